"""The calibration substrate, whose true standards the configuration sets."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wafercal_sim.config import Substrate
from wafercal_sim.physics import circuits as c
from wafercal_sim.physics.circuits import Hertz, Matrices

THRU_UM = 200
LINES_UM = (450, 900, 1800, 3500, 5250)
LINE_PS_PER_UM = 39 / 5050  # so that the longest line has 40 ps
LINE_DB_PER_UM = 0.75 / 5050


class Structure(NamedTuple):
    x_um: float
    y_um: float
    response: Callable[[Hertz], Matrices]
    spacing_um: float = 0.0


def _jw(f_hz: Hertz) -> Any:
    return 2j * np.pi * f_hz


def _on_each_port(by_port: Any) -> Matrices:
    one, two = np.broadcast_to(by_port, (2, np.shape(by_port)[-1]))
    return c.square(one, 0, 0, two)


def capacitors(f_hz: Hertz, c_ff: Any) -> Matrices:
    return c.from_admittance(_on_each_port(_jw(f_hz) * np.reshape(c_ff, (-1, 1)) * 1e-15))


def _terminations(f_hz: Hertz, r_ohm: Any, l_ph: Any) -> Matrices:
    z = np.reshape(r_ohm, (-1, 1)) + _jw(f_hz) * np.reshape(l_ph, (-1, 1)) * 1e-12
    return c.from_impedance(_on_each_port(z))


def _bend(f_hz: Hertz) -> Matrices:
    """A right angle: longer than it looks, lossy, and mismatched off its centre."""
    corner = c.shunt(_jw(f_hz) * 14e-15)
    return c.cascade(c.line(f_hz, 3.1, 0.15, 53), corner, c.line(f_hz, 5.4, 0.3, 47))


def _resistor(f_hz: Hertz) -> Matrices:
    feed = c.line(f_hz, 0.6, 0.01)
    return c.cascade(feed, c.series(25 + _jw(f_hz) * 20e-12), feed)


def _attenuator(f_hz: Hertz) -> Matrices:
    arm = c.series(25.97 + _jw(f_hz) * 8e-12)
    return c.cascade(arm, c.shunt(1 / 35.14 + _jw(f_hz) * 3e-15), arm)


def _l_pad(f_hz: Hertz) -> Matrices:
    return c.cascade(
        c.series(150 + _jw(f_hz) * 10e-12), c.shunt(1 / 150 + 0 * f_hz), c.line(f_hz, 1)
    )


def structures(true: Substrate) -> dict[str, Structure]:
    """One row of structures as wide as the thru, and above the first of them a column of lines."""
    row: dict[str, Callable[[Hertz], Matrices]] = {
        "open": lambda f: capacitors(f, true.open_c_ff),
        "short": lambda f: _terminations(f, 0, true.short_l_ph),
        "load": lambda f: _terminations(f, true.load_r_ohm, true.load_l_ph),
        "thru": lambda f: c.line(f, true.thru_delay_ps, true.thru_loss_db, true.thru_z0_ohm),
        "bend": _bend,
        "meander": lambda f: c.line(f, 10, 0.2),
        "load25": lambda f: _terminations(f, 25, 4),
        "l_pad": _l_pad,
        "l_pad_reversed": lambda f: c.flipped(_l_pad(f)),
        "resistor": _resistor,
        "attenuator": _attenuator,
    }
    found = {
        name: Structure(1000 * i, 0, response) for i, (name, response) in enumerate(row.items())
    }
    for i, length_um in enumerate(LINES_UM, 1):
        extra_um = length_um - THRU_UM + true.length_errors_um.get(f"line{length_um}", 0)

        def response(f: Hertz, extra_um: float = extra_um) -> Matrices:
            return c.line(f, 1 + extra_um * LINE_PS_PER_UM, 0.02 + extra_um * LINE_DB_PER_UM)

        found[f"line{length_um}"] = Structure(0, 1000 * i, response, length_um - THRU_UM)
    return found
