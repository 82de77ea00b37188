"""Thrus and sweeps that make the sign of alpha hard to find."""

import numpy as np

from truth import TestSet, cascade, line, matrix, shunt


def ghz(*segments):
    return np.concatenate([np.linspace(*segment) for segment in segments]) * 1e9


def jw(f):
    return 2j * np.pi * f + 1e-6


def resonator(f, f0_hz, z_ohm, q):
    return z_ohm * (1 / q + jw(f) / (2 * np.pi * f0_hz) + 2 * np.pi * f0_hz / jw(f))


def notch(f, f0_hz=11.03e9, z_ohm=100, q=1e4):
    return cascade(line(f, 20), shunt(1 / resonator(f, f0_hz, z_ohm, q)), line(f, 30))


def step(f, gamma):
    through = np.sqrt(1 - gamma**2) + 0 * f
    return matrix(gamma, through, through, -gamma)


def random_case(rng):
    """A sweep fine enough for its thru not to alias, and a thru of random parts."""
    start, points = 10 ** rng.uniform(-2, 1.5), int(rng.choice([21, 51, 201, 801]))
    span = 40 - start
    f = [
        ghz((start, 40, points)),
        np.geomspace(start, 40, points) * 1e9,
        ghz((start, start + span * rng.uniform(0.05, 0.5), points), (40 - span * 0.4, 40, points)),
    ][rng.integers(3)]
    longest_ps = min(2000, 0.4e12 / np.median(np.diff(f)) - 50)
    delay_ps = longest_ps * rng.random() ** 3 * (1 + rng.uniform(0, 0.03) * (f / 40e9) ** 2)
    gamma = rng.uniform(0, 0.5)
    thru = cascade(step(f, gamma), line(f, delay_ps, 40 * rng.random() ** 2), step(f, -gamma))
    if rng.random() < 0.5:
        f0_hz = f[0] + np.ptp(f) * rng.uniform(0.05, 1)
        thru = cascade(thru, notch(f, f0_hz, 10 ** rng.uniform(1.5, 4), 10 ** rng.uniform(1, 4)))
    return f, thru


def outcome(seed):
    """Whether RSOL, with no estimate, has the wrong sign anywhere; and whether it warns."""
    rng = np.random.default_rng(seed)
    f, thru = random_case(rng)
    bench = TestSet(f, seed, noise=10 ** rng.uniform(-6, -3))
    cal = bench.rsol(thru)
    bench.noise = 0
    return bool(bench.flipped(cal).any()), bool(cal.warnings)
