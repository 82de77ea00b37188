"""The Calibrate page: the standards one at a time, and then the verdict."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.bench.bench import Bench
from wafercal.bench.upload import require_upload
from wafercal.checks.verdict import Verdict
from wafercal.console.curves import MOST_POINTS, curves
from wafercal.console.desk import Conflict, Desk
from wafercal.job.loading import LoadedJob
from wafercal.job.plan import make_plan
from wafercal.network.network import Network
from wafercal.run.calibrating import Calibrating, Calibrator, Step
from wafercal.run.events import notify
from wafercal.run.procedures import upload_on_the_thru
from wafercal.run.progress import Progress, Reporter
from wafercal.run.recovery import Recovery

_OTHER_KIT = "The kit has changed. Solve again, which needs no new sweep."
_OTHER_CONDITIONS = (
    "The bench file, the sweep or the calibration's tables have changed since this calibration "
    "was started. Undo that, or start again."
)


class CalibratePage:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._folder = desk, desk.folder
        self.result: Calibrating | None = None
        self._calibrator: Calibrator | None = None
        self._analyzer = self._saved_as = ""
        self._under_way: Step | None = None
        self._latest: Step | None = None
        self._changes = 0

    def view(self, query: Mapping[str, str]) -> dict[str, Any] | None:
        chosen, data = query.get("step", ""), query.get("data", "")
        version = f"{self._changes} {self._folder.edition()} {chosen} {data}"
        if query.get("seen") == version:
            return None
        calibrator, result = self._calibrator, self.result
        if calibrator is None:
            return {"version": version, "steps": None, "standards": self._standards()}
        outdated = _OTHER_CONDITIONS if self._has_other_conditions() else ""
        if result and self._has_another_kit():
            result, outdated = None, outdated or _OTHER_KIT
        by_number = {str(number): step for number, step in enumerate(calibrator.steps)}
        shown = by_number.get(chosen, self._latest)
        return {
            "version": version,
            "method": calibrator.plan.job.calibration.method,
            "steps": [self._row(calibrator, step, step == shown) for step in calibrator.steps],
            "plot": shown and _plot(calibrator, shown, result, data),
            "verdict": result and _verdict(result),
            "outdated": outdated,
            "saved_as": self._saved_as,
            "free_name": self._folder.free_name("calibration", ".wcal"),
        }

    def begin(self) -> None:
        self._desk.start("calibrate", "Setting the analyzer up", self._begin)

    def measure(self, step: int) -> None:
        steps = self._begun().steps
        if step not in range(len(steps)) or steps[step].standard is None:
            raise WafercalError(f"there is no standard with the number {step}")
        self._start(lambda _: [steps[step]])

    def measure_the_rest(self) -> None:
        self._begun()
        self._start(lambda calibrator: [s for s in calibrator.pending() if s.standard])

    def stop(self) -> None:
        self._desk.end("calibrate", "Stopping after this standard")

    def save(self, name: str) -> None:
        path = self._folder.new_file(name, ".wcal")
        self.solved().calibration.save(path)
        self._saved_as = path.name
        self._desk.tell(f"The calibration is saved as {path.name}.")
        self._changes += 1

    def upload(self) -> None:
        self.solved().verdict.require_passed()
        self._desk.start("calibrate", "Uploading, and proving it on the thru", self._upload)

    def solved(self) -> Calibrating:
        """With the kit as it is now."""
        if (result := self.result) is None:
            raise Conflict("The calibration is not complete.")
        if self._has_another_kit():
            raise Conflict(_OTHER_KIT)
        return result

    def _begun(self) -> Calibrator:
        if self._calibrator is None:
            raise Conflict("No calibration has been started.")
        return self._calibrator

    def _has_another_kit(self) -> bool:
        plan = self._begun().plan
        with suppress(WafercalError):  # the Bench page tells of that
            now = replace(plan, kit=self._folder.job().kit)
            return now.fingerprint()["kit"] != plan.fingerprint()["kit"]
        return False

    def _has_other_conditions(self) -> bool:
        with suppress(WafercalError):
            return _conditions(self._folder.job()) != _conditions(self._begun().plan)
        return False

    def _start(self, choose: Callable[[Calibrator], list[Step]]) -> None:
        def work() -> None:
            self._measure(self._bench_as_before(), choose(self._begun()))

        self._desk.start("calibrate", "Calibrating", work)

    def _begin(self) -> None:
        job = self._folder.job()
        bench = self._desk.bench(job)
        calibrator = Calibrator(make_plan(job, bench, with_sites=False), bench)
        for text in calibrator.plan.warnings:
            self._desk.warn(text)
        self._calibrator, self._analyzer, self._latest = calibrator, bench.vna.identity, None
        self._measure(bench, [])

    def _bench_as_before(self) -> Bench:
        """The kit may have been corrected meanwhile, but nothing that the sweeps depend on."""
        job, calibrator = self._folder.job(), self._begun()
        if _conditions(job) != _conditions(calibrator.plan):
            raise WafercalError(_OTHER_CONDITIONS)
        bench = self._desk.bench(job)
        if bench.vna.identity != self._analyzer:
            raise WafercalError(f"This calibration was started on {self._analyzer}. Start again.")
        calibrator.plan = make_plan(job, bench, with_sites=False)
        return bench

    def _measure(self, bench: Bench, standards: list[Step]) -> None:
        """With the lifted probes before them if need be, and after the last of all."""
        desk, calibrator = self._desk, self._begun()
        recovery = Recovery(bench, calibrator.plan.job, Reporter(self._tell), desk.stop)
        self.result, self._saved_as = None, ""
        try:
            for step in [*(s for s in calibrator.pending() if s.role == "opening"), *standards]:
                self._take(step, recovery)
            if any(step.standard for step in calibrator.pending()):
                desk.keeps_bench = True
                return
            for step in calibrator.pending():
                self._take(step, recovery)
            desk.say("Solving and verifying")
            self.result = calibrator.solve()
        finally:
            self._under_way = None
            self._changes += 1
        if self.result.verdict.passed:
            notify("calibrated", calibration=self.result.calibration)

    def _take(self, step: Step, recovery: Recovery) -> None:
        self._desk.say(f"Measuring {step.name}")
        self._under_way = step
        self._changes += 1
        self._begun().measure(step, recovery)
        if step.role != "closing":
            self._latest = step

    def _tell(self, progress: Progress) -> None:
        (self._desk.warn if progress.is_warning else self._desk.say)(progress.message)

    def _upload(self) -> str:
        calibration, bench = self.solved().calibration, self._bench_as_before()
        plan = self._begun().plan
        require_upload(bench.vna)
        apart = upload_on_the_thru(plan, bench, calibration)
        return f"Uploaded and read back. The analyzer's correction is within {apart:.2g} of ours."

    def _standards(self) -> list[str]:
        with suppress(WafercalError):  # the Bench page tells of that
            named = self._folder.job().job.calibration
            return list(named.standards | named.spare | named.verify)
        return []

    def _row(self, calibrator: Calibrator, step: Step, is_shown: bool) -> dict[str, Any]:
        place = calibrator.plan.places[step.standard] if step.standard else None
        state = "done" if step in calibrator.takes else "to do"
        return {
            "name": step.name,
            "role": step.role,
            "place": place and f"{place.area} at ({place.x_um:g}, {place.y_um:g}) µm",
            "state": "under way" if step == self._under_way else state,
            "shown": is_shown,
        }


def _conditions(loaded: LoadedJob) -> tuple[object, ...]:
    kinds = {name: standard.kind for name, standard in loaded.kit.standards.items()}
    return loaded.bench, loaded.sweep, loaded.job.calibration, loaded.job.uncertainty, kinds


def _plot(
    calibrator: Calibrator, step: Step, result: Calibrating | None, data: str
) -> dict[str, Any] | None:
    """As the kind of `data` that is asked for, or else as the most telling one at hand."""
    takes, lifted = calibrator.takes.get(step), calibrator.takes.get(Step("opening"))
    if not (takes and lifted):
        return None
    f_hz = result.calibration.f if result else calibrator.plan.sweep.f_hz
    raw = Network(f_hz, takes[0].sweeps[0])
    networks = {"corrected": result.calibration.correct(raw)} if result else {}
    reflects = step.standard and not calibrator.plan.kit.standard(step.standard).transmits
    of_lifted = np.einsum("kii->ki", lifted[0].sweeps[0])[:, None, :]
    if reflects and of_lifted.all():  # this takes out the cables' turns, so that a short shows
        networks["relative"] = Network(f_hz, raw.s / of_lifted)
    networks["raw"] = raw
    data = data if data in networks else next(iter(networks))
    ports = [step.port] if step.port else range(1, raw.ports + 1) if reflects else ()
    shown = curves(networks[data], reflections_of=ports)
    return {"name": step.name, "data": data, "kinds": list(networks), "curves": shown}


def _verdict(result: Calibrating) -> dict[str, Any]:
    verdict, warnings = result.verdict, result.calibration.warnings
    limits = {check.name: check.limit for check in verdict.checks}
    shares = []
    for name, (f_hz, values) in verdict.curves.items():
        if not limits[name]:  # a count, such as of sign flips
            continue
        starts = np.arange(0, len(f_hz), len(f_hz) // MOST_POINTS + 1)
        worst = np.maximum.reduceat(100 * values / limits[name], starts)
        shares.append(
            {"name": name, "ghz": (f_hz[starts] / 1e9).tolist(), "percent": worst.tolist()}
        )
    words = _in_words(verdict, bool(warnings))
    return verdict.plain() | {"words": words, "warnings": warnings, "curves": shares}


def _in_words(verdict: Verdict, has_warnings: bool) -> str:
    if not verdict.passed:
        return "The calibration failed. Measure a doubtful standard again, or start again."
    if has_warnings:
        return "The calibration passed its checks, but has warnings. Read them before you use it."
    if not verdict.independent:
        return "The calibration agrees with itself, but no independent standard has tested it."
    return "The calibration is good: a standard that it had not seen reads as it should."
