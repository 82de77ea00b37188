"""What a resumed run makes sure of: the same job, at the same place, on the same wafer."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import combinations
from typing import Any

from wafercal.base.errors import VerificationError, WafercalError
from wafercal.bench.analyzer import SpoiltSweep
from wafercal.bench.bias.channels import Channels
from wafercal.bench.bias.points import PlannedPoint
from wafercal.bench.bias.walk import BiasPoint
from wafercal.bench.station import LastingFault
from wafercal.checks.drift import difference
from wafercal.job.job_file import Job
from wafercal.job.plan import Plan
from wafercal.results.bias import Row
from wafercal.results.journal import Visited
from wafercal.results.outcomes import Judgement
from wafercal.results.reading import Run
from wafercal.run.logbook import Logbook
from wafercal.run.measuring import Measurer
from wafercal.run.steps import RecogniseWafer
from wafercal.run.visit import Visit

WITNESSED = "measured again to recognise the wafer"
IF_IT_IS_OURS = (
    "Load that wafer and align it as before. If it is the right one all the same, resume with "
    "--same-wafer."
)


def require_same_job(plan: Plan, past: Run) -> None:
    if "reprocessed" in past.meta:
        raise WafercalError(f"{past.path} is a reprocessed copy; resume the original")
    ours, theirs = plan.fingerprint(), past.meta["fingerprint"]
    changed = [part for part in ours | theirs if ours.get(part) != theirs.get(part)]
    if not changed:
        changed += _missed_by_digests(plan, past.job)
    placement, before = plan.placement(), past.meta.get("placement", {})
    changed += [f"the bench's prober.{k}" for k in before if placement.get(k) != before[k]]
    changed += _rewired(plan.wiring(), past.meta.get("channels", {}))
    if changed:
        raise WafercalError(
            f"{past.path} was started with another job; these have changed: {', '.join(changed)}. "
            "Put them back, or start a new run."
        )


def _missed_by_digests(plan: Plan, before: Job) -> Iterator[str]:
    """They leave out defaults and sort the keys, and must stay as stored files have them."""
    now = plan.job
    if any(now.contact_ports(name) != before.contact_ports(name) for name in plan.subsites):
        yield "subsites"
    if _precedences(now) != _precedences(before):
        yield "the order of the figures, which decides the bins"


def _precedences(job: Job) -> set[tuple[str, str]]:
    """Each two figures that could give one site different bins, the one that wins first."""
    return {
        (first, second)
        for (first, a), (second, b) in combinations(job.figures.items(), 2)
        if a.bin != b.bin and (a.subsite == b.subsite or None in (a.subsite, b.subsite))
    }


def _rewired(now: Mapping[str, Any], before: Mapping[str, Any]) -> Iterator[str]:
    """A supply may move to a new address, but not to that of another."""
    addresses = {channel["address"] for channel in before.values()}
    for name in {**now, **before} if now and before else ():
        if name not in now or name not in before:
            yield f"the bench's bias.{name}"
            continue
        for key, value in now[name].items():
            if value != before[name][key] and (key != "address" or value in addresses):
                yield f"the {key} of the bench's bias.{name}"


def recognise_wafer(
    step: RecogniseWafer, plan: Plan, measurer: Measurer, logbook: Logbook
) -> list[str]:
    """Finished sites must read as they did, within the monitor's limit and the drift seen.

    Returns a doubt if they do not, and nothing vouches for how they read before.
    """
    touched = False
    for witness in step.witnesses:
        if not (visit := _measure_again(witness, plan, measurer, logbook)):
            continue
        touched = True
        if not (finding := _change(witness, visit, plan, logbook)):
            continue
        if step.are_trusted:
            raise VerificationError(
                f"this does not seem to be the run's wafer: {finding}. {IF_IT_IS_OURS}"
            )
        return [f"{finding}. The bench was at fault then, or this is another wafer."]
    if step.are_trusted and not touched:
        raise LastingFault(
            "no contact on the finished sites by which the wafer is recognised; check the tips, "
            "the contact height and the wafer's alignment"
        )
    return []


def _change(witness: Visited, visit: Visit, plan: Plan, logbook: Logbook) -> str:
    """How the device differs from what it was before the stop; empty if it does not."""
    name, standing = visit.site.name, logbook.standing
    if flagged := _flagged(visit):
        return f"{name} no longer takes the bias that it took before the stop ({flagged[0].reason})"
    labels = ["", *(point.label for point in visit.planned)]
    now = {s.label: logbook.in_use().capture(s.raw) for s in visit.sweeps() if s.label in labels}
    apart = max(
        difference(logbook.capture(witness, label).corrected(), capture.corrected())
        for label, capture in now.items()
    )
    drift = standing.vouched.get(witness.visit, 0) + standing.sitting.drift
    allowed = plan.job.monitor.limit + drift
    if apart <= allowed:
        return ""
    return (
        f"{name} reads {apart:.3g} apart from its sweep before the stop, "
        f"and {allowed:.2g} is allowed"
    )


def _measure_again(
    witness: Visited, plan: Plan, measurer: Measurer, logbook: Logbook
) -> Visit | None:
    """None without contact. A flag on its bias may be a passing one, and is tried again too."""
    site, reference, last = plan.sites[witness.site - 1], logbook.in_use(), None
    planned = plan.bias_points.get(site.subsite, [])
    points = _telling_points(planned, logbook.bias_rows(witness), plan.bench.bias)
    for _ in range(1 + plan.job.recovery.contact_retries):
        try:
            visit = measurer.touch(site, points)
        except SpoiltSweep:
            continue
        sweeps, landed = visit.sweeps(), measurer.has_landed(visit)
        facts = (site, reference.id, sweeps, Judgement(), landed, WITNESSED, visit.bias_rows())
        logbook.store.transaction(partial(logbook.store.add_visit, *facts))
        if landed:
            last = visit
            if not _flagged(visit):
                break
    return last


def _flagged(visit: Visit) -> list[BiasPoint]:
    return [point for point in visit.points if point.flag]


def _telling_points(
    planned: list[PlannedPoint], rows: list[Row], channels: Channels
) -> list[PlannedPoint]:
    """Transistors read much alike without bias. So the test, and two of the sweeps.

    They are those with least and most current, since a shifted threshold may hide at either.
    A device that had a point flagged is spared, and may have changed since its first points.
    """
    swept = [(point, row) for point, row in zip(planned, rows, strict=False) if row["has_sweep"]]
    if not rows or any(row["flag"] for row in rows):
        return []
    swept.sort(key=lambda pair: sum(abs(amps) for _, amps in pair[1]["measured"].values()))
    points = [test for test in planned if test.test]
    for point, row in [swept[0], swept[-1]] if len(swept) > 1 else swept:
        drives = {name: channels[name].drive(*drive) for name, drive in row["set"].items()}
        points.append(point._replace(drives=drives, search=None))
    return points
