"""The cheap bounds that spare a check its full work never hide what it would have found."""

import numpy as np
import pytest

from wafercal.network.network import size_bound
from wafercal.network.parameters import gain_exceeds


@pytest.mark.parametrize("ports", [1, 2, 3, 4])
def test_gain_exceeds_agrees_with_the_singular_values(ports):
    rng = np.random.default_rng(ports)
    for _ in range(100):
        s = rng.normal(size=(3, ports, 2 * ports)).view(complex)
        s *= rng.random((ports, ports)) ** 8  # lopsided, so that the bound is often tight
        gain = np.linalg.svd(s, compute_uv=False).max()
        assert gain_exceeds(s, 0.9999 * gain)
        assert not gain_exceeds(s, 1.0001 * gain)


def test_a_point_without_a_value_hides_no_gain_at_another():
    s = np.array([np.full((2, 2), np.nan), [[0, 1.1], [1.1, 0]]], complex)
    assert gain_exceeds(s, 1.03)


@pytest.mark.parametrize("degrees", range(0, 360, 45))
def test_size_bound_is_never_below_a_magnitude(degrees):
    values = np.full((2, 6), 0.01 + 0j)
    values[1, 4] = np.exp(1j * np.radians(degrees))
    for view in (values, values[::-1], values[:, ::2], values.T):
        assert 1 <= size_bound(view) < 1.42
