"""Single-step p-values for many correlations at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from statsmodels_pwr.inference.families import Family
from statsmodels_pwr.inference.sampling import batched_sf


@pytest.mark.parametrize("groups", [3, 6, 12, 30])
@pytest.mark.parametrize("df", [5, 40, np.inf])
def test_equals_the_studentized_range(groups, df):
    loadings = Family.of_pairs(groups).weights[None] / np.sqrt(2)
    t = stats.studentized_range.isf(0.05, groups, df) / np.sqrt(2)
    assert_allclose(batched_sf(loadings, np.array([[t]]), np.array([[df]]), True), 0.05, atol=0.002)


def test_one_side_of_independent_statistics():
    t = stats.norm.ppf(0.95**0.25)
    found = batched_sf(np.eye(4)[None], np.array([[t]]), np.array([[np.inf]]), False)
    assert_allclose(found, 0.05, atol=0.002)
