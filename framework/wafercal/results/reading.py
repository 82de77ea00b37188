"""A run as its users read it: networks, figures and counts."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import NDArray

from wafercal.base.arguments import require_path
from wafercal.base.errors import WafercalError, about, unknown
from wafercal.base.files import PathLike
from wafercal.calibration.calibration import Calibration
from wafercal.devices.deembedding import NoDevice
from wafercal.job.bias_plans import Wanted
from wafercal.job.loading import measurands_of
from wafercal.network.network import Complex, Network, Real
from wafercal.results import doubts
from wafercal.results.capture import Capture
from wafercal.results.outcomes import WORST_FIRST, Outcome, Result, Tally
from wafercal.results.records import Records, require_site
from wafercal.uncertainty.budget import Uncertainty

Data = Literal["raw", "corrected", "deembedded"]
_RANK = {outcome: rank for rank, outcome in enumerate(WORST_FIRST)}


class Run(Records):
    """A run file as it stood when it was opened. Its sweeps are corrected as they are read."""

    def network(self, site: Result, data: Data = "corrected", label: str = "") -> Network:
        """A site's own sweep, or the further one with this label."""
        data = self._kind_of(site, data)
        with about(site.name):
            capture = self.capture(site, label)
            s, z0_ohm = self._device(site, capture, data), capture.calibration.z0_ohm
            notes = self._provenance(site, capture.calibration, data)
            if not label and self.job.bias_plan(site.subsite):
                notes.append("Bias: none; the supplies were off")
            return Network(self.f, s, z0_ohm, name=site.name, comments=notes)

    def _kind_of(self, site: Result, data: Data) -> Data:
        require_site(site)
        _require_data(data)
        if data == "deembedded" and not self.job.deembed:
            raise WafercalError("the job has no [deembed] table")
        if data == "deembedded" and not self.corrector.deembeds(site):
            return "corrected"  # a dummy, which is not to be labelled as anything else
        return data

    def _device(self, site: Result, capture: Capture, data: Data) -> Complex:
        if data == "raw":
            return capture.raw
        return self.corrector.device(site, capture, np.arange(len(self.f)), data == "deembedded")

    def uncertainty(
        self,
        site: Result,
        data: Data = "corrected",
        label: str = "",
        *,
        points: NDArray[np.intp] | None = None,
    ) -> Uncertainty | None:
        """None if the job and its kit state none."""
        points = np.arange(len(self.f)) if points is None else points
        _require_data(data)
        if data == "raw":
            return None
        return self.corrector.uncertainty(
            site, self.capture(site, label), points, data == "deembedded"
        )

    def bias_s(self, site: Result, data: Data = "corrected") -> Complex:
        """(bias points, points, ports, ports), with NaN where a bias point has no sweep."""
        data = self._kind_of(site, data)
        capture, biased = self.capture(site), self.biased(site)
        s = np.full((len(self.bias(site)), *capture.raw.shape), np.nan, complex)
        if biased and biased.raw:
            with about(site.name):
                s[biased.points.has_sweep] = [
                    self._device(site, capture._replace(raw=x), data) for x in biased.raw.values()
                ]
        return s

    def bias_figure(self, site: Result, name: str) -> Real:
        """One of the job's figures at each bias point, with NaN where it has no value."""
        if name not in list(self.meta["figures"]):
            raise WafercalError(unknown("figure", name, self.meta["figures"]))
        if site.measured and (biased := self.biased(site)):
            with suppress(NoDevice):
                return self.evaluator.curve(site, self.capture(site), biased, self._wanted[name])
        return np.full(len(self.bias(site)), np.nan)

    def s(self, sites: Iterable[Result], data: Data = "corrected") -> Complex:
        """(sites, points, ports, ports)"""
        if not isinstance(sites, Iterable):
            raise WafercalError("sites must be a list of the run's sites; network() takes one")
        return np.array([self.network(site, data).s for site in sites]).reshape(
            -1, len(self.f), self.job.ports, self.job.ports
        )

    def figure(self, name: str) -> np.ma.MaskedArray[Any, Any]:
        """In the order of `sites`, masked where a site has no value."""
        if name not in list(self.meta["figures"]):
            raise WafercalError(unknown("figure", name, self.meta["figures"]))
        values = [site.figures.get(name) for site in self.sites]
        return np.ma.MaskedArray([v or 0.0 for v in values], [v is None for v in values], float)

    def dies(self) -> dict[tuple[int, int], Result]:
        """By column and row, the site that decides each die's outcome and bin."""
        deciding: dict[tuple[int, int], Result] = {}
        for site in self.sites:
            if _RANK[site.outcome] < _RANK[deciding.setdefault(site.cell, site).outcome]:
                deciding[site.cell] = site
        return deciding

    def summary(self) -> dict[str, Any]:
        tally = Tally(self.sites)
        bins = Counter(die.bin for die in self.dies().values() if die.bin is not None)
        return {
            "state": self.state,
            "reason": self.meta.get("reason", ""),
            "done": tally.done,
            "total": tally.total,
            "unchecked": sum(site.measured and not site.checked for site in self.sites),
            "superseded": len(self.superseded),
            "calibrations": len(self.calibrations),
            "sites": {outcome: tally.sites[outcome] for outcome in get_args(Outcome)},
            "dies": {outcome: tally.dies[outcome] for outcome in get_args(Outcome)},
            "bins": dict(sorted(bins.items())),
            "yield": tally.die_yield,
            "doubts": self.doubts(),
            "simulated": self.is_simulated,
        }

    def doubts(self, site: Result | None = None) -> list[str]:
        """Every reason not to take this site's data, or else the whole run, at face value."""
        if site is None:
            return list(doubts.of_run(self))
        return list(doubts.of_site(self, require_site(site)))

    @cached_property
    def _wanted(self) -> dict[str, Wanted]:
        return measurands_of(self.job)

    def _provenance(self, site: Result, calibration: Calibration, data: Data) -> list[str]:
        wafer = self.job.wafer
        record = next(record for record in self.calibrations if record.id == site.calibration)
        notes = [
            f"Run {self.path.name}, lot {wafer and wafer.lot}, wafer {wafer and wafer.name}",
            *(["Simulated: these data come from a virtual bench"] if self.is_simulated else []),
            f"Site {site.name} at x = {site.x_um:g} um, y = {site.y_um:g} um, {site.time}",
            f"Outcome: {site.outcome} {site.reason}".rstrip(),
            *(f"{key}: {value}" for key, value in record.settings.items()),
            f"Data: {data}; calibration {record.id} of {record.time}",
            *([] if data == "raw" else calibration.provenance()),
        ]
        return list(dict.fromkeys([*notes, *(f"Warning: {text}" for text in self.doubts(site))]))


def _require_data(data: Data) -> None:
    if data not in get_args(Data):
        raise WafercalError(unknown("kind of data", data, get_args(Data)))


def read_run(path: PathLike) -> Run:
    """Open a run file, finished or still running."""
    return Run(require_path("path", path))
