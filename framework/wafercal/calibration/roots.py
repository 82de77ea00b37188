"""Chooses the sign of a square root over a whole sweep, and says where that is uncertain."""

from typing import NamedTuple

import numpy as np

from wafercal.calibration.anchoring import DC_NOISE, anchor, ascending, lowest_points
from wafercal.calibration.anchoring import Estimate as Estimate
from wafercal.calibration.calm import LONG_SWEEP, calm_stride, track_calm_root
from wafercal.calibration.tracking import Track, fit_line, track_root
from wafercal.kit.waveguide import free_space_hz
from wafercal.network.grid import hertz, thinned, where
from wafercal.network.network import Complex, Mask, Real, all_finite

# A thru may be shorter than the reference planes are apart, and so have a negative delay:
SLIGHT = 0.125  # up to this share of the delay that aliases on the sweep's steps,
MOST_ADVANCE_S = 100e-12  # and up to this much
ENOUGH_FOR_A_SLOPE = 1000  # points


class Root(NamedTuple):
    values: Complex
    delay_s: float
    """The slope of a straight line through the phase."""
    doubts: list[tuple[Mask, str]]
    """Where the sign is uncertain, and why."""

    def warnings(self, f_hz: Real, subject: str, remedy: str) -> list[str]:
        return [
            f"The sign of {subject} is uncertain at {where(f_hz, points)}: {why}. {remedy}"
            for points, why in self.doubts
        ]


def choose_root(
    f_hz: Real,
    squared: Complex,
    estimate: Estimate | None,
    *,
    causal: bool = True,
    cutoff_hz: float = 0.0,
) -> Root:
    """The root that is continuous over frequency and agrees with the estimate or with DC.

    `causal` rules out a clearly negative delay, which suits a transmission but not a reflect. In
    waveguide the phase is followed against the guide's own wavelength, `cutoff_hz` takes the place
    of DC, and a delay is a length over the speed of light.
    """
    if len(f_hz) >= LONG_SWEEP and not cutoff_hz:
        root = _calm_root(f_hz, squared, estimate, causal)
        if root is not None:
            return root
    true_hz, first, back = ascending(f_hz)
    f = free_space_hz(true_hz, cutoff_hz)
    guess = estimate.at(first) if estimate else None
    if not all_finite(squared):  # the solver will refuse those points
        squared = np.nan_to_num(squared)
    track = track_root(f, squared[first], guess.delay_s if guess else 0.0)
    delay_s = _delay_s(f, track)
    doubts: list[tuple[Mask, str]] = []
    if causal and len(f) > 3 and (why := _aliasing(f, delay_s, guess)):
        alias_s = 0.5 / float(np.median(np.diff(f)))
        if delay_s < -min(SLIGHT * alias_s, MOST_ADVANCE_S):  # the shortest real delay is likeliest
            track = track_root(f, squared[first], delay_s + alias_s)
            delay_s = _delay_s(f, track)
        if track.stretch[-1] == 0 and track.smooth.mean() > 0.5:
            doubts.append((np.ones(len(f), bool), why))

    doubts += anchor(f, true_hz, track, guess, causal)
    if not track.smooth.any():
        delay_s = _delay_s(f, track)  # the estimate has had its say since
    roots = _nearest_root(squared, np.abs(squared), _direction(track.phase[back]))
    return Root(roots, delay_s, [(points[back], why) for points, why in doubts])


def _calm_root(
    f_hz: Real, squared: Complex, estimate: Estimate | None, causal: bool
) -> Root | None:
    """Anchored at the start of the band and carried on in strides, if that leaves no doubt."""
    size = np.abs(squared)
    stride = calm_stride(f_hz, squared, size, estimate.delay_s if estimate else 0.0)
    if not stride:
        return None
    start = slice(lowest_points(f_hz))
    low_hz, low = f_hz[start], track_calm_root(squared[start])
    if fit_line(low_hz, low.phase).error_at(0) > DC_NOISE:  # the anchor would look further up
        return None
    doubts = anchor(low_hz, low_hz, low, estimate.at(start) if estimate else None, causal)
    if doubts:
        return None
    f, track = f_hz[::stride], track_calm_root(squared[::stride])
    delay_s = _delay_s(f, track)
    if causal and _aliasing(f, delay_s, estimate):
        return None
    half_turns = low.phase[0] - track.phase[0]  # that the anchor added
    direction = _direction(track.phase + half_turns).repeat(stride)[: len(f_hz)]
    return Root(_nearest_root(squared, size, direction), delay_s, [])


def _aliasing(f: Real, delay_s: float, guess: Estimate | None) -> str:
    """Why the delay that was found may stand for another, if it may."""
    runs_ahead = delay_s * (f[-1] - f[0]) < -0.5
    if not (runs_ahead or guess):
        return ""
    step_hz = float(np.median(np.diff(f)))
    alias_s = 0.5 / step_hz
    miss_s = abs(delay_s - guess.delay_s) if guess else np.inf
    if runs_ahead and miss_s > min(SLIGHT * alias_s, MOST_ADVANCE_S):
        return f"steps of {hertz(step_hz)} are too coarse to tell its delay from a longer one"
    if guess and delay_s > alias_s / 2 and miss_s > min(0.25 * delay_s, 0.3 * alias_s):
        return (
            f"steps of {hertz(step_hz)} are too coarse for its delay, and the estimate is far from "
            f"the nearest one that fits, {delay_s * 1e12:.0f} ps"
        )
    return ""


def choose_between(
    f_hz: Real, first: Complex, second: Complex, nominal: Complex
) -> tuple[Mask, Root]:
    """Where the first of two candidate reflections is the continuous one starting at `nominal`."""
    half = (first - second) / 2
    root = choose_root(f_hz, half**2, Estimate.of(f_hz, nominal), causal=False)
    return (root.values * half.conj()).real > 0, root


def _direction(phase: Real) -> Complex:
    """In single precision, which is enough to choose a root by."""
    rough, direction = phase.astype(np.float32), np.empty(len(phase), np.complex128)
    direction.real, direction.imag = np.cos(rough), np.sin(rough)
    return direction


def _nearest_root(squared: Complex, size: Real, direction: Complex) -> Complex:
    """The square root on the side of `direction`, in a third of the time of np.sqrt and a choice.

    A direction plus its mirror image in the root's axis lies exactly along the root. So that
    direction can be rough. It is written over.
    """
    along = direction.conj()
    along *= squared
    direction *= size
    along += direction
    along *= np.sqrt(size) / (np.abs(along) + 1e-300)
    return along


def _delay_s(f: Real, track: Track) -> float:
    if len(f) == 1:
        return float(-track.phase[0] / (2 * np.pi * f[0])) if f[0] else 0.0
    points: Mask | slice = thinned(len(f), ENOUGH_FOR_A_SLOPE)
    if track.smooth.any() and (track.stretch[-1] or not track.smooth.all()):
        points = track.smooth & (track.stretch == np.bincount(track.stretch[track.smooth]).argmax())
    return float(-fit_line(f[points], track.phase[points]).slope / (2 * np.pi))
