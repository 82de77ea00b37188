"""Every site's curves over frequency, packed for the page, and the outliers among them."""

from contextlib import suppress
from typing import Any

import numpy as np

from wafercal.devices.deembedding import NoDevice
from wafercal.network.mixed import modes_of
from wafercal.network.modes import transform
from wafercal.network.network import Complex, Real, decibels
from wafercal.report import statistics
from wafercal.report.bias import common_label
from wafercal.report.packing import Table, thinned
from wafercal.report.plot_data import by_parameter, parameters
from wafercal.results.outcomes import Result
from wafercal.results.reading import Run

MOST_POINTS = 401
# An uncertainty is stored as its logarithm.
_STEPS = {"raw_db": 200, "db": 200, "deg": 180, "u_db": 1000, "u_deg": 1000, "bare_db": 200}
_RULE = (
    f"An outlier is {statistics.OUTLIER_FACTOR} times as far from the median curve as is usual, "
    "in magnitude and phase together."
)


class Curves:
    """With pairs of ports, the mixed-mode parameters come before the single-ended ones."""

    def __init__(self, run: Run) -> None:
        self._run, pairs = run, run.job.pairs
        measured = [site for site in run.sites if site.measured]
        ports = run.capture(measured[0]).raw.shape[-1] if measured else 0
        self._parameters, self._to_mixed = parameters(ports), None
        if pairs and measured:
            modes = modes_of(pairs, ports)
            hidden = [parameter | {"shown": False} for parameter in self._parameters]
            self._parameters, self._to_mixed = parameters(ports, modes) + hidden, transform(modes)
        self._planes = ["raw_db", "db", "deg"]
        if measured and run.uncertainty(measured[0], points=np.arange(1)):
            self._planes += ["u_db", "u_deg"]
        if run.job.deembed:
            self._planes += ["bare_db"]
        shape = len(self._parameters), len(run.sites)
        self._points = thinned(len(run.f), len(self._planes) * shape[0] * shape[1], MOST_POINTS)
        self.table = Table({p: _STEPS[p] for p in self._planes}, *shape, len(self._points))
        self.labels: dict[int, str] = {}
        """By a site's number, which of its sweeps is shown."""
        for group in statistics.groups(run.sites):
            self.labels |= dict.fromkeys((s.number for s in group), common_label(run, group))
        for site in filter(self._has_its_sweep, measured):
            for plane, curves in self._of(site).items():
                self.table.put(plane, site.number - 1, curves)

    def _has_its_sweep(self, site: Result) -> bool:
        if not (label := self.labels[site.number]):
            return True
        bias = self._run.bias(site)
        return label in bias.labels[bias.has_sweep]

    def _of(self, site: Result) -> dict[str, Real]:
        """By plane, (parameters, points)."""
        corrector, points = self._run.corrector, self._points
        capture = self._run.capture(site, self.labels[site.number])
        s = self._in_all_modes(corrector.device(site, capture, points, deembed=False))
        found = {"db": decibels(s), "deg": np.angle(s, deg=True)}
        raw_db = decibels(by_parameter(capture.raw[points]))  # whose modes would mean nothing
        found["raw_db"] = np.vstack([np.full((len(s) - len(raw_db), len(points)), np.nan), raw_db])
        if "u_db" in self._planes and (u := corrector.uncertainty(site, capture, points, False)):
            each = [u] if self._to_mixed is None else [u.through(self._mixed), u]
            for plane in ("u_db", "u_deg"):
                sizes = np.vstack([by_parameter(getattr(one, plane)) for one in each])
                found[plane] = np.log10(np.maximum(sizes, 1e-9))
        if corrector.deembeds(site):
            with suppress(NoDevice):
                bare = corrector.device(site, capture, points, deembed=True)
                found["bare_db"] = decibels(self._in_all_modes(bare))
        return found

    def _mixed(self, s: Complex) -> Complex:
        assert self._to_mixed is not None
        return np.asarray(self._to_mixed @ s @ self._to_mixed.T)

    def _in_all_modes(self, s: Complex) -> Complex:
        each = [s] if self._to_mixed is None else [self._mixed(s), s]
        return np.vstack([by_parameter(one) for one in each])

    def outliers(self, rows: list[int]) -> list[list[int]]:
        """For each parameter, those of these rows that stand apart."""
        found = []
        for parameter in range(len(self._parameters)):
            db, deg = (self.table.get(plane, parameter, rows) for plane in ("db", "deg"))
            s = np.asarray(10 ** (db / 20) * np.exp(1j * np.radians(deg)), np.complex128)
            found.append([rows[k] for k in statistics.outliers(s)])
        return found

    def layout(self) -> dict[str, Any]:
        return {
            "ghz": (self._run.f[self._points] / 1e9).tolist(),
            "of": len(self._run.f),
            "parameters": self._parameters,
            "table": self.table.layout(),
            "rule": _RULE,
        }
