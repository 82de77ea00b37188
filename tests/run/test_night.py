"""What can happen in a night, and what the run makes of it."""

import json
import subprocess
import sys

import numpy as np
import pytest

import wafercal as wc
from runs import quiet, worst_error
from wafercal.base import lock
from wafercal.plugin import hookimpl

SITES, TO_CALIBRATE = 42, 8


@pytest.fixture
def run(rig, cli):
    return lambda *more: cli("run", rig.job, "-o", rig.output, *more)


def on_wafer(rig):
    return [place for place in rig._world.touchdowns if place[0] < 1e5]


def test_dry_run_predicts_the_run_and_moves_nothing(rig, cli, run):
    rig.edit("job", figures={"ft": {"min": None}, "resistance": {"min": None, "max": None}})
    rig.edit("bench", prober={"touchdown_s": 0.55})
    forecast = cli("run", rig.job, "--dry-run", "--json").json
    assert forecast["route"] == [[-1, 1], [0, 1], [1, 1], [1, 0], [0, 0], [-1, 0]]
    assert (rig._world.touchdowns, rig._world.x_um, rig.output.exists()) == ([], 0, False)
    assert "Nothing was moved" in cli("run", rig.job, "--dry-run").out
    assert run("--json").json["done"] == forecast["sites"] == SITES
    assert len(rig._world.touchdowns) == forecast["touchdowns"]
    assert rig._world.clock_s == pytest.approx(forecast["time_s"], rel=0.25)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ({"wafer": {"pitch_um": [30000, 5000]}}, "beyond the bench's limits"),
        ({"wafer": {"pitch_um": [5, 5]}}, "pitch_um"),
        ({"wafer": {"axes": None}}, "does not give axes"),
        ({"sweep": {"stop_ghz": 40e9}}, "mind the unit"),
        ({"sweep": {"power_dbm": 30}}, "outside the analyzer's range"),
        ({"sweep": {"stop_hz": 1}}, "did you mean 'stop_ghz'"),
        ({"figures": {"ft": {"kind": "__import__('os')"}}}, "unknown figure"),
        ({"figures": {"ft": {"at_ghz": 60}}}, "no point at 60 GHz"),
        ({"figures": {"ft": {"subsite": "transitor"}}}, "did you mean 'transistor'"),
        ({"figures": {"ft": {"minimum": 3}}}, "did you mean 'min'"),
        ({"figures": {"delay": {"band_ghz": None, "at_ghz": 5}}}, "fitted over a band"),
        (
            {"calibration": {"standards": {"short": {"area": "substrat"}}}},
            "did you mean 'substrate'",
        ),
        ({"calibration": {"standards": {"short": {"area": None}}}}, "say which area"),
        ({"calibration": {"standards": {"short": "lifted"}}}, "only an open"),
        ({"calibration": {"standards": {"load": None}}}, "rsol needs 3"),
        ({"calibration": {"switch_terms": "reciprocals", "spare": None}}, "Add reciprocals"),
        ({"deembed": {"subsites": {"short": None}}}, "needs open and short"),
        ({"calibration": {"standards": {"load": {"x_um": 1000}}}}, "at the same place"),
        ({"subsites": {"resistor": {"x_um": 0.4}}}, "in um, not mm"),
        ({"calibration": {"method": "sol"}}, "both ports in both directions"),
        ({"plugins": {"bias": {"volts": 1}}}, "unknown plugin 'bias'"),
    ],
)
def test_faulty_job_is_refused_before_anything_moves(rig, run, edit, message):
    rig.edit("job", **edit)
    assert message in run("--dry-run").err
    result = run()
    assert message in result.err
    assert (result.status, rig._world.x_um, rig.output.exists()) == (2, 0, False)


@pytest.mark.parametrize(
    "edit", [{"wafer": {"temperatures_c": [85]}}, {"subsites": {"line": {"spacing_um": 50}}}]
)
def test_missing_ability_is_refused(rig, run, edit):
    rig.use(prober="nucleus")
    rig.edit("job", **edit)
    assert (run().status, rig._world.touchdowns) == (2, [])


def test_failed_verification_stops_before_the_wafer_is_touched(rig, run):
    rig.edit("kit", standards={"load": {"r_ohm": 60}})
    result = run()
    assert (result.status, "load25: deviation" in result.err, on_wafer(rig)) == (1, True, [])
    assert [record.passed for record in wc.read_run(rig.output).calibrations] == [False, False]


def test_dry_run_refuses_what_the_method_will_and_shows_the_temperatures(rig, run):
    rig.edit("job", wafer={"temperatures_c": [25, 5]})
    assert "Temperatures: 25 C, then 5 C" in run("--dry-run").out
    rig.edit("kit", standards={"bend": {"kind": "line"}})
    rig.edit("job", calibration={"method": "solt"})
    assert "'bend' needs a delay_ps" in run("--dry-run").err


