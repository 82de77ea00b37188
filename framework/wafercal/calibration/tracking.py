"""Follows the square root of a trace along frequency, up to one sign for each unbroken stretch.

The trace's own rate of rotation is taken out first. What is left falls into smooth runs and
rough places between them (a bad point, a notch, a resonance, a gap in the sweep). Each rough
place is bridged from the runs on both sides, so that it cannot flip what follows; where the two
signs fit about equally well, the stretch ends.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wafercal.network.network import Complex, Mask, Real

Indices = NDArray[np.intp]

ROUGH_STEP = np.radians(40)  # a step of the root's phase this far from the trend breaks a run
ROUGH_LEVEL = 0.7  # so does a dip or peak of this many neper, which may hide a zero or a pole
RUN = 4  # the fewest points that make a run
GAP_RATIO = 3.5  # a frequency step this many times its neighbours is a gap
NARROW = 12  # the most rough points that one resonance may span
BRIDGE_MARGIN = np.radians(45)
LONGEST_REACH = 10  # how many times its own width a run may be extrapolated


class Track(NamedTuple):
    phase: Real
    """Unwrapped phase of the root; within a stretch, right up to a common multiple of pi."""
    stretch: Indices
    """The stretch that each point belongs to, counted from the lowest frequency."""
    level: Real
    """Its magnitude in neper."""
    smooth: Mask
    """The points that lie in runs."""
    stray: Mask
    """Points that their neighbours do not vouch for."""


class Line(NamedTuple):
    """A straight-line fit that knows its standard error."""

    centre: float
    level: float
    slope: float
    level_error: float
    slope_error: float

    def at(self, x: Real | float) -> Real:
        return np.asarray(self.level + self.slope * (x - self.centre))

    def error_at(self, x: Real | float) -> Real:
        return np.asarray(np.hypot(self.level_error, self.slope_error * (x - self.centre)))


def fit_line(x: Real, y: Real) -> Line:
    centre, level = np.add.reduce(x) / len(x), np.add.reduce(y) / len(x)
    dx, dy = x - centre, y - level
    spread = dx.dot(dx) or np.inf
    slope = dx.dot(dy) / spread
    dy -= slope * dx
    scatter = (dy.dot(dy) / max(len(x) - 2, 1)) ** 0.5
    return Line(centre, level, slope, scatter / len(x) ** 0.5, scatter / spread**0.5)


def wrap(angle: Real | float, period: float) -> Real:
    return np.asarray(angle - period * np.rint(angle * (1 / period)))


def track_root(f_hz: Real, squared: Complex, delay_s: float) -> Track:
    """`f_hz` rises strictly. Of the delays that alias on it, the nearest to `delay_s` is taken."""
    phase = 0.5 * np.angle(squared)
    step_hz, turn = f_hz[1:] - f_hz[:-1], phase[1:] - phase[:-1]
    trend = _trend(step_hz, turn, delay_s)
    wobble = turn - trend
    half_turns = np.rint(wobble * (-1 / np.pi))
    wobble += np.pi * half_turns
    phase[1:] += np.pi * half_turns.astype(np.intp).cumsum()
    level = 0.5 * np.log(np.abs(squared) + 1e-300)

    gap, pace = _gaps(step_hz), np.abs(trend)
    gap[1:] |= pace[1:] - pace[:-1] > 2
    runs = _runs(gap | (np.abs(wobble) > ROUGH_STEP), level)
    smooth, stray = np.zeros(len(f_hz), bool), np.zeros(len(f_hz), bool)
    stretch = np.zeros(len(f_hz), np.intp)
    if not runs:
        return Track(phase, stretch, level, smooth, ~stray)
    for run in runs:
        smooth[run[0] : run[-1] + 1] = True

    # Narrow places first: the runs they join then give the wide ones more to go on.
    wide = []
    for left, right in pairwise(runs):
        if right[0] - left[-1] > NARROW or gap[left[-1] : right[0]].any():
            wide.append((left[-1], right[0]))
        elif _bridge_by_fit(f_hz, level, phase, stray, left, right):
            continue
        stray[left[-1] + 1 : right[0]] = True
        stretch[right[0] :] += 1
    for last, first in sorted(wide, key=lambda place: f_hz[place[1]] - f_hz[place[0]]):
        left, right = (np.flatnonzero(smooth & (stretch == stretch[i])) for i in (last, first))
        if _bridge_by_lines(f_hz, level, phase, left, right):
            stretch[first:] -= 1
        inside = np.arange(last + 1, first)
        expected = np.interp(f_hz[inside], f_hz[[last, first]], phase[[last, first]])
        _settle(phase, stray, inside, expected)
        stray[inside] |= stretch[first] != stretch[last]

    _extend(f_hz, level, phase, stray, runs[0][:8], np.arange(runs[0][0]))
    _extend(f_hz, level, phase, stray, runs[-1][-8:], np.arange(runs[-1][-1] + 1, len(f_hz)))
    return Track(phase, stretch, level, smooth, stray)


def _trend(step_hz: Real, turn: Real, delay_s: float) -> Real:
    """The expected turn of the root at each step.

    A turn is known only up to pi. So the rate is learnt where the steps are finest, and handed on
    from each block of like steps to the next, which keeps a logarithmic sweep from aliasing.
    """
    trend = np.empty_like(turn)
    if not len(turn):
        return trend
    if len(turn) >= 8 and step_hz.max() < 1.01 * step_hz.min():  # a linear sweep is one block
        expected = -2 * np.pi * delay_s * step_hz
        return expected + _mean_turn(turn - expected)
    size = np.round(np.log(step_hz / step_hz[len(step_hz) // 2]) / np.log(1.15))
    edges = [0, *(np.flatnonzero(np.diff(size)) + 1), len(size)]
    blocks = [slice(*ends) for ends in pairwise(edges)]
    # A lone fine step is usually the joint of two segments, and its turn mere noise.
    around = np.maximum(np.maximum(_shifted(size, 1), size), _shifted(size, -1))
    telling = size > around - 9
    finest = np.flatnonzero(telling & (size <= size[telling].min() + 4))

    def surplus(steps: slice | Indices, rate: float) -> float:
        return _mean_turn(turn[steps] - rate * step_hz[steps])

    first_rate = -2 * np.pi * delay_s
    first_rate += surplus(finest, first_rate) / step_hz[finest].mean()
    start = int(np.searchsorted(edges, finest[0], side="right")) - 1
    for walk in (blocks[start:], blocks[start::-1]):
        rate = first_rate
        for block in walk:
            steps, change = step_hz[block], surplus(block, rate)
            if len(steps) >= 8:
                rate += change / steps.mean()
            trend[block] = rate * steps
            if len(steps) < 8 and abs(change) < ROUGH_STEP and telling[block].all():
                rate += change / steps.mean() / 2  # a few steps might all belong to a notch
    return trend


def _mean_turn(turns: Real) -> float:
    """Of angles that are known up to pi. A sample finds it roughly, and the rest refine that."""
    rough = float(np.angle(np.exp(2j * turns[:: len(turns) // 100 | 1]).sum()) / 2)
    if len(turns) < 200:
        return rough
    left = wrap(turns - rough, np.pi)
    return rough + float(left.clip(-ROUGH_STEP, ROUGH_STEP, out=left).sum()) / len(left)


def _shifted(values: Real, by: int) -> Real:
    """Each element's neighbour `by` places on, mirrored at the ends."""
    if len(values) <= abs(by):
        return values
    if by < 0:
        return np.concatenate([values[-by:0:-1], values[:by]])
    return np.concatenate([values[by:], values[-2 : -2 - by : -1]])


