"""What is promised. `public_api.txt` may gain lines, but never lose any."""

import inspect
import re
from dataclasses import fields, is_dataclass
from pathlib import Path

import typer

import wafercal
import wafercal.plugin
import wafercal.testing
from wafercal.base import hooks
from wafercal.bench.bench import Bench
from wafercal.bench.bias.walk import BiasPoint
from wafercal.checks.verdict import Check, Verdict
from wafercal.cli._app import build_app
from wafercal.job.loading import LoadedJob
from wafercal.results.outcomes import Result
from wafercal.results.reading import Run
from wafercal.run.progress import Progress
from wafercal.uncertainty.budget import Uncertainty
from wafercal.uncertainty.propagation import Propagation

ROOT = Path(__file__).resolve().parents[1]
MODULES = (wafercal, wafercal.plugin, wafercal.testing)
PAGES = ("python", "scripts", "bias", "plugins", "write-a-driver")
DOCS = " ".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in PAGES)
CODE_IN_DOCS = " ".join(re.findall(r"```.*?```|`[^`]+`", DOCS, re.DOTALL))
DOCUMENTED = set(re.findall(r"\w+", CODE_IN_DOCS))
PINNED = (ROOT / "tests/public_api.txt").read_text("utf-8").splitlines()
ONLY_RETURNED = (
    *(Propagation, Uncertainty, Verdict, Check, Run, Result),
    *(Bench, BiasPoint, LoadedJob, Progress),
)
NEVER_BUILT_BY_USERS = (
    "BiasPoints",
    "Calibration",
    "Link",
    "Visit",
    "Problem",
    "Measured",
    "VirtualBench",
    "Result",
)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return re.sub(r"<class '([\w.]+\.)?(\w+)'>", r"\2", str(inspect.Signature(bare)))


def members(cls):
    own = [base for base in cls.__mro__ if base.__module__.startswith("wafercal")]
    names = {name for base in own for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    names |= {field.name for field in fields(cls)} if is_dataclass(cls) else set()
    for base in own:
        is_written = not is_dataclass(base) and not getattr(base, "_is_protocol", 0)
        if is_written and "__init__" in vars(base):
            names |= set(re.findall(r"self\.(\w+)", inspect.getsource(base.__init__)))
    for name in sorted(names | set(getattr(cls, "model_fields", ()))):
        member = getattr(cls, name, None)
        yield f"{cls.__name__}.{name}{signature(member) if inspect.isfunction(member) else ''}"


def commands(group, path):
    for name, command in sorted(group.commands.items()):
        if hasattr(command, "commands"):
            yield from commands(command, f"{path} {name}")
        else:
            yield " ".join([path, name, *("/".join(p.opts) for p in command.params)])


def surface():
    for module in MODULES:
        for name in sorted(module.__all__):
            thing = getattr(module, name)
            built = is_dataclass(thing) or name in ("Network", "Command")
            callable_ = inspect.isfunction(thing) or (built and name not in NEVER_BUILT_BY_USERS)
            yield f"{module.__name__}.{name}{signature(thing) if callable_ else ''}"
            yield from members(thing) if inspect.isclass(thing) else ()
    for cls in ONLY_RETURNED:
        yield from members(cls)
    yield from (
        f"hook {n}{signature(h)}" for n, h in vars(hooks).items() if hasattr(h, "wafercal_spec")
    )
    yield from commands(typer.main.get_command(build_app()), "wafercal")


def parts(line):
    """A name, and its parameters or options."""
    if line.startswith("wafercal "):
        name, options = re.match(r"(wafercal(?: sim)? \S+) ?(.*)", line).groups()
        return name, options.split()
    name, _, parameters = line.removesuffix(")").partition("(")
    return name, parameters.split(", ") if parameters else []


def keeps(now, promised):
    """Parameters stay in their places, and whatever is new may be left out."""
    by_place = promised[: promised.index("*")] if "*" in promised else promised
    by_place = [part for part in by_place if not part.startswith(("-", "**"))]
    optional = all("=" in part or part[0] in "-*" for part in set(now) - set(promised))
    return now[: len(by_place)] == by_place and set(promised) <= set(now) and optional


def test_a_longer_signature_keeps_a_promise_only_if_old_calls_still_work():
    assert keeps(["a", "b=1", "*", "c=2", "d=3"], ["a", "*", "d=3"])
    assert not keeps(["b=1", "a=0"], ["a=0"])
    assert not keeps(["a", "b"], ["a"])
    assert not keeps(["a", "*", "c=3"], ["a", "*", "c=2"])
    assert not keeps(["job", "--json"], ["job", "--json", "--resume"])


def test_all_that_is_pinned_is_there():
    present = dict(map(parts, surface()))
    pinned = [(line, *parts(line)) for line in PINNED]
    assert [
        line for line, name, p in pinned if name not in present or not keeps(present[name], p)
    ] == []


def test_all_that_is_pinned_is_documented():
    names = {
        re.search(r"(\w+)(\(|$)", line)[1] for line in PINNED if not line.startswith("wafercal ")
    }
    assert names - DOCUMENTED == set()


def test_no_export_hook_or_option_is_left_unpinned():
    assert {line for line in surface() if line.startswith(("wafercal", "hook"))} - set(
        PINNED
    ) == set()
