"""When a site is vouched for: each way in which its chain of evidence can break."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import wafercal as wc
from nights import small_job
from runs import hooks, unpack, worst_error
from wafercal.base.registry import installed
from wafercal.job.site import Site
from wafercal.results import journal
from wafercal.results.journal import Calibrated, Checked, Heated, Opened, Recognised, Visited
from wafercal.run.standing import review

SITES = [Site(n, n, 0, "", "a", celsius, 0, 0) for n, celsius in ((1, 25), (2, 25), (3, 85))]
START = [Opened(), Heated(25), Calibrated(1, 25), Visited(1, 1, 1, "pass")]
PASSES = Checked(1, "lifted")


@pytest.mark.parametrize(
    ("then", "vouched"),
    [
        ([PASSES], True),
        ([PASSES, Opened(), Heated(25), Checked(1, "tips", "drift")], True),
        ([], False),
        ([Checked(1, "thru")], False),
        ([Opened(celsius=25), Heated(25), Checked(1, "tips"), Recognised(), PASSES], False),
        ([Heated(85), Heated(25), Checked(1, "tips")], False),
        ([Calibrated(2, 25), Checked(2, "lifted")], False),
        ([Checked(2, "lifted")], False),
        ([Checked(1, "lifted", "temperature"), Heated(25), PASSES], False),
        ([Checked(1, "lifted", "wafer"), PASSES], False),
    ],
)
def test_rule(then, vouched):
    standing = review(SITES, True, START + then)
    assert (1 in standing.vouched) == vouched
    assert (standing.next_site().number == 2) == (vouched or bool(standing.sitting.chain))


def test_no_site_is_vouched_for_at_another_temperature_or_on_an_unknown_wafer():
    assert list(review(SITES, True, [*START, Visited(2, 3, 1, "pass"), PASSES]).vouched) == [1]
    resumed = [*START, PASSES, Opened(celsius=25), Heated(25), Checked(1, "tips")]
    later = [Visited(2, 2, 1, "pass"), PASSES]
    assert list(review(SITES, True, resumed + later).vouched) == [1]
    assert list(review(SITES, True, [*resumed, Recognised(), *later]).vouched) == [1, 2]


@pytest.fixture
def night(virtual_bench, cli, install_plugin):
    """Six sites; `at(n, action)` acts once, as site n is about to be swept."""
    rig = virtual_bench
    small_job(rig, every_sites=2)
    rig.run = lambda *more: cli("run", rig.job, "-o", rig.output, *more)
    rig.read = lambda: wc.read_run(rig.output)
    due = {}
    rig.at = due.__setitem__
    install_plugin(hooks(before_site=lambda visit: due.pop(visit.site.number, int)()), "night")
    return rig


def ctrl_c():
    raise KeyboardInterrupt


def test_the_files_flags_are_what_its_journal_gives(night):
    night.at(3, lambda: night.cause("drift_jump"))
    night.at(6, ctrl_c)
    assert (night.run().status, night.run("--resume").status) == (130, 0)
    run = night.read()
    records = [journal.from_row(*row) for row in run.query("SELECT kind, facts FROM journal")]
    assert set(review(run.sites, True, records).vouched) == {site.visit for site in run.sites}


def test_drift_on_the_way_to_the_wafer(night):
    night.edit("job", monitor={"standard": None})
    on_the_way = {"instrument": "prober", "on": "move_chuck_site Wafer", "cable_ps": 1}
    once = [lambda: night.inject("drift_jump", **on_the_way)]
    night._world.on_landing.append(lambda: once and once.pop()())
    assert night.run().status == 0
    assert [record.passed for record in night.read().calibrations] == [False, True]
    assert worst_error(night) < 0.02


def test_heater_that_trips_is_read_at_the_next_check(night):
    night.edit("job", wafer={"temperatures_c": [125]})
    night.at(3, lambda: night.cause("heater_trip"))
    assert "the chuck has drifted to 25 C from 125 C" in night.run().err
    assert (night.read().state, worst_error(night) < 0.02) == ("finished", True)


def test_soak_is_repeated_only_if_it_was_cut_short_or_the_chuck_has_cooled(night, monkeypatch):
    soaks = []

    def wait(_bench, seconds, stop):
        soaks.extend([seconds] * (seconds == 600))
        if seconds == 600 and len(soaks) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr("wafercal.bench.bench.Bench.wait", wait)
    night.edit("job", wafer={"temperatures_c": [85], "soak_s": 600})
    night.at(3, ctrl_c)
    night.at(5, ctrl_c)
    assert (night.run().status, night.run("--resume").status, len(soaks)) == (130, 130, 1)
    night.cause("heater_trip")
    assert (night.run("--resume").status, night.run("--resume").status, len(soaks)) == (130, 0, 3)


def test_sites_swept_through_dirt_are_measured_again_after_the_tips_are_cleaned(night):
    night.edit("job", monitor={"every_sites": 50})
    night.at(2, lambda: night.cause("lasting_dirt"))
    night.at(5, ctrl_c)
    night.run()
    night.cause("clean")
    assert night.run("--resume").status == 0
    assert worst_error(night) < 0.02


def test_drift_within_the_limit_does_not_hide_a_missed_contact(night):
    night.edit("job", monitor={"limit": 0.08, "every_sites": 50})
    night.at(1, lambda: (night.cause("drift_jump", cable_ps=0.12), night.inject("missed_contact")))
    assert night.run().status == 0
    assert [site.superseded for site in night.read().superseded].count("no contact") == 1
    assert worst_error(night) < 0.2


@pytest.mark.parametrize(("new_id", "message"), [("other", "VIRTUAL-02"), ("same", "reads")])
def test_resume_refuses_another_wafer_unless_told(night, new_id, message):
    night.edit("virtual", wafer={"spread": 0.08})
    night.at(5, ctrl_c)
    night.run()
    kept = [site.visit for site in night.read().sites]
    night.cause("wafer_swap", id=new_id)
    refused = night.run("--resume")
    assert (refused.status, message in refused.err, "--same-wafer" in refused.err) == (
        1,
        True,
        True,
    )
    assert [site.visit for site in night.read().sites] == kept
    assert night.run("--resume", "--same-wafer").status == 0
    assert "on trust" in " ".join(night.read().doubts(night.read().sites[0]))


def test_another_wafer_is_warned_of_even_if_no_site_had_been_vouched_for(night):
    night.edit("virtual", wafer={"spread": 0.08})
    night.edit("job", monitor={"every_sites": 50})
    night.at(5, ctrl_c)
    night.run()
    night.cause("wafer_swap", id="same")
    assert "or this is another wafer" in night.run("--resume").err
    assert worst_error(night) < 0.02


def test_wafer_swapped_during_the_run_stops_it(night):
    night.at(4, lambda: night.cause("wafer_swap"))
    assert "the station now has wafer 'VIRTUAL-02'" in night.run().err
    assert [site.checked for site in night.read().sites] == [True] * 2 + [False] * 4


@pytest.mark.parametrize("edit", [{"x_sign": -1}, {"areas": {"wafer": {"y_um": 5000}}}])
def test_resume_refuses_a_bench_file_that_moves_the_dies(night, edit):
    night.at(3, ctrl_c)
    night.run()
    night.edit("bench", prober=edit)
    for more in ((), ("--dry-run",)):
        assert "have changed: the bench's prober." in night.run("--resume", *more).err


def test_resume_gets_past_dead_pads_however_many(night):
    for die in ((1, 1), (1, 0)):
        night.cause("dead_pad", die=die)
    assert "3 sites in a row" in night.run().err
    assert night.run("--resume", "--json").json["sites"]["pending"] == 0
    night.end_faults()
    assert night.run("--resume", "--json").json["sites"]["bench"] == 0


def test_device_that_overloads_the_receiver_fails_alone(night):
    night.edit("virtual", analyzer={"overload_dbm": -12})
    summary = night.run("--json").json
    assert (summary["state"], summary["sites"]["bench"]) == ("finished", 3)
    assert "overload" in night.read().sites[0].reason.lower()


def test_resume_says_when_there_is_nothing_to_resume(night):
    assert "nothing to resume: " in night.run("--resume").err
    touchdowns = len(night._world.touchdowns)
    assert "nothing to resume: every site is done" in night.run("--resume").err
    assert len(night._world.touchdowns) == touchdowns


def test_a_die_counts_once_as_its_worst_site_at_any_temperature(night):
    night.edit("virtual", wafer={"spread": 0})
    night.edit("job", wafer={"temperatures_c": [25, 125]})
    result = night.run("--json")
    assert (result.json["dies"]["fail"], result.json["yield"], result.json["bins"]) == (
        3,
        0,
        {"2": 3},
    )
    assert "12/12 sites, die yield 0.0%" in result.err


def test_a_stop_or_a_new_calibration_within_a_die_leaves_its_uncertainty(night):
    small_job(night, dummy=True, every_sites=1)
    night.edit("job", figures={"ft": {"kind": "ft", "subsite": "transistor", "at_ghz": 20}})
    night.edit(
        "kit",
        standards={"open": {"uncertainty": {"c0_ff": 1}}, "load": {"uncertainty": {"l0_ph": 1}}},
    )
    night.edit("job", calibration={"verify": None})
    night.edit("virtual", wafer={"spread": 0, "dead_fraction": 0})
    night.at(5, ctrl_c)
    night.at(8, lambda: night.cause("drift_jump"))
    assert (night.run().status, night.run("--resume").status) == (130, 0)
    spreads = [site.uncertainties["ft"] for site in night.read().sites if "ft" in site.figures]
    np.testing.assert_allclose(spreads, spreads[0], rtol=0.02)


@pytest.mark.parametrize("change", ["kit", "method"])
def test_reprocessing_gives_what_a_fresh_run_would_have(night, cli, change):
    """A changed virtual file is a new bench, which draws the same noise again."""
    night.edit("job", uncertainty={"sweeps": 3, "touchdowns": 3}, recovery={"retests": 0})
    thru = {"thru": {"area": "substrate", "x_um": 3000}}
    night.edit("job", calibration={"spare": thru})
    night.run()
    if change == "kit":
        night.edit("kit", standards={"short": {"l0_ph": 3.4, "uncertainty": {"l0_ph": 1}}})
        how = ("--kit", night.folder / "kit.toml")
    else:
        night.edit("job", calibration={"method": "solt", "standards": thru, "spare": None})
        how = ("--method", "solt")
    assert cli("reprocess", night.output, *how, "-o", night.folder / "again.wrun").status == 0
    night.edit("virtual", timing={"z_move_s": 0.1})
    night.output = night.folder / "fresh.wrun"
    night.run()
    again, fresh = wc.read_run(night.folder / "again.wrun"), night.read()
    np.testing.assert_allclose(again.s(again.sites), fresh.s(fresh.sites), atol=1e-6)
    for one, other in zip(again.sites, fresh.sites, strict=True):
        assert one.uncertainties == pytest.approx(other.uncertainties, rel=1e-5)
    assert again.sites[1].uncertainties["r"] > 0


def test_unfinished_run_of_the_first_release_resumes(virtual_bench, cli):
    stored, rig = Path(__file__).parents[1] / "compatibility/v1-unfinished", virtual_bench
    unpack(stored.iterdir(), rig.folder)
    rig.output = rig.folder / "run.wrun"
    before = wc.read_run(rig.output)
    assert [site.checked for site in before.sites if site.measured] == [True, True, False]
    assert cli("run", rig.job, "-o", rig.output, "--resume").status == 0
    after = wc.read_run(rig.output)
    assert [site.visit for site in after.sites[:2]] == [site.visit for site in before.sites[:2]]
    assert (len(after.calibrations), all(site.checked for site in after.sites)) == (1, True)
    assert worst_error(rig) < 0.02


def test_an_open_cannot_stand_in_for_the_monitors_standard(night):
    night.edit("job", monitor={"standard": "open"})
    night.at(3, lambda: night.cause("lasting_dirt", port=1, r_ohm=15))
    assert "an open shows no dirt" in night.run().err
    assert night.read().query("SELECT name FROM checks WHERE value > 0.02")[0] == ("short",)


@pytest.mark.parametrize(("standard", "after"), [("load", 1), ("bend", 2)])
def test_dirt_cannot_enter_the_monitors_baseline(night, standard, after):
    night.edit("job", monitor={"standard": standard}, calibration={"verify": None})
    night.inject("lasting_dirt", port=1, r_ohm=15, after=after)
    assert (night.run().status, night.read().summary()["unchecked"]) == (0, 0)
    assert worst_error(night) < 0.04


@pytest.mark.parametrize(("before", "after"), [("", "other"), ("W1", "none")])
def test_an_id_that_comes_or_goes_is_another_wafer(night, before, after):
    night.edit("virtual", wafer={"id": before})
    night.at(3, lambda: night.cause("wafer_swap", id=after))
    result = night.run()
    assert (result.status, "no ID" in result.err) == (1, True)
    assert [site.number for site in night.read().sites if site.checked] == [1, 2]


def test_a_finished_run_stays_so_when_resumed_on_the_next_wafer(night):
    night.run()
    night.cause("wafer_swap", id="other")
    result = night.run("--resume")
    assert (result.status, "nothing to resume" in result.out + result.err) == (0, True)
    assert (night.read().state, night.read().doubts()) == ("finished", [])


def test_a_resume_without_a_labs_plugin_is_a_doubt(night):
    plugin, package = hooks(after_site=lambda: None), SimpleNamespace(name="our-lab")
    installed().load(SimpleNamespace(name="light", dist=package, load=lambda: plugin))
    night.at(4, ctrl_c)
    try:
        night.run()
    finally:
        installed().remove(plugin)
    assert night.run("--resume").status == 0
    assert "without the plugin our-lab:light" in night.read().doubts()[0]


def test_a_lent_bench_with_another_origin_cannot_resume(night):
    job = wc.load_job(night.job)
    night.at(4, ctrl_c)
    night.run()
    night.edit("bench", prober={"areas": {"wafer": {"x_um": 100}}})
    with wc.open_bench(night.bench) as bench, pytest.raises(wc.WafercalError, match="x_um"):
        wc.run_job(job, night.output, resume=True, bench=bench)


def test_giving_up_on_contact_is_not_retried_as_a_link_fault(night):
    night.at(1, lambda: night.inject("missed_contact", times=99))
    result = night.run()
    assert (result.status, "Trying again" in result.out + result.err) == (3, False)


def test_an_amplifier_repeats_as_well_as_its_gain_allows(night):
    s = np.broadcast_to([[0.3, 0.003], [31, 0.3]], (10, 2, 2))
    wc.write_touchstone(wc.Network(np.linspace(4e9, 40e9, 10), s), night.folder / "amp.s2p")
    night.edit("virtual", job="job.toml", devices={"transistor": {"file": "amp.s2p"}})
    night.edit("job", monitor={"touch_twice": True}, sweep={"power_dbm": -30})
    assert (night.run().status, night.read().summary()["sites"]["bench"]) == (0, 0)


def test_a_guard_band_without_effect_is_a_doubt_also_after_reprocessing(night, cli):
    kit, bare = night.folder / "kit.toml", night.folder / "bare.toml"
    bare.write_text(kit.read_text())
    kit.write_text(kit.read_text().replace("# uncertainty", "uncertainty"))
    night.edit("job", uncertainty=None)
    night.edit("job", uncertainty={"guard_band": True})
    night.run()
    assert "guard_band" not in str(night.read().doubts())
    cli("reprocess", night.output, "--kit", bare, "-o", night.folder / "bare.wrun")
    assert "guard_band has no effect" in wc.read_run(night.folder / "bare.wrun").doubts()[0]
    cli("reprocess", night.folder / "bare.wrun", "--kit", kit, "-o", night.folder / "back.wrun")
    assert wc.read_run(night.folder / "back.wrun").doubts() == night.read().doubts()


@pytest.mark.parametrize("from_site", [0, 3])
def test_a_chuck_that_is_hot_unasked_is_a_doubt(night, from_site):
    def heat():
        night._world.celsius = night._world.setpoint_c = 45

    night.at(from_site, heat) if from_site else heat()
    night.run()
    assert "no temperature was asked for, and the chuck reads 45 C" in night.read().doubts()[0]


def test_a_move_that_a_dead_program_left_under_way_is_stopped_first(night):
    night._world._still_moving = True
    assert (night.run().status, night.damage) == (0, [])


def test_heater_that_trips_is_noticed_without_the_monitor_too(night, install_plugin):
    night.edit("job", wafer={"temperatures_c": [125]}, monitor={"enabled": False})
    night.at(3, lambda: night.cause("heater_trip"))
    read_c = {}

    def after_site(visit):
        read_c[visit.site.number] = round(night.temperature_c)

    install_plugin(hooks(after_site=after_site), "thermometer")
    assert "the chuck has drifted to 25 C from 125 C" in night.run().err
    assert (night.read().state, read_c) == ("finished", dict.fromkeys(range(1, 7), 125))


def test_calibrate_and_measure_say_that_they_do_not_heat(night, cli):
    night.edit("job", wafer={"temperatures_c": [125]})
    cal, where = night.folder / "c.wcal", ("--die", "0,0", "--subsite", "resistor")
    commands = [("calibrate", night.job, "-o", cal)]
    commands += [("measure", night.job, cal, *where, "-o", night.folder / "r.s2p")]
    for command in commands:
        assert "temperatures_c has no effect" in cli(*command).err
    night.run()  # which leaves the chuck at 125 C
    for command in commands:
        assert "temperatures_c has no effect" not in cli(*command).err


def test_a_refused_resume_leaves_a_finished_run_with_a_bad_site_finished(night):
    night.at(2, lambda: night.inject("missed_contact", after=1, times=3))
    night.run()
    before = night.read().summary()
    assert (before["state"], before["sites"]["bench"]) == ("finished", 1)
    for wafer_id in ("other", "same"):
        night.cause("wafer_swap", id=wafer_id)
        assert night.run("--resume").status == 1
        assert night.read().doubts() == before["doubts"]
        night.cause("wafer_swap", wafer=1)
