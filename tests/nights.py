"""Drives the virtual bench through any order of events, and judges the run by its truth.

Left out, since no check can see them (docs/runs.md lists them too):
- a disturbance that comes and goes between two checks. So within one sitting drift steps have one
  sign, and the tips are either soiled or cleaned;
- a wafer swapped during a sitting that the station cannot tell by its ID;
- a wafer swapped during a stop that has no other ID, and reads alike where it is measured again.
  The wafers' devices are spread widely enough to make that rare;
- dirt that comes during a sitting, if the monitor sweeps only the lifted probes;
- a gate's supply that fails with the drain up, against which software can do nothing.
"""

import io
import shutil
import signal
import sqlite3
import tempfile
from collections import Counter
from contextlib import ExitStack, closing, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import ClassVar
from unittest import mock

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

import wafercal as wc
from wafercal.base.registry import installed
from wafercal.plugin import hookimpl
from wafercal.testing import VirtualBench
from wafercal_sim.transports.connection import Connection

LIMIT = 0.02
MODELS = ["keithley2400", "keithley2450", "keithley2600", "b2900", "b1500"]
DIES = [(0, 0), (1, 0), (1, 1)]
F_HZ = np.linspace(4e9, 40e9, 10)


def bound(true):
    """The limit once while calibrating and once afterwards, on top of the device's own gain."""
    return 2 * LIMIT * (1 + np.abs(true).max(axis=(1, 2), keepdims=True))


def event(kind, **keys):
    return st.fixed_dictionaries({"kind": st.just(kind), **keys})


INSTRUMENTS = st.sampled_from(["analyzer", "prober"])
MOMENTS = st.fixed_dictionaries({"after": st.integers(0, 22)}) | st.fixed_dictionaries(
    {"instrument": INSTRUMENTS, "after": st.integers(0, 200)}
)
DRIFT = event(
    "drift_jump",
    cable_ps=st.sampled_from([0, 0.01, 0.03, 0.1, 0.6]),
    gain_db=st.sampled_from([0, 0, 0.1, 0.6]),
)
DIRT = event("lasting_dirt", port=st.sampled_from([1, 2]), r_ohm=st.sampled_from([0.3, 3, 15]))
DEAD_PAD = event("dead_pad", die=st.sampled_from(DIES))
MISSES = event("missed_contact", times=st.sampled_from([1, 3, 99]))
LINK = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(["timeout", "drop", "truncate", "error"]),
        "instrument": INSTRUMENTS,
        "after": st.integers(0, 200),
        "times": st.sampled_from([1, 1, 2, 999]),
    }
)
IN_REALIGNING = event("slow_move", on=st.just(r"\bReAlign\b")) | st.builds(
    lambda link: link | {"instrument": "prober", "on": "fast_track|wait_complete", "after": 0}, LINK
)
ON_THE_BENCH = DRIFT | MISSES | DEAD_PAD | event("heater_trip") | event("wafer_swap")
ON_THE_BENCH |= event("slow_move")
SUPPLIES = st.sampled_from(["supply1", "supply2"])
OF_SUPPLIES = st.one_of(
    st.builds(lambda link, to: link | {"instrument": to}, LINK, SUPPLIES),
    event("supply_trip", port=st.just(2), instrument=SUPPLIES, after=st.integers(0, 300)),
    event("oscillation", after=st.integers(6, 22), times=st.sampled_from([1, 99])),
    event("missed_contact", instrument=SUPPLIES, after=st.integers(0, 300)),
)
BIAS_PLAN = {
    "test": {"at": {"gate": -0.3, "drain": 1}, "through": "drain", "between_ma": [1, 50]},
    "sweeps": {"on": {"sources": {"drain": 2, "gate": [-0.6, -0.3]}}},
}
BIASES_V = {"on[0]": (-0.6, 2), "on[1]": (-0.3, 2)}


def at_some_moment(events):
    return st.builds(lambda what, when: what | when, events, MOMENTS)


