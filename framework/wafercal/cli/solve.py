from pathlib import Path
from typing import Annotated

import typer

from wafercal.cli._output import Json, print_calibration, refuse_overwriting
from wafercal.errors import about


def solve(
    recipe: Annotated[Path, typer.Argument(help="The recipe: kit, method and raw files.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="The .wcal file to write.")],
    method: Annotated[str | None, typer.Option(help="Use this method, not the recipe's.")] = None,
    as_json: Json = False,
) -> None:
    """Calibrate from raw Touchstone files."""
    from wafercal.calibration.recipe import Recipe
    from wafercal.settings import load_settings

    plan = load_settings(Recipe, recipe)
    refuse_overwriting(output, [recipe, *plan.files()])
    with about(recipe):
        calibration = plan.solve(method)
    calibration.save(output)
    print_calibration(calibration, output, as_json)
