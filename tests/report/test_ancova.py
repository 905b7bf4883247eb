"""The report of `ancova`, against R and statsmodels; and the members that came with it."""

import csv
import io
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.anova import anova_lm

from statsmodels_pwr import ancova, datasets, pairwise_rank_test
from tests.helpers import ANOREXIA, BARLEY, ignore_cautions, random_frame

# Written by the R script beside it.
PEERS = json.loads((Path(__file__).parents[1] / "r" / "ancova.json").read_text())


def table_of(name):
    data = datasets.load(name)
    return data if name == "fibre" else data.drop([0, 1, 2, 3, 12, 24, 25, 26, 47, 48])


def section(res, title):
    """Give the rows of a printed table, by label."""
    (table,) = (t for t in res.summary().tables if t.title.startswith(title))
    head, *rows = table.data
    return {row[0]: dict(zip(head, row, strict=True)) for row in rows}


def words(res):
    return " ".join(str(res).split())


@pytest.mark.parametrize("name", PEERS)
def test_least_squares_equals_r_and_statsmodels(name):
    peer, data = PEERS[name], table_of(name)
    res, ols = ancova(peer["formula"], data, method="ls"), smf.ols(peer["formula"], data).fit()
    table = res.anova_table(full=True).rename({"Residual": "Residuals"}).loc[peer["terms"]]
    assert_allclose(table["sum_sq"], peer["sum_sq"])
    assert_allclose(table["F"].iloc[:-1], peer["F"][:-1])
    squares = anova_lm(ols, typ=2)["sum_sq"]
    eta = (squares / (squares + ols.ssr)).drop("Residual")
    assert_allclose(table.loc[eta.index, "partial_eta_sq"], eta)
    assert_allclose(res.adjusted_means()[["estimate", "ci_lower", "ci_upper"]], peer["means"])
    # emmeans takes the studentized range, which is approximate beside a covariate.
    assert_allclose(res.pvalue, peer["pvalue"], atol=0.003)
    assert_allclose(res.covariate_slopes().drop(columns="std_err"), [peer["slope"]])
    assert_allclose([res.resid, res.fittedvalues], [ols.resid, ols.fittedvalues], atol=1e-9)
    assert res.resid.index.equals(data.index)
    printed = section(res, "Terms")
    assert_allclose([float(printed[t]["SS"]) for t in squares.index], squares, atol=0.051)


def test_simple_effects_equal_emmeans():
    res = ancova(PEERS["cabbages"]["formula"], table_of("cabbages"), method="ls", by="cultivar")
    table = res.simple_effects()
    assert table.index.tolist() == ["c39", "c52"]
    # emmeans rounds its F to three decimals.
    assert_allclose(table["pvalue"], PEERS["cabbages"]["simple"], atol=5e-4)
    with pytest.raises(ValueError, match="needs strata"):
        res.model.from_formula("vitamin_c ~ date", table_of("cabbages")).fit().simple_effects()


@pytest.mark.parametrize("method", [None, "ls", "ordinal", "pwr_w"])
@ignore_cautions
def test_the_page_agrees_with_the_members(anorexia, method):
    res = ancova(ANOREXIA, anorexia, method=method)
    frame, printed = res.summary_frame(), list(section(res, "Comparisons").values())
    shown = np.exp if method == "ordinal" else np.array
    got = [[float(cell) for cell in list(row.values())[1:4]] for row in printed]
    assert_allclose(got, shown(frame[["effect", "ci_lower", "ci_upper"]]), rtol=0.005, atol=0.005)
    assert_allclose([float(row["p adj"].lstrip("<")) for row in printed], res.pvalue, atol=1e-3)
    means = section(res, "Typical" if method in (None, "pwr_w") else "Means")
    assert_allclose(
        [float(r["adjusted"]) for r in means.values()], res.adjusted_means()["estimate"], atol=0.05
    )
    raw = anorexia.groupby("treatment")["weight_after"].agg(
        "median" if method in (None, "pwr_w") else "mean"
    )
    assert_allclose([float(r["raw"]) for r in means.values()], raw, atol=0.051)
    assert ("come from the joint rank fit" in words(res)) == (method == "pwr_w")
    for pvalue in res.pvalue[res.pvalue > 0.001]:
        assert f"p = {pvalue:.3f}".replace("0.", ".") in res.write_up()


