"""Reads a benchmark case into the plain equations and numbers that every peer is built from.

Only the part of the pipeline format that the cases use is understood; any other key is refused.
"""

import json
import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

Array = NDArray[np.float64]

LAWS = {
    "monod": "({0} / ({1} + {0}))",
    "inhibition": "({1} / ({1} + {0}))",
    "haldane": "({0} / ({1} + {0} + {0} * {0} / {2}))",
    "contois": "({0} / ({2} * {1} + {0}))",
}
MODEL_KEYS = {"species", "parameters", "let", "reactions", "outputs"}
EXPERIMENT_KEYS = {"data", "initial", "volume", "feeds", "outflow", "boluses", "sample_volume"}


@dataclass(frozen=True)
class Feed:
    """A constant flow for start <= t < end."""

    flow: float
    composition: dict[str, float]
    start: float = 0.0
    end: float = math.inf


@dataclass(frozen=True)
class Bolus:
    """A jump c += share * (composition - c), just after the sample taken at `time`."""

    time: float
    share: float
    composition: dict[str, float]


@dataclass(frozen=True)
class Experiment:
    """One run of the reactor. A missing measurement is NaN."""

    name: str
    known_initial: dict[str, float]
    volume: float
    overflows: bool
    feeds: list[Feed]
    boluses: list[Bolus]
    times: Array
    measured: dict[str, Array]

    def initial_name(self, species: str) -> str:
        return f"{self.name}.{species}(0)"


@dataclass(frozen=True)
class Case:
    """A fitting problem and its answer. Formulas hold only numbers, names and + - * /."""

    folder: Path
    species: list[str]
    parameters: list[str]
    definitions: dict[str, str]  # Named expressions, rates and outputs, each after those it uses.
    reaction_terms: dict[str, str]  # K r of each species' balance.
    noise: dict[str, float]  # The standard deviation of each measured variable.
    experiments: list[Experiment]
    truth: dict[str, float]
    estimate: dict[str, float]
    chi_squared: float
    points: int

    @property
    def unknown_initials(self) -> list[tuple[Experiment, str]]:
        return [(e, s) for e in self.experiments for s in self.species if s not in e.known_initial]

    @property
    def unknowns(self) -> list[str]:
        """The order of every vector of unknowns: parameters, then initial values."""
        return self.parameters + [e.initial_name(s) for e, s in self.unknown_initials]

    @property
    def log_estimate(self) -> Array:
        return np.log([self.estimate[name] for name in self.unknowns], dtype=np.float64)

    @property
    def absolute_tolerance(self) -> float:
        """For integrators that work in the user's units."""
        return 1e-8 * min(map(self.magnitude, self.species))

    def magnitude(self, species: str) -> float:
        """The largest measurement of a species."""
        return max(float(np.nanmax(np.abs(e.measured[species]))) for e in self.experiments)

    def is_reached_by(self, chi_squared: float) -> bool:
        """The one test of success, for the peers and for fermfit."""
        return chi_squared <= self.chi_squared + 0.5


def read_case(folder: Path) -> Case:
    pipeline = yaml.safe_load((folder / "pipeline.yaml").read_text())
    reference = json.loads((folder / "reference.json").read_text())
    model = pipeline["model"]
    refuse_others(folder, set(model), MODEL_KEYS)
    refuse_others(folder, set(map(str, model["parameters"].values())), {"unknown"})
    rates = {f"rate_{name}": reaction["rate"] for name, reaction in model["reactions"].items()}
    definitions = model.get("let", {}) | rates | model.get("outputs", {})
    return Case(
        folder=folder,
        species=model["species"],
        parameters=list(model["parameters"]),
        definitions={name: spell_out_laws(text) for name, text in definitions.items()},
        reaction_terms=reaction_terms(model),
        noise=pipeline["noise"],
        experiments=[read_experiment(folder, *item) for item in pipeline["experiments"].items()],
        truth=reference["truth"],
        estimate=reference["estimate"],
        chi_squared=reference["chi_squared"],
        points=reference["points"],
    )


def refuse_others(folder: Path, found: set[str], understood: set[str]) -> None:
    if others := found - understood:
        raise ValueError(f"{folder}: the comparison does not understand {sorted(others)}")


def spell_out_laws(formula: str) -> str:
    def spelt(call: re.Match[str]) -> str:
        return LAWS[call[1]].format(*re.split(r",\s*", call[2]))

    return re.sub(r"(\w+)\(([\w, ]+)\)", spelt, formula)


def reaction_terms(model: dict[str, Any]) -> dict[str, str]:
    terms = dict.fromkeys(model["species"], "0")
    for name, reaction in model["reactions"].items():
        consumed, produced = reaction["scheme"].split("->")
        for sign, side in (("-", consumed), ("+", produced)):
            for factor, species in re.findall(r"(?:([\w.]+) +)?(\w+)", side):
                terms[species] += f" {sign} {factor or 1} * rate_{name}"
    return terms


def read_experiment(folder: Path, name: str, keys: dict[str, Any]) -> Experiment:
    refuse_others(folder, set(keys), EXPERIMENT_KEYS)
    refuse_others(folder, {str(keys.get("outflow", "balanced"))}, {"balanced"})
    if "feeds" in keys and keys.keys() & {"boluses", "sample_volume"}:
        raise ValueError(f"{folder}: the comparison cannot mix feeds with boluses or sampling")
    table = np.genfromtxt(folder / keys["data"], delimiter=",", names=True)
    measured = {column: np.array(table[column]) for column in table.dtype.names or ()}
    times = measured.pop("time")
    return Experiment(
        name=name,
        known_initial=keys.get("initial", {}),
        volume=keys.get("volume", 1.0),
        overflows="outflow" in keys,
        feeds=[Feed(**feed) for feed in keys.get("feeds", [])],
        boluses=read_boluses(keys, times),
        times=times,
        measured=measured,
    )


def read_boluses(keys: dict[str, Any], times: Array) -> list[Bolus]:
    """Without feeds, the volume matters only through the share of it that each bolus makes up."""
    boluses = []
    filled = keys.get("volume", 1.0)
    for bolus in sorted(keys.get("boluses", []), key=lambda bolus: bolus["time"]):
        filled += bolus["volume"]
        sampled = keys.get("sample_volume", 0.0) * int(np.sum(times <= bolus["time"]))
        share = bolus["volume"] / (filled - sampled)
        boluses.append(Bolus(bolus["time"], share, bolus["composition"]))
    return boluses
