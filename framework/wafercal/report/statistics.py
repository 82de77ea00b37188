"""What the dies have in common, and which of them stand apart."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wafercal.network.network import Complex, Real
from wafercal.results.outcomes import Result
from wafercal.results.reading import Run

OUTLIER_FACTOR = 6  # times the median distance: four sigma, if the dies scatter normally
OUTLIER_FLOOR = 0.01  # linear; nearer than this is no further than the bench may drift
FEWEST_FOR_OUTLIERS = 5


@dataclass(frozen=True)
class Spread:
    """Each is None where the values do not define it."""

    mean: float | None = None
    sigma: float | None = None
    lowest: float | None = None
    median: float | None = None
    highest: float | None = None
    cpk: float | None = None


@dataclass(frozen=True)
class Statistics:
    """One figure on one sub-site at one temperature. Different devices are never pooled."""

    name: str
    facts: Mapping[str, Any]
    sites: Sequence[Result]
    """Those of the plan: `count`, `no_value` and `not_judged` add up to their number."""
    failures: frozenset[int]
    """The numbers of the sites that this figure fails."""
    spread: Spread
    count: int
    no_value: int
    not_judged: int
    unvouched: int
    """Among `count` and `no_value`."""
    bias: Mapping[str, float | str]
    """Where the site with the median value has it, if it is a figure under bias."""


def spread(values: Sequence[float], low: float | None, high: float | None) -> Spread:
    if not values:
        return Spread()
    mean, sigma, cpk = float(np.mean(values)), None, None
    if len(values) > 1:
        sigma = float(np.std(values, ddof=1)) if min(values) < max(values) else 0.0
    sides = ((low, -1), (high, 1))
    margins = [side * (limit - mean) for limit, side in sides if limit is not None]
    if sigma and margins:
        cpk = min(margins) / (3 * sigma)
    return Spread(mean, sigma, min(values), float(np.median(values)), max(values), cpk)


def groups(sites: Iterable[Result]) -> list[list[Result]]:
    """The sites of each sub-site at each temperature."""
    found: dict[str, dict[float | None, list[Result]]] = defaultdict(lambda: defaultdict(list))
    for site in sites:
        found[site.subsite][site.temperature_c].append(site)
    return [group for by_temperature in found.values() for group in by_temperature.values()]


def figure_statistics(run: Run) -> list[Statistics]:
    alike = groups(run.sites)
    return [
        _statistics(name, facts, sites)
        for name, facts in run.meta["figures"].items()
        for sites in alike
        if facts["subsite"] in (None, sites[0].subsite)
    ]


def _statistics(name: str, facts: Mapping[str, Any], sites: list[Result]) -> Statistics:
    judged = [site for site in sites if site.outcome in ("pass", "fail")]
    valued = [(site, value) for site in judged if (value := site.figures.get(name)) is not None]
    in_order = [site for site, _ in sorted(valued, key=lambda pair: pair[1])]
    return Statistics(
        name,
        facts,
        sites,
        failures=frozenset(site.number for site in judged if name in site.failed),
        spread=spread([value for _, value in valued], facts["min"], facts["max"]),
        count=len(valued),
        no_value=len(judged) - len(valued),
        not_judged=len(sites) - len(judged),
        unvouched=sum(not site.checked for site in judged),
        bias=in_order[len(in_order) // 2].biases.get(name, {}) if in_order else {},
    )


def outliers(curves: Complex) -> list[int]:
    """Of (dies, points), those far from the median curve, the furthest first. NaN is no curve."""
    (present,) = np.nonzero(np.isfinite(curves).all(axis=1))
    if len(present) < FEWEST_FOR_OUTLIERS:
        return []
    curves = curves[present]
    median = np.median(curves.real, axis=0) + 1j * np.median(curves.imag, axis=0)
    distance: Real = np.sqrt(np.mean(np.abs(curves - median) ** 2, axis=1))
    limit = max(OUTLIER_FACTOR * float(np.median(distance)), OUTLIER_FLOOR)
    return [int(present[k]) for k in np.argsort(-distance) if distance[k] > limit]
