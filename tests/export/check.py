"""Holds the export of each pipeline in this folder against libSBML, petab and RoadRunner.

Usage: check.py FERMFIT [PIPELINE...]

Each pipeline simulates, measures and fits. RoadRunner must get our trajectories from the SBML,
and together with petab our greatest likelihood from the PEtab problem.
"""

import json
import logging
import math
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import libsbml
import numpy as np
import pandas as pd
import petab.v1 as petab
import roadrunner
import yaml

# As a share of each variable's greatest value.
TRAJECTORY_TOLERANCE = 1e-6
# A fit integrates less closely than a simulation.
LIKELIHOOD_TOLERANCE = 1e-3
# All runs here have come to rest by then.
LONG = 1e4


def fermfit(*arguments: str | Path) -> None:
    done = subprocess.run([sys.argv[1], *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


def read_valid(path: Path) -> libsbml.SBMLDocument:
    """The document, once libSBML finds no fault with it. We declare no units."""
    document = libsbml.readSBMLFromFile(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_MODELING_PRACTICE, False)
    document.checkConsistency()
    assert document.getNumErrors() == 0, document.getErrorLog().toString()
    return document


def start(document: libsbml.SBMLDocument, values: Mapping[str, float]) -> roadrunner.RoadRunner:
    """A simulator whose initial assignments have seen these values."""
    document = document.clone()
    for name, value in values.items():
        if parameter := document.getModel().getParameter(name):
            parameter.setValue(value)
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.integrator.relative_tolerance = 1e-11
    runner.integrator.absolute_tolerance = 1e-13
    runner.integrator.maximum_num_steps = 1_000_000
    return runner


def follow(
    runner: roadrunner.RoadRunner, times: Sequence[float], ids: Sequence[str]
) -> pd.DataFrame:
    """A row for each time. The compartment has the size 1, so an amount is a concentration."""
    grid = sorted({0.0, *(min(time, LONG) for time in times), 1.0})
    found = pd.DataFrame(runner.simulate(times=grid, selections=list(ids)), grid, list(ids))
    return found.loc[[min(time, LONG) for time in times]]


def check_sbml(pipeline: Path, folder: Path) -> float:
    """The greatest deviation from the trajectories of `simulate`."""
    stated = yaml.safe_load(pipeline.read_text())
    only_simulate = ["--set", f"stages={json.dumps(stated['stages'][:1], ensure_ascii=False)}"]
    fermfit("run", pipeline, *only_simulate, "--out", folder)
    fermfit("export", pipeline, *only_simulate, "--to", "sbml", "--out", folder)
    ours, worst = pd.read_csv(folder / "trajectories.csv"), 0.0
    documents = [read_valid(path) for path in folder.glob("model*.xml")]
    assert len(documents) == len(stated["experiments"])
    for document in documents:
        model = document.getModel()
        rows = ours[ours["experiment"] == model.getName()]
        is_steady = stated["experiments"][model.getName()].get("steady", False)
        if is_steady or model.getNumSpecies() == 0:
            rows = rows[:1].assign(time=math.inf if is_steady else 0.0)
        parts = [*model.getListOfSpecies(), *model.getListOfParameters()]
        ids = {part.getName(): part.getId() for part in parts}
        names = list(rows.columns.drop(["experiment", "time"]))
        if model.getNumSpecies() == 0 and "volume" in names:
            names.remove("volume")
        theirs = follow(start(document, {}), list(rows["time"]), [ids[name] for name in names])
        expected = rows[names].to_numpy()
        errors = np.abs(theirs.to_numpy() - expected) / (np.abs(expected).max(axis=0) + 1e-9)
        assert errors.max() < TRAJECTORY_TOLERANCE, f"{model.getName()}: {names}\n{errors}"
        worst = max(worst, errors.max())
    return worst


def simulate(
    problem: petab.Problem, document: libsbml.SBMLDocument, rows: pd.DataFrame
) -> pd.DataFrame:
    """The measurements of one condition, with RoadRunner's values and their standard deviations."""
    nominal = problem.parameter_df["nominalValue"].to_dict()

    def values(condition: str) -> dict[str, float]:
        cells = problem.condition_df.drop(columns="conditionName").loc[condition]
        return {name: float(nominal.get(cell, cell)) for name, cell in cells.items()}

    own, before = rows["simulationConditionId"].iloc[0], rows["before"].iloc[0]
    runner = start(document, nominal | values(before or own))
    if before:
        runner.simulate(0, LONG, 2)
        runner.model.setTime(0)
        for name, value in values(own).items():
            runner[name] = value
    observables = problem.observable_df.loc[rows["observableId"]]
    rules = [name for name in observables["noiseFormula"] if is_rule(document, name)]
    found = follow(runner, list(rows["time"]), sorted({*observables["observableFormula"], *rules}))

    def pick(column: str) -> list[float]:
        names = enumerate(observables[column])
        return [found[name].iloc[row] if name in found else math.nan for row, name in names]

    return rows.assign(simulation=pick("observableFormula"), sd=pick("noiseFormula"))


def is_rule(document: libsbml.SBMLDocument, formula: object) -> bool:
    return document.getModel().getRule(str(formula)) is not None


def check_petab(pipeline: Path, folder: Path) -> float:
    """The deviation from the -ln L of our fit."""
    fermfit("run", pipeline, "--out", folder)
    fermfit("export", pipeline, "--to", "petab", "--out", folder)
    document = read_valid(folder / "model.xml")
    petab.yaml.validate(str(folder / "problem.yaml"))
    problem = petab.Problem.from_yaml(folder / "problem.yaml")
    assert not petab.lint_problem(problem)
    table = problem.measurement_df
    table = table.assign(before=table.get("preequilibrationConditionId", ""))
    table = table.fillna({"before": ""})
    groups = table.groupby("simulationConditionId")
    table = pd.concat([simulate(problem, document, rows) for _, rows in groups])

    # petab works out a noise formula from parameters and the observable, but from no other state.
    theirs = 0.0
    formulas = petab.calculate.get_symbolic_noise_formulas(problem.observable_df)
    for _, row in table.iterrows():
        observable, sd = problem.observable_df.loc[row["observableId"]], row["sd"]
        if math.isnan(sd):
            known = problem.parameter_df["nominalValue"].to_dict()
            known[observable["observableFormula"]] = row["simulation"]
            known[f"noiseParameter1_{row['observableId']}"] = row.get("noiseParameters")
            formula = formulas[row["observableId"]]
            sd = float(formula.subs({it: known[it.name] for it in formula.free_symbols}))
        scale, kind = observable["observableTransformation"], observable["noiseDistribution"]
        theirs -= petab.calculate_single_llh(row["measurement"], row["simulation"], scale, kind, sd)
    ours = json.loads((folder / "result.json").read_text())["fit"]["neg_log_likelihood"]
    assert abs(theirs - ours) < LIKELIHOOD_TOLERANCE, f"-ln L is {theirs}, and ours is {ours}"
    return float(abs(theirs - ours))


def main() -> None:
    # petab warns that there is no table of plots.
    logging.getLogger("petab").setLevel(logging.ERROR)
    pipelines = [Path(name) for name in sys.argv[2:]]
    for pipeline in pipelines or sorted(Path(__file__).parent.glob("*.yaml")):
        print(f"{pipeline.name:16}", end="", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            print(f"trajectories {check_sbml(pipeline, Path(scratch, 'sbml')):.0e}", end="  ")
            print(f"-ln L {check_petab(pipeline, Path(scratch, 'petab')):.0e}")


if __name__ == "__main__":
    main()
