"""Can the one-port standards be told apart, as they are defined and as they read?"""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.network.grid import where
from wafercal.network.network import Complex, Mask, Real

LEAST_SPACING = 0.15  # closer definitions than this multiply every error by more than about 10
STALE_RATIO = 0.03  # raw spacing over defined spacing, each as a share of the widest

Steps = dict[tuple[int, int], Complex]
Sizes = dict[tuple[int, int], Real]


def steps(values: Sequence[Complex]) -> Steps:
    """The difference between each two standards."""
    return {(i, j): values[i] - values[j] for i, j in combinations(range(len(values)), 2)}


def conditioning(
    f_hz: Real,
    names: list[str],
    driven: Sequence[int],
    raw: list[Complex],
    actual: list[Complex],
    serves: Mask | None,
) -> list[str]:
    """Warn where two standards are too alike, and refuse two that read alike nearly everywhere."""
    read, defined = _sizes(steps(raw), serves), _sizes(steps(actual), serves)
    first = raw[0] if serves is None else raw[0] * serves[0]
    return [
        *_read_alike(f_hz, names, driven, first, read, defined),
        *_defined_alike(f_hz, names, read, defined),
    ]


def _sizes(between: Steps, serves: Mask | None) -> Sizes:
    if serves is None:
        return {pair: np.abs(step) for pair, step in between.items()}
    # Two standards that do not serve together cannot be told apart.
    return {(i, j): np.abs(step) * (serves[i] & serves[j]) for (i, j), step in between.items()}


def _read_alike(
    f_hz: Real, names: list[str], driven: Sequence[int], first: Complex, read: Sizes, defined: Sizes
) -> Iterator[str]:
    widest, widest_defined = (reduce(np.maximum, sizes.values()) for sizes in (read, defined))
    is_dead = widest < STALE_RATIO * np.abs(first)
    for (i, j), apart in read.items():
        share = defined[i, j] / widest_defined
        alike = (apart <= STALE_RATIO * share * widest) | is_dead
        alike &= defined[i, j] > LEAST_SPACING
        unlike = np.broadcast_to(defined[i, j], alike.shape)
        for port in np.flatnonzero(alike.any(axis=1)).tolist():
            finding = f"{names[i]!r} and {names[j]!r} read almost the same on port {driven[port]}"
            if alike[port].sum() > 0.5 * np.count_nonzero(unlike[port]):
                raise WafercalError(
                    f"{finding}. One of them is a stale sweep, a missed contact, the wrong "
                    "file or the other port's; measure them again."
                )
            yield f"Ill-conditioned at {where(f_hz, alike[port])}: {finding}."


def _defined_alike(f_hz: Real, names: list[str], read: Sizes, defined: Sizes) -> Iterator[str]:
    if all(apart.min() >= LEAST_SPACING for apart in defined.values()):
        return
    distinct = {pair: apart >= LEAST_SPACING for pair, apart in defined.items()}
    trios = combinations(range(len(names)), 3)
    enough = reduce(
        np.logical_or, (distinct[i, j] & distinct[i, k] & distinct[j, k] for i, j, k in trios)
    )
    if not enough.all():
        together = [pair for pair in defined if (read[pair] * ~enough).any()] or list(defined)
        i, j = min(together, key=lambda pair: defined[pair][~enough].sum())
        yield (
            f"Ill-conditioned at {where(f_hz, ~enough.all(axis=0))}: {names[i]!r} and {names[j]!r} "
            "are defined almost alike there, which magnifies every error. Add a different standard."
        )
