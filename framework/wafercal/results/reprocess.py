"""Recomputes a run from its raw sweeps into a new file, with another method or kit."""

import sqlite3
from contextlib import closing
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from wafercal.base.errors import WafercalError, about
from wafercal.base.files import staged
from wafercal.base.settings import validate
from wafercal.calibration.calibration import to_bytes
from wafercal.calibration.links import islands
from wafercal.calibration.solver import find_method, options_for
from wafercal.checks.verdict import Verdict
from wafercal.job.idle_settings import idle_settings
from wafercal.job.job_file import CalibrationPlan, Job
from wafercal.job.loading import measurands_of, method_for_a_job
from wafercal.job.ports import links_of
from wafercal.kit.standard import Kit
from wafercal.network.parameters import renormalise
from wafercal.results import schema, writing
from wafercal.results.outcomes import BENCH_BIN
from wafercal.results.reading import Run
from wafercal.results.standards import solve_and_verify


def reprocess(original: Path, output: Path, method: str | None, kit: Kit | None) -> list[Verdict]:
    """Returns the new verdict of each calibration that was used."""
    if output.exists():
        raise WafercalError(f"{output} exists; choose another name with -o")
    with staged(output) as scratch, writing.writing(output):
        with closing(schema.connect(original)) as source, closing(sqlite3.connect(scratch)) as copy:
            source.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        with closing(schema.connect(scratch)) as copy:
            with copy, about(original):
                verdicts = _recalibrate(Run(scratch), copy, original.name, method, kit)
            rows = _judgements(Run(scratch))
            with copy:
                copy.executemany("UPDATE visits SET judgement = ? WHERE id = ?", rows)
    return verdicts


def _recalibrate(
    run: Run, copy: sqlite3.Connection, source: str, method: str | None, kit: Kit | None
) -> list[Verdict]:
    in_use = {site.calibration for site in (*run.sites, *run.superseded)}
    standing = {site.calibration for site in run.sites}
    if not (records := [record for record in run.calibrations if record.id in in_use]):
        raise WafercalError("the run has no calibration that was used")
    old_kit = run.calibration(records[0].id).kit
    kit, history = kit or old_kit, run.meta.get("reprocessed", [])
    tables = run.meta["job"] | {"calibration": _calibration_table(run, method, kit)}
    job = validate(Job, tables)

    verdicts, rows = [], []
    for record in records:
        sweeps = run.standard_sweeps(record.id)
        calibration, verdict = solve_and_verify(job, kit, sweeps, record.settings["analyzer"])
        rows.append(
            (verdict.passed, writing.verdict_json(verdict), to_bytes(calibration), record.id)
        )
        verdicts += [verdict] if record.id in standing else []
    structures = [
        (
            schema.to_blob(renormalise(schema.from_blob(s, job.ports), old_kit.z0_ohm, kit.z0_ohm)),
            name,
        )
        for name, s in run.query("SELECT name, s FROM structures")
    ]
    copy.executemany("UPDATE calibrations SET passed = ?, verdict = ?, wcal = ? WHERE id = ?", rows)
    copy.executemany("UPDATE structures SET s = ? WHERE name = ?", structures)
    step = {"from": source, "time": schema.now(), "method": calibration.method, "kit": kit.name}
    writing.set_meta(copy, "reprocessed", [*history, step])
    writing.set_meta(copy, "job", tables)
    outdated = {*old_kit.warnings, *idle_settings(run.job, old_kit)}
    doubts = [text for text in run.meta.get("doubts", []) if text not in outdated]
    writing.set_meta(copy, "doubts", [*kit.warnings, *idle_settings(job, kit), *doubts])
    return verdicts


def _calibration_table(run: Run, method: str | None, kit: Kit) -> dict[str, Any]:
    """As a job for that method would have it: of the spare standards, those that it needs."""
    table: dict[str, Any] = dict(run.meta["job"]["calibration"])
    new = method_for_a_job(method or run.job.calibration.method)
    if new.name != find_method(run.job.calibration.method).name:
        table |= {"method": new.name, "options": options_for(new.name, run.job.calibration.options)}
    standards, spare = dict(table["standards"]), dict(table.get("spare", {}))
    for kinds, count in new.needs.items():
        if sum(kit.standard(name).kind in kinds for name in standards) < count:
            needed = [name for name in spare if kit.standard(name).kind in kinds]
            standards |= {name: spare.pop(name) for name in needed}
    if run.job.ports > 2:  # a spare thru may be needed to join the others
        plan = validate(CalibrationPlan, table | {"standards": standards})
        if len(islands(links_of(plan, kit, new), range(1, run.job.ports + 1))) > 1:
            kinds = tuple(kind for group in new.needs for kind in group)
            needed = [n for n in spare if n in plan.connects and kit.standard(n).kind in kinds]
            standards |= {name: spare.pop(name) for name in needed}
    return table | {"standards": standards, "spare": spare}


def _judgements(run: Run) -> list[tuple[str, int | None]]:
    measurands, rows = measurands_of(run.job), []
    failed = {record.id for record in run.calibrations if not record.passed}
    for site in (*run.sites, *run.superseded):
        if not site.measured or site.outcome == "pending":
            continue
        judgement = run.evaluator.judge(site, run.capture(site), measurands, run.biased(site))
        if site.calibration in failed:
            reason = "its calibration failed its verification"
            judgement = replace(judgement, outcome="bench", reason=reason, bin=BENCH_BIN, failed=())
        rows.append((schema.to_json(asdict(judgement)), site.visit))
    return rows
