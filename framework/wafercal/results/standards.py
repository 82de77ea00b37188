"""The raw record of one calibration on the bench, and solving and verifying from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wafercal.bench.setting import setting_of
from wafercal.calibration.calibration import Calibration
from wafercal.calibration.inputs import Inputs, SwitchTerms
from wafercal.calibration.solver import calibrate, find_method
from wafercal.calibration.terms import transmissions
from wafercal.checks.drift import drift
from wafercal.checks.verdict import Check, Verdict
from wafercal.checks.verification import verify
from wafercal.job.job_file import Job
from wafercal.kit.standard import Kit
from wafercal.network.network import Complex, Network, Real
from wafercal.uncertainty.repeats import estimate_scatter

_POOLED_POINTS = 21


@dataclass(frozen=True, eq=False)
class Sweeps:
    f_hz: Real
    standards: Mapping[str, Complex]
    verification: Mapping[str, Complex]
    switch_terms: Complex | None
    lifted_before: Complex
    lifted_after: Complex
    estimated_scatter: Mapping[str, Any] = field(default_factory=dict)
    """Version 1 of the run file kept this in place of the repeats."""
    repeats: Mapping[str, Complex] = field(default_factory=dict)
    """By standard, (touchdowns, sweeps, points, ports, ports), if the job asks for repeats."""
    over_wafer: Sequence[Complex] = ()
    """The lifted probes there, before and after all the rest."""

    @property
    def baseline(self) -> Complex:
        """What the lifted probes are compared with at each check."""
        return self.over_wafer[-1] if self.over_wafer else self.lifted_after

    def noise(self) -> Real:
        """Of a raw ratio's real part at each point: what lifted probes' transmissions vary by."""
        apart = transmissions(self.lifted_after - self.lifted_before)
        variance = np.pad((np.abs(apart) ** 2).mean(axis=0) / 4, _POOLED_POINTS // 2, "symmetric")
        pooled = np.convolve(variance, np.full(_POOLED_POINTS, 1 / _POOLED_POINTS), "valid")
        return np.asarray(np.sqrt(pooled))

    def drift(self, calibration: Calibration) -> float:
        """While they were measured."""
        pairs: list[Sequence[Complex]] = [(self.lifted_before, self.lifted_after)]
        if self.over_wafer:
            pairs.append(self.over_wafer)
        return max(drift(calibration, after, before) for before, after in pairs)


def solve_and_verify(
    job: Job, kit: Kit, sweeps: Sweeps, analyzer: str
) -> tuple[Calibration, Verdict]:
    """A calibration that fails carries that, as its first warning, to all that it corrects."""
    calibration = _solve(job, kit, sweeps, sweeps.estimated_scatter)
    if sweeps.repeats:
        calibration = _solve(job, kit, sweeps, estimate_scatter(calibration, sweeps.repeats))
    diagnostics = {**calibration.diagnostics, **setting_of(analyzer, job.sweep)}
    calibration = replace(calibration, diagnostics=diagnostics)
    verdict = _verify(job, calibration, sweeps)
    if verdict.passed:
        return calibration, verdict
    failed = ", ".join(check.name for check in verdict.checks if not check.passed)
    warning = f"This calibration failed its verification ({failed})."
    return replace(calibration, warnings=(warning, *calibration.warnings)), verdict


def _solve(job: Job, kit: Kit, sweeps: Sweeps, estimated: Mapping[str, Any]) -> Calibration:
    named = job.calibration
    switch_terms: SwitchTerms = "none" if named.switch_terms == "none" else sweeps.switch_terms
    used = named.standards
    if switch_terms is None and find_method(named.method).uses_switch_terms:
        switch_terms, used = "reciprocals", named.standards | named.spare
    raw = {name: sweeps.standards[name] for name in used}
    isolation = transmissions(raw[named.isolation]) if named.isolation else None
    scatter = {**estimated, **job.uncertainty.stated()}
    inputs = Inputs(
        named.method, kit, sweeps.f_hz, raw, switch_terms, isolation, named.options, scatter
    )
    return calibrate(replace(inputs, connects=job.connects_of(raw)))


def _verify(job: Job, calibration: Calibration, sweeps: Sweeps) -> Verdict:
    """One verdict over the thru, every verification standard, and drift during the calibration."""
    limit, base = job.calibration.limit, verify(calibration, limit=job.calibration.limit)
    checks, curves, independent = list(base.checks), dict(base.curves), False
    notes: list[str] = []
    defined = [name for name in sweeps.verification if calibration.kit.standard(name).is_defined]
    connects = job.connects_of(defined)
    for name, raw in sweeps.verification.items():
        reference = name if name in defined else None
        network = Network(sweeps.f_hz, raw)
        verdict = verify(calibration, network, reference, limit=limit, connects=connects.get(name))
        for check in verdict.checks[len(base.checks) :]:
            checks.append(check._replace(name=f"{name}: {check.name}"))
            curves[checks[-1].name] = verdict.curves[check.name]
        notes += verdict.notes
        independent |= verdict.independent
    if job.monitor.enabled:
        moved = sweeps.drift(calibration)
        checks.append(Check("drift while calibrating", moved, job.monitor.limit, "lifted probes"))
    notes = [
        note
        for note in dict.fromkeys([*notes, *base.notes])
        if not (independent and note in base.notes)
    ]
    return Verdict(tuple(checks), tuple(notes), independent, curves)
