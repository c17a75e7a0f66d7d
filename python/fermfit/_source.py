"""From the arguments that state a pipeline to the texts and tables that the library takes."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError
from ._frames import Table, is_frame, scalar, table_of

PathLike: TypeAlias = str | os.PathLike[str]
Pipeline: TypeAlias = PathLike | Mapping[str, Any]
# Frames of either library, which need not both be installed.
Data: TypeAlias = Mapping[str, Any] | Mapping[os.PathLike[str], Any]


@dataclass
class Source:
    """A file or else YAML text, its changes as `KEY=VALUE`, and the tables given for files."""

    path: str | None = None
    text: str = ""
    changes: list[str] = field(default_factory=list)
    tables: list[tuple[str, Table]] = field(default_factory=list)


def source_of(
    pipeline: Pipeline, data: Data | None, changes: Mapping[str, Any] | None, seed: int | None
) -> Source:
    source = Source()
    if isinstance(pipeline, Mapping):
        source.text = as_yaml(pipeline, "", source.tables, indent=2)
    elif isinstance(pipeline, str) and "\n" in pipeline:
        source.text = pipeline
    else:
        source.path = expanded(path_of(pipeline, "`pipeline` must be a path or a dict"))
    for name, frame in _entries(data, "`data`", '{"flask.csv": frame}'):
        file = path_of(name, "a key of `data` must be the name of a file")
        source.tables.append((file, table_of(file, frame)))
    seeds = [] if seed is None else [("seed", seed)]
    for key, value in [*_entries(changes, "`set`", '{"noise.X": 0.1}'), *seeds]:
        source.changes.append(f"{key}={as_yaml(value, str(key), source.tables)}")
    return source


def path_of(value: object, demand: str) -> str:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"{demand}, but it is of type {type(value).__name__}")
    return os.fsdecode(value)


def expanded(path: str) -> str:
    """With `~` as a shell takes it. `Path.expanduser` would fail on a file called `~draft.yaml`."""
    return os.path.expanduser(path)  # noqa: PTH111


def times_of(times: ArrayLike) -> NDArray[np.float64]:
    # NumPy would turn a timestamp or a duration into a count of nanoseconds.
    given = np.asarray(times)
    if given.dtype.kind not in "iuf" or given.ndim > 1 or not np.isfinite(given).all():
        raise InputError("`times` must be a list of finite numbers, in the model's unit of time")
    if given.size == 0:
        raise InputError("`times` is empty; give at least one, or leave it out to follow the data")
    if given.min() < 0:
        raise InputError(f"`times` cannot be negative, as {given.min():g} is: a run starts at 0")
    return np.atleast_1d(given).astype(np.float64)


def _entries(given: object, name: str, example: str) -> list[tuple[object, object]]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict, as in {example}")
    return list(given.items()) if given else []


def as_yaml(
    value: object,
    key: str,
    tables: list[tuple[str, Table]] | None = None,
    indent: int | None = None,
) -> str:
    """As JSON, which is YAML too. Each frame in it joins `tables`, under its dotted key."""
    return json.dumps(_plain(value, key, tables, 0), ensure_ascii=False, indent=indent)


def _plain(value: object, key: str, tables: list[tuple[str, Table]] | None, depth: int) -> object:
    if value is None or type(value) in (float, int, str, bool):
        return value
    if depth > 32:
        raise InputError(f"`{key}` is nested too deeply, or holds itself")
    if isinstance(value, np.ndarray) and (value.ndim == 0 or value.dtype == np.float64):
        return value.tolist()
    if is_frame(value):
        if tables is None:
            raise InputError(f"`{key}` cannot be a frame")
        tables.append((key, table_of(key, value)))
        return key
    if isinstance(value, pd.Series) and value.index.inferred_type == "string":
        value = value.to_dict()
    if isinstance(value, Mapping):
        names = (str(scalar(name)) for name in value)
        return {
            name: _plain(item, f"{key}.{name}" if key else name, tables, depth + 1)
            for name, item in zip(names, value.values(), strict=True)
        }
    # A set has no order, and the order decides the results' columns and the random draws.
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | set | frozenset):
        return [_plain(item, f"{key}.{at}", tables, depth + 1) for at, item in enumerate(value)]
    value = scalar(value)
    if not isinstance(value, int | float | str):
        raise InputError(f"`{key}` cannot hold a value of type {type(value).__name__}")
    return value
