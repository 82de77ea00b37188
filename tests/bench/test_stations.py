"""What a station must confirm before the first contact, and how it is moved and stopped."""

import re
from itertools import pairwise

import pytest

import wafercal as wc
from stations import ALL, DIES, MODERN, PAD, SHORT, handlers, on_a_pad, staged, touch
from wafercal.bench.motion import LastingFault, Position


def refused_unmoved(rig, message, position=PAD):
    with staged(rig) as stage, pytest.raises(LastingFault, match=message):
        touch(stage, position)
    world = rig._world
    assert (world.x_um, world.y_um, world.spacing_um, world.touchdowns) == (0, 0, 0, [])


@pytest.mark.parametrize(
    ("prober", "keys", "message"),
    [
        *((p, {"contact_height_set": False}, "contact height not set") for p in ALL),
        *((p, {"gap_um": 5}, "gap on 'wafer' is 5 um") for p in ALL),
        *((p, {"vacuum": False}, "vacuum") for p in MODERN),
        *((p, {"positioner_home_um": [-300, 0]}, "300 um in x") for p in MODERN),
        *((p, {"positioner_home_um": [0, 80]}, "-80 um in y") for p in MODERN),
        ("sentio", {"home_set": False}, "home not set"),
    ],
)
def test_unready_station_is_refused_before_anything_moves(rig, prober, keys, message):
    rig.use(prober=prober)
    rig.edit("virtual", prober=keys)
    refused_unmoved(rig, message)


@pytest.mark.parametrize("flags", [(-1, 1, 0, 1), (1, -1, 0, 1), (1, 1, 0, -1)])
def test_flag_that_is_not_available_is_not_set(rig, flags):
    handlers(rig)["get_chuck_site_status"] = lambda _: flags
    refused_unmoved(rig, "not set|vacuum")


def test_missing_contact_height_is_named_by_a_bare_separation_too(rig):
    rig.edit("virtual", prober={"contact_height_set": False})
    with staged(rig) as stage, pytest.raises(LastingFault, match="height not set") as caught:
        stage.recover()
    assert "MAY BE IN CONTACT" not in str(caught.value)


def test_loose_wafer_slides_if_vacuum_is_waived_and_lost_vacuum_is_noticed(rig):
    with staged(rig) as stage:
        touch(stage)
        rig.cause("vacuum_loss")
        touch(stage, SHORT)
        with pytest.raises(LastingFault, match="vacuum"):
            touch(stage)
    rig.edit("bench", prober={"areas": {"wafer": {"needs_vacuum": False}}})
    with staged(rig) as stage:
        assert [on_a_pad(rig, stage) for _ in range(3)] == [True, False, False]


@pytest.mark.parametrize("prober", ALL)
def test_healthy_station_draws_no_warning_and_overtravel_is_contact(rig, prober):
    rig.use(prober=prober)
    rig.edit("virtual", prober={"overtravel": True})
    with staged(rig) as stage:
        stage.confirm(DIES, from_station=True)
        assert rig._world.touchdowns == []
        assert (on_a_pad(rig, stage), on_a_pad(rig, stage, SHORT)) == (True, True)
    assert stage.warnings == []


@pytest.mark.parametrize("prober", MODERN)
def test_chuck_far_above_contact_is_a_fault_and_is_lowered(rig, prober, probe_damage):
    rig.use(prober=prober)
    with staged(rig) as stage, pytest.raises(LastingFault, match="above contact height"):  # noqa: SIM117
        with stage.touchdown(PAD, "a site"):
            rig._world.move_z(-500)
    assert (rig.in_contact, len(probe_damage)) == (False, 1)
    probe_damage.clear()


@pytest.mark.parametrize("prober", ALL)
@pytest.mark.parametrize("ends_um", [5, 100])
def test_separation_that_ends_short_is_not_separated(rig, prober, ends_um, monkeypatch):
    rig.use(prober=prober)
    move_z = rig._world.move_z
    with staged(rig) as stage:
        touch(stage)
        monkeypatch.setattr(rig._world, "move_z", lambda below_um: move_z(min(below_um, ends_um)))
        with pytest.raises(wc.InstrumentError):
            touch(stage)
            touch(stage, Position(x_um=800))
    assert rig._world.x_um == 400


@pytest.mark.parametrize("side", ["East", "West"])
def test_positioner_moves_away_and_an_untested_direction_is_warned_of(rig, side):
    rig.edit("bench", prober={"options": {"positioner": side}})
    with staged(rig) as stage:
        touch(stage)
        assert stage.warnings == []
        stage.move(Position(spacing_um=2000))
        assert rig._world.spacing_um == 2000
        stage.park()
    assert (rig._world.spacing_um, "positioner_sign" in stage.warnings[0]) == (0, True)


