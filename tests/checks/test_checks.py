from dataclasses import replace

import numpy as np
import pytest

import wafercal as wc
from real_data import DEFINED_THRU, coax_recipe, theirs
from truth import KIT, TestSet, line, on_wafer_standards, pair


@pytest.fixture
def coax(shared, tmp_path, cli):
    recipe = coax_recipe(shared, tmp_path, DEFINED_THRU)
    for method in ("rsol", "solt"):
        cli("solve", recipe, "--method", method, "-o", tmp_path / f"{method}.wcal")
    return shared / "data/coax-solr-43ghz"


def test_verify_by_an_independent_standard(coax, tmp_path, cli):
    command = ("verify", tmp_path / "rsol.wcal", coax / "raw/mismatch_p2.s2p", "--port", 2)
    command += ("--reference", coax / "reference/mismatch.s1p")
    result = cli(*command, "--json", "--plot", tmp_path / "plot.html")
    checks = {check["name"]: check for check in result.json["checks"]}
    assert (result.status, result.json["independent"]) == (0, True)
    assert 0.003 < checks["deviation"]["value"] < 0.005
    assert "leaves out 354 of 435 points" in result.json["notes"][0]
    page = (tmp_path / "plot.html").read_text(encoding="utf-8")
    assert ("deviation" in page, '"displayModeBar": false' in page) == (True, True)
    assert cli(*command, "--limit", 0.002).status == 1
    judged = cli(*command, "--covariance", coax / "reference/mismatch_covariance.csv")
    assert judged.status == 0
    assert "81 of 81 points inside the 95 % ellipse" in judged.out
    assert cli(*command, "--port", 1).status == 1


def test_verify_says_which_port_it_assumed_when_that_fails(coax, tmp_path, cli):
    command = ("verify", tmp_path / "rsol.wcal", "--reference", coax / "reference/mismatch.s1p")
    wrong, right = (cli(*command, coax / f"raw/mismatch_p{port}.s2p") for port in (2, 1))
    assert (wrong.status, right.status) == (1, 0)
    assert "on port 1. If it was on another, name that with --port" in wrong.out
    assert "--port" not in right.out


def test_verify_says_how_to_go_on_without_a_definition(shared, tmp_path, cli):
    cli("solve", coax_recipe(shared, tmp_path), "-o", tmp_path / "a.wcal")
    thru = shared / "data/coax-solr-43ghz/raw/thru.s2p"
    refusal = cli("verify", tmp_path / "a.wcal", thru, "--standard", "adapter")
    assert "or name no reference" in refusal.err


def test_verify_says_what_it_does_not_prove(coax, tmp_path, cli):
    cal = tmp_path / "rsol.wcal"
    assert "accuracy is unproven" in cli("verify", cal).out
    for how in (("--standard", "open"), ("--reference", coax / "definitions/open.s1p")):
        result = cli("verify", cal, coax / "raw/open_p1.s2p", "--port", 1, *how)
        assert "repeatability alone" in result.out


@pytest.mark.parametrize(("u", "passes"), [(0.001, False), (0.01, True)])
def test_covariance_judges_a_named_standard_as_it_does_a_network(u, passes):
    f = np.linspace(1e9, 40e9, 20)
    bench, table = TestSet(f), np.array([[1e9, u**2, 0, u**2], [40e9, u**2, 0, u**2]])
    kit = wc.Kit("kit", KIT.standards | {"mismatch": wc.Standard(kind="load", r_ohm=100)})
    raw = bench.measure_all(on_wafer_standards(f) | {"thru": line(f, 1)})
    cal = wc.solve("rsol", kit, raw, switch_terms=bench.switch)
    off = bench.measure(pair(np.full(len(f), 1 / 3 + 0.02)))
    for reference in (wc.Network(f, np.full((len(f), 1, 1), 1 / 3)), "mismatch"):
        last = wc.verify(cal, off, reference, port=1, covariance=table).checks[-1]
        assert (last.name, last.passed) == ("normalised error", passes)
        assert last.value == pytest.approx(0.02 / u / 2.448, rel=1e-3)  # the 95 % circle
    with pytest.raises(wc.WafercalError, match="belongs to a one-port"):
        wc.verify(cal, off, "mismatch", covariance=table)
    for slip in ([1, -1, 1, 1], [1, 1, 1, -1]):
        with pytest.raises(wc.WafercalError, match="no possible matrix at 2 of 2 points"):
            wc.verify(cal, off, "mismatch", port=1, covariance=table * slip)


