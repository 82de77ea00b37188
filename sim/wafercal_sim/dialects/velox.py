"""FormFactor Velox, in its message server's framing or in GPIB's. Some replies have no line end."""

import re

from wafercal_sim.dialects.station import Handlers, Station, Unknown, index, real
from wafercal_sim.physics.chuck import OVERTRAVEL_UM, Refused

_UNTERMINATED = ("ReportKernelVersion", "EchoData")


class Velox(Station):
    registered = False
    controls_locked = False

    def greeting(self, address: str) -> bytes:
        self.registered = False
        return super().greeting(address)

    def execute(self, message: bytes) -> bytes | None:
        text = message.decode("latin-1").strip()
        if self.config.model == "velox-gpib":
            name, _, arguments = text.partition(" ")
            return "{}: {}\r\n".format(*self._answer(name, arguments)).encode()
        if text.startswith("FCN=1:RegisterProberApp:"):
            self.registered = True
            return b"Rsp=1:0:\n"
        parts = re.fullmatch(r"Cmd=(\d+):(\w+):?(.*)", text, re.ASCII)
        if not (self.registered and parts):
            return None
        code, values = self._answer(parts[2], parts[3])
        return f"Rsp={parts[1]}:{code}:{values}".encode() + b"\n" * (parts[2] not in _UNTERMINATED)

    def refuse(self, message: bytes) -> bytes | None:
        head = re.match(rb"(?:Cmd|FCN)=(\d+)", message)
        return (b"Rsp=%s:" % head[1] if head else b"") + b"1: Execution failed\n"

    def _answer(self, name: str, arguments: str) -> tuple[int, str]:
        """No table of Velox's error numbers is public; only 703 is its own."""
        try:
            return 0, " ".join(map(str, self.call(name, arguments.split())))
        except Unknown:
            return 1, "Unknown command"
        except ValueError:
            return 2, "Bad parameter"
        except Refused as refusal:
            return 703 if str(refusal) == "end of route" else 3, str(refusal)

    def commands(self) -> Handlers:
        return {
            "ReportKernelVersion": lambda: ("3.4", '"virtual"'),
            "EchoData": lambda *words: words,
            "SetExternalMode": self._set_mode,
            "ReAlign": self._realign,
            "GetReAlignStatus": lambda: (int(self.world.is_realigning), 0),
            "StopReAlign": self._stop_realigning,
            "QueryWaferInfo": self._wafer_info,
            **self._motion_commands(),
            **self._thermal_commands(),
            **self._map_commands(),
        }

    def _motion_commands(self) -> Handlers:
        world, sites = self.world, len(self.world.sites)
        return {
            "MoveChuckContact": lambda _speed="100": self.contact(),
            "MoveChuckSeparation": lambda _speed="100": self.separate(),
            "MoveChuck": lambda x, y, ref="H", _unit="Y", _speed="100": self.move(ref, x, y),
            "StopAllMovements": world.stop,
            "ReadChuckPosition": lambda _unit="Y", ref="H": self._xyz(0, ref),
            "ReadChuckHeights": lambda _unit="Y": self._heights(0),
            "ReadChuckStatus": self._status,
            "MoveAuxSite": self._select,
            "GetAuxSiteCount": lambda: (sites - 1, world.site),
            "ReadAuxPosition": lambda n, _unit, ref: (n, *self._xyz(index(n, sites), ref)),
            "ReadAuxHeights": lambda n, _unit: (n, *self._heights(index(n, sites))),
            "MoveProbe": self._move_probe,
            "ReadProbePosition": lambda n, _unit, _ref: (n, *self.positioner(), 0),
        }

    def _thermal_commands(self) -> Handlers:
        return {
            "SetHeaterTemp": self._heat,
            "GetHeaterTemp": lambda unit: (self.world.celsius, unit, "ok"),
            "ReadTemperatureChuckStatus": lambda: (self._thermal_state(), 0, 0, 0),
            "SetChuckThermoValue": self._scale_for,
            "ReadChuckThermoScale": lambda: (self.scale, self.scale),
        }

    def _map_commands(self) -> Handlers:
        return {
            "GetNumSelectedDies": lambda: len(self.dies),
            "GetSelectedDieCoords": lambda n: self.dies[index(n, len(self.dies), first=1)],
            "GetMapDims": lambda: ("W", *self.world.layout.grid.pitch_um, 11, 11),
            "GetSubDieData": self._subsite,
            "ReadMapPosition2": lambda: (
                *self.current_die(),
                *self.position("H"),
                0,
                0,
                1,
                1,
                1,
                1,
            ),
            "StepFirstDie": self._first_die,
            "StepNextDie": lambda x, y, site="0": (*self.step_to((int(x), int(y)), site), site, 0),
        }

    def _xyz(self, site: int, reference: str) -> tuple[float, float, str]:
        z_um = self.world.z_um - self.world.contact_um[site] * (reference == "H")
        return (*self.position(reference, site), f"{z_um:.5e}")

    def _heights(self, site: int) -> tuple[float, ...]:
        contact_um = self.world.contact_um[site] if self.config.contact_height_set else -1
        return contact_um, OVERTRAVEL_UM, 100, self.config.gap_um, 50

    def _status(self) -> tuple[object, ...]:
        mode = self.config.overtravel + 16 * self.config.contact_height_set
        height = "C" if self.world.in_contact else "S"
        return 15, mode, 0, 0, "D", int(self.world.has_vacuum), height, "0", 0, "0", 0

    def _set_mode(self, mode: str) -> None:
        self.controls_locked = {"R": True, "L": False}[mode]

    def _realign(self) -> tuple[int, ...]:
        self.realign()
        return (0,) * 6

    def _stop_realigning(self) -> None:
        self.world.is_realigning = False

    def _wafer_info(self) -> tuple[object, ...]:
        size_mm = round(self.world.layout.radius_um / 500)
        return size_mm, 0, f'"{self.world.wafer_id}"', '"a lot"', '"a product"'

    def _thermal_state(self) -> int:
        if not self.world.is_heating:
            return 0
        return 4 if self.world.settle() else 1

    def _scale_for(self, celsius: str, _unit: str) -> None:
        """For silicon, from 20 C."""
        if not -60 <= real(celsius) <= 300:
            raise Refused("temperature out of range")
        self.scale = 1 + 2.33e-6 * (real(celsius) - 20)

    def _select(self, site: str) -> str:
        self.world.select_site(index(site, len(self.world.sites)))
        return site

    def _move_probe(self, n: str, x: str, y: str, _ref: str, _unit: str, _speed: str) -> str:
        self.move_positioner(real(x), real(y))
        return n

    def _heat(self, celsius: str, unit: str) -> tuple[str, str]:
        self.heat(celsius)
        return celsius, unit

    def _subsite(self, n: str) -> tuple[object, ...]:
        name, x_um, y_um = self.subsites[index(n, len(self.subsites))]
        return n, x_um, y_um, f'"{name}"'

    def _first_die(self, clear_bins: str = "1", _reroute: str = "1") -> tuple[int, ...]:
        self.bins_erased |= clear_bins == "1"
        if not self.dies:
            raise Refused("end of route")
        return (*self.step_to(self.dies[0]), 0, 0)
