"""Brings the chuck to a temperature, and follows the wafer as it grows."""

from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from wafercal.base.errors import InstrumentError, WafercalError
from wafercal.bench.config import WAFER, ProberConfig
from wafercal.bench.operator import ask_operator
from wafercal.bench.station import (
    CanRealign,
    HasLocalControls,
    HasOperator,
    HasThermalChuck,
    LastingFault,
    ProbeStation,
    ReportsRegulation,
    ReportsSetup,
    Setup,
)

SETTLED_WITHIN_C = 1.0
LONGEST_SETTLING_S = 4 * 3600
LONGEST_IDLING_S = 20.0  # a controller may take a moment to leave standby
PITCH_HOLDS_AT_C = 25.0
HEIGHT_HOLDS_WITHIN_C = 5.0
AT_REST_WITHIN_C = 10.0  # wide enough for any room
SOAKED_WITHIN_C = 2 * SETTLED_WITHIN_C
ASSUMED_GROWTH_UM_PER_K = 0.5  # no source gives one, so it is good only for a warning
SCALES_AGREE_WITHIN = 20e-6  # 3 um at the edge of a 300 mm wafer

Celsius = Annotated[float, Field(ge=-100, le=400)]
"""What may be asked of a chuck."""
Wait = Callable[[float], object]


def await_temperature(chuck: HasThermalChuck, celsius: float, wait: Wait) -> None:
    waited_s, idle_s, pause_s = 0.0, 0.0, 0.01
    while not chuck.is_settled() or abs(chuck.temperature_c() - celsius) > SETTLED_WITHIN_C:
        pause_s = min(2 * pause_s, 5)
        is_idle = isinstance(chuck, ReportsRegulation) and not chuck.is_regulating()
        idle_s = idle_s + pause_s if is_idle else 0.0
        if idle_s > LONGEST_IDLING_S:
            raise LastingFault(
                f"the thermal chuck is in standby or off, and will not reach {celsius:g} C; "
                "switch its control on at the station"
            )
        if waited_s > LONGEST_SETTLING_S:
            raise LastingFault(f"the chuck has not reached {celsius:g} C in four hours")
        wait(pause_s)
        waited_s += pause_s


