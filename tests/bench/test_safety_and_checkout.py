import io

import pytest

import wafercal as wc
from runs import quiet, worst_error
from wafercal.bench.motion import Position
from wafercal.testing import replay


@pytest.mark.parametrize("prober", ["sentio", "velox", "nucleus"])
def test_stage_separates_first_and_on_every_way_out(rig, prober):
    rig.edit("virtual", prober={"starts_in_contact": True})
    rig.use(prober=prober)
    with rig.open() as bench:
        for error in (KeyboardInterrupt, ZeroDivisionError):
            with pytest.raises(error), bench.stage.touchdown(Position(x_um=400), "a site"):
                assert rig.in_contact
                raise error
            assert not rig.in_contact
            rig._world.move_z(0)  # someone at the joystick


def test_nothing_moves_sideways_unless_separation_is_confirmed(rig):
    rig.edit("virtual", prober={"starts_in_contact": True})
    rig.inject("error", instrument="prober", on="separation", times=99)
    with pytest.raises(wc.InstrumentError, match="MAY BE IN CONTACT"), rig.open() as bench:
        bench.stage.move(Position(x_um=400))
    assert rig._world.x_um == 0


def test_wrong_position_is_never_touched(rig, monkeypatch):
    with rig.open() as bench:
        monkeypatch.setattr(bench.station, "move_to", lambda *_: None)
        with (
            pytest.raises(wc.InstrumentError, match="sent to"),
            bench.stage.touchdown(Position(x_um=9e3), ""),
        ):
            pass
    assert rig._world.touchdowns == []


@pytest.mark.parametrize("prober", ["sentio", "velox", "nucleus"])
def test_mirrored_axes_and_the_stations_own_map(rig, cli, prober):
    quiet(rig)
    rig.edit("virtual", prober={"x_sign": -1, "y_sign": -1}, wafer={"diameter_mm": 22})
    rig.use(prober=prober)
    rig.edit("bench", prober={"x_sign": -1, "y_sign": -1})
    rig.edit("job", wafer={"map": "prober"})
    assert cli("run", rig.job, "-o", rig.output, "--json").json["total"] == 9 * 7
    assert worst_error(rig) < 1e-9
    assert not rig._simulator.instruments["prober"].bins_erased


def answers(monkeypatch, text):
    monkeypatch.setattr("sys.stdin", io.StringIO(text))


def test_check_moves_only_when_told_and_touches_only_when_asked(rig, cli, monkeypatch):
    answers(monkeypatch, "")
    unattended = cli("check", rig.bench, "--json")
    results = {step["name"]: step["result"] for step in unattended.json["steps"]}
    assert (unattended.status, results["raw sweep"], results["axes"]) == (0, "ok", "skipped")
    assert rig._world.clock_s < 2
    answers(monkeypatch, "y\n" * 20)
    assert "positive is up" in cli("check", rig.bench).out
    assert rig._world.touchdowns == []
    last = cli("check", rig.bench, "--contact", "--json").json["steps"][-1]
    assert (last["name"], last["result"], last["detail"][-2:]) == ("switch terms", "ok", "dB")
    assert (rig._world.touchdowns, rig.in_contact) == ([(0, 0)], False)


def test_check_names_a_reversed_axis_and_a_missing_contact_height(rig, cli, monkeypatch):
    answers(monkeypatch, "y\ny\nn\n")
    result = cli("check", rig.bench)
    assert (result.status, "set x_sign = -1" in result.out) == (1, True)
    rig.edit("virtual", prober={"contact_height_set": False})
    assert "not set on the station" in cli("check", rig.bench).out
    assert "contact height not set" in cli("run", rig.job, "-o", rig.output).err
    rig.edit("virtual", prober={"contact_height_set": True})
    rig.use(prober="nucleus")
    rig.edit("bench", prober={"options": None})
    assert "contact_height_is_set = true" in cli("check", rig.bench).out


