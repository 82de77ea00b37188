"""Refuses a fault that could never strike, and counts the chances that the others have had."""

import re
from collections.abc import Callable
from typing import Any

from wafercal.base.errors import WafercalError, about, unknown
from wafercal.base.settings import validate
from wafercal_sim.config import Fault, VirtualConfig
from wafercal_sim.physics.layout import Layout

ON_THE_LINK = ("timeout", "drop", "truncate", "error")
_DRAIN_PORT = 2
_A_MOVE = r"^move_|\bMove[A-Z]|\bReAlign\b|:mov:\w+ "


def counts_messages(fault: Fault) -> bool:
    return fault.kind in ON_THE_LINK or bool({"instrument", "on"} & fault.model_fields_set)


def _as_meant(fault: Fault) -> Fault:
    """A slow move is one of the station's moves, whose reply does not come in time."""
    if fault.kind != "slow_move":
        return fault
    return fault.model_copy(update={"instrument": "prober", "on": fault.on or _A_MOVE})


def _require_parts(fault: Fault, config: VirtualConfig) -> None:
    supplies = [f"supply{number}" for number, _ in enumerate(config.supplies, 1)]
    if fault.instrument not in (instruments := ["analyzer", "prober", *supplies]):
        raise WafercalError(f"the bench has no {fault.instrument}, only {', '.join(instruments)}")
    if fault.port > len(config.probes.ports):
        raise WafercalError(f"the probes have no port {fault.port}")
    needed = {"supply_trip": fault.port, "oscillation": _DRAIN_PORT}.get(fault.kind)
    if needed and not any(needed in supply.ports for supply in config.supplies):
        raise WafercalError(f"no supply feeds port {needed}")


def _require_pad(fault: Fault, layout: Layout) -> None:
    if fault.subsite and fault.subsite not in layout.subsites:
        raise WafercalError(unknown("sub-site", fault.subsite, layout.subsites))
    if fault.die:
        x_um, y_um = layout.grid.place_um(fault.die)
        pads = ((x_um + pad.x_um, y_um + pad.y_um) for pad in layout.subsites.values())
        if not any(map(layout.is_on_the_wafer, pads)):
            raise WafercalError(f"the die {list(fault.die)} is not on the wafer")


class Faults:
    def __init__(
        self, config: VirtualConfig, layout: Callable[[], Layout], happen: Callable[[Fault], None]
    ) -> None:
        """`happen` carries out a fault that is not the link's."""
        self._config, self._layout, self._happen = config, layout, happen
        self._faults = [self._possible(fault) for fault in config.faults]
        self._chances = [0] * len(self._faults)
        self.struck: list[Fault] = []

    def inject(self, kind: str, **keys: Any) -> None:
        self._faults.append(self._possible(validate(Fault, {"kind": kind, **keys})))
        self._chances.append(0)

    def cause(self, kind: str, **keys: Any) -> None:
        """At once. A fault of the link has to wait for its message."""
        if kind in (*ON_THE_LINK, "slow_move"):
            self.inject(kind, **keys)
            return
        fault = self._possible(validate(Fault, {"kind": kind, **keys}))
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

    def _possible(self, fault: Fault) -> Fault:
        """One that could never strike would let a test of it pass in silence."""
        with about(f"the fault {fault.kind}"):
            _require_parts(fault, self._config)
            _require_pad(fault, self._layout())
        return _as_meant(fault)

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
