"""`run` and its result, against the command."""

import html
import json
import pickle
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest
from conftest import Command

import fermfit


def files(folder: str | Path) -> dict[str, bytes]:
    paths = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


@pytest.mark.parametrize("template", ["fed-batch", "rate-law", "steady-states"])
def test_the_numbers_and_files_are_those_of_the_command(command: Command, template: str) -> None:
    command("init", template)
    printed = command("run", "pipeline.yaml", "--seed", "3", "--out", "theirs").stdout
    before = files(".")
    result = fermfit.run("pipeline.yaml", seed=3)
    assert files(".") == before
    assert result.to_dict() == json.loads(Path("theirs/result.json").read_text())
    assert result.fit == result.to_dict()["fit"]
    assert result.report == Path("theirs/report.html").read_text()
    assert repr(result).startswith(printed[: printed.rindex("files  ")].rstrip())
    for name in ("parameters", "fitted"):
        pd.testing.assert_frame_equal(
            result.tables[name], pd.read_csv(f"theirs/{name}.csv"), check_exact=True
        )
    written = fermfit.run(Path("pipeline.yaml"), seed=3, out=Path("ours"))
    assert files("ours") == files("theirs")
    assert written.tables["fitted"].equals(result.tables["fitted"])


@pytest.mark.parametrize("out", [None, "ours"])
def test_many_runs_have_the_summary_of_the_command(command: Command, out: str | None) -> None:
    command("init", "study")
    command("run", "pipeline.yaml", "--set", "repeat=3", "--out", "theirs")
    result = fermfit.run("pipeline.yaml", set={"repeat": np.int64(3)}, out=out)
    for name in ("summary", "study"):
        pd.testing.assert_frame_equal(
            result.tables[name], pd.read_csv(f"theirs/{name}.csv"), check_exact=True
        )
    assert files("ours") == (files("theirs") if out else {})
    assert result.parameters.empty
    assert "<svg" in result._repr_html_()
    with pytest.raises(fermfit.InputError, match="many runs cannot predict"):
        result.predict()


def test_a_straight_line_has_the_estimates_and_errors_of_least_squares() -> None:
    x, y = np.arange(6.0), np.array([1.1, 2.9, 5.2, 6.8, 9.1, 11.0])
    pipeline = {
        "model": {
            "inputs": ("x",),
            "parameters": {"a": {"unit": "g"}, "b": "unknown"},
            "outputs": {"y": "a + b * x"},
        },
        "experiments": {"line": {"data": pd.DataFrame({"x": x, "y": y})}},
        "noise": {"y": np.float32(0.1)},
    }
    result = fermfit.run(pipeline)
    design = np.vander(x, 2, increasing=True)
    estimates, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    errors = 0.1 * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    found = result.parameters
    assert list(found) == ["estimate", "std_error", "ci95_low", "ci95_high", "status", "unit"]
    assert found.loc[["a", "b"], "estimate"].tolist() == pytest.approx(estimates, rel=1e-6)
    assert found.loc[["a", "b"], "std_error"].tolist() == pytest.approx(errors, rel=1e-6)
    assert found.loc["a", "status"] == "ok"
    assert found.loc["a", "unit"] == "g"
    assert result.fit["chi_squared"] == pytest.approx(squares / 0.01, rel=1e-9)


def test_a_dict_may_hold_paths_and_numpy_values(
    growth: dict[str, Any], flask: pd.DataFrame
) -> None:
    path = Path('µ "odd" folder', "flask.csv")
    path.parent.mkdir()
    flask.to_csv(path, index=False)
    growth["experiments"] = {np.int64(7): {"data": path, "hold_out": np.False_}}
    growth["stages"] = ("refine", {"predict": {"times": np.arange(3)}})
    result = fermfit.run(growth, set={'experiments."7".initial': {"X": np.float64(0.5)}})
    assert result.parameters.index.tolist() == ["mu"]
    assert result.tables["predictions"]["time"].tolist() == [0, 1, 2]
    assert result.tables["predictions"]["value"][0] == 0.5


def test_the_seed_decides_the_draws_and_the_threads_do_not(
    growth: dict[str, Any], flask: pd.DataFrame
) -> None:
    growth["stages"].append({"bootstrap": {"samples": 40}})

    def drawn(seed: int, threads: int) -> object:
        result = fermfit.run(growth, {"flask.csv": flask}, seed=seed, threads=threads)
        return result.to_dict()["stages"]["bootstrap"]

    assert drawn(0, 1) == drawn(0, 2) != drawn(1, 1)


