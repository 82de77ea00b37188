"""RSOL: reciprocal, short, open, load. Also called SOLR, or unknown thru.

Ferrero, Pisani and Sanpietro, "Save the THRU in the A.N.A. calibration", 40th ARFTG Conference,
1992; the numbers below are its equations. With [b1, a1] = T [a2, b2],

    T_m = alpha Y_A T_dut Y_B^-1.                                                          (1)

The one-port standards give Y_A and Y_B (2, 3). A reciprocal device has det T = 1, which gives
alpha up to its sign (6), and the sign follows from the phase of its S21 (9).

Each port has its own k = 1 / alpha: the gain towards its receiver, over that of port 1. A thru
gives the ratio of two. A tree of thrus carries k from port 1 to all the other ports, and each
further thru closes a loop.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple, cast

import numpy as np

from wafercal.plugin import (
    Complex,
    EightTerms,
    ErrorTerms,
    Estimate,
    Measured,
    Method,
    OnePorts,
    Problem,
    Real,
    Root,
    Solution,
    applies_switch_terms,
    choose_root,
    solve_one_ports,
    where,
)
from wafercal_plugins._constants import LIGHT_M_PER_S
from wafercal_plugins._standards import ONE_PORTS, TWO_PORTS
from wafercal_plugins.methods._graph import fit_steps, spanning_tree

WEAKEST_DB = -55
MOST_UNCLOSED = 0.06  # between S12 and S21 of the thru that closes a loop
_MODES = " On one port of a pair, a wrong sign exchanges the differential and common modes."


Gains = list[Any]
"""Each port's k over the sweep; that of port 1 is the number 1."""


class Link(NamedTuple):
    """The path through a thru from one port to another, both counted from 0."""

    thru: Measured
    start: int
    end: int
    s: Complex
    """The whole thru, corrected as if every k were 1."""
    forward: Complex
    reverse: Complex
    """This path's S21 and S12 in that."""
    power: Real
    root: Root
    """Its S21."""
    label: str

    def corrected(self, k: Gains) -> tuple[Complex, Complex]:
        ratio = k[self.start] / k[self.end]
        return self.forward * ratio, self.reverse / ratio


@applies_switch_terms
def solve_rsol(problem: Problem) -> Solution:
    ports, warnings = solve_one_ports(problem.f_hz, problem.of_kind(*ONE_PORTS), problem.driven)
    return join_ports(problem, ports, warnings)


def join_ports(problem: Problem, ports: OnePorts, warnings: list[str]) -> Solution:
    """Complete the terms of each port by the thrus."""
    f_hz, count = problem.f_hz, len(problem.driven)
    without_k = ErrorTerms.of_ports(ports, problem.switch_terms)
    thrus = problem.of_kind(*TWO_PORTS)
    links = [link for thru in thrus for link in _links(problem, without_k, thru)]
    tree = spanning_tree(sorted(links, key=lambda link: (_doubtful(link.root), -link.power.min())))
    k: Gains = [1] * count
    for link, reached in tree:
        if reached == link.end:
            k[reached] = link.forward / link.root.values
            k[reached] *= k[link.start]
        else:
            k[reached] = link.root.values / link.forward
            k[reached] *= k[link.end]

    used = [link for link, _ in tree]
    diagnostics: dict[str, object] = {"thru": used[0].thru.name}
    diagnostics["thru_delay_ps"] = used[0].root.delay_s * 1e12
    if count > 2:
        diagnostics = {f"delay_{_ends(link)}_ps": link.root.delay_s * 1e12 for link in used}
        if loops := [link for link in links if _ends(link) not in map(_ends, used)]:
            misses = np.array([_unclosed(link, k) for link in loops])
            diagnostics["loop_closure"] = float(np.median(misses, axis=1).max())
            warnings += _open_loops(f_hz, loops, misses)
    if len(links) > len(tree):
        k = _fitted_for_two(links, k) if count == 2 else _fitted(links, k)
        warnings += _opposed_signs(f_hz, links, k)
    for link in used:
        warnings += _doubts(f_hz, link, links, count)
    terms = _boxes(ports, k) if problem.switch_terms is None else without_k.with_gains(k[1:])
    return Solution(terms, warnings, diagnostics, corrected_thru=_lone_thru(links))


def _boxes(ports: OnePorts, k: Gains) -> EightTerms:
    """From sweeps that are free of switch terms, which the caller then puts back."""
    gains = k[1] if len(k) == 2 else np.array(k[1:])
    return EightTerms(*ports, forward_tracking=ports.reflection_tracking[0] * gains)


def _lone_thru(links: Sequence[Link]) -> Complex | None:
    """With no other to share the fit, it comes out exactly reciprocal. Writes over `Link.s`."""
    if len(links) > 1:
        return None
    s = links[0].s
    s[:, 1, 0] = s[:, 0, 1] = links[0].root.values
    return s


def _links(problem: Problem, without_k: ErrorTerms, thru: Measured) -> Iterator[Link]:
    """(9): corrected as if every k were 1, S21 lacks a factor alpha, and S12 its inverse.

    Their product is free of alpha, and its continuous root is S21 with the right sign.
    """
    s = without_k.among([port - 1 for port in thru.ports]).correct(thru.raw)
    for a, b in thru.pairs:
        i, j = _rows(thru, (a, b))
        label = repr(thru.name) + (f" on ports {a} and {b}" if len(problem.driven) > 2 else "")
        forward, reverse = s[:, j, i], s[:, i, j]
        squared = forward * reverse
        power, root = np.abs(squared), _root(problem, thru, squared)
        yield Link(thru, a - 1, b - 1, s, forward, reverse, power, root, label)