LINES = {f"line{um}": um for um in (900, 3500, 5250)}


@pytest.mark.parametrize("method", ["solt", "lrm", "lrrm", "trl", "mtrl"])
def test_any_method_on_the_bench(rig, run, method):
    quiet(rig)
    standards, options = {"thru": {"area": "substrate", "x_um": 3000}, "bend": None}, {}
    if "trl" in method:
        # The virtual thru is a little faster than the lines, which moves the plane by 35 um.
        options = {"plane_um": -0.5 / (39 / 5050)}
        rig.edit("virtual", substrate={"thru_loss_db": 0.02})
        rig.edit("kit", standards={n: {"kind": "line", "length_um": um} for n, um in LINES.items()})
        places = enumerate(LINES.items())
        standards |= {
            n: {"area": "substrate", "y_um": (2000, 4000, 5000)[i], "spacing_um": um - 200}
            for i, (n, um) in places
        }
    rig.edit(
        "job",
        calibration={"method": method, "spare": None, "standards": standards, "options": options},
    )
    assert (run("--dry-run").status, run().status) == (0, 0)
    assert worst_error(rig) < (1e-3 if options else 1e-9)


def test_thru_on_the_wafer(rig, run):
    quiet(rig)
    on_die = {"die": [2, 2], "subsite": "resistor", "area": None, "x_um": None}
    rig.edit("job", calibration={"standards": {"bend": on_die}, "spare": None})
    assert run().status == 0
    assert worst_error(rig) < 1e-9


def test_temperatures_each_get_their_soak_and_calibration(rig, run, monkeypatch):
    soaks = []
    monkeypatch.setattr("wafercal.bench.bench.Bench.wait", lambda _, s, stop: soaks.append(s))
    rig.edit("job", wafer={"temperatures_c": [25, 125], "soak_s": 600})
    assert run("--json").json["total"] == 2 * SITES
    results = wc.read_run(rig.output)
    assert ([c.temperature_c for c in results.calibrations], soaks.count(600)) == ([25, 125], 2)
    cold, hot = results.figure("resistance").compressed().reshape(2, -1)
    np.testing.assert_allclose(hot / cold, 1.1, rtol=2e-3)


@pytest.mark.parametrize("monitor", [True, False])
def test_jump_in_drift_is_caught_by_the_monitor_and_by_nothing_else(rig, run, monitor):
    rig.edit("job", monitor={"enabled": monitor, "standard": None}, recovery={"retests": 0})
    rig.inject("drift_jump", after=TO_CALIBRATE + 24)
    assert run().status == 0
    results = wc.read_run(rig.output)
    assert (worst_error(rig) < 0.02) == monitor
    assert [site.number for site in results.superseded] == list(range(21, 31)) * monitor
    assert all(site.checked == monitor for site in results.sites)
    if monitor:
        assert (
            worst_error(rig)
            < 0.02
            < np.abs(
                results.network(results.superseded[-1]).s - results.network(results.sites[29]).s
            ).max()
        )


def test_monitor_by_time(rig, run):
    rig.edit("job", monitor={"every_sites": 1000, "every_min": 1e-9, "standard": None})
    run()
    assert wc.read_run(rig.output).query("SELECT count(*) FROM checks") == [(SITES,)]


def test_lifted_probes_are_swept_at_rest_and_the_check_costs_no_further_move(rig, run, monkeypatch):
    rig.edit("job", monitor={"every_sites": 1, "standard": None}, recovery={"retests": 0})
    quiet(rig)
    events, waves, move_to = [], rig._world.waves, rig._world.move_to

    def swept(*arguments, **keys):
        events.append("device" if rig.in_contact else "lifted")
        return waves(*arguments, **keys)

    monkeypatch.setattr(rig._world, "waves", swept)
    monkeypatch.setattr(rig._world, "move_to", lambda *to: (events.append("move"), move_to(*to)))
    assert run().status == 0
    assert events[-3 * (SITES - 1) :] == ["move", "device", "lifted"] * (SITES - 1)


def test_det_tm_catches_a_receiver_between_checks(rig, run):
    rig.edit("job", monitor={"every_sites": 1000})
    rig.inject("drift_jump", after=TO_CALIBRATE + 9, cable_ps=0, gain_db=0.4)
    assert "det(T_m) of bend drifted" in run().err
    assert len(wc.read_run(rig.output).superseded) < 14
    assert worst_error(rig) < 0.02


def test_device_that_is_not_reciprocal_is_the_devices_failure(rig, run):
    rig.edit("job", subsites={"transistor": {"reciprocal": True}})
    summary = run("--json").json
    assert (summary["calibrations"], summary["sites"]["fail"]) == (1, 6)


