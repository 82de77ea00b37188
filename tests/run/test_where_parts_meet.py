"""Two things at once: a fault or a stop, and a realignment, a read-out or a bias."""

import signal
import sqlite3
import threading
from contextlib import closing, nullcontext

import pytest

import wafercal as wc
from nights import add_bias, small_job
from runs import hooks, quiet
from wafercal.bench.interrupts import is_cleaning_up
from wafercal.bench.operator import answered_by
from wafercal.results.journal import Heated, Heating
from wafercal.results.writing import Store
from wafercal_sim.transports.connection import Connection


@pytest.fixture
def rig(virtual_bench):
    small_job(virtual_bench, every_sites=2)
    return virtual_bench


def run(rig, **keys):
    return wc.run_job(wc.load_job(rig.job), rig.output, **keys)


def on_message(monkeypatch, act):
    """`act(message)` comes before an instrument hears it."""
    feed = Connection.feed
    monkeypatch.setattr(Connection, "feed", lambda self, data: (act(data), feed(self, data)))


@pytest.mark.parametrize(
    ("prober", "question"), [("sentio", "wait_all"), ("velox", "GetReAlignStatus")]
)
def test_probes_lift_on_a_station_that_ignores_the_question_about_realigning(rig, prober, question):
    rig.use(prober=prober)
    rig.edit("virtual", prober={"starts_in_contact": True})
    rig.inject("timeout", instrument="prober", on=question, times=999)
    with wc.open_bench(rig.bench):
        assert not rig.in_contact


def test_two_ctrl_cs_leave_no_realignment_running(rig, monkeypatch):
    def press(message):
        if keys and keys[0] in message:
            keys.pop(0)
            signal.default_int_handler(signal.SIGINT, None)

    keys = [b"wait_complete", b"abort_command"]
    on_message(monkeypatch, press)
    with pytest.raises(KeyboardInterrupt), wc.open_bench(rig.bench) as bench:
        bench.set_temperature(125)
    assert (keys, rig._world.is_realigning) == ([], False)


def test_chuck_is_stopped_though_the_abort_of_its_realignment_gets_no_reply(rig):
    rig.edit("job", wafer={"temperatures_c": [125]})
    rig.inject("slow_move", on="wait_complete")
    rig.inject("timeout", instrument="prober", on="abort_command", times=999)
    assert (run(rig).state, rig.damage) == ("finished", [])


def test_failed_realignment_is_named_when_the_lift_after_it_fails_too(rig):
    rig.edit("virtual", prober={"can_realign": False})
    rig.edit("bench", prober={"thermal": {"realign": "station"}})
    with pytest.raises(wc.InstrumentError, match="cannot realign"), wc.open_bench(rig.bench) as b:
        rig.inject("error", instrument="prober", on="separation|fast_track", after=2, times=999)
        b.set_temperature(125)


@pytest.mark.parametrize("by_operator", [False, True])
def test_no_finished_hook_with_probes_that_another_hand_put_down(rig, install_plugin, by_operator):
    def put_down(_request=None):
        rig._simulator.instruments["prober"].contact()
        rig.inject("error", instrument="prober", on="move_chuck_separation", times=999)

    heard = []
    install_plugin(hooks(finished=lambda run: heard.append(rig.in_contact)), "loader")
    if by_operator:
        rig.edit("job", wafer={"temperatures_c": [30]})
        rig.edit("bench", prober={"thermal": {"realign": "operator"}})
    with answered_by(put_down), pytest.raises(wc.InstrumentError, match="MAY BE IN CONTACT"):
        run(rig, progress=lambda news: news.done == 2 and not rig.in_contact and put_down())
    assert heard == []


def test_warning_of_a_move_does_not_undo_the_site_that_is_being_stored(rig, monkeypatch):
    """The positioner's first move warns that its direction is a guess."""
    rig.edit("job", subsites={"resistor": {"spacing_um": 100}}, monitor={"every_sites": 50})
    rig.edit("virtual", job="job.toml")
    half_stored, warned = threading.Event(), threading.Event()
    add_visit, add_doubt = Store.add_visit, Store.add_doubt

    def slow_disk(store, *arguments):
        number = add_visit(store, *arguments)
        if not half_stored.is_set():
            half_stored.set()
            warned.wait(0.2)
        return number

    def doubt(store, text):
        if "positioner_sign" in text:
            half_stored.wait(5)
        add_doubt(store, text)
        if "positioner_sign" in text:
            warned.set()

    monkeypatch.setattr(Store, "add_visit", slow_disk)
    monkeypatch.setattr(Store, "add_doubt", doubt)
    done = run(rig)
    assert warned.is_set()
    assert [site.checked for site in done.sites] == [True] * 6
    assert done.query("SELECT count(*) FROM sweeps") == done.query("SELECT count(*) FROM visits")
    assert any("positioner_sign" in text for text in done.doubts())


