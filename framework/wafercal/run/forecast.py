"""A dry run: everything that can be checked without a touchdown, and the work that lies ahead."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from wafercal.base.errors import about
from wafercal.bench.bench import Bench
from wafercal.bench.bias.points import duration_s, worst_power_w
from wafercal.bench.readiness import doubts_about_level
from wafercal.bench.station import HasOperator
from wafercal.bench.sweep import Sweep, SweepState, least_sweep_time_s
from wafercal.calibration.inputs import Inputs
from wafercal.calibration.links import pairs_in
from wafercal.calibration.solver import find_method, solve_terms
from wafercal.job.bias_plans import sweep_mb
from wafercal.job.loading import LoadedJob
from wafercal.job.plan import Plan, make_plan
from wafercal.job.wafer_map import route_length
from wafercal.kit.models import definition
from wafercal.network.grid import describe
from wafercal.network.network import two_port
from wafercal.results.reading import Run
from wafercal.run import calibrating, resuming
from wafercal.run.procedures import require_output

_LIFTED_SWEEPS = 4  # of one calibration
_DELAY_S_PER_UM = 7.5e-15  # of a usual coplanar line


def dry_run(loaded: LoadedJob, output: Path | None = None, resume: bool = False) -> dict[str, Any]:
    """The facts, as `--json` has them. The estimates count no retry and no recalibration."""
    if output is not None:
        require_output(output, resume)
    with Bench(loaded.bench, lift=False) as bench:
        plan = make_plan(loaded, bench)
        _try_the_method(plan)
        if output is not None and output.exists():
            resuming.require_same_job(plan, Run(output))
        # An operator need not be there to lift the probes, and a preset may send full power.
        is_manual = isinstance(bench.station, HasOperator)
        state = _as_asked(plan.sweep) if is_manual else bench.configure(plan.sweep)
        settings = calibrating.settings_of(bench, state)
    sweep_s = settings["sweep_time_s"]
    bias = _bias(plan, sweep_s)
    warnings = [*plan.warnings, *([] if is_manual else _doubts_about_areas(plan))]
    found = {"warnings": warnings, "sweep_was_tried": not is_manual, "bias": bias}
    return settings | _contents(plan) | found | _work(plan, sweep_s, bias)


def _as_asked(sweep: Sweep) -> SweepState:
    one_way_s = least_sweep_time_s(len(sweep.f_hz), sweep.if_bandwidth_hz)
    time_s = len(sweep.ports) * one_way_s * sweep.averages
    return SweepState(
        sweep.f_hz, sweep.if_bandwidth_hz, max(sweep.port_dbm), sweep.averages, time_s
    )


def _doubts_about_areas(plan: Plan) -> list[str]:
    """A run gives these only on its way there."""
    names = dict.fromkeys(place.area for place in plan.places.values() if place)
    areas = plan.bench.prober.areas
    return [doubt for name in names for doubt in doubts_about_level(name, areas[name])]


def _try_the_method(plan: Plan) -> None:
    """On the sweeps of a perfect analyzer. What it refuses there, such as a line of no stated
    length, it would refuse after the standards had been measured."""
    named, f_hz, ports = plan.job.calibration, plan.sweep.f_hz, plan.job.ports
    nominal = {name: definition(plan.kit, name, f_hz, ports) for name in named.standards}
    connects = {name: pairs_in(groups) for name, groups in plan.job.connects_of(nominal).items()}
    raw = dict(nominal)
    for number, name in enumerate(named.standards, 1):
        standard = plan.kit.standard(name)
        if standard.transmits and not standard.is_defined:
            length_um = 1000 * number if standard.length_um is None else standard.length_um
            s21 = np.exp(-(0.01 + 1j) * 2 * np.pi * f_hz * length_um * _DELAY_S_PER_UM)
            raw[name] = two_port(0, s21, s21, 0)
        if name in connects:  # as if it had been swept pair by pair
            raw[name] = np.stack([raw[name]] * len(connects[name]), axis=1)
    inputs = Inputs(
        named.method, plan.kit, f_hz, raw, "none", None, named.options, connects=connects
    )
    with about(f"{plan.path}: calibration"), np.errstate(all="ignore"):
        solve_terms(find_method(named.method), inputs, nominal)


def _contents(plan: Plan) -> dict[str, Any]:
    job = plan.job
    assert job.wafer
    assert plan.wafer
    return {
        "sweep": describe(plan.sweep.f_hz),
        "ports": list(job.sweep.ports),
        "pairs": job.pairs,
        "connects": job.calibration.connects,
        "method": job.calibration.method,
        "standards": {name: place and place.model_dump() for name, place in plan.places.items()},
        "temperatures_c": job.wafer.temperatures_c,
        "soak_s": job.wafer.soak_s,
        "route": [(die.column, die.row) for die in plan.wafer.dies],
        "subsites": list(dict.fromkeys(site.subsite for site in plan.sites)),
        "subsites_um": {name: (s.x_um, s.y_um) for name, s in plan.subsites.items()},
        "deembed": job.deembed and job.deembed.method,
        "figures": {name: wanted.describe() for name, wanted in plan.measurands.items()},
        "monitor": job.monitor.model_dump(),
        "plugins": list(job.plugins),
        "dies": len(plan.wafer.dies),
        "sites": len(plan.sites),
    }


def _bias(plan: Plan, sweep_s: float) -> dict[str, dict[str, Any]]:
    """By sub-site. The time is for one good device, with the two sweeps that test its contact."""
    return {
        subsite: {
            "plan": plan.subsites[subsite].bias,
            "points": len(points),
            "rf_points": sum(point.rf for point in points),
            "parts": dict(Counter(point.name for point in points)),
            "worst_power_mw": round(worst_power_w(points) * 1e3, 6),
            "time_s": round(duration_s(points, plan.bench.bias, sweep_s) + 2 * sweep_s, 1),
        }
        for subsite, points in plan.bias_points.items()
    }


def _work(plan: Plan, sweep_s: float, bias: dict[str, dict[str, Any]]) -> dict[str, Any]:
    job, named, watch = plan.job, plan.job.calibration, plan.job.monitor
    assert job.wafer
    touchdown_s, temperatures = plan.bench.prober.touchdown_s, len(job.wafer.temperatures_c) or 1

    takes = {name: calibrating.touchdowns_on(plan, name) for name in named.standards | named.spare}
    on_standards = sum(count for name, count in takes.items() if plan.places[name])
    on_standards += sum(bool(plan.places[name]) for name in named.verify)
    of_standards = sum(takes.values()) * job.uncertainty.sweeps + len(named.verify) + _LIFTED_SWEEPS

    biased = [bias[site.subsite] for site in plan.sites if site.subsite in bias]
    bias_s = sum(each["time_s"] for each in biased)
    site_s = sweep_s + touchdown_s + bias_s / len(plan.sites)
    stretch = min(watch.every_sites, max(60 * watch.every_min // site_s, 1))
    checks = temperatures * math.ceil(len(plan.sites) / temperatures / stretch) * watch.enabled
    on_monitor = checks * bool(watch.standard and plan.places[watch.standard])

    visits = len(plan.sites) * (1 + watch.touch_twice)
    touchdowns = visits + temperatures * on_standards + on_monitor
    sweeps = visits + temperatures * of_standards + checks + on_monitor
    # To the substrate and back counts as four moves, and confirming the dies as two.
    trips = 4 * (temperatures + on_monitor) + 2
    waits_s = len(job.wafer.temperatures_c) * job.wafer.soak_s + bias_s
    stored = visits + sum(each["rf_points"] for each in biased)
    route = np.array([(site.x_um, site.y_um) for site in plan.sites])
    return {
        "touchdowns": touchdowns,
        "route_mm": round(route_length(route) / 1e3, 1),
        "time_s": round((touchdowns + trips / 2) * touchdown_s + sweeps * sweep_s + waits_s),
        "file_mb": round(stored * sweep_mb(job) * 1.1, 1),
    }