def test_wrong_sign_makes_the_probes_collide(rig, probe_damage):
    rig.edit("bench", prober={"options": {"positioner": "West", "positioner_sign": 1}})
    with staged(rig) as stage:
        stage.move(Position(spacing_um=2000))
    assert "collided" in probe_damage.pop()


def test_positioner_may_start_at_a_spacing_of_the_job(rig):
    rig._world.set_spacing(700)
    with staged(rig) as stage:
        stage.require_reachable(Position(area="substrate", y_um=2000, spacing_um=700))
        assert on_a_pad(rig, stage)


def test_nucleus_is_set_up_again_on_each_connection(rig):
    rig.use(prober="nucleus")
    with staged(rig) as stage:
        rig.inject("drop", instrument="prober", on=":mov:abs 2")
        with pytest.raises(wc.InstrumentError):
            touch(stage)
        stage.recover()
        stage.move(Position(x_um=1000))
    assert rig._world.x_um == 1000


def test_nucleus_without_the_unconfirmed_queries_works_and_warns(rig):
    rig.use(prober="nucleus")
    for query in (":set:cont?", ":set:contact:active?"):
        del handlers(rig)[query]
    with staged(rig) as stage:
        assert on_a_pad(rig, stage)
    assert ["separation gap" in text for text in stage.warnings] == [True]


def test_nucleus_without_a_probe_plan_says_so(rig):
    rig.use(prober="nucleus")
    rig.edit("virtual", prober={"map_loaded": False})
    with staged(rig) as stage, pytest.raises(LastingFault, match="load a probe plan"):
        stage.station.wafer_map()


def test_higher_substrate_needs_a_site_of_its_own(rig, probe_damage):
    rig.edit("virtual", prober={"substrate_above_um": 600})
    with staged(rig) as stage:
        assert (on_a_pad(rig, stage, SHORT), on_a_pad(rig, stage)) == (True, True)
    rig.use(prober="nucleus")
    rig.edit("bench", prober={"areas": {"substrate": {"level_with_wafer": False}}})
    with staged(rig) as stage, pytest.raises(wc.WafercalError, match="not level"):
        stage.require_reachable(SHORT)
    rig.edit("bench", prober={"areas": {"substrate": {"level_with_wafer": None}}})
    with staged(rig) as stage:
        stage.move(SHORT)
    assert ("level_with_wafer" in stage.warnings[0], "crashed" in probe_damage.pop()) == (
        True,
        True,
    )


@pytest.mark.parametrize("prober", MODERN)
@pytest.mark.parametrize("motion", ["chuck_?contact", "chuck_?separation", "chuck_xy H|MoveChuck:"])
def test_move_that_times_out_is_stopped_before_the_next(rig, prober, motion):
    rig.use(prober=prober)
    with staged(rig) as stage:
        touch(stage)
        rig.inject("slow_move", on=motion)
        try:
            touch(stage)
        except wc.InstrumentError:
            stage.recover()
        assert on_a_pad(rig, stage)
    assert (len(rig._world.faults.struck), rig.damage) == (1, [])


def test_velox_locks_its_controls_while_it_is_driven(rig):
    rig.use(prober="velox")
    station = rig._simulator.instruments["prober"]
    with staged(rig):
        assert station.controls_locked
    assert not station.controls_locked


@pytest.mark.parametrize(
    ("prober", "site"), [("sentio", "Aux1"), ("sentio", "AuxLeft"), ("velox", "A"), ("velox", "2")]
)
def test_site_that_the_station_lacks_is_refused_without_moving(rig, cli, prober, site):
    rig.use(prober=prober)
    rig.edit("bench", prober={"areas": {"substrate": {"site": site}}})
    result = cli("run", rig.job, "--dry-run")
    assert (result.status, repr(site) in result.err, rig._world.x_um) == (2, True, 0)


@pytest.mark.parametrize(("prober", "most"), [("sentio", 6), ("velox", 8), ("nucleus", 10)])
def test_round_trips_of_a_touchdown(rig, prober, most, monkeypatch):
    rig.use(prober=prober)
    station, said = rig._simulator.instruments["prober"], []
    with staged(rig) as stage:
        touch(stage)
        execute = station.execute
        monkeypatch.setattr(station, "execute", lambda text: said.append(text) or execute(text))
        touch(stage, Position(x_um=800))
        assert len(said) == most


