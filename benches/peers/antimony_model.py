"""Writes a case in Antimony, from which AMICI and COPASI get their SBML.

Both tools fit one model to all experiments, so the model has a switch for each experiment, which
is 1 while that experiment is simulated and 0 otherwise.
"""

import math
import re
from collections.abc import Iterator

from case import Case, Experiment, Feed

# A sample at the time of a bolus must be read before the event fires.
EVENT_DELAY = 1 + 1e-7


def variable_id(name: str) -> str:
    """The prefix keeps a case's names apart from the words that the tools reserve."""
    return f"v_{name}"


def switch_id(experiment: Experiment) -> str:
    return f"in_{experiment.name}"


def unknown_ids(case: Case) -> list[str]:
    return [f"x_{index}" for index in range(len(case.unknowns))]


def antimony_model(case: Case, *, decode: str, clamp: bool) -> str:
    """`decode` turns the number that the tool varies, written {}, into the unknown's value.

    With `clamp`, rates see max(c, 0) in place of each concentration.
    """
    ids = unknown_ids(case)
    unknown = dict(zip(case.unknowns, map(decode.format, ids), strict=True))

    def rename(word: re.Match[str]) -> str:
        name = variable_id(word[0])
        return f"max({name}, 0)" if clamp and word[0] in case.species else name

    def translate(formula: str) -> str:
        return re.sub(r"\b[A-Za-z_]\w*", rename, formula)

    lines = [f"{name} = 1" for name in ids]
    lines += [f"{switch_id(experiment)} = 0" for experiment in case.experiments]
    lines += [f"{variable_id(name)} := {unknown[name]}" for name in case.parameters]
    for name, formula in case.definitions.items():
        lines.append(f"{variable_id(name)} := {translate(formula)}")
    for species in case.species:
        change = [translate(case.reaction_terms[species]), *dilution_terms(case, species)]
        lines.append(f"{variable_id(species)}' = {' + '.join(change)}")
        lines.append(f"{variable_id(species)} = {initial_value(case, species, unknown)}")
    return "\n".join(["model reactor", *lines, *volume_lines(case), *bolus_events(case), "end"])


def initial_value(case: Case, species: str, unknown: dict[str, str]) -> str:
    return " + ".join(
        f"{switch_id(e)} * {unknown.get(e.initial_name(species)) or e.known_initial[species]}"
        for e in case.experiments
    )


def flow(experiment: Experiment, feed: Feed) -> str:
    opened = f"piecewise(1, time >= {feed.start}, 0)" if feed.start > 0 else "1"
    closed = f"piecewise(1, time >= {feed.end}, 0)" if feed.end < math.inf else "0"
    return f"{switch_id(experiment)} * {feed.flow} * ({opened} - {closed})"


def dilution_terms(case: Case, species: str) -> Iterator[str]:
    for experiment in case.experiments:
        for feed in experiment.feeds:
            excess = f"{feed.composition.get(species, 0)} - {variable_id(species)}"
            yield f"{flow(experiment, feed)} / broth * ({excess})"


def volume_lines(case: Case) -> list[str]:
    """The volume is a state only where it changes."""
    initial = " + ".join(f"{switch_id(e)} * {e.volume}" for e in case.experiments)
    inflows = [flow(e, feed) for e in case.experiments if not e.overflows for feed in e.feeds]
    if not inflows:
        return [f"broth := {initial}"]
    return [f"broth = {initial}", f"broth' = {' + '.join(inflows)}"]


def bolus_events(case: Case) -> Iterator[str]:
    for experiment in case.experiments:
        for bolus in experiment.boluses:
            share = f"{switch_id(experiment)} * {bolus.share}"
            added = {variable_id(s): bolus.composition.get(s, 0) for s in case.species}
            jumps = [f"{c} = {c} + {share} * ({value} - {c})" for c, value in added.items()]
            yield f"at time >= {bolus.time * EVENT_DELAY}: {', '.join(jumps)}"
