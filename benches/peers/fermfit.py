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
    """The median CPU time of the whole process; infinite if any run misses the reference."""
    samples = []
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as out:
            status, seconds = run_once(binary, case, out)
            fault = f"exit status {status}" if status else shortfall(case, Path(out))
        if fault:
            print(f"{case.folder.name}: fermfit misses the reference: {fault}", file=sys.stderr)
            return math.inf
        samples.append(seconds)
    return statistics.median(samples)


def run_once(binary: Path, case: Case, out: str) -> tuple[int, float]:
    """The exit status, and user plus system time as the kernel counted them."""
    pipeline = str(case.folder / "pipeline.yaml")
    command = [str(binary), "run", pipeline, "--jobs", "1", "--out", out]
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


def evaluation_seconds(binary: Path | None, cases: list[Case]) -> dict[Path, float]:
    """Runs the `evaluation` benchmark, which prints `CASE_DIR MICROSECONDS` for each case."""
    command = [str(binary)] if binary else EVALUATION_BENCH
    folders = [str(case.folder) for case in cases]
    printed = subprocess.check_output([*command, *folders], cwd=ROOT, text=True)
    times = {key: last for key, _, last in (line.rpartition(" ") for line in printed.splitlines())}
    if missing := [folder for folder in folders if folder not in times]:
        raise ValueError(f"the evaluation benchmark printed no time for {missing[0]}")
    return {Path(folder): float(times[folder]) * 1e-6 for folder in folders}
