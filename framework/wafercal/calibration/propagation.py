"""Carries the uncertainty of the inputs through any method, by solving again with each one moved.

No method has derivative code. Noise is moved at all frequencies at once: for a method that treats
every frequency by itself, that gives each point's response exactly.
"""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from wafercal.calibration import influences
from wafercal.calibration.influences import Influence, State
from wafercal.calibration.result import Calibration
from wafercal.calibration.scatter import Scatter
from wafercal.calibration.solver import definitions, find_method, solve_terms
from wafercal.calibration.terms import ErrorTerms
from wafercal.calibration.uncertainty import Source, Uncertainty
from wafercal.errors import WafercalError
from wafercal.network.network import Complex, NetworkLike, as_network, two_port

STEP = 1e-3  # in standard deviations: small enough to be linear, large against rounding
PATTERNS = 16  # of signs for each noise input, where a method fits across frequency
MOST_TRIAL_POINTS = 5_000_000  # about 1 GB of error terms


@dataclass(frozen=True, eq=False)
class Propagation:
    """A calibration together with how its error terms move."""

    calibration: Calibration
    sources: tuple[Source, ...]
    moves: Complex
    """(points, 12, sources): by one standard deviation of each source, or in each trial."""
    trials: int
    seed: int

    def correct(self, raw: NetworkLike, *, port: int | None = None) -> Uncertainty:
        """Correct a device as `Calibration.correct` does, with its uncertainty."""
        network, s = self.calibration.correct(raw, port=port), as_network(raw).s
        terms, inputs = self.calibration.terms, self.calibration.inputs
        keep = slice(None)
        if network.ports == 1:
            keep = slice(1, 2) if port == 2 else slice(0, 1)
            forward, reverse = terms.isolation
            s = two_port(s[:, 0, 0], reverse, forward, s[:, -1, -1])
        own = list(influences.of_one_sweep(Scatter(**inputs.scatter), inputs, terms, s))
        with np.errstate(all="ignore"):
            if self.trials:
                sources, deviations = self.sources, self._by_trials(s, own)
            else:
                extra = (Source(f"{name} (device)", white, False) for name, white, _ in own)
                sources, deviations = (*self.sources, *extra), self._by_slopes(s, own)
        deviations = deviations.reshape(len(s), 2, 2, -1)[:, keep, keep]
        if not np.isfinite(deviations).all():
            raise WafercalError("the uncertainty is unbounded: the calibration is ill-conditioned")
        return Uncertainty(network, deviations, sources, self.trials, self)

    def _by_slopes(self, raw: Complex, own: list[tuple[str, bool, influences.Shift]]) -> Complex:
        # The correction is analytic, so one real step gives each complex derivative.
        step = 1e-7 * np.eye(17, 16, -1)
        terms = _stack(self.calibration.terms)
        size = np.abs(terms[4:6]).mean(axis=0)  # raw data come at any level
        moved = _unstack(terms[:, None] + step.T[:12, :, None] * size)
        results = moved.correct(raw + (step[:, None, 12:] * size[:, None]).reshape(17, -1, 2, 2))
        slopes = (results[1:] - results[0]).reshape(16, -1, 4).transpose(1, 2, 0)
        slopes = slopes / (1e-7 * size[:, None, None])
        shifts = np.empty((len(raw), 4, len(own)), np.complex128)
        for i, (_, _, shift) in enumerate(own):
            shifts[..., i] = shift(STEP).reshape(-1, 4) / STEP
        return np.concatenate([slopes[..., :12] @ self.moves, slopes[..., 12:] @ shifts], axis=-1)

    def _by_trials(self, raw: Complex, own: list[tuple[str, bool, influences.Shift]]) -> Complex:
        rng = np.random.default_rng([self.seed, zlib.crc32(raw.tobytes())])
        terms, nominal = _stack(self.calibration.terms), self.calibration.terms.correct(raw)
        deviations = np.empty((*raw.shape, self.trials), np.complex128)
        for i in range(self.trials):
            drawn = sum(shift(_draw(rng, white, len(raw))) for _, white, shift in own)
            deviations[..., i] = (
                _unstack(terms + self.moves[..., i].T).correct(raw + drawn) - nominal
            )
        return np.asarray(deviations / np.sqrt(self.trials))


def knows_uncertainty(calibration: Calibration) -> bool:
    return next(_influences(calibration), None) is not None


def propagate(calibration: Calibration, *, trials: int = 0, seed: int = 0) -> Propagation:
    """Propagate linearly, or by that many seeded Monte Carlo trials as a cross-check."""
    if not (found := list(_influences(calibration))):
        raise WafercalError(
            "no uncertainty is known: give the kit's standards an `uncertainty` or a `covariance`, "
            "or the recipe or job an [uncertainty] table"
        )
    points = len(calibration.f)
    if not (trials == 0 or 2 <= trials <= MOST_TRIAL_POINTS // points) or seed < 0:
        most = MOST_TRIAL_POINTS // points
        raise WafercalError(f"trials must be from 2 to {most} on this sweep, and the seed from 0")
    method, rng = find_method(calibration.method), np.random.default_rng(seed)
    start = State(calibration.inputs, definitions(calibration.inputs))

    def solved(state: State) -> Complex:
        return _stack(solve_terms(method, *state).terms)

    def response(influence: Influence, amount: influences.Amount) -> Complex:
        return (solved(influence.move(start, amount * STEP)) - nominal) * (1 / STEP)

    sources, moves = [], []
    with np.errstate(all="ignore"):
        nominal = solved(start)
        for _ in range(trials):
            state = start
            for influence in found:
                state = influence.move(state, _draw(rng, influence.white, points))
            sources.append(Source("Monte Carlo", False, True))
            moves.append(solved(state) - nominal)
        pointwise = trials or _is_pointwise(found, start, solved, nominal)
        for influence in [] if trials else found:
            if influence.white and not pointwise:
                # Each pattern is one draw of the noise; together they sample its far effects.
                for signs in rng.choice([-1.0, 1.0], (PATTERNS, points)):
                    sources.append(Source(influence.source, False, True))
                    moves.append(response(influence, signs) / np.sqrt(PATTERNS))
            else:
                sources.append(Source(influence.source, influence.white, True))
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


def _draw(rng: np.random.Generator, white: bool, points: int) -> influences.Amount:
    return rng.normal(size=points) if white else rng.normal()


def _stack(terms: ErrorTerms) -> Complex:
    return np.concatenate(list(terms.arrays().values()))


def _unstack(rows: Complex) -> ErrorTerms:
    return ErrorTerms(*rows.reshape(6, 2, *rows.shape[1:]))
