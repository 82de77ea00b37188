"""Fixes the one sign that following a root leaves open: by its phase at DC, or by an estimate.

An estimate settles only a doubt that it answers. A bare delay says that the phase is a straight
line through 0 at DC, so it settles nothing where the data show that the phase is not.
"""

import math
from typing import NamedTuple

import numpy as np

from wafercal.calibration.tracking import Indices, Line, Track, fit_line, wrap
from wafercal.kit.waveguide import free_space_hz
from wafercal.network.grid import hertz
from wafercal.network.network import Complex, Mask, Real

DC_MARGIN = np.radians(60)  # for the miss at DC plus its likely error; the signs tie at 90
DC_NOISE = 0.03  # radians of standard error at DC, above which more points are taken in
ESTIMATE_MARGIN = np.radians(75)
LONE_REFLECT_MARGIN = np.radians(45)  # with no neighbours to show that it lies at an offset
PLAIN_DELAY_MARGIN = np.radians(45)
ECHO_ALLOWANCE = 30  # radians at DC for each neper of swell and each span that DC lies away
LONGEST_LEVER = 3  # lowest frequency over span: beyond it, dispersion can hide a half turn


class Estimate(NamedTuple):
    """Rough knowledge of the root."""

    phase: Real
    """At each frequency, in radians."""
    delay_s: float
    absolute: bool
    """True if the phase is stated. A bare delay only implies one, which DC may overrule."""
    by_hand: bool = False
    """True if that phase was typed, and so is to be held against DC."""

    @classmethod
    def stated(
        cls, f_hz: Real, delay_s: float, phase_deg: float | None = None, cutoff_hz: float = 0.0
    ) -> "Estimate":
        """From a delay, and perhaps the phase at the lowest frequency."""
        phase = -2 * np.pi * delay_s * free_space_hz(f_hz, cutoff_hz)
        if phase_deg is None:
            return cls(phase, delay_s, absolute=False)
        phase += np.radians(phase_deg) - phase[f_hz.argmin()]
        return cls(phase, delay_s, absolute=True, by_hand=True)

    @classmethod
    def of(cls, f_hz: Real, trace: Complex) -> "Estimate":
        """From a trace that is roughly the root: its phase, and its median group delay."""
        f, first, _ = ascending(f_hz)
        turns = np.angle(trace[first][1:] * trace[first][:-1].conj())
        delay_s = float(np.median(-turns / (2 * np.pi * np.diff(f)))) if len(f) > 1 else 0.0
        return cls(np.angle(trace), delay_s, absolute=True)

    def at(self, points: Indices | slice) -> "Estimate":
        return self._replace(phase=self.phase[points])


def ascending(f_hz: Real) -> tuple[Real, Indices | slice, Indices | slice]:
    """Segments may overlap or repeat a frequency: sort them, with the way there and back."""
    if (f_hz[1:] > f_hz[:-1]).all():
        return f_hz, slice(None), slice(None)
    return np.unique(f_hz, return_index=True, return_inverse=True)


def lowest_points(f: Real) -> int:
    """How many points count as the start of the band, from which the sign is fixed."""
    return max(8, int(f.searchsorted(3 * f[0])))


def anchor(
    f: Real, true_hz: Real, track: Track, guess: Estimate | None, causal: bool
) -> list[tuple[Mask, str]]:
    """Add to each stretch of `track.phase` the multiple of pi that fixes its sign.

    The phase was followed against `f`, which differs from `true_hz` in waveguide.
    """
    phase, doubts = track.phase, []
    lost = np.zeros(len(f), bool)
    for stretch in range(track.stretch[-1] + 1 if track.smooth.any() else 0):
        inside = track.stretch == stretch
        run = slice(None) if (points := inside & track.smooth).all() else np.flatnonzero(points)
        if stretch == 0:
            offset, why = _first_offset(f[run], track.level[run], phase[run], guess, run, causal)
            if why:
                doubts.append((inside, why))
        elif guess:
            offset, why = _offset_from(guess, f[run], phase[run], run, checked=True)
            lost |= inside & bool(why)
        else:
            offset = 0.0
            lost |= inside
        phase[inside.argmax() :] -= np.pi * np.rint(offset / np.pi)

    stray = track.stray
    if guess and not track.smooth.any():  # too few points to follow: judge each by itself
        miss = wrap(phase - guess.phase, np.pi)
        phase[:] = guess.phase + miss
        stray = np.abs(miss) > (ESTIMATE_MARGIN if causal else LONE_REFLECT_MARGIN)
    if lost.any():
        start = hertz(true_hz[lost][0])
        why = f"it cannot be followed across the gap, resonance or noise below {start}"
        doubts.append((lost, why))
    if (stray := stray & ~lost).any():
        why = "it is irregular there (a bad point, a sharp resonance, noise or too few points)"
        doubts.append((stray, why if len(f) > 3 else "there are too few points to follow it"))
    return doubts


class _AtDc(NamedTuple):
    offset: float
    doubt: str
    plain: bool
    """True if a plain delay would look like this, within the noise."""


