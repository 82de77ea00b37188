"""Cascade Nucleus. Until told otherwise it leaves actions unanswered and counts in mils."""

from wafercal_sim.dialects.station import Handlers, Station, Unknown, index, real
from wafercal_sim.physics.world import GAP_UM, Refused


class Nucleus(Station):
    responds = False
    unit_um = 25.4

    def execute(self, message: bytes) -> bytes | None:
        name, *arguments = message.decode("latin-1").lower().split() or [""]
        if name == "$:set:resp":
            self.responds = arguments == ["on"]
        if name[:1] in ("$", ""):
            return None
        try:
            reply = " ".join(map(str, self.call(name, arguments))) or "COMPLETE"
        except (Unknown, ValueError, Refused) as error:
            reply = f"@{type(error).__name__}"
        return f"{reply}\n".encode() if self.responds or name.endswith("?") else None

    def refuse(self, message: bytes) -> bytes | None:
        return None if message.startswith(b"$") else b"@Execution failed\n"

    def commands(self) -> Handlers:
        world = self.world
        return {
            ":syst:oper:mode": lambda _mode: None,
            ":set:unit": self._set_unit,
            ":mov:cont": lambda _chuck: world.move_z(0),
            ":mov:sep": lambda _chuck: world.move_z(GAP_UM),
            ":mov:cont?": lambda _chuck: "TRUE" if world.in_contact else "FALSE",
            ":mov:abs": self._move,
            ":mov:abs?": lambda _: tuple(
                v / self.unit_um for v in (*self.position("H"), world.z_um)
            ),
            ":prob:ntes?": lambda _chuck: len(self.dies),
            ":prob:die:loc?": lambda n: self.dies[index(n, len(self.dies), first=1)],
        }

    def _set_unit(self, _chuck: str, system: str) -> None:
        self.unit_um = {"metric": 1.0, "english": 25.4}[system]

    def _move(self, _chuck: str, x: str, y: str, _z: str) -> None:
        self.move("H", str(real(x) * self.unit_um), str(real(y) * self.unit_um))
