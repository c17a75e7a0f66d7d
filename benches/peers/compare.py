"""Times fermfit against AMICI, CasADi and COPASI, and prints a Markdown table.

A peer's figure is its CPU time to a 95 % chance of the optimum from random starts, without its
set-up. fermfit's is that of one fit among many, with its intervals. The exit status is 1 if fermfit
misses. With `published` as the first argument, PEtab problems are timed against pyPESTO instead.
"""

import argparse
import json
import math
import multiprocessing
import shutil
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import fermfit
from case import Case, read_case
from multistart import Effort, Tally, contenders
from table import CaseResult, duration, markdown
from worker import TITLES, amici_evaluation_seconds, divert_output, play

CASES = fermfit.ROOT / "benches" / "cases"
FAMILIES = ["monod", "haldane", "ethanol", "chemostat", "diauxic", "cho", "digester", "lipase"]


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def executable(text: str) -> Path:
    if not shutil.which(path := Path(text).resolve()):
        raise argparse.ArgumentTypeError(f"{text} is not an executable file")
    return path


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benches/peers/run", description=__doc__)
    add = parser.add_argument
    add("--families", nargs="+", choices=FAMILIES, default=FAMILIES, help="default: all")
    add("--peers", nargs="+", choices=TITLES, default=list(TITLES), help="default: all")
    add("--starts", type=positive, default=20, help="of each peer on each case (%(default)s)")
    add("--cap", type=positive, default=10, help="seconds allowed to one start (%(default)s)")
    add(
        "--turn",
        type=positive,
        default=5,
        help="CPU seconds on a case after which a peer far behind the best stops (%(default)s)",
    )
    add("--runs", type=positive, default=21, help="of fermfit on each case (%(default)s)")
    add("--binary", type=executable, metavar="PATH", help="fermfit; default: cargo builds it")
    evaluation = parser.add_mutually_exclusive_group().add_argument
    evaluation(
        "--evaluation-binary",
        type=executable,
        metavar="PATH",
        help="the `evaluation` benchmark; default: cargo builds it",
    )
    evaluation("--no-evaluation", action="store_true", help="do not run that benchmark")
    add(
        "--work",
        type=lambda text: Path(text).resolve(),
        default=fermfit.ROOT / "target" / "peers",
        metavar="DIR",
        help="for AMICI's compiled models, the peers' logs and results.json (target/peers)",
    )
    return parser.parse_args()


def start_worker(log: Path) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), divert_output, (log,))


def measure(cases: list[Case], options: argparse.Namespace) -> dict[str, CaseResult]:
    """Takes the tools in turn on each case, so that a drift in the machine's speed hits all."""
    binary = options.binary or fermfit.build()
    evaluations = {}
    if "amici" in options.peers and not options.no_evaluation:
        folders = [case.folder for case in cases]
        evaluations = fermfit.evaluation_seconds(options.evaluation_binary, folders)
    results = {}
    with ExitStack() as stack:
        workers = {
            name: stack.enter_context(start_worker(options.work / f"{name}.log"))
            for name in options.peers
        }
        for case in cases:
            peers = race(case, workers, options)
            ours = fermfit.fit_seconds(binary, case, options.runs)
            amici = None
            if "amici" in workers:
                job = workers["amici"].submit(amici_evaluation_seconds, case, options.work)
                amici = job.result()
            results[case.folder.name] = CaseResult(peers, ours, amici, evaluations.get(case.folder))
    return results


def race(
    case: Case, workers: dict[str, ProcessPoolExecutor], options: argparse.Namespace
) -> dict[str, Tally]:
    """One peer runs at a time, until each has made all its starts or fallen far behind."""
    effort = Effort(options.starts, options.cap, options.turn)
    tallies = dict.fromkeys(workers, Tally())
    while names := contenders(tallies, effort):
        for name in names:
            job = workers[name].submit(play, name, case.folder, options.work, effort, tallies[name])
            tallies[name] = job.result()
            show_progress(case, name, tallies[name])
    return tallies


def show_progress(case: Case, name: str, tally: Tally) -> None:
    print(
        f"{case.folder.name:13} {name:14} {duration(tally.seconds_to_optimum):>8}"
        f"  {tally.successes} of {tally.starts} starts in {duration(tally.cpu_seconds)}",
        file=sys.stderr,
    )


def save(results: dict[str, CaseResult], path: Path) -> None:
    """Keeps the figures of each case, with null where fermfit missed."""
    cases = {
        name: asdict(result) | ({"fit_seconds": None} if math.isinf(result.fit_seconds) else {})
        for name, result in results.items()
    }
    path.write_text(json.dumps({"format": 1, "cases": cases}, indent=1) + "\n")


def main() -> int:
    options = parse_options()
    options.work.mkdir(parents=True, exist_ok=True)
    folders = {family: sorted(CASES.glob(f"{family}-*")) for family in options.families}
    results = measure([read_case(path) for paths in folders.values() for path in paths], options)
    save(results, options.work / "results.json")
    print(markdown({name: [results[p.name] for p in paths] for name, paths in folders.items()}))
    return int(any(math.isinf(result.fit_seconds) for result in results.values()))


if __name__ == "__main__":
    sys.exit(main())
