"""A model that is compiled once, and simulated many times."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import InputError, naming_frames, unplaced
from ._progress import Progress
from ._source import Data, Pipeline, Source, as_yaml, source_of, times_of


def load(
    pipeline: Pipeline, data: Data | None = None, set: Mapping[str, Any] | None = None
) -> Model:
    """Compiles a pipeline's model and reads its experiments, but runs none of its stages.

    The arguments are those of `run`.
    """
    return Model(source_of(pipeline, data, set, None))


@dataclass(frozen=True, eq=False)
class Simulation:
    """One experiment at given values.

    Attributes:
        trajectory: A row for each sample, in the order given, with the `time`, the `volume`, and
            each species and output. A static law and steady states also have their inputs.
        sensitivities: If they were asked for, a frame with the same rows for each species and
            output. It has the derivative by each parameter as a column.
        warnings: Reasons to doubt the simulation, in plain words.
    """

    trajectory: pd.DataFrame
    sensitivities: dict[str, pd.DataFrame]
    warnings: list[str]


class _Names(NamedTuple):
    """For one experiment: others' unknowns, those that it needs, and what it states for itself."""

    foreign: frozenset[str]
    needed: list[str]
    stated: list[str]


class Model:
    """What `load` gives. Several threads may simulate it at once, and it can be pickled.

    Attributes:
        experiments: The names of the pipeline's experiments.
        variables: The species, and then the outputs.
        unknowns: What a fit would estimate, named as in its result.
    """

    def __init__(self, source: Source) -> None:
        with Progress() as line, naming_frames(dict(source.tables)):
            native = _native.load(source, line.show)
        self._source, self._native = source, native
        self.experiments = native.experiments()
        self.variables = native.variables()
        self.unknowns = native.unknowns(None)
        self._names: dict[str, _Names] = {}

    def simulate(
        self,
        parameters: Mapping[Any, float] | pd.Series[float] | None = None,
        times: ArrayLike | None = None,
        *,
        experiment: str | int | None = None,
        inputs: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
        sensitivities: bool | Sequence[str] = False,
        tolerance: float | None = None,
    ) -> Simulation:
        """Simulates one experiment, with the integrator that the fits use.

        Args:
            parameters: A value for each unknown of the experiment, such as
                `result.parameters["estimate"]`. Known parameters and initial values, as `X(0)`,
                may be changed too. Give either `X(0)` or `flask.X(0)`, since both are refused.
                Of a parameter that `varies`, the run's own value `c1.qP` counts. The
                population's `qP` counts only if that is left out.
            times: By default those of the experiment's data.
            experiment: It may be left out if there is only one.
            inputs: For a static law or steady states, each input's values, side by side.
            sensitivities: True for the derivatives by all of `parameters`, or the names to take
                them by. They are integrated with the balances, and are no finite differences.
            tolerance: The integrator's relative tolerance, by default 1e-9.

        Raises:
            InputError: A name is not known, or an unknown has no value.
            ComputationError: The balances cannot be integrated at these values.
        """
        experiment = self._only_experiment() if experiment is None else str(experiment)
        given = self._own(parameters, experiment)
        options: dict[str, object] = {
            "parameters": given,
            "sensitivities": [sensitivities] if isinstance(sensitivities, str) else sensitivities,
        }
        wanted = None if times is None else times_of(times)
        if inputs is not None:
            options |= {"inputs": dict(inputs.items()), "crossed": False}
        if tolerance is not None:
            options["tolerance"] = tolerance
        try:
            columns, cells, names, slopes, warnings = self._native.simulate(
                experiment, as_yaml(options, ""), None if wanted is None else wanted.tolist()
            )
        except InputError as error:
            # A misspelt name comes first, since it also leaves an unknown without a value.
            if error.file == "simulate":
                raise unplaced(error) from None
            if missing := self._missing(given, experiment):
                listed = ", ".join(f"`{name}`" for name in missing)
                raise InputError(f"`parameters` has no value for {listed}") from None
            raise
        values = np.frombuffer(cells).reshape(-1, len(columns))
        rows = slice(None) if wanted is None or inputs is not None else _rows(values[:, 0], wanted)
        blocks = np.frombuffer(slopes).reshape(len(self.variables), len(values), len(names))
        by_variable = zip(self.variables, blocks, strict=True) if names else ()
        return Simulation(
            trajectory=_frame(values[rows], columns),
            sensitivities={name: _frame(block[rows], names) for name, block in by_variable},
            warnings=warnings,
        )

    def _only_experiment(self) -> str:
        if not self.experiments:
            raise InputError("there is no experiment to simulate; add one under `experiments`")
        if len(self.experiments) > 1:
            raise InputError(f"say which `experiment` to simulate: {', '.join(self.experiments)}")
        return self.experiments[0]

    def _names_of(self, experiment: str) -> _Names:
        if experiment not in self._names:
            foreign = frozenset(self.unknowns).difference(self._native.unknowns(experiment))
            needed, stated = self._native.needed(experiment), self._native.stated(experiment)
            self._names[experiment] = _Names(foreign, needed, stated)
        return self._names[experiment]

    def _own(self, parameters: Any, experiment: str) -> dict[str, object]:  # noqa: ANN401
        """Without the unknowns of other experiments, and with general values made this one's."""
        if parameters is not None and not isinstance(parameters, Mapping | pd.Series):
            raise InputError('`parameters` must give values by name, as in {"mu_max": 0.5}')
        names = self._names_of(experiment)
        items = () if parameters is None else parameters.items()
        given = {str(name): value for name, value in items if name not in names.foreign}
        for name, value in list(given.items()):
            own = f"{experiment}.{name}"
            if isinstance(value, float | np.floating) and not math.isfinite(value):
                raise InputError(
                    f"`{name}` must be a finite number, but it is {json.dumps(float(value))}"
                )
            # A fit's own estimates must pass: `qP` beside `c1.qP`, or beside a run's known `qP`.
            is_estimate = name in self.unknowns
            if own in given and not is_estimate:
                raise InputError(
                    f"both `{name}` and `{own}` are given; give the value as `{own}` alone"
                )
            if own in names.needed or (name in names.stated and not is_estimate):
                given.setdefault(own, value)
        return given

    def _missing(self, given: Mapping[str, object], experiment: str) -> list[str]:
        def is_given(name: str) -> bool:
            general = name.rpartition(".")[2]
            return name in given or general in given or f"{experiment}.{name}" in given

        return [name for name in self._names_of(experiment).needed if not is_given(name)]

    def __reduce__(self) -> tuple[type[Model], tuple[Source]]:
        # Another process compiles it anew.
        return Model, (self._source,)

    def __repr__(self) -> str:
        parts = (f"{key}={getattr(self, key)}" for key in ("variables", "unknowns", "experiments"))
        return f"Model({', '.join(parts)})"


def _rows(simulated: NDArray[np.float64], wanted: NDArray[np.float64]) -> NDArray[np.intp]:
    """The stage sorts the times and drops repeats. This undoes both."""
    if not np.array_equal(simulated, np.unique(wanted)):
        raise InputError("steady states have no `times`; give their `inputs` in their place")
    return np.searchsorted(simulated, wanted)


def _frame(values: NDArray[np.float64], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame(values, columns=_index(tuple(names)).view(), copy=False)


@lru_cache(maxsize=64)
def _index(names: tuple[str, ...]) -> pd.Index[str]:
    """Making an index takes longer than a small simulation."""
    return pd.Index(names)