def _gaps(step_hz: Real) -> Mask:
    if len(step_hz) < 3 or step_hz.max() < GAP_RATIO * step_hz.min():
        return np.zeros(len(step_hz), bool)
    before, after = (np.maximum(_shifted(step_hz, i), _shifted(step_hz, 2 * i)) for i in (-1, 1))
    return np.asarray(step_hz > GAP_RATIO * np.minimum(before, after))


def _runs(broken: Mask, level: Real) -> list[Indices]:
    if len(level) >= RUN and np.ptp(level) < 0.8 * ROUGH_LEVEL and not broken.any():
        return [np.arange(len(level))]  # as with most thrus
    near, far = (np.abs(level - (_shifted(level, -i) + _shifted(level, i)) / 2) for i in (1, 2))
    rough = (far > ROUGH_LEVEL) | (near > 0.8 * ROUGH_LEVEL)
    edges = np.flatnonzero(np.concatenate([[True], broken | rough[1:] | rough[:-1], [True]]))
    long_enough = np.diff(edges) >= RUN
    return list(map(np.arange, edges[:-1][long_enough], edges[1:][long_enough]))


def _settle(phase: Real, stray: Mask, points: Indices, expected: Real) -> None:
    """Give rough points the sign nearest to what is expected of them."""
    miss = wrap(phase[points] - expected, np.pi)
    phase[points] = expected + miss
    stray[points] = np.abs(miss) > BRIDGE_MARGIN


def _extend(f_hz: Real, level: Real, phase: Real, stray: Mask, run: Indices, ends: Indices) -> None:
    """Settle the rough points at an end of the sweep from the nearest run."""
    if not len(ends):
        return
    line = fit_line(f_hz[run], phase[run])
    expected, allowed = np.ones(len(ends), np.complex128), ROUGH_LEVEL
    if np.ptp(level[run]) > ROUGH_LEVEL / 2:  # heading for a zero or a pole, and maybe through it
        root = np.exp(level[run] - level[run].mean() + 1j * (phase[run] - line.at(f_hz[run])))
        expected, allowed = _fit_resonance(f_hz[run], root, f_hz[ends])[1], 0.1
    _settle(phase, stray, ends, line.at(f_hz[ends]) + np.angle(expected))
    stray[ends] |= np.abs(f_hz[ends] - line.centre) > 2 * np.ptp(f_hz[run])
    stray[ends] |= np.abs(level[ends] - level[run].mean() - np.log(np.abs(expected))) > allowed


