"""The error models, the conversion between them, and the correction that every method shares.

Directivity, source match and reflection tracking have a row for each port, and the other terms a
row for each path from one port to another, in the order of `paths`. One port has no path. Of two
ports, row 0 belongs to port 1 or to the forward path, and row 1 to port 2 or to the reverse, so
that in the closed forms for two ports `[::-1]` is "the other port".

Switch terms have a row for each port, from the last to the first: of two, (forward, reverse).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wafercal.network.network import Complex, Real, constant, in_one_piece, two_port
from wafercal.network.parameters import over


def paths(ports: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The source and the receiver of each path, from 0: S21, S31 and on, then S12, S32 and on."""
    source, receiver = np.nonzero(~np.eye(ports, dtype=bool))
    return source, receiver


def _ends_of_paths(ports: int) -> tuple[Any, Any]:
    """`paths` as indices, which for two ports copy nothing."""
    return (slice(None), slice(None, None, -1)) if ports == 2 else paths(ports)


def paths_among(rows: Sequence[int], ports: int) -> NDArray[np.intp]:
    """Where the paths between some of the ports stand among all the paths."""
    source, receiver = (np.take(rows, ends) for ends in paths(len(rows)))
    return np.asarray(source * (ports - 1) + receiver - (receiver > source))


def diagonal(s: Complex) -> Complex:
    """A view of S11, S22 and so on of (points, ports, ports) matrices, as (ports, points)."""
    traces = s.diagonal(0, -2, -1)
    return traces.T if s.ndim == 3 else np.moveaxis(traces, -1, 0)


def reflections(s: Complex) -> Complex:
    """S11, S22 and so on of (points, ports, ports) matrices, as (ports, points). May be a view."""
    return in_one_piece(diagonal(s))


def transmissions(s: Complex) -> Complex:
    """S21, S12 and so on of (points, ports, ports) matrices, as (paths, points). May be a view."""
    if s.shape[-1] == 2:
        return reflections(s[..., ::-1, :])
    source, receiver = paths(s.shape[-1])
    return np.moveaxis(s, (-2, -1), (0, 1))[receiver, source]


def _matrices(reflection: Complex, transmission: Complex) -> Complex:
    ports = len(reflection)
    if ports == 2:
        return two_port(reflection[0], transmission[1], transmission[0], reflection[1])
    s = np.empty((ports, ports, *np.broadcast(reflection[0], transmission[0]).shape), np.complex128)
    source, receiver = paths(ports)
    s[range(ports), range(ports)], s[receiver, source] = reflection, transmission
    return np.moveaxis(s, (0, 1), (-2, -1))


def _spread(term: ArrayLike, shape: tuple[int, ...]) -> Complex:
    """A plugin's term may be a list, be real, or hold one value for many."""
    array = np.asarray(term, np.complex128)
    return array if array.shape == shape else np.broadcast_to(array, shape)


def _all_echoes(round_trip: Complex) -> Complex:
    """1 / (1 - round_trip), written over it."""
    np.subtract(1, round_trip, out=round_trip)
    return np.reciprocal(round_trip, out=round_trip)


def _from_traces(s: Complex) -> Complex:
    """A view of the traces S11, S12, S21 and S22 as matrices."""
    return s.reshape(2, 2, *s.shape[1:]).transpose(*range(2, s.ndim + 1), 0, 1)


