import json
import zipfile

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal

import wafercal as wc
from truth import (
    KIT,
    LINEAR,
    ONE_PORTS,
    TestSet,
    amplifier,
    cascade,
    line,
    on_wafer_standards,
    pair,
    reflection,
    series,
)
from wafercal.calibration.solver import definitions, find_method, solve_terms

F = LINEAR


def raws(bench, **more):
    return bench.measure_all(on_wafer_standards(bench.f) | {"thru": line(bench.f, 9, 1)} | more)


def test_agrees_with_scikit_rf_on_noisy_data_and_takes_its_networks():
    def net(s):
        return skrf.Network(f=F, f_unit="hz", s=s)

    bench = TestSet(F, noise=1e-3)
    raw = {name: net(sweep.s) for name, sweep in raws(bench).items()}
    switch = [net(term) for term in bench.switch]
    ideals = [net(s) for s in (*on_wafer_standards(F).values(), line(F, 9))]
    device = net(bench.measure(amplifier(F)).s)
    theirs = skrf.calibration.UnknownThru(list(raw.values()), ideals, switch_terms=switch)
    ours = wc.solve("SOLR", KIT, raw, switch_terms=switch)
    # scikit-rf lets the one-port standards' noise in S21 and S12 into its switch correction.
    assert_allclose(ours.correct(device).s, theirs.apply_cal(device).s, atol=1e-5)


@pytest.mark.parametrize("isolation", [None, "load"])
def test_thru_that_rsol_hands_to_the_checks_is_what_its_terms_make_of_it(isolation):
    bench, thru = TestSet(F, noise=1e-2), cascade(series(25 + 0 * F), line(F, 30, 2))
    raw = raws(bench, thru=thru)
    cal = wc.solve("rsol", KIT, raw, switch_terms=bench.switch, isolation=isolation)
    outcome = solve_terms(find_method("rsol"), cal.inputs, definitions(cal.inputs))
    assert_allclose(outcome.solution.corrected_thru, cal.correct(raw["thru"]).s, atol=1e-12)
    assert_allclose(outcome.solution.corrected_thru, thru, atol=0.3)


def test_reciprocal_device_is_its_own_thru():
    bench, device = TestSet(F), cascade(series(25 + 2j * np.pi * F * 4e-11), line(F, 3, 0.2))
    assert_allclose(bench.rsol(device).correct(bench.measure(device)).s, device, atol=1e-12)


def test_isolation_removes_leakage():
    bench = TestSet(F, leakage=0.01)
    raw = raws(bench)
    assert bench.error(wc.solve("rsol", KIT, raw, switch_terms=bench.switch)).max() > 0.01
    for isolation in ("load", raw["load"]):
        cal = wc.solve("rsol", KIT, raw, switch_terms=bench.switch, isolation=isolation)
        assert bench.error(cal).max() < 1e-9


def with_more(bench, extra):
    kit = wc.Kit("more", KIT.standards | {name: kind for name, (kind, _) in extra.items()})
    raw = raws(bench, **{name: s for name, (_, s) in extra.items()})
    return wc.solve("rsol", kit, raw, switch_terms=bench.switch)


def test_least_squares_over_more_standards_lowers_the_noise():
    extra = {
        f"r{r}": (wc.Standard(kind="load", r_ohm=r), pair(reflection(r + 0 * F)))
        for r in (20, 50, 150)
    }
    extra |= {f"line{t}": (wc.Standard(kind="reciprocal"), line(F, t)) for t in (3, 30, 60)}
    assert TestSet(F).error(with_more(TestSet(F), extra)).max() < 1e-9
    few, many = (with_more(TestSet(F, noise=1e-3), more) for more in ({}, extra))
    assert many.warnings == ()
    assert TestSet(F).error(many).mean() < 0.8 * TestSet(F).error(few).mean()


@pytest.mark.parametrize(
    ("kind", "s", "message"),
    [
        (wc.Standard(kind="load", r_ohm=25), pair(reflection(35 + 0 * F)), "disagree with one"),
        (wc.Standard(kind="reciprocal"), line(F, 5) * [[1, 0.7], [1, 1]], "not equally reciprocal"),
        (wc.Standard(kind="reciprocal"), -line(F, 5), "asks for the opposite"),
    ],
)
def test_redundant_standard_that_disagrees_is_reported(kind, s, message):
    assert message in " ".join(with_more(TestSet(F), {"extra": (kind, s)}).warnings)


