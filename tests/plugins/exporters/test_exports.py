import csv
import json
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import skrf
from CITIfile import read_citifile
from numpy.testing import assert_allclose, assert_array_equal
from Semi_ATE.STDF.utils import records_from_file

import wafercal as wc
from wafercal.network.reader import read_sweeps
from wafercal.plugin import Exporter, hookimpl
from wafercal.registry import installed

FORMATS = ("touchstone", "csv", "mdif", "citi", "mdm", "stdf", "sinf")


@pytest.fixture
def finished(rig, cli):
    def finished(dies=None, status=0, *options):
        if dies:
            (rig.folder / "wafer.csv").write_text("column,row\n" + "\n".join(dies))
        assert cli("run", rig.job, "-o", rig.output, *options).status == status
        return wc.read_run(rig.output)

    return finished


@pytest.fixture
def lab():
    plugins = []

    def install(**hooks):
        marked = {name: staticmethod(hookimpl(hook)) for name, hook in hooks.items()}
        plugins.append(type("Lab", (), marked)())
        installed().add(plugins[-1])

    yield install
    for plugin in plugins:
        installed().remove(plugin)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def stdf_records(path):
    with path.open("rb") as file:
        return [{"id": record.id, **record.to_dict()} for record in records_from_file(file)]


def test_exports_are_read_by_other_software_and_names_stay_text(rig, finished, cli):
    (rig.folder / "wafer.csv").write_text('x,y,name\n0,0,=1+1\n1,0,"../<b>""a\nb"\n')
    rig.edit("job", wafer={"lot": "@lot"})
    rig.inject("missed_contact", after=8 + 13 + 1, times=3)
    run, out = finished(), rig.folder / "out"
    sites = [site for site in run.sites if site.measured]
    assert len(sites) == 13
    for data in ("raw", "corrected", "deembedded"):
        assert "1 sites have no" in cli("export", rig.output, "--data", data, "-o", out / data).err
        files = sorted((out / data).iterdir())
        assert_array_equal([skrf.Network(file).s for file in files], run.s(sites, data))
    assert_array_equal(wc.read_touchstone(files[0]).s, run.s(sites, data)[0])
    comments = skrf.Network(files[0]).comments
    assert all(
        part in comments for part in ("lot @lot", "N5227B", "method rsol", "Reference plane")
    )

    assert cli("export", rig.output, "--format", "mdif", "-o", out).status == 0
    blocks = skrf.io.Mdif(str(out / "sites.mdf")).to_networkset()
    assert_array_equal([block.s for block in blocks], run.s(sites))
    assert [block.params["site"] for block in blocks] == [site.number for site in sites]

    assert cli("export", rig.output, "--format", "csv", "-o", out).status == 0
    tables = {}
    for name in ("sites", "sweeps"):
        with (out / f"{name}.csv").open(encoding="utf-8-sig", newline="") as file:
            tables[name] = list(csv.DictReader(file))
        assert {row["die_name"] for row in tables[name]} == {"'=1+1", '../<b>"a\nb'}
    assert (tables["sites"][0]["lot"], tables["sites"][-1]["reason"]) == ("'@lot", "no contact")
    assert float(tables["sites"][6]["ft (GHz)"]) == run.sites[6].figures["ft"]
    assert [float(row["s21_im"]) for row in tables["sweeps"]] == run.s(sites)[
        ..., 1, 0
    ].imag.ravel().tolist()


def test_a_folder_holds_one_state_of_one_run_and_one_kind_of_data(rig, finished, cli, lab):
    stops = [4]

    def before_site(visit):
        if visit.site.number in stops:
            raise KeyboardInterrupt(stops.clear())

    def export(*options, to="out"):
        return cli("export", rig.output, "-o", rig.folder / to, *options)

    lab(before_site=before_site)
    finished(["0,0"], 130)
    assert "not finished" in export().err
    assert export("--format", "csv", to="tables").status == 0
    finished(None, 0, "--resume")
    assert "another state" in export("--format", "mdif", to="tables").err
    (rig.folder / "out/notes.txt").write_text("mine")
    assert export()[::2] == (0, "")
    kept = contents(rig.folder / "out")
    assert len(kept) == 8
    assert not any(b"not finished" in content for content in kept.values())

    assert "corrected data" in export("--data", "raw").err
    rig.output = rig.folder / "second.wrun"
    finished()
    for form in FORMATS:
        assert "another run" in export("--format", form).err
    assert contents(rig.folder / "out") == kept
    (rig.folder / "sites.mdf").write_text("mine")
    assert "not from this export" in export("--format", "mdif", to=".").err


