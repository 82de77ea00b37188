"""From a site's raw sweep to its figures and its bin."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wafercal.checks.drift import nonreciprocity
from wafercal.devices import support
from wafercal.devices.bias_points import BiasPoints
from wafercal.devices.dc_figures import DcMeasurand
from wafercal.devices.deembedding import NoDevice
from wafercal.devices.figures import Measurand
from wafercal.devices.support import Reading
from wafercal.job.bias_plans import Wanted
from wafercal.job.job_file import Job
from wafercal.job.site import Site
from wafercal.network.network import Complex, Real
from wafercal.results import bias_figures
from wafercal.results.bias import Biased, are_flags_allowed, flagged
from wafercal.results.bias_figures import Found
from wafercal.results.capture import Capture, CorrectedSweep
from wafercal.results.correcting import Corrector, Remover, corrected_together
from wafercal.results.outcomes import BENCH_BIN, FAIL_BIN, PASS_BIN, Judgement

_AT_ONCE = 2_000  # points of several sweeps; larger arrays cost more than they save


class _Remark(NamedTuple):
    text: str
    bin: int | None
    """None unless it fails the site."""
    figure: str = ""


class Evaluator:
    def __init__(self, job: Job, corrector: Corrector) -> None:
        self._job, self._corrector = job, corrector

    def judge(
        self,
        site: Site,
        capture: Capture | None,
        measurands: Mapping[str, Wanted],
        biased: Biased | None = None,
    ) -> Judgement:
        """`biased` is given for a site that has a bias plan."""
        if capture is None:
            return Judgement("bench", "no contact", BENCH_BIN)
        if biased and not len(biased.points):
            return Judgement("bench", "no bias was applied", BENCH_BIN)
        wanted = {n: m for n, m in measurands.items() if m.spec.subsite in (None, site.subsite)}
        try:
            self._corrector.require_fit_for_role(site, capture)
            own = CorrectedSweep(capture)
            found = {name: self._find(site, own, biased, m) for name, m in wanted.items()}
        except NoDevice as error:
            return Judgement("bench", str(error), BENCH_BIN)

        odd, watch, subsite = None, self._job.monitor, self._job.subsites.get(site.subsite)
        if watch.enabled and subsite and subsite.reciprocal:
            odd = nonreciprocity(own.corrected)
        remarks = list(self._remarks(site, wanted, found))
        failed = tuple(remark.figure for remark in remarks if remark.bin)
        if biased and flagged(biased.points):
            # Of a dead device, no more need be said.
            remarks = [] if biased.points.flags[0] == "dead" else remarks
            remarks.insert(0, self._of_flags(site, biased.points))
        if odd is not None and odd > watch.reciprocity_limit:
            remarks.append(_Remark(f"not reciprocal: S12 and S21 differ by {odd:.1%}", FAIL_BIN))
        bins = [remark.bin for remark in remarks if remark.bin]
        return Judgement(
            outcome="fail" if bins else "pass",
            reason="; ".join(remark.text for remark in remarks),
            bin=bins[0] if bins else PASS_BIN,
            figures={name: f.reading.value for name, f in found.items()},
            uncertainties={n: f.uncertainty for n, f in found.items() if f.uncertainty is not None},
            nonreciprocity=odd,
            biases=_biases(biased.points, found) if biased else {},
            failed=failed,
        )

    def curve(self, site: Site, capture: Capture, biased: Biased, wanted: Wanted) -> Real:
        """The figure at each bias point; NaN where the data do not support it."""
        if isinstance(wanted, DcMeasurand):
            return bias_figures.dc_curve(wanted, biased.points)
        return np.asarray(self.curves(site, capture, biased, [wanted])[0])

    def curves(
        self, site: Site, capture: Capture, biased: Biased, figures: Sequence[Measurand]
    ) -> Real:
        """(figures, bias points). Each sweep is corrected, and its noise found, only once."""
        values = np.full((len(figures), len(biased.points)), np.nan)
        removers = [self._corrector.remover(site, wanted) for wanted in figures]
        for point in np.flatnonzero(biased.points.has_sweep):
            sweep = CorrectedSweep(capture._replace(raw=biased.raw[biased.points.labels[point]]))
            for row, wanted, bare in zip(values, figures, removers, strict=True):
                value = self._reading(site, sweep, wanted, bare).value
                row[point] = np.nan if value is None else value
        return values

    def _of_flags(self, site: Site, points: BiasPoints) -> _Remark:
        plan = self._job.bias_plan(site.subsite)
        is_allowed = plan and are_flags_allowed(points, plan)
        return _Remark(flagged(points), None if is_allowed else FAIL_BIN)

    def _remarks(
        self, site: Site, wanted: Mapping[str, Wanted], found: Mapping[str, Found]
    ) -> Iterator[_Remark]:
        has_a_value = any(f.reading.value is not None for f in found.values())
        is_excused = has_a_value or self._corrector.is_dummy(site)
        for name, (reading, u, _) in found.items():
            guard = self._job.uncertainty.guard_band * (u or 0)
            reason, fails = _verdict(reading, wanted[name], guard, is_excused)
            if reason:
                yield _Remark(f"{name} {reason}", wanted[name].spec.bin if fails else None, name)

    def _find(
        self, site: Site, own: CorrectedSweep, biased: Biased | None, wanted: Wanted
    ) -> Found:
        if isinstance(wanted, DcMeasurand):
            assert biased
            return bias_figures.of_dc(wanted, biased.points, self._job.uncertainty)
        if not (biased and (wanted.spec.over_bias or wanted.spec.at_bias in biased.points.grids)):
            return self._read(site, own, wanted)
        calibration, points = own.capture.calibration, wanted.points
        bare = self._corrector.remover(site, wanted) if biased.raw else None

        def values_at(labels: Sequence[str]) -> Iterator[float]:
            count = math.ceil(_AT_ONCE / len(points))
            for first in range(0, len(labels), count):
                raw = [biased.raw[label] for label in labels[first : first + count]]
                s = corrected_together(calibration, raw, points)
                yield from (
                    wanted.value(one, calibration.z0_ohm) for one in (bare(s) if bare else s)
                )

        def read_at(label: str) -> Found:
            return self._read(
                site, CorrectedSweep(own.capture._replace(raw=biased.raw[label])), wanted
            )

        return bias_figures.of_sweeps(wanted.spec, biased.points, values_at, read_at)

    def _read(self, site: Site, sweep: CorrectedSweep, wanted: Measurand) -> Found:
        """One figure from one sweep, with its uncertainty if that is known."""
        bare = self._corrector.remover(site, wanted)
        reading = self._reading(site, sweep, wanted, bare)
        if reading.value is None:
            return Found(reading)
        spread = self._corrector.uncertainty(site, sweep.capture, wanted.points, bool(bare))
        if not spread:
            return Found(reading)
        u = spread.of(partial(wanted.value, z0_ohm=sweep.capture.calibration.z0_ohm))
        if not math.isfinite(u):
            return Found(Reading(None, "its uncertainty is unbounded"))
        return Found(reading, u)

    def _reading(
        self, site: Site, sweep: CorrectedSweep, wanted: Measurand, bare: Remover | None
    ) -> Reading:
        calibration, points, s = sweep.capture.calibration, wanted.points, sweep.corrected

        def whole() -> tuple[Real, Complex]:
            return calibration.f, self._corrector.bare(site, slice(None), s) if bare else s

        # The dummy that the device most resembles adds as much noise again.
        copies = support.shaken(s[points], sweep.noise(points) * (2**0.5 if bare else 1))
        return support.read(wanted, bare(copies) if bare else copies, calibration.z0_ohm, whole)


def _biases(points: BiasPoints, found: Mapping[str, Found]) -> dict[str, dict[str, float | str]]:
    return {
        name: {"point": str(points.labels[f.point]), **points.variables(f.point)}
        for name, f in found.items()
        if f.point is not None
    }


def _verdict(reading: Reading, wanted: Wanted, guard: float, is_excused: bool) -> tuple[str, bool]:
    """What is to be said of it, and whether it fails the site."""
    spec, unit = wanted.spec, wanted.figure.unit
    if reading.value is not None:
        breach = _breach(reading.value, wanted, guard)
        return breach, bool(breach)
    reason = f"has no value: {reading.reason}"
    if reading.floor is not None and spec.min is None:
        # Isolation or match that is better than the analyzer can show is no fault of the device.
        bounded = f"{reason}, below {reading.floor:.3g} {unit}".rstrip()
        return bounded, spec.max is not None and reading.floor > spec.max
    return reason, spec.limited or not is_excused


def _breach(value: float, wanted: Wanted, guard: float) -> str:
    for limit, side, excess in ((wanted.spec.min, "below", -1), (wanted.spec.max, "above", 1)):
        if limit is not None and excess * (value - limit) > -guard:
            relation = side if excess * (value - limit) > 0 else "within the guard band of"
            return f"= {value:.4g} is {relation} {limit:g} {wanted.figure.unit}".rstrip()
    return ""
