"""Reads Touchstone 1, 2.0 and 2.1: a file whose meaning is clear, and none that needs a guess."""

import re
from pathlib import Path

import numpy as np

from wafercal.base.errors import WafercalError, about
from wafercal.network.modes import mixed_references, name_mixed_columns, transform
from wafercal.network.network import Complex, Network, Real, all_finite
from wafercal.network.parameters import hybrid_to_s
from wafercal.network.touchstone_ports import port_impedances, wave_definition
from wafercal.network.touchstone_scan import Block, Options, Scan, number, scan
from wafercal.network.waves import as_pseudo_waves

_GIVES_VOLTAGE = {"z": [True], "y": [False], "h": [True, False], "g": [False, True]}


def parse_touchstone(path: Path, text: str) -> Network:
    """Y, Z, H and G data become S; nothing is renormalised or dropped."""
    return _network(scan(text), path)


def ports_in_suffix(path: Path) -> int | None:
    match = re.fullmatch(r"\.[syzhg]([1-9]\d{0,3})p", path.suffix, re.IGNORECASE | re.ASCII)
    return int(match[1]) if match else None


def is_mixed_suffix(path: Path) -> bool:
    return bool(re.fullmatch(r"\.m[2-9]p", path.suffix, re.IGNORECASE))


def _network(found: Scan, path: Path) -> Network:
    if found.options is None or not found.network.lines:
        raise WafercalError("the file holds no data")
    options, version_1 = found.options, "version" not in found.keywords
    if not version_1:
        _choice(found, "Version", ("2.0", "2.1", "2"))
    _require_order_if_mixed(found, is_mixed_suffix(path))
    ports = _count(found, "Number of Ports") or ports_in_suffix(path) or _ports_by_row(found)
    _require_order_if_mixed(found, name_mixed_columns(found.comments, ports))
    block, noise = found.network, found.noise
    if version_1 and ports == 2 and not noise.lines:
        block, noise = _split_noise(block)

    shape = _choice(found, "Matrix Format", ("full", "lower", "upper"), "full")
    pairs = ports**2 if shape == "full" else ports * (ports + 1) // 2
    _require_phase(block, options, pairs)
    rows = _rows(block, 1 + 2 * pairs, version_1, f"a {ports}-port point")
    _check_count(found, "Number of Frequencies", len(rows))
    modes = _modes(found, ports, options)  # now that the data bear out so many ports
    matrix = _matrices(_complex(rows[:, 1:], options.format), ports, shape)
    if ports == 2 and shape == "full":
        orders = ("21_12", "12_21")
        if _choice(found, "Two-Port Data Order", orders, "21_12" if version_1 else "") == "21_12":
            matrix = matrix.mT

    z0 = port_impedances(found, len(rows), ports)
    r_ohm = _references(found, options, ports, z0)
    if modes:
        r_ohm = mixed_references(np.broadcast_to(r_ohm + 0j, ports), modes).real
    s = _to_s(matrix, options.parameter, np.ones(1) if version_1 else r_ohm)
    _require_finite(s, block)
    definition, comments = wave_definition(found.comments)
    return Network(
        _hertz(rows[:, 0], options),
        s if z0 is None else as_pseudo_waves(s, z0, definition),
        r_ohm[None] if z0 is None else z0,
        name=path.stem,
        comments=comments,
        noise=_noise(found, noise, options, r_ohm[0] if version_1 else 1.0),
        modes=modes,
    )


def _require_order_if_mixed(found: Scan, is_mixed: bool) -> None:
    if is_mixed and not found.modes.lines:
        raise WafercalError(
            "by its columns' names or its extension this file is in mixed mode, but no "
            "[Mixed-Mode Order] says which ports are paired. Add it, or save single-ended"
        )


def _modes(found: Scan, ports: int, options: Options) -> tuple[str, ...]:
    """The labels of [Mixed-Mode Order]; none if the data are single-ended."""
    if not found.modes.lines:
        return ()
    with about(f"line {found.modes.lines[0]}: [Mixed-Mode Order]"):
        words = " ".join(found.modes.texts).upper().split(",")
        modes = tuple(",".join(word.strip() for word in words).split())
        if len(modes) != ports:
            raise WafercalError(f"it has {len(modes)} entries for {ports} ports")
        if options.parameter in "hg":
            raise WafercalError("mixed-mode data must be S, Y or Z")
        transform(modes)
    return () if modes == tuple(f"S{port + 1}" for port in range(ports)) else modes


def _references(found: Scan, options: Options, ports: int, z0: Complex | None) -> Real:
    r_ohm = found.reference.parse()[0] if found.reference.lines else np.array(options.r_ohm)
    if not len(r_ohm):  # scikit-rf leaves it out when comments give the impedances
        if z0 is None:
            raise WafercalError(f"line {options.line}: R on the option line lacks its resistance")
        return np.asarray(np.abs(z0[0]))
    if len(r_ohm) != ports and (found.reference.lines or len(r_ohm) != 1):
        raise WafercalError(f"there are {len(r_ohm)} reference impedances for {ports} ports")
    if (r_ohm <= 0).any():
        raise WafercalError("the reference resistance must be positive")
    return r_ohm


def _require_phase(block: Block, options: Options, pairs: int) -> None:
    if options.format != "ri" and all(len(text.split()) == 1 + pairs for text in block.texts):
        raise WafercalError(
            f"line {block.lines[0]}: each parameter has one value and not two, so this is "
            "magnitude-only data; save it with its phase"
        )


