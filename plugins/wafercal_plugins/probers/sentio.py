"""MPI SENTIO."""

import math
import re
from dataclasses import replace
from typing import Literal, cast, get_args

from pydantic import Field

from wafercal import WafercalError
from wafercal.plugin import (
    Axes,
    DieList,
    Height,
    LastingFault,
    Link,
    ProberDriver,
    ProbeStation,
    Settings,
    Setup,
)
from wafercal_plugins.probers._realignment import Realignment, enquire
from wafercal_plugins.probers._replies import Heights, Reply, insist, numbers, tried

_SITES = ("Wafer", "AuxRight", "AuxLeft", "AuxRight2", "AuxLeft2")
_ERROR_BITS = 1023  # the higher bits are status flags
_NO_SUCH_SITE = (6, 8, 13)  # bad parameter, out of bounds, not supported
_NOT_TRAINED = (15, 20)  # no project, no pattern
_HAS_ENDED = (0, *_NOT_TRAINED, 21, 31, 37)  # well; or not found, aborted, inaccurate
_STILL_RUNS = (19, 30)  # timeout, pending
_IS_RUNNING = dict.fromkeys(_HAS_ENDED, False) | dict.fromkeys(_STILL_RUNS, True)
_LASTING = (8, 18, 23, 60, 68, 120)  # bounds, home, contact height, door, vacuum, overtravel
_REALIGN_S = 3600
_WAFER_ID, _DIE_INDEX = "loader:query_wafer_id chuck, 1", "map:die:get_current_index"


class Options(Settings):
    positioner: Literal["East", "West"] | None = Field(
        default=None, description="The motorised positioner that sets the spacing of the probes."
    )
    positioner_sign: Literal[1, -1] | None = Field(
        default=None,
        description="1 if its positive x takes it away from the other probe; left out, -1 for "
        "West and else 1.",
    )