def test_device_that_transmits_only_backwards_is_not_reciprocal(rig, run):
    isolator = wc.Network([1e8, 5e10], [[[0, 0.9], [0.001, 0]]] * 2)
    wc.write_touchstone(isolator, rig.folder / "isolator.s2p")
    rig.edit("virtual", job="job.toml", devices={"resistor": {"file": "isolator.s2p"}})
    rig.edit("job", figures=None)
    run()
    reasons = {s.reason for s in wc.read_run(rig.output).sites if s.subsite == "resistor"}
    assert reasons == {"not reciprocal: S12 and S21 differ by 99.9%"}


def test_bench_that_will_not_hold_still_stops_the_run(rig, run):
    rig.edit("virtual", drift={"cable_ps_per_hour": 12})
    rig.edit("job", monitor={"every_sites": 1000})
    rig.edit("job", recovery={"stop_after": 1})
    result = run()
    assert (result.status, "drifted before their first check" in result.err) == (1, True)


def test_missed_contact_is_retried_then_marked_and_retried_on_resume(rig, run):
    rig.edit("job", monitor={"standard": None}, recovery={"retests": 0})
    rig.inject("missed_contact", after=1)  # on a standard
    rig.inject("missed_contact", after=TO_CALIBRATE + 4, times=2)
    rig.inject("missed_contact", after=TO_CALIBRATE + 10, times=3)  # on the next die's first dummy
    assert run().status == 0
    results = wc.read_run(rig.output)
    reasons = [site.reason for site in results.sites if site.outcome == "bench"]
    assert reasons == ["no contact", *["no sweep of pad_open on this die to de-embed with"] * 5]
    assert worst_error(rig) < 0.02
    assert run("--resume", "--json").json["sites"]["bench"] == 0


def test_several_misses_in_a_row_stop_the_run(rig, run):
    rig.inject("missed_contact", after=TO_CALIBRATE + 2, times=99)
    result = run()
    assert (result.status, "3 sites in a row" in result.err, len(on_wafer(rig))) == (3, True, 2 + 9)
    assert not rig.in_contact


@pytest.mark.parametrize(
    ("after", "times"), [(1, 1), (TO_CALIBRATE + 15, 12), (TO_CALIBRATE + 15, 999)]
)
def test_dirty_probe(rig, run, after, times):
    """On one standard, for a stretch of the wafer, and for good."""
    rig.inject("dirty_probe", after=after, times=times)
    assert run().status == 0
    assert worst_error(rig) < 0.02


@pytest.mark.parametrize("twice", [True, False])
def test_dirt_on_a_single_site_shows_only_to_a_second_touchdown(rig, run, twice):
    rig.edit("job", monitor={"touch_twice": twice})
    rig.inject("dirty_probe", after=TO_CALIBRATE + 2)
    assert run("--json").json["sites"]["bench"] == 0
    assert (worst_error(rig) < 0.02) == twice


@pytest.mark.parametrize("kind", ["timeout", "drop", "truncate", "error"])
@pytest.mark.parametrize(
    ("instrument", "on"),
    [
        ("analyzer", "SDATA"),
        ("prober", "contact$"),
        ("prober", "separation"),
        ("prober", "chuck_xy H"),
    ],
)
@pytest.mark.parametrize("lasting", [False, True])
def test_fault_on_a_link_ends_in_recovery_or_a_clear_error(rig, run, kind, instrument, on, lasting):
    quiet(rig)
    rig.inject(
        kind,
        instrument=instrument,
        on=on,
        after=70 if on == "SDATA" else 25,
        times=999 if lasting else 1,
    )
    result = run()
    assert rig._world.faults.struck
    assert result.status == (3 if lasting else 0)
    cannot_lift = lasting and (on, kind) == ("separation", "error")
    assert "MAY BE IN CONTACT" in result.err if cannot_lift else not rig.in_contact
    if lasting:
        assert f"error: {instrument} at TCPIP0" in result.err
        rig._world.faults.clear()
        assert run("--resume").status == 0
    assert (wc.read_run(rig.output).summary()["done"], worst_error(rig) < 1e-9) == (SITES, True)


class Interrupt:
    def __init__(self, at, action):
        self.at, self.action = at, action

    @hookimpl
    def after_site(self, visit):
        if visit.site.number == self.at:
            self.at = None
            self.action()


def ctrl_c():
    raise KeyboardInterrupt


