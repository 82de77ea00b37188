"""Exports a run in any installed format: whole or not at all, and with all its doubts."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from wafercal.base.errors import WafercalError, about
from wafercal.results.export_folder import Origin, exporting
from wafercal.results.mixed_mode import MixedModeRun
from wafercal.results.outcomes import Result
from wafercal.results.reading import Data, Run

_NAMED = 3  # sites, in one warning


@dataclass(frozen=True)
class Exporter:
    name: str
    summary: str
    write: Callable[[Run, Sequence[Result], Data, Path], None]
    """Takes the run, the sites that have such data, which data, and an empty folder to fill."""
    mixed_mode: bool = False
    """True if its format can label the `modes` of a network."""


class Exported(NamedTuple):
    sites: list[Result]
    warnings: list[str]


def export_run(
    run: Run, exporter: Exporter, data: Data, folder: Path, mixed_mode: bool = False
) -> Exported:
    if mixed_mode and not exporter.mixed_mode:
        raise WafercalError(
            f"the format {exporter.name} cannot label modes; touchstone and csv can"
        )
    run = MixedModeRun(run) if mixed_mode else run
    if data == "deembedded" and not run.job.deembed:
        raise WafercalError("the job has no [deembed] table, so the run has no deembedded data")
    obstacles = {site.number: _obstacle(run, site, data) for site in run.sites}
    sites = [site for site in run.sites if not obstacles[site.number]]
    of_run = run.doubts()
    doubted, left_out = defaultdict(list), defaultdict(list)
    for site in run.sites:
        if obstacle := obstacles[site.number]:
            left_out[obstacle].append(site.name)
        else:
            for doubt in run.doubts(site):
                doubted[doubt].append(site.name)

    def warnings(most: int) -> list[str]:
        gaps = [
            f"{len(names)} sites have no {data} data ({_listed(names, most)}): {why}"
            for why, names in left_out.items()
        ]
        return of_run + gaps + [f"{_listed(n, most)}: {doubt}" for doubt, n in doubted.items()]

    origin = Origin(
        run.id, f"mixed-mode {data}" if mixed_mode else data, _state(run), exporter.name
    )
    with exporting(folder, origin, warnings(len(run.sites))) as scratch:
        try:
            with about(f"the exporter {exporter.name!r}"):
                _fill(scratch, exporter, run, sites, data)
        except (WafercalError, OSError):
            raise
        except (Exception, SystemExit) as error:
            fault = f"{type(error).__name__}: {error}"
            raise WafercalError(f"the exporter {exporter.name!r} failed with {fault}") from error
    for doubt in [d for d in doubted if any(said.endswith(d) for said in of_run)]:
        del doubted[doubt]  # once is enough on a screen
    return Exported(sites, warnings(_NAMED))


def _fill(folder: Path, exporter: Exporter, run: Run, sites: list[Result], data: Data) -> None:
    try:
        exporter.write(run, list(sites), data, folder)
    except FileExistsError:
        if any(folder.iterdir()):
            raise
        folder.rmdir()  # release 0.1 left it to the exporter to make the folder
        exporter.write(run, list(sites), data, folder)


def _obstacle(run: Run, site: Result, data: Data) -> str:
    if not site.measured:
        return site.reason or "not measured yet"
    return run.corrector.obstacle(site) if data == "deembedded" else ""


def _listed(names: list[str], most: int) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _state(run: Run) -> str:
    """Changes with every sweep, check or stop that the run goes on to have."""
    sites = [(site.visit, site.checked, site.outcome) for site in run.sites]
    return hashlib.sha256(repr((run.state, sites)).encode()).hexdigest()[:8]
