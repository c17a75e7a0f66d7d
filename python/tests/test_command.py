"""The command in the wheel."""

import os
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from conftest import Command

import fermfit

MODULE = [sys.executable, "-m", "fermfit"]


def test_all_parts_have_one_version(command: Command) -> None:
    assert fermfit.__version__ == version("fermfit")
    assert command("--version").stdout == f"fermfit {fermfit.__version__}\n"


def test_the_module_is_the_command_and_starts_without_pandas(command: Command) -> None:
    traced = [sys.executable, "-X", "importtime", *MODULE[1:], "--help"]
    ended = subprocess.run(traced, capture_output=True, text=True, check=True)
    assert ended.stdout == command("--help").stdout
    assert "fermfit._native" in ended.stderr
    assert "numpy" not in ended.stderr
    assert "frobnicate" in command("frobnicate", status=2).stderr


@pytest.mark.skipif(os.name != "posix", reason="it sends a signal")
def test_ctrl_c_ends_the_command(command: Command) -> None:
    command("init", "rate-law")
    arguments = [*MODULE, "run", "pipeline.yaml", "--set", "stages=[{track: {stdin: true}}]"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as running:
        assert running.stdin
        assert running.stdout
        running.stdin.write(b"S,v\n1,1\n2,1.5\n")
        running.stdin.flush()
        assert running.stdout.readline().startswith(b"row,")
        running.send_signal(signal.SIGINT)
        assert running.wait(60) == -signal.SIGINT


@pytest.mark.skipif(os.name != "posix", reason="the stand-ins for Slurm are shell scripts")
def test_slurm_tasks_start_the_command_of_this_environment(
    command: Command, folder: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    stand_ins = {
        "scontrol": "echo 'MaxArraySize = 1001'",
        "squeue": "echo '7|COMPLETED|None'",
        "sbatch": "cat > task.sh; for i in 0 1; do SLURM_ARRAY_TASK_ID=$i sh task.sh; done; echo 7",
    }
    for name, script in stand_ins.items():
        Path(name).write_text(f"#!/bin/sh\n{script}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.defpath}")
    command("init", "study")
    run = ["run", "pipeline.yaml", "--set", "repeat=2", "--set", "slurm.tasks=2"]
    command(*run, "--executor", "slurm", "--out", "cluster")
    command(*run, "--out", "here")
    assert Path("cluster/summary.csv").read_text() == Path("here/summary.csv").read_text()
    assert sys.prefix in Path("task.sh").read_text()
