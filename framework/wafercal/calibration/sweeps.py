"""Is a raw sweep what it is said to be? These checks need no solution."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.calibration.inputs import Inputs, sweep_on
from wafercal.calibration.links import Ports, named, pairs_in
from wafercal.calibration.reading import Reading
from wafercal.calibration.terms import ErrorTerms, reflections
from wafercal.network.grid import thinned
from wafercal.network.network import Complex

SAME_SWEEP = 0.003
DEAD = 0.01  # of what a receiver would read if its direction had been measured
EMPTY = 1e-6  # and what a file holds for a parameter that was not saved
_SAMPLE = 128  # neighbouring points
_FEWEST = 16  # that tell noise from a trace
_DIRECTIONS = ("forward direction (S11 and S21)", "reverse direction (S12 and S22)")
_EVERY_PORT = "Sweep with every port driving."


def refuse_repeated_sweeps(inputs: Inputs) -> None:
    """A two-port standard that reads like a different standard was not really measured."""
    standards, every = inputs.kit.standards, thinned(len(inputs.f_hz), 50)
    samples = {name: raw[every].copy() for name, raw in inputs.raw.items()}
    for first, second in combinations(inputs.raw, 2):
        a, b = standards[first], standards[second]
        sizes = ((a.length_um, b.length_um), (a.delay_ps, b.delay_ps))
        lines_differ = a.transmits and any(
            None not in pair and pair[0] != pair[1] for pair in sizes
        )
        one, other = samples[first], samples[second]
        if not (a.transmits != b.transmits or lines_differ) or one.shape != other.shape:
            continue
        if np.abs(one - other).max() <= SAME_SWEEP * np.abs(one).max():
            raise WafercalError(
                f"{first!r} and {second!r} read almost the same. One of them is a stale "
                "sweep, a missed contact or the wrong file; measure them again."
            )


def refuse_one_way_standards(inputs: Inputs) -> None:
    for name, raw in inputs.raw.items():
        if not inputs.kit.standards[name].transmits:
            continue
        for pair, s in _pairs_of(inputs, name, raw[_middle(len(raw))]):
            for i in (0, 1):
                # A reciprocal standard passes as much one way as the other.
                dead = _size(s[:, :, i]) < DEAD * _size(s[:, i, 1 - i])
                if dead or (_is_noise(s[:, 1 - i, i], s[:, i, i]) and _is_smooth(s[:, i, 1 - i])):
                    remedy = (
                        "Sweep both directions, or for a three-receiver analyzer use method "
                        '"one-path".'
                    )
                    raise WafercalError(
                        f"the {_direction(pair[i], inputs.ports)} of {name!r} was not measured: it "
                        f"holds only zeros or noise. {remedy if inputs.ports == 2 else _EVERY_PORT}"
                    )


def _pairs_of(inputs: Inputs, name: str, raw: Complex) -> Iterator[tuple[Ports, Complex]]:
    """The two-ports in a transmitting standard's sweep, with their ports."""
    pairs = pairs_in(inputs.connects.get(name, [tuple(range(1, inputs.ports + 1))]))
    for i, pair in enumerate(pairs):
        yield pair, raw[:, i] if raw.ndim == 4 else sweep_on(pair, raw, inputs.ports)


def _direction(port: int, ports: int) -> str:
    return _DIRECTIONS[port - 1] if ports == 2 else f"direction that port {port} drives"


def blank_reflections(inputs: Inputs, driven: tuple[int, ...]) -> Iterator[str]:
    """Name the standards whose reflection on a port was not measured, and refuse a reflect's."""
    standards, middle = inputs.kit.standards, _middle(len(inputs.f_hz))
    traces = {name: reflections(raw[middle]) for name, raw in inputs.raw.items()}
    traces = {name: trace for name, trace in traces.items() if standards[name].kind != "loaded"}
    if inputs.ports > 2:  # a thru may leave ports unswept
        traces = {name: trace for name, trace in traces.items() if not standards[name].transmits}
    reflects = [name for name in traces if standards[name].kind in ("open", "short")]
    loads = [name for name in traces if standards[name].kind == "load"]
    level = max((_size(trace) for name in reflects for trace in traces[name]), default=0.0)
    for port, name in product(driven, traces):
        row = min(port, inputs.ports) - 1  # a one-port calibration keeps only its own
        if not inputs.is_on(name, port) or not _is_blank(traces[name][row], level):
            continue
        finding = f"S{port}{port} of {name!r} was not measured: it holds only zeros or noise."
        remedy = f"Sweep with port {port} driving, and check that this is that port's file."
        if name in reflects:
            raise WafercalError(f"{finding} {remedy}")
        # A matched standard does read nothing on a port that is ideal or already corrected.
        lossless = (np.abs(np.abs(traces[each][row]) - 1).max() < 0.05 for each in reflects)
        has_other_port = max(map(_size, traces[name])) > DEAD * level
        has_directivity = any(not _is_blank(traces[load][row], level) for load in loads)
        is_empty_thru = standards[name].transmits and _size(traces[name][row]) < EMPTY * level
        if (has_other_port or (is_empty_thru and has_directivity)) and not all(lossless):
            yield f"{finding} That spoils every frequency. {remedy}"


