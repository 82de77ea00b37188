"""Sets a sweep's frequencies and power while RF is off, and reads them back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from wafercal.base.errors import WafercalError, about
from wafercal.bench.scpi.session import DEVICE_FAULT, Session
from wafercal.bench.sweep import TWO_PORTS, Sweep, SweepState, least_sweep_time_s, shown

_OUT_OF_RANGE = ("-221", "-222", "-224")
_ATTENUATORS = {
    "source_attenuation_db": "source_attenuation",
    "receiver_attenuation_db": "receiver_attenuation",
}


def set_stimulus(session: Session, sweep: Sweep) -> SweepState:
    session.set_format(binary=False)  # a list of segments follows the data format
    if sweep.segments:
        _set_segments(session, sweep)
    else:
        _set_span(session, sweep)
    session.set_format(session.binary)
    with _setting(session, sweep, "if_bandwidth_hz"):
        session.set("bandwidth", sweep.if_bandwidth_hz)
    _set_power(session, sweep)
    with _setting(session, sweep, "averages"):
        session.set("averages", sweep.averages)
        session.switch("averaging", sweep.averages > 1)
        for n in _segment_numbers(sweep):
            if any(count != sweep.averages for count in session.get("segment_averages", n=n)):
                session.set("segment_averages", sweep.averages, n=n)
    return _read_back(session, sweep)


@contextmanager
def optional_setting(session: Session, sweep: Sweep, name: str, key: str) -> Iterator[None]:
    """For a key of the sweep that not every analyzer has: trying again would not help."""
    asked = f"{name} = {shown(getattr(sweep, name))}"
    if not session.table[key]:
        raise WafercalError(
            f"{asked}: no command for it is known on this analyzer. If its manual has one, "
            f"give it as {key} under [analyzer.options.commands]"
        )
    with about(asked):
        yield
    errors = session.errors()
    if any(error.startswith(DEVICE_FAULT) for error in errors):
        raise session.reported(errors)
    if errors:
        raise WafercalError(f"{asked}: the analyzer refuses it: {'; '.join(dict.fromkeys(errors))}")


@contextmanager
def _setting(session: Session, sweep: Sweep, name: str) -> Iterator[None]:
    """Puts the key's name to whatever the analyzer says against the commands inside."""
    yield
    errors = session.errors()
    if errors and all(error.startswith(_OUT_OF_RANGE) for error in errors):
        asked = "a segment" if name == "segments" else f"{name} = {shown(getattr(sweep, name))}"
        raise WafercalError(f"{asked} is outside the analyzer's range: {errors[0]}")
    if errors:
        raise session.reported([*errors[:-1], f"{errors[-1]} on setting {name}"])


def _set_span(session: Session, sweep: Sweep) -> None:
    (band,) = sweep.bands
    for name, key, value in (
        ("spacing", "sweep_type", "LOG" if sweep.spacing == "log" else "LIN"),
        ("start_ghz", "start", band.start_ghz * 1e9),
        ("stop_ghz", "stop", band.stop_ghz * 1e9),
        ("points", "points", band.points),
    ):
        with _setting(session, sweep, name):
            session.set(key, value)


def _set_segments(session: Session, sweep: Sweep) -> None:
    if not session.table["segments_begin"]:
        raise WafercalError(
            "no source has this analyzer's commands to clear and add segments; copy from "
            "its manual to segments_begin and segment_add under [analyzer.options.commands]"
        )
    rows = [
        (f"{b.start_ghz * 1e9:.15g}", f"{b.stop_ghz * 1e9:.15g}", b.points) for b in sweep.bands
    ]
    table = ",".join(str(cell) for row in rows for cell in row)
    levels = {"bandwidth": sweep.if_bandwidth_hz, "power": sweep.port_dbm}
    with _setting(session, sweep, "segments"):
        session.run("segments_begin", count=len(rows), table=table)
        for n, (start, stop, points) in enumerate(rows, 1):
            session.run("segment_add", n=n)
            session.run("segment", n=n, start=start, stop=stop, points=points, **levels)
            session.set("segment_power", sweep.port_dbm, n=n)
        session.set("sweep_type", session.table["segmented"])


def _segment_numbers(sweep: Sweep) -> range:
    return range(1, len(sweep.segments) + 1)


def _starts_from_a_state(session: Session, sweep: Sweep) -> bool:
    """A user's own `preset` may load one too, or keep what was set at the front panel."""
    return sweep.recall_state is not None or "preset" in session.table.overridden


