"""A heated wafer grows, and the probes must still land on its pads."""

import pytest

import wafercal as wc
from stations import MODERN, SHORT, handlers, on_a_pad, staged, touch
from wafercal.bench.motion import LastingFault, Position

FAR = Position(x_um=90_400, y_um=-85_000)


def large_wafer(rig, prober="sentio", virtual=None, **thermal):
    rig.use(prober=prober)
    rig.edit("virtual", wafer={"diameter_mm": 300}, prober=virtual or {})
    limits = {"x_limits_um": [-150_000, 150_000], "y_limits_um": [-150_000, 150_000]}
    rig.edit("bench", prober={"areas": {"wafer": limits}, "thermal": thermal})


def heat(stage, celsius):
    stage.set_temperature(celsius, lambda _: None)
    return stage.realign()


def test_wafer_grows_away_from_the_probes_and_into_them(rig, probe_damage):
    large_wafer(rig, virtual={"growth_um_per_k": 0.3}, realign="scale", expansion_ppm_per_k=0)
    with staged(rig) as stage:
        assert on_a_pad(rig, stage, FAR)
        heat(stage, 200)
        assert not on_a_pad(rig, stage, FAR)
    assert "pressed 52 um beyond contact" in probe_damage.pop()


@pytest.mark.parametrize("prober", MODERN)
def test_station_realigns_at_each_temperature(rig, prober):
    large_wafer(rig, prober, {"growth_um_per_k": 0.5})
    with staged(rig) as stage:
        for celsius in (200, -40, 25):
            assert heat(stage, celsius) == []
            assert (on_a_pad(rig, stage, FAR), on_a_pad(rig, stage, SHORT)) == (True, True)
        stage.set_temperature(200, lambda _: None)  # a script that does not realign
        assert on_a_pad(rig, stage, FAR)


@pytest.mark.parametrize("prober", MODERN)
def test_station_that_cannot_realign_scales_and_warns_or_stops(rig, prober):
    large_wafer(rig, prober, {"can_realign": False})
    with staged(rig) as stage:
        assert heat(stage, 25) == []
        assert "contact height of 25 C is used at 200 C" in heat(stage, 200)[0]
        assert on_a_pad(rig, stage, FAR)
    rig.edit("bench", prober={"thermal": {"realign": "station"}})
    with staged(rig) as stage, pytest.raises(LastingFault, match="cannot realign"):
        heat(stage, 85)


def test_scaling_is_about_the_wafers_centre(rig):
    large_wafer(rig, realign="scale", centre_um=[90_400, -85_000])
    with staged(rig) as stage:
        heat(stage, 200)
        stage.move(FAR)
    assert (rig._world.x_um, rig._world.y_um) == pytest.approx((90_400, -85_000), abs=0.01)


def test_velox_that_scales_by_itself_is_not_scaled_twice(rig):
    large_wafer(rig, "velox")
    handlers(rig)["SetChuckThermoValue"]("200", "C")
    with staged(rig) as stage:
        heat(stage, 200)
        assert on_a_pad(rig, stage, FAR)


def test_realignment_that_leaves_the_height_is_warned_of(rig):
    handlers(rig)["wait_complete"] = lambda job, _: handlers(rig)["abort_command"](job)
    with staged(rig) as stage:
        assert "left the contact height" in heat(stage, 85)[0]


def test_operator_realigns_with_the_controls_free(rig, monkeypatch):
    large_wafer(rig, "velox", {"growth_um_per_k": 0.5}, realign="operator")
    station = rig._simulator.instruments["prober"]
    with staged(rig) as stage:
        with pytest.raises(LastingFault, match="needs an operator"):
            heat(stage, 200)
        monkeypatch.setattr("builtins.input", lambda: station.controls_locked or station.realign())
        assert heat(stage, 200) == []
        assert (on_a_pad(rig, stage, FAR), station.controls_locked) == (True, True)


