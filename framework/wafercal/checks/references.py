"""What a verification device should read: from a network, or from a standard of the kit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.calibration.calibration import Calibration
from wafercal.calibration.links import Ports, as_groups, islands
from wafercal.calibration.reading import Reading
from wafercal.kit.covariance import covariance_at
from wafercal.kit.models import definition
from wafercal.network import grid
from wafercal.network.network import Complex, Mask, Network, Real, frozen
from wafercal.network.parameters import renormalise
from wafercal.uncertainty import influences

_LEAST_SHARED = 0.25  # of the sparser grid; fewer common points are a coincidence, not a sample


class Reference(NamedTuple):
    points: Mask
    s: Complex
    covariance: Real
    """Of the real and imaginary part of each S-parameter: (points, ports, ports, 2, 2)."""
    interpolated: bool = False
    entries: Mask | bool = True
    """(ports, ports): the S-parameters that it speaks of."""


def reference_for(
    calibration: Calibration,
    device: Network,
    reference: Network | str,
    table: Real | None,
    on: Ports,
    connects: object,
) -> Reference:
    """A `table` of covariances takes the place of any uncertainty that the kit states."""
    if isinstance(reference, str):
        known = _from_kit(calibration, device.f, reference, on, connects)
    else:
        known = _from_network(calibration, device, reference, on)
    if table is None:
        return known
    if device.ports != 1:
        raise WafercalError("a covariance table belongs to a one-port")
    stated = covariance_at(_as_table(table), device.f[known.points])
    return known._replace(covariance=stated[:, None, None])


def as_enhanced_response(calibration: Calibration, f_hz: Real, known: Reference) -> Reference:
    """What a forward sweep alone should make of the reference: port 2's mismatch stays in it."""
    terms = calibration.terms.at(calibration.points_of(f_hz[known.points]))
    reading = Reading(f_hz[known.points], terms.embed(known.s), forward_only=True)
    return known._replace(s=reading.corrected(terms))


def of_ports(on: Ports, values: Any) -> Any:
    """Of an array whose second and third axes are the ports."""
    rows = np.subtract(on, 1)
    return values[:, rows[:, None], rows]


def covariances(deviations: Complex) -> Real:
    parts = np.stack([deviations.real, deviations.imag], axis=-2)
    return np.asarray(parts @ parts.mT)


def _as_table(covariance: Any) -> Real:
    table: Real = frozen(covariance, np.float64, "covariance")
    if table.shape[1:] != (4,):
        raise WafercalError("covariance must be rows of four numbers, as read_covariance() gives")
    return table


def _from_network(
    calibration: Calibration, device: Network, reference: Network, on: Ports
) -> Reference:
    if reference.ports not in (device.ports, max(calibration.ports, 2)):
        raise WafercalError(f"it is a {reference.ports}-port, and the device a {device.ports}-port")
    if not (points := grid.covered(reference.f, device.f)).any():
        raise WafercalError(f"its {grid.describe(reference.f)} miss the calibration's band")
    shared = grid.held(reference.f, device.f)
    sparser = min(points.sum(), grid.covered(device.f, reference.f).sum())
    if shared.any() and shared.sum() >= _LEAST_SHARED * sparser:
        points = shared
    keep = np.arange(device.ports) if reference.ports == device.ports else np.subtract(on, 1)
    s = renormalise(reference.s[:, keep[:, None], keep], reference.z0[:, keep], calibration.z0_ohm)
    spread = np.zeros((int(points.sum()), device.ports, device.ports, 2, 2))
    if (exact := grid.points_of(reference.f, device.f[points])) is not None:
        return Reference(points, s[exact], spread)
    return Reference(points, grid.interpolate(reference.f, s, device.f[points]), spread, True)


def _from_kit(
    calibration: Calibration, f_hz: Real, name: str, on: Ports, connects: object
) -> Reference:
    standard, ports = calibration.kit.standard(name), max(calibration.ports, 2)
    if calibration.terms.ports == 1 and standard.transmits:
        raise WafercalError(f"{name!r} is a two-port, and only one port is calibrated")
    if not standard.is_defined:
        raise WafercalError(
            f"the kit does not define {name!r} by a model or data. Define it there as a line with "
            "delay_ps or data, or name no reference, to check only passivity and reciprocity"
        )
    s = definition(calibration.kit, name, f_hz, ports)
    alone = influences.State(replace(calibration.inputs, f_hz=f_hz, raw={name: s}), {name: s})
    moves = [each.move(alone, 1.0).nominal[name] - s for each in influences.of_kit(alone.inputs)]
    spread = covariances(np.stack([0 * s, *moves], axis=-1))
    entries = np.ones((1, *s.shape[1:]), bool)
    if standard.transmits:
        pairs = _pairs_of(calibration, name, on, connects)
        s, spread, entries = (_placed(values, pairs, ports) for values in (s, spread, entries))
    s, spread, entries = (of_ports(on, values) for values in (s, spread, entries))
    if not entries.any():
        raise WafercalError("connects names none of the device's ports")
    return Reference(np.ones(len(s), bool), s, spread, entries=entries[0])


def _pairs_of(calibration: Calibration, name: str, on: Ports, connects: object) -> Sequence[Ports]:
    """The pairs of ports that a two-port standard of the kit stands between."""
    if connects is not None:
        pairs: Sequence[Ports] = as_groups(connects)
    elif len(on) == 2:
        pairs = [on]
    else:
        pairs = calibration.inputs.connects.get(name, [(1, 2)] if calibration.ports == 2 else [])
    if not pairs:
        raise WafercalError(f"{name!r} is a two-port; say with connects which ports it joins")
    if max(map(len, islands(pairs))) > 2 or max(map(max, pairs)) > calibration.ports:
        raise WafercalError("connects must be separate pairs of the calibration's ports")
    return pairs


def _placed(two_port: Any, pairs: Sequence[Ports], ports: int) -> Any:
    whole = np.zeros((len(two_port), ports, ports, *two_port.shape[3:]), two_port.dtype)
    for rows in np.subtract(pairs, 1):
        whole[:, rows[:, None], rows] = two_port
    return whole
