"""Runs any method: prepares its standards, completes its error terms and checks the outcome."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from wafercal.base.errors import WafercalError, about
from wafercal.base.registry import installed
from wafercal.base.settings import Settings, validate
from wafercal.calibration import diagnosis, joints, sweeps
from wafercal.calibration.calibration import Calibration
from wafercal.calibration.coverage import coverage, range_warnings
from wafercal.calibration.evidence import Evidence, examine
from wafercal.calibration.inputs import (
    Inputs,
    Raw,
    Thru,
    gather_isolation,
    gather_raw,
    gather_switch_terms,
)
from wafercal.calibration.links import as_connects
from wafercal.calibration.method import Measured, Method, Problem, Solution
from wafercal.calibration.scatter import Scatter
from wafercal.calibration.switch_terms import estimate_for_all_ports
from wafercal.calibration.terms import (
    EightTerms,
    ErrorTerms,
    OnePorts,
    both_ways,
    paths_among,
    remove_isolation,
    remove_switch_terms,
    switch_terms_among,
)
from wafercal.kit.models import definition, offset_factor
from wafercal.kit.standard import StandardsKit, as_kit
from wafercal.network.network import Complex


def solve(
    method: str,
    kit: StandardsKit,
    raw: Mapping[str, Raw],
    *,
    switch_terms: Any = None,
    isolation: Any = None,
    options: Mapping[str, Any] | None = None,
    uncertainty: Mapping[str, Any] | None = None,
    connects: Mapping[str, Any] | None = None,
) -> Calibration:
    """Calibrate from raw sweeps, given by the names that the kit has for its standards.

    A one-port standard is one two-port sweep, a list of one for each port, or {port: sweep}.
    `switch_terms` is (forward, reverse) as arrays or one-ports, a two-port that holds them as S21
    and S12, "none" or "reciprocals". `isolation` is a standard's name or a two-port whose S21 and
    S12 are the leakage. `options` and `uncertainty` are the recipe's tables of those names.

    For more than two ports, `connects` lists the ports that each thru joins, as in
    {"straight": [(1, 3), (2, 4)]}, and `switch_terms` is {port: term}.
    """
    found, kit = find_method(method), as_kit(kit)
    lone_port = found.lone_port(_options(found, options or {}))
    listed = {} if connects is None else as_connects(connects)
    f_hz, ports, gathered, only_on, joined = gather_raw(
        kit, raw, lone_port, listed, switch_terms=switch_terms, isolation=isolation
    )
    found.require_ports(ports)
    if isinstance(isolation, str):
        if isolation not in raw or kit.standard(isolation).transmits:
            raise WafercalError(f"isolation: {isolation!r} is not a measured one-port standard")
        if isolation in only_on or not hasattr(raw[isolation], "s"):
            every = "both ports" if ports == 2 else "all ports"
            raise WafercalError(f"isolation: {isolation!r} must be measured on {every} at once")
        isolation = raw[isolation]
    with about("uncertainty"):
        scatter = (
            validate(Scatter, uncertainty).model_dump(exclude_defaults=True) if uncertainty else {}
        )
    return calibrate(
        Inputs(
            method,
            kit,
            f_hz,
            gathered,
            gather_switch_terms(switch_terms, f_hz, ports),
            None if isolation is None else gather_isolation(isolation, f_hz, ports),
            dict(options or {}),
            scatter,
            only_on,
            joined,
        )
    )


def find_method(name: str) -> Method:
    if not isinstance(name, str):
        raise WafercalError(f"method: expected a name such as 'rsol', not {type(name).__name__}")
    method: Method = installed().find("calibration_methods", name)
    return method


def options_for(method: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of another method's options that this one knows, for trying it on the same data."""
    known = find_method(method).options.model_fields
    return {key: value for key, value in options.items() if key in known}


def _options(method: Method, options: Mapping[str, Any]) -> Settings:
    with about(f"options of {method.name}"):
        return validate(method.options, options)


def calibrate(inputs: Inputs) -> Calibration:
    method = find_method(inputs.method)
    method.require([inputs.kit.standard(name) for name in inputs.raw])
    options = _options(method, inputs.options)
    if inputs.options or inputs.method != method.name:  # kept as the method spells them
        inputs = replace(inputs, method=method.name, options=options.model_dump(exclude_unset=True))
    driven = method.driven(options, inputs.ports)
    if method.is_full_two_port:
        sweeps.refuse_one_way_standards(inputs)
    mistaken = list(sweeps.blank_reflections(inputs, driven))
    inputs, contradictions = joints.with_links(inputs, method)
    mistaken += contradictions
    inputs = _as_driven(inputs, method, driven)
    nominal = definitions(inputs)

    def attempt(candidate: Inputs, defined: Mapping[str, Complex]) -> tuple[Outcome, Evidence]:
        outcome = solve_terms(method, candidate, defined)
        return outcome, examine(
            candidate, method, outcome.terms, outcome.standards, outcome.solution
        )

    def trial(candidate: Inputs, points: slice) -> Evidence:
        return attempt(candidate.at(points), {n: s[points] for n, s in nominal.items()})[1]

    if method.is_full_two_port:
        mistaken += sweeps.copied_ports(inputs, nominal)
    sweeps.refuse_repeated_sweeps(inputs)
    with np.errstate(all="ignore"):
        outcome, evidence = attempt(inputs, nominal)
        if method.uses_switch_terms:  # or else the load matches come from those very sweeps
            mistaken += joints.misplaced_sweeps(inputs, outcome.terms)
            mistaken += sweeps.unmeasured_switch_terms(inputs, outcome.terms)
        causes = mistaken or diagnosis.causes(inputs, method, evidence, trial)
        coupling, coupled = joints.tip_coupling(inputs, outcome.terms)
    solution = outcome.solution
    serves = {m.name: m.serves for m in outcome.standards if m.serves is not None}
    z0_ohm, note = solution.impedance_ohm or inputs.kit.z0_ohm, solution.impedance_note
    if not note and any(measured.standard.guide for measured in outcome.standards):
        note = f"that of the waveguide, though files say {z0_ohm:g} ohm"
    return Calibration(
        inputs=inputs,
        terms=outcome.terms,
        warnings=(
            *causes,
            *diagnosis.omissions(inputs, method),
            *range_warnings(inputs, serves),
            *evidence.doubts,
            *evidence.symptoms,
            *coupled,
        ),
        diagnostics={**solution.diagnostics, **coupling},
        plane=solution.plane,
        z0_ohm=z0_ohm,
        impedance_note=note,
        driven=driven,
    )


