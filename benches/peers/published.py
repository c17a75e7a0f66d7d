"""Times fermfit against pyPESTO with AMICI and fides on PEtab problems, as a Markdown table.

The time per success is the CPU time of all attempts over the number that end within 0.5 of the
best known value. An attempt of pyPESTO is one random start, without compiling the model. One of
fermfit is its whole process, with its intervals and its report. Neither sees the nominal values.
"""

import argparse
import csv
import json
import logging
import math
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pypesto
from pypesto.optimize import FidesOptimizer, minimize
from pypesto.petab import PetabImporter

import fermfit
from multistart import Tally
from table import duration, ratio

REACHED = 0.5


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/peers/run published", description=__doc__)
    add = parser.add_argument
    add(
        "folders", nargs="+", type=Path, help="each holds NAME.yaml; reference.csv lies beside them"
    )
    add("--seconds", type=int, default=120, help="of pyPESTO's CPU on each (%(default)s)")
    add("--seeds", type=int, default=3, help="runs of fermfit on each (%(default)s)")
    add("--binary", type=Path, help="fermfit; default: cargo builds it")
    add("--evaluation-binary", type=Path, help="the `evaluation` benchmark; likewise")
    add("--work", type=Path, default=fermfit.ROOT / "target" / "peers", help="for AMICI's models")
    return parser.parse_args()


def problem_file(folder: Path) -> Path:
    return folder / f"{folder.name}.yaml"


def best_known(folder: Path) -> float:
    with (folder.parent / "reference.csv").open() as file:
        return next(
            float(r["best_known"]) for r in csv.DictReader(file) if r["name"] == folder.name
        )


class Pypesto:
    def __init__(self, folder: Path, work: Path) -> None:
        compiled = str(work / "amici" / folder.name)
        importer = PetabImporter.from_yaml(str(problem_file(folder)), output_folder=compiled)
        self.problem = importer.create_problem(verbose=False)
        self.nominal = np.array(importer.petab_problem.x_nominal_free_scaled)

    def set_tolerance(self, relative: float) -> None:
        objective = self.problem.objective
        if isinstance(objective, pypesto.objective.AggregatedObjective):
            objective = objective._objectives[0]
        objective.amici_solver.set_relative_tolerance(relative)
        objective.amici_solver.set_absolute_tolerance(1e-8)

    def evaluation_seconds(self) -> float:
        """All conditions with forward sensitivities, by AMICI's own clock: without any Python."""
        self.set_tolerance(1e-6)

        def once() -> float:
            found = self.problem.objective(self.nominal, sensi_orders=(0, 1, 2), return_dict=True)
            return 1e-3 * sum(float(condition.cpu_time_total) for condition in found["rdatas"])

        return statistics.median(once() for _ in range(21))

    def search(self, best: float, seconds: int) -> Tally:
        self.set_tolerance(1e-8)
        np.random.seed(0)  # noqa: NPY002 (pyPESTO draws its starts from the global generator)
        optimiser = FidesOptimizer(verbose=logging.ERROR, options={"maxtime": seconds})
        tally = Tally()
        while tally.cpu_seconds < seconds:
            began = time.process_time()
            result = minimize(self.problem, optimiser, n_starts=1, progress_bar=False)
            value = result.optimize_result.list[0].fval
            tally = tally.plus(
                value is not None and value < best + REACHED, time.process_time() - began
            )
        return tally


def hide_nominal_values(folder: Path, into: Path) -> Path:
    copy = Path(shutil.copytree(folder, into / folder.name, copy_function=shutil.copyfile))
    table = next(copy.glob("[Pp]arameters*.tsv"))
    with table.open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    with table.open("w") as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter="\t")
        writer.writeheader()
        writer.writerows(
            row | {"nominalValue": ""} if row["estimate"] == "1" else row for row in rows
        )
    return problem_file(copy)


def our_search(binary: Path, folder: Path, seeds: int) -> Tally:
    tally = Tally()
    for seed in range(seeds):
        with tempfile.TemporaryDirectory() as scratch:
            problem, out = hide_nominal_values(folder, Path(scratch)), Path(scratch) / "out"
            status, seconds = fermfit.run_once(binary, problem, out, "--seed", str(seed))
            fit = {} if status else json.loads((out / "result.json").read_text())["fit"]
        value = fit.get("neg_log_likelihood", math.inf) + (fit.get("neg_log_prior") or 0)
        tally = tally.plus(value < best_known(folder) + REACHED, seconds)
    return tally


def per_success(tally: Tally) -> float:
    return tally.cpu_seconds / tally.successes if tally.successes else math.inf


def cell(tally: Tally) -> str:
    if tally.successes:
        return f"{duration(per_success(tally))} ({tally.successes} of {tally.starts})"
    return f"none of {tally.starts} in {duration(tally.cpu_seconds)}" if tally.starts else ""


def main() -> None:
    options = parse_options()
    logging.disable()
    binary = options.binary or fermfit.build()
    print("| problem | pyPESTO | fermfit | ratio | one evaluation: AMICI | fermfit | ratio |")
    print("|---" * 7 + "|", flush=True)
    for folder in options.folders:
        peer, problem = Pypesto(folder, options.work), problem_file(folder).resolve()
        amici = peer.evaluation_seconds()
        once = fermfit.evaluation_seconds(options.evaluation_binary, [problem])[problem]
        theirs = peer.search(best_known(folder), options.seconds)
        ours = our_search(binary, folder, options.seeds)
        cells = [
            folder.name,
            cell(theirs),
            cell(ours),
            ratio(per_success(theirs), per_success(ours)),
        ]
        cells += [duration(amici), duration(once), ratio(amici, once)]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
