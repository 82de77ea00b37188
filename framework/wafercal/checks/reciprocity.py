"""det(T_m) = S12/S21 of switch-corrected raw data, which is the same for all reciprocal devices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.calibration.inputs import sweep_on
from wafercal.calibration.links import Ports, islands, named
from wafercal.calibration.switch_terms import estimate_switch_terms
from wafercal.calibration.terms import remove_switch_terms, switch_terms_among
from wafercal.network.network import Complex, Real

STRONG = 0.1  # of a device's strongest path; and that one has a tenth of this of its largest entry
_NONE_GIVEN = "No switch terms were given; they may be what the devices differ by."
_NONE_NEEDED = "The devices agree better without the switch terms: the data are free of them."


@dataclass(frozen=True, eq=False)
class Reciprocity:
    normalised: dict[str, Complex]
    """Each device's det(T_m) over the first one's, or each path's over the earlier paths'."""
    spread: Real
    """(devices, points): the relative distance from the mean of all."""
    passed: bool
    odd_ones: list[str]
    causes: list[str]
    """What looks wrong with the switch terms."""

    @property
    def notes(self) -> list[str]:
        if self.passed or len(self.normalised) > 2:
            return self.causes
        return [*self.causes, "Of two devices neither can be named the odd one; add a third."]


def check_reciprocity(
    f_hz: Real, raws: Mapping[str, Complex], switch_terms: Complex | None, limit: float
) -> Reciprocity:
    """Passes if each device's median distance from the middle of all is within the limit."""
    if any(raw.shape[1] > 2 for raw in raws.values()):
        return _check_loops(raws, switch_terms, limit)
    if len(raws) < 2:
        raise WafercalError("det(T_m) needs two or more devices to compare")
    for name, raw in raws.items():
        if raw.shape[1] != 2 or not (raw[:, 0, 1] * raw[:, 1, 0]).all():
            raise WafercalError(f"{name}: det(T_m) needs a two-port that transmits both ways")
    sweeps = np.stack(list(raws.values()))
    dets = _determinants(sweeps, switch_terms)
    apart = _distances(dets)
    passed = bool(apart.max() <= limit)
    causes = list(_switch_term_faults(f_hz, sweeps, switch_terms, apart, limit))
    odd = [n for n, d in zip(raws, apart, strict=True) if d > max(limit, 3 * np.median(apart))]
    normalised = dict(zip(raws, dets / dets[0], strict=True))
    return Reciprocity(normalised, np.abs(dets / dets.mean(axis=0) - 1), passed, odd, causes)


def _determinants(sweeps: Complex, switch_terms: Complex | None) -> Complex:
    if switch_terms is not None:
        sweeps = remove_switch_terms(sweeps, switch_terms[:, None])
    return sweeps[..., 0, 1] / sweeps[..., 1, 0]


def _distances(dets: Complex) -> Real:
    """From the middle device; between just two, from each other."""
    ratios = dets / dets[0]
    middle = (
        ratios[::-1]
        if len(dets) == 2
        else np.median(ratios.real, 0) + 1j * np.median(ratios.imag, 0)
    )
    return np.asarray(np.median(np.abs(ratios / middle - 1), axis=1))


def _switch_term_faults(
    f_hz: Real, sweeps: Complex, switch_terms: Complex | None, apart: Real, limit: float
) -> Iterator[str]:
    def typical(terms: Complex | None) -> float:
        return float(np.median(_distances(_determinants(sweeps, terms))))

    if (given := float(np.median(apart))) < limit / 4:
        return
    if switch_terms is None:
        if len(sweeps) < 5:  # three devices can always be fitted, and a fourth nearly
            yield _NONE_GIVEN
        elif (fitted := typical(estimate_switch_terms(f_hz, list(sweeps))[0])) < given / 3:
            yield (
                f"The switch terms are missing: with ones fitted to these devices the typical "
                f"distance falls from {given:.2%} to {fitted:.2%}."
            )
    elif typical(np.reciprocal(switch_terms + 1e-30)) < given / 2:
        yield "The switch terms are inverted: they must be a2/b2 and a1/b1."
    elif (swapped := typical(switch_terms[::-1])) < given / 2:
        yield (
            f"The forward and reverse switch terms are swapped: exchanged, the typical distance "
            f"falls from {given:.2%} to {swapped:.2%}."
        )
    elif typical(None) < given / 2:
        yield _NONE_NEEDED


