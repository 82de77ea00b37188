"""The report in a browser."""

import shutil
import subprocess

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import wafercal as wc
from wafercal.report import assets
from wafercal.report.plot_data import network_data
from wafercal.testing import VirtualBench

NASTY = "<script>window.hacked=1</script><img src=x onerror=window.hacked=1>"


def click(page, plot, x, y):
    area = page.locator(f"{plot} .plot").first
    area.scroll_into_view_if_needed()
    script = """(area, [x, y]) => {
        const box = area.getBoundingClientRect(), { xaxis, yaxis } = area._fullLayout;
        return [box.x + xaxis._offset + xaxis.d2p(x), box.y + yaxis._offset + yaxis.d2p(y)];
    }"""
    page.mouse.move(*(place := area.evaluate(script, [x, y])))
    page.wait_for_selector(f"{plot} .hovertext")
    page.mouse.click(*place)


def traces(page, plot):
    drawn = page.locator(f"{plot} .plot").first.evaluate("area => area.data")
    return {trace.get("name"): trace for trace in drawn}


def statistics(page):
    titles = page.locator("#statistics thead th").all_inner_texts()
    rows = page.locator("#statistics tbody tr").all_inner_texts()
    return [dict(zip(titles, row.split("\t"), strict=True)) for row in rows]


def test_click_on_a_die_shows_its_curves(rig, cli, open_report):
    rig.edit("job", uncertainty={"noise": 1e-4}, wafer={"temperatures_c": [25, 85]})
    cli("run", rig.job, "-o", rig.output)
    page, run = open_report(rig.output), wc.read_run(rig.output)
    assert page.locator("header li").all_inner_texts() == run.summary()["doubts"]
    assert page.inner_text("#yield") == f"{100 * run.summary()['yield']:.1f} %"
    assert page.locator(".banner:visible").all_inner_texts() == [page.inner_text("#simulated")]
    assert page.locator(".modebar").count() == 0

    hot = [s.figures["ft"] for s in run.sites if s.name.endswith("transistor_85C")]
    row = next(r for r in statistics(page) if (r["Figure"], r["°C"]) == ("ft", "85"))
    assert (row["Count"], row["Low limit"], row["High limit"]) == ("6", "65", "\N{EN DASH}")
    assert float(row["Mean"]) == pytest.approx(np.mean(hot), abs=0.006)

    page.get_by_role("button", name="inductance").click()
    page.get_by_role("button", name="85 °C").click()
    click(page, "#map", 5, 0)
    assert page.inner_text("#site") == "Die (1, 0), inductor at 85 °C"
    site = next(s for s in run.sites if s.name == "x1_y0_inductor_85C")
    shown = traces(page, "#traces .db")
    kinds = {"S21": "corrected", "S21 raw": "raw", "S21 de-embedded": "deembedded"}
    for name, data in kinds.items():
        s21 = run.network(site, data).s[:, 1, 0]
        assert_allclose([10 ** (db / 20) for db in shown[name]["y"]], abs(s21), rtol=1e-3)
    band, u_db = shown["S21 band"]["y"], run.uncertainty(site).u_db[0, 1, 0]
    assert band[0] - band[-1] == pytest.approx(4 * u_db, rel=0.01)
    smith = traces(page, "#traces .smith")
    assert set(smith) == {"S11", "S22"}
    s22 = np.array(smith["S22"]["x"]) + 1j * np.array(smith["S22"]["y"])
    assert_allclose(s22, run.network(site).s[:, 1, 1], atol=1e-3)
    titles = page.locator(".xtitle, .ytitle").all_text_contents()
    assert len(titles) == 17
    assert all("(" in title for title in titles)


