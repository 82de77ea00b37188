"""What a solved calibration says of itself, whatever its method.

A method leaves equations unused, and physics adds facts: ports and standards are passive, and
two-port standards are reciprocal. What a single frequency can break is tried at all of them. The
rest is tried on a sample of the sweep, and only what fails there is looked at in full.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.calibration.inputs import Inputs, Thru
from wafercal.calibration.method import Measured, Method, Solution
from wafercal.calibration.terms import ErrorTerms, reflections
from wafercal.network.grid import thinned, where
from wafercal.network.network import Complex, Real, size_bound
from wafercal.network.parameters import gain_exceeds, largest_gain

SAMPLE = 256
EXACT = 1e-9
FEWEST_FOR_RIPPLE = 12
MOST_GAIN = 0.03  # what noise and imperfect definitions may add to a lossless standard


class Misfit(NamedTuple):
    """A way in which a corrected standard can fall short."""

    standard: str
    """As messages name it."""
    quantity: str


CLOSURE = Misfit("", "closure")


class Rule(NamedTuple):
    limit: float
    share: float
    """Of the frequencies, how many may be over the limit without a warning."""
    warning: str


_RULES = {
    "gain": Rule(
        MOST_GAIN,
        0,
        "The calibration is not physical at {where}: corrected, {name} has a gain of up to "
        "{gain:.3g}. Check the switch terms, the definitions, the contacts and the noise.",
    ),
    "reciprocity": Rule(
        0.03,
        0.2,
        "The two-port standards are not equally reciprocal at {where}: corrected, S21 and S12 of "
        "{name} differ by up to {worst:.0%}. Check the switch terms; `wafercal reciprocity` "
        "names the odd one out.",
    ),
    "reflection gain": Rule(
        0.08,
        0.2,
        "The calibration is not physical at {where}: corrected, {name} reflects up to "
        "{gain:.3g} times what it is sent. Check the switch terms, and that each sweep is of the "
        "standard and the port that it is named after.",
    ),
    "ripple": Rule(
        0.025,
        0.4,
        "Corrected, the magnitude of {name} ripples by up to {worst:.2f} at {where}, which no "
        "reflect does. Check the switch terms, the contacts and the noise.",
    ),
    "magnitude": Rule(
        0.5,
        0.5,
        "Corrected, {name} is not what the kit says at {where}: its magnitude is off by up to "
        "{worst:.2f}. Check that each sweep is of the standard it is named after.",
    ),
}


class Evidence(NamedTuple):
    doubts: list[str]
    """The method's own warnings."""
    symptoms: list[str]
    """Signs that the calibration is wrong."""
    misfits: dict[Misfit, float]
    """Medians over the sweep. Rough definitions leave some, so they only rank explanations."""
    sample: ErrorTerms

    def worst(self, *but: str) -> float:
        """The largest misfit, but for those of some quantities."""
        return max((v for key, v in self.misfits.items() if key.quantity not in but), default=0.0)

    @property
    def total(self) -> float:
        return sum(self.misfits.values())


class _Corrected(NamedTuple):
    """A thru over the whole sweep."""

    label: str
    s: Complex


