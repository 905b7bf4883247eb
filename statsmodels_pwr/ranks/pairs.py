"""
The statistics of pairwise ranking: equation (11) and the variances in section 2 of the paper.

No pair keeps rows of its own. A pair's regression is done in a few orthonormal
coordinates: for each block the contrast of its two cells, then for each group
the directions in which its nuisance columns vary within cells.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._limits import check_size
from .._messages import SAFE_CALL
from .._typing import Bools, Floats, Ints
from ..linear.layout import EPS, Layout
from ..linear.marginal_means import Sums, clean_sums
from .scores import Scores, rank_spans

# A direction of the unit-length nuisance columns is redundant below this singular value.
_COLLINEAR = 1e-12
# A pair is inestimable if the nuisance columns leave less than this share of its indicator.
_INESTIMABLE = 1e-7
# A residual sum of squares below this share of the total is rounding error.
_ZERO_SS = 1e-12
# A contrast's squared length outside the basis found so far counts as none below this.
_ZERO_VARIANCE = 1e-13


# The standard deviation of Wilcoxon scores within one of two equal groups that lie apart.
_WITHIN = 48**-0.5
# The chance of a tie on a rating scale. Aligning sorts tied rows by their covariates.
_TIES = 0.3


class PairModel:
    """The two-group regression of each pair ``(first[p], second[p])``."""

    def __init__(self, layout: Layout, first: Ints, second: Ints) -> None:
        self.layout, self.first, self.second = layout, first, second
        left, right = layout.counts[first], layout.counts[second]
        self._per_cell = 1 / np.maximum(layout.counts, 1)
        self._per_block = 1 / np.maximum(left + right, 1)
        self._spread = np.sqrt(left * right * self._per_block)
        self._within, self._nuisance, rank = self._decompose()

        indicator = np.zeros(self._nuisance.shape[:2])
        indicator[:, : layout.n_blocks] = self._spread
        along = np.einsum("pcr,pc->pr", self._nuisance, indicator)
        contrast = indicator - np.einsum("pcr,pr->pc", self._nuisance, along)
        length = np.linalg.norm(contrast, axis=1)
        self.shares_block: Bools = self._spread.any(axis=1)
        self.estimable: Bools = length > _INESTIMABLE * np.linalg.norm(indicator, axis=1)
        self._contrast = contrast / np.where(self.estimable, length, 1)[:, None]
        n_first, n_second = layout.sizes[first], layout.sizes[second]
        # Turns s into the paper's adjusted difference of mean scores.
        self.unit_error: Floats = length * (1 / n_first + 1 / n_second)
        self.df: Floats = n_first + n_second - (left + right > 0).sum(axis=1) - rank - 1.0

    def _decompose(self) -> tuple[Floats, Floats, Ints]:
        """Find the groups' within-cell bases, and each pair's nuisance basis and rank."""
        layout, i, j = self.layout, self.first, self.second
        x = layout.x
        if not len(x):
            return (
                x,
                np.empty((len(i), layout.n_blocks, 0)),
                np.zeros(len(i), dtype=np.intp),
            )
        means = layout.cell_sums(x) * self._per_cell
        means += layout.cell_sums(x - layout.by_cell(means)) * self._per_cell
        noise = 8 * EPS * np.sqrt(layout.group_sums((np.abs(x) + layout.offsets[:, None]) ** 2))
        within, triangles = _group_bases(x - layout.by_cell(means), noise, layout)

        between = (means[:, i] - means[:, j]) * self._spread
        columns = np.concatenate([between.transpose(1, 2, 0), triangles[i], triangles[j]], axis=1)
        length = np.linalg.norm(columns, axis=1)
        pair_noise = np.hypot(noise[:, i], noise[:, j]).T
        length[length <= pair_noise] = np.inf
        basis, singular, mix = np.linalg.svd(columns / length[:, None, :], full_matrices=False)
        # Each direction is as noisy as the columns that it mixes.
        real = singular > _COLLINEAR + np.einsum("prk,pk->pr", np.abs(mix), pair_noise / length)
        return within, basis * real[:, None, :], real.sum(axis=1)

    def sums(self, values: Floats, scores: Scores, order: Ints | None = None) -> Sums:
        """
        Score `values`, which `order` sorts, within each pair, and regress the scores a.

        This gives ``s = c'a`` and the residual sum of squares: steps 2 and 3 of ``docs/paper.rst``.
        """
        layout, i, j = self.layout, self.first, self.second
        batch, g = len(values), layout.n_groups
        # Axis 1 is the partner; axis 2 is the group whose rows are scored.
        cells = np.empty((batch, g, g, layout.n_blocks))
        within = np.empty((batch, g, g, len(self._within)))
        squares = np.empty((batch, g, g))
        for partner, a in enumerate(_scores_by_partner(layout, values, scores, order)):
            cells[:, partner] = layout.cell_sums(a)
            squares[:, partner] = layout.group_sums(a * a)
            for k, direction in enumerate(self._within):
                within[:, partner, :, k] = layout.group_sums(a * direction)

        left, right = cells[:, j, i], cells[:, i, j]
        between = self._spread * (left * self._per_cell[i] - right * self._per_cell[j])
        coordinates = np.concatenate([between, within[:, j, i], within[:, i, j]], axis=2)
        s = np.einsum("bpc,pc->bp", coordinates, self._contrast)
        total = squares[:, j, i] + squares[:, i, j]
        free = total - ((left + right) ** 2 * self._per_block).sum(axis=2)
        free -= ((coordinates.swapaxes(0, 1) @ self._nuisance) ** 2).sum(axis=2).T
        return clean_sums(s, free - s**2, self.df, _ZERO_SS * total)

    def _side(self, pairs: Ints, side: int) -> Floats:
        """Express contrasts in the orthonormal coordinates of one of their groups."""
        n_blocks, k = self.layout.n_blocks, len(self._within)
        group = (self.first, self.second)[side][pairs]
        contrast = self._contrast[pairs]
        cells = contrast[:, :n_blocks] * self._spread[pairs] * np.sqrt(self._per_cell[group])
        within = contrast[:, n_blocks + side * k :][:, :k]
        return np.concatenate([-cells if side else cells, within], axis=1)

    def weights(self, pair: int, side: int) -> Floats:
        """Compute the contrast ``c`` on the rows of a pair's first or second group."""
        layout = self.layout
        group = (self.first, self.second)[side][pair]
        (coordinates,) = self._side(np.array([pair]), side)
        cells = coordinates[: layout.n_blocks] * np.sqrt(self._per_cell[group])
        within = np.dot(coordinates[layout.n_blocks :], self._within[:, layout.slices[group]])
        return np.repeat(cells, layout.counts[group]) + within

    def loadings(self) -> sparse.csr_array:
        """
        Factor the statistics' correlation (Theorem 2) as ``A @ A.T``.

        Column ``k * groups + i`` is the k-th direction of group i.
        """
        g, everything = self.layout.n_groups, np.arange(len(self.first))
        sides = np.concatenate([self._side(everything, 0), -self._side(everything, 1)])
        owner = np.concatenate([self.first, self.second])
        if sides.shape[1] == 1:
            return pair_loadings(self.first, self.second, sides, g)
        parts = [_low_rank(sides[owner == group]) for group in range(g)]
        reduced = np.zeros((len(sides), max(part.shape[1] for part in parts)))
        for group, part in enumerate(parts):
            reduced[owner == group, : part.shape[1]] = part
        return pair_loadings(self.first, self.second, reduced, g)


