"""The run file while a run goes on: each record is stored together with what follows from it."""

import json
import time
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from wafercal.calibration.calibration import Calibration
from wafercal.job.plan import Plan
from wafercal.job.site import Site
from wafercal.network.network import Complex, Real
from wafercal.results.bias import Row
from wafercal.results.capture import Capture
from wafercal.results.journal import Checked, Record, Visited
from wafercal.results.reading import Run
from wafercal.results.schema import from_blob
from wafercal.results.standards import Sweeps
from wafercal.results.writing import Store
from wafercal.run.standing import review


class Reference(NamedTuple):
    """A stored calibration, and how the bench read when it was made."""

    id: int
    calibration: Calibration
    sweeps: Sweeps
    lifted: Complex
    """Over the wafer."""
    noise: Real

    def capture(self, raw: Complex) -> Capture:
        return Capture(raw, self.calibration, self.noise)


class Logbook:
    def __init__(self, plan: Plan, store: Store, past: Run) -> None:
        self.store, self._file = store, past
        self.standing = review(plan.sites, plan.job.monitor.enabled, store.journal())
        self._numbers = {(site.die, site.subsite): site.number for site in plan.sites}
        self._checked_at_s = time.monotonic()
        self.reference = lru_cache(maxsize=4)(self._read_reference)
        self.capture = lru_cache(maxsize=8)(self._read_capture)

    def enter(self, record: Record) -> Sequence[Visited]:
        """Inside a transaction. Returns the visits that it takes back."""
        self.store.add_record(record)
        vouched, taken_back = self.standing.add(record)
        self.store.vouch_for(vouched)
        if isinstance(record, Checked):
            self.store.supersede(taken_back, record.reason)
        if not (self.standing.sitting.chain or self.standing.sitting.tries):
            self._checked_at_s = time.monotonic()
        return taken_back

    def note(self, record: Record) -> None:
        """One that has no data with it."""
        self.store.transaction(lambda: self.enter(record))

    def unchecked_s(self) -> float:
        return time.monotonic() - self._checked_at_s

    def in_use(self) -> Reference:
        assert self.standing.sitting.in_use
        return self.reference(self.standing.sitting.in_use.calibration)

    def neighbour(self, site: Site, subsite: str) -> Capture | None:
        visit = self.standing.settled.get(self._numbers[site.die, subsite])
        return self.capture(visit) if visit and visit.measured else None

    def bias_rows(self, visit: Visited) -> list[Row]:
        rows = self._file.query("SELECT points FROM bias WHERE visit = ?", visit.visit)
        return json.loads(rows[0][0]) if rows else []

    def _read_reference(self, number: int) -> Reference:
        file, sweeps = self._file, self._file.standard_sweeps(number)
        lifted = from_blob(file.record(number, "baseline"), file.job.ports)
        return Reference(number, file.calibration(number), sweeps, lifted, sweeps.noise())

    def _read_capture(self, visit: Visited, label: str = "") -> Capture:
        rows = self._file.query(
            "SELECT raw FROM sweeps WHERE visit = ? AND label = ?", visit.visit, label
        )
        raw = from_blob(rows[0][0], self._file.job.ports)
        return self.reference(visit.calibration).capture(raw)
