"""CasADi's CVODES with forward sensitivities, under SciPy's trust-region least squares."""

import ast
import operator
import time
from itertools import pairwise

import casadi
import numpy as np
from scipy.optimize import least_squares

from case import Array, Case, Experiment
from multistart import Box

OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
CVODES_OPTIONS = {
    "max_num_steps": 20_000,
    "linear_solver": "lapacklu",
    "fsens_err_con": False,
    "enable_reverse": False,
    "disable_internal_warnings": True,
    "show_eval_warnings": False,
}
# Every residual takes this value where the integration fails, so that the step is rejected.
PENALTY = 1e6


class Casadi:
    def __init__(self, case: Case, tolerance: float = 1e-6) -> None:
        self.points = case.points
        symbol = casadi.MX.sym("log_unknowns", len(case.unknowns))
        values = casadi.exp(symbol)
        reactors = [Reactor(case, experiment, tolerance) for experiment in case.experiments]
        residuals = casadi.vertcat(*(reactor.residuals(values) for reactor in reactors))
        self.residuals = casadi.Function("residuals", [symbol], [residuals])
        jacobian = casadi.jacobian(residuals, symbol, {"allow_reverse": False})
        self.jacobian = casadi.Function("jacobian", [symbol], [jacobian])

    def chi_squared(self, point: Array) -> float:
        return float(np.sum(self.penalised_residuals(point) ** 2))

    def penalised_residuals(self, point: Array) -> Array:
        try:
            return np.array(self.residuals(point)).ravel()
        except RuntimeError:
            return np.full(self.points, PENALTY)

    def fit(self, start: Array, box: Box, seconds: int) -> Array:
        """SciPy varies the distance from the start, which makes its first trust radius 1."""
        deadline = time.monotonic() + seconds
        accepted = start

        def jacobian(offset: Array) -> Array:
            nonlocal accepted
            accepted = start + offset
            if time.monotonic() > deadline:
                raise TimeoutError
            return np.array(self.jacobian(accepted))

        try:
            solution = least_squares(
                lambda offset: self.penalised_residuals(start + offset),
                np.zeros_like(start),
                jacobian,
                bounds=(box.lower - start, box.upper - start),
                ftol=1e-7,
                xtol=1e-8,
                max_nfev=200,
            )
        except (TimeoutError, RuntimeError, ValueError):
            return accepted
        return start + np.array(solution.x, dtype=np.float64)


class Reactor:
    """One experiment. The state is the concentrations and the volume, each over its magnitude."""

    def __init__(self, case: Case, experiment: Experiment, tolerance: float) -> None:
        self.case = case
        self.experiment = experiment
        self.options = CVODES_OPTIONS | {"reltol": tolerance, "abstol": tolerance / 100}
        self.scale = casadi.DM([*map(case.magnitude, case.species), experiment.volume])
        self.state = casadi.SX.sym("state", len(case.species) + 1)
        self.parameters = casadi.SX.sym("parameters", len(case.parameters))
        *concentrations, self.volume = casadi.vertsplit(self.state * self.scale)
        self.concentrations = dict(zip(case.species, concentrations, strict=True))
        self.names = dict(zip(case.parameters, casadi.vertsplit(self.parameters), strict=True))
        self.names |= {name: casadi.fmax(c, 0) for name, c in self.concentrations.items()}
        for name, formula in case.definitions.items():
            self.names[name] = evaluate(formula, self.names)

    def residuals(self, unknowns: casadi.MX) -> casadi.MX:
        measured = self.experiment.measured
        variables = self.names | self.concentrations
        weighted = casadi.vertcat(*(variables[name] / self.case.noise[name] for name in measured))
        observe = casadi.Function("observe", [self.state, self.parameters], [weighted])
        parameters = unknowns[: len(self.case.parameters)]
        predicted = observe(self.sampled_states(self.initial(unknowns), parameters), parameters)
        data = np.column_stack([y / self.case.noise[name] for name, y in measured.items()]).ravel()
        present = np.flatnonzero(np.isfinite(data)).tolist()
        return casadi.vec(predicted)[present] - data[present]

    def initial(self, unknowns: casadi.MX) -> casadi.MX:
        experiment = self.experiment
        values = dict(zip(self.case.unknowns, casadi.vertsplit(unknowns), strict=True))
        values |= {experiment.initial_name(s): c for s, c in experiment.known_initial.items()}
        concentrations = [values[experiment.initial_name(s)] for s in self.case.species]
        return casadi.vertcat(*concentrations, experiment.volume) / self.scale

    def sampled_states(self, state: casadi.MX, parameters: casadi.MX) -> casadi.MX:
        """A column for each sampling time. CVODES starts afresh at every switch and bolus."""
        times = self.experiment.times.tolist()
        states = {0.0: state}
        for begin, end in pairwise(self.breaks()):
            stops = [*(t for t in times if begin < t < end), end]
            system = {"x": self.state, "p": self.parameters, "ode": self.derivative(begin)}
            integrate = casadi.integrator("phase", "cvodes", system, begin, stops, self.options)
            path = integrate(x0=self.after_boluses(states[begin], begin), p=parameters)["xf"]
            states.update(zip(stops, casadi.horzsplit(path), strict=True))
        return casadi.horzcat(*(states[t] for t in times))

    def breaks(self) -> list[float]:
        last = float(self.experiment.times[-1])
        switches = [t for feed in self.experiment.feeds for t in (feed.start, feed.end)]
        jumps = [bolus.time for bolus in self.experiment.boluses]
        return sorted({min(t, last) for t in (0.0, *switches, *jumps, last)})

    def derivative(self, now: float) -> casadi.SX:
        """dc/dt = K r + sum of F / V (c_feed - c), with the feeds that are open `now`."""
        feeds = [feed for feed in self.experiment.feeds if feed.start <= now < feed.end]
        changes = [
            evaluate(self.case.reaction_terms[name], self.names)
            + sum(feed.flow / self.volume * (feed.composition.get(name, 0) - c) for feed in feeds)
            for name, c in self.concentrations.items()
        ]
        filling = 0 if self.experiment.overflows else sum(feed.flow for feed in feeds)
        return casadi.vertcat(*changes, filling) / self.scale

    def after_boluses(self, state: casadi.MX, now: float) -> casadi.MX:
        for bolus in self.experiment.boluses:
            if bolus.time == now:
                added = [bolus.composition.get(name, 0) for name in self.case.species]
                target = casadi.DM([*added, self.experiment.volume]) / self.scale
                state = state + bolus.share * (target - state)
        return state


def evaluate(formula: str, names: dict[str, casadi.SX]) -> casadi.SX:
    def value(node: ast.expr) -> casadi.SX:
        match node:
            case ast.Constant(number):
                return casadi.SX(number)
            case ast.Name(name):
                return names[name]
            case ast.BinOp(left, sign, right):
                return OPERATORS[type(sign)](value(left), value(right))
        raise ValueError(f"the comparison cannot evaluate {ast.unparse(node)}")

    return value(ast.parse(formula, mode="eval").body)
