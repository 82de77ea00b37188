"""A figure is one number from a site's S-parameters. Plugins say how; the job says where."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from wafercal.base.errors import WafercalError, blaming
from wafercal.base.registry import installed
from wafercal.base.settings import Settings, unknown_key, validate
from wafercal.network.grid import covered, describe, hertz
from wafercal.network.network import Complex, Real, parameter_names

NEAREST_WITHIN = 0.01
NO_BIAS, ALL_BIASES = "none", "all"  # unless the plan has something of that name


Pairs = tuple[tuple[PositiveInt, PositiveInt], ...]
Trace = Callable[[Complex], Complex]


@dataclass(frozen=True)
class Figure:
    name: str
    summary: str
    unit: str
    compute: Callable[[Real, Complex, float, Any], Real | float]
    """From Hz, (points, ports, ports) S-parameters, their impedance and an instance of `options`:
    a value at each frequency, or one for all of them. An option `pairs` gets the job's."""
    options: type[Settings] = Settings
    signal: Callable[[Complex], Complex] | None = None
    """A sum of S-parameters, at each frequency, that must be clear of the noise as well."""
    is_level: bool = False
    """It grows with one S-parameter's size, so in the noise it still bounds that from above."""
    phase_of: Callable[[Any], Mapping[str, Trace]] | None = None
    """From its options, by name, the sums of S-parameters whose phase it follows along a band.
    A figure that follows single S-parameters need not say so."""
    made_of: Callable[[Any], Mapping[str, Trace]] | None = None
    """Likewise, all the sums that it is made of. They must be clear of the noise, and the single
    S-parameters then need not be: between uncoupled lines some are nothing else."""
    any_ports: bool = False
    """Its formula is meant for a matrix of any size, as a largest singular value is."""


class NoValue(WafercalError):
    """A figure's `compute` gave no number. The message says why, to follow the figure's name."""


class _Complex(NoValue):
    """That depends on the data, so a made-up sweep does not settle it."""


