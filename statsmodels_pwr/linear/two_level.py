"""A linear model whose rows lie in clusters, split into its parts within and between them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from .._limits import MAX_CLUSTERED, check_size
from .._typing import Floats, Ints
from .layout import Layout, run_sums
from .model import LinearModel

# A direction with less than this share of its sum of squares within clusters has none there.
_CONSTANT = 1e-11


class SizeClass(NamedTuple):
    """The clusters of one size."""

    size: int
    clusters: slice
    rows: slice


class TwoLevelModel:
    """
    The `model`, in an orthonormal basis whose within-cluster cross-products are diagonal.

    Rows are sorted by cluster, and clusters by size. `codes` is in the model's layout order.
    """

    def __init__(self, model: LinearModel, codes: Ints) -> None:
        self.model, sizes = model, np.bincount(codes)
        by_size = np.argsort(sizes, kind="stable")
        self.sizes, renumbered = sizes[by_size], np.argsort(by_size)[codes]
        self.order = np.argsort(renumbered, kind="stable")
        self.codes = renumbered[self.order]
        self.classes = _size_classes(self.sizes)
        self.nobs, self.rank = len(codes), len(codes) - model.df_resid
        cure = "Use fewer rows, terms or blocks."
        check_size(self.nobs, self.rank, "A model with clusters", cure, MAX_CLUSTERED)
        check_size(len(self.classes) * self.rank, self.rank, "A model with clusters", cure)

        columns = model.predict(np.eye(self.rank)).take(self.order, axis=1)
        triangle = np.linalg.cholesky(columns @ columns.T)
        basis = solve_triangular(triangle, columns, lower=True, overwrite_b=True)
        means = self.means(basis)
        basis -= self.by_row(means)
        shares, axes = np.linalg.eigh(basis @ basis.T)
        # The columns that are constant within clusters come first.
        self.n_between = int((shares < _CONSTANT).sum())
        self.within_ss = np.where(shares < _CONSTANT, 0, shares)
        self.deviations = axes[:, self.n_between :].T @ basis
        self.cluster_means = axes.T @ means
        self._to_coordinates = triangle @ axes
        self._to_params = solve_triangular(triangle, axes, lower=True, trans="T").T
        self.df_between = len(sizes) - self.n_between
        self.df_within = model.df_resid - self.df_between

    def means(self, values: Floats) -> Floats:
        """Average the last axis within clusters."""
        return run_sums(values, self.sizes) / self.sizes

    def by_row(self, values: Floats) -> Floats:
        """Spread one value a cluster over its rows."""
        return np.repeat(values, self.sizes, axis=-1)

    def split(self, values: Floats) -> tuple[Floats, Floats]:
        """Split values in layout order into deviations from the clusters' means, and those."""
        values = values.take(self.order, axis=-1)
        means = self.means(values)
        return values - self.by_row(means), means

    def joined(self, deviations: Floats, means: Floats) -> Floats:
        """Invert `split`."""
        values = np.empty(deviations.shape)
        values[..., self.order] = deviations + self.by_row(means)
        return values

    def coordinates(self, params: Floats) -> Floats:
        """Express the fitted values of the model's parameters in the basis."""
        return params @ self._to_coordinates

    def params(self, coordinates: Floats) -> Floats:
        """Invert `coordinates`."""
        return coordinates @ self._to_params

    @cached_property
    def between_products(self) -> Floats:
        """The cross-products of the clusters' means, for each size."""
        parts = (self.cluster_means[:, own.clusters] for own in self.classes)
        return np.array([part @ part.T for part in parts])

    @cached_property
    def n_single(self) -> int:
        """The number of clusters of one row, which come first."""
        return int((self.sizes == 1).sum())

    @cached_property
    def within(self) -> LinearModel:
        """The model of the columns that vary within clusters, on the clusters of several rows."""
        start = self.n_single
        return _one_group(self.deviations[:, start:], self.codes[start:] - start)

    @cached_property
    def between(self) -> LinearModel:
        """The model of the columns that are constant within clusters, on one row for each."""
        means = self.cluster_means[: self.n_between]
        axes = np.linalg.svd(means - means.mean(axis=1, keepdims=True), full_matrices=False)[2]
        # Centring has taken out the intercept.
        return _one_group(axes[: self.n_between - 1], None)


def _one_group(x: Floats, blocks: Ints | None) -> LinearModel:
    layout = Layout(np.zeros(x.shape[1], dtype=np.intp), blocks, x, np.zeros(len(x)))
    return LinearModel(layout, with_groups=False)


def _size_classes(sizes: Ints) -> list[SizeClass]:
    distinct, counts = np.unique(sizes, return_counts=True)
    last, last_row = np.cumsum(counts).tolist(), np.cumsum(counts * distinct).tolist()
    return [
        SizeClass(size, slice(end - count, end), slice(row - count * size, row))
        for size, count, end, row in zip(distinct.tolist(), counts, last, last_row, strict=True)
    ]
