"""The one world that the analyzer and the prober share: the chuck, and what the probes touch."""

import logging
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from wafercal.base.errors import WafercalError, unknown
from wafercal_sim import strays
from wafercal_sim.config import Fault, VirtualConfig
from wafercal_sim.faults import Faults
from wafercal_sim.physics import circuits as c
from wafercal_sim.physics import multiports, transistors, wafer
from wafercal_sim.physics.bias import PAD_OHM, Circuit
from wafercal_sim.physics.chuck import GAP_UM as GAP_UM
from wafercal_sim.physics.chuck import ROOM_C, Chuck
from wafercal_sim.physics.chuck import SITES as SITES
from wafercal_sim.physics.circuits import Hertz, Matrices
from wafercal_sim.physics.error_boxes import TestSet, Waves
from wafercal_sim.physics.layout import Cell, Point
from wafercal_sim.rehearsal import layout_of

log = logging.getLogger("wafercal_sim")

PAD_UM = 25.0  # how far off a probe may land
_OPEN_PAD = 0.999  # its reflection; one of 1 would trap a wave between it and an ideal open
_PLACEMENT_PS_PER_UM = np.sqrt(5) / 299.792458


class Pad(NamedTuple):
    miss_um: float
    die: Cell
    subsite: str


class World(Chuck):
    def __init__(self, config: VirtualConfig) -> None:
        super().__init__(config)
        self.test_set = TestSet(config)
        self.layout = layout_of(config)
        self.structures = self.layout.structures
        self.faults = Faults(config, lambda: self.layout, self._happen)
        self.bias = Circuit(config.tees, self.harm)
        self._wafer_ids, self.wafer_number = [config.wafer.id], 1
        self.touchdowns: list[tuple[float, float]] = []
        self.tips = len(config.probes.ports)
        self.jump_ps, self.jump_db = np.zeros((2, self.tips))
        self.on_landing: list[Callable[[], None]] = []
        """For instruments whose state can harm what the probes land on."""
        self._rng = np.random.default_rng([config.seed, 4])
        self._missed, self._contacts = False, np.zeros((4, self.tips))
        self._dirt_ohm = np.zeros(self.tips)
        self._tips_in_the_air: set[int] = set()
        self._dead_pads: list[tuple[Cell | None, str | None]] = []
        self._has_strayed = False

    def follow_the_job(self) -> None:
        """A rehearsed job may have been edited since this bench was made."""
        self._has_strayed = False
        if self.config.job:
            self.layout = layout_of(self.config)
            self.structures = self.layout.structures

    def end_faults(self) -> None:
        """No more will strike, tips and pads are sound again; drift and a swapped wafer stay."""
        self.faults.clear()
        self._dead_pads.clear()
        self.bias.oscillates = False
        self._dirt_ohm[:] = 0
        self.has_vacuum = self.config.prober.vacuum

    def truth(
        self,
        f_hz: Hertz,
        name: str,
        die: Cell | None = None,
        *,
        pads: bool = True,
        bias_v: Point | None = None,
    ) -> Matrices:
        """The true S-parameters of a structure on the substrate, or of a sub-site of a die."""
        known = self.structures if die is None else self.layout.subsites
        if name not in known:
            raise WafercalError(unknown("structure" if die is None else "sub-site", name, known))
        if die is None:
            return self.structures[name].response(f_hz)
        subsite = self.layout.subsites[name]
        if bias_v is None and (self.wafer_number, die, name) not in self.bias.burnt:
            device = subsite.bare(self.die(*die), f_hz)
        else:
            transistor, solution = self._biased(name, die, bias_v or (0.0, 0.0))
            device = transistor.response(f_hz, *solution.intrinsic_v)
        return self.layout.with_pads(device, f_hz) if pads and subsite.has_pads else device

    def true_currents_a(self, name: str, die: Cell, bias_v: Point) -> Point:
        """Into both ports of a transistor, with these voltages at the supplies."""
        return self._biased(name, die, bias_v)[1].amps

    def move_z(self, below_contact_um: float) -> None:
        was_in_contact = self.in_contact
        super().move_z(below_contact_um)
        if was_in_contact and not self.in_contact:
            self.bias.lift()

    def _biased(
        self, name: str, die: Cell, bias_v: Point
    ) -> tuple[transistors.Transistor, transistors.Solution]:
        transistor = self._transistor(name, die)
        if transistor is None:
            raise WafercalError(f"the sub-site {name!r} has no device that answers to bias")
        ohm = self.bias.series_ohm + PAD_OHM
        sources = (transistors.Source(True, volts, 1.0, ohm) for volts in bias_v)
        return transistor, transistors.solve(transistor, *sources)

    def _transistor(self, name: str, die: Cell) -> transistors.Transistor | None:
        if (self.wafer_number, die, name) in self.bias.burnt:
            return transistors.Transistor("burnt")
        subsite = self.layout.subsites.get(name)
        kind = subsite and subsite.transistor
        return transistors.on_die(kind, self.die(*die)) if kind else None

    def _connect_bias(self) -> None:
        touches = not (self._missed or self._tips_in_the_air)
        pad = self._pad() if self.config.supplies and touches else None
        if pad is None or self._is_dead(pad):
            self.bias.land(None, None)
        else:
            place = self.wafer_number, pad.die, pad.subsite
            self.bias.land(place, self._transistor(pad.subsite, pad.die))

    def _biased_response(
        self, device: transistors.Transistor, has_pads: bool, f_hz: Hertz
    ) -> Matrices:
        bare = device.response(f_hz, *self.bias.solution.intrinsic_v)
        return wafer.with_pads(bare, f_hz) if has_pads else bare

    def die(self, column: int, row: int) -> wafer.Die:
        seed, place = self._wafer_seed(), self.layout.from_the_centre((column, row))
        return wafer.die_at(self.config.wafer, seed, (column, row), place, self.celsius)

    def die_origin_um(self, cell: Cell) -> Point:
        """Where it really is now: misplaced, grown with heat, and slipped if it is loose."""
        x_um, y_um = self.layout.grid.place_um(cell)
        if spread_um := self.config.wafer.misplacement_um:
            rng = np.random.default_rng([self._wafer_seed(), 5, cell[0] % 2**32, cell[1] % 2**32])
            x_um, y_um = rng.normal((x_um, y_um), spread_um).tolist()
        return x_um * self.expansion + self.slip_um, y_um * self.expansion

    def waves(self, f_hz: Hertz, *, lifted: bool = False) -> Waves:
        """`lifted` gives those of lifted probes, wherever they are."""
        hours, drift = self.clock_s / 3600, self.config.drift
        drifts = np.arange(1, self.tips + 1) == drift.port
        cable_ps = self.jump_ps + drifts * drift.cable_ps_per_hour * hours
        gain_db = self.jump_db + drifts * drift.gain_db_per_hour * hours
        seen = self.layout.lifted(f_hz) if lifted else self._between_the_probes(f_hz)
        if coupling_ff := self.config.probes.coupling_ff:
            seen = multiports.bridged(seen, 2j * np.pi * f_hz * coupling_ff * 1e-15)
        return self.test_set.waves(f_hz, seen, cable_ps, gain_db)

    def _wafer_seed(self) -> int:
        return self.config.seed + 1_000_003 * (self.wafer_number - 1)

    def _land(self) -> None:
        self.touchdowns.append((self.x_um, self.y_um))
        spread = self.config.contact
        sizes = np.array([[spread.r_ohm], [spread.l_ph], [spread.c_ff], [spread.placement_um]])
        self._missed, self._contacts = False, sizes * self._rng.normal(size=(4, self.tips))
        self._tips_in_the_air = set()
        self.faults.on_touchdown()
        self._connect_bias()
        strays.note(self._stray())
        for listener in self.on_landing:
            listener()

    def _stray(self) -> strays.Stray | None:
        """A landing where the layout has nothing: no fault of the bench, so the user is told."""
        if self._structure() or self._pad() or self._pad(self.layout.grid.place_um):
            return None
        point = self.x_um, self.y_um
        from_substrate_um = self.x_um - SITES[1].x_um, self.y_um - SITES[1].y_um
        on_substrate_um = None if self.is_over_the_wafer else from_substrate_um
        stray = strays.explain(self.layout, self.config, point, self.spacing_um, on_substrate_um)
        if not self._has_strayed:
            self._has_strayed = True
            log.warning("Virtual bench: %s", stray.text)
        return stray

    def _happen(self, fault: Fault) -> None:
        names_a_tip = "port" in fault.model_fields_set
        match fault.kind:
            case "missed_contact" | "dirty_probe" | "oscillation" if not self.in_contact:
                keys = fault.model_dump(include={"port", "r_ohm"}, exclude_unset=True)
                self.faults.inject(fault.kind, **keys)
            case "missed_contact" if names_a_tip:
                self._tips_in_the_air.add(fault.port)
            case "missed_contact":
                self._missed = True
            case "dirty_probe":
                self._contacts[0, fault.port - 1] += fault.r_ohm
            case "oscillation":
                self.bias.oscillates = True
            case "supply_trip":
                self.bias.outputs[fault.port].is_on = False
                self.bias.update()
            case "lasting_dirt":
                self._dirt_ohm[fault.port - 1] += fault.r_ohm
            case "clean":
                self._dirt_ohm[:] = 0
            case "drift_jump":
                tip = fault.port if names_a_tip else self.config.drift.port
                self.jump_ps[tip - 1] += fault.cable_ps
                self.jump_db[tip - 1] += fault.gain_db
            case "dead_pad" if fault.die or fault.subsite:
                self._dead_pads.append((fault.die, fault.subsite))
            case "dead_pad" if pad := self._pad():
                self._dead_pads.append((pad.die, pad.subsite))
            case "heater_trip":
                self.heater_tripped, self.celsius = True, ROOM_C
            case "vacuum_loss":
                self.has_vacuum = False
            case "slow_move":
                self._next_move_is_slow = True
            case "wafer_swap":
                self._swap_wafer(fault)

    def _swap_wafer(self, fault: Fault) -> None:
        if fault.wafer is None or fault.wafer > len(self._wafer_ids):
            other = f"VIRTUAL-{len(self._wafer_ids) + 1:02}"
            self._wafer_ids.append({"other": other, "same": self.wafer_id, "none": ""}[fault.id])
        self.wafer_number = min(fault.wafer or len(self._wafer_ids), len(self._wafer_ids))

    @property
    def wafer_id(self) -> str:
        return self._wafer_ids[self.wafer_number - 1]

    def _between_the_probes(self, f_hz: Hertz) -> Matrices:
        response = self._under_the_probes() if self.in_contact and not self._missed else None
        if response is None:
            return self.layout.lifted(f_hz)
        contacts = self._contacts.copy()
        contacts[0] += self._dirt_ohm
        if not (contacts.any() or self._tips_in_the_air):
            return response(f_hz)
        jw, tips = 2j * np.pi * f_hz, []
        for r_ohm, l_ph, c_ff, placement_um in contacts.T:
            junction = c.cascade(c.series(r_ohm + jw * l_ph * 1e-12), c.shunt(jw * c_ff * 1e-15))
            tips.append(c.cascade(junction, c.line(f_hz, placement_um * _PLACEMENT_PS_PER_UM)))
        for tip in self._tips_in_the_air:  # and its pad is left open
            tips[tip - 1] = c.square(self.layout.lifted(f_hz)[:, tip - 1, tip - 1], 0, 0, _OPEN_PAD)
        return multiports.behind(tips, response(f_hz))

    def _under_the_probes(self) -> Callable[[Hertz], Matrices] | None:
        if structure := self._structure():
            return structure
        pad = self._pad()
        if pad is None or self._is_dead(pad):
            return None
        if self.bias.device:
            has_pads = self.layout.subsites[pad.subsite].has_pads
            return partial(self._biased_response, self.bias.device, has_pads)
        return partial(self.truth, name=pad.subsite, die=pad.die)

    def _is_dead(self, pad: Pad) -> bool:
        return any(
            die in (None, pad.die) and subsite in (None, pad.subsite)
            for die, subsite in self._dead_pads
        )

    def _structure(self) -> Callable[[Hertz], Matrices] | None:
        for s in self.structures.values():
            if (
                self._miss_um(SITES[1].x_um + s.x_um, SITES[1].y_um + s.y_um, s.spacing_um)
                <= PAD_UM
            ):
                return s.response
        return None

    def _pad(self, origin_um: Callable[[Cell], Point] | None = None) -> Pad | None:
        """The one that the probes are over, with the dies where they really are unless told."""
        if not self.layout.is_on_the_wafer((self.x_um, self.y_um)):
            return None
        pads = []
        for name, subsite in self.layout.subsites.items():
            die = self.layout.grid.nearest((self.x_um - subsite.x_um, self.y_um - subsite.y_um))
            x_um, y_um = (origin_um or self.die_origin_um)(die)
            miss_um = self._miss_um(x_um + subsite.x_um, y_um + subsite.y_um, subsite.spacing_um)
            pads.append(Pad(miss_um, die, name))
        return min((pad for pad in pads if pad.miss_um <= PAD_UM), default=None)

    def _miss_um(self, x_um: float, y_um: float, spacing_um: float) -> float:
        misses = (self.x_um - x_um, self.y_um - y_um, self.spacing_um - spacing_um, self.skew_um)
        return max(map(abs, misses))