ENDINGS = st.none() | st.one_of(
    st.tuples(
        st.sampled_from(["ctrl-c", "ctrl-c twice", "kill"]), INSTRUMENTS, st.integers(1, 200)
    ),
    st.tuples(
        st.sampled_from(["ctrl-c", "ctrl-c twice", "kill"]), st.just("supply1"), st.integers(1, 300)
    ),
    st.tuples(
        st.sampled_from([ZeroDivisionError, SystemExit, KeyboardInterrupt, wc.InstrumentError]),
        st.sampled_from(["before_site", "after_site"]),
        st.integers(1, 12),
    ),
)


class Supply:
    """A lab's plugin, which must always get to switch off before the probes lift."""

    def __init__(self, world):
        self.world, self.on, self.touching_at_the_end = world, False, False

    @hookimpl(tryfirst=True)
    def before_site(self):
        self.on = True

    @hookimpl(trylast=True)
    def after_site(self):
        self.on = False

    @hookimpl
    def finished(self):
        self.touching_at_the_end = self.world.in_contact


class Sitting:
    """Ends one run of the program as it is told to: by a hook, by Ctrl-C, or as kill -9 would."""

    def __init__(self, rig, supply, ending):
        self.rig, self.supply, self.ending = rig, supply, ending or (None, None, None)
        self.counts, self.killed, self.lifted_under_bias = Counter(), False, False
        self.at_death = rig.folder / "at-death.wrun"

    def is_due(self, where):
        self.counts[where] += 1
        return (where, self.counts[where]) == self.ending[1:]

    @hookimpl
    def before_site(self):
        if self.is_due("before_site"):
            raise self.ending[0]()

    @hookimpl
    def after_site(self):
        if self.is_due("after_site"):
            raise self.ending[0]()

    def feed(self, connection, data, feed=Connection.feed):
        how, where, when = self.ending
        if self.is_due(connection._role):
            if how == "kill":
                self.die()
            signal.raise_signal(signal.SIGINT)
        elif how == "ctrl-c twice" and self.counts[where] >= when and not self.counts["second"]:
            self.counts["second"] = 1
            signal.raise_signal(signal.SIGINT)
        if self.killed:  # a dead process says nothing more
            raise OSError("killed")
        feed(connection, data)
        self.lifted_under_bias |= self.supply.on and not self.supply.world.in_contact

    def die(self):
        """Only what has been committed by now will be there afterwards."""
        self.killed = True
        if self.rig.output.exists():
            with (
                closing(sqlite3.connect(self.rig.output)) as live,
                closing(sqlite3.connect(self.at_death)) as copy,
            ):
                live.backup(copy)

    def run(self):
        with ExitStack() as stack, redirect_stdout(said := io.StringIO()), redirect_stderr(said):
            stack.enter_context(mock.patch.object(Connection, "feed", lambda *a: self.feed(*a)))
            stack.callback(signal.signal, signal.SIGINT, signal.getsignal(signal.SIGINT))
            signal.signal(signal.SIGINT, signal.default_int_handler)
            for name, plugin in {"supply": self.supply, "sitting": self}.items():
                installed().add(plugin, name)
                stack.callback(installed().remove, plugin)
            status = self.rig.cli("run", self.rig.job, "-o", self.rig.output, "--resume")
        if self.killed:
            self.rig.output.unlink(missing_ok=True)
            if self.at_death.exists():
                self.at_death.rename(self.rig.output)
        return status, said.getvalue()


def small_job(rig, *, temperatures=(), dummy=False, **monitor):
    (rig.folder / "wafer.csv").write_text("column,row\n" + "".join(f"{x},{y}\n" for x, y in DIES))
    rig.edit("job", subsites=None, figures=None, deembed=None, calibration={"spare": None})
    rig.edit("job", bias_plans=None)
    rig.edit(
        "job",
        sweep={"start_ghz": 4, "points": len(F_HZ)},
        wafer={"temperatures_c": temperatures},
        subsites={
            "transistor": {"x_um": 400, "y_um": 400},
            "resistor": {"x_um": 400, "reciprocal": True},
            "pad_open": {"y_um": 400} if dummy else None,
        },
        deembed={"method": "open", "subsites": {"open": "pad_open"}} if dummy else None,
        figures={"r": {"kind": "r", "subsite": "resistor", "at_ghz": 4, "max": 108}},
        monitor={"limit": LIMIT, **monitor},
        recovery={"link_wait_s": 0},
    )
    rig.output = rig.folder / "run.wrun"


