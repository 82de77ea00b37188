"""Reading a station's replies."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Literal, NamedTuple

from wafercal import InstrumentError
from wafercal.plugin import Height, Link, LinkTimeout

WITHIN_UM = 2.0
_SILENCE_S = 5.0

Realignment = Literal["over", "unknown", "under way"]
"""It moves the chuck by itself, and a stop ends only its present move. So it may outlive its reply,
and the program that started it: a new driver begins with "unknown"."""


def numbers(link: Link, command: str, words: Sequence[str], count: int) -> list[float]:
    """The first `count` words of a reply."""
    try:
        values = [float(word) for word in words[:count]]
    except ValueError:
        values = []
    if len(values) < count or not all(map(math.isfinite, values)):
        raise link.fault(f"{command} gave {' '.join(words)[:60]!r}, not {count} numbers")
    return values


class Heights(NamedTuple):
    """Of one site, for a chuck that rises towards the probes."""

    contact_um: float
    gap_um: float
    overtravel_um: float

    def judge(self, above_contact_um: float) -> Height:
        if above_contact_um > max(self.overtravel_um, 0) + WITHIN_UM:
            return "beyond"
        if above_contact_um >= -WITHIN_UM:
            return "contact"
        return "separated" if above_contact_um <= WITHIN_UM - self.gap_um else "between"


class Reply(NamedTuple):
    code: int
    """Zero unless the station refused."""
    text: str


def insist(exchange: Callable[[str], Reply], command: str) -> Reply:
    """For a command that a station may lack. One refusal could be a passing fault."""
    reply = exchange(command)
    return exchange(command) if reply.code else reply


def enquire(
    exchange: Callable[[str, float | None], Reply], question: str, known: str, wait_s: float = 0.0
) -> Reply:
    """`insist`, for a question that comes before a lift, and that takes `wait_s` to answer.

    Silence is a refusal too, provided that the station then answers a `known` command.
    """

    def ask(command: str) -> Reply:
        try:
            return exchange(command, wait_s + _SILENCE_S)
        except LinkTimeout:
            exchange(known, None)
            return Reply(1, "no reply")

    return insist(ask, question)


def tried(exchange: Callable[[str], Reply], commands: Sequence[str]) -> dict[str, str | None]:
    """Each command's reply; None where it was refused or not answered."""
    replies: dict[str, str | None] = dict.fromkeys(commands)
    for command in commands:
        with suppress(InstrumentError):
            code, text = exchange(command)
            replies[command] = None if code else text
    return replies


def still_realigning(link: Link, command: str, reply: Reply) -> InstrumentError:
    return link.fault(
        "the station may still be realigning, so it was sent no move. Let that finish, or end it "
        f"on the station. {command} gave {reply.code}: {reply.text}"
    )
