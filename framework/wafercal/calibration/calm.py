"""A long sweep of a calm trace has no rough place, and its root can be followed in strides."""

import numpy as np

from wafercal.calibration.tracking import Track
from wafercal.network.network import Complex, Real, size_bound

LONG_SWEEP = 2000  # points; a shorter one is followed about as quickly in full
FEWEST_STRIDES = 250
CALM = 0.3  # of its smallest size: how far a trace may move in a stride


def calm_stride(f_hz: Real, squared: Complex, size: Real, delay_s: float) -> int:
    """How many steps of a linear sweep can be taken as one, because little happens in them.

    Every step is measured, so one bad point or a narrow notch makes it 0. So does an expected delay
    at which the trace would only seem calm, and turn right round in each step.
    """
    step_hz = f_hz[1:] - f_hz[:-1]
    widest_hz, smallest = step_hz.max(), size.min()
    if not (widest_hz < 1.01 * step_hz.min() and smallest > 0 and size.max() < np.inf):
        return 0
    seen = size_bound(squared[1:] - squared[:-1]) / smallest
    expected = 4 * np.pi * abs(delay_s) * widest_hz
    return int(CALM / max(seen, expected, CALM * FEWEST_STRIDES / len(f_hz)))


def track_calm_root(squared: Complex) -> Track:
    """Of a trace that was sampled at its `calm_stride`, or more finely."""
    points, phase = len(squared), 0.5 * np.angle(squared)
    phase[1:] -= np.pi * np.rint((phase[1:] - phase[:-1]) / np.pi).cumsum()
    level, everywhere = 0.5 * np.log(np.abs(squared)), np.ones(points, bool)
    return Track(phase, np.zeros(points, np.intp), level, everywhere, ~everywhere)