class OnePorts(NamedTuple):
    """Each term has a row for each port, or is one port's trace."""

    directivity: Complex
    source_match: Complex
    reflection_tracking: Complex

    def correct(self, raw: Complex) -> Complex:
        reflected = raw - self.directivity
        return reflected / (self.reflection_tracking + self.source_match * reflected)

    def embed(self, actual: Complex) -> Complex:
        reflected = self.reflection_tracking * actual
        return self.directivity + reflected / (1 - self.source_match * actual)

    def among(self, rows: Sequence[int]) -> "OnePorts":
        """The terms of some of the ports, counted from 0."""
        if list(rows) == list(range(len(self.directivity))):
            return self
        return OnePorts(*(np.asarray(term)[list(rows)] for term in self))


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    """The 12-term model, of any number of ports. It applies to raw sweeps as they come."""

    directivity: Complex
    source_match: Complex
    reflection_tracking: Complex
    load_match: Complex
    transmission_tracking: Complex
    isolation: Complex

    @classmethod
    def without_paths(cls, port: OnePorts) -> "ErrorTerms":
        """The model of a single port, whose terms have one row."""
        none = port.directivity[:0]
        return cls(*port, none, none, none)

    @classmethod
    def of_ports(cls, ports: OnePorts, switch_terms: Complex | None = None) -> "ErrorTerms":
        """The model of these ports if all their receivers had the same gain.

        The switch terms end the far error boxes. `with_gains` completes it.
        """
        source, receiver = _ends_of_paths(len(ports.directivity))
        tracking, load_match = ports.reflection_tracking[source], ports.source_match
        if switch_terms is not None:
            loop = _all_echoes(ports.directivity * switch_terms[::-1])
            tracking = tracking * loop[receiver]
            load_match = np.multiply(loop, switch_terms[::-1], out=loop)
            load_match *= ports.reflection_tracking
            load_match += ports.source_match
        return cls(*ports, load_match[receiver], tracking, constant(0, tracking.shape))

    def with_gains(self, gains: Sequence[Complex]) -> "ErrorTerms":
        """With the receiver of each port from port 2 on this much stronger, against port 1's."""
        if self.ports == 2:
            tracking = np.empty(self.transmission_tracking.shape, np.complex128)
            np.multiply(self.transmission_tracking[0], gains[0], out=tracking[0, ...])
            np.divide(self.transmission_tracking[1], gains[0], out=tracking[1, ...])
        else:
            source, receiver = paths(self.ports)
            every = np.array([np.ones_like(gains[0]), *gains])
            tracking = self.transmission_tracking * every[receiver] * (1 / every)[source]
        return ErrorTerms(*self.one_ports, self.load_match, tracking, self.isolation)

    def spread(self, ports: int, points: int) -> "ErrorTerms":
        """With every term a complex array of its full shape."""
        of_paths = (self.load_match, self.transmission_tracking, self.isolation)
        return ErrorTerms(
            *[_spread(term, (ports, points)) for term in self.one_ports],
            *[_spread(term, (ports * (ports - 1), points)) for term in of_paths],
        )

    @property
    def ports(self) -> int:
        return len(self.directivity)

    @property
    def one_ports(self) -> OnePorts:
        return OnePorts(self.directivity, self.source_match, self.reflection_tracking)

    def among(self, rows: Sequence[int]) -> "ErrorTerms":
        """The model of some of the ports, counted from 0."""
        if list(rows) == list(range(self.ports)):
            return self
        of_paths = (self.load_match, self.transmission_tracking, self.isolation)
        kept = paths_among(rows, self.ports)
        return ErrorTerms(*self.one_ports.among(rows), *(term[kept] for term in of_paths))

    def by_pair(self) -> tuple[list[tuple[int, ...]], "ErrorTerms"]:
        """Each two ports in either order, counted from 1, and their models along a new axis."""
        ends = np.transpose(paths(self.ports))
        kept = np.transpose([paths_among(rows, self.ports) for rows in ends])
        of_paths = (self.load_match, self.transmission_tracking, self.isolation)
        terms = (*(term[ends.T] for term in self.one_ports), *(term[kept] for term in of_paths))
        return list(map(tuple, (ends + 1).tolist())), ErrorTerms(*terms)

    def arrays(self) -> dict[str, Complex]:
        return dict(vars(self))

    def matrices(self) -> tuple[Complex, Complex, Complex]:
        """Offset, match and tracking, laid out as S is: column j holds while port j drives."""
        return (
            _matrices(self.directivity, self.isolation),
            _matrices(self.source_match, self.load_match),
            _matrices(self.reflection_tracking, self.transmission_tracking),
        )

    def rows(self) -> Complex:
        """All the terms in one array."""
        return np.concatenate(list(self.arrays().values()))

    @classmethod
    def from_rows(cls, rows: Complex) -> "ErrorTerms":
        ports = round((len(rows) / 3) ** 0.5)  # three terms for each port, and for each path
        of_ports, of_paths = rows[: 3 * ports], rows[3 * ports :]
        return cls(
            *of_ports.reshape(3, ports, *rows.shape[1:]),
            *of_paths.reshape(3, ports * (ports - 1), *rows.shape[1:]),
        )

    def at(self, points: Any) -> "ErrorTerms":
        """At some of the frequencies: an index, or a tuple that also adds axes."""
        if isinstance(points, slice) and points == slice(None):
            return self
        index = points if isinstance(points, tuple) else (points,)
        return ErrorTerms(*(term[:, *index] for term in self.arrays().values()))

    def correct(self, raw: Complex) -> Complex:
        """Correct (points, ports, ports) raw ratios."""
        if self.ports == 1:
            return self.of_port(1).correct(raw[..., 0, 0])[..., None, None]
        # The waves at the device for each drive: b leaving it and a entering it. S = B / A.
        if self.ports == 2:
            return self._correct_two_port(raw)
        b_near = (reflections(raw) - self.directivity) / self.reflection_tracking
        b_far = (transmissions(raw) - self.isolation) / self.transmission_tracking
        a = _matrices(1 + self.source_match * b_near, self.load_match * b_far)
        return over(_matrices(b_near, b_far), a)

    def _correct_two_port(self, raw: Complex) -> Complex:
        """B / A in closed form. B turns into S in place, and so stays in the processor's cache."""
        s = np.empty((4, *np.broadcast(raw[..., 0, 0], self.directivity[0]).shape), np.complex128)
        near, far = s[::3], s[2:0:-1]
        np.subtract(diagonal(raw), self.directivity, out=near)
        np.subtract(diagonal(raw[..., ::-1, :]), self.isolation, out=far)
        # All the waves are scaled by the product of the trackings, which spares dividing.
        a_near = self.source_match * near
        a_near += self.reflection_tracking
        a_near *= self.transmission_tracking
        near *= self.transmission_tracking
        far *= self.reflection_tracking
        across = far[0] * far[1]
        loaded = self.load_match * near[::-1]
        far *= np.subtract(a_near[::-1], loaded, out=loaded)
        returned = np.multiply(self.load_match, across, out=loaded)
        determinant = a_near[0] * a_near[1]
        determinant -= returned[0] * self.load_match[1]
        near *= a_near[::-1]
        near -= returned
        s *= np.reciprocal(determinant)
        return _from_traces(s)

    def of_port(self, port: int) -> OnePorts:
        """The three terms that correct a one-port device on a port, counted from 1."""
        i = port - 1
        return OnePorts(self.directivity[i], self.source_match[i], self.reflection_tracking[i])

    def embed(self, s: Complex) -> Complex:
        """The raw ratios that a device would give: the inverse of `correct`."""
        if self.ports == 1:
            return self.of_port(1).embed(s[..., 0, 0])[..., None, None]
        if self.ports > 2:
            offset, match, tracking = self.matrices()
            # With port j driving, b = S (1_j + match_j b). Each drive has its own system.
            loops = np.eye(self.ports) - s[..., None, :, :] * match.mT[..., :, None, :]
            b = over(s.mT[..., None, :], loops.mT)[..., 0, :].mT
            return offset + tracking * b
        near, through = reflections(s), transmissions(s)
        far_loop = _all_echoes(self.load_match * near[::-1])
        seen = near + through * through[::-1] * self.load_match * far_loop
        near_loop = _all_echoes(self.source_match * seen)
        return _matrices(
            self.directivity + self.reflection_tracking * seen * near_loop,
            self.isolation + self.transmission_tracking * through * far_loop * near_loop,
        )

    def surplus(self) -> Real:
        """A real test set has eleven free terms. This is how far the twelfth is from the rest.

        Of more ports it is the worst pair's.
        """
        boxes, switch_terms = self.to_eight_term()
        consistent = boxes.to_twelve_term(switch_terms).transmission_tracking
        ratio = _matrices(np.ones_like(self.directivity), self.transmission_tracking / consistent)
        return np.asarray(np.abs(transmissions(ratio * ratio.mT) - 1).max(axis=0))

    def to_eight_term(self) -> tuple["EightTerms", Complex]:
        """The error boxes and the switch terms that these terms imply.

        Twelve terms hold the transmission tracking twice over; the two are averaged.
        """
        receiver, others = paths(self.ports)[1], self.ports - 1
        far = self.one_ports.among(receiver.tolist())
        excess = self.load_match - far.source_match
        switch = excess / (far.reflection_tracking + far.directivity * excess)
        tracking = self.transmission_tracking * (1 - far.directivity * switch)
        forward, reverse = tracking[:others], tracking[receiver == 0]
        surplus = forward * reverse / (self.reflection_tracking[0] * self.reflection_tracking[1:])
        forward = forward / np.sqrt(surplus)
        by_port = [switch[receiver == row].mean(axis=0) for row in range(self.ports)]
        boxes = EightTerms(*self.one_ports, forward[0] if self.ports == 2 else forward)
        return boxes, np.array(by_port[::-1])