def _as_driven(inputs: Inputs, method: Method, driven: tuple[int, ...]) -> Inputs:
    """Keep of the sweeps what a method for one port or one path has a use for."""
    if method.ports == 1:
        one_ports = [name for name in inputs.raw if not inputs.kit.standards[name].transmits]
        raw = {name: _block(inputs.raw[name], driven[0]) for name in one_ports}
        return replace(inputs, raw=raw, switch_terms=None, isolation=None)
    if method.one_path:
        raw = {name: both_ways(s, s) for name, s in inputs.raw.items()}
        isolation = None if inputs.isolation is None else inputs.isolation[[0, 0]]
        return replace(inputs, raw=raw, switch_terms=None, isolation=isolation)
    return inputs


def _block(s: Complex, port: int) -> Complex:
    """One port's reflection as (points, 1, 1), from a two-port or from itself."""
    return s[:, :1, :1] if port == 1 else s[:, -1:, -1:]


class Outcome(NamedTuple):
    terms: ErrorTerms
    solution: Solution
    standards: list[Measured]


def definitions(inputs: Inputs) -> dict[str, Complex]:
    ports = max(inputs.ports, 2)
    return {name: definition(inputs.kit, name, inputs.f_hz, ports) for name in inputs.raw}


def solve_terms(method: Method, inputs: Inputs, nominal: Mapping[str, Complex]) -> Outcome:
    """The bare computation, which uncertainty propagation repeats with its inputs nudged."""
    kit, f_hz = inputs.kit, inputs.f_hz
    thrus = list(inputs.thrus())
    through = [_without_leakage(inputs, thru) for thru in thrus]

    switch: Complex | None = None
    doubts: list[str] = []
    if method.uses_switch_terms and isinstance(inputs.switch_terms, np.ndarray):
        switch = inputs.switch_terms
    elif method.uses_switch_terms and inputs.switch_terms == "reciprocals":
        sweeps_on = [(thru.ports, s) for thru, s in zip(thrus, through, strict=True)]
        switch, doubts = estimate_for_all_ports(f_hz, sweeps_on, inputs.ports)

    options = method.options.model_validate(inputs.options)
    driven = method.driven(options, inputs.ports)
    serves, standards = coverage(inputs, method, driven), []
    for name, raw in inputs.raw.items():
        standard = kit.standards[name]
        defined = _block(nominal[name], driven[0]) if method.ports == 1 else nominal[name]
        offset = offset_factor(kit, standard, f_hz)
        if not standard.transmits:
            standards.append(Measured(name, standard, raw, defined, offset, serves.get(name)))
        for thru, s in zip(thrus, through, strict=True):
            if thru.name == name:
                if switch is not None and not method.applies_switch_terms:
                    s = remove_switch_terms(s, switch_terms_among(thru.rows, switch))
                standards.append(
                    Measured(name, standard, s, defined, offset, None, thru.ports, thru.pairs)
                )
    left_in = switch if method.applies_switch_terms else None
    problem = Problem(f_hz, standards, options, kit.z0_ohm, driven, left_in)
    try:
        solution = method.solve(problem)
    except np.linalg.LinAlgError as error:
        raise WafercalError(f"the standards do not determine the error terms: {error}") from error

    terms = _twelve_terms(method, problem, solution, switch)
    if inputs.isolation is not None:
        terms = replace(terms, isolation=terms.isolation + inputs.isolation)
    if doubts:
        solution = replace(solution, warnings=[*doubts, *solution.warnings])
    return Outcome(terms, solution, standards)


def _twelve_terms(
    method: Method, problem: Problem, solution: Solution, switch: Complex | None
) -> ErrorTerms:
    """Whichever kind of terms a method gave, as those that apply to raw sweeps as they come."""
    terms, is_left_in = solution.terms, problem.switch_terms is not None
    if isinstance(terms, OnePorts):
        return ErrorTerms.without_paths(terms)
    if isinstance(terms, EightTerms):
        if is_left_in:
            raise WafercalError(f"{method.name} is to apply the switch terms, but gave EightTerms")
        return terms.to_twelve_term(switch)
    if method.one_path:  # a device turned round meets the forward terms again
        return ErrorTerms(*(term[[0, 0]] for term in terms.arrays().values()))
    terms = terms.spread(len(problem.driven), len(problem.f_hz))
    if is_left_in or switch is None or not switch.any():
        return terms
    boxes, _ = terms.to_eight_term()  # the method never saw the switch terms, so put them back
    return boxes.to_twelve_term(switch, terms.isolation)


def _without_leakage(inputs: Inputs, thru: Thru) -> Complex:
    if inputs.isolation is None:
        return inputs.sweep_of(thru)
    leakage = inputs.isolation[paths_among(thru.rows, inputs.ports)]
    return remove_isolation(inputs.sweep_of(thru), leakage)
