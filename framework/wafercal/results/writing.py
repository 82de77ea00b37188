"""Writes a run file. What a transaction holds is on the disk, all or none, when it ends."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, astuple
from pathlib import Path
from threading import Lock
from typing import Any, TypeVar

import wafercal
from wafercal.base.errors import WafercalError
from wafercal.base.files import staged
from wafercal.calibration import archive
from wafercal.calibration.calibration import Calibration, to_bytes
from wafercal.checks.verdict import Verdict
from wafercal.job.plan import Plan
from wafercal.job.site import Site
from wafercal.network.network import Complex
from wafercal.results import journal
from wafercal.results import schema as db
from wafercal.results.bias import Row
from wafercal.results.journal import Record, Visited
from wafercal.results.migration import migrate
from wafercal.results.outcomes import Extra, Judgement
from wafercal.results.standards import Sweeps

T = TypeVar("T")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise WafercalError(f"{path}: cannot write: {error}. Is the disk full?") from error


def create(path: Path, plan: Plan) -> None:
    """Under the run's lock. The file appears with its whole plan, or not at all."""
    job = plan.job.model_dump(mode="json", exclude_unset=True)
    meta = {
        "job": job,
        "fingerprint": plan.fingerprint(),
        "placement": plan.placement(),
        "channels": plan.wiring(),
        "created": db.now(),
        "written_by": wafercal.__version__,
        "figures": {name: wanted.describe() for name, wanted in plan.measurands.items()},
        "state": "running",
    }
    with staged(path) as scratch, writing(path), closing(sqlite3.connect(scratch)) as database:
        # Those of a deleted run would corrupt this one.
        for leftover in ("-wal", "-shm", "-journal"):
            path.with_name(path.name + leftover).unlink(missing_ok=True)
        database.executescript(f"PRAGMA journal_mode = OFF; {db.SCHEMA}")
        for key, value in meta.items():
            set_meta(database, key, value)
        structures = ((name, db.to_blob(s)) for name, s in plan.structures.items())
        database.executemany("INSERT INTO structures VALUES (?, ?)", structures)
        database.executemany("INSERT INTO sites VALUES (?,?,?,?,?,?,?,?)", map(astuple, plan.sites))
        database.commit()


def set_meta(database: sqlite3.Connection, key: str, value: Any) -> None:
    database.execute("INSERT OR REPLACE INTO meta VALUES (?, ?)", (key, db.to_json(value)))


def verdict_json(verdict: Verdict) -> str:
    return db.to_json(verdict.plain() | {"curves": verdict.curves})


class Store:
    """Threads take turns at it: a move may warn while the last site is being stored."""

    def __init__(self, path: Path) -> None:
        self._path, self._database = path, db.connect(path)
        self._turn = Lock()
        try:
            with writing(path):
                self._database.execute("PRAGMA journal_mode = WAL")  # readers never hold up the run
                self._database.execute("PRAGMA synchronous = FULL")
                migrate(self._database)
        except BaseException:
            self._database.close()
            raise

    def close(self) -> None:
        with self._turn, closing(self._database), suppress(sqlite3.Error):
            self._database.rollback()
            # Back to one plain file, unless someone is reading it.
            self._database.execute("PRAGMA busy_timeout = 200")
            self._database.execute("PRAGMA journal_mode = DELETE")

    def transaction(self, write: Callable[[], T]) -> T:
        """Stores all that `write` does, or none of it. It must not begin another transaction.

        This is no `with` block, since Ctrl-C can cut a generator off with the lock still taken.
        """
        with self._turn, writing(self._path), self._database:
            return write()

    def journal(self) -> list[Record]:
        with self._turn:
            rows = self._database.execute("SELECT kind, facts FROM journal ORDER BY id")
            return [journal.from_row(*row) for row in rows]

    def log(self, text: str) -> None:
        self.transaction(lambda: self._insert("log", db.now(), text))

    def set_state(self, state: str, reason: str = "") -> None:
        def write() -> None:
            set_meta(self._database, "state", state)
            set_meta(self._database, "reason", reason)

        self.transaction(write)

    def add_doubt(self, text: str) -> None:
        """One that goes with all of the run's data."""

        def write() -> None:
            row = self._database.execute("SELECT value FROM meta WHERE key = 'doubts'").fetchone()
            doubts = json.loads(row[0]) if row else []
            set_meta(self._database, "doubts", list(dict.fromkeys([*doubts, text])))

        self.transaction(write)

    # The rest belongs inside a transaction, with the record that tells of it.

    def add_record(self, record: Record) -> None:
        self._insert("journal", db.now(), *journal.to_row(record))

    def add_calibration(
        self,
        calibration: Calibration,
        verdict: Verdict,
        sweeps: Sweeps,
        temperature_c: float | None,
        settings: Mapping[str, Any],
    ) -> int:
        facts = (temperature_c, verdict.passed, db.to_json(settings), verdict_json(verdict))
        packed = archive.pack(db.SWEEPS_FORMAT, db.FORMAT_VERSION, vars(sweeps))
        data = (db.to_blob(sweeps.baseline), packed, to_bytes(calibration))
        return self._insert("calibrations", db.now(), *facts, *data)

    def add_visit(
        self,
        site: Site,
        calibration: int,
        sweeps: Sequence[Extra],
        judgement: Judgement,
        measured: bool,
        superseded: str | None,
        bias: Sequence[Row] = (),
    ) -> int:
        """The site's own sweep has the empty label. An earlier visit is kept, as superseded."""
        if superseded is None:
            self._database.execute(
                "UPDATE visits SET superseded = ? WHERE site = ? AND superseded IS NULL",
                ("measured again", site.number),
            )
        state = (superseded, False, measured, db.to_json(asdict(judgement)))
        visit = self._insert("visits", site.number, calibration, db.now(), *state)
        rows = ((visit, s.label, db.to_json(s.values), db.to_blob(s.raw)) for s in sweeps)
        self._database.executemany("INSERT INTO sweeps VALUES (?, ?, ?, ?)", rows)
        if bias:
            self._database.execute("INSERT INTO bias VALUES (?, ?)", (visit, db.to_json(bias)))
        return visit

    def add_reading(
        self, calibration: int, name: str, value: float, limit: float, raw: Complex
    ) -> None:
        self._insert("checks", db.now(), calibration, name, value, limit, db.to_blob(raw))

    def vouch_for(self, visits: Iterable[Visited]) -> None:
        rows = [(visit.visit,) for visit in visits]
        self._database.executemany("UPDATE visits SET checked = 1 WHERE id = ?", rows)

    def supersede(self, visits: Iterable[Visited], reason: str) -> None:
        rows = [(reason, visit.visit) for visit in visits]
        self._database.executemany("UPDATE visits SET superseded = ? WHERE id = ?", rows)

    def _insert(self, table: str, *values: object) -> int:
        marks = ", ".join("?" * len(values))
        added = self._database.execute(f"INSERT INTO {table} VALUES (NULL, {marks})", values)
        return added.lastrowid or 0
