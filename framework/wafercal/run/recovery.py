"""Tries a step on the bench again after a fault of an instrument or its link."""

from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from typing import TypeVar

from wafercal.base.errors import InstrumentError
from wafercal.bench.bench import Bench
from wafercal.bench.bias.owner import BiasMayBeLive
from wafercal.bench.cleanups import is_passing
from wafercal.bench.halts import Stopped
from wafercal.bench.station import LastingFault
from wafercal.job.job_file import Job
from wafercal.run.progress import Reporter

T = TypeVar("T")


class _BiasStaysLive(BiasMayBeLive, LastingFault):
    """Every try to take it off has failed."""


@dataclass(frozen=True)
class Recovery:
    bench: Bench
    job: Job
    reporter: Reporter
    stop: Event | None

    def attempt(self, action: Callable[[], T]) -> T:
        """Before each retry the bias goes off, the probes lift, and the analyzer is set up."""
        failures = 0
        while True:
            try:
                if failures:
                    self.bench.recover()
                    self.bench.configure(self.job.sweep)
                return action()
            except InstrumentError as error:
                failures += 1
                if not is_passing(error):
                    raise
                if failures > self.job.recovery.link_retries:  # and no attempt around this one
                    lasting = _BiasStaysLive if self.bench.bias_may_be_live else LastingFault
                    raise lasting(str(error)) from error
                self.reporter.say(f"Trying again after a fault: {error}")
                self.bench.wait(self.job.recovery.link_wait_s * (failures - 1) ** 2, self.stop)

    def unless_stopped(self, action: Callable[[], T]) -> T:
        if self.stop and self.stop.is_set():
            raise Stopped("stopped on request")
        return self.attempt(action)