def _rows(thru: Measured, pair: Sequence[int]) -> list[int]:
    return [thru.ports.index(port) for port in pair]


def _ends(link: Link) -> str:
    return "_".join(str(row + 1) for row in sorted((link.start, link.end)))


def _fitted_for_two(links: Sequence[Link], k: Gains) -> Gains:
    """(6) by least squares, in which the least lossy thru counts most."""
    forward, reverse = np.swapaxes([(link.forward, link.reverse) for link in links], 0, 1)
    fitted = np.sqrt((np.abs(forward) ** 2).sum(axis=0) / (forward.conj() * reverse).sum(axis=0))
    return [k[0], np.where((fitted * k[1].conj()).real < 0, -fitted, fitted)]


def _fitted(links: Sequence[Link], k: Gains) -> Gains:
    """The k that leaves all thrus most nearly reciprocal, each weighted against raw noise."""
    steps: list[Complex] = []
    weights = []
    for link in links:
        forward, reverse = link.corrected(k)
        steps.append(np.nan_to_num(np.log(forward / reverse) / 2, posinf=0, neginf=0))
        i, j = _rows(link.thru, (link.start + 1, link.end + 1))
        raw = link.thru.raw
        weights.append(1 / (np.abs(raw[:, i, j]) ** -2 + np.abs(raw[:, j, i]) ** -2))
    changes = np.exp(fit_steps(links, steps, weights, len(k)))
    return [gain * change for gain, change in zip(k, changes, strict=True)]


def _unclosed(link: Link, k: Gains) -> Real:
    forward, reverse = link.corrected(k)
    return np.asarray(np.abs(forward - reverse) / (np.abs(forward) + 0.2))  # a weak path is noisy


def _open_loops(f_hz: Real, loops: Sequence[Link], misses: Real) -> Iterator[str]:
    if (over := misses.max(axis=0) > MOST_UNCLOSED).mean() > 0.2:
        yield (
            f"The loop of thrus that {loops[misses.mean(axis=1).argmax()].label} completes does "
            f"not close at {where(f_hz, over)}: it is off by up to {misses.max():.0%}. Check the "
            "switch terms, the contacts, and that every thru in it is reciprocal."
        )


def _doubts(f_hz: Real, link: Link, links: Sequence[Link], count: int) -> Iterator[str]:
    remedy = (
        f"In the kit give {link.thru.name!r} its delay_ps, or phase_deg (the phase of its S21 at "
        "the lowest frequency), good to 45 degrees, or its waveguide; or sweep lower and in finer "
        f"steps.{_MODES if count > 2 else ''}"
    )
    yield from link.root.warnings(f_hz, f"{_names(link)}, taken from {link.label},", remedy)
    power = reduce(np.maximum, (other.power for other in links if _ends(other) == _ends(link)))
    if (weak := ~(power > 10 ** (WEAKEST_DB / 10))).any():
        yield (
            f"Ill-conditioned at {where(f_hz, weak)}: less than {WEAKEST_DB} dB passes through "
            f"{link.label}, so noise and leakage enter every transmission. Use a less lossy thru."
        )


def _names(link: Link) -> str:
    a, b = link.start + 1, link.end + 1
    return f"S{b}{a} and S{a}{b}" if max(a, b) < 10 else f"S{b},{a} and S{a},{b}"


def _root(problem: Problem, thru: Measured, squared: Complex) -> Root:
    """S21 of a thru, with whatever the kit says of it as the estimate."""
    f_hz, standard = problem.f_hz, thru.standard
    if standard.data:  # on its own grid, which may be finer than the sweep
        delay_s = Estimate.of(standard.data[0].f, standard.data[0].s[:, 1, 0]).delay_s
        phase = np.angle(thru.nominal[:, 1, 0])
        return choose_root(f_hz, squared, Estimate(phase, delay_s, absolute=True))
    flush = standard.kind == "thru" and not standard.length_um
    # Unless its phase is stated, a thru between waveguides is taken to be one too.
    cutoff_hz = problem.cutoff_hz if standard.phase_deg is None else 0.0
    delay_s = cast(float, standard.delay_ps or 0) * 1e-12  # a two-port has one
    if standard.guide:
        cutoff_hz = standard.guide.cutoff_hz
        delay_s += (standard.length_um or 0) * 1e-6 / LIGHT_M_PER_S
    if not (standard.has_line or flush or standard.phase_deg is not None):
        return choose_root(f_hz, squared, None, cutoff_hz=cutoff_hz)
    estimate = Estimate.stated(f_hz, delay_s, standard.phase_deg, cutoff_hz)
    return choose_root(f_hz, squared, estimate, cutoff_hz=cutoff_hz)


def _doubtful(root: Root) -> int:
    return sum(int(points.sum()) for points, _ in root.doubts)


def _opposed_signs(f_hz: Real, links: Sequence[Link], k: Gains) -> Iterator[str]:
    for link in links:
        opposed = (link.corrected(k)[0] * link.root.values.conj()).real < 0
        for doubtful, _ in link.root.doubts:  # only there has it no say
            opposed &= ~doubtful
        if opposed.any():
            yield (
                f"The sign of {_names(link)} is uncertain at {where(f_hz, opposed)}: {link.label} "
                "asks for the opposite one. Does a thru invert, or is the sweep too coarse for it?"
                + (f" It may be any thru of that loop.{_MODES}" if len(k) > 2 else "")
            )


RSOL = Method(
    "rsol",
    "Reciprocal, short, open, load: the thru may be any reciprocal two-port",
    solve_rsol,
    needs={ONE_PORTS: 3, TWO_PORTS: 1},
    aliases=("solr",),
    takes_partial_standards=True,
    any_ports=True,
)