def test_a_notebook_shows_the_report_or_else_the_text(
    growth: dict[str, Any], flask: pd.DataFrame
) -> None:
    bare = fermfit.run(growth, {"flask.csv": flask}, {"noise.X": 0.001})
    assert bare.warnings[0] in html.unescape(bare._repr_html_())
    result = fermfit.run(growth, {"flask.csv": flask}, {"stages": ["refine", "report"]})
    (page,) = re.findall(r'srcdoc="([^"]*)"></iframe>$', result._repr_html_())
    before, after = html.unescape(page).split('<base href="about:srcdoc">')
    assert before + after == result.report


def test_a_result_can_be_sent_to_another_process(
    growth: dict[str, Any], flask: pd.DataFrame
) -> None:
    result = fermfit.run(growth, {"flask.csv": flask})
    copy = pickle.loads(pickle.dumps(result))
    assert copy.to_dict() == result.to_dict()
    assert copy.parameters.equals(result.parameters)
    with pytest.raises(fermfit.InputError, match="pickled"):
        copy.predict()
    assert len(result.predict()) == 101


def test_an_error_has_the_place_and_the_remedy_of_the_command(command: Command) -> None:
    command("init", "batch")
    text = Path("pipeline.yaml").read_text().replace("monod(S, Ks)", "monod(S, Kss)")
    Path("pipeline.yaml").write_text(text)
    with pytest.raises(fermfit.InputError) as caught:
        fermfit.run("pipeline.yaml")
    error = pickle.loads(pickle.dumps(caught.value))
    assert f"error: {error}\n" == command("run", "pipeline.yaml", status=2).stderr
    assert (error.file, error.remedy) == ("pipeline.yaml", "did you mean `Ks`?")
    assert text.splitlines()[error.line - 1][error.column - 1 :].startswith("Kss")


def test_a_failed_stage_keeps_what_was_found_before(
    growth: dict[str, Any], flask: pd.DataFrame
) -> None:
    growth["stages"].append({"validate": {"values": {"mu": 7}}})
    with pytest.raises(fermfit.ComputationError, match="validate") as caught:
        fermfit.run(growth, {"flask.csv": flask})
    assert caught.value.result is not None
    assert caught.value.result.parameters["estimate"]["mu"] == pytest.approx(0.4, abs=0.01)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"pipeline": "missing.yaml"}, "missing.yaml"),
        ({"pipeline": 3}, "a path or a dict"),
        ({"pipeline": {"modle": {}}, "data": None}, "did you mean `model`"),
        ({"pipeline": {"model": object()}}, "`model` cannot hold a value of type object"),
        ({"data": {"flasc.csv": {"X": [1]}}}, "did you mean `flask.csv`"),
        ({"data": {"flask.csv": [1, 2]}}, "must be a pandas or polars frame"),
        ({"data": {"flask.csv": {"time": [0, 1], "X": [1]}}}, "has 1 cells"),
        ({"data": {"flask.csv": {"time": [0, 1], "X": 1}}}, "single value"),
        ({"data": {"flask.csv": pd.DataFrame()}}, "flask.csv"),
        ({"data": pd.DataFrame({"X": [1]})}, "`data` must be a dict"),
        ({"set": {"noise.Y": 1}}, "--> set:1"),
        ({"set": {"noise.X": np.nan}}, "NaN"),
        ({"set": ["noise.X=1"]}, "`set` must be a dict"),
        ({"seed": -1}, "seed"),
        ({"threads": 0}, "`threads`"),
        ({"out": True}, "`out`"),
    ],
)
def test_bad_input_is_an_input_error(
    growth: dict[str, Any], flask: pd.DataFrame, arguments: dict[str, Any], words: str
) -> None:
    with pytest.raises(fermfit.InputError, match=re.escape(words)):
        fermfit.run(**{"pipeline": growth, "data": {"flask.csv": flask}, **arguments})
    assert files(".") == {}


def test_a_tilde_is_the_home_folder(
    growth: dict[str, Any], flask: pd.DataFrame, folder: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    home = folder / "home"
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    (home / "pipeline.yaml").write_text(json.dumps(growth))
    fermfit.run("~/pipeline.yaml", {"flask.csv": flask}, out="~/fit")
    assert (home / "fit/result.json").is_file()
    assert fermfit.load("~/pipeline.yaml", {"flask.csv": flask}).experiments == ["flask"]