def _ports_apart(session: Session, sweep: Sweep) -> bool:
    """Whether each port's power is set on its own. A saved state may have uncoupled them."""
    attenuators_differ = len(set(sweep.by_port(sweep.source_attenuation_db or 0.0))) > 1
    may_differ = attenuators_differ or _starts_from_a_state(session, sweep)
    if sweep.ports != TWO_PORTS and "power" in session.table.overridden:
        return True  # the user's command may name only ports 1 and 2
    return sweep.port_power_dbm is not None or (may_differ and bool(session.table["port_power"]))


def _sets_slope(session: Session, sweep: Sweep) -> bool:
    """A saved state's slope would be power that the job did not ask for."""
    may_have_one = _starts_from_a_state(session, sweep) and bool(session.table["slope"])
    return bool(sweep.power_slope_db_per_ghz) or may_have_one


def _set_power(session: Session, sweep: Sweep) -> None:
    apart, name = _ports_apart(session, sweep), sweep.power_key
    if apart:
        with optional_setting(session, sweep, name, "port_power"):
            session.run("uncouple")
    for attenuator, key in _ATTENUATORS.items():  # first, since they move the range of the power
        if getattr(sweep, attenuator) is not None:
            with optional_setting(session, sweep, attenuator, key):
                session.set(key, sweep.by_port(getattr(sweep, attenuator)))
    with _setting(session, sweep, name):
        session.set("power", min(sweep.port_dbm))
    if apart:
        with optional_setting(session, sweep, name, "port_power"):
            session.set("port_power", sweep.port_dbm)
    if _sets_slope(session, sweep):
        with optional_setting(session, sweep, "power_slope_db_per_ghz", "slope"):
            session.set("slope", sweep.power_slope_db_per_ghz)
            session.run("slope_on")


def _furthest(values: Sequence[float], asked: float) -> float:
    """Of several that should be the same, the one to complain about."""
    return max(values, key=lambda value: abs(value - asked))


def _read_power(session: Session, sweep: Sweep) -> list[float]:
    key, levels = "port_power" if _ports_apart(session, sweep) else "power", []
    for port, asked in zip(sweep.ports, sweep.port_dbm, strict=True):
        values = session.get(key, port)
        for n in _segment_numbers(sweep):
            values += session.get("segment_power", port, n=n)
        levels.append(_furthest(values, asked))
    return levels


def _read_attenuator(session: Session, sweep: Sweep, name: str) -> list[float] | None:
    if getattr(sweep, name) is None:
        return None
    asked = zip(sweep.ports, sweep.by_port(getattr(sweep, name)), strict=True)
    return [_furthest(session.get(_ATTENUATORS[name], port), value) for port, value in asked]


def _read_averages(session: Session, sweep: Sweep) -> int:
    counts = session.get("averages") if any(session.get("averaging")) else []
    by_segment = [c for n in _segment_numbers(sweep) for c in session.get("segment_averages", n=n)]
    return round(_furthest((counts or [1]) + by_segment, sweep.averages))


def _read_back(session: Session, sweep: Sweep) -> SweepState:
    bandwidth_hz = _furthest(session.get("bandwidth"), sweep.if_bandwidth_hz)
    port_dbm, averages = _read_power(session, sweep), _read_averages(session, sweep)
    f_hz = session.array(session.table.lines("read_axis"))
    times_s = [session.number(query) for query in session.table.lines("sweep_time")[:1]]
    one_way_s = max([least_sweep_time_s(len(f_hz), bandwidth_hz), *times_s])
    slope = None
    if _sets_slope(session, sweep):
        slope = _furthest(session.get("slope"), sweep.power_slope_db_per_ghz)
    return SweepState(
        f_hz,
        bandwidth_hz,
        max(port_dbm) if sweep.port_power_dbm else _furthest(port_dbm, sweep.power_dbm),
        averages,
        len(sweep.ports) * one_way_s * averages,
        port_power_dbm=port_dbm if sweep.port_power_dbm else None,
        power_slope_db_per_ghz=slope,
        source_attenuation_db=_read_attenuator(session, sweep, "source_attenuation_db"),
        receiver_attenuation_db=_read_attenuator(session, sweep, "receiver_attenuation_db"),
        recall_state=sweep.recall_state,
        ports=None if sweep.ports == TWO_PORTS else list(sweep.ports),
    )