def test_other_methods_are_the_calls_that_name_them(anorexia):
    res = ancova(ANOREXIA, anorexia)
    assert res.method == "joint"
    assert_allclose(
        res.effect,
        -np.diff(res.adjusted_means()["estimate"].to_numpy()[[[0, 1], [0, 2], [1, 2]]]).ravel(),
    )
    row = section(res, "Comparisons")["CBT - Cont"]
    for column, options in [
        ("pairwise ranks", {}),
        ("least squares", {"method": "ls", "equal_var": "auto"}),
    ]:
        assert row[column] == f"{pairwise_rank_test(ANOREXIA, anorexia, **options).pvalue[0]:.3f}"
    assert "depends on the method" in words(res)
    assert "higher in FT than in CBT and Cont" in words(res)


def test_a_blind_test_is_left_out():
    data = random_frame(0, (3, 3, 3, 3))
    assert "pairwise ranks" not in str(ancova("y ~ C(g)", data))


@pytest.mark.parametrize(
    ("response", "method"),
    [
        ("I(improved > 0)", "ordinal"),
        ("C(improved, levels=[0, 1, 2])", "ordinal"),
        ("improved", "joint"),
    ],
)
def test_the_fit_goes_by_the_response(response, method):
    assert ancova(f"{response} ~ treatment + age", datasets.load("arthritis")).method == method


@pytest.mark.parametrize("method", [None, "ls", "pwr_w"])
@pytest.mark.parametrize("formula", [BARLEY, "yield_1932 ~ C(variety) * yield_1931"])
@ignore_cautions
def test_five_groups_fit_on_a_page(barley, formula, method):
    lines = str(ancova(formula, barley, method=method).summary()).splitlines()
    assert len(lines) <= 66
    assert max(map(len, lines)) <= 80


@ignore_cautions
def test_failed_checks_give_calls_that_mend_them():
    data = random_frame(1, (40, 40, 40)).assign(
        y=lambda d: d.y * (1 + 2 * (d.g == 2)) + 4 * d.x * d.g
    )
    data.loc[7, "y"] += 60
    checks = dict(
        ancova("y ~ C(g) + x", data, method="ls", equal_var="auto").summary().tables[-1].data
    )
    assert "at the index 7" in checks["Outlying rows"]
    assert "2 is the widest" in checks["Equal spreads"]
    slopes = ancova(checks["Parallel slopes"].partition("fitting: ")[2], data).covariate_slopes()
    assert_allclose(np.diff(slopes["estimate"]), 4, atol=1.5)
    bent = data.assign(y=np.sin(data.index) + 2 * data.x**2)
    formula = dict(ancova("y ~ C(g) + x", bent, subset=bent.g < 2).summary().tables[-1].data)[
        "Straight lines"
    ]
    assert ancova(formula.partition("fit: ")[2], bent).resid.std() < 1


def test_spreads_are_brown_and_forsythes_test(anorexia):
    res = ancova(ANOREXIA, anorexia, method="ls")
    peer = stats.levene(*(part for _, part in res.resid.groupby(anorexia.treatment)))
    assert dict(res.summary().tables[-1].data)["Equal spreads"] == f"p = {peer.pvalue:.3f}"


def test_labels_stay_text_in_every_format():
    data = random_frame(0).assign(g=lambda d: np.array(["<b>", "=1+1", "5% $a$", "x_y"])[d.g])
    res = ancova("y ~ g + x", data)
    summary = res.summary()
    assert "<b>" not in res._repr_html_()
    assert r"5\% \$a\$" in summary.as_latex()
    cells = [cell for row in csv.reader(io.StringIO(summary.as_csv())) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith("=") for cell in cells)


