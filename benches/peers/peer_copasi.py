"""COPASI's parameter estimation task, with Levenberg-Marquardt or NL2SOL."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import antimony
import basico
import COPASI
import numpy as np
import pandas as pd

from antimony_model import antimony_model, switch_id, unknown_ids, variable_id
from case import Array, Case, Experiment
from multistart import Box

# Tighter than the other peers', because COPASI takes derivatives by finite differences.
RELATIVE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Method:
    """An optimiser, with the coordinates in which it does best."""

    name: str
    from_log: Callable[[Array], Array]
    to_log: Callable[[Array], Array]
    decode: str  # From a coordinate to the unknown's value, in Antimony.


LEVENBERG_MARQUARDT = Method("Levenberg - Marquardt", np.exp, np.log, "{}")
# Difference steps are in proportion to the coordinate, so the logarithms are moved away from zero.
NL2SOL = Method("NL2SOL", lambda log: log + 50, lambda moved: moved - 50, "exp({} - 50)")


class Copasi:
    def __init__(self, case: Case, work: Path, method: Method) -> None:
        self.method = method
        if antimony.loadAntimonyString(antimony_model(case, decode=method.decode, clamp=True)) < 0:
            raise ValueError(antimony.getLastError())
        document = basico.load_model_from_string(antimony.getSBMLString("reactor"))
        integrator = {
            "Relative Tolerance": RELATIVE_TOLERANCE,
            "Absolute Tolerance": case.absolute_tolerance,
        }
        basico.set_task_settings(basico.T.TIME_COURSE, {"method": integrator})
        self.task = document.getTask("Parameter Estimation")
        self.task.setUpdateModel(False)
        self.problem = self.task.getProblem()
        self.problem.setCalculateStatistics(False)
        tables = work / "copasi" / case.folder.name
        tables.mkdir(parents=True, exist_ok=True)
        for experiment in case.experiments:
            self.add_experiment(case, experiment, tables)
        unbounded = {"lower": 1e-99, "upper": 1e99}
        basico.set_fit_parameters(
            [{"name": f"Values[{name}].InitialValue", **unbounded} for name in unknown_ids(case)]
        )
        document.getModel().compileIfNecessary()

    def add_experiment(self, case: Case, experiment: Experiment, tables: Path) -> None:
        """Weights of 1 / variance make COPASI's objective chi-squared."""
        table = pd.DataFrame({"Time": experiment.times})
        for name, values in experiment.measured.items():
            table[f"Values[{variable_id(name)}]"] = values
        for other in case.experiments:
            table[f"Values[{switch_id(other)}].InitialValue"] = float(other is experiment)
        basico.add_experiment(experiment.name, table, data_dir=str(tables))
        added = self.problem.getExperimentSet().getExperiment(experiment.name)
        added.setNormalizeWeightsPerExperiment(False)
        for column, name in enumerate(experiment.measured, start=1):
            added.getObjectMap().setScale(column, 1 / case.noise[name] ** 2)

    def chi_squared(self, point: Array) -> float:
        self.run("Current Solution Statistics", point, Box(point - 1, point + 1), seconds=10)
        return float(self.problem.getSolutionValue())

    def fit(self, start: Array, box: Box, seconds: int) -> Array:
        self.run(self.method.name, start, box, seconds)
        solution = self.problem.getSolutionVariables(False)
        return self.method.to_log(np.array([solution.get(index) for index in range(start.size)]))

    def run(self, method: str, start: Array, box: Box, seconds: int) -> None:
        ranges = self.method.from_log(np.column_stack([start, box.lower, box.upper]))
        for index, (value, lower, upper) in enumerate(ranges.tolist()):
            item = self.problem.getOptItem(index)
            item.setStartValue(value)
            item.setLowerBound(lower)
            item.setUpperBound(upper)
        self.task.setMethodType(COPASI.CCopasiMethod.TypeNameToEnum(method))
        # COPASI does not own the callback, so it needs a name that keeps it alive.
        time_limit = COPASI.CProcessReport(seconds)
        self.task.setCallBack(time_limit)
        COPASI.CCopasiMessage.clearDeque()
        if not self.task.initializeRaw(COPASI.CCopasiTask.OUTPUT_UI):
            raise RuntimeError(COPASI.CCopasiMessage.getAllMessageText())
        self.task.processRaw(True)
        self.task.restore(True)
        self.task.clearCallBack()
