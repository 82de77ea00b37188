"""Calibrating and running a job, from opening the bench to leaving it safe."""

from contextlib import AbstractContextManager, ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from threading import Event
from typing import NamedTuple

from wafercal.base import lock
from wafercal.base.arguments import require_callback, require_path, require_type
from wafercal.base.errors import WafercalError
from wafercal.base.files import PathLike, refuse_overwriting
from wafercal.bench import host
from wafercal.bench.bench import Bench
from wafercal.bench.cleanups import Cleanup, Scope, describe
from wafercal.bench.halts import HALTED, Halted, Stopped
from wafercal.bench.upload import require_upload
from wafercal.bench.upload import upload as upload_terms
from wafercal.calibration.calibration import Calibration
from wafercal.checks.verdict import Verdict
from wafercal.job.idle_settings import idle_temperatures
from wafercal.job.loading import LoadedJob
from wafercal.job.plan import Plan, make_plan
from wafercal.results import writing
from wafercal.results.outcomes import Tally
from wafercal.results.reading import Run
from wafercal.run import calibrating, resuming
from wafercal.run.events import notify, notify_all
from wafercal.run.logbook import Logbook
from wafercal.run.progress import Callback, Reporter
from wafercal.run.recovery import Recovery
from wafercal.run.runner import NOTHING_TO_RESUME, Runner

PAUSED, STOPPED = "paused", "stopped on request"


class Stop(Event):
    """A `stop` for `run_job` that can be a pause: the plugins then hear of no end yet."""

    is_pause = False


def run_job(
    job: LoadedJob,
    output: PathLike,
    resume: bool = False,
    *,
    same_wafer: bool = False,
    progress: Callback | None = None,
    stop: Event | None = None,
    bench: Bench | None = None,
) -> Run:
    """Calibrate, verify and measure a wafer into a run file.

    Setting `stop` ends it after the present site and a last check; the run's state is "stopped".
    """
    _require_arguments(job, progress, stop, bench)
    require_type("resume", resume, bool, "give True or False")
    require_type("same_wafer", same_wafer, bool, "give True or False")
    path, reporter = require_path("output", output), Reporter(progress)
    owed: list[Cleanup] = []
    opened: list[Bench] = []

    def tell_the_plugins() -> None:
        if opened and _may_unload(opened[0]):
            run = Run(path)
            if not suspension(run):
                notify_all("finished", run=run)

    with Scope(owed):
        owed += [tell_the_plugins, (held := ExitStack()).close]
        held.enter_context(lock.exclusive(path))
        require_output(path, resume)
        with _using(bench, job, lift=resume) as bench:
            recovery = Recovery(bench, job.job, reporter, stop)
            plan = _prepare(job, path, resume, recovery)
            opened.append(bench)
            if resume and _is_complete(Run(path)):  # the next wafer may be loaded by now
                reporter.say(NOTHING_TO_RESUME)
            else:
                _run(plan, path, recovery, same_wafer)
    return Run(path)


def _may_unload(bench: Bench) -> bool:
    """A `finished` hook may do so. A halt forbids it, even one that came after the last step."""
    return not (bench.stage.may_touch or any(is_wanted() for is_wanted in bench.halts))


def suspension(run: Run) -> str:
    """Gives "paused" or "halted" while the plugins are yet to hear of its end."""
    reason = run.meta.get("reason", "").partition("\n")[0]
    return {PAUSED: "paused", HALTED: "halted"}.get(reason, "")


def end_suspension(job: LoadedJob, path: Path) -> None:
    """Make a paused or halted run a stopped one."""
    with lock.exclusive(path):
        if not suspension(Run(path)):
            raise WafercalError(f"{path} is neither paused nor halted")
        bench = Bench(job.bench, analyzer=False)  # someone may have put the probes down
        bench.close()
        if not _may_unload(bench):
            raise Halted(HALTED)
        with closing(writing.Store(path)) as store:
            store.set_state("stopped", STOPPED)
    notify_all("finished", run=Run(path))


def require_output(path: Path, resume: bool) -> None:
    if path.is_dir():
        raise WafercalError(f"{path}: this is a folder; name the run file, such as run.wrun")
    if path.exists() and not resume:
        raise WafercalError(f"{path} exists; go on with --resume, or choose another name")


def _is_complete(run: Run) -> bool:
    return run.state == "finished" and all(site.outcome != "bench" for site in run.sites)


def _prepare(job: LoadedJob, path: Path, resume: bool, recovery: Recovery) -> Plan:
    recovery.bench.warn = recovery.reporter.warn
    plan = make_plan(job, recovery.bench)
    for text in (*plan.warnings, *host.doubts_about(path)):
        recovery.reporter.warn(text)
    if path.exists():
        resuming.require_same_job(plan, Run(path))
        return plan
    if resume:
        recovery.reporter.warn(
            f"There is nothing to resume: {path} does not exist. It starts anew."
        )
    recovery.bench.configure(plan.job.sweep)  # a sweep that is refused must leave no file behind
    writing.create(path, plan)
    return plan


