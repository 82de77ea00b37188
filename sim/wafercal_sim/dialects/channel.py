"""One channel of an analyzer: its sweep, its traces, its last data and its user calibration."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from wafercal_sim.dialects.scpi import ScpiError
from wafercal_sim.dialects.source import Source
from wafercal_sim.physics import circuits as c
from wafercal_sim.physics.circuits import Hertz, Matrices
from wafercal_sim.physics.error_boxes import Waves

Values = NDArray[np.complex128]
Wave = tuple[str, int, int]
"""Receiver "a" or "b", its port, and the driving port."""
Term = tuple[str, int] | tuple[str, int, int]
"""ED, ES or ER, and its port; or EL, ET or EX, the driving port and the receiving one."""
MOST_POINTS = 100_001
_FACTORY = np.array([[1.2, 1.2j], [-0.9j, 0.9]])


@lru_cache(maxsize=8)
def _frequencies(spans: tuple[tuple[float, float, int], ...], logarithmic: bool) -> Hertz:
    space = np.geomspace if logarithmic else np.linspace
    f_hz = np.concatenate([space(*span) for span in spans])
    f_hz.flags.writeable = False
    return f_hz


@dataclass
class Segment:
    start_hz: float = 1e9
    stop_hz: float = 1e9
    points: int = 21
    on: bool = True
    averages: int = 1
    port_dbm: list[float] = field(default_factory=lambda: [0.0] * 4)


@dataclass
class Trace:
    name: str
    parameter: str
    format: str = "MLOG"


@dataclass
class Channel:
    span: Segment
    source: Source
    sweep_type: str = "LIN"
    segments: list[Segment] = field(default_factory=list)
    bandwidth_hz: float = 1e4
    averaging: bool = False
    averages: int = 1
    averages_magnitudes: bool = False
    segments_rule: bool = False
    """Whether each segment has its own power and averages."""
    traces: dict[int, Trace] = field(default_factory=dict)
    selected: int | None = None
    correction: bool = False
    terms: dict[Term, Values] = field(default_factory=dict)
    new_terms: dict[Term, Values] | None = None
    ports_of_terms: set[float] = field(default_factory=lambda: {1, 2, 3, 4})
    averaged: int = 0
    last: Waves | None = None

    @property
    def bands(self) -> list[Segment]:
        """The segments that are being swept."""
        return [s for s in self.segments if s.on] if self.sweep_type == "SEGM" else []

    @property
    def f_hz(self) -> Hertz:
        bands = self.bands
        if sum(band.points for band in bands) > MOST_POINTS:
            raise ScpiError(-222, "Data out of range")
        spans = tuple((s.start_hz, s.stop_hz, s.points) for s in bands or [self.span])
        return _frequencies(spans, self.sweep_type == "LOG")

    @property
    def sweep_time_s(self) -> float:
        return 1.1 * len(self.f_hz) / self.bandwidth_hz

    @property
    def averages_in_use(self) -> int:
        if self.segments_rule and self.bands:
            return min(band.averages for band in self.bands)
        return self.averages if self.averaging else 1

    def levels_dbm(self) -> NDArray[np.float64]:
        """[point, driving port]"""
        if self.segments_rule and self.bands:
            ports = len(self.source.port_dbm)
            return np.concatenate([np.tile(s.port_dbm[:ports], (s.points, 1)) for s in self.bands])
        return self.source.levels_dbm(self.f_hz)

    def take(self, new: Waves, sweeps: int) -> None:
        count = min(sweeps, self.averages_in_use)
        if self.averaging and self.averaged and self.last and len(self.last.a) == len(new.a):
            old = self.averaged / (self.averaged + count)  # a running average that nobody cleared
            new = Waves(*(old * x + (1 - old) * y for x, y in zip(self.last, new, strict=True)))
        self.last, self.averaged = new, min(self.averaged + count, self.averages - 1)

    def waves(self) -> Waves:
        """The last finished sweep, however old, stretched to today's number of points."""
        assert self.last
        if len(self.last.a) == len(self.f_hz):
            return self.last
        rows = np.linspace(0, len(self.last.a) - 1, len(self.f_hz)).astype(int)
        return Waves(*(w[rows] for w in self.last))

    def wave(self, receiver: str, port: int, driver: int) -> Values:
        return np.asarray(getattr(self.waves(), receiver)[:, port - 1, driver - 1])

    def s(self, factory: bool) -> Matrices:
        a, b = self.waves()
        if self.correction:
            try:
                with np.errstate(divide="raise", over="raise", invalid="raise"):
                    return self._corrected(b)
            except (FloatingPointError, np.linalg.LinAlgError) as error:
                raise ScpiError(-221, "Settings conflict; the error terms are singular") from error
        # A factory calibration takes the switch terms out, among other things.
        if not factory:
            return b
        if b.shape[-1] == 2:
            return np.asarray(c.times(b, c.inverse(a)) * _FACTORY)
        return np.asarray(b @ np.linalg.inv(a) * np.tile(_FACTORY, (2, 2)))

    def _corrected(self, raw: Matrices) -> Matrices:
        """Among the ports that have terms. The others' data stay as they are."""
        if any(len(values) != len(raw) for values in self.terms.values()):
            raise ScpiError(-221, "Settings conflict; the calibration is for another sweep")
        ports = sorted({term[1] for term in self.terms})
        if not ports:
            return raw

        def e(name: str, *of: int) -> Values | float:
            return self.terms.get((name, *of), float(name in ("ER", "ET")))  # type: ignore[arg-type]

        # The waves that leave and enter the device, with a row for each driving port
        leaving, entering = np.zeros((2, len(raw), len(ports), len(ports)), complex)
        for (row, i), (column, j) in product(enumerate(ports), repeat=2):
            offset, scale = (e("ED", i), e("ER", i)) if i == j else (e("EX", i, j), e("ET", i, j))
            wave = leaving[:, row, column] = (raw[:, j - 1, i - 1] - offset) / scale
            entering[:, row, column] = 1 + e("ES", i) * wave if i == j else e("EL", i, j) * wave
        s, rows = raw.copy(), np.array(ports) - 1
        s[:, rows[:, None], rows] = np.linalg.solve(entering, leaving).swapaxes(1, 2)
        return s
