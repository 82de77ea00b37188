"""Prints what a dry run has found."""

import textwrap
from collections.abc import Iterator
from datetime import timedelta
from itertools import takewhile
from typing import Any

from wafercal.cli._output import print_table

_COUNTS = ("dies", "sites", "touchdowns", "route_mm", "file_mb")
_TRIED = "The job is valid on this bench. Nothing was moved, but probes that were down are lifted."
_NOT_TRIED = (
    "The job is valid, but its sweep was not tried on the analyzer, since the probes may be down. "
    "Nothing was moved."
)


def print_forecast(facts: dict[str, Any]) -> None:
    settings = list(takewhile(lambda key: key != "sweep", facts))  # as the analyzer reports them
    for line in _sentences(facts):
        print(textwrap.fill(line, 100, subsequent_indent="  "))
    rows = [
        (k, f"{facts[k]:g}" if isinstance(facts[k], float) else facts[k])
        for k in (*settings, *_COUNTS)
    ]
    time = f"about {timedelta(seconds=facts['time_s'])}, without heating and retries"
    print_table([*rows, ("time", time)])
    print(_TRIED if facts["sweep_was_tried"] else _NOT_TRIED)


def _sentences(facts: dict[str, Any]) -> Iterator[str]:
    yield f"Sweep: {facts['sweep']}"
    if facts["temperatures_c"]:
        each = ", then ".join(f"{celsius:g} C" for celsius in facts["temperatures_c"])
        yield f"Temperatures: {each}; each with a soak of {facts['soak_s']:g} s and a calibration"
    standards = ", ".join(f"{name} {_place(place)}" for name, place in facts["standards"].items())
    yield f"Calibration by {facts['method']}: {standards}"
    for name, groups in facts["connects"].items():
        yield f"{name} joins ports " + ", ".join("-".join(map(str, group)) for group in groups)
    if facts["pairs"]:
        yield "Differential ports: " + ", ".join("+{} -{}".format(*pair) for pair in facts["pairs"])
    yield "Route: " + " ".join(f"({column},{row})" for column, row in facts["route"])
    places = facts["subsites_um"]
    yield "On each die: " + ", ".join(
        "{} at ({:g},{:g})".format(n, *places[n]) for n in facts["subsites"]
    )
    for subsite, bias in facts["bias"].items():
        parts = ", ".join(f"{name} ({count})" for name, count in bias["parts"].items())
        yield (
            f"Bias on {subsite}: {bias['points']} points, {bias['rf_points']} of them with a "
            f"sweep: {parts}. At worst {bias['worst_power_mw']:.4g} mW, and about "
            f"{bias['time_s']:g} s for each device."
        )
    if facts["deembed"]:
        yield f"De-embedding: {facts['deembed']}"
    for name, figure in facts["figures"].items():
        yield f"Figure {name} of {figure['subsite'] or 'every sub-site'}: {_figure(figure)}"
    yield f"Checks: {_checks(facts['monitor'])}"
    if facts["plugins"]:
        yield f"Settings for the plugins: {', '.join(facts['plugins'])}"


def _place(place: dict[str, Any] | None) -> str:
    return "lifted" if place is None else "on {area} at ({x_um:g},{y_um:g})".format(**place)


def _checks(monitor: dict[str, Any]) -> str:
    if not monitor["enabled"]:
        return "none, so no site will be vouched for"
    when = "every {every_sites} sites or {every_min:g} min, within {limit:g}".format(**monitor)
    if monitor["standard"]:
        return f"the lifted probes and {monitor['standard']}, {when}"
    return f"the lifted probes, {when}; a dirty probe shows only with a [monitor] standard"


def _figure(figure: dict[str, Any]) -> str:
    limits = [key for key in ("min", "max") if figure[key] is not None]
    return ", ".join(
        [figure["description"], *(f"{k} {figure[k]:g} {figure['unit']}" for k in limits)]
    )