def _is_blank(trace: Complex, level: float) -> bool:
    size = _size(trace)
    return size < EMPTY * level or (size < DEAD * level and _is_noise(trace))


def doubts_about(reading: Reading, terms: ErrorTerms, one_path: bool) -> Iterator[str]:
    """Warn of a device's sweep that is not all that it is taken for."""
    middle = _middle(len(reading.f_hz))
    terms, raw = terms.at(middle), reading.s[middle]
    if reading.port:
        yield from _idle_port(terms.directivity[reading.rows[0]], raw[:, 0, 0], reading.port)
    elif terms.ports > 2:
        yield from _unswept_ports(terms, raw, reading.rows or range(terms.ports))
    elif one_path:
        yield from _one_path_device(terms, raw, reading.forward_only)
    else:
        yield from _one_way_device(reading.applicable(terms), raw)


def _idle_port(directivity: Complex, raw: Complex, port: int) -> Iterator[str]:
    size, floor = _size(raw), _size(directivity)
    if size < 0.1 * floor or (size < 0.5 * floor and _is_noise(raw)):
        yield (
            f"The reflection on port {port} was not measured: it holds zeros or noise. Sweep with "
            "that port driving, or name the port that the device was on."
        )


def _one_path_device(terms: ErrorTerms, raw: Complex, forward_only: bool) -> Iterator[str]:
    for i, what in enumerate(["device"] if forward_only else ["device", "device turned round"]):
        if holds := _in_place_of_a_sweep(terms, raw, i):
            yield (
                f"The {_DIRECTIONS[0]} of the {what} was not measured: it holds {holds}. "
                "A one-path calibration needs port 1 to drive in every sweep."
            )
    if not forward_only and _is_copy(raw[:, ::-1, 1], raw[:, :, 0]):
        yield (
            "The sweep of the device turned round is the forward sweep again. That is right only "
            "for a symmetric device."
        )


def _one_way_device(terms: ErrorTerms, raw: Complex) -> Iterator[str]:
    for i, direction in enumerate(_DIRECTIONS):
        if holds := _in_place_of_a_sweep(terms, raw, i):
            yield (
                f"The {direction} was not measured: it holds {holds}. That spoils all four "
                "corrected parameters at every frequency. Sweep both directions, use a one-path "
                "calibration, or for a one-port device name its port."
            )


def _unswept_ports(terms: ErrorTerms, raw: Complex, rows: Sequence[int]) -> Iterator[str]:
    """Each port is judged beside the one that it has most to do with."""
    passed = np.abs(raw).sum(axis=0)
    partners = np.argmax(passed + passed.T - np.diag(np.full(len(rows), np.inf)), axis=1)
    for i, j in enumerate(partners.tolist()):
        pair = terms.among([rows[i], rows[j]])
        holds = _in_place_of_a_sweep(pair, raw[:, [[i], [j]], [i, j]], 0)
        is_faint = _size(raw[:, :, i]) < 0.5 * _size(pair.directivity[0])
        # The other ports' echoes can make a pair look rough, until all are corrected.
        if holds and (is_faint or _is_noise(terms.among(rows).correct(raw)[:, i, i])):
            yield (
                f"The {_direction(rows[i] + 1, terms.ports)} was not measured: it holds {holds}. "
                f"That spoils every corrected parameter at every frequency. {_EVERY_PORT}"
            )


