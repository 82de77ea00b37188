"""MPI SENTIO. Star commands get no reply, a move answers from zero, and flags ride on the code."""

from collections.abc import Callable

from wafercal_sim.dialects.station import Handlers, Station, Unknown, index, real
from wafercal_sim.job_files import SENTIO_SITES
from wafercal_sim.physics.chuck import OVERTRAVEL_UM, Refused

_REFUSALS = {
    "end of route": 11,
    "no map": 12,
    "pattern not trained": 20,
    "contact height not set": 23,
    "wafer ID not read": 91,
}
_END_OF_ROUTE = 1024


def _reference(word: str) -> str:
    return {"relative": "R", "current": "R"}.get(word.lower(), word[:1].upper())


def _side(positioner: str) -> int:
    return {"east": 1, "west": -1}[positioner.lower()]


class Sentio(Station):
    step = 0
    _job = 0
    """The id of the last command that runs in the background."""

    def execute(self, message: bytes) -> bytes | None:
        name, _, rest = message.decode("latin-1").strip().partition(" ")
        if name.upper() in ("", "*RCS", "*LOCAL"):
            return None
        if name.upper() == "*IDN?":
            return b"MPI Corporation,SENTIO,VIRTUAL,25.2.0\n"
        try:
            values = self.call(name, [a.strip() for a in rest.split(",")] if rest.strip() else [])
            last = name.startswith("map:step") and self.step == len(self.dies) - 1
            code, text = _END_OF_ROUTE * last, ",".join(map(str, values)) or "ok"
        except Unknown:
            code, text = 3, "no handler for this command"
        except ValueError:
            code, text = 6, "bad parameter"
        except Refused as refusal:
            code, text = _REFUSALS.get(str(refusal), 8), str(refusal)
        return f"{code},{self._job if name.startswith('vis:start') else 0},{text}\n".encode()

    def refuse(self, message: bytes) -> bytes | None:
        return None if message.startswith(b"*") else b"2,0,execution failed\n"

    def commands(self) -> Handlers:
        return {
            "status:get_version": lambda: "Version: 25.2.0",
            "status:get_machine_status": lambda: "Ready",
            "loader:query_wafer_id": self._wafer_id,
            "vis:start_fast_track": self._start_job,
            "wait_complete": self._finish_job,
            "wait_all": self._finish_all_jobs,
            "abort_command": self._end_job,
            **self._motion_commands(),
            **self._thermal_commands(),
            **self._map_commands(),
        }

    def _motion_commands(self) -> Handlers:
        world = self.world
        return {
            "move_chuck_contact": lambda: self._move_z(self.contact),
            "move_chuck_separation": lambda: self._move_z(self.separate),
            "move_chuck_xy": self._move,
            "move_chuck_home": lambda: self._move("H", "0", "0"),
            "move_chuck_site": self._select,
            "stop_chuck_xyz": world.stop,
            "chuck:move_xy": lambda ref, x, y: (*self._move(ref, x, y), "Zero"),
            "chuck:get_xy": lambda ref: (*self.position(_reference(ref)), ref),
            "get_chuck_xy": lambda site="Wafer", ref="Z": self.position(
                _reference(ref), self._site(site)
            ),
            "get_chuck_z": self._z,
            "get_chuck_site_name": lambda: SENTIO_SITES[world.site],
            "get_chuck_site_status": self._status,
            "get_chuck_site_heights": lambda site: (
                world.contact_um[self._site(site)],
                self.config.gap_um,
                OVERTRAVEL_UM,
                50,
            ),
            "move_positioner_xy": self._move_positioner,
            "get_positioner_xy": lambda which, _ref: self.positioner(_side(which)),
        }

    def _thermal_commands(self) -> Handlers:
        return {
            "status:set_chuck_temp": lambda celsius, _lift="False": self.heat(celsius),
            "status:get_chuck_temp": lambda: self.world.celsius,
            "status:get_chuck_temp_setpoint": lambda: self.world.setpoint_c,
            "status:get_chuck_thermo_state": self._thermal_state,
        }

    def _map_commands(self) -> Handlers:
        world = self.world
        return {
            "map:get_num_dies": lambda _which: len(self.dies),
            "map:path:get_die": lambda n: self.dies[index(n, len(self.dies))],
            "map:get_index_size": lambda: world.layout.grid.pitch_um,
            "map:get_diameter": lambda: round(world.layout.radius_um / 500),
            "map:get_axis_orient": lambda: world.layout.grid.axes,
            "map:get_home_die": lambda: world.layout.grid.home,
            "map:die:get_current_index": lambda: (self.step, *self.current_die()),
            "map:subsite:get_num": lambda *_: len(self.subsites),
            "map:subsite:get": lambda n, _axes: self._subsite(n),
            "map:subsite:get_state": lambda n: int(
                self._subsite(n)[0] not in self.config.disabled_subsites
            ),
            "set_stepping_contact_mode": lambda _mode: None,
            "map:step_first_die": lambda site="0": self._step(0, site),
            "map:step_next_die": lambda site="0": self._step(self.step + 1, site),
            "map:step_die": lambda x, y, site: self._step(self.dies.index((int(x), int(y))), site),
        }

    def _site(self, name: str) -> int:
        return [site.lower() for site in SENTIO_SITES[: len(self.world.sites)]].index(name.lower())

    def _status(self, site: str) -> tuple[int, ...]:
        config, vacuum = self.config, self._site(site) > 0 or self.world.has_vacuum
        flags = (config.home_set, config.contact_height_set, config.overtravel, vacuum)
        return tuple(map(int, flags))

    def _move(self, reference: str, x: str, y: str) -> tuple[float, float]:
        self.move(_reference(reference), x, y)
        return self.position("Z")

    def _move_z(self, motion: Callable[[], None]) -> float:
        motion()
        return round(self.world.z_um, 3)

    def _select(self, site: str) -> tuple[float, ...]:
        self.world.select_site(self._site(site))
        return (*self.position("Z"), self.world.z_um, 0)

    def _z(self, reference: str) -> float:
        contact_um = self.world.contact_um[self.world.site]
        origins_um = {"Z": 0, "C": contact_um, "S": contact_um - self.config.gap_um}
        return round(self.world.z_um - origins_um[reference[:1].upper()], 3)

    def _move_positioner(self, which: str, reference: str, x: str, y: str) -> tuple[float, float]:
        side = _side(which)
        from_x_um, from_y_um = self.positioner(side) if _reference(reference) == "R" else (0, 0)
        self.move_positioner(from_x_um + real(x), from_y_um + real(y), side)
        return self.positioner(side)

    def _thermal_state(self) -> str:
        if not self.world.is_heating:
            return "Standby"
        return "Controlling" if self.world.settle() else "Heating"

    def _wafer_id(self, _station: str, _slot: str) -> str:
        if not self.world.wafer_id:
            raise Refused("wafer ID not read")
        return self.world.wafer_id

    def _start_job(self) -> None:
        if self.world.is_realigning:
            self.world.harm("a realignment was started while another was still under way")
        self._job, self.world.is_realigning = self._job + 1, True

    def _end_job(self, job: str) -> None:
        if not 0 < int(job) == self._job:
            raise ValueError(job)
        self.world.is_realigning = False

    def _finish_job(self, job: str, _timeout_s: str) -> None:
        """The work is done only for a client that waits for it."""
        self._end_job(job)
        self.realign()

    def _finish_all_jobs(self, timeout_s: str) -> None:
        if self.world.is_realigning:
            self._finish_job(str(self._job), timeout_s)

    def _subsite(self, n: str) -> tuple[str, float, float]:
        return self.subsites[index(n, len(self.subsites))]

    def _step(self, n: int, site: str) -> tuple[int, ...]:
        if n >= len(self.dies):
            raise Refused("end of route")
        die = self.step_to(self.dies[n], site)
        self.step = n
        return (*die, int(site))
