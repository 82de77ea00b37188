"""FormFactor Velox and SUSS ProberBench, through the message server's socket or over GPIB."""

import re
from dataclasses import replace
from itertools import cycle
from typing import Literal

from pydantic import Field, PositiveInt

from wafercal import InstrumentError, WafercalError
from wafercal.plugin import (
    DieList,
    Height,
    LastingFault,
    Link,
    LinkTimeout,
    ProberDriver,
    ProbeStation,
    Settings,
    Setup,
)
from wafercal_plugins.probers._realignment import Realignment, enquire
from wafercal_plugins.probers._replies import WITHIN_UM, Heights, Reply, insist, numbers, tried

_READY = (4, 8)  # at temperature; hold ready
_IDLE = (0, 32)  # unknown; power save
_UNSET = -1
_REALIGN_S = 1000
_MOST_NOTIFICATIONS = 50


class Options(Settings):
    framing: Literal["socket", "gpib"] | None = Field(
        default=None, description="How messages are framed; left out, the address decides."
    )
    positioner: PositiveInt | None = Field(
        default=None,
        description="The number of the motorised positioner that sets the spacing of the probes.",
    )
    positioner_sign: Literal[1, -1] | None = Field(
        default=None,
        description="1 if its positive x takes it away from the other probe; left out, 1.",
    )