def add_bias(rig, model):
    """A depletion FET takes the place of the transistor that needs none."""
    rig.use_supplies(model)
    rig.edit("bench", bias={"gate": {"step_v": 0.8}, "drain": {"step_v": 2}})
    fet = {"x_um": 400, "y_um": 800, "bias": "fet"}
    rig.edit("job", subsites={"transistor": None, "fet": fet}, bias_plans={"fet": BIAS_PLAN})


class Nights(RuleBasedStateMachine):
    seen: ClassVar = Counter()
    """Over all sequences: how they went, and the worst error as a share of its bound."""

    def __init__(self):
        super().__init__()
        self.folder, self.rig = Path(tempfile.mkdtemp()), None
        self.stored, self.sound = set(), False

    @initialize(
        prober=st.sampled_from(["sentio", "velox"]),
        temperatures=st.sampled_from([(), (), (125,), (25, 125)]),
        every_sites=st.sampled_from([1, 2, 3, 5, 50]),
        touch_twice=st.sampled_from([False, False, False, True]),
        dummy=st.booleans(),
        watches_tips=st.sampled_from([True, True, False]),
        wafer_id=st.sampled_from(["W1", "W1", ""]),
        supplies=st.none() | st.sampled_from(MODELS),
    )
    def write_a_job(self, prober, temperatures, wafer_id, supplies, watches_tips, **keys):
        self.rig = VirtualBench(self.folder, "transistor" if supplies else "passive")
        self.temperatures, self.is_biased = temperatures or (None,), bool(supplies)
        self.rig.use(prober=prober)
        self.rig.edit("virtual", wafer={"spread": 0.08, "id": wafer_id}, drift=None)
        small_job(self.rig, temperatures=temperatures, **keys)
        self.watches_tips = watches_tips
        if not watches_tips:
            self.rig.edit("job", monitor={"standard": None})
        if supplies:
            add_bias(self.rig, supplies)
        self.world = self.rig._world
        self.supply, self.sound = Supply(self.world), True
        self.wafers = {}
        self.note_the_wafer()

    def note_the_wafer(self):
        """Its true devices at each of the job's temperatures."""
        now_c, truths = self.world.celsius, {}
        for celsius in self.temperatures:
            self.world.celsius = celsius or 25
            for die in DIES:
                for name in ("fet" if self.is_biased else "transistor", "resistor", "pad_open"):
                    truths[celsius, *die, name, ""] = self.world.truth(F_HZ, name, die)
                for label, bias_v in BIASES_V.items() if self.is_biased else ():
                    true = self.world.truth(F_HZ, "fet", die, bias_v=bias_v)
                    truths[celsius, *die, "fet", label] = true
        self.world.celsius = now_c
        self.wafers[self.world.wafer_number] = truths

    @rule(
        events=st.lists(at_some_moment(ON_THE_BENCH) | LINK | IN_REALIGNING, max_size=3),
        tips=st.none() | at_some_moment(DIRT | event("clean")),
        of_supplies=st.lists(OF_SUPPLIES, max_size=2),
        ending=ENDINGS,
        meanwhile=st.lists(
            DRIFT
            | DIRT
            | event("drift_jump", cable_ps=st.just(-0.6))
            | event("clean")
            | event("heater_trip")
            | event("wafer_swap", id=st.sampled_from(["other", "same", "none"])),
            max_size=2,
        ),
    )
    def sit(self, events, tips, of_supplies, ending, meanwhile):
        """One start of the program, and what people and time do to the bench after it."""
        self.sound = False
        tips = tips if self.watches_tips else None
        swaps = [keys for keys in events if keys["kind"] == "wafer_swap"]
        unseen = swaps[1:] if self.world.wafer_id else swaps
        if len(self.world.config.supplies) == 1:  # which feeds both ports
            of_supplies = [
                keys | {"instrument": "supply1"} if "instrument" in keys else keys
                for keys in of_supplies
            ]
        for keys in [*events, *filter(None, [tips]), *(of_supplies if self.is_biased else ())]:
            if not any(keys is swap for swap in unseen):
                self.rig.inject(keys["kind"], **{k: v for k, v in keys.items() if k != "kind"})
        self.start(ending)
        for keys in meanwhile:
            self.rig.cause(keys["kind"], **{k: v for k, v in keys.items() if k != "kind"})
            self.note_the_wafer()
        self.sound = True

    def start(self, ending=None):
        sitting, self.supply.on = Sitting(self.rig, self.supply, ending), False
        was_in_contact, was_live = self.rig.in_contact, self.is_live()
        status, said = sitting.run()
        self.world.faults.clear()
        self.note_the_wafer()
        self.seen["sittings"] += 1
        self.seen["killed" if sitting.killed else f"exit {status}"] += 1
        self.seen["sittings with bias"] += self.is_biased
        self.seen["left with bias live"] += self.is_live()
        assert "unexpected" not in said, said
        assert self.rig.damage == []
        if not sitting.killed:
            assert not (sitting.lifted_under_bias or self.supply.on), said
            assert not self.supply.touching_at_the_end, said
            is_told = "MAY BE IN CONTACT" in said or "BIAS MAY BE LIVE" in said
            assert not self.rig.in_contact or was_in_contact or is_told, said
            assert not self.is_live() or "BIAS MAY BE LIVE" in said or was_live, said
        self.supply.touching_at_the_end = False
        if self.rig.output.exists():
            self.judge(wc.read_run(self.rig.output))
        return status, said

    def is_live(self):
        return any(output.is_on for output in self.world.bias.outputs.values())

    def judge(self, run):
        stored = set(run.query("SELECT visit, label, raw FROM sweeps"))
        stored |= set(run.query("SELECT * FROM bias"))
        assert stored >= self.stored, "a stored sweep is lost"
        self.stored = stored
        vouched = {
            (site.temperature_c, site.column, site.row, site.subsite, label): run.network(
                site, label=label
            ).s
            for site in run.sites
            if site.measured and site.checked
            for label in run.sweeps(site)
        }
        for site in (
            site for site in run.sites if site.subsite == "fet" and site.outcome == "pass"
        ):
            assert run.bias(site).flags.tolist() == ["", "", ""]
            assert set(BIASES_V) < set(run.sweeps(site))

        def worst(truths):
            shares = (np.abs(s - truths[key]) / bound(truths[key]) for key, s in vouched.items())
            return max((share.max() for share in shares), default=0)

        self.ours = min(self.wafers, key=lambda wafer: worst(self.wafers[wafer]))
        share = worst(self.wafers[self.ours])
        assert share <= 1, f"on any one wafer, a vouched site is {share:.1f} times its bound off"
        self.seen["worst share"] = max(self.seen["worst share"], share)

    def teardown(self):
        try:
            if self.sound:
                self.finish()
        finally:
            shutil.rmtree(self.folder)

    def finish(self):
        """Once the faults cease, and with the run's own wafer loaded, one resume completes it."""
        self.rig.end_faults()
        status, said = self.start()
        for wafer in sorted(self.wafers, key=lambda wafer: wafer != self.ours):
            if "Load that wafer" in said:
                self.seen["other wafer refused"] += 1
                self.rig.cause("wafer_swap", wafer=wafer)
                status, said = self.start()
        assert status == 0, said
        assert all(site.measured and site.checked for site in wc.read_run(self.rig.output).sites)
        self.seen["sequences"] += 1
