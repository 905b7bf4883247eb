"""The shift search against evaluating the statistic between all differences."""

import numpy as np
import pytest

from statsmodels_pwr.ranks import shift_search
from statsmodels_pwr.ranks.scores import Scores

from .. import reference


def search_of(u, v, c, scores="wilcoxon"):
    groups = shift_search.SortedGroup(u), shift_search.SortedGroup(v)
    return shift_search.ShiftSearch(groups, (c[: len(u)], c[len(u) :]), Scores(scores, []))


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("scores", reference.SCORES)
@pytest.mark.parametrize("window", [8, shift_search.WINDOW])
def test_outermost_crossings(monkeypatch, seed, scores, window):
    monkeypatch.setattr(shift_search, "WINDOW", window)
    rng = np.random.default_rng(seed)
    u, v = (rng.lognormal(size=n).round(1 if seed % 2 else 6) for n in (11, 14))
    c = np.concatenate([np.full(11, 1 / 11), np.full(14, -1 / 14)])
    # Within one window, s may rise and fall.
    c += rng.uniform(-1, 1, 25) * (0.05 if window == 8 else 0.3)
    edges = np.concatenate([[-np.inf], np.unique(np.subtract.outer(u, v).round(9)), [np.inf]])
    middles = (edges[1:].clip(max=99) + edges[:-1].clip(min=-99)) / 2
    phi = reference.SCORES[scores]
    s = np.array([c @ reference.centred_scores(np.append(u - d, v), phi) for d in middles])
    search = search_of(u, v, c, scores)
    for level in np.array([0, 0.3, -0.6, 0.9]) * min(s[0], -s[-1]):
        assert search.lowest(level) == pytest.approx(edges[:-1][s <= level][0])
        assert search.highest(level) == pytest.approx(edges[1:][s >= level][-1])
    assert search.lowest(s[0] + 1) == -np.inf
    assert search.highest(s[-1] - 1) == np.inf


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: rng.standard_cauchy(n),
        lambda rng, n: rng.integers(0, 5, n),
        lambda rng, n: rng.permutation(n) / 10,
        lambda rng, n: np.append(rng.normal(size=n - 1), 1e60),
        lambda rng, n: rng.normal(size=n) * (rng.random(n) < 0.4),
        lambda rng, n: rng.normal(size=n) + 1e6 * (np.arange(n) % 2),
    ],
)
def test_large_groups_give_the_exact_median_difference(draw):
    rng = np.random.default_rng(0)
    u, v = draw(rng, 1500).astype(float), draw(rng, 1200).astype(float)
    c = np.concatenate([np.full(1500, 1 / 1500), np.full(1200, -1 / 1200)])
    expected = np.median(np.subtract.outer(u, v))
    assert search_of(u, v, c).estimate == pytest.approx(expected, abs=1e-12)
