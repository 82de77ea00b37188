"""An IC-CAP MDM file for each site, for each part of its bias plan, and for its further sweeps."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from wafercal import Network
from wafercal.plugin import BiasPoints, Data, DataSweep, Exporter, Result, Run
from wafercal_plugins.exporters._grids import forced, grid
from wafercal_plugins.exporters._sweeps import Family, families, file_name, plain, plan_name
from wafercal_plugins.readers._tables import Columns
from wafercal_plugins.readers.mdm_write import Z0_OHM, mdm_text, new_dc_mdm, new_mdm, on_50_ohm

_AT_A_TERMINAL = re.compile(r"[vi]_?([bcegds])[bcegds]?", re.IGNORECASE)
_NODES = {"g": ("G", "D"), "d": ("G", "D"), "b": ("B", "C"), "c": ("B", "C")}


def _text(family: Family, networks: list[Network], values: dict[str, str]) -> str:
    names = [*(name for name in family.inputs if name != "sweep"), *family.outputs]
    terminals = [found[1].lower() for name in names if (found := _AT_A_TERMINAL.fullmatch(name))]
    nodes = next((_NODES[letter] for letter in _NODES if letter in terminals), ("P1", "P2"))
    has_terminals = names and len(terminals) == len(names) and networks[0].ports == 2
    if not has_terminals or "sweep" in family.inputs:
        return mdm_text(networks[0].comments, _header(family, values), _blocks(family, networks))
    sweeps = []
    for n, point in enumerate(product(*family.inputs.values())):
        outputs = {name: column[n] for name, column in family.outputs.items()}
        sweeps.append(
            DataSweep(networks[n], dict(zip(family.inputs, point, strict=True)) | outputs)
        )
    return new_mdm(sweeps, list(family.inputs), nodes, values)


def _under_bias(
    family: Family, networks: list[Network], points: BiasPoints, values: dict[str, str]
) -> str:
    ground = _ground(points)
    sweeps = [
        DataSweep(network, {**ground, **sweep.values})
        for sweep, network in zip(family.sweeps, networks, strict=True)
    ]
    inputs = [] if "sweep" in family.inputs else [*ground, *family.inputs]
    first, second = (
        points.suffix(channel).upper() if channel else f"P{port}"
        for port, channel in enumerate((points.control, points.output), 1)
    )
    return new_mdm(sweeps, inputs, (first, second), values, _compliances(points))


def _dc_files(run: Run, site: Result) -> Iterator[tuple[str, str]]:
    """The name and text of one for each sweep of the plan that is DC only."""
    if not (plan := plan_name(run, site)):
        return
    points = run.bias(site)
    for count, (name, sweep) in enumerate(run.job.bias_plans[plan].sweeps.items(), 1):
        good = points[(points.names == name) & (points.flags == "")]
        if sweep.rf or not len(good):
            continue
        rows = [_ground(good) | good.variables(point) for point in range(len(good))]
        table = {key: [row[key] for row in rows] for key in rows[0]}
        inputs = grid(table, [*_ground(good), *forced(table)]) or {}
        notes = [f"Run {run.path.name}, site {site.name}, {site.time}"]
        notes += [f"Outcome: {site.outcome} {site.reason}".rstrip()]
        notes += [f"Warning: {doubt}" for doubt in (*run.doubts(site), *run.doubts())]
        text = new_dc_mdm(table, list(inputs), _values(run, site), _compliances(good), notes)
        yield file_name(run, site, name, count), text


def _ground(points: BiasPoints) -> dict[str, float]:
    """The probes ground the source or emitter, which a model's simulation has to be told."""
    is_fet = bool({"gate", "drain"} & set(points.terminals.values()))
    return {"vs" if is_fet else "ve": 0.0}


def _compliances(points: BiasPoints) -> dict[str, float]:
    """The largest of each forced variable, since the limit on power lowers it at some levels."""
    found = {}
    for channel, compliances in points.compliances.items():
        quantity = "i" if points.forces_current[channel][0] else "v"
        found[quantity + points.suffix(channel)] = float(compliances.max())
    return found


def _list(order: int, values: Iterable[float]) -> str:
    numbers = [repr(float(value)) for value in values]
    return f"LIST {order} {len(numbers)} {' '.join(numbers)}"


def _header(family: Family, values: dict[str, str]) -> Iterator[str]:
    """With user inputs, for variables whose names tell of no terminal."""
    first = family.sweeps[0].network
    if family.inputs:
        yield "USER_INPUTS"
    for order, (name, axis) in enumerate(reversed(family.inputs.items()), 1):
        yield f"{name} {_list(order, axis)}"
    yield from ("ICCAP_INPUTS", f"freq F {_list(1, first.f)}", "ICCAP_OUTPUTS")
    for name in family.outputs:
        mode = "I" if re.fullmatch(r"i_?\w\w?|.*_[mun]?a", name, re.IGNORECASE) else "V"
        yield f"{name} {mode} {name} GROUND DEFAULT M"
    yield f"S S {' '.join(f'P{port + 1}' for port in range(first.ports))} GROUND NWA M"
    yield from ("ICCAP_VALUES", *(f'{key} "{text}"' for key, text in values.items()))


def _blocks(family: Family, networks: list[Network]) -> Iterator[tuple[list[str], Columns]]:
    for n, point in enumerate(product(*family.inputs.values())):
        s, columns = networks[n].s, Columns(freq=networks[n].f)
        columns |= {name: np.full(len(s), column[n]) for name, column in family.outputs.items()}
        columns |= {f"S({i + 1},{j + 1})": s[:, i, j] for i, j in np.ndindex(s.shape[1:])}
        yield [f"USER_VAR {k} {v!r}" for k, v in zip(family.inputs, point, strict=True)], columns


def _values(run: Run, site: Result) -> dict[str, str]:
    wafer = run.job.wafer
    values = {"LOT": wafer.lot, "WAFER": wafer.name} if wafer else {}
    values |= {"CHIP": f"x{site.column}_y{site.row}", "DEV_NAME": site.subsite}
    if site.temperature_c is not None:
        values["TEMP"] = f"{site.temperature_c:g}"
    return {key: plain(text) for key, text in values.items()}


def _write(run: Run, sites: Sequence[Result], data: Data, folder: Path) -> None:
    for site, family in families(run, sites, data):
        networks, comments = [], family.comments
        for network in (sweep.network for sweep in family.sweeps):
            z0 = Z0_OHM if data == "raw" else network.z0  # raw ratios refer to no impedance
            networks.append(on_50_ohm(Network(network.f, network.s, z0, comments=comments)))
        if (name := family.sweeps[0].bias) and networks[0].ports == 2:
            points = run.bias(site).of(name)
            text = _under_bias(family, networks, points[points.has_sweep], _values(run, site))
        else:
            text = _text(family, networks, _values(run, site))
        _save(folder, family.name, text)
    for site in sites:
        for name, text in _dc_files(run, site):
            _save(folder / "dc", name, text)


def _save(folder: Path, name: str, text: str) -> None:
    folder.mkdir(exist_ok=True)
    (folder / f"{name}.mdm").write_bytes(text.encode("ascii", "backslashreplace"))


MDM = Exporter("mdm", "An IC-CAP file for each site, with stored values as variables", _write)
