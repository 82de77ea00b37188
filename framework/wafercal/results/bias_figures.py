"""A figure at a named bias, or its peak over many."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from wafercal.devices.bias_points import BiasPoints, Indices
from wafercal.devices.dc_figures import DcMeasurand
from wafercal.devices.figures import FigureSpec, NoValue
from wafercal.devices.support import Reading
from wafercal.job.job_file import UncertaintyPlan
from wafercal.network.network import Real


class Found(NamedTuple):
    reading: Reading
    uncertainty: float | None = None
    point: int | None = None
    """The bias point at which it is."""


def of_sweeps(
    spec: FigureSpec,
    points: BiasPoints,
    values_at: Callable[[Sequence[str]], Iterable[float]],
    read_at: Callable[[str], Found],
) -> Found:
    """By label, `values_at` gives the figure quickly, and `read_at` only where data support it."""
    values, chosen = np.full(len(points), np.nan), _chosen(spec, points)
    chosen = chosen[points.has_sweep[chosen] | (points.flags[chosen] != "")]
    swept = chosen[points.has_sweep[chosen]]
    values[swept] = list(values_at(points.labels[swept].tolist()))
    try:
        peak = _peak(points, chosen, values)
    except NoValue as error:
        return Found(Reading(None, str(error)))
    found = read_at(points.labels[peak])
    if found.reading.value is None and len(chosen) > 1:
        reason = f"at {points.labels[peak]}, where it may peak, {found.reading.reason}"
        return Found(Reading(None, reason))
    return found._replace(point=None if found.reading.value is None else peak)


def of_dc(wanted: DcMeasurand, points: BiasPoints, stated: UncertaintyPlan) -> Found:
    """The peak is the value of the largest size, so that it serves p-type devices too."""
    chosen = _chosen(wanted.spec, points)
    try:
        runs = _runs(wanted, points, chosen)
        values = dc_values(wanted, points, runs)
        peak = _peak(points, chosen, np.abs(values))
        if not np.isfinite(values[peak]):
            raise NoValue("it is not finite")
        run = next(run for run in runs if peak in run)
        noise = {"volts": stated.dc_noise_mv / 1e3, "amps": stated.dc_noise_ua / 1e6}
        u = None
        if stated.dc_gain or any(noise.values()):
            u = wanted.uncertainty(points[run], run.tolist().index(peak), stated.dc_gain, noise)
    except NoValue as error:
        return Found(Reading(None, str(error)))
    return Found(
        Reading(float(values[peak])), u, None if wanted.figure.takes == "one curve" else peak
    )


def dc_curve(wanted: DcMeasurand, points: BiasPoints) -> Real:
    """At every point for which the figure is defined."""
    is_anywhere = wanted.figure.takes == "points"
    chosen = np.arange(len(points)) if is_anywhere else _chosen(wanted.spec, points)
    try:
        return dc_values(wanted, points, _runs(wanted, points, chosen))
    except NoValue:
        return np.full(len(points), np.nan)


def dc_values(wanted: DcMeasurand, points: BiasPoints, runs: list[Indices]) -> Real:
    values = np.full(len(points), np.nan)
    for run in runs:
        values[run] = wanted.values(points[run])
    return np.where(points.flags == "", values, np.nan)


def _runs(wanted: DcMeasurand, points: BiasPoints, chosen: Indices) -> list[Indices]:
    """The points that the figure is given together."""
    if not len(chosen):
        return []
    if wanted.figure.takes == "points":
        return [chosen]
    if wanted.figure.takes == "one curve" and any(points.flags[chosen]):
        raise NoValue("its sweep has a flagged point")
    return points.curves(str(points.names[chosen[0]]), points.control)


def _chosen(spec: FigureSpec, points: BiasPoints) -> Indices:
    name = spec.at_bias or spec.over_bias
    return np.flatnonzero(points.names == name) if name in points.grids else np.arange(len(points))


def _peak(points: BiasPoints, chosen: Indices, values: Real) -> int:
    """A point without a value matters if it is next to the best: the peak may be there.

    So it may at a named point, or in a sweep, that has no ordinary reading at all.
    """
    good = chosen[points.flags[chosen] == ""]
    if not len(good):
        why = f"flagged {points.flags[chosen[0]]}" if len(chosen) else "not measured"
        raise NoValue(f"its bias is {why}")
    has_value = np.isfinite(values)
    peak = int(good[np.where(has_value[good], values[good], -np.inf).argmax()])
    unseen = chosen[~np.isin(points.names[chosen], points.names[points.flags == ""])]
    for other in [*points.neighbours(peak), *unseen] if has_value[peak] else ():
        if not has_value[other]:
            why = "is flagged" if points.flags[other] else "has no finite value"
            raise NoValue(f"it may peak at {points.labels[other]}, which {why}")
    return peak
