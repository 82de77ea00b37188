"""What a sweep says about the bench: drift, a change in det(T_m), or a missed contact."""

import numpy as np

from wafercal.calibration.calibration import Calibration
from wafercal.network.network import Complex, Real

LIKE_LIFTED = 0.02
LEAST_TRANSMISSION = 0.03  # -30 dB
_BANDS = 8
_TINY = 1e-12


def drift(calibration: Calibration, raw: Complex, baseline: Complex) -> float:
    """The largest change in the corrected S-parameters of something that should not change."""
    return float(np.abs(calibration.terms.correct(raw) - calibration.terms.correct(baseline)).max())


def difference(before: Complex, now: Complex) -> float:
    """Of two corrected sweeps of a device. Its gain multiplies every error, so is divided out."""
    gain = np.abs(before).max(axis=1, keepdims=True)  # by the port that drives
    return float((np.abs(now - before) / np.maximum(gain, 1)).max())


def nonreciprocity(s: Complex) -> float | None:
    """|det(T_m) over the calibration's, less 1|, which is S12/S21 - 1 once corrected.

    The worst of a few bands and of all pairs of ports, each fitted so that noise averages out.
    Where only the reverse transmits, it is S21/S12 - 1. None if too little passes either way.
    """
    first, second = np.triu_indices(s.shape[-1], 1)
    forward, reverse = s[:, second, first], s[:, first, second]
    starts = np.unique(np.linspace(0, len(s), _BANDS, endpoint=False).astype(int))
    least = LEAST_TRANSMISSION**2 * np.diff(starts, append=len(s))[:, None]
    forward_power = np.add.reduceat(np.abs(forward) ** 2, starts)
    reverse_power = np.add.reduceat(np.abs(reverse) ** 2, starts)
    power = np.where(forward_power > least, forward_power, reverse_power)
    enough = power > least
    if not enough.any():
        return None
    ratio = np.add.reduceat(reverse * forward.conj(), starts)[enough] / power[enough]
    return float(np.abs(ratio - 1).max())


def missed_ports(raw: Complex, lifted: Complex, within: float = LIKE_LIFTED) -> list[int]:
    """The ports that read as the lifted probes did, over nine tenths of the sweep."""
    apart, levels = _magnitudes(raw - lifted), _magnitudes(lifted)
    size = levels.diagonal().T
    # A tip in the air couples to its neighbours, and so passes on a share of what changes there.
    coupling = levels * (1 - np.eye(len(size)))[..., None]
    relative = 1 / np.maximum(size, _TINY)
    received = apart - np.einsum("ikf,kjf->ijf", coupling * relative, apart)
    sent = apart - np.einsum("ikf,kjf->ijf", apart, coupling * relative[:, None])
    alike = within * size > np.maximum(received.max(axis=1), sent.max(axis=0))
    return [port for port, share in enumerate(alike.mean(axis=1), 1) if share > 0.9]


def _magnitudes(s: Complex) -> Real:
    """As (ports, ports, points), since numpy is slow along a short last axis."""
    return np.ascontiguousarray(np.abs(s).transpose(1, 2, 0))
