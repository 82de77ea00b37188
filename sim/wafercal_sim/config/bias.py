"""The tables of a virtual bench's file that describe its supplies and bias tees."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, model_validator

from wafercal.base.settings import Settings


class Supply(Settings):
    model: Literal["keithley2400", "keithley2450", "keithley2600", "b2900", "b1500"] = Field(
        default="keithley2600", description="The dialect that it speaks."
    )
    ports: Annotated[tuple[Literal[1, 2], ...], Field(min_length=1)] = Field(
        default=(1, 2), description="By output, the port whose bias tee it feeds."
    )

    @model_validator(mode="after")
    def _has_the_outputs(self) -> Self:
        if self.model.startswith("keithley24") and len(self.ports) > 1:
            raise ValueError(f"a {self.model} has one output: give ports = [1] or [2]")
        return self


def one_to_a_port(supplies: tuple[Supply, ...]) -> tuple[Supply, ...]:
    ports = [port for supply in supplies for port in supply.ports]
    if len(set(ports)) < len(ports):
        raise ValueError("two outputs feed the same port")
    return supplies


class Tees(Settings):
    r_ohm: Annotated[float, Field(ge=0, le=1000)] = Field(
        default=1.5, description="Of cable and tee, which remote sensing takes out."
    )
    probe_ohm: Annotated[float, Field(ge=0, le=1000)] = Field(
        default=0.1, description="Of the probe, beyond the sense point."
    )
    c_nf: NonNegativeFloat = Field(default=100.0, description="The tee's capacitor.")
    settling_s: NonNegativeFloat = Field(
        default=0.0, description="The time constant of the current that charges it."
    )
