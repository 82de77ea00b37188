import csv
from dataclasses import replace

import GTC
import numpy as np
import pytest
from numpy.testing import assert_allclose

import wafercal as wc
from random_benches import STANDARDS, coverage, linear_over_monte_carlo, random_bench
from real_data import coax_recipe
from runs import quiet
from truth import KIT, TestSet, amplifier, line, on_wafer_standards, pair
from wafercal.plugin import Method, hookimpl
from wafercal_plugins.methods.rsol import solve_rsol


@pytest.mark.parametrize("method", STANDARDS)
def test_95_percent_region_holds_the_truth(method):
    """A quick subset, whose 8 benches can only show a gross error; `make bench-long` has 1,000."""
    assert 0.88 < coverage(method, 8).mean() < 0.995


@pytest.mark.parametrize("method", STANDARDS)
def test_linear_agrees_with_monte_carlo(method):
    """500 trials leave each ratio 3 % of scatter; `make bench-long` holds each one to 5 %."""
    ratios = linear_over_monte_carlo(method, 500)
    assert ratios.mean() == pytest.approx(1, abs=0.05)
    assert_allclose(ratios, 1, atol=4 * 0.032)


def test_lrrm_on_a_sweep_too_long_to_nudge_point_by_point():
    cal, raw, _ = random_bench("lrrm", 1, np.linspace(4e9, 40e9, 40))
    cal = replace(cal, inputs=replace(cal.inputs, scatter={"noise": 1e-3}))
    linear, drawn = (wc.propagate(cal, trials=n).correct(raw).u_imag for n in (0, 400))
    assert_allclose((linear / drawn).mean(axis=0), 1, atol=0.05)


def solved(f, standards=None, method="rsol", **keys):
    bench = TestSet(f)
    raw = bench.measure_all(on_wafer_standards(f) | {"thru": line(f, 9, 1)})
    kit = wc.Kit("kit", KIT.standards | (standards or {}))
    return bench, raw, wc.solve(method, kit, raw, switch_terms=bench.switch, **keys)


def test_one_port_agrees_with_the_gum_tree_calculator():
    f, short_cov = np.array([20e9]), (4e-6, 1e-6, 1e-6, 2e-6)
    short = wc.Network(f, on_wafer_standards(f)["short"][:, 0, 0])
    standards = {
        "open": KIT.standards["open"].changed(uncertainty={"c0_ff": 0.5}),
        "short": wc.Standard(
            kind="short", data=short, covariance=np.array([[20e9, 4e-6, 1e-6, 2e-6]])
        ),
        "load": KIT.standards["load"].changed(uncertainty={"r_ohm": 0.2, "l0_ph": 1.0}),
    }
    bench, raw, cal = solved(f, standards, uncertainty={"noise": 1e-3})
    device = bench.measure(pair(0.3 - 0.4j + 0 * f))
    ours = wc.propagate(cal).correct(device, port=1)

    jw = 2j * np.pi * 20e9
    y, z = jw * 50e-15 * GTC.ureal(-9.3, 0.5), GTC.ureal(50, 0.2) + jw * 1e-12 * GTC.ureal(-3.5, 1)
    g1, g2, g3 = (
        (1 - y) / (1 + y),
        GTC.ucomplex(complex(short.s[0, 0, 0]), short_cov),
        (z - 50) / (z + 50),
    )
    m1, m2, m3, m = (
        GTC.ucomplex(complex(n.s[0, 0, 0]), 1e-3) for n in (*list(raw.values())[:3], device)
    )
    ratio = (m - m1) * (m2 - m3) / ((m - m3) * (m2 - m1)) * (g2 - g1) / (g2 - g3)  # a cross-ratio
    theirs = (g1 - ratio * g3) / (1 - ratio)
    assert ours.network.s[0, 0, 0] == pytest.approx(GTC.value(theirs))
    assert_allclose(ours.covariance[0].ravel(), GTC.variance(theirs), rtol=1e-3)


def test_a_kit_coefficient_is_correlated_over_frequency_and_sites_and_noise_is_not():
    f = np.linspace(1e9, 40e9, 30)

    def correlations(**keys):
        bench, _, cal = solved(f, **keys)
        propagation = wc.propagate(cal)
        a, b = (propagation.correct(bench.measure(pair(0.01 + 0 * f))) for _ in range(2))
        pairs = ((a, 3, 20), (b, 3, 3), (b, 3, 20))
        return [
            a.covariance_with(o, i, j)[0, 0] / a.u_real[i, 0, 0] / o.u_real[j, 0, 0]
            for o, i, j in pairs
        ]

    load = {"load": KIT.standards["load"].changed(uncertainty={"r_ohm": 0.2})}
    assert_allclose(correlations(standards=load), 1, atol=1e-6)
    # The load's noise is common to the two sites; their own, just as large, is not.
    assert_allclose(correlations(uncertainty={"noise": 1e-3}), [0, 0.5, 0], atol=0.01)


def test_third_partys_method_gets_it_for_nothing(install_plugin):
    class Plugin:
        @hookimpl
        def calibration_methods(self):
            return [Method("mine", "", solve_rsol, {})]

    install_plugin(Plugin(), "mine")
    f, keys = np.linspace(1e9, 9e9, 9), {"uncertainty": {"noise": 1e-3, "contact_l_ph": 1}}
    bench, _, cal = solved(f, method="mine", **keys)
    device = bench.measure(amplifier(f))
    results = [wc.propagate(c).correct(device) for c in (cal, solved(f, **keys)[2])]
    assert_allclose(results[0].covariance, results[1].covariance)
    assert_allclose(sum(results[0].budget.values()), 1)


