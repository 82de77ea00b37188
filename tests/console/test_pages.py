"""The pages in Chromium, against the virtual bench."""

import numpy as np
import pytest
from playwright.sync_api import expect as _expect

import wafercal as wc
from wafercal.testing import VirtualBench

NASTY = "<img src=x onerror=window.hacked=1>"
PATIENCE_MS = 30_000
_expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture
def visit(window):
    """The test fails if a script does, or if a page asks for anything but its console."""
    pages, troubles = [], []
    window.set_default_timeout(PATIENCE_MS)

    def visit(client, name):
        page, ours = window.new_page(), (client.base, "data:", "blob:")
        pages.append(page)
        page.on("pageerror", troubles.append)
        page.on("request", lambda r: r.url.startswith(ours) or troubles.append(r))
        page.goto(f"{client.address}#{name}")
        page.sees = lambda place, text: _expect(page.locator(place)).to_contain_text(text)
        return page

    yield visit
    for page in pages:
        page.close()
    assert troubles == []


def obey(page, *requests):
    for request in requests:
        page.sees("#request", request)
        page.wait_for_selector("#done:focus")
        number = page.evaluate("desk.prompt.number")
        page.keyboard.press("Enter")
        page.wait_for_function("(number) => desk.prompt?.number !== number", arg=number)


def drawn(page, place):
    return {t["name"]: t for t in page.evaluate(f"document.querySelector('{place} .plot').data")}


def click_die(page, x_mm, y_mm):
    script = """([x, y]) => {
        const map = document.querySelector("#map .plot"), box = map.getBoundingClientRect();
        const { xaxis, yaxis } = map._fullLayout;
        return [box.x + xaxis._offset + xaxis.l2p(x), box.y + yaxis._offset + yaxis.l2p(y)];
    }"""
    page.mouse.move(*(place := page.evaluate(script, [x_mm, y_mm])))
    page.wait_for_selector("#map .hovertext")
    page.mouse.click(*place)


def test_a_whole_manual_calibration_and_then_a_live_trace(manual, serve, visit):
    page = visit(serve(manual), "calibrate")
    page.click("#begin")
    obey(page, "Lift the probes")
    page.sees("#next-words", "Next: open")
    page.click("#next")
    page.sees("#next-words", "Next: short on port 1")
    page.click("#next")
    page.sees("#request", "Land only the probe of port 1 on short")
    page.reload()
    obey(page, "port 1 on short", "Lift")
    page.sees("#standard-title", "short on port 1")
    phase = np.array(drawn(page, "#standard .phase")["S11"]["y"], float)
    assert np.nanmin(np.abs(phase)) > 150
    assert np.nanmax(np.abs(np.diff(phase))) < 60  # no line across the plot where it wraps

    manual.inject("dirty_probe", port=2, after=2)
    page.click("#rest")
    for standard in ("2 on short", "1 on load", "2 on load", "on bend", "on meander"):
        obey(page, standard, "Lift")
    page.sees("#verdict-words", "The calibration failed")
    assert page.is_disabled("#upload")
    page.click("#steps li:has-text('load on port 2') button")
    obey(page, "Lift", "2 on load", "Lift")
    page.sees("#verdict-words", "The calibration is good")
    page.click("#save-calibration .primary")
    page.sees("#status", "saved as calibration.wcal")
    assert wc.load_calibration(manual.folder / "calibration.wcal").warnings == ()
    page.click("#upload")
    obey(page, "Lift", "on bend", "Lift")
    page.sees("#status", "Uploaded and read back")

    page.click("nav >> text=Measure")
    page.select_option("#place", label="on a die's line")
    page.fill("#column", "1")
    page.click("#go .primary")
    obey(page, "Lift", "Land the probes on x1_y0_line")
    page.sees("#trace-title", "Live: x1_y0_line")
    page.click("#hold")
    page.sees("#live .legend", "held: x1_y0_line")
    page.fill("#markers", "20")
    page.click("#save")
    page.sees("#live .markers", "20 GHz")
    page.sees("#status", "saved as x1_y0_line.s2p")
    saved = wc.read_touchstone(manual.folder / "x1_y0_line.s2p")
    assert np.abs(saved.s - manual.truth(saved.f, "line", (1, 0))).max() < 0.01
    held_db = drawn(page, "#live .db")["S21 held: x1_y0_line"]["y"]
    np.testing.assert_allclose(held_db, 20 * np.log10(np.abs(saved.s[:, 1, 0])), atol=1e-3)
    page.click("#safe")
    obey(page, "Lift")
    page.sees("#status", "the probes are lifted")
    assert not manual.in_contact