def test_stale_sweep_is_named_despite_noise():
    bench = TestSet(F, noise=1e-3)
    raw = raws(bench, short=on_wafer_standards(F)["open"])
    with pytest.raises(wc.WafercalError, match="'open' and 'short' read almost the same"):
        wc.solve("rsol", KIT, raw, switch_terms=bench.switch)


def test_swapped_open_and_short_and_swapped_switch_terms_are_named():
    bench = TestSet(F)
    raw = raws(bench)
    swapped = raw | {"open": raw["short"], "short": raw["open"]}
    warnings = wc.solve("rsol", KIT, swapped, switch_terms=bench.switch).warnings
    assert "'open' and 'short' on both ports" in warnings[0]
    warnings = wc.solve("rsol", KIT, raw, switch_terms=bench.switch[::-1]).warnings
    assert "forward and reverse switch terms" in warnings[0]


def test_ill_conditioned_band_is_reported():
    bench = TestSet(F)
    offset_short = wc.Standard(kind="short", delay_ps=24.9)  # meets the flush short near 20 GHz
    kit = wc.Kit(
        "offset", KIT.standards | {"open": offset_short, "short": wc.Standard(kind="short")}
    )
    raw = raws(bench, open=pair(-np.exp(-4j * np.pi * F * 24.9e-12)), short=pair(0 * F - 1))
    (warning,) = wc.solve("rsol", kit, raw, switch_terms=bench.switch).warnings
    assert "19.7 GHz to 20.5 GHz" in warning
    assert "'open' and 'short'" in warning


def test_thru_that_does_not_transmit_is_refused():
    with pytest.raises(wc.WafercalError, match="does not transmit"):
        TestSet(F).rsol(pair(0.5 + 0 * F))


def test_other_grid_is_refused_unless_interpolation_is_asked_for_and_safe():
    def calibrated(cable_ps):
        raw = {k: wc.Network(F, seen(F, s, cable_ps)) for k, s in on_wafer_standards(F).items()}
        raw["thru"] = wc.Network(F, seen(F, line(F, 9), cable_ps))
        return wc.solve("rsol", KIT, raw, switch_terms="none")

    def seen(f, s, cable_ps):
        return cascade(line(f, cable_ps, 3), s, line(f, cable_ps, 2))

    f = np.linspace(1.05e9, 30.05e9, 30)
    device = wc.Network(f, seen(f, amplifier(f), 500))
    with pytest.raises(wc.WafercalError, match=r"device has 30 points.*calibration has 400 points"):
        calibrated(500).correct(device)
    assert_allclose(calibrated(500).correct(device, interpolate=True).s, amplifier(f), atol=1e-3)
    with pytest.raises(wc.WafercalError, match="turn too far"):
        calibrated(3000).correct(device, interpolate=True)


def test_file_holds_everything_and_a_newer_or_damaged_one_is_refused(tmp_path):
    bench, path = TestSet(F, leakage=1e-3), tmp_path / "a.wcal"
    short = wc.Standard(kind="short", data=wc.Network(F, on_wafer_standards(F)["short"]))
    kit = wc.Kit("\u00b5 kit", KIT.standards | {"short": short})
    cal = wc.solve("rsol", kit, raw := raws(bench), isolation="load")
    cal.save(path)
    back = wc.load_calibration(path)
    assert_array_equal(back.correct(raw["thru"]).s, cal.correct(raw["thru"]).s)
    assert (back.warnings, back.diagnostics, back.kit.name) == (
        cal.warnings,
        cal.diagnostics,
        kit.name,
    )
    assert back.kit.standards["open"] == ONE_PORTS["open"]
    assert_array_equal(back.kit.standards["short"].data[0].s, short.data[0].s)
    assert_array_equal(back.inputs.raw["open"], raw["open"].s)

    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(wc.WafercalError, match=r"a\.wcal: .*damaged"):
        wc.load_calibration(path)
    with zipfile.ZipFile(path, "w") as newer:
        newer.writestr("content.json", json.dumps({"format": "wafercal calibration", "version": 3}))
    with pytest.raises(wc.WafercalError, match="format version 3"):
        wc.load_calibration(path)
