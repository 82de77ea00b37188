"""wafercal beside scikit-rf, through the public API with all checks on. Run by `make bench`."""

import platform
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import skrf

import wafercal as wc
from random_benches import random_bench
from truth import KIT, TestSet, amplifier, cascade, line, on_wafer_standards, pair
from wafercal.testing import VirtualBench
from wafercal_sim.transports.connection import Connection

ROUNDS = 9


def best_s(work, budget_s=1.5):
    """The quickest of at least three runs, and the last result."""
    times, start = [], time.perf_counter()
    while len(times) < 3 or time.perf_counter() - start < budget_s:
        before = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - before)
    return min(times), result


def row(work, goal, ours, theirs, apart):
    """Medians of rounds in which the two sides take turns, so that a busy moment slows both."""
    rounds = []
    for _ in range(ROUNDS):
        our_s, our_result = best_s(ours, 0.3)
        their_s, their_result = best_s(theirs, 0.3)
        rounds.append((our_s * 1e3, their_s * 1e3, their_s / our_s))
    our_ms, their_ms, ratio = np.median(rounds, axis=0)
    ratios = [ratio for _, _, ratio in rounds]
    difference = np.abs(apart(our_result, their_result)).max()
    assert difference < 1e-9, f"{work}: the two sides differ by {difference}"
    faster = f"{ratio:.1f} ({min(ratios):.1f} to {max(ratios):.1f})"
    times = f"{our_ms:.2f} | {their_ms:.1f} | {faster} | {goal}"
    print(f"| {work} | {times} | {difference:.0e} |", flush=True)
    return our_result, their_result


def net(f, s):
    return skrf.Network(f=f, f_unit="hz", s=s)


def cabled(bench):
    """Smooth error boxes, as real ones are: each random value held, behind a cable."""
    cable = line(bench.f, 600, 3)
    bench.boxes = [cascade(box[:1] + 0 * cable, cable) for box in bench.boxes]
    bench.switch = [term[0] * cable[:, 1, 0] for term in bench.switch]
    return bench


def rsol_case(points):
    f = np.linspace(0.1e9, 40e9, points)
    bench = cabled(TestSet(f))
    raw = bench.measure_all(on_wafer_standards(f) | {"thru": line(f, 77, 1)})
    return bench, raw, bench.measure(amplifier(f))


def side_by_side(folder):
    print(
        "| Work | wafercal, ms | scikit-rf, ms | Times faster | Goal | Difference |\n|" + "---|" * 6
    )
    bench, raw, device = rsol_case(10_001)
    f, their_device = bench.f, net(bench.f, device.s)
    measured, switch = [net(f, n.s) for n in raw.values()], [net(f, term) for term in bench.switch]
    ideals = [net(f, s) for s in (*on_wafer_standards(f).values(), line(f, 77))]

    def run(calibration):
        calibration.run()
        return calibration

    ours, theirs = row(
        "RSOL solve, 10,001 points",
        35,
        lambda: wc.solve("rsol", KIT, raw, switch_terms=bench.switch),
        lambda: run(skrf.calibration.UnknownThru(measured, ideals, switch_terms=switch)),
        lambda a, b: a.correct(device).s - b.apply_cal(their_device).s,
    )
    correct = (lambda: ours.correct(device), lambda: theirs.apply_cal(their_device))
    row("Correct one device, 10,001 points", 10, *correct, lambda a, b: a.s - b.s)

    g = np.linspace(2.5e9, 110e9, 1601)
    lines, lengths_um = cabled(TestSet(g)), (0, 250, 700, 1600, 3300, 5050)
    kit = {str(um): wc.Standard(kind="line" if um else "thru", length_um=um) for um in lengths_um}
    kit = wc.Kit("lines", kit | {"short": wc.Standard(kind="short")})
    sweeps = {str(um): line(g, um * 7.5e-3, um * 1.5e-4) for um in lengths_um}
    sweeps = lines.measure_all(sweeps | {"short": pair(0 * g - 1)})
    *their_lines, short = (net(g, sweep.s) for sweep in sweeps.values())
    keys = {"reflect_meas": [short], "reflect_est": [-1], "er_est": 5}
    keys["switch_terms"] = [net(g, term) for term in lines.switch]
    dut = net(g, lines.measure(amplifier(g)).s)
    row(
        "Multiline TRL, 6 lines, 1,601 points",
        80,
        lambda: wc.solve("mtrl", kit, sweeps, switch_terms=lines.switch),
        lambda: run(
            skrf.calibration.TUGMultilineTRL(their_lines, [um * 1e-6 for um in lengths_um], **keys)
        ),
        lambda a, b: a.correct(dut).s - b.apply_cal(dut).s,
    )

    a, b = folder / "ours.s2p", folder / "theirs.s2p"
    write = (lambda: wc.write_touchstone(device, a), lambda: their_device.write_touchstone(b))
    row(
        "Write Touchstone, 10,001 points",
        12,
        *write,
        lambda *_: skrf.Network(a).s - wc.read_touchstone(b).s,
    )
    read = (lambda: wc.read_touchstone(b), lambda: skrf.Network(b))
    row("Read Touchstone, 10,001 points", 3, *read, lambda x, y: x.s - y.s)