@pytest.mark.parametrize("disk_fails", [False, True])
def test_line_from_another_thread_is_no_part_of_an_open_transaction(rig, disk_fails):
    def write():
        store.add_record(Heating(85))
        other.start()
        other.join(0.1)  # long enough for it to write, if it did not have to wait
        store.add_record(Heated(85))
        if disk_fails:
            raise sqlite3.OperationalError("disk I/O error")

    run(rig)
    with closing(Store(rig.output)) as store:
        before, other = store.journal(), threading.Thread(target=store.log, args=["meanwhile"])
        with pytest.raises(wc.WafercalError, match="disk I/O") if disk_fails else nullcontext():
            store.transaction(write)
        other.join()
        assert store.journal() == before + ([] if disk_fails else [Heating(85), Heated(85)])
    assert wc.read_run(rig.output).query("SELECT text FROM log")[-1] == ("meanwhile",)


def test_site_whose_chuck_was_never_read_is_measured_again(rig):
    def news(progress):
        if progress.done == 1 and not tripped:
            tripped.append(True)
            rig.inject("heater_trip")
        if progress.done == 2:
            raise KeyboardInterrupt

    tripped = []
    rig.edit("job", wafer={"temperatures_c": [35]}, monitor={"enabled": False})
    with pytest.raises(KeyboardInterrupt):
        run(rig, progress=news)
    sound, cold = wc.read_run(rig.output).sites[:2]
    assert rig.temperature_c == 25
    sites = run(rig, resume=True).sites
    assert (sites[0].visit == sound.visit, sites[1].visit == cold.visit) == (True, False)


@pytest.fixture
def fets(transistor_bench):
    rig = transistor_bench
    rig.edit("virtual", wafer={"dead_fraction": 0, "spread": 0.08})
    quiet(rig)
    small_job(rig, every_sites=1)
    add_bias(rig, "keithley2600")
    rig.edit("job", subsites={"resistor": None}, figures=None)
    return rig


@pytest.mark.parametrize("rf", [True, False])
def test_wafer_whose_devices_fail_the_test_that_ours_passed_is_another(fets, rf):
    plan = {"test": {"between_ma": [18, 18.5]}, "sweeps": {"on": {"rf": rf}}}
    fets.edit("job", bias_plans={"fet": plan})
    stop = threading.Event()
    first = run(fets, stop=stop, progress=lambda news: news.done and stop.set()).sites[0]
    assert (first.outcome, first.checked) == ("pass", True)
    for _ in range(2):  # without bias the third wafer is within the limit of the first
        fets.cause("wafer_swap", id="same")
    with pytest.raises(wc.VerificationError, match=r"not seem to be the run.*mA is outside"):
        run(fets, resume=True)
    fets.cause("wafer_swap", wafer=1)
    fets.inject("supply_trip", port=2, instrument="supply1", on="measure", after=2)
    assert run(fets, resume=True).state == "finished"


def test_bias_goes_off_though_its_warning_cannot_be_stored(fets):
    def full_disk(text):
        raise wc.WafercalError("the disk is full")

    with wc.open_bench(fets.bench) as bench, bench.touch(400, 800):
        bench.set_bias(gate=-0.3, drain=1)
        bench.warn = full_disk
        fets.inject("timeout", instrument="supply1", on="measure", times=999)
    assert not any(output.is_on for output in fets._world.bias.outputs.values())


def test_move_without_a_reply_is_over_before_a_hook_unloads(rig, install_plugin):
    def slow(news):
        if news.done == 1:
            rig.inject("slow_move", on="move_chuck_xy")

    install_plugin(hooks(finished=lambda run: rig._world.select_site(1)), "loader")
    rig.edit("job", recovery={"link_retries": 0})
    with pytest.raises(wc.InstrumentError, match="move_chuck_xy"):
        run(rig, progress=slow)
    assert (rig._world.site, rig.damage) == (1, [])


@pytest.mark.parametrize("kind", ["timeout", "error"])
@pytest.mark.parametrize(
    ("prober", "query"), [("sentio", "site_heights"), ("velox", "ReadChuckPosition")]
)
def test_probes_left_down_are_lifted_though_their_height_was_not_read(rig, prober, query, kind):
    rig.use(prober=prober)
    rig.edit("virtual", prober={"starts_in_contact": True})
    rig.inject(kind, instrument="prober", on=query)
    with wc.open_bench(rig.bench):
        assert not rig.in_contact


def test_ctrl_c_can_leave_no_lock_taken_that_the_read_out_needs(rig, monkeypatch):
    """Raised in a `Condition` that has just taken its lock, it never gives that up again."""
    enter, exposed, of_the_worker = threading.Condition.__enter__, set(), []

    def note_who_enters(condition):
        if threading.get_ident() != threading.main_thread().ident:
            of_the_worker.append(condition)
        elif not is_cleaning_up():
            exposed.add((condition, len(of_the_worker)))
        return enter(condition)

    monkeypatch.setattr(threading.Condition, "__enter__", note_who_enters)
    run(rig)
    assert of_the_worker
    assert not [condition for condition, since in exposed if condition in of_the_worker[since:]]