@dataclass(frozen=True, eq=False)
class EightTerms:
    """An error box for each port. They apply to raw sweeps that are free of switch terms."""

    directivity: Complex
    source_match: Complex
    reflection_tracking: Complex
    forward_tracking: Complex
    """Shape (points,): from port 1's source, over a perfect thru, to port 2's receiver. Of more
    ports it has a row for each receiver from port 2's on."""

    def to_twelve_term(
        self, switch_terms: Complex | None = None, isolation: Complex | None = None
    ) -> ErrorTerms:
        """Fold in the switch terms, which end the far error boxes."""
        ratio = np.divide(self.forward_tracking, self.reflection_tracking[0])
        gains = [ratio] if len(self.reflection_tracking) == 2 else list(ratio)
        of_ports = (self.directivity, self.source_match, self.reflection_tracking)
        shape = np.broadcast_shapes(*map(np.shape, [*of_ports, gains[0]]))
        ports = OnePorts(*(_spread(term, shape) for term in of_ports))
        switch = None if switch_terms is None else _spread(switch_terms, shape)
        terms = ErrorTerms.of_ports(ports, switch).with_gains(gains)
        return terms if isolation is None else replace(terms, isolation=isolation)

    def correct(self, raw: Complex) -> Complex:
        return self.to_twelve_term().correct(raw)


