"""Compares the bench with how it read at a calibration."""

from typing import NamedTuple

from wafercal.bench.bench import Bench
from wafercal.checks.drift import drift, nonreciprocity
from wafercal.job.plan import Plan
from wafercal.network.network import Complex
from wafercal.results.journal import Checked, Fault
from wafercal.run import calibrating
from wafercal.run.logbook import Reference
from wafercal.run.measuring import Measurer
from wafercal.run.standing import Standing, is_at
from wafercal.run.steps import Check


class Reading(NamedTuple):
    name: str
    value: float
    limit: float
    raw: Complex


def check(
    step: Check,
    plan: Plan,
    bench: Bench,
    measurer: Measurer,
    reference: Reference,
    standing: Standing,
) -> tuple[Checked, list[Reading]]:
    readings = _readings(step, plan, bench, measurer, reference)
    wanted_c = standing.sitting.celsius
    read_c = None if wanted_c is None else bench.temperature_c()
    over = [r for r in readings if not r.value <= r.limit]
    findings: dict[Fault, str] = {
        "wafer": _swapped_wafer(standing.sitting.wafer_id, bench.stage.wafer_id()),
        "temperature": off_temperature(read_c, wanted_c, plan.job.monitor.limit_c),
        "drift": "; ".join(f"{r.name} drifted by {r.value:.3g}, limit {r.limit:g}" for r in over),
    }
    fault = next((fault for fault, reason in findings.items() if reason), None)
    worst = max((reading.value for reading in readings), default=0.0)
    if fault is None:
        return Checked(step.calibration, step.scope, drift=worst, celsius=read_c), readings
    return Checked(step.calibration, step.scope, fault, findings[fault], worst, read_c), readings


def other_wafer(ours: str | None, loaded: str | None) -> str:
    if not (ours and loaded) or ours == loaded:
        return ""
    return f"the run is of wafer {ours!r}, and the station now has wafer {loaded!r}"


def _swapped_wafer(began_with: str | None, loaded: str | None) -> str:
    """While a run goes on, an ID that comes or goes also means that someone has been at it."""
    if began_with and not loaded:
        return f"the run is of wafer {began_with!r}, and the station's wafer now has no ID"
    if loaded and not began_with:
        return f"the run's wafer had no ID, and the station now has wafer {loaded!r}"
    return other_wafer(began_with, loaded)


def off_temperature(read_c: float | None, wanted_c: float | None, limit_c: float) -> str:
    if read_c is None or is_at(read_c, wanted_c, limit_c):
        return ""
    return f"the chuck has drifted to {read_c:g} C from {wanted_c:g} C"


def _readings(
    step: Check, plan: Plan, bench: Bench, measurer: Measurer, reference: Reference
) -> list[Reading]:
    match step.scope:
        case "chuck":
            return []
        case "lifted":
            return [_lifted(measurer.sweep_lifted(step.then), plan, reference)]
        case "tips":
            lifted = _lifted(measurer.sweep_lifted(None), plan, reference)
            return [lifted, _tips(plan, bench, reference)]
        case "thru":
            thrus = calibrating.linking_thrus(plan, reference.calibration)
            return [_thru(name, plan, bench, reference) for name in thrus]


def _lifted(raw: Complex, plan: Plan, reference: Reference) -> Reading:
    moved = drift(reference.calibration, raw, reference.lifted)
    return Reading("lifted probes", moved, plan.job.monitor.limit, raw)


def _tips(plan: Plan, bench: Bench, reference: Reference) -> Reading:
    known = {**reference.sweeps.standards, **reference.sweeps.verification}
    name = calibrating.monitor_standard(plan)
    raw = _touch(name, plan, bench, reference)
    return Reading(
        name, drift(reference.calibration, raw, known[name]), plan.job.monitor.limit, raw
    )


def _thru(name: str, plan: Plan, bench: Bench, reference: Reference) -> Reading:
    raw = _touch(name, plan, bench, reference)
    odd = nonreciprocity(reference.calibration.terms.correct(raw)) or 0.0
    # Half the limit, so that a drift right at the limit is not blamed on the device.
    return Reading(f"det(T_m) of {name}", odd, plan.job.monitor.reciprocity_limit / 2, raw)


def _touch(name: str, plan: Plan, bench: Bench, reference: Reference) -> Complex:
    return calibrating.touch(plan, bench, name, reference.sweeps.lifted_after).sweeps[0]