OPTIONS = [
    ("y ~ C(g) * C(b) + x", {"by": "b"}),
    ("y ~ C(g) * x", {"at": {"x": [-1 / 3, 1]}, "control": 0, "alternative": "greater"}),
    ("y ~ C(g) * x + z", {"slope": "x", "equal_var": False}),
    ("y ~ C(g) + x", {"cluster": np.arange(72) // 3}),
    ("y ~ C(g) + cr(x, df=3)", {"contrasts": "polynomial", "adjust": "holm"}),
    ("y ~ C(g) + x", {"alternative": "equivalence", "margin": 2}),
    ("y ~ C(g):C(b)", {"adjust": "fdr_bh"}),
    ("y ~ C(g) + C(b)", {"dist": "permutation", "n_resamples": 199}),
    ("y ~ C(g) + x", {"scores": "normal", "align": "ols"}),
    ("y ~ C(g)", {"method": "sdcf"}),
    ("np.round(y / 3) ~ C(g) + C(b)", {"method": "pwr_w"}),
    ("I(y > 1) ~ C(g) * x", {"slope": "x"}),
]


@pytest.mark.parametrize(("formula", "options"), OPTIONS)
@ignore_cautions
def test_every_design_is_reported_and_stored(formula, options):
    data = random_frame(0, (18, 18, 18, 18), [0, 0, 1, 2])
    res = ancova(formula, data, **options)
    named = {"method": res.method, "equal_var": res._analysis.method.options.equal_var}
    assert_allclose(res.pvalue, pairwise_rank_test(formula, data, **options | named).pvalue)
    loaded = pickle.loads(pickle.dumps(res))
    assert type(loaded) is type(res)
    assert str(loaded) == str(res)
    assert not re.search(r"\bnan\b", str(res) + res.write_up())
    assert max(map(len, str(res.summary()).splitlines())) <= 80


def test_a_log_response_in_its_own_units(anorexia):
    res = ancova("np.log(weight_after) ~ treatment + weight_before", anorexia, method="ls")
    text = str(res.summary(back_transform=True))
    assert "Geometric means of weight_after" in text
    assert f"{stats.gmean(anorexia.weight_after[anorexia.treatment == 'FT']):.1f}" in text


@pytest.mark.parametrize("method", ["ls", "joint", "pwr_w", "ordinal"])
@ignore_cautions
def test_planned_comparisons_are_each_on_their_own(anorexia, method):
    res = pairwise_rank_test(ANOREXIA, anorexia, method=method, adjust="none")
    assert_allclose(res.pvalue, res.pvalue_raw)
    alone = pairwise_rank_test(ANOREXIA, anorexia, method=method, contrasts=[("CBT", "FT")])
    assert_allclose(
        res.conf_int()[1], alone.conf_int()[0], atol=0.25 if method == "pwr_w" else 1e-6
    )
    assert "on its own" in words(res)
    assert "not adjusted" in res.write_up()


@pytest.mark.parametrize(
    "options", [{"method": "ls"}, {}, {"cluster": np.arange(72) // 2}, {"method": "ordinal"}]
)
@ignore_cautions
def test_slopes_by_group_are_those_of_slope(anorexia, options):
    formula = "weight_after ~ treatment * weight_before + np.sqrt(order)"
    data = anorexia.assign(order=np.arange(72) % 7)
    table = ancova(formula, data, **options).covariate_slopes()
    expected = ancova(formula, data, slope="weight_before", **options).adjusted_means()
    assert_allclose(table.loc["weight_before"], expected.drop(columns="n"), rtol=1e-4)
    assert table.index[-1] == ("np.sqrt(order)", "all")


def test_residuals_leave_out_no_cluster_effects():
    data = datasets.load("oats")
    res = ancova("grain ~ variety + nitrogen", data, cluster=["block", "variety"], method="ls")
    assert_allclose(res.resid, smf.ols("grain ~ variety + nitrogen", data).fit().resid)
    assert list(res.anova_table(full=True)) == list(res.anova_table())


def test_the_papers_summary_invites_no_arithmetic(anorexia):
    text = words(pairwise_rank_test(ANOREXIA, anorexia))
    assert "std err" not in text
    assert "summed over the pairs" in text
    assert "The slopes differ" in text
    plain = words(
        pairwise_rank_test("strength ~ machine + diameter", table_of("fibre"), method="ls")
    )
    assert "Tukey's test" in plain
    assert not re.search(r"\*|Scores|dropped", plain)
    assert "Dunnett's test" in words(
        pairwise_rank_test(ANOREXIA, anorexia, method="ls", control="Cont")
    )


def test_tables_say_that_words_count_as_codes():
    data = datasets.load("arthritis")
    data["improved"] = pd.Categorical.from_codes(data.improved, ["none", "some", "marked"], True)
    res = ancova("improved ~ treatment + age", data)
    assert "0 = none" in str(res.adjusted_means())
    assert "0 = none" in str(res.group_table())
    assert "of the codes" in str(res)


def test_the_write_up_owns_to_failed_checks_and_tests_no_lower_term(anorexia):
    text = ancova(ANOREXIA, anorexia).write_up()
    assert "the slopes differed between the groups (p = .025)" in text
    assert "more curved" in text
    assert "at the mean of weight_before" in text
    text = ancova("weight_after ~ treatment * weight_before", anorexia, method="ls").write_up()
    assert "interaction treatment:weight_before was significant, F(2, 66) = 5.41" in text
    assert "effect of treatment" not in text


@ignore_cautions
def test_the_write_up_says_when_ranks_gave_least_squares():
    sentence, data = "that fit equalled least squares", random_frame(0, (20, 20, 20))
    assert sentence not in ancova("y ~ C(g)", data).write_up()
    assert sentence not in ancova("y ~ C(g)", data, method="ls").write_up()
    data["y"] = data.y.where(data.index % 10 == 0, 0)
    res = ancova("y ~ C(g)", data)
    assert_allclose(res.effect, ancova("y ~ C(g)", data, method="ls").effect)
    assert sentence in res.write_up()
