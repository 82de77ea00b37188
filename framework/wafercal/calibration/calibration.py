"""A solved calibration: it corrects devices and can be saved with all that it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from wafercal.base.errors import WafercalError, about
from wafercal.base.files import PathLike, read_bytes, write_whole
from wafercal.calibration import archive
from wafercal.calibration.inputs import Inputs
from wafercal.calibration.links import as_connects, as_ports, named
from wafercal.calibration.reading import FORWARD_ONLY, read_device
from wafercal.calibration.sweeps import doubts_about
from wafercal.calibration.terms import ErrorTerms
from wafercal.kit.standard import Kit, Standard
from wafercal.network import grid
from wafercal.network.network import Network, NetworkLike, Real, as_network

FORMAT = "wafercal calibration"
FORMAT_VERSION = 2  # 1 lacks `driven`, `only_on`, `connects` and waveguide, which all have defaults

WARNING = "Warning: "
_CORRECTED = "Corrected by wafercal"
TWICE = "The input was already corrected. That is right only for a second-tier calibration."


def already_corrected(network: Network) -> bool:
    return any(comment.startswith(_CORRECTED) for comment in network.comments)


def warnings_in(network: Network) -> list[str]:
    return [line.removeprefix(WARNING) for line in network.comments if line.startswith(WARNING)]


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    inputs: Inputs
    terms: ErrorTerms
    warnings: tuple[str, ...]
    """Sentences that name frequencies and a cause; empty when all is well."""
    diagnostics: Mapping[str, Any]
    plane: str
    z0_ohm: float
    impedance_note: str
    driven: tuple[int, ...] = (1, 2)
    """The analyzer's ports that drive: only one for a one-port or a one-path calibration."""

    @property
    def method(self) -> str:
        return self.inputs.method

    @property
    def f(self) -> Real:
        return self.inputs.f_hz

    @property
    def kit(self) -> Kit:
        return self.inputs.kit

    @property
    def impedance(self) -> str:
        """What corrected data refer to, in words."""
        return self.impedance_note or f"{self.z0_ohm:g} ohm"

    def __repr__(self) -> str:
        return (
            f"<Calibration {self.method}: {grid.describe(self.f)}, {len(self.warnings)} warnings>"
        )

    @property
    def ports(self) -> int:
        return self.terms.ports

    @property
    def one_path(self) -> bool:
        return len(self.driven) < self.terms.ports

    @property
    def is_full_two_port(self) -> bool:
        return len(self.driven) == 2

    def correct(
        self,
        raw: NetworkLike,
        *,
        port: int | None = None,
        interpolate: bool = False,
        turned: NetworkLike | None = None,
        ports: Sequence[int] | None = None,
    ) -> Network:
        """Correct a raw sweep, made at all or some of the calibration's frequencies.

        A one-port is taken to be on the first calibrated port unless `port` says. Of a two-port,
        `port` picks the one-port device on that port. `interpolate` allows any other grid. With a
        one-path calibration, `turned` is the sweep of the device turned round. Doubts about the
        sweep are in the result's comments, after "Warning: ". `ports` says which of the
        calibrated ports a device with fewer was on.
        """
        raw, notes = as_network(raw), self.provenance()
        reading = read_device(raw, self.driven, self.terms.ports, port, turned, ports)
        if already_corrected(raw):
            notes.append(f"{WARNING}{TWICE}")
        if interpolate and grid.points_of(self.f, reading.f_hz) is None:
            terms = self._interpolated(reading.f_hz)
            notes.append(f"Error terms interpolated from {grid.describe(self.f)}")
        else:
            terms = self.terms.at(self.points_of(reading.f_hz))
        with np.errstate(all="ignore"), about("the corrected device"):
            s = reading.corrected(terms)
            if reading.port:
                notes.append(f"One-port device on port {reading.port}")
            elif reading.rows:
                notes.append(f"Device on {named([self.driven[row] for row in reading.rows])}")
            elif reading.forward_only:
                notes.append(f"{WARNING}{FORWARD_ONLY}")
            notes += [f"{WARNING}{doubt}" for doubt in doubts_about(reading, terms, self.one_path)]
            return Network(reading.f_hz, s, self.z0_ohm, name=raw.name, comments=notes)

    def points_of(self, f_hz: Real) -> Any:
        """The index of a device's frequencies among the calibration's."""
        if grid.same_grid(f_hz, self.f):
            return slice(None)
        remedy = "Measure at frequencies of the calibration, or ask for interpolation."
        return grid.require_points("the calibration", self.f, "the device", f_hz, remedy)

    def provenance(self) -> list[str]:
        return [
            f"{_CORRECTED}, method {self.method}, kit {self.kit.name}",
            f"Reference plane: {self.plane}",
            f"Reference impedance: {self.impedance}",
            *(f"{WARNING}{warning}" for warning in self.warnings),
        ]

    def summary(self) -> dict[str, str]:
        """The diagnostics that are not arrays, as text."""
        return {
            name: f"{value:.{1 if abs(value) >= 10 else 3}f}"
            if isinstance(value, float)
            else str(value)
            for name, value in self.diagnostics.items()
            if not isinstance(value, np.ndarray)
        }

    def _interpolated(self, f_hz: Real) -> ErrorTerms:
        tracking = self.terms.reflection_tracking[:, np.argsort(self.f)]
        turns = np.degrees(np.angle(tracking[:, 1:] * tracking[:, :-1].conj()))
        if turns.size and not all(-90 < turn < 10 for turn in np.median(turns, axis=1)):
            raise WafercalError(
                "the error terms turn too far between the calibration's points to be "
                "interpolated; calibrate with finer steps or on the device's grid"
            )
        with about("the calibration"):
            return ErrorTerms.from_rows(grid.interpolate(self.f, self.terms.rows().T, f_hz).T)

    def save(self, path: PathLike) -> None:
        """Write a .wcal file, replacing any file of that name atomically."""
        write_whole(path, to_bytes(self))


