"""STDF V4 for yield tools. A part is a die; a test is a figure on a sub-site at a temperature."""

import struct
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from itertools import count, product
from pathlib import Path
from textwrap import wrap
from typing import Any, NamedTuple

from wafercal import WafercalError
from wafercal.plugin import Data, Exporter, Result, Run
from wafercal_plugins.exporters._sweeps import plan_name
from wafercal_plugins.exporters._wafer import all_doubts, layout, origin

# Each record's type, subtype and fields: struct's codes, and s for a counted string.
_RECORDS = {
    "FAR": (0, 10, "BB"),
    "MIR": (1, 10, "IIBcccHc" + "s" * 30),
    "MRR": (1, 20, "Icss"),
    "PCR": (1, 30, "BBIIIII"),
    "HBR": (1, 40, "BBHIcs"),
    "SBR": (1, 50, "BBHIcs"),
    "WIR": (2, 10, "BBIs"),
    "WRR": (2, 20, "BBIIIIIIssssss"),
    "WCR": (2, 30, "fffBchhcc"),
    "PIR": (5, 10, "BB"),
    "PRR": (5, 20, "BBBHHHhhIsss"),
    "PTR": (15, 10, "IBBBBfssBbbbffssssff"),
    "DTR": (50, 30, "s"),
}
_HEAD, _SITE, _ALL = 1, 1, 255
_UNKNOWN_COUNT, _UNKNOWN_PLACE, _MOST = 2**32 - 1, -32768, 32767
_MOST_FLOAT = 3.4e38
_INVALID, _UNRELIABLE, _NOT_RUN, _NO_VERDICT, _FAILED = 0x02, 0x04, 0x10, 0x40, 0x80
_ABOVE, _BELOW, _LIMITS_PASS = 0x08, 0x10, 0xC0
_NO_SPECS, _NO_LOW, _NO_HIGH = 0x0E, 0x40, 0x80
_PART_FLAGS = {"pass": 0x00, "fail": 0x08, "bench": 0x14}  # ended abnormally, with no verdict


def _record(name: str, *fields: Any) -> bytes:
    """Trailing strings may be left out of the call, and are written empty."""
    kind, subtype, codes = _RECORDS[name]
    body = b""
    for code, value in zip(codes, fields + ("",) * (len(codes) - len(fields)), strict=True):
        if code == "s":
            body += bytes([len(text := _ascii(value)[:255])]) + text.encode()
        elif code == "f":
            body += struct.pack("<f", max(-_MOST_FLOAT, min(value, _MOST_FLOAT)))
        else:
            body += struct.pack(f"<{code}", value.encode() if code == "c" else value)
    return struct.pack("<HBB", len(body), kind, subtype) + body


def _ascii(text: str) -> str:
    return " ".join(text.split()).encode("ascii", "backslashreplace").decode()


def _seconds(time: str) -> int:
    return int(datetime.fromisoformat(time).timestamp())


class _Test(NamedTuple):
    name: str
    unit: str
    value: Callable[[Result], float | None]
    min: float | None = None
    max: float | None = None


def _flags(run: Run, site: Result, test: _Test, value: float | None) -> tuple[int, int]:
    """Those of the test, and those of its parameter."""
    doubt = _UNRELIABLE if run.doubts(site) else 0
    if value is None:
        verdict = _FAILED if test.name in site.failed else _NO_VERDICT
        return _INVALID | doubt | verdict | (0 if site.measured else _NOT_RUN), 0
    if site.outcome == "bench":
        return doubt | _NO_VERDICT, 0
    guard = run.job.uncertainty.guard_band * site.uncertainties.get(test.name, 0)
    below = test.min is not None and value < test.min + guard
    above = test.max is not None and value > test.max - guard
    return doubt | _FAILED * (below or above), _LIMITS_PASS | _BELOW * below | _ABOVE * above


def _tests_of(run: Run, site: Result) -> Iterator[_Test]:
    """Its figures; and under bias, where each peaks, and how many points are flagged."""
    figures = {n: f for n, f in run.meta["figures"].items() if f["subsite"] in (None, site.subsite)}
    for name, figure in figures.items():
        yield _Test(name, figure["unit"], partial(_figure, name), figure["min"], figure["max"])
    if not (plan := plan_name(run, site)):
        return
    for name in (name for name, figure in figures.items() if "peak" in figure):
        for channel, unit in product(run.bias(site).terminals, "VA"):
            yield _Test(f"{name} at {channel} {unit}", unit, partial(_at, run, name, channel, unit))
    allows_some = any(sweep.allow_compliance for sweep in run.job.bias_plans[plan].sweeps.values())
    yield _Test("flagged bias points", "", partial(_flagged, run), max=None if allows_some else 0)


def _figure(name: str, site: Result) -> float | None:
    return site.figures.get(name)


