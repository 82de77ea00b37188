"""What the solver leaves out for speed changes neither a number nor a warning."""

from dataclasses import replace
from functools import partial, wraps
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import wafercal as wc
from random_thrus import ghz, jw, notch, step
from truth import KIT, LINEAR, TestSet, amplifier, cascade, line, matrix, on_wafer_standards, series
from wafercal.calibration import roots
from wafercal.calibration.conditioning import conditioning
from wafercal.calibration.one_port import _from_three
from wafercal.network.grid import hertz
from wafercal.plugin import (
    EightTerms,
    Estimate,
    Solution,
    applies_switch_terms,
    choose_root,
    hookimpl,
    solve_one_ports,
)
from wafercal_plugins.methods.rsol import RSOL, solve_rsol

LONG = ghz((0.1, 40, 4001))


def long_case(rng):
    """A long sweep, S21 of a thru of random parts, and a good, poor or no estimate."""
    f = ghz((10 ** rng.uniform(-2, 1.5), 40, rng.integers(2000, 6000)))
    delay_ps, gamma = 1000 * rng.random() ** 3 - 5, rng.uniform(0, 0.5)
    parts = [step(f, gamma), line(f, delay_ps, 20 * rng.random() ** 3), step(f, -gamma)]
    if rng.random() < 0.3:
        parts.append(notch(f, rng.uniform(f[0], f[-1]), 10 ** rng.uniform(1, 4), 1e3))
    if rng.random() < 0.3:
        parts.append(series(1 / (jw(f) * 10 ** rng.uniform(-13, -9))))
    s21 = cascade(*parts)[:, 1, 0] * rng.choice([1, 1, 1, -1])
    s21 += 10 ** rng.uniform(-6, -2) * rng.normal(size=2 * len(f)).view(complex)
    phase_deg = rng.choice([None, np.angle(s21[0], deg=True) + rng.normal(0, 20)])
    estimate = Estimate.stated(f, delay_ps * 1e-12 * rng.uniform(0.5, 1.5), phase_deg)
    return f, s21, estimate if rng.random() < 0.5 else None


@example(3079)  # so noisy that only all its points show the curve of a series capacitor
@given(st.integers(0, 2**32))
def test_a_root_followed_in_strides_is_the_one_followed_in_full(seed):
    f, s21, estimate = long_case(np.random.default_rng(seed))
    quick = choose_root(f, s21**2, estimate)
    with mock.patch.object(roots, "LONG_SWEEP", np.inf):
        full = choose_root(f, s21**2, estimate)
    assert_allclose(quick.values, full.values, rtol=1e-12)
    assert quick.warnings(f, "", "") == full.warnings(f, "", "")


def test_a_long_sweep_of_a_plain_thru_is_followed_in_strides():
    bench = TestSet(LONG)
    with mock.patch.object(roots, "track_root", side_effect=AssertionError):
        cal = bench.rsol(line(LONG, 77, 3))
    assert bench.error(cal).max() < 1e-9
    assert cal.diagnostics["thru_delay_ps"] == pytest.approx(77)


@pytest.mark.parametrize("point", [1, 2001, 4000])
def test_one_bad_point_between_two_strides_is_named(point):
    thru = line(LONG, 20)
    thru[point] *= 0.9j
    (warning,) = TestSet(LONG).rsol(thru).warnings
    assert f"uncertain at 1 of 4001 points ({hertz(LONG[point])})" in warning


def test_a_delay_that_only_seems_calm_follows_its_estimate():
    delay_ps = 0.5e12 / (LONG[1] - LONG[0]) + 10  # half a turn of S21 in each step
    bench = TestSet(LONG)
    assert bench.error(bench.rsol(line(LONG, delay_ps), delay_ps=delay_ps)).max() < 1e-9


def test_coarse_steps_after_a_fine_segment_are_not_taken_for_calm():
    f = ghz((0.1, 10, 4000), (15, 40, 6))  # at 100 ps, half a turn of S21 in each coarse step
    s21 = line(f, 100)[:, 1, 0]
    assert_allclose(choose_root(f, s21**2, None).values, s21, rtol=1e-12)


