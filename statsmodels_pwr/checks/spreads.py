"""Warn of a group that is wider than the test takes it to be."""

from collections.abc import Iterator

import numpy as np

from ..findings.analysis import Analysis
from ..inference.curves import marginal_sf
from ..methods.joint import Joint

# A group is wide from this many times the others' spread (benchmarks/bending.py).
_SPREAD_RATIO = 1.5
# The chance of a false alarm.
_CLEAR = 0.01
# A wide group is misjudged once others have this many times its rows.
_OUTWEIGHED = 1.5
# The joint fit's robust scale follows the narrow groups, even among groups of one size.
_OUTWEIGHED_IN_JOINT = 0.75


def unequal_spreads(analysis: Analysis) -> Iterator[str]:
    """Compare each group with those that could set the scale, by Brown and Forsythe's test."""
    method, fit = analysis.method, analysis.fit
    groups, (values,) = method.matrix.variance_groups, fit.alignment.values
    sizes, ratio = groups.sizes, _OUTWEIGHED_IN_JOINT if isinstance(method, Joint) else _OUTWEIGHED
    outweighs = (sizes >= ratio * sizes[:, None]) & ~np.eye(len(sizes), dtype=bool)
    smaller = np.flatnonzero(outweighs.any(axis=1) & (sizes > 2))
    if not len(smaller) or not method.options.equal_var:
        return
    distances = np.abs(values - groups.by_row(groups.medians(values)))
    totals, squares = groups.sums(distances), groups.sums(distances**2)
    for k in smaller:
        larger = outweighs[k]
        n = np.array([sizes[k], sizes[larger].sum()])
        means = np.array([totals[k], totals[larger].sum()]) / n
        variance = (squares[k] + squares[larger].sum() - n @ means**2) / (n.sum() - 2)
        if means[0] <= _SPREAD_RATIO * means[1] or variance <= 0:
            continue
        t = (means[0] - means[1]) / np.sqrt(variance * (1 / n).sum())
        if len(smaller) * marginal_sf(t, n.sum() - 2, two_sided=False) < _CLEAR:
            how = "more spread out than the other groups"
            if sizes[larger].min() > sizes[k]:
                how = f"both smaller ({n[0]} rows) and more spread out than the larger groups"
            yield (
                f"Group {groups.levels[k]!r} is {how} (mean distance from the median "
                f"{means[0]:.3g} against {means[1]:.3g}). The tests assume equal spreads, so its "
                "p-values may be too small. Pass equal_var=False, which method='joint' and 'ls' "
                "take, or transform the response, for example by np.log."
            )
            return
