"""The tables of a virtual bench's file that describe what is probed."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from wafercal.base.settings import RelativePath, Settings
from wafercal_sim.config.quantities import Decibels, Size

Pitch = Annotated[float, Field(ge=1000, le=1e6)]  # the devices of a die span 800 um


class Substrate(Settings):
    """The true standards; a pair is by port."""

    lifted_c_ff: Size | tuple[Size, Size] = Field(
        default=-9.3,
        description="The true capacitance of a lifted probe, for both ports or for each.",
    )
    open_c_ff: Size | tuple[Size, Size] = Field(
        default=3.0, description="The true capacitance of the open, for both ports or for each."
    )
    short_l_ph: Size | tuple[Size, Size] = Field(
        default=2.4, description="The true inductance of the short, for both ports or for each."
    )
    load_r_ohm: Size | tuple[Size, Size] = Field(
        default=50.0, description="The true resistance of the load, for both ports or for each."
    )
    load_l_ph: Size | tuple[Size, Size] = Field(
        default=-3.5, description="The true inductance of the load, for both ports or for each."
    )
    thru_delay_ps: Size = Field(default=1.0, description="The true delay of the thru.")
    thru_loss_db: Decibels = Field(default=0.02, description="The true loss of the thru.")
    thru_z0_ohm: PositiveFloat = Field(default=50.0, description="The true impedance of the thru.")
    length_errors_um: dict[str, float] = Field(
        default_factory=dict, description="By line, how much longer it is than its name says."
    )


class Wafer(Settings):
    id: Annotated[str, Field(pattern=r"^[ !#-~]{0,80}$")] = Field(
        default="VIRTUAL-01",
        description="What the station reads on the wafer; empty if it has no reader.",
    )
    diameter_mm: Annotated[float, Field(gt=0, le=300)] = Field(
        default=50.0, description="The wafer's diameter."
    )
    pitch_um: tuple[Pitch, Pitch] = Field(
        default=(5000.0, 5000.0), description="The step from die to die, in x and in y."
    )
    spread: Annotated[float, Field(ge=0, le=0.2)] = Field(
        default=0.03, description="The relative spread of the built-in devices."
    )
    dead_fraction: Annotated[float, Field(ge=0, le=1)] = Field(
        default=0.04, description="The share of transistors that fail."
    )
    expansion_ppm_per_k: Annotated[float, Field(ge=0, le=100)] = Field(
        default=2.33, description="How the wafer grows about its home when it is heated."
    )
    misplacement_um: Annotated[float, Field(ge=0, le=200)] = Field(
        default=0.0,
        description="The scatter of a die's place, which only a step on the station's map "
        "corrects.",
    )


_FORMS = {
    "file": {"file"},
    "like": {"like"},
    "r_ohm, l_ph or c_ff": {"r_ohm", "l_ph", "c_ff", "parallel", "connection"},
    "delay_ps": {"delay_ps", "loss_db", "z0_ohm"},
}


class Device(Settings):
    """A sub-site's device or a standard: from a file, a built-in one, lumped, or a line."""

    file: RelativePath | None = Field(
        default=None,
        description="A two-port, a one-port that stands on each tip, or for four tips a four-port.",
    )
    like: str | None = Field(
        default=None,
        description="The name of a built-in device, or of a structure of the built-in substrate.",
    )
    r_ohm: Annotated[float, Field(ge=0, le=1e12)] | None = Field(
        default=None, description="A resistor."
    )
    l_ph: Annotated[float, Field(ge=-1e6, le=1e9)] | None = Field(
        default=None, description="An inductor."
    )
    c_ff: Annotated[float, Field(ge=-1e6, le=1e9)] | None = Field(
        default=None, description="A capacitor."
    )
    parallel: bool = Field(
        default=False,
        description="True if R, L and C lie side by side, and not one after the other.",
    )
    connection: Literal["series", "shunt", "ends"] = Field(
        default="series",
        description="Whether they lie between the ports, from the joined ports to ground, or from "
        "each to ground.",
    )
    delay_ps: Annotated[float, Field(ge=0, le=1e6)] | None = Field(
        default=None, description="A line's delay."
    )
    loss_db: Annotated[float, Field(ge=0, le=100)] = Field(
        default=0.0, description="Its loss at 40 GHz, which follows the root of frequency."
    )
    z0_ohm: Annotated[float, Field(ge=0.01, le=1e4)] = Field(
        default=50.0, description="Its impedance."
    )
    pads: bool | None = Field(
        default=None,
        description="Whether a device lies behind pads; left out, if it is built in or the job "
        "has dummies.",
    )
    x_um: Size | None = Field(
        default=None,
        description="Its place in x, with which no job need name it; left out, the job's.",
    )
    y_um: Size | None = Field(default=None, description="Its place in y; left out, the job's.")
    spacing_um: Size | None = Field(
        default=None, description="The spacing of the probes that it needs; left out, the job's."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [keys for keys in _FORMS.values() if keys & self.model_fields_set]
        values = (self.r_ohm, self.l_ph, self.c_ff, self.delay_ps, self.file, self.like or None)
        if len(forms) != 1 or all(value is None for value in values):
            raise ValueError(f"give just one of: {'; '.join(_FORMS)}")
        return self
