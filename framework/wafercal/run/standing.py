"""The one rule of trust: where a run stands, from its journal and nothing else.

A site is vouched for only inside an unbroken chain: a verified calibration at its temperature, the
run's own wafer, its visit, and a later check of that calibration that passes. A stop, a change of
temperature, a new calibration or a failed check breaks the chain, and its sites are open again.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from wafercal.bench.motion import SETTLED_WITHIN_C
from wafercal.job.site import Site
from wafercal.results.journal import (
    Calibrated,
    Checked,
    Heated,
    Heating,
    Opened,
    Recognised,
    Record,
    Visited,
)


class Consequences(NamedTuple):
    """What one record means for earlier visits."""

    vouched: Sequence[Visited] = ()
    taken_back: Sequence[Visited] = ()


class Verified(NamedTuple):
    calibration: int
    drift: float


@dataclass
class Sitting:
    """What is known only since the last stop."""

    celsius: float | None = None
    """Where the chuck has been brought to."""
    in_use: Verified | None = None
    """The calibration that is known to hold: just verified, or checked since the stop."""
    drift: float = 0.0
    """How far the bench may be from the truth, by that calibration and its last check."""
    wafer_is_known: bool = True
    wafer_id: str | None = None
    """As the station gave it at the start."""
    chain: list[Visited] = field(default_factory=list)
    """The sites that the next check will vouch for."""
    unread: list[Visited] = field(default_factory=list)
    """Without the monitor, the sites since the heated chuck was last read."""
    tries: list[Visited] = field(default_factory=list)
    """The visits to the present site that did not stand."""
    thru_in_doubt: bool = False
    misses: list[Visited] = field(default_factory=list)
    """Sites in a row without contact, apart from those that never had any."""
    failing_devices: int = 0
    failed_calibrations: list[Calibrated] = field(default_factory=list)
    relapses: list[Checked] = field(default_factory=list)
    """Failed checks since the last one that vouched for something."""
    halvings: int = 0
    """Of the stretch between two checks: on a bench that drifts steadily, short ones may hold."""


class Standing:
    def __init__(self, sites: Sequence[Site], monitored: bool) -> None:
        self.sites, self.monitored = sites, monitored
        self.settled: dict[int, Visited] = {}
        """By site, the visit that stands, oldest first."""
        self.outdated: dict[int, Visited] = {}
        """By site, a visit that is still in the file's results, though the site is open again."""
        self.vouched: dict[int, float] = {}
        """By visit, the drift that its calibration and its check saw."""
        self.calibrations: dict[float | None, Verified] = {}
        """By temperature, the latest that no check has failed."""
        self.soaked_c: float | None = None
        self.wafer_id: str | None = None
        self.site_plugins: set[str] = set()
        self.sitting = Sitting()
        self._without_contact: set[int] = set()
        self._first_open = 1

    def next_site(self) -> Site | None:
        while self._first_open in self.settled:
            self._first_open += 1
        return self.sites[self._first_open - 1] if self._first_open <= len(self.sites) else None

    def results(self) -> dict[int, Visited]:
        """By site, the visit that the file gives as its result."""
        return self.outdated | self.settled

    def add(self, record: Record) -> Consequences:
        match record:
            case Opened():
                self._opened(record)
            case Heating():
                self._break_chain()
                self.soaked_c = self.sitting.celsius = None
            case Heated():
                self._break_chain()
                self.soaked_c = self.sitting.celsius = record.celsius
            case Calibrated():
                self._calibrated(record)
            case Recognised():
                self.sitting.wafer_is_known = True
            case Visited():
                self._visited(record)
            case Checked():
                return self._failed(record) if record.fault else self._passed(record)
        return Consequences()

    def _opened(self, record: Opened) -> None:
        # Only the last, since a file of version 1 has no readings of the chuck at all.
        self._reopen(visit.site for visit in self.sitting.unread[-1:])
        self._break_chain()
        unsettled = [visit for visit in self.settled.values() if visit.outcome == "bench"]
        # With contact and still no result, it was the die's dummies that failed.
        dies = {self.sites[visit.site - 1].die for visit in unsettled if visit.measured}
        self._reopen(visit.site for visit in unsettled)
        self._reopen(site.number for site in self.sites if dies and site.die in dies)
        is_fresh = not (self.settled or self.outdated)
        self.sitting = Sitting(wafer_is_known=is_fresh, wafer_id=record.wafer_id)
        self.site_plugins |= set(record.site_plugins)
        self.wafer_id = record.wafer_id or self.wafer_id
        if record.celsius is None or not is_at(record.celsius, self.soaked_c, SETTLED_WITHIN_C):
            self.soaked_c = None

    def _calibrated(self, record: Calibrated) -> None:
        self._break_chain()
        sitting = self.sitting
        if record.fault == "temperature":
            self.soaked_c = sitting.celsius = None
        if record.fault:
            sitting.failed_calibrations.append(record)
            return
        sitting.in_use = Verified(record.calibration, record.drift)
        sitting.drift, sitting.failed_calibrations = record.drift, []
        self.calibrations[record.celsius] = sitting.in_use

    def _visited(self, visit: Visited) -> None:
        sitting = self.sitting
        sitting.thru_in_doubt |= visit.nonreciprocal
        if visit.again:
            sitting.tries.append(visit)
            return
        sitting.tries = []
        self.outdated.pop(visit.site, None)
        self.settled[visit.site] = visit
        if self.monitored:
            sitting.chain.append(visit)
        elif sitting.celsius is not None:
            sitting.unread.append(visit)
        if visit.measured:
            sitting.misses = []
        elif visit.site not in self._without_contact:
            sitting.misses.append(visit)
            self._without_contact.add(visit.site)
        if visit.judged:
            sitting.failing_devices = sitting.failing_devices + 1 if visit.outcome == "fail" else 0

    def _passed(self, check: Checked) -> Consequences:
        sitting = self.sitting
        if check.scope == "thru":
            sitting.thru_in_doubt = False
            return Consequences()
        if check.scope == "chuck":
            sitting.unread, sitting.relapses = [], []
            return Consequences()
        verified = self.calibrations[sitting.celsius]
        vouched = [visit for visit in sitting.chain if self._is_linked(visit, check)]
        self._reopen(visit.site for visit in sitting.chain if not self._is_linked(visit, check))
        sitting.in_use, sitting.drift, sitting.chain = verified, verified.drift + check.drift, []
        self.vouched |= {visit.visit: sitting.drift for visit in vouched}
        if vouched:
            sitting.relapses = []
        if check.scope == "tips":
            sitting.failing_devices = 0
        return Consequences(vouched=vouched)

    def _is_linked(self, visit: Visited, check: Checked) -> bool:
        sitting = self.sitting
        return (
            sitting.wafer_is_known
            and sitting.in_use is not None
            and visit.calibration == check.calibration == sitting.in_use.calibration
            and self.sites[visit.site - 1].temperature_c == sitting.celsius
        )

    def _failed(self, check: Checked) -> Consequences:
        sitting, taken_back = self.sitting, [*self.sitting.chain, *self.sitting.unread]
        if sitting.in_use or check.fault != "drift":  # a stop is bound to outdate some calibrations
            sitting.halvings += bool(sitting.relapses)
            sitting.relapses.append(check)
        self._reopen(visit.site for visit in taken_back)
        self._break_chain()
        for visit in taken_back:
            del self.outdated[visit.site]
        if check.fault == "drift":
            self.calibrations.pop(sitting.celsius, None)
        if check.fault == "temperature":
            self.soaked_c = sitting.celsius = None
        return Consequences(taken_back=taken_back)

    def _break_chain(self) -> None:
        sitting = self.sitting
        self._reopen(visit.site for visit in sitting.chain)
        sitting.in_use, sitting.chain, sitting.unread, sitting.tries = None, [], [], []
        sitting.thru_in_doubt, sitting.failing_devices = False, 0

    def _reopen(self, sites: Iterable[int]) -> None:
        for number in sites:
            if number in self.settled:
                self.outdated[number] = self.settled.pop(number)
            self._first_open = min(self._first_open, number)


def review(sites: Sequence[Site], monitored: bool, journal: Iterable[Record]) -> Standing:
    """A fresh run adds the same records one by one, so it and a resumed one take the same path."""
    standing = Standing(sites, monitored)
    for record in journal:
        standing.add(record)
    return standing


def is_at(read_c: float, wanted_c: float | None, within_c: float) -> bool:
    return wanted_c is not None and abs(read_c - wanted_c) <= within_c
