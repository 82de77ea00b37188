"""Bias through `Bench`. Any damage that the simulator logs fails a test by itself."""

import json
import signal
from contextlib import suppress
from threading import Event

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import wafercal as wc
from wafercal.base.settings import load_settings, validate
from wafercal.bench.bias.channels import Channel
from wafercal.bench.bias.order import moves
from wafercal.bench.bias.owner import BiasFlagged, BiasMayBeLive
from wafercal.bench.bias.plan import BiasPlan
from wafercal.bench.bias.points import duration_s, points_of, worst_power_w
from wafercal.bench.bias.supply import Drive
from wafercal.bench.config import BenchConfig
from wafercal.bench.halts import Halted
from wafercal.bench.transcript import listening
from wafercal_sim.physics.transistors import Source, Transistor, solve

MODELS = ["keithley2400", "keithley2450", "keithley2600", "b2900", "b1500"]
FET, SWEEP = (400, 800), wc.Sweep(start_ghz=1, stop_ghz=40, points=5)
ON = {"gate": -0.3, "drain": 3}


@pytest.fixture
def rig(transistor_bench):
    transistor_bench.edit("virtual", wafer={"dead_fraction": 0})
    return transistor_bench


def is_safe(rig):
    return not rig.in_contact and not any(o.is_on for o in rig._world.bias.outputs.values())


def take(rig, plan, at=FET):
    with wc.open_bench(rig.bench) as bench:
        bench.configure(SWEEP)
        with bench.touch(*at):
            points = list(bench.sweep_bias(plan))
    assert is_safe(rig)
    return points


@pytest.mark.parametrize(
    ("kind", "v1", "v2", "ma", "size", "degrees"),
    [
        ("fet", -1.5, 3, 0.1431, 0.1027, 116.5),
        ("fet", -0.3, 3, 23.53, 4.738, 153.9),
        ("fet", 0, 3, 40.03, 3.727, 151.9),
        ("hbt", 0.68, 1.18, 0.0160, 0.1076, 111.6),
        ("hbt", 0.9, 1.4, 10.50, 11.29, 142.1),
    ],
)
def test_models_meet_values_worked_out_apart(kind, v1, v2, ma, size, degrees):
    at = solve(Transistor(kind), Source(True, v1, 1), Source(True, v2, 1))
    s21 = Transistor(kind).response(np.array([1e10]), *at.intrinsic_v)[0, 1, 0]
    assert at.amps[1] * 1e3 == approx(ma, rel=5e-4, abs=5e-5)
    assert (abs(s21), np.angle(s21, deg=True)) == approx((size, degrees), rel=5e-4)


@pytest.mark.parametrize("shift_v", [-0.02, 0.02])
def test_a_saturated_bipolar_is_in_compliance_and_not_burnt(shift_v):
    device = Transistor("hbt", shift_v=shift_v)
    at = solve(device, Source(True, 0.88, 1e-3, 2), Source(True, 0, 2e-3, 2))
    assert at.limited[0] and 0.7 < at.volts[0] < 0.88 and not device.exceeded(at)


@pytest.mark.parametrize("model", MODELS)
def test_plan_gives_the_true_currents(rig, model):
    rig.use_supplies(model)
    search = {"target_ma": 10, "through": "drain", "between_v": [-1.5, 0]}
    limited = {"gate": 0, "drain": {"volts": 3, "compliance_ma": 5}}
    grid = {"drain": [1, 3], "gate": {"start": -1, "stop": 0, "step": 0.5}}
    named = {"found": {"drain": 2, "gate": search}, "limited": limited}
    found, flagged, *rest = take(rig, {"points": named, "sweeps": {"grid": {"sources": grid}}})
    assert found.measured["drain"].amps == approx(0.01, rel=0.01)
    assert (flagged.flag, flagged.measured, flagged.raw) == ("compliance", {}, None)
    assert len(rest) == 6
    for point in (found, *rest):
        volts = point.drives["gate"].level, point.drives["drain"].level
        true_a = rig.true_currents_a("fet", (0, 0), volts)[1]
        assert point.measured["drain"].amps == approx(true_a, rel=1e-5)


def test_corrected_sweep_is_the_truth_at_that_bias(rig):
    (rig.folder / "passive").mkdir()
    rig.job.write_text(type(rig)(rig.folder / "passive").job.read_text())
    rig.edit("job", sweep={"start_ghz": 1, "points": 40})
    job = wc.load_job(rig.job)
    calibration = wc.calibrate(job)
    with wc.open_bench(rig.bench) as bench:
        bench.configure(job.sweep)
        with bench.touch(*FET):
            bench.set_bias(**ON)
            s = calibration.correct(bench.measure()).s
    truth = rig.truth(job.sweep.f_hz, "fet", (0, 0), bias_v=(-0.3, 3))
    assert np.abs(s - truth).max() < 0.05 and np.abs(truth).max() > 4


