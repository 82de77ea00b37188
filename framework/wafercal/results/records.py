"""What a run file holds, as it was stored: its sites, visits, calibrations and raw sweeps."""

import hashlib
import json
import sqlite3
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wafercal.base import lock
from wafercal.base.arguments import require_type
from wafercal.base.errors import WafercalError, about, unknown
from wafercal.base.files import PathLike
from wafercal.base.settings import validate
from wafercal.calibration import archive
from wafercal.calibration.calibration import Calibration, from_bytes
from wafercal.devices.bias_points import BiasPoints
from wafercal.job.job_file import Job
from wafercal.job.site import Site
from wafercal.network.network import Real
from wafercal.results import schema as db
from wafercal.results.bias import Biased, as_arrays
from wafercal.results.capture import Capture
from wafercal.results.correcting import Corrector
from wafercal.results.judging import Evaluator
from wafercal.results.migration import failed_in_version_1
from wafercal.results.outcomes import Result
from wafercal.results.standards import Sweeps


class CalibrationRecord(NamedTuple):
    id: int
    time: str
    temperature_c: float | None
    passed: bool
    settings: dict[str, Any]


class Records:
    """The file as it stood when it was opened. It is never held open."""

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path)
        running = lock.is_held(self.path)
        with db.reading(self.path) as database:
            self.meta = read_meta(database)
            plan = {row[0]: row for row in database.execute("SELECT * FROM sites")}
            visits = [
                result_of(plan[row[1]], row) for row in database.execute("SELECT * FROM visits")
            ]
            self.calibrations = read_calibrations(database)
            blobs = database.execute("SELECT * FROM structures").fetchall()
        # Reprocessing may fail a calibration, and with it what was vouched for by it.
        failed = {record.id for record in self.calibrations if not record.passed}
        visits = [replace(v, checked=False) if v.calibration in failed else v for v in visits]
        current = {visit.number: visit for visit in visits if visit.superseded is None}
        self.sites = [current.get(n) or Result(*row) for n, row in plan.items()]
        self.superseded = [visit for visit in visits if visit.superseded is not None]
        self.state = state_of(self.meta, running)
        with about(self.path):
            self.job = validate(Job, self.meta["job"])
        self.calibration = lru_cache(maxsize=4)(self._calibration)
        self.calibration_doubts = cache(self._read_calibration_doubts)
        self._noise = lru_cache(maxsize=4)(lambda number: self.standard_sweeps(number).noise())
        self._capture_at = lru_cache(maxsize=8)(self._read_capture_at)  # a die's dummies
        self._bias = lru_cache(maxsize=4)(self._read_bias)
        structures = {name: db.from_blob(s, self.job.ports) for name, s in blobs}
        self.corrector = Corrector(self.job, structures, self.neighbour)
        self.evaluator = Evaluator(self.job, self.corrector)

    @cached_property
    def id(self) -> str:
        """Its own, whatever the file is called. A reprocessed copy has another."""
        origin = [self.meta.get(key) for key in ("created", "fingerprint", "reprocessed")]
        return hashlib.sha256(json.dumps(origin).encode()).hexdigest()[:16]

    @cached_property
    def f(self) -> Real:
        if not self.calibrations:
            return self.job.sweep.f_hz
        return self.calibration(self.calibrations[0].id).f

    @property
    def is_simulated(self) -> bool:
        """Its data come from a virtual analyzer, which always has the serial number VIRTUAL."""
        identities = (str(record.settings.get("analyzer", "")) for record in self.calibrations)
        return any("VIRTUAL" in map(str.strip, identity.split(",")) for identity in identities)

    def query(self, sql: str, *parameters: object) -> list[Any]:
        with db.reading(self.path) as database:
            return database.execute(sql, parameters).fetchall()

    def record(self, calibration: int, column: str) -> Any:
        require_type("number", calibration, Integral, "give a site's `calibration`")
        rows = self.query(f"SELECT {column} FROM calibrations WHERE id = ?", int(calibration))
        if not rows:
            raise WafercalError(f"{self.path}: there is no calibration {calibration}")
        return rows[0][0]

    def standard_sweeps(self, calibration: int) -> Sweeps:
        packed = self.record(calibration, "sweeps")
        with archive.unpacked(db.SWEEPS_FORMAT, db.FORMAT_VERSION, packed) as content:
            return Sweeps(**content)

    def _calibration(self, number: int) -> Calibration:
        return from_bytes(self.record(number, "wcal"))

    def _read_calibration_doubts(self, number: int) -> list[str]:
        notes = json.loads(self.record(number, "verdict"))["notes"]
        return [*self.calibration(number).warnings, *notes]

    def capture(self, site: Result, label: str = "") -> Capture:
        require_type("label", label, str, "sweeps() gives the labels")
        if not require_site(site).measured or site.calibration is None:
            raise WafercalError(f"it has no sweep: {site.reason or 'not measured yet'}")
        rows = self.query("SELECT raw FROM sweeps WHERE visit = ? AND label = ?", site.visit, label)
        if not rows:
            raise WafercalError(unknown("sweep", label, self.sweeps(site)))
        return Capture(
            db.from_blob(rows[0][0], self.job.ports),
            self.calibration(site.calibration),
            self._noise(site.calibration),
        )

    def sweeps(self, site: Result) -> dict[str, dict[str, float | str]]:
        """By label, the values of each sweep: its bias, or a plugin's. The site's own is ""."""
        rows = self.query(
            "SELECT label, variables FROM sweeps WHERE visit = ? ORDER BY rowid",
            require_site(site).visit,
        )
        found, points = {label: json.loads(values) for label, values in rows}, self.bias(site)
        for point in np.flatnonzero(points.has_sweep):
            found[points.labels[point]] = points.variables(int(point))
        return found

    def bias(self, site: Result) -> BiasPoints:
        """The points that were taken of its plan, which may be none."""
        return self._bias(require_site(site).visit, site.subsite)

    def biased(self, site: Result) -> Biased | None:
        """None for a site without a bias plan."""
        if not self.job.bias_plan(site.subsite):
            return None
        points = self.bias(site)
        raw = dict(self.query("SELECT label, raw FROM sweeps WHERE visit = ?", site.visit))
        labels = points.labels[points.has_sweep].tolist()
        return Biased(points, {label: db.from_blob(raw[label], self.job.ports) for label in labels})

    def _read_bias(self, visit: int | None, subsite: str) -> BiasPoints:
        plan, channels = self.job.bias_plan(subsite), self.meta.get("channels", {})
        rows = self.query("SELECT points FROM bias WHERE visit = ?", visit) if plan else []
        terminals = {name: channel["terminal"] for name, channel in channels.items()}
        return as_arrays(json.loads(rows[0][0]) if rows else [], plan, terminals)

    @cached_property
    def by_place(self) -> dict[tuple[object, str], Result]:
        """By a site's `die` and its sub-site."""
        return {(site.die, site.subsite): site for site in self.sites}

    def neighbour(self, site: Site, subsite: str) -> Capture | None:
        return self._capture_at(site.die, subsite)

    def _read_capture_at(self, die: object, subsite: str) -> Capture | None:
        other = self.by_place[die, subsite]
        return self.capture(other) if other.measured else None


