"""The S-parameters that a standard is defined to have."""

from functools import lru_cache
from typing import Any

import numpy as np

from wafercal.base.errors import WafercalError, about
from wafercal.kit.standard import CAPACITANCE, INDUCTANCE, ONE_PORTS, Kit, Standard
from wafercal.network.grid import interpolate
from wafercal.network.network import LIGHT_M_PER_S, Complex, Real, all_finite, constant, two_port
from wafercal.network.parameters import renormalise

NEPER_PER_DB = np.log(10) / 20


def response(standard: Standard, f_hz: Real, z0_ohm: float, ports: int = 2) -> Complex:
    """A two-port, or a one-port standard on each of the `ports`. `offset_um` is not applied."""
    if standard.data:
        return _from_data(standard, f_hz, z0_ohm, ports)
    if standard.transmits and not standard.has_line:
        return _flush(len(f_hz))
    if standard.transmits:
        match, transmission = _offset_line(standard, f_hz, z0_ohm)
        return two_port(match[0], transmission[0], transmission[0], match[0])
    reflection = _termination(standard, f_hz, z0_ohm)
    if standard.has_line:
        match, transmission = _offset_line(standard, f_hz, z0_ohm)
        reflection = match + transmission**2 * reflection / (1 - match * reflection)
    return _on_each_port(reflection, ports)


@lru_cache
def _flush(points: int) -> Complex:
    return np.broadcast_to(two_port(0, 1, 1, 0), (points, 2, 2))


def _on_each_port(reflection: Complex, ports: int) -> Complex:
    """From one row for all the ports, or a row for each."""
    if len(reflection) > 1:
        s = np.zeros((ports, ports, reflection.shape[-1]), np.complex128)
        s.reshape(ports**2, -1)[:: ports + 1] = reflection
        return s.transpose(2, 0, 1)
    # The ports share one trace in memory: entry (i, j) is row i - j from the middle one.
    rows = np.zeros((2 * ports - 1, reflection.shape[-1]), np.complex128)
    rows[ports - 1], (down, along) = reflection, rows.strides
    rows.flags.writeable = False
    shape, middle = (rows.shape[1], ports, ports), (ports - 1) * down
    return np.ndarray(shape, rows.dtype, rows, middle, strides=(along, down, -down))


def offset_factor(kit: Kit, standard: Standard, f_hz: Real) -> Complex | None:
    """The round trip from a probe tip to a standard that lies `offset_um` from the thru's centre.

    The stretch between them is taken to be a piece of the thru. None if no thru gives its speed.
    """
    unchanged = constant(1, f_hz.shape)
    if standard.offset_um is None:
        return unchanged
    thrus = [thru for thru in kit.standards.values() if thru.kind == "thru"]
    if guide := standard.guide:
        centre_um = (thrus[0].length_um or 0) / 2 if thrus else 0
        return np.exp(-2e-6 * (centre_um + standard.offset_um) * guide.gamma_per_m(f_hz))
    for thru in thrus:
        if thru.length_um and thru.has_line:
            share = 0.5 + standard.offset_um / thru.length_um
            return np.asarray(np.exp(-2 * share * _propagation(thru, f_hz, kit.z0_ohm)[0][0]))
    return None if standard.offset_um else unchanged


def definition(kit: Kit, name: str, f_hz: Real, ports: int = 2) -> Complex:
    """A standard's response as seen from the probe tips."""
    standard = kit.standard(name)
    with about(f"standard {name!r}"), np.errstate(all="ignore"):
        if standard.kind == "loaded":
            return _loaded(kit, standard, f_hz, ports)
        if not standard.transmits:
            standard.require_ports(ports)
        s = response(standard, f_hz, kit.z0_ohm, ports)
        is_model = standard.has_line or not standard.transmits
        if is_model and not all_finite(s.diagonal(axis1=1, axis2=2).T):
            raise WafercalError("its model has no finite value; check the coefficients' units")
    if standard.offset_um is None or (factor := offset_factor(kit, standard, f_hz)) is None:
        return s
    return s * factor[:, None, None]


def _loaded(kit: Kit, standard: Standard, f_hz: Real, ports: int) -> Complex:
    """Roughly: the network is taken to be matched. No method takes this as known."""
    network, load = standard.network or "", standard.ends_in or ""
    if not kit.standard(network).transmits or kit.standard(load).kind not in ONE_PORTS:
        raise WafercalError("its network must be a two-port, and ends_in an open, short or load")
    one_way = definition(kit, network, f_hz)[:, 1:, :1]
    return definition(kit, load, f_hz, ports) * (one_way if standard.half else one_way**2)


