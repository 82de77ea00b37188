"""Conversions between S-parameters and the other descriptions of a network."""

import numpy as np
from numpy.typing import ArrayLike

from wafercal.network.network import Complex, Real, entries
from wafercal.network.waves import wave_scale


def hybrid_to_s(matrix: Complex, gives_voltage: ArrayLike) -> Complex:
    """S from a normalised Z, Y, H or G matrix; `gives_voltage` says which rows yield a voltage.

    With v = a + b and i = a - b, such a matrix maps a - Db to a + Db, where D is +1 for a voltage
    row and -1 for a current row. No inverse of the matrix itself is needed.
    """
    unit = np.eye(matrix.shape[-1])
    sign = np.where(gives_voltage, 1.0, -1.0).reshape(-1, 1)
    return np.asarray(sign * np.linalg.solve(matrix + unit, matrix - unit))


def renormalise(s: Complex, old_ohm: ArrayLike, new_ohm: ArrayLike) -> Complex:
    """Refer pseudo-wave S-parameters to other impedances, given per port or (points, ports)."""
    old, new = (np.broadcast_to(np.asarray(z, complex), s.shape[:-1]) for z in (old_ohm, new_ohm))
    if np.array_equal(old, new):
        return s
    unit = np.eye(s.shape[-1])
    step = ((new - old) / (new + old))[..., None]
    scale = (new + old) / old * wave_scale(new) / wave_scale(old)
    incident, reflected = unit - step * s, s - step * unit
    ratio = np.linalg.solve(incident.mT, reflected.mT).mT
    return np.asarray(scale[..., :, None] * ratio / scale[..., None, :])


def over(top: Complex, bottom: Complex) -> Complex:
    """Each matrix of `top` times the inverse of that of `bottom`; NaN where there is none."""
    try:
        return np.asarray(np.linalg.solve(bottom.mT, top.mT).mT, complex)
    except np.linalg.LinAlgError:
        singular = ~(np.abs(np.linalg.det(bottom)) > 0)[..., None, None]
        sound = np.where(singular, np.eye(bottom.shape[-1]), bottom)
        return np.where(singular, np.nan, np.linalg.solve(sound.mT, top.mT).mT)


def gain_exceeds(s: Complex, limit: float) -> bool:
    """Whether the `largest_gain` of any of (points, ports, ports) matrices is above a limit."""
    # No gain exceeds the largest sum of sizes along a row or a column, which clears most sweeps.
    peaks = np.abs(s).max(axis=0)
    if peaks.sum(axis=0).max() < limit and peaks.sum(axis=1).max() < limit:
        return False
    return bool((largest_gain(s) > limit).any())


def largest_gain(s: Complex) -> Real:
    """The largest singular value of each matrix: at most 1 if it is passive."""
    if s.shape[-1] > 2:
        return np.asarray(np.sqrt(np.linalg.eigvalsh(np.nan_to_num(s.conj().mT @ s))[..., -1]))
    if s.shape[-1] == 1:
        return np.abs(s[..., 0, 0])
    s11, s12, s21, s22 = entries(s)
    mean = (np.abs(s) ** 2).sum(axis=(-2, -1)) / 2
    # The squares of the two singular values have this mean, and |det| squared as their product.
    half_apart = np.sqrt(np.abs(mean**2 - np.abs(s11 * s22 - s12 * s21) ** 2))
    return np.asarray(np.sqrt(mean + half_apart))