def test_a_run_is_paused_stopped_and_resumed_through_a_fault_and_a_reload(rig, serve, visit, gate):
    rig.edit(
        "job", wafer={"name": NASTY}, subsites={NASTY: {"x_um": 0}}, recovery={"link_retries": 1}
    )
    gate.before, client = {12, 20, 30, 40}, serve(rig)
    page = visit(client, "run")
    page.click("#start button")
    gate.await_run()
    page.sees("#run-tiles", "11 / 48")
    page.click("#pause")
    page.sees("#status", "Pausing")
    gate.open()
    page.sees("#run-state", "Paused")
    assert (rig.in_contact, gate.ends) == (False, [])
    page.click("#stop")
    page.sees("#run-state", "Stopped")
    client.idle()
    assert gate.ends == ["stopped"]

    page.click("#resume")
    gate.await_run()
    page.click("#stop")
    page.sees("#status", "Stopping")
    gate.open()
    page.click("#resume")
    gate.await_run()
    rig.inject("drop", instrument="analyzer", times=99)
    gate.open()
    page.sees("#cause", "analyzer at TCPIP0::127.0.0.1::5025::SOCKET")
    page.reload()
    page.sees("#remedy", "resume the run")
    page.sees("#log", "Trying again after a fault")
    assert (page.locator("#status.busy").count(), rig.in_contact) == (0, False)
    rig.end_faults()
    page.click("#resume")
    gate.await_run()
    page.close()
    gate.open()
    client.idle()

    page, run = visit(client, "run"), wc.read_run(rig.output)
    page.sees("#run-state", "Finished")
    page.sees("#run-tiles", f"48 / 48sites{100 * run.summary()['yield']:.1f} %")
    page.sees("#wafer-title", NASTY)
    page.sees("#subsites", NASTY)
    click_die(page, 5, 5)
    page.sees("#site-title", "Die (1, 1)")
    page.click("#subsites >> text=resistor")
    page.sees("#site-facts", "resistance")
    true_db = 20 * np.log10(np.abs(rig.truth(run.f, "resistor", (1, 1))[:, 1, 0]))
    np.testing.assert_allclose(drawn(page, "#site .db")["S21"]["y"], true_db, atol=0.05)
    assert run.doubts() == [f"The sub-sites 'line' and '{NASTY}' are at the same place."]
    page.sees("#run-doubts", NASTY)
    assert page.evaluate("window.hacked") is None


def test_a_differential_run_opens_in_mixed_mode(tmp_path, serve, visit):
    rig = VirtualBench(tmp_path / "bench", "differential")
    (rig.folder / "wafer.csv").write_text("column,row\n0,0\n")
    rig.edit("job", sweep={"start_ghz": 1, "points": 40})
    wc.run_job(wc.load_job(rig.job), rig.folder / "run.wrun")
    page = visit(serve(rig), "run")
    page.sees("#site .legend", "Sdd21")
    page.click("#site-modes >> text=Single-ended")
    page.sees("#site .legend", "S43")


def test_the_bench_is_checked_and_the_plan_or_its_mistake_is_shown(biased, serve, visit):
    client = serve(biased)
    page = visit(client, "bench")
    page.sees("#bias", "gate (V): -0.3; drain (V): 2")
    page.click("#check")
    page.sees("#request", "make two small moves?")
    page.click("#no")
    page.sees("#check-steps", "axesskipped")
    page.sees("#check-steps", "bias drainok")
    page.click("#try-plan")
    page.sees("#plan-title", "valid on a simulated bench")
    page.sees("#plan-tiles", "2dies6sites")
    assert biased._world.touchdowns == []
    biased.edit("job", sweep={NASTY: 1})
    page.sees("#mistakes", f"sweep: unknown key '{NASTY}'")
    assert page.evaluate("window.hacked") is None

    assert page.goto(client.base).status == 403
