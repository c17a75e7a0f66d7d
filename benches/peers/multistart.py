"""The rules that every peer plays by: its box, its starts and its clock.

The peers are local optimisers, so each is restarted from random points. Every vector of unknowns
holds their logarithms.
"""

import math
import time
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

import numpy as np

from case import Array, Case

DECADE = math.log(10)


@dataclass(frozen=True)
class Box:
    lower: Array
    upper: Array


class Peer(Protocol):
    """Another tool, set up for one case."""

    def chi_squared(self, point: Array) -> float: ...

    def fit(self, start: Array, box: Box, seconds: int) -> Array:
        """The best point found within `seconds` on the wall clock."""


@dataclass(frozen=True)
class Effort:
    """How much a peer may try on one case."""

    starts: int
    seconds_per_start: int
    seconds_per_turn: float


@dataclass(frozen=True)
class Tally:
    """What the starts on one case came to."""

    starts: int = 0
    successes: int = 0
    cpu_seconds: float = 0.0

    def plus(self, success: bool, cpu_seconds: float) -> "Tally":
        return Tally(self.starts + 1, self.successes + success, self.cpu_seconds + cpu_seconds)

    @property
    def seconds_to_optimum(self) -> float:
        """CPU time of the fewest starts n with 1 - (1 - p)^n >= 0.95; infinite if p = 0."""
        if self.successes == 0:
            return math.inf
        failure = 1 - self.successes / self.starts
        needed = math.ceil(math.log(0.05, failure)) if failure else 1
        return needed * self.cpu_seconds / self.starts


def contenders(tallies: dict[str, Tally], effort: Effort) -> list[str]:
    """The peers that get another turn. Most of the time would go to those that cannot win.

    A peer stays in while one more success, at no cost, would bring it within twice the best time.
    """
    best = min(tally.seconds_to_optimum for tally in tallies.values())
    return [
        name
        for name, tally in tallies.items()
        if tally.starts < effort.starts and tally.plus(True, 0).seconds_to_optimum <= 2 * best
    ]


def take_turn(
    case: Case, peer: Peer, judge: Callable[[Array], float], effort: Effort, tally: Tally
) -> Tally:
    """Goes on from the starts in `tally`, which are the same for every peer.

    Only the fits are timed. `judge` gives chi-squared where they end.
    """
    random = np.random.default_rng(zlib.crc32(case.folder.name.encode()))
    box = draw_box(case, random)
    end_of_turn = tally.cpu_seconds + effort.seconds_per_turn
    for start in islice(draw_starts(case, box, random), tally.starts, effort.starts):
        began = time.process_time()
        end = peer.fit(start, box, effort.seconds_per_start)
        spent = time.process_time() - began
        tally = tally.plus(case.is_reached_by(judge(end)), spent)
        if tally.cpu_seconds >= end_of_turn:
            break
    return tally


def draw_box(case: Case, random: np.random.Generator) -> Box:
    """Six decades for a parameter, centred within a decade of the truth so as not to give it away.

    An initial value lies between 1e-6 and 10 times the largest measurement of its species.
    """
    truth = np.log([case.truth[name] for name in case.parameters])
    centre = truth + DECADE * random.uniform(-1, 1, truth.size)
    magnitude = np.log([case.magnitude(species) for _, species in case.unknown_initials])
    return Box(
        lower=np.concatenate([centre - 3 * DECADE, magnitude - 6 * DECADE]),
        upper=np.concatenate([centre + 3 * DECADE, magnitude + DECADE]),
    )


def draw_starts(case: Case, box: Box, random: np.random.Generator) -> Iterator[Array]:
    """Parameters are uniform in the box. Initial values start at the first measurement."""
    initials = []
    for experiment, species in case.unknown_initials:
        column = experiment.measured[species]
        first = column[np.isfinite(column)][0]
        initials.append(math.log(first if first > 0 else case.noise[species] / 2))
    count = len(case.parameters)
    while True:
        parameters = random.uniform(box.lower[:count], box.upper[:count])
        yield np.concatenate([parameters, initials]).clip(box.lower + 1e-6, box.upper - 1e-6)
