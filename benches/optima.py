#!/usr/bin/env python3
"""Times `optimise` beside CasADi, which solves the same pipelines by collocation with IPOPT.

Usage: optima.py BINARY PIPELINE...

It needs `casadi` and `pyyaml`. Both run on one thread. CasADi climbs from one start, its time
leaves out Python's own start, and its plan is judged by CVODES. fermfit's time is the whole run.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import casadi
import yaml

# Radau elements in the whole run, and their degree.
ELEMENTS = 100
DEGREE = 3
FUNCTIONS = {
    "exp": casadi.exp,
    "monod": lambda s, k: s / (k + s),
    "inhibition": lambda i, k: k / (k + i),
}


def value(formula: object, names: dict[str, casadi.SX]) -> casadi.SX:
    return eval(str(formula).replace("^", "**"), {"__builtins__": {}, **FUNCTIONS}, names)


def span(setting: dict[str, float] | float) -> tuple[float, float]:
    return (setting["min"], setting["max"]) if isinstance(setting, dict) else (setting, setting)


class Process:
    """The state is the species and the volume; the controls are the flows and the inputs."""

    def __init__(self, pipeline: dict[str, Any]) -> None:
        model, task = pipeline["model"], pipeline["stages"][0]["optimise"]
        feeds, inputs = task.get("feed", []), task.get("inputs", {})
        feeds = feeds if isinstance(feeds, list) else [feeds]
        species = model["species"]
        self.steps = max(one["steps"] for one in [*feeds, *inputs.values()])
        self.controls = [(0, feed["max_flow"]) for feed in feeds] + [*map(span, inputs.values())]
        self.first = [span(task["initial"][name]) for name in species]
        self.first.append(span(task.get("volume", 1)))
        self.duration, self.feeds = span(task["duration"]), len(feeds)
        self.max_volume = task.get("max_volume", casadi.inf)

        x, t = casadi.SX.sym("x", len(self.first)), casadi.SX.sym("t")
        u = casadi.SX.sym("u", len(self.controls))
        names = dict(zip([*species, "volume"], x.elements(), strict=True)) | {"t": t}
        names |= dict(zip(inputs, u.elements()[len(feeds) :], strict=True))
        for name, formula in (model.get("let", {}) | model.get("outputs", {})).items():
            names[name] = value(formula, names)
        slopes = dict.fromkeys([*species, "volume"], casadi.SX(0))
        for reaction in model["reactions"].values():
            for sign, side in zip((-1, 1), reaction["scheme"].split("->"), strict=True):
                for factor, name in re.findall(r"(\(.*?\)|[\d.]+)? *([A-Za-z]\w*)", side):
                    term = sign * value(factor or 1, names) * value(reaction["rate"], names)
                    slopes[name] = slopes[name] + term
        for feed, flow in zip(feeds, u.elements(), strict=False):
            for name in species:
                fed = feed["composition"].get(name, 0)
                slopes[name] = slopes[name] + flow * (fed - names[name]) / names["volume"]
            slopes["volume"] = slopes["volume"] + flow
        shares = [value(name, names) / most for name, most in task.get("limits", {}).items()]
        shares.append(names["volume"] / self.max_volume)
        self.slope = casadi.Function("slope", [x, u], [casadi.vertcat(*slopes.values())])
        self.shares = casadi.Function("shares", [x], [casadi.vertcat(*shares)])
        self.objective = casadi.Function("objective", [x, t], [value(task["maximise"], names)])

    def course(
        self, first: casadi.DM, controls: casadi.DM, duration: float, parts: int
    ) -> casadi.DM:
        """The state after each of `parts` equal parts of every step."""
        x, u = casadi.SX.sym("x", len(self.first)), casadi.SX.sym("u", len(self.controls))
        times = [duration / self.steps * (k + 1) / parts for k in range(parts)]
        system = {"x": x, "p": u, "ode": self.slope(x, u)}
        options = {"reltol": 1e-9, "abstol": 1e-12, "max_num_steps": 100_000}
        step = casadi.integrator("step", "cvodes", system, 0, times, options)
        states = casadi.DM(first)
        for k in range(self.steps):
            states = casadi.horzcat(states, step(x0=states[:, -1], p=controls[:, k])["xf"])
        return states[:, 1:]

    def solve(self) -> tuple[casadi.DM, casadi.DM, float]:
        """The first state, the controls and the duration, from a start with constant controls."""
        parts = -(-ELEMENTS // self.steps)
        opti = casadi.Opti()

        def chosen(spans: list[tuple[float, float]], guess: list[float], columns: int) -> casadi.MX:
            variable = opti.variable(len(spans), columns)
            for row, (low, high) in enumerate(spans):
                opti.subject_to(opti.bounded(low, variable[row, :], high))
                opti.set_initial(variable[row, :], guess[row])
            return variable

        first, duration = [sum(ends) / 2 for ends in self.first], sum(self.duration) / 2
        filling = (self.max_volume - first[-1]) / duration
        level = [sum(ends) / 2 for ends in self.controls]
        level[: self.feeds] = [min(flow, filling) / 2 for flow in level[: self.feeds]]
        guess = self.course(first, casadi.repmat(level, 1, self.steps), duration, parts)
        start, end = chosen(self.first, first, 1), chosen([self.duration], [duration], 1)
        controls = chosen(self.controls, level, self.steps)
        slopes, _, _ = casadi.collocation_coeff(casadi.collocation_points(DEGREE, "radau"))
        state, width = start, end / (parts * self.steps)
        for element in range(parts * self.steps):
            inner = opti.variable(len(first), DEGREE)
            opti.set_initial(inner, casadi.repmat(guess[:, element], 1, DEGREE))
            wanted = width * self.slope(inner, controls[:, element // parts])
            opti.subject_to(casadi.horzcat(state, inner) @ slopes == wanted)
            opti.subject_to(casadi.vec(inner) >= 0)
            opti.subject_to(casadi.vec(self.shares(inner)) <= 1)
            state = inner[:, -1]
        opti.minimize(-self.objective(state, end))
        options = {"expand": True, "print_time": False, "detect_simple_bounds": True}
        opti.solver("ipopt", options, {"print_level": 0, "sb": "yes"})
        found = opti.solve()
        plan = casadi.reshape(found.value(controls), len(self.controls), self.steps)
        return found.value(start), plan, found.value(end)


def with_casadi(path: Path) -> str:
    began = time.perf_counter()
    process = Process(yaml.safe_load(path.read_text()))
    try:
        first, controls, duration = process.solve()
    except RuntimeError:
        return "fails | |"
    seconds = time.perf_counter() - began
    course = process.course(first, controls, duration, 100)
    objective = float(process.objective(course[:, -1], duration))
    passed = max(float(casadi.mmax(process.shares(course))) - 1, 0)
    return f"{objective:.6g} | {seconds:.2f} | {100 * passed:.2f} %"


def with_fermfit(binary: str, path: Path) -> str:
    with tempfile.TemporaryDirectory() as out:
        command = [binary, "run", str(path), "--json", "--jobs", "1", "--out", out]
        began = time.perf_counter()
        printed = subprocess.run(command, check=True, capture_output=True).stdout
        seconds = time.perf_counter() - began
    return f"{json.loads(printed)['stages']['optimise']['objective']:.6g} | {seconds:.2f}"


def main() -> None:
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    print("| problem | fermfit | seconds | CasADi | seconds | its plan passes a limit by |")
    print("|---|---|---|---|---|---|")
    for path in map(Path, sys.argv[2:]):
        name = path.parent.name if path.stem == "pipeline" else path.stem
        print(f"| {name} | {with_fermfit(sys.argv[1], path)} | {with_casadi(path)} |", flush=True)


if __name__ == "__main__":
    main()