class Sentio:
    def __init__(self, link: Link, options: Options) -> None:
        self._link, self._options = link, options
        self._site: str | None = None
        self._heights: Heights | None = None
        self._may_step = False
        self._realignment = Realignment(link)
        self._job: str | None = None  # its id, unless that reply was lost
        link.on_connect = self._greet
        version = self._ask("status:get_version")
        self.identity = f"MPI SENTIO, {version}"
        number = tuple(map(int, re.findall(r"\d{1,9}", version)[:2]))
        self._from_contact = "Contact" if number >= (25, 2) else "C"

    def has_contact_height(self) -> bool:
        return self._numbers(f"get_chuck_site_status {self._active_site()}", 2)[1] == 1

    def setup(self, site: str | None) -> Setup:
        command = f"get_chuck_site_status {_known(site)}"
        reply = self._exchange(command)
        if site and reply.code in _NO_SUCH_SITE:
            raise WafercalError(f"this station has no site {site!r}: {reply.text}")
        words = self._text(command, reply).split(",")
        # A flag of -1 means "not available".
        home, contact, _, vacuum = (flag == 1 for flag in numbers(self._link, command, words, 4))
        if not contact:
            return Setup(home, contact, vacuum)
        heights = self._heights_of(_known(site))
        return Setup(home, contact, vacuum, heights.contact_um, heights.gap_um)

    def height(self) -> Height:
        above_contact_um = self._numbers(f"get_chuck_z {self._from_contact}", 1)[0]
        return self._active_heights().judge(above_contact_um)

    def separate(self) -> Height | None:
        return self._reached(self._move("move_chuck_separation"))

    def contact(self) -> Height | None:
        return self._reached(self._move("move_chuck_contact"))

    def move_to(self, x_um: float, y_um: float) -> None:
        self._move(f"move_chuck_xy H, {x_um:.3f}, {y_um:.3f}")  # its reply counts from zero

    def position_um(self) -> tuple[float, float]:
        x_um, y_um = self._numbers(f"get_chuck_xy {self._active_site()}, H", 2)
        return x_um, y_um

    def stop(self) -> None:
        self._heights = None
        try:
            if self._job is not None:
                self._exchange(f"abort_command {self._job}")
        finally:
            self._ask("stop_chuck_xyz")

    def select_site(self, site: str | None) -> None:
        self._site = self._heights = None
        if self._active_site() == _known(site):
            return
        self._site = None
        self._move(f"move_chuck_site {_known(site)}")
        if self._active_site() != _known(site):
            raise self._link.fault(f"sent to {_known(site)}, the chuck is on {self._site}")

    def set_temperature(self, celsius: float) -> None:
        self._ask(f"status:set_chuck_temp {celsius:.2f}, True")  # it may drop to lift height

    def temperature_c(self) -> float:
        return self._numbers("status:get_chuck_temp", 1)[0]

    def is_settled(self) -> bool:
        return self._thermal_state() == "controlling"

    def is_regulating(self) -> bool:
        return self._thermal_state() not in ("standby", "uncontrolled")

    def realign(self) -> str | None:
        """Runs the FastTrack steps of the station's project."""
        self._site = self._heights = None
        code, text = insist(self._start_job, "vis:start_fast_track")
        if code in _LASTING:
            raise LastingFault(f"the station would not realign, with error {code}: {text}")
        if code:
            return f"FastTrack did not start (error {code}: {text})"
        command = f"wait_complete {self._job}, {_REALIGN_S}"
        code, text = self._exchange(command, _REALIGN_S + self._link.timeout_s)
        if code and code not in _NOT_TRAINED:
            raise LastingFault(f"the station failed to realign, with error {code}: {text}")
        self._realignment.state, self._job = "over", None
        return f"FastTrack is not trained (error {code}: {text})" if code else None

    def wafer_id(self) -> str | None:
        code, text = insist(self._exchange, _WAFER_ID)
        return None if code or text in ("", "ok") else text

    def wafer_map(self) -> DieList:
        count = int(self._numbers("map:get_num_dies Selected", 1)[0])
        dies = [self._die(f"map:path:get_die {n}") for n in range(count)]
        width_um, height_um = self._numbers("map:get_index_size", 2)
        home = self._die("map:get_home_die")
        return DieList(dies, (width_um, height_um), self.map_axes(), home, self._subsites())

    def map_axes(self) -> Axes:
        if (axes := self._ask("map:get_axis_orient").upper()) not in get_args(Axes):
            raise self._link.fault(f"the map's orientation is {axes[:20]!r}")
        return cast(Axes, axes)

    def die_index(self) -> tuple[int, int] | None:
        code, text = insist(self._exchange, _DIE_INDEX)
        if code or text.count(",") < 2:
            return None
        _, column, row = numbers(self._link, _DIE_INDEX, text.split(","), 3)
        return round(column), round(row)

    def step_to_die(self, column: int, row: int) -> None:
        if not self._may_step:
            if self._subsite_count() and any(self._subsite(0)[1]):
                raise LastingFault('stepping = "map" needs the first sub-site at the die\'s origin')
            self._ask("set_stepping_contact_mode StepToSeparation")
            self._may_step = True
        self._heights = None  # the step may correct them
        self._move(f"map:step_die {column}, {row}, 0")

    def lock_controls(self, locked: bool) -> None:
        self._site = self._heights = None
        if not locked:  # any command locks them again
            self._link.write("*LOCAL")

    def try_commands(self) -> dict[str, str | None]:
        thermal = ("status:get_chuck_temp", "status:get_chuck_thermo_state")
        of_the_map = (_DIE_INDEX, "map:get_home_die", "map:subsite:get_state 0")
        of_stopping = ("stop_chuck_xyz", "wait_all 1")
        return tried(self._exchange, (*of_stopping, _WAFER_ID, *of_the_map, *thermal))

    def close(self) -> None:
        self.lock_controls(False)

    def _greet(self) -> None:
        self._site, self._heights, self._may_step = None, None, False
        self._link.write("*RCS 1")

    def _start_job(self, command: str) -> Reply:
        self._realignment.state = "under way"
        reply, job = self._exchange_with_id(command)
        self._job = None if reply.code else job
        self._realignment.state = "over" if reply.code else "under way"
        return reply

    def _move(self, command: str) -> str:
        if self._realignment.state != "over":
            self._await_realignment()
        return self._ask(command)

    def _await_realignment(self) -> None:
        wait_s = 1 if self._realignment.state == "unknown" else math.ceil(self._link.timeout_s)
        reply = enquire(self._exchange, f"wait_all {wait_s}", "status:get_version", wait_s)
        self._realignment.require_over("wait_all", reply, _IS_RUNNING.get(reply.code))
        self._job = None
        self._site = self._heights = None

    def _active_site(self) -> str:
        if self._site is None:
            self._site = self._ask("get_chuck_site_name")
        return self._site

    def _heights_of(self, site: str) -> Heights:
        return Heights(*self._numbers(f"get_chuck_site_heights {site}", 3))

    def _active_heights(self) -> Heights:
        if self._heights is None:
            self._heights = self._heights_of(self._active_site())
        return self._heights

    def _reached(self, reply: str) -> Height | None:
        """A move in Z answers with where it ended, counted from zero as the contact height is."""
        if not re.fullmatch(r"-?\d{1,9}(\.\d*)?", reply, re.ASCII):
            return None
        heights = self._active_heights()
        above_contact_um = float(reply) - heights.contact_um
        # Far below separation, the reply may count from elsewhere.
        return heights.judge(above_contact_um) if above_contact_um > -2 * heights.gap_um else None

    def _thermal_state(self) -> str:
        if (state := self._ask("status:get_chuck_thermo_state").lower()) == "error":
            raise LastingFault("the thermal chuck reports an error; see to it on the station")
        return state

    def _subsite_count(self) -> int:
        return int(self._numbers("map:subsite:get_num", 1)[0])

    def _subsite(self, n: int) -> tuple[str, tuple[float, float]]:
        name, *offset = self._ask(command := f"map:subsite:get {n}, UR").rsplit(",", 2)
        x_um, y_um = numbers(self._link, command, offset, 2)
        return name, (x_um, y_um)

    def _subsites(self) -> dict[str, tuple[float, float]]:
        """Those that are enabled."""
        subsites, count = {}, self._subsite_count()
        for n in range(count):
            if self._numbers(f"map:subsite:get_state {n}", 1)[0] == 1:
                name, offset_um = self._subsite(n)
                if name in subsites:
                    raise WafercalError(f"the station's map has two sub-sites named {name!r}")
                subsites[name] = offset_um
        if count and not subsites:
            raise WafercalError("every sub-site of the station's map is disabled")
        return subsites

    def _ask(self, command: str) -> str:
        return self._text(command, self._exchange(command))

    def _text(self, command: str, reply: Reply) -> str:
        if not reply.code:
            return reply.text
        fault = self._link.fault(f"{command} failed with error {reply.code}: {reply.text}")
        raise LastingFault(str(fault)) if reply.code in _LASTING else fault

    def _exchange(self, command: str, timeout_s: float | None = None) -> Reply:
        return self._exchange_with_id(command, timeout_s)[0]

    def _exchange_with_id(self, command: str, timeout_s: float | None = None) -> tuple[Reply, str]:
        reply = self._link.query(command, timeout_s)
        if not (parts := re.fullmatch(r"(\d{1,9})\s*,\s*(\d+)\s*,(.*)", reply, re.ASCII)):
            raise self._link.fault(f"{command} gave {reply[:60]!r}. Is this a SENTIO station?")
        return Reply(int(parts[1]) & _ERROR_BITS, parts[3].strip()), parts[2]

    def _numbers(self, command: str, count: int) -> list[float]:
        return numbers(self._link, command, self._ask(command).split(","), count)

    def _die(self, command: str) -> tuple[int, int]:
        column, row = self._numbers(command, 2)
        return round(column), round(row)


class SentioWithPositioner(Sentio):
    def setup(self, site: str | None) -> Setup:
        return replace(
            super().setup(site),
            positioner_y_um=self._positioner_um()[1],
            guessed_positioner_sign=None if self._options.positioner_sign else self._sign(),
        )

    def set_spacing(self, spacing_um: float) -> None:
        x_um = self._sign() * spacing_um
        self._move(f"move_positioner_xy {self._options.positioner},H,{x_um:.3f},0")

    def spacing_um(self) -> float:
        return self._sign() * self._positioner_um()[0]

    def _sign(self) -> int:
        """Unless told, take x to point east for both."""
        return self._options.positioner_sign or (1 if self._options.positioner == "East" else -1)

    def _positioner_um(self) -> list[float]:
        return self._numbers(f"get_positioner_xy {self._options.positioner},H", 2)


def _known(site: str | None) -> str:
    if site is not None and site not in _SITES:
        raise WafercalError(f"unknown SENTIO site {site!r}; known: {', '.join(_SITES)}")
    return site or "Wafer"


def _open(link: Link, options: Options) -> ProbeStation:
    return (SentioWithPositioner if options.positioner else Sentio)(link, options)


SENTIO = ProberDriver("sentio", "MPI SENTIO", _open, Options)
