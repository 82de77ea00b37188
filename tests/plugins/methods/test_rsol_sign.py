"""The sign of alpha: right without help on ordinary thrus, and never wrong in silence."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from random_thrus import ghz, jw, notch, outcome, resonator, step
from truth import LINEAR, TestSet, cascade, line, matrix, series, shunt

SWEEPS = {
    "linear": LINEAR,
    "from 0 Hz": ghz((0, 40, 801)),
    "log": np.geomspace(10e6, 40e9, 401),
    "segmented": ghz((0.01, 1, 100), (1, 10, 181), (10.1, 40, 300)),
    "overlapping": ghz((0.1, 22, 301), (18, 40, 301)),
    "gapped": ghz((0.1, 15, 299), (20, 40, 401)),
    "banded": ghz((26.5, 40, 401)),
    "descending": LINEAR[::-1],
}


ORDINARY = {
    "flush": lambda f: line(f, 0),
    "long": lambda f: line(f, 2000, 3),
    "lossy": lambda f: line(f, 50) * 0.01,
    "long and lossy": lambda f: line(f, 2000, 40),
    "mismatched": lambda f: cascade(step(f, 0.4), line(f, 300, 1), step(f, -0.4)),
    "asymmetric": lambda f: cascade(series(25 + jw(f) * 3e-11), line(f, 9), shunt(0.01 + 0 * f)),
    "dispersive": lambda f: line(f, 100 * (1 + 0.02 * (f / 40e9) ** 2), 1),
}


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("sweep", SWEEPS)
@pytest.mark.parametrize("thru", ORDINARY)
def test_ordinary_thru_needs_no_estimate_and_draws_no_warning(thru, sweep, noise):
    bench = TestSet(SWEEPS[sweep], noise=noise)
    cal = bench.rsol(ORDINARY[thru](bench.f))
    assert not bench.flipped(cal).any()
    assert cal.warnings == ()
    assert noise or bench.error(cal).max() < 1e-9


@pytest.mark.parametrize("period", [2, 3])
def test_a_ripple_that_repeats_every_few_points_is_not_taken_for_a_delay(period):
    bench = TestSet(np.linspace(0.01e9, 40e9, 1000 * period + 1))
    ripple = np.exp(0.3j * np.cos(2 * np.pi * np.arange(len(bench.f)) / period))
    cal = bench.rsol(line(bench.f, 20) * ripple[:, None, None])
    assert not bench.flipped(cal).any()
    assert cal.warnings == ()


@pytest.mark.parametrize("sweep", ["linear", "log", "segmented"])
@pytest.mark.parametrize("z_ohm", [30, 100, 1000, 10000])
@pytest.mark.parametrize("q", [30, 1e4])
def test_notch_does_not_flip_the_rest(sweep, z_ohm, q):
    bench = TestSet(SWEEPS[sweep], noise=1e-5)
    assert not bench.flipped(bench.rsol(notch(bench.f, z_ohm=z_ohm, q=q))).any()


@pytest.mark.parametrize("z_ohm", [300, 3000, 30000])
def test_band_pass_is_followed_through_its_pole_from_a_stated_phase(z_ohm):
    bench = TestSet(LINEAR)
    thru = cascade(series(resonator(LINEAR, 11.03e9, z_ohm, 1e5)), line(LINEAR, 40))
    assert "series capacitor" in " ".join(bench.rsol(thru).warnings)
    assert not bench.flipped(bench.rsol(thru, phase_deg=90)).any()


@pytest.mark.parametrize("sweep", ["linear", "log", "banded"])
@pytest.mark.parametrize("seed", range(10))
def test_bad_points_spoil_only_themselves(sweep, seed):
    bench = TestSet(SWEEPS[sweep], seed, noise=1e-4)
    thru = line(bench.f, 700, 6)
    bad = np.r_[0 if seed % 2 else -1, bench.rng.choice(len(thru), 6)]
    thru[bad] *= (bench.draw(0.02, 1)[: len(bad)])[:, None, None]
    flipped = bench.flipped(cal := bench.rsol(thru))
    assert not np.delete(flipped, bad).any()
    assert all("irregular" in warning for warning in cal.warnings)


def waveguide(f, length_m=0.05):
    s21 = np.exp(-2j * np.pi * np.sqrt(f**2 - 21.08e9**2) / 3e8 * length_m)
    return matrix(0, s21, s21, 0)


def phase_deg(thru):
    return {"phase_deg": np.degrees(np.angle(thru[0, 1, 0])) + 40}


@pytest.mark.parametrize(
    ("f", "thru", "cause", "estimate"),
    [
        (ghz((27, 27, 1)), lambda f: line(f, 20), "too few points", {"delay_ps": 24}),
        (ghz((38, 40, 101)), lambda f: line(f, 90), "too narrow", {"delay_ps": 93}),
        (ghz((0.1, 40, 201)), lambda f: line(f, 2000), "too coarse", {"delay_ps": 1700}),
        (ghz((1, 2, 51), (35, 36, 51)), lambda f: line(f, 90), "gap", {"delay_ps": 91}),
        (LINEAR, lambda f: series(1 / (jw(f) * 1e-13)), "series capacitor", phase_deg),
        (SWEEPS["banded"], waveguide, "degrees at DC", phase_deg),
    ],
)
def test_undecidable_sign_is_said_and_an_estimate_settles_it(f, thru, cause, estimate):
    bench, thru = TestSet(f), thru(f)
    warnings = " ".join(bench.rsol(thru).warnings)
    assert cause in warnings
    assert "delay_ps" in warnings
    cal = bench.rsol(thru, **(estimate(thru) if callable(estimate) else estimate))
    assert bench.error(cal).max() < 1e-9
    assert cal.warnings == ()


def test_thru_in_the_noise_is_flagged():
    warnings = " ".join(TestSet(LINEAR, noise=1e-2).rsol(line(LINEAR, 50) * 3e-3).warnings)
    assert "sign of S21" in warnings


@pytest.mark.parametrize("delay_ps", [0, 300, 700, 1000])
def test_rough_estimate_is_used_only_where_it_is_reliable(delay_ps):
    bench = TestSet(LINEAR)
    cal = bench.rsol(line(LINEAR, 500, 3), delay_ps=delay_ps)
    assert bench.error(cal).max() < 1e-9
    assert cal.diagnostics["thru_delay_ps"] == pytest.approx(500)


def test_inverting_thru_needs_its_phase():
    bench, thru = TestSet(LINEAR), -line(LINEAR, 30)
    assert bench.flipped(bench.rsol(thru)).all()  # no data can reveal it
    assert bench.error(bench.rsol(thru, phase_deg=180)).max() < 1e-9


@pytest.mark.parametrize("estimate", [{}, {"delay_ps": -18}])
def test_thru_may_have_a_slightly_negative_delay(estimate):
    bench = TestSet(ghz((1, 40, 79)))
    cal = bench.rsol(line(bench.f, -18), **estimate)
    assert bench.error(cal).max() < 1e-9
    assert bool(cal.warnings) != bool(estimate)  # 982 ps would read the same


def test_estimate_that_does_not_answer_a_doubt_leaves_it():
    capacitor = series(1 / (jw(LINEAR) * 1e-13))
    assert "series capacitor" in " ".join(TestSet(LINEAR).rsol(capacitor, delay_ps=1).warnings)
    f = SWEEPS["banded"]
    opposite = np.angle(-line(f, 50)[0, 1, 0], deg=True)
    assert "contradicts" in " ".join(TestSet(f).rsol(line(f, 50), phase_deg=opposite).warnings)


@pytest.mark.parametrize("band", [(53.9, 68.3, 201), (69.8, 83, 201), (90.3, 94, 51)])
@pytest.mark.parametrize("delay_ps", [32, 37, 47, 65])
def test_echo_in_a_narrow_band_is_not_taken_for_dispersion(band, delay_ps):
    f = ghz(band)
    thru = cascade(step(f, 0.25), line(f, delay_ps, 1), step(f, -0.25))
    assert "no plain delay" not in " ".join(TestSet(f).rsol(thru, delay_ps=delay_ps).warnings)


@given(st.integers(0, 10**6))
def test_a_flip_is_never_silent(seed):
    assert outcome(seed) != (True, False)
