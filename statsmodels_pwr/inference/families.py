"""The contrasts that are tested, and the sets of them that can be true together."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints


class Closure(NamedTuple):
    """Sets of pairs, as rows of flags."""

    # One row for each partition of the groups: the pairs within its parts.
    sets: Bools
    # One row for each possible part.
    parts: Bools
    # The parts of each partition, padded with -1.
    parts_of_set: Ints


@dataclass(frozen=True, eq=False)
class Family:
    """Contrasts of the means, a row of `weights` each. Every stratum has the same ones."""

    weights: Floats
    control: int | None = None
    # In words; and the contrasts' own names in one stratum, if they have any.
    kind: str = "all pairs"
    names: list[str] | None = None
    n_strata: int = 1
    # If the design cannot estimate all: which of them are left, and the names of the others.
    kept: Bools | None = None
    dropped: list[str] | None = None

    @classmethod
    def of_pairs(cls, n_groups: int, control: int | None = None) -> "Family":
        """Make all pairs, or each treatment against `control`."""
        pairs: Iterable[tuple[int, int]] = combinations(range(n_groups), 2)
        if control is not None:
            pairs = [(group, control) for group in range(n_groups) if group != control]
        return cls(pair_weights(n_groups, pairs), control)

    def stratified(self, count: int) -> "Family":
        """Repeat the contrasts in each of `count` strata."""
        return replace(self, weights=np.kron(np.eye(count), self.weights), n_strata=count)

    def without(self, lost: Bools, names: list[str]) -> "Family":
        """Leave out the `lost` contrasts, given the `names` of all."""
        dropped = [name for name, is_lost in zip(names, lost, strict=True) if is_lost]
        return replace(self, weights=self.weights[~lost], kept=~lost, dropped=dropped)

    @property
    def strata(self) -> Ints:
        """The stratum of each contrast."""
        return self.pairs[0] // (self.n_groups // self.n_strata)

    @property
    def places(self) -> Ints:
        """Each contrast's place in the list that every stratum has."""
        kept = np.ones(len(self), dtype=bool) if self.kept is None else self.kept
        return np.flatnonzero(kept) % (len(kept) // self.n_strata)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def n_groups(self) -> int:
        """The number of means."""
        return self.weights.shape[1]

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The first and the second group of each pair."""
        return self.weights.argmax(axis=1), self.weights.argmin(axis=1)

    @cached_property
    def is_pair(self) -> Bools:
        """Which contrasts are one mean less another. For the others, `pairs` means nothing."""
        weights = self.weights
        is_unit = (weights.max(axis=1) == 1) & (weights.min(axis=1) == -1)
        return is_unit & (np.count_nonzero(weights, axis=1) == 2)

    @property
    def is_complete(self) -> bool:
        """Whether each group is compared with every other in its stratum, where it can be."""
        count, asked = self.n_groups // self.n_strata, len(self) + len(self.dropped or ())
        return bool(self.is_pair.all()) and 2 * asked == self.n_groups * (count - 1)

    @property
    def is_all_pairs(self) -> bool:
        """Whether each mean is compared with every other, and none is a control."""
        return self.is_complete and self.n_strata == 1 and self.control is None and not self.dropped

    @property
    def closure(self) -> Closure:
        """The intersection hypotheses. The first is the whole family."""
        return _closure(self.n_groups, tuple(zip(*self.pairs, strict=True)))


def pair_weights(n_groups: int, pairs: Iterable[tuple[int, int]]) -> Floats:
    """Write pairs as contrasts: first less second."""
    first, second = np.eye(n_groups)[np.transpose(list(pairs))]
    return first - second


@lru_cache(maxsize=8)
def _closure(n_groups: int, pairs: tuple[tuple[int, int], ...]) -> Closure:
    # A part is a set of groups that its own pairs connect. Grow each by a neighbour.
    subsets = grown = {frozenset(pair) for pair in pairs}
    while grown:
        grown = {s | {i, j} for s in grown for i, j in pairs if (i in s) != (j in s)}
        subsets = subsets | grown
    ordered = sorted(subsets, key=lambda subset: (-len(subset), sorted(subset)))
    parts = np.array([[i in subset and j in subset for i, j in pairs] for subset in ordered])
    lists = [row for row in _disjoint(list(enumerate(ordered))) if row]
    parts_of_set = np.array([row + [-1] * (n_groups // 2 - len(row)) for row in lists])
    parts_of_set = parts_of_set[:, : max(map(len, lists))]
    sets = (parts[parts_of_set] & (parts_of_set >= 0)[:, :, None]).any(axis=1)
    return Closure(sets, parts, parts_of_set)


def _disjoint(parts: list[tuple[int, frozenset[int]]]) -> Iterator[list[int]]:
    """Yield each choice of numbered parts that share no group, the fullest first."""
    for k, (number, part) in enumerate(parts):
        for others in _disjoint([other for other in parts[k + 1 :] if part.isdisjoint(other[1])]):
            yield [number, *others]
    yield []
