from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wafercal.cli._batch import convert_all
from wafercal.cli._output import Json, warn

if TYPE_CHECKING:
    from wafercal.network.network import Network


def correct(
    cal: Annotated[Path, typer.Argument(help="The .wcal file.")],
    raw: Annotated[list[Path], typer.Argument(help="Raw one- or two-port Touchstone files.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write to.")],
    port: Annotated[
        int | None, typer.Option(min=1, max=2, help="The port that one-port devices were on.")
    ] = None,
    interpolate: Annotated[
        bool, typer.Option("--interpolate", help="Allow a grid other than the calibration's.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Correct raw Touchstone files with a calibration."""
    from wafercal.calibration.result import load_calibration

    calibration = load_calibration(cal)
    warn(calibration.warnings)

    def corrected(network: "Network") -> "Network":
        if network.ports == 1 and port is None:
            warn([f"{network.name} is taken to be on port 1; --port says which it was on."])
        return calibration.correct(network, port=port, interpolate=interpolate)

    convert_all(raw, output, corrected, protected=[cal], as_json=as_json)
