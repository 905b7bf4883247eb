"""Sampled p-values rest on these points, so no release of scipy may move them."""

import pytest
from numpy.testing import assert_allclose

from statsmodels_pwr.inference.sampling import _sobol

# qmc.Sobol(2, seed=seed).random(2)[1], in scipy 1.17.
POINTS = {1: [0.838384717, 0.104060153], 2: [0.623634311, 0.702954048], 3: [0.27540258, 0.01774493]}


@pytest.mark.parametrize("seed", POINTS)
def test_the_points_stay(seed):
    assert_allclose(_sobol(2, seed).random(2)[1], POINTS[seed], atol=1e-9)