def both_ways(forward: Complex, turned: Complex) -> Complex:
    """The raw two-port that two forward sweeps amount to, the second of the device turned round."""
    return two_port(forward[..., 0, 0], turned[..., 1, 0], forward[..., 1, 0], turned[..., 0, 0])


def remove_isolation(raw: Complex, isolation: Complex) -> Complex:
    return _matrices(reflections(raw), transmissions(raw) - isolation)


def remove_switch_terms(raw: Complex, switch_terms: Complex) -> Complex:
    """What the analyzer would read if its idle port reflected nothing.

    Of two ports `switch_terms` is (a2/b2 with port 1 driving, a1/b1 with port 2 driving).
    """
    near, through = reflections(raw), transmissions(raw)
    if (ports := len(near)) > 2:
        sent_back = through * switch_terms[::-1][paths(ports)[1]]
        return over(raw, _matrices(np.ones_like(near), sent_back))
    returned = through * switch_terms
    s = np.empty((4, *returned.shape[1:]), np.complex128)
    np.subtract(near, through[::-1] * returned, out=s[::3])
    np.subtract(through, near[::-1] * returned, out=s[2:0:-1])
    s *= _all_echoes(returned[0] * returned[1])
    return _from_traces(s)


def switch_terms_among(rows: Sequence[int], switch_terms: Complex) -> Complex:
    """Those of some of the ports, counted from 0."""
    if list(rows) == list(range(len(switch_terms))):
        return switch_terms
    return switch_terms[::-1][list(rows)[::-1]]
