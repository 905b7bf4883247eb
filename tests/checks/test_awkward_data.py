"""Unequal spreads, bent covariates and rating scales."""

import inspect
import pickle

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.oneway import anova_oneway

from statsmodels_pwr import (
    PairwiseRank,
    PairwiseRankWarning,
    datasets,
    pairwise_rank_test,
    simulate,
)

from .. import reference
from ..helpers import ANOREXIA, METHODS, ignore_cautions, random_frame, stacked

ARTHRITIS = "improved ~ treatment + sex + age"


@pytest.fixture
def samples():
    rng = np.random.default_rng(0)
    return [
        rng.normal(mean, sd, n) for mean, sd, n in [(0, 4, 7), (2, 1, 20), (3, 2, 12), (1, 1, 9)]
    ]


def test_games_howell(samples):
    res = PairwiseRank(*stacked(*samples)).fit("ls", dist="range", equal_var=False)
    for k, (i, j) in enumerate(res.pairs):
        welch = stats.ttest_ind(samples[i], samples[j], equal_var=False)
        assert (res.statistic[k], res.pvalue_raw[k]) == pytest.approx(tuple(welch))
        expected = stats.studentized_range.sf(abs(welch.statistic) * np.sqrt(2), 4, welch.df)
        assert res.pvalue[k] == pytest.approx(expected, abs=1e-6)
    means = res.adjusted_means()
    limits = [stats.ttest_1samp(sample, 0).confidence_interval() for sample in samples]
    assert_allclose(means[["ci_lower", "ci_upper"]], limits)


@pytest.mark.skipif(
    "equal_var" not in inspect.signature(stats.tukey_hsd).parameters, reason="new in scipy 1.16"
)
def test_tukey_hsd_with_unequal_variances(samples):
    res = PairwiseRank(*stacked(*samples)).fit("ls", dist="range", equal_var=False)
    expected, upper = stats.tukey_hsd(*samples, equal_var=False), np.triu_indices(4, 1)
    assert_allclose(res.pvalue, expected.pvalue[upper], atol=1e-6)
    limits = expected.confidence_interval()
    assert_allclose(res.conf_int().T, [limits.low[upper], limits.high[upper]], atol=1e-5)


@pytest.mark.parametrize("method", ["ls", "joint"])
def test_unequal_spreads_equal_the_literal_version(method):
    data = random_frame(3, (12, 20, 16), means=[0, 1, 2], n_blocks=2).eval("y = y * (1 + g)")
    z, y = np.asarray(patsy.dmatrix("C(g) + x + C(b)", data)), data.y.to_numpy()
    free, c = 1 - np.diag(reference.hat(z)), np.linalg.pinv(z)[1:3]
    rows = [data.g == k for k in range(3)]
    a, w = y - reference.hat(z) @ y, np.ones(48)
    if method == "joint":
        b, s, *_ = reference.joint(y, z, 3)
        resid = y - z @ b - np.median(y - z @ b)
        widest = max(np.median(np.abs(resid[r])) for r in rows) / stats.norm.ppf(0.75)
        a, w = reference.joint(y, z, 3, 2 * widest / s)[3:]
    u = np.array([((a[r] / w[r].mean()) ** 2 / free[r]).mean() for r in rows])
    parts = np.array([(c[:, r] ** 2).sum(axis=1) for r in rows]) * u[:, None]
    df = parts.sum(axis=0) ** 2 / sum(
        part**2 / free[r].sum() for part, r in zip(parts, rows, strict=True)
    )
    res = pairwise_rank_test("y ~ C(g) + x + C(b)", data, method=method, control=0, equal_var=False)
    assert_allclose(res.corr * np.outer(res.sd, res.sd), (c * u[data.g]) @ c.T, rtol=1e-6)
    assert_allclose(res.df_denom, df, rtol=1e-6)
    assert str(pickle.loads(pickle.dumps(res))) == str(res)


def strata_of_unlike_spread():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.tile([0, 1], 50), "b": np.repeat(["u", "v"], [80, 20])})
    return data.assign(y=rng.normal(size=100) * np.where(data.b == "v", 6, 1))


