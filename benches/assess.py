#!/usr/bin/env python3
"""Monte Carlo checks of `profile`, the diagnosis, `compare` and `design`.

    benches/assess.py FERMFIT profile CASES [REPEATS]
    benches/assess.py FERMFIT compare [REPEATS]
    benches/assess.py FERMFIT design [REPEATS]

CASES holds a folder for each problem, with a pipeline.yaml and the `truth` in its reference.json.
"""

import collections
import csv
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

FIT = ["yields", "kinetics", "refine"]
NOISE = {"X": 0.05, "S": 0.1}
LAWS = {
    "monod(S)": "monod(S, K)",
    "haldane(S)": "haldane(S, K, 10 * Ki)",
    "contois(S)": "contois(S, X, K / 2)",
    "tessier(S)": "tessier(S, K)",
    "monod(S) inhibition(P)": "monod(S, K) * inhibition(P, 3 * Ki)",
}


def run(pipeline: Path | dict[str, Any], **keys: object) -> Path:
    """Runs a file or a dictionary with some keys replaced; returns the folder of its results."""
    out = Path(tempfile.mkdtemp(dir=SCRATCH))
    if isinstance(pipeline, dict):
        (out / "pipeline.yaml").write_text(json.dumps(pipeline))
        pipeline = out / "pipeline.yaml"
    changes = [
        word for key, value in keys.items() for word in ("--set", f"{key}={json.dumps(value)}")
    ]
    done = subprocess.run(
        [FERMFIT, "run", pipeline, "--quiet", "--out", out / "out", *changes], capture_output=True
    )
    if done.returncode:
        sys.exit(done.stderr.decode())
    return out / "out"


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def stage(out: Path, name: str) -> dict[str, Any]:
    return dict(json.loads((out / "result.json").read_text(encoding="utf-8"))["stages"][name])


def covers(job: dict[str, str], name: str) -> bool:
    low, high, truth = (job[f"{name}_{column}"] for column in ("ci95_low", "ci95_high", "true"))
    return float(low or "-inf") <= float(truth) <= float(high or "inf")


def profile(folder: str, repeats: str = "10") -> None:
    cases = sorted(path.parent for path in Path(folder).glob("*/reference.json"))
    start, before = time.time(), os.times().children_user
    for case in cases:
        run(case / "pipeline.yaml", stages=[*FIT, "profile"])
    wall, processor = time.time() - start, os.times().children_user - before
    print(f"{len(cases)} cases: {wall:.1f} s, {processor:.1f} s of processor time")
    count: collections.Counter[str] = collections.Counter()
    for seed, case in enumerate(cases):
        truth = json.loads((case / "reference.json").read_text())["truth"]
        stages = [{"simulate": {"parameters": truth}}, {"measure": {"gaps": 0.15}}, *FIT, "profile"]
        for job in rows(
            run(case / "pipeline.yaml", stages=stages, repeat=int(repeats), seed=seed)
            / "summary.csv"
        ):
            count["fits"] += 1
            count["failed"] += job["status"] != "ok"
            for phrase in ("a trend", "suspect point", "better optimum", "could not be followed"):
                count[phrase] += phrase in job["warnings"]
            for name in (name for name in truth if job["status"] == "ok" and job.get(name)):
                kind = "initial values" if name.endswith("(0)") else "parameters"
                count[kind] += 1
                count[f"{kind} covered"] += covers(job, name)
                count[f"{kind} open"] += "" in (job[f"{name}_ci95_low"], job[f"{name}_ci95_high"])
    print(*(f"{key}: {value}" for key, value in count.items()), sep="\n")
    for kind in ("parameters", "initial values"):
        print(f"coverage of {kind}: {count[f'{kind} covered'] / count[kind]:.1%}")


def compare(repeats: str = "20") -> None:
    print("true law | best | tied | missed | mean size of the tie")
    truth = {"kS": 2, "kP": 0.6, "mu": {"uniform": [0.5, 0.7]}, "K": {"log_uniform": [0.5, 3]}}
    truth |= {"Ki": {"log_uniform": [1, 3]}, "X(0)": 0.1, "low.S(0)": 5, "high.S(0)": 15}
    for seed, (name, law) in enumerate(LAWS.items()):
        model = {
            "species": ["X", "S", "P"],
            "parameters": dict.fromkeys(["kS", "kP", "mu", "K", "Ki"], "unknown"),
            "reactions": {"growth": {"scheme": "kS S -> X + kP P", "rate": f"mu * {law} * X"}},
        }
        stages = [
            {"simulate": {"parameters": truth, "times": {"to": 16, "step": 0.5}}},
            "measure",
            {"compare": {"species": ["S", "P"], "cross_validation": False}},
        ]
        runs = {run: {"initial": {"P": 0}} for run in ("low", "high")}
        pipeline = {
            "model": model,
            "experiments": runs,
            "noise": NOISE | {"P": 0.05},
            "stages": stages,
        }
        out = run(pipeline, seed=seed, repeat=int(repeats), batch={"job_files": True})
        found = [stage(job, "compare") for job in (out / "jobs").iterdir()]
        best, tied = (
            sum(one["best"] == name for one in found),
            sum(name in one["tied"] for one in found),
        )
        size = statistics.mean(1 + len(one["tied"]) for one in found)
        print(f"{name} | {best} | {tied} | {int(repeats) - best - tied} | {size:.1f}")


def design(repeats: str = "300") -> None:
    model = str(Path(__file__).resolve().parent.parent / "configs/growth.yaml")
    truth = {"kS": 2.1, "mu_max": 0.55, "Ks": 0.9}
    options = {
        "criterion": "A",
        "parameters": truth,
        "samples": 12,
        "duration": 12,
        "interval": 0.25,
    }
    options |= {
        "initial": {"X": 0.1, "S": {"min": 1, "max": 20}},
        "estimated": ["X", "S"],
        "limits": {"S": 20},
    }
    options |= {"max_volume": 2, "feed": {"composition": {"S": 100}, "max_flow": 0.3}}
    found = stage(run({"model": model, "noise": NOISE, "stages": [{"design": options}]}), "design")
    print("experiment | expected error of Ks | rms error")
    for plan, expected in (("plain", "plain"), ("design", "after")):
        experiment = found[plan]["experiment"]
        initial = {f"{name}(0)": value for name, value in experiment.pop("initial").items()}
        stages = [
            {"simulate": {"parameters": truth | initial, "times": found[plan]["times"]}},
            "measure",
            *FIT,
        ]
        out = run(
            {"model": model, "experiments": {plan: experiment}, "noise": NOISE, "stages": stages},
            repeat=int(repeats),
        )
        errors = [float(job["Ks"]) - truth["Ks"] for job in rows(out / "summary.csv")]
        rms = statistics.mean(error * error for error in errors) ** 0.5
        print(f"{plan} | {found['std_errors']['Ks'][expected]:.3f} | {rms:.3f}")


if __name__ == "__main__":
    checks: dict[str, Callable[..., None]] = {
        "profile": profile,
        "compare": compare,
        "design": design,
    }
    if len(sys.argv) < 3 or sys.argv[2] not in checks:
        sys.exit(__doc__)
    FERMFIT = sys.argv[1]
    with tempfile.TemporaryDirectory() as SCRATCH:
        checks[sys.argv[2]](*sys.argv[3:])
