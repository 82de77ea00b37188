"""How commands print: results on standard output, warnings and errors on standard error."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from wafercal.errors import WafercalError

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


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


def refuse_overwriting(output: Path, inputs: Iterable[Path]) -> None:
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise WafercalError(f"{output}: this is one of the inputs; choose another output with -o")
