"""Two-ports from circuit equations, as (points, 2, 2) S-parameters in 50 ohm."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrices = NDArray[np.complex128]
Hertz = NDArray[np.floating[Any]]
Z0 = 50.0
DB_PER_NEPER = 8.685889638065037
UNIT = np.eye(2)


def square(a: Any, b: Any, c: Any, d: Any) -> Matrices:
    m = np.empty((np.broadcast(a, b, c, d).size, 2, 2), complex)
    m[:, 0, 0], m[:, 0, 1], m[:, 1, 0], m[:, 1, 1] = a, b, c, d
    return m


def _entries(m: Matrices) -> tuple[Any, Any, Any, Any]:
    return m[:, 0, 0], m[:, 0, 1], m[:, 1, 0], m[:, 1, 1]


def times(a: Matrices, b: Matrices) -> Matrices:
    return a[..., :, :1] * b[..., :1, :] + a[..., :, 1:] * b[..., 1:, :]


def inverse(m: Matrices) -> Matrices:
    a, b, c, d = _entries(m)
    return np.asarray(square(d, -b, -c, a) / (a * d - b * c)[:, None, None])


def from_admittance(y: Matrices) -> Matrices:
    return times(UNIT - Z0 * y, inverse(UNIT + Z0 * y))


def from_impedance(z: Matrices) -> Matrices:
    return times(z - Z0 * UNIT, inverse(z + Z0 * UNIT))


def series(z_ohm: Any) -> Matrices:
    through = 2 * Z0 / (2 * Z0 + z_ohm)
    return square(1 - through, through, through, 1 - through)


def shunt(y_s: Any) -> Matrices:
    through = 2 / (2 + Z0 * y_s)
    return square(through - 1, through, through, through - 1)


def line(f_hz: Hertz, delay_ps: float, loss_db: float = 0.0, z_ohm: float = Z0) -> Matrices:
    """`loss_db` holds at 40 GHz and follows the root of frequency."""
    angle = loss_db / DB_PER_NEPER * np.sqrt(f_hz / 40e9) + 2j * np.pi * f_hz * delay_ps * 1e-12
    return uniform_line(angle, z_ohm)


def uniform_line(angle: Any, z_ohm: Any) -> Matrices:
    """`angle` is the propagation constant times the length."""
    sinh, ratio = np.sinh(angle), z_ohm / Z0
    total = 2 * np.cosh(angle) + (ratio + 1 / ratio) * sinh
    back = (ratio - 1 / ratio) * sinh / total
    return square(back, 2 / total, 2 / total, back)


def flipped(s: Matrices) -> Matrices:
    return s[:, ::-1, ::-1]


def cascade(first: Matrices, *others: Matrices) -> Matrices:
    for second in others:
        a, b, c, d = _entries(first)
        e, f, g, h = _entries(second)
        echoes = 1 / (1 - d * e)
        first = square(
            a + b * e * c * echoes, b * f * echoes, g * c * echoes, h + g * d * f * echoes
        )
    return first
