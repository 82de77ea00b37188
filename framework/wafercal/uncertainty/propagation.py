"""Carries the uncertainty of the inputs through any method, by solving again with each one moved.

No method has derivative code. Noise is moved at all frequencies at once: for a method that treats
every frequency by itself, that gives each point's response exactly.
"""

import hashlib
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.calibration.calibration import Calibration, as_calibration
from wafercal.calibration.reading import Reading, read_device
from wafercal.calibration.scatter import Scatter
from wafercal.calibration.solver import definitions, find_method, solve_terms
from wafercal.calibration.terms import ErrorTerms
from wafercal.network.network import (
    Complex,
    Network,
    NetworkLike,
    Real,
    all_finite,
    as_network,
    by_trace,
)
from wafercal.uncertainty import influences
from wafercal.uncertainty.budget import KIT, Source, Uncertainty
from wafercal.uncertainty.influences import Influence, Shift, State

STEP = 1e-3  # in standard deviations: small enough to be linear, large against rounding
PATTERNS = 16  # of signs for each noise input, where a method fits across frequency
MOST_TRIAL_POINTS = 5_000_000  # about 1 GB of error terms, for two ports
MOST_MOVES = 100_000_000  # of terms times points times inputs, beyond two ports: 1.6 GB


@dataclass(frozen=True, eq=False)
class Propagation:
    """A calibration together with how its error terms move."""

    calibration: Calibration
    sources: tuple[Source, ...]
    moves: Complex
    """(points, terms, sources): by one standard deviation of each source, or in each trial."""
    trials: int
    seed: int

    def correct(
        self,
        raw: NetworkLike,
        *,
        port: int | None = None,
        turned: NetworkLike | None = None,
        ports: Sequence[int] | None = None,
    ) -> Uncertainty:
        """Correct a device as `Calibration.correct` does, with its uncertainty."""
        calibration = self.calibration
        network = calibration.correct(raw, port=port, turned=turned, ports=ports)
        reading = read_device(
            as_network(raw), calibration.driven, calibration.ports, port, turned, ports
        )
        return replace(self._of(calibration.points_of(reading.f_hz), reading), network=network)

    def at(self, points: Any, raw: Complex) -> Uncertainty:
        """Of a device's whole raw sweep, at some of its points only."""
        return self._of(points, Reading(self.calibration.f[points], raw[points]))

    def _of(self, points: Any, reading: Reading) -> Uncertainty:
        calibration, (f_hz, raw, *_), moves = self.calibration, reading, self.moves[points]
        terms = reading.applicable(calibration.terms.at(points))
        if reading.rows or reading.forward_only:
            moves = reading.applicable(ErrorTerms.from_rows(moves.swapaxes(0, 1))).rows()
            moves = moves.swapaxes(0, 1)
        scatter = Scatter(**calibration.inputs.scatter).at(points)
        own = list(influences.of_one_sweep(scatter, f_hz, calibration.z0_ohm, terms, raw))
        sources = self.sources
        with np.errstate(all="ignore"):
            if self.trials:
                deviations = _by_trials(terms, moves, raw, own, self.seed)
            else:
                deviations = _by_slopes(terms, moves, raw, [shift for _, _, shift in own])
                sources += tuple(Source(f"{name} (device)", white) for name, white, _ in own)
        if not all_finite(deviations):
            raise WafercalError("the uncertainty is unbounded: the calibration is ill-conditioned")
        network = Network(f_hz, reading.known(terms.correct(raw)), calibration.z0_ohm)
        deviations = reading.known(deviations.reshape(*raw.shape, -1))
        return Uncertainty(network, deviations, sources, self.trials, self)


def _by_slopes(terms: ErrorTerms, moves: Complex, raw: Complex, own: list[Shift]) -> Complex:
    """What the calibration's sources do, and then the device's own."""
    by_term, by_raw = _slopes(terms, raw)
    points, entries, shared = len(raw), raw[0].size, moves.shape[-1]
    shifts = np.empty((points, entries, len(own)), np.complex128)
    for i, shift in enumerate(own):
        shifts[..., i] = shift(STEP).reshape(-1, entries) * (1 / STEP)
    deviations = np.empty((points, entries, shared + len(own)), np.complex128)
    np.matmul(by_term, moves, out=deviations[..., :shared])
    np.matmul(by_raw, shifts, out=deviations[..., shared:])
    return deviations


def _slopes(terms: ErrorTerms, raw: Complex) -> tuple[Complex, Complex]:
    """Of each corrected entry, as (points, entries, terms) and (points, entries, raw entries).

    The correction is analytic, so one real step gives each of its complex derivatives.
    """
    raw = by_trace(raw)
    rows, nominal = terms.rows(), terms.correct(raw)
    count, entries = len(rows), raw[0].size
    step = 1e-7 * np.abs(terms.reflection_tracking).mean()  # raw data come at any level
    slopes = np.empty((*raw.shape, count + entries), np.complex128)
    for i, unit in enumerate(step * np.eye(count)):
        slopes[..., i] = ErrorTerms.from_rows(rows + unit[:, None]).correct(raw) - nominal
    for i, unit in enumerate(step * np.eye(entries), count):
        slopes[..., i] = terms.correct(raw + unit.reshape(raw[0].shape)) - nominal
    slopes *= 1 / step
    by_entry = slopes.reshape(len(raw), entries, -1)
    return by_entry[..., :count], by_entry[..., count:]


