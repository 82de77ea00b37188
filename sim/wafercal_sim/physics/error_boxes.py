"""The analyzer's hardware: an error box for each port, and the waves that its receivers see."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from wafercal.base.errors import WafercalError, about
from wafercal.network.grid import interpolate
from wafercal.network.reader import read_touchstone
from wafercal_sim.config import Port, VirtualConfig
from wafercal_sim.physics import circuits as c
from wafercal_sim.physics.circuits import Hertz, Matrices
from wafercal_sim.physics.multiports import behind, side_by_side


class Waves(NamedTuple):
    """[point, receiver's port, driving port]"""

    a: Matrices
    b: Matrices


class TestSet:
    __test__ = False

    def __init__(self, config: VirtualConfig) -> None:
        self._config = config
        self._ports = (config.port1, config.port2, config.port3, config.port4)[
            : config.analyzer.ports
        ]
        self._files = [read_touchstone(port.file) if port.file else None for port in self._ports]
        if any(file and file.ports != 2 for file in self._files):
            raise WafercalError("the file of an error box must be a two-port")
        self._rng = np.random.default_rng([config.seed, 2])
        self._cached: tuple[Hertz, list[tuple[Matrices, Any]]] = (np.empty(0), [])

    def within_files(self, f_hz: Hertz) -> Hertz:
        """The nearest frequencies that error boxes from files cover."""
        for file in filter(None, self._files):
            f_hz = np.clip(f_hz, file.f.min(), file.f.max())
        return f_hz

    def waves(self, f_hz: Hertz, device: Matrices, cable_ps: Any, gain_db: Any) -> Waves:
        """Without noise. By tip, cable and test receiver have drifted by the amounts given."""
        if not np.array_equal(self._cached[0], f_hz):
            self._cached = (f_hz, [self._box(i, f_hz) for i in range(len(self._ports))])
        boxes, backs = zip(*self._cached[1], strict=True)
        at_ports, cable_ps, gain_db = self._cabled(device, cable_ps, gain_db)
        if len(boxes) == 2:
            whole, a = _of_two_ports(f_hz, boxes, backs, at_ports, cable_ps)
            b = c.times(whole, a)
        else:
            whole, a = _of_more_ports(f_hz, boxes, backs, at_ports, cable_ps)
            b = whole @ a
        b *= np.array([[10 ** (gain / 20)] for gain in gain_db])
        if self._config.leakage_db is not None:
            leak = 10 ** (self._config.leakage_db / 20) * np.exp(-2j * np.pi * f_hz * 0.3e-9)
            below = np.tri(len(boxes), k=-1)
            b += leak[:, None, None] * (below + 0.8j * below.T)
        return Waves(a, b)

    def _cabled(
        self, device: Matrices, cable_ps: Any, gain_db: Any
    ) -> tuple[Matrices, list[float], list[float]]:
        """By the analyzer's ports, in place of the tips. A port without a cable is open."""
        cabled, ports = self._config.probes.ports, range(1, len(self._ports) + 1)
        if list(cabled) == list(ports):
            return device, cable_ps.tolist(), gain_db.tolist()
        open_end = np.ones((1, 1, 1), complex)
        parts: dict[tuple[int, ...], Matrices] = {(p,): open_end for p in ports if p not in cabled}
        device = side_by_side({cabled: device, **parts})
        drifts = np.zeros((2, len(ports)))
        drifts[:, np.array(cabled) - 1] = cable_ps, gain_db
        return device, drifts[0].tolist(), drifts[1].tolist()

    def with_noise(self, waves: Waves, bandwidth_hz: float, power_dbm: Any, sweeps: int) -> Waves:
        """`power_dbm` is one number, or one for each wave."""
        if not self._config.noise.enabled:
            return waves
        ratio = 10 ** ((self._config.noise.floor_dbm_per_hz - power_dbm) / 10) * bandwidth_hz
        ports = len(self._ports)
        noise = self._rng.normal(size=(2, len(waves.a), ports, 2 * ports))
        on_a, on_b = noise.view(complex) * np.sqrt(ratio / sweeps / 2)
        # The driving port's reference receiver sees the full source, far above its noise.
        return Waves(waves.a + on_a * (1 - np.eye(ports)), waves.b + on_b)

    def _box(self, i: int, f_hz: Hertz) -> tuple[Matrices, Any]:
        """With the analyzer on its port 1; and what the port reflects while it is idle."""
        rng, port = np.random.default_rng([self._config.seed, 3, i]), self._ports[i]
        if port.random:
            port = _random_port(rng)

        def echo(level_db: float, longest_ps: float) -> Any:
            """Two reflections at unknown places, which beat against each other."""
            delays_s, turns = rng.uniform(0, longest_ps, (2, 1)) * 1e-12, rng.random((2, 1))
            parts = np.array([[0.75], [0.25]]) * np.exp(2j * np.pi * (turns - f_hz * delays_s))
            return 10 ** (level_db / 20) * parts.sum(axis=0)

        back = echo(port.switch_term_db, 500)
        if file := self._files[i]:
            with about(port.file or file.name):
                return interpolate(file.f, file.s, f_hz), back
        cable = c.line(f_hz, port.cable_delay_ps, port.cable_loss_db)[:, 1, 0]
        receiver = 10 ** (port.tracking_db / 20) * np.exp(
            2j * np.pi * (rng.random() - f_hz * 40e-12)
        )
        match = echo(port.match_db, 100)
        return c.square(echo(port.directivity_db, 200), cable * receiver, cable, match), back


def _of_two_ports(
    f_hz: Hertz, boxes: Sequence[Matrices], backs: Any, device: Matrices, cable_ps: list[float]
) -> tuple[Matrices, Matrices]:
    """All that lies between the receivers, and the waves a that enter it."""
    left, right = ([c.line(f_hz, delay_ps)] if delay_ps else [] for delay_ps in cable_ps)
    whole = c.cascade(boxes[0], *left, device, *right, c.flipped(boxes[1]))
    # b = whole a. The driving port's a is 1, and the idle port's is its own b sent back.
    idle_2 = backs[1] * whole[:, 1, 0] / (1 - backs[1] * whole[:, 1, 1])
    idle_1 = backs[0] * whole[:, 0, 1] / (1 - backs[0] * whole[:, 0, 0])
    return whole, c.square(1, idle_1, idle_2, 1)


def _of_more_ports(
    f_hz: Hertz, boxes: Sequence[Matrices], backs: Any, device: Matrices, cable_ps: list[float]
) -> tuple[Matrices, Matrices]:
    fronts = [c.cascade(box, c.line(f_hz, ps)) for box, ps in zip(boxes, cable_ps, strict=True)]
    whole, unit = behind(fronts, device), np.eye(len(boxes))
    # If the driving port sent its b back too, a drive would give this column of waves a, but for
    # a factor: what that port sends in all. So each column is scaled to a driving wave of 1.
    a = np.linalg.inv(unit - np.stack(backs, axis=1)[:, :, None] * whole)
    return whole, a / np.diagonal(a, axis1=1, axis2=2)[:, None, :]


def _random_port(rng: np.random.Generator) -> Port:
    return Port(
        directivity_db=rng.uniform(-35, -15),
        match_db=rng.uniform(-25, -10),
        tracking_db=rng.uniform(-6, 3),
        cable_delay_ps=rng.uniform(100, 5000),
        cable_loss_db=rng.uniform(1, 8),
        switch_term_db=rng.uniform(-25, -10),
    )
