"""Ctrl-C and progress. Each run here would take far longer than the tests do."""

import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pytest

import fermfit
from fermfit import _progress

Interrupt = Callable[[str, int], None]


@pytest.fixture
def interrupt(monkeypatch: pytest.MonkeyPatch) -> Interrupt:
    """Presses Ctrl-C once a stage has done some of its parts."""
    shown = _progress.Progress.show

    def arrange(stage: str, parts: int) -> None:
        def show(
            self: _progress.Progress, name: str, done: int, total: int, said: list[str]
        ) -> None:
            shown(self, name, done, total, said)
            if name == stage and done >= parts:
                signal.raise_signal(signal.SIGINT)

        monkeypatch.setattr(_progress.Progress, "show", show)

    return arrange


def threads() -> set[str]:
    return {task.name for task in Path("/proc/self/task").iterdir()}


def wait_until_only(known: set[str]) -> None:
    for _ in range(600):
        if threads() <= known:
            return
        time.sleep(0.05)
    pytest.fail("the work goes on")


RUN = {"duration": 10, "initial": {"X": {"min": 0.1, "max": 1}}, "max_volume": 2}
FEED = {"composition": {"X": 1}, "max_flow": 0.3, "steps": 48}
LONG: dict[str, dict[str, object]] = {
    "bootstrap": {"samples": 100_000},
    "sample": {"draws": 100_000},
    "design": {**RUN, "feed": FEED, "samples": 40, "interval": 0.05},
    "optimise": {**RUN, "feed": FEED, "maximise": "X * volume", "limits": {"X": 9}},
}


@pytest.mark.skipif(sys.platform != "linux", reason="it lists the threads through /proc")
@pytest.mark.parametrize("stage", LONG)
def test_ctrl_c_ends_a_stage_and_all_its_threads(
    growth: dict[str, Any],
    flask: pd.DataFrame,
    interrupt: Interrupt,
    capfd: pytest.CaptureFixture[str],
    stage: str,
) -> None:
    # The ripple makes each simulation take many steps.
    growth["model"]["reactions"]["growth"]["rate"] = "mu * X * (1 + 0.01 * sin(100 * t))"
    interrupt(stage, 0)
    known, stages = threads(), ["refine", {stage: LONG[stage]}]
    with pytest.raises(KeyboardInterrupt):
        fermfit.run(growth, {"flask.csv": flask}, {"stages": stages}, out="out", threads=2)
    wait_until_only(known)
    assert list(Path("out").iterdir()) == []
    assert capfd.readouterr() == ("", "")
    assert fermfit.run(growth, {"flask.csv": flask}).fit["converged"]


@pytest.mark.skipif(sys.platform != "linux", reason="it lists the threads through /proc")
def test_many_runs_go_on_from_where_ctrl_c_stopped_them(
    growth: dict[str, Any],
    flask: pd.DataFrame,
    interrupt: Interrupt,
    capfd: pytest.CaptureFixture[str],
) -> None:
    growth["stages"].append("bootstrap")
    growth["sweep"] = {"stages.bootstrap.samples": [20, 99_999, 100_000]}
    known = threads()
    for jobs in (1, 0):
        interrupt("jobs", jobs)
        with pytest.raises(KeyboardInterrupt):
            fermfit.run(growth, {"flask.csv": flask}, out="out", threads=3)
        wait_until_only(known)
    (said,) = capfd.readouterr().err.splitlines()
    assert said.startswith("resuming: 1 of 3 jobs are already done")


def test_many_runs_with_no_folder_count_their_jobs(
    growth: dict[str, Any], flask: pd.DataFrame, interrupt: Interrupt
) -> None:
    interrupt("jobs", 1)
    with pytest.raises(KeyboardInterrupt):
        fermfit.run({**growth, "repeat": 20_000}, {"flask.csv": flask})


def test_progress_is_one_line_that_is_cleared(
    growth: dict[str, Any],
    flask: pd.DataFrame,
    interrupt: Interrupt,
    capfd: pytest.CaptureFixture[str],
    monkeypatch: pytest.MonkeyPatch,
) -> None:
    monkeypatch.setattr(_progress, "DELAY", 0)
    interrupt("bootstrap", 1)
    growth["stages"].append({"bootstrap": LONG["bootstrap"]})
    with pytest.raises(KeyboardInterrupt):
        fermfit.run(growth, {"flask.csv": flask}, progress=True)
    *_, line, blank, rest = capfd.readouterr().err.split("\r")
    assert line.startswith("bootstrap [")
    assert "/100000" in line
    assert (blank, rest) == (" " * len(line), "")
