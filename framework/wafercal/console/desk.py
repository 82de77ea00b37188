"""One task at a time on the bench, in a thread of its own, whatever the browsers do."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Literal, NamedTuple

from wafercal.base import lock
from wafercal.base.errors import InstrumentError, VerificationError, WafercalError
from wafercal.base.files import confined_to, require_inside
from wafercal.bench import host
from wafercal.bench.bench import Bench
from wafercal.bench.cleanups import Scope, describe
from wafercal.bench.halts import HALTED, Halted, Stopped, ask_to_halt, halting_when
from wafercal.bench.interrupts import is_cleaning_up, uninterrupted
from wafercal.bench.operator import Request, answered_by, at_the_terminal
from wafercal.console.folder import Folder
from wafercal.job.loading import LoadedJob
from wafercal.run.procedures import Stop, halt_file

log = logging.getLogger("wafercal")

OTHERS_PATIENCE_S = 15.0
SAFE = "The bias is off and the probes are lifted."
_NOTICE_S = 30.0
_NOT_SAFE = (
    "The bench is not known to be safe. Turn any drain supply down by hand, then the gate, and "
    "then lift the probes; or mend the cause and press the button again."
)

Kind = Literal["check", "plan", "calibrate", "live", "run", "safe"]
Answer = Literal["done", "typed", "yes or no"]


class Conflict(WafercalError):
    """An order that does not fit what is going on."""


class Task(NamedTuple):
    kind: Kind
    text: str
    work: Callable[[], str | None]
    """May give a sentence that tells how it ended."""


class Prompt(NamedTuple):
    number: int
    text: str
    answer: Answer


class Fault(NamedTuple):
    cause: str
    remedy: str


class Desk:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.stop = Stop()
        self.turn = 0
        """Counts the orders. One that was given in sight of an earlier turn is refused."""
        self.task: Task | None = None
        self.doing = ""
        self.fault: Fault | None = None
        self.warnings: tuple[str, ...] = ()
        self.keeps_bench = False
        """A task sets this if the next one is to find the bench open."""
        self._changed = threading.Condition()
        self._ordering, self._turn_of_order = threading.Lock(), 0
        self._tasks: SimpleQueue[Task | None] = SimpleQueue()
        self._notice, self._notice_ends_s = "", 0.0
        self._prompt: Prompt | None = None
        self._prompts, self._reply = 0, ""
        self._halted = self._closing = False
        self._bench: Bench | None = None
        self._opened_for: LoadedJob | None = None
        self._last_error: BaseException | None = None
        self._worker = threading.Thread(target=self._serve, name="wafercal bench", daemon=True)
        self._worker.start()

    # For the threads that serve the pages

    def state(self) -> dict[str, Any]:
        with self._changed:
            return {
                "turn": self.turn,
                "task": self.task and self.task.kind,
                "doing": self.doing,
                "stopping": self.stop.is_set(),
                "prompt": self._prompt and self._prompt._asdict(),
                "fault": self.fault and self.fault._asdict(),
                "notice": self._notice if time.monotonic() < self._notice_ends_s else "",
                "warnings": self.warnings,
                "holds_bench": self._bench is not None,
            }

    def obey(self, turn: int, order: Callable[[], object]) -> None:
        """One at a time. An order may read files, so the safe button does not wait for it."""
        with self._ordering:
            self._turn_of_order = turn
            self._require_turn()
            order()
            with self._changed:
                self.turn += 1

    def start(self, kind: Kind, text: str, work: Callable[[], str | None]) -> None:
        with self._changed:
            self._require_turn()
            if self.task or self._closing:
                raise Conflict(f"The bench is busy: {self.doing or 'the console is closing'}.")
            self.stop = Stop()
            self._begin(Task(kind, text, work))

    def end(self, kind: Kind, text: str, pause: bool = False) -> None:
        """Ask the task to end in its own good time."""
        with self._changed:
            if not self.task or self.task.kind != kind:
                raise Conflict("That is not going on in this console.")
            self.stop.is_pause, self.doing = pause, text
            self.stop.set()

    def answer(self, prompt: int, reply: str) -> None:
        with self._changed:
            if self._prompt is None or self._prompt.number != prompt:
                raise Conflict("That request has been answered already.")
            self._prompt, self._reply = None, reply
            self._changed.notify_all()

    def dismiss(self) -> None:
        self.fault, self._notice, self.warnings = None, "", ()

    def tell(self, notice: str) -> None:
        """For a short while, since another program may soon make it untrue."""
        self._notice, self._notice_ends_s = notice, time.monotonic() + _NOTICE_S

    def make_safe(self) -> None:
        """Never refused. The thread that drives the bench does it, so that the order holds."""
        with self._changed:
            self.turn += 1
            if not (self._closing or (self.task and self.task.kind == "safe")):
                self._halt()
                self._begin(Task("safe", "Taking the bias off and lifting", self._secure))

    def close(self) -> None:
        """Halts what this console has started, and leaves other programs alone."""
        with self._changed:
            self._closing, self._last_error = True, None
            self._halt()
        self._tasks.put(Task("safe", "Closing", lambda: None))
        self._tasks.put(None)
        while self._worker.is_alive():
            self._worker.join(0.2)  # in short steps, for a second Ctrl-C on Windows
        if self._last_error:
            raise self._last_error

    def _require_turn(self) -> None:
        if self._turn_of_order != self.turn:
            raise Conflict("Another order has just been given. Look again, and then repeat yours.")

    def _begin(self, task: Task) -> None:
        self.dismiss()
        self.task, self.doing = task, task.text
        self._tasks.put(task)

    def _halt(self) -> None:
        self._halted = True
        self._changed.notify_all()

    # For the tasks

    def say(self, text: str) -> None:
        if not (self._halted or self.stop.is_set()):
            self.doing = text

    def warn(self, text: str) -> None:
        self.warnings = tuple(dict.fromkeys([*self.warnings, text]))

    def require_unhalted(self) -> None:
        if self._is_halted():
            raise Halted(HALTED)

    def bench(self, job: LoadedJob) -> Bench:
        """With the probes lifted and the job's sweep set up."""
        last = self._opened_for
        if self._bench and last and (last.bench, last.sweep) == (job.bench, job.sweep):
            return self._bench
        self.release()
        self._bench, self._opened_for = Bench(job.bench), job
        self._bench.warn = self.warn
        self._bench.configure(job.sweep)
        return self._bench

    def release(self) -> None:
        bench, self._bench = self._bench, None
        if bench:
            bench.close()

    def ask(self, text: str, answer: Answer) -> str:
        """A halt withdraws the request, unless it is part of making the bench safe."""
        must_end = is_cleaning_up()
        with self._changed:
            self._prompts += 1
            self._prompt = Prompt(self._prompts, text, answer)
            while self._prompt and not (self._closing or (self._is_halted() and not must_end)):
                self._changed.wait(0.5)
            if self._prompt is None:
                return self._reply
            self._prompt = None
        raise Halted(HALTED)

    def _ask_for_a_driver(self, request: Request) -> str:
        try:
            return self.ask(request.text, "typed" if request.wants_reply else "done")
        except Halted:
            if not is_cleaning_up():
                raise
        return at_the_terminal(request)  # where Ctrl-C has just been pressed

    def _is_halted(self) -> bool:
        return self._halted or host.is_ending()

    def _serve(self) -> None:
        with (
            confined_to(self.folder.path),
            answered_by(self._ask_for_a_driver),
            halting_when(self._is_halted),
        ):
            while task := self._tasks.get():
                self._perform(task)

    def _perform(self, task: Task) -> None:
        notice, fault, self.keeps_bench = "", None, False
        owed: list[Callable[[], object]] = []

        def let_go() -> None:
            goes_to_the_safe_button = self.task is not task and not self._closing
            if not (self.keeps_bench or goes_to_the_safe_button):
                self.release()

        try:
            with Scope(owed):
                owed.append(let_go)
                notice = task.work() or ""
        except BaseException as error:
            if not _was_asked_for(error):
                fault, self._last_error = _fault(error, task.kind), error
        with self._changed:
            self.fault = fault or self.fault
            if self.task is task:  # and not the safe button's, which comes next
                self.task, self.doing = None, ""
                self.tell(notice)

    @uninterrupted
    def _secure(self) -> str:
        self._halted = self._closing
        self._halt_the_folders_runs()
        if self._bench:
            self._bench.recover()
        else:
            with self._taken_over() as bench:
                bench.recover()
        self.release()
        self.fault = self._last_error = None  # whatever went wrong before, this was read back
        return SAFE

    def _taken_over(self) -> Bench:
        """From any other program that has it."""
        deadline = time.monotonic() + OTHERS_PATIENCE_S
        config = self.folder.bench_at_any_rate()
        while True:
            ask_to_halt(config)
            try:
                return Bench(config, lift=False, analyzer=False)
            except lock.Busy as error:
                self.doing = "Waiting for the program that has the bench to halt"
                if time.monotonic() > deadline or self._closing:
                    raise WafercalError(
                        "Another program has the bench, and has not let go. It halts at its next "
                        "step, and may be in a long sweep or waiting for its user."
                    ) from error

    def _halt_the_folders_runs(self) -> None:
        """They may have a bench file of their own."""
        with suppress(OSError):  # a folder that cannot be listed must not keep the bias on
            for path in (self.folder.path / name for name in self.folder.names(".wrun")):
                with suppress(WafercalError, OSError):
                    if lock.is_held(path):
                        require_inside(halt_file(path)).touch()


def _was_asked_for(error: BaseException) -> bool:
    """A clean-up that failed on the way has added its own lines."""
    return isinstance(error, Halted | Stopped) and "\n" not in describe(error)


def _fault(error: BaseException, kind: Kind) -> Fault:
    again = "resume the run" if kind == "run" else "try again"
    cause, remedy = describe(error), f"Mend that, and then {again}."
    if not isinstance(error, WafercalError):
        log.error("Unexpected error in the console", exc_info=error)
        cause = f"Unexpected {type(error).__name__}: {cause}"
        remedy = "The console's terminal shows where it happened. Please report it."
    elif isinstance(error, InstrumentError):
        remedy = (
            f"See to the instrument or the probes, and then {again}. The Bench page can check them."
        )
    elif isinstance(error, VerificationError):
        remedy = f"Look at the tips, the standards and the cables, and then {again}."
    return Fault(cause, _NOT_SAFE if kind == "safe" else remedy)