class FigureSpec(Settings):
    """Any further keys are the options of its kind."""

    model_config = ConfigDict(extra="allow")

    kind: str = Field(description="The kind of figure, as `wafercal plugins` lists it.")
    subsite: str | None = Field(
        default=None, description="The sub-site on which it is computed; left out, every one."
    )
    at_ghz: PositiveFloat | None = Field(
        default=None, description="Its frequency, which must be within 1 % of a point of the sweep."
    )
    band_ghz: tuple[NonNegativeFloat, PositiveFloat] | None = Field(
        default=None, description="A band in place of `at_ghz`; with neither, the whole sweep."
    )
    over: Literal["mean", "min", "max"] = Field(
        default="mean", description="How the values in the band become one."
    )
    at_bias: str | None = Field(
        default=None,
        min_length=1,
        description='A named point of the bias plan, or "none" for the sweep without bias.',
    )
    over_bias: str | None = Field(
        default=None,
        min_length=1,
        description='A sweep of the bias plan, or "all", over which the peak is taken.',
    )
    deembed: bool = Field(default=True, description="False keeps the pads on.")
    min: float | None = Field(default=None, description="The lower limit, in the figure's unit.")
    max: float | None = Field(default=None, description="The upper limit, in the figure's unit.")
    bin: Annotated[int, Field(ge=2)] = Field(
        default=2, description="The bin of a site that fails this figure."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.at_ghz and self.band_ghz:
            raise ValueError("give at_ghz or band_ghz, not both")
        if self.at_bias and self.over_bias:
            raise ValueError("give at_bias or over_bias, not both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self

    @property
    def limited(self) -> bool:
        return self.min is not None or self.max is not None

    def describe(self, what: str, unit: str, *, is_peak: bool = True) -> dict[str, Any]:
        if self.at_bias:
            what += f", at bias {self.at_bias}"
        if self.over_bias:
            what += f", {'peak ' * is_peak}over bias {self.over_bias}"
        limits = {"min": self.min, "max": self.max, "subsite": self.subsite}
        peak = {"peak": self.over_bias} if self.over_bias and is_peak else {}
        return {"unit": unit, "description": what, **limits, **peak}


@dataclass(frozen=True, eq=False)
class Measurand:
    """A figure as one job asks for it, on that job's sweep."""

    spec: FigureSpec
    figure: Figure
    options: Settings
    points: NDArray[np.intp]
    f_hz: Real
    ports: int = 2

    def values(self, s: Complex, z0_ohm: float) -> Real:
        """From the S-parameters at `points`: one for each, or one for all. May not be finite."""
        with blaming(f"the kind {self.figure.name!r}", NoValue), np.errstate(all="ignore"):
            given = self.figure.compute(self.f_hz.copy(), s.copy(), z0_ohm, self.options)
            values = np.ravel(np.ma.filled(given, np.nan))
            if np.iscomplexobj(values) and values.imag.any():
                raise _Complex("its result is complex")
            if not values.size:
                raise NoValue("its result is empty")
            return np.asarray(values.real, float)

    def reduced(self, values: Real) -> float:
        with np.errstate(all="ignore"):
            return float(getattr(values, self.spec.over)())

    def value(self, s: Complex, z0_ohm: float) -> float:
        """Whether or not the data support it. Not finite where there is none."""
        return self.reduced(self.values_or_nan(s, z0_ohm))

    def values_or_nan(self, s: Complex, z0_ohm: float) -> Real:
        try:
            return self.values(s, z0_ohm)
        except NoValue:
            return np.array([np.nan])

    @property
    def is_curve(self) -> bool:
        """It has several values, among which `over` chooses."""
        return len(self.values_or_nan(_sample(self), 50.0)) > 1

    @property
    def sums(self) -> list[Trace]:
        return list(self.figure.made_of(self.options).values()) if self.figure.made_of else []

    @cached_property
    def unwraps(self) -> Mapping[str, Trace]:
        """By name, the S-parameters whose phase it follows along the band.

        Such a figure jumps as the turn between two points passes half a circle, and no other does.
        """
        if len(self.points) == 1:
            return {}
        if self.figure.phase_of:
            return self.figure.phase_of(self.options)
        return {
            name: itemgetter((..., *entry))
            for name, entry in parameter_names(self.ports).items()
            if self._jumps_at_half_a_turn(*entry)
        }

    def _jumps_at_half_a_turn(self, row: int, column: int) -> bool:
        results = []
        for turn in np.pi + np.array([-0.15, -0.05, 0.05]):
            s = _sample(self) / 100
            s[len(s) // 2 :, row, column] *= np.exp(1j * turn)
            results.append(self.values_or_nan(s, 50.0))
        if len({len(values) for values in results}) > 1 or not np.isfinite(results).all():
            return False
        before, across = np.abs(np.diff(results, axis=0)).max(axis=1)
        return bool(across > 10 * before + 1e-9 * np.abs(results).max())

    def describe(self) -> dict[str, Any]:
        where = f"at {hertz(self.f_hz[0])}"
        if len(self.f_hz) > 1:
            where = f"{self.spec.over} from {hertz(self.f_hz[0])} to {hertz(self.f_hz[-1])}"
        what = " ".join(
            [self.figure.name, *map(str, self.options.model_dump(exclude={"pairs"}).values())]
        )
        return self.spec.describe(f"{what}, {where}", self.figure.unit)


def _sample(wanted: Measurand) -> Complex:
    """A made-up device with no symmetry, the same at each point."""
    count = np.arange(wanted.ports**2).reshape(wanted.ports, wanted.ports)
    matrix = 0.5 / wanted.ports * np.exp(0.6j + 0.37j * count**2) * (1 - 0.3 * np.cos(count))
    return np.repeat(matrix[None], len(wanted.points), axis=0)


def options_of(spec: FigureSpec, model: type[Settings]) -> Settings:
    extra, known = spec.model_extra or {}, [*FigureSpec.model_fields, *model.model_fields]
    if strangers := [unknown_key(key, known) for key in extra if key not in known]:
        raise WafercalError("\n".join(strangers))
    return validate(model, extra)


def figure_of_sweeps(kind: str) -> Figure:
    figure = installed().find("figures", kind)
    if not isinstance(figure, Figure):
        raise WafercalError(f"{figure.name} is a DC figure, which only a job's bias plan gives")
    return figure


def measurand(spec: FigureSpec, f_hz: Real, ports: int = 2, pairs: Pairs = ()) -> Measurand:
    figure = figure_of_sweeps(spec.kind)
    if pairs and "pairs" in figure.options.model_fields:
        spec = validate(FigureSpec, {"pairs": pairs, **spec.model_dump(exclude_unset=True)})
    options = options_of(spec, figure.options)
    points = np.arange(len(f_hz))
    if spec.at_ghz:
        points = points[[np.abs(f_hz - spec.at_ghz * 1e9).argmin()]]
        if abs(f_hz[points[0]] / 1e9 / spec.at_ghz - 1) > NEAREST_WITHIN:
            nearest = hertz(f_hz[points[0]])
            raise WafercalError(
                f"the sweep has no point at {spec.at_ghz:g} GHz; the nearest is {nearest}"
            )
    elif spec.band_ghz:
        band_hz = np.array(spec.band_ghz) * 1e9
        points = points[covered(band_hz, f_hz)]
        if not len(points) or not covered(f_hz, band_hz).all():
            raise WafercalError(f"band_ghz is not within the sweep, which has {describe(f_hz)}")
    found = Measurand(spec, figure, options, points, f_hz[points], ports)
    with suppress(_Complex):  # a figure may refuse its frequencies, or its code may be faulty
        found.values(_sample(found), 50.0)
    if ports > 2 and not figure.any_ports:
        _refuse_two_port_formula(found)
    return found


def _refuse_two_port_formula(wanted: Measurand) -> None:
    """A determinant that was meant for two ports still gives a number for four.

    A formula is safe if it cannot take a two-port, or reads the same from ports 1 and 2 alone.
    """
    s = _sample(wanted)
    of_all, of_two = wanted.value(s, 50.0), wanted.value(s[:, :2, :2], 50.0)
    if np.isfinite(of_two) and not np.isclose(of_all, of_two):
        raise WafercalError(
            f"the kind {wanted.figure.name!r} may have been written for two-ports, and would be "
            f"given {wanted.ports} ports; if it is meant for them, its plugin must say "
            "any_ports=True"
        )