def _first_offset(
    f: Real, level: Real, phase: Real, guess: Estimate | None, run: Indices | slice, causal: bool
) -> tuple[float, str]:
    """How far the lowest stretch lies from where it should, and why that is in doubt, if it is."""
    if not guess:
        return _at_dc(f, level, phase)[:2]
    offset, disagreement = _offset_from(guess, f, phase, run, checked=not guess.absolute)
    if not causal:
        return offset, disagreement or _unstated_offset(guess, f, phase, run, offset)
    if guess.absolute and not guess.by_hand:
        return offset, disagreement
    dc = _at_dc(f, level, phase)
    opposed = np.round((offset - dc.offset) / np.pi) % 2
    if guess.absolute:
        # Near DC the opposite sign can only be meant: it says that the thru inverts.
        if opposed and not dc.doubt and abs(phase[0] - dc.offset) > np.pi / 4:
            return offset, "phase_deg was followed, but the extrapolation to DC contradicts it"
        return offset, disagreement
    if dc.doubt and not dc.plain:
        return offset, f"{dc.doubt}; it is no plain delay, so delay_ps cannot settle that"
    if dc.doubt:
        return offset, disagreement and f"{dc.doubt}, and {disagreement}"
    if opposed and abs(wrap(offset, np.pi)) < ESTIMATE_MARGIN:
        return dc.offset, "the delay estimate and the extrapolation to DC disagree; DC was followed"
    return dc.offset, ""


def _apart(guess: Estimate, f: Real, phase: Real, run: Indices | slice) -> Real:
    turning = 2 * np.pi * guess.delay_s * f
    return np.asarray(phase + turning - np.unwrap(guess.phase[run] + turning))


def _unstated_offset(
    guess: Estimate, f: Real, phase: Real, run: Indices | slice, offset: float
) -> str:
    """A reflect that lies elsewhere than stated drifts from its estimate, and meets it at DC."""
    low = slice(lowest_points(f))
    apart = _apart(guess, f, phase, run) - np.pi * np.round(offset / np.pi)
    drift = fit_line(f[low], apart[low])
    if abs(drift.at(0)) - 3 * _error_at_dc(drift, apart[low] - drift.at(f[low])) > np.pi / 2:
        return "it turns with frequency as if it lay at an offset that changes its sign"
    return ""


def _offset_from(
    guess: Estimate, f: Real, phase: Real, run: Indices | slice, *, checked: bool
) -> tuple[float, str]:
    """Compare with the estimate at the lowest frequencies, where its error is least.

    `checked` also asks that the measured slope bears the estimate out this far from DC.
    """
    apart = _apart(guess, f, phase, run)
    offset = float(np.median(apart[:3]))
    if (miss := abs(wrap(offset, np.pi))) > ESTIMATE_MARGIN:
        return offset, f"the estimate is {np.degrees(miss):.0f} degrees off where the band starts"
    low = slice(lowest_points(f))
    drift = fit_line(f[low], apart[low])
    if checked and (abs(drift.slope) - 3 * drift.slope_error) * f[0] > np.pi / 2:
        return offset, "the measured delay is too far from the estimate to trust it"
    return offset, ""


def _at_dc(f: Real, level: Real, phase: Real) -> _AtDc:
    """Extrapolate the lowest frequencies to DC, taking in more of them while noise matters."""
    count = lowest_points(f)
    line = fit_line(f[:count], phase[:count])
    while line.error_at(0) > DC_NOISE and count < len(f):
        count *= 2
        line = fit_line(f[:count], phase[:count])
    f, offset = f[:count], float(line.at(0))
    miss, residual = float(wrap(offset, np.pi)), phase[:count] - line.at(f)
    error = 3 * _error_at_dc(line, residual)
    bend, bend_error = _bend_at_dc(f, line.centre, residual)
    # A delay that rises with frequency (microstrip) bends less on the way to DC than a parabola
    # does, and one that falls (skin effect, waveguide) bends much more.
    scale = 2.5 if bend > 0 else 1
    sure_bend = scale * math.copysign(max(abs(bend) - bend_error, 0), bend)

    span_hz, positive = f[-1] - f[0], f > 0
    if f[0] > LONGEST_LEVER * span_hz:
        why = "the band is too narrow to extrapolate its phase to DC"
    elif fit_line(np.log(f[positive]), level[:count][positive]).slope > 0.5:
        why = "it falls towards DC as through a series capacitor, so DC tells nothing"
        return _AtDc(offset, why, plain=False)
    elif not (abs(miss) + error > DC_MARGIN or abs(miss + sure_bend) + error > ESTIMATE_MARGIN):
        return _AtDc(offset, "", plain=True)
    elif error + abs(sure_bend) > np.pi:
        why = "its phase is too curved or too noisy to be extrapolated to 0 degrees at DC"
    else:
        why = (
            f"its phase extrapolates to {np.degrees(miss):.0f} +/- "
            f"{np.degrees(error + abs(sure_bend)):.0f} degrees at DC, where 0 is expected"
        )
    # An echo ripples the level as much as the phase, and over a narrow band may pass for either.
    lever = f.mean() / span_hz
    echo = ECHO_ALLOWANCE * _swell(level[:count]) * lever
    beyond = (abs(miss) - error - echo, scale * (abs(bend) - 4 * bend_error - echo * lever))
    return _AtDc(offset, why, plain=max(beyond) < PLAIN_DELAY_MARGIN)


def _swell(level: Real) -> float:
    """The rms by which the level varies, beyond its noise."""
    return float(np.sqrt(max(level.var() - np.diff(level).var() / 2, 0)))


def _error_at_dc(line: Line, residual: Real) -> float:
    """Ripple does not average out as noise does: count its swings, not the points."""
    above = residual > 0
    swings = np.count_nonzero(above[1:] != above[:-1]) + 1
    return float(line.error_at(0) * np.sqrt(max(len(residual) / (2 * swings), 1)))


def _bend_at_dc(f: Real, centre: float, residual: Real) -> tuple[float, float]:
    """What a parabola adds to the straight line at DC, and the standard error of that."""
    x = f - centre
    squared = x * x
    tilt = fit_line(x, squared)
    shape, shape_at_dc = squared - tilt.at(x), centre**2 - float(tilt.at(-centre))
    parabola = fit_line(shape, residual)
    return float(parabola.slope * shape_at_dc), float(parabola.slope_error * abs(shape_at_dc))
