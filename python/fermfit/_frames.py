"""Frames to the plain columns that the library reads like a file, and its tables to frames."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping
from datetime import date, time, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from ._errors import InputError

if TYPE_CHECKING:
    from ._native import _Columns

Cells: TypeAlias = list[int | float | None] | list[str | None]
Table: TypeAlias = list[tuple[str, Cells]]


def is_frame(value: object) -> bool:
    """Whether this is a frame of pandas or polars. Only who has imported polars has its frames."""
    polars = sys.modules.get("polars")
    kinds = (polars.DataFrame, polars.LazyFrame) if polars else ()
    return isinstance(value, (pd.DataFrame, *kinds))


def table_of(name: str, frame: Any) -> Table:  # noqa: ANN401
    """The columns of a frame, or of a mapping from names to columns."""
    if isinstance(frame, pd.DataFrame):
        if frame.columns.nlevels > 1:
            raise InputError(
                f"the frame for `{name}` has several rows of names; join them into one"
            )
        columns = [*_index_columns(frame), *frame.items()]
    elif is_frame(frame):
        columns = [(column.name, column) for column in frame.lazy().collect()]
    elif isinstance(frame, Mapping):
        columns = list(frame.items())
    else:
        raise InputError(
            f"`{name}` must be a pandas or polars frame, or a dict of columns, "
            f"but it is of type {type(frame).__name__}"
        )
    return [(str(header), _cells(f"`{header}` in `{name}`", column)) for header, column in columns]


def _index_columns(frame: pd.DataFrame) -> list[tuple[object, object]]:
    """An index is data if it has a name, or holds timestamps or durations."""
    columns: list[tuple[object, object]] = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        header = "time" if name is None and values.dtype.kind in "mM" else name
        if header is not None and header not in frame.columns:
            columns.append((header, values))
    return columns


def _cells(place: str, column: Any) -> Cells:  # noqa: ANN401
    if isinstance(column, str) or not isinstance(column, Iterable):
        raise InputError(f"{place} must be a column, but it is a single value")
    values: Any = column
    kind = str(getattr(column, "dtype", "")).lower()
    if kind in ("float64", "int64"):
        # The usual columns need no look at each cell, unless they mark gaps as pandas.NA.
        values = values.to_list() if hasattr(values, "to_list") else values.tolist()
        if set(map(type, values)) <= {int, float, type(None)}:
            return list(values)
    elif kind == "float32":
        values = [None if _is_gap(cell) else np.float32(cell) for cell in values]
    cells = [None if _is_gap(cell) else scalar(cell) for cell in values]
    if all(cell is None or _is_number(cell) for cell in cells):
        return [cell if isinstance(cell, int | float) else None for cell in cells]
    return [None if cell is None else _spelt(cell) for cell in cells]


def _is_gap(cell: object) -> bool:
    return cell is None or cell is pd.NA or cell is pd.NaT or (np.isscalar(cell) and cell != cell)


def _is_number(cell: object) -> bool:
    return type(cell) is float or (type(cell) is int and abs(cell) < 2**63)


def _spelt(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    text = str(cell)
    # In a column of texts, the point of 1.234 could also stand between thousands.
    return (
        text + "0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
    )


def scalar(value: object) -> object:
    """A number, a time or a path as JSON can hold it. Any other value stays as it is."""
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    elif isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    elif isinstance(value, np.float32 | np.float16):
        # The number that was meant: 0.1, and not 0.10000000149.
        value = float(str(value))
    elif isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return _duration(value)
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    return float(value) if isinstance(value, Decimal | Fraction) else value


def _duration(value: timedelta) -> str:
    """The sign tells the reader that this is no time of day."""
    minutes, seconds = divmod(abs(value), timedelta(minutes=1))
    sign = "-" if value < timedelta(0) else "+"
    return f"{sign}{minutes // 60}:{minutes % 60:02}:{seconds.total_seconds():09.6f}"


def frame_of(columns: _Columns) -> pd.DataFrame:
    """Typed as `pandas.read_csv` would type the file."""
    arrays = {
        name: np.frombuffer(cells) if isinstance(cells, bytearray) else cells
        for name, cells in columns.items()
    }
    return pd.DataFrame(arrays, copy=False)
