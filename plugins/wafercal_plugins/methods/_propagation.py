"""The lines' propagation constant, and what is known of it beforehand."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wafercal import WafercalError
from wafercal.plugin import Complex, Measured, Real
from wafercal_plugins._constants import LIGHT_M_PER_S

Mask = NDArray[np.bool_]

USUAL_EPS_EFF = 5.0
CLEARLY_PASSIVE = 0.5  # the product of the two source matches; the backward wave gives its inverse


class Medium(NamedTuple):
    """What the kit and the options say of the lines."""

    lengths_m: Real
    """Relative to the thru, which comes first."""
    eps_eff: float
    axis_hz: Real
    """What the lines' phase is in proportion to: the frequency, unless they are waveguide."""
    speed_known: bool
    """True for delays and for waveguide. Otherwise `eps_eff` is an estimate."""
    physical: bool
    """False if the lengths only stand in for delays, or for nothing."""


def medium_of(
    f_hz: Real, lines: Sequence[Measured], eps_eff: float | None, cutoff_hz: float
) -> Medium:
    if f_hz.min() <= cutoff_hz:
        raise WafercalError(
            f"the waveguide carries no wave below {cutoff_hz / 1e9:.4g} GHz, and the sweep starts "
            "lower; check waveguide or width_um"
        )
    axis_hz, in_guide = np.sqrt(f_hz**2 - cutoff_hz**2), bool(cutoff_hz)
    thru, *others = standards = [line.standard for line in lines]
    lengths = [standard.length_um for standard in standards]
    delays = [None if s.delay_ps is None else float(np.squeeze(s.delay_ps)) for s in standards]
    if thru.length_um is None and not delays[0]:
        lengths[0] = 0.0
    if thru.delay_ps is None and not thru.length_um:
        delays[0] = 0.0

    if None in lengths and None not in delays:
        eps, physical = eps_eff or 1.0, in_guide or eps_eff is not None
        lengths_m = np.array(delays) * 1e-12 * LIGHT_M_PER_S / np.sqrt(eps)
        return Medium(_from_the_thru(lengths_m), eps, axis_hz, True, physical)
    eps = eps_eff or (1.0 if in_guide else USUAL_EPS_EFF)
    if None not in lengths[1:]:
        lengths_m = np.array([length or 0.0 for length in lengths]) * 1e-6
        return Medium(_from_the_thru(lengths_m), eps, axis_hz, in_guide, True)
    if len(others) > 1:
        name = lines[lengths.index(None, 1)].name
        raise WafercalError(
            f"line {name!r} needs its length_um in the kit, or the thru and every line a delay_ps"
        )
    quarter_wave_m = LIGHT_M_PER_S / (4 * np.sqrt(eps) * np.median(axis_hz))
    return Medium(np.array([0, quarter_wave_m]), eps, axis_hz, False, False)


def _from_the_thru(lengths_m: Real) -> Real:
    if not np.ptp(lengths_m):
        raise WafercalError("the lines must differ from the thru in length_um or delay_ps")
    return np.asarray(lengths_m - lengths_m[0])


class Propagation(NamedTuple):
    gamma_per_m: Complex
    swapped: Mask
    """Where the two waves are exchanged."""
    misfit: Real
    """Of each line's phase, in radians."""
    group_eps_root: float | None
    """The root of eps_eff that the phase's slope gives, if the sweep shows it. It has a sign."""


