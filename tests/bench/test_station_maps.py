"""A job's dies against the station's own map, and stepping by that map."""

import pytest

import wafercal as wc
from stations import ALL, DIES, MODERN, handlers, on_a_pad, staged
from wafercal.bench.motion import LastingFault, Position


def test_disabled_subsites_are_left_out_and_equal_names_refused(rig):
    rig.edit("virtual", prober={"disabled_subsites": ["line", "pad_open"]})
    with staged(rig) as stage:
        names = ["resistor", "inductor", "capacitor", "transistor", "pad_short"]
        assert list(stage.station.wafer_map().subsites) == names
        handlers(rig)["map:subsite:get"] = lambda n, _: ("dut", 100 * int(n), 0)
        with pytest.raises(wc.WafercalError, match="two sub-sites named 'dut'"):
            stage.station.wafer_map()


WRONG_MAPS = {
    "rows mirrored": {(c, -r): at for (c, r), at in DIES.items()},
    "columns mirrored": {(-c, r): at for (c, r), at in DIES.items()},
    "exchanged": {(r, c): at for (c, r), at in DIES.items()},
    "another home": {(c + 1, r): at for (c, r), at in DIES.items()},
    "another pitch": {(c, r): (6000.0 * c, 5000.0 * r) for c, r in DIES},
}


@pytest.mark.parametrize("prober", ALL)
def test_dies_that_the_station_calls_otherwise(rig, prober):
    rig.use(prober=prober)
    for dies in WRONG_MAPS.values():
        with staged(rig) as stage:
            with pytest.raises(LastingFault, match="disagree"):
                stage.confirm(dies, from_station=True)
            stage.confirm(dies, from_station=False)  # a lab's own map may count in its own way
        assert ["disagree" in text for text in stage.warnings] == [True]
    rig.edit("bench", prober={"die_index": "require"})
    with staged(rig) as stage, pytest.raises(LastingFault, match="disagree"):
        stage.confirm(dies, from_station=False)
    rig.edit("bench", prober={"die_index": "ignore"})
    with staged(rig) as stage:
        stage.confirm(dies, from_station=True)
    assert (stage.warnings, rig._world.touchdowns) == ([], [])


@pytest.mark.parametrize("axis", "xy")
def test_wrong_sign_is_refused_whatever_the_map(rig, axis):
    rig.edit("virtual", prober={f"{axis}_sign": -1})
    with staged(rig) as stage, pytest.raises(LastingFault, match=f"Set {axis}_sign = -1 under"):
        stage.confirm(DIES, from_station=False)


@pytest.mark.parametrize("prober", ALL)
@pytest.mark.parametrize("keys", [{"index_follows_moves": False}, {"map_loaded": False}])
def test_station_that_cannot_tell_the_die(rig, prober, keys):
    rig.use(prober=prober)
    rig.edit("virtual", prober=keys)
    with staged(rig) as stage:
        stage.confirm(DIES, from_station=False)
        assert stage.warnings == []
        stage.confirm(DIES, from_station=True)
    assert "no index is confirmed" in stage.warnings[0]


@pytest.mark.parametrize("prober", MODERN)
def test_stepping_by_the_map_gets_the_stations_corrections(rig, prober):
    rig.use(prober=prober)
    rig.edit("virtual", wafer={"misplacement_um": 40}, prober={"x_sign": -1})
    pads = [Position(x_um=5000 * c + x, y_um=5000) for c in range(-3, 4) for x in (400, 800)]
    landed = {}
    for stepping in ("coordinates", "map"):
        rig.edit("bench", prober={"stepping": stepping, "x_sign": -1})
        with staged(rig) as stage:
            stage.confirm(DIES, from_station=False)
            landed[stepping] = sum(on_a_pad(rig, stage, pad) for pad in pads)
    assert landed["coordinates"] < landed["map"] == len(pads)
    assert not rig._simulator.instruments["prober"].bins_erased


@pytest.mark.parametrize("prober", ALL)
def test_single_die_on_a_station_whose_index_stands_still(rig, prober):
    rig.use(prober=prober)
    with staged(rig) as stage, pytest.raises(LastingFault, match="disagree"):
        stage.confirm({(2, -1): DIES[2, 1]}, from_station=True)
    rig.edit("virtual", prober={"index_follows_moves": False})
    with staged(rig) as stage:
        stage.confirm({(2, 1): DIES[2, 1]}, from_station=True)
    assert "no index is confirmed" in stage.warnings[0]


@pytest.mark.parametrize("prober", MODERN)
def test_subsite_far_into_its_die_gets_the_correction_of_that_die(rig, cli, prober):
    rig.use(prober=prober)
    far = {"resistor": {"x_um": 3400, "y_um": 2900}}
    rig.edit("job", subsites=far, recovery={"contact_retries": 0})
    rig.edit("bench", prober={"stepping": "map"})
    rig.edit("virtual", job="job.toml", wafer={"misplacement_um": 30})
    assert cli("run", rig.job, "-o", rig.output).status == 0
    assert [site.name for site in wc.read_run(rig.output).sites if not site.measured] == []
