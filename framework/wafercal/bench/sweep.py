"""The sweep that a job asks for, and the one that the analyzer reports back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from wafercal.base.errors import WafercalError
from wafercal.base.settings import Settings, validate
from wafercal.network.grid import require_same_grid, same_grid
from wafercal.network.network import Real

MOST_POINTS = 200_001
_Points = Annotated[int, Field(ge=1, le=MOST_POINTS)]
TWO_PORTS = (1, 2)
MOST_PORTS = 8
_OPTIONAL = (
    "port_power_dbm",
    "power_slope_db_per_ghz",
    "source_attenuation_db",
    "receiver_attenuation_db",
    "recall_state",
)
_BY_PORT = ("port_power_dbm", "source_attenuation_db", "receiver_attenuation_db")
_WITHIN_DB = 0.051
_SLOPE_WITHIN_DB_PER_GHZ = 0.00051


def least_sweep_time_s(points: int, if_bandwidth_hz: float) -> float:
    """With one port driving, and no averages."""
    return 1.2 * points / max(if_bandwidth_hz, 0.1)


def shown(value: object) -> str:
    """As a user would write it."""
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, str):
        return f"'{value}'"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _each_once(ports: tuple[int, ...]) -> tuple[int, ...]:
    if not 2 <= len(set(ports)) == len(ports) <= MOST_PORTS:
        raise ValueError(f"give 2 to {MOST_PORTS} of the analyzer's ports, each of them once")
    return ports


def _file_on_the_analyzer(name: str) -> str:
    if not (name.strip() and name.isascii() and name.isprintable()) or set(name) & {"'", '"'}:
        raise ValueError(
            "give the name of a file on the analyzer, in ASCII and with no quotes inside it; "
            "write a Windows path with / or in 'single quotes'"
        )
    return name


_Attenuation = NonNegativeFloat | tuple[NonNegativeFloat, ...]
_Ports = Annotated[tuple[Annotated[int, Field(ge=1, le=9)], ...], AfterValidator(_each_once)]


class Segment(Settings):
    start_ghz: PositiveFloat = Field(description="The segment's first frequency.")
    stop_ghz: PositiveFloat = Field(description="Its last frequency.")
    points: _Points = Field(description="How many frequencies it has, evenly spaced.")

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.stop_ghz > 2000:
            raise ValueError(f"stop_ghz = {self.stop_ghz:g} is beyond any analyzer: mind the unit")
        span_ghz = self.stop_ghz - self.start_ghz
        if not (span_ghz == 0 if self.points == 1 else span_ghz > 0):
            raise ValueError("stop_ghz must be above start_ghz, or equal to it for one point")
        return self


class _Refusing(type(Settings)):  # type: ignore[misc]
    """A script's own call is refused in our words; within a file, the file's reader does that."""

    def __call__(cls, /, *unnamed: Any, **keys: Any) -> Any:
        if unnamed:
            raise WafercalError("name each argument: Sweep(start_ghz=1, stop_ghz=40, points=201)")
        return validate(cls, keys)


class Sweep(Settings, metaclass=_Refusing):
    """The [sweep] table of a job: start, stop and points, or else segments."""

    start_ghz: PositiveFloat | None = Field(default=None, description="The first frequency.")
    stop_ghz: PositiveFloat | None = Field(default=None, description="The last frequency.")
    points: _Points | None = Field(default=None, description="How many frequencies there are.")
    spacing: Literal["linear", "log"] = Field(
        default="linear", description="How the frequencies are spaced."
    )
    segments: tuple[Segment, ...] = Field(
        default=(),
        description="Several linear bands in rising order, in place of the four keys above.",
    )
    if_bandwidth_hz: PositiveFloat = Field(
        default=1000.0,
        description="The IF bandwidth, which the analyzer may round to its nearest step.",
    )
    power_dbm: float = Field(default=-15.0, description="The power of every port.")
    averages: Annotated[int, Field(ge=1)] = Field(
        default=1, description="How many sweeps the analyzer averages."
    )
    ports: _Ports = Field(
        default=TWO_PORTS,
        description="The analyzer's ports that become port 1, 2 and so on of the data.",
    )
    port_power_dbm: tuple[float, ...] | None = Field(
        default=None, description="One power for each of `ports`, in place of `power_dbm`."
    )
    power_slope_db_per_ghz: Annotated[float, Field(ge=-2, le=2)] = Field(
        default=0.0,
        description="Raises the power with frequency, so that 0.1 gives 5 dB more at 50 GHz.",
    )
    source_attenuation_db: _Attenuation | None = Field(
        default=None,
        description="One number, or one for each port; left out, as preset or recalled.",
    )
    receiver_attenuation_db: _Attenuation | None = Field(
        default=None,
        description="One number, or one for each port; left out, as preset or recalled.",
    )
    recall_state: Annotated[str, AfterValidator(_file_on_the_analyzer)] | None = Field(
        default=None,
        description="A state file on the analyzer, which is loaded in place of the preset.",
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [key is not None for key in (self.start_ghz, self.stop_ghz, self.points)]
        only_segments = self.segments and not any(given) and self.spacing == "linear"
        only_a_span = all(given) and not self.segments
        if not (only_segments or only_a_span):
            raise ValueError("give start_ghz, stop_ghz and points, or else only segments")
        if any(a.stop_ghz > b.start_ghz for a, b in pairwise(self.bands)):
            raise ValueError("the segments must rise and must not overlap")
        if sum(band.points for band in self.bands) > MOST_POINTS:
            raise ValueError(f"the segments have more than {MOST_POINTS} points")
        return self

    @model_validator(mode="after")
    def _one_value_for_each_port(self) -> Self:
        for key in _BY_PORT:
            if isinstance(values := getattr(self, key), tuple) and len(values) != len(self.ports):
                raise ValueError(f"{key}: give one value for each of the {len(self.ports)} ports")
        return self

    def by_port(self, value: float | Sequence[float]) -> list[float]:
        return list(value) if isinstance(value, Sequence) else [value] * len(self.ports)

    @property
    def port_dbm(self) -> list[float]:
        """The power of each port, whichever key gives it."""
        return self.by_port(self.port_power_dbm or self.power_dbm)

    @property
    def power_key(self) -> str:
        """The key that gives the power."""
        return "port_power_dbm" if self.port_power_dbm else "power_dbm"

    @property
    def bands(self) -> tuple[Segment, ...]:
        whole = {"start_ghz": self.start_ghz, "stop_ghz": self.stop_ghz, "points": self.points}
        return self.segments or (Segment.model_validate(whole),)

    @property
    def f_hz(self) -> Real:
        space = np.geomspace if self.spacing == "log" else np.linspace
        bands = [space(b.start_ghz * 1e9, b.stop_ghz * 1e9, b.points) for b in self.bands]
        return np.concatenate(bands)


@dataclass(frozen=True, eq=False)
class SweepState:
    """As read back from the analyzer."""

    f_hz: Real
    if_bandwidth_hz: float
    power_dbm: float
    averages: int
    sweep_time_s: float
    """For one complete capture: every driving port and all averages."""
    # These stay None unless the driver has set them. The lists are by port.
    port_power_dbm: list[float] | None = None
    power_slope_db_per_ghz: float | None = None
    source_attenuation_db: list[float] | None = None
    receiver_attenuation_db: list[float] | None = None
    recall_state: str | None = None
    ports: list[int] | None = None
    """Left out, they are 1 and 2."""

    def require_as_asked(self, sweep: Sweep) -> None:
        """Refuse what a driver has ignored or an analyzer has clamped.

        Rounding the IF bandwidth to a step is allowed.
        """
        if tuple(self.ports or TWO_PORTS) != sweep.ports:
            raise WafercalError(
                f"ports = {shown(sweep.ports)}: this analyzer's driver measures only ports "
                f"{shown(self.ports or TWO_PORTS)}"
            )
        for key in _OPTIONAL:
            asked = getattr(sweep, key) != Sweep.model_fields[key].default
            if asked and getattr(self, key) is None:
                raise WafercalError(f"this analyzer's driver cannot set {key}; leave that key out")
        self._require_frequencies(sweep)
        if not 0.5 <= self.if_bandwidth_hz / sweep.if_bandwidth_hz <= 2:
            raise _clamped(sweep, "if_bandwidth_hz", self.if_bandwidth_hz)
        for key, within in (
            ("source_attenuation_db", _WITHIN_DB),
            ("receiver_attenuation_db", _WITHIN_DB),
            (sweep.power_key, _WITHIN_DB),
            ("power_slope_db_per_ghz", _SLOPE_WITHIN_DB_PER_GHZ),
            ("averages", 0),
        ):
            wanted, found = getattr(sweep, key), getattr(self, key)
            if wanted is None or found is None:
                continue
            if not np.allclose(sweep.by_port(found), sweep.by_port(wanted), rtol=0, atol=within):
                raise _clamped(sweep, key, _one(found))

    def _require_frequencies(self, sweep: Sweep) -> None:
        f_hz = sweep.f_hz
        if not sweep.segments and len(self.f_hz):
            for key, end in (("start_ghz", [0]), ("stop_ghz", [-1])):
                if not same_grid(np.asarray(self.f_hz)[end], f_hz[end]):
                    raise _clamped(sweep, key, float(self.f_hz[end[0]]) / 1e9)
            if len(self.f_hz) != len(f_hz):
                raise _clamped(sweep, "points", len(self.f_hz))
        what = "segments are" if sweep.segments else "sweep is"
        remedy = f"The {what} outside the analyzer's range."
        require_same_grid("the request", f_hz, "the analyzer", self.f_hz, remedy)


def _one(value: float | list[float]) -> float | list[float]:
    """A single number if all ports agree."""
    return value[0] if isinstance(value, list) and len(set(value)) == 1 else value


def _clamped(sweep: Sweep, key: str, found: object) -> WafercalError:
    return WafercalError(
        f"{key} = {shown(getattr(sweep, key))} is outside the analyzer's range: "
        f"it went to {shown(found)}"
    )
