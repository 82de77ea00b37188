"""The table of a virtual bench's file that describes a fault."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, NonNegativeInt, PositiveInt

from wafercal.base.settings import Settings
from wafercal_sim.config.quantities import Decibels, Size, Tip


def _pattern(text: str) -> str:
    try:
        return re.compile(text).pattern
    except re.error as error:
        raise ValueError(f"not a regular expression: {error}") from error


class Fault(Settings):
    kind: Literal[
        "timeout",
        "drop",
        "truncate",
        "error",
        "missed_contact",
        "dirty_probe",
        "drift_jump",
        "lasting_dirt",
        "clean",
        "dead_pad",
        "heater_trip",
        "wafer_swap",
        "vacuum_loss",
        "slow_move",
        "oscillation",
        "supply_trip",
    ] = Field(description="What happens.")
    after: NonNegativeInt = Field(default=0, description="How many chances pass before it strikes.")
    times: PositiveInt = Field(default=1, description="How often it strikes.")
    instrument: Literal["analyzer", "prober", "supply1", "supply2"] = Field(
        default="analyzer", description="The instrument whose messages are the chances."
    )
    on: Annotated[str, AfterValidator(_pattern)] = Field(
        default="", description="A regular expression that a message must contain to be a chance."
    )
    port: Tip = Field(
        default=1,
        description="The probe tip; left out, 1, but a jump is on the tip that drifts, and every "
        "tip misses.",
    )
    r_ohm: Size = Field(default=10.0, description="The resistance of dirt.")
    cable_ps: Size = Field(default=0.3, description="The step in delay of a jump in drift.")
    gain_db: Decibels = Field(default=0.0, description="The step in gain of a jump in drift.")
    die: tuple[int, int] | None = Field(
        default=None,
        description="The die of a dead pad; left out, all, or without `subsite` too the pad under "
        "the probes.",
    )
    subsite: str | None = Field(
        default=None, description="The sub-site of a dead pad; left out, all."
    )
    id: Literal["other", "same", "none"] = Field(
        default="other", description="The ID of the wafer that is swapped in."
    )
    wafer: PositiveInt | None = Field(
        default=None,
        description="An earlier wafer to swap back in with the ID that it had, by its number from "
        "1.",
    )
