"""What the analyzers' dialects have in common."""

import re
import threading
import time
from collections import deque
from typing import Any, ClassVar

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal_sim.dialects.channel import Channel, Segment, Term, Trace, Values, Wave
from wafercal_sim.dialects.scpi import (
    Argument,
    ScpiError,
    ScpiInstrument,
    choice,
    command,
    flag,
    number,
    text,
    word,
)
from wafercal_sim.dialects.source import Source
from wafercal_sim.dialects.sweeping import Measurement, Reading, read, touch
from wafercal_sim.physics.world import World

ILLEGAL = (-224, "Illegal parameter value")
CONFLICT = (-221, "Settings conflict")


class Analyzer(ScpiInstrument):
    remembered: ClassVar = {"*OPT": '""', "SYSTem:DISPlay:UPDate": "0"}
    identities: ClassVar[dict[str, str]]
    first_trace = "Trc1"
    default_swapped = False
    bare_real_bits = 32
    block_digits = 0
    """A fixed width for a block's length, or 0 for the shortest."""
    complains_of_range = True
    preset_dbm = 0.0
    missing: ClassVar[dict[str, str]] = {}
    """By model: a regular expression for the headers of its dialect that it lacks."""
    recall_switches_rf_on = True

    def __init__(self, world: World) -> None:
        super().__init__()
        self.world, self.model = world, world.config.analyzer.model
        self.ports = world.config.analyzer.ports
        self.highest_hz = world.config.analyzer.max_ghz * 1e9
        self.bits, self.swapped, self.binary_allowed = 0, self.default_swapped, True
        self.lock = threading.RLock()  # Ctrl-C can leave a `Condition` taken as it is entered
        """Over the world. A sweep in real time lets go of it, so that the prober can move."""
        self.z_moves: deque[tuple[float, float]] = deque(maxlen=100)
        """When, in real time, the probes were on their way into or out of contact."""
        self.heard_s = self.busy_until_s = 0.0
        """In real time: when the present message came, and when the last sweep ended."""
        self.strongest_dbm = -np.inf
        """The most power that anything under the probes has had."""
        self.condition = self.events = 0
        self._harming = False
        self.preset()
        world.on_landing.append(self._land)

    def lacks(self, header: str) -> bool:
        unknown = self.world.config.analyzer.unknown_commands
        by_model = re.search(self.missing.get(self.model, "(?!)"), header)
        return bool(by_model) or any(part.upper() in header for part in unknown)

    def after_setting(self) -> None:
        self._radiate(self.rf_on and self.radiates_while_held())

    def radiates_while_held(self) -> bool:
        return True

    def _land(self) -> None:
        self._harming = False
        self.after_setting()

    def _radiate(self, on: bool) -> None:
        if not (on and self.world.in_contact):
            self._harming = False
            return
        try:
            level_dbm = max(map(self._strongest_at_the_tips, self.channels))
        except ScpiError:  # too many points to sweep
            return
        self.strongest_dbm = max(self.strongest_dbm, level_dbm)
        limit_dbm = self.world.config.analyzer.damage_dbm
        too_much = limit_dbm is not None and level_dbm > limit_dbm
        if too_much and not self._harming:
            self.world.harm(f"{level_dbm:g} dBm of RF reached the device under the probes")
        self._harming = too_much

    def _strongest_at_the_tips(self, ch: int) -> float:
        columns = [port - 1 for port in self.driving(ch) if port in self.world.config.probes.ports]
        return float(self.channel(ch).levels_dbm()[:, columns].max(initial=-np.inf))

    def driving(self, ch: int) -> set[int]:
        """Of four ports, only those that a trace or the correction needs take their turn."""
        channel = self.channel(ch)
        if self.ports == 2:
            return {1, 2}
        ports = {term[1] for term in channel.terms} if channel.correction else set()
        return ports | {int(trace.parameter[-1]) for trace in channel.traces.values()} or {1}

    def start(self, ch: int, sweeps: int) -> None:
        duration_s = len(self.driving(ch)) * self.channel(ch).sweep_time_s * sweeps
        started_s = max(self.heard_s, self.busy_until_s)
        measurement = Measurement(sweeps, duration_s, touch(self.world), started_s)
        self._radiate(self.rf_on)
        if self.world.config.timing.real_time:  # computed now, in the time that the sweep takes
            measurement.reading = self._read(ch, sweeps, lifted=False)
        self.under_way[ch] = measurement

    def _finish(self, ch: int, measurement: Measurement) -> None:
        """Probes that landed or left at any time of the sweep count as lifted for all of it."""
        self.world.clock_s += measurement.duration_s
        if self.world.config.timing.real_time:
            disturbed = self._wait_in_real_time(measurement)
        else:
            disturbed = touch(self.world) != measurement.touch
        reading = measurement.reading
        if disturbed or reading is None:
            reading = self._read(ch, measurement.sweeps, lifted=disturbed)
        self.channel(ch).take(reading.waves, measurement.sweeps)
        condition = self.status_of(reading)
        self.events |= condition & ~self.condition  # only a change is latched
        self.condition = condition

    def _wait_in_real_time(self, measurement: Measurement) -> bool:
        """Returns whether the probes landed or left meanwhile."""
        start_s, end_s = measurement.started_s, measurement.ends_s
        was_running = time.perf_counter() < end_s
        with self.lock:
            threading.Condition(self.lock).wait_for(lambda: False, end_s - time.perf_counter())
        self.busy_until_s = end_s
        moved = any(begun_s < end_s and ended_s > start_s for begun_s, ended_s in self.z_moves)
        return moved or (was_running and touch(self.world) != measurement.touch)

    def _read(self, ch: int, sweeps: int, lifted: bool) -> Reading:
        world, channel = self.world, self.channel(ch)
        try:
            waves = world.waves(channel.f_hz, lifted=lifted)
        except WafercalError as error:  # an error box's file does not cover the sweep
            raise ScpiError(-221, f"Settings conflict; {ascii(str(error))[1:-1]}") from error
        return read(world, channel, waves, sweeps, self.rf_on)

    def status_of(self, reading: Reading) -> int:
        """The bits of the status register. What has no bit goes into the error queue."""
        raise NotImplementedError

    def read_events(self) -> int:
        events, self.events = self.events, 0
        return events

    def clear_status(self) -> None:
        super().clear_status()
        self.events = 0

    def greeting(self, address: str) -> bytes:
        return b""

    def channel(self, n: int) -> Channel:
        if not 1 <= n <= 16:
            raise ScpiError(-114, "Header suffix out of range")
        if n not in self.channels:
            source = Source([self.preset_dbm] * self.ports)
            channel = self.channels[n] = Channel(Segment(1e7, self.highest_hz, 201), source)
            channel.last = self.world.waves(self.world.test_set.within_files(channel.f_hz))
        return self.channels[n]

    def within(self, argument: Argument, low: float, high: float) -> float:
        """A number, clamped: with an error on some analyzers and in silence on others."""
        limits = {"MIN": low, "MINIMUM": low, "MAX": high, "MAXIMUM": high}
        value = limits[word(argument)] if word(argument) in limits else number(argument)
        if self.complains_of_range and not low <= value <= high:
            self.report(-222, "Data out of range")
        return min(max(value, low), high)

    def trace(self, ch: int, n: int | None = None) -> Trace:
        channel = self.channel(ch)
        if (trace := channel.traces.get(n or channel.selected or 0)) is None:
            raise ScpiError(-227, "No measurement is selected, or none has that number")
        return trace

    def ratio(self, parameter: str) -> tuple[Wave, Wave] | None:
        """The two waves that a parameter such as a2/b2 names, in the vendor's spelling."""
        return None

    def checked(self, parameter: str) -> str:
        if not re.fullmatch("S[1-4][1-4]", parameter) and not self.ratio(parameter):
            raise ScpiError(*ILLEGAL)
        if max(map(int, re.findall(r"\d", parameter))) > self.ports:
            raise ScpiError(*ILLEGAL)
        return parameter

    def s_parameters(self, ports: str) -> list[str]:
        """Row by row, for a list such as 1,3."""
        numbers = [port.strip() for port in ports.split(",")]
        if len(numbers) > self.ports:
            raise ScpiError(*ILLEGAL)
        return [self.checked(f"S{receiver}{source}") for receiver in numbers for source in numbers]

    def values(self, ch: int, parameter: str) -> Values:
        channel = self.channel(ch)
        if waves := self.ratio(self.checked(parameter)):
            with np.errstate(all="ignore"):
                return np.nan_to_num(channel.wave(*waves[0]) / channel.wave(*waves[1]))
        return channel.s(self.factory_corrected)[:, int(parameter[1]) - 1, int(parameter[2]) - 1]

    def formatted(self, ch: int, trace: Trace) -> Any:
        values = self.values(ch, trace.parameter)
        return 20 * np.log10(np.abs(values) + 1e-30) if trace.format == "MLOG" else values

    def array(self, values: Any) -> bytes:
        flat = np.ascontiguousarray(values).view(np.float64).ravel()
        if not (self.bits and self.binary_allowed):
            return ",".join(map("{:+.16E}".format, flat.tolist())).encode()
        return self.block(flat.astype(self._binary_type).tobytes())

    def block(self, payload: bytes) -> bytes:
        size = str(len(payload)).zfill(self.block_digits)
        return f"#{len(size)}{size}".encode() + payload

    @property
    def _binary_type(self) -> str:
        return f"{'<' if self.swapped else '>'}f{self.bits // 8}"

    def term(self, name: str, receiver: float, source: float) -> Term:
        of_one_port = name in ("ED", "ES", "ER")
        has_the_ports = {receiver, source} <= {*range(1, self.ports + 1)}
        if not has_the_ports or of_one_port != (receiver == source):
            raise ScpiError(*ILLEGAL)
        return (name, int(source)) if of_one_port else (name, int(source), int(receiver))

    def begin_terms(self, ch: int, *ports: Argument) -> None:
        """An empty calibration, which takes terms only for these ports."""
        numbers = {number(port) for port in ports}
        if len(numbers) < len(ports) or not numbers <= {*range(1, self.ports + 1)}:
            raise ScpiError(*ILLEGAL)
        channel = self.channel(ch)
        channel.new_terms, channel.ports_of_terms = {}, numbers

    def store_term(self, ch: int, term: Term, data: tuple[Argument, ...]) -> None:
        channel = self.channel(ch)
        if channel.new_terms is None or not set(term[1:]) <= channel.ports_of_terms:
            raise ScpiError(*CONFLICT)
        if len(data) == 1 and isinstance(data[0], bytes) and self.bits and len(data[0]) % 8 == 0:
            numbers = np.frombuffer(data[0], self._binary_type).astype(np.float64)
        else:
            numbers = np.array([number(each) for each in data])
        if len(numbers) != 2 * len(channel.f_hz):
            raise ScpiError(-222, "Data out of range; wrong number of points")
        channel.new_terms[term] = numbers.view(np.complex128)

    def stored_term(self, ch: int, term: Term) -> bytes:
        if term not in self.channel(ch).terms:
            raise ScpiError(*CONFLICT)
        return self.array(self.channel(ch).terms[term])

    def apply_terms(self, ch: int) -> None:
        channel = self.channel(ch)
        if channel.new_terms is None:
            raise ScpiError(*CONFLICT)
        channel.terms, channel.correction = channel.new_terms, True

    @command("*IDN?")
    def identity(self) -> str:
        return self.identities[self.model].replace("-2Port", f"-{self.ports}Port")

    @command("SYSTem:PRESet")
    def preset(self) -> None:
        self.memory.clear()
        self.channels: dict[int, Channel] = {}
        self.under_way: dict[int, Measurement] = {}
        self.factory_corrected, self.rf_on, self.condition = False, True, 0
        self.channel(1).traces[1], self.channel(1).selected = Trace(self.first_trace, "S11"), 1

    @command("*RST")
    def reset(self) -> None:
        self.preset()
        self.bits, self.swapped = 0, self.default_swapped

    @command("*WAI")
    def wait(self) -> None:
        under_way, self.under_way = self.under_way, {}
        for ch, measurement in under_way.items():
            self._finish(ch, measurement)

    @command("OUTPut#[:STATe]")
    def switch_rf(self, _n: int, on: Argument) -> None:
        self.rf_on = flag(on)

    @command("OUTPut#[:STATe]?")
    def get_rf(self, _n: int) -> int:
        return int(self.rf_on)

    @command("MMEMory:LOAD")
    def load_state(self, file: Argument) -> None:
        if (commands := self.world.config.analyzer.saved_states.get(text(file))) is None:
            raise ScpiError(-256, "File name not found")
        if re.search("MMEM", commands, re.IGNORECASE):
            raise ScpiError(-250, "Mass storage error; a state cannot load another")
        was_on = self.rf_on
        self.preset()
        self.rf_on = was_on or self.recall_switches_rf_on
        for line in commands.splitlines():
            self.execute(line.encode())

    @command("*OPC?")
    def complete(self) -> str:
        self.wait()
        return "1"

    @command("FORMat[:DATA]")
    def set_format(self, kind: Argument, bits: Argument = "") -> None:
        chosen = choice(kind, "ASCii", "REAL", "REAL32")
        width = 32 if chosen == "REAL32" else number(bits) if bits else self.bare_real_bits
        if chosen != "ASC" and (width not in (32, 64) or (bits and self.bare_real_bits == 64)):
            raise ScpiError(*ILLEGAL)
        self.bits = 0 if chosen == "ASC" else int(width)

    @command("FORMat[:DATA]?")
    def get_format(self) -> str:
        if self.bare_real_bits == 64:
            return {0: "ASC", 32: "REAL32", 64: "REAL"}[self.bits]
        return f"{'REAL' if self.bits else 'ASC'},{self.bits}"

    @command("FORMat:BORDer")
    def set_byte_order(self, order: Argument) -> None:
        self.swapped = choice(order, "NORMal", "SWAPped") == "SWAP"

    @command("FORMat:BORDer?")
    def get_byte_order(self) -> str:
        return "SWAP" if self.swapped else "NORM"

    @command("SENSe#:CORRection[:STATe]")
    def set_correction(self, ch: int, on: Argument) -> None:
        if flag(on) and not self.channel(ch).terms:
            raise ScpiError(*CONFLICT)
        self.channel(ch).correction = flag(on)

    @command("SENSe#:CORRection[:STATe]?")
    def get_correction(self, ch: int) -> int:
        return int(self.channel(ch).correction)
