"""Where an analyzer differs from what one would assume, the drivers follow its documents."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wafercal as wc
from runs import quiet
from wafercal.bench.sweep import Sweep
from wafercal.bench.upload import upload
from wafercal.calibration.terms import ErrorTerms

FAMILIES = ["pna", "zna", "zva", "ena", "cmt", "vectorstar"]
SPAN = {"start_ghz": 1, "stop_ghz": 6, "points": 11}
SEGMENTS = {"segments_begin": "VIRT:SEGM:CLE", "segment_add": "VIRT:SEGM:ADD"}


def analyzer(rig, model, **keys):
    quiet(rig)
    rig.edit("virtual", analyzer={"model": model, **keys})
    return rig._simulator.analyzer


def land(rig):
    rig._world.move_to(400, 400)
    rig._world.move_z(0)


@pytest.mark.parametrize("model", FAMILIES)
def test_rf_is_off_from_the_preset_until_the_power_is_confirmed(rig, model):
    device = analyzer(rig, model, damage_dbm=-14)
    seen, after_setting = [], device.after_setting

    def watch():
        radiating = device.rf_on and device.radiates_while_held()
        seen.append(max(device.channel(1).source.port_dbm) if radiating else None)
        after_setting()

    device.after_setting = watch
    with rig.open() as bench:
        bench.vna.configure(Sweep(**SPAN))
        # The preset itself switches RF on, which is why the probes are lifted for it.
        at_preset_power = [level for level in seen[seen.index(None) :] if level not in (None, -15)]
        assert len(at_preset_power) == len(bench.vna.session.table.lines("rf_off"))
        land(rig)
        bench.vna.measure()
        assert device.strongest_dbm == -15
        rig._world.move_z(250)
    assert seen[-1] is None


@pytest.mark.parametrize("model", FAMILIES)
def test_rf_stays_off_when_the_power_is_clamped(rig, model):
    device = analyzer(rig, model, damage_dbm=-14)
    with rig.open() as bench:
        with pytest.raises(wc.WafercalError, match="power_dbm = -90"):
            bench.configure(Sweep(**SPAN, power_dbm=-90))
        land(rig)
        assert device.strongest_dbm == -np.inf


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ({"stop_ghz": 120}, "stop_ghz"),
        ({"points": 150_001}, "points"),
        ({"averages": 5000}, "averages"),
    ],
)
@pytest.mark.parametrize("model", ["pna", "ena"])
def test_setting_out_of_range_is_named(rig, model, change, key):
    analyzer(rig, model)
    with rig.open() as bench, pytest.raises(wc.WafercalError, match=f"{key} = .* range"):
        bench.configure(Sweep(**SPAN | change))


@pytest.mark.parametrize(("model", "driver"), [("pna", "zna"), ("zna", "ena"), ("ena", "anritsu")])
def test_another_vendors_driver_shows_who_answered(rig, model, driver):
    device = analyzer(rig, model)
    rig.edit("bench", analyzer={"driver": driver})
    with rig.open() as bench, pytest.raises(wc.WafercalError, match="driver") as caught:
        bench.configure(Sweep(**SPAN))
    assert device.identity() in str(caught.value)


@pytest.mark.parametrize("max_ghz", [70, 110])
def test_broadband_vectorstar_has_the_jobs_power_above_54_ghz(rig, max_ghz):
    device = analyzer(rig, "vectorstar", max_ghz=max_ghz)
    with rig.open() as bench:
        bench.configure(Sweep(start_ghz=1, stop_ghz=67, points=12))
        assert_allclose(device.channel(1).levels_dbm(), -15)


def test_broadband_power_that_cannot_be_set_is_refused(rig):
    analyzer(rig, "vectorstar")
    rig.edit("bench", analyzer={"options": {"commands": SEGMENTS}})
    with rig.open() as bench:
        with pytest.raises(wc.WafercalError, match=r"power_dbm = 5 .* went to 0"):
            bench.configure(Sweep(start_ghz=1, stop_ghz=100, points=3, power_dbm=5))
        with pytest.raises(wc.WafercalError, match=r"segments .* 54 GHz"):
            bench.configure(Sweep(segments=[SPAN | {"stop_ghz": 100}]))


@pytest.mark.parametrize("model", FAMILIES)
def test_power_of_each_port_with_a_slope(rig, model):
    device = analyzer(rig, model)
    sweep = Sweep(**SPAN, port_power_dbm=(-30, -20), power_slope_db_per_ghz=0.1)
    with rig.open() as bench:
        state = bench.vna.configure(sweep)
    assert_allclose(device.channel(1).levels_dbm(), sweep.f_hz[:, None] / 1e10 + [-30, -20])
    assert (state.port_power_dbm, state.power_slope_db_per_ghz) == ([-30, -20], 0.1)


@pytest.mark.parametrize("model", ["pna", "zna"])
def test_attenuators(rig, model):
    device = analyzer(rig, model)
    with rig.open() as bench:
        bench.configure(Sweep(**SPAN, source_attenuation_db=(20, 10), receiver_attenuation_db=5))
        source = device.channel(1).source
        assert (source.source_db, source.receiver_db) == ([20, 10], [5, 5])
        assert source.port_dbm == [-15, -15]
        with pytest.raises(wc.WafercalError, match=r"receiver_attenuation_db = 7 .* went to 5"):
            bench.configure(Sweep(**SPAN, receiver_attenuation_db=7))


@pytest.mark.parametrize(
    ("model", "key", "value"),
    [
        ("ena", "receiver_attenuation_db", 10),
        ("ena", "source_attenuation_db", (10, 20)),
        ("m937x", "source_attenuation_db", 10),
        ("pna", "recall_state", "missing.csa"),
    ],
)
def test_what_a_model_cannot_do_is_refused_by_name_and_not_tried_again(rig, model, key, value):
    analyzer(rig, model)
    with rig.open() as bench, pytest.raises(wc.WafercalError, match=key) as caught:
        bench.configure(Sweep(**SPAN | {key: value}))
    assert not isinstance(caught.value, wc.InstrumentError)


HOT_STATES = {
    "pna": "SOUR:POW:COUP OFF;:SOUR:POW2 5;:SOUR:POW:SLOP 1;SLOP:STAT ON;:SOUR:POW1:ATT 10",
    "zna": "SOUR:POW2:OFFS 9,CPAD;:SOUR:POW1:SLOP 1;:SOUR:POW1:ATT 10",
    "ena": "SOUR:POW:PORT:COUP OFF;:SOUR:POW:PORT2 5;:SOUR:POW:ATT 10;SLOP 1;SLOP:STAT ON",
    "vectorstar": "SOUR:POW:PORT:COUP OFF;:SOUR:POW:PORT2 5;PORT1:SLOP 1;ATT 10",
}


@pytest.mark.parametrize("model", HOT_STATES)
def test_saved_state_keeps_its_attenuators_but_never_its_power(rig, model):
    name = r"D:\my states\{a};b.sta"
    device = analyzer(rig, model, saved_states={name: HOT_STATES[model]}, damage_dbm=-14)
    with rig.open() as bench:
        state = bench.vna.configure(Sweep(**SPAN, recall_state=name))
        land(rig)
        assert_allclose(bench.vna.measure().s, rig._world.waves(state.f_hz).b, atol=1e-12)
    assert_allclose(device.channel(1).levels_dbm(), -15)
    assert (device.channel(1).source.source_db[0], state.recall_state) == (10, name)


@pytest.mark.parametrize("name", ["a';*RST;'", 'a"b', "a\nb", "D:\temp", "zust\u00e4nde", ""])
def test_name_of_a_state_cannot_become_a_command(name):
    with pytest.raises(wc.WafercalError, match="recall_state"):
        Sweep(**SPAN, recall_state=name)


@pytest.mark.parametrize(
    "key",
    [
        {"port_power_dbm": (-15, -15)},
        {"power_slope_db_per_ghz": 0.1},
        {"source_attenuation_db": 0},
        {"receiver_attenuation_db": 10},
        {"recall_state": "a.csa"},
    ],
)
def test_driver_that_ignores_a_key_is_refused_by_name(key):
    sweep = Sweep(**SPAN | key)
    with pytest.raises(wc.WafercalError, match=f"driver cannot set {next(iter(key))}"):
        wc.plugin.SweepState(sweep.f_hz, 1000, -15, 1, 0.1).require_as_asked(sweep)


@pytest.mark.parametrize(
    ("model", "limit", "words"),
    [(model, "levelled_dbm", "unlevel") for model in FAMILIES]
    + [(model, "overload_dbm", "overload") for model in ("pna", "zna", "ena")],
)
def test_every_unlevelled_or_overloaded_sweep_is_refused(rig, model, limit, words):
    analyzer(rig, model, **{limit: -25})
    with rig.open() as bench:
        bench.configure(Sweep(**SPAN))
        for _ in range(2):  # the second time, nothing new is latched
            with pytest.raises(wc.InstrumentError, match=words):
                bench.vna.measure()
        bench.configure(Sweep(**SPAN, power_dbm=-40))
        bench.vna.measure()


@pytest.mark.parametrize("model", ["e5080", "e5081", "m937x", "m9485"])
def test_factory_correction_is_off_while_measuring_and_on_afterwards(rig, model):
    device = analyzer(rig, model)
    with rig.open() as bench:
        f_hz = bench.vna.configure(Sweep(**SPAN)).f_hz
        assert_allclose(bench.vna.measure().s, rig._world.waves(f_hz).b, atol=1e-12)
    assert (device.factory_corrected, device.factory_ranged) == (True, model != "m937x")


class Ideal:
    """A calibration that changes nothing; the host's answer is off by `disagreement`."""

    def __init__(self, f_hz, directivity=0.0, disagreement=0.0):
        self.f, self.disagreement = f_hz, disagreement
        arrays = np.zeros((6, 2, len(f_hz)), complex)
        arrays[0], arrays[[2, 4]] = directivity, 1
        self.terms = ErrorTerms(*arrays)

    def correct(self, raw):
        return wc.Network(raw.f, self.terms.correct(raw.s) + self.disagreement)


