"""The Run page: start, pause, stop and resume, and follow any run of the folder."""

from collections.abc import Mapping
from pathlib import Path
from threading import Lock
from typing import Any

from wafercal.base.errors import WafercalError
from wafercal.console.curves import curves, in_modes
from wafercal.console.desk import Desk
from wafercal.console.following import Follower
from wafercal.report.bias_panels import bias_text
from wafercal.results.live import Replaced
from wafercal.results.reading import Data
from wafercal.run.procedures import end_suspension, run_job

_FOLLOWED = 3  # runs that are kept in memory, for tabs that show different ones


class RunPage:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._folder = desk, desk.folder
        self._own = ""
        self._followers: dict[Path, Follower] = {}
        self._reading = Lock()

    def view(self, query: Mapping[str, str]) -> dict[str, Any]:
        """Of the run that is named, or else of this console's or the newest."""
        names, task = self._folder.names(".wrun"), self._desk.task
        own = self._own if task and task.kind == "run" else ""
        name = next((n for n in (query.get("name"), own, *names) if n in names), None)
        free_name = self._folder.free_name("run", ".wrun")
        view: dict[str, Any] = {"names": names, "name": name, "own": own, "free_name": free_name}
        if name is None:
            return view
        try:
            with self._reading:
                return view | {"run": self._changes(name, query.get("seen", ""))}
        except WafercalError as error:
            return view | {"unreadable": str(error)}

    def site(self, query: Mapping[str, str]) -> dict[str, Any]:
        """The curves of one site, and every reason to doubt them."""
        with self._reading:
            run = self._follower(query.get("name", "")).run
            by_number = (site for site in run.sites if str(site.number) == query.get("number"))
            if (site := next(by_number, None)) is None:
                raise WafercalError("the run has no such site")
            view: dict[str, Any] = {"name": site.name, "doubts": run.doubts(site), "labels": []}
            if not site.measured:
                return view
            deembedded = query.get("data") == "deembedded" and run.corrector.deembeds(site)
            data: Data = "deembedded" if deembedded else "corrected"
            sweeps = run.sweeps(site)
            labels = list(sweeps)
            of_figures = [str(bias["point"]) for bias in site.biases.values()]
            label = next(name for name in (query.get("label"), *of_figures, "") if name in labels)
            view |= {"data": data, "labels": labels, "label": label}
            if run.job.bias_plan(site.subsite):
                view["bias"] = bias_text(sweeps[label]) if label else "without bias"
            try:
                network = in_modes(run.network(site, data, label), run.job.pairs, query)
                return view | {"curves": curves(network)}
            except WafercalError as error:  # such as a dummy without contact
                return view | {"doubts": [str(error), *view["doubts"]]}

    def start(self, name: str) -> None:
        self._run(self._folder.new_file(name, ".wrun"), False, False)

    def resume(self, name: str, same_wafer: bool = False) -> None:
        self._run(self._existing(name), True, same_wafer)

    def pause(self) -> None:
        self._desk.end("run", "Pausing after this site and a last check", pause=True)

    def stop(self, name: str) -> None:
        """Ours that is going, or else the paused or halted one of this name."""
        if self._desk.task:
            self._desk.end("run", "Stopping after this site and a last check")
            return
        job, path = self._folder.job(), self._existing(name)

        def work() -> None:
            self._desk.release()
            end_suspension(job, path)

        self._desk.start("run", f"Stopping {path.name}", work)
        self._own = path.name

    def _run(self, path: Path, resume: bool, same_wafer: bool) -> None:
        desk, job = self._desk, self._folder.job()

        def work() -> str:
            desk.release()
            run = run_job(job, path, resume, same_wafer=same_wafer, stop=desk.stop)
            if run.state == "finished":
                return f"{path.name} is finished."
            return "The bias is off, the probes are lifted, and the station's controls are free."

        desk.start("run", f"Running {path.name}", work)
        self._own = path.name

    def _existing(self, name: str) -> Path:
        if name not in self._folder.names(".wrun"):
            raise WafercalError(f"there is no run {name[:60]!r} in this folder")
        return self._folder.path / name

    def _changes(self, name: str, seen: str) -> dict[str, Any] | None:
        try:
            return self._follower(name).view(seen)
        except Replaced:
            del self._followers[self._folder.path / name]
            return self._follower(name).view(seen)

    def _follower(self, name: str) -> Follower:
        path = self._folder.file(name, ".wrun")
        known = path in self._followers
        self._followers[path] = self._followers.pop(path) if known else Follower(path)
        if len(self._followers) > _FOLLOWED:
            del self._followers[next(iter(self._followers))]
        return self._followers[path]
