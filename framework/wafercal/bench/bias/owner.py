"""The only code that sets a supply's output: within the limits, in order, and by ramps."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from wafercal.base.errors import InstrumentError, WafercalError, about
from wafercal.bench.bias.channels import Channel, Channels
from wafercal.bench.bias.order import moves
from wafercal.bench.bias.supply import DcReading, Drive, Supply
from wafercal.bench.interrupts import uninterrupted
from wafercal.bench.waiting import sleep_watching

OFF_ATTEMPTS = 3
MOST_READINGS = 10
SETTLED = 0.01  # two readings in a row agree within this fraction
UNMOVED = 0.05  # and those before and after a sweep within this
NEAR_V = 0.05
# In a row. One would not do: among readings that jump about, two soon agree by chance.
AGREEMENTS, AGREEMENTS_AFTER_A_JUMP = 2, 4

Readings = dict[str, DcReading]


class BiasFlagged(WafercalError):
    """The device did not take this bias. The supplies have backed off."""

    exit_status = 1

    def __init__(self, flag: str, reason: str) -> None:
        super().__init__(reason)
        self.flag = flag


class BiasMayBeLive(InstrumentError):
    """An output could not be confirmed off, so nothing may move."""


class Bias:
    def __init__(
        self, channels: Channels, supplies: Mapping[str, Supply], warn: Callable[[str], None]
    ) -> None:
        self.channels, self._warn = channels, warn
        self._supplies = {name: supplies[channel.supply] for name, channel in channels.items()}
        self._controls = [name for name, channel in channels.items() if channel.is_control]
        self._outputs = [name for name in channels if name not in self._controls]
        self.may_be_live = bool(channels)
        """True from the start, and from before switching on, until "off" has been read back."""
        self.is_on = False
        """Every output is on, at a level that we know."""
        self.before_step: Callable[[], None] = lambda: None
        """May raise, to end the work. The way down never asks."""
        self.found_on: set[str] = set()
        """The channels that `off` has had to bring down."""
        self._now: dict[str, Drive] = {}
        self._settled: Readings = {}
        self._suspect: str | None = None  # the channel whose reading failed

    def apply(self, drives: Mapping[str, Drive]) -> Readings:
        """Go to this bias and let it settle; other channels rest. The probes must be down."""
        wanted = {name: channel.rest for name, channel in self.channels.items()}
        for name, drive in drives.items():
            with about(name):
                wanted[name] = self.channels[name].require(*drive)
        with self._backing_off():
            if not self.is_on:
                self._switch_on()
            way = moves(self.channels, self._now, wanted)
            for count, (name, drive) in enumerate(way):
                if count:  # this move relies on the last
                    self._check()
                self._ramp(name, drive)
            self._wait(max((self.channels[name].settle_s for name, _drive in way), default=0))
            self._settled = self._settle()
        return self._settled

    def confirm(self) -> None:
        """After a sweep: is the bias still what it was before?"""
        with self._backing_off():
            after = self._read_again(self._settled)
            if name := self._first_moved(self._settled, after, UNMOVED):
                change = f"{_told(self._settled[name])} to {_told(after[name])}"
                raise BiasFlagged("moved", f"{name}: went from {change} during the sweep")

    @uninterrupted
    def off(self) -> None:
        """Ramp down from whatever the supplies report, and read back that all are off."""
        self.is_on = False
        if not self.may_be_live:
            return
        for _attempt in range(OFF_ATTEMPTS):
            faults = self._try_off()
            if not faults:
                self.may_be_live = False
                return
        causes = "\n".join(f"bias.{name}: {error}" for name, error in faults.items())
        is_the_files_fault = all(type(error) is WafercalError for error in faults.values())
        if is_the_files_fault and not self._now:  # and no output has been seen on
            raise WafercalError(f"{causes}\nNothing was switched or moved.")
        raise BiasMayBeLive(
            f"{causes}\nBIAS MAY BE LIVE ON: {', '.join(faults)}. THE PROBES WERE NOT LIFTED. Any "
            "gate is left pinched off until its drain is off. Restore the link and open the bench "
            "again, or turn the drain down by hand, then the gate, and only then lift."
        )

    def _try_off(self) -> dict[str, Exception]:
        """By channel, what kept it from being confirmed off. One does not hold up the others."""
        faults: dict[str, Exception] = {}
        # A drain does not wait for a gate that is in compliance or out of reach.
        suspect, self._suspect = self._suspect, None
        if suspect not in self._controls:
            self._close_the_device()
        for group in (self._outputs, self._controls):
            for name in reversed(group):
                try:
                    self._switch_off(name)
                except Exception as error:
                    faults[name] = error
            if faults:
                break
        return faults

    def _close_the_device(self) -> None:
        """Whatever fails here, the drains must come down all the more."""
        for name in reversed(self._outputs):
            if name not in self._now or self._now[name].force == "current":
                with suppress(Exception):  # into a closed device, it would drive the voltage up
                    if (drive := self._ask(name)) and drive.force == "current":
                        self._ramp(name, self.channels[name].rest, backing_off=True)
        for name in reversed(self._controls):
            with suppress(Exception):
                if self._ask(name):
                    self._ramp(name, self.channels[name].rest, backing_off=True)

    def _switch_off(self, name: str) -> None:
        supply, channel = self._supplies[name], self.channels[name]
        if self._ask(name) is None:
            return
        self.found_on.add(name)
        try:
            self._ramp(name, channel.drive("voltage", 0.0), backing_off=True)
            self._await_discharge(name)
        except InstrumentError as error:
            with suppress(Exception):  # a full disk must not keep the output on
                self._warn(f"{name} is switched off without the rest of its ramp: {error}")
        supply.switch_off(channel.output)
        if self._ask(name) is not None:
            raise InstrumentError("told to switch off, the supply reports that it is on")

    def _await_discharge(self, name: str) -> None:
        supply, channel = self._supplies[name], self.channels[name]
        for _reading in range(MOST_READINGS):
            if supply.by_hand or abs(supply.read(channel.output).volts) <= NEAR_V:
                return
            _pause(channel.settle_s)
        raise InstrumentError("it does not come down to 0 V")

    def _ask(self, name: str) -> Drive | None:
        supply, output = self._supplies[name], self.channels[name].output
        if output > supply.outputs:
            raise WafercalError(f"output = {output}, and the supply has {supply.outputs}")
        drive = supply.drive(output)
        if drive:
            self._now[name] = drive
        return drive

    def _switch_on(self) -> None:
        self.off()
        for name, channel in self.channels.items():  # a supply that fails here leaves all off
            channel.prepare(self._supplies[name])
        self.may_be_live = True
        for name, channel in self.channels.items():
            zero = channel.drive("voltage", 0.0)
            self._supplies[name].switch_on(channel.output, zero.compliance)
            self._now[name] = zero
        for name in self._controls:
            self._ramp(name, self.channels[name].rest)
        self._check()
        self.is_on = True

    @contextmanager
    def _backing_off(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            try:
                self.off()
            except BiasMayBeLive as live:
                if isinstance(error, Exception):
                    raise live from error
                error.add_note(str(live))
            raise

    def _ramp(self, name: str, to: Drive, *, backing_off: bool = False) -> None:
        """Unless it backs off, every channel is read at each step: any may reach its limit."""
        supply, channel = self._supplies[name], self.channels[name]
        now = self._now[name]
        if now == to:
            return
        if supply.by_hand and backing_off and now.force == to.force:
            to = to._replace(compliance=min(now.compliance, to.compliance))
        for step in [to] if supply.by_hand else channel.ramp(now, to, backing_off=backing_off):
            if not backing_off:
                self.before_step()
            supply.force(channel.output, step)
            self._now[name] = step
            _pause(channel.step_s)
            if not backing_off and step is not to:
                self._check()

    def _wait(self, seconds: float) -> None:
        if seconds:
            sleep_watching(seconds, self.before_step)

    def _check(self) -> None:
        for name, supply in self._supplies.items():
            if not supply.by_hand:
                self._read(name)

    def _read(self, name: str) -> DcReading:
        channel, drive = self.channels[name], self._now[name]
        self._suspect = name
        reading = self._supplies[name].read(channel.output)
        if reading.flag:
            raise BiasFlagged(reading.flag, f"{name}: {reading.flag} at {_told(reading)}")
        if not (abs(reading.volts) < 1e37 and abs(reading.amps) < 1e37):
            raise BiasFlagged("overflow", f"{name}: the supply has no value")
        if not _follows(channel, drive, reading):
            raise InstrumentError(
                f"{name} is set to a {drive.force} of {drive.level:g} and reads {_told(reading)}"
            )
        self._suspect = None
        return reading

    def _read_again(self, before: Readings) -> Readings:
        return {n: before[n] if self._supplies[n].by_hand else self._read(n) for n in before}

    def _settle(self) -> Readings:
        readings = {name: self._read(name) for name in self.channels}
        to_agree, jumps = AGREEMENTS, 0
        while to_agree:
            self.before_step()
            before, readings = readings, self._read_again(readings)
            to_agree -= 1
            if name := self._first_moved(before, readings, SETTLED):
                to_agree, jumps = AGREEMENTS_AFTER_A_JUMP, jumps + 1
                if jumps == MOST_READINGS:
                    advice = "it oscillates, or needs a longer settle_s"
                    raise BiasFlagged("oscillation", f"{name}: does not settle; {advice}")
                self._wait(self.channels[name].settle_s)
        return readings

    def _first_moved(self, before: Readings, after: Readings, fraction: float) -> str | None:
        for name, channel in self.channels.items():
            a, b = before[name], after[name]
            same_a = math.isclose(a.amps, b.amps, rel_tol=fraction, abs_tol=channel.noise_ua / 1e6)
            if not (same_a and math.isclose(a.volts, b.volts, rel_tol=fraction, abs_tol=0.002)):
                return name
        return None


def _follows(channel: Channel, drive: Drive, reading: DcReading) -> bool:
    if drive.force == "voltage":
        return math.isclose(reading.volts, drive.level, rel_tol=UNMOVED, abs_tol=NEAR_V)
    return math.isclose(reading.amps, drive.level, rel_tol=UNMOVED, abs_tol=channel.noise_ua / 1e6)


def _told(reading: DcReading) -> str:
    return f"{reading.volts:.4g} V, {reading.amps * 1e3:.4g} mA"


def _pause(seconds: float) -> None:
    if seconds:
        time.sleep(seconds)
