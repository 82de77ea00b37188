"""A DC figure is one number from the voltages and currents of a device's bias points."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from wafercal.base.errors import WafercalError, blaming
from wafercal.base.settings import Settings
from wafercal.devices.bias_points import BiasPoints
from wafercal.devices.figures import FigureSpec, NoValue, options_of
from wafercal.network.network import Real

_STEP = 1e-3  # of a standard uncertainty


@dataclass(frozen=True)
class DcFigure:
    name: str
    summary: str
    unit: str
    compute: Callable[[BiasPoints, Any], Real | float]
    """From bias points and an instance of `options`: a value at each, or one for all of them."""
    options: type[Settings] = Settings
    takes: Literal["points", "curves", "one curve"] = "points"
    """A curve is a run of a sweep's points over which only the gate or base steps."""


@dataclass(frozen=True, eq=False)
class DcMeasurand:
    spec: FigureSpec
    figure: DcFigure
    options: Settings

    def values(self, points: BiasPoints) -> Real:
        """One for each point, which may not be finite. Raises `NoValue`."""
        with blaming(f"the kind {self.figure.name!r}", NoValue), np.errstate(all="ignore"):
            given = np.asarray(self.figure.compute(points, self.options), float)
            return np.broadcast_to(given, len(points))

    def uncertainty(
        self, points: BiasPoints, at: int, gain: float, noise: Mapping[str, float]
    ) -> float:
        """Of the value at one point. `gain` is common to all readings of one meter, and the
        `noise` of "volts" and "amps" is independent from one reading to the next."""
        nominal, changes = self.values(points)[at], []
        for quantity, size in noise.items():
            table = getattr(points, quantity)
            for channel, readings in table.items():
                moves = [gain * readings] if gain else []
                moves += [size * (np.arange(len(points)) == n) for n in range(len(points)) if size]
                for move in moves:
                    moved: dict[str, Any] = {quantity: table | {channel: readings + _STEP * move}}
                    changes.append(self.values(replace(points, **moved))[at] - nominal)
        return float(np.linalg.norm(changes) / _STEP)

    def describe(self) -> dict[str, Any]:
        stated = self.options.model_dump(exclude_none=True)
        what = " ".join([self.figure.name, *(f"{key} = {value}" for key, value in stated.items())])
        return self.spec.describe(what, self.figure.unit, is_peak=self.figure.takes != "one curve")


def dc_measurand(spec: FigureSpec, figure: DcFigure) -> DcMeasurand:
    if of_rf := sorted(spec.model_fields_set & {"at_ghz", "band_ghz", "over", "deembed"}):
        raise WafercalError(f"{figure.name} is a DC figure, and takes no {of_rf[0]}")
    return DcMeasurand(spec, figure, options_of(spec, figure.options))
