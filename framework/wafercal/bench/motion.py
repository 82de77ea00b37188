"""The only code that moves the probes. It never goes sideways unless it has read "separated"."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from wafercal.base.errors import InstrumentError
from wafercal.bench import die_index, readiness, thermal
from wafercal.bench.cleanups import Cleanup, Scope
from wafercal.bench.config import WAFER, Area, ProberConfig
from wafercal.bench.die_index import Point, Sighting
from wafercal.bench.limits import Limits
from wafercal.bench.limits import Position as Position
from wafercal.bench.station import (
    Cell,
    HasAuxSites,
    HasDieIndex,
    HasOperator,
    HasPositioner,
    HasStop,
    HasThermalChuck,
    HasWaferId,
    Height,
    ProbeStation,
    ReportsSetup,
    Setup,
    StepsByMap,
)
from wafercal.bench.station import LastingFault as LastingFault
from wafercal.bench.thermal import SETTLED_WITHIN_C as SETTLED_WITHIN_C

SEPARATE_ATTEMPTS = 3
STOP_ATTEMPTS = 2


class Stage:
    def __init__(
        self, station: ProbeStation, config: ProberConfig, warn: Callable[[str], None] | None = None
    ) -> None:
        self._station, self._config = station, config
        self.warn = warn or logging.getLogger("wafercal").warning
        self.before_contact: Callable[[], None] = lambda: None
        """May raise, so that the probes stay lifted."""
        self.touchdowns = 0
        self.may_touch = False
        """From before a contact or a realignment, or a failed lift, until separation is read."""
        self._limits = Limits(station, config)
        self._alignment = thermal.Alignment(station, config)
        self._dies: Mapping[Cell, Point] = {}
        self._owners: Mapping[Point, Cell] = {}
        self._warned: set[str] = set()
        self._may_be_moving = isinstance(station, HasStop)  # a program may have died in a move
        self._positioner_is_known = False
        self._setup = Setup()
        self.forget()

    def forget(self) -> None:
        """Take nothing about the station's state for granted."""
        self._area: str | None = None  # unknown until we have gone there ourselves
        self._spacing_um: float | None = None
        self._arrival: tuple[Position, Point] | None = None
        self._corrected: tuple[Cell, Point] | None = None
        self._height_was_asked = False  # after the last move in Z, not just told in its reply

    def require_reachable(self, position: Position) -> Area:
        """Refuse a position beyond the bench's limits or abilities. Nothing moves."""
        return self._limits.require(position)

    def is_over(self, area: str) -> bool:
        return self._area == area

    def separate(self) -> None:
        """Lift the probes and read that back, trying again over a fresh link if need be."""
        for attempts_left in reversed(range(SEPARATE_ATTEMPTS)):
            try:
                self._stop_if_moving()
                if (height := self._go("separated", self._station.separate)) != "separated":
                    raise InstrumentError(f"told to separate, the prober reports {height!r}")
                self.may_touch = False
                return
            except InstrumentError as error:
                self.forget()
                if not self.may_touch and self._lacks_contact_height():
                    raise readiness.no_contact_height("the site in use") from error
                if not attempts_left:
                    self.may_touch = True
                    raise InstrumentError(f"{error}\nTHE PROBES MAY BE IN CONTACT.") from error

    def recover(self) -> None:
        """After a fault: stop the station, take nothing about it for granted, and separate."""
        self.forget()
        self._may_be_moving = True
        self.separate()

    def move(self, position: Position) -> None:
        """Go there at separation height, and read the position back."""
        area = self.require_reachable(position)
        self._be_separated_over(position.area, area)
        self._require_at(self._travel(position, area))

    def move_ahead(self, position: Position) -> None:
        """Straight after a lift, on the way to the next landing.

        The lift's reading of the height serves, and it is the landing that reads the position.
        """
        area = self.require_reachable(position)
        has_read_separated = self._height_was_asked and not (self.may_touch or self._may_be_moving)
        if not (has_read_separated and self.is_over(position.area)):
            self._be_separated_over(position.area, area)
        self._travel(position, area)

    def land(self, position: Position | None, label: str) -> None:
        """Make contact there, or for None where the probes stand. The caller must lift them."""
        if isinstance(self._station, HasOperator):
            self._station.announce(label)
        if position is None and not self._station.has_contact_height():
            raise readiness.no_contact_height("the site in use")
        if position is None and self._may_be_moving:
            self.separate()
        if not self.touchdowns:
            self._warn_of(self._alignment.doubts_at_rest())
        if position and self._alignment.is_stale:
            self._warn_of(self.realign())
        if position and not self._waits_at(position):
            self.move(position)
        self.before_contact()
        self.may_touch, self._arrival = True, None
        self.touchdowns += 1
        _require_contact(self._go("contact", self._station.contact))

    def require_contact(self) -> None:
        """After a sweep, during which an interlock may have dropped the chuck."""
        _require_contact(self._station.height())

    @contextmanager
    def touchdown(self, position: Position, label: str) -> Iterator[None]:
        """For a station on its own: in contact inside, and lifted afterwards."""
        try:
            self.land(position, label)
            yield
            self.require_contact()
        finally:
            if self.may_touch:
                self.separate()

    def come_to_rest(self) -> None:
        """End a move whose reply never came, before someone else takes the station over."""
        if self._may_be_moving and not self.may_touch:
            self.separate()

    def park(self) -> None:
        """Bring a positioner that we have moved back home, where the next job must find it."""
        if self._spacing_um and not isinstance(self._station, HasOperator):
            self._be_separated()
            self._set_spacing(0.0)

    def require_ready(self) -> None:
        """With the probes lifted: is the area in use still fit to be probed, its vacuum on?"""
        if self._area and not isinstance(self._station, HasOperator):
            self._require_ready(self._area, self._limits.area(self._area))
            self._warn_of(self._alignment.doubts_at_rest())

    def confirm(
        self,
        dies: Mapping[Cell, Point],
        *,
        from_station: bool,
        owners: Mapping[Point, Cell] | None = None,
    ) -> None:
        """Before the first contact, check the wafer's set-up and the dies' indices, separated.

        `dies` gives x and y on the wafer by column and row, and `from_station` says that they
        come from the station's own map, which must then agree. `owners` gives the die of each
        site, which need not be the one with the nearest origin. Doubts go to `warn`.
        """
        station = self._station
        if isinstance(station, HasOperator):
            return
        self._dies = {}  # so that these moves go by coordinates
        self._be_separated_over(WAFER, self._limits.area(WAFER))
        if self._config.die_index != "ignore":
            sightings = self._sight(dies)
            axes = station.map_axes() if sightings and isinstance(station, HasDieIndex) else None
            self._warn_of(die_index.require_agreement(sightings, axes, from_station, self._config))
        self._dies, self._owners = dies, owners or {}

    def wafer_id(self) -> str | None:
        """None if the station cannot tell."""
        return self._station.wafer_id() if isinstance(self._station, HasWaferId) else None

    def temperature_c(self) -> float | None:
        """None without a thermal chuck."""
        station = self._station
        return station.temperature_c() if isinstance(station, HasThermalChuck) else None

    def set_temperature(self, celsius: float, wait: thermal.Wait) -> None:
        """Separates, and calls `wait(seconds)` until it has settled. Soak, then `realign`."""
        chuck = thermal.require_chuck(self._station)
        self.separate()
        self.forget()  # the station may lower the chuck to heat it
        self._warn_of(self._alignment.about_to_heat(chuck.temperature_c(), celsius))
        chuck.set_temperature(celsius)
        thermal.await_temperature(chuck, celsius, wait)

    def realign(self) -> list[str]:
        """After the soak: follow the wafer's growth, as [prober.thermal] says. Returns warnings."""
        celsius = self.temperature_c()
        if celsius is None:
            return []
        self._alignment.require_soaked(celsius)
        if WAFER in self._config.areas:
            self._be_separated_over(WAFER, self._config.areas[WAFER])
        self.forget()
        self._positioner_is_known = False  # a probe may be adjusted too
        owed: list[Cleanup] = []
        with Scope(owed):
            owed.append(self.separate)
            self.may_touch = True  # whoever sets the contact height may land the probes
            with self._moving():
                return self._alignment.renew(celsius)

    def _be_separated(self) -> None:
        if self.may_touch or self._may_be_moving or self._station.height() != "separated":
            self.forget()  # whatever left it so may have changed more
            self.separate()

    def _be_separated_over(self, name: str, area: Area) -> None:
        station = self._station
        if name == self._area:
            self._be_separated()
            if name == self._area:  # still
                return
        self.forget()
        if not self.may_touch and not station.has_contact_height():
            raise readiness.no_contact_height("the site in use")
        self._be_separated()
        self._require_ready(name, area)
        if not isinstance(station, HasOperator):
            self._warn_of(readiness.doubts_about_level(name, area))
        self._require_positioner_known()
        if isinstance(station, HasAuxSites):
            with self._moving():
                station.select_site(area.site)
            if not station.has_contact_height():
                raise readiness.no_contact_height(repr(name))
            self._be_separated()  # each site has heights of its own
        self._area = name

    def _require_ready(self, name: str, area: Area) -> None:
        if isinstance(self._station, ReportsSetup):
            self._setup = self._station.setup(area.site)
            self._warn_of(readiness.require_ready(name, area, self._setup, self._config))

    def _require_positioner_known(self) -> None:
        if isinstance(self._station, HasPositioner) and not self._positioner_is_known:
            x_um, y_um = self._station.spacing_um(), self._setup.positioner_y_um
            spacings_um, tolerance_um = self._limits.spacings_um, self._config.tolerance_um
            readiness.require_positioner_known(x_um, y_um, spacings_um, tolerance_um)
            self._positioner_is_known = True

    def _set_spacing(self, spacing_um: float) -> None:
        station = self._station
        if spacing_um == self._spacing_um or not isinstance(station, HasPositioner):
            return
        if spacing_um and self._setup.guessed_positioner_sign:
            self._warn_of([readiness.UNVERIFIED_SIGN])
        self._spacing_um = self._arrival = None
        if station.spacing_um() != spacing_um:
            with self._moving():
                station.set_spacing(spacing_um)
            self._require_near("the positioner", [station.spacing_um()], [spacing_um])
        self._spacing_um = spacing_um

    def _target_um(self, position: Position, area: Area) -> Point:
        """From the home of the area's site, with x to the right and y up."""
        x_um, y_um = area.x_um + position.x_um, area.y_um + position.y_um
        if position.area != WAFER:
            return x_um, y_um
        if self._config.stepping == "map" and self._dies:
            more_x_um, more_y_um = self._correction_um((position.x_um, position.y_um), area)
            return x_um + more_x_um, y_um + more_y_um
        return self._alignment.grown(x_um, y_um, self._setup)

    def _correction_um(self, point: Point, area: Area) -> Point:
        """How far from its nominal place the station's map finds the die of this point."""
        station, config = self._station, self._config
        assert isinstance(station, StepsByMap)
        cell = self._owners.get(point) or min(
            self._dies, key=lambda cell: math.dist(self._dies[cell], point)
        )
        if self._corrected is None or self._corrected[0] != cell:
            with self._moving():
                station.step_to_die(*cell)
            self._be_separated()
            x_um, y_um = station.position_um()
            found_um = config.x_sign * x_um - area.x_um, config.y_sign * y_um - area.y_um
            self._corrected = cell, die_index.correction_um(cell, self._dies[cell], found_um)
        return self._corrected[1]

    def _waits_at(self, position: Position) -> bool:
        """Was our last motion the move there, and does the station read that it is there?"""
        if self._arrival is None or self._arrival[0] != position:
            return False
        return self._is_near(self._station.position_um(), self._arrival[1])

    def _travel(self, position: Position, area: Area) -> Point:
        """Separated over that area. Returns where the station was sent, in its own axes."""
        self._arrival, self._height_was_asked = None, False
        self._set_spacing(position.spacing_um)
        self._arrival = position, self._move_to(self._target_um(position, area))
        return self._arrival[1]

    def _move_to(self, target_um: Point) -> Point:
        """Returns it in the station's axes."""
        wanted = self._config.x_sign * target_um[0], self._config.y_sign * target_um[1]
        with self._moving():
            self._station.move_to(*wanted)
        return wanted

    def _require_at(self, wanted: Point) -> None:
        self._require_near("the chuck", self._station.position_um(), wanted)

    def _sight(self, dies: Mapping[Cell, Point]) -> list[Sighting]:
        """Empty if the station has no index to give."""
        station, wafer = self._station, self._limits.area(WAFER)
        if not isinstance(station, HasDieIndex):
            return []

        def index_at(point: Point) -> Cell | None:
            self._be_separated_over(WAFER, wafer)
            target_um = self._target_um(Position(x_um=point[0], y_um=point[1]), wafer)
            self._require_at(self._move_to(target_um))
            return station.die_index()

        return die_index.sight(dies, wafer, index_at)

    def _go(self, wanted: Height, motion: Callable[[], Height | None]) -> Height:
        """The height afterwards: from the station's reply if that says we are there, else asked."""
        with self._moving():
            reached = motion()
        self._height_was_asked = reached != wanted
        return self._station.height() if self._height_was_asked else wanted

    @contextmanager
    def _moving(self) -> Iterator[None]:
        """A motion that ends in an error, a timeout or Ctrl-C may still be under way."""
        self._may_be_moving = True
        yield
        self._may_be_moving = False

    def _stop_if_moving(self) -> None:
        if self._may_be_moving and isinstance(self._station, HasStop):
            for _ in range(STOP_ATTEMPTS):
                with suppress(InstrumentError):  # it may lack the command; separating matters more
                    self._station.stop()
                    return

    def _lacks_contact_height(self) -> bool:
        try:
            return not self._station.has_contact_height()
        except InstrumentError:
            return False

    def _is_near(self, read: Sequence[float], wanted: Sequence[float]) -> bool:
        pairs = zip(read, wanted, strict=True)
        return all(abs(a - b) <= self._config.tolerance_um for a, b in pairs)

    def _require_near(self, what: str, read: Sequence[float], wanted: Sequence[float]) -> None:
        if not self._is_near(read, wanted):
            raise InstrumentError(f"{what} was sent to {[*wanted]} um and reports {[*read]} um")

    def _warn_of(self, doubts: Sequence[str]) -> None:
        for text in doubts:
            if text not in self._warned:
                self._warned.add(text)
                self.warn(text)


def _require_contact(height: Height) -> None:
    if height == "beyond":
        raise LastingFault(
            "the chuck went above contact height plus overtravel; inspect the probes and the "
            "station's heights"
        )
    if height != "contact":
        raise InstrumentError(f"the prober should be in contact, and reports {height!r}")
