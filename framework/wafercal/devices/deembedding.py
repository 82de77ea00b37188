"""Takes pads or fixtures off a corrected device, by any installed method."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wafercal.base.errors import WafercalError, about, blaming
from wafercal.base.registry import installed
from wafercal.devices import roles
from wafercal.devices.unwrapping import slips, turns
from wafercal.network import grid
from wafercal.network.network import Complex, Network, NetworkLike, Real, all_finite, as_network
from wafercal.network.parameters import renormalise
from wafercal.network.reader import read_network

WARNING = "Warning: "
_MOST_TURN_DEG = 90
_MATTERS = 0.1  # a smaller S-parameter may turn as it likes: little is lost between its points


@dataclass(frozen=True)
class Deembedding:
    name: str
    summary: str
    needs: tuple[str, ...]
    """The names of its structures."""
    remove: Callable[..., Complex]
    """Takes the (..., ports, ports) S-parameters of the device, then of each structure in turn."""
    ports: Collection[int] = (2,)
    """How many a device may have."""
    partial: bool = False
    """Any one structure is enough, and `remove` gets None for those left out."""

    def apply(self, s: Complex, structures: Mapping[str, Complex]) -> Complex:
        singular = f"the structures for {self.name} are singular; are they swapped?"
        with blaming(f"the de-embedding {self.name!r}", NoDevice), np.errstate(all="ignore"):
            try:
                bare = np.asarray(self.remove(s, *map(structures.get, self.needs)), complex)
            except np.linalg.LinAlgError as error:
                raise NoDevice(singular) from error
        if bare.shape != s.shape:
            raise NoDevice(f"de-embedding {self.name!r} gave shape {bare.shape}, not {s.shape}")
        if not all_finite(bare):
            raise NoDevice(singular)
        return bare


class NoDevice(WafercalError):
    """The structures are missing or wrong, or leave nothing that could be the device."""


class Structures(NamedTuple):
    s: dict[str, Complex]
    """By name, on the device's grid and in its impedance."""
    warnings: list[str]


def find_deembedding(method: str, structures: Collection[str]) -> Deembedding:
    found: Deembedding = installed().find("deembeddings", method)
    given, needs = set(structures), set(found.needs)
    if len(given) < len(structures):
        raise WafercalError(f"a structure is given twice: {', '.join(structures)}")
    if given != needs and not (found.partial and given and given < needs):
        wanted = " or ".join(found.needs) if found.partial else " and ".join(found.needs)
        raise WafercalError(
            f"{found.name} needs {wanted}; given: {', '.join(structures) or 'none'}"
        )
    return found


def as_named(method: str, structures: Collection[str]) -> list[str]:
    """The names of these structures as the method spells them, whatever their letter case."""
    needs = installed().find("deembeddings", method).needs
    spelt = {name.casefold(): name for name in needs}
    names = [n if n in needs else spelt.get(n.strip().casefold(), n) for n in structures]
    find_deembedding(method, names)
    return names


def deembed(
    method: str, device: NetworkLike, /, *, interpolate: bool = False, **structures: NetworkLike
) -> Network:
    """De-embed with corrected dummies or known fixtures, e.g. ("open", device, open=dummy).

    A dummy must have each of the device's frequencies, unless `interpolate` is set.
    """
    structures = dict(zip(as_named(method, structures), structures.values(), strict=True))
    found = find_deembedding(method, structures)
    with about("device"):
        device = as_network(device)
        if device.ports not in found.ports:
            raise WafercalError(f"{found.name} cannot de-embed a {device.ports}-port")
        if reason := roles.unmeasured(device.s):
            raise WafercalError(reason)
    z0 = device.z0[0, 0]
    fitted = fit_structures(structures, device.f, z0, device.ports, interpolate)
    bare = found.apply(renormalise(device.s, device.z0, z0), fitted.s)
    which = "" if len(structures) == len(found.needs) else f", only {' and '.join(structures)}"
    comments = [*device.comments, f"De-embedded: {found.name}{which}"]
    comments += [WARNING + warning for warning in fitted.warnings]
    if device.noise is not None:
        comments.append(f"{WARNING}Noise parameters are not de-embedded, and are left out.")
    return Network(device.f, bare, z0, name=device.name, comments=comments)


def read_structures(
    files: Mapping[str, Path],
    f_hz: Real,
    z0_ohm: float,
    *,
    interpolate: bool = False,
    ports: int = 2,
) -> Structures:
    """The files of a job's [deembed] table, checked and put on its sweep."""
    networks = {}
    for name, path in files.items():
        with about(name):
            networks[name] = read_network(path)
    return fit_structures(networks, f_hz, z0_ohm, ports, interpolate)


def fit_structures(
    given: Mapping[str, NetworkLike], f_hz: Real, z0_ohm: complex, ports: int, interpolate: bool
) -> Structures:
    """Check each structure against its role, and bring it to a device's grid and impedance."""
    fitted, verdict = Structures({}, []), _pair_verdict(given, z0_ohm)
    for name, structure in given.items():
        with about(name):
            network, known = as_network(structure), name in roles.FIXTURES
            if network.ports != (wanted := 2 if known else ports):
                raise WafercalError(f"it must be a {wanted}-port, and is a {network.ports}-port")
            s = renormalise(network.s, network.z0, z0_ohm)
            if reason := roles.misfit(name, network.f, s, by_phase=verdict != "right"):
                raise WafercalError(reason)
            if (interpolate or known) and grid.points_of(network.f, f_hz) is None:
                fitted.s[name] = _between_points(network.f, s, f_hz)
                fitted.warnings.append(f"{name} is interpolated from {grid.describe(network.f)}.")
            else:
                remedy = "Measure both on one sweep, or ask to interpolate (--interpolate)."
                points = grid.require_points("this dummy", network.f, "the device", f_hz, remedy)
                fitted.s[name] = s[points]
    if verdict == "swapped":
        raise WafercalError("open and short leave leads that are capacitors; are they swapped?")
    return fitted


def _pair_verdict(given: Mapping[str, NetworkLike], z0_ohm: complex) -> str:
    pair = []
    for name in (name for name in ("open", "short") if name in given):
        with about(name):
            pair.append(as_network(given[name]))
    if len(pair) < 2 or pair[0].ports != pair[1].ports or not np.array_equal(pair[0].f, pair[1].f):
        return ""
    return roles.pair_verdict(pair[0].f, *(renormalise(n.s, n.z0, z0_ohm) for n in pair))


def _between_points(source_hz: Real, s: Complex, target_hz: Real) -> Complex:
    result = grid.interpolate(source_hz, s, target_hz)
    f_hz, first = np.unique(source_hz, return_index=True)
    too_far = np.zeros(len(f_hz), bool)  # for the step that ends at each point
    for trace in s[first].reshape(len(f_hz), -1).T:
        matters = np.minimum(np.abs(trace[1:]), np.abs(trace[:-1])) > _MATTERS
        wide = np.abs(turns(trace)) > np.radians(_MOST_TURN_DEG)
        too_far[1:] |= matters & (wide | slips(f_hz, trace))
    above = np.searchsorted(f_hz, target_hz * (1 - grid.GRID_TOLERANCE)).clip(max=len(f_hz) - 1)
    between = f_hz[above] > target_hz * (1 + grid.GRID_TOLERANCE)
    if (lost := between & too_far[above]).any():
        raise WafercalError(
            f"it turns by more than {_MOST_TURN_DEG} degrees between its points, too far to "
            f"interpolate at {grid.where(target_hz, lost)}; give it on a finer grid"
        )
    return result
