import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose

import wafercal as wc
from wafercal.kit.models import definition

KIT = """
[standards.e_open]
kind = "open"
c0_ff = 49.433
c1_e27_f_per_hz = -310.13
c2_e36_f_per_hz2 = 23.168
c3_e45_f_per_hz3 = -0.15966
delay_ps = 29.243
loss_gohm_per_s = 2.2
[standards.e_short]
kind = "short"
l0_ph = 2.0765
l1_e24_h_per_hz = -108.54
l2_e33_h_per_hz2 = 2.1705
l3_e42_h_per_hz3 = -0.01
delay_ps = 31.785
loss_gohm_per_s = 2.36
[standards.f_open]
kind = "open"
c0_ff = 89.939
c1_e27_f_per_hz = 2536.8
c2_e36_f_per_hz2 = -264.99
c3_e45_f_per_hz3 = 13.4
delay_ps = 40.856
loss_gohm_per_s = 0.93
[standards.f_short]
kind = "short"
l0_ph = 3.3998
l1_e24_h_per_hz = -496.4808
l2_e33_h_per_hz2 = 34.8314
l3_e42_h_per_hz3 = -0.7847
delay_ps = 45.955
loss_gohm_per_s = 1.087
offset_z0_ohm = 49.992
[standards.m_open]
kind = "open"
c0_ff = 62.54
c1_ff_per_ghz = -1.284
c2_ff_per_ghz2 = 0.1076
c3_ff_per_ghz3 = -0.001886
electrical_length_mm = 4.344
loss_db_per_sqrt_ghz = 0.0033
[standards.m_short]
kind = "short"
electrical_length_mm = 5.0017
loss_db_per_sqrt_ghz = 0.0038
[standards.m_thru]
kind = "thru"
electrical_length_mm = 17.375
loss_db_per_sqrt_ghz = 0.0065
[standards.open]
kind = "open"
c0_ff = -9.3
[standards.short]
kind = "short"
l0_ph = 2.4
[standards.load]
kind = "load"
r_ohm = 50
l0_ph = -3.5
"""
CHECK_VALUES = {
    "e_open": {
        1: 0.92165224 - 0.38792232j,
        9: -0.89951048 + 0.42611060j,
        26.5: -0.38417757 + 0.91487672j,
    },
    "e_short": {
        1: -0.91720760 + 0.39090457j,
        9: 0.89252269 - 0.44222193j,
        26.5: 0.38691537 - 0.91449544j,
    },
    "f_open": {1: 0.84111369 - 0.54077461j, 9: 0.44977886 + 0.88980712j},
    "f_short": {1: -0.83479173 + 0.54702684j, 9: -0.46971868 - 0.88000019j},
    "m_open": {1: 0.97575382 - 0.21885397j, 26.5: 0.91372202 + 0.40023647j},
    "m_short": {1: -0.97706692 + 0.20879336j, 26.5: -0.74680072 - 0.66206385j},
    "m_thru": {1: 0.93345902 - 0.35658925j, 26.5: -0.97011974 + 0.22625779j},
    "open": {40: 0.97305215 + 0.23058517j, 110: 0.81276286 + 0.58259466j},
    "short": {40: -0.99970898 + 0.02412392j, 110: -0.99780123 + 0.06627749j},
    "load": {40: 0.00007737 - 0.00879578j, 110: 0.00058483 - 0.02417612j},
}


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "kit.toml").write_text(text, encoding="utf-8")
        return wc.load_kit(tmp_path / "kit.toml")

    return load


def one(f_hz, **keys):
    return definition(wc.Kit("kit", {"it": wc.Standard(**keys)}), "it", np.array(f_hz, float))


@pytest.mark.parametrize("name", CHECK_VALUES)
def test_check_values_and_dc(load, name):
    kit = load(KIT)
    values = {0: {"short": -1, "load": 0}.get(kit.standards[name].kind, 1)} | CHECK_VALUES[name]
    s = definition(kit, name, np.array(list(values)) * 1e9)
    assert_allclose(s[:, 1, 0 if name == "m_thru" else 1], list(values.values()), rtol=0, atol=1e-8)
    assert kit.warnings == ()


