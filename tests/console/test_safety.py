"""The safe button, a pause and Ctrl-C, judged by the virtual bench's own state."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager

import numpy as np
import pytest

import wafercal as wc
from wafercal.bench.bench import Bench
from wafercal.console.desk import SAFE
from wafercal.plugin import hookimpl
from wafercal_sim.transports.server import serving


def go_live_under_bias(client, waiting):
    client.do("calibrate/begin")
    client.do("calibrate/rest")
    client.order("measure/go", calibration="", where="site", name="fet", column=1, bias="on")
    waiting(lambda: (client.view("measure")["latest"] or {}).get("number", 0) > 1)


@contextmanager
def on_sockets(rig):
    """So that another process drives the same world."""
    with serving(rig._simulator) as addresses:
        supplies = {"smu": {"address": addresses["supply1"]}} if "supply1" in addresses else {}
        keys = {role: {"address": addresses[role]} for role in ("analyzer", "prober")}
        rig.edit("bench", visa="@py", supplies=supplies, **keys)
        yield


@contextmanager
def program(*arguments):
    command = [sys.executable, "-m", "wafercal", *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def test_a_live_trace_under_bias_is_true_and_the_button_ends_it(biased, serve, waiting):
    client = serve(biased)
    go_live_under_bias(client, waiting)
    assert (biased.is_live(), biased.in_contact) == (True, True)
    client.order("measure/save", name="on")
    saved = wc.read_touchstone(biased.folder / "on.s2p")
    true = biased.truth(saved.f, "fet", (1, 0), bias_v=(-0.3, 2))
    assert np.abs(saved.s - true).max() < 0.02 * np.abs(true).max()

    biased.job.write_text("half an [edit")
    biased.bench.write_text("half an [edit")
    assert (client.do("safe")["notice"], biased.is_live(), biased.in_contact) == (SAFE, 0, 0)
    assert client.do("safe")["notice"] == SAFE


def test_the_button_halts_a_run_under_bias(biased, serve, install_plugin, waiting):
    pressed = threading.Event()

    class Lingers:
        @hookimpl
        def before_site(self, visit):
            if visit.site.subsite == "fet":
                visit._bench.set_bias(gate=-0.3, drain=2)
                assert pressed.wait(60)

    install_plugin(Lingers(), "lingers")
    client = serve(biased)
    client.order("run/start", name="run")
    waiting(lambda: biased._world.bias.outputs[2].volts > 1.5)
    touchdowns = len(biased._world.touchdowns)
    client.order("safe")
    pressed.set()
    desk = client.idle()
    assert (desk["notice"], desk["fault"], biased.is_live(), biased.in_contact) == (
        SAFE,
        None,
        0,
        0,
    )
    assert len(biased._world.touchdowns) == touchdowns
    assert wc.read_run(biased.folder / "run.wrun").summary()["reason"] == "halted by the operator"


def test_the_button_ends_a_soak_of_ours_and_of_the_command_line(rig, serve, waiting, tmp_path):
    def soaks(path):
        return path.exists() and wc.read_run(path).query("SELECT * FROM log")

    rig.edit("job", wafer={"temperatures_c": [25], "soak_s": 3600})
    with on_sockets(rig):
        client, elsewhere = serve(rig), tmp_path / "elsewhere.wrun"
        client.order("run/start", name="run")
        waiting(lambda: soaks(rig.output))
        assert client.do("safe")["notice"] == SAFE
        with program("run", rig.job, "-o", elsewhere) as theirs:
            waiting(lambda: soaks(elsewhere))
            assert "in use by another program" in client.do("calibrate/begin")["fault"]["cause"]
            assert client.do("safe")["notice"] == SAFE
            assert "halted by the operator" in theirs.communicate(timeout=60)[1]


def test_a_run_from_the_command_line_is_followed_and_halted(rig, serve, gate, cli, waiting):
    gate.before, client, statuses = {5}, serve(rig), []
    theirs = threading.Thread(
        target=lambda: statuses.append(rig.cli("run", rig.job, "-o", rig.output))
    )
    theirs.start()
    gate.await_run()
    view = client.view("run")
    assert (view["own"], view["run"]["state"], view["run"]["done"]) == ("", "running", 4)
    assert client.post("run/pause").status_code == 409
    client.order("safe")
    client.until(lambda desk: "Waiting for the program" in desk["doing"])
    assert rig.in_contact
    gate.open()
    theirs.join()
    assert (client.idle()["notice"], rig.in_contact, statuses) == (SAFE, False, [2])
    assert client.do("run/resume", name="run.wrun")["notice"] == "run.wrun is finished."


def test_the_button_lifts_an_idle_bench_without_its_analyzer_and_admits_a_failure(rig, serve):
    rig.edit("virtual", prober={"starts_in_contact": True})
    rig.inject("drop", instrument="analyzer", times=99)
    rig.inject("drop", instrument="prober", times=99)
    client = serve(rig)
    desk = client.do("safe")
    assert (desk["notice"], "not known to be safe" in desk["fault"]["remedy"]) == ("", True)
    rig.end_faults()
    rig.inject("drop", instrument="analyzer", times=99)
    assert (client.do("safe")["notice"], rig.in_contact) == (SAFE, False)


def test_the_button_withdraws_a_request_to_land_and_never_one_to_lift(manual, serve):
    client = serve(manual)
    client.order("calibrate/begin")
    client.answer()
    client.idle()
    client.order("calibrate/measure", step=2)
    client.until(lambda desk: desk["prompt"] and desk["prompt"]["text"].startswith("Land"))
    client.order("safe")
    client.until(lambda desk: desk["prompt"] and desk["prompt"]["text"] == "Lift the probes")
    client.order("safe")
    assert client.answer() == "Lift the probes"
    desk = client.idle()
    assert (desk["notice"], desk["holds_bench"], manual._world.touchdowns) == (SAFE, False, [])


def test_a_manual_supply_is_asked_in_the_browser(biased, serve):
    biased.edit("bench", supplies={"smu": {"driver": "manual", "address": None}})
    client = serve(biased)
    client.order("safe")
    assert client.until(lambda desk: desk["prompt"])["prompt"]["answer"] == "typed"
    assert "type its voltage" in client.answer("of")
    assert "'of' is not a number" in client.answer("off")
    assert "Output 1" in client.answer("off")
    assert client.idle()["notice"] == SAFE


def test_what_is_touched_in_a_pause_is_not_trusted(rig, serve, gate):
    gate.before, client = {8, 15}, serve(rig)
    client.order("run/start", name="run")
    for disturb in (lambda: rig.cause("drift_jump", cable_ps=0.6), lambda: rig.cause("wafer_swap")):
        gate.await_run()
        client.order("run/pause")
        gate.open()
        client.idle()
        run = client.view("run")["run"]
        assert (run["state"], run["unvouched"], rig.in_contact, gate.ends) == ("paused", 0, 0, [])
        run = wc.read_run(rig.output)
        for site in (site for site in run.sites if site.measured):
            true = rig.truth(run.f, site.subsite, site.cell)
            assert np.abs(run.network(site).s - true).max() < 0.04
        disturb()
        client.order("run/resume", name="run.wrun")
    assert "the station now has wafer" in client.idle()["fault"]["cause"]
    run = wc.read_run(rig.output)
    assert (len(run.calibrations), run.summary()["done"]) == (2, 15)


@pytest.mark.skipif(os.name == "nt", reason="no SIGINT can be sent to one process there")
def test_ctrl_c_on_the_console_leaves_the_bench_safe(biased, connect, waiting):
    with on_sockets(biased), program("console", biased.folder, "--no-browser") as console:
        address = console.stdout.readline().strip()
        assert address.startswith("http://127.0.0.1:")
        go_live_under_bias(connect(address), waiting)
        assert (biased.is_live(), biased.in_contact) == (True, True)
        console.send_signal(signal.SIGTERM)  # as Ctrl-C, which a job in the background ignores
        assert (console.wait(60), biased.is_live(), biased.in_contact) == (0, False, False)


def test_no_plugin_may_unload_the_wafer_after_the_button_until_stop(rig, serve, gate):
    gate.before, client = {3}, serve(rig)
    client.order("run/start", name="run")
    gate.await_run()
    client.order("safe")
    gate.open()
    assert (client.idle()["notice"], gate.ends) == (SAFE, [])
    assert client.view("run")["run"]["state"] == "halted"
    assert (client.do("run/stop", name="run.wrun")["fault"], gate.ends) == (None, ["stopped"])


def test_nor_if_the_button_comes_too_late_to_halt_the_run(rig, serve, gate, monkeypatch):
    (rig.folder / "wafer.csv").write_text("column,row\n0,0\n")
    client, close = serve(rig), Bench.close
    monkeypatch.setattr(Bench, "close", lambda bench: (client.order("safe"), close(bench)))
    client.do("run/start", name="run")
    assert (client.view("run")["run"]["state"], gate.ends) == ("finished", [])


def test_a_live_trace_that_loses_contact_takes_the_bias_off(biased, serve, waiting):
    client = serve(biased)
    go_live_under_bias(client, waiting)
    biased.cause("dead_pad")
    swept = client.view("measure")["latest"]["number"]
    waiting(lambda: client.desk["fault"] or client.view("measure")["latest"]["number"] > swept + 2)
    assert (biased.is_live(), biased.in_contact) == (False, False)
    assert "contact" in client.idle()["fault"]["cause"]


def test_the_checks_touchdown_has_no_more_power_than_any_port_of_the_job(rig, serve):
    rig.edit("virtual", analyzer={"damage_dbm": -29})
    rig.edit("job", sweep={"port_power_dbm": [-30, -20]})
    client = serve(rig)
    assert client.view("bench")["plan"]["sweep"].endswith("at -30 and -20 dBm")
    client.order("bench/check", contact=True)
    while "Make contact" not in client.answer("yes"):
        pass
    client.idle()
    assert (len(rig._world.touchdowns), rig.damage) == (1, [])
