"""Reading a station's replies."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from wafercal import InstrumentError
from wafercal.plugin import Height, Link

WITHIN_UM = 2.0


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


def tried(exchange: Callable[[str], Reply], commands: Sequence[str]) -> dict[str, str | None]:
    """Each command's reply; None where it was refused or not answered."""
    replies: dict[str, str | None] = dict.fromkeys(commands)
    for command in commands:
        with suppress(InstrumentError):
            code, text = exchange(command)
            replies[command] = None if code else text
    return replies
