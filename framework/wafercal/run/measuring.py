"""Measures one site. Its sweep is read out, judged and stored while the prober lifts and moves."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from functools import partial
from typing import TypeVar

from wafercal.bench.analyzer import SpoiltSweep
from wafercal.bench.bench import Bench
from wafercal.bench.bias.points import PlannedPoint
from wafercal.bench.cleanups import Scope
from wafercal.bench.config import WAFER
from wafercal.bench.interrupts import uninterrupted
from wafercal.bench.station import HasOperator
from wafercal.checks.drift import LIKE_LIFTED, difference, missed_ports
from wafercal.job.plan import Plan
from wafercal.job.site import Site
from wafercal.network.network import Complex
from wafercal.results.bias import Biased, Row, as_arrays
from wafercal.results.correcting import Corrector
from wafercal.results.journal import Visited
from wafercal.results.judging import Evaluator
from wafercal.results.outcomes import BENCH_BIN, Extra, Judgement
from wafercal.run.logbook import Logbook
from wafercal.run.progress import Reporter
from wafercal.run.steps import Measure, again_because
from wafercal.run.visit import Visit

T = TypeVar("T")

_NOT_REPEATABLE = Judgement("bench", "contact not repeatable", BENCH_BIN)


class Measurer:
    """The prober, the hooks and the caller's callback stay in the caller's thread."""

    def __init__(self, plan: Plan, bench: Bench, logbook: Logbook, reporter: Reporter) -> None:
        self._plan, self._bench, self._logbook, self._reporter = plan, bench, logbook, reporter
        corrector = Corrector(plan.job, plan.structures, logbook.neighbour)
        self._evaluator = Evaluator(plan.job, corrector)
        self._worker = ThreadPoolExecutor(1, "wafercal read-out")
        self._moves_by_itself = not isinstance(bench.station, HasOperator)

    def close(self) -> None:
        self._worker.shutdown()

    def measure(self, step: Measure) -> None:
        try:
            self._measure(step.site, step.then)
        except SpoiltSweep as error:  # one device that oscillates must not end the night
            judgement = Judgement("bench", str(error), BENCH_BIN)
            self._report(step.site, self._enter(step.site, judgement, [], [], False, False))

    def _measure(self, site: Site, then: Site | None) -> None:
        bench, visit = self._bench, self._new_visit(site, self._bias_points(site))
        with Scope(bench.owed):
            bench.owed.append(self._await_worker)  # it has the analyzer and the file
            with bench.touchdown(self._plan.position(site), site.name):
                visit.take()
                bench.owed.append(lambda: self._hand_over(visit.raw))  # once contact is read
            stored = self._hand_over(partial(self._judge_and_store, visit))
            bench.owed.append(lambda: self._report(site, stored.result()))
            if then and self._moves_by_itself:
                bench.move_ahead(self._plan.position(then))

    def sweep_lifted(self, then: Site | None) -> Complex:
        """Of the lifted probes, at rest. It is read out while the prober goes on to `then`."""
        bench = self._bench
        if not bench.stage.is_over(WAFER):  # lifted probes see what is below them
            bench.move(self._plan.position(self._plan.sites[0]))
        bench.lift()
        with Scope(bench.owed):
            bench.owed.append(self._await_worker)
            read_out = self._hand_over(bench.begin_sweep())
            bench.stage.require_ready()
            if then and self._moves_by_itself:
                bench.move(self._plan.position(then))
        return read_out.result().s

    def touch(self, site: Site, points: Sequence[PlannedPoint] = ()) -> Visit:
        """A visit that is neither judged nor stored."""
        visit = self._new_visit(site, points)
        with self._bench.touchdown(self._plan.position(site), site.name):
            visit.take()
        visit.raw()
        return visit

    def _bias_points(self, site: Site) -> Sequence[PlannedPoint]:
        """The first of two touchdowns only shows the contact, and needs none."""
        tries = self._logbook.standing.sitting.tries
        if self._plan.job.monitor.touch_twice and not any(visit.landed for visit in tries):
            return ()
        return self._plan.bias_points.get(site.subsite, ())

    def _new_visit(self, site: Site, points: Sequence[PlannedPoint]) -> Visit:
        reference, settings = self._logbook.in_use(), self._plan.job.plugins
        # Bias cannot wait for `has_landed` to rule out drift, so the probes are swept beforehand.
        lifted = [reference.lifted, *([self._bench.measure().s] if points else [])]

        def has_contact(raw: Complex) -> bool:
            return all(self._differs(site, each, LIKE_LIFTED, raw) for each in lifted)

        return Visit(site, settings, self._bench, reference.calibration, has_contact, points)

    @uninterrupted
    def _hand_over(self, work: Callable[[], T]) -> Future[T]:
        """Ctrl-C in here could leave a lock of the pool taken, and hang both threads."""
        return self._worker.submit(work)

    def _await_worker(self) -> None:
        wait([self._hand_over(lambda: None)])

    def _differs(self, site: Site, lifted: Complex, by: float, raw: Complex) -> bool:
        watched = self._plan.job.contact_ports(site.subsite)
        return watched.isdisjoint(missed_ports(raw, lifted, by))

    def has_landed(self, visit: Visit) -> bool:
        """Drift that no check would mind may hide a missed contact, but not from a new sweep."""
        site, raw, lifted = visit.site, visit.raw(), self._logbook.in_use().lifted
        if visit.planned:
            return visit.measured
        if self._differs(site, lifted, LIKE_LIFTED + self._plan.job.monitor.limit, raw):
            return True
        return visit.measured and self._differs(site, self._bench.vna.measure().s, LIKE_LIFTED, raw)

    def _judge_and_store(self, visit: Visit) -> Judgement | None:
        site, raw, landed = visit.site, visit.raw(), self.has_landed(visit)
        measured = landed and self._repeats_the_last(raw)
        sweeps, bias = visit.sweeps(), visit.bias_rows()
        if landed and not measured:
            judgement = _NOT_REPEATABLE
        else:
            capture = self._logbook.in_use().capture(raw) if measured else None
            biased = self._biased(site, sweeps, bias)
            judgement = self._evaluator.judge(site, capture, self._plan.measurands, biased)
        return self._enter(site, judgement, sweeps, bias, landed, measured)

    def _biased(self, site: Site, sweeps: list[Extra], bias: list[Row]) -> Biased | None:
        if not (plan := self._plan.job.bias_plan(site.subsite)):
            return None
        terminals = {name: channel.terminal for name, channel in self._plan.bench.bias.items()}
        labels = {row["label"] for row in bias}
        raw = {sweep.label: sweep.raw for sweep in sweeps if sweep.label in labels}
        return Biased(as_arrays(bias, plan, terminals), raw)

    def _enter(
        self,
        site: Site,
        judgement: Judgement,
        sweeps: list[Extra],
        bias: list[Row],
        landed: bool,
        measured: bool,
    ) -> Judgement | None:
        """Stores the visit, and returns the judgement if it stands."""
        job, logbook, calibration = self._plan.job, self._logbook, self._logbook.in_use().id
        record = Visited(
            visit=0,
            site=site.number,
            calibration=calibration,
            outcome=judgement.outcome,
            landed=landed,
            measured=measured,
            judged=bool(judgement.figures) or (bool(bias) and judgement.outcome != "bench"),
            nonreciprocal=(judgement.nonreciprocity or 0) > job.monitor.reciprocity_limit,
            fault="" if sweeps else judgement.reason,
        )
        again = again_because(record, judgement.reason, logbook.standing.sitting.tries, job)

        def write() -> None:
            number = logbook.store.add_visit(
                site, calibration, sweeps, judgement, measured, again or None, bias
            )
            logbook.enter(replace(record, visit=number, again=again))

        logbook.store.transaction(write)
        return None if again else judgement

    def _repeats_the_last(self, raw: Complex) -> bool:
        watch, tries = self._plan.job.monitor, self._logbook.standing.sitting.tries
        earlier = [visit for visit in tries if visit.landed]
        if not (watch.touch_twice and earlier):
            return True
        last = self._logbook.capture(earlier[-1])
        return difference(last.corrected(), last.calibration.terms.correct(raw)) <= watch.limit

    def _report(self, site: Site, judgement: Judgement | None) -> None:
        if judgement is None:
            return
        self._reporter.site(site, judgement.outcome)
        if judgement.outcome != "pass":
            self._reporter.say(f"{site.name}: {judgement.reason}")
