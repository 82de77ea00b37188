"""An open bench. Scripts and runs alike use the instruments through it, in a safe order."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from threading import Event
from types import TracebackType
from typing import Any, Self

from pydantic import NonNegativeFloat

from wafercal.base.arguments import require_numbers, require_path, require_type
from wafercal.base.errors import InstrumentError, WafercalError, about
from wafercal.base.files import PathLike
from wafercal.base.settings import Settings, load_settings, validate
from wafercal.bench import at_exit, host
from wafercal.bench.analyzer import MeasuresSwitchTerms, ReadsOutLater, SwitchesRfOff
from wafercal.bench.bias.owner import Bias, Readings
from wafercal.bench.bias.plan import BiasPlan
from wafercal.bench.bias.points import PlannedPoint, points_of
from wafercal.bench.bias.stage import InterlockedStage
from wafercal.bench.bias.supply import Drive
from wafercal.bench.bias.walk import BiasPoint, reach, walk
from wafercal.bench.cleanups import Cleanup, Scope
from wafercal.bench.config import WAFER, BenchConfig
from wafercal.bench.connect import open_station, open_supplies, open_vna
from wafercal.bench.halts import HALTED, Halted, Stopped, halts_for
from wafercal.bench.interrupts import uninterrupted
from wafercal.bench.motion import Position, Stage
from wafercal.bench.ownership import owning
from wafercal.bench.station import TouchesOnePort
from wafercal.bench.sweep import Sweep, SweepState
from wafercal.bench.switch_terms import switch_terms_by_port
from wafercal.bench.thermal import Celsius
from wafercal.bench.waiting import sleep_watching
from wafercal.network.network import Network, Real, two_port

log = logging.getLogger("wafercal")


class _Heating(Settings):
    celsius: Celsius
    soak_s: NonNegativeFloat


class Bench:
    """Made by `open_bench`. Leave it by `with`, or call `close`."""

    def __init__(
        self, config: BenchConfig, *, lift: bool = True, own: bool = True, analyzer: bool = True
    ) -> None:
        """`lift` raises the probes before the analyzer has had a chance to fail.

        Without `analyzer` it can only be made safe, and closed.
        """
        self.config = config
        self.warn: Callable[[str], None] = log.warning
        self.owed: list[Cleanup] = []
        self.halts = halts_for(config)
        """Asked before each step; if one says yes, the work ends there with `Halted`."""
        self._state: SweepState | None = None
        self._touching = self._closed = False
        with ExitStack() as stack:
            if own:
                stack.enter_context(owning(config))
            stack.enter_context(host.attending())
            self.supplies = stack.enter_context(open_supplies(config))
            self._bias = Bias(config.bias, self.supplies, lambda text: self.warn(text))
            self._bias.before_step = self._require_open
            self.bias_off()  # a program that died may have left it on
            if self._bias.found_on:
                self.warn(f"Bias was on, and is now off: {', '.join(sorted(self._bias.found_on))}")
            self.station = stack.enter_context(open_station(config))
            self.stage: Stage = InterlockedStage(
                self.station, config.prober, lambda text: self.warn(text), self._bias
            )
            self.stage.before_contact = self._require_open
            if lift:
                self.lift()
            if analyzer:
                self.vna = stack.enter_context(open_vna(config))
            self._connections = stack.pop_all()
        at_exit.watch(self)

    @uninterrupted
    def __enter__(self) -> Self:
        self._scope = Scope(self.owed, lambda: self.owed.append(self.close))
        self._scope.__enter__()
        return self

    @uninterrupted
    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._scope.__exit__(kind, error, traceback)

    @uninterrupted
    def close(self) -> None:
        """Take the bias off, lift the probes and let go of the instruments."""
        if not self._closed:
            self._closed = True
            at_exit.forget(self)
            with Scope(self.owed):
                self.owed += [self._connections.close, self._park, self._leave_contact]

    def configure(self, sweep: Sweep) -> SweepState:
        """Set the analyzer up. The probes are lifted first, since a preset may send full power."""
        require_type("sweep", sweep, Sweep, "make one with wafercal.Sweep(...)")
        self._require_lifted("configure")
        self.lift()
        self._state = None
        with about("sweep"):
            state = self.vna.configure(sweep)
            with about(self.vna.identity):
                state.require_as_asked(sweep)
        self._state = state
        if isinstance(self.station, TouchesOnePort):
            self.station.analyzer_ports = sweep.ports
        return state

    def touch(
        self, x_um: float = 0.0, y_um: float = 0.0, *, area: str = WAFER, spacing_um: float = 0.0
    ) -> AbstractContextManager[None]:
        """The probes are on this place inside the `with` block, and lifted after it."""
        require_numbers(x_um=x_um, y_um=y_um, spacing_um=spacing_um)
        keys = {"x_um": x_um, "y_um": y_um, "area": area, "spacing_um": spacing_um}
        return self.touchdown(validate(Position, keys), "the device")

    def measure(self) -> Network:
        """A new raw sweep: of what the probes touch, or outside `touch` of the lifted probes."""
        self._require_sweep()
        if not self._touching:
            self.lift()
        network = self.vna.measure()
        if self._bias.is_on:
            self._bias.confirm()
        return network

    def set_bias(self, **sources: Any) -> Readings:
        """Inside `touch`: one bias, by channel, as a plan's point gives it. Returns the readings.

        Channels that are left out rest. Raises `BiasFlagged` if the device does not take it.
        """
        plan = validate(BiasPlan, {"points": {"set_bias": sources}})
        _drives, measured = reach(points_of(plan, self.config.bias)[0], self._apply, self.bias_off)
        return measured

    def sweep_bias(self, plan: BiasPlan | Mapping[str, Any]) -> Iterator[BiasPoint]:
        """Inside `touch`: each point of the plan, as it is measured. The bias ends off."""
        return self.take_points(points_of(validate(BiasPlan, plan), self.config.bias))

    def bias_off(self) -> None:
        """Leaving `touch` does this too."""
        with Scope(self.owed):
            self.owed.append(self._bias.off)

    def measure_switch_terms(self) -> Network | dict[int, Network]:
        """Inside `touch` on a thru: forward as S21 and reverse as S12, as `solve` takes them.

        For more than two ports, a one-port by port, for those that the thru reaches.
        """
        self._require_sweep()
        if not isinstance(self.vna, MeasuresSwitchTerms):
            raise WafercalError(f"{self.vna.identity} cannot measure switch terms")
        if not self._touching:
            raise WafercalError("switch terms are measured on a thru: call this inside touch()")
        terms = self.vna.measure_switch_terms()
        if len(terms) > 2:
            by_port = switch_terms_by_port([(self.measure().s, terms)], only_reached=True)
            return {port: Network(self.f_hz, term) for port, term in by_port.items()}
        forward, reverse = terms
        return Network(self.f_hz, two_port(0, reverse, forward, 0), name="switch terms")

    def temperature_c(self) -> float:
        """As the chuck reads it now."""
        self._require_open()
        if (celsius := self.stage.temperature_c()) is None:
            raise WafercalError(f"{self.station.identity} has no thermal chuck")
        return celsius

    def set_temperature(
        self, celsius: float, *, soak_s: float = 0.0, stop: Event | None = None
    ) -> None:
        """Wait, with the probes lifted, until the chuck has settled and soaked; then realign."""
        require_numbers(celsius=celsius, soak_s=soak_s)
        heating = validate(_Heating, {"celsius": celsius, "soak_s": soak_s})
        require_type("stop", stop, Event | None, "give a threading.Event")
        self._require_lifted("set_temperature")
        self.stage.set_temperature(heating.celsius, partial(self.wait, stop=stop))
        self.wait(heating.soak_s, stop)
        for text in self.stage.realign():
            self.warn(text)

    # The rest is for the procedures of wafercal itself.

    @property
    def f_hz(self) -> Real:
        """As the analyzer reports them."""
        return self._require_sweep().f_hz

    @property
    def bias_may_be_live(self) -> bool:
        return self._bias.may_be_live

    @contextmanager
    def lent(self) -> Iterator[Self]:
        """To a procedure, which has its own ear for warnings."""
        self._require_lifted("a calibration or a run")
        try:
            yield self
        finally:
            self.warn = log.warning

    def take_points(self, points: Sequence[PlannedPoint]) -> Iterator[BiasPoint]:
        """`sweep_bias` for points that were worked out once, for many devices."""
        self._require_touching()
        if any(point.rf for point in points):
            self._require_sweep()
        return walk(points, self._apply, self.measure, self.bias_off)

    def wait(self, seconds: float, stop: Event | None) -> None:
        """A halt or `stop` ends it."""

        def watch() -> None:
            self._require_open()
            if stop and stop.is_set():
                raise Stopped("stopped on request")

        sleep_watching(seconds, watch)

    def try_supplies(self) -> None:
        """Do they take the channels' settings? Nothing is switched on."""
        self.bias_off()
        for name, channel in self.config.bias.items():
            with about(f"bias.{name}"):
                channel.prepare(self.supplies[channel.supply])

    def recover(self) -> None:
        """After a fault: bias off, the station stopped, and the probes lifted."""
        self.bias_off()
        self.stage.recover()

    def lift(self) -> None:
        self._bias.off()
        if self.stage.may_touch or not self._reads_separated():
            self.stage.separate()

    def move(self, position: Position) -> None:
        self._require_lifted("a move")
        self.stage.move(position)

    def move_ahead(self, position: Position) -> None:
        self._require_lifted("a move")
        self.stage.move_ahead(position)

    def touchdown(self, position: Position | None, label: str) -> AbstractContextManager[None]:
        """For None, where the probes stand."""
        return _Contact(self, position, label)

    def begin_sweep(self) -> Callable[[], Network]:
        """Take a sweep. What is returned fetches it, also once the probes have left."""
        self._require_sweep()
        if isinstance(self.vna, ReadsOutLater) and not self._bias.is_on:
            self.vna.sweep()
            return self.vna.read_out
        network = self.measure() if self._bias.is_on else self.vna.measure()
        return lambda: network

    def _reads_separated(self) -> bool:
        try:
            return self.station.height() == "separated"
        except InstrumentError:  # they may be down; separating tries again, or says so
            return False

    def _land(self, position: Position | None, label: str) -> None:
        self._require_lifted("touch")
        if self._state is None and isinstance(self.vna, SwitchesRfOff):
            self.vna.switch_rf_off()  # it may be on, at any power
        self.owed.append(self._leave_contact)
        self._touching = True
        self.stage.land(position, label)

    def _apply(self, drives: Mapping[str, Drive]) -> Readings:
        self._require_touching()
        if not self._bias.is_on:
            self.stage.require_contact()
        return self._bias.apply(drives)

    def _leave_contact(self) -> None:
        self._touching = False
        self._bias.off()
        if self.stage.may_touch:
            self.stage.separate()

    def _park(self) -> None:
        if not (self.stage.may_touch or self._bias.may_be_live):
            with suppress(InstrumentError):  # the next job will find that out, and say so
                self.stage.park()

    def _require_open(self) -> None:
        if self._closed:
            raise WafercalError("the bench is closed; open it again")
        if any(is_wanted() for is_wanted in self.halts):
            raise Halted(HALTED)

    def _require_sweep(self) -> SweepState:
        self._require_open()
        if self._state is None:
            raise WafercalError("the analyzer has no sweep yet: call configure() first")
        return self._state

    def _require_touching(self) -> None:
        self._require_open()
        if not (self._touching and self.stage.may_touch):
            raise WafercalError("bias needs the probes on a device: call this inside touch()")

    def _require_lifted(self, action: str) -> None:
        self._require_open()
        if self._touching:
            raise WafercalError(f"{action} is not possible inside touch(); leave that block first")


class _Contact(Scope):
    def __init__(self, bench: Bench, position: Position | None, label: str) -> None:
        super().__init__(bench.owed, partial(bench._land, position, label))
        self._bench = bench

    @uninterrupted
    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is None and self._bench.stage.may_touch:
            self._bench.owed.append(self._bench.stage.require_contact)
        super().__exit__(kind, error, traceback)


def open_bench(path: PathLike) -> Bench:
    """Connect to the instruments of a bench file, and lift the probes."""
    return Bench(load_settings(BenchConfig, require_path("path", path)))
