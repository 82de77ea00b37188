"""The tables of a virtual bench's file that describe its probe station and its contacts."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat

from wafercal.base.settings import Settings
from wafercal_sim import job_files
from wafercal_sim.config.quantities import Size

ProberModel = Literal["sentio", "velox", "velox-gpib", "nucleus", "operator"]


class Prober(Settings):
    model: ProberModel = Field(
        default="sentio",
        description="The station's dialect, where `operator` does what the manual driver relays.",
    )
    x_sign: Literal[1, -1] = Field(default=1, description="The true direction of its x axis.")
    y_sign: Literal[1, -1] = Field(default=1, description="The true direction of its y axis.")
    contact_height_set: bool = Field(
        default=True,
        description="Whether it has a contact height, without which it refuses to move in Z.",
    )
    starts_in_contact: bool = Field(
        default=False, description="Whether the probes are down at the start."
    )
    home_set: bool = Field(
        default=True, description="Whether it has a home, which only SENTIO reports."
    )
    vacuum: bool = Field(
        default=True,
        description="Whether the vacuum is on, without which the wafer slips 10 um at each move.",
    )
    gap_um: Annotated[float, Field(gt=0, le=10_000)] = Field(
        default=250.0,
        description="From separation to contact, where the tips touch within 30 um of contact.",
    )
    overtravel: bool = Field(default=False, description="Whether contact goes 20 um further.")
    aux_sites: Annotated[int, Field(ge=1, le=job_files.MOST_AUX_SITES)] = Field(
        default=1, description="How many auxiliary sites it has."
    )
    substrate_above_um: Annotated[float, Field(ge=-5000, le=5000)] = Field(
        default=0.0, description="How much higher than the wafer the substrate lies."
    )
    positioner_sign: Literal[1, -1] = Field(
        default=1,
        description="1 if a positive x takes the east probe away from the other, and the west one "
        "towards it.",
    )
    positioner_home_um: tuple[Size, Size] = Field(
        default=(0.0, 0.0),
        description="A stale home of the positioner: the spacing there, and its offset in y.",
    )
    growth_um_per_k: Annotated[float, Field(ge=0, le=10)] = Field(
        default=0.1, description="How fast the heated chuck rises towards the probes."
    )
    chuck_in_standby: bool = Field(default=False, description="True if the chuck never heats.")
    can_realign: bool = Field(
        default=True, description="Whether its patterns for realignment are trained."
    )
    map_loaded: bool = Field(default=True, description="Whether it has a wafer map.")
    index_follows_moves: bool = Field(
        default=True, description="False if its die index changes only with a step on its map."
    )
    disabled_subsites: tuple[str, ...] = Field(
        default=(), description="The names of the sub-sites that are disabled on SENTIO's map."
    )


class Contact(Settings):
    """Standard deviations from one touchdown to the next."""

    r_ohm: NonNegativeFloat = Field(
        default=0.0,
        description="The standard deviation of a tip's resistance from one touchdown to the next.",
    )
    l_ph: NonNegativeFloat = Field(default=0.0, description="That of its inductance.")
    c_ff: NonNegativeFloat = Field(default=0.0, description="That of its capacitance.")
    placement_um: NonNegativeFloat = Field(
        default=0.0, description="That of its position along the line."
    )