@pytest.mark.parametrize("model", MODELS)
def test_bipolar_by_current_and_by_a_following_voltage(rig, model):
    rig.use_supplies(model)
    base = {"terminal": "base", "pinch_off_v": None, "limits_v": [0, 1.1]}
    rig.edit("bench", bias={"gate": base, "drain": {"terminal": "collector", "limits_v": [0, 1.6]}})
    forced = {"drain": 1.2, "gate": {"ma": {"start": 1e-3, "stop": 1e-2, "points": 2, "log": True}}}
    gummel = {"gate": [0.7, 0.8], "drain": {"follows": "gate", "offset_v": 0.5}}
    points = take(rig, {"sweeps": {"a": {"sources": forced}, "b": {"sources": gummel}}}, (800, 800))
    assert [p.measured["gate"].amps for p in points[:2]] == approx([1e-6, 1e-5])
    assert [p.measured["drain"].volts for p in points[2:]] == approx([1.2, 1.3])


def test_dead_device_is_skipped_and_oscillation_flagged(rig):
    plan = {"test": {"at": ON, "through": "drain", "between_ma": [5, 50]}, "points": {"on": ON}}
    assert [p.flag for p in take(rig, plan)] == [None, None]
    rig.inject("oscillation")
    assert [p.flag for p in take(rig, {"points": {"on": ON}})] == ["oscillation"]
    rig.edit("virtual", wafer={"dead_fraction": 1})
    assert [p.flag for p in take(rig, plan)] == ["dead"]


def test_a_slow_tee_is_waited_for(rig):
    rig.edit("virtual", tees={"settling_s": 0.02, "c_nf": 1000})
    (point,) = take(rig, {"points": {"off": {"gate": -1.5, "drain": 3}}})
    true_a = rig.true_currents_a("fet", (0, 0), (-1.5, 3))[1]
    assert point.measured["drain"].amps == approx(true_a, rel=0.01)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["timeout", "drop", "truncate", "error"])
def test_a_fault_at_any_message_ends_safe(rig, model, kind):
    rig.use_supplies(model)
    rig.edit("bench", bias={"gate": {"step_v": 0.8}, "drain": {"step_v": 2}})
    with wc.open_bench(rig.bench) as bench:
        for after in range(0, 60, 6):
            rig.inject(
                kind,
                instrument=list(rig._simulator.supplies)[
                    after // 6 % 2 - 1 if "24" in model else 0
                ],
                after=after,
            )
            try:
                with bench.touch(*FET):
                    amps = bench.set_bias(**ON)["drain"].amps
                    assert amps == approx(rig.true_currents_a("fet", (0, 0), (-0.3, 3))[1], 1e-5)
            except wc.InstrumentError:
                pass
            rig.end_faults()
            assert is_safe(rig)
    assert rig._world.faults.struck


@pytest.mark.parametrize("way_out", ["open", "check"])
def test_unreachable_drain_keeps_the_gate_pinched_and_the_probes_down(rig, way_out):
    rig.use_supplies("keithley2400")
    with (
        pytest.raises(BiasMayBeLive, match="NOT LIFTED"),
        wc.open_bench(rig.bench) as bench,
        bench.touch(*FET),
    ):
        bench.set_bias(**ON)
        rig.inject("error", instrument="supply2", times=10_000)
    gate = rig._world.bias.outputs[1]
    assert rig.in_contact and gate.is_on and gate.volts == -1.5
    assert rig.cli("check", rig.bench) == 3 and rig.in_contact
    rig.end_faults()
    if way_out == "check":
        assert rig.cli("check", rig.bench) == 0 and not gate.is_on
    else:
        wc.open_bench(rig.bench).close()
        assert is_safe(rig)


def test_halt_flag_and_ctrl_c(rig):
    with wc.open_bench(rig.bench) as bench:
        with pytest.raises(wc.WafercalError, match="inside touch"):
            bench.set_bias(**ON)
        with pytest.raises(KeyboardInterrupt), bench.touch(*FET):
            with pytest.raises(BiasFlagged, match="compliance"):
                bench.set_bias(gate=0, drain={"volts": 3, "compliance_ma": 1})
            bench.set_bias(**ON)
            raise KeyboardInterrupt
        bench.halts.append(lambda: rig._world.bias.outputs[2].volts > 1)
        with pytest.raises(Halted), bench.touch(*FET):
            bench.set_bias(**ON)
    assert is_safe(rig)