def test_phase_near_zero_is_flagged_and_nothing_is_claimed_without_inputs():
    f = np.linspace(1e9, 9e9, 9)
    bench, _, cal = solved(f, uncertainty={"noise": 1e-3})
    result = wc.propagate(cal).correct(bench.measure(line(f, 5)))
    assert [warning[:3] for warning in result.warnings] == ["S11", "S22"]
    assert np.isfinite(result.u_db).all()
    with pytest.raises(wc.WafercalError, match="no uncertainty is known"):
        wc.propagate(solved(f)[2])


def test_correct_command_writes_the_uncertainty_and_the_budget(shared, tmp_path, cli):
    recipe = coax_recipe(shared, tmp_path, edit=lambda text: f"{text}[uncertainty]\nnoise = 1e-4\n")
    (tmp_path / "cov.csv").write_text(
        "f;re;im;a;b;c;d\n0;0;0;4e-6;0;0;4e-6\n5e10;0;0;4,0e-6;0;0;4e-6\n"
    )
    kit = (
        (tmp_path / "kit.toml").read_text().replace('"load"\n', '"load"\ncovariance = "cov.csv"\n')
    )
    (tmp_path / "kit.toml").write_text(kit)
    cli("solve", recipe, "-o", tmp_path / "c.wcal")
    command = (
        "correct",
        tmp_path / "c.wcal",
        shared / "data/coax-solr-43ghz/raw/mismatch_p1.s2p",
        "--port",
        1,
    )
    for name, how in {"linear": ("--uncertainty",), "drawn": ("--trials", 100)}.items():
        result = cli(*command, "-o", tmp_path / name, *how)
        with (tmp_path / name / "mismatch_p1.s1p.uncertainty.csv").open() as file:
            assert float(next(csv.DictReader(file))["s11_u_re"]) == pytest.approx(0.002, rel=0.15)
        assert ("match.data 9" in result.out) == (name == "linear")
    assert (
        (tmp_path / "linear/mismatch_p1.s1p.budget.csv")
        .read_text()
        .startswith("f_hz,s11 match.data")
    )


def test_calibrate_estimates_noise_and_contacts_from_repeats(rig, cli):
    quiet(rig)
    contact = {"r_ohm": 0.05, "l_ph": 0.3, "c_ff": 0.1}
    rig.edit("virtual", noise={"enabled": True}, contact=contact)
    rig.edit("kit", standards={"open": {"c0_ff": 3}})
    rig.edit("job", calibration={"standards": {"open": {"area": "substrate"}}})
    rig.edit("job", uncertainty={"sweeps": 4, "touchdowns": 40})
    found = cli("calibrate", rig.job, "-o", rig.folder / "c.wcal", "--json").json["uncertainty"]
    assert found["noise"] == pytest.approx(np.sqrt(1e-8 / 2), rel=0.05)
    assert {key: found[f"contact_{key}"] for key in contact} == pytest.approx(contact, rel=0.25)


def test_figures_get_an_uncertainty_that_matches_their_errors_and_a_guard_band(rig, cli):
    """Each seed is another night, so the calibration's own errors are drawn anew too."""
    rig.edit(
        "job", uncertainty={"noise": np.sqrt(1e-8 / 2), "contact_r_ohm": 0.01, "contact_l_ph": 0.1}
    )
    rig.edit(
        "job", subsites=dict.fromkeys(("capacitor", "transistor")), calibration={"spare": None}
    )
    rig.edit("job", figures=dict.fromkeys(("ft", "fmax", "capacitance")))
    (rig.folder / "wafer.csv").write_text("x,y\n0,0\n")
    errors = []
    for seed in range(25):
        rig.edit("virtual", seed=seed, drift=None)
        assert cli("run", rig.job, "-o", rig.folder / str(seed)).status == 0
        die, run = rig._world.die(0, 0), wc.read_run(rig.folder / str(seed))
        truth = {"delay": die.delay_ps, "resistance": die.r_ohm, "inductance": die.l_nh}
        errors.append(
            [(s.figures[n] - truth[n]) / u for s in run.sites for n, u in s.uncertainties.items()]
        )
    assert_allclose(np.sqrt(np.mean(np.square(errors), axis=0)), 1, atol=0.35)

    resistor = next(site for site in run.sites if site.subsite == "resistor")
    highest = die.r_ohm + 5 * resistor.uncertainties["resistance"]
    rig.edit("job", figures={"resistance": {"min": None, "max": highest}})
    for guard_band, failing in ((0, 0), (10, 1)):
        rig.edit("job", uncertainty={"guard_band": guard_band})
        result = cli("run", rig.job, "-o", rig.folder / f"guard{guard_band}", "--json")
        assert (result.json["sites"]["fail"], "guard band" in result.err) == (
            failing,
            bool(failing),
        )
    cli(
        "export", rig.folder / "guard0", "--format", "csv", "--data", "deembedded", "-o", rig.folder
    )
    assert "u(resistance) (ohm)" in (rig.folder / "sites.csv").read_text(encoding="utf-8")
    assert "s21_u_db" in (rig.folder / "sweeps.csv").read_text(encoding="utf-8")


@pytest.mark.parametrize(("true_r_ohm", "status"), [(50.1, 0), (51.5, 1)])
def test_verification_judges_by_normalised_error(rig, cli, true_r_ohm, status):
    """Both loads leave the deviation under the plain limit of 0.03."""
    rig.edit("virtual", substrate={"load_r_ohm": true_r_ohm})
    rig.edit("kit", standards={"load": {"uncertainty": {"r_ohm": 0.1}}})
    rig.edit("job", uncertainty={"sweeps": 5, "contact_r_ohm": 0.01, "contact_l_ph": 0.1})
    result = cli("calibrate", rig.job, "-o", rig.folder / "c.wcal")
    assert ("load25: normalised error" in result.out, result.status) == (True, status)
