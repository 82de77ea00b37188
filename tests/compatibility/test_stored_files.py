"""Files of the first release. They are never regenerated: every later one must open them."""

import gzip
import zipfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import wafercal as wc
from wafercal.bench.link import Link
from wafercal.bench.transcript import tapped
from wafercal.calibration.solver import calibrate
from wafercal.testing import replay

HERE = Path(__file__).parent


def test_version_1_calibration():
    cal = wc.load_calibration(HERE / "v1.wcal")
    assert (cal.method, cal.warnings, cal.f.tolist()) == ("rsol", (), [1e9, 2e9, 3e9, 4e9, 5e9])
    assert cal.diagnostics["thru_delay_ps"] == pytest.approx(8.873, abs=1e-3)
    assert cal.kit.standards["open"].uncertainty == {"c0_ff": (0.3, 0.3)}
    short = wc.Network(cal.f, cal.inputs.raw["short"])
    assert_allclose(cal.correct(short).s, cal.kit.standards["short"].data[0].s, atol=1e-3)
    assert wc.propagate(cal).correct(short).budget["short.data"][:, 0, 0].min() > 0.5
    for name, term in calibrate(cal.inputs).terms.arrays().items():
        assert_allclose(term, getattr(cal.terms, name), atol=1e-12)


@pytest.mark.parametrize("isolation", [np.zeros((2, 1)), np.zeros((2, 5), int)])
def test_version_1_calibration_with_a_term_as_a_plugin_gave_it(tmp_path, isolation):
    with zipfile.ZipFile(HERE / "v1.wcal") as old, zipfile.ZipFile(tmp_path / "a.wcal", "w") as new:
        for name in old.namelist():
            with new.open(name, "w") as member:
                if name == "arrays/16.npy":
                    np.save(member, isolation)
                else:
                    member.write(old.read(name))
    cal, expected = wc.load_calibration(tmp_path / "a.wcal"), wc.load_calibration(HERE / "v1.wcal")
    assert_allclose(cal.terms.rows()[:10], expected.terms.rows()[:10])
    assert cal.terms.isolation.tolist() == [[0] * 5] * 2


def test_version_1_run(tmp_path, cli):
    path = tmp_path / "v1.wrun"
    path.write_bytes(gzip.decompress((HERE / "v1.wrun.gz").read_bytes()))
    run = wc.read_run(path)
    site = run.sites[1]
    assert (run.state, len(run.sites), len(run.superseded)) == ("finished", 4, 2)
    assert (site.name, site.outcome, site.bin, site.checked) == (
        "x0_y0_first_resistor_25C",
        "fail",
        2,
        True,
    )
    assert run.figure("r").compressed().tolist() == [98.28470637526877, 97.59316374868698]
    assert (site.failed, run.sites[0].failed, run.is_simulated) == (("r",), (), True)
    assert site.uncertainties == {"r": 0.022015040081210788}
    assert run.sweeps(site) == {"": {}, "again": {"volts": 1.5}}
    assert run.network(site, "deembedded").s[0, 1, 0] == pytest.approx(0.50434753 - 2.533e-06j)
    for command in (("report",), ("export",), ("export", "--format", "csv"), ("reprocess",)):
        assert cli(command[0], path, *command[1:], "-o", tmp_path / "-".join(command)).status == 0
    assert np.allclose(wc.read_run(tmp_path / "reprocess").figure("r"), run.figure("r"))


def test_version_1_transcript():
    with replay(HERE / "v1.jsonl"):
        link = Link(tapped("analyzer", None), "analyzer", "GPIB0::16::INSTR", 1)
        link.write("FORM REAL,64;:SENS:SWE:POIN 1")
        assert np.frombuffer(link.query_block("SENS:X?"), ">f8") == 1e7
        with pytest.raises(wc.InstrumentError, match="no complete reply"):
            link.query("NOTHING?")