@pytest.mark.parametrize(
    ("harm", "lines"),
    [
        ("wrong order", "smub.source.levelv=3 smub.source.output=1"),
        ("rating", "smua.source.output=1 smub.source.levelv=20 smub.source.output=1"),
        ("lifted under bias", "smua.source.levelv=-1 smua.source.output=1"),
    ],
)
def test_the_simulator_burns_a_device(rig, probe_damage, harm, lines):
    rig._world.move_to(*FET)
    rig._world.move_z(0)
    rig._simulator.supplies["supply1"].execute(lines.encode())
    rig._world.move_z(250)
    assert harm in probe_damage[0]
    probe_damage.clear()
    assert abs(rig.truth(np.array([1e9]), "fet", (0, 0), bias_v=(-0.3, 3))[0, 1, 0]) < 0.2


def test_plan_is_sized_and_refused_without_a_bench(rig):
    channels = load_settings(BenchConfig, rig.bench).bias

    def points(**sources):
        return points_of(validate(BiasPlan, {"sweeps": {"a": {"sources": sources}}}), channels)

    good = points(drain=[1, 4], gate=-1)
    assert worst_power_w(good) == approx(0.2 + 0.001)
    assert duration_s(good, channels, 10) - duration_s(good, channels, 0) == approx(20)
    many = {"start": 0, "stop": 0.1, "points": 200}
    for text, sources in {
        "limits_v": {"drain": 4.1},
        "compliance of 50 mA": {"drain": {"volts": 4, "compliance_ma": 55}},
        "did you mean 'drain'": {"drian": 1},
        "depletion": {"gate": {"ma": 0.1}},
        "the limit is": {"gate": many, "drain": many},
        "points or step": {"gate": {"start": 0, "stop": 1}},
    }.items():
        with pytest.raises(wc.WafercalError, match=text):
            points(**sources)


def test_manual_supply_is_told_the_safe_order(rig, monkeypatch, capsys):
    rig.edit("bench", supplies={"smu": {"driver": "manual", "address": None}})
    replies = iter(["off", "off", *[""] * 5, "-0.3", "0", "3", "x", "21,5", *[""] * 5])
    monkeypatch.setattr("builtins.input", lambda: next(replies))
    with wc.open_bench(rig.bench) as bench, bench.touch(*FET):
        limited = {"volts": 3, "compliance_ma": 30}
        assert bench.set_bias(gate=-0.3, drain=limited)["drain"].amps == approx(0.0215)
    lines = [line for line in capsys.readouterr().err.splitlines() if "slowly" in line]
    assert "30 mA, turn slowly to 0 V" in lines[4]
    told = [line.split("to ")[-1][:4] for line in lines]
    assert told == ["-1.5", "3 V,", "-0.3", "-1.5", "0 V,", "0 V,"]


def leave_live(rig):
    """As a program that was killed leaves the bench."""
    world = rig._world
    world.move_to(*FET)
    world.move_z(0)
    for port, volts in ((1, -0.3), (2, 3.0)):
        vars(world.bias.outputs[port]).update(is_on=True, volts=volts, limit_a=0.06)
    world.bias.update()


def watch_outputs(rig):
    """The gate's and the drain's voltage after each change; None is off."""
    circuit, states = rig._world.bias, []
    update = circuit.update

    def note():
        update()
        states.append(tuple(o.volts if o.is_on else None for o in circuit.outputs.values()))

    circuit.update = note
    return states


@pytest.mark.parametrize("model", MODELS)
def test_opening_ramps_live_bias_down_in_order(rig, model, caplog):
    rig.use_supplies(model)
    leave_live(rig)
    states = watch_outputs(rig)
    wc.open_bench(rig.bench).close()
    assert is_safe(rig) and "Bias was on" in caplog.text
    assert all(gate == -1.5 for gate, drain in states if drain is not None and drain < 3)
    steps_v = np.abs(np.diff([[volts or 0 for volts in state] for state in states], axis=0))
    assert steps_v.max(axis=0) == approx([0.05, 0.5])


def test_a_gate_in_compliance_loses_its_drain_first(rig):
    rig.edit("bench", bias={"gate": {"limits_v": [-2, 0.9]}})
    with wc.open_bench(rig.bench) as bench, bench.touch(*FET):
        bench.set_bias(gate=0.5, drain=1)
        states = watch_outputs(rig)
        with pytest.raises(BiasFlagged, match="gate: compliance"):
            bench.set_bias(gate={"volts": 0.9, "compliance_ma": 0.001}, drain=1)
    assert all(gate >= 0.5 for gate, drain in states if drain)