def _bridge_by_fit(
    f_hz: Real, level: Real, phase: Real, stray: Mask, left: Indices, right: Indices
) -> bool:
    """Join two runs with the sign that lets one resonance fit both; say whether that is clear.

    That follows a notch through its zero and a peak through its pole, where the phase jumps.
    """
    left, inside, right = left[-5:], np.arange(left[-1] + 1, right[0]), right[:5]
    ends = np.concatenate([left, right])
    rate = np.median(np.delete(np.diff(phase[ends]) / np.diff(f_hz[ends]), len(left) - 1))

    def carrier(points: Indices) -> Real:
        return np.asarray(phase[left[-1]] + rate * (f_hz[points] - f_hz[left[-1]]))

    top = level[ends].max()
    root = np.exp(level[ends] - top + 1j * (phase[ends] - carrier(ends)))
    flip = np.where(ends >= right[0], -1, 1)
    fits = [_fit_flat(y, len(inside)) for y in (root, root * flip)]
    if min(fits[0][0], fits[1][0]) > 0.15:
        fits = [_fit_resonance(f_hz[ends], y, f_hz[inside]) for y in (root, root * flip)]
    flipped = fits[1][0] < fits[0][0]
    (misfit, expected), (other_misfit, _) = fits[flipped], fits[not flipped]
    jump = phase[right[0]] - carrier(right)[0]
    phase[right[0] :] += wrap(jump + np.pi * flipped, 2 * np.pi) - jump
    _settle(phase, stray, inside, carrier(inside) + np.angle(expected))
    stray[inside] |= np.abs(level[inside] - top - np.log(np.abs(expected))) > ROUGH_LEVEL
    return misfit < 0.25 and other_misfit > 2.5 * misfit + 0.01


def _fit_flat(y: Complex, count: int) -> tuple[float, Complex]:
    """A constant, overlooking the two worst points: a run may hold mildly bad ones."""
    middle = np.median(y.real) + 1j * np.median(y.imag)
    return float(np.sort(np.abs(y - middle))[-3] / np.abs(y).mean()), np.full(count, middle)


def _fit_resonance(f_hz: Real, y: Complex, new_hz: Real) -> tuple[float, Complex]:
    """Fit y = exp(j c x) (a0 + a1 x) / (1 + b x); give the relative misfit and y at `new_hz`."""
    x, x_new = ((at - f_hz.mean()) / np.ptp(f_hz) for at in (f_hz, new_hz))
    c = np.linspace(-2.5, 2.5, 21)[:, None]
    turned = y * np.exp(-1j * c * x)
    columns = np.stack(np.broadcast_arrays(1, x, -x * turned), axis=-1)
    normal = columns.conj().mT @ columns + 1e-9 * np.eye(3)  # a flat trace leaves b free
    a0, a1, b = np.linalg.solve(normal, columns.conj().mT @ turned[..., None]).swapaxes(0, 1)
    fitted, new = (np.exp(1j * c * at) * (a0 + a1 * at) / (1 + b * at) for at in (x, x_new))
    misfit = np.linalg.norm(fitted - y, axis=1) / np.linalg.norm(y)
    return float(misfit.min()), new[misfit.argmin()]


def _bridge_by_lines(f_hz: Real, level: Real, phase: Real, left: Indices, right: Indices) -> bool:
    """Join two stretches by the straight lines of their phases; say whether that is convincing."""
    width_hz = f_hz[right[0]] - f_hz[left[-1]]
    left = left[-max(8, int((f_hz[left] > f_hz[left[-1]] - 3 * width_hz).sum())) :]
    right = right[: max(8, int((f_hz[right] < f_hz[right[0]] + 3 * width_hz).sum()))]
    lower, upper = (fit_line(f_hz[side], phase[side]) for side in (left, right))
    # Each line must meet the other side one point in, which also catches an aliased slope.
    at_hz = f_hz[[left[-2], right[1]]]
    apart = upper.at(at_hz) - lower.at(at_hz)
    error = np.hypot(lower.error_at(at_hz), upper.error_at(at_hz)) + 1e-9
    turns = np.round(np.average(apart, weights=error**-2) / np.pi)
    phase[right[0] :] -= turns * np.pi

    falls, rises = (fit_line(f_hz[side], level[side]) for side in (left, right))
    kink = abs(rises.slope - falls.slope) - np.hypot(rises.slope_error, falls.slope_error)
    cliff = np.abs(rises.at(at_hz) - falls.at(at_hz)).min()
    return bool(
        (np.abs(apart - turns * np.pi) + 2 * error).max() < BRIDGE_MARGIN
        and max(kink * width_hz, cliff) < 0.5  # or else a zero or a pole lies in between
        and width_hz < LONGEST_REACH * max(np.ptp(f_hz[left]), np.ptp(f_hz[right]))
    )
