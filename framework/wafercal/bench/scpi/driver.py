"""What every SCPI analyzer driver does; a vendor's file adds only its dialect."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wafercal.base.errors import InstrumentError, WafercalError
from wafercal.bench.analyzer import Vna
from wafercal.bench.link import Link
from wafercal.bench.scpi.dialect import ScpiDialect, ScpiOptions
from wafercal.bench.scpi.session import Session, identify
from wafercal.bench.scpi.stimulus import optional_setting, set_stimulus
from wafercal.bench.scpi.table import Table
from wafercal.bench.scpi.terms import port_fields, term_names, write_terms
from wafercal.bench.scpi.traces import Traces
from wafercal.bench.scpi.watch import Watch
from wafercal.bench.sweep import Sweep, SweepState, shown
from wafercal.calibration.terms import ErrorTerms
from wafercal.network.network import Complex, Network

_PRESET_S = 30.0


def open_scpi(link: Link, options: ScpiOptions, dialect: ScpiDialect) -> Vna:
    """The analyzer, with switch terms and uploads if the dialect has the entries for them."""
    table = Table(dialect.commands, options.commands)
    for key in ("read_trace", "read_axis", "read_error", "bandwidth", "power"):
        if not table[key]:
            raise WafercalError(f"the analyzer's command {key!r} cannot be left empty")
    if "trigger" not in {*dialect.commands, *options.commands}:
        raise WafercalError("the driver's dialect needs the entry 'trigger'")
    if options.switch_terms and not table["switch_ratio"]:
        raise WafercalError("analyzer.options: no way to read this model's switch terms is known")
    switch_terms = dialect.switch_terms if options.switch_terms is None else options.switch_terms
    kinds = {
        (False, False): Analyzer,
        (True, False): _WithSwitchTerms,
        (False, True): _WithUpload,
        (True, True): _WithBoth,
    }
    kind = kinds[switch_terms and bool(table["switch_ratio"]), bool(table["directivity"])]
    return kind(link, dialect, options)


class _SetUp(NamedTuple):
    state: SweepState
    traces: Traces
    watch: Watch


class Analyzer:
    def __init__(self, link: Link, dialect: ScpiDialect, options: ScpiOptions) -> None:
        self.identity = identify(link)
        self._link, self._dialect, self._overrides = link, dialect, options.commands
        self.session = Session(link, Table(dialect.commands, options.commands), dialect.binary)
        self._set_up: _SetUp | None = None
        self._touched = self._held = False
        self._corrected: bool | None = None
        """None while we cannot be sure."""
        self._kept_terms: ErrorTerms | None = None
        link.on_connect = self._greet

    def configure(self, sweep: Sweep) -> SweepState:
        """RF comes on last, and only if every setting has read back as it was asked for."""
        session, dialect = self.session, self._dialect
        self._set_up, self._held = None, False
        special = dialect.for_sweep(sweep) if dialect.for_sweep else {}
        session.table = Table({**dialect.commands, **special}, self._overrides, sweep.ports)
        self._require_ports()
        traces = Traces(session)
        try:
            switches_rf = self._start_afresh(sweep, traces)
        except InstrumentError as error:
            hint = f"It calls itself {self.identity}. Is the bench file's driver the right one?"
            error.args = (f"{error}\n{hint}",)
            raise
        state = set_stimulus(session, sweep)
        state.require_as_asked(sweep)
        session.sweep_time_s, traces.points = state.sweep_time_s, len(state.f_hz)
        session.try_joining()
        for query in session.table.lines("read_sweeping"):
            session.try_query(query, self._link.query)
        if not session.try_to_run("rf_on") and switches_rf:
            raise self._link.fault("its RF would not switch on")
        watch = Watch(session, sweep, state.f_hz, len(traces.defined), dialect.status_bits)
        self._set_up = _SetUp(state, traces, watch)
        return state

    def measure(self) -> Network:
        self.sweep()
        return self.read_out()

    def sweep(self) -> None:
        self._sweep(corrected=False)

    def read_out(self) -> Network:
        return self._network(self._raw_ratios())

    def switch_rf_off(self) -> None:
        self.session.errors()  # older ones would pass for a refusal
        if not (self.session.table["rf_off"] and self.session.try_to_run("rf_off")):
            raise self._link.fault(
                "its RF would not switch off, and may be on at any power; "
                "configure a sweep before the probes land"
            )

    def close(self) -> None:
        if not self._touched:
            return
        self._set_up = None
        self.session.run("rf_off")
        if self._kept_terms is None:  # uploaded terms belong to the data without it
            self.session.run("factory_on")
        else:
            self._correct(True)
        self.session.errors()  # once this is answered, the commands have arrived

    def _greet(self) -> None:
        """Takes a greeting off a new connection."""
        identify(self._link)

    def _require_ports(self) -> None:
        session, ports = self.session, self.session.table.ports
        if max(ports) <= 2:
            return
        asked, query = f"ports = {shown(ports)}", session.table["read_port_count"]
        if not query:
            raise WafercalError(f"{asked}: this analyzer's driver measures only ports [1, 2]")
        reply = session.try_query(query, self._link.query)  # if it is refused, the traces will tell
        if reply and (count := session.as_number(query, reply)) < max(ports):
            raise WafercalError(f"{asked}: the analyzer has only {count:g} ports")

    def _start_afresh(self, sweep: Sweep, traces: Traces) -> bool:
        """Leaves it held and uncorrected, with our traces. Returns whether RF could be put off."""
        session = self.session
        session.run("clear_errors")
        session.require_no_errors()
        self._touched, self._kept_terms, self._corrected = True, None, None
        session.was_set.clear()
        switches_rf = session.try_to_run("rf_off")

        def rf_off() -> None:
            if switches_rf:
                session.run("rf_off")

        if sweep.recall_state is None:
            session.run("preset")
            rf_off()
            session.wait(extra_s=_PRESET_S)
        else:
            with optional_setting(session, sweep, "recall_state", "recall"):
                session.run("recall", file=sweep.recall_state)
                rf_off()
                session.wait(extra_s=_PRESET_S)
        traces.define(self._raw_ratios() + self._further_traces())
        session.run("prepare")
        session.run("hold")
        rf_off()  # a user's `hold` may have switched it on
        session.run("factory_off")
        session.require_no_errors()
        self._correct(False)  # after the traces: defining one can switch it on
        return switches_rf

    def _matrix(self, key: str) -> list[str]:
        table = self.session.table
        return [table.name(key, j, i) for j in table.ports for i in table.ports]

    def _network(self, matrix: list[str]) -> Network:
        traces, ports = self._read(matrix), len(self.session.table.ports)
        return Network(self._configured().state.f_hz, traces.T.reshape(-1, ports, ports))

    def _raw_ratios(self) -> list[str]:
        return self._matrix("raw_ratio" if self.session.table["raw_ratio"] else "s_parameter")

    def _further_traces(self) -> list[str]:
        return []

    def _configured(self) -> _SetUp:
        if self._set_up is None:
            raise WafercalError("the analyzer's sweep has not been configured")
        return self._set_up

    def _correct(self, on: bool) -> None:
        if self._corrected is not on:
            self._corrected = None
            self.session.switch("correction", on)
            self._corrected = on

    def _sweep(self, corrected: bool, borrowing: Sequence[str] = ()) -> None:
        state, traces, _ = self._configured()
        self._held, averages = False, state.averages
        traces.lend(borrowing)
        self._correct(corrected)
        self.session.trigger("trigger", averages)
        if self.session.table["trigger_again"]:
            for _ in range(averages - 1):
                self.session.trigger("trigger_again", averages)
        self._held = True

    def _read(self, parameters: list[str]) -> Complex:
        """The checks come last, so that they cover the time of the reading too."""
        _, traces, watch = self._configured()
        if not self._held:
            raise WafercalError("there is no sweep to read out: take one first")
        corrected, self._corrected, self._held = self._corrected, None, False
        values = traces.read(parameters)
        traces.take_back()
        watch.check(bool(corrected))
        traces.try_reading_all(parameters, values)  # after the check, since it empties the queue
        self._corrected = corrected
        return values


class _WithSwitchTerms(Analyzer):
    def measure_switch_terms(self) -> Complex:
        ratios = self._switch_ratios()
        self._sweep(corrected=False, borrowing=() if self._has_room() else ratios)
        return self._read(ratios)

    def _switch_ratios(self) -> list[str]:
        return [self.session.table.name("switch_ratio", *path) for path in self.session.table.paths]

    def _has_room(self) -> bool:
        most = self._dialect.most_traces
        return most is None or len(self._raw_ratios()) + len(self._switch_ratios()) <= most

    def _further_traces(self) -> list[str]:
        has_traces = self._has_room() and not self.session.table["read_wave"]
        return self._switch_ratios() if has_traces else []


class _WithUpload(Analyzer):
    _tried_terms: ErrorTerms | None = None

    def upload_terms(self, terms: ErrorTerms) -> None:
        self.try_terms(terms)
        self.keep_terms()

    def try_terms(self, terms: ErrorTerms) -> None:
        self.require_upload()
        self._held, self._corrected, self._tried_terms = False, None, terms
        self._configured().traces.define(self._matrix("s_parameter"))
        write_terms(self.session, terms, self._dialect.binary and self._dialect.binary_upload)

    def require_upload(self) -> None:
        if not self.session.table["directivity"]:
            raise WafercalError(
                f"no source has the commands that upload error terms for ports "
                f"{shown(self.session.table.ports)} of {self.identity}"
            )

    def keep_terms(self) -> None:
        self._kept_terms, self._corrected = self._tried_terms, None
        for line in self.session.table.lines("upload_keep", **port_fields(self.session.table)):
            self._link.write(line)
            self.session.require_no_errors()  # or the next line might delete the only copy

    def discard_terms(self) -> None:
        self._held, self._corrected = False, None
        self.session.try_to_run("upload_discard")
        self.session.set_format(self._dialect.binary)
        if self._kept_terms is not None:
            self.upload_terms(self._kept_terms)
        self._correct(self._kept_terms is not None)

    def read_terms(self) -> ErrorTerms:
        traces, header = self._configured().traces, self.session.table["term"]
        rows = [
            traces.complex([f"{header}? {name}"]) if name else np.zeros(traces.points, complex)
            for name in term_names(self.session.table)
        ]
        return ErrorTerms.from_rows(np.array(rows))

    def measure_corrected(self) -> Network:
        parameters = self._matrix("s_parameter")
        if self._configured().traces.define(parameters):
            self._corrected = None
        self._sweep(corrected=True)
        return self._network(parameters)


class _WithBoth(_WithSwitchTerms, _WithUpload):
    pass
