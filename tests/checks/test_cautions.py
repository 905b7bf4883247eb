"""Warnings. Any warning that a test does not expect is an error."""

import numpy as np
import pytest
from scipy import stats

from statsmodels_pwr import PairwiseRank, PairwiseRankWarning, datasets, pairwise_rank_test

from ..helpers import ANOREXIA, random_frame, stacked


def test_shrunk_scale():
    penguins = datasets.load("penguins")
    with pytest.warns(PairwiseRankWarning, match="Gentoo.*shrunk.*adjust='closed'") as caught:
        pairwise_rank_test("body_mass_g ~ C(species)", penguins, adjust="single-step")
    assert caught[0].filename == __file__
    pairwise_rank_test("body_mass_g ~ C(species)", penguins)


def test_small_groups():
    model = PairwiseRank(*stacked([1, 4, 5, 9], [2, 3, 7, 8, 11]))
    with pytest.warns(PairwiseRankWarning, match="fewer than 5 rows for 0.*joint"):
        model.fit("pwr_w")
    model.fit()
    model.fit(dist="permutation")


def test_perfect_fit():
    with pytest.warns(PairwiseRankWarning, match="perfect for '0 - 1'"):
        res = PairwiseRank(*stacked([0] * 8, [1] * 8)).fit()
    assert res.statistic[0] == pytest.approx(-np.sqrt(15))


@pytest.mark.parametrize(
    ("sizes", "spreads", "warns"),
    [
        ((8, 30, 30), (3, 1, 1), True),
        ((8, 30, 30), (1, 1, 1), False),
        ((30, 30, 30), (3, 1, 1), False),
        ((8, 30, 30), (1, 3, 3), False),
    ],
)
def test_unequal_sizes_and_spreads(recwarn, sizes, spreads, warns):
    quantiles = [
        sd * stats.norm.ppf((np.arange(n) + 0.5) / n) for n, sd in zip(sizes, spreads, strict=True)
    ]
    PairwiseRank(*stacked(*quantiles)).fit("pwr_w")
    assert any("Group 0 is both smaller" in str(w.message) for w in recwarn) == warns


@pytest.mark.parametrize("right", ["date * cultivar", "date * head_weight", "date / head_weight"])
def test_interactions_with_few_rows(cabbages, right):
    pairwise_rank_test(f"vitamin_c ~ {right}", cabbages)
    with pytest.warns(PairwiseRankWarning, match="fewer than 10 rows for each cell or slope"):
        pairwise_rank_test(f"vitamin_c ~ {right}", cabbages[::2], method="pwr_w")
    assert pairwise_rank_test(f"vitamin_c ~ {right}", cabbages[::2]).method == "joint"


def test_robust_effects_of_small_blocks():
    data = random_frame(0, (10, 10, 10), n_blocks=10)
    assert "hybrid" in str(pairwise_rank_test("y ~ C(g) + C(b)", data))
    with pytest.warns(PairwiseRankWarning, match="small blocks.*align='hybrid'"):
        pairwise_rank_test("y ~ C(g) + C(b)", data, align="robust")


def test_ties_broken_by_a_related_covariate():
    rng = np.random.default_rng(0)
    g, y, x = np.repeat(np.arange(3), 200), rng.integers(1, 6, 600), rng.lognormal(size=600)
    assert "Alignment:         robust" in str(PairwiseRank(y, g, x).fit())
    related = PairwiseRank(y, g, x * (0.5 + g))
    with pytest.warns(PairwiseRankWarning, match=r"many ties.*0 - 2.*align=0"):
        related.fit(align="robust")
    default, unaligned = related.fit(), related.fit(align=0)
    assert (default.aligned == y).all()
    assert (default.pvalue == unaligned.pvalue).all()
    assert "none, to keep the response's ties" in str(default)


def test_real_slopes_of_a_rounded_response_are_kept():
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(3), 400)
    x, noise = rng.lognormal(size=1200) * (0.5 + g), rng.normal(size=1200)
    res = PairwiseRank(np.round(x + noise), g, x).fit()
    assert res.align_params["x1"] == pytest.approx(1, abs=0.03)
    with pytest.warns(PairwiseRankWarning, match=r"many ties.*Use: y ~ group \+ cr\(x1"):
        PairwiseRank(np.round(0.12 * x + noise), g, x).fit()


def test_confidence_given_as_alpha(anorexia):
    with pytest.warns(PairwiseRankWarning, match="pass alpha=0.05"):
        pairwise_rank_test(ANOREXIA, anorexia).conf_int(0.95)


def test_options_that_least_squares_ignores(anorexia):
    with pytest.warns(PairwiseRankWarning, match="ignores align"):
        pairwise_rank_test(ANOREXIA, anorexia, method="ls", align="robust")
