"""The null distribution of the largest statistic, for the family and its subsets."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Bools, Floats
from .curves import Curves, grid, marginal_sf
from .exact import one_factor, one_factor_sf, range_sf
from .families import Family
from .sampling import TailSample, body_sf

# Between these tail probabilities, one estimator hands over to the other.
_TAIL, _BODY = 0.008, 0.03
# A family this small gives even its smallest subsets enough tail draws.
_SMALL_FAMILY = 28


class Maximum:
    """
    The maximum of statistics that are ``loadings @ z`` over a common scale.

    Column ``k * groups + i`` of the loadings belongs to group i.
    """

    def __init__(self, loadings: sparse.csr_matrix, family: Family, two_sided: bool) -> None:
        self._loadings, self._family, self.two_sided = loadings, family, two_sided
        self._first, self._second = family.pairs
        self._everything = np.ones((1, len(self._first)), dtype=bool)
        self._whole_tail: Floats | None = None

    @cached_property
    def _is_range(self) -> bool:
        """Whether the statistics are the differences of equally precise means."""
        if not self.two_sided or not self._family.is_all_pairs:
            return False
        dense = self._loadings[:, : self._family.n_groups].toarray()
        rows = np.arange(len(dense))
        ends = np.concatenate([dense[rows, self._first], -dense[rows, self._second]])
        return bool(np.abs(ends - np.sqrt(0.5)).max() < 1e-9)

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
    def _sampled(self) -> sparse.csr_matrix:
        """The loadings, with groups in an order that their names do not affect."""
        g, loadings = self._family.n_groups, self._loadings
        weight = np.asarray(loadings.power(2).sum(axis=0)).ravel()
        by_weight = np.argsort(-weight[:g].round(9), kind="stable")
        columns = (np.arange(0, len(weight), g)[:, None] + by_weight).ravel()
        return _trimmed(loadings[:, columns])

    @cached_property
    def _tail_sample(self) -> TailSample:
        return TailSample(self._sampled, self.two_sided)

    @cached_property
    def _whole(self) -> Curves:
        if self._whole_tail is None:
            return self.curves(self._everything)
        return Curves(self._whole_tail, self._everything.sum(axis=1), self.two_sided)

    def sf(self, t: Floats, df: Floats) -> Floats:
        """Compute single-step p-values."""
        if self._is_range and np.isinf(df).all() and t.max() < 9:
            # A few integrals cost less than a table of them.
            single = marginal_sf(t, df, two_sided=True)
            exact = range_sf(t, self._family.n_groups)
            return np.clip(exact, single, np.minimum(len(self._first) * single, 1))
        return self._whole.sf(t, df, np.zeros((len(t), 1), dtype=np.intp))

    def isf(self, alpha: float, df: Floats) -> Floats:
        """Compute single-step critical values."""
        distinct, where = np.unique(df, return_inverse=True)
        return self._whole.isf(alpha, distinct, np.zeros((len(distinct), 1), np.intp))[where]

    def curves(self, members: Bools, focus: Floats | None = None, *, rough: bool = False) -> Curves:
        """
        Tabulate the distribution for each set of pairs.

        With `focus`, full accuracy is needed only near that statistic of each set.
        A `rough` curve is good to about 1% of the probability.
        """
        x, sizes = grid(self.two_sided), members.sum(axis=1)
        is_whole = members.all(axis=1)
        tails = self._exact(x, members)
        # Nested sets are cheapest from the smallest up.
        open_sets = np.flatnonzero(np.isnan(tails[:, 0]))
        open_sets = open_sets[np.argsort(sizes[open_sets], kind="stable")]
        chosen = members[open_sets]
        if len(open_sets):
            tails[open_sets] = self._tail_sf(x, self._sampled, chosen)
        if len(open_sets) and not rough:
            focus = np.where(is_whole, np.nan, np.nan if focus is None else focus)
            tail = tails[open_sets]
            body = body_sf(x, self._sampled, chosen, focus[open_sets], self.two_sided)
            share = np.clip(np.log(tail / _TAIL) / np.log(_BODY / _TAIL), 0, 1)
            tails[open_sets] = share * body + (1 - share) * tail
        if is_whole.any() and not rough:
            self._whole_tail = tails[is_whole][:1]
        return Curves(tails, sizes, self.two_sided)

    def _exact(self, x: Floats, members: Bools) -> Floats:
        """Integrate the sets that allow it, and leave NaN for the others."""
        if self._factor is not None:
            return one_factor_sf(x, self._factor, members, self.two_sided)
        sizes = members.sum(axis=1)
        tails = np.full((len(members), len(x)), np.nan)
        tails[sizes == 1] = marginal_sf(x, np.inf, self.two_sided)
        if self._is_range:
            touched = np.array([len({*self._first[row], *self._second[row]}) for row in members])
            is_complete = (sizes > 1) & (2 * sizes == touched * (touched - 1))
            for count in np.unique(touched[is_complete]):
                tails[is_complete & (touched == count)] = range_sf(x, count)
        return tails

    def _tail_sf(self, x: Floats, loadings: sparse.csr_matrix, members: Bools) -> Floats:
        """Estimate tails, with a sample of their own for much smaller sets."""
        count = members.shape[1]
        is_small = members.sum(axis=1) < count / 5
        used = members[is_small].any(axis=0)
        sample = (
            self._tail_sample if loadings is self._sampled else TailSample(loadings, self.two_sided)
        )
        if count <= _SMALL_FAMILY or not is_small.any() or used.all():
            return sample.sf(x, members)
        tails = np.empty((len(members), len(x)))
        if not is_small.all():
            tails[~is_small] = sample.sf(x, members[~is_small])
        tails[is_small] = self._tail_sf(x, _trimmed(loadings[used]), members[is_small][:, used])
        return tails

    def __getstate__(self) -> dict[str, object]:
        """Leave out the sample, which is large and can be drawn again."""
        return {name: value for name, value in vars(self).items() if name != "_tail_sample"}


def _trimmed(loadings: sparse.csr_matrix) -> sparse.csr_matrix:
    """Drop directions too slight to matter: they would only add noise."""
    kept = loadings[:, abs(loadings).max(axis=0).toarray().ravel() > 1e-3]
    length = np.sqrt(np.asarray(kept.power(2).sum(axis=1)).ravel())
    return sparse.csr_matrix(sparse.diags(1 / length) @ kept)
