"""Takes the steps that follow from a run's records, until there are none left."""

from collections.abc import Sequence
from contextlib import closing

from wafercal.base.errors import VerificationError
from wafercal.checks.verdict import Verdict
from wafercal.job.plan import Plan
from wafercal.results.journal import Calibrated, Fault, Heated, Heating, Opened, Recognised, Visited
from wafercal.run import calibrating, checking, resuming
from wafercal.run.events import notify, site_plugins
from wafercal.run.logbook import Logbook
from wafercal.run.measuring import Measurer
from wafercal.run.recovery import Recovery
from wafercal.run.steps import (
    Calibrate,
    Check,
    GiveUp,
    Heat,
    Measure,
    RecogniseWafer,
    next_step,
)

ON_TRUST = "After a stop, the wafer was taken on trust to be the same one (--same-wafer)."
NOTHING_TO_RESUME = "There is nothing to resume: every site is done."


class Runner:
    """It keeps no state of its own: after any fault, the records say what is to be done."""

    def __init__(self, plan: Plan, recovery: Recovery, logbook: Logbook) -> None:
        self._plan, self._recovery, self._logbook = plan, recovery, logbook
        self._bench, self._reporter = recovery.bench, recovery.reporter
        self._measurer = Measurer(plan, self._bench, logbook, self._reporter)
        self._settings = recovery.attempt(lambda: calibrating.set_up(plan, self._bench))

    def run(self, same_wafer: bool) -> None:
        with closing(self._measurer):
            self._open(same_wafer)
            while self._recovery.attempt(self._take_a_step):
                pass

    def _take_a_step(self) -> bool:
        stop, logbook = self._recovery.stop, self._logbook
        stopping = stop is not None and stop.is_set()
        step = next_step(logbook.standing, self._plan.job, logbook.unchecked_s(), stopping)
        match step:
            case Heat():
                self._heat(step)
            case Calibrate():
                self._calibrate(step)
            case Check():
                self._check(step)
            case RecogniseWafer():
                self._recognise_wafer(step)
            case Measure():
                self._measurer.measure(step)
            case GiveUp():
                raise step.error
        return step is not None

    def _open(self, same_wafer: bool) -> None:
        logbook, stage, attempt = self._logbook, self._bench.stage, self._recovery.attempt
        wafer_id, heated = attempt(stage.wafer_id), self._plan.sites[0].temperature_c is not None
        other = checking.other_wafer(logbook.standing.wafer_id, wafer_id)
        if other and (logbook.standing.settled or logbook.standing.outdated) and not same_wafer:
            raise VerificationError(f"{other}. {resuming.IF_IT_IS_OURS}")
        celsius, plugins = attempt(stage.temperature_c) if heated else None, site_plugins()
        logbook.note(Opened(wafer_id, celsius, plugins))
        if logbook.standing.next_site() is None:
            self._reporter.say(NOTHING_TO_RESUME)
            return
        for name in sorted(logbook.standing.site_plugins.difference(plugins)):
            self._bench.warn(f"After a stop, sites were measured without the plugin {name}.")
        if same_wafer and not logbook.standing.sitting.wafer_is_known:
            self._bench.warn(ON_TRUST)
            logbook.note(Recognised())
        attempt(lambda: self._plan.confirm_dies(stage))

    def _heat(self, step: Heat) -> None:
        assert self._plan.job.wafer
        soak_s = self._plan.job.wafer.soak_s if step.soak else 0
        if step.soak:
            self._logbook.note(Heating(step.celsius))
        self._reporter.say(f"Bringing the chuck to {step.celsius:g} C, with a soak of {soak_s:g} s")
        self._bench.set_temperature(step.celsius, soak_s=soak_s, stop=self._recovery.stop)
        self._logbook.note(Heated(step.celsius))

    def _calibrate(self, step: Calibrate) -> None:
        job, store = self._plan.job, self._logbook.store
        self._reporter.say(f"Calibrating by {job.calibration.method}")
        calibration, verdict, sweeps = calibrating.calibrate_on(self._plan, self._recovery)
        read_c = None if step.celsius is None else self._recovery.attempt(self._bench.temperature_c)
        reason = checking.off_temperature(read_c, step.celsius, job.monitor.limit_c)
        fault: Fault = "temperature" if reason else ""
        if not (reason or verdict.passed):
            fault, reason = "drift", _failure(verdict)

        def write() -> int:
            number = store.add_calibration(
                calibration, verdict, sweeps, step.celsius, self._settings
            )
            drift = sweeps.drift(calibration)
            self._logbook.enter(Calibrated(number, step.celsius, fault, reason, drift))
            return number

        number = store.transaction(write)
        for text in (*calibration.warnings, *verdict.notes):
            self._reporter.warn(text)
        if fault:
            self._reporter.say(f"Calibration {number} is not used: {reason}")
            return
        self._reporter.say(f"Calibration {number} passed its verification")
        self._announce()

    def _check(self, step: Check) -> None:
        logbook, standing = self._logbook, self._logbook.standing
        was_in_use, reference = standing.sitting.in_use, logbook.reference(step.calibration)
        record, readings = checking.check(
            step, self._plan, self._bench, self._measurer, reference, standing
        )

        def write() -> Sequence[Visited]:
            for reading in readings:
                logbook.store.add_reading(step.calibration, *reading)
            return logbook.enter(record)

        taken_back = logbook.store.transaction(write)
        for visit in taken_back:
            self._reporter.site(self._plan.sites[visit.site - 1], "pending")
        if record.fault:
            self._reporter.say(f"{record.reason}: {len(taken_back)} sites will be measured again")
        elif not was_in_use:
            self._announce()

    def _recognise_wafer(self, step: RecogniseWafer) -> None:
        for doubt in resuming.recognise_wafer(step, self._plan, self._measurer, self._logbook):
            self._bench.warn(doubt)
        self._logbook.note(Recognised())

    def _announce(self) -> None:
        calibration = self._logbook.in_use().calibration
        self._recovery.attempt(lambda: notify("calibrated", calibration=calibration))


def _failure(verdict: Verdict) -> str:
    try:
        verdict.require_passed()
    except VerificationError as error:
        return str(error)
    return ""