def _in_place_of_a_sweep(terms: ErrorTerms, s: Complex, i: int) -> str:
    """What column `i` holds, if it is no measurement."""
    own, other = s[:, i, i], s[:, 1 - i, 1 - i]
    # Whatever the device, a port that drives reads its own directivity.
    directivity = _size(terms.directivity[i])
    if _size(s[:, :, i]) < 0.1 * directivity:
        return "zeros or faint noise"
    is_ideal = directivity < EMPTY * _size(terms.reflection_tracking[i])
    if _size(own) < EMPTY * directivity and not is_ideal:
        return "zeros in place of the reflection"
    if _is_noise(own, s[:, 1 - i, i]):
        seen = terms.one_ports.correct(reflections(s))
        loud = np.abs(seen[i]).mean() > 0.05 and _is_noise(seen[i])
        other_is_smooth = _is_smooth(other) or _is_smooth(seen[1 - i])
        if _size(own) < 0.5 * directivity or (loud and other_is_smooth):
            return "noise"
    if (
        i
        and _is_copy(other, own)
        and _is_copy(s[:, 1, 0], s[:, 0, 1])
        and not _is_copy(*terms.directivity)
    ):
        return "a copy of the forward one"
    return ""


def copied_ports(inputs: Inputs, nominal: Mapping[str, Complex]) -> Iterator[str]:
    """No two real ports read exactly alike, so such a standard has one port's sweep for both."""
    every = thinned(len(inputs.f_hz), 16)
    sweeps = {name: raw[every] for name, raw in inputs.raw.items()}
    if inputs.ports > 2:  # a thru may leave ports unswept
        sweeps = {n: s for n, s in sweeps.items() if not inputs.kit.standards[n].transmits}
    for i, j in combinations(range(inputs.ports), 2):
        on_both = [n for n in sweeps if inputs.is_on(n, i + 1) and inputs.is_on(n, j + 1)]
        alike = [n for n in on_both if _is_copy(sweeps[n][:, i, i], sweeps[n][:, j, j])]
        if not alike:
            continue
        copies, ports_differ = [], False
        for name in on_both:
            s, defined = sweeps[name], nominal[name][every]
            if inputs.kit.standards[name].transmits:
                ports_differ |= not (name in alike or _is_copy(s[:, j, i], s[:, i, j]))
                if name in alike and not _is_copy(s[:, i, i], 0 * s[:, i, i]):
                    copies.append(repr(name))
            elif name not in alike:
                ports_differ |= _is_copy(defined[:, i, i], defined[:, j, j])
            elif not _is_copy(s[:, i, i], defined[:, i, i]):
                copies.append(repr(name))
        if copies and ports_differ:
            yield (
                f"Ports {i + 1} and {j + 1} read exactly alike for {', '.join(copies)}: one port's "
                "sweep was given for the other port too, which spoils every frequency."
            )


def unmeasured_switch_terms(inputs: Inputs, terms: ErrorTerms) -> Iterator[str]:
    """Beside a lossy thru nothing else would show one that is blank, or is another port's."""
    if not isinstance(inputs.switch_terms, np.ndarray):
        return
    every = thinned(len(inputs.f_hz), 16)
    by_port, directivity = inputs.switch_terms[::-1, every], terms.directivity[:, every]
    blank = [port for port, term in enumerate(by_port, 1) if _size(term) < EMPTY]
    if 0 < len(blank) < len(by_port):
        yield (
            f"The switch term of {named(blank)} was not measured: it holds only zeros, which "
            "spoils every frequency."
        )
    for i, j in combinations(range(len(by_port)), 2):
        if not _is_copy(by_port[i], by_port[j]):
            continue
        is_a_trace = not _is_copy(by_port[i, 1:], by_port[i, :-1])
        if is_a_trace and not _is_copy(directivity[i], directivity[j]):
            yield (
                f"The switch terms of {named([i + 1, j + 1])} are exactly alike: one port's was "
                "given for the other too, which spoils every frequency."
            )


def _middle(points: int) -> slice:
    start = max(points - _SAMPLE, 0) // 2
    return slice(start, start + _SAMPLE)


def _size(values: Complex) -> float:
    return math.sqrt(np.vdot(values, values).real)


def _is_copy(one: Complex, other: Complex) -> bool:
    return _size(one - other) <= 1e-9 * _size(one) + 1e-12


def _coherence(trace: Complex, lag: int) -> float:
    """1 for a trace that turns steadily, however fast; about 1 / sqrt(points) for noise."""
    scale = _size(trace[lag:]) * _size(trace[:-lag])
    return float(abs(np.vdot(trace[lag:], trace[:-lag])) / scale) if scale else 1.0


def _is_noise(*traces: Complex) -> bool:
    points = len(traces[0])
    limit = max(2.8 / points**0.5, 0.4)
    return points >= _FEWEST and all(
        _coherence(trace, lag) < limit for trace in traces for lag in (1, 2, 3)
    )


def _is_smooth(trace: Complex) -> bool:
    return _coherence(trace, 1) > 0.9
