"""Averages run over the cells that exist."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from statsmodels_pwr import pairwise_rank_test

from ..helpers import ignore_cautions

pytestmark = ignore_cautions


def trial(blocks):
    """Three groups twice in each block, with `blocks` in each of two sites."""
    site = np.repeat([0, 1], blocks)
    g, blk, _ = np.indices((3, len(site), 2)).reshape(3, -1)
    data = pd.DataFrame(
        {"g": g, "blk": blk, "site": site[blk], "within": blk - blocks[0] * site[blk]}
    )
    data["y"] = g * (1 + data.site) + blk**2 + np.random.default_rng(0).normal(size=len(g))
    return data.astype(dict.fromkeys(["g", "blk", "site", "within"], "category"))


@pytest.mark.parametrize("blocks", [(3, 3), (2, 4)])
@pytest.mark.parametrize(
    "right",
    [
        "g + site/blk",
        "g + site/C(blk, Sum)",
        "g + C(site, Helmert)/within",
        "g + site + blk",
        "g + C(blk, Sum) + site",
        "g * site + blk",
        "g * C(site, Sum) + site:within",
    ],
)
def test_nested_factors_in_any_coding(blocks, right):
    data = trial(blocks)
    # Blocks count equally within a site, and sites count equally.
    by_site = data.groupby(["g", "site"], observed=True).y.mean().unstack()
    if "*" not in right:
        level = by_site.to_numpy().mean()
        expected = level + data.groupby("g", observed=True).y.mean() - data.y.mean()
    else:
        expected = by_site.mean(axis=1)
    res = pairwise_rank_test(f"y ~ {right}", data, method="ls")
    assert_allclose(res.group_table()["adjusted"], expected)


@pytest.mark.parametrize(
    "right", ["site * within", "C(site, Sum) * C(within, Poly)", "site:within"]
)
def test_an_empty_cell_among_the_other_factors(right):
    data = trial((3, 2))
    res = pairwise_rank_test(f"y ~ g + {right}", data, method="ls")
    assert_allclose(res.group_table()["adjusted"], data.groupby("g", observed=True).y.mean())
