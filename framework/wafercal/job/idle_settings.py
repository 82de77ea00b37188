"""Finds the keys of a job that can have no effect, since their author expects one."""

from collections.abc import Iterator

from wafercal.base.registry import installed
from wafercal.base.settings import Settings
from wafercal.bench.motion import Stage
from wafercal.calibration.solver import find_method
from wafercal.devices.dc_figures import DcFigure
from wafercal.devices.figures import measurand
from wafercal.job.job_file import Job
from wafercal.job.ports import shows_dirt
from wafercal.kit.standard import Kit

Idle = Iterator[tuple[str, str]]
"""Each key, with why it can do nothing."""
_OF_SUPPLIES = ("dc_gain", "dc_noise_mv", "dc_noise_ua")


def idle_settings(job: Job, kit: Kit) -> list[str]:
    """A sentence for each such key of a job that has been loaded with this kit."""
    found = [*_calibration(job), *_wafer(job), *_monitor(job, kit), *_recovery(job)]
    found += [*_figures(job), *_uncertainty(job, kit), *_bias(job)]
    return [f"{key} has no effect: {why}." for key, why in found]


def idle_temperatures(job: Job, stage: Stage) -> list[str]:
    """For what is done outside a run, unless the chuck is at one of the job's temperatures."""
    if not (job.wafer and job.wafer.temperatures_c):
        return []
    why, read_c = "only a run sets the chuck's temperature", stage.temperature_c()
    if read_c is not None:
        if any(abs(read_c - each) <= job.monitor.limit_c for each in job.wafer.temperatures_c):
            return []
        why += f", and it reads {read_c:g} C"
    return [f"wafer.temperatures_c has no effect: {why}."]


def _changed(table: Settings, *keys: str) -> list[str]:
    """Those of the keys that differ from their defaults."""
    fields = type(table).model_fields
    return [key for key in keys if getattr(table, key) != fields[key].default]


def _calibration(job: Job) -> Idle:
    plan, method = job.calibration, find_method(job.calibration.method)
    if plan.switch_terms == "reciprocals" and not method.uses_switch_terms:
        yield "calibration.switch_terms", f"{method.name} uses no switch terms"
    for table in ("standards", "spare", "verify"):
        for name, place in getattr(plan, table).items():
            position = ("x_um", "y_um", "spacing_um", "die", "subsite")
            for key in _changed(place, *position) if place.lifted else ():
                yield f"calibration.{table}.{name}.{key}", "the probes are lifted"
            if place.die is not None and place.spacing_um:
                yield f"calibration.{table}.{name}.spacing_um", "its sub-site gives the spacing"


def _wafer(job: Job) -> Idle:
    if job.wafer and job.wafer.soak_s and not job.wafer.temperatures_c:
        yield "wafer.soak_s", "the job has no temperatures_c"
    if job.wafer and job.wafer.map and job.wafer.diameter_mm:
        yield "wafer.diameter_mm", "the map says which dies are measured"


def _bias(job: Job) -> Idle:
    taken = {subsite.bias for subsite in job.subsites.values()}
    for name in job.bias_plans:
        if name not in taken:
            yield f"bias_plans.{name}", "no sub-site names it as its bias"
    for key in () if job.bias_plans else _changed(job.uncertainty, *_OF_SUPPLIES):
        yield f"uncertainty.{key}", "the job has no bias plan"


def _monitor(job: Job, kit: Kit) -> Idle:
    watched = job.monitor.standard
    if watched and not shows_dirt(job, kit, watched):
        is_open = kit.standard(watched).kind == "open"
        why = "an open shows no dirt" if is_open else f"{watched} leaves a tip in the air"
        yield "monitor.standard", f"{why}, so a short is touched in its place"
    reciprocal = [name for name, subsite in job.subsites.items() if subsite.reciprocal]
    if not job.monitor.enabled:
        for key in _changed(job.monitor, "every_sites", "every_min", "reciprocity_limit"):
            yield f"monitor.{key}", "the monitor is not enabled"
        if job.monitor.standard:
            yield "monitor.standard", "the monitor is not enabled, so only a resume touches it"
        for name in reciprocal:
            yield f"subsites.{name}.reciprocal", "the monitor is not enabled"
    elif _changed(job.monitor, "reciprocity_limit") and not reciprocal:
        yield "monitor.reciprocity_limit", "no sub-site is declared reciprocal"


def _recovery(job: Job) -> Idle:
    recovery = job.recovery
    if recovery.retests and _changed(recovery, "retests") and not (job.figures or job.bias_plans):
        yield "recovery.retests", "the job has no figure that a device could fail"
    if recovery.link_wait_s and _changed(recovery, "link_wait_s") and recovery.link_retries < 2:
        yield "recovery.link_wait_s", "only the second and later of the link_retries wait"


def _figures(job: Job) -> Idle:
    dummies = job.deembed.subsites.values() if job.deembed else ()
    for name, spec in job.figures.items():
        stated = spec.model_fields_set
        if "bin" in stated and not spec.limited:
            yield f"figures.{name}.bin", "the figure has neither min nor max"
        if (
            spec.over != "mean"
            and not measurand(spec, job.sweep.f_hz, job.ports, job.pairs).is_curve
        ):
            yield f"figures.{name}.over", "the figure has only one value to choose from"
        if "deembed" in stated and spec.deembed and not job.deembed:
            yield f"figures.{name}.deembed", "the job has no [deembed] table"
        if "deembed" in stated and spec.deembed and spec.subsite in dummies:
            yield f"figures.{name}.deembed", f"{spec.subsite} is a dummy, and keeps its pads"


def _uncertainty(job: Job, kit: Kit) -> Idle:
    plan, places = job.uncertainty, job.calibration.standards | job.calibration.spare
    touched = [kit.standard(name).kind for name, place in places.items() if not place.lifted]
    repeats_contacts = plan.touchdowns > 1 and bool({"open", "short"} & set(touched))
    if plan.touchdowns > 1 and not repeats_contacts:
        yield "uncertainty.touchdowns", "the calibration touches no open or short"
    if _changed(plan, "eps_eff") and not plan.placement_um:
        yield "uncertainty.eps_eff", "it only turns placement_um into a delay"
    used = [kit.standard(name) for name in job.calibration.standards]
    of_kit = any(s.covariance or any(s.uncertainty.values()) for s in used)
    of_bench = plan.sweeps > 1 or repeats_contacts or set(plan.stated()) - {"eps_eff"}
    if plan.guard_band:
        for why in _why_unguarded(job, bool(of_kit or of_bench)):
            yield "uncertainty.guard_band", why


def _why_unguarded(job: Job, sweeps_are_uncertain: bool) -> Iterator[str]:
    """A DC figure has its uncertainty from the supplies alone, and any other from the sweeps."""
    limited = [spec.kind for spec in job.figures.values() if spec.limited]
    are_dc = {isinstance(installed().find("figures", kind), DcFigure) for kind in limited}
    dc_is_guarded = any(are_dc) and _changed(job.uncertainty, *_OF_SUPPLIES)
    if not limited:
        yield "no figure has a min or a max"
    elif not (dc_is_guarded or (sweeps_are_uncertain and not all(are_dc))):
        remedy = "set sweeps and touchdowns under [uncertainty], or give the kit's standards theirs"
        if all(are_dc):
            remedy = "set dc_gain, dc_noise_mv or dc_noise_ua under [uncertainty]"
        yield f"no figure with a min or a max has an uncertainty; {remedy}"