@pytest.mark.parametrize("jump_ps", [0, 0.3])
def test_resume_after_ctrl_c_checks_the_calibration_first(rig, run, install_plugin, jump_ps):
    rig.edit("job", recovery={"retests": 0})
    install_plugin(Interrupt(26, ctrl_c), "interrupt")
    assert (run().status, rig.in_contact) == (130, False)
    before = wc.read_run(rig.output)
    assert (before.state, before.summary()["done"], before.summary()["unchecked"]) == (
        "stopped",
        25,
        5,
    )
    rig._world.jump_ps[1] = jump_ps
    rig._world.move_z(0)
    assert run("--resume").status == 0
    after, kept = wc.read_run(rig.output), 20  # no check had followed the other five
    assert [s.visit for s in after.sites[:kept]] == [s.visit for s in before.sites[:kept]]
    assert [s.number for s in after.superseded if s.superseded == "measured again"] == [
        *range(21, 26)
    ]
    assert len(after.calibrations) == (2 if jump_ps else 1)
    assert worst_error(rig) < 0.02
    touchdowns = len(rig._world.touchdowns)
    assert (run("--resume").status, len(rig._world.touchdowns)) == (0, touchdowns)


def test_run_is_never_overwritten_shared_or_resumed_with_another_job(rig, run):
    run()
    stored = rig.output.read_bytes()
    assert "exists; go on with --resume" in run().err
    with lock.exclusive(rig.output):
        assert "another process" in run("--resume").err
    rig.edit("kit", standards={"open": {"c0_ff": -9.2}})
    rig.edit("job", sweep={"power_dbm": -14})
    (rig.folder / "wafer.csv").write_text("column,row\n0,0\n")
    assert "have changed: sweep, kit, sites" in run("--resume").err
    assert rig.output.read_bytes() == stored


def test_status_and_report_from_another_process_during_the_run(rig, run, install_plugin):
    seen = []

    def look():
        for command in (("status", "--json"), ("report", "-o", rig.folder / "r.html"), ("status",)):
            line = [sys.executable, "-m", "wafercal", command[0], rig.output, *command[1:]]
            seen.append(subprocess.run(line, capture_output=True, text=True, check=True).stdout)

    install_plugin(Interrupt(16, look), "look")
    assert run().status == 0
    assert json.loads(seen[0]).items() >= {"state": "running", "done": 15, "total": SITES}.items()
    assert "The run is running" in (rig.folder / "r.html").read_text(encoding="utf-8")
    assert sorted(p.name for p in rig.folder.glob("run.*")) == ["run.wrun"]


@pytest.mark.parametrize("room", [50_000, 900_000])
def test_full_disk(rig, run, room):
    """A limit on the size of files makes the system refuse writes as a full disk does."""
    pytest.importorskip("resource")
    limit = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({room},) * 2)"
    script = f"{limit}; import wafercal.__main__"
    line = [sys.executable, "-B", "-c", script, "run", rig.job, "-o", rig.output]
    stopped = subprocess.run(line, capture_output=True, text=True)
    assert (stopped.returncode, "Is the disk full" in stopped.stderr) == (2, True)
    kept = (
        {s.visit for s in wc.read_run(rig.output).sites if s.measured}
        if rig.output.exists()
        else set()
    )
    assert bool(kept) == (room > 50_000)
    assert run("--resume", "--json").json["done"] == SITES
    after = wc.read_run(rig.output)
    assert kept <= {site.visit for site in (*after.sites, *after.superseded)}


def test_plugin_that_fails_stops_the_run_by_name_with_the_probes_lifted(rig, run, install_plugin):
    install_plugin(Interrupt(3, lambda: 1 / 0), "faulty")
    assert "plugin faulty failed in after_site: ZeroDivisionError" in run().err
    assert (rig.in_contact, wc.read_run(rig.output).summary()["done"]) == (False, 2)


def test_dry_run_sends_no_rf_into_probes_that_nobody_has_lifted(rig, cli):
    rig.edit("virtual", analyzer={"damage_dbm": -14})
    with wc.open_bench(rig.bench) as bench:
        bench.configure(wc.load_job(rig.job).sweep)  # which leaves RF off
    tried = cli("run", rig.job, "--dry-run", "--json").json
    rig._world.move_z(0)
    rig.edit("bench", prober={"driver": "manual", "options": None})
    assert "not tried" in cli("run", rig.job, "--dry-run").out
    assert rig.damage == []
    untried = cli("run", rig.job, "--dry-run", "--json").json
    assert (untried.keys(), untried["power_dbm"]) == (tried.keys(), -15)


def test_dry_run_warns_of_a_substrate_that_may_lie_higher(rig, cli):
    rig.use(prober="nucleus")
    assert "level_with_wafer" not in cli("run", rig.job, "--dry-run").err
    rig.edit("bench", prober={"areas": {"substrate": {"level_with_wafer": None}}})
    assert "level_with_wafer" in cli("run", rig.job, "--dry-run").err
