import sqlite3
from contextlib import closing

import pytest
from numpy.testing import assert_allclose

import wafercal as wc
from runs import quiet, worst_error


@pytest.fixture
def finished(rig, cli):
    def finished():
        assert cli("run", rig.job, "-o", rig.output).status == 0
        return wc.read_run(rig.output)

    return finished


def test_figures_bins_and_yield_follow_the_true_wafer(rig, finished):
    quiet(rig)
    rig.edit("virtual", wafer={"dead_fraction": 0.4})
    run = finished()
    bins = []
    for (column, row), worst in run.dies().items():
        die = rig._world.die(column, row)
        figures = {
            k: v
            for s in run.sites
            if (s.column, s.row) == (column, row)
            for k, v in s.figures.items()
        }
        found = [figures[name] for name in ("resistance", "inductance", "capacitance", "delay")]
        assert_allclose(found, [die.r_ohm, die.l_nh, die.c_ff, die.delay_ps], rtol=1e-7)
        bins.append(4 if abs(die.r_ohm - 100) > 6 else 3 if die.gm_s < 0.03 else 1)
        assert worst.bin == bins[-1]
    assert 0 < run.summary()["yield"] == bins.count(1) / 6 < 1
    transistors = [site for site in run.sites if site.subsite == "transistor"]
    truth = [rig.truth(run.f, "transistor", (s.column, s.row), pads=False) for s in transistors]
    assert_allclose(run.s(transistors, "deembedded"), truth, atol=1e-8)
    assert run.figure("ft").count() == 6


def test_reprocess_with_a_corrected_kit_or_another_method(rig, finished, cli):
    quiet(rig)
    right_kit = (rig.folder / "kit.toml").rename(rig.folder / "right.toml")
    (rig.folder / "kit.toml").write_text(
        right_kit.read_text().replace("l0_ph = -3.5", "l0_ph = -2")
    )
    original = finished()
    stored = rig.output.read_bytes()
    assert worst_error(rig) > 1e-3
    for name, how in {"kit": ("--kit", right_kit), "lrrm": ("--method", "lrrm")}.items():
        assert cli("reprocess", rig.output, *how, "-o", rig.folder / name).status == 0
        new = wc.read_run(rig.folder / name)
        assert worst_error(rig, new) < 1e-9  # LRRM finds the load's inductance by itself
        # Not fT, which a wrong load leaves as it is.
        assert abs(new.figure("resistance") - original.figure("resistance")).max() > 1e-6
    assert "exists" in cli("reprocess", rig.output, "-o", rig.output).err
    assert "needs 1 standard of kind line" in cli("reprocess", rig.output, "--method", "trl").err
    assert "reprocessed copy" in cli("run", rig.job, "-o", rig.folder / "kit", "--resume").err
    rig.edit("kit", standards={"load": {"r_ohm": 70}})
    assert cli("reprocess", rig.output, "--kit", rig.folder / "kit.toml").status == 1
    assert wc.read_run(rig.folder / "run-reprocessed.wrun").summary()["sites"]["bench"] == 42
    assert rig.output.read_bytes() == stored


def test_other_and_newer_files_are_refused(rig, finished, cli):
    finished()
    assert "cannot be opened as a run file" in cli("status", rig.job).err
    with closing(sqlite3.connect(rig.output)) as database:
        database.execute("PRAGMA user_version = 99")
    assert "format version 99" in cli("status", rig.output).err


def test_no_command_writes_over_a_run_or_a_folder(rig, cli):
    assert cli("run", rig.job, "-o", rig.output).status == 0
    night = rig.folder / "night.wrun"
    night.write_bytes(kept := rig.output.read_bytes())
    for command, source in (("calibrate", rig.job), ("report", rig.output), ("run", rig.job)):
        assert cli(command, source, "-o", night).status == 2
        assert "this is a folder" in cli(command, source, "-o", rig.folder).err
    with pytest.raises(wc.WafercalError, match="a run is never overwritten"):
        wc.read_run(rig.output).calibration(1).save(night)
    assert night.read_bytes() == kept