def _by_trials(
    terms: ErrorTerms, moves: Complex, raw: Complex, own: list[tuple[str, bool, Shift]], seed: int
) -> Complex:
    rng = np.random.default_rng([seed, zlib.crc32(raw.tobytes())])  # each device has its own draws
    rows, nominal, trials = terms.rows(), terms.correct(raw), moves.shape[-1]
    deviations = np.empty((*raw.shape, trials), np.complex128)
    for i in range(trials):
        drawn = sum(shift(_draw(rng, white, len(raw))) for _, white, shift in own)
        moved = ErrorTerms.from_rows(rows + moves[..., i].T)
        deviations[..., i] = moved.correct(raw + drawn) - nominal
    return np.asarray(deviations / np.sqrt(trials))


@lru_cache(maxsize=2)
def propagation_of(calibration: Calibration) -> Propagation | None:
    """The linear one, kept for the next device; None if no uncertainty is known."""
    return propagate(calibration) if next(_influences(calibration), None) else None


def propagate(calibration: Calibration, *, trials: int = 0, seed: int = 0) -> Propagation:
    """Propagate linearly, or by that many seeded Monte Carlo trials as a cross-check."""
    calibration = as_calibration(calibration, "calibration")
    for name, value in (("trials", trials), ("seed", seed)):
        if not isinstance(value, int | np.integer):
            raise WafercalError(f"{name} must be a whole number, not {value!r}")
    if not (found := list(_influences(calibration))):
        raise WafercalError(
            "no uncertainty is known: give the kit's standards an `uncertainty` or a `covariance`, "
            "or the recipe or job an [uncertainty] table"
        )
    points = len(calibration.f)
    most = 4 * MOST_TRIAL_POINTS // (points * max(calibration.ports, 2) ** 2)
    if not (trials == 0 or 2 <= trials <= most) or seed < 0:
        raise WafercalError(f"trials must be from 2 to {most} on this sweep, and the seed from 0")
    most_points = MOST_MOVES // (3 * calibration.ports**2 * len(found))
    if calibration.ports > 2 and not trials and points > most_points:
        raise WafercalError(
            f"the uncertainty of {calibration.ports} ports with {len(found)} inputs can be "
            f"propagated for {most_points} points at most, and this sweep has {points}"
        )
    method, rng = find_method(calibration.method), np.random.default_rng(seed)
    start = State(calibration.inputs, definitions(calibration.inputs))

    def solved(state: State) -> Complex:
        return solve_terms(method, *state).terms.rows()

    def response(influence: Influence, amount: influences.Amount) -> Complex:
        return (solved(influence.move(start, amount * STEP)) - nominal) * (1 / STEP)

    of_kit = {influence.source for influence in influences.of_kit(calibration.inputs)}
    mark = hashlib.sha256(calibration.terms.rows().tobytes()).hexdigest()  # survives a reload
    sources, moves = [], []
    with np.errstate(all="ignore"):
        nominal = solved(start)
        for _ in range(trials):
            state = start
            for influence in found:
                state = influence.move(state, _draw(rng, influence.white, points))
            sources.append(Source("Monte Carlo", False, f"{mark} {seed}"))
            moves.append(solved(state) - nominal)
        pointwise = trials or _is_pointwise(found, start, solved, nominal)
        for influence in [] if trials else found:
            owner = KIT if influence.source in of_kit else mark
            if influence.white and not pointwise:
                for pattern in _patterns(rng, points):
                    sources.append(Source(influence.source, False, mark))
                    moves.append(response(influence, pattern))
            else:
                sources.append(Source(influence.source, influence.white, owner))
                moves.append(response(influence, 1.0))
    stacked = np.ascontiguousarray(np.transpose(moves, (2, 1, 0)))
    return Propagation(calibration, tuple(sources), stacked, trials, seed)


def _influences(calibration: Calibration) -> Iterator[Influence]:
    yield from influences.of_kit(calibration.inputs)
    yield from influences.of_sweeps(calibration.inputs, calibration.terms)


def _is_pointwise(
    found: list[Influence], state: State, solved: Callable[[State], Complex], nominal: Complex
) -> bool:
    """Does noise on every second point leave the others alone?"""
    rng, points = np.random.default_rng(0), nominal.shape[1]
    for influence in found:
        if influence.white:
            state = influence.move(state, STEP * rng.normal(size=points) * (np.arange(points) % 2))
    change = np.abs(solved(state) - nominal)
    return bool(change[:, ::2].max() <= 1e-4 * change.max())


def _patterns(rng: np.random.Generator, points: int) -> Real:
    """Stand-ins for noise whose effects reach other frequencies: each point, or else a sample."""
    if points <= PATTERNS:
        return np.eye(points)
    return np.asarray(rng.choice([-1.0, 1.0], (PATTERNS, points)) / np.sqrt(PATTERNS))


def _draw(rng: np.random.Generator, white: bool, points: int) -> influences.Amount:
    return rng.normal(size=points) if white else rng.normal()
