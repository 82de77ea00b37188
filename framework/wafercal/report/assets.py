"""The style and scripts that the report and the console share."""

from importlib.resources import files

from wafercal.report.plotly_bundle import plotly_script


def static(name: str) -> str:
    return files("wafercal.report").joinpath("static", name).read_text(encoding="utf-8")


def stylesheet() -> str:
    return static("style.css")


def script() -> str:
    """Plotly, then our plots over it."""
    return f"{plotly_script()};\n{static('plots.js')}"
