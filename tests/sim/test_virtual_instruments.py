"""The simulator through plain pyvisa, as a user's own script would drive it."""

import numpy as np
import pytest
import pyvisa
from numpy.testing import assert_allclose

import wafercal as wc
from runs import quiet
from truth import cascade, line


@pytest.fixture
def open_(rig):
    def open_(address="TCPIP0::127.0.0.1::hislip0::INSTR", **keys):
        manager = pyvisa.ResourceManager(f"{rig.folder / 'virtual.toml'}@wafercal")
        return manager.open_resource(address, **{"read_termination": "\n"} | keys)

    return open_


PROBER = "TCPIP0::127.0.0.1::35555::SOCKET"


def trace(pna, sweep=True):
    if sweep:
        pna.query("SENS:SWE:MODE SING;*OPC?")
    return np.array(pna.query_ascii_values("CALC:DATA? SDATA")).view(complex)


def test_relative_name_and_the_defaults(rig, monkeypatch):
    monkeypatch.chdir(rig.folder)
    for name in ("virtual.toml@wafercal", "@wafercal"):
        analyzer = pyvisa.ResourceManager(name).open_resource("GPIB::16::INSTR")
        assert analyzer.query("*IDN?").startswith("Keysight Technologies,N52")
    with pytest.raises(pyvisa.VisaIOError):
        pyvisa.ResourceManager("@wafercal").open_resource("GPIB::3::INSTR")
    with pytest.raises(wc.WafercalError, match="no such file"):
        pyvisa.ResourceManager("other.toml@wafercal")


def test_parser(open_):
    pna = open_()
    pna.write(":sense1:FREQuency:star 1.5 GHz;stop 2e9;:SENS:SWE:POIN 11.0000")
    assert (
        pna.query("SENS:FREQ:STAR?;STOP?;:SENS:SWE:POIN?")
        == "+1.50000000000E+09;+2.00000000000E+09;11"
    )
    pna.write("CALC:PAR:DEF:EXT 'it''s;#19,b', S21")
    assert pna.query("CALC:PAR:CAT:EXT?").endswith("it's;#19,b,S21\"")
    for message in (
        "SENS:FREQ:STARTS 1",
        "SENS:BWID",
        "SENS:BWID 1,2",
        "SENS:BWID wide",
        "SOUR:POW 50",
    ):
        pna.write(message)
    codes = [int(pna.query("SYST:ERR?").split(",")[0]) for _ in range(6)]
    assert codes == [-113, -109, -108, -104, -222, 0]


def test_it_is_as_unkind_as_hardware(rig, open_):
    quiet(rig)
    pna, prober = open_(), open_(PROBER)
    lifted = trace(pna)
    prober.query("move_chuck_contact")
    assert_allclose(trace(pna, sweep=False), lifted)
    pna.write("SENS:SWE:MODE SING")
    assert_allclose(trace(pna, sweep=False), lifted)  # triggered, but not waited for
    pna.query("*OPC?")
    landed = trace(pna, sweep=False)
    assert np.abs(landed - lifted).min() > 0.05

    pna.write("FORM REAL")  # 32 bits, big-endian
    numbers = pna.query_binary_values("CALC:DATA? SDATA", "f", is_big_endian=True)
    assert_allclose(np.array(numbers).view(complex), landed, atol=1e-6)
    pna.write("*IDN?")
    assert pna.query("SYST:ERR?").startswith("-410")
    with pytest.raises(pyvisa.VisaIOError):
        open_(PROBER, read_termination=None).query("get_chuck_xy")


def test_noise_follows_bandwidth_power_and_averaging(rig, open_):
    rig.edit("virtual", drift=None)
    pna = open_()

    def noise(setting):
        pna.write(f"SYST:PRES;:SENS:SWE:POIN 4001;:SENS:BWID 1000;:SOUR:POW -15;:{setting}")
        sweeps = []
        for _ in range(2):
            pna.query("SENS:AVER:CLE;:SENS:SWE:GRO:COUN 4;:SENS:SWE:MODE GRO;*OPC?")
            sweeps.append(trace(pna, sweep=False))
        return np.std(sweeps[0] - sweeps[1]) / np.sqrt(2)

    settings = ("*CLS", "SENS:BWID 10", "SOUR:POW 5", "SENS:AVER ON;AVER:COUN 4")
    assert_allclose(
        [noise(s.replace("*CLS", "OUTP ON")) for s in settings], [1e-4, 1e-5, 1e-5, 5e-5], rtol=0.05
    )


def test_error_box_from_a_file_and_lifted_probes_are_an_open(rig, open_):
    f = np.linspace(1e9, 2e9, 11)
    box = line(f, 80, 2) + np.array([[0.1, 0.05], [0, 0.2j]])
    wc.write_touchstone(wc.Network(f, box), rig.folder / "box.s2p")
    quiet(rig)
    rig.edit("virtual", port1={"file": "box.s2p"}, substrate={"lifted_c_ff": 0})
    pna = open_()
    pna.write("SENS:FREQ:STAR 1e9;STOP 2e9;:SENS:SWE:POIN 11")
    assert_allclose(trace(pna), cascade(box, np.eye(2) + 0 * box)[:, 0, 0])
    pna.write("SENS:FREQ:STOP 3e9;:SENS:SWE:MODE SING;*WAI")
    assert "never extrapolated" in pna.query("SYST:ERR?")


def test_wrong_move_gives_a_wrong_trace_and_a_move_in_contact_is_damage(rig, open_, probe_damage):
    quiet(rig)
    pna, prober = open_(), open_(PROBER)
    lifted, seen = trace(pna), []
    for x_um in (400, 410, 460):
        for command in ("move_chuck_separation", f"move_chuck_xy H,{x_um},0", "move_chuck_contact"):
            assert prober.query(command).startswith("0,0,")
        seen.append(trace(pna))
    assert_allclose(seen[1], seen[0])
    assert_allclose(seen[2], lifted)
    assert not np.allclose(seen[0], lifted, atol=0.01)
    for command in (
        "move_chuck_xy R,1,0",
        "move_positioner_xy East,H,5,0",
        "move_chuck_site AuxRight",
    ):
        prober.query(command)
    assert len(probe_damage) == 3
    probe_damage.clear()


def test_drift_leakage_and_contact_repeatability(rig, open_):
    quiet(rig)
    rig.edit("virtual", drift={"gain_db_per_hour": 6}, leakage_db=-60, contact={"r_ohm": 0.5})
    pna, prober = open_(), open_(PROBER)
    pna.write("CALC:PAR:MOD:EXT 'S12'")
    assert_allclose(np.abs(trace(pna)), 0.8e-3)
    pna.write("CALC:PAR:MOD:EXT 'S22'")
    before = trace(pna)
    rig._world.clock_s += 3600
    assert_allclose(trace(pna) / before, 10 ** (6 / 20), rtol=1e-3)
    landings = []
    for command in ("move_chuck_contact", "move_chuck_separation") * 2:
        prober.query(command)
        landings.append(trace(pna))
    assert 1e-3 < np.abs(landings[0] - landings[2]).max() < 0.1
