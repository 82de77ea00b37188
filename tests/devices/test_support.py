"""A figure has a value only where the data support it, whoever wrote its formula."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wafercal as wc
from runs import quiet
from truth import amplifier, line, matrix, pair, series
from wafercal.devices.figures import FigureSpec, measurand
from wafercal.devices.noise import noise_of_sweep
from wafercal.devices.support import figure_of
from wafercal.job.idle_settings import idle_settings
from wafercal.job.loading import load_job
from wafercal.plugin import Figure, hookimpl
from wafercal.registry import installed

F = np.linspace(0.2e9, 40e9, 200)
JW = 2j * np.pi * F
OPEN, SHORT = pair(1 + 0 * F), pair(-1 + 0 * F)


def noisy(s, size=1e-4, seed=0):
    rng = np.random.default_rng(seed)
    return s + size * (rng.normal(size=s.shape) + 1j * rng.normal(size=s.shape))


def reading(s, kind, f=F, **keys):
    return figure_of(FigureSpec(kind=kind, **keys), wc.Network(f, s))


@pytest.fixture
def lab():
    def group_delay_ps(f, s, *_):
        return -np.gradient(np.unwrap(np.angle(s[:, 1, 0])), f) / (2e-12 * np.pi)

    formulas = {
        "ratio": lambda f, s, *_: abs(s[:, 1, 0] / s[:, 0, 1]),
        "gm": lambda f, s, *_: (s[:, 1, 0] / (1 - s[:, 0, 0])).real,
        "peak": lambda f, s, *_: abs(s[:, 1, 0]).max(),
        "group": group_delay_ps,
        "complex": lambda f, s, *_: s[:, 1, 0],
        "nothing": lambda f, s, *_: None,
        "typo": lambda f, s, *_: abs(s[:, 2, 0]),
        "match": lambda f, s, *_: abs(s[:, 0, 0]),
        "delta": lambda f, s, *_: abs(np.linalg.det(s)),
        "moody": lambda f, s, *_: 1 / int(abs(s[0, 1, 0]) < 1),
    }
    figures = [Figure(name, "", "", formula) for name, formula in formulas.items()]
    figures += [Figure("largest", "", "", lambda f, s, *_: abs(s).max(), any_ports=True)]
    plugin = type("Lab", (), {"figures": staticmethod(hookimpl(lambda: figures))})()
    installed().add(plugin, "lab")
    yield
    installed().remove(plugin)


@pytest.mark.parametrize("where", [{"at_ghz": 20}, {"band_ghz": (10, 12), "over": "max"}, {}])
def test_an_open_has_no_figure_of_any_kind(lab, where):
    kinds = [figure.name for figure in installed().all("figures") if isinstance(figure, Figure)]
    kinds = set(kinds) - {"complex", "nothing", "typo", "moody", "delay", "group"}
    kinds -= {"cmrr", "mode_conversion", "match", "delta", "largest"}  # for four ports
    for seed in range(4):
        s = noisy(OPEN, 10.0 ** -(3 + 2 * seed), seed)
        found = {kind: reading(s, kind, **where) for kind in kinds}
        assert {kind for kind, r in found.items() if r.value is not None or not r.reason} == set()


@pytest.mark.parametrize("s", [OPEN, noisy(OPEN)])
def test_nor_has_it_a_delay(lab, s):
    for kind in ("delay", "group"):
        assert "noise" in reading(s, kind, band_ghz=(10, 10.2)).reason


def test_nor_has_a_short_or_what_is_left_of_the_pads():
    assert reading(noisy(SHORT), "ft", at_ghz=20).value is None
    assert reading(noisy(SHORT), "q", at_ghz=20, connection="shunt").value is None
    coupling = noisy(series(1 / (JW * 2e-15)))  # far above the noise, with |h21| = 1
    assert "noise" in reading(coupling, "ft", at_ghz=20).reason


@pytest.mark.parametrize(
    ("s", "kind", "keys", "expected"),
    [
        (series(1 / (JW * 0.5e-15)), "c", {"at_ghz": 10}, pytest.approx(0.5, rel=0.1)),
        (series(1 / (JW * 20e-15)), "c", {}, pytest.approx(20, rel=0.02)),
        (series(JW * 5e-12), "l", {"at_ghz": 10}, pytest.approx(0.005, rel=0.1)),
        (series(2e4 + 0 * JW), "r", {"at_ghz": 1}, pytest.approx(2e4, rel=0.1)),
        (series(100 + 0 * JW), "l", {"at_ghz": 10}, pytest.approx(0, abs=0.002)),
        (line(F, 0), "db", {"at_ghz": 10}, pytest.approx(0, abs=0.01)),
        (line(F, 0), "delay", {}, pytest.approx(0, abs=0.01)),
        (line(F, 1800), "delay", {}, pytest.approx(1800, abs=0.01)),
        (line(F, 50) / 300, "db", {"at_ghz": 10}, pytest.approx(-49.5, abs=1)),
        (line(F, 50), "peak", {}, pytest.approx(1, abs=0.001)),
        (line(F, 50), "group", {}, pytest.approx(50, abs=0.1)),
        (amplifier(F), "ratio", {"at_ghz": 10}, pytest.approx(75, rel=0.01)),
    ],
)
def test_small_devices_and_values_near_zero_are_kept(lab, s, kind, keys, expected):
    assert [reading(noisy(s, seed=n), kind, **keys).value for n in range(3)] == [expected] * 3


def test_a_phase_of_half_a_turn_is_kept():
    found = reading(noisy(SHORT), "phase", parameter="S11", at_ghz=10)
    assert abs(found.value) == pytest.approx(180, abs=0.1)


@given(st.floats(1, 1500), st.integers(21, 201), st.sampled_from([None, (1, 40), (25, 40)]))
def test_a_delay_on_a_log_sweep_is_right_or_absent(delay_ps, points, band_ghz):
    f = np.geomspace(0.1e9, 40e9, points)
    if band_ghz and (f >= band_ghz[0] * 1e9).sum() < 2:
        return
    found = reading(noisy(line(f, delay_ps)), "delay", f, band_ghz=band_ghz)
    if (f[-1] - f[-2]) * delay_ps * 1e-12 < 0.45:
        assert found.value == pytest.approx(delay_ps, abs=0.1)
    else:
        assert found.value in (None, pytest.approx(delay_ps, abs=0.1))


@pytest.mark.parametrize("kind", ["delay", "phase", "group"])
def test_a_slip_is_named_for_any_figure_that_unwraps(lab, kind):
    log = np.geomspace(0.1e9, 40e9, 41)
    for f, delay_ps in ((log, 150), (F, 3500)):
        assert "S21 cannot be unwrapped" in reading(line(f, delay_ps), kind, f).reason
    assert reading(line(log, 150), "peak", log).value == pytest.approx(1)


@pytest.mark.parametrize("f", [F[::-1], np.roll(F, 70), np.r_[F, F[::-1]]])
def test_the_order_of_a_files_frequencies_does_not_matter(f):
    s = noisy(line(f, 150))
    assert reading(s, "delay", f).value == pytest.approx(150, abs=0.01)
    assert reading(s, "phase", f, over="min").value == pytest.approx(-2160, abs=0.1)


def test_a_sweep_at_one_frequency_has_a_phase():
    f = np.full(20, 10e9)
    assert reading(noisy(line(f, 20)), "phase", f).value == pytest.approx(-72, abs=0.01)


def test_a_plugins_faults_are_named(lab):
    assert "complex" in reading(amplifier(F), "complex").reason
    assert "not finite" in reading(amplifier(F), "nothing").reason
    assert "'moody' failed: ZeroDivisionError" in reading(amplifier(F), "moody").reason
    with pytest.raises(wc.WafercalError, match="'typo' failed: IndexError"):
        measurand(FigureSpec(kind="typo"), F)


@pytest.mark.parametrize("s", [OPEN, amplifier(F), line(F, 900, 3), matrix(0 * F, 0, 0, 0)])
def test_the_noise_of_a_sweep_is_found(s):
    assert np.median(noise_of_sweep(noisy(s, 3e-4))[:, 1, 0]) == pytest.approx(3e-4, rel=0.6)


def run_of(rig, cli):
    (rig.folder / "wafer.csv").write_text("column,row\n0,0\n")
    assert cli("run", rig.job, "-o", rig.output).status == 0
    return SimpleNamespace(**{site.subsite: site for site in wc.read_run(rig.output).sites})


@pytest.mark.parametrize("bench", ["noisy", "quiet", "with uncertainty"])
def test_open_circuits_never_pass_a_run(rig, cli, bench):
    if bench == "quiet":
        quiet(rig)
    if bench == "with uncertainty":
        rig.edit("job", uncertainty={"noise": 1e-4})
    on_the_open = {"x_um": 0, "y_um": 400}
    rig.edit("job", subsites=dict.fromkeys(("transistor", "capacitor", "line"), on_the_open))
    isolation = {"kind": "db", "subsite": "line", "at_ghz": 10, "max": -40}
    rig.edit("job", figures={"delay": None, "isolation": isolation}, monitor={"enabled": False})
    sites = run_of(rig, cli)
    assert (sites.transistor.outcome, sites.transistor.bin) == ("fail", 3)
    assert sites.transistor.figures == {"ft": None, "fmax": None}
    # With no noise at all, rounding decides whether its gain is zero or merely tiny.
    causes = "(lost in the noise|not finite)" if bench == "quiet" else "lost in the noise"
    assert re.search(f"ft has no value: it is {causes} at 20 GHz", sites.transistor.reason)
    assert (sites.capacitor.outcome, sites.capacitor.uncertainties) == ("fail", {})
    assert (sites.line.outcome, sites.line.figures) == ("pass", {"isolation": None})
    assert sites.inductor.figures["inductance"] == pytest.approx(0.4, rel=0.1)


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        ({"deembed": {"subsites": {"open": "pad_short", "short": "pad_open"}}}, "swapped"),
        ({"subsites": {"pad_short": {"y_um": 400}}}, "short dummy pad_short: it is not a short"),
        ({"subsites": {"pad_open": {"x_um": 800}}}, "it transmits"),
    ],
)
def test_devices_are_not_judged_with_a_wrong_dummy(rig, cli, edit, reason):
    rig.edit("job", **edit)
    transistor = run_of(rig, cli).transistor
    assert (transistor.outcome, transistor.figures) == ("bench", {})
    assert reason in transistor.reason
    done = cli("export", rig.output, "--data", "deembedded", "-o", rig.folder / "out")
    assert "5 sites have no deembedded data" in done.err


@pytest.mark.parametrize(
    ("edit", "key"),
    [
        ({}, None),
        ({"uncertainty": {"guard_band": 2, "sweeps": 3}}, None),
        ({"uncertainty": {"guard_band": 2}}, "uncertainty.guard_band"),
        ({"uncertainty": {"eps_eff": 6}}, "uncertainty.eps_eff"),
        ({"wafer": {"soak_s": 60}}, "wafer.soak_s"),
        ({"figures": {"fmax": {"bin": 7}}}, "figures.fmax.bin"),
        ({"figures": {"ft": {"over": "max"}}}, "figures.ft.over"),
        ({"figures": {"delay": {"over": "min"}}}, "figures.delay.over"),
        ({"deembed": None, "figures": {"ft": {"deembed": True}}}, "figures.ft.deembed"),
    ],
)
def test_a_setting_that_can_do_nothing_is_named(rig, edit, key):
    rig.edit("job", **edit)
    loaded = load_job(rig.job)
    assert [text.split()[0] for text in idle_settings(loaded.job, loaded.kit)] == [key] * bool(key)


@pytest.mark.parametrize("kept", ["ft", "idss"])
@pytest.mark.parametrize(("stated", "guards"), [({"sweeps": 3}, "ft"), ({"dc_gain": 0.01}, "idss")])
def test_a_guard_band_needs_an_uncertainty_of_the_right_kind(
    transistor_bench, kept, stated, guards
):
    others = {name: None for name in ("ft", "idss") if name != kept}
    transistor_bench.edit("job", figures=others, uncertainty={"guard_band": 2, **stated})
    loaded = load_job(transistor_bench.job)
    named = [text.split()[0] for text in idle_settings(loaded.job, loaded.kit)]
    assert named == ([] if kept == guards else ["uncertainty.guard_band"])


def differential(sdd21, scd21=0.0, scc21=0.0, seed=0):
    """Between the pairs 1, 2 and 3, 4, with a noise of 0.001."""
    d, c = np.array([1, -1]), np.array([1, 1])
    forward = (sdd21 * np.outer(d, d) + scd21 * np.outer(c, d) + scc21 * np.outer(c, c)) / 2
    s = np.kron([[0, 0], [1, 0]], forward) + 0.3 * np.eye(4)
    return noisy(s * np.exp(-JW * 1e-13)[:, None, None], 1e-3, seed)


@pytest.mark.parametrize(
    ("kind", "parameter", "expected"),
    [("phase", "Sdd21", -0.36), ("magnitude", "Scd21", 0.02), ("phase", "Scd21", -0.36)],
)
def test_a_clear_mode_has_its_figures_though_the_lines_do_not_couple(kind, parameter, expected):
    keys = {"parameter": parameter, "pairs": [[1, 2], [3, 4]], "at_ghz": 10}
    value = reading(differential(0.9, 0.02, 0.88), kind, **keys).value
    sigma = {"Sdd21": 0.064, "Scd21": 2.9}[parameter] if kind == "phase" else 1e-3
    assert value == pytest.approx(expected, abs=3 * sigma)


def test_a_common_mode_that_is_only_noise_gives_no_rejection():
    keys = {"pairs": [[1, 2], [3, 4]], "at_ghz": 10}
    readings = [reading(differential(3, seed=seed), "cmrr", **keys) for seed in range(40)]
    assert {each.value for each in readings} == {None}
    clear = reading(differential(3, scc21=0.03), "cmrr", **keys)
    assert clear.value == pytest.approx(40, abs=1)


def test_a_figure_written_for_two_ports_is_right_on_four_or_refused(lab):
    s = differential(0.9, 0.02, 0.88)
    assert reading(s, "typo", at_ghz=10).value == pytest.approx(abs(s[49, 2, 0]))  # here it is none
    assert reading(s, "match", at_ghz=10).value == pytest.approx(abs(s[49, 0, 0]))
    with pytest.raises(wc.WafercalError, match=r"'delta' .* two-ports"):
        reading(s, "delta", at_ghz=10)
    assert reading(s, "largest", at_ghz=10).value == pytest.approx(abs(s[49]).max())
