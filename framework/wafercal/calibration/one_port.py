"""The three error terms of each port from three or more known one-port standards."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.calibration.method import Measured
from wafercal.calibration.terms import OnePorts, reflections
from wafercal.network.grid import where
from wafercal.network.network import Complex, Mask, Real, size_bound

LEAST_SPACING = 0.15  # closer definitions than this multiply every error by more than about 10
STALE_RATIO = 0.03  # raw spacing over defined spacing, each as a share of the widest
WORST_FIT = 0.03
WORST_FIT_UP_TO_HZ = 110e9  # above it the limit grows as the root of f: a rule of thumb, not a law


Steps = dict[tuple[int, int], Complex]
Sizes = dict[tuple[int, int], Real]


def _steps(values: Sequence[Complex]) -> Steps:
    """The difference between each two standards."""
    return {(i, j): values[i] - values[j] for i, j in combinations(range(len(values)), 2)}


def _from_three(raw: list[Complex], actual: list[Complex], read: Steps, defined: Steps) -> OnePorts:
    """raw = e00 + t actual / (1 - e11 actual), so read[i, 2] (1 - e11 actual[i]) = k defined[i, 2].

    That holds for the first two standards with one k = t / (1 - e11 actual[2]).
    """
    p, q = read[0, 2] * defined[1, 2], read[1, 2] * defined[0, 2]
    e11 = p - q
    p *= actual[0]  # in place from here on: a long sweep then stays in the processor's cache
    q *= actual[1]
    p -= q
    inverse = np.reciprocal(p, out=p)
    e11 *= inverse
    k = np.multiply(inverse, read[0, 2], out=p)
    k *= read[1, 2]
    k *= defined[0, 1]
    last = np.multiply(k, actual[2], out=q)
    k -= e11 * last
    return OnePorts(np.subtract(raw[2], last, out=last), e11, k)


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
    raw = [reflections(standard.raw)[: len(driven)] for standard in standards]
    actual = [reflections(standard.definition)[: len(driven)] for standard in standards]
    if not any(rows.strides[0] for rows in actual):  # all the ports share their definitions
        actual = [rows[:1] for rows in actual]
    read, defined = _steps(raw), _steps(actual)
    serves = None
    if any(standard.serves is not None for standard in standards):
        everywhere = np.ones(raw[0].shape, bool)
        serves = np.array([everywhere if s.serves is None else s.serves for s in standards])
        _require_three(names, serves, driven)
    warnings = _conditioning(f_hz, names, driven, raw[0], read, defined, serves)
    if len(standards) == 3:
        return _from_three(raw, actual, read, defined), warnings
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


def _conditioning(
    f_hz: Real,
    names: list[str],
    driven: Sequence[int],
    first: Complex,
    read: Steps,
    defined: Steps,
    serves: Mask | None,
) -> list[str]:
    """`first` is what the first standard reads."""
    read_sizes, defined_sizes = _sizes(read, serves), _sizes(defined, serves)
    if serves is not None:
        first = first * serves[0]
    return [
        *_read_alike(f_hz, names, driven, first, read_sizes, defined_sizes),
        *_defined_alike(f_hz, names, read_sizes, defined_sizes),
    ]


def _sizes(steps: Steps, serves: Mask | None) -> Sizes:
    if serves is None:
        return {pair: np.abs(step) for pair, step in steps.items()}
    # Two standards that do not serve together cannot be told apart.
    return {(i, j): np.abs(step) * (serves[i] & serves[j]) for (i, j), step in steps.items()}


def _read_alike(
    f_hz: Real, names: list[str], driven: Sequence[int], first: Complex, read: Sizes, defined: Sizes
) -> Iterator[str]:
    never_stale = STALE_RATIO * max(size_bound(first), *(size.max() for size in read.values()))

    for (i, j), apart in read.items():
        if apart.min() > never_stale:
            continue
        widest = reduce(np.maximum, read.values())
        share = defined[i, j] / reduce(np.maximum, defined.values())
        alike = (apart <= STALE_RATIO * share * widest) | (widest < STALE_RATIO * np.abs(first))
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
