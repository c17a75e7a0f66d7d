# After Vande Wouwer and Bogaerts (2010): μ = 120·S/(40 + S), measured at eleven concentrations.
# A quintic follows its own data most closely, and does worse than Monod's law on fresh data.
model:
  inputs: [S]
  parameters: {mu_max: unknown, K: unknown}
  outputs:
    mu: mu_max * monod(S, K)
experiments:
  fitted: {}
  fresh: {hold_out: true}
noise: {mu: 5}
stages:
  - simulate:
      parameters: {mu_max: 120, K: 40}
      inputs: {S: {from: 0, to: 500, step: 50}}
  - measure
  - compare:
      laws:
        monod: mu_max * monod(S, K)
        tessier: mu_max * tessier(S, K)
        quintic: c0 + c1*S + c2*S^2 + c3*S^3 + c4*S^4 + c5*S^5
      parameters:
        c0: {signed: true}
        c1: {signed: true}
        c2: {signed: true}
        c3: {signed: true}
        c4: {signed: true}
        c5: {signed: true}
  - report
