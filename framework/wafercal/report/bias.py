"""The transistors of a run: their plots over bias, and their gains over frequency."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from wafercal.devices.bias_points import BiasPoints, Indices
from wafercal.devices.deembedding import NoDevice
from wafercal.devices.figures import FigureSpec, Measurand, figure_of_sweeps, measurand
from wafercal.network.grid import hertz
from wafercal.network.network import Complex, Real, decibels
from wafercal.report.bias_panels import against_current, bias_text, dc_panels
from wafercal.report.packing import BUDGET_BYTES, Table, thinned
from wafercal.results.bias import Biased
from wafercal.results.outcomes import Result
from wafercal.results.reading import Run

MOST_BIAS_POINTS = 25_000  # in one page
_GAINS = ("|h21|²", "Mason's U", "MSG/MAG")
_TITLES = {"ft": "fT", "fmax": "fmax"}


def common_label(run: Run, sites: Sequence[Result]) -> str:
    """The one bias point whose S-parameters the page shows for these sites, so that they compare.

    It is where most of them have their first figure, if any does. Empty means without bias.
    """
    if not run.job.bias_plan(sites[0].subsite):
        return ""
    best_first = map(run.bias, sorted(sites, key=lambda site: site.outcome != "pass"))
    points = next((points for points in best_first if points.has_sweep.any()), None)
    if points is None:
        return ""
    for name in run.meta["figures"]:
        found = Counter(site.biases[name]["point"] for site in sites if name in site.biases)
        for label, _ in found.most_common():
            if label in points.labels[points.has_sweep]:
                return str(label)
    return str(points.labels[_well_on(points)])


def _well_on(points: BiasPoints) -> int:
    """Of the points with a sweep, the one at the upper quartile of the current."""
    swept = np.flatnonzero(points.has_sweep)
    if points.output:
        swept = swept[np.abs(points.amps[points.output][swept]).argsort()]
    return int(swept[3 * len(swept) // 4])


class Transistors:
    def __init__(self, run: Run) -> None:
        self._run = run
        sites = _that_fit(run)
        sweeps = sum(int(run.bias(site).has_sweep.sum()) for site in sites)
        self._points = _spread_by_ratio(run.f, len(_GAINS) * sweeps)
        self.table = Table({"db": 200}, len(_GAINS), sweeps, len(self._points))
        self._rows = 0
        self._devices = {site.number - 1: self._device(site) for site in sites}

    def layout(self) -> dict[str, Any]:
        return {
            "devices": self._devices,
            "ghz": (self._run.f[self._points] / 1e9).tolist(),
            "gains": _GAINS,
            "table": self.table.layout(),
        }

    def _device(self, site: Result) -> dict[str, Any]:
        biased = self._run.biased(site)
        assert biased
        points, labels = biased.points, biased.points.labels.tolist()
        device = {
            "labels": labels,
            "texts": [bias_text(points.variables(k)) for k in range(len(points))],
            "flags": {
                int(k): _cause(str(points.flags[k]), str(points.reasons[k]))
                for k in np.flatnonzero(points.flags != "")
            },
            "dc": dc_panels(points),
            "rf": [],
            "rows": {},
            "usual": _well_on(points) if biased.raw else None,
            "data": "de-embedded" if self._run.corrector.deembeds(site) else "corrected",
        }
        if biased.raw and points.output and self._run.capture(site).raw.shape[-1] == 2:
            with suppress(NoDevice):
                device["rows"] = self._store_gains(site, biased)
                device["rf"] = self._over_current(site, biased)
        return device

    def _over_current(self, site: Result, biased: Biased) -> list[dict[str, Any]]:
        names, figures = zip(*(self._measurand(site, kind) for kind in _TITLES), strict=True)
        curves = self._run.evaluator.curves(site, self._run.capture(site), biased, figures)
        panels = []
        for name, wanted, values in zip(names, figures, curves, strict=True):
            band = " to ".join(dict.fromkeys(map(hertz, wanted.f_hz[[0, -1]])))
            title = _TITLES[wanted.spec.kind]
            panel = against_current(
                f"{title}, from {band}", f"{title} (GHz)", biased.points, values
            )
            if wanted.spec.over_bias and name in site.biases:
                panel["peak"] = biased.points.labels.tolist().index(site.biases[name]["point"])
            panels.append(panel)
        return panels

    def _measurand(self, site: Result, kind: str) -> tuple[str, Measurand]:
        """The job's own figure and its name, so that the curve meets its peak; else a like one."""
        f = self._run.f
        figures = [(n, s) for n, s in self._run.job.figures.items() if s.kind in _TITLES]
        specs = [(n, s) for n, s in figures if s.subsite in (None, site.subsite)]
        specs.sort(key=lambda entry: (entry[1].kind != kind, not entry[1].over_bias))
        if not specs:
            return "", measurand(FigureSpec(kind=kind, at_ghz=f[len(f) // 2] / 1e9), f)
        name, spec = specs[0]
        if spec.kind == kind:
            return name, measurand(spec, f)
        return "", measurand(spec.model_copy(update={"kind": kind}), f)

    def _store_gains(self, site: Result, biased: Biased) -> dict[int, int]:
        """By bias point, its row of the table."""
        corrector, calibration = self._run.corrector, self._run.capture(site).calibration
        s = corrector.bare_devices(site, calibration, biased.raw.values(), self._points)
        gains = gains_db(self._run.f[self._points], s, calibration.z0_ohm)
        rows = {}
        for point, curves in zip(np.flatnonzero(biased.points.has_sweep), gains, strict=True):
            self.table.put("db", self._rows, curves)
            rows[int(point)] = self._rows
            self._rows += 1
        return rows


def _cause(flag: str, reason: str) -> str:
    return reason if flag in reason else f"{flag}: {reason}"


def gains_db(f_hz: Real, s: Complex, z0_ohm: float) -> Real:
    """From (sweeps, points, 2, 2) to (sweeps, gains, points), by the figures' own formulas."""
    every_hz = np.tile(f_hz, len(s))

    def of(kind: str) -> Real:
        figure = figure_of_sweeps(kind)
        return np.asarray(figure.compute(every_hz, s.reshape(-1, 2, 2), z0_ohm, figure.options()))

    with np.errstate(all="ignore"):
        ratios = [of(kind) * 1e9 / every_hz for kind in ("ft", "fmax")]
        gains = np.array([*map(decibels, ratios), of("gmax")])
    gains[~np.isfinite(gains)] = np.nan
    return gains.reshape(len(gains), len(s), -1).swapaxes(0, 1)


def _spread_by_ratio(f_hz: Real, curves: int) -> Indices:
    """Gain is read on a logarithmic axis, so a thinned sweep keeps its low frequencies."""
    (positive,) = np.nonzero(f_hz > 0)
    count = len(thinned(len(positive), curves, 201, BUDGET_BYTES * 2 // 5))
    if count == len(positive):
        return positive
    wanted_hz = np.geomspace(f_hz[positive[0]], f_hz[-1], count)
    return np.unique(np.abs(f_hz - wanted_hz[:, None]).argmin(axis=1))


def _that_fit(run: Run) -> list[Result]:
    """The biased sites. If their points are too many, a sample: failed and good ones in turn."""
    sites = [site for site in run.sites if site.measured and run.job.bias_plan(site.subsite)]
    shuffled = [sites[k] for k in np.random.default_rng(0).permutation(len(sites))]
    turn: Counter[str] = Counter()
    place = {}
    for site in shuffled:
        turn[site.outcome] += 1
        place[site.number] = turn[site.outcome]
    kept: list[Result] = []
    room = MOST_BIAS_POINTS
    for site in sorted(shuffled, key=lambda site: place[site.number]):
        room -= len(run.bias(site))
        if room < 0 and kept:
            break
        kept.append(site)
    return kept
