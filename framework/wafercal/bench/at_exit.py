"""Makes safe the benches that are still open when Python ends.

It would end a daemon thread as it stands, with the probes down and the bias on.
"""

import atexit
from threading import Thread, current_thread
from typing import Protocol
from weakref import WeakKeyDictionary

from wafercal.bench.cleanups import Cleanup
from wafercal.bench.halts import Halt
from wafercal.bench.interrupts import PATIENCE_S


class OpenBench(Protocol):
    halts: list[Halt]
    owed: list[Cleanup]

    def close(self) -> None: ...


_opened_by: WeakKeyDictionary[OpenBench, Thread] = WeakKeyDictionary()


def watch(bench: OpenBench) -> None:
    _opened_by[bench] = current_thread()


def forget(bench: OpenBench) -> None:
    _opened_by.pop(bench, None)


@atexit.register
def _close_all() -> None:
    for bench, thread in list(_opened_by.items()):
        bench.halts.append(lambda: True)
        if bench.owed and thread is not current_thread():
            thread.join(PATIENCE_S)
        bench.close()
