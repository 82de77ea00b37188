"""How well a corrected device agrees with its reference, plainly or by their uncertainties."""

from collections.abc import Callable, Iterator

import numpy as np

from wafercal.calibration.calibration import Calibration
from wafercal.calibration.scatter import Scatter
from wafercal.checks.references import Reference, covariances
from wafercal.checks.verdict import DEFAULT_LIMIT, Finding
from wafercal.network.network import Network, Real
from wafercal.uncertainty.budget import Uncertainty
from wafercal.uncertainty.propagation import Propagation, propagation_of

_FALSE_ALARM = 1e-3  # the chance that a good calibration fails on normalised error anywhere
_ELLIPSE_95 = -2 * np.log(0.05)


def combined_covariance(
    calibration: Calibration,
    known: Reference,
    of_device: Callable[[Propagation], Uncertainty],
    limit: float | None,
) -> Real:
    """The reference's and the corrected device's.

    Against a reference that is taken as exact, only a user who states no limit is judged by it.
    """
    is_wanted = known.covariance.any() or limit is None
    propagation = propagation_of(calibration) if is_wanted else None
    if not propagation:
        return known.covariance
    return known.covariance + covariances(of_device(propagation).deviations[known.points])


def lacking_in_budget(calibration: Calibration) -> str:
    """What every measurement has, and the calibration's budget takes as exact."""
    scatter = Scatter(**calibration.inputs.scatter)
    reactive = scatter.contact_l_ph or scatter.contact_c_ff or scatter.placement_um
    stated = {
        "noise": np.any(scatter.noise) or scatter.trace_noise,
        "contact resistance": scatter.contact_r_ohm,
        "contact reactance or placement": reactive,
    }
    return ", ".join(source for source, size in stated.items() if not size)


def agreement(
    device: Network, known: Reference, spread: Real, limit: float | None, whole: bool
) -> Iterator[Finding]:
    f_hz, error = device.f[known.points], (device.s[known.points] - known.s) * known.entries
    if limit or not spread.any():
        yield Finding("deviation", f_hz, np.abs(error).max(axis=(1, 2)), limit or DEFAULT_LIMIT)
    if spread.any():
        # Where only one direction is uncertain, the other still gets a little room.
        floor = 1e-4 * np.trace(spread, axis1=-2, axis2=-1)[..., None, None] + 1e-18
        known_here = spread.any(axis=(-2, -1)) & known.entries
        allowed = np.sqrt(-2 * np.log(_FALSE_ALARM / known_here.sum()) / _ELLIPSE_95)
        if not whole:  # the variance that by itself would put the plain limit on the boundary
            floor = floor + ((limit or DEFAULT_LIMIT) / allowed) ** 2 / _ELLIPSE_95
        parts = np.stack([error.real, error.imag], axis=-1)[..., None]
        distance = (parts * np.linalg.solve(spread + floor * np.eye(2), parts)).sum(axis=(-2, -1))
        normalised = (np.sqrt(distance / _ELLIPSE_95) * known_here).max(axis=(1, 2))
        inside = f"; {(normalised <= 1).sum()} of {len(f_hz)} points inside the 95 % ellipse"
        yield Finding("normalised error", f_hz, normalised, float(allowed), inside)
        if not limit and (known.entries & ~known_here).any():
            rest = (np.abs(error) * ~known_here).max(axis=(1, 2))
            yield Finding("deviation", f_hz, rest, DEFAULT_LIMIT)