def test_forced_drain_current_waits_for_the_gate(rig):
    sources = {"gate": [0, -0.2], "drain": {"ma": [1, 5]}}
    points = take(rig, {"sweeps": {"on": {"sources": sources, "rf": False}}})
    assert [p.measured["drain"].amps for p in points] == approx([1e-3, 5e-3] * 2)


def test_a_signal_at_any_message_ends_safe(rig):
    rig.edit("bench", bias={"gate": {"step_v": 0.8}, "drain": {"step_v": 2}})
    countdown, interrupted = [-1], 0

    def hear(event):
        countdown[0] -= 1
        if countdown[0] == 0:
            signal.raise_signal(signal.SIGINT)

    with listening(hear), wc.open_bench(rig.bench) as bench:
        for after in range(1, 100, 2):
            countdown[0] = after
            try:
                with bench.touch(*FET):
                    bench.set_bias(**ON)
            except KeyboardInterrupt:
                interrupted += 1
            countdown[0] = -1
            assert is_safe(rig)
    assert interrupted > 30


@pytest.mark.parametrize("way", ["lift", "recover", "close", "stage.recover", "stage.separate"])
def test_every_way_of_lifting_takes_the_bias_off_first(rig, way):
    with wc.open_bench(rig.bench) as bench, bench.touch(*FET):
        bench.set_bias(**ON)
        getattr(bench.stage if "." in way else bench, way.rpartition(".")[2])()
        assert is_safe(rig)
        with pytest.raises(wc.WafercalError):
            bench.set_bias(**ON)


@pytest.mark.parametrize("model", MODELS)
def test_a_tripped_drain_is_no_reading(rig, model):
    rig.use_supplies(model)
    with wc.open_bench(rig.bench) as bench:
        bench.configure(SWEEP)
        with pytest.raises(wc.InstrumentError), bench.touch(*FET):
            bench.set_bias(**ON)
            rig.cause("supply_trip", port=2)
            bench.measure()
    assert is_safe(rig)


def test_check_records_the_supplies(rig):
    assert rig.cli("check", rig.bench) == 0
    first, *events = map(json.loads, (rig.folder / "bench-check.jsonl").read_text().splitlines())
    assert [s["name"] for s in first["check"]["steps"][:3]] == ["supply", "bias gate", "bias drain"]
    assert events[0]["link"] == "supplies.smu"


_FORCES = st.sampled_from(["voltage", "current"])


@given(_FORCES, st.floats(-9, 9), _FORCES, st.floats(-1, 1), st.sampled_from(["base", "drain"]))
def test_no_step_of_a_ramp_is_beyond_a_limit(force, level, to_force, part, terminal):
    limits = {"limits_v": (-1, 4), "limit_ma": 60, "limit_mw": 100}
    channel = Channel(terminal=terminal, supply="smu", **limits)
    with suppress(wc.WafercalError):
        to = channel.require(to_force, part * (5 if to_force == "voltage" else 0.07))
        for step in channel.ramp(Drive(force, level, 1.0), to):
            volts, amps = step[1:] if step.force == "voltage" else step[:0:-1]
            volts = -volts if step.force == "current" and amps < 0 else volts
            assert -1 <= volts <= 4 and abs(amps) <= 0.06 and abs(volts * amps) <= 0.1 + 1e-12


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (ON, {"gate": -0.3, "drain": {"volts": 0.1, "compliance_ma": 8}}),
        ({"gate": 0, "drain": {"ma": 5}}, {"gate": -1.5, "drain": 3}),
        (
            {"gate": -1, "drain": {"volts": 3, "compliance_ma": 5}},
            {"gate": 0, "drain": {"ma": 5}},
        ),
    ],
)
def test_the_way_between_two_good_points_flags_neither(rig, first, second):
    plan = {"points": {"a": first, "b": second, "c": first}}
    assert [point.reason for point in take(rig, plan)] == ["", "", ""]


def watch_solutions(rig):
    circuit, solutions = rig._world.bias, []
    update = circuit.update
    circuit.update = lambda: (update(), solutions.append(circuit.solution))
    return solutions


def test_backing_off_keeps_the_plans_compliance(rig):
    with wc.open_bench(rig.bench) as bench, bench.touch(*FET):
        bench.set_bias(gate=-1, drain={"volts": 3, "compliance_ma": 5})
        solutions, circuit = watch_solutions(rig), rig._world.bias
        circuit.device, circuit._solution = Transistor("burnt"), None
    assert max(at.amps[1] for at in solutions) == approx(0.005, rel=1e-3)


