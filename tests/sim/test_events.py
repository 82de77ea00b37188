"""Each event that a test can cause on the virtual bench does what the manual says."""

import numpy as np
import pytest

import wafercal as wc
from runs import quiet
from wafercal.bench.motion import Position
from wafercal.bench.sweep import Sweep

RESISTOR = Position(x_um=400)


@pytest.fixture
def bench(rig):
    quiet(rig)
    with rig.open() as opened:
        opened.configure(Sweep(start_ghz=1, stop_ghz=40, points=5))
        yield opened


def touch(bench, position=RESISTOR):
    with bench.stage.touchdown(position, "a site"):
        return bench.vna.measure().s


def test_drift_comes_now_or_at_a_message(rig, bench):
    rig.cause("drift_jump", cable_ps=1)
    rig.inject("drift_jump", instrument="prober", on="move_chuck_xy", after=1, cable_ps=2)
    for expected_ps in (1, 3, 3):
        bench.stage.move(RESISTOR)
        assert rig._world.jump_ps[1] == expected_ps


@pytest.mark.parametrize("port", [1, 2])
def test_dirt_stays_on_its_tip_until_it_is_cleaned(rig, bench, port):
    short = Position(area="substrate", x_um=1000)
    clean = touch(bench, short)
    rig.cause("lasting_dirt", port=port)
    for _ in range(2):
        changed = np.abs(touch(bench, short) - clean).max(axis=0).diagonal() > 1e-9
        assert list(changed) == [port == 1, port == 2]
    rig.cause("clean")
    np.testing.assert_allclose(touch(bench, short), clean)


def test_fault_of_one_touchdown_waits_for_it(rig, bench):
    good, lifted = touch(bench), bench.vna.measure().s
    rig.cause("missed_contact")
    np.testing.assert_allclose([touch(bench), touch(bench)], [lifted, good])


@pytest.mark.parametrize("keys", [{}, {"die": (0, 0), "subsite": "resistor"}, {"die": (0, 0)}])
def test_dead_pad_never_makes_contact_until_the_faults_end(rig, bench, keys):
    neighbour = Position(x_um=5400)
    other, good, lifted = touch(bench, neighbour), touch(bench), bench.vna.measure().s
    rig.cause("dead_pad", **keys)
    np.testing.assert_allclose([touch(bench), touch(bench)], [lifted, lifted])
    np.testing.assert_allclose(touch(bench, neighbour), other)
    rig.end_faults()
    np.testing.assert_allclose(touch(bench), good)


def test_tripped_heater_stays_cold_until_it_is_set_again(rig, bench):
    bench.stage.set_temperature(85, lambda _: None)
    rig.cause("heater_trip")
    rig._world.settle()
    assert (rig.temperature_c, bench.stage.temperature_c()) == (25, 25)
    bench.stage.set_temperature(85, lambda _: None)
    assert rig.temperature_c == 85


@pytest.mark.parametrize("prober", ["sentio", "velox"])
def test_swapped_wafer_has_other_devices_and_the_id_that_was_asked_for(rig, prober):
    rig.use(prober=prober)
    f = np.array([1e9])
    with rig.open() as bench:
        for kind, expected in (("same", "VIRTUAL-01"), ("other", "VIRTUAL-03"), ("none", None)):
            before = rig.truth(f, "resistor", (0, 0))
            rig.cause("wafer_swap", id=kind)
            assert bench.stage.wafer_id() == expected
            assert np.abs(rig.truth(f, "resistor", (0, 0)) - before).max() > 1e-5


def test_unknown_event_is_refused(rig):
    with pytest.raises(wc.WafercalError, match="kind"):
        rig.cause("earthquake")


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"kind": "timeout", "instrument": "supply2"}, "has no supply2"),
        ({"kind": "supply_trip", "port": 2}, "no supply feeds port 2"),
        ({"kind": "oscillation"}, "no supply feeds port 2"),
        ({"kind": "lasting_dirt", "port": 3}, "no port 3"),
        ({"kind": "dead_pad", "subsite": "resister"}, "did you mean 'resistor'"),
        ({"kind": "dead_pad", "die": [99, 0]}, "not on the wafer"),
    ],
)
def test_fault_that_could_never_strike_is_refused(rig, fault, cause):
    rig.edit("virtual", supplies=[{"ports": [1]}])
    keys = {key: value for key, value in fault.items() if key != "kind"}
    for bring in (rig.inject, rig.cause):
        with pytest.raises(wc.WafercalError, match=cause):
            bring(fault["kind"], **keys)
    rig.edit("virtual", faults=[fault])
    with pytest.raises(wc.WafercalError, match=cause):
        wc.open_bench(rig.bench)
