"""The Bench page: the steps of `wafercal check`, and the job's plan or its mistakes."""

from collections.abc import Mapping
from contextlib import closing, suppress
from typing import Any

from wafercal.base.errors import WafercalError, about
from wafercal.base.settings import validate
from wafercal.bench.bench import Bench
from wafercal.bench.bias.points import PlannedPoint
from wafercal.bench.checkout.procedure import check_bench
from wafercal.bench.checkout.report import report_path, reporting
from wafercal.bench.checkout.step import Step
from wafercal.bench.config import BenchConfig
from wafercal.bench.ownership import is_simulated, owning
from wafercal.bench.sweep import Sweep
from wafercal.console.desk import Desk
from wafercal.console.mistakes import mistakes
from wafercal.job.loading import LoadedJob
from wafercal.job.wafer_map import WaferMap, wafer_map
from wafercal.network.grid import describe
from wafercal.run.forecast import dry_run

_MOST_BIAS_POINTS = 2000  # of one plan, in its plot
_OF_THE_JOBS_SWEEP = {
    "ports",
    "power_slope_db_per_ghz",
    "source_attenuation_db",
    "receiver_attenuation_db",
    "recall_state",
}
_ESTIMATES = ("sites", "touchdowns", "route_mm", "time_s", "file_mb", "warnings")


class BenchPage:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._folder = desk, desk.folder
        self._steps: tuple[Step, ...] = ()
        self._checked: BenchConfig | None = None
        """The bench that those steps are of."""
        self._tried = ""
        """The edition of the job that the next two are of."""
        self._estimates: dict[str, Any] | None = None
        self._stations_map: WaferMap | None = None
        self._changes = 0

    def view(self, query: Mapping[str, str]) -> dict[str, Any] | None:
        version = f"{self._changes} {self._folder.edition()}"
        if query.get("seen") == version:
            return None
        view: dict[str, Any] = {"version": version, "steps": self._current_steps()}
        try:
            return view | {"plan": self._plan(self._folder.job())}
        except WafercalError as error:  # with no version, since it may be about any file
            return view | {"version": "", "mistakes": mistakes(error, self._folder.job_file)}

    def check(self, contact: bool = False) -> None:
        self._desk.start("check", "Checking the bench", lambda: self._check(contact))

    def try_plan(self) -> None:
        self._desk.start("plan", "Trying the plan on the instruments", self._try_plan)

    def _check(self, contact: bool) -> str:
        desk, config = self._desk, self._folder.bench()
        desk.release()
        report = report_path(self._folder.bench_file(), None)
        procedure = check_bench(
            config, self._test_sweep(), lambda text: desk.ask(text, "yes or no") == "yes", contact
        )
        self._show(())
        self._checked = config
        with owning(config), reporting(report, config) as steps, closing(procedure):
            for step in procedure:
                steps.append(step)
                self._show(tuple(steps))
                desk.require_unhalted()
        if failed := [step for step in steps if step.result in ("FAILED", "FAULT")]:
            lines = [f"{step.name}: {step.detail}" for step in failed]
            raise WafercalError("\n".join(["The bench is not ready.", *lines]))
        return f"The check found no fault. Its record is {report.name}."

    def _current_steps(self) -> list[dict[str, Any]]:
        with suppress(WafercalError):
            if self._folder.bench() == self._checked:
                return [step._asdict() for step in self._steps]
        return []

    def _show(self, steps: tuple[Step, ...]) -> None:
        self._steps = steps
        self._changes += 1

    def _test_sweep(self) -> Sweep:
        """In the job's band and at its lowest port's power, since those suit bench and device."""
        keys: dict[str, Any] = {"start_ghz": 1, "stop_ghz": 2, "points": 101, "power_dbm": -15}
        with suppress(WafercalError):
            sweep = self._folder.job().sweep
            keys |= sweep.model_dump(include=_OF_THE_JOBS_SWEEP)
            keys["power_dbm"] = min(sweep.port_dbm)
            if len(sweep.f_hz) > 1:
                keys |= {"start_ghz": sweep.f_hz[0] / 1e9, "stop_ghz": sweep.f_hz[-1] / 1e9}
        return validate(Sweep, keys)

    def _try_plan(self) -> None:
        self._desk.release()
        job = self._folder.job()
        edition, facts = self._folder.edition(), dry_run(job)
        if job.job.wafer and job.job.wafer.map == "prober":
            with Bench(job.bench, lift=False, analyzer=False) as bench:
                self._stations_map = wafer_map(job.job.wafer, bench.station)
        self._tried, self._estimates = edition, {key: facts[key] for key in _ESTIMATES}
        self._changes += 1

    def _plan(self, loaded: LoadedJob) -> dict[str, Any]:
        job, is_tried = loaded.job, self._tried == self._folder.edition()
        wafer = self._stations_map if is_tried and job.wafer else None
        if job.wafer and job.wafer.map != "prober":
            with about(loaded.path), about("wafer"):
                wafer = wafer_map(job.wafer, None)
        return {
            "simulated": is_simulated(loaded.bench),
            "wafer": job.wafer and job.wafer.model_dump(exclude={"map"}),
            "sweep": f"{describe(job.sweep.f_hz)}, at {_powers(job.sweep)} dBm",
            "method": job.calibration.method,
            "standards": list(job.calibration.standards),
            "verify": list(job.calibration.verify),
            "subsites": list(job.subsites),
            "deembed": job.deembed and job.deembed.method,
            "monitor": job.monitor.model_dump(),
            "figures": {name: wanted.describe() for name, wanted in loaded.measurands.items()},
            "bias": {name: _bias(points) for name, points in loaded.bias_points.items()},
            "dies": [die._asdict() for die in wafer.dies] if wafer else [],
            "warnings": [*loaded.warnings, *(wafer.warnings if wafer else ())],
            "estimates": self._estimates if is_tried else None,
        }


def _powers(sweep: Sweep) -> str:
    return " and ".join(f"{dbm:g}" for dbm in sweep.port_power_dbm or [sweep.power_dbm])


def _bias(points: list[PlannedPoint]) -> list[dict[str, Any]]:
    """Each named point or sweep, with the levels of each channel in V or mA."""
    parts: dict[str, list[PlannedPoint]] = {}
    for point in points:
        parts.setdefault(point.name, []).append(point)
    return [_part(name, members) for name, members in parts.items()]


def _part(name: str, points: list[PlannedPoint]) -> dict[str, Any]:
    shown, levels = [*points[:: len(points) // _MOST_BIAS_POINTS + 1], points[-1]], {}
    for channel, drive in points[0].drives.items():
        unit, scale = ("V", 1) if drive.force == "voltage" else ("mA", 1e3)
        levels[f"{channel} ({unit})"] = [point.drives[channel].level * scale for point in shown]
    search = points[0].search
    return {
        "name": name,
        "points": len(points),
        "rf": points[0].rf,
        "levels": levels,
        "search": search and f"{search.channel} is searched for a current in {search.through}",
    }
