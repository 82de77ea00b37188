"""Is a calibration good? Judged by a device whose answer is known, and by what physics demands."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from wafercal.base.errors import WafercalError, about
from wafercal.calibration.calibration import Calibration, as_calibration, warnings_in
from wafercal.calibration.evidence import corrected_thrus
from wafercal.calibration.inputs import sweep_on
from wafercal.calibration.links import Ports, as_ports
from wafercal.calibration.roots import Estimate, choose_root
from wafercal.checks.agreement import agreement, combined_covariance, lacking_in_budget
from wafercal.checks.reciprocity import check_reciprocity
from wafercal.checks.references import as_enhanced_response, of_ports, reference_for
from wafercal.checks.verdict import DEFAULT_LIMIT, Finding, Verdict, verdict_on
from wafercal.network import grid
from wafercal.network.network import Complex, Network, NetworkLike, Real, as_network
from wafercal.network.parameters import largest_gain
from wafercal.uncertainty.propagation import Propagation

_UNPROVEN = "No independent standard was compared with a reference, so accuracy is unproven."


def verify(
    calibration: Calibration,
    raw: NetworkLike | None = None,
    reference: NetworkLike | str | None = None,
    *,
    port: int | None = None,
    limit: float | None = None,
    covariance: Real | None = None,
    turned: NetworkLike | None = None,
    ports: Sequence[int] | None = None,
    connects: Sequence[Sequence[int]] | None = None,
) -> Verdict:
    """Check the thru, and a passive, reciprocal device against a network or a standard's name.

    `covariance` is the reference's, as rows of Hz, var(re), cov(re, im) and var(im). `turned`
    is the device turned round, for a one-path calibration. `ports` are those of a device with fewer
    than the calibration, and `connects` the pairs of them that a two-port standard joins.
    """
    calibration = as_calibration(calibration, "calibration")
    _require_arguments(raw, reference, limit, covariance, connects)
    findings = list(_thru(calibration, limit or DEFAULT_LIMIT))
    if raw is None:
        return verdict_on(findings, [_UNPROVEN], independent=False)

    with about("raw"):
        raw = as_network(raw)
    if reference is not None and not isinstance(reference, str):
        with about("reference"):
            reference = as_network(reference)
    assumed_port = None
    if ports is None and port is None:
        port = assumed_port = _implied_port(calibration, raw, reference)
    device = _Device(calibration, raw, port, ports, turned)
    own = _own_standard(calibration, raw, reference, device.on)

    notes = [doubt for doubt in warnings_in(device.corrected) if doubt not in calibration.warnings]
    judged = [device.by_physics(limit or DEFAULT_LIMIT)]
    if reference is not None:
        judged.append(device.by_reference(reference, covariance, connects, limit))
    for more_findings, more_notes in judged:
        findings += more_findings
        notes += more_notes
    if assumed_port and len(calibration.driven) > 1 and not _all_pass(findings):
        notes.append(
            f"The device was taken as a one-port on port {assumed_port}. "
            "If it was on another, name that with --port."
        )
    if own:
        notes.append(
            f"{own!r} is a standard of this calibration: remeasuring it proves repeatability alone."
        )
    elif reference is None:
        notes.append(_UNPROVEN)
    return verdict_on(findings, notes, independent=reference is not None and not own)


def _require_arguments(
    raw: object, reference: object, limit: object, covariance: object, connects: object
) -> None:
    if limit is not None and not (isinstance(limit, int | float | np.floating) and limit > 0):
        raise WafercalError(f"the limit must be a positive number, not {limit!r}")
    if (raw is None and reference is not None) or (reference is None and covariance is not None):
        raise WafercalError("a reference needs a raw sweep, and a covariance needs a reference")
    if connects is not None and not isinstance(reference, str):
        raise WafercalError("connects belongs to a standard of the kit, named as the reference")


class _Device:
    """A verification device. Each way to judge it gives findings, and notes on them."""

    def __init__(
        self,
        calibration: Calibration,
        raw: Network,
        port: int | None,
        ports: Sequence[int] | None,
        turned: NetworkLike | None,
    ) -> None:
        self._calibration, self._raw = calibration, raw
        self.corrected = calibration.correct(raw, port=port, turned=turned, ports=ports)
        self._uncertainty = partial(
            Propagation.correct, raw=raw, port=port, turned=turned, ports=ports
        )
        self.on = as_ports(port or ports or list(range(1, self.corrected.ports + 1)))
        self._is_forward_only = (
            calibration.one_path and self.corrected.ports == 2 and turned is None
        )

    def by_physics(self, limit: float) -> tuple[list[Finding], list[str]]:
        findings = [] if self._is_forward_only else list(_physics(self.corrected, limit))
        if self.on == (1, 2) and self._calibration.ports == 2 and not _all_pass(findings):
            return findings, _switch_term_faults(self._calibration, self._raw)
        return findings, []

    def by_reference(
        self,
        reference: Network | str,
        covariance: Real | None,
        connects: object,
        limit: float | None,
    ) -> tuple[list[Finding], list[str]]:
        calibration, device, notes = self._calibration, self.corrected, []
        with about("the reference"):
            known = reference_for(calibration, device, reference, covariance, self.on, connects)
        if not known.points.all():
            notes.append(f"The reference leaves out {grid.where(device.f, ~known.points)}.")
        if known.interpolated:
            notes.append("The reference is on another grid, and was interpolated.")
        if self._is_forward_only:
            known = as_enhanced_response(calibration, device.f, known)
        spread = combined_covariance(calibration, known, self._uncertainty, limit)
        # A certificate's covariance is a whole budget, and the user's own choice of judge.
        lacking = lacking_in_budget(calibration) if spread.any() and covariance is None else ""
        if lacking:
            notes.append(
                f"The uncertainty budget lacks {lacking}, so normalised error allows "
                f"{limit or DEFAULT_LIMIT:g} for what it leaves out."
            )
        return list(agreement(device, known, spread, limit, whole=not lacking)), notes


def _all_pass(findings: Sequence[Finding]) -> bool:
    return all(finding.check().passed for finding in findings)


def _thru(calibration: Calibration, limit: float) -> Iterator[Finding]:
    f_hz, inputs = calibration.f, calibration.inputs
    if calibration.one_path:  # whose thru is right by construction
        return
    if not (thrus := list(corrected_thrus(inputs, calibration.terms))):
        return
    gain = np.max([largest_gain(s) for _, s in thrus], axis=0)
    yield Finding("thru gain", f_hz, np.maximum(gain - 1, 0), limit)
    paths: dict[frozenset[int], list[Complex]] = {}
    for thru, s in thrus:
        for start, end in thru.pairs:
            trace = s[:, thru.ports.index(end), thru.ports.index(start)]
            paths.setdefault(frozenset(thru.ports), []).append(trace)
    flipped, delays = np.zeros(len(f_hz), bool), []
    for traces in paths.values():
        s21 = max(traces, key=lambda trace: np.abs(trace).min())
        root = choose_root(f_hz, s21**2, Estimate.of(f_hz, s21), causal=False)
        opposed = (root.values * s21.conj()).real < 0
        for doubtful, _ in root.doubts:  # no evidence either way
            opposed &= ~doubtful
        flipped |= opposed
        delays.append(f"{root.delay_s * 1e12:.1f}")
    yield Finding("thru sign flips", f_hz, flipped * 1.0, 0, f"; delay {', '.join(delays)} ps")


def _implied_port(calibration: Calibration, raw: Network, reference: object) -> int | None:
    """The port of a device that can only be a one-port."""
    one_port = 1 in (raw.ports, calibration.terms.ports, getattr(reference, "ports", None))
    if calibration.one_path and isinstance(reference, str):
        one_port |= not calibration.kit.standard(reference).transmits
    return calibration.driven[0] if one_port else None


def _physics(device: Network, limit: float) -> Iterator[Finding]:
    yield Finding("passivity", device.f, np.maximum(largest_gain(device.s) - 1, 0), limit)
    if device.ports > 1:
        apart = np.abs(device.s - device.s.mT).max(axis=(1, 2))
        yield Finding("reciprocity", device.f, apart, limit)


def _switch_term_faults(calibration: Calibration, raw: Network) -> list[str]:
    """A mismatched device shows wrong switch terms better than the calibration's own lines."""
    inputs = calibration.inputs.at(calibration.points_of(raw.f))
    thrus = {name: s for name, s in inputs.raw.items() if inputs.kit.standards[name].transmits}
    if thrus and isinstance(inputs.switch_terms, np.ndarray):
        with suppress(WafercalError):  # the device may not transmit
            pair = {"thru": next(iter(thrus.values())), "device": raw.s}
            return check_reciprocity(raw.f, pair, inputs.switch_terms, DEFAULT_LIMIT).causes
    return []


def _own_standard(calibration: Calibration, raw: Network, reference: object, on: Ports) -> str:
    """The name of the calibration standard that this sweep is of, if it is of one."""
    if isinstance(reference, str):
        return reference if reference in calibration.inputs.raw else ""
    points, ports = calibration.points_of(raw.f), max(calibration.ports, 2)
    own = sweep_on(on, raw.s, ports)
    for name, sweep in calibration.inputs.raw.items():
        if sweep.ndim == 4:  # swept pair by pair
            if on not in (pairs := calibration.inputs.connects[name]):
                continue
            sweep = sweep[:, pairs.index(on)]
        theirs = sweep[points] if sweep.shape[-1] < ports else of_ports(on, sweep[points])
        apart = (own - theirs)[..., : len(calibration.driven)]
        if np.abs(apart / np.abs(calibration.terms.reflection_tracking).mean()).max() < 0.03:
            return name
    return ""
