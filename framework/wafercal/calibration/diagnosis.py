"""Checks that hold for every method: is the outcome physical, and if not, what was mixed up?"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from wafercal.calibration.inputs import Inputs
from wafercal.calibration.method import Method
from wafercal.calibration.terms import ErrorTerms
from wafercal.errors import WafercalError
from wafercal.kit.plausibility import unit_slips
from wafercal.network.grid import GRID_TOLERANCE, where
from wafercal.network.parameters import largest_gain

MOST_GAIN = 1.03  # what noise and imperfect definitions may add to a lossless standard
SAME_SWEEP = 0.003


def omissions(inputs: Inputs, method: Method) -> Iterator[str]:
    """What is missing from the inputs or implausible in them, whatever the outcome."""
    if inputs.switch_terms is None and method.uses_switch_terms:
        yield (
            f"No switch terms were given, and {method.name} is wrong at every frequency without "
            'them. Give switch_terms, or set it to "none" if the raw data are free of them.'
        )
    f_ghz = inputs.f_hz / 1e9
    for name in inputs.raw:
        standard = inputs.kit.standards[name]
        yield from unit_slips(name, standard)
        outside = f_ghz < (standard.min_ghz or 0) * (1 - GRID_TOLERANCE)
        outside |= f_ghz > (standard.max_ghz or np.inf) * (1 + GRID_TOLERANCE)
        if outside.any():
            yield f"Standard {name!r} is used outside its range at {where(inputs.f_hz, outside)}."


def refuse_repeated_sweeps(inputs: Inputs) -> None:
    """A two-port standard that reads like a different standard was not really measured."""
    standards, every = inputs.kit.standards, slice(None, None, len(inputs.f_hz) // 200 + 1)
    for first, second in combinations(inputs.raw, 2):
        a, b = standards[first], standards[second]
        lengths_differ = None not in (a.length_um, b.length_um) and a.length_um != b.length_um
        if a.transmits != b.transmits or lengths_differ:
            one, other = inputs.raw[first][every], inputs.raw[second][every]
            if np.abs(one - other).max() <= SAME_SWEEP * np.abs(one).max():
                raise WafercalError(
                    f"{first!r} and {second!r} read almost the same. One of them is a stale "
                    "sweep, a missed contact or the wrong file; measure them again."
                )


def symptoms(inputs: Inputs, terms: ErrorTerms) -> Iterator[str]:
    """Signs that a calibration is wrong: a test port or a standard that would have gain."""
    if (active := (np.abs(terms.source_match) >= 1).any(axis=0)).any():
        yield (
            f"The calibration is not physical at {where(inputs.f_hz, active)}: a port's source "
            "match exceeds 1. Check that each sweep is of the standard it is named after."
        )
    gains = {
        name: largest_gain(terms.correct(raw))
        for name, raw in inputs.raw.items()
        if inputs.kit.standards[name].transmits
    }
    if gains and (active := np.max(list(gains.values()), axis=0) > MOST_GAIN).any():
        worst = max(gains, key=lambda name: np.nanmax(gains[name]))
        yield (
            f"The calibration is not physical at {where(inputs.f_hz, active)}: corrected, "
            f"{worst!r} has a gain of up to {np.nanmax(gains[worst]):.3g}. Check the switch terms, "
            "the definitions and the contacts."
        )


def mix_ups(inputs: Inputs, troubles: int, troubles_of: Callable[[Inputs], int]) -> list[str]:
    """Name the exchange of two inputs that removes the most warnings, if any removes one."""
    if not troubles:
        return []
    counts = {}
    for exchange, trial in _exchanges(inputs):
        try:
            counts[exchange] = troubles_of(trial)
        except WafercalError:
            continue
    if (fewest := min(counts.values(), default=troubles)) >= troubles:
        return []
    best = ", or ".join(exchange for exchange, count in counts.items() if count == fewest)
    return [f"These look swapped: {best}. Exchanged, they give a more plausible calibration."]


def _exchanges(inputs: Inputs) -> Iterator[tuple[str, Inputs]]:
    standards = inputs.kit.standards
    for a, b in combinations([name for name in inputs.raw if not standards[name].transmits], 2):
        for label, ports in (("both ports", [0, 1]), ("port 1", [0]), ("port 2", [1])):
            first, second = inputs.raw[a].copy(), inputs.raw[b].copy()
            first[:, ports, ports] = inputs.raw[b][:, ports, ports]
            second[:, ports, ports] = inputs.raw[a][:, ports, ports]
            raw = {**inputs.raw, a: first, b: second}
            yield f"{a!r} and {b!r} on {label}", replace(inputs, raw=raw)
    if isinstance(inputs.switch_terms, np.ndarray):
        swapped = replace(inputs, switch_terms=inputs.switch_terms[::-1])
        yield "the forward and reverse switch terms", swapped
