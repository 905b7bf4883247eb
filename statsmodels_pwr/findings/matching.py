"""Match the rows of several analyses, and refuse those of different tables."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._typing import Ints
from ..design.spec import Design

_CURE = "Put all responses in one table, with a row for each subject, and fit each from it."


def independent_units(designs: Mapping[Hashable, Design]) -> list[Ints]:
    """Give each design's rows their unit: a row of the table, or the cluster that holds it."""
    indexes = [design.index.to_flat_index() for design in designs.values()]
    rows: list[Ints]
    if all(index.equals(indexes[0]) for index in indexes):
        rows = [np.arange(len(indexes[0]))] * len(indexes)
    elif all(index.is_unique for index in indexes):
        codes = pd.factorize(indexes[0].append(indexes[1:]), use_na_sentinel=False)[0]
        rows = np.split(codes, np.cumsum(list(map(len, indexes)))[:-1])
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


def _differing(a: Design, b: Design, i: Ints, j: Ints) -> Iterator[Hashable]:
    """Name the columns whose values differ between the rows `i` of one and `j` of the other."""
    factors = {factor.name: factor for factor in (b.groups, *b.nuisance.factors)}
    for own in (a.groups, *a.nuisance.factors):
        if (other := factors.get(own.name)) is not None:
            first, second = (np.array(factor.labels) for factor in (own, other))
            if (first[own.codes[i]] != second[other.codes[j]]).any():
                yield own.name
    sources = (
        {source.name: source.values for source in b.model_terms.sources} if b.model_terms else {}
    )
    for source in a.model_terms.sources if a.model_terms else ():
        if source.name in sources and not np.allclose(source.values[i], sources[source.name][j]):
            yield source.name
    if a.bystanders is None or b.bystanders is None:
        return
    ours, theirs = a.bystanders.checksums, b.bystanders.checksums
    for name in (name for name in ours if name in theirs):
        first, second = np.array(ours[name]), np.array(theirs[name])
        known = (i < len(first)) & (j < len(second))
        first, second = first[i[known]], second[j[known]]
        # A checksum of 0 is a missing value.
        if ((first != second) & (first != 0) & (second != 0)).any():
            yield name


def _merged(rows: list[Ints], designs: list[Design]) -> list[Ints]:
    """Join the rows that share a cluster in any design."""
    count = max(int(own.max()) for own in rows) + 1
    links, fewest = sparse.identity(count, format="csr"), None
    for own, design in zip(rows, designs, strict=True):
        if design.clusters is not None:
            leaders = np.empty(design.clusters.codes.max() + 1, dtype=np.intp)
            leaders[design.clusters.codes] = own
            pairs = (own, leaders[design.clusters.codes])
            links += sparse.csr_matrix((np.ones(len(own)), pairs), (count, count))
            fewest = min(fewest or count, len(leaders))
    if fewest is None:
        return rows
    found, units = connected_components(links, directed=False)
    if found < fewest:
        raise ValueError("The results have clusters that cross each other. Give all one cluster=.")
    return [units[own] for own in rows]
