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
from wafercal.run.resuming import WITNESSED

KILLS_PER_RUN = 4
FAULTS = ["timeout", "drop", "truncate", "error", "missed_contact", "drift_jump"]
KILL = "kill"
if os.name == "nt":  # where Ctrl-C cannot be sent to one process, and SIGTERM is a kill
    ENDS = [signal.CTRL_BREAK_EVENT] * 2 + [KILL] * 3
    OWN_GROUP, KILLED = subprocess.CREATE_NEW_PROCESS_GROUP, 1
else:
    ENDS = [signal.SIGINT, signal.SIGTERM] + [KILL] * 3
    OWN_GROUP, KILLED = 0, -signal.SIGKILL


def stored(rig):
    """The raw sweeps by visit and label, and the visits that a check has vouched for."""
    if not rig.output.exists():
        return {}, set()
    run = wc.read_run(rig.output)
    rows = run.query("SELECT visit, label, raw FROM sweeps")
    vouched = {site.visit for site in run.sites if site.measured and site.checked}
    return {(visit, label): raw for visit, label, raw in rows}, vouched


def end_at(moment_s, how, line, world):
    """The status and the complaint of a command that is ended at this time of the bench's."""
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, creationflags=OWN_GROUP, **pipes) as process:
        try:
            while world.clock_s < moment_s and process.poll() is None:
                time.sleep(0.0005)
            if how == KILL:
                process.kill()
            elif process.poll() is None:
                process.send_signal(how)
            complaint = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    return process.returncode, complaint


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
    world, sweeps, vouched, kills = rig._world, {}, set(), 0
    line = [sys.executable, "-m", "wafercal", "run", rig.job, "-o", rig.output, "--resume"]
    with over_sockets(rig, timeout_s=1):
        while kills < KILLS_PER_RUN:
            inject(rig, rng)
            moment_s = world.clock_s + rng.uniform(0, 25)
            how = ENDS[rng.integers(len(ENDS))]
            jump_before_ps = np.copy(world.jump_ps)
            status, complaint = end_at(moment_s, how, line, world)
            # Clear errors, not kills: a fault while connecting, or a jump among the witnesses.
            has_jumped = np.any(world.jump_ps != jump_before_ps)
            if not (status == 3 or (has_jumped and "the run's wafer" in complaint)):
                assert status == (KILLED if how == KILL else 130), complaint
                kills += 1
            assert how == KILL or not rig.in_contact, complaint
            sweeps_now, vouched_now = stored(rig)
            assert sweeps.items() <= sweeps_now.items() and vouched <= vouched_now
            sweeps, vouched = sweeps_now, vouched_now
            assert not rig.output.with_name("run.wrun-wal").exists()  # reading has folded it in
        world.faults.clear()
        assert subprocess.run(line, capture_output=True).returncode == 0

    run = wc.read_run(rig.output)
    assert run.query("PRAGMA integrity_check") == [("ok",)]
    assert all(site.measured and site.checked for site in run.sites)
    sweeps_now, vouched_now = stored(rig)
    assert sweeps.items() <= sweeps_now.items() and vouched <= vouched_now
    assert not any(site.checked for site in run.superseded)
    reasons = {site.superseded for site in run.superseded if "drifted" not in site.superseded}
    assert reasons <= {"retested", "no contact", "measured again", WITNESSED}
    assert worst_error(rig, run) < 0.02
    assert np.abs(run.s(run.sites) - undisturbed.s(undisturbed.sites)).max() < 0.02
    assert (world.damage, rig.in_contact) == ([], False)
