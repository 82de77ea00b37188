"""The wafer: on every die the same devices behind the same pads, with process spread."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from wafercal_sim.config import Wafer
from wafercal_sim.physics import circuits as c
from wafercal_sim.physics.circuits import Hertz, Matrices

SUBSITES_UM = {
    "line": (0, 0),
    "resistor": (400, 0),
    "inductor": (800, 0),
    "capacitor": (800, 400),
    "transistor": (400, 400),
    "pad_open": (0, 400),
    "pad_short": (0, 800),
}
MODELS = (*SUBSITES_UM, "pad_thru")


class Die(NamedTuple):
    """What its devices are made of, pads aside."""

    delay_ps: float
    r_ohm: float
    l_nh: float
    c_ff: float
    gm_s: float
    cgs_ff: float


def dies(wafer: Wafer) -> list[tuple[int, int]]:
    """Those that lie wholly on the wafer. Die (0, 0) is at its centre."""
    (width, height), radius = wafer.pitch_um, wafer.diameter_mm * 500
    columns, rows = (range(-int(radius / p), int(radius / p) + 1) for p in (width, height))
    cells = ((column, row) for row in rows for column in columns)
    return [
        (x, y)
        for x, y in cells
        if np.hypot((abs(x) + 0.5) * width, (abs(y) + 0.5) * height) <= radius
    ]


def die_at(
    wafer: Wafer, seed: int, cell: tuple[int, int], place: tuple[float, float], celsius: float
) -> Die:
    """`place` is from the wafer's centre, in units of its radius."""
    scatter, luck = _draws(seed, *cell)
    x, y = place
    radial, warmer = x * x + y * y - 0.4, celsius - 25
    trend = np.array([0.3 * y, 3 * radial, x, -2 * radial, -2 * radial + x, y])
    nominal = np.array([5, 100 * (1 + 1e-3 * warmer), 0.4, 200, 0.06 * (1 - 2e-3 * warmer), 110])
    die = Die(*nominal * (1 + wafer.spread * (trend + 0.5 * np.array(scatter))))
    return die._replace(gm_s=die.gm_s / 4) if luck < wafer.dead_fraction else die


@lru_cache(maxsize=4096)
def _draws(seed: int, column: int, row: int) -> tuple[tuple[float, ...], float]:
    rng = np.random.default_rng([seed, 1, column % 2**32, row % 2**32])
    return tuple(rng.normal(size=6)), rng.random()


def bare(die: Die, subsite: str, f_hz: Hertz) -> Matrices:
    jw = 2j * np.pi * f_hz
    if subsite == "line":
        return c.line(f_hz, die.delay_ps, 0.4)
    if subsite == "pad_thru":
        return c.line(f_hz, 0)
    if subsite == "transistor":
        gate = jw * die.cgs_ff * 1e-15
        lag, miller = 1 / (1 + gate * 4), jw * 12e-15
        gain = die.gm_s * np.exp(-jw * 0.4e-12) * lag
        y = c.square(gate * lag + miller, -miller, gain - miller, 1 / 180 + jw * 20e-15 + miller)
        return c.from_admittance(y)
    if subsite in ("pad_open", "pad_short"):
        end = np.full(len(f_hz), 1 if subsite == "pad_open" else -1)
        return c.square(end, 0, 0, end)
    return c.series(
        {
            "resistor": die.r_ohm + 0 * jw,
            "inductor": 1.2 + 0.5 * np.sqrt(f_hz / 1e9) + jw * die.l_nh * 1e-9,
            "capacitor": 0.8 + 1 / (jw * die.c_ff * 1e-15),
        }[subsite]
    )


def pad(f_hz: Hertz) -> Matrices:
    """With the probe on its port 1."""
    jw = 2j * np.pi * f_hz
    return c.cascade(c.shunt(jw * 18e-15), c.series(0.4 + jw * 15e-12))


def with_pads(device: Matrices, f_hz: Hertz) -> Matrices:
    one = pad(f_hz)
    return c.cascade(one, device, c.flipped(one))
