"""The S-parameters that a standard is defined to have."""

from typing import Any

import numpy as np

from wafercal.errors import WafercalError, about
from wafercal.kit.standard import CAPACITANCE, INDUCTANCE, Kit, Standard
from wafercal.network.grid import interpolate
from wafercal.network.network import Complex, Real, two_port
from wafercal.network.parameters import renormalise

NEPER_PER_DB = np.log(10) / 20


def response(standard: Standard, f_hz: Real, z0_ohm: float) -> Complex:
    """(points, 2, 2); a one-port standard stands on both ports. `offset_um` is not applied."""
    if standard.data:
        return _from_data(standard, f_hz, z0_ohm)
    match, transmission = _offset_line(standard, f_hz, z0_ohm)
    if standard.transmits:
        return two_port(match[0], transmission[0], transmission[0], match[0])
    end = _termination(standard, f_hz, z0_ohm)
    reflection = match + transmission**2 * end / (1 - match * end)
    return two_port(reflection[0], 0, 0, reflection[-1])


def offset_factor(kit: Kit, standard: Standard, f_hz: Real) -> Complex | None:
    """The round trip from a probe tip to a standard that lies `offset_um` from the thru's centre.

    The stretch between them is taken to be a piece of the thru. None if no thru gives its speed.
    """
    if standard.offset_um is None:
        return np.ones(len(f_hz), np.complex128)
    for thru in kit.standards.values():
        if thru.kind == "thru" and thru.length_um and thru.delay_ps is not None:
            share = 0.5 + standard.offset_um / thru.length_um
            return np.asarray(np.exp(-2 * share * _propagation(thru, f_hz, kit.z0_ohm)[0][0]))
    return None if standard.offset_um else np.ones(len(f_hz), np.complex128)


def definition(kit: Kit, name: str, f_hz: Real) -> Complex:
    """A standard's response as seen from the probe tips."""
    standard = kit.standard(name)
    with about(f"standard {name!r}"):
        s = response(standard, f_hz, kit.z0_ohm)
        if not np.isfinite(s).all():
            raise WafercalError("its model has no finite value; check the coefficients' units")
    if standard.offset_um is None or (factor := offset_factor(kit, standard, f_hz)) is None:
        return s
    return s * factor[:, None, None]


def _column(value: Any) -> Real:
    """A coefficient as one row, or a row for each port, to broadcast against frequency."""
    return np.reshape(value, (-1, 1)).astype(np.float64)


def _polynomial(standard: Standard, keys: tuple[str, ...], f_hz: Real) -> Real:
    """In the unit of the constant term; Keysight's higher terms are thousandths of it per GHz."""
    constant, *higher = (_column(getattr(standard, key)) for key in keys)
    f_ghz = f_hz / 1e9
    return np.asarray(
        constant + 1e-3 * f_ghz * (higher[0] + f_ghz * (higher[1] + f_ghz * higher[2]))
    )


def _termination(standard: Standard, f_hz: Real, z0_ohm: float) -> Complex:
    """Reflection at the end of the offset, from its voltage and current so that 0 Hz is no pole."""
    jw = 2j * np.pi * f_hz
    if standard.kind != "short":
        shunt = jw * 1e-15 * _polynomial(standard, CAPACITANCE, f_hz)
    if standard.kind != "open":
        series = jw * 1e-12 * _polynomial(standard, INDUCTANCE, f_hz)
    volts: Any
    amps: Any
    if standard.kind == "open":
        volts, amps = 1, shunt
    elif standard.kind == "short":
        volts, amps = series, 1
    else:
        r_ohm = _column(z0_ohm if standard.r_ohm is None else standard.r_ohm)
        if standard.c_across_r:
            amps = 1 + shunt * r_ohm
            volts = r_ohm + series * amps
        else:
            volts = r_ohm + series
            amps = 1 + shunt * volts
    return np.asarray((volts - z0_ohm * amps) / (volts + z0_ohm * amps))


def _propagation(standard: Standard, f_hz: Real, z0_ohm: float) -> tuple[Complex, Complex]:
    """The offset line's one-way gamma times length, and its impedance."""
    delay_s = _column(standard.delay_ps or 0) * 1e-12
    lossless_ohm = _column(standard.offset_z0_ohm or z0_ohm)
    skin = _column(standard.loss_gohm_per_s) * 1e9 * np.sqrt(f_hz / 1e9)
    w = 2 * np.pi * f_hz
    gamma_l = (1 + 1j) * skin * delay_s / (2 * lossless_ohm) + 1j * w * delay_s
    if standard.loss_db and standard.loss_at_ghz:
        share = delay_s * 1e12 / standard.loss_at_delay_ps if standard.loss_at_delay_ps else 1
        at_reference = NEPER_PER_DB * standard.loss_db * share
        gamma_l = gamma_l + at_reference * np.sqrt(f_hz / 1e9 / standard.loss_at_ghz)
    # At 0 Hz the line vanishes, so its impedance there does not matter.
    return np.asarray(gamma_l), lossless_ohm + (1 - 1j) * skin / (2 * np.where(w > 0, w, 1))


def _offset_line(standard: Standard, f_hz: Real, z0_ohm: float) -> tuple[Complex, Complex]:
    """S11 and S21 of the offset line."""
    if standard.delay_ps is None:
        nothing = np.zeros((1, len(f_hz)), np.complex128)
        return nothing, nothing + 1
    gamma_l, line_ohm = _propagation(standard, f_hz, z0_ohm)
    step, one_way = (line_ohm - z0_ohm) / (line_ohm + z0_ohm), np.exp(-gamma_l)
    echoes = 1 / (1 - (step * one_way) ** 2)
    return step * (1 - one_way**2) * echoes, one_way * (1 - step**2) * echoes


def _from_data(standard: Standard, f_hz: Real, z0_ohm: float) -> Complex:
    if standard.transmits:
        data = standard.data[0]
        return interpolate(data.f, renormalise(data.s, data.z0, z0_ohm), f_hz)
    traces = []
    for data, i in ((standard.data[0], 0), (standard.data[-1], -1)):
        s = renormalise(data.s[:, i, i, None, None], data.z0[:, i, None], z0_ohm)
        traces.append(interpolate(data.f, s[:, 0, 0], f_hz))
    return two_port(traces[0], 0, 0, traces[1])
