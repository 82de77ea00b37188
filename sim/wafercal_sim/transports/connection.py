"""One client's connection to one instrument: framing, latency and the faults of the link."""

import time
from collections import deque

from wafercal_sim.bench import VirtualBench
from wafercal_sim.dialects.sweeping import touch

LONGEST_MESSAGE = 64_000_000
_WAKING_S = 0.002


def _wait_until(due_s: float) -> None:
    """Never early. A plain sleep ends late, which would add to every time that was asked for."""
    time.sleep(max(due_s - _WAKING_S - time.perf_counter(), 0))
    while time.perf_counter() < due_s:
        time.sleep(0)


class Connection:
    def __init__(self, bench: VirtualBench, role: str, address: str) -> None:
        self._bench, self._role, self._instrument = bench, role, bench.instruments[role]
        self._input = bytearray()
        self._late = b""
        self.replies: deque[bytearray] = deque()
        self.dropped = False
        with bench.lock:
            self._greeting = self._instrument.greeting(address)

    def feed(self, data: bytes) -> None:
        self._input += data
        self.dropped |= len(self._input) > LONGEST_MESSAGE
        if b"\n" in data:
            messages, rest = self._instrument.messages(self._input)
            self._input = bytearray(rest)
            for message in messages:
                if not self.dropped:
                    with self._bench.turns[self._role]:
                        self._handle(message)

    def clear(self) -> None:
        self._input, self._late = bytearray(), b""
        self.replies.clear()
        if supply := self._bench.supplies.get(self._role):
            with self._bench.lock:
                supply.device_clear()

    def _execute(self, message: bytes, refused: bool, arrived_s: float) -> tuple[bytes, float]:
        """The reply, and when it is complete in real time: the computing is part of that time."""
        world, analyzer = self._bench.world, self._bench.analyzer
        clock_s, before, timing = world.clock_s, touch(world), world.config.timing
        if self._instrument is analyzer:
            analyzer.heard_s = arrived_s
        reply = (self._instrument.refuse if refused else self._instrument.execute)(message) or b""
        if self._instrument is analyzer:  # which has waited for its sweep by itself
            done_s = max(arrived_s, analyzer.busy_until_s)
        else:
            done_s = arrived_s + world.clock_s - clock_s
            if touch(world) != before:
                analyzer.z_moves.append((arrived_s, done_s))
        talk_s = timing.command_s + (len(message) + len(reply)) / timing.bytes_per_s
        world.clock_s += talk_s
        return reply, done_s + talk_s

    def _handle(self, message: bytes) -> None:
        world, arrived_s = self._bench.world, time.perf_counter()
        with self._bench.lock:
            if self.replies and self._instrument.discards_unread_replies and message.strip():
                self.replies.clear()
                self._instrument.report(-410, "Query INTERRUPTED")
            faults = world.faults.on_message(self._role, message)
            reply, due_s = self._execute(message, "error" in faults, arrived_s)
        if world.config.timing.real_time:
            _wait_until(due_s)

        # The message has had its effect, which is the harder case for a client to recover from.
        self.dropped = "drop" in faults
        if "truncate" in faults:
            reply = reply[: len(reply) // 2]
        if "timeout" in faults:  # it comes too late, as the answer to the next message
            self._late += reply
        elif not self.dropped and (reply or self._late):
            self.replies.append(bytearray(self._greeting + self._late + reply))
            self._greeting = self._late = b""
