"""A realignment moves the chuck by itself, and may outlive its reply and our program."""

from contextlib import suppress

import pytest

import wafercal as wc

ITS_MESSAGES = "fast_track|wait_|abort_command|ReAlign|stop_chuck|StopAll"


def touch_when_hot(bench):
    bench.set_temperature(125)
    with bench.touch():
        pass


def leave_it_realigning(rig, prober):
    """As a program would that is killed meanwhile."""
    station = rig._simulator.instruments["prober"]
    if prober == "sentio":
        station.execute(b"vis:start_fast_track")
    rig._world.is_realigning = True


@pytest.mark.parametrize("times", [1, 2, 999])
@pytest.mark.parametrize("kind", ["timeout", "drop", "truncate", "error"])
@pytest.mark.parametrize(
    ("prober", "start"),
    [("sentio", "fast_track"), ("sentio", "wait_complete"), ("velox", r"\bReAlign\b")],
)
def test_no_move_until_it_is_known_to_have_ended(rig, prober, start, kind, times):
    rig.use(prober=prober)
    with suppress(wc.InstrumentError), wc.open_bench(rig.bench) as bench:
        with bench.touch():
            pass
        if prober == "velox":
            rig.inject("slow_move", on=start)
        else:
            rig.inject(kind, instrument="prober", on=start)
        rig.inject(kind, instrument="prober", on=ITS_MESSAGES, after=1, times=times)
        with suppress(wc.InstrumentError):
            touch_when_hot(bench)
        touch_when_hot(bench)
    rig.end_faults()
    with wc.open_bench(rig.bench) as bench:
        touch_when_hot(bench)
    assert rig.damage == []


@pytest.mark.parametrize("prober", ["sentio", "velox", "velox-gpib"])
def test_new_program_ends_that_of_a_dead_one_before_it_moves(rig, prober):
    rig.use(prober=prober)
    leave_it_realigning(rig, prober)
    with wc.open_bench(rig.bench) as bench, bench.touch():
        assert rig.in_contact
    assert (rig.damage, rig._world.is_realigning) == ([], False)


@pytest.mark.parametrize("prober", ["sentio", "velox"])
def test_one_that_will_not_end_is_named_and_nothing_moves(rig, monkeypatch, prober):
    rig.use(prober=prober)
    leave_it_realigning(rig, prober)
    station = rig._simulator.instruments["prober"]
    execute = station.execute
    station.handlers["StopReAlign"] = lambda: None
    monkeypatch.setattr(
        station, "execute", lambda text: b"19,0,timeout\n" if b"wait_" in text else execute(text)
    )
    refusal = pytest.raises(wc.InstrumentError, match="may still be realigning")
    with refusal, wc.open_bench(rig.bench) as bench, bench.touch():
        pass
    assert (rig.damage, rig._world.touchdowns) == ([], [])


@pytest.mark.parametrize("prober", ["sentio", "velox"])
def test_stop_that_is_refused_once_is_sent_again(rig, prober):
    rig.use(prober=prober)
    with wc.open_bench(rig.bench) as bench:
        touch_when_hot(bench)
        rig.inject("slow_move")
        rig.inject("error", instrument="prober", on="stop_chuck|StopAll")
        touch_when_hot(bench)
    assert rig.damage == []


@pytest.mark.parametrize(
    ("prober", "command"), [("sentio", "wait_all"), ("velox", "GetReAlignStatus")]
)
def test_station_that_cannot_be_asked_still_works(rig, prober, command):
    rig.use(prober=prober)
    del rig._simulator.instruments["prober"].handlers[command]
    with wc.open_bench(rig.bench) as bench:
        touch_when_hot(bench)
    assert len(rig._world.touchdowns) == 1
