"""The tests use the installed package, each in an empty folder of its own."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pytest

Command = Callable[..., subprocess.CompletedProcess[str]]


@pytest.fixture(autouse=True)
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command() -> Command:
    """Runs the wheel's `fermfit`, which must end with this status."""

    def run(*arguments: str, status: int = 0) -> subprocess.CompletedProcess[str]:
        program = Path(sys.executable).with_name("fermfit")
        ended = subprocess.run([program, *arguments], capture_output=True, text=True)
        assert ended.returncode == status, ended.stderr
        return ended

    return run


@pytest.fixture
def growth() -> dict[str, Any]:
    """Exponential growth, whose solution is X(0)·exp(mu·t)."""
    return {
        "model": {
            "species": ["X"],
            "parameters": {"mu": {"unit": "1/h"}},
            "reactions": {"growth": {"scheme": "-> X", "rate": "mu * X"}},
        },
        "experiments": {"flask": {"data": "flask.csv"}},
        "noise": {"X": 0.05},
        "stages": ["refine"],
    }


@pytest.fixture
def flask() -> pd.DataFrame:
    return pd.DataFrame({"time": [0, 1, 2, 3, 4, 5], "X": [0.52, 0.71, 1.125, 1.69, 2.45, 3.71]})