def test_ideal_standards_and_values_by_port():
    assert_allclose(one([0, 1e9], kind="open", c0_ff=0), [np.eye(2)] * 2)
    assert_allclose(one([1e9], kind="thru")[0], [[0, 1], [1, 0]])
    assert_allclose(one([0], kind="load", r_ohm=[25, 150])[0], np.diag([-1 / 3, 0.5]))
    assert one([40e9], kind="open", c0_ff=[0, -9.3])[0, 1, 1] == pytest.approx(
        CHECK_VALUES["open"][40]
    )


def test_loss_by_reference_values():
    s = one([40e9], kind="thru", delay_ps=1, loss_db=0.55, loss_at_ghz=40, loss_at_delay_ps=27)
    assert 20 * np.log10(abs(s[0, 1, 0])) == pytest.approx(-0.0204, abs=1e-4)


@pytest.mark.parametrize("across_r", [False, True])
def test_load_with_capacitance_is_scikit_rfs_circuit(across_r):
    media = skrf.media.DefinedGammaZ0(skrf.Frequency(1, 40, 5, "GHz"))
    c, coil = media.shunt_capacitor(2e-14), media.inductor(3e-11)
    truth = (coil**c if across_r else c**coil) ** media.resistor(45) ** media.short()
    s = one(truth.f, kind="load", r_ohm=45, l0_ph=30, c0_ff=20, c_across_r=across_r)
    assert_allclose(s[:, 0, 0], truth.s[:, 0, 0], atol=1e-12)


def test_data_are_renormalised_interpolated_and_never_extrapolated():
    f = np.linspace(1e9, 9e9, 9)
    assert_allclose(one([2.5e9], kind="load", data=wc.Network(f, 0 * f, 75))[0, 0, 0], 0.2)
    offset_short = wc.Network(f, -np.exp(-2j * np.pi * f * 2e-10))
    assert_allclose(one([2.5e9], kind="short", data=offset_short)[0], np.eye(2), atol=1e-12)
    with pytest.raises(wc.WafercalError, match=r"'it'.*never extrapolated.*10 GHz"):
        one([5e9, 10e9], kind="short", data=offset_short)


@pytest.mark.parametrize(
    "keys",
    [
        'kind = "open"\nc0_ff = -9.3e-15',
        'kind = "open"\nc0_ff = 0.0093',
        'kind = "open"\nc1_ff_per_ghz = -310.13',
        'kind = "short"\nl0_ph = [2.4, 2400]',
        'kind = "short"\ndelay_ps = 30\nloss_gohm_per_s = 2.2e9',
        'kind = "thru"\ndelay_ps = 1e-12',
        'kind = "line"\nlength_um = 5.25',
    ],
)
def test_unit_slip_is_flagged(load, keys):
    (warning,) = load(f"[standards.it]\n{keys}").warnings
    assert "'it'" in warning
    assert "unit" in warning


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('kind = "open"\nc0_pf = 1', "did you mean 'c0_ff'. Mind the unit"),
        ('kind = "open"\nl0_ph = 1', "l0_ph does not apply to kind 'open'"),
        ('kind = "opne"', "kind: should be 'open'"),
        ("c0_ff = 1", "'kind' is missing"),
        ('kind = "open"\nc0_ff = "9 fF"', "c0_ff: should be a valid number"),
        ('kind = "open"\nc0_ff = nan', "finite"),
        ('kind = "open"\ndata = "gone.s1p"', "gone.s1p: no such file"),
        ('kind = "thru"\ndelay_ps = [1, 2]', "one number"),
        ('kind = "thru"\ndelay_ps = 1\nelectrical_length_mm = 1', "same quantity"),
        ('kind = "open"\nuncertainty = { c0_fff = 1 }', "did you mean 'c0_ff'"),
    ],
)
def test_bad_standard_is_refused_by_file_and_key(load, keys, cause):
    with pytest.raises(wc.WafercalError, match=f"kit.toml: standards.it: .*{cause}"):
        load(f"[standards.it]\n{keys}")
