import numpy as np
import pytest

from wafercal.devices.noise import noise_of_sweep


@pytest.mark.parametrize("count", [5, 9, 52, 401])
def test_the_noise_at_some_points_is_that_of_the_whole_sweep_there(count):
    random = np.random.default_rng(count)
    rising = np.geomspace(1e-5, 1e-3, count)[:, None, None]
    s = 0.5 + rising * (random.normal(size=(count, 3, 3, 2)) @ [1, 1j])
    whole = noise_of_sweep(s)
    for points in ([0], [count - 1], [count // 2, 1], range(count // 3, count)):
        assert np.array_equal(noise_of_sweep(s, np.array(points)), whole[points])
