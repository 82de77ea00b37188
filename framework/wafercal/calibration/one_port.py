"""The three error terms of each port from three or more known one-port standards."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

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


def fit_one_ports(raw: Complex, actual: Complex) -> OnePorts:
    """Least squares of raw = e00 + e11 actual raw - delta actual, over the first axis.

    Taking out the means removes e00, and one Gram-Schmidt step separates the other two. With
    three standards this is the exact solution.
    """
    columns = (actual * raw, actual, raw)
    means = [column.mean(axis=0) for column in columns]
    both, known, read = (column - mean for column, mean in zip(columns, means, strict=True))
    along = known.conj() / (known * known.conj()).sum(axis=0)
    across = (both - known * (along * both).sum(axis=0)).conj()
    e11 = (across * read).sum(axis=0) / (across * both).sum(axis=0)
    delta = (along * (e11 * both - read)).sum(axis=0)
    e00 = means[2] - e11 * means[0] + delta * means[1]
    return OnePorts(e00, e11, e00 * e11 - delta)


def solve_one_ports(f_hz: Real, standards: Sequence[Measured]) -> tuple[OnePorts, list[str]]:
    """The terms of both ports, and what is doubtful about them."""
    names = [standard.name for standard in standards]
    raw = np.stack([reflections(standard.raw) for standard in standards])
    actual = np.stack([reflections(standard.definition) for standard in standards])
    warnings = list(_conditioning(f_hz, names, raw, actual))
    ports = fit_one_ports(raw, actual)
    if len(standards) > 3:
        misfit = np.abs(ports.correct(raw) - actual).max(axis=1)
        if (poor := misfit.max(axis=0) > WORST_FIT).any():
            warnings.append(
                f"The one-port standards disagree with one another at {where(f_hz, poor)}: "
                f"{names[misfit.max(axis=1).argmax()]!r} misses its definition by up to "
                f"{misfit.max():.3f}. Check the definitions and the contacts."
            )
    return ports, warnings


def _conditioning(f_hz: Real, names: list[str], raw: Complex, actual: Complex) -> Iterator[str]:
    pairs = list(combinations(range(len(names)), 2))
    defined = np.stack([np.abs(actual[i] - actual[j]) for i, j in pairs])
    read = np.stack([np.abs(raw[i] - raw[j]) for i, j in pairs])

    widest = read.max(axis=0)
    alike = (read * defined.max(axis=0) <= STALE_RATIO * defined * widest) | (
        widest < STALE_RATIO * np.abs(raw[0])
    )
    alike &= defined > LEAST_SPACING
    for pair, port in np.argwhere(alike.any(axis=2)):
        first, second = (names[i] for i in pairs[pair])
        finding = f"{first!r} and {second!r} read almost the same on port {port + 1}"
        if alike[pair, port].mean() > 0.5:
            raise WafercalError(
                f"{finding}. One of them is a stale sweep, a missed contact or the wrong file; "
                "measure them again."
            )
        yield f"Ill-conditioned at {where(f_hz, alike[pair, port])}: {finding}."

    spacings = [
        defined[[pairs.index(pair) for pair in combinations(trio, 2)]].min(axis=0)
        for trio in combinations(range(len(names)), 3)
    ]
    if (crowded := (np.max(spacings, axis=0) < LEAST_SPACING).any(axis=0)).any():
        first, second = (names[i] for i in pairs[defined[..., crowded].sum(axis=(1, 2)).argmin()])
        yield (
            f"Ill-conditioned at {where(f_hz, crowded)}: {first!r} and {second!r} are defined "
            "almost alike there, which magnifies every error. Add a different standard."
        )
