"""Gives a figure only where the data support it, by tests that need not know its formula.

Each S-parameter is moved by the noise, in each direction. A figure that the data support follows
in a straight line. One that is made of noise, such as a ratio of two quantities in it, does not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wafercal.devices.figures import FigureSpec, Measurand, NoValue, measurand
from wafercal.devices.noise import CLEAR, noise_of_sweep
from wafercal.devices.roles import unmeasured
from wafercal.devices.unwrapping import slips
from wafercal.network.grid import hertz, where
from wafercal.network.mixed import single_ended
from wafercal.network.modes import rows_of
from wafercal.network.network import Complex, Mask, Network, Real
from wafercal.network.parameters import renormalise

_STEP = 3  # standard deviations of the noise
_BENT = 0.4  # bend over slope, which a quantity reaches some 4 to 9 standard deviations from zero
# Uneven, since |z|^2 / Im z looks straight on any line through zero, and 1 / z on any circle.
_DIRECTIONS = np.array([1, 1j, -1, -1j, *(np.array([1, 0.4j, -1, -1j, 0.2j, 0.5]) * np.exp(0.7j))])
_PLANE = np.linalg.qr(np.column_stack([_DIRECTIONS.real, _DIRECTIONS.imag]))[0]
_STEADY, _STEADY_DB = 0.05, 2.0  # the first is a share of the figure itself
_NEGLIGIBLE = 1e-3  # of what the S-parameter that matters most does to it
_FEW = 0.1  # the share of a mean's points that may be in the noise, if they cannot sway it
_DEGREES = ("deg", "degree", "degrees", "\N{DEGREE SIGN}")


class Reading(NamedTuple):
    value: float | None
    reason: str = ""
    """Why there is no value."""
    floor: float | None = None
    """For a level that is in the noise, what it is sure to be below."""


def shaken(s: Complex, noise: Real) -> Complex:
    """(copies, points, ports, ports): the sweep, then the sweep with each S-parameter moved.

    The copies may go through a further step, such as de-embedding. Since that is analytic, the one
    direction of each move still gives all the others.
    """
    units = np.eye(1 + s.shape[-1] ** 2)[:, 1:].reshape(-1, *s.shape[1:], 1)
    # With the points last in memory, all that follows is quicker.
    traces, steps = s.transpose(1, 2, 0), _STEP * noise.transpose(1, 2, 0)
    return np.add(traces, units * steps, order="C").transpose(0, 3, 1, 2)


def read(
    wanted: Measurand, copies: Complex, z0_ohm: float, whole: Callable[[], tuple[Real, Complex]]
) -> Reading:
    """From the `shaken` copies at the figure's points; `whole` gives the full sweep if needed."""
    try:
        values = wanted.values(copies[0], z0_ohm)
    except NoValue as error:
        return Reading(None, str(error))
    if not np.isfinite(values).all():
        return Reading(None, f"it is not finite{_at(wanted, ~np.isfinite(values))}")
    with np.errstate(all="ignore"):
        noisy, change = _noisy_values(wanted, values, copies, z0_ohm)
        if noisy.any() and _sways(wanted, values, change, noisy):
            highest = values + np.maximum(change.max(axis=0), 0)
            bounded = wanted.figure.is_level and np.isfinite(highest).all()
            reason = f"it is lost in the noise{_at(wanted, noisy)}"
            return Reading(None, reason, wanted.reduced(highest) if bounded else None)
    if wanted.unwraps and (reason := _slip(wanted, copies, *whole())):
        return Reading(None, reason)
    if not np.isfinite(value := wanted.reduced(values)):
        return Reading(None, "it is not finite")
    return Reading(value)


def figure_of(spec: FigureSpec, network: Network) -> Reading:
    """From corrected data alone, which must then show their own noise."""
    pairs = tuple(_pair(mode) for mode in network.modes if mode.startswith("D"))
    network = single_ended(network)
    z0_ohm = float(network.z0[0, 0].real)
    rising = np.argsort(network.f, kind="stable")  # as a job's sweep is, and a file need not be
    f_hz, s = network.f[rising], renormalise(network.s, network.z0, z0_ohm)[rising]
    wanted = measurand(spec, f_hz, network.ports, pairs)
    if reason := unmeasured(s):
        return Reading(None, reason)
    copies = shaken(s[wanted.points], noise_of_sweep(s, wanted.points))
    return read(wanted, copies, z0_ohm, lambda: (f_hz, s))


def _pair(mode: str) -> tuple[int, int]:
    plus, minus = rows_of(mode)
    return plus + 1, minus + 1


