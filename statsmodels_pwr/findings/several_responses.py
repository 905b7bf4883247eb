"""
One family of the comparisons of several responses (Pipper, Ritz and Bisgaard, 2012).

Each statistic keeps its own degrees of freedom, and is turned into the normal deviate with its
p-value. The deviates' correlation between responses comes from the rows' influence on each.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import linalg, sparse
from scipy.special import ndtr, ndtri

from .._limits import MAX_COMPARISONS, check_size
from .._typing import Floats, Ints
from ..design.spec import Design
from ..inference.families import Family
from ..inference.maximum import Maximum
from ..inference.tail_curves import marginal_isf, marginal_sf
from ..linear.numerics import components
from .analysis import Analysis

# A direction of the influence this much weaker than the strongest is rounding error.
_NOTHING = 1e-10


_CURE = "Put all responses in one table, with a row for each subject, and fit each from it."


def as_member(analysis: Analysis) -> Analysis:
    """Give the analysis by which a result enters a family: of all rows, and not permuted."""
    method = (analysis := analysis.of_all_rows).method
    if method.options.dist != "permutation":
        return analysis
    return Analysis(type(method)(method.given, replace(method.options, dist="t")))


class Responses:
    """Single-step tests over some analyses of all rows."""

    def __init__(self, analyses: Mapping[Hashable, Analysis]) -> None:
        self.analyses = list(analyses.values())
        self._units = independent_units({name: part.design for name, part in analyses.items()})
        options = [part.method.options for part in self.analyses]
        self.sizes = [len(part.family) for part in options]
        if sum(self.sizes) > MAX_COMPARISONS:
            raise ValueError(
                f"There would be {sum(self.sizes):,} comparisons, and the limit is "
                f"{MAX_COMPARISONS:,}. Use control=, contrasts= or fewer responses."
            )
        self._directions = np.repeat([part.direction for part in options], self.sizes)
        self.sides = np.repeat([part.sides for part in options], self.sizes)
        # The direction of a claim of equivalence is unknown, and so is its correlation.
        self.is_bonferroni = any(part.is_equivalence for part in options)
        tests = [part.tests for part in self.analyses]
        self.statistic = np.concatenate([test.statistic for test in tests])
        self.df = np.concatenate([test.df for test in tests])
        self.pvalue_raw = np.concatenate([part.pvalue_raw for part in self.analyses])

    @cached_property
    def loadings(self) -> Floats:
        """Factor the correlation of all the statistics."""
        count = max(int(units.max()) for units in self._units) + 1
        check_size(count, 2 * sum(part.method.options.family.n_groups for part in self.analyses))
        bases = [_basis(*pair, count) for pair in zip(self.analyses, self._units, strict=True)]
        stacked = np.concatenate(bases)
        # Where a response's rows show no error, its estimates count as independent of the others.
        unseen = linalg.block_diag(*(np.eye(len(b)) - b @ b.T for b in bases))
        values, vectors = np.linalg.eigh(stacked @ stacked.T + unseen)
        root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
        # Within a response, the correlation stays that of its own variance.
        part = [analysis.method.loadings(analysis.fit).toarray() for analysis in self.analyses]
        loadings = linalg.block_diag(*part) @ root
        return loadings / np.linalg.norm(loadings, axis=1, keepdims=True)

    @cached_property
    def _maximum(self) -> Maximum:
        """The largest deviate. Among one-sided tests, a two-sided one counts with both signs."""
        weights = linalg.block_diag(*(part.method.options.family.weights for part in self.analyses))
        rows, signs = np.arange(len(weights)), np.where(self._directions, self._directions, 1)
        if two_sided := not self._directions.any():
            signs = np.ones(len(rows))
        else:
            both = np.flatnonzero(self._directions == 0)
            rows, signs = np.append(rows, both), np.append(signs, -np.ones(len(both)))
        loadings = sparse.csr_array(signs[:, None] * self.loadings[rows])
        return Maximum(loadings, Family(signs[:, None] * weights[rows]), two_sided)

    @cached_property
    def pvalue(self) -> Floats:
        """The adjusted p-values."""
        if self.is_bonferroni:
            return np.minimum(len(self.df) * self.pvalue_raw, 1)
        t = np.where(self._directions, self._directions * self.statistic, np.abs(self.statistic))
        deviates = -np.sign(t) * ndtri(marginal_sf(np.abs(t), self.df, two_sided=False))
        return np.maximum(self._maximum.sf(deviates, np.full(len(t), np.inf)), self.pvalue_raw)

    def critical_value(self, alpha: float) -> Floats:
        """Give each statistic's critical value."""
        if self.is_bonferroni:
            tail = alpha / len(self.df) / np.where(self._directions, 1, 2)
        else:
            tail = ndtr(-self._maximum.isf(alpha, np.array([np.inf])))
        return marginal_isf(tail, self.df, two_sided=False)