@pytest.mark.parametrize("model", ["e5080", "cmt", "vectorstar"])
@pytest.mark.parametrize("cause", ["comparison", "link"])
def test_failed_upload_gives_the_factory_correction_back(rig, model, cause):
    device = analyzer(rig, model)
    with rig.open() as bench:
        f_hz = bench.vna.configure(Sweep(**SPAN)).f_hz
        if cause == "link":
            rig.inject("drop", on=r"(COEF|CSET:DATA)\?")
        with pytest.raises(wc.WafercalError):
            upload(bench.vna, Ideal(f_hz, disagreement=0.1), 0.01)
    assert (device.factory_corrected, device.channel(1).correction) == (True, False)


@pytest.mark.parametrize("model", FAMILIES)
def test_failed_upload_leaves_the_last_good_terms_in_use(rig, model):
    device = analyzer(rig, model)
    with rig.open() as bench:
        f_hz = bench.vna.configure(Sweep(**SPAN)).f_hz
        upload(bench.vna, Ideal(f_hz, 0.01), 0.01)
        with pytest.raises(wc.VerificationError):
            upload(bench.vna, Ideal(f_hz, 0.02, disagreement=0.1), 0.01)
    assert device.channel(1).correction
    assert_allclose(device.channel(1).terms["ED", 1], 0.01)


