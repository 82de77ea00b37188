"""Synthetic raw data, made by scikit-rf's cascading so that no wafercal code produces the truth."""

import numpy as np
from skrf.network import connect_s

import wafercal as wc

LINEAR = np.linspace(0.1e9, 40e9, 400)


def matrix(s11, s12, s21, s22):
    return np.stack(np.broadcast_arrays(s11, s12, s21, s22), axis=-1).reshape(-1, 2, 2) + 0j


def cascade(first, *others):
    for other in others:
        first = connect_s(first, 1, other, 0)
    return first


def line(f, delay_ps, loss_db=0.0):
    """Matched; `loss_db` is at 40 GHz and follows the root of frequency."""
    s21 = np.exp(-2j * np.pi * f * delay_ps * 1e-12) * 10 ** (-loss_db * np.sqrt(f / 40e9) / 20)
    return matrix(0, s21, s21, 0)


def series(z_ohm):
    return matrix(z_ohm, 100, 100, z_ohm) / (z_ohm + 100).reshape(-1, 1, 1)


def shunt(y_s):
    return matrix(-50 * y_s, 2, 2, -50 * y_s) / (2 + 50 * y_s).reshape(-1, 1, 1)


def pair(reflection):
    return matrix(reflection, 0, 0, reflection)


def reflection(z_ohm):
    return (z_ohm - 50) / (z_ohm + 50)


def amplifier(f):
    """Non-reciprocal, asymmetric and mismatched, so that no mix-up of ports or signs hides."""
    turn = np.exp(-2j * np.pi * f * 5e-12)
    return matrix(0.5j * turn, 0.04 * turn**0.5, -3 * turn**2, (0.2 - 0.3j) * turn)


def on_wafer_standards(f):
    """What `KIT` describes."""
    jw = 2j * np.pi * f
    y = jw * -9.3e-15 * 50
    return {
        "open": pair((1 - y) / (1 + y)),
        "short": pair(reflection(jw * 2.4e-12)),
        "load": pair(reflection(50 + jw * -3.5e-12)),
    }


ONE_PORTS = {
    "open": wc.Standard(kind="open", c0_ff=-9.3),
    "short": wc.Standard(kind="short", l0_ph=2.4),
    "load": wc.Standard(kind="load", r_ohm=50, l0_ph=-3.5),
}
KIT = wc.Kit("test kit", ONE_PORTS | {"thru": wc.Standard(kind="reciprocal")})


class TestSet:
    """Error boxes and switch terms that are random at every frequency, so nothing is smooth."""

    __test__ = False

    def __init__(self, f, seed=0, noise=0.0, leakage=0.0):
        self.f, self.noise, self.rng = f, noise, np.random.default_rng(seed)
        self.boxes = [
            matrix(*(self.draw(*size) for size in ((0, 0.2), (0.6, 1), (0.6, 1), (0, 0.25))))
            for _ in range(2)
        ]
        self.switch = (self.draw(0.05, 0.25), self.draw(0.05, 0.25))
        self.leakage = matrix(0, self.draw(0, leakage), self.draw(0, leakage), 0)

    def draw(self, low, high):
        size = len(self.f)
        return self.rng.uniform(low, high, size) * np.exp(2j * np.pi * self.rng.random(size))

    def measure(self, s):
        whole = cascade(self.boxes[0], s, self.boxes[1][:, ::-1, ::-1])
        (s11, s12), (s21, s22) = whole.transpose(1, 2, 0)
        b2, b1 = s21 / (1 - s22 * self.switch[0]), s12 / (1 - s11 * self.switch[1])
        raw = matrix(s11 + s12 * self.switch[0] * b2, b1, b2, s22 + s21 * self.switch[1] * b1)
        noise = self.noise * self.rng.normal(size=(len(self.f), 2, 4)).view(complex)
        return wc.Network(self.f, raw + self.leakage + noise)

    def measure_all(self, standards):
        return {name: self.measure(s) for name, s in standards.items()}

    def rsol(self, thru, **estimate):
        raw = self.measure_all(on_wafer_standards(self.f) | {"thru": thru})
        kit = wc.Kit("kit", ONE_PORTS | {"thru": wc.Standard(kind="reciprocal", **estimate)})
        return wc.solve("rsol", kit, raw, switch_terms=self.switch)

    def error(self, cal):
        """The worst error at each frequency that `cal` leaves on the amplifier."""
        device = amplifier(self.f)
        return np.abs(cal.correct(self.measure(device)).s - device).max(axis=(1, 2))

    def flipped(self, cal):
        device = amplifier(self.f)
        return (cal.correct(self.measure(device)).s[:, 1, 0] / device[:, 1, 0]).real < 0
