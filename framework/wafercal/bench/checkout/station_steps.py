"""The probe station's steps of `wafercal check`."""

from collections.abc import Callable, Iterator

from wafercal.base.errors import WafercalError
from wafercal.bench import readiness
from wafercal.bench.analyzer import Vna
from wafercal.bench.checkout.analyzer_steps import level, switch_terms_step
from wafercal.bench.checkout.step import Step
from wafercal.bench.config import WAFER, BenchConfig, ProberConfig
from wafercal.bench.motion import Position, Stage
from wafercal.bench.station import (
    HasOperator,
    HasPositioner,
    LastingFault,
    ProbeStation,
    ReportsSetup,
    Setup,
    TriesCommands,
)
from wafercal.calibration.terms import transmissions

Ask = Callable[[str], bool | None]
"""A yes-or-no question to the user; None if nobody is there."""

TEST_MOVE_UM = 200.0
TEST_SPACING_UM = 20.0  # too little for the probes to meet, if it goes the wrong way


def station_steps(
    config: BenchConfig, station: ProbeStation, ask: Ask, vna: Vna | None
) -> Iterator[Step]:
    yield Step("prober", "ok", station.identity)
    if isinstance(station, HasOperator):
        return
    yield from _command_steps(station)
    if not station.has_contact_height():
        cause = f"not set on the station; nothing was moved. {readiness.ON_YOUR_WORD}"
        yield Step("contact height", "FAILED", cause)
        return
    height = station.height()
    yield Step("contact height", "ok", f"set; the chuck is at {height!r}")
    if isinstance(station, ReportsSetup) and height == "separated":
        steps = [_setup_step(station, name, config.prober) for name in config.prober.areas]
        yield from steps
        if any(step.result == "FAILED" for step in steps):
            return
    elif isinstance(station, ReportsSetup):
        yield Step("set-up", "skipped", "it is read at separation height, and before any move")
    if not ask("Separate, go to the wafer's origin and make two small moves? Nothing will touch."):
        yield Step("axes", "skipped", "not confirmed; run this at a terminal and answer y")
        return
    try:
        for step in _moving_steps(config.prober, station, ask, vna):
            yield step
            if step.result == "FAILED":
                return
    except LastingFault as error:
        yield Step("set-up", "FAILED", str(error))


def _command_steps(station: ProbeStation) -> Iterator[Step]:
    replies = station.try_commands() if isinstance(station, TriesCommands) else {}
    for command, reply in replies.items():
        if reply is None:
            yield Step("prober command", "refused", command)
        else:
            yield Step("prober command", "ok", f"{command} gave {reply[:60]!r}")


def _setup_step(station: ReportsSetup, name: str, config: ProberConfig) -> Step:
    area = config.areas[name]
    try:
        setup = station.setup(area.site)
        doubts = readiness.require_ready(name, area, setup, config)
    except WafercalError as error:
        return Step(f"{name} set-up", "FAILED", str(error))
    doubts += readiness.doubts_about_level(name, area)
    return Step(f"{name} set-up", "ok", "; ".join([_describe(setup), *doubts]))


def _describe(setup: Setup) -> str:
    words = {True: "yes", False: "no", None: "not told"}
    gap = "not told" if setup.gap_um is None else f"{setup.gap_um:g} um"
    return f"home: {words[setup.has_home]}, vacuum: {words[setup.has_vacuum]}, gap: {gap}"


def _moving_steps(
    config: ProberConfig, station: ProbeStation, ask: Ask, vna: Vna | None
) -> Iterator[Step]:
    stage = Stage(station, config, lambda _doubt: None)  # the questions below settle them
    stage.move(Position())
    yield _axis_step(stage, config, ask, "x", "right")
    yield _axis_step(stage, config, ask, "y", "up")
    if isinstance(station, HasPositioner):
        setup = station.setup(None) if isinstance(station, ReportsSetup) else Setup()
        yield _positioner_step(stage, config, ask, setup.guessed_positioner_sign)
    for name, area in config.areas.items():
        risk = " The probes crash if it lies higher than the wafer." * (area.site is None)
        if name != WAFER and ask(f"Go to the origin of {name!r}, separated?{risk}"):
            stage.move(Position(area=name))
            yield Step(f"area {name}", "ok", "reached; its contact height is set")
            stage.move(Position())
    if vna and ask("Make contact at the wafer's origin?"):
        with stage.touchdown(Position(), "the wafer's origin"):
            raw = vna.measure().s
            switch_terms = switch_terms_step(vna, raw)
        yield Step("contact", "ok", f"transmissions {level(transmissions(raw))}")
        yield switch_terms


def _axis_step(stage: Stage, config: ProberConfig, ask: Ask, axis: str, direction: str) -> Step:
    if not ask(f"Watch the microscope. Ready for the {axis} move?"):
        return Step(f"{axis} axis", "skipped", "its direction is not confirmed")
    stage.move(Position(x_um=TEST_MOVE_UM) if axis == "x" else Position(y_um=TEST_MOVE_UM))
    seen = ask(f"Did the probes move {direction} over the wafer, by {TEST_MOVE_UM:g} um?")
    stage.move(Position())
    if seen:
        return Step(f"{axis} axis", "ok", f"positive is {direction}")
    sign = -getattr(config, f"{axis}_sign")
    remedy = f"if they went the other way, set {axis}_sign = {sign} under [prober]"
    return Step(f"{axis} axis", "FAILED", remedy)


def _positioner_step(stage: Stage, config: ProberConfig, ask: Ask, guess: int | None) -> Step:
    step_um = min(TEST_SPACING_UM, config.spacing_limits_um[1])
    if not ask(f"Move the positioner by {step_um:g} um and back? Watch the microscope."):
        return Step("positioner", "skipped", "its direction is not confirmed")
    stage.move(Position(spacing_um=step_um))
    seen = ask("Did its probe move away from the other?")
    stage.move(Position())
    sign = guess or config.options.get("positioner_sign")
    if not seen:
        wrong = f"set positioner_sign = {-sign}" if sign else "reverse its direction"
        return Step("positioner", "FAILED", f"if it came nearer, {wrong} in the prober's options")
    advice = f"; put positioner_sign = {guess} in the prober's options" if guess else ""
    return Step("positioner", "ok", f"a positive spacing takes it away{advice}")