def growth(folder):
    costs = []
    for points in (10_001, 100_001):
        bench, raw, device = rsol_case(points)

        def work(bench=bench, raw=raw, device=device):
            cal = wc.solve("rsol", KIT, raw, switch_terms=bench.switch)
            wc.write_touchstone(cal.correct(device), folder / "a.s2p")
            return wc.read_touchstone(folder / "a.s2p")

        seconds = best_s(work)[0]
        tracemalloc.start()
        work()
        costs.append((seconds * 1e3, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    (small_ms, small_mb), (large_ms, large_mb) = costs
    print(
        f"Solve, correct, write and read, 10,001 and 100,001 points: {small_ms:.0f} and "
        f"{large_ms:.0f} ms, {small_mb:.0f} and {large_mb:.0f} MB"
    )


def uncertainty():
    cal, raw, _ = random_bench("rsol", 0, np.linspace(0.1e9, 40e9, 1601))
    whole_s, _ = best_s(lambda: wc.propagate(cal).correct(raw).budget)
    propagation = wc.propagate(cal)
    each_s, _ = best_s(lambda: propagation.correct(raw).u_real)
    sources = len(propagation.correct(raw).sources)
    print(
        f"RSOL with a full budget ({sources} inputs), 1,601 points: {whole_s * 1e3:.0f} ms "
        f"(goal 500); each further device {each_s * 1e3:.1f} ms (goal 20)"
    )


def host(folder):
    """Everything outside the simulated instruments: drivers, VISA, correction, checks, storage."""
    inside_s, feed = [], Connection.feed

    def timed(connection, data):
        before = time.thread_time()
        feed(connection, data)
        inside_s.append(time.thread_time() - before)

    rig = VirtualBench(folder / "host")
    job = wc.load_job(rig.job).changed(
        sweep={"start_ghz": 0.025, "points": 1601, "stop_ghz": 40.025}
    )
    with mock.patch.object(Connection, "feed", timed):
        before = time.process_time()
        sites = len(wc.run_job(job, rig.folder / "run.wrun").sites)
    each_ms = (time.process_time() - before - sum(inside_s)) / sites * 1e3
    print(f"The host's processor time for each site, 1,601 points: {each_ms:.1f} ms")


def start_up():
    line = [Path(sys.executable).with_name("wafercal"), "--help"]
    seconds, _ = best_s(lambda: subprocess.run(line, capture_output=True, check=True))
    print(f"wafercal --help: {seconds:.2f} s (goal 0.3)")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    versions = f"numpy {np.__version__}, scikit-rf {skrf.__version__}"
    print(f"{platform.machine()}, Python {platform.python_version()}, {versions}\n")
    with tempfile.TemporaryDirectory() as scratch:
        side_by_side(Path(scratch))
        print()
        growth(Path(scratch))
        host(Path(scratch))
    uncertainty()
    start_up()