def examine(
    inputs: Inputs,
    method: Method,
    terms: ErrorTerms,
    standards: Sequence[Measured],
    solution: Solution,
) -> Evidence:
    bounds = {name: size_bound(term) for name, term in terms.arrays().items()}
    _require_determined(inputs.f_hz, terms, bounds, solution.warnings)
    if method.one_path:  # no standard can be corrected in full
        standards = []
    sample = thinned(len(inputs.f_hz), SAMPLE)
    sampled = terms.at(sample)
    thrus = _in_full(inputs, terms, solution) if standards else []
    curves = _misfits(inputs, sampled, standards, thrus, sample)
    if method.is_full_two_port and not method.uses_switch_terms:
        curves[Misfit("", "surplus")] = sampled.surplus()
    # A fit shares out among the thrus what a loop fails to close by. Of many, noise would add up.
    if terms.ports in (3, 4):
        shares = [curve for key, curve in curves.items() if key.quantity == "reciprocity"]
        curves[CLOSURE] = np.sum(shares, axis=0)
    symptoms = list(_active_ports(inputs.f_hz, terms, bounds))
    has_gain = any(gain_exceeds(thru.s, 1 + MOST_GAIN) for thru in thrus)
    if has_gain or any(_broken_rules(inputs.f_hz[sample], curves)):
        in_full = _misfits(inputs, terms, standards, thrus, slice(None))
        symptoms += _broken_rules(inputs.f_hz, in_full)
    ordered = np.sort(list(curves.values()), axis=-1)
    medians = ordered[:, ordered.shape[-1] // 2].tolist() if curves else []
    return Evidence(
        list(solution.warnings), symptoms, dict(zip(curves, medians, strict=True)), sampled
    )


def _require_determined(
    f_hz: Real, terms: ErrorTerms, bounds: Mapping[str, float], doubts: Sequence[str]
) -> None:
    trackings = (terms.reflection_tracking, terms.transmission_tracking)
    if math.isfinite(sum(bounds.values())) and all(tracking.all() for tracking in trackings):
        return
    sound = np.concatenate([np.isfinite(terms.rows()), *(t != 0 for t in trackings)])
    if not sound.all():
        refusal = (
            f"the standards do not determine the error terms at {where(f_hz, ~sound.all(axis=0))}: "
            "two of them coincide there, or a two-port standard does not transmit."
        )
        raise WafercalError("\n".join([refusal, *doubts]))


def _in_full(inputs: Inputs, terms: ErrorTerms, solution: Solution) -> list[_Corrected]:
    if solution.corrected_thru is not None:
        return [_Corrected(inputs.label(next(inputs.thrus())), solution.corrected_thru)]
    return [_Corrected(inputs.label(thru), s) for thru, s in corrected_thrus(inputs, terms)]


def corrected_thrus(inputs: Inputs, terms: ErrorTerms) -> Iterator[tuple[Thru, Complex]]:
    for thru in inputs.thrus():
        yield thru, terms.among(thru.rows).correct(inputs.sweep_of(thru))


def _active_ports(f_hz: Real, terms: ErrorTerms, bounds: Mapping[str, float]) -> Iterator[str]:
    advice = {
        "source_match": "that each sweep is of the standard it is named after",
        "load_match": "the switch terms, and that each sweep is of the standard it is named after",
    }
    for term, remedy in advice.items():
        if bounds[term] < 1:
            continue
        active = (np.abs(getattr(terms, term)) >= 1).any(axis=0)
        if active.any():
            yield (
                f"The calibration is not physical at {where(f_hz, active)}: a port's "
                f"{term.replace('_', ' ')} exceeds 1. Check {remedy}."
            )
            return


def _misfits(
    inputs: Inputs,
    terms: ErrorTerms,
    standards: Sequence[Measured],
    thrus: Sequence[_Corrected],
    points: slice,
) -> dict[Misfit, Real]:
    """`terms` are those at the `points`."""
    curves: dict[Misfit, Real] = {}
    in_order = iter(thrus)  # of the standards
    for measured in standards:
        defined = measured.nominal[points]
        if measured.standard.transmits:
            label, s = next(in_order)
            found = _of_thru(measured, s[points], defined, terms.ports)
        elif measured.standard.is_defined:
            label, raw = repr(measured.name), inputs.raw[measured.name][points]
            found = _of_one_port(measured, terms, raw, defined, points, inputs.f_hz[points])
        else:
            continue
        curves |= {Misfit(label, quantity): curve for quantity, curve in found}
    return curves


def _of_thru(
    measured: Measured, s: Complex, defined: Complex, ports: int
) -> Iterator[tuple[str, Real]]:
    yield "gain", np.maximum(largest_gain(s) - 1, 0)
    floor = 0.05 if ports == 2 else 0.2  # among many paths, a weak and noisy one counts little
    ends = (map(measured.ports.index, pair) for pair in measured.pairs)
    apart = [np.abs(s[:, j, i] - s[:, i, j]) / (np.abs(s[:, j, i]) + floor) for i, j in ends]
    yield "reciprocity", reduce(np.maximum, apart)
    if measured.standard.kind == "reciprocal" or len(measured.ports) > 2:
        yield "reflection", np.abs(reflections(s)).max(axis=0)
    else:
        yield "match", np.abs(reflections(s - defined)).max(axis=0)


def _of_one_port(
    measured: Measured, terms: ErrorTerms, raw: Complex, defined: Complex, points: slice, f_hz: Real
) -> Iterator[tuple[str, Real]]:
    found, expected = terms.one_ports.correct(reflections(raw)), reflections(defined)
    if measured.serves is not None:
        found = np.where(measured.serves[:, points], found, expected)
    error = found - expected
    if np.abs(error).max() < EXACT:  # the method has used it up
        return
    size = np.abs(found)
    excess = size - np.abs(expected)
    yield "reflection gain", np.maximum(size.max(axis=0) - 1, 0)
    yield "magnitude", np.abs(excess).max(axis=0)
    yield "definition", np.abs(error).max(axis=0)
    yield "symmetry", np.abs(error - error[0]).max(axis=0)
    if measured.standard.kind != "load" and terms.ports > 1 and len(f_hz) >= FEWEST_FOR_RIPPLE:
        yield "ripple", _ripple(f_hz, excess.mean(axis=0))


def _ripple(f_hz: Real, values: Real) -> Real:
    """What a parabola leaves. An unknown loss is smooth, and an echo from the far port is not."""
    powers = np.vander((f_hz - f_hz.mean()) / (np.ptp(f_hz) or 1), 3)
    fit = np.linalg.lstsq(powers, np.nan_to_num(values).clip(-0.3, 0.3))[0]
    return np.asarray(np.abs(values - powers @ fit))


def _broken_rules(f_hz: Real, curves: Mapping[Misfit, Real]) -> Iterator[str]:
    for quantity, rule in _RULES.items():
        own = {key.standard: curve for key, curve in curves.items() if key.quantity == quantity}
        if not own:
            continue
        over = reduce(np.logical_or, (curve > rule.limit for curve in own.values()))
        if np.count_nonzero(over) > rule.share * len(f_hz):
            name = max(own, key=lambda name: np.nanmax(own[name]))
            worst = np.nanmax(own[name])
            yield rule.warning.format(
                where=where(f_hz, over), name=name, worst=worst, gain=1 + worst
            )