@pytest.mark.parametrize("prober", MODERN)
def test_chuck_in_standby_fails_within_a_minute(rig, prober):
    rig.use(prober=prober)
    rig.edit("virtual", prober={"chuck_in_standby": True})
    waits = []
    with staged(rig) as stage, pytest.raises(LastingFault, match="standby"):
        stage.set_temperature(85, waits.append)
    assert 5 < sum(waits) < 60


@pytest.mark.parametrize("set_for_c", ["25", "300"])
def test_velox_scale_of_another_temperature_is_not_trusted(rig, set_for_c):
    large_wafer(rig, "velox")
    handlers(rig)["SetChuckThermoValue"](set_for_c, "C")
    with staged(rig) as stage:
        assert ["expansion_ppm_per_k = 0" in text for text in heat(stage, 150)] == [True]
        assert on_a_pad(rig, stage, FAR)


def test_expansion_of_zero_leaves_the_scale_to_the_station(rig):
    large_wafer(rig, "velox", expansion_ppm_per_k=0)
    handlers(rig)["SetChuckThermoValue"]("200", "C")
    with staged(rig) as stage:
        assert (heat(stage, 200), on_a_pad(rig, stage, FAR)) == ([], True)


@pytest.mark.parametrize("prober", MODERN)
def test_passing_fault_is_not_taken_for_a_station_that_cannot_realign(rig, prober):
    large_wafer(rig, prober, {"growth_um_per_k": 0.5})
    rig.inject("error", instrument="prober", on="fast_track|ReAlign")
    with staged(rig) as stage:
        assert (heat(stage, 200), on_a_pad(rig, stage, FAR)) == ([], True)


def test_open_door_is_not_taken_for_it_either(rig, monkeypatch):
    station = rig._simulator.instruments["prober"]
    execute = station.execute
    monkeypatch.setattr(
        station, "execute", lambda text: b"60,0,door open\n" if b"fast" in text else execute(text)
    )
    with staged(rig) as stage, pytest.raises(LastingFault, match="door open"):
        heat(stage, 200)


def test_realignment_that_is_broken_off_is_aborted_before_the_next_move(rig):
    rig.inject("error", instrument="prober", on="wait_complete")
    with staged(rig) as stage, pytest.raises(LastingFault, match="failed to realign"):
        heat(stage, 85)
    assert rig.damage == []


@pytest.mark.parametrize("prober", MODERN)
def test_positioner_that_the_operator_adjusted_is_not_sent_back(rig, prober, monkeypatch):
    large_wafer(rig, prober, realign="operator")
    monkeypatch.setattr("builtins.input", lambda: rig._world.set_spacing(40, 15))
    with staged(rig) as stage:
        touch(stage)
        heat(stage, 85)
        with pytest.raises(LastingFault, match="set the positioner's home"):
            touch(stage)
    assert (rig._world.spacing_um, rig._world.skew_um) == (40, 15)


@pytest.mark.parametrize("prober", MODERN)
def test_chuck_that_lost_its_temperature_in_the_soak_is_not_accepted(rig, prober):
    rig.use(prober=prober)
    with staged(rig) as stage:
        stage.set_temperature(85, lambda _: None)
        rig.cause("heater_trip")
        for action in (stage.realign, lambda: touch(stage)):
            with pytest.raises(wc.InstrumentError, match="reads 25 C, not 85 C"):
                action()


def test_gap_that_the_heat_may_close_is_warned_of_or_refused(rig, probe_damage):
    large_wafer(rig, virtual={"gap_um": 80, "growth_um_per_k": 0.5})
    with staged(rig) as stage:
        heat(stage, 60)
        assert stage.warnings == []
        heat(stage, 200)
    assert ("growth_um_per_k" in stage.warnings[0], "grew" in probe_damage[0]) == (True, True)
    probe_damage.clear()
    rig.edit("bench", prober={"thermal": {"growth_um_per_k": 0.5, "aligned_at_c": 200}})
    with staged(rig) as stage:
        heat(stage, 25)
        with pytest.raises(LastingFault, match="Widen"):
            heat(stage, 200)
    assert rig.temperature_c == 25