def check_pairs(layout: Layout, pairs: int) -> None:
    """Refuse more blocks and columns than each pair can have a regression of."""
    columns = len(layout.x)
    rows = max(pairs, layout.n_groups**2 // 2) * (layout.n_blocks + 2 * columns)
    check_size(rows, columns, "A regression for each pair", f"Use {SAFE_CALL}.")


def pair_loadings(first: Ints, second: Ints, sides: Floats, n_groups: int) -> sparse.csr_array:
    """Lay out the first groups' loadings, less the second groups', stacked in `sides`."""
    count, depth = len(first), sides.shape[1]
    steps = n_groups * np.arange(depth)
    data = np.concatenate([sides[:count], -sides[count:]], axis=1)
    columns = np.concatenate([first[:, None] + steps, second[:, None] + steps], axis=1)
    starts = 2 * depth * np.arange(count + 1)
    return sparse.csr_array((data.ravel(), columns.ravel(), starts), (count, depth * n_groups))


def _group_bases(deviations: Floats, noise: Floats, layout: Layout) -> tuple[Floats, Floats]:
    varying = np.sqrt(layout.group_sums(deviations**2)) > noise
    depth = int(np.minimum(varying.sum(axis=0), layout.sizes).max())
    basis = np.zeros((depth, layout.nobs))
    triangles = np.zeros((layout.n_groups, depth, len(deviations)))
    for group, rows in enumerate(layout.slices):
        if varying[:, group].any():
            q, r = np.linalg.qr(deviations[varying[:, group], rows].T)
            basis[: len(r), rows] = q.T
            triangles[group][: len(r), varying[:, group]] = r
    return basis, triangles


def _low_rank(vectors: Floats) -> Floats:
    """
    Give vectors coordinates in a basis that only their inner products determine.

    An eigenbasis would not do: it jumps with rounding, and so with row order.
    """
    if not len(vectors):
        return vectors[:, :0]
    rest, columns = vectors.copy(), []
    direction = rest.sum(axis=0)
    while True:
        direction = direction / np.linalg.norm(direction)
        columns.append(rest @ direction)
        rest -= np.outer(columns[-1], direction)
        left = (rest**2).sum(axis=1)
        if left.max() <= _ZERO_VARIANCE:
            return np.column_stack(columns)
        longest = left >= left.max() * (1 - 1e-5)
        direction = rest[np.argmax(np.where(longest, columns[0].round(7), -np.inf))]


def _scores_by_partner(
    layout: Layout, values: Floats, scores: Scores, order: Ints | None
) -> Iterator[Floats]:
    """For each group in turn, score every row within the pair that it forms with it."""
    batch, n = values.shape
    order = np.argsort(values, axis=1) if order is None else order
    _, below, through = rank_spans(values, order)
    sorted_groups = layout.groups.take(order)
    order = np.take_along_axis(order, np.argsort(sorted_groups, kind="stable"), axis=1)
    row = (n + 1) * np.arange(batch)[:, None]
    # Only a tied row can have any of a partner's rows level with it.
    through = below + 1 if through is None else through
    tied = np.flatnonzero(through > below + 1)
    below, tied_through = below + row, (through + row).take(tied)
    spans = [rank_spans(values[:, rows], order[:, rows] - rows.start)[1:] for rows in layout.slices]
    below_in_group = np.concatenate([low for low, _ in spans], axis=1, dtype=np.int32)
    tops = [low + 1 if up is None else up for low, up in spans]
    through_in_group = np.concatenate(tops, axis=1, dtype=np.int32)
    counted = np.zeros((batch, n + 1), dtype=np.int32)
    for partner, size in enumerate(layout.sizes.tolist()):
        np.cumsum(sorted_groups == partner, axis=1, out=counted[:, 1:])
        low = counted.take(below)
        high = low + through_in_group
        high.ravel()[tied] += counted.take(tied_through) - low.take(tied)
        low += below_in_group
        a = np.zeros((batch, n))
        for group, rows in enumerate(layout.slices):
            if group != partner:
                pooled = size + int(layout.sizes[group])
                a[:, rows] = scores.between(low[:, rows], high[:, rows], pooled)
        yield a


def max_t_ratio(model: PairModel, free_share: float, critical: float) -> Floats:
    """
    Give each pair's ``s`` when its groups are far apart, over the pooled interval's threshold.

    The threshold is ``q sqrt(sum(T) / (sum(d) + q^2))`` for the `critical` value q, with each
    pair's total sum of squares T at its expectation (``docs/paper.rst``). Near 1 or below,
    intervals are infinite and the test has almost no power. `free_share` is the share of all
    degrees of freedom that the nuisance terms leave.
    """
    first, second = model.layout.sizes[model.first], model.layout.sizes[model.second]
    rows, df, weight = first + second, np.maximum(model.df, 0), 1 / first + 1 / second
    s = rows / (2 * (rows + 1)) * model.unit_error / weight
    # What the contrast has within the groups meets their scores by chance or, with ties, by order.
    within = np.sqrt(np.maximum(1 - model.unit_error**2 / weight, 0))
    s -= _WITHIN * within * np.maximum(1, _TIES * np.sqrt(rows))
    # Aligning has already moved the scores' variance out of the nuisance directions.
    total = (df + 1) / free_share * (rows - 1) / (12 * (rows + 1))
    return s / (critical * np.sqrt(total.sum() / (df.sum() + critical**2)))