def test_an_export_is_whole_or_absent(rig, finished, cli, lab, monkeypatch):
    faults = []

    def write(run, sites, data, folder):
        for name in "abc":
            (folder / name).write_text(str(faults))
        if faults[-1:] != [None]:
            raise faults[-1]

    lab(exporters=lambda: [Exporter("mine", "", write)])
    finished(["0,0"])
    out = rig.folder / "out"
    command = ("export", rig.output, "--format", "mine", "-o", out)
    faults.append(KeyError("x"))
    assert "'mine' failed with KeyError" in cli(*command).err
    assert not out.exists()
    faults.append(None)
    assert cli(*command).status == 0
    kept = contents(out)
    for fault in (OSError(28, "No space left on device"), KeyboardInterrupt(), SystemExit(0)):
        faults.append(fault)
        assert cli(*command).status != 0
        assert contents(out) == kept

    def rename(path, target, rename=Path.rename):
        if path.parts[-2:] == ("new", "c"):
            raise PermissionError(13, "in use")
        return rename(path, target)

    faults.append(None)
    monkeypatch.setattr(Path, "rename", rename)
    assert "in use" in cli(*command).err
    assert contents(out) == kept
    assert not list(rig.folder.glob(".*.part"))


def test_exporter_of_the_first_release_may_make_the_folder_itself(rig, finished, cli, lab):
    def write(run, sites, data, folder):
        folder.mkdir()
        (folder / "count").write_text(str(len(sites)))

    lab(exporters=lambda: [Exporter("mine", "", write)])
    finished(["0,0"])
    assert cli("export", rig.output, "--format", "mine", "-o", rig.folder / "out").status == 0
    assert (rig.folder / "out/count").read_text() == "7"


def test_every_format_carries_the_doubts(rig, finished, cli, lab):
    lab(exporters=lambda: [Exporter("mine", "", lambda r, s, d, to: (to / "a").touch())])
    finished(["0,0"])
    rig.edit("kit", standards={"load": {"r_ohm": 60}})
    bad, doubt = rig.folder / "bad.wrun", "failed its verification"
    assert cli("reprocess", rig.output, "--kit", rig.folder / "kit.toml", "-o", bad).status == 1
    for form in (*FORMATS, "mine"):
        assert doubt in cli("export", bad, "--format", form, "-o", rig.folder / form).err
        files = contents(rig.folder / form)
        assert {name for name, text in files.items() if doubt.encode() not in text} <= {"a"}
    assert "RowData:@@" in (rig.folder / "sinf/wafer.sinf").read_text()
    assert json.loads((rig.folder / "mine/mine.export.json").read_text())["warnings"]


def test_dummies_are_not_called_deembedded(rig, finished, cli):
    finished(["0,0"])
    for form in ("touchstone", "csv"):
        cli("export", rig.output, "--format", form, "--data", "deembedded", "-o", rig.folder / "o")
    for row in table(rig.folder / "o/sweeps.csv")[::40]:
        assert row["data"] == ("corrected" if "pad" in row["subsite"] else "deembedded")
        (file,) = (rig.folder / "o").glob(f"{row['number']}_*.s2p")
        assert f"Data: {row['data']};" in file.read_text()


