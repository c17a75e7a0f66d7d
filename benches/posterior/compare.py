#!/usr/bin/env python3
"""Effective draws per second of `sample`, beside emcee on SciPy's integrator.

Usage: compare.py FERMFIT [STEPS]. It needs emcee, NumPy and SciPy.

Both run on one core with the same data and priors, and are timed with their warm-up. fermfit's time
is that of the whole process. emcee starts in the posterior itself, and has `odeint`, which is the
fastest of SciPy's integrators for this. Both are judged by emcee's autocorrelation time, for the
unknown that mixes worst.
"""

import csv
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import emcee
import numpy as np
from numpy.typing import NDArray
from scipy.integrate import odeint

Array = NDArray[np.float64]
NAMES = ["kS", "mu_max", "Ks", "low.X(0)", "low.S(0)", "high.X(0)", "high.S(0)"]
SD = np.array([0.05, 0.1])
WALKERS = 32


def columns(path: Path, names: list[str], experiment: str | None = None) -> Array:
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row.get("experiment") == experiment]
    return np.array([[float(row[name]) for name in names] for row in rows])


def rates(state: Array, _time: float, k_s: float, mu_max: float, half: float) -> list[float]:
    biomass, substrate = float(state[0]), max(float(state[1]), 0.0)
    growth = mu_max * substrate / (half + substrate) * biomass
    return [growth, -k_s * growth]


def log_posterior(logs: Array, runs: list[Array]) -> float:
    """Flat in the logarithms of the parameters, and in the initial values themselves."""
    values = np.exp(logs)
    total = float(logs[3:].sum())
    for run, start in zip(runs, values[3:].reshape(2, 2), strict=True):
        model = odeint(rates, start, run[:, 0], tuple(values[:3].tolist()), rtol=1e-5, atol=1e-7)
        total -= 0.5 * float((((run[:, 1:] - model) / SD) ** 2).sum())
    return total


def effective(chains: Array) -> float:
    """Of draws by step, chain and unknown."""
    times = emcee.autocorr.integrated_time(chains, quiet=True)
    return float(chains.shape[0] * chains.shape[1] / max(times.max(), 1.0))


def main() -> None:
    pipeline = Path(__file__).with_name("pipeline.yaml")
    steps = int(sys.argv[2]) if len(sys.argv) > 2 else 5000
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.argv[1], "run", str(pipeline), "--out", folder, "--jobs", "1", "--quiet"]
        subprocess.run(command, check=True)
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        ours = np.log(columns(Path(folder, "posterior.csv"), NAMES))
        data = Path(folder, "measurements.csv")
        runs = [columns(data, ["time", "X", "S"], name) for name in ["low", "high"]]

    sampler = emcee.EnsembleSampler(WALKERS, len(NAMES), log_posterior, args=[runs])
    start = emcee.State(ours[:: len(ours) // WALKERS][:WALKERS])
    start.random_state = np.random.RandomState(0).get_state()
    began = time.process_time()
    sampler.run_mcmc(start, steps)
    seconds = {"fermfit": usage.ru_utime + usage.ru_stime, "emcee": time.process_time() - began}

    chains = {
        "fermfit": ours.reshape(4, -1, len(NAMES)).swapaxes(0, 1),
        "emcee": sampler.get_chain(),
    }
    pace = {name: effective(chains[name]) / seconds[name] for name in chains}
    for name, draws in chains.items():
        low, high = np.exp(np.quantile(draws[:, :, 2], [0.025, 0.975]))
        print(
            f"{name}: {effective(draws):.0f} effective draws in {seconds[name]:.2f} s, "
            f"{pace[name]:.1f} a second; Ks from {low:.3f} to {high:.3f}"
        )
    print(f"ratio: {pace['fermfit'] / pace['emcee']:.0f}")


if __name__ == "__main__":
    main()
