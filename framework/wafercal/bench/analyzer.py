"""What an analyzer's driver provides. Each optional ability is a further protocol."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

from wafercal.base.errors import InstrumentError
from wafercal.base.settings import Settings
from wafercal.bench.link import Link
from wafercal.bench.sweep import Sweep, SweepState
from wafercal.calibration.terms import ErrorTerms
from wafercal.network.network import Complex, Network


class SpoiltSweep(InstrumentError):
    """The source was unlevelled or a receiver overloaded. The link and the settings are sound."""


@runtime_checkable
class Vna(Protocol):
    @property
    def identity(self) -> str: ...

    def configure(self, sweep: Sweep) -> SweepState:
        """Set the sweep, with correction off, and return what the instrument reports."""

    def measure(self) -> Network:
        """Trigger a new sweep, wait for it, and return its raw ratios, for the sweep's ports."""

    def close(self) -> None: ...


@runtime_checkable
class ReadsOutLater(Protocol):
    """`measure` in two halves, so that the probes can leave while the data travel."""

    def sweep(self) -> None:
        """Trigger a new sweep and wait for its end. The data stay held in the instrument."""

    def read_out(self) -> Network:
        """The raw ratios of that sweep, once, after every check of errors and status."""


@runtime_checkable
class SwitchesRfOff(Protocol):
    def switch_rf_off(self) -> None:
        """Before the probes land with no sweep configured: raise, or change nothing else."""


@runtime_checkable
class MeasuresSwitchTerms(Protocol):
    def measure_switch_terms(self) -> Complex:
        """(paths, points): a/b of each idle port with port 1 driving, then port 2, and so on.

        For two ports, a2/b2 and a1/b1. A row means something only if a thru joins its ports.
        """


@runtime_checkable
class AcceptsErrorTerms(Protocol):
    def upload_terms(self, terms: ErrorTerms) -> None: ...

    def read_terms(self) -> ErrorTerms: ...

    def measure_corrected(self) -> Network:
        """A new sweep as the instrument corrects it. Correction stays on."""


@runtime_checkable
class TriesErrorTerms(Protocol):
    """`upload_terms` in two halves, so that terms that fail their proof leave no trace."""

    def require_upload(self) -> None:
        """Refuse if there is none for the ports that are configured."""

    def try_terms(self, terms: ErrorTerms) -> None:
        """Put them to use, without yet replacing anything that the analyzer has stored."""

    def keep_terms(self) -> None: ...

    def discard_terms(self) -> None:
        """Go back to the correction that there was before `try_terms`."""


@dataclass(frozen=True)
class AnalyzerDriver:
    name: str
    summary: str
    open: Callable[[Link, Any], Vna]
    """Takes the link and an instance of `options`."""
    identities: str = "(?!)"
    """A regular expression for the *IDN? replies that it serves."""
    options: type[Settings] = Settings
    aliases: tuple[str, ...] = ()