def _column(value: float | tuple[float, ...]) -> Any:
    """A coefficient as a number, or as a row for each port, to broadcast against frequency."""
    values = np.array(value, np.float64)
    return values.reshape(-1, 1) if values.ndim else values[()]


def _times_w(standard: Standard, keys: tuple[str, ...], unit: float, f_hz: Real) -> Real:
    """Omega times a polynomial C or L, whose higher terms are thousandths of `unit` per GHz."""
    constant, *higher = (getattr(standard, key) for key in keys)
    value = _column(constant)
    for power, coefficient in enumerate(higher, 1):
        if coefficient:
            value = value + _column(coefficient) * 1e-3 * (f_hz / 1e9) ** power
    return np.asarray(value * (2 * np.pi * unit) * f_hz[None])


def _termination(standard: Standard, f_hz: Real, z0_ohm: float) -> Complex:
    """Reflection at the end of the offset. Immittances are normalised, and 0 Hz is no pole."""
    if standard.kind == "open":
        b = _times_w(standard, CAPACITANCE, 1e-15 * z0_ohm, f_hz)
        return _reflection(0.0, b, sign=-1)  # as of any admittance
    r = _column(standard.r_ohm) / z0_ohm if standard.r_ohm is not None else standard.kind == "load"
    x = _times_w(standard, INDUCTANCE, 1e-12 / z0_ohm, f_hz)
    if not standard.c0_ff:
        return _reflection(r, x)
    z, y = 1j * x, 1j * _times_w(standard, CAPACITANCE, 1e-15 * z0_ohm, f_hz)
    amps = 1 + y * (r if standard.c_across_r else r + z)
    volts = r + z * (amps if standard.c_across_r else 1)
    return np.asarray((volts - amps) / (volts + amps))


def _reflection(r: Real | float, x: Real, sign: int = 1) -> Complex:
    """Of the normalised impedance r + j x, in real arithmetic, which takes half the time."""
    scale = x * x + (r + 1) ** 2
    np.divide(2 * sign, scale, out=scale)
    reflection = np.empty(scale.shape, np.complex128)
    np.multiply(x, scale, out=reflection.imag)
    scale *= r + 1
    np.subtract(sign, scale, out=reflection.real)
    return reflection


def _propagation(standard: Standard, f_hz: Real, z0_ohm: float) -> tuple[Complex, Complex]:
    """The offset line's one-way gamma times length, and its impedance."""
    delay_s = _column(standard.delay_ps or 0) * 1e-12
    if guide := standard.guide:
        length_m = delay_s * LIGHT_M_PER_S + (standard.length_um or 0) * 1e-6
        return length_m * guide.gamma_per_m(f_hz)[None], np.full((1, 1), z0_ohm + 0j)
    lossless_ohm = _column(standard.offset_z0_ohm or z0_ohm)
    skin = _column(standard.loss_gohm_per_s) * 1e9 * np.sqrt(f_hz / 1e9)
    w = 2 * np.pi * f_hz[None]
    gamma_l = (1 + 1j) * skin * delay_s / (2 * lossless_ohm) + 1j * w * delay_s
    if standard.loss_db and standard.loss_at_ghz:
        share = delay_s * 1e12 / standard.loss_at_delay_ps if standard.loss_at_delay_ps else 1
        at_reference = NEPER_PER_DB * standard.loss_db * share
        gamma_l = gamma_l + at_reference * np.sqrt(f_hz / 1e9 / standard.loss_at_ghz)
    # At 0 Hz the line vanishes, so its impedance there does not matter.
    return np.asarray(gamma_l), lossless_ohm + (1 - 1j) * skin / (2 * np.where(w > 0, w, 1))


def _offset_line(standard: Standard, f_hz: Real, z0_ohm: float) -> tuple[Complex, Complex]:
    """S11 and S21 of the offset line."""
    gamma_l, line_ohm = _propagation(standard, f_hz, z0_ohm)
    step, one_way = (line_ohm - z0_ohm) / (line_ohm + z0_ohm), np.exp(-gamma_l)
    echoes = 1 / (1 - (step * one_way) ** 2)
    return step * (1 - one_way**2) * echoes, one_way * (1 - step**2) * echoes


def _from_data(standard: Standard, f_hz: Real, z0_ohm: float, ports: int) -> Complex:
    if standard.transmits:
        data = standard.data[0]
        return interpolate(data.f, renormalise(data.s, data.z0, z0_ohm), f_hz)
    traces = []
    for row in range(ports):
        data = standard.data[row if len(standard.data) > 1 else 0]
        i = row if data.ports > 1 else 0
        s = renormalise(data.s[:, i, i, None, None], data.z0[:, i, None], z0_ohm)
        traces.append(interpolate(data.f, s[:, 0, 0], f_hz))
    return _on_each_port(np.array(traces), ports)