Paths = dict[str, tuple[Ports, Complex]]
"""By label, two ports and the raw two-port between them."""


def _check_loops(
    raws: Mapping[str, Complex], switch_terms: Complex | None, limit: float
) -> Reciprocity:
    """Of more ports, S_ij / S_ji multiplies to 1 round any loop of reciprocal paths."""
    if len({raw.shape[1] for raw in raws.values()}) > 1:
        raise WafercalError("the devices must all have the same number of ports")
    paths: Paths = {
        f"{name} {a}-{b}": ((a, b), sweep_on((a, b), raw, raw.shape[1]))
        for name, raw in raws.items()
        for a, b in _strong_pairs(name, raw)
    }
    if not (ratios := _round_loops(paths, switch_terms)):
        raise WafercalError(
            "these devices close no loop, so nothing can be compared; add one that joins ports "
            "which the others already link"
        )
    spread = np.abs(np.array(list(ratios.values())) - 1)
    apart = np.median(spread, axis=1)
    causes = list(_loop_faults(paths, switch_terms, apart.max())) if apart.max() > limit / 4 else []
    odd = [label for label, distance in zip(ratios, apart, strict=True) if distance > limit]
    if odd:
        causes.append("A path that stands out closes a loop, and the fault may be anywhere in it.")
    normalised = {label: ratios.get(label, np.ones(spread.shape[1], complex)) for label in paths}
    return Reciprocity(normalised, spread, not odd, odd, causes)


def _strong_pairs(name: str, raw: Complex) -> list[Ports]:
    size = np.median(np.sqrt(np.abs(raw * raw.mT)), axis=0)
    between = np.triu(size, 1)
    if not between.max() > STRONG / 10 * size.max():
        raise WafercalError(f"{name}: det(T_m) needs a device that transmits both ways")
    return [(i + 1, j + 1) for i, j in np.argwhere(between > STRONG * between.max()).tolist()]


def _round_loops(paths: Paths, switch_terms: Complex | None) -> dict[str, Complex]:
    """For each path that closes a loop, its S12/S21 over what the earlier paths imply."""
    factors: dict[int, Complex | float] = {}  # S_ab / S_ba = factors[a] / factors[b]
    joined: list[Ports] = []
    ratios = {}
    for label, ((a, b), raw) in paths.items():
        own = None if switch_terms is None else switch_terms_among([a - 1, b - 1], switch_terms)
        ratio = _determinants(raw[None], own)[0] * factors.get(b, 1) / factors.get(a, 1)
        island = next(island for island in islands(joined, [a]) if a in island)
        if b in island:
            ratios[label] = ratio
        else:
            factors |= {port: factors.get(port, 1) * ratio for port in island}
            joined.append((a, b))
    return ratios


def _loop_faults(paths: Paths, switch_terms: Complex | None, given: float) -> Iterator[str]:
    if switch_terms is None:
        yield _NONE_GIVEN
        return
    others: dict[str, Complex | None] = {
        "The switch terms are inverted: each must be a/b.": np.reciprocal(switch_terms + 1e-30),
        _NONE_NEEDED: None,
    }
    for a, b in combinations(range(1, len(switch_terms) + 1), 2):
        swapped = switch_terms.copy()
        swapped[[-a, -b]] = switch_terms[[-b, -a]]
        others[f"The switch terms of {named([a, b])} are swapped."] = swapped
    left = {
        cause: max(np.median(np.abs(ratio - 1)) for ratio in _round_loops(paths, terms).values())
        for cause, terms in others.items()
    }
    if min(left.values()) < given / 3:
        yield min(left, key=left.__getitem__)
