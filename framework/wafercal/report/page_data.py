"""The sites and figures of a run, as the data that the report's scripts read."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from wafercal.report.bias_panels import bias_text
from wafercal.report.curves import Curves
from wafercal.report.plot_data import is_unvouched
from wafercal.report.statistics import Statistics, groups
from wafercal.results.outcomes import WORST_FIRST, Result
from wafercal.results.reading import Run

_PLACE = ("column", "row", "die_name", "subsite", "temperature_c", "x_um", "y_um")
_COMPARED = 5  # dies


def page_data(run: Run, statistics: Sequence[Statistics], curves: Curves) -> dict[str, Any]:
    """A site is known by its index in `run.sites`."""
    alike = groups(run.sites)
    group_of = {group[0].number: k for k, group in enumerate(alike)}
    first = _most_telling(run, statistics, alike)
    return {
        "sites": _sites(run),
        "dies": _dies(run),
        "groups": [_group(run, group, curves) for group in alike],
        "figures": [_figure(row) | {"group": group_of[row.sites[0].number]} for row in statistics],
        "first": min(first, key=_typical_first).number - 1,
        "curves": curves.layout(),
    }


def _most_telling(
    run: Run, statistics: Sequence[Statistics], alike: list[list[Result]]
) -> Sequence[Result]:
    """The sites that the page opens on: of the first figure, else biased ones; a dummy last."""
    biased = [sites for sites in alike if run.job.bias_plan(sites[0].subsite)]
    choices = [*(row.sites for row in statistics), *biased, *alike]
    return min(choices, key=lambda sites: run.corrector.is_dummy(sites[0]))


def _typical_first(site: Result) -> tuple[bool, bool, float]:
    return site.outcome != "pass", not site.measured, abs(site.x_um + 1j * site.y_um)


def _sites(run: Run) -> dict[str, list[Any]]:
    """By column, which is far smaller than a record for each site."""
    keys = (*_PLACE, "outcome", "reason", "bin")
    columns = {key: [getattr(site, key) for site in run.sites] for key in keys}
    columns["unvouched"] = [int(is_unvouched(site)) for site in run.sites]
    in_header = run.doubts()

    def own_doubts(site: Result) -> str:
        doubts = run.doubts(site) if site.outcome != "bench" else []
        return " ".join(d for d in doubts if not any(said.endswith(d) for said in in_header))

    return columns | {"doubts": [own_doubts(site) for site in run.sites]}


def _dies(run: Run) -> list[tuple[int, int]]:
    """At each temperature, a die's deciding site, and whether any of its sites is unvouched."""
    dies: dict[object, list[Result]] = defaultdict(list)
    for site in run.sites:
        dies[site.die].append(site)
    return [
        (
            min(die, key=lambda site: WORST_FIRST.index(site.outcome)).number - 1,
            int(any(map(is_unvouched, die))),
        )
        for die in dies.values()
    ]


def _group(run: Run, sites: list[Result], curves: Curves) -> dict[str, Any]:
    rows = [site.number - 1 for site in sites]
    dummy = run.corrector.is_dummy(sites[0])
    note = _bias_of_sweep(run, sites, curves.labels[sites[0].number])
    return {"sites": rows, "outliers": curves.outliers(rows), "dummy": dummy, "note": note}


def _bias_of_sweep(run: Run, sites: list[Result], label: str) -> str:
    """Empty for a sub-site that has no bias plan."""
    if not label:
        return "without bias" if run.job.bias_plan(sites[0].subsite) else ""
    nearest = sorted(sites, key=_typical_first)[:_COMPARED]
    each = [values for site in nearest if (values := run.sweeps(site).get(label))]
    first = each[0] if each else {}
    # What a search has found differs from die to die, and is left out.
    shared = {
        name: value
        for name, value in first.items()
        if f"{name}_meas" in first and all(other.get(name) == value for other in each)
    }
    return f"at bias {label}" + (f" ({bias_text(shared)})" if shared else "")


def _figure(row: Statistics) -> dict[str, Any]:
    return {
        "name": row.name,
        **row.facts,
        "values": [rounded(site.figures.get(row.name), 6) for site in row.sites],
        "u": [rounded(site.uncertainties.get(row.name), 2) for site in row.sites],
        "where": [bias_text(site.biases.get(row.name, {})) for site in row.sites],
        "failures": sorted(number - 1 for number in row.failures),
    }


def rounded(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")
