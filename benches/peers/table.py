"""Turns the measurements into a Markdown table with a row for each family."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean

from multistart import Tally
from worker import TITLES


@dataclass(frozen=True)
class CaseResult:
    """Everything measured on one case, in seconds. Infinity means that the optimum was missed."""

    peers: dict[str, Tally]
    fit_seconds: float
    amici_evaluation_seconds: float | None
    evaluation_seconds: float | None


def markdown(families: dict[str, list[CaseResult]]) -> str:
    everything = [case for cases in families.values() for case in cases]
    rows = [{"Family": family} | row(cases) for family, cases in families.items()]
    rows.append({"Family": "**Geometric mean**"} | row(everything))
    lines = [list(rows[0]), ["---"] + ["---:"] * (len(rows[0]) - 1)]
    lines += [list(cells.values()) for cells in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def row(cases: list[CaseResult]) -> dict[str, str]:
    """Each time is the geometric mean over the cases. The best peer is chosen case by case."""
    cells = {TITLES[name]: peer_cell(name, cases) for name in cases[0].peers}
    best = mean(min(tally.seconds_to_optimum for tally in case.peers.values()) for case in cases)
    ours = mean(case.fit_seconds for case in cases)
    cells |= {"Best peer": duration(best), "fermfit": duration(ours), "Ratio": ratio(best, ours)}
    return cells | evaluation_cells(cases)


def peer_cell(name: str, cases: list[CaseResult]) -> str:
    tallies = [case.peers[name] for case in cases]
    seconds = mean(tally.seconds_to_optimum for tally in tallies)
    successes = sum(tally.successes for tally in tallies)
    return f"{duration(seconds)} ({successes}/{sum(tally.starts for tally in tallies)})"


def evaluation_cells(cases: list[CaseResult]) -> dict[str, str]:
    amici = [case.amici_evaluation_seconds for case in cases if case.amici_evaluation_seconds]
    ours = [case.evaluation_seconds for case in cases if case.evaluation_seconds]
    cells = {"AMICI evaluation": duration(mean(amici))} if amici else {}
    if amici and ours:
        cells["fermfit evaluation"] = duration(mean(ours))
        cells["Evaluation ratio"] = ratio(mean(amici), mean(ours))
    return cells


def mean(values: Iterable[float]) -> float:
    """The geometric mean, which is infinite if any value is."""
    return math.exp(fmean(map(math.log, values)))


def duration(seconds: float) -> str:
    if math.isinf(seconds):
        return "missed"
    if seconds >= 1:
        return f"{three_digits(seconds)} s"
    if seconds >= 1e-3:
        return f"{three_digits(seconds * 1e3)} ms"
    return f"{three_digits(seconds * 1e6)} µs"


def ratio(theirs: float, ours: float) -> str:
    return three_digits(theirs / ours) if math.isfinite(theirs + ours) else "none"


def three_digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"
