"""Plotly's script, made to start quickly.

As it is shipped, starting it takes longer than all the rest of a report. Neither change here alters
what it draws, and each is left out for a version of Plotly whose text does not fit it.
"""

import json
import re

TRACE_TYPES = ("bar", "heatmap", "histogram")  # and scatter, which is always there

_WRAPPERS = re.compile(
    r"(?P<head>.{0,1000}?: this, )\(\) => \{\s*\"use strict\";var Plotly=\(\(\)=>\{"
    r"(?P<body>.*return Plotly;\s*\})\)\);\s*",
    re.DOTALL,
)
_LIST_OF_TYPES = re.compile(r"\.register\(\[((?:[\w$]+\(\),?){30,})\]\)")
_LOAD_UNTIL_FOUND = """((loaders, wanted) => {
  const loaded = [], isLoaded = (name) => loaded.some((module) => module.name === name);
  while (loaders.length && !wanted.every(isLoaded)) loaded.push(loaders.shift()());
  return loaded;
})"""


def plotly_script() -> str:
    from plotly.offline import get_plotlyjs

    return quick_to_start(get_plotlyjs())


def quick_to_start(bundle: str) -> str:
    return _parsed_once(_with_few_types(bundle))


def _with_few_types(bundle: str) -> str:
    """Its list of some fifty types of plot is loaded only as far as ours, which come early."""

    def as_needed(match: re.Match[str]) -> str:
        loaders = match[1].replace("()", "")
        return f".register({_LOAD_UNTIL_FOUND}([{loaders}], {json.dumps(TRACE_TYPES)}))"

    return _LIST_OF_TYPES.sub(as_needed, bundle)


def _parsed_once(bundle: str) -> str:
    """All of it is inside two arrow functions, and a browser parses it again on entering each.

    It compiles a `function` in brackets on the first reading.
    """
    if not (parts := _WRAPPERS.fullmatch(bundle)):
        return bundle
    opening = '(function(){"use strict";var Plotly=(function(){'
    return f"{parts['head']}{opening}{parts['body']})))"