def require_site(site: Result) -> Result:
    if not isinstance(site, Result):
        raise WafercalError(f"site must be one of the run's `sites`, not {site!r:.60}")
    return site


def read_meta(database: sqlite3.Connection) -> dict[str, Any]:
    return {key: json.loads(value) for key, value in database.execute("SELECT * FROM meta")}


def state_of(meta: dict[str, Any], running: bool) -> str:
    """`running` says whether any program holds the file."""
    return "interrupted" if meta["state"] == "running" and not running else str(meta["state"])


def read_calibrations(database: sqlite3.Connection, after: int = 0) -> list[CalibrationRecord]:
    rows = database.execute(
        "SELECT id, time, temperature_c, passed, settings FROM calibrations WHERE id > ?", [after]
    )
    return [
        CalibrationRecord(number, time, celsius, bool(passed), json.loads(settings))
        for number, time, celsius, passed, settings in rows
    ]


def result_of(site: tuple[Any, ...], visit: tuple[Any, ...]) -> Result:
    """From a row of the table of sites, and one of the table of visits."""
    number, _, calibration, time, superseded, checked, contact, stored = visit
    judgement = json.loads(stored)
    failed = judgement.pop("failed") if "failed" in judgement else failed_in_version_1(judgement)
    return Result(
        **dict(zip(Site.__match_args__, site, strict=True)),
        **judgement,
        failed=tuple(failed),
        visit=number,
        calibration=calibration,
        time=time,
        superseded=superseded,
        checked=bool(checked),
        measured=bool(contact),
    )