@pytest.mark.parametrize(("prober", "most"), [("sentio", 6), ("velox", 7), ("nucleus", 8)])
def test_moving_ahead_reads_the_height_last_and_the_position_last(rig, prober, most, monkeypatch):
    rig.use(prober=prober)
    station, said, there = rig._simulator.instruments["prober"], [], Position(x_um=800)
    with staged(rig) as stage:
        touch(stage)
        execute = station.execute
        monkeypatch.setattr(station, "execute", lambda text: said.append(text) or execute(text))
        for position in (there, PAD):
            stage.move_ahead(position)
            touch(stage, position)
        assert len(said) == 2 * most
        for before, message in pairwise(said):
            if re.search(rb"move_chuck_xy|MoveChuck:|:mov:abs 2", message):
                assert re.search(rb"get_chuck_z|ReadChuckPosition|:mov:abs\?", before)
            if re.search(rb"(?i)chuck_?contact|:mov:cont 2", message):
                assert re.search(rb"get_chuck_xy|ReadChuckPosition|:mov:abs\?", before)
        stage.move_ahead(there)
        rig._world.move_to(700, 0)
        assert on_a_pad(rig, stage, there)


@pytest.mark.parametrize("prober", ALL)
def test_joystick_between_two_touchdowns_does_no_harm(rig, prober):
    rig.use(prober=prober)
    with staged(rig) as stage:
        touch(stage)
        rig._world.move_z(0)
        assert on_a_pad(rig, stage, Position(x_um=800))


@pytest.mark.parametrize("prober", ALL)
def test_contact_that_is_not_reached_is_noticed_before_the_sweep(rig, prober, monkeypatch):
    rig.use(prober=prober)
    move_z = rig._world.move_z
    monkeypatch.setattr(rig._world, "move_z", lambda below_um: move_z(max(below_um, 60)))
    with staged(rig) as stage, pytest.raises(wc.InstrumentError, match="should be in contact"):  # noqa: SIM117
        with stage.touchdown(PAD, "a site"):
            pytest.fail("measured in the air")


class Released:
    """A driver with no more than the first release asked for."""

    MEMBERS = (
        "identity has_contact_height height move_to position_um close select_site "
        "set_temperature temperature_c is_settled"
    )

    def __init__(self, station):
        vars(self).update({name: getattr(station, name) for name in self.MEMBERS.split()})
        self.separate = lambda: station.separate() and None
        self.contact = lambda: station.contact() and None


def test_driver_without_the_optional_abilities_still_serves(rig):
    with staged(rig, Released) as stage:
        stage.confirm(DIES, from_station=False)
        stage.recover()
        stage.set_temperature(85, lambda _: None)
        assert ("contact height of 25 C" in stage.realign()[0], stage.wafer_id()) == (True, None)
        assert (on_a_pad(rig, stage, SHORT), on_a_pad(rig, stage)) == (True, True)


@pytest.mark.parametrize("prober", MODERN)
def test_vacuum_lost_over_the_wafer_is_found_by_the_next_check(rig, cli, prober):
    rig.use(prober=prober)
    rig.edit("job", monitor={"standard": None, "every_sites": 2})
    rig.inject("vacuum_loss", after=20)
    result = cli("run", rig.job, "-o", rig.output)
    assert (result.status, "vacuum" in result.err) == (3, True)


def test_check_does_not_move_when_the_user_is_not_ready(rig, cli, monkeypatch):
    replies, places = iter("yn"), []
    monkeypatch.setattr(
        "builtins.input", lambda: places.append(rig._world.x_um) or next(replies, "")
    )
    result = cli("check", rig.bench)
    assert (result.status, set(places), "x axis               skipped" in result.out) == (
        0,
        {0},
        True,
    )


def test_check_names_the_set_up_of_a_chuck_that_is_not_separated(rig, cli):
    rig.edit("virtual", prober={"starts_in_contact": True})
    assert "set-up               skipped" in cli("check", rig.bench).out


def test_nucleus_that_tells_no_gap_never_accepts_a_short_separation(rig, monkeypatch):
    rig.use(prober="nucleus")
    del handlers(rig)[":set:cont?"]
    move_z = rig._world.move_z
    with staged(rig) as stage:
        touch(stage)
        monkeypatch.setattr(rig._world, "move_z", lambda below_um: move_z(min(below_um, 5)))
        with pytest.raises(wc.InstrumentError, match="MAY BE IN CONTACT"):
            touch(stage)
            touch(stage, Position(x_um=800))
