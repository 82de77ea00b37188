"""The built-in figures."""

from typing import TYPE_CHECKING

from wafercal.hooks import hookimpl

if TYPE_CHECKING:
    from wafercal.run.figures import Figure


@hookimpl
def figures() -> "list[Figure]":
    from wafercal_plugins.figures import impedance, s_parameters, transistor

    return [*s_parameters.FIGURES, *impedance.FIGURES, *transistor.FIGURES]