def as_calibration(given: object, argument: str) -> Calibration:
    if not isinstance(given, Calibration):
        raise WafercalError(
            f"{argument}: expected a Calibration, not {type(given).__name__}; "
            "load_calibration() opens a file"
        )
    return given


def load_calibration(path: PathLike) -> Calibration:
    with about(path):
        return from_bytes(read_bytes(path, archive.LIMIT_MB))


def to_bytes(calibration: Calibration) -> bytes:
    kit = calibration.kit
    standards = {name: standard.stated() for name, standard in kit.standards.items()}
    inputs = {key.name: getattr(calibration.inputs, key.name) for key in fields(Inputs)}
    inputs["kit"] = vars(kit) | {"standards": standards}
    content = vars(calibration) | {"inputs": inputs, "terms": calibration.terms.arrays()}
    return archive.pack(FORMAT, FORMAT_VERSION, content)


def from_bytes(data: bytes) -> Calibration:
    with archive.unpacked(FORMAT, FORMAT_VERSION, data) as content:
        kit = content["inputs"]["kit"]
        kit["standards"] = {name: Standard(**keys) for name, keys in kit["standards"].items()}
        inputs = content["inputs"] | {"kit": Kit(**kit)}
        inputs["only_on"] = {n: as_ports(on) for n, on in dict(inputs.get("only_on", {})).items()}
        inputs["connects"] = as_connects(inputs.get("connects", {}))
        content["inputs"] = Inputs(**inputs)
        content["terms"] = ErrorTerms(**content["terms"])
        if "driven" not in content:  # version 1 kept a plugin's terms in whatever shape they came
            content["terms"] = content["terms"].spread(2, len(inputs["f_hz"]))
        lists = {key: tuple(content[key]) for key in ("warnings", "driven") if key in content}
        calibration = Calibration(**content | lists)
        _require_whole(calibration)
        return calibration


def _require_whole(calibration: Calibration) -> None:
    """Parts that do not fit together would fail later, or broadcast into wrong numbers."""
    inputs, terms, ports = calibration.inputs, calibration.terms, calibration.ports
    arrays = [inputs.f_hz, *terms.arrays().values(), *dict(inputs.raw).values()]
    if not all(isinstance(array, np.ndarray) and array.dtype.kind in "fc" for array in arrays):
        raise ValueError("an array is missing")
    (points,) = inputs.f_hz.shape
    shapes = [(ports, points)] * 3 + [(ports * (ports - 1), points)] * 3
    if [term.shape for term in terms.arrays().values()] != shapes:
        raise ValueError("the error terms do not fit the sweep")
    if not calibration.driven or {*calibration.driven} - {*range(1, max(ports, 2) + 1)}:
        raise ValueError("it drives a port that it does not have")
    if not 0 < calibration.z0_ohm < np.inf:
        raise ValueError("its impedance is not positive")
