"""AMICI's compiled CVODES model with forward sensitivities, under the fides optimiser."""

import hashlib
import logging
import math
import shutil
import statistics
import sys
import time
from contextlib import suppress
from pathlib import Path

import amici
import amici.importers.sbml
import fides
import numpy as np
from amici.importers.antimony import antimony2amici
from amici.importers.utils import MeasurementChannel
from amici.sim import sundials

from antimony_model import antimony_model, switch_id, unknown_ids, variable_id
from case import Array, Case, Experiment
from multistart import Box


class Amici:
    def __init__(self, case: Case, work: Path) -> None:
        self.model = compiled_model(case, work / "amici")
        self.model.set_parameter_scale(sundials.ParameterScaling.ln)
        self.model.set_all_states_non_negative()
        self.solver = self.model.create_solver()
        self.solver.set_relative_tolerance(1e-6)
        self.solver.set_absolute_tolerance(case.absolute_tolerance)
        self.solver.set_sensitivity_method(sundials.SensitivityMethod.forward)
        self.solver.set_return_data_reporting_mode(sundials.RDataReporting.likelihood)
        # For each of AMICI's parameters, its place among the case's unknowns.
        self.places = [unknown_ids(case).index(p) for p in self.model.get_free_parameter_ids()]
        self.conditions = [self.condition(case, experiment) for experiment in case.experiments]
        # The negative log-likelihood of a perfect fit.
        self.normalisation = sum(
            int(np.isfinite(values).sum()) * math.log(math.sqrt(math.tau) * case.noise[name])
            for experiment in case.experiments
            for name, values in experiment.measured.items()
        )

    def condition(self, case: Case, experiment: Experiment) -> tuple[sundials.ExpData, list[int]]:
        """An experiment's data and the unknowns it depends on; only they get sensitivities."""
        data = sundials.ExpData(len(case.noise), 0, 0, experiment.times)
        data.set_measurements(np.column_stack([experiment.measured[y] for y in case.noise]).ravel())
        data.set_noise_scales([float(sd) for _ in experiment.times for sd in case.noise.values()])
        switches = self.model.get_fixed_parameter_ids()
        data.fixed_parameters = [float(switch == switch_id(experiment)) for switch in switches]
        relevant = {*case.parameters, *map(experiment.initial_name, case.species)}
        columns = [index for index, name in enumerate(case.unknowns) if name in relevant]
        data.plist = [self.places.index(column) for column in columns]
        return data, columns

    def objective(self, point: Array) -> tuple[float, Array, Array]:
        """Half of chi-squared, its gradient, and the Fisher information for a Hessian."""
        self.model.set_free_parameters(point[self.places])
        self.solver.set_sensitivity_order(sundials.SensitivityOrder.first)
        cost = -self.normalisation
        gradient = np.zeros(point.size)
        information = np.zeros((point.size, point.size))
        for data, columns in self.conditions:
            solution = sundials.run_simulation(self.model, self.solver, data)
            if solution.status != sundials.AMICI_SUCCESS:
                return math.inf, gradient, information
            cost -= solution.llh
            gradient[columns] -= solution.sllh
            information[np.ix_(columns, columns)] += solution.FIM
        return cost, gradient, information

    def chi_squared(self, point: Array) -> float:
        return 2 * self.objective(point)[0]

    def fit(self, start: Array, box: Box, seconds: int) -> Array:
        optimiser = fides.Optimizer(
            self.objective,
            ub=box.upper,
            lb=box.lower,
            verbose=logging.ERROR,
            options={"maxtime": seconds, "frtol": 1e-7},
        )
        with suppress(RuntimeError, ValueError):
            optimiser.minimize(start)
        return np.array(optimiser.x_min) if math.isfinite(optimiser.fval_min) else start

    def evaluation_seconds(self, point: Array) -> float:
        """The median CPU time of solving all experiments with their sensitivities."""
        samples = []
        for _ in range(21):
            began = time.process_time()
            self.objective(point)
            samples.append(time.process_time() - began)
        return statistics.median(samples)


def compiled_model(case: Case, cache: Path) -> sundials.Model:
    """Compiles the model, unless the cache has it under the digest of what it is made from."""
    text = antimony_model(case, decode="{}", clamp=False)
    recipe = repr((text, list(case.noise), amici.__version__, sys.implementation.cache_tag))
    name = "model_" + hashlib.sha256(recipe.encode()).hexdigest()[:16]
    folder = cache / name
    finished = folder / "finished"
    if not finished.exists():
        shutil.rmtree(folder, ignore_errors=True)
        antimony2amici(
            text,
            model_name=name,
            output_dir=folder,
            fixed_parameters=[switch_id(experiment) for experiment in case.experiments],
            observation_model=[
                MeasurementChannel(f"seen_{y}", formula=variable_id(y)) for y in case.noise
            ],
            compute_conservation_laws=False,
        )
        finished.touch()
    return amici.import_model_module(name, folder).get_model()