def propagation(
    medium: Medium, waves: Complex, echo: Real, used: Mask, usable: Mask, *, trust_estimate: bool
) -> Propagation:
    """`echo` is the size of the product of the source matches, if the first wave is the forward.

    Real ports are passive, which tells the forward wave. Where they barely are, its phase does.
    The fit goes up the band in blocks, each with the last one's speed as its estimate, so that the
    first estimate has to hold only at the start.
    """
    f_hz, lengths_m = medium.axis_hz, medium.lengths_m
    order = np.argsort(f_hz)
    edges = np.flatnonzero(np.diff(np.floor(np.log(f_hz[order]) / np.log(1.1)))) + 1
    # log(exp(-gamma l)), from both directions but with its phase still wrapped
    logs = _log(waves[0]) - _log(waves[0] * waves[1]) / 2
    apart_m = lengths_m[:, None] - (lengths_m[:, None] * used).sum(axis=0) / used.sum(axis=0)
    slope = -used.astype(float) * apart_m / (used * apart_m**2).sum(axis=0)
    shortest_first = [k for k in np.argsort(np.abs(lengths_m), kind="stable") if k]

    swapped = echo > 1
    clear = usable & ((echo < CLEARLY_PASSIVE) | (echo > 1 / CLEARLY_PASSIVE))
    shortest = next(k for k in shortest_first if lengths_m[k])
    phase = np.where(swapped, -logs[shortest].imag, logs[shortest].imag)
    group = _group_eps_root(medium, lengths_m[shortest], phase, order[clear[order]])
    eps_root = np.sqrt(medium.eps_eff)
    if group is not None and group > 0 and not trust_estimate:
        eps_root = group
    gamma_per_hz = 2j * np.pi * eps_root / LIGHT_M_PER_S
    for start, stop in pairwise([0, *edges, len(f_hz)]):
        block = order[start:stop]
        guess, part = gamma_per_hz * f_hz[block], logs[:, block]
        if not clear[block].all():
            sign = np.array([1, -1]).reshape(2, 1, 1)
            miss = np.abs(np.exp(sign * part + lengths_m[:, None] * guess) - 1) ** 2
            score = (miss * used[:, block] / (1 + np.abs(lengths_m[:, None] * guess))).sum(axis=1)
            swapped[block] = np.where(clear[block], swapped[block], score[1] < score[0])
        part = np.where(swapped[block], -part, part)
        beta = guess.imag
        for k in shortest_first:  # each line's phase tells the turns of the next longer one
            turns = np.round((part[k].imag + beta * lengths_m[k]) / (2 * np.pi))
            part[k] -= 2j * np.pi * turns
            if lengths_m[k]:
                trust = used[k, block] & (np.abs(part[k].imag) > 0.5)
                beta = np.where(trust, -part[k].imag / lengths_m[k], beta)
        logs[:, block] = part
        found = ((slope[:, block] * part).sum(axis=0) / f_hz[block])[usable[block]]
        if found.size and (middle := np.sort_complex(found * -1j)[len(found) // 2]).real > 0:
            gamma_per_hz = 1j * middle
    gamma = (slope * logs).sum(axis=0)
    left = (logs + gamma * lengths_m[:, None]).imag * used
    misfit = np.abs(left - left.sum(axis=0) / used.sum(axis=0)) * used
    return Propagation(gamma, swapped, misfit, group)


def _log(values: Complex) -> Complex:
    """np.log takes many times as long near the unit circle, for digits that no line has."""
    return np.asarray(np.log(np.abs(values)) + 1j * np.angle(values))


def _group_eps_root(
    medium: Medium, length_m: float, phase: Real, points: NDArray[np.intp]
) -> float | None:
    """From the slope of one line's phase at these rising points, if it is straight and certain."""
    if len(points) < 4:
        return None
    in_air = 2 * np.pi * medium.axis_hz[points] * length_m / LIGHT_M_PER_S
    estimate = np.sqrt(medium.eps_eff)  # it only has to keep the steps from aliasing
    beyond = -np.unwrap(phase[points] + estimate * in_air)
    x, y = in_air - in_air.mean(), beyond - beyond.mean()
    surplus = x @ y / (x @ x)
    scatter = np.sqrt(np.mean((y - surplus * x) ** 2))
    if not scatter < min(0.3, 0.1 * abs(estimate + surplus) * x.std()):
        return None
    return float(estimate + surplus)


def speed_warnings(medium: Medium, found: Propagation, usable: Mask) -> Iterator[str]:
    """Hold the lines' speed against physics, against their slope and against the kit."""
    if not usable.any():
        return
    in_air = 2 * np.pi * medium.axis_hz / LIGHT_M_PER_S
    eps_root = float(np.median((found.gamma_per_m.imag / in_air)[usable]))
    group = found.group_eps_root
    if eps_root < 0 or (group is not None and group < 0):
        yield (
            "The lines' phase runs ahead at every frequency, as if they were shorter than the "
            "thru. Check their lengths, and that the thru's and the lines' sweeps are not swapped."
        )
    elif group is not None and not 0.25 < eps_root / group < 1.5:
        yield (
            f"The estimate gives the lines an eps_eff of {eps_root**2:.3g}, but the slope of their "
            f"phase says {group**2:.3g}, so they may be whole turns off. Check eps_eff, the "
            "lengths and any waveguide."
        )
    elif medium.speed_known and not 0.7 < eps_root / np.sqrt(medium.eps_eff) < 1.4:
        yield (
            f"The lines' phase is {eps_root / np.sqrt(medium.eps_eff):.3g} times what the kit "
            "says. Check their length_um or delay_ps, and the waveguide."
        )
    elif medium.physical and not 0.1 < eps_root**2 < 100:
        yield (
            f"The lines come out with an eps_eff of {eps_root**2:.3g}, which no usual line has. "
            "Check their length_um and its unit."
        )
