"""Everything that a calibration is computed from, checked and brought on to one grid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from wafercal.base.errors import WafercalError, about
from wafercal.calibration.links import (
    MOST_PORTS,
    Connects,
    Ports,
    as_groups,
    as_ports,
    islands,
    named,
)
from wafercal.calibration.terms import transmissions
from wafercal.kit.standard import Kit
from wafercal.network.grid import common_grid, on_grid
from wafercal.network.network import (
    Complex,
    Network,
    NetworkLike,
    Real,
    as_network,
    frozen,
)

Raw = NetworkLike | Sequence[NetworkLike] | Mapping[Any, NetworkLike]
"""A standard on all ports at once, port by port, or by its ports: {1: s1p} or {(1, 3): s2p}."""
SwitchTerms = Complex | Literal["none", "reciprocals"] | None
"""Measured, from the last port to the first; absent from the data; to be estimated; or unsaid."""
_AT_ONCE = ()


class Thru(NamedTuple):
    """As much of a transmitting standard as hangs together: one of two straight lines, say."""

    name: str
    ports: Ports
    pairs: tuple[Ports, ...]
    """Those of its ports that have a path between them."""
    place: tuple[Any, ...]
    """The index of its own matrices in the standard's raw sweep."""

    @property
    def rows(self) -> list[int]:
        return [port - 1 for port in self.ports]


@dataclass(frozen=True, eq=False)
class Inputs:
    method: str
    kit: Kit
    f_hz: Real
    raw: Mapping[str, Complex]
    """(points, ports, ports) ratios by standard, as the analyzer gave them. A thru that was swept
    pair by pair has (points, pairs, 2, 2), in the order of `connects`."""
    switch_terms: SwitchTerms = None
    isolation: Complex | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    scatter: Mapping[str, Any] = field(default_factory=dict)
    """The keys of `Scatter`: what is known of noise and of the contacts."""
    only_on: Mapping[str, Ports] = field(default_factory=dict)
    """The ports of each one-port standard that was not measured on all of them."""
    connects: Connects = field(default_factory=dict)
    """Empty for two ports."""

    @cached_property
    def ports(self) -> int:
        sizes = [raw.shape[-1] for raw in self.raw.values()]
        return max([*sizes, *(max(group) for each in self.connects.values() for group in each)])

    def is_on(self, name: str, port: int) -> bool:
        return port in self.only_on.get(name, [port])

    def thrus(self) -> Iterator[Thru]:
        for name, raw in self.raw.items():
            if not self.kit.standards[name].transmits:
                continue
            pairs = tuple(self.connects.get(name, ()))
            if not pairs:
                yield Thru(name, (1, 2), ((1, 2),), (slice(None),))
            elif raw.ndim == 4:
                yield from (Thru(name, p, (p,), (slice(None), i)) for i, p in enumerate(pairs))
            else:
                for island in islands(pairs):
                    own = tuple(pair for pair in pairs if pair[0] in island)
                    ports = own[0] if len(own) == 1 else island  # a pair keeps its direction
                    rows = np.subtract(ports, 1)
                    yield Thru(name, ports, own, (slice(None), rows[:, None], rows))

    def sweep_of(self, thru: Thru) -> Complex:
        return np.asarray(self.raw[thru.name][thru.place])

    def label(self, thru: Thru) -> str:
        """How messages name it."""
        return f"{thru.name!r} on {named(thru.ports)}" if self.connects else repr(thru.name)

    def at(self, points: Any) -> "Inputs":
        """At some of the frequencies."""
        pairs: dict[str, Any] = {
            key: pair[:, points]
            for key in ("switch_terms", "isolation")
            if isinstance(pair := getattr(self, key), np.ndarray)
        }
        raw = {name: s[points] for name, s in self.raw.items()}
        return replace(self, f_hz=self.f_hz[points], raw=raw, **pairs)


class Gathered(NamedTuple):
    f_hz: Real
    ports: int
    raw: dict[str, Complex]
    only_on: dict[str, Ports]
    connects: Connects


Parts = dict[Ports, Network]
"""The sweeps of one standard by their ports, or under `_AT_ONCE`."""