@pytest.mark.parametrize("grid", [{"by": "b"}, {"at": {"b": "v"}}])
def test_each_stratum_has_its_own_spreads(grid):
    data = strata_of_unlike_spread()
    first, second = (data.y[(data.b == "v") & (data.g == k)] for k in (0, 1))
    model = PairwiseRank.from_formula("y ~ C(g) * b", data, **grid)
    res, welch = model.fit("ls", equal_var=False), stats.ttest_ind(first, second, equal_var=False)
    assert (res.statistic[-1], res.pvalue_raw[-1]) == pytest.approx(tuple(welch))
    limits = res.adjusted_means()[["ci_lower", "ci_upper"]].iloc[-1]
    assert_allclose(limits, stats.ttest_1samp(second, 0).confidence_interval())
    assert_allclose(model.fit(equal_var=False).sd, res.sd, rtol=0.2)
    with pytest.warns(PairwiseRankWarning, match=r"b=v' is .*equal_var=False"):
        model.fit("joint")


def test_terms_under_unequal_spreads(samples):
    res = PairwiseRank(*stacked(*samples[:2])).fit("ls", equal_var=False)
    welch = stats.ttest_ind(*samples[:2], equal_var=False)
    assert_allclose(res.anova_table(), [[1, welch.df, welch.statistic**2, welch.pvalue]])
    overall = PairwiseRank(*stacked(*samples)).fit("ls", equal_var=False).overall_test()
    welch = anova_oneway(samples, use_var="unequal")
    assert_allclose(
        [overall.fvalue, overall.df_denom, overall.pvalue],
        [welch.statistic, welch.df_denom, welch.pvalue],
    )


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_statistics_with_scales_of_their_own(samples, alternative):
    res = PairwiseRank(*stacked(*samples)).fit("ls", alternative=alternative, equal_var=False)
    oracle, two_sided = reference.MonteCarlo(res.corr), alternative == "two-sided"
    z = stats.norm.isf(res.pvalue_raw / 2 if two_sided else res.pvalue_raw)
    expected = [oracle.sf(one, np.inf, two_sided=two_sided) for one in z]
    assert_allclose(res.pvalue, expected, atol=oracle.atol, rtol=0)
    limits = res.conf_int(res.pvalue.min())
    assert np.abs(limits).min() < 1e-6


def test_a_narrow_group_keeps_its_level_beside_skewed_wide_ones():
    quantiles = (np.arange(200) + 0.5) / 200
    narrow, wide = stats.norm.ppf(quantiles, 10, 0.5), stats.expon.ppf(quantiles, 10, 10)
    means = PairwiseRank(*stacked(narrow, wide, wide)).fit(equal_var=False).adjusted_means()
    assert means["ci_lower"].iloc[0] < 10 < means["ci_upper"].iloc[0]


def test_unequal_spreads_hold_the_error_rate():
    tests = {"equal": {}, "own": {"equal_var": False}}
    table = simulate([0] * 4, [10, 10, 40, 40], scale=[4, 4, 1, 1], procedures=tests, n_reps=600)
    equal, own = (stats.binomtest(round(600 * r), 600, 0.06, "greater").pvalue for r in table.fwer)
    assert equal < 0.001 < own


@pytest.mark.parametrize("method", [*METHODS, "joint"])
def test_the_warning_about_spreads_names_the_cure(method):
    spread = [sd * stats.norm.ppf((np.arange(n) + 0.5) / n) for n, sd in [(10, 4), (40, 1)]]
    model = PairwiseRank(*stacked(*spread))
    with pytest.warns(PairwiseRankWarning, match="equal_var=False"):
        model.fit(method)
    assert model.fit(equal_var=False).method == "joint"


@ignore_cautions
def test_spreads_that_cannot_be_had(samples):
    with pytest.raises(ValueError, match=r"assumes equal spreads.*'joint'"):
        PairwiseRank(*stacked(*samples)).fit("pwr_w", equal_var=False)
    with pytest.raises(ValueError, match="too few rows for 4"):
        PairwiseRank(*stacked(*samples, [1])).fit(equal_var=False)


def bent(kind):
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(3), 200)
    x = {
        "skewed": rng.lognormal(size=600) * (0.5 + g),
        "few values": rng.binomial(4, 0.2 + 0.25 * g),
        "many zeros": rng.lognormal(size=600) * (rng.random(600) < 0.1 + 0.35 * g),
    }[kind]
    return pd.DataFrame(
        {
            "y": 4 * np.sqrt(x) + rng.normal(size=600),
            "g": g,
            "the dose": x,
            "z": rng.normal(size=600),
        }
    )


@pytest.mark.parametrize("method", [*METHODS, "joint"])
@pytest.mark.parametrize("kind", ["skewed", "few values", "many zeros"])
def test_a_bent_covariate_is_named_with_a_formula_that_cures_it(kind, method):
    data = bent(kind)
    with pytest.warns(PairwiseRankWarning, match="differ in 'the dose', whose") as caught:
        res = pairwise_rank_test("y ~ C(g) + z + Q('the dose')", data, method=method)
    (message,) = (str(w.message) for w in caught if "Use: " in str(w.message))
    assert res.linearity_test().pvalue < 1e-6
    assert (
        pairwise_rank_test(message.partition("Use: ")[2], data, method=method).pvalue.min() > 0.01
    )


