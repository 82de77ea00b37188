"""From a site's raw sweep to its device: corrected, and de-embedded if the job says so."""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wafercal.calibration.calibration import Calibration
from wafercal.devices.deembedding import NoDevice, find_deembedding
from wafercal.devices.figures import Measurand
from wafercal.devices.roles import misfit
from wafercal.job.job_file import Job
from wafercal.job.site import Site
from wafercal.network.network import Complex
from wafercal.results.capture import Capture
from wafercal.uncertainty.budget import Uncertainty
from wafercal.uncertainty.propagation import propagation_of

_REMEMBERED = 8  # dummies: those of the last few dies

Neighbour = Callable[[Site, str], Capture | None]
"""The sweep of another sub-site on the same die."""


Remover = Callable[[Complex], Complex]


class _Dummy(NamedTuple):
    role: str
    capture: Capture
    corrected: Complex
    misfit: str

    def is_of(self, role: str, capture: Capture) -> bool:
        if role != self.role or capture.calibration is not self.capture.calibration:
            return False
        mine, theirs = self.capture.raw, capture.raw
        return np.array_equal(mine[0], theirs[0]) and np.array_equal(mine, theirs)


class Corrector:
    def __init__(self, job: Job, structures: Mapping[str, Complex], neighbour: Neighbour) -> None:
        self._job, self._structures, self._neighbour = job, structures, neighbour
        self._dummy_sites = job.deembed.subsites if job.deembed else {}
        self._examined: deque[_Dummy] = deque(maxlen=_REMEMBERED)

    def is_dummy(self, site: Site) -> bool:
        return site.subsite in self._dummy_sites.values()

    def deembeds(self, site: Site) -> bool:
        return bool(self._job.deembed) and not self.is_dummy(site)

    def require_fit_for_role(self, site: Site, capture: Capture) -> None:
        """Raises `NoDevice` for a dummy that is not what the job takes it for."""
        for role, subsite in self._dummy_sites.items():
            if subsite == site.subsite:
                self._dummy(role, capture)

    def obstacle(self, site: Site) -> str:
        """Why this site's dummies cannot de-embed it; empty if they can, or need not."""
        try:
            if self.deembeds(site):
                self._dummies(site)
        except NoDevice as error:
            return str(error)
        return ""

    def device(
        self, site: Site, capture: Capture, points: NDArray[np.intp], deembed: bool
    ) -> Complex:
        s = capture.calibration.terms.at(points).correct(capture.raw[points])
        return self.bare(site, points, s) if deembed and self.deembeds(site) else s

    def bare_devices(
        self, site: Site, calibration: Calibration, raw: Iterable[Complex], points: NDArray[np.intp]
    ) -> Complex:
        """Many sweeps of one site, de-embedded in one pass if the job de-embeds it."""
        s = corrected_together(calibration, raw, points)
        return self.bare(site, points, s) if self.deembeds(site) else s

    def uncertainty(
        self, site: Site, capture: Capture, points: NDArray[np.intp], deembed: bool
    ) -> Uncertainty | None:
        if not (propagation := propagation_of(capture.calibration)):
            return None
        own = propagation.at(points, capture.raw)
        if not (deembed and self.deembeds(site)):
            return own
        dummies = [self.uncertainty(site, d.capture, points, False) for d in self._dummies(site)]
        return own.through(partial(self._remove, points), *filter(None, dummies))

    def remover(self, site: Site, wanted: Measurand) -> Remover | None:
        """Takes the pads off at the figure's points, if it asks for that."""
        if not (wanted.spec.deembed and self.deembeds(site)):
            return None
        dummies = [_at(wanted.points, dummy.corrected) for dummy in self._dummies(site)]
        return lambda s: self._remove(wanted.points, s, *dummies)

    def bare(self, site: Site, points: Any, s: Complex) -> Complex:
        return self._remove(points, s, *(d.corrected[points] for d in self._dummies(site)))

    def _dummy(self, role: str, capture: Capture) -> _Dummy:
        """Corrected and held against its role, once for all the devices of its die."""
        dummy = next((known for known in self._examined if known.is_of(role, capture)), None)
        if dummy is None:
            s = capture.corrected()
            dummy = _Dummy(role, capture, s, misfit(role, capture.calibration.f, s))
            self._examined.appendleft(dummy)
        if dummy.misfit:
            raise NoDevice(f"the {role} dummy {self._dummy_sites[role]}: {dummy.misfit}")
        return dummy

    def _dummies(self, site: Site) -> list[_Dummy]:
        found = []
        for role, subsite in self._dummy_sites.items():
            if (capture := self._neighbour(site, subsite)) is None:
                raise NoDevice(f"no sweep of {subsite} on this die to de-embed with")
            found.append(self._dummy(role, capture))
        return found

    def _remove(self, points: Any, s: Complex, *dummies: Complex) -> Complex:
        assert self._job.deembed
        known = {name: structure[points] for name, structure in self._structures.items()}
        known |= dict(zip(self._dummy_sites, dummies, strict=True))
        return find_deembedding(self._job.deembed.method, known).apply(s, known)


def corrected_together(
    calibration: Calibration, raw: Iterable[Complex], points: NDArray[np.intp]
) -> Complex:
    """Many sweeps in one pass, as (sweeps, points, ports, ports)."""
    return calibration.terms.at((None, points)).correct(np.array([s[points] for s in raw]))


def _at(points: NDArray[np.intp], s: Complex) -> Complex:
    """As `s[points]`, but each trace stays in one piece, which makes arithmetic on it quick."""
    return s.transpose(1, 2, 0).take(points, -1).transpose(2, 0, 1)