def test_failed_upload_keeps_yesterdays_cal_set(rig):
    device = analyzer(rig, "pna")
    with rig.open() as bench:
        f_hz = bench.vna.configure(Sweep(**SPAN)).f_hz
        upload(bench.vna, Ideal(f_hz, 0.01), 0.01)
    with rig.open() as bench, pytest.raises(wc.VerificationError):
        bench.configure(Sweep(**SPAN))
        upload(bench.vna, Ideal(f_hz, 0.02, disagreement=0.1), 0.01)
    assert list(device.cal_sets) == ["WAFERCAL"]
    assert_allclose(device.cal_sets["WAFERCAL"]["ED", 1], 0.01)


@pytest.mark.parametrize(
    ("model", "options"),
    [("e5061a", {}), ("zna", {}), ("zva", {}), ("vectorstar", {"commands": SEGMENTS})],
)
def test_sixteen_averages_leave_a_quarter_of_the_noise(rig, model, options):
    """Between lifted probes S21 is noise alone, which a mean of magnitudes would not lower."""
    rig.edit("virtual", analyzer={"model": model})
    rig.edit("bench", analyzer={"options": options})
    with rig.open() as bench:
        state = bench.vna.configure(
            Sweep(segments=[SPAN | {"points": 800}], averages=16, power_dbm=-5)
        )
        noise = np.sqrt(np.mean(np.abs(bench.vna.measure().s[:, 1, 0]) ** 2))
    assert noise == pytest.approx(np.sqrt(1e-12 * state.if_bandwidth_hz / 16), rel=0.1)


def test_e5061a_names_its_limits_and_offers_no_upload(rig):
    analyzer(rig, "e5061a")
    with rig.open() as bench:
        assert not isinstance(bench.vna, wc.plugin.AcceptsErrorTerms)
        with pytest.raises(wc.WafercalError, match=r"power_dbm = -15 .* went to -5"):
            bench.configure(Sweep(**SPAN))
        bench.configure(Sweep(**SPAN, source_attenuation_db=10))


