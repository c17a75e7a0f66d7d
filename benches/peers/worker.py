"""Measures a peer on a case, in a process that the peer has to itself."""

import logging
import math
import os
from functools import lru_cache
from pathlib import Path

from case import Case, read_case
from multistart import Effort, Peer, Tally, take_turn
from peer_casadi import Casadi

TITLES = {
    "amici": "AMICI + fides",
    "casadi": "CasADi + SciPy",
    "copasi-lm": "COPASI LM",
    "copasi-nl2sol": "COPASI NL2SOL",
}


def divert_output(log: Path) -> None:
    """The peers and the C++ compiler write freely to both streams, where the table must stand."""
    logging.disable()
    with log.open("w") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)


def play(name: str, folder: Path, work: Path, effort: Effort, tally: Tally) -> Tally:
    case, peer, judge = set_up(name, folder, work)
    return take_turn(case, peer, judge.chi_squared, effort, tally)


def amici_evaluation_seconds(case: Case, work: Path) -> float:
    from peer_amici import Amici

    return Amici(case, work).evaluation_seconds(case.log_estimate)


@lru_cache(maxsize=1)
def set_up(name: str, folder: Path, work: Path) -> tuple[Case, Peer, Peer]:
    """The case, the peer, and the accurate solver that judges every peer's fits."""
    case = read_case(folder)
    peer, judge = make_peer(name, case, work), Casadi(case, tolerance=1e-8)
    check_translation(name, peer, case)
    check_translation("the judge", judge, case)
    return case, peer, judge


def make_peer(name: str, case: Case, work: Path) -> Peer:
    """AMICI and COPASI are slow to import, so only their own processes do it."""
    if name == "casadi":
        return Casadi(case)
    if name == "amici":
        from peer_amici import Amici

        return Amici(case, work)
    from peer_copasi import LEVENBERG_MARQUARDT, NL2SOL, Copasi

    return Copasi(case, work, LEVENBERG_MARQUARDT if name == "copasi-lm" else NL2SOL)


def check_translation(name: str, peer: Peer, case: Case) -> None:
    """A peer that was handed a wrong model would lose unfairly."""
    found = peer.chi_squared(case.log_estimate)
    if not math.isclose(found, case.chi_squared, rel_tol=1e-3):
        raise ValueError(
            f"{case.folder.name}: {name} gives chi-squared {found:.6g} at the reference estimate,"
            f" not {case.chi_squared:.6g}"
        )
