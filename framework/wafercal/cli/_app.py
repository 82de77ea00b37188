"""Assembles the commands, ours and the plugins', and the options that all of them take."""

import pkgutil
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

import wafercal
from wafercal import cli
from wafercal.base.hooks import Command
from wafercal.base.registry import installed


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"wafercal {wafercal.__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on errors.")] = False,
    transcript: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record all instrument traffic.")
    ] = None,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Calibrate a network analyzer at the probe tips and measure wafers. Try: wafercal demo"""
    if transcript:
        from wafercal.bench.transcript import recording

        context.with_resource(recording(transcript))


def hoist_global_options(argv: Sequence[str]) -> list[str]:
    """Move the root's options to the front, since people type them after the command."""
    front: list[str] = []
    rest: list[str] = []
    words = iter(argv)
    for word in words:
        if word == "--":
            rest += [word, *words]
        elif word == "--debug" or word.startswith("--transcript="):
            front.append(word)
        elif word == "--transcript" and (value := next(words, None)):
            front += [word, value]
        else:
            rest.append(word)
    return front + rest


def _group(summary: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=summary,
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )


def build_app(first_word: str = "") -> typer.Typer:
    """With only the command that this word names, if any: building all of them takes time."""
    app = _group()
    app.callback()(_root)
    names = [m.name for m in pkgutil.iter_modules(cli.__path__) if not m.name.startswith("_")]
    runs = {name: getattr(import_module(f"wafercal.cli.{name}"), name) for name in names}
    ours = [Command(name.replace("_", "-"), run) for name, run in runs.items()]
    names = [command.name for command in ours]
    theirs = [command for command in installed().all("commands") if command.name not in names]
    groups = {"": app}
    named = [command for command in ours + theirs if command.name == first_word]
    for command in sorted(named or ours + theirs, key=lambda command: command.name):
        group, _, name = command.name.rpartition(" ")
        if group not in groups:
            members = [c.name.split()[-1] for c in theirs if c.name.startswith(f"{group} ")]
            groups[group] = _group(f"Sub-commands: {', '.join(members)}.")
            app.add_typer(groups[group], name=group)
        groups[group].command(name)(command.run)
    return app