def test_verify_fails_a_thru_whose_sign_flips(coax, tmp_path):
    cal = wc.load_calibration(tmp_path / "rsol.wcal")
    flipped = cal.terms.transmission_tracking * np.where(cal.f > 20e9, -1, 1)
    verdict = wc.verify(replace(cal, terms=replace(cal.terms, transmission_tracking=flipped)))
    assert [check.name for check in verdict.checks if not check.passed] == ["thru sign flips"]


def passive_devices(rng, count, points):
    """Half of them lossless, where the bound is reached."""
    u, _, vh = np.linalg.svd(rng.normal(size=(count, 1, 2, 4)).view(complex))
    gains = np.minimum(rng.uniform(0, 3.4, (count, 1, 1, 2)), 1)
    return np.repeat(u * gains @ vh, points, axis=1)


@pytest.mark.parametrize(("method", "noise"), [("rsol", 1e-3), ("rsol", 3e-2), ("solt", 1e-2)])
def test_comparison_bound_holds_and_is_not_loose(method, noise):
    f = np.linspace(1e9, 40e9, 40)
    exact, bench = TestSet(f), TestSet(f, noise=noise)
    first = exact.rsol(line(f, 1))
    kit = wc.Kit("kit", KIT.standards | {"thru": wc.Standard(kind="thru", delay_ps=1)})
    raw = bench.measure_all(on_wafer_standards(f) | {"thru": line(f, 1)})
    second = wc.solve(method, kit, raw, switch_terms=bench.switch)
    seen = np.zeros((len(f), 2, 2))
    for s in passive_devices(np.random.default_rng(1), 3000, len(f)):
        seen = np.maximum(seen, np.abs(second.correct(exact.measure(s)).s - s))
    share = seen / wc.compare(first, second)
    assert 0.85 < share.min() <= share.max() <= 1


def test_compare_command(coax, tmp_path, cli):
    files = (tmp_path / "rsol.wcal", tmp_path / "solt.wcal")
    worst = cli("compare", *files, "--json", "--plot", tmp_path / "plot.html").json["worst"]
    a, b = (wc.load_calibration(path).correct(theirs(coax / "raw/thru.s2p")).s for path in files)
    assert np.abs(a - b)[:, 1, 0].max() < worst["S21"] < 0.05
    assert cli("compare", *files, "--limit", 0.001).status == 1
    assert max(cli("compare", files[0], files[0], "--json").json["worst"].values()) < 1e-12


@pytest.fixture
def pcb(shared):
    raw = shared / "data/pcb-reciprocals-20ghz/raw"
    devices = sorted(path for path in raw.glob("*.s2p") if "short" not in path.name)
    return devices, raw / "Gamma_21.s1p", raw / "Gamma_12.s1p"


def test_reciprocity_of_real_devices(pcb, cli, tmp_path):
    devices, forward, reverse = pcb

    def run(*terms):
        options = [word for term in terms for word in ("--switch-terms", term)]
        return cli("reciprocity", *devices, *options, "--json", "--plot", tmp_path / "plot.html")

    good = run(forward, reverse)
    assert (good.status, good.json["odd_ones"], good.json["notes"]) == (0, [], [])
    assert round(good.json["spread"]["median"], 4) == 0.0017
    assert "are missing" in run().json["notes"][0]
    assert "are swapped" in run(reverse, forward).json["notes"][0]
    assert run().status == 1


@pytest.mark.parametrize("others", [2, 7])
def test_reciprocity_names_the_odd_one_even_as_the_reference(pcb, cli, tmp_path, others):
    devices, forward, reverse = pcb
    odd = theirs(devices[-1])
    odd.s[:, 0, 1] *= 1.04
    wc.write_touchstone(odd, tmp_path / "isolator.s2p")
    terms = ("--switch-terms", forward, "--switch-terms", reverse)
    result = cli("reciprocity", tmp_path / "isolator.s2p", *devices[:others], *terms, "--json")
    assert (result.status, result.json["odd_ones"]) == (1, ["isolator"])