class Velox:
    def __init__(self, link: Link, options: Options) -> None:
        self._link, self._options = link, options
        by_address = "socket" if link.address.upper().endswith("::SOCKET") else "gpib"
        self._socket = (options.framing or by_address) == "socket"
        self._ids = cycle([*range(2, 1000), 1])
        self._site: int | None = None
        self._heights: Heights | None = None
        self._realignment = Realignment(link)
        link.on_connect = self._greet
        self.identity = f"FormFactor Velox, {' '.join(self._ask('ReportKernelVersion'))}"

    def has_contact_height(self) -> bool:
        return self._heights_of(self._active_site()).contact_um != _UNSET

    def setup(self, site: str | None) -> Setup:
        number = _site_number(site)
        if number and number > (count := self._numbers("GetAuxSiteCount", 1)[0]):
            raise WafercalError(f"this station has no site {site!r}; it has {count:g} of them")
        contact_um, gap_um, _ = self._heights_of(number)
        setup = Setup(None, contact_um != _UNSET, None, contact_um, gap_um)
        if number:
            return setup
        status = self._ask("ReadChuckStatus")
        vacuum = numbers(self._link, "ReadChuckStatus", status[5:], 1)[0]
        return replace(setup, has_vacuum=vacuum == 1, scale=self._scale())

    def height(self) -> Height:
        """One query will do, once Z from home has been seen to count from contact."""
        if self._heights is not None:
            return self._heights.judge(self._position("H")[2])
        heights = self._heights_of(self._active_site())
        if heights.contact_um == _UNSET:
            return "between"
        above_contact_um = self._position("Z")[2] - heights.contact_um
        if abs(self._position("H")[2] - above_contact_um) <= WITHIN_UM:
            self._heights = heights
        return heights.judge(above_contact_um)

    def separate(self) -> None:
        self._move("MoveChuckSeparation")

    def contact(self) -> None:
        self._move("MoveChuckContact")

    def move_to(self, x_um: float, y_um: float) -> None:
        self._move(f"MoveChuck {x_um:.3f} {y_um:.3f} H Y 100")

    def position_um(self) -> tuple[float, float]:
        x_um, y_um, _ = self._position("H")
        return x_um, y_um

    def stop(self) -> None:
        self._forget()
        self._ask("StopAllMovements")
        if self._realignment.state == "under way":
            self._ask("StopReAlign")

    def select_site(self, site: str | None) -> None:
        number = _site_number(site)
        self._forget()
        if self._active_site() == number:
            return
        self._forget()
        self._move(f"MoveAuxSite {number}")
        if self._active_site() != number:
            raise self._link.fault(f"sent to site {number}, the chuck is on {self._site}")

    def set_temperature(self, celsius: float) -> None:
        self._ask(f"SetHeaterTemp {celsius:.2f} C")

    def temperature_c(self) -> float:
        return self._numbers("GetHeaterTemp C", 1)[0]

    def is_settled(self) -> bool:
        return self._numbers("ReadTemperatureChuckStatus", 1)[0] in _READY

    def is_regulating(self) -> bool:
        return self._numbers("ReadTemperatureChuckStatus", 1)[0] not in _IDLE

    def realign(self) -> str | None:
        """No table of errors tells a station that is not trained from one that failed."""
        self._forget()
        self._realignment.state = "under way"
        code, text = insist(lambda command: self._exchange(command, _REALIGN_S), "ReAlign")
        self._realignment.state = "over"
        return f"ReAlign gave error {code}: {text}" if code else None

    def wafer_id(self) -> str | None:
        code, text = insist(self._exchange, "QueryWaferInfo")
        words = re.findall(r'"[^"]*"|\S+', text)  # size, angle, ID, lot, product
        if code or len(words) < 3:
            return None
        return str(words[2]).strip('"') or None

    def wafer_map(self) -> DieList:
        # Only reading commands: StepFirstDie would erase the map's bins.
        count = int(self._numbers("GetNumSelectedDies", 1)[0])
        cells = (self._numbers(f"GetSelectedDieCoords {n}", 2) for n in range(1, count + 1))
        dies = [(round(column), round(row)) for column, row in cells]
        width_um, height_um = numbers(self._link, "GetMapDims", self._ask("GetMapDims")[1:], 2)
        return DieList(dies, (width_um, height_um))

    def map_axes(self) -> None:
        """What the codes of GetMapOrientation mean is not published."""

    def die_index(self) -> tuple[int, int] | None:
        code, text = insist(self._exchange, "ReadMapPosition2")
        if code:
            return None
        column, row = numbers(self._link, "ReadMapPosition2", text.split(), 2)
        return round(column), round(row)

    def step_to_die(self, column: int, row: int) -> None:
        code, text = insist(self._exchange, "GetSubDieData 0")
        if not code and any(numbers(self._link, "GetSubDieData", text.split(), 3)[1:]):
            raise LastingFault('stepping = "map" needs the first sub-site at the die\'s origin')
        self._heights = None  # the step may correct them
        self._move(f"StepNextDie {column} {row} 0")

    def lock_controls(self, locked: bool) -> None:
        self._forget()
        insist(self._exchange, f"SetExternalMode {'R' if locked else 'L'}")

    def try_commands(self) -> dict[str, str | None]:
        of_the_chuck = ("StopAllMovements", "SetExternalMode R", "ReadChuckStatus")
        thermal = ("ReadChuckThermoScale", "GetHeaterTemp C", "ReadTemperatureChuckStatus")
        of_the_wafer = ("QueryWaferInfo", "ReadMapPosition2", "GetSubDieData 0")
        return tried(self._exchange, (*of_the_chuck, "GetReAlignStatus", *of_the_wafer, *thermal))

    def close(self) -> None:
        self.lock_controls(False)

    def _forget(self) -> None:
        self._site = self._heights = None

    def _move(self, command: str) -> None:
        if self._realignment.state != "over":
            self._require_realignment_over()
        self._ask(command)

    def _require_realignment_over(self) -> None:
        reply = enquire(self._exchange, "GetReAlignStatus", "ReportKernelVersion")
        is_running = None if reply.code else {"0": False, "1": True}.get(reply.text[:1])
        self._realignment.require_over("GetReAlignStatus", reply, is_running)
        self._forget()

    def _greet(self) -> None:
        if self._socket:
            self._link.query("FCN=1:RegisterProberApp:wafercal wafercal 0", terminated=False)
        self.lock_controls(True)

    def _active_site(self) -> int:
        if self._site is None:
            self._site = round(self._numbers("GetAuxSiteCount", 2)[1])
        return self._site

    def _heights_of(self, site: int) -> Heights:
        if site:
            values = self._numbers(f"ReadAuxHeights {site} Y", 5)[1:]
        else:
            values = self._numbers("ReadChuckHeights Y", 4)
        contact_um, overtravel_um, _, gap_um = values
        return Heights(contact_um, gap_um, overtravel_um)

    def _position(self, reference: str) -> list[float]:
        if site := self._active_site():
            return self._numbers(f"ReadAuxPosition {site} Y {reference}", 4)[1:]
        return self._numbers(f"ReadChuckPosition Y {reference}", 3)

    def _scale(self) -> tuple[float, float]:
        code, text = insist(self._exchange, "ReadChuckThermoScale")
        x, y = (1, 1) if code else numbers(self._link, "ReadChuckThermoScale", text.split(), 2)
        # Anything else is no factor for a wafer's growth, and must not divide a position.
        return (x, y) if max(abs(x - 1), abs(y - 1)) < 0.01 else (1, 1)

    def _ask(self, command: str) -> list[str]:
        code, text = self._exchange(command)
        if code:
            raise self._link.fault(f"{command} failed with error {code}: {text}")
        return text.split()

    def _exchange(self, command: str, timeout_s: float | None = None) -> Reply:
        query = self._query_by_id if self._socket else self._link.query
        reply = query(command, timeout_s)
        if not (parts := re.fullmatch(r"(\d{1,9})(?::(.*))?", reply, re.ASCII)):
            raise self._stranger(command, reply)
        return Reply(int(parts[1]), (parts[2] or "").strip())

    def _query_by_id(self, command: str, timeout_s: float | None) -> str:
        """Replies are matched by id, since notifications may come in between."""
        name, _, arguments = command.partition(" ")
        number = next(self._ids)
        reply = self._link.query(f"Cmd={number}:{name}:{arguments}", timeout_s, terminated=False)
        for _ in range(_MOST_NOTIFICATIONS):
            if reply.startswith(head := f"Rsp={number}:"):
                return reply.removeprefix(head)
            try:
                reply = self._link.read(terminated=False)
            except LinkTimeout as error:
                raise self._stranger(command, reply) from error
        raise self._link.fault(f"{command} got no reply of its own")

    def _stranger(self, command: str, reply: str) -> InstrumentError:
        return self._link.fault(f"{command} gave {reply[:60]!r}. Is this a Velox station?")

    def _numbers(self, command: str, count: int) -> list[float]:
        return numbers(self._link, command, self._ask(command), count)


class VeloxWithPositioner(Velox):
    def setup(self, site: str | None) -> Setup:
        return replace(
            super().setup(site),
            positioner_y_um=self._positioner_um()[1],
            guessed_positioner_sign=None if self._options.positioner_sign else 1,
        )

    def set_spacing(self, spacing_um: float) -> None:
        x_um = (self._options.positioner_sign or 1) * spacing_um
        self._move(f"MoveProbe {self._options.positioner} {x_um:.3f} 0 H Y 100")

    def spacing_um(self) -> float:
        return (self._options.positioner_sign or 1) * self._positioner_um()[0]

    def _positioner_um(self) -> list[float]:
        return self._numbers(f"ReadProbePosition {self._options.positioner} Y H", 3)[1:]


def _site_number(site: str | None) -> int:
    if not re.fullmatch(r"\d{1,2}", site or "0", re.ASCII):
        raise WafercalError(f'a Velox site is a number such as "1", not {site!r}')
    return int(site or 0)


def _open(link: Link, options: Options) -> ProbeStation:
    return (VeloxWithPositioner if options.positioner else Velox)(link, options)


VELOX = ProberDriver(
    "velox", "FormFactor Velox, by socket or GPIB", _open, Options, ("proberbench",)
)
