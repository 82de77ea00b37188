"""The tables of a virtual bench's file that describe its analyzer, its cabling and its timing."""

from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from wafercal.base.settings import RelativePath, Settings
from wafercal_sim.config.quantities import Decibels, Size, Tip

AnalyzerModel = Literal[
    "pna",
    "pna-l",
    "e5080",
    "zna",
    "znb",
    "zva",
    "ena",
    "cmt",
    "vectorstar",
    "shockline",
    "e5081",
    "m937x",
    "m9485",
    "e5061a",
    "sna5000",
]


class Analyzer(Settings):
    model: AnalyzerModel = Field(default="pna", description="The analyzer whose dialect it speaks.")
    max_ghz: Annotated[float, Field(ge=0.1, le=2000)] = Field(
        default=110.0,
        description="Its highest frequency, where a `vectorstar` above 70 is an ME7838.",
    )
    ports: Literal[2, 4] = Field(default=2, description="How many test ports it has.")
    damage_dbm: Decibels | None = Field(
        default=None,
        description="More than this from a port, with the probes down, is logged as damage.",
    )
    levelled_dbm: Decibels | None = Field(
        default=None, description="The most that the source gives, beyond which it is unlevelled."
    )
    overload_dbm: Decibels | None = Field(
        default=None, description="The level above which a test receiver clips and is overloaded."
    )
    saved_states: dict[str, str] = Field(
        default_factory=dict,
        description="By file name, the commands that lead from a preset to that state.",
    )
    unknown_commands: tuple[str, ...] = Field(
        default=(),
        description="Its firmware lacks every command whose header holds one of these texts.",
    )


class Port(Settings):
    """An error box: by these numbers, or from a file, or drawn from the seed."""

    directivity_db: Decibels = Field(default=-26.0, description="The port's directivity.")
    match_db: Decibels = Field(default=-20.0, description="Its source match.")
    tracking_db: Decibels = Field(default=-1.0, description="Its tracking, without the cable.")
    cable_delay_ps: Size = Field(default=600.0, description="The one-way delay of its cable.")
    cable_loss_db: Decibels = Field(
        default=3.0, description="The one-way loss of its cable at 40 GHz."
    )
    switch_term_db: Decibels = Field(
        default=-18.0, description="The reflection of its termination while another port drives."
    )
    file: RelativePath | None = Field(
        default=None, description="A two-port to be the error box, with the analyzer on its port 1."
    )
    random: bool = Field(default=False, description="Whether the error box is drawn from the seed.")


class Probes(Settings):
    ports: tuple[Tip, Tip] | tuple[Tip, Tip, Tip, Tip] = Field(
        default=(1, 2),
        description="By tip, the analyzer's port: two for GSG probes, or four for GSGSG.",
    )
    coupling_ff: Annotated[float, Field(ge=0, le=1000)] = Field(
        default=0.0, description="The capacitance between the two tips of a GSGSG probe."
    )


class Noise(Settings):
    enabled: bool = Field(default=True, description="Whether the receivers have noise.")
    floor_dbm_per_hz: Decibels = Field(
        default=-125.0,
        description="Their noise floor, which shows according to IF bandwidth, power and "
        "averaging.",
    )


class Drift(Settings):
    """By the bench's own clock."""

    port: Tip = Field(default=2, description="The probe tip whose cable and receiver drift.")
    gain_db_per_hour: Decibels = Field(
        default=0.0, description="How fast that receiver's gain changes, by the bench's own clock."
    )
    cable_ps_per_hour: Size = Field(default=0.0, description="How fast that cable's delay changes.")


class Timing(Settings):
    real_time: bool = Field(
        default=False,
        description="Whether the bench really waits for these times, and for each sweep's.",
    )
    command_s: NonNegativeFloat = Field(
        default=0.0005, description="The time that a command takes."
    )
    bytes_per_s: PositiveFloat = Field(default=1e7, description="The speed of the link.")
    move_s: NonNegativeFloat = Field(default=0.25, description="The time of a sideways move.")
    z_move_s: NonNegativeFloat = Field(default=0.1, description="The time to land or to lift.")
