"""From a site's raw sweep to its de-embedded device, its figures and its bin."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wafercal.calibration.calibration import Calibration
from wafercal.checks.drift import nonreciprocity
from wafercal.devices import support
from wafercal.devices.bias_points import BiasPoints
from wafercal.devices.dc_figures import DcMeasurand
from wafercal.devices.deembedding import NoDevice, find_deembedding
from wafercal.devices.figures import Measurand
from wafercal.devices.noise import ROUNDING, noise_of_sweep
from wafercal.devices.roles import misfit
from wafercal.devices.support import Reading
from wafercal.job.bias_plans import Wanted
from wafercal.job.job_file import Job
from wafercal.job.site import Site
from wafercal.network.network import Complex, Real
from wafercal.results import bias_figures
from wafercal.results.bias import Biased, are_flags_allowed, flagged
from wafercal.results.bias_figures import Found
from wafercal.results.outcomes import BENCH_BIN, FAIL_BIN, PASS_BIN, Judgement
from wafercal.uncertainty.budget import Uncertainty
from wafercal.uncertainty.propagation import propagation_of

_SHOWS_TRACE_NOISE = 30  # points; a coarser sweep is rough of itself
_AT_ONCE = 2_000  # points of several sweeps; larger arrays cost more than they save
_REMEMBERED = 8  # dummies: those of the last few dies


class Capture(NamedTuple):
    """A raw sweep and the calibration that it was taken under."""

    raw: Complex
    calibration: Calibration
    noise: Real | None = None
    """At each point, the standard deviation of a raw ratio's real and of its imaginary part."""

    def corrected(self) -> Complex:
        return self.calibration.terms.correct(self.raw)


Neighbour = Callable[[Site, str], Capture | None]
"""The sweep of another sub-site on the same die."""


_Remover = Callable[[Complex], Complex]


class _Sweep:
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


class _Dummy(NamedTuple):
    role: str
    capture: Capture
    corrected: Complex
    misfit: str

    def is_of(self, role: str, capture: Capture) -> bool:
        if role != self.role or capture.calibration is not self.capture.calibration:
            return False
        mine, theirs = self.capture.raw, capture.raw
        return np.array_equal(mine[0], theirs[0]) and np.array_equal(mine, theirs)


class _Remark(NamedTuple):
    text: str
    bin: int | None
    """None unless it fails the site."""
    figure: str = ""