@pytest.mark.parametrize(
    ("model", "commands"),
    [
        ("pna", {"hold": "TRIG:SOUR MAN\nOUTP ON", "trigger": "INIT1:IMM\n*WAI"}),
        ("pna", {"upload_end": 'SENS1:CORR:CSET:SAVE\nSENS1:CORR:CSET:ACT "wafercal",0'}),
        ("pna", {"power": "SOUR1:POW1\nSOUR1:POW2", "preset": "SYST:PRES\nCALC:PAR:DEL:ALL"}),
        ("zna", {"read_trace": "CALC1:PAR:SEL 'wafercal{n}'\nCALC1:DATA? SDAT", "upload_end": ""}),
        ("zna", {"upload_begin": "SENS1:CORR:COLL:SAVE:SEL:DEF"}),
        (
            "vectorstar",
            SEGMENTS
            | {
                "segment": "SENS1:FSEGM{n}:FREQ:FSTO {stop};FSTA {start}\n"
                "SENS1:FSEGM{n}:SWE:POIN {points}\nSENS1:FSEGM{n}:POW:PORT1 {power};PORT2 {power}"
            },
        ),
    ],
)
def test_commands_from_a_bench_file_replace_ours(rig, model, commands):
    analyzer(rig, model)
    rig.edit("bench", analyzer={"options": {"commands": commands}})
    with rig.open() as bench:
        f_hz = bench.vna.configure(Sweep(segments=[SPAN])).f_hz
        land(rig)
        assert_allclose(bench.vna.measure().s, rig._world.waves(f_hz).b, atol=1e-12)
        assert upload(bench.vna, Ideal(f_hz, 0.01), 0.01) < 1e-9


@pytest.mark.parametrize("model", ["pna", "ena"])
def test_trying_a_query_that_is_refused_does_not_hide_an_overload(rig, model):
    analyzer(rig, model, overload_dbm=-25, unknown_commands=["MSD"])
    with rig.open() as bench:
        bench.configure(Sweep(**SPAN))
        land(rig)
        with pytest.raises(wc.InstrumentError, match="overload"):
            bench.vna.measure()


@pytest.mark.parametrize("model", FAMILIES)
@pytest.mark.parametrize("set_up", ["none", "cut short"])
def test_probes_never_land_on_rf_that_nobody_asked_for(rig, model, set_up):
    device = analyzer(rig, model, damage_dbm=-14)
    with wc.open_bench(rig.bench) as bench:
        if set_up == "cut short":
            rig.inject("drop", on=r"SYST:FPR|SYST:PRES|\*RST")
            with pytest.raises(wc.InstrumentError):
                bench.configure(Sweep(**SPAN))
        with bench.touch(400, 400):
            assert device.strongest_dbm == -np.inf


@pytest.mark.parametrize("model", ["e5080", "cmt", "vectorstar"])
def test_uploaded_terms_are_left_in_use_after_raw_sweeps(rig, model):
    device = analyzer(rig, model)
    with rig.open() as bench:
        f_hz = bench.vna.configure(Sweep(**SPAN)).f_hz
        upload(bench.vna, Ideal(f_hz, 0.01), 0.01)
        bench.vna.measure()
    assert device.channel(1).correction


def test_firmware_that_cannot_copy_a_cal_set_keeps_the_proved_one(rig):
    device = analyzer(rig, "pna", unknown_commands=["CSET:COPY"])
    with rig.open() as bench:
        f_hz = bench.vna.configure(Sweep(**SPAN)).f_hz
        with pytest.raises(wc.InstrumentError, match="have passed and stay in use"):
            upload(bench.vna, Ideal(f_hz, 0.01), 0.01)
    assert (list(device.cal_sets), device.channel(1).correction) == (["WAFERCALTRIAL"], True)


@pytest.mark.parametrize(("model", "lacks"), [("vectorstar", "HOLD:RF"), ("pna", "OUTP")])
def test_probes_stay_lifted_if_rf_of_unknown_power_will_not_go_off(rig, model, lacks):
    analyzer(rig, model, damage_dbm=-14, unknown_commands=[lacks])
    with wc.open_bench(rig.bench) as bench:
        with pytest.raises(wc.InstrumentError, match="configure a sweep"), bench.touch(400, 400):
            pass
        assert rig._world.touchdowns == []


@pytest.mark.parametrize(
    ("model", "preset"),
    [
        ("pna", "MMEM:LOAD 'mine'\nCALC:PAR:DEL:ALL"),
        ("zna", "MMEM:LOAD:STAT 1,'mine'"),
        ("ena", 'MMEM:LOAD "mine"'),
        ("vectorstar", ":MMEM:LOAD 'mine'"),
    ],
)
def test_state_that_a_users_own_preset_loads_never_keeps_its_power(rig, model, preset):
    device = analyzer(rig, model, saved_states={"mine": HOT_STATES[model]})
    rig.edit("bench", analyzer={"options": {"commands": {"preset": preset}}})
    with rig.open() as bench:
        bench.configure(Sweep(**SPAN))
    assert_allclose(device.channel(1).levels_dbm(), -15)