def test_no_warning_of_a_bend_that_all_groups_share():
    data = bent("skewed").assign(g=np.arange(600) % 3)
    assert pairwise_rank_test("y ~ C(g) + Q('the dose')", data).linearity_test().pvalue < 1e-6


def test_straight_lines_seldom_warn(recwarn):
    rng, g = np.random.default_rng(0), np.repeat(np.arange(3), 40)
    for _ in range(150):
        x = rng.normal(size=120) + g
        PairwiseRank(x + 0.5 * g + rng.normal(size=120), g, x).fit("joint", adjust="b")
    assert stats.binomtest(len(recwarn), 150, 0.03, "greater").pvalue > 0.01


@pytest.mark.parametrize(
    ("right", "wider"),
    [("weight_before", "cr(weight_before, 6)"), ("k", "C(k)"), ("np.log(k)", "C(k)")],
)
def test_linearity_test_by_least_squares(anorexia, right, wider):
    data = anorexia.assign(k=anorexia.weight_before // 6)
    null, full = (smf.ols(f"weight_after ~ treatment + {r}", data).fit() for r in (right, wider))
    result = (
        PairwiseRank.from_formula(f"weight_after ~ treatment + {right}", data)
        .fit("ls", adjust="b")
        .linearity_test()
    )
    assert_allclose([result.fvalue, result.pvalue, result.df_num], full.compare_f_test(null))


def test_linearity_test_needs_something_to_bend(anorexia):
    for right, message in [("1", "no covariate"), ("cr(weight_before, 6)", "already as flexible")]:
        with pytest.raises(ValueError, match=message):
            pairwise_rank_test(f"weight_after ~ treatment + {right}", anorexia).linearity_test()


@ignore_cautions
@pytest.mark.parametrize("method", ["pwr_w", "joint", "ls"])
@pytest.mark.parametrize("decimals", [0, 6])
def test_superiority_is_mann_whitney_with_brunner_munzel(samples, method, decimals):
    samples = [sample.round(decimals) for sample in samples]
    res = PairwiseRank(*stacked(*samples)).fit(method)
    for (i, j), row in zip(res.pairs, res.superiority().itertuples(), strict=True):
        u = stats.mannwhitneyu(samples[i], samples[j]).statistic
        assert row.probability == pytest.approx(u / len(samples[i]) / len(samples[j]))
        t = stats.brunnermunzel(samples[j], samples[i]).statistic
        assert (row.probability - 0.5) / row.std_err == pytest.approx(t)
        assert 0 < row.ci_lower < row.probability < row.ci_upper < 1


def test_superiority_with_covariates_equals_the_literal_version():
    data = random_frame(0, (14, 16), means=[0, 1])
    res = pairwise_rank_test("y ~ C(g) + x + z", data)
    e, x = res.aligned.to_numpy(), np.column_stack([np.ones(30), data.x, data.z])
    s, c = np.sign(e[:, None] - e) / 60, (np.eye(30) - reference.hat(x)) @ (data.g == 0)
    c /= c @ c
    influence = pd.Series(c * s.sum(axis=1) - s @ c).groupby(data.g)
    expected = 0.5 + c @ s.sum(axis=1), np.sqrt(influence.var() @ influence.size())
    assert_allclose(res.superiority().iloc[0, :2], expected)


@ignore_cautions
def test_superiority_in_small_blocks_compares_within_them():
    y = np.random.default_rng(0).integers(5, size=(3, 12)) + np.arange(3)[:, None]
    g, b = np.divmod(np.arange(36), 12)
    found = pairwise_rank_test("y ~ C(g) + C(b)", {"y": y.ravel(), "g": g, "b": b}).superiority()
    wins = (1 + np.sign(y[[0, 0, 1]] - y[[1, 2, 2]])) / 2
    assert_allclose(
        found[["probability", "std_err"]].T, [wins.mean(axis=1), stats.sem(wins, axis=1)]
    )


def ratings_by_stratum():
    counts = {"Au": (5, 20, 75), "Bu": (5, 20, 75), "Av": (20, 15, 5), "Bv": (6, 15, 19)}
    cells = [{"g": g, "b": b, "y": np.repeat([0, 1, 2], n)} for (g, b), n in counts.items()]
    return pd.concat(map(pd.DataFrame, cells), ignore_index=True)


@ignore_cautions
@pytest.mark.parametrize("options", [{}, {"method": "joint"}, {"method": "ls"}, {"method": "pwr"}])
def test_superiority_compares_rows_of_one_stratum(options):
    data = ratings_by_stratum()
    first, second = (data.y[(data.b == "v") & (data.g == g)] for g in "AB")
    share = stats.mannwhitneyu(first, second).statistic / 40**2
    error = abs((share - 0.5) / stats.brunnermunzel(first, second).statistic)

    def found(formula="y ~ g * b", **grid):
        return pairwise_rank_test(formula, data, **grid, **options).superiority().to_numpy()

    assert_allclose(found(by="b")[:, 0], [0.5, share])
    assert_allclose(found(by="b")[1, 1], error)
    assert_allclose(found(at={"b": "v"})[0, :2], [share, error])
    assert_allclose(found()[0, 0], (0.5 + share) / 2)
    assert_allclose(found("y ~ g + b")[0, 0], np.average([0.5, share], weights=[100, 40]))


@ignore_cautions
@pytest.mark.parametrize("method", ["pwr", "joint"])
def test_superiority_in_blocks_allows_for_the_fitted_slope(method):
    rng, g = np.random.default_rng(0), np.tile([0, 1], 60)
    data = {"g": g, "b": np.arange(120) // 10, "x": rng.normal(size=120) + 2.5 * g}
    truth, covered = stats.norm.cdf(-1 / np.sqrt(2)), 0
    for y in g + data["x"] + rng.normal(size=(100, 120)):
        res = pairwise_rank_test("y ~ C(g) + x + C(b)", data | {"y": y}, method=method)
        (found,) = res.superiority().itertuples()
        covered += found.ci_lower <= truth <= found.ci_upper
    assert stats.binomtest(covered, 100, 0.95, "less").pvalue > 0.001


@ignore_cautions
def test_groups_that_lie_apart_keep_an_interval():
    (row,) = (
        PairwiseRank(*stacked(np.arange(10) + 20, np.arange(10))).fit().superiority().itertuples()
    )
    assert (row.probability, row.ci_upper) == (1, pytest.approx(1))
    assert 0.6 < row.ci_lower < 0.8


@ignore_cautions
@pytest.mark.parametrize("shift", [0, 1.8])
def test_coverage_of_superiority(shift):
    rng, g = np.random.default_rng(0), np.repeat([0, 1, 2], 12)
    truth = stats.norm.cdf(np.array([0, -shift, -shift]) / np.sqrt(2))
    covered = 0
    for _ in range(200):
        found = (
            PairwiseRank(shift * (g == 2) + rng.normal(size=36), g).fit(adjust="b").superiority()
        )
        covered += ((found.ci_lower <= truth) & (truth <= found.ci_upper)).all()
    assert stats.binomtest(int(covered), 200, 0.955).pvalue > 0.001


@pytest.mark.parametrize("ordered", [False, True])
def test_a_rating_scale_shows_probabilities(ordered):
    data = datasets.load("arthritis")
    data["improved"] = pd.Categorical(data.improved, ordered=True) if ordered else data.improved
    res = pairwise_rank_test(ARTHRITIS, data)
    (header, row), (found,) = res.summary().tables[1].data, res.superiority().itertuples()
    assert header[1] == "P(>)"
    assert_allclose([float(row[k]) for k in (1, 2, 6, 7)], found[1:], atol=1e-4)
    assert "a shift would say little" in " ".join(str(res).split())
    assert res.plot_simultaneous().axes[0].lines[1].get_xdata() == pytest.approx(
        [found.probability]
    )
    assert res.summary_frame()["effect"].tolist() == res.effect.tolist() != [found.probability]
    assert str(pickle.loads(pickle.dumps(res))) == str(res)


def test_other_responses_keep_their_effects(anorexia):
    assert "P(>)" not in str(pairwise_rank_test(ANOREXIA, anorexia.round()))
    assert "P(>)" not in str(pairwise_rank_test(ARTHRITIS, datasets.load("arthritis"), method="ls"))


def test_the_joint_fit_warns_of_a_wide_group_of_any_size():
    spread = [sd * stats.norm.ppf((np.arange(20) + 0.5) / 20) for sd in (3, 1, 1)]
    with pytest.warns(PairwiseRankWarning, match="Group 0 is more spread out than the other"):
        PairwiseRank(*stacked(*spread)).fit("joint")


def test_a_rating_scale_that_must_keep_its_shifts_says_so():
    res = pairwise_rank_test(ARTHRITIS, datasets.load("arthritis"), contrasts="mean")
    assert "their size says little" in " ".join(str(res).split())
