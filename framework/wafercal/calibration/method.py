"""What a calibration method is given and what it gives back."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from wafercal.base.errors import WafercalError
from wafercal.base.settings import Settings
from wafercal.calibration.terms import EightTerms, ErrorTerms, OnePorts
from wafercal.kit.models import response
from wafercal.kit.standard import Standard
from wafercal.network.network import Complex, Mask, Network, Real


@dataclass(frozen=True, eq=False)
class Measured:
    """One standard on the sweep's grid. For a one-port method the matrices are 1 by 1."""

    name: str
    standard: Standard
    raw: Complex
    """(points, ports, ports), free of leakage. For an 8-term method it is free of switch terms
    too, but for `Problem.switch_terms`. Of a one-port standard only S11, S22 and so on count. Of
    a thru it is over its `ports`."""
    nominal: Complex
    """Its model or data, or the ideal standard of its kind. For a thru it is (points, 2, 2)."""
    offset_factor: Complex | None
    """The round trip to `offset_um`, which `nominal` includes; None if the kit cannot tell."""
    serves: Mask | None = None
    """(ports, points): where a one-port standard was measured and is rated. None is everywhere."""
    ports: tuple[int, ...] = (1, 2)
    """Those of a thru. A standard of two separate lines comes as two thrus of the same name."""
    pairs: tuple[tuple[int, ...], ...] = ((1, 2),)
    """The ports that a thru has a path between: one pair, or several for a reciprocal N-port."""

    @property
    def definition(self) -> Complex:
        """`nominal`, for a method that takes the standard as known."""
        if self.offset_factor is None:
            raise WafercalError(
                f"standard {self.name!r} has an offset_um, which this method can only apply if "
                "the kit has a thru with both length_um and delay_ps"
            )
        return self.nominal


@dataclass(frozen=True, eq=False)
class Problem:
    f_hz: Real
    standards: Sequence[Measured]
    options: Any
    """An instance of the method's own `options`."""
    z0_ohm: float
    driven: tuple[int, ...] = (1, 2)
    """The analyzer's ports that drive, in the order of the matrices' columns."""
    switch_terms: Complex | None = None
    """Those that are still in the thrus' sweeps, for a method that applies them itself."""

    @property
    def cutoff_hz(self) -> float:
        """Of the waveguide that the kit names for any of the standards; 0 if there is none."""
        guides = (measured.standard.guide for measured in self.standards)
        return next((guide.cutoff_hz for guide in guides if guide), 0.0)

    def of_kind(self, *kinds: str) -> list[Measured]:
        """The standards of these kinds, those of the first kind first."""
        return [m for kind in kinds for m in self.standards if m.standard.kind == kind]

    def redefined(self, measured: Measured, **keys: float) -> Complex:
        """A standard's definition with some coefficients changed, for a method that fits them."""
        s = response(measured.standard.changed(**keys), self.f_hz, self.z0_ohm)
        return s if measured.offset_factor is None else s * measured.offset_factor[:, None, None]

    def one(self, option: str, *kinds: str, port: int | None = None) -> Measured:
        """The standard that an option names, else the one named like the option, else the first.

        Where it does not serve, on both ports or on `port`, others of its kind stand in.
        """
        name, candidates = getattr(self.options, option, None), self.of_kind(*kinds)
        chosen = [candidate for candidate in candidates if name in (None, candidate.name)]
        if not chosen:
            names = ", ".join(repr(candidate.name) for candidate in candidates)
            raise WafercalError(f"option {option} = {name!r} must be one of {names}")
        chosen.sort(key=lambda candidate: candidate.name.casefold() != option)
        rows = slice(None) if port is None else slice(port - 1, port)
        for candidate in chosen:
            joined = candidate
            for other in self.of_kind(candidate.standard.kind):
                joined = self._filled(joined, other, rows)
            if joined.serves is None or joined.serves[rows].all():
                return joined
        raise WafercalError(
            f"as the {option}, {chosen[0].name!r} must be measured and rated over the whole sweep "
            f"on {f'port {port}' if port else 'both ports'}"
        )

    def _filled(self, first: Measured, other: Measured, rows: slice) -> Measured:
        """`first`, with `other` wherever only that serves. Together they are defined by data."""
        if first.serves is None:
            return first
        gaps = ~first.serves if other.serves is None else ~first.serves & other.serves
        if not gaps[rows].any():
            return first
        nominal = np.where(gaps.T[..., None], other.nominal, first.nominal)
        return replace(
            first,
            name=f"{first.name} + {other.name}",
            standard=first.standard.changed(data=(Network(self.f_hz, nominal, self.z0_ohm),)),
            raw=np.where(gaps.T[..., None], other.raw, first.raw),
            nominal=nominal,
            offset_factor=None if other.offset_factor is None else first.offset_factor,
            serves=first.serves | gaps,
        )