def _choice(found: Scan, keyword: str, allowed: tuple[str, ...], default: str = "") -> str:
    value = found.keywords.get(keyword.lower(), default)
    if value not in allowed:
        state = repr(value[:40]) if value else "missing"
        raise WafercalError(f"[{keyword}] is {state}; it must be one of {', '.join(allowed)}")
    return value


def _count(found: Scan, keyword: str) -> int | None:
    if (value := found.keywords.get(keyword.lower())) is None:
        return None
    if not re.fullmatch(r"\d{1,9}", value, re.ASCII):
        raise WafercalError(f"[{keyword}] must be a whole number, not {value[:40]!r}")
    return int(value)


def _check_count(found: Scan, keyword: str, present: int) -> None:
    if (declared := _count(found, keyword)) not in (None, present):
        raise WafercalError(f"[{keyword}] is {declared}, but the file holds {present}")


def _ports_by_row(found: Scan) -> int:
    """Under an extension such as .txt, rows of one width can only be a one- or a two-port."""
    widths = {len(text.split()) for text in found.network.texts}
    if widths not in ({3}, {9}):
        raise WafercalError("the number of ports is unknown: name the file .s1p, .s2p and so on")
    return 1 if widths == {3} else 2


def _split_noise(block: Block) -> tuple[Block, Block]:
    """In version 1, noise data are closing rows of five that start within the network's band."""
    start = len(block.lines)
    while start and len(block.texts[start - 1].split()) == 5:
        start -= 1
    if 0 < start < len(block.lines):
        pairs = zip(map(str.split, block.texts[: start + 1]), block.lines, strict=False)
        *network_f, noise_f = (number(words[0], line) for words, line in pairs if len(words) % 2)
        if network_f and noise_f <= max(network_f):
            return block[:start], block[start:]
    return block, Block()


def _rows(block: Block, width: int, whole_pairs: bool, what: str) -> Real:
    """Group numbers into points. A point may wrap, but the next one starts on a line of its own."""
    numbers, counts = block.parse()
    before = (np.cumsum(counts) - counts) % width
    misfit = before + counts > width
    if whole_pairs:  # only a point's first line, which has the frequency, has an odd count
        misfit |= (counts % 2 == 1) != (before == 0)
    if misfit.any():
        i = int(np.argmax(misfit))
        i -= bool(before[i]) and counts[i] % 2 == 1  # a new point began, so the last was short
        raise WafercalError(
            f"line {block.lines[i]}: {counts[i]} values do not fit {what}, which has {width}. "
            "Is a value missing, or the port count in the file's name wrong?"
        )
    if left := len(numbers) % width:
        raise WafercalError(
            f"line {block.lines[-1]}: the last point is incomplete: {left} of {width} values"
        )
    return numbers.reshape(-1, width)


def _complex(pairs: Real, form: str) -> Complex:
    if form == "ri":
        return np.ascontiguousarray(pairs).view(np.complex128)
    magnitude = pairs[:, ::2] if form == "ma" else 10 ** (pairs[:, ::2] / 20)
    return np.asarray(magnitude * np.exp(1j * np.radians(pairs[:, 1::2])))


def _matrices(values: Complex, ports: int, shape: str) -> Complex:
    if shape == "full":
        return values.reshape(-1, ports, ports)
    row, column = np.tril_indices(ports) if shape == "lower" else np.triu_indices(ports)
    matrix = np.empty((len(values), ports, ports), np.complex128)
    matrix[:, row, column] = matrix[:, column, row] = values
    return matrix


def _to_s(matrix: Complex, parameter: str, r_ohm: Real) -> Complex:
    if parameter == "s":
        return matrix
    if parameter in "hg" and matrix.shape[1] != 2:
        raise WafercalError(f"{parameter.upper()}-parameters exist only for two-ports")
    gives_voltage = _GIVES_VOLTAGE[parameter]
    scale = np.where(gives_voltage, r_ohm**-0.5, r_ohm**0.5)
    try:
        return hybrid_to_s(matrix * np.outer(scale, scale), gives_voltage)
    except np.linalg.LinAlgError:
        raise WafercalError(f"these {parameter.upper()}-parameters have no S-matrix") from None


def _require_finite(s: Complex, block: Block) -> None:
    if not all_finite(s):
        finite = np.isfinite(s).all(axis=(1, 2))
        ends = np.cumsum(block.parse()[1])
        i = np.searchsorted(ends, np.argmin(finite) * ends[-1] // len(s), side="right")
        raise WafercalError(f"line {block.lines[i]}: this point has an infinite value")


def _hertz(f: Real, options: Options) -> Real:
    if options.unit_hz == 1:
        return f
    f_hz = f * options.unit_hz  # 4.1 GHz comes out a rounding error short of a whole number
    return np.where(np.abs(f_hz - f_hz.round()) < 4e-16 * f_hz, f_hz.round(), f_hz)


def _noise(found: Scan, block: Block, options: Options, rn_unit_ohm: float) -> Real | None:
    _check_count(found, "Number of Noise Frequencies", len(" ".join(block.texts).split()) // 5)
    if not block.lines:
        return None
    rows = _rows(block, 5, False, "a noise point")
    return np.column_stack([_hertz(rows[:, 0], options), rows[:, 1:4], rows[:, 4] * rn_unit_ohm])
