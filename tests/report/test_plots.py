from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from statsmodels_pwr import pairwise_rank_test

from ..helpers import ANOREXIA, random_frame


def test_simultaneous(anorexia):
    res = pairwise_rank_test(ANOREXIA, anorexia)
    figure, ax = plt.subplots()
    assert res.plot_simultaneous(ax) is figure
    zero, rejected, accepted = ax.lines
    assert list(zero.get_xdata()) == [0, 0]
    assert_allclose(rejected.get_xdata(), res.effect[res.reject])
    assert_allclose(accepted.get_xdata(), res.effect[~res.reject])
    assert rejected.get_marker() != accepted.get_marker()
    assert_allclose(np.array(ax.collections[0].get_segments())[:, :, 0], res.conf_int()[res.reject])


def test_open_limits_get_arrows(anorexia):
    (ax,) = pairwise_rank_test(ANOREXIA, anorexia, alternative="greater").plot_simultaneous().axes
    assert sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() == ">") == 3
    assert "no limit on this side" in [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(("control", "letters"), [(None, ["b", "a", "b"]), ("Cont", [])])
def test_aligned(anorexia, control, letters):
    res = pairwise_rank_test(ANOREXIA, anorexia, control=control)
    (ax,) = res.plot_aligned().axes
    rows = anorexia.treatment == "CBT"
    assert_allclose(ax.lines[0].get_xdata(), np.sort(anorexia.weight_after[rows]))
    assert_allclose(ax.lines[3].get_xdata(), np.sort(res.aligned[rows]))
    assert [text.get_text() for text in ax.texts] == letters


@pytest.mark.parametrize("plot", ["plot_simultaneous", "plot_aligned"])
def test_long_literal_labels_stay_apart(plot):
    data = random_frame(0, [8] * 10, np.arange(10))
    # As mathematics, this label would not even parse.
    data["g"] = r"a long label from $\oops to $9, number " + data.g.astype(str)
    figure = getattr(pairwise_rank_test("y ~ g + x", data), plot)()
    figure.canvas.draw()
    boxes = [label.get_window_extent() for label in figure.axes[0].get_yticklabels()]
    assert all(box.x0 >= 0 for box in boxes)
    assert not any(a.overlaps(b) for a, b in pairwise(boxes))


def test_dollars_where_matplotlib_does_not_parse_them():
    data = random_frame(0, [12] * 2)
    with plt.rc_context({"text.parse_math": False}):
        (ax,) = (
            pairwise_rank_test("y ~ g", data.assign(g="$" + data.g.astype(str))).plot_aligned().axes
        )
    assert [label.get_text() for label in ax.get_yticklabels()] == ["$0", "$1"]


@pytest.mark.parametrize("right", ["+ x", "* x", "* np.exp(x)", "+ bs(x, 4)", "* x + z + C(b)"])
def test_fit_draws_the_models_lines(right):
    data = random_frame(0, (20, 25))
    (ax,) = pairwise_rank_test(f"y ~ C(g) {right}", data, method="ls").plot_fit("x").axes
    ols = smf.ols(f"y ~ C(g) {right}", data).fit()
    for g, (points, line) in enumerate([ax.lines[:2], ax.lines[2:]]):
        rows = data[data.g == g].assign(z=data.z.mean())
        expected = np.mean([ols.predict(rows.assign(b=b)) for b in range(3)], axis=0)
        assert_allclose(line.get_ydata(), expected[np.argsort(rows.x.to_numpy())])
        assert_allclose(points.get_xydata().T, [rows.x, expected + ols.resid[rows.index]])
    assert ("adjusted" in ax.get_ylabel()) == ("z" in right)


def test_fit_needs_a_covariate(anorexia):
    with pytest.raises(ValueError, match="no numeric covariate"):
        pairwise_rank_test("weight_after ~ treatment", anorexia).plot_fit()
    with pytest.raises(ValueError, match="Did you mean 'weight_before'"):
        pairwise_rank_test(ANOREXIA, anorexia).plot_fit("weight")


def test_residuals(anorexia):
    fitted, grouped, normal = (
        pairwise_rank_test(ANOREXIA, anorexia, method="ls").plot_residuals().axes
    )
    ols = smf.ols(ANOREXIA, anorexia).fit()
    assert_allclose(fitted.lines[0].get_xydata().T, [ols.fittedvalues, ols.resid])
    assert_allclose(grouped.lines[2].get_xdata(), np.sort(ols.resid[anorexia.treatment == "FT"]))
    assert_allclose(normal.lines[0].get_ydata(), np.sort(ols.resid))


def test_many_rows_are_thinned_but_keep_their_extremes():
    data = random_frame(0, (5000, 5000))
    data.loc[7, "y"] = 101
    res = pairwise_rank_test("y ~ C(g) + x", data, method="joint")
    for ax in (res.plot_fit().axes[0], res.plot_residuals().axes[0]):
        drawn = np.concatenate([line.get_ydata() for line in ax.lines])
        assert len(drawn) < 3500
        assert drawn.max() > 90


def test_nothing_aligned_gives_one_strip(anorexia):
    (ax,) = pairwise_rank_test("weight_after ~ treatment", anorexia).plot_aligned().axes
    assert sum(line.get_marker() != "None" for line in ax.lines) == 3
