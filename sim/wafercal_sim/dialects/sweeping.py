"""One triggered measurement: what the receivers make of the waves, and how long that takes."""

from dataclasses import dataclass

import numpy as np

from wafercal_sim.dialects.channel import Channel
from wafercal_sim.physics.error_boxes import Waves
from wafercal_sim.physics.world import World

Touch = tuple[bool, int]
"""Whether the probes are down, and how often they have landed."""


def touch(world: World) -> Touch:
    return world.in_contact, len(world.touchdowns)


@dataclass
class Reading:
    waves: Waves
    unlevelled: bool = False
    overloaded: bool = False


@dataclass
class Measurement:
    """Under way since its trigger. The times are the host's, and count only in real time."""

    sweeps: int
    duration_s: float
    touch: Touch
    started_s: float
    reading: Reading | None = None
    """If the probes stay as they were at the trigger."""

    @property
    def ends_s(self) -> float:
        return self.started_s + self.duration_s


def read(world: World, channel: Channel, waves: Waves, sweeps: int, rf_on: bool) -> Reading:
    if not rf_on:  # the ratio of two receivers' noise
        noise = np.random.default_rng(int(world.clock_s * 1e6)).normal(size=(*waves.b.shape, 2))
        return Reading(Waves(waves.a, noise.view(complex)[..., 0]))
    limits = world.config.analyzer
    asked_dbm = channel.levels_dbm()[:, None, :]
    sent_dbm = np.minimum(asked_dbm, np.inf if limits.levelled_dbm is None else limits.levelled_dbm)
    b = waves.b * 10 ** (-np.array(channel.source.receiver_db)[:, None] / 20)
    excess = np.ones(b.shape)
    if limits.overload_dbm is not None:
        excess = np.maximum(np.abs(b) * 10 ** ((sent_dbm - limits.overload_dbm) / 20), 1)
    waves = Waves(waves.a, b / excess)

    count = min(sweeps, channel.averages_in_use)
    noisy = world.test_set.with_noise(waves, channel.bandwidth_hz, sent_dbm, count)
    if channel.averages_magnitudes and count > 1:  # so the noise of each sweep adds to the signal
        each = [
            world.test_set.with_noise(waves, channel.bandwidth_hz, sent_dbm, 1).b
            for _ in range(count)
        ]
        noisy = Waves(noisy.a, np.abs(each).mean(axis=0) * np.exp(1j * np.angle(noisy.b)))
    return Reading(noisy, bool((sent_dbm < asked_dbm).any()), bool((excess > 1).any()))
