"""The mechanics of a station: what moves, what grows with heat, and what can harm a probe."""

import logging
from typing import NamedTuple

import numpy as np

from wafercal_sim.config import VirtualConfig

log = logging.getLogger("wafercal_sim.damage")

GAP_UM = 250.0
OVERTRAVEL_UM = 20.0
ROOM_C = 25.0
TRAVEL_UM = 250_000.0
FLEX_UM = 30.0  # a tip touches this far below its proper height, and breaks this far above it
NEAREST_UM = -150.0  # of the spacing, where the probes meet
SLIP_UM = 10.0  # of a loose wafer, at each move
_SUBSTRATE_FROM_X_UM = 165_000.0


class Site(NamedTuple):
    x_um: float
    y_um: float
    contact_um: float
    """Each site counts Z from a zero of its own."""


SITES = (
    Site(0, 0, 16_000),
    *(Site(180_000, -60_000 + 40_000 * i, 15_400 - 100 * i) for i in range(8)),
)
"""The wafer, and the auxiliary sites. The substrate is on the first of them."""


class Refused(Exception):
    """A motion that the station will not make."""


class Chuck:
    """Positions are those of the probes over the chuck, from the wafer's home."""

    def __init__(self, config: VirtualConfig) -> None:
        self.config, prober = config, config.prober
        self.sites = SITES[: 1 + prober.aux_sites]
        self.clock_s = 0.0
        self.damage: list[str] = []
        self.site, self.x_um, self.y_um = 0, 0.0, 0.0
        self.spacing_um = self.skew_um = 0.0
        self.contact_um = [self.sites[0].contact_um] + [
            site.contact_um - prober.substrate_above_um for site in self.sites[1:]
        ]
        """By site, the contact height that the station has stored."""
        self.z_um = self.contact_um[0] - (0 if prober.starts_in_contact else prober.gap_um)
        self.celsius = self.setpoint_c = ROOM_C
        self.heater_tripped = False
        self.has_vacuum, self.slip_um = prober.vacuum, 0.0
        self._last_used = [(site.x_um + 730.0, site.y_um - 410.0) for site in self.sites]
        self._next_move_is_slow = self._still_moving = False
        self.is_realigning = False
        """A stop ends only the present move, and the realignment goes on to its next."""

    @property
    def in_contact(self) -> bool:
        return self.z_um >= self._surface_um() - FLEX_UM

    @property
    def is_over_the_wafer(self) -> bool:
        return not self.site and self.x_um <= _SUBSTRATE_FROM_X_UM

    @property
    def is_heating(self) -> bool:
        return not (self.heater_tripped or self.config.prober.chuck_in_standby)

    @property
    def expansion(self) -> float:
        """The wafer's size, against that at room temperature."""
        return 1 + self.config.wafer.expansion_ppm_per_k * 1e-6 * (self.celsius - ROOM_C)

    def move_to(self, x_um: float, y_um: float) -> None:
        if not max(abs(x_um), abs(y_um)) <= TRAVEL_UM:
            raise Refused("beyond the travel")
        was_in_contact = self._sideways(f"the chuck moved to ({x_um:g}, {y_um:g})")
        self.x_um, self.y_um = x_um, y_um
        self.slip_um += 0 if self.has_vacuum else SLIP_UM
        if self.in_contact and not was_in_contact:
            self.harm(f"the probes crashed into a higher site at ({x_um:g}, {y_um:g})")

    def set_spacing(self, spacing_um: float, skew_um: float = 0.0) -> None:
        self._sideways(f"a positioner moved to {spacing_um:g}")
        self.spacing_um, self.skew_um = spacing_um, skew_um
        if spacing_um < NEAREST_UM:
            self.harm(f"the probes collided at a spacing of {spacing_um:g}")

    def select_site(self, site: int) -> None:
        """Travels at a safe height, to where that site was last used and not to its home."""
        self._sideways(f"the chuck went to site {site}")
        self._last_used[self.site] = (self.x_um, self.y_um)
        self.site, (self.x_um, self.y_um) = site, self._last_used[site]
        self.z_um = self.contact_um[site] - self.config.prober.gap_um

    def move_z(self, below_contact_um: float) -> None:
        if not self.config.prober.contact_height_set:
            raise Refused("contact height not set")
        self._start_moving(self.config.timing.z_move_s)
        was_in_contact = self.in_contact
        self.z_um = self.contact_um[self.site] - below_contact_um
        if (excess_um := self.z_um - self._surface_um()) > FLEX_UM:
            self.harm(f"the probes were pressed {excess_um:.0f} um beyond contact")
        if self.in_contact and not was_in_contact:
            self._land()

    def stop(self) -> None:
        self._next_move_is_slow = self._still_moving = False

    def heat(self, celsius: float) -> None:
        self.setpoint_c, self.heater_tripped = celsius, False

    def settle(self) -> bool:
        """Let a minute of heating or cooling pass; true once there is no more to do."""
        target_c = self.setpoint_c if self.is_heating else ROOM_C
        step = np.clip(target_c - self.celsius, -30, 30)
        was_in_contact = self.in_contact
        self.celsius += float(step)
        if self.in_contact and not was_in_contact:
            self.harm(f"the chuck grew into the probes at {self.celsius:g} C")
        return bool(abs(step) < 1e-9)

    def realign(self) -> None:
        """Finds the wafer's home and height, and ends there, separated. The pitch is kept."""
        self.select_site(0)
        self.is_realigning = self._still_moving
        self.x_um = self.y_um = self.slip_um = 0.0
        self.contact_um[0] = self._surface_um()
        self.z_um = self.contact_um[0] - self.config.prober.gap_um

    def harm(self, what: str) -> None:
        self.damage.append(what)
        log.error("PROBE DAMAGE: %s", what)

    def _land(self) -> None:
        raise NotImplementedError

    def _surface_um(self) -> float:
        """The height at which the probes would make proper contact here."""
        prober = self.config.prober
        if not self.is_over_the_wafer:
            return self.sites[self.site].contact_um - prober.substrate_above_um
        return self.sites[0].contact_um - prober.growth_um_per_k * (self.celsius - ROOM_C)

    def _sideways(self, what: str) -> bool:
        self._start_moving(self.config.timing.move_s)
        if in_contact := self.in_contact:
            self.harm(f"{what} with the probes in contact")
        return in_contact

    def _start_moving(self, seconds: float) -> None:
        if self.is_realigning:
            self.harm("a move was started while the station was realigning")
        elif self._still_moving:
            self.harm("a move was started while another was still under way")
        self._still_moving, self._next_move_is_slow = self._next_move_is_slow, False
        self.clock_s += seconds
