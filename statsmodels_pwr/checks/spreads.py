"""Warn of groups that are wider, or narrower, than the test can bear."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc, ndtr

from .._messages import listing, rows_named, unless_refused
from .._typing import Floats
from ..design.matrix import VarianceGroups
from ..findings.analysis import Analysis
from ..inference.tail_curves import marginal_sf
from ..variance.heteroscedastic import ModeratedVariances, SeparateVariances, constant_groups

# benchmarks/spreads.py supports these, by the false findings and false alarms that they leave.
# A group is wide from this many times the spread of the others.
_WIDE = 1.5
# It is misjudged once another has this many times its rows,
_OUTWEIGHED = 1.5
# or, as the joint fit's robust scale follows the narrow groups, this many.
_OUTWEIGHED_IN_JOINT = 0.75
# The level of evidence for a wide group,
_CLEAR = 0.005
# and for one on which a finding depends.
_DECISIVE = 0.02
# There, some group must have this many times the average spread.
_STANDS_OUT = 1.35
# Such a comparison's groups have at least this many times the average spread,
_WIDER = 1.1
# and its standard error is taken to grow by this power of that ratio, which small groups blur.
_GROWTH = 1.5
# Moderation may have shrunk a smaller group's variance, if that exceeds the others' at this level.
_SHRUNK = 0.1

_CURE = (
    "With method='joint' or 'ls', pass equal_var='auto', or equal_var=False for a spread in each "
    "group; or transform the response, for example by np.log."
)


class _Distances:
    """Each group's mean distance from its median, as in Brown and Forsythe's test."""

    def __init__(self, values: Floats, groups: VarianceGroups) -> None:
        distances = np.abs(values - groups.by_row(groups.medians(values)))
        self.sizes, self.shares = groups.sizes, groups.sizes / len(values)
        self.means = groups.sums(distances) / groups.sizes
        within = distances - groups.by_row(self.means)
        self.variance = within @ within / max(len(values) - len(self.sizes), 1)
        self._third_moment = (within * within) @ within / len(values)

    def pvalues(self, weights: Floats) -> Floats:
        """Test that weighted averages of the groups' spreads exceed that of all rows."""
        contrast = weights / weights.sum(axis=1, keepdims=True) - self.shares
        error = np.sqrt(self.variance * np.maximum(contrast**2 @ (1 / self.sizes), 1e-12))
        # Wilson and Hilferty's cube root allows for the distances' skew.
        skew = np.maximum(self._third_moment / error**3 * (contrast**3 @ self.sizes**-2.0), 1e-3)
        return ndtr(
            -6 / skew * (np.cbrt(1 + skew * (contrast @ self.means) / error / 2) - 1) - skew / 6
        )


def unequal_spreads(analysis: Analysis) -> Iterator[str]:
    """Name a group that is clearly wide, or wide enough to undo a finding."""
    method = analysis.method
    if method.options.equal_var is not True or method.design.clusters is not None:
        return
    distances = _Distances(method.partial_residuals(analysis.fit), method.matrix.variance_groups)
    if distances.variance > 0 and (
        found := _wide(analysis, distances) or _undone(analysis, distances)
    ):
        yield f"{found} {_CURE}"


def _wide(analysis: Analysis, distances: _Distances) -> str | None:
    method, sizes, means = analysis.method, distances.sizes, distances.means
    ratio = _OUTWEIGHED_IN_JOINT if method.fits_all_rows and method.scores else _OUTWEIGHED
    outweighs = (sizes >= ratio * sizes[:, None]) & ~np.eye(len(sizes), dtype=bool)
    others = outweighs @ (sizes * means) / np.maximum(outweighs @ sizes, 1)
    is_wide = outweighs.any(axis=1) & (sizes > 2) & (means > _WIDE * others)
    # One group may stand out, or the smaller groups may together.
    alone, together = (distances.pvalues(w) for w in (np.eye(len(sizes)), 1 / sizes[None]))
    if not is_wide.any() or min(len(sizes) * alone[is_wide].min(), together[0]) >= _CLEAR:
        return None
    k = np.flatnonzero(is_wide)[alone[is_wide].argmin()]
    how = "more spread out than the other groups"
    if sizes[outweighs[k]].min() > sizes[k]:
        how = f"both smaller ({sizes[k]} rows) and more spread out than the larger groups"
    return (
        f"Group {method.matrix.variance_groups.levels[k]!r} is {how} (mean distance from the "
        f"median {means[k]:.3g} against {others[k]:.3g}). The tests assume equal spreads, so its "
        "p-values may be too small."
    )