def gather_raw(
    kit: Kit,
    raw: Mapping[str, Raw],
    lone_port: int | None,
    connects: Connects,
    **beside: Any,
) -> Gathered:
    """Each standard's sweep over all the ports, on the grid that they and those `beside` hold."""
    if not isinstance(raw, Mapping) or not raw:
        raise WafercalError("the raw sweeps must be given by standard name: {'open': network, ...}")
    for name in connects:
        if name not in raw or not kit.standard(name).transmits:
            raise WafercalError(f"connects: {name!r} is not a measured thru, line or reciprocal")
    sweeps, grids = {}, {}
    for name, given in raw.items():
        transmits = kit.standard(name).transmits
        with about(f"raw {name!r}"):
            sweeps[name] = _by_ports(given, transmits, lone_port)
        for on, part in sweeps[name].items():
            label = repr(name) + (f" ({part.name})" if part.name not in ("", name) else "")
            grids[f"{label} on {named(on)}" if label in grids else label] = part.f
    for what, given in beside.items():
        with about(what):
            grids |= _grids_of(what, given)
    f_hz = common_grid(grids, "Measure all standards with one sweep.")
    highest = {name: _highest_port(parts) for name, parts in sweeps.items()}
    ports = max(2, *highest.values())
    if ports > MOST_PORTS:
        raise WafercalError(f"a calibration has at most {MOST_PORTS} ports, not {ports}")

    for name, parts in sweeps.items():
        if _AT_ONCE in parts and highest[name] < ports and not kit.standards[name].transmits:
            raise WafercalError(
                f"raw {max(highest, key=highest.__getitem__)!r} has a port {ports}, and {name!r} "
                f'is a {highest[name]}-port sweep. Say which ports that was on: {{ "1-2" = ... }}'
            )

    arrays, only_on, joined = {}, {}, {}
    for name, parts in sweeps.items():
        with about(f"raw {name!r}"):
            if kit.standards[name].transmits:
                arrays[name], groups = _as_thru(parts, f_hz, ports, connects.get(name, ()))
                if (
                    ports == 2
                    and kit.standards[name].data
                    and (2, 1) in (*parts, *connects.get(name, ()))
                ):
                    raise WafercalError("of two ports, its data must run from port 1 to port 2")
                if groups:
                    joined[name] = groups
                continue
            arrays[name] = _as_one_ports(parts, f_hz, ports)
        if 0 < len(measured := sorted(port for on in parts for port in on)) < ports:
            only_on[name] = tuple(measured)
    return Gathered(f_hz, ports, arrays, only_on, joined)


def _grids_of(what: str, given: Any) -> dict[str, Real]:
    """Of the networks in an argument that may be one, a list or a table of them, or none."""
    if isinstance(given, list | tuple):
        given = dict(enumerate(given, 1))
    parts = {what: given}
    if isinstance(given, Mapping):
        parts = {f"{what} ({key})": part for key, part in given.items()}
    return {label: as_network(part).f for label, part in parts.items() if hasattr(part, "s")}


def _highest_port(parts: Parts) -> int:
    return max(max(on, default=part.ports) for on, part in parts.items())


def _by_ports(given: Any, transmits: bool, lone_port: int | None) -> Parts:
    if isinstance(given, Mapping):
        parts = {as_ports(key): as_network(sweep) for key, sweep in given.items()}
        if len(parts) < len(given):
            raise WafercalError("the same ports are given twice")
    elif isinstance(given, list | tuple) and len(given) != 1:
        parts = {(port,): as_network(sweep) for port, sweep in enumerate(given, 1)}
    else:
        parts = {_AT_ONCE: as_network(given[0] if isinstance(given, list | tuple) else given)}
    if not parts:
        raise WafercalError("give one sweep of all the ports, or one sweep for each port")
    if _AT_ONCE in parts and parts[_AT_ONCE].ports > 1:
        return parts
    if transmits and any(len(on) != 2 for on in parts):
        raise WafercalError(
            'a transmitting standard needs one two-port sweep, or one by pair: { "1-3" = ... }'
        )
    if _AT_ONCE not in parts:
        return parts
    if lone_port is None:
        raise WafercalError(
            "this is a one-port sweep. Give one sweep for each of the two ports, or say which "
            "port it was on: { port1 = ... }"
        )
    return {(lone_port,): parts[_AT_ONCE]}


def sweep_on(on: Ports, s: Complex, ports: int) -> Complex:
    """The matrices of the ports `on`, from a sweep of just those or of all the ports."""
    if s.shape[-1] == len(on):
        return s
    if s.shape[-1] != ports:
        raise WafercalError(
            f"for {named(on)} give a {len(on)}-port or a {ports}-port sweep, "
            f"not a {s.shape[-1]}-port"
        )
    rows = np.subtract(on, 1)
    return s[:, rows[:, None], rows]


def _as_one_ports(parts: Parts, f_hz: Real, ports: int) -> Complex:
    if _AT_ONCE in parts:
        return on_grid(parts[_AT_ONCE], f_hz)
    if len(measured := [port for on in parts for port in on]) > len(set(measured)):
        raise WafercalError(f"port {max(measured, key=measured.count)} is given twice")
    s = np.zeros((ports, ports, len(f_hz)), np.complex128).transpose(2, 0, 1)
    for on, part in parts.items():
        rows = np.subtract(on, 1)
        s[:, rows[:, None], rows] = sweep_on(on, on_grid(part, f_hz), ports)
    return s