class Alignment:
    """Where the wafer lies at the chuck's present temperature."""

    def __init__(self, station: ProbeStation, config: ProberConfig) -> None:
        self._station, self._config, self._thermal = station, config, config.thermal
        self._aligned_at_c = config.thermal.aligned_at_c
        self._station_has_realigned = False
        self._celsius: float | None = None
        self._before_c: float | None = None
        self._wanted_c = 0.0
        self._watches_at_rest = not isinstance(station, HasOperator)
        self.is_stale = False

    def doubts_at_rest(self) -> list[str]:
        """Where nobody has asked for a temperature, the last job may have left the chuck hot."""
        if not (self._watches_at_rest and isinstance(self._station, HasThermalChuck)):
            return []
        try:
            celsius = self._station.temperature_c()
        except InstrumentError:  # the driver cannot know whether this station has such a chuck
            celsius = None
        if celsius is not None and abs(celsius - self._aligned_at_c) <= AT_REST_WITHIN_C:
            return []
        self._watches_at_rest = False
        if not celsius:  # a missing sensor may also read 0
            return []
        return [
            f"no temperature was asked for, and the chuck reads {celsius:g} C. The devices are "
            f"measured there, at the contact height and positions of {self._aligned_at_c:g} C."
        ]

    def about_to_heat(self, present_c: float, wanted_c: float) -> list[str]:
        """With the probes separated. Returns warnings."""
        warnings = self._require_room(wanted_c) if wanted_c > present_c + SETTLED_WITHIN_C else []
        self.is_stale, self._wanted_c, self._watches_at_rest = True, wanted_c, False
        if self._before_c is None:
            self._before_c = present_c
        return warnings

    def require_soaked(self, celsius: float) -> None:
        if self.is_stale and abs(celsius - self._wanted_c) > SOAKED_WITHIN_C:
            raise InstrumentError(
                f"the chuck reads {celsius:g} C, not {self._wanted_c:g} C; check its heater"
            )

    def renew(self, celsius: float) -> list[str]:
        """With the probes separated over the wafer. Returns warnings."""
        if isinstance(self._station, HasOperator):  # who lands each probe by eye
            self.is_stale = False
            return []
        if self._thermal.realign == "operator":
            self._by_operator(celsius)
            warnings = []
        elif self._thermal.realign == "scale":
            warnings = self._doubts_about_height(celsius, "")
        else:
            warnings = self._by_station(celsius)
        self._celsius, self._before_c, self.is_stale = celsius, celsius, False
        return warnings + self._doubts_about_scale(celsius)

    def grown(self, x_um: float, y_um: float, setup: Setup) -> tuple[float, float]:
        """Where to send the station for a point of the wafer, as it now is."""
        per_k = self._thermal.expansion_ppm_per_k * 1e-6
        if self._celsius is None or not per_k:
            return x_um, y_um
        scale = self._scale_at(self._celsius)
        # The wafer grows about its centre, and so carries its home die away from the station's.
        shift = per_k * (self._celsius - self._aligned_at_c)
        centre_x_um, centre_y_um = self._thermal.centre_um
        x_um, y_um = x_um * scale - centre_x_um * shift, y_um * scale - centre_y_um * shift
        # The station's own scale may be that of another temperature, so it is taken out.
        return x_um / setup.scale[0], y_um / setup.scale[1]

    def _scale_at(self, celsius: float) -> float:
        return 1 + self._thermal.expansion_ppm_per_k * 1e-6 * (celsius - PITCH_HOLDS_AT_C)

    def _doubts_about_scale(self, celsius: float) -> list[str]:
        ours, theirs = self._scale_at(celsius), self._setup().scale
        agree = all(scale == 1 or abs(scale - ours) <= SCALES_AGREE_WITHIN for scale in theirs)
        if agree or not self._thermal.expansion_ppm_per_k:
            return []
        return [
            f"the station scales the wafer by {theirs[0]:.6f} and {theirs[1]:.6f}, and its "
            f"expansion at {celsius:g} C is taken to be {ours:.6f}, which is used. To leave it to "
            "the station, set expansion_ppm_per_k = 0 under [prober.thermal]."
        ]

    def _require_room(self, celsius: float) -> list[str]:
        """The chuck grows towards the separated probes, and then moves under them."""
        stated, gap_um = self._thermal.growth_um_per_k, self._setup().gap_um
        per_k = ASSUMED_GROWTH_UM_PER_K if stated is None else stated
        rise_um, least_um = per_k * (celsius - self._aligned_at_c), self._config.least_gap_um
        if gap_um is None or not least_um or gap_um - rise_um >= least_um:
            return []
        danger = (
            f"at {per_k:g} um/K the chuck rises by {rise_um:.0f} um on its way to {celsius:g} C, "
            f"which leaves less than least_gap_um of the {gap_um:g} um gap. Widen it on the station"
        )
        if stated is not None:
            raise LastingFault(f"{danger}.")
        return [f"{danger}, or give your chuck's growth_um_per_k under [prober.thermal]."]

    def _by_station(self, celsius: float) -> list[str]:
        station, height_um = self._station, self._setup().contact_um
        refusal = station.realign() if isinstance(station, CanRealign) else "it has no such command"
        if refusal and self._station_has_realigned:  # aligned_at_c no longer holds
            raise InstrumentError(f"the station did not realign at {celsius:g} C: {refusal}")
        if refusal and self._thermal.realign == "station":
            raise LastingFault(f"the station cannot realign at {celsius:g} C: {refusal}")
        if refusal:
            return self._doubts_about_height(celsius, f"The station cannot realign: {refusal}. ")
        self._aligned_at_c, self._station_has_realigned = celsius, True
        change_c = 0.0 if self._before_c is None else abs(celsius - self._before_c)
        height_is_as_before = height_um is not None and height_um == self._setup().contact_um
        if change_c > HEIGHT_HOLDS_WITHIN_C and height_is_as_before:
            return [
                f"the station realigned at {celsius:g} C and left the contact height as it was, "
                "so the chuck's growth goes into the overtravel. Add the height to its realignment."
            ]
        return []

    def _by_operator(self, celsius: float) -> None:
        station = self._station
        if isinstance(station, HasLocalControls):
            station.lock_controls(False)
        ask_operator(
            f"The chuck is at {celsius:g} C. Align the wafer, set its home and contact height, "
            "and separate",
            'realign = "operator"',
        )
        if isinstance(station, HasLocalControls):
            station.lock_controls(True)
        self._aligned_at_c = celsius

    def _doubts_about_height(self, celsius: float, cause: str) -> list[str]:
        if abs(celsius - self._aligned_at_c) <= HEIGHT_HOLDS_WITHIN_C:
            return []
        return [
            f"the contact height of {self._aligned_at_c:g} C is used at {celsius:g} C, so the "
            f"chuck's growth goes into the overtravel; positions are scaled by "
            f"{self._thermal.expansion_ppm_per_k:g} ppm/K. {cause}To set the height by hand, "
            'use realign = "operator" under [prober.thermal].'
        ]

    def _setup(self) -> Setup:
        if not isinstance(self._station, ReportsSetup):
            return Setup()
        wafer = self._config.areas.get(WAFER)
        return self._station.setup(wafer.site if wafer else None)


def require_chuck(station: ProbeStation) -> HasThermalChuck:
    if not isinstance(station, HasThermalChuck):
        raise WafercalError("this prober has no thermal chuck")
    return station
