"""A model that is compiled once, and simulated many times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import InputError
from ._progress import Progress
from ._source import Data, Pipeline, Source, as_yaml, source_of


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


class Model:
    """What `load` gives. Several threads may simulate it at once, and it can be pickled.

    Attributes:
        experiments: The names of the pipeline's experiments.
        variables: The species, and then the outputs.
        unknowns: What a fit would estimate, named as in its result.
    """

    def __init__(self, source: Source) -> None:
        with Progress() as line:
            native = _native.load(source, line.show)
        self._source, self._native = source, native
        self.experiments = native.experiments()
        self.variables = native.variables()
        self.unknowns = native.unknowns(None)
        self._foreign: dict[str, frozenset[str]] = {}

    def simulate(
        self,
        parameters: Mapping[Any, float] | pd.Series[float] | None = None,
        times: ArrayLike | None = None,
        *,
        experiment: str | None = None,
        inputs: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
        sensitivities: bool | Sequence[str] = False,
        tolerance: float | None = None,
    ) -> Simulation:
        """Simulates one experiment, with the integrator that the fits use.

        Args:
            parameters: A value for each unknown of the experiment, such as
                `result.parameters["estimate"]`. Known parameters and initial values, as `X(0)`,
                may be changed too.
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
        experiment = self._only_experiment() if experiment is None else experiment
        options: dict[str, object] = {
            "parameters": self._own(parameters, experiment),
            "sensitivities": [sensitivities] if isinstance(sensitivities, str) else sensitivities,
        }
        wanted = None if times is None else _times(times)
        if inputs is not None:
            options |= {"inputs": dict(inputs.items()), "crossed": False}
        if tolerance is not None:
            options["tolerance"] = tolerance
        columns, cells, names, slopes, warnings = self._native.simulate(
            experiment, as_yaml(options, ""), None if wanted is None else wanted.tolist()
        )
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

    def _own(self, parameters: Any, experiment: str) -> dict[str, object]:  # noqa: ANN401
        """Without the unknowns that belong only to other experiments."""
        if parameters is not None and not isinstance(parameters, Mapping | pd.Series):
            raise InputError('`parameters` must give values by name, as in {"mu_max": 0.5}')
        if experiment not in self._foreign:
            own = self._native.unknowns(experiment)
            self._foreign[experiment] = frozenset(self.unknowns).difference(own)
        given = () if parameters is None else parameters.items()
        return {str(name): value for name, value in given if name not in self._foreign[experiment]}

    def __reduce__(self) -> tuple[type[Model], tuple[Source]]:
        # Another process compiles it anew.
        return Model, (self._source,)

    def __repr__(self) -> str:
        parts = (f"{key}={getattr(self, key)}" for key in ("variables", "unknowns", "experiments"))
        return f"Model({', '.join(parts)})"


def _times(times: ArrayLike) -> NDArray[np.float64]:
    # NumPy would turn a timestamp or a duration into a count of nanoseconds.
    given = np.asarray(times)
    if given.dtype.kind not in "iuf" or given.ndim > 1 or not np.isfinite(given).all():
        raise InputError("`times` must be a list of finite numbers, in the model's unit of time")
    return np.atleast_1d(given).astype(np.float64)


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
