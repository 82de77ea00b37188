"""Real processes, killed at seeded random moments, against a bench on sockets that outlives them.

WAFERCAL_KILLS=200 runs the full campaign.
"""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import wafercal as wc
from runs import over_sockets, worst_error

KILLS_PER_RUN = 4
FAULTS = ["timeout", "drop", "truncate", "error", "missed_contact", "drift_jump"]


def current(rig):
    sites = wc.read_run(rig.output).sites if rig.output.exists() else []
    return {site.visit: site for site in sites if site.measured}


def inject(rig, rng):
    kind = FAULTS[rng.integers(len(FAULTS))]
    if kind in ("missed_contact", "drift_jump"):
        rig.inject(kind, after=int(rng.integers(15)))
    else:
        instrument = str(rng.choice(["analyzer", "prober"]))
        rig.inject(kind, instrument=instrument, after=int(rng.integers(150)))


@pytest.mark.parametrize("seed", range(int(os.environ.get("WAFERCAL_KILLS", 8)) // KILLS_PER_RUN))
def test_kills_and_faults_lose_and_double_nothing(rig, cli, seed):
    rng = np.random.default_rng(seed)
    (rig.folder / "wafer.csv").write_text(
        "column,row\n" + "".join(f"{i % 5 - 2},{i // 5 - 2}\n" for i in range(25))
    )
    rig.use(prober=str(rng.choice(["sentio", "velox", "nucleus"])))
    rig.edit("virtual", timing={"command_s": 0.001})
    assert cli("run", rig.job, "-o", rig.folder / "undisturbed.wrun").status == 0
    undisturbed = wc.read_run(rig.folder / "undisturbed.wrun")
    world, finished, kills = rig._world, {}, 0
    line = [sys.executable, "-m", "wafercal", "run", rig.job, "-o", rig.output, "--resume"]
    with over_sockets(rig, timeout_s=1):
        while kills < KILLS_PER_RUN:
            inject(rig, rng)
            moment_s = world.clock_s + rng.uniform(0, 25)
            how = rng.choice(
                [signal.SIGINT, signal.SIGTERM, *[getattr(signal, "SIGKILL", signal.SIGTERM)] * 3]
            )
            with subprocess.Popen(
                line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
            ) as process:
                while world.clock_s < moment_s and process.poll() is None:
                    time.sleep(0.0005)
                process.send_signal(how)
                complaint = process.communicate(timeout=60)[1]
            assert process.returncode in (-how, 130, 3), complaint
            kills += (
                process.returncode != 3
            )  # a fault while connecting is a clear error, not a kill
            assert how == getattr(signal, "SIGKILL", None) or not rig.in_contact, complaint
            finished |= current(rig)
            assert not rig.output.with_name("run.wrun-wal").exists()  # reading has folded it in
        world.faults.clear()
        assert subprocess.run(line, capture_output=True).returncode == 0

    run = wc.read_run(rig.output)
    assert run.query("PRAGMA integrity_check") == [("ok",)]
    assert all(site.measured and site.checked for site in run.sites)
    # What was finished stands, unless a failed drift check took it back; then it is still kept.
    taken_back = {site.visit for site in run.superseded if "drifted" in site.superseded}
    assert set(finished) <= set(current(rig)) | taken_back
    assert {site.superseded for site in run.superseded if site.visit not in taken_back} <= {
        "retested",
        "no contact",
    }
    assert worst_error(rig, run) < 0.02
    assert np.abs(run.s(run.sites) - undisturbed.s(undisturbed.sites)).max() < 0.02
    assert (world.damage, rig.in_contact) == ([], False)
