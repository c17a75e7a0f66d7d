# Growth curves in a microplate. `fermfit run pipeline.yaml` fits each well, and ranks them in out/report.html.
# The data are synthetic. Put your reader's export in their place, and `fermfit check pipeline.yaml` draws the plate.

model:
  species: [X]                      # optical density, less the blank
  parameters:
    mu_max: {unit: 1/h}
    lag: {unit: h}
    X_max: unknown                  # the plateau
  let:
    adapted: 1 / (1 + (exp(mu_max * lag) - 1) * exp(-mu_max * t))   # Baranyi's lag: it rises to 1
  reactions:
    growth: {scheme: -> X, rate: mu_max * adapted * (1 - X / X_max) * X}

experiments:
  plate:
    data:
      file: plate.csv               # of a file with several channels, choose one with `table: OD600`
      columns: {X: value}           # any plate reads as the columns well, time and value
      join: {file: map.csv, by: well}       # drawn like the plate; its corner cell names the column `strain`
      blank: {where: {strain: medium}}      # the mean of these wells comes off, time by time
    # With a second grid in map.csv, called inoculum:
    # initial: {X: {column: inoculum}}

each: [well, strain]                # a fit for each well; `each: strain` fits a strain's wells together