@pytest.mark.parametrize(
    ("skipped", "names"),
    [(0, ("vd", "vg", "id")), (0, ("drain_v", "gate_v", "drain_a")), (1, ("vd", "vg", "id"))],
)
def test_stored_values_are_variables(rig, finished, cli, lab, skipped, names):
    points = list(product((1.0, 2.0), (0.5, 0.6, 0.7)))[skipped:]

    def after_site(visit):
        for drain, gate in points if visit.site.subsite == "transistor" else ():
            visit.measure(
                f"{drain} {gate}", **{names[1]: gate, names[0]: drain, names[2]: drain * gate}
            )

    lab(after_site=after_site)
    run, out = finished(["0,0"]), rig.folder / "out"
    site = run.sites[-1]
    s = np.array([run.network(site, label=label).s for label in run.sweeps(site)][1:])
    stored = [[drain, gate, drain * gate] for drain, gate in points]
    for form in ("csv", "mdif", "citi", "mdm"):
        assert cli("export", rig.output, "--format", form, "-o", out)[::2] == (0, "")

    rows = table(out / "sweeps.csv")[-40 * len(points) :: 40]
    assert [[float(row[name]) for name in names] for row in rows] == stored
    blocks = skrf.io.Mdif(str(out / "sites.mdf")).networks[-len(points) :]
    assert [[block.params[name] for name in names] for block in blocks] == stored
    citi = read_citifile(str(next(out.glob("*sweeps.cti"))))
    assert_array_equal(citi["S[2,1]"].values.reshape(-1, 40), s[..., 1, 0])
    assert list(citi.sizes) == (["sweep", "freq"] if skipped else [*names[:2], "freq"])
    assert_array_equal(
        skrf.io.Citi(str(next(out.glob("1_*.cti")))).networks[0].s, run.s(run.sites)[0]
    )
    for suffix in ("cti", "mdm"):
        sweeps = read_sweeps(next(out.glob(f"*sweeps.{suffix}")))
        assert_array_equal([sweep.network.s for sweep in sweeps], s)
        assert [[sweep.variables[name] for name in names] for sweep in sweeps] == stored
        assert_array_equal(read_sweeps(next(out.glob(f"1_*.{suffix}")))[0].network.f, run.f)


def test_yield_tools_count_as_the_run_does(rig, finished, cli):
    rig.edit("virtual", wafer={"dead_fraction": 0.4})
    rig.edit("job", wafer={"temperatures_c": [25, 40], "lot": "\u00b5\n" * 200})
    run, out = finished(["-1,1", "0,1", "1,1", "-1,0", "1,0"]), rig.folder / "out"
    assert 0 < run.summary()["yield"] < 1
    for form in ("stdf", "sinf"):
        assert cli("export", rig.output, "--format", form, "-o", out).status == 0

    records, dies = stdf_records(out / "wafer.stdf"), run.dies()
    order = [record["id"] for record in records]
    assert (order[:5], order[-2:]) == (["FAR", "MIR", "WCR", "WIR", "PIR"], ["PCR", "MRR"])
    parts = [record for record in records if record["id"] == "PRR"]
    assert {(p["X_COORD"], p["Y_COORD"]): p["HARD_BIN"] for p in parts} == {
        cell: die.bin for cell, die in dies.items()
    }
    bins = {r["HBIN_NUM"]: r["HBIN_CNT"] for r in records if r["id"] == "HBR"}
    assert bins == run.summary()["bins"] == Counter(part["SOFT_BIN"] for part in parts)
    assert (records[-2]["PART_CNT"], records[-2]["GOOD_CNT"]) == (5, run.summary()["dies"]["pass"])
    assert [records[2][key] for key in ("DIE_WID", "POS_X", "POS_Y")] == [5, "R", "U"]
    hot = [s for s in run.sites if s.subsite == "transistor" and s.temperature_c == 40]
    tests = [record for record in records if record.get("TEST_TXT") == "ft transistor 40C"]
    assert_allclose([t["RESULT"] for t in tests], [s.figures["ft"] for s in hot], rtol=1e-7)
    assert [t["TEST_FLG"][0] == "1" for t in tests] == [s.outcome == "fail" for s in hot]
    assert {(t["TEST_NUM"], t["LO_LIMIT"], t["UNITS"]) for t in tests} == {(11, 65, "GHz")}

    lines = (out / "wafer.sinf").read_text().splitlines()
    code = {cell: f"{die.bin:02X}" for cell, die in dies.items()}
    assert {"ROWCT:2", "COLCT:3", "BCEQU:01", "XDIES:5"} <= set(lines)
    assert lines[-2:] == [
        f"RowData:{code[-1, 1]} {code[0, 1]} {code[1, 1]}",
        f"RowData:{code[-1, 0]} __ {code[1, 0]}",
    ]
