"""What a verification finds: checks against limits, and the verdict on them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from wafercal.base.errors import VerificationError
from wafercal.network import grid
from wafercal.network.network import Real

DEFAULT_LIMIT = 0.03


class Check(NamedTuple):
    name: str
    value: float
    limit: float
    detail: str

    @property
    def passed(self) -> bool:
        return self.value <= self.limit


@dataclass(frozen=True, eq=False)
class Verdict:
    checks: tuple[Check, ...]
    notes: tuple[str, ...]
    independent: bool
    """True only if a device that the calibration has not seen was compared with its reference."""
    curves: dict[str, tuple[Real, Real]]
    """By check, the frequencies and its value at each."""

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def plain(self) -> dict[str, Any]:
        """As JSON has it, without the curves."""
        checks = [check._asdict() | {"passed": check.passed} for check in self.checks]
        return {
            "passed": self.passed,
            "independent": self.independent,
            "checks": checks,
            "notes": self.notes,
        }

    def require_passed(self) -> None:
        if not self.passed:
            failed = (c for c in self.checks if not c.passed)
            lines = (f"{c.name} is {c.value:.3g}, limit {c.limit:.3g}, {c.detail}" for c in failed)
            raise VerificationError("\n".join(["the calibration failed its verification:", *lines]))


class Finding(NamedTuple):
    name: str
    f_hz: Real
    values: Real
    limit: float
    remark: str = ""

    def check(self) -> Check:
        worst, over = self.values.argmax(), self.values > self.limit
        place = grid.where(self.f_hz, over) if over.any() else grid.hertz(self.f_hz[worst])
        detail = f"{'over at' if over.any() else 'worst at'} {place}{self.remark}"
        if not self.values.any():
            detail = f"none{self.remark}"
        return Check(self.name, float(self.values[worst]), self.limit, detail)


def verdict_on(findings: Sequence[Finding], notes: Sequence[str], *, independent: bool) -> Verdict:
    checks = tuple(finding.check() for finding in findings)
    curves = {finding.name: (finding.f_hz, finding.values) for finding in findings}
    return Verdict(checks, tuple(notes), independent, curves)