def test_a_calm_phase_that_curves_all_the_way_up_the_band_is_doubted():
    f = ghz((0.2, 40.2, 2001))
    s = 1j * f / 1e9
    equaliser = (s + 0.55) / (s + 1) * (3 - s) / (3 + s) * (0.3 - s) / (0.3 + s)
    (warning,) = TestSet(f).rsol(matrix(0, equaliser, equaliser, 0), delay_ps=100).warnings
    assert "no plain delay" in warning


def test_three_standards_may_read_as_real_numbers():
    actual = [np.full((1, 1), value + 0j) for value in (1, -1, 0)]
    ports, _ = _from_three(
        [0.1 + 0.8 * each.real / (1 - 0.2 * each.real) for each in actual], actual
    )
    assert_allclose(np.ravel(ports), [0.1, 0.2, 0.8])


def test_bounds_clear_only_standards_in_which_the_full_check_finds_nothing():
    rng, cleared = np.random.default_rng(0), 0

    def drawn(low, high):
        return rng.uniform(low, high, (1, 1)) * np.exp(2j * np.pi * rng.random())

    for _ in range(3000):
        actual = [drawn(0, 1.05) for _ in range(3)]
        e00, e11, tracking = drawn(0, 0.3), drawn(0, 1.1), 10 ** rng.uniform(-3, 0)
        raw = [e00 + tracking * each / (1 - e11 * each) for each in actual]
        if rng.random() < 0.2:
            raw[rng.integers(2)] = raw[rng.integers(1, 3)] + drawn(0, 0.05) * tracking
        if _from_three(raw, actual)[1]:
            cleared += 1
            assert conditioning(LINEAR[:1], list("abc"), (1,), raw, actual, None) == []
    assert 500 < cleared < 2500


@pytest.fixture
def solve_with(install_plugin):
    bench = TestSet(LINEAR)
    raw = bench.measure_all(on_wafer_standards(LINEAR) | {"thru": line(LINEAR, 30, 2)})

    def corrected(solve):
        class Plugin:
            @hookimpl
            def calibration_methods(self):
                return [replace(RSOL, name="mine", aliases=(), solve=solve)]

        install_plugin(Plugin(), "mine")
        cal = wc.solve("mine", KIT, raw, switch_terms=bench.switch)
        return cal.correct(bench.measure(amplifier(LINEAR))).s

    return corrected


def test_a_wrapper_around_rsol_gets_sweeps_free_of_switch_terms_and_its_error_boxes(solve_with):
    @wraps(solve_rsol)
    def wrapper(problem):
        solution = solve_rsol(problem)
        assert isinstance(solution.terms, EightTerms)
        return solution

    assert_allclose(solve_with(wrapper), amplifier(LINEAR), atol=1e-12)


@pytest.mark.parametrize("wrapped", [lambda solve: solve, partial])
def test_a_method_may_apply_the_switch_terms_itself(solve_with, wrapped):
    @applies_switch_terms
    def solve(problem):
        ports, _ = solve_one_ports(problem.f_hz, problem.of_kind("open", "short", "load"))
        (thru,), ones = problem.of_kind("reciprocal"), np.ones(len(problem.f_hz))
        seen = EightTerms(*ports, ones).to_twelve_term(problem.switch_terms).correct(thru.raw)
        root = choose_root(problem.f_hz, seen[:, 1, 0] * seen[:, 0, 1], None)
        boxes = EightTerms(*ports, seen[:, 1, 0] / root.values)
        return Solution(boxes.to_twelve_term(problem.switch_terms))

    assert_allclose(solve_with(wrapped(solve)), amplifier(LINEAR), atol=1e-12)


def test_a_method_that_forgets_the_switch_terms_it_asked_for_is_refused(solve_with):
    forgetful = applies_switch_terms(lambda p: solve_rsol(replace(p, switch_terms=None)))
    with pytest.raises(wc.WafercalError, match="mine is to apply the switch terms"):
        solve_with(forgetful)
