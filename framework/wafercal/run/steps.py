"""What to do next, from where the run stands. Nothing here touches the bench or the file."""

from dataclasses import dataclass

from wafercal.base.errors import VerificationError, WafercalError
from wafercal.bench.station import LastingFault
from wafercal.job.job_file import Job
from wafercal.job.site import Site
from wafercal.results.journal import Scope, Visited
from wafercal.run.standing import Sitting, Standing

CALIBRATION_ATTEMPTS = 2
WITNESSES = 5
TOUCHED_TWICE, RETESTED = "touched twice", "retested"


@dataclass(frozen=True)
class Heat:
    celsius: float
    soak: bool


@dataclass(frozen=True)
class Calibrate:
    celsius: float | None


@dataclass(frozen=True)
class Check:
    calibration: int
    scope: Scope
    then: Site | None = None
    """Where the prober may go meanwhile, if only the lifted probes are read."""


@dataclass(frozen=True)
class RecogniseWafer:
    celsius: float | None
    witnesses: list[Visited]
    are_trusted: bool
    """If not, a difference may just as well be the fault of their first sweeps."""


@dataclass(frozen=True)
class Measure:
    site: Site
    then: Site | None
    """Where the prober may go meanwhile, as that is likely to come next."""


@dataclass(frozen=True)
class GiveUp:
    error: WafercalError


Step = Heat | Calibrate | Check | RecogniseWafer | Measure | GiveUp


def next_step(standing: Standing, job: Job, unchecked_s: float, stopping: bool) -> Step | None:
    """None when there is no more to do. `unchecked_s` is the age of the last check."""
    sitting, site = standing.sitting, standing.next_site()
    if error := _reason_to_give_up(sitting, job):
        return GiveUp(error)
    stays = site is not None and site.temperature_c == sitting.celsius and not stopping
    if check := _check_due(sitting, job, unchecked_s, site if stays else None):
        return check
    if stopping or site is None:
        return None

    recognition = None if sitting.wafer_is_known else _recognition(standing, job, site)
    celsius = recognition.celsius if recognition else site.temperature_c
    if celsius is not None and celsius != sitting.celsius:
        return Heat(celsius, soak=celsius != standing.soaked_c)
    if celsius not in standing.calibrations:
        return Calibrate(celsius)
    if sitting.in_use is None:
        return Check(standing.calibrations[celsius].calibration, "tips")
    return recognition or Measure(site, _likely_after(site, standing, job))


def again_because(visit: Visited, reason: str, tries: list[Visited], job: Job) -> str:
    """Why this visit does not stand, if it does not. `tries` came before it on the same site."""
    if visit.landed and job.monitor.touch_twice and not any(t.landed for t in tries):
        return TOUCHED_TWICE
    if not visit.measured:
        retries = sum(not earlier.measured for earlier in tries)
        return reason if retries < job.recovery.contact_retries else ""
    retests = sum(earlier.again == RETESTED for earlier in tries)
    worth_retesting = visit.outcome == "fail" and not visit.nonreciprocal
    return RETESTED if worth_retesting and retests < job.recovery.retests else ""


def _reason_to_give_up(sitting: Sitting, job: Job) -> WafercalError | None:
    most = job.recovery.stop_after
    if sitting.relapses and sitting.relapses[-1].fault == "wafer":
        return VerificationError(sitting.relapses[-1].reason)
    if len(sitting.failed_calibrations) >= CALIBRATION_ATTEMPTS:
        return VerificationError(sitting.failed_calibrations[-1].reason)
    if len(sitting.misses) >= most and sitting.misses[-1].fault:
        return LastingFault(f"no good sweep on {most} sites in a row: {sitting.misses[-1].fault}")
    if len(sitting.misses) >= most:
        return LastingFault(
            f"no good contact on {most} sites in a row; check the tips and the contact height"
        )
    if len(sitting.relapses) < most:
        return None
    if sitting.relapses[-1].fault == "temperature":
        return VerificationError(f"{sitting.relapses[-1].reason}, again. Check its heater.")
    return VerificationError(
        f"{most} calibrations in a row drifted before their first check. Let the bench settle and "
        "check its cables and probes."
    )


def _check_due(sitting: Sitting, job: Job, unchecked_s: float, then: Site | None) -> Check | None:
    """`then` is the next site, or None if the run stops or leaves this temperature."""
    if sitting.in_use is None:
        return None
    calibration = sitting.in_use.calibration
    if sitting.thru_in_doubt:  # the thru tells whether that is the bench or the device
        return Check(calibration, "thru")
    if sitting.unread:
        return Check(calibration, "chuck")
    if not sitting.chain:
        return None
    if sitting.failing_devices >= job.recovery.stop_after:  # so many may be a dirty probe
        return Check(calibration, "tips")
    is_foreseen = len(sitting.chain) >= _stretch(sitting, job)  # so the prober has not moved ahead
    if not (is_foreseen or then is None or unchecked_s > 60 * job.monitor.every_min):
        return None
    if job.monitor.standard:
        return Check(calibration, "tips")
    return Check(calibration, "lifted", then if is_foreseen else None)


def _stretch(sitting: Sitting, job: Job) -> int:
    return max(job.monitor.every_sites >> sitting.halvings, 1)


def _recognition(standing: Standing, job: Job, first_open: Site) -> RecogniseWafer:
    """By the latest finished devices of one temperature: where the work goes on, if possible."""

    def site_of(visit: Visited) -> Site:
        return standing.sites[visit.site - 1]

    here = first_open.temperature_c
    dummies = job.deembed.subsites.values() if job.deembed else ()
    visits = [*standing.settled.values()]
    visits += [v for v in standing.outdated.values() if site_of(v).temperature_c == here]
    # Dummies read alike on every wafer, so they come last.
    ranks = {
        v: (site_of(v).subsite in dummies, v.site in standing.outdated)
        for v in visits
        if v.measured
    }
    best = min(ranks.values(), default=(True, True))
    candidates = [visit for visit, rank in ranks.items() if rank == best]
    temperatures = [site_of(visit).temperature_c for visit in candidates]
    celsius = here if here in temperatures or not temperatures else temperatures[-1]
    witnesses = [visit for visit in candidates if site_of(visit).temperature_c == celsius]
    return RecogniseWafer(celsius, witnesses[-WITNESSES:], are_trusted=not best[1])


def _likely_after(site: Site, standing: Standing, job: Job) -> Site | None:
    sitting = standing.sitting
    if site.number == len(standing.sites) or site.number + 1 in standing.settled:
        return None
    following = standing.sites[site.number]
    check_follows = job.monitor.enabled and len(sitting.chain) + 1 >= _stretch(sitting, job)
    touch_follows = job.monitor.touch_twice and not sitting.tries
    if check_follows or touch_follows or following.temperature_c != site.temperature_c:
        return None
    return following
