"""How another thread, or another program on this PC, halts the work on a bench."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from wafercal.base.errors import WafercalError
from wafercal.base.files import require_inside
from wafercal.bench.config import BenchConfig
from wafercal.bench.ownership import is_simulated, lock_files

Halt = Callable[[], bool]

HALTED = "halted by the operator"

_of_this_thread: ContextVar[tuple[Halt, ...]] = ContextVar("halts", default=())


class Stopped(WafercalError):
    """The caller's `stop` was set."""


class Halted(WafercalError):
    """Someone wants the bench safe now. Unlike a stop, it does not wait for the site's end."""


@contextmanager
def halting_when(halt: Halt) -> Iterator[None]:
    """For every bench that this thread opens inside."""
    token = _of_this_thread.set((*_of_this_thread.get(), halt))
    try:
        yield
    finally:
        _of_this_thread.reset(token)


def halts_for(config: BenchConfig) -> list[Halt]:
    """Only a request that is made from now on counts, so that no old one needs removing."""
    files = _request_files(config)
    before = [_changed_ns(file) for file in files]

    def is_asked() -> bool:
        now = map(_changed_ns, files)
        return any(new not in (None, old) for new, old in zip(now, before, strict=True))

    return [*_of_this_thread.get(), is_asked]


def ask_to_halt(config: BenchConfig) -> None:
    """Whoever has one of these instruments open."""
    for file in _request_files(config):
        if is_simulated(config):
            require_inside(file)
        if file.is_symlink():  # the folder is everybody's
            continue
        with suppress(OSError):  # the caller will find the bench still in use
            file.touch()
            file.chmod(0o666)
            os.utime(file, ns=(time.time_ns(),) * 2)  # finer than the file system's own clock


def _request_files(config: BenchConfig) -> list[Path]:
    return [file.with_name(f"{file.name}.halt") for file in lock_files(config).values()]


def _changed_ns(file: Path) -> int | None:
    try:
        return file.stat().st_mtime_ns
    except OSError:
        return None