@pytest.mark.parametrize(("side", "guess"), [("East", 1), ("West", -1)])
def test_check_tries_the_positioner_with_a_small_step(rig, cli, monkeypatch, side, guess):
    rig.edit("bench", prober={"options": {"positioner": side}})
    answers(monkeypatch, "y\n" * 7)
    assert f"put positioner_sign = {guess} in" in cli("check", rig.bench).out
    rig.edit("virtual", prober={"positioner_sign": -1})
    answers(monkeypatch, "y\n" * 6 + "n\n")
    result = cli("check", rig.bench)
    assert (result.status, f"set positioner_sign = {-guess} in" in result.out) == (1, True)
    assert (rig._world.spacing_um, rig.damage) == (0, [])


@pytest.mark.parametrize(
    ("prober", "lacking"),
    [("sentio", "stop_chuck_xyz"), ("velox", "QueryWaferInfo"), ("nucleus", ":set:cont?")],
)
def test_check_says_which_commands_the_station_accepts(rig, cli, monkeypatch, prober, lacking):
    rig.use(prober=prober)
    del rig._simulator.instruments["prober"].handlers[lacking]
    answers(monkeypatch, "")
    result = cli("check", rig.bench, "--json")
    tried = [step for step in result.json["steps"] if step["name"] == "prober command"]
    assert [step["detail"].split()[0] for step in tried if step["result"] != "ok"] == [lacking]
    assert (result.status, len(tried) > 3, rig._world.x_um) == (0, True, 0)


@pytest.mark.parametrize("keys", [{"vacuum": False}, {"positioner_home_um": [-300, 0]}])
def test_check_moves_nothing_on_a_station_that_is_not_ready(rig, cli, monkeypatch, keys):
    rig.edit("virtual", prober=keys)
    answers(monkeypatch, "y\n" * 20)
    assert (cli("check", rig.bench).status, rig._world.x_um, rig._world.spacing_um) == (1, 0, 0)


def test_manual_station_with_an_operator(rig, cli, monkeypatch):
    """The operator here works the virtual chuck by hand, following the prompts."""
    quiet(rig)
    rig.edit("bench", prober=None)
    rig.edit("bench", prober={"driver": "manual"})
    world, prompts = rig._world, []

    def operator(request):
        prompts.append(request)
        world.move_z(250)
        if request.startswith("Land"):
            world.move_to(180_000 + world.structures[request.split()[4]].x_um, -60_000)
            world.move_z(0)

    with monkeypatch.context() as patch:
        patch.setattr("wafercal_plugins.probers.manual._prompt", operator)
        assert cli("calibrate", rig.job, "-o", rig.folder / "c.wcal").status == 0
    assert prompts[:3] == [
        "Lift the probes",
        "Land the probes on short (x = 1000 um, y = 0 um)",
        "Lift the probes",
    ]
    rig.edit("bench", prober={"options": {"coaxial": True}})
    answers(monkeypatch, "\n")
    result = cli("calibrate", rig.job, "-o", rig.folder / "c.wcal")
    assert "Connect short to both ports, then press Enter" in result.err
    assert (result.status, "needs an operator" in result.err) == (3, True)


@pytest.mark.parametrize("prober", ["sentio", "velox"])
def test_transcript_replays_as_a_test_with_its_fault(rig, cli, prober):
    rig.use(prober=prober)
    rig.inject("timeout", on="SDATA", after=9)
    traffic, files = rig.folder / "traffic.jsonl", [rig.folder / f"{n}.wcal" for n in "ab"]
    assert "Trying again" in cli("calibrate", rig.job, "-o", files[0], "--transcript", traffic).err
    clock_s = rig._world.clock_s
    with replay(traffic):
        assert "Trying again" in cli("calibrate", rig.job, "-o", files[1]).err
    assert (rig._world.clock_s, files[0].read_bytes()) == (clock_s, files[1].read_bytes())

    rig.edit("job", sweep={"power_dbm": -20})
    with pytest.raises(AssertionError, match=r"POW1 -15.*POW1 -20"), replay(traffic):
        cli("calibrate", rig.job, "-o", files[1])
    with pytest.raises(AssertionError, match="never played"), replay(traffic):
        pass
    assert "cannot write the transcript" in cli("check", rig.bench, "--transcript", traffic).err
