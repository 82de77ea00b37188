"""Where the phase of a trace cannot be followed from one point to the next."""

import numpy as np

from wafercal.network.network import Complex, Mask, Real

_AMBIGUOUS = 0.95 * np.pi


def turns(trace: Complex) -> Real:
    """From each point to the next, in radians, the shorter way round."""
    return np.asarray(np.angle(trace[1:] * trace[:-1].conj()))


def slips(f_hz: Real, trace: Complex, steps: slice = slice(None)) -> Mask:
    """For each of these steps of the sweep, whether it may hide a whole turn."""
    turn, width_hz = turns(trace), np.diff(f_hz)
    doubtful = np.abs(turn) > _AMBIGUOUS
    doubtful[1:] |= np.abs(np.diff(turn)) > np.pi  # it went past half a circle, and came round
    if (rate := _rate_of_close_points(turn, width_hz)) is not None:
        doubtful |= np.abs(rate * width_hz - turn) > np.pi
    turn, doubtful = turn[steps], doubtful[steps]
    if turn.sum() > 2 * np.pi or (len(turn) > 1 and turn.min() > np.pi / 4):
        return turn > 0  # nothing real keeps leading: it lags, by more than half a circle a step
    return np.asarray(doubtful)


def _rate_of_close_points(turn: Real, width_hz: Real) -> float | None:
    """In radians per hertz, if the sweep has closer points somewhere and they agree on one."""
    if len(turn) < 2 or width_hz.max() <= 1.01 * width_hz.min():
        return None
    closest = np.argsort(width_hz, kind="stable")
    closest = closest[width_hz[closest] > 0]
    for share in (8, 4, 2):
        chosen = closest[: max(len(closest) // share, 3)]
        rates = np.sort(turn[chosen] / width_hz[chosen])
        low, middle, high = rates[np.arange(1, 4) * len(rates) // 4]
        if high - low < 0.3 * abs(middle):
            return float(middle)
    return None
