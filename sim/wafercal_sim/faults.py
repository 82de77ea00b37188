"""Counts the chances that each injected fault has had."""

import re
from collections.abc import Callable
from typing import Any

from wafercal.base.settings import validate
from wafercal_sim.config import Fault

ON_THE_LINK = ("timeout", "drop", "truncate", "error")
_A_MOVE = r"^move_|\bMove[A-Z]|\bReAlign\b|:mov:\w+ "


def counts_messages(fault: Fault) -> bool:
    return fault.kind in ON_THE_LINK or bool({"instrument", "on"} & fault.model_fields_set)


def _as_meant(fault: Fault) -> Fault:
    """A slow move is one of the station's moves, whose reply does not come in time."""
    if fault.kind != "slow_move":
        return fault
    return fault.model_copy(update={"instrument": "prober", "on": fault.on or _A_MOVE})


class Faults:
    def __init__(self, faults: tuple[Fault, ...], happen: Callable[[Fault], None]) -> None:
        """`happen` carries out a fault that is not the link's."""
        self._faults, self._happen = [_as_meant(fault) for fault in faults], happen
        self._chances = [0] * len(faults)
        self.struck: list[Fault] = []

    def inject(self, kind: str, **keys: Any) -> None:
        self._faults.append(_as_meant(validate(Fault, {"kind": kind, **keys})))
        self._chances.append(0)

    def cause(self, kind: str, **keys: Any) -> None:
        """At once. A fault of the link has to wait for its message."""
        if kind in (*ON_THE_LINK, "slow_move"):
            self.inject(kind, **keys)
            return
        fault = validate(Fault, {"kind": kind, **keys})
        self.struck.append(fault)
        self._happen(fault)

    def clear(self) -> None:
        self._faults, self._chances = [], []

    def on_message(self, instrument: str, message: bytes) -> list[str]:
        """Called before the message is acted on; returns the kinds that strike the link."""
        text = message[:200].decode("latin-1")
        return self._give_a_chance(
            lambda fault: (
                counts_messages(fault)
                and fault.instrument == instrument
                and bool(re.search(fault.on, text, re.IGNORECASE))
            )
        )

    def on_touchdown(self) -> None:
        self._give_a_chance(lambda fault: not counts_messages(fault))

    def _give_a_chance(self, concerned: Callable[[Fault], bool]) -> list[str]:
        due = [fault for i, fault in enumerate(self._faults) if concerned(fault) and self._due(i)]
        self.struck += due
        for fault in due:
            if fault.kind not in ON_THE_LINK:
                self._happen(fault)
        kinds = ("timeout" if fault.kind == "slow_move" else fault.kind for fault in due)
        return [kind for kind in kinds if kind in ON_THE_LINK]

    def _due(self, i: int) -> bool:
        fault = self._faults[i]
        self._chances[i] += 1
        return fault.after < self._chances[i] <= fault.after + fault.times