def _undone(analysis: Analysis, distances: _Distances) -> str | None:
    method, options = analysis.method, analysis.method.options
    relative = distances.means / (distances.shares @ distances.means)
    found = np.flatnonzero(analysis.pvalue <= options.alpha)
    # The paper's tests take their scale from the pairs, and bear wide groups of one size.
    if not len(found) or relative.max() <= _STANDS_OUT or not method.fits_all_rows:
        return None
    shares = ModeratedVariances(method.matrix).shares(options.family.weights[found]).T
    wider = np.sqrt(shares @ relative**2 / shares.sum(axis=1))
    t, df = np.abs(analysis.tests.statistic[found]), method.matrix.full.df_resid
    room = marginal_sf(t, df, True) * options.alpha / analysis.pvalue[found]
    is_undone = (wider > _WIDER) & (marginal_sf(t / wider**_GROWTH, df, True) > room)
    is_undone &= distances.pvalues(shares) < _DECISIVE
    if not is_undone.any():
        return None
    k = (shares[is_undone].sum(axis=0) * relative**2).argmax()
    return (
        f"Group {method.matrix.variance_groups.levels[k]!r} is more spread out than the average "
        f"group ({relative[k]:.2g} times). The tests assume equal spreads, and without that "
        f"{rows_named(np.array(method.names)[found], is_undone)} may not be found."
    )


def shrunk_spread(analysis: Analysis) -> Iterator[str]:
    """Name a small, wide group whose findings rest on the spread that it borrows."""
    method, options = analysis.method, analysis.method.options
    is_moderated = options.equal_var == "auto" and analysis.design.clusters is None
    if not (is_moderated and method.fits_all_rows and analysis.fit.sums.rss.any()):
        return
    groups = method.matrix.variance_groups
    is_smaller = _OUTWEIGHED * groups.sizes <= groups.sizes.max()
    if not is_smaller.any() or not len(found := np.flatnonzero(analysis.pvalue <= options.alpha)):
        return
    if (separate := unless_refused(lambda: SeparateVariances(method.matrix))) is None:
        return
    estimate, df = separate.estimate(analysis.regression[1].solution), separate.df
    (own,), rest = estimate.variance, df.sum() - df
    ratio = own * rest / np.maximum(own @ df - own * df, 1e-250)
    is_wide = is_smaller & (is_smaller.sum() * fdtrc(df, rest, ratio) < _SHRUNK)
    weights, tests = options.family.weights[found], analysis.tests
    parts = own[:, None] * separate.shares(weights)
    (variance,), (own_df,) = separate.of_contrasts(estimate, weights)
    t = np.abs(tests.score_diff[found]) / np.sqrt(variance)
    pvalue = marginal_sf(t, own_df, not options.direction)
    is_undone = is_wide[parts.argmax(axis=0)] & (pvalue > analysis.raw_levels(found))
    if is_undone.any():
        k = parts[:, is_undone].sum(axis=1).argmax()
        yield (
            f"Group {groups.levels[k]!r} is small ({groups.sizes[k]} rows), and looks "
            f"{np.sqrt(ratio[k]):.2g} times as wide as the others. Its spread is drawn towards "
            f"theirs, and without that {rows_named(np.array(method.names)[found], is_undone)} may "
            "not be found. If it can be wider, pass equal_var=False."
        )


def no_spread(analysis: Analysis) -> Iterator[str]:
    """Name the groups that should each have a spread of their own, and show none."""
    if analysis.method.options.equal_var is not False or analysis.design.clusters is not None:
        return
    method, fit = analysis.regression
    (is_constant,) = constant_groups(method.matrix, fit.solution)
    if is_constant.any() and fit.sums.rss.any():
        levels = [method.matrix.variance_groups.levels[k] for k in np.flatnonzero(is_constant)]
        yield (
            f"{method.design.response_name!r} is constant in {listing(levels)}, which does not "
            "show that it cannot vary there. Those groups borrow some spread from the others. "
            "For small groups on a coarse scale, prefer equal_var='auto'."
        )
