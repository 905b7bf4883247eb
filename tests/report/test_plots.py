from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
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