def test_the_weak_transistor_is_the_outlier_and_paper_gets_every_figure(rig, cli, open_report):
    cli("run", rig.job, "-o", rig.output)
    page, run = open_report(rig.output), wc.read_run(rig.output)
    assert page.inner_text("#verdict") == "Every site was measured under a verified calibration"
    (weak,) = [site for site in run.sites if site.outcome == "fail"]
    name = f"Die ({weak.column}, {weak.row})"
    assert page.inner_text("#overlay .legend").split("\n") == ["Usual dies", name]
    assert "S21 of 6 of 6 dies" in page.inner_text("#overlay")
    curve = traces(page, "#overlay .db")[name]
    assert_allclose(curve["y"], 20 * np.log10(abs(run.network(weak).s[:, 1, 0])), atol=0.003)
    click(page, "#overlay .db", curve["x"][20], curve["y"][20])
    assert page.inner_text("#site") == f"{name}, transistor"

    overlay = page.locator("#overlay .db .plot")
    overlay.evaluate("area => Plotly.relayout(area, {'xaxis.range': [10, 15]})")
    picture = overlay.evaluate("area => area.layout.images[0]")
    assert (picture["x"], picture["sizex"]) == (10, 5)  # the usual dies follow a zoom

    page.pdf(path=rig.folder / "r.pdf")
    assert page.locator("#map .plot").is_visible()
    if shutil.which("pdftotext"):
        text = subprocess.check_output(["pdftotext", rig.folder / "r.pdf", "-"]).decode()
        assert all("SIMULATED DATA" in sheet for sheet in text.split("\f")[:-1])
        for figure, facts in run.meta["figures"].items():
            assert f"{figure} ({facts['unit']})" in text
        assert "All dies: capacitor" in text
        assert "Click" not in text


def test_names_stay_text(rig, cli, open_report):
    (rig.folder / "wafer.csv").write_text(f"x,y,name\n0,0,{NASTY}\n")
    figure = {"kind": "db", "subsite": NASTY, "min": 99}
    rig.edit("job", figures=None, subsites={NASTY: {}}, wafer={"name": NASTY, "lot": "</title>"})
    rig.edit("job", figures={NASTY: figure})
    rig.edit("kit", name=NASTY, standards={"thru25": {"kind": "load", "r_ohm": 25, "l0_ph": 4}})
    rig.edit("job", calibration={"verify": {"thru25": {"area": "substrate", "x_um": 6000}}})
    cli("run", rig.job, "-o", rig.output)
    page = open_report(rig.output)
    click(page, "#map", 0, 0)
    assert page.inner_text("#site") == f"Die (0, 0) {NASTY}, {NASTY}"
    assert NASTY in page.text_content("#map .hovertext")
    assert NASTY in page.text_content("#histogram .xtitle")
    assert statistics(page)[0]["Figure"] == NASTY
    assert "thru25: deviation" in traces(page, "#verification")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert f"All dies: {NASTY}" in page.inner_text("#gallery")
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


def test_run_that_never_reached_the_wafer(rig, cli, open_report):
    rig.edit("kit", standards={"load": {"r_ohm": 60}})
    cli("run", rig.job, "-o", rig.output)
    page = open_report(rig.output)
    assert page.inner_text("#verdict") == "The run was stopped"
    assert "load25: deviation" in page.inner_text("header")
    assert {(row["Count"], row["Not judged"]) for row in statistics(page)} == {("0", "6")}
    page.get_by_role("button", name="Outcome").click()
    assert page.inner_text("#outcome") == "Not measured"
    page.evaluate("dispatchEvent(new Event('beforeprint'))")


def test_traces_of_four_ports_with_a_marker(page):
    f = np.linspace(1e9, 10e9, 10)
    s = np.full((10, 4, 4), 0.1 + 0j)
    s[:, 0, 0], s[:, 2, 3] = (25 + 50j - 50) / (25 + 50j + 50), 0.5j
    page.set_content(f"<style>{assets.stylesheet()}</style><div id=t></div>")
    page.add_script_tag(content=assets.script())
    page.evaluate("layer => new wafercal.Traces(t).show([layer])", network_data(wc.Network(f, s)))
    assert list(traces(page, ".db")) == ["S11", "S21", "S31", "S41"]
    page.get_by_role("button", name="S34").click()
    click(page, ".phase", 4, 90)
    cells = page.locator(".markers td").all_inner_texts()
    assert cells[:2] == ["M1", "4 GHz"]
    assert cells[6] == "-6.02 dB, 90.0°"
    resistance, reactance = cells[2].split(", ")[2].removesuffix(" Ω").split(" + j")
    assert (float(resistance), float(reactance)) == pytest.approx((25, 50), abs=0.02)


