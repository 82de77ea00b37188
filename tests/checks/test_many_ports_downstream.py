"""What follows a calibration of four ports: checks, uncertainty, de-embedding and the commands."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import minimize

import wafercal as wc
from many_ports import GSGSG, Analyzer, F, bend, coverage, placed, with_admittance
from truth import line
from wafercal.checks.drift import missed_ports, nonreciprocity

CROSS = [(1, 4), (2, 3)]
LINES = placed(dict.fromkeys(CROSS, line(F, 25)), 4)


@pytest.fixture(scope="module")
def bench():
    return Analyzer(4, smooth=True)


@pytest.fixture(scope="module")
def cal(bench):
    found = bench.solve(GSGSG)
    found.kit.standards["cross"] = wc.Standard(kind="line", delay_ps=25)
    return found


def failed(verdict):
    return [check.name for check in verdict.checks if not check.passed]


def test_verify_against_a_network_or_a_standard_of_the_kit(bench, cal):
    raw, wrong = (
        bench.measure(LINES),
        bench.measure(placed({(1, 4): line(F, 25), (2, 3): -line(F, 25)}, 4)),
    )
    for reference, how in (
        (wc.Network(F, LINES), {}),
        ("cross", {"connects": CROSS}),
        ("cross", {"ports": (3, 2)}),
    ):
        verdict = wc.verify(cal, raw, reference, **how)
        assert (verdict.passed, verdict.independent) == (True, True)
        assert failed(wc.verify(cal, wrong, reference, **how)) == ["deviation"]
    assert wc.verify(cal, raw, "cross", connects=[(1, 4)]).passed
    own = wc.verify(cal, wc.Network(F, cal.inputs.raw["short"]), "short", port=3)
    assert (own.passed, own.independent) == (True, False)
    assert failed(wc.verify(cal, bench.measure(2 * bench.device))) == ["passivity", "reciprocity"]
    with pytest.raises(wc.WafercalError, match="say with connects"):
        wc.verify(cal, raw, "cross")


def test_compare_bounds_what_an_optimiser_finds():
    f = F[::20]
    bench = Analyzer(4, f, smooth=True)
    first, bench.noise = bench.solve(GSGSG), 3e-3
    second, bench.noise = bench.solve(GSGSG), 0
    bound, one, other = wc.compare(first, second)[0], first.terms.at([0]), second.terms.at([0])

    def apart(angles, i, j):
        h = angles.reshape(4, 4)
        s = expm(h - h.T + 1j * (h + h.T))[None]
        return -abs(other.correct(one.embed(s)) - s)[0, i, j] / bound[i, j]

    rng = np.random.default_rng(0)
    for entry in ((0, 0), (2, 1)):
        assert 0.9 < -minimize(apart, rng.normal(size=16), entry, tol=1e-3).fun <= 1
    assert wc.compare(first, first).max() < 1e-12


def test_drift_checks_see_every_port(bench):
    lifted = bench.measure(placed({(1, 2): 0.9 * np.eye(2) + 0 * line(F, 0)}, 4)).s
    assert missed_ports(bench.measure(placed({(1, 4): line(F, 5)}, 4)).s, lifted) == [2, 3]
    assert nonreciprocity(LINES) == pytest.approx(0)
    assert nonreciprocity(LINES * [1, 1, 1.05, 1]) == pytest.approx(0.05)


@pytest.mark.parametrize("path", [(0, 1), (1, 0), (1, 3), (3, 1)])
def test_one_way_path_is_not_reciprocal_whichever_way_it_points(path):
    s = np.zeros((20, 4, 4), complex)
    s[:, *path], s[:, *path[::-1]] = 0.5j, 0.01j
    assert nonreciprocity(s) == pytest.approx(0.98)
    assert nonreciprocity(s / 20) is None


def test_the_95_percent_region_holds_the_truth():
    assert 0.92 < coverage("rsol", GSGSG, 8).mean() < 0.98


def test_linear_uncertainty_agrees_with_monte_carlo_for_sweeps_held_pair_by_pair():
    bench = Analyzer(3, F[::10], smooth=True)
    kit, truth = bench.standards({"thru": [(1, 2)]})
    raw = bench.raw(truth)
    raw["thru"] = {p: bench.measure(placed({p: bend(bench.f, 3)}, 3)) for p in ((1, 2), (3, 1))}
    scatter = {"noise": 1e-4, "contact_l_ph": 0.05}
    cal = wc.solve("rsol", kit, raw, switch_terms=bench.switch, uncertainty=scatter)
    linear, drawn = (
        wc.propagate(cal, trials=n).correct(bench.measure(bench.device)) for n in (0, 150)
    )
    assert np.median(drawn.u_real / linear.u_real) == pytest.approx(1, abs=0.1)
    assert_allclose(sum(linear.budget.values()), 1)


def test_uncertainty_in_mixed_mode_keeps_what_the_ports_share(bench):
    """An error that all the loads share converts no mode, and one of each port's own does."""
    kit, truth = bench.standards(GSGSG)
    pairs, raw = [(1, 2), (3, 4)], bench.raw(truth)

    def of_the_load(r_ohm):
        load = kit.standards["load"].changed(uncertainty={"r_ohm": r_ohm})
        doubtful = wc.Kit("kit", kit.standards | {"load": load})
        cal = wc.solve("rsol", doubtful, raw, switch_terms=bench.switch, connects=GSGSG)
        return wc.propagate(cal).correct(raw["load"]).mixed_mode(pairs)

    shared, own = of_the_load(0.1), of_the_load((0.1,) * 4)
    assert shared.network.modes == ("D1,2", "D3,4", "C1,2", "C3,4")
    assert shared.u_real[0, :, 0] == pytest.approx([1e-3, 0, 0, 0], abs=1e-6)  # 0.1 / (2 x 50)
    assert own.u_real[0, :, 0] == pytest.approx(np.array([1e-3, 0, 1e-3, 0]) / 2**0.5, abs=1e-6)
    again = own.mixed_mode([(1, 3), (2, 4)]).mixed_mode(pairs)
    assert again.covariance == pytest.approx(own.covariance, abs=1e-15)


