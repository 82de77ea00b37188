"""How much noise a corrected sweep has, and what stands clear of it.

Noise is the standard deviation of the real and of the imaginary part of each S-parameter, in the
shape of the S-parameters.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from wafercal.network.network import Complex, Mask, Real

ROUNDING = 1e-7  # -140 dB, for data that have no noise: its square is still above rounding
ASSUMED = 1e-4  # -80 dB, for a sweep too short to show its own
CLEAR = 5  # standard deviations, which noise alone reaches at 4 points in a million
_ORDER, _BLOCK, _FEWEST = 4, 24, 9
_GAIN = 70**0.5  # of fourth differences, for white noise
# The median size of unit noise, and of the swing of its magnitude.
_MEDIAN_COMPLEX, _MEDIAN_MAGNITUDE = 1.177, 0.442
_FAINT = 0.01  # -40 dB, above the noise of any usable sweep
_UNEVEN = 5  # how much noisier than the quietest S-parameter another may be


def noise_of_sweep(s: Complex, points: NDArray[np.intp] | slice = slice(None)) -> Real:
    """At these points, from the roughness of (points, ports, ports) data in blocks around them.

    A trace that turns quickly is rough too. But its magnitude is not, or else another trace is not.
    """
    if len(s) < _FEWEST:
        return np.full(s[points].shape, ASSUMED)
    blocks, block_of_point = _blocks(s, points)
    sizes = np.abs(blocks)
    rough = np.minimum(_roughness(blocks) / _MEDIAN_COMPLEX, _roughness(sizes) / _MEDIAN_MAGNITUDE)
    quietest = np.where(rough > 0, rough, np.inf).min(axis=(0, 1))
    size = _median(sizes[..., _ORDER:])
    only_noise = (size < _FAINT) & (size < 3.5 * rough)
    bounded = np.minimum(rough, _UNEVEN * quietest)
    by_block = np.maximum(np.where(only_noise, size / _MEDIAN_COMPLEX, bounded), ROUNDING)
    return np.asarray(by_block.take(block_of_point, -1).transpose(2, 0, 1))


def _blocks(s: Complex, points: NDArray[np.intp] | slice) -> tuple[Complex, NDArray[np.intp]]:
    """Those that span the points, as (ports, ports, blocks, points), and which each point is in."""
    differences = len(s) - _ORDER
    count = max(differences // _BLOCK, 1)
    numbers = np.arange(len(s))[points] * count // len(s)
    first, last = numbers.min(), numbers.max()
    starts = np.arange(first, last + 1) * differences // count
    members = starts[:, None] + np.arange(differences // count + _ORDER)
    return s.transpose(1, 2, 0).take(members, -1), numbers - first


def _roughness(blocks: Complex | Real) -> Real:
    return _median(np.abs(np.diff(blocks, _ORDER))) / _GAIN


def _median(blocks: Real) -> Real:
    return np.sort(blocks)[..., blocks.shape[-1] // 2]


def unmeasured_ports(s: Complex) -> list[int]:
    """The ports whose drive gave only zeros or noise, at every receiver."""
    faint = reduce(np.maximum, np.abs(s).swapaxes(0, 1)) < _FAINT  # quicker than max(axis=1)
    if not (faint.mean(axis=0) > 0.9).any():
        return []
    noise = noise_of_sweep(s) if len(s) >= _FEWEST else ROUNDING
    empty: Mask = faint & (np.abs(s) < CLEAR * noise).all(axis=1)
    return [port for port, share in enumerate(empty.mean(axis=0), 1) if share > 0.9]