def _noisy_values(
    wanted: Measurand, values: Real, copies: Complex, z0_ohm: float
) -> tuple[Mask, Real]:
    """Which values are made of noise, and how each of the moves that were tried changes them."""

    def changes(directions: Complex, moves: Complex) -> Real:
        change = np.full((len(directions), len(moves), len(values)), np.nan)
        for row, direction in zip(change, directions, strict=True):
            for cell, s in zip(row, copies[0] + direction * moves, strict=True):
                if len(moved := wanted.values_or_nan(s, z0_ohm)) == len(values):
                    cell[:] = moved - values
        return (change + 180) % 360 - 180 if wanted.figure.unit.casefold() in _DEGREES else change

    figure, noisy = wanted.figure, np.zeros(len(values), bool)
    sums = [trace_of(copies) for trace_of in wanted.sums]
    signals = [np.array([figure.signal(s) for s in copies])] if figure.signal else []
    for trace in (*sums, *signals):
        noisy |= _for_each(values, _in_noise(trace))
    moves, slight = (copies[1:] - copies[0]) * _reach(sums), _slight(wanted, values)
    first = changes(_DIRECTIONS[:2], moves)
    swing = np.abs(first).max(axis=0)
    faint = _for_each(values, _in_noise(copies).reshape(-1, len(moves))).T
    suspect = faint | ~(swing <= slight / 2)
    matters = (suspect & ~(swing <= _NEGLIGIBLE * swing.max(axis=0))).any(axis=1)
    if not matters.any():  # as for most good devices
        return noisy, first.reshape(-1, len(values))
    change = np.concatenate([first[:, matters], changes(_DIRECTIONS[2:], moves[matters])])
    noisy |= _bends(change, slight)
    if not sums:  # however straight, a figure of a transmission that is only noise has no device
        lost = faint & ~np.eye(copies.shape[-1], dtype=bool).reshape(-1, 1)
        decides = np.abs(change).max(axis=0) > slight
        noisy |= (lost[matters] & decides).any(axis=0)
    return noisy, change.reshape(-1, len(values))


def _reach(sums: list[Complex]) -> Real:
    """How much further one S-parameter must move to stand for the noise of all in a sum."""
    moved = [np.abs(trace[1:] - trace[0]) for trace in sums]
    factors = [np.linalg.norm(each, axis=0) / each.max(axis=0) for each in moved]
    return np.reshape(np.fmax.reduce(factors, initial=1.0), (-1, 1, 1))


def _slight(wanted: Measurand, values: Real) -> Real:
    """A change that leaves a value good, however it bends: MAG does so sharply where k is 1."""
    in_db = wanted.figure.unit.startswith("dB")
    return np.full_like(values, _STEADY_DB) if in_db else _STEADY * np.abs(values)


def _bends(change: Real, slight: Real) -> Mask:
    """`change` is (directions, S-parameters, values)."""
    slope = (np.einsum("dp,dsv->psv", _PLANE, change) ** 2).sum(axis=(0, 1))
    bend = (change**2).sum(axis=(0, 1)) - slope
    steady = np.abs(change).max(axis=(0, 1)) <= slight
    return np.asarray(~(steady | (bend <= _BENT**2 * slope)) | ~np.isfinite(bend))


def _in_noise(copies: Complex) -> Mask:
    """Of a quantity, and then of that quantity with each S-parameter moved."""
    noise = np.sqrt((np.abs(copies[1:] - copies[0]) ** 2).sum(axis=0)) / _STEP
    return np.asarray(np.abs(copies[0]) < CLEAR * noise)


def _for_each(values: Real, at_points: Mask) -> Mask:
    """What holds at each point, for a figure that may have one value for them all."""
    if len(at_points) == len(values):
        return at_points
    return np.repeat(np.asarray(at_points.all(axis=0))[None], len(values), axis=0)


def _sways(wanted: Measurand, values: Real, change: Real, noisy: Mask) -> bool:
    """Can the points that are in the noise change what is taken from the band?"""
    value, swing = wanted.reduced(values), np.abs(change[:, noisy]).max(axis=0)
    if wanted.spec.over == "mean":
        slight = swing.sum() / len(values) <= _STEADY * abs(value)
        return not (noisy.mean() <= _FEW and slight)
    sign = 1 if wanted.spec.over == "max" else -1
    reach = sign * values[noisy] + np.maximum((sign * change[:, noisy]).max(axis=0), 0)
    return not (reach < sign * value).all()


def _slip(wanted: Measurand, copies: Complex, f_hz: Real, s: Complex) -> str:
    for name, trace_of in wanted.unwraps.items():
        if (lost := _in_noise(trace_of(copies))).any():
            return f"the phase of {name} is lost in the noise{_at(wanted, lost)}"
        steps = slice(wanted.points[0], wanted.points[-1])
        if (slipped := slips(f_hz, trace_of(s), steps)).any():
            first = hertz(f_hz[steps][slipped.argmax()])
            return (
                f"the phase of {name} cannot be unwrapped above {first}, "
                "as it turns too far between points"
            )
    return ""


def _at(wanted: Measurand, points: Mask) -> str:
    if len(wanted.f_hz) == 1:
        return f" at {hertz(wanted.f_hz[0])}"
    return f" at {where(wanted.f_hz, points)}" if len(points) == len(wanted.f_hz) else ""
