"""The three error terms of each port from three or more known one-port standards."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from wafercal.calibration.method import Measured
from wafercal.calibration.terms import reflections
from wafercal.errors import WafercalError
from wafercal.network.grid import where
from wafercal.network.network import Complex, Real

LEAST_SPACING = 0.15  # closer definitions than this multiply every error by more than about 10
STALE_RATIO = 0.03  # raw spacing over defined spacing, each as a share of the widest
WORST_FIT = 0.03


class OnePorts(NamedTuple):
    """Each term has shape (2, points)."""

    directivity: Complex
    source_match: Complex
    reflection_tracking: Complex

    def correct(self, raw: Complex) -> Complex:
        reflected = raw - self.directivity
        return reflected / (self.reflection_tracking + self.source_match * reflected)


def fit_one_ports(raw: Sequence[Complex], actual: Sequence[Complex]) -> OnePorts:
    """Solve raw = e00 + e11 actual raw - delta actual, with one equation for each standard.

    Differences from one equation, or for least squares from their mean, remove e00 and leave two
    unknowns. More than two such rows are then reduced to their normal equations.
    """
    rows = [(gamma * read, gamma, read) for read, gamma in zip(raw, actual, strict=True)]
    base = rows.pop() if len(rows) == 3 else np.mean(rows, axis=0)
    left: Any = [[value - middle for value, middle in zip(row, base, strict=True)] for row in rows]
    if len(left) > 2:
        left = np.einsum("ki...,kj...->ij...", np.conj(left)[:, :2], left)
    (a, b, y), (c, d, z) = left
    inverse = np.reciprocal(a * d - b * c)
    e11, delta = (y * d - b * z) * inverse, (c * y - a * z) * inverse
    e00 = base[2] - e11 * base[0] + delta * base[1]
    return OnePorts(e00, e11, e00 * e11 - delta)


def solve_one_ports(f_hz: Real, standards: Sequence[Measured]) -> tuple[OnePorts, list[str]]:
    """The terms of both ports, and what is doubtful about them."""
    names = [standard.name for standard in standards]
    raw = [reflections(standard.raw) for standard in standards]
    actual = [reflections(standard.definition) for standard in standards]
    warnings = list(_conditioning(f_hz, names, raw, actual))
    ports = fit_one_ports(raw, actual)
    if len(standards) > 3:
        misfit = np.abs(ports.correct(np.array(raw)) - actual).max(axis=1)
        if (poor := misfit.max(axis=0) > WORST_FIT).any():
            warnings.append(
                f"The one-port standards disagree with one another at {where(f_hz, poor)}: "
                f"{names[misfit.max(axis=1).argmax()]!r} misses its definition by up to "
                f"{misfit.max():.3f}. Check the definitions and the contacts."
            )
    return ports, warnings


def _conditioning(
    f_hz: Real, names: list[str], raw: list[Complex], actual: list[Complex]
) -> Iterator[str]:
    pairs = list(combinations(range(len(names)), 2))
    defined = {(i, j): np.abs(actual[i] - actual[j]) for i, j in pairs}
    read = {(i, j): np.abs(raw[i] - raw[j]) for i, j in pairs}
    widest, level = reduce(np.maximum, read.values()), np.abs(raw[0])
    never_stale = STALE_RATIO * max(widest.max(), level.max())

    for (i, j), apart in read.items():
        if apart.min() > never_stale:
            continue
        share = defined[i, j] / reduce(np.maximum, defined.values())
        alike = (apart <= STALE_RATIO * share * widest) | (widest < STALE_RATIO * level)
        alike &= defined[i, j] > LEAST_SPACING
        for port in np.flatnonzero(alike.any(axis=1)):
            finding = f"{names[i]!r} and {names[j]!r} read almost the same on port {port + 1}"
            if alike[port].mean() > 0.5:
                raise WafercalError(
                    f"{finding}. One of them is a stale sweep, a missed contact or the wrong "
                    "file; measure them again."
                )
            yield f"Ill-conditioned at {where(f_hz, alike[port])}: {finding}."

    distinct = {pair: apart >= LEAST_SPACING for pair, apart in defined.items()}
    trios = combinations(range(len(names)), 3)
    enough = reduce(
        np.logical_or, (distinct[i, j] & distinct[i, k] & distinct[j, k] for i, j, k in trios)
    )
    if not enough.all():
        i, j = min(pairs, key=lambda pair: defined[pair][~enough].sum())
        yield (
            f"Ill-conditioned at {where(f_hz, ~enough.all(axis=0))}: {names[i]!r} and {names[j]!r} "
            "are defined almost alike there, which magnifies every error. Add a different standard."
        )
