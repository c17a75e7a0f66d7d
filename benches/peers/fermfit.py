"""Builds and times fermfit."""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from case import Case

ROOT = Path(__file__).resolve().parents[2]
EVALUATION_BENCH = ["cargo", "bench", "--features", "bench", "--bench", "evaluation", "--"]


def build() -> Path:
    subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    return ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / "fermfit"


def fit_seconds(binary: Path, case: Case, runs: int) -> float:
    """The CPU time that one more fit adds to many, with its intervals; infinite if it misses."""
    pipeline = case.folder / "pipeline.yaml"
    with tempfile.TemporaryDirectory() as scratch:
        status, _ = run_once(binary, pipeline, out := Path(scratch) / "one")
        if fault := f"exit status {status}" if status else shortfall(case, out):
            print(f"{case.folder.name}: fermfit misses the reference: {fault}", file=sys.stderr)
            return math.inf

        def seconds_of(fits: int, turn: int) -> float:
            folder = Path(scratch) / f"{fits}-{turn}"
            return run_once(binary, pipeline, folder, "--set", f"repeat={fits}")[1]

        added = [seconds_of(2 + runs, turn) - seconds_of(2, turn) for turn in range(3)]
    return statistics.median(added) / runs


def run_once(binary: Path, pipeline: Path, out: Path, *flags: str) -> tuple[int, float]:
    """The exit status, and user plus system time as the kernel counted them."""
    command = [str(binary), "run", str(pipeline), "--jobs", "1", "--out", str(out), *flags]
    silence = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    process = os.posix_spawn(binary, command, os.environ, file_actions=silence)
    _, status, usage = os.wait4(process, 0)
    return os.waitstatus_to_exitcode(status), usage.ru_utime + usage.ru_stime


def shortfall(case: Case, out: Path) -> str | None:
    """fermfit reports its own chi-squared, so one far below the best known is a fault as well."""
    fit = json.loads((out / "result.json").read_text())["fit"]
    if fit["points"] != case.points:
        return f"{fit['points']} points instead of {case.points}"
    if not case.is_reached_by(fit["chi_squared"]) or fit["chi_squared"] < 0.8 * case.chi_squared:
        return f"chi-squared {fit['chi_squared']:.6g} instead of {case.chi_squared:.6g}"
    return None


def evaluation_seconds(binary: Path | None, cases: list[Path]) -> dict[Path, float]:
    """Runs the `evaluation` benchmark, which prints `CASE MICROSECONDS` for each case."""
    command = [str(binary)] if binary else EVALUATION_BENCH
    printed = subprocess.check_output([*command, *map(str, cases)], cwd=ROOT, text=True)
    times = {key: last for key, _, last in (line.rpartition(" ") for line in printed.splitlines())}
    if missing := [case for case in cases if str(case) not in times]:
        raise ValueError(f"the evaluation benchmark printed no time for {missing[0]}")
    return {case: float(times[str(case)]) * 1e-6 for case in cases}