def _basis(analysis: Analysis, units: Ints, count: int) -> Floats:
    """Give the units' influence on the means' contrasts, whitened by its symmetric root."""
    method, fit = analysis.model_fit
    if not fit.sums.rss.any():
        raise ValueError(f"The fit of {analysis.design.response_name!r} is perfect. Leave it out.")
    influence, of_rows = method.influence(fit), units[method.layout.order]
    totals = np.array(
        [np.bincount(of_rows, row, count) for row in influence - influence.mean(axis=0)]
    )
    left, lengths, right = np.linalg.svd(totals, full_matrices=False)
    kept = lengths > _NOTHING * lengths[0]
    return left[:, kept] @ right[kept]


def independent_units(designs: Mapping[Hashable, Design]) -> list[Ints]:
    """Give each design's rows their unit: a row of the table, or the cluster that holds it."""
    if any(design.outcome.units is not None for design in designs.values()):
        return _units_of_tables(designs)
    indexes = list(map(_row_labels, designs.values()))
    rows: list[Ints]
    if all(index.equals(indexes[0]) for index in indexes):
        rows = [np.arange(len(indexes[0]))] * len(indexes)
    elif all(index.is_unique for index in indexes):
        rows = _matched(indexes)
    else:
        raise ValueError(
            "The table's index repeats labels, so the results' rows cannot be matched. Reset the "
            "index, and fit again."
        )
    for (a, first), (b, second) in combinations(zip(designs, rows, strict=True), 2):
        _, i, j = np.intersect1d(first, second, assume_unique=True, return_indices=True)
        if not len(i):
            raise ValueError(f"{a!r} and {b!r} have no row in common. {_CURE}")
        for column in _differing(designs[a], designs[b], i, j):
            raise ValueError(
                f"{a!r} and {b!r} come from different tables: {column!r} differs between rows of "
                f"the same index. {_CURE}"
            )
    return _merged(rows, list(designs.values()))


def _matched(indexes: list[pd.Index]) -> list[Ints]:
    """Give equal labels one number, in all the indexes."""
    codes = pd.factorize(indexes[0].append(indexes[1:]), use_na_sentinel=False)[0]
    return np.split(codes, np.cumsum(list(map(len, indexes)))[:-1])


def _row_labels(design: Design) -> pd.Index:
    """Label the rows, and number the copies of a counted one."""
    index, count = design.index.to_flat_index(), design.outcome.counted_rows
    if not count or index.nunique() < count:
        return index
    copies = pd.Series(0, index).groupby(pd.factorize(index)[0]).cumcount()
    return pd.MultiIndex.from_arrays([index, copies]).to_flat_index()


def _units_of_tables(designs: Mapping[Hashable, Design]) -> list[Ints]:
    """Match the rows that counted the trials, as the trials themselves cannot be matched."""
    rows = _matched([design.index.to_flat_index() for design in designs.values()])
    for (name, design), places in zip(designs.items(), rows, strict=True):
        count = design.outcome.counted_rows or design.nobs
        if len(np.unique(places)) < count:
            raise ValueError(f"The index of {name!r} repeats labels. Reset it, and fit again.")
    return _merged(rows, list(designs.values()))


def _differing(a: Design, b: Design, i: Ints, j: Ints) -> Iterator[Hashable]:
    """Name the columns whose values differ between the rows `i` of one and `j` of the other."""
    factors = {factor.name: factor for factor in (b.groups, *b.nuisance.factors)}
    for mine in (a.groups, *a.nuisance.factors):
        if (other := factors.get(mine.name)) is not None:
            first, second = (np.array(factor.labels) for factor in (mine, other))
            if (first[mine.codes[i]] != second[other.codes[j]]).any():
                yield mine.name
    sources = (
        {source.name: source.values for source in b.model_terms.sources} if b.model_terms else {}
    )
    for source in a.model_terms.sources if a.model_terms else ():
        if source.name in sources and not np.allclose(source.values[i], sources[source.name][j]):
            yield source.name


def _merged(rows: list[Ints], designs: list[Design]) -> list[Ints]:
    """Join the rows that share a cluster in any design."""
    count = max(int(places.max()) for places in rows) + 1
    links, fewest = sparse.csr_array((count, count)), None
    for places, design in zip(rows, designs, strict=True):
        if design.clusters is not None:
            leaders = np.empty(design.clusters.codes.max() + 1, dtype=np.intp)
            leaders[design.clusters.codes] = places
            pairs = (places, leaders[design.clusters.codes])
            links = links + sparse.csr_array((np.ones(len(places)), pairs), (count, count))
            fewest = min(fewest or count, len(leaders))
    if fewest is None:
        return rows
    found, units = components(links)
    if found < fewest:
        raise ValueError("The results have clusters that cross each other. Give all one cluster=.")
    return [units[places] for places in rows]