def test_transistor_with_flagged_points(transistor_bench, cli, open_report):
    rig, output = transistor_bench, transistor_bench.folder / "run.wrun"
    (rig.folder / "wafer.csv").write_text("column,row\n0,0\n1,0\n-1,0\n")  # the last is dead
    limited = {"volts": [0, 1, 3], "compliance_ma": 35}
    sweep = {"sources": {"gate": [-0.4, 0], "drain": limited}, "rf": False}
    rig.edit(
        "job",
        sweep={"start_ghz": 1, "points": 40},
        bias_plans={"fet": {"sweeps": {"output": None}}},
    )
    rig.edit("job", bias_plans={"fet": {"sweeps": {NASTY: sweep}}})
    cli("run", rig.job, "-o", output)
    page, run = open_report(output), wc.read_run(output)
    site = next(site for site in run.sites if site.name == "x0_y0_fet")
    points = run.bias(site)
    assert page.inner_text("#site") == "Die (0, 0), fet"

    i_v = traces(page, "#bias .two")
    assert_allclose(i_v["Vg -0.4 V"]["y"], points.of(NASTY).amps["drain"][:3] * 1e3, rtol=1e-4)
    assert (i_v["Vg 0 V"]["y"][2], i_v["Flagged"]["x"]) == (None, [3])
    assert f"{NASTY}[5] (Vg 0 V, Vd 3 V), drain: compliance" in page.inner_text("#bias .warning")

    peak, bias = traces(page, "#bias .three")["Peak"], site.biases["ft"]
    assert peak["y"] == [pytest.approx(site.figures["ft"], rel=1e-4)]
    assert peak["x"] == [pytest.approx(bias["id"] * 1e3, rel=1e-4)]
    assert f"Vg {bias['vg']:.4g} V, Id {bias['id'] * 1e3:.4g} mA" in page.inner_text("#values")

    ft = traces(page, "#bias .three")["Vd 3 V"]
    click(page, "#bias .three", ft["x"][12], ft["y"][12])
    gains = traces(page, "#bias .three > :last-child")
    device = run.network(site, "deembedded", "transfer[12]")
    theirs = skrf.Network(f=device.f, f_unit="Hz", s=device.s)
    assert_allclose(gains["|h21|²"]["y"], 20 * np.log10(abs(theirs.h[:, 1, 0])), atol=0.003)
    assert_allclose(gains["MSG/MAG"]["y"], 10 * np.log10(theirs.max_gain), atol=0.003)
    assert_allclose(
        gains["Mason's U"]["y"][19:], 10 * np.log10(theirs.unilateral_gain[19:]), atol=0.003
    )
    assert bias["point"] in page.inner_text("#swept")
    s21 = run.network(site, label=bias["point"]).s[:, 1, 0]
    assert_allclose(traces(page, "#traces .db")["S21"]["y"], 20 * np.log10(abs(s21)), atol=0.003)

    click(page, "#map", -5, 0)
    assert "dead" in page.inner_text("#outcome")
    assert page.locator("#bias .plot:visible, #traces .plot:visible").count() == 0
    assert page.evaluate("[window.hacked, document.images.length]") == [None, 0]


def test_too_many_bias_points_leave_a_sample_with_a_failed_site(
    transistor_bench, cli, open_report, monkeypatch
):
    rig, output = transistor_bench, transistor_bench.folder / "run.wrun"
    (rig.folder / "wafer.csv").write_text("column,row\n0,0\n1,0\n0,1\n-1,0\n")  # the last is dead
    plan = {"points": {"on": {"gate": -0.3, "drain": 2}}}
    rig.edit("job", bias_plans=None, figures=None, sweep={"start_ghz": 1, "points": 40})
    rig.edit(
        "job",
        bias_plans={"fet": plan},
        figures={"ft": {"kind": "ft", "subsite": "fet", "at_bias": "on"}},
    )
    cli("run", rig.job, "-o", output)
    monkeypatch.setattr("wafercal.report.bias.MOST_BIAS_POINTS", 2)
    page, sites = open_report(output), wc.read_run(output).sites
    kept = [sites[int(i)] for i in page.evaluate("Object.keys(data.bias.devices)")]
    assert sorted(site.outcome for site in kept) == ["fail", "pass"]
    left_out = next(site for site in sites if site.subsite == "fet" and site not in kept)
    click(page, "#map", 5 * left_out.column, 5 * left_out.row)
    assert "left out" in page.inner_text("#bias")
    assert page.locator("#bias .plot:visible").count() == 0
    assert page.locator("#traces .plot:visible").count() == 3
    assert statistics(page)[0]["Count"] == "3"


def test_a_differential_run_opens_in_mixed_mode(open_report, tmp_path):
    rig = VirtualBench(tmp_path / "bench", "differential")
    (rig.folder / "wafer.csv").write_text("column,row\n0,0\n1,0\n")
    rig.edit("job", sweep={"start_ghz": 1, "points": 40})
    run = wc.run_job(wc.load_job(rig.job), rig.folder / "run.wrun")
    text = open_report(run.path).inner_text("body")
    assert text.index("Scd21") < text.index("S43")
