"""Open and open-short de-embedding (Koolen, Geelen and Versleijen, IEEE BCTM, 1991).

The pads are an admittance across the device, and the leads an impedance in series inside it. The
work is done on port voltages v = 1 + S and currents i = 1 - S, since a thru has no Y or Z matrix.
"""

import numpy as np

from wafercal.plugin import Complex, Deembedding, entries, two_port

_PORTS = range(1, 100)


def _times(a: Complex, b: Complex) -> Complex:
    if a.shape[-1] != 2:
        return a @ b
    product = a[..., :1] * b[..., :1, :]
    product += a[..., 1:] * b[..., 1:, :]
    return product


def _over(top: Complex, bottom: Complex) -> Complex:
    if bottom.shape[-1] != 2:  # two ports are written out, which is several times quicker
        return np.asarray(top @ np.linalg.inv(bottom), complex)
    a, b, c, d = entries(bottom)
    inverse = two_port(d, -b, -c, a)
    inverse *= np.reciprocal(a * d - b * c)[..., None, None]
    return _times(top, inverse)


def _inside_pads(s: Complex, open_: Complex) -> tuple[Complex, Complex]:
    unit = np.eye(s.shape[-1])
    volts = unit + s
    return volts, unit - s - _times(_over(unit - open_, unit + open_), volts)


def remove_open(s: Complex, open_: Complex) -> Complex:
    volts, amps = _inside_pads(s, open_)
    return _over(volts - amps, volts + amps)


def remove_open_short(s: Complex, open_: Complex, short: Complex) -> Complex:
    volts, amps = _inside_pads(s, open_)
    volts = volts - _times(_over(*_inside_pads(short, open_)), amps)
    return _over(volts - amps, volts + amps)


OPEN = Deembedding(
    "open", "Subtracts the admittance of an open dummy", ("open",), remove_open, _PORTS
)
OPEN_SHORT = Deembedding(
    "open-short",
    "Subtracts an open dummy's admittance, then a short dummy's impedance",
    ("open", "short"),
    remove_open_short,
    _PORTS,
)