@dataclass(frozen=True, eq=False)
class Solution:
    terms: EightTerms | ErrorTerms | OnePorts
    warnings: Sequence[str] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    """Numbers, text, or arrays over frequency. Units stand in the names."""
    plane: str = "the plane at which the kit defines its standards"
    impedance_ohm: float | None = None
    """What corrected data refer to, if not the kit's impedance."""
    impedance_note: str = ""
    """Says what they refer to where no number can."""
    corrected_thru: Complex | None = None
    """The only thru as `terms` correct it, if the method has that anyway. It spares the checks."""


Solve = Callable[[Problem], Solution]
_APPLYING: list[Solve] = []


def applies_switch_terms(solve: Solve) -> Solve:
    """Marks a function that takes thrus with `Problem.switch_terms` in them, to give `ErrorTerms`.

    The mark is this function's alone: one that wraps or replaces it gets the thrus without them,
    and the solver puts them back into whatever terms it gives.
    """
    _APPLYING.append(solve)
    return solve


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    solve: Solve
    needs: Mapping[tuple[str, ...], int]
    """The least number of standards from each group of kinds."""
    options: type[Settings] = Settings
    aliases: tuple[str, ...] = ()
    uses_switch_terms: bool = True
    """True if it solves for `EightTerms`, false if for `ErrorTerms`."""
    ports: int = 2
    """Of the devices that it corrects. With 1 it solves for `OnePorts`."""
    one_path: bool = False
    """True if only port 1 drives. It then solves for `ErrorTerms` with the forward row alone."""
    port_option: str = ""
    """The option that says which port a standard given as a single one-port sweep was on."""
    takes_partial_standards: bool = False
    """True if it heeds `Measured.serves`, as `Problem.one` and `solve_one_ports` do."""
    any_ports: bool = False
    """True if it calibrates more than two ports too, heeding `Measured.ports`."""

    @property
    def applies_switch_terms(self) -> bool:
        return self.solve in _APPLYING

    @property
    def is_full_two_port(self) -> bool:
        return self.ports == 2 and not self.one_path

    def lone_port(self, options: Settings) -> int | None:
        """The port of a standard that is given as a single one-port sweep, if that is implied."""
        if self.port_option:
            return int(getattr(options, self.port_option))
        return None if self.is_full_two_port else 1

    def driven(self, options: Settings, ports: int = 2) -> tuple[int, ...]:
        self.require_ports(ports)
        if self.is_full_two_port:
            return tuple(range(1, ports + 1))
        return (self.lone_port(options) or 1,)

    def require_ports(self, ports: int) -> None:
        if ports > 2 and not self.any_ports:
            raise WafercalError(
                f"the method {self.name!r} knows at most two ports, and cannot calibrate {ports}; "
                "rsol and solt can"
            )

    def require(self, standards: Collection[Standard]) -> None:
        for kinds, count in self.needs.items():
            if (have := sum(standard.kind in kinds for standard in standards)) < count:
                raise WafercalError(
                    f"{self.name} needs {count} standard{'s' * (count > 1)} of kind "
                    f"{' or '.join(kinds)}, and has {have}"
                )
