"""The three error terms of each port from three or more known one-port standards."""

from collections.abc import Sequence

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.calibration.conditioning import LEAST_SPACING, STALE_RATIO, conditioning, steps
from wafercal.calibration.method import Measured
from wafercal.calibration.terms import OnePorts, diagonal, reflections
from wafercal.network.grid import where
from wafercal.network.network import Complex, Mask, Real, size_bound

WORST_FIT = 0.03
WORST_FIT_UP_TO_HZ = 110e9  # above it the limit grows as the root of f: a rule of thumb, not a law
# A port magnifies the spacing of two standards by 1 / |1 - e11 actual| of each. While that echo
# stays below this, no spacing shrinks to less than 0.1 / 1.9 against another: above STALE_RATIO.
MOST_ECHO = 0.9


def _from_three(raw: Sequence[Complex], actual: list[Complex]) -> tuple[OnePorts, bool]:
    """The terms, and True if bounds alone show that `conditioning` would find nothing.

    raw = e00 + t actual / (1 - e11 actual). With the steps from the third standard that is
    read[i] (1 - e11 actual[i]) = k defined[i] for the first two, and k = t / (1 - e11 actual[2]).
    The work is done in place, so that a long sweep stays in the processor's cache.
    """
    defined, third = steps(actual), raw[2].astype(np.complex128, order="C")
    p, q = (np.subtract(each, third, order="C") for each in raw[:2])
    is_alive = np.abs(p).min() > 2 * STALE_RATIO * size_bound(third)

    # The numerators of k and e11, and their one denominator.
    k = p * q
    k *= defined[0, 1]
    p *= defined[1, 2]
    q *= defined[0, 2]
    e11 = np.subtract(p, q, out=p)
    q *= defined[0, 1]
    q += e11 * actual[0]
    inverse = np.reciprocal(q, out=q)
    e11 *= inverse
    k *= inverse

    seen = np.multiply(k, actual[2], out=q)  # of the third standard
    e00 = np.subtract(third, seen, out=third)
    seen *= e11
    tracking = np.subtract(k, seen, out=k)

    is_matched = size_bound(e11) * max(map(size_bound, actual)) < MOST_ECHO
    is_spread = all(np.abs(step).min() >= LEAST_SPACING for step in defined.values())
    return OnePorts(e00, e11, tracking), is_alive and is_matched and is_spread


def _by_least_squares(raw: Complex, actual: Complex, serves: Mask) -> OnePorts:
    """Fit raw = e00 + e11 actual raw - delta actual. Taking out the means removes e00."""
    rows = np.array([actual * raw, actual, raw]) * serves
    mean = rows.sum(axis=1) / serves.sum(axis=0)
    rows -= mean[:, None] * serves
    (a, b, y), (c, d, z) = np.einsum("ik...,jk...->ij...", rows[:2].conj(), rows)
    inverse = np.reciprocal(a * d - b * c)
    e11, delta = (y * d - b * z) * inverse, (c * y - a * z) * inverse
    e00 = mean[2] - e11 * mean[0] + delta * mean[1]
    return OnePorts(e00, e11, e00 * e11 - delta)


def solve_one_ports(
    f_hz: Real, standards: Sequence[Measured], driven: Sequence[int] = (1, 2)
) -> tuple[OnePorts, list[str]]:
    """The terms of the ports that drive, and what is doubtful about them."""
    names = [standard.name for standard in standards]
    raw = [diagonal(standard.raw)[: len(driven)] for standard in standards]
    actual = [reflections(standard.definition)[: len(driven)] for standard in standards]
    if not any(rows.strides[0] for rows in actual):  # all the ports share their definitions
        actual = [rows[:1] for rows in actual]
    serves = None
    if any(standard.serves is not None for standard in standards):
        everywhere = np.ones(raw[0].shape, bool)
        serves = np.array([everywhere if s.serves is None else s.serves for s in standards])
        _require_three(names, serves, driven)
    if len(standards) == 3:
        with np.errstate(all="ignore"):
            ports, is_sound = _from_three(raw, actual)
        return ports, [] if is_sound else conditioning(f_hz, names, driven, raw, actual, serves)
    warnings = conditioning(f_hz, names, driven, raw, actual, serves)
    if serves is None:
        serves = np.ones((len(standards), 1, 1), bool)
    all_raw, all_actual = np.broadcast_arrays(raw, actual)
    ports = _by_least_squares(all_raw, all_actual, serves)
    misfit = np.where(serves, np.abs(ports.correct(all_raw) - all_actual), 0).max(axis=1)
    allowed = WORST_FIT * np.sqrt(np.maximum(f_hz / WORST_FIT_UP_TO_HZ, 1))
    if (poor := misfit.max(axis=0) > allowed).any():
        warnings.append(
            f"The one-port standards disagree with one another at {where(f_hz, poor)}: "
            f"{names[misfit.max(axis=1).argmax()]!r} misses its definition by up to "
            f"{misfit.max():.3f}. Check the definitions and the contacts."
        )
    return ports, warnings


def _require_three(names: list[str], serves: Mask, driven: Sequence[int]) -> None:
    for port, on_port in zip(driven, serves.swapaxes(0, 1), strict=True):
        if on_port.sum(axis=0).min() < 3:
            there = [repr(name) for name, mask in zip(names, on_port, strict=True) if mask.any()]
            raise WafercalError(
                f"port {port} needs three one-port standards, and has {', '.join(there) or 'none'}"
            )
