"""A run's sweeps as every format needs them: named, labelled truly, and with their doubts."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from wafercal import Network
from wafercal.plugin import Data, Result, Run, safe_file_name
from wafercal_plugins.exporters._grids import forced, grid

Values = Mapping[str, float | str]


class Sweep(NamedTuple):
    label: str
    """Empty for the site's own sweep."""
    values: Values
    network: Network
    """Its comments give its provenance, and the doubts of its site and of the run."""
    bias: str = ""
    """The sweep or the named point of the bias plan that it belongs to."""


def data_of(run: Run, site: Result, data: Data) -> Data:
    """A dummy is never de-embedded itself."""
    dummies = run.job.deembed.subsites.values() if run.job.deembed else ()
    return "corrected" if data == "deembedded" and site.subsite in dummies else data


def sweeps_by_site(
    run: Run, sites: Sequence[Result], data: Data
) -> Iterator[tuple[Result, list[Sweep]]]:
    of_run = run.doubts()
    for site in sites:
        own = run.doubts(site)
        doubts = [*own, *(text for text in of_run if not text.endswith(tuple(own)))]
        points, sweeps = run.bias(site), []
        parts = dict(zip(points.labels.tolist(), points.names.tolist(), strict=True))
        for label, values in run.sweeps(site).items():
            bare = run.network(site, data_of(run, site, data), label)
            notes = [*bare.comments, *(f"Warning: {doubt}" for doubt in doubts)]
            notes += [f"Sweep {label}: {values}"] if label else []
            network = Network(
                bare.f,
                bare.s,
                bare.z0,
                name=bare.name,
                comments=dict.fromkeys(notes),
                modes=bare.modes,
            )
            sweeps.append(Sweep(label, values, network, parts.get(label, "")))
        yield site, sweeps


def plan_name(run: Run, site: Result) -> str | None:
    """Its key in the job's `bias_plans`. A sub-site of the station's map may have no table."""
    table = run.job.subsites.get(site.subsite)
    return table.bias if table else None


def own_label(run: Run, site: Result) -> str:
    """So that nobody takes the site's own sweep for one of a biased device."""
    return "unbiased" if plan_name(run, site) else ""


def file_name(run: Run, site: Result, label: str = "", count: int = 0) -> str:
    """The numbers keep names apart that differ only in case or in unsafe characters."""
    digits = len(str(len(run.bias(site))))
    number = f"{site.number:0{len(str(len(run.sites)))}}" + (f"-{count:0{digits}}" if count else "")
    return safe_file_name("_".join(filter(None, (number, site.name, label))))


def stored_names(run: Run, sites: Sequence[Result]) -> list[str]:
    """Those of all the values that are stored with these sites' sweeps."""
    stored = (values for site in sites for values in run.sweeps(site).values())
    return list(dict.fromkeys(name for values in stored for name in values))


def identifiers(names: Iterable[str], taken: Collection[str]) -> dict[str, str]:
    """For each name, a word of its own that any tool accepts as a variable's."""
    found, used = {}, {word.casefold() for word in taken}
    for name in names:
        word = re.sub(r"\W", "_", name, flags=re.ASCII)
        while word.casefold() in used or not word[:1].isalpha():
            word = f"value_{word}"
        found[name] = word
        used.add(word.casefold())
    return found


def plain(text: str) -> str:
    """Between quotes, in a format that has no way to escape anything."""
    return re.sub(r"[^\w .+-]", "_", text, flags=re.ASCII)


class Family(NamedTuple):
    """Sweeps over a full grid of inputs, as modelling tools need them."""

    name: str
    sweeps: list[Sweep]
    inputs: dict[str, list[float]]
    """The values of each, with the last input varying fastest."""
    outputs: dict[str, list[float]]
    """The stored numbers that form no grid, one for each sweep."""

    @property
    def comments(self) -> list[str]:
        notes = (note for sweep in self.sweeps for note in sweep.network.comments)
        return list(dict.fromkeys(notes))


def families(run: Run, sites: Sequence[Result], data: Data) -> Iterator[tuple[Result, Family]]:
    """Each site's own sweep, each part of its bias plan, and its further sweeps by the numbers
    that are stored with them."""
    for site, sweeps in sweeps_by_site(run, sites, data):
        groups: dict[tuple[bool, str, frozenset[str]], list[Sweep]] = {}
        for sweep in sweeps:
            kind = (bool(sweep.label), sweep.bias, frozenset(_numbers(sweep)))
            groups.setdefault(kind, []).append(sweep)
        for count, group in enumerate(groups.values()):
            label = (group[0].bias or "sweeps") if count else own_label(run, site)
            yield site, _family(file_name(run, site, label, count), group)


def _numbers(sweep: Sweep) -> dict[str, float]:
    return {name: v for name, v in sweep.values.items() if not isinstance(v, str)}


def _family(name: str, sweeps: list[Sweep]) -> Family:
    words = identifiers(_numbers(sweeps[0]), ("freq", "sweep", "s"))
    columns = {word: [_numbers(sweep)[key] for sweep in sweeps] for key, word in words.items()}
    inputs = grid(columns, forced(columns) if sweeps[0].bias else columns)
    if inputs is None:
        count = [*map(float, range(1, len(sweeps) + 1))]
        return Family(name, sweeps, {"sweep": count} if len(sweeps) > 1 else {}, columns)
    return Family(name, sweeps, inputs, {w: c for w, c in columns.items() if w not in inputs})
