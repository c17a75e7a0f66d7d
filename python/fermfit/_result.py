"""Running a pipeline, and what comes of it."""

from __future__ import annotations

import copy
import html
import json
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _native
from ._errors import InputError, naming_frames, unplaced
from ._frames import frame_of
from ._progress import Progress
from ._source import Data, PathLike, Pipeline, as_yaml, expanded, path_of, source_of, times_of

COLUMNS = ["parameter", "estimate", "std_error", "ci95_low", "ci95_high", "status", "unit"]


def run(
    pipeline: Pipeline,
    data: Data | None = None,
    set: Mapping[str, Any] | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    *,
    threads: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Runs a pipeline, and gives the same numbers as `fermfit run`. Ctrl-C stops it.

    Args:
        pipeline: The path of a pipeline or a PEtab problem. Or the pipeline itself, as a dict or
            as YAML text of several lines; its paths then start in the current folder.
        data: A pandas or polars frame in place of each of these files, named exactly as the
            pipeline names them. A frame is read like its file, with NaN and None as empty cells.
            In a dict, a frame may also stand where the file's name would.
        set: Values to change by their dotted keys, as in `{"noise.X": 0.1}`.
        seed: Decides all random numbers, in place of the pipeline's.
        out: A folder for the files of `fermfit run`. Without one, nothing is written.
        threads: By default one for each core. The numbers do not depend on it.
        progress: Whether long work shows its progress. By default it does in a terminal and in
            a notebook.

    Raises:
        InputError: The pipeline, a table or an argument is wrong.
        ComputationError: A stage or a validation has failed, or every one of many runs.
            The exception's `result` holds what was found up to then.
    """
    source = source_of(pipeline, data, set, seed)
    folder = None if out is None else expanded(path_of(out, "`out` must be the path of a folder"))
    if threads is not None and not (isinstance(threads, int | np.integer) and threads >= 1):
        raise InputError(f"`threads` must be a whole number from 1 up, but it is {threads!r}")
    with Progress(progress) as line, naming_frames(dict(source.tables)):
        output = _native.run(source, folder, threads, line.show)
        result = Result(output)
        if output["failure"] is not None:
            output["failure"].result = result
            raise output["failure"]
    return result


class Result:
    """What `run` has found. It prints as the command does, and in a notebook shows its report.

    Attributes:
        parameters: A row for each unknown by its name, with `estimate`, `std_error`, `ci95_low`,
            `ci95_high`, `status` and `unit`. What the data cannot tell is NaN. It has no rows
            for many runs, whose estimates are in `tables["summary"]`.
        fit: `chi_squared`, `neg_log_likelihood`, `points`, `converged` and so on.
        warnings: Reasons to doubt the result, in plain words.
        tables: Each table by the name of its file without the ending, as `fitted` or `summary`.
        texts: Every other file by its name, as `design.yaml`.
        report: The page of the `report` stage as HTML, or None.
    """

    def __init__(self, output: _native.Output) -> None:
        self._json, self._text, self._fitted = output["json"], output["text"], output["fitted"]
        found = self.to_dict()
        self.tables = {name: frame_of(columns) for name, columns in output["tables"].items()}
        parameters = self.tables.get("parameters")
        parameters = pd.DataFrame(columns=COLUMNS) if parameters is None else parameters
        if "unit" in parameters and parameters["unit"].isna().all():
            parameters["unit"] = pd.Series([None] * len(parameters), dtype=object)
        self.parameters: pd.DataFrame = parameters.set_index("parameter")
        self.fit: dict[str, Any] = found.get("fit", {})
        self.warnings: list[str] = found["warnings"]
        self.texts = dict(output["texts"])
        self.report = output["report"]

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        found: dict[str, Any] = json.loads(self._json)
        return found

    def predict(
        self,
        times: ArrayLike | None = None,
        *,
        experiments: str | int | Sequence[str | int] | Mapping[str, Any] | None = None,
        inputs: Mapping[str, ArrayLike] | None = None,
    ) -> pd.DataFrame:
        """The fitted curves with their 95 % bands, as the `predict` stage gives them.

        Args:
            times: By default 101 times over the span of the data.
            experiments: Names of the pipeline's experiments. By default those that the fit has
                not seen or, if there are none, all. A dict states new ones as a pipeline does:
                `{"next": {"initial": {"X": 0.2, "S": 30}}}`.
            inputs: For a static law or steady states, each input's values, which are crossed.

        Returns:
            A row for each experiment, time and `variable`, in rising order of time, with `value`,
            `confidence_low`, `confidence_high`, `prediction_low` and `prediction_high`.
            A reason to doubt them is raised as a `UserWarning`.
        """
        if self._fitted is None:
            raise InputError(
                "the result of many runs cannot predict; run the one that you need by itself"
                if "summary" in self.tables
                else "a result that has been pickled cannot predict; run the pipeline again"
            )
        # The stage's own forms, such as `{from, to, step}`, are left to it.
        if times is not None and not isinstance(times, Mapping):
            times = times_of(times)
        options: dict[str, object] = {"times": times, "inputs": inputs}
        new = None
        if isinstance(experiments, Mapping):
            new = as_yaml(experiments, "experiments", indent=2)
        else:
            is_one = isinstance(experiments, str | int | np.integer)
            options["experiments"] = [experiments] if is_one else experiments
        stated = {key: value for key, value in options.items() if value is not None}
        try:
            with Progress() as line:
                columns, doubts = self._fitted.predict(as_yaml(stated, ""), new, line.show)
        except InputError as error:
            if error.file == "predict":
                raise unplaced(error) from None
            raise
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=2)
        return frame_of(columns)

    def __copy__(self) -> Result:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Result:
        # Copies share the fit, which no prediction changes.
        twin = self.__copy__()
        vars(twin).update(copy.deepcopy(self.__getstate__(), memo), _fitted=self._fitted)
        return twin

    def __getstate__(self) -> dict[str, object]:
        # Compiled code cannot be pickled.
        return {**vars(self), "_fitted": None}

    def __repr__(self) -> str:
        doubts = "".join(f"warning: {warning}\n" for warning in self.warnings)
        return (self._text + doubts).rstrip()

    def _repr_html_(self) -> str:
        if self.report is None:
            return f"<pre>{html.escape(repr(self))}</pre>"
        # The frame keeps the page's styles out of the notebook. The base keeps its links inside.
        page = self.report.replace("<head>", '<head><base href="about:srcdoc">', 1)
        page = page.replace("&", "&amp;").replace('"', "&quot;")
        style = "width: 100%; height: 720px; border: 0; resize: vertical"
        return f'<iframe title="fermfit report" style="{style}" srcdoc="{page}"></iframe>'