def _as_thru(
    parts: Parts, f_hz: Real, ports: int, groups: Sequence[Ports]
) -> tuple[Complex, Sequence[Ports]]:
    """Its raw sweep, and its entry in `connects`."""
    if (highest := max(map(max, groups), default=0)) > ports:
        raise WafercalError(f"connects names port {highest}, and the sweeps have {ports} ports")
    whole = parts.get(_AT_ONCE)
    if ports == 2:
        (on, part), *others = parts.items()
        if others:
            raise WafercalError("between two ports a thru is one sweep")
        s = sweep_on((1, 2), on_grid(part, f_hz), ports)
        return s[:, ::-1, ::-1] if on == (2, 1) else s, ()
    if whole and whole.ports == ports:
        return on_grid(whole, f_hz), groups
    if whole:
        if whole.ports != 2 or [len(group) for group in groups] != [2]:
            raise WafercalError(
                f"this is a {whole.ports}-port sweep in a calibration of {ports} ports. Give a "
                f'{ports}-port, or a two-port for each pair: {{ "1-3" = ..., "2-4" = ... }}'
            )
        parts = {groups[0]: whole}
    if groups and set(map(frozenset, groups)) != set(map(frozenset, parts)):
        raise WafercalError("its sweeps are for other pairs of ports than connects lists")
    # A key says which way round the sweep is, and `connects` which way round the standard.
    sweeps: dict[Ports, Complex] = {}
    for on, part in parts.items():
        s = sweep_on(on, on_grid(part, f_hz), ports)
        sweeps |= {on[::-1]: s[:, ::-1, ::-1]} if on[::-1] in groups else {on: s}
    if len(sweeps) < len(parts):
        raise WafercalError("the same ports are given twice")
    return np.stack(list(sweeps.values()), axis=1), as_groups(list(sweeps))


def gather_switch_terms(given: Any, f_hz: Real, ports: int = 2) -> SwitchTerms:
    if given is None:
        return None
    if isinstance(given, str) and given.casefold() in ("none", "reciprocals"):
        return "none" if given.casefold() == "none" else "reciprocals"
    if ports == 2 and not isinstance(given, Mapping):
        return gather_pair("switch_terms", given, f_hz)
    with about("switch_terms"):
        if isinstance(given, list | tuple | np.ndarray) and len(given) == ports:
            given = dict(enumerate(given, 1))
        if not isinstance(given, Mapping):
            raise WafercalError(f"give one for each of the {ports} ports: {{ port1 = ..., ... }}")
        by_port = {as_ports(key): term for key, term in given.items()}
        wanted = [(port,) for port in range(ports, 0, -1)]
        if missing := [port for (port,) in wanted[::-1] if (port,) not in by_port]:
            raise WafercalError(f"there is none for {named(missing)}")
        if len(given) > ports:
            raise WafercalError(f"there are {len(given)} of them for {ports} ports")
        return np.array([_trace(by_port[port], f_hz) for port in wanted])


def _trace(given: Any, f_hz: Real) -> Complex:
    network = as_network(given) if hasattr(given, "s") else Network(f_hz, given)
    if network.ports != 1:
        raise WafercalError(f"each is an array or a one-port, not a {network.ports}-port")
    return on_grid(network, f_hz)[:, 0, 0]


def gather_isolation(given: Any, f_hz: Real, ports: int) -> Complex:
    """The leakage on each path."""
    if ports == 2:
        return gather_pair("isolation", given, f_hz)
    with about("isolation"):
        if (network := as_network(given)).ports != ports:
            raise WafercalError(f"give one sweep of all {ports} ports")
        return transmissions(on_grid(network, f_hz))


def gather_pair(what: str, given: Any, f_hz: Real) -> Complex:
    """(forward, reverse) from a two-port's S21 and S12, two one-ports or two arrays."""
    with about(what):
        if hasattr(given, "s") and as_network(given).ports == 2:
            return transmissions(on_grid(as_network(given), f_hz))
        if isinstance(given, list | tuple | np.ndarray) and len(given) == 2:
            if all(isinstance(x, np.ndarray) and x.shape == f_hz.shape for x in given):
                return np.asarray(frozen(given, np.complex128, "a value"))
            pair = [as_network(x) if hasattr(x, "s") else Network(f_hz, x) for x in given]
            if all(network.ports == 1 for network in pair):
                return np.array([on_grid(network, f_hz)[:, 0, 0] for network in pair])
        raise WafercalError(
            "give one two-port (S21 forward, S12 reverse), or forward and reverse as two one-ports"
        )
