"""How commands print: results on standard output, warnings and errors on standard error."""

import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wafercal.base.errors import WafercalError

if TYPE_CHECKING:
    from wafercal.calibration.calibration import Calibration
    from wafercal.checks.verdict import Verdict
    from wafercal.results.reading import Run


def _page_to_write(path: Path | None) -> Path | None:
    """Typed as if it were a flag, --plot takes the name of the measurement that follows it."""
    if path and path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        with suppress(OSError), path.open("rb") as file:
            if file.read(14).lower() != b"<!doctype html":
                raise WafercalError(f"--plot would overwrite {path}; name a page, as in plot.html")
    return path


Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE.html", help="Also write a plot.", callback=_page_to_write),
]


def print_json(result: Any) -> None:
    import json

    def plain(value: Any) -> Any:
        if isinstance(value, complex):
            return [value.real, value.imag]
        return value.tolist() if hasattr(value, "tolist") else str(value)

    print(json.dumps(result, indent=2, default=plain))


def print_table(rows: Iterable[Sequence[object]], heading: Sequence[str] = ()) -> None:
    """Align plain text in columns; nothing in a cell is markup."""
    cells = [[str(cell) for cell in row] for row in [*([heading] if heading else []), *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def warn(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        print(f"warning: {sentence}", file=sys.stderr)


def complain(error: object) -> None:
    print("error: " + str(error).replace("\n", "\n  "), file=sys.stderr)


def print_calibration(calibration: "Calibration", path: Path, as_json: bool, **more: Any) -> None:
    from wafercal.network.grid import describe

    facts = {
        "file": path,
        "method": calibration.method,
        "kit": calibration.kit.name,
        "sweep": describe(calibration.f),
        "plane": calibration.plane,
        "impedance": calibration.impedance,
    }
    if as_json:
        details = {"f_hz": calibration.f, "warnings": calibration.warnings}
        print_json(facts | dict(calibration.diagnostics) | details | more)
    else:
        print_table([*facts.items(), *calibration.summary().items()])
    warn(calibration.warnings)


def print_verdict(verdict: "Verdict") -> None:
    rows = [
        (c.name, f"{c.value:.4f}", f"{c.limit:.3g}", "pass" if c.passed else "FAIL", c.detail)
        for c in verdict.checks
    ]
    print_table(rows, ("Check", "Worst", "Limit", "Result", "Where"))
    for note in verdict.notes:
        print(note)


def print_summary(run: "Run", as_json: bool) -> None:
    summary = run.summary()
    if as_json:
        return print_json(summary)

    def counts(by_outcome: dict[str, int]) -> str:
        words = {"pass": "pass", "fail": "fail", "bench": "bench failed", "pending": "to go"}
        return ", ".join(f"{n} {words[outcome]}" for outcome, n in by_outcome.items() if n)

    rows = {
        "state": f"{summary['state']}: {summary['reason']}".rstrip(": "),
        "data": "simulated, on a virtual bench" if summary["simulated"] else "",
        "sites": f"{summary['done']} of {summary['total']} done: {counts(summary['sites'])}",
        "dies": counts(summary["dies"]),
        "die yield": "" if summary["yield"] is None else f"{summary['yield']:.1%}",
        "calibrations": summary["calibrations"],
        "sites not vouched for": summary["unchecked"],
        "superseded sweeps": summary["superseded"],
    }
    print_table(row for row in rows.items() if row[1])
    return warn(run.doubts() if run.state == "finished" else [])