def test_open_short_removes_coupled_pads(bench):
    jw, coupled = 2j * np.pi * F[:, None, None], np.eye(4) - 0.2 * np.eye(4)[[1, 0, 3, 2]]

    def padded(s):
        leads = -with_admittance(-s, (1 + jw * 15e-12) * np.abs(coupled) / 2500)
        return wc.Network(F, with_admittance(leads, jw * 20e-15 * coupled))

    unit = np.eye(4) + 0 * jw
    bare = wc.deembed("open-short", padded(bench.device), open=padded(unit), short=padded(-unit))
    assert_allclose(bare.s, bench.device, atol=1e-9)
    with pytest.raises(wc.WafercalError, match="fixtures cannot de-embed a 4-port"):
        wc.deembed("fixtures", bare, left=wc.Network(F, line(F, 1)))


def test_compare_with_fewer_ports_takes_those_that_are_shared(cal):
    two = replace(cal, terms=cal.terms.among([0, 1]), driven=(1, 2))
    assert_allclose(wc.compare(cal, two), np.zeros((len(F), 2, 2)), atol=1e-12)


def test_reciprocity_command_checks_the_loops(bench, cal, cli, tmp_path):
    def run(order, *names):
        terms = [word for port in order for word in ("--switch-terms", tmp_path / f"g{port}.s1p")]
        return cli("reciprocity", *(tmp_path / f"{name}.s4p" for name in names), *terms)

    for name in GSGSG:
        wc.write_touchstone(wc.Network(F, cal.inputs.raw[name]), tmp_path / f"{name}.s4p")
    for port, term in bench.switch.items():
        wc.write_touchstone(wc.Network(F, term), tmp_path / f"g{port}.s1p")
    assert run((1, 2, 3, 4), *GSGSG).status == 0
    assert "no loop" in run((1, 2, 3, 4), "straight").err
    wc.write_touchstone(bench.measure(LINES), tmp_path / "cross.s4p")
    swapped = run((1, 3, 2, 4), *GSGSG, "cross")
    assert (swapped.status, "ports 2 and 3 are swapped" in swapped.out) == (1, True)
