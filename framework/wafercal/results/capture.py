"""A raw sweep with its calibration, and how noisy it is once corrected."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wafercal.calibration.calibration import Calibration
from wafercal.devices.noise import ROUNDING, noise_of_sweep
from wafercal.network.network import Complex, Real

_SHOWS_TRACE_NOISE = 30  # points; a coarser sweep is rough of itself


class Capture(NamedTuple):
    """A raw sweep and the calibration that it was taken under."""

    raw: Complex
    calibration: Calibration
    noise: Real | None = None
    """At each point, the standard deviation of a raw ratio's real and of its imaginary part."""

    def corrected(self) -> Complex:
        return self.calibration.terms.correct(self.raw)


class CorrectedSweep:
    """What all the figures of one capture share, worked out when the first needs it."""

    def __init__(self, capture: Capture) -> None:
        self.capture = capture
        self._noise: dict[bytes, Real] = {}

    @cached_property
    def corrected(self) -> Complex:
        return self.capture.corrected()

    def noise(self, points: NDArray[np.intp]) -> Real:
        key = points.tobytes()
        if key not in self._noise:
            self._noise[key] = _noise(self.capture, self.corrected, points)
        return self._noise[key]


def _noise(capture: Capture, corrected: Complex, points: NDArray[np.intp]) -> Real:
    """Of the corrected sweep: from the floor that is known, or else from the sweep itself."""
    terms, scatter = capture.calibration.terms, capture.calibration.inputs.scatter
    floor = np.maximum(scatter.get("noise", 0.0), 0.0 if capture.noise is None else capture.noise)
    floor = np.broadcast_to(floor, len(corrected))[points, None, None]
    raw = np.hypot(floor, scatter.get("trace_noise", 0.0) * np.abs(capture.raw[points]))
    _offset, _match, tracking = terms.at(points).matrices()
    known = raw / np.abs(tracking)
    if capture.noise is None:
        return np.asarray(np.maximum(known, noise_of_sweep(corrected, points)))
    if len(corrected) >= _SHOWS_TRACE_NOISE:  # a strong reflection has more than the floor
        known = np.maximum(known, noise_of_sweep(corrected, points) * np.eye(corrected.shape[-1]))
    return np.asarray(np.maximum(known, ROUNDING))
