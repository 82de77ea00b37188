"""A calibration on the bench, as named steps that can be measured one at a time and again."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.bench.analyzer import MeasuresSwitchTerms
from wafercal.bench.bench import Bench
from wafercal.bench.motion import Position
from wafercal.bench.station import LastingFault, TouchesOnePort
from wafercal.bench.sweep import SweepState
from wafercal.bench.switch_terms import switch_terms_by_port
from wafercal.calibration.calibration import Calibration
from wafercal.calibration.links import Ports, islands
from wafercal.checks.drift import missed_ports
from wafercal.checks.verdict import Verdict
from wafercal.job.plan import Plan
from wafercal.job.ports import ports_on, shows_dirt
from wafercal.kit.standard import TWO_PORTS
from wafercal.network.network import Complex
from wafercal.results.standards import Sweeps, solve_and_verify
from wafercal.run.recovery import Recovery

Role = Literal["opening", "standard", "spare", "verify", "closing"]


class Calibrating(NamedTuple):
    """All that came of one calibration on the bench."""

    calibration: Calibration
    verdict: Verdict
    sweeps: Sweeps


class Take(NamedTuple):
    """One touchdown on a standard."""

    sweeps: list[Complex]
    switch_terms: Complex | None


@dataclass(frozen=True)
class Step:
    role: Role
    """Lifted probes open and close a calibration, so that whatever drifts in between shows."""
    standard: str | None = None
    port: int | None = None
    """The one port that touches it; None for all."""
    over_wafer: bool = False
    """Of lifted probes, which are otherwise over the first standard."""

    @property
    def name(self) -> str:
        if self.standard is None:
            when = "before" if self.role == "opening" else "after"
            where = " over the wafer" if self.over_wafer else ""
            return f"lifted probes{where}, {when}"
        return f"{self.standard} on port {self.port}" if self.port else self.standard


def set_up(plan: Plan, bench: Bench) -> dict[str, Any]:
    """Configure the analyzer, and return the record of what is measuring and how."""
    return settings_of(bench, bench.configure(plan.sweep))


def settings_of(bench: Bench, state: SweepState) -> dict[str, Any]:
    facts = {"analyzer": bench.vna.identity, "prober": bench.station.identity}
    return facts | {k: v for k, v in vars(state).items() if k != "f_hz" and v is not None}


def calibrate_on(plan: Plan, recovery: Recovery) -> Calibrating:
    """All the steps in their order."""
    calibrator = Calibrator(plan, recovery.bench)
    for step in calibrator.steps:
        calibrator.measure(step, recovery)
    return calibrator.solve()


class Calibrator:
    """The steps of one calibration, and what has been measured of them."""

    def __init__(self, plan: Plan, bench: Bench) -> None:
        self.plan, self.steps = plan, _steps(plan, bench)
        self.takes: dict[Step, list[Take]] = {}
        self._analyzer, self._f_hz = bench.vna.identity, bench.f_hz

    def pending(self) -> list[Step]:
        return [step for step in self.steps if step not in self.takes]

    def measure(self, step: Step, recovery: Recovery) -> None:
        """Standards come in any order and as often as wanted, between the lifted probes.

        So a standard makes the closing steps due again, and an opening step all that follow it.
        """
        place = self.steps.index(step)
        for earlier in self.steps[:place]:
            if earlier not in self.takes and _order_matters(earlier, step):
                raise WafercalError(f"{earlier.name!r} must be measured before {step.name!r}")
        for later in self.steps[place:]:
            if later == step or _order_matters(step, later):
                self.takes.pop(later, None)
        self.takes[step] = list(self._take(step, recovery))

    def solve(self) -> Calibrating:
        if pending := self.pending():
            raise WafercalError(f"{pending[0].name!r} has not been measured")
        sweeps, plan = self._sweeps(), self.plan
        return Calibrating(*solve_and_verify(plan.job, plan.kit, sweeps, self._analyzer), sweeps)

    def _take(self, step: Step, recovery: Recovery) -> Iterator[Take]:
        plan, bench, attempt = self.plan, recovery.bench, recovery.unless_stopped
        if step.standard is None:
            substrate = next(filter(None, plan.places.values()))
            position = plan.position(plan.sites[0]) if step.over_wafer else substrate
            yield Take([attempt(partial(lifted_over, bench, position))], None)
            return
        lifted = self._lifted(Step("opening"))
        touch_it = partial(_touch, plan, bench, step.standard, step.port, lifted)
        if step.role == "verify":
            yield attempt(touch_it)
            return
        switch_terms = step in self._thrus() and plan.job.calibration.switch_terms == "auto"
        for _ in range(touchdowns_on(plan, step.standard)):
            yield attempt(partial(touch_it, plan.job.uncertainty.sweeps, switch_terms))

    def _thrus(self) -> list[Step]:
        """The steps that also measure switch terms: the best thrus, until each port has had one."""
        kit, chosen, reached = self.plan.kit, [], set[int]()
        steps = [step for step in self.steps if step.role in ("standard", "spare")]
        for kind, step in product(TWO_PORTS, steps):
            assert step.standard
            ports = ports_on(self.plan.job, kit, step.standard)
            if kit.standard(step.standard).kind == kind and not ports <= reached:
                chosen.append(step)
                reached |= ports
        return chosen

    def _switch_terms(self) -> Complex | None:
        """From the last port to the first, as a calibration keeps them."""
        takes = [self.takes[step][0] for step in self._thrus()]
        measured = [(t.sweeps[0], t.switch_terms) for t in takes if t.switch_terms is not None]
        return np.array(list(switch_terms_by_port(measured).values())[::-1]) if measured else None

    def _lifted(self, step: Step) -> Complex:
        return self.takes[step][0].sweeps[0]

    def _raw(self, name: str, *roles: Role) -> Complex:
        """(touchdowns, sweeps, points, ports, ports)"""
        steps = [step for step in self.steps if step.standard == name and step.role in roles]
        return _joined([np.array([take.sweeps for take in self.takes[step]]) for step in steps])

    def _sweeps(self) -> Sweeps:
        named, asked = self.plan.job.calibration, self.plan.job.uncertainty
        repeats = {n: self._raw(n, "standard", "spare") for n in named.standards | named.spare}
        return Sweeps(
            f_hz=self._f_hz,
            standards={name: raw[0, 0] for name, raw in repeats.items()},
            verification={name: self._raw(name, "verify")[0, 0] for name in named.verify},
            switch_terms=self._switch_terms(),
            lifted_before=self._lifted(Step("opening")),
            lifted_after=self._lifted(Step("closing")),
            repeats=repeats if asked.sweeps * asked.touchdowns > 1 else {},
            over_wafer=[self._lifted(step) for step in self.steps if step.over_wafer],
        )


def _order_matters(one: Step, other: Step) -> bool:
    """It does not between two standards, but does for the lifted probes."""
    return one.standard is None or other.standard is None


def _steps(plan: Plan, bench: Bench) -> list[Step]:
    """Lifted probes over the wafer are outermost: the way there from a substrate is the longest."""
    named = plan.job.calibration
    if named.isolation and _ports_in_turn(plan, bench, named.isolation) != [None]:
        raise WafercalError(
            f"calibration.isolation needs {named.isolation!r} on all ports at once, and the "
            "station works port by port; leave one of the two out"
        )
    roles: dict[Role, list[str]] = {
        "standard": list(named.standards),
        "spare": [name for name in named.spare if name not in named.standards],
        "verify": list(named.verify),
    }
    standards = [
        Step(role, name, port)
        for role, names in roles.items()
        for name in names
        for port in _ports_in_turn(plan, bench, name)
    ]
    if plan.job.monitor.standard:
        watched = monitor_standard(plan)
        # Its first sweep is the monitor's baseline, so no dirt may come before it.
        standards.sort(key=lambda step: step.standard != watched and _touches(plan, step))
    places = [True, False] if plan.sites else [False]
    opening = [Step("opening", over_wafer=over_wafer) for over_wafer in places]
    closing = [Step("closing", over_wafer=over_wafer) for over_wafer in reversed(places)]
    return [*opening, *standards, *closing]


def monitor_standard(plan: Plan) -> str:
    """The one that the job names, if it would show dirt; or else a short, which shows it best."""
    named = plan.job.monitor.standard
    if named and shows_dirt(plan.job, plan.kit, named):
        return named
    touchable = [name for name, place in plan.places.items() if place]
    shorts = [name for name in touchable if plan.kit.standard(name).kind == "short"]
    others = [name for name in touchable if shows_dirt(plan.job, plan.kit, name)]
    return (shorts or others or touchable)[0]


def _touches(plan: Plan, step: Step) -> bool:
    return step.standard is not None and plan.places[step.standard] is not None


def _ports_in_turn(plan: Plan, bench: Bench, name: str) -> list[int | None]:
    """One None if all the ports touch this standard at once."""
    singly = isinstance(bench.station, TouchesOnePort) and bench.station.port_by_port
    if singly and plan.places[name] and not plan.kit.standard(name).transmits:
        return [*sorted(ports_on(plan.job, plan.kit, name))]
    return [None]


def _joined(by_port: Sequence[Complex]) -> Complex:
    """Each column from the sweep in which its port was on the standard."""
    if len(by_port) == 1:
        return by_port[0]
    return np.stack([raw[..., column] for column, raw in enumerate(by_port)], axis=-1)


def touchdowns_on(plan: Plan, name: str) -> int:
    """Contacts show on the reflects, so the other standards are spared the repeats."""
    reflects = plan.kit.standard(name).kind in ("open", "short") and plan.places[name]
    return plan.job.uncertainty.touchdowns if reflects else 1


def contact_with(plan: Plan, bench: Bench, name: str) -> AbstractContextManager[None]:
    position = plan.places[name]
    return bench.touchdown(position, name) if position else nullcontext()


def lifted_over(bench: Bench, position: Position) -> Complex:
    """Lifted probes see what is below them."""
    bench.move(position)
    return bench.measure().s


def touch(plan: Plan, bench: Bench, name: str, lifted: Complex) -> Take:
    """One sweep of a standard on all the ports, as the calibration took it."""
    ports = _ports_in_turn(plan, bench, name)
    by_port = [_touch(plan, bench, name, port, lifted).sweeps[0] for port in ports]
    return Take([_joined(by_port)], None)


def _touch(
    plan: Plan,
    bench: Bench,
    name: str,
    port: int | None,
    lifted: Complex,
    count: int = 1,
    switch_terms: bool = False,
) -> Take:
    """Sweep a standard `count` times, after touching it again if the contact was missed."""
    touched = {port} if port else ports_on(plan.job, plan.kit, name)
    for _ in range(1 + plan.job.recovery.contact_retries):
        with _using_port(bench, port), contact_with(plan, bench, name):
            first = bench.measure().s
            missed = touched.intersection(missed_ports(first, lifted))
            if missed and plan.kit.standard(name).kind != "open":
                continue
            sweeps = [first, *(bench.measure().s for _ in range(count - 1))]
            if switch_terms and isinstance(bench.vna, MeasuresSwitchTerms):
                return Take(sweeps, bench.vna.measure_switch_terms())
            return Take(sweeps, None)
    raise LastingFault(f"the probes make no contact with {name!r}; check its position and the tips")


@contextmanager
def _using_port(bench: Bench, port: int | None) -> Iterator[None]:
    if port is None or not isinstance(bench.station, TouchesOnePort):
        yield
        return
    bench.station.use_port(port)
    try:
        yield
    finally:
        bench.station.use_port(None)


def first_thru(plan: Plan, calibration: Calibration) -> str:
    return linking_thrus(plan, calibration)[0]


def linking_thrus(plan: Plan, calibration: Calibration) -> list[str]:
    """The transmitting standards that the calibration used, until they link every port."""
    every_port, chosen, links = range(1, plan.job.ports + 1), [], list[Ports]()
    for name in calibration.inputs.raw:
        if plan.kit.standard(name).transmits and len(islands(links, every_port)) > 1:
            chosen.append(name)
            links += plan.job.calibration.connects.get(name, [(1, 2)])
    return chosen