class Evaluator:
    def __init__(self, job: Job, structures: Mapping[str, Complex], neighbour: Neighbour) -> None:
        self._job, self._structures, self._neighbour = job, structures, neighbour
        self._dummy_sites = job.deembed.subsites if job.deembed else {}
        self._examined: deque[_Dummy] = deque(maxlen=_REMEMBERED)

    def deembeds(self, site: Site) -> bool:
        return bool(self._job.deembed) and site.subsite not in self._dummy_sites.values()

    def obstacle(self, site: Site) -> str:
        """Why this site's dummies cannot de-embed it; empty if they can, or need not."""
        try:
            if self.deembeds(site):
                self._dummies(site)
        except NoDevice as error:
            return str(error)
        return ""

    def device(
        self, site: Site, capture: Capture, points: NDArray[np.intp], deembed: bool
    ) -> Complex:
        s = capture.calibration.terms.at(points).correct(capture.raw[points])
        return self._bare(site, points, s) if deembed and self.deembeds(site) else s

    def bare_devices(
        self, site: Site, calibration: Calibration, raw: Iterable[Complex], points: NDArray[np.intp]
    ) -> Complex:
        """Many sweeps of one site, de-embedded in one pass if the job de-embeds it."""
        s = _corrected(calibration, raw, points)
        return self._bare(site, points, s) if self.deembeds(site) else s

    def uncertainty(
        self, site: Site, capture: Capture, points: NDArray[np.intp], deembed: bool
    ) -> Uncertainty | None:
        if not (propagation := propagation_of(capture.calibration)):
            return None
        own = propagation.at(points, capture.raw)
        if not (deembed and self.deembeds(site)):
            return own
        dummies = [self.uncertainty(site, d.capture, points, False) for d in self._dummies(site)]
        return own.through(partial(self._remove, points), *filter(None, dummies))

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
            for role in (r for r, subsite in self._dummy_sites.items() if subsite == site.subsite):
                self._dummy(role, capture)
            own = _Sweep(capture)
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
        removers = [self._remover(site, wanted) for wanted in figures]
        for point in np.flatnonzero(biased.points.has_sweep):
            sweep = _Sweep(capture._replace(raw=biased.raw[biased.points.labels[point]]))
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
        is_excused = has_a_value or site.subsite in self._dummy_sites.values()
        for name, (reading, u, _) in found.items():
            guard = self._job.uncertainty.guard_band * (u or 0)
            reason, fails = _verdict(reading, wanted[name], guard, is_excused)
            if reason:
                yield _Remark(f"{name} {reason}", wanted[name].spec.bin if fails else None, name)

    def _find(self, site: Site, own: _Sweep, biased: Biased | None, wanted: Wanted) -> Found:
        if isinstance(wanted, DcMeasurand):
            assert biased
            return bias_figures.of_dc(wanted, biased.points, self._job.uncertainty)
        if not (biased and (wanted.spec.over_bias or wanted.spec.at_bias in biased.points.grids)):
            return self._read(site, own, wanted)
        calibration, points = own.capture.calibration, wanted.points
        bare = self._remover(site, wanted) if biased.raw else None

        def values_at(labels: Sequence[str]) -> Iterator[float]:
            count = math.ceil(_AT_ONCE / len(points))
            for first in range(0, len(labels), count):
                raw = [biased.raw[label] for label in labels[first : first + count]]
                s = _corrected(calibration, raw, points)
                yield from (
                    wanted.value(one, calibration.z0_ohm) for one in (bare(s) if bare else s)
                )

        def read_at(label: str) -> Found:
            return self._read(site, _Sweep(own.capture._replace(raw=biased.raw[label])), wanted)

        return bias_figures.of_sweeps(wanted.spec, biased.points, values_at, read_at)

    def _read(self, site: Site, sweep: _Sweep, wanted: Measurand) -> Found:
        """One figure from one sweep, with its uncertainty if that is known."""
        bare = self._remover(site, wanted)
        reading = self._reading(site, sweep, wanted, bare)
        if reading.value is None:
            return Found(reading)
        if not (spread := self.uncertainty(site, sweep.capture, wanted.points, bool(bare))):
            return Found(reading)
        u = spread.of(partial(wanted.value, z0_ohm=sweep.capture.calibration.z0_ohm))
        if not math.isfinite(u):
            return Found(Reading(None, "its uncertainty is unbounded"))
        return Found(reading, u)

    def _reading(
        self, site: Site, sweep: _Sweep, wanted: Measurand, bare: _Remover | None
    ) -> Reading:
        calibration, points, s = sweep.capture.calibration, wanted.points, sweep.corrected

        def whole() -> tuple[Real, Complex]:
            return calibration.f, self._bare(site, slice(None), s) if bare else s

        # The dummy that the device most resembles adds as much noise again.
        copies = support.shaken(s[points], sweep.noise(points) * (2**0.5 if bare else 1))
        return support.read(wanted, bare(copies) if bare else copies, calibration.z0_ohm, whole)

    def _remover(self, site: Site, wanted: Measurand) -> _Remover | None:
        """Takes the pads off at the figure's points, if it asks for that."""
        if not (wanted.spec.deembed and self.deembeds(site)):
            return None
        dummies = [_at(wanted.points, dummy.corrected) for dummy in self._dummies(site)]
        return lambda s: self._remove(wanted.points, s, *dummies)

    def _dummy(self, role: str, capture: Capture) -> _Dummy:
        """Corrected and held against its role, once for all the devices of its die."""
        dummy = next((known for known in self._examined if known.is_of(role, capture)), None)
        if dummy is None:
            s = capture.corrected()
            dummy = _Dummy(role, capture, s, misfit(role, capture.calibration.f, s))
            self._examined.appendleft(dummy)
        if dummy.misfit:
            raise NoDevice(f"the {role} dummy {self._dummy_sites[role]}: {dummy.misfit}")
        return dummy

    def _dummies(self, site: Site) -> list[_Dummy]:
        found = []
        for role, subsite in self._dummy_sites.items():
            if (capture := self._neighbour(site, subsite)) is None:
                raise NoDevice(f"no sweep of {subsite} on this die to de-embed with")
            found.append(self._dummy(role, capture))
        return found

    def _bare(self, site: Site, points: Any, s: Complex) -> Complex:
        return self._remove(points, s, *(d.corrected[points] for d in self._dummies(site)))

    def _remove(self, points: Any, s: Complex, *dummies: Complex) -> Complex:
        assert self._job.deembed
        known = {name: structure[points] for name, structure in self._structures.items()}
        known |= dict(zip(self._dummy_sites, dummies, strict=True))
        return find_deembedding(self._job.deembed.method, known).apply(s, known)


def _corrected(
    calibration: Calibration, raw: Iterable[Complex], points: NDArray[np.intp]
) -> Complex:
    """Many sweeps in one pass, as (sweeps, points, ports, ports)."""
    return calibration.terms.at((None, points)).correct(np.array([s[points] for s in raw]))


def _at(points: NDArray[np.intp], s: Complex) -> Complex:
    """As `s[points]`, but each trace stays in one piece, which makes arithmetic on it quick."""
    return s.transpose(1, 2, 0).take(points, -1).transpose(2, 0, 1)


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