def _run(plan: Plan, path: Path, recovery: Recovery, same_wafer: bool) -> None:
    bench, reporter = recovery.bench, recovery.reporter
    with Scope(bench.owed):
        store = writing.Store(path)
        bench.owed += [store.close, bench.stage.come_to_rest]
        _obey_halt_file(halt_file(path), bench)

        def doubt(text: str) -> None:
            store.add_doubt(text)
            reporter.warn(text)

        past = Run(path)
        logbook = Logbook(plan, store, past)
        results_before = logbook.standing.results()
        try:
            store.set_state("running")
            reporter.follow(store, Tally(past.sites))
            for text in plan.warnings:
                store.add_doubt(text)
            bench.warn = doubt
            with suppress(Stopped):
                Runner(plan, recovery, logbook).run(same_wafer)
        except BaseException as error:
            with suppress(WafercalError):  # on a full disk the run will read as interrupted
                if past.state == "finished" and logbook.standing.results() == results_before:
                    store.set_state("finished")  # a retry of its bad sites came to nothing
                else:
                    store.set_state("stopped", describe(error))
            raise
        sitting = logbook.standing.sitting
        if logbook.standing.next_site() or sitting.chain or sitting.unread:
            is_pause = isinstance(recovery.stop, Stop) and recovery.stop.is_pause
            store.set_state("stopped", PAUSED if is_pause else STOPPED)
        else:
            store.set_state("finished")


def halt_file(run: Path) -> Path:
    """Another program makes this file to halt a run, as if by Ctrl-C."""
    run = run.resolve()
    return run.with_name(f".{run.name}.halt")


def _obey_halt_file(file: Path, bench: Bench) -> None:
    file.unlink(missing_ok=True)
    bench.halts.append(file.exists)
    bench.owed += [bench.halts.pop, partial(file.unlink, missing_ok=True)]


class Calibrated(NamedTuple):
    calibration: Calibration
    verdict: Verdict
    upload_difference: float | None
    """How far the analyzer's own correction is from the host's."""


def calibrate(
    job: LoadedJob,
    *,
    output: PathLike | None = None,
    upload: bool = False,
    progress: Callback | None = None,
    stop: Event | None = None,
    bench: Bench | None = None,
) -> Calibration:
    """Calibrate and verify on the bench. One that fails raises a `VerificationError`.

    `output` is a .wcal file to write. It gets a failed one too, with that as its first warning.
    """
    done = calibrate_job(job, output, upload, progress, stop, bench)
    done.verdict.require_passed()
    for text in done.calibration.warnings:
        Reporter(progress).warn(text)
    return done.calibration


def calibrate_job(
    job: LoadedJob,
    output: PathLike | None,
    upload: bool,
    progress: Callback | None,
    stop: Event | None = None,
    bench: Bench | None = None,
) -> Calibrated:
    _require_arguments(job, progress, stop, bench)
    require_type("upload", upload, bool, "give True or False")
    if output is not None:
        refuse_overwriting(require_path("output", output), job.files())
    reporter = Reporter(progress)
    with _using(bench, job, lift=False) as bench:
        bench.warn = reporter.warn
        plan = make_plan(job, bench, with_sites=False)
        recovery = Recovery(bench, job.job, reporter, stop)
        for text in (*plan.warnings, *idle_temperatures(job.job, bench.stage)):
            reporter.warn(text)
        recovery.attempt(lambda: calibrating.set_up(plan, bench))
        if upload:
            require_upload(bench.vna)
        calibration, verdict, _ = calibrating.calibrate_on(plan, recovery)
        if output is not None:
            calibration.save(output)
        if verdict.passed:
            notify("calibrated", calibration=calibration)
        if not (verdict.passed and upload):
            return Calibrated(calibration, verdict, None)
        return Calibrated(calibration, verdict, upload_on_the_thru(plan, bench, calibration))


def upload_on_the_thru(plan: Plan, bench: Bench, calibration: Calibration) -> float:
    """Gives how far the analyzer's own correction is from the host's there."""
    with calibrating.contact_with(plan, bench, calibrating.first_thru(plan, calibration)):
        return upload_terms(bench.vna, calibration, plan.job.calibration.tolerance / 3)


def _using(bench: Bench | None, job: LoadedJob, lift: bool) -> AbstractContextManager[Bench]:
    """The caller's bench, which stays open; or else the job's own."""
    return bench.lent() if bench else Bench(job.bench, lift=lift)


def _require_arguments(job: object, progress: object, stop: object, bench: object) -> None:
    require_type("job", job, LoadedJob, "load_job() opens a job file")
    require_callback("progress", progress)
    require_type("stop", stop, Event | None, "give a threading.Event")
    require_type("bench", bench, Bench | None, "open_bench() opens a bench file")
