"""A frame gives what its file gives."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fermfit

HOURS = [0.0, 1.0, 2.5, 3.0, 4.0, 26.0]
X = [0.52, 0.58, None, 0.675, 0.731, 6.733]
DURATIONS = pd.to_timedelta(HOURS, unit="h")
# The clocks go forward during this run.
ZONED = pd.Timestamp("2024-03-31 00:00:00.25", tz="Europe/Berlin") + DURATIONS
STAMPS = pd.Timestamp("2024-05-13") + DURATIONS
PLAIN = pd.DataFrame({"time": HOURS, "X": X})
POLARS = pl.DataFrame({"time": HOURS, "X": X})

FRAMES: dict[str, Callable[[], object]] = {
    "NaN": lambda: PLAIN,
    "NA": lambda: PLAIN.convert_dtypes(),
    "None": lambda: PLAIN.assign(X=pd.Series(X, dtype=object)),
    "float32": lambda: PLAIN.astype("float32"),
    "decimals": lambda: PLAIN.assign(X=pd.Series([x and Decimal(str(x)) for x in X])),
    "texts": lambda: PLAIN.astype("string"),
    "mixed": lambda: PLAIN.assign(X=pd.Series(["0.52", *X[1:]])),
    "categories": lambda: PLAIN.astype("category"),
    "other columns": lambda: PLAIN.assign(
        note="a, b", tags=pd.Series([["a"]] * 6), ok=True, day=STAMPS.where(STAMPS.day == 13)
    ),
    "named index": lambda: PLAIN.set_index("time"),
    "kept index": lambda: PLAIN.set_index("time", drop=False),
    "row numbers": lambda: PLAIN.iloc[::-1],
    "durations": lambda: PLAIN.assign(time=DURATIONS),
    "timestamps": lambda: PLAIN.assign(time=STAMPS),
    "zoned timestamps": lambda: PLAIN.assign(time=ZONED),
    "index of timestamps": lambda: PLAIN[["X"]].set_index(STAMPS),
    "polars": lambda: POLARS,
    "polars NaN": lambda: POLARS.fill_null(np.nan),
    "polars lazy": lambda: POLARS.lazy(),
    "polars float32": lambda: POLARS.cast(pl.Float32),
    "polars categories": lambda: POLARS.cast(pl.String).cast(pl.Categorical),
    "polars durations": lambda: POLARS.with_columns(time=pl.Series(DURATIONS.to_numpy())),
    "polars timestamps": lambda: POLARS.with_columns(time=pl.Series(STAMPS.to_numpy())),
    "dict": lambda: {"time": np.array(HOURS), "X": X},
    "dict of timestamps": lambda: {"time": STAMPS.to_numpy(), "X": X},
}


@pytest.mark.parametrize("kind", FRAMES)
def test_a_frame_is_read_like_its_file(growth: dict[str, Any], kind: str) -> None:
    PLAIN.to_csv("flask.csv", index=False)
    expected = fermfit.run(growth)
    PLAIN.head(3).to_csv("flask.csv", index=False)
    start = {"experiments.flask.start": "first"} if "timestamps" in kind else None
    found = fermfit.run(growth, {"flask.csv": FRAMES[kind]()}, start)
    assert found.fit["points"] == 5
    assert found.fit == expected.fit
    assert found.parameters.equals(expected.parameters)


def test_the_start_may_be_a_timestamp(growth: dict[str, Any]) -> None:
    growth["experiments"]["flask"]["start"] = ZONED[0] - pd.Timedelta(hours=2)
    found = fermfit.run(growth, {"flask.csv": PLAIN.assign(time=ZONED)})
    assert found.tables["fitted"]["time"].max() == 28


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_labels_and_flags_choose_rows_and_make_jobs(growth: dict[str, Any], library: str) -> None:
    time, strain = np.tile(np.arange(5), 2), np.repeat(["wild", "mutant"], 5)
    x = np.exp(np.where(strain == "wild", 0.4, 0.3) * time)
    columns = {"time": time, "X": np.where(time == 2, 99, x), "strain": strain, "ok": time != 2}
    frame = (
        pd.DataFrame(columns).astype({"strain": "category"})
        if library == "pandas"
        else pl.DataFrame(columns).cast({"strain": pl.Categorical})
    )
    growth["experiments"]["flask"]["data"] = {"file": frame, "where": {"ok": True}}
    summary = fermfit.run({**growth, "each": "strain"}).tables["summary"]
    assert summary.set_index("strain")["mu"].to_dict() == pytest.approx(
        {"wild": 0.4, "mutant": 0.3}, abs=1e-4
    )


@pytest.mark.parametrize("cell", ["oops", np.inf])
def test_a_bad_cell_is_told_by_its_line(growth: dict[str, Any], cell: object) -> None:
    with pytest.raises(fermfit.InputError) as caught:
        fermfit.run(growth, {"flask.csv": PLAIN.assign(X=pd.Series([*X[:3], cell, *X[4:]]))})
    assert (caught.value.file, caught.value.line) == ("flask.csv", 5)
    assert "--> the frame for `flask.csv`, line 5 (its row 3, counted from 0)" in str(caught.value)


def test_a_frame_has_no_comments(growth: dict[str, Any]) -> None:
    frame = {"sample": ["#1", "#2", "3", "4", "5", "6"], "time": HOURS, "X": X}
    assert fermfit.run(growth, {"flask.csv": frame}).fit["points"] == 5


def test_units_are_no_numbers_where_none_is_stated(growth: dict[str, Any]) -> None:
    result = fermfit.run(growth, {"flask.csv": PLAIN}, {"model.parameters.mu": "unknown"})
    assert result.parameters["unit"].tolist() == [None, None]