def test_a_forced_drain_current_is_off_before_the_gate_closes(rig):
    with wc.open_bench(rig.bench) as bench, bench.touch(*FET):
        volts = bench.set_bias(gate=0, drain={"ma": 5})["drain"].volts
        solutions = watch_solutions(rig)
    assert max(at.volts[1] for at in solutions) <= volts


def test_a_gate_that_fails_stops_the_drains_ramp(rig):
    with wc.open_bench(rig.bench) as bench, bench.touch(*FET):
        bench.set_bias(gate=-1.5, drain=0)
        states, circuit = watch_outputs(rig), rig._world.bias
        circuit.device, circuit._solution = Transistor("burnt"), None
        with pytest.raises(BiasFlagged, match="gate: compliance"):
            bench.set_bias(gate=-1.5, drain=3)
    assert max(drain or 0 for _gate, drain in states) == 0.5


@pytest.mark.parametrize("model", MODELS)
def test_a_wrong_output_is_an_alarm_only_if_another_is_on(rig, model):
    rig.use_supplies(model)
    rig.edit("bench", bias={"drain": {"output": 3}})
    with pytest.raises(wc.WafercalError, match=r"bias\.drain: output = 3") as raised:
        wc.open_bench(rig.bench)
    assert "LIVE" not in str(raised.value)
    leave_live(rig)
    with pytest.raises(BiasMayBeLive, match="output = 3"):
        wc.open_bench(rig.bench)
    assert rig.in_contact and rig._world.bias.outputs[1].volts == -1.5


_LEVELS = st.fixed_dictionaries(dict.fromkeys(["g1", "g2", "d1", "d2"], st.integers(-3, 3)))


@given(_LEVELS, _LEVELS, st.sampled_from([-2, 0, 2]))
def test_no_move_leads_further_from_rest_than_one_of_the_ends(start, end, rest_v):
    """For either polarity, with limits that do not tell which it is."""
    keys = {"supply": "smu", "limits_v": (-3, 3), "limit_ma": 1, "limit_mw": 10}
    gate = Channel(terminal="gate", pinch_off_v=rest_v, **keys)
    channels = {n: gate if n[0] == "g" else Channel(terminal="drain", **keys) for n in start}
    now, to = ({n: gate.drive("voltage", v) for n, v in x.items()} for x in (start, end))

    def is_within(levels):
        ways = {n: sorted([c.rest_v, levels[n]]) for n, c in channels.items()}
        return all(low <= now[n].level <= high for n, (low, high) in ways.items())

    for name, drive in moves(channels, now, to):
        now[name] = drive
        assert is_within(start) or is_within(end)
    assert now == to


def test_a_2400_forgets_another_programs_auto_off_and_sweep(rig):
    rig.use_supplies("keithley2400")
    for supply in rig._simulator.supplies.values():
        supply.execute(b":SOUR:CLE:AUTO ON;:SOUR:VOLT:MODE SWE")
        assert not supply.errors
    (point,) = take(rig, {"points": {"on": ON}})
    assert point.measured["drain"].amps == approx(rig.true_currents_a("fet", (0, 0), (-0.3, 3))[1])


def test_readings_that_agree_by_chance_do_not_hide_an_oscillation(rig):
    plan = {"sweeps": {"a": {"rf": False, "sources": {"drain": 3, "gate": [-0.3] * 40}}}}
    rig.edit("bench", bias={"gate": {"step_v": 0.8}, "drain": {"step_v": 2}})
    rig.inject("oscillation")
    assert [point.flag for point in take(rig, plan)] == ["oscillation"] * 40


def test_a_supply_lost_with_the_bias_off_leaves_no_probes_down(rig):
    rig.use_supplies("keithley2400")
    with wc.open_bench(rig.bench) as bench:
        rig.inject("error", instrument="supply2", times=10_000)
        with pytest.raises(wc.InstrumentError) as raised, bench.touch(*FET):
            bench.set_bias(**ON)
        assert is_safe(rig) and "LIVE" not in str(raised.value)


def test_a_halt_does_not_wait_for_the_bias_to_settle(rig, monkeypatch):
    rig.edit("bench", bias={"drain": {"settle_s": 100}})
    settling, let_go, settled = Event(), Event(), Event()

    def sleep(seconds):
        if seconds == 100:
            settling.set(), let_go.wait(30), settled.set()

    monkeypatch.setattr("time.sleep", sleep)
    with wc.open_bench(rig.bench) as bench:
        bench.halts.append(settling.is_set)
        with pytest.raises(Halted), bench.touch(*FET):
            bench.set_bias(**ON)
    assert is_safe(rig) and not settled.is_set()
    let_go.set()
