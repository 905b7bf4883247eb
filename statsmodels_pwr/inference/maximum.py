"""The null distribution of the largest statistic, for the family and its subsets."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Bools, Floats, Ints
from .families import Family
from .sampling import TailSample, body_sf
from .tail_curves import Curves, grid, marginal_sf, one_factor, one_factor_sf, range_sf, range_table

# tests/inference/test_maximum.py holds the accuracy that these settings give to its promise.
# Below this probability only the tail sample is used.
_TAIL = 0.008
# Above this one only the body's is; in between, the two are blended.
_BODY = 0.03
# A family this small gives even its smallest subsets enough tail draws.
_SMALL_FAMILY = 28
# Up to this imbalance, the range's p-values are within about 0.0001.
_BALANCED = 1e-4
# Up to this, it serves for small p-values.
_CLOSE = 2e-3
# Up to this imbalance for each pair, it pays as a control variate: the plain error grows with them.
_NEAR_BY_PAIR = 3e-4
# Beyond this imbalance it never does.
_NEAR = 0.1
# A direction with no larger loading holds a millionth of a variance, and is not sampled.
_SLIGHT = 1e-3


class Maximum:
    """
    The maximum of statistics that are ``loadings @ z`` over a common scale.

    Column ``k * groups + i`` of the loadings belongs to group i.
    """

    def __init__(self, loadings: sparse.csr_array, family: Family, two_sided: bool) -> None:
        self._loadings, self._family, self.two_sided = loadings, family, two_sided
        self._first, self._second = family.pairs
        self._everything = np.ones((1, len(self._first)), dtype=bool)
        self._family_tail: Floats | None = None

    @cached_property
    def _imbalance(self) -> float:
        """The mean squared distance of the loadings from those of equally precise means."""
        if not self.two_sided or not self._family.is_all_pairs:
            return np.inf
        dense = self._loadings[:, : self._family.n_groups].toarray()
        rows = np.arange(len(dense))
        ends = dense[rows, self._first] - dense[rows, self._second]
        return float(np.mean(2 - np.sqrt(2) * ends))

    @property
    def _is_range(self) -> bool:
        """
        Whether the studentized range is as good as exact.

        Balance is the worst case for differences of means, so the error is of second order.
        """
        return self._imbalance < _BALANCED

    @cached_property
    def _factor(self) -> Floats | None:
        if len(self._family) >= self._family.n_groups:
            return None
        return one_factor((self._loadings @ self._loadings.T).toarray())

    @cached_property
    def has_independent_parts(self) -> bool:
        """Whether pairs without a common group are uncorrelated."""
        ends = np.stack([self._first, self._second])
        meet = (ends[:, None, :, None] == ends[None, :, None, :]).any(axis=(0, 1))
        corr = (self._loadings @ self._loadings.T).toarray()
        return bool((np.abs(corr[~meet]) < 1e-9).all())

    @cached_property
    def _columns(self) -> Ints:
        """The directions that matter, with groups in an order that their names do not affect."""
        g, loadings = self._family.n_groups, self._loadings
        weight = np.bincount(loadings.indices, loadings.data**2, loadings.shape[1])
        by_weight = np.argsort(-weight[:g].round(9), kind="stable")
        columns = (np.arange(0, len(weight), g)[:, None] + by_weight).ravel()
        return columns[_sizes(loadings)[columns] > _SLIGHT]

    @cached_property
    def _sampled(self) -> sparse.csr_array:
        return _trimmed(self._loadings[:, self._columns])

    @cached_property
    def _control(self) -> sparse.csr_array:
        """The loadings of the balanced design, on the same draws."""
        balanced = sparse.csr_array(self._family.weights * np.sqrt(0.5))
        balanced.resize(self._loadings.shape)
        return balanced[:, self._columns]

    @cached_property
    def _tail_sample(self) -> TailSample:
        return TailSample(self._sampled, self.two_sided)

    @cached_property
    def _of_family(self) -> Curves:
        if self._family_tail is None:
            return self.curves(self._everything)
        return Curves(self._family_tail, self._everything.sum(axis=1), self.two_sided)

    def sf(self, t: Floats, df: Floats) -> Floats:
        """Compute single-step p-values, ``P(max > t)``."""
        if self._is_range and np.isinf(df).all() and t.max() < 9:
            # A few integrals cost less than a table of them.
            single = marginal_sf(t, df, two_sided=True)
            exact = range_sf(t, self._family.n_groups)
            return np.clip(exact, single, np.minimum(len(self._first) * single, 1))
        return self._of_family.sf(t, df, np.zeros((len(t), 1), dtype=np.intp))

    def isf(self, alpha: float, df: Floats) -> Floats:
        """Compute single-step critical values."""
        distinct, where = np.unique(df, return_inverse=True)
        return self._of_family.isf(alpha, distinct, np.zeros((len(distinct), 1), np.intp))[where]

    def curves(self, members: Bools, focus: Floats | None = None, *, rough: bool = False) -> Curves:
        """
        Tabulate the distribution for each set of pairs.

        With `focus`, full accuracy is needed only near each set's own statistic, or row of them.
        A `rough` curve is good to about 1% of the probability.
        """
        x, sizes = grid(self.two_sided), members.sum(axis=1)
        is_family = sizes == members.shape[1]
        tails = self._exact(x, members)
        # Nested sets are cheapest from the smallest up.
        open_sets = np.flatnonzero(np.isnan(tails[:, 0]))
        open_sets = open_sets[np.argsort(sizes[open_sets], kind="stable")]
        balanced = self._balanced(members[open_sets])
        tails[open_sets] = balanced
        # Close to balance, the range has a small relative error, if not a small absolute one.
        is_far = np.isnan(balanced[:, 0]) | (self._imbalance > _CLOSE)
        if is_far.any():
            tails[open_sets[is_far]] = self._tail_sf(self._sampled, members[open_sets[is_far]])
        focus = np.full(len(members), np.nan) if focus is None else focus
        focus = np.where(is_family[:, None], np.nan, focus.reshape(len(members), -1))
        is_plain = np.isnan(balanced[:, 0])
        for chosen, base in () if rough else ((is_plain, None), (~is_plain, balanced)):
            if len(sets := open_sets[chosen]):
                control = None if base is None else self._control
                body = body_sf(self._sampled, members[sets], focus[sets], self.two_sided, control)
                body += 0 if base is None else base[chosen]
                share = np.clip(np.log(tails[sets] / _TAIL) / np.log(_BODY / _TAIL), 0, 1)
                tails[sets] = share * body + (1 - share) * tails[sets]
        if is_family.any() and not rough:
            self._family_tail = tails[is_family][:1]
        return Curves(tails, sizes, self.two_sided)

    def _exact(self, x: Floats, members: Bools) -> Floats:
        """Integrate the sets that allow it, and leave NaN for the others."""
        if self._factor is not None:
            return one_factor_sf(x, self._factor, members, self.two_sided)
        tails = (
            self._balanced(members) if self._is_range else np.full((len(members), len(x)), np.nan)
        )
        tails[members.sum(axis=1) == 1] = marginal_sf(x, np.inf, self.two_sided)
        return tails

    def _balanced(self, members: Bools) -> Floats:
        """Give the studentized range's tail for each set of all pairs, near balance; else NaN."""
        tails = np.full((len(members), len(grid(self.two_sided))), np.nan)
        if self._imbalance < min(_NEAR_BY_PAIR * len(self._family), _NEAR):
            touched = np.count_nonzero(members @ np.abs(self._family.weights), axis=1)
            is_complete = 2 * members.sum(axis=1) == touched * (touched - 1)
            for count in np.unique(touched[is_complete]):
                tails[is_complete & (touched == count)] = range_table(int(count))
        return tails

    def _tail_sf(self, loadings: sparse.csr_array, members: Bools) -> Floats:
        """Estimate tails, with a sample of their own for much smaller sets."""
        count = members.shape[1]
        is_small = members.sum(axis=1) < count / 5
        used = members[is_small].any(axis=0)
        sample = (
            self._tail_sample if loadings is self._sampled else TailSample(loadings, self.two_sided)
        )
        if count <= _SMALL_FAMILY or not is_small.any() or used.all():
            return sample.sf(members)
        tails = np.empty((len(members), len(grid(self.two_sided))))
        if not is_small.all():
            tails[~is_small] = sample.sf(members[~is_small])
        tails[is_small] = self._tail_sf(_trimmed(loadings[used]), members[is_small][:, used])
        return tails

    def __getstate__(self) -> dict[str, object]:
        """Leave out the sample, which is large and can be drawn again."""
        return {name: value for name, value in vars(self).items() if name != "_tail_sample"}


def _sizes(loadings: sparse.csr_array) -> Floats:
    """Find the largest loading on each direction."""
    sizes = np.zeros(loadings.shape[1])
    np.maximum.at(sizes, loadings.indices, np.abs(loadings.data))
    return sizes


def _trimmed(loadings: sparse.csr_array) -> sparse.csr_matrix:
    """Drop directions too slight to matter: they would only add noise."""
    kept = loadings[:, _sizes(loadings) > _SLIGHT]
    rows = np.repeat(np.arange(kept.shape[0]), np.diff(kept.indptr))
    kept.data /= np.sqrt(np.bincount(rows, kept.data**2))[rows]
    return kept
