"""The job file: what to calibrate, what to measure and how to judge it. All of it is plain data."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from wafercal.base.errors import unknown
from wafercal.base.settings import RelativePath, Settings
from wafercal.bench.bias.plan import BiasPlan
from wafercal.bench.motion import Position
from wafercal.bench.station import Axes
from wafercal.bench.sweep import Sweep
from wafercal.bench.thermal import Celsius
from wafercal.calibration.links import GroupsAsTyped, Ports, as_groups
from wafercal.calibration.scatter import Scatter
from wafercal.checks.verdict import DEFAULT_LIMIT
from wafercal.devices.figures import FigureSpec, Pairs

LIFTED = "lifted"


class Place(Position):
    """Where a standard is: a position on an area, a site of the wafer, or in the air."""

    lifted: bool = Field(
        default=False,
        description='True if the probes stay in the air, for which the word "lifted" is short.',
    )
    die: tuple[int, int] | None = Field(
        default=None, description="The column and row of the die, for a standard on the wafer."
    )
    subsite: str | None = Field(
        default=None, description="The sub-site of that die that holds the standard."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        on_wafer = self.die is not None
        if on_wafer != (self.subsite is not None) or (on_wafer and (self.x_um or self.y_um)):
            raise ValueError("give area, x_um and y_um; or die and subsite")
        return self


def _lifted_as_table(place: Any) -> Any:
    if isinstance(place, str) and place.casefold() != LIFTED:
        raise ValueError(f'should be "{LIFTED}" or a table with a position, not {place!r:.60}')
    return {LIFTED: True} if isinstance(place, str) else place


_AS_PLACE = BeforeValidator(_lifted_as_table, json_schema_input_type=Place | Literal["lifted"])
_Places = dict[str, Annotated[Place, _AS_PLACE]]
_Groups = Annotated[
    tuple[Ports, ...], BeforeValidator(as_groups, json_schema_input_type=GroupsAsTyped)
]


class CalibrationPlan(Settings):
    method: str = Field(
        default="rsol", description="The calibration method, as `wafercal plugins` lists it."
    )
    kit: RelativePath = Field(description="The kit file, which says what each standard is.")
    switch_terms: Literal["auto", "reciprocals", "none"] = Field(
        default="auto",
        description="With auto they are measured if the analyzer can, and else estimated from the "
        "reciprocals.",
    )
    isolation: str | None = Field(
        default=None, description="The one-port standard whose raw S21 and S12 are the leakage."
    )
    options: dict[str, Any] = Field(default_factory=dict, description="The method's own options.")
    limit: PositiveFloat | None = Field(
        default=None,
        description="The largest error in an S-parameter that the verification allows; left out, "
        "0.03.",
    )
    standards: _Places = Field(
        description="By the kit's name, where each standard of the calibration is."
    )
    spare: _Places = Field(
        default_factory=dict,
        description="Further standards, measured only to estimate switch terms or for `reprocess "
        "--method`.",
    )
    verify: _Places = Field(
        default_factory=dict,
        description="Independent standards, without which the run says that its accuracy is "
        "unproven.",
    )
    connects: dict[str, _Groups] = Field(
        default_factory=dict,
        description="For more than two ports, the pairs of ports that each thru joins.",
    )

    @property
    def tolerance(self) -> float:
        return self.limit or DEFAULT_LIMIT


class WaferPlan(Settings):
    name: str = Field(
        default="wafer", description="The wafer's name in the report and the exports."
    )
    lot: str = Field(default="", description="The lot's name in the report and the exports.")
    map: Annotated[Literal["prober"] | RelativePath | None, Field(union_mode="left_to_right")] = (
        Field(
            default=None,
            description="A map file, or `prober` for the station's map; left out, a round wafer.",
        )
    )
    diameter_mm: Annotated[float, Field(gt=0, le=500)] | None = Field(
        default=None, description="The wafer's diameter, for a job without a map."
    )
    edge_exclusion_mm: NonNegativeFloat = Field(
        default=0.0, description="The rim that holds no die, for a job without a map."
    )
    pitch_um: tuple[Annotated[float, Field(ge=50)], Annotated[float, Field(ge=50)]] | None = Field(
        default=None, description="The step from die to die, in x and in y."
    )
    axes: Axes | None = Field(
        default=None,
        description="Whether the map's rows count up or down, and its columns right or left.",
    )
    home: tuple[int, int] | None = Field(
        default=None, description="The column and row of the die that the station's home is on."
    )
    temperatures_c: tuple[Celsius, ...] = Field(
        default=(),
        description="The whole wafer is measured at each in turn, after a soak and a calibration.",
    )
    soak_s: NonNegativeFloat = Field(
        default=0.0, description="The wait after the chuck has settled."
    )


def _without_its_default(schema: dict[str, Any]) -> None:
    """The default serves the stored jobs of two ports, and would mislead a reader."""
    schema.pop("default", None)


class Subsite(Settings):
    x_um: float = Field(
        default=0.0, description="How far the device lies to the right of the die's origin."
    )
    y_um: float = Field(default=0.0, description="How far it lies above the die's origin.")
    spacing_um: float = Field(
        default=0.0,
        description="How much further apart the probes must be than at the positioner's home.",
    )
    reciprocal: bool = Field(
        default=False,
        description="True lets the run use the device to watch for a receiver's drift.",
    )
    contact_ports: tuple[PositiveInt, ...] = Field(
        default=(1, 2),
        json_schema_extra=_without_its_default,
        description="The ports on which a reading like lifted probes is a missed contact; left "
        "out, all.",
    )
    bias: str | None = Field(
        default=None, min_length=1, description="The name of its table in `bias_plans`."
    )


class Monitor(Settings):
    enabled: bool = Field(
        default=True,
        description="Whether the run checks its calibration, without which no site is vouched for.",
    )
    every_sites: PositiveInt = Field(default=50, description="The most sites between two checks.")
    every_min: PositiveFloat = Field(
        default=15.0, description="The longest time between two checks."
    )
    limit: PositiveFloat = Field(
        default=0.02,
        description="The largest change in a corrected S-parameter that a check allows.",
    )
    standard: str | None = Field(
        default=None,
        description="A standard of the calibration, best the short, that each check touches to "
        "show dirt.",
    )
    touch_twice: bool = Field(
        default=False,
        description="Whether each site gets two touchdowns in a row, which must agree within "
        "`limit`.",
    )
    reciprocity_limit: PositiveFloat = Field(
        default=0.02,
        description="How far det(T_m) may change on the sub-sites that are declared reciprocal.",
    )
    limit_c: Annotated[float, Field(ge=1)] = Field(
        default=2.0, description="How far the chuck may be from its temperature at a check."
    )


class Recovery(Settings):
    contact_retries: Annotated[int, Field(ge=0, le=10)] = Field(
        default=2, description="Further touchdowns after a missed contact."
    )
    retests: Annotated[int, Field(ge=0, le=10)] = Field(
        default=1, description="Further touchdowns on a device that fails its limits."
    )
    stop_after: PositiveInt = Field(
        default=3,
        description="The run stops after this many sites without contact, or failed calibrations, "
        "in a row.",
    )
    link_retries: NonNegativeInt = Field(
        default=4, description="Further tries of a step after an instrument's fault."
    )
    link_wait_s: NonNegativeFloat = Field(
        default=5.0, description="The waits before those tries are 0, 1, 4 and 9 times this."
    )


class Deembed(Settings):
    method: str = Field(description="The de-embedding method, as `wafercal plugins` lists it.")
    subsites: dict[str, str] = Field(
        default_factory=dict,
        description="For each structure of the method, the sub-site that holds it on every die.",
    )
    files: dict[str, RelativePath] = Field(
        default_factory=dict,
        description="For each structure of the method, the file that holds it.",
    )
    interpolate: bool = Field(
        default=False, description="Whether a dummy's file may be on another grid than the sweep's."
    )


class UncertaintyPlan(Scatter):
    sweeps: Annotated[int, Field(ge=1, le=100)] = Field(
        default=1,
        description="Above 1, the calibration repeats its sweeps to estimate noise that is not "
        "stated.",
    )
    touchdowns: Annotated[int, Field(ge=1, le=100)] = Field(
        default=1,
        description="Above 1, it repeats its touchdowns to estimate contacts that are not stated.",
    )
    guard_band: NonNegativeFloat = Field(
        default=0.0,
        description="Each figure's limits are narrowed by this many standard uncertainties.",
    )
    dc_gain: float = Field(
        default=0.0, ge=0, lt=1, description="The relative uncertainty of a supply's readings."
    )
    dc_noise_mv: NonNegativeFloat = Field(
        default=0.0, description="The scatter of a supply's voltage from one reading to the next."
    )
    dc_noise_ua: NonNegativeFloat = Field(
        default=0.0, description="The scatter of a supply's current from one reading to the next."
    )

    def stated(self) -> dict[str, Any]:
        return self.model_dump(include=set(Scatter.model_fields), exclude_defaults=True)


class Job(Settings):
    bench: RelativePath = Field(description="The bench file, which names the instruments.")
    pairs: Pairs = Field(
        default=(), description="The differential ports, each with its positive port first."
    )
    sweep: Sweep = Field(description="The analyzer's frequencies and power.")
    calibration: CalibrationPlan = Field(
        description="The method, the kit and the places of the standards."
    )
    wafer: WaferPlan | None = Field(default=None, description="The dies and the temperatures.")
    subsites: dict[str, Subsite] = Field(
        default_factory=dict,
        description="By name, the devices on each die, in the place of any that the map has.",
    )
    bias_plans: dict[str, BiasPlan] = Field(
        default_factory=dict, description="By name, the plans that sub-sites take with `bias`."
    )
    monitor: Monitor = Field(
        default=Monitor(), description="How the run checks that its calibration still holds."
    )
    recovery: Recovery = Field(
        default=Recovery(), description="What the run does about a missed contact or a fault."
    )
    deembed: Deembed | None = Field(default=None, description="How pads or fixtures are removed.")
    figures: dict[str, FigureSpec] = Field(
        default_factory=dict, description="By name, the numbers that each site is judged by."
    )
    uncertainty: UncertaintyPlan = Field(
        default=UncertaintyPlan(),
        description="What is known of noise, contacts and supplies, as standard uncertainties.",
    )
    plugins: dict[str, dict[str, Any]] = Field(
        default_factory=dict,
        description="By a plugin's name, its own settings; the job is refused if that plugin is "
        "missing.",
    )

    @model_validator(mode="after")
    def _has_its_bias_plans(self) -> Self:
        dummies = self.deembed.subsites.values() if self.deembed else ()
        for name, subsite in self.subsites.items():
            if subsite.bias is not None and subsite.bias not in self.bias_plans:
                missing = unknown("bias plan", subsite.bias, self.bias_plans)
                raise ValueError(f"subsites.{name}: {missing}")
            if subsite.bias and name in dummies:
                raise ValueError(f"subsites.{name}: a dummy takes no bias")
        return self

    @property
    def ports(self) -> int:
        return len(self.sweep.ports)

    def connects_of(self, standards: Collection[str]) -> dict[str, tuple[Ports, ...]]:
        """As a calibration takes the table: for two ports it is empty."""
        listed = self.calibration.connects.items() if self.ports > 2 else ()
        return {name: groups for name, groups in listed if name in standards}

    def contact_ports(self, subsite: str) -> set[int]:
        stated = self.subsites.get(subsite, Subsite())
        is_stated = "contact_ports" in stated.model_fields_set
        return set(stated.contact_ports if is_stated else range(1, self.ports + 1))

    def bias_plan(self, subsite: str) -> BiasPlan | None:
        name = self.subsites[subsite].bias if subsite in self.subsites else None
        return self.bias_plans[name] if name else None