def _at(run: Run, name: str, channel: str, unit: str, site: Result) -> float | None:
    if name not in site.biases:
        return None
    points = run.bias(site)
    measured = (points.volts if unit == "V" else points.amps)[channel]
    return float(measured[points.labels == site.biases[name]["point"]][0])


def _flagged(run: Run, site: Result) -> float | None:
    return float((run.bias(site).flags != "").sum()) if site.measured else None


def _tests(run: Run) -> dict[tuple[float | None, str], dict[int, _Test]]:
    """By temperature and sub-site, the tests by their numbers. The job alone decides them."""
    numbers, places = count(1), {(site.temperature_c, site.subsite): site for site in run.sites}
    return {
        place: {next(numbers): test for test in _tests_of(run, site)}
        for place, site in places.items()
    }


def _result(run: Run, site: Result, test: _Test, number: int) -> bytes:
    value, low, high = test.value(site), test.min, test.max
    heat = "" if site.temperature_c is None else f" {site.temperature_c:g}C"
    options = _NO_SPECS | _NO_LOW * (low is None) | _NO_HIGH * (high is None)
    result = (number, _HEAD, _SITE, *_flags(run, site, test, value), value or 0.0)
    limits = (options, 0, 0, 0, low or 0.0, high or 0.0, test.unit, "", "", "", 0.0, 0.0)
    return _record("PTR", *result, f"{test.name} {site.subsite}{heat}", "", *limits)


def _parts(run: Run, dies: Mapping[tuple[int, int], Result]) -> Iterator[bytes]:
    tests, sites = _tests(run), defaultdict(list)
    for site in run.sites:
        sites[site.column, site.row].append(site)
    for number, (cell, die) in enumerate(dies.items(), 1):
        if max(abs(die.column), abs(die.row), die.bin or 0) > _MOST:
            raise WafercalError(f"{die.name}: STDF has columns, rows and bins up to {_MOST}")
        results = [
            _result(run, site, test, test_number)
            for site in sites[cell]
            for test_number, test in tests[site.temperature_c, site.subsite].items()
        ]
        yield from (_record("PIR", _HEAD, _SITE), *results)
        verdict = (_PART_FLAGS[die.outcome], len(results), die.bin, die.bin)
        text = ": ".join(filter(None, (die.die_name, die.reason)))
        yield _record("PRR", _HEAD, _SITE, *verdict, *cell, 0, str(number), text)


def _records(run: Run) -> Iterator[bytes]:
    wafer, ((width_um, height_um), right, up) = run.job.wafer, layout(run)
    lot, name, size_mm = (wafer.lot, wafer.name, wafer.diameter_mm) if wafer else ("", "", None)
    dies = {cell: die for cell, die in run.dies().items() if die.outcome != "pending"}
    start = _seconds(run.meta["created"])
    finish = max((_seconds(site.time) for site in run.sites if site.time), default=start)
    heat = ",".join(f"{celsius:g}" for celsius in (wafer.temperatures_c if wafer else ()))

    yield _record("FAR", 2, 4)
    modes, names = (" ", " ", " ", 65535, " "), (lot, "", "", "wafercal", run.id)
    yield _record("MIR", start, start, 1, *modes, *names, *[""] * 6, heat, origin(run))
    for doubt in all_doubts(run):
        yield from (_record("DTR", line) for line in wrap(_ascii(f"Warning: {doubt}"), 255))
    sizes = (size_mm or 0.0, height_um / 1e3, width_um / 1e3, 3)
    axes = ("R" if right else "L", "U" if up else "D")
    yield _record("WCR", *sizes, " ", _UNKNOWN_PLACE, _UNKNOWN_PLACE, *axes)
    yield _record("WIR", _HEAD, _ALL, start, name)
    yield from _parts(run, dies)

    outcomes = Counter(die.outcome for die in dies.values())
    counts = (len(dies), 0, outcomes["bench"], outcomes["pass"], _UNKNOWN_COUNT)
    yield _record("WRR", _HEAD, _ALL, finish, *counts, name)
    bins = Counter((die.bin or 0, die.outcome) for die in dies.values())
    for record in ("HBR", "SBR"):
        for (number, outcome), total in sorted(bins.items()):
            verdict = {"pass": "P", "fail": "F"}.get(outcome, " ")
            yield _record(record, _ALL, 0, number, total, verdict, outcome)
    yield _record("PCR", _ALL, 0, *counts)
    yield _record("MRR", finish, " ", "", run.state)


def _write(run: Run, _sites: Sequence[Result], _data: Data, folder: Path) -> None:
    with (folder / "wafer.stdf").open("wb") as file:
        file.writelines(_records(run))


STDF = Exporter("stdf", "STDF V4, with a part for each die and a test for each figure", _write)
