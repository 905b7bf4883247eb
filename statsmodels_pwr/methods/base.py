"""What every method must answer."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from .._messages import SAFE_CALL
from .._typing import Floats, Ints
from ..design.matrix import DesignMatrix
from ..inference.adjust import Reference
from ..inference.asymptotic import Asymptotic
from ..inference.families import contrast_names
from ..inference.maximum import Maximum
from ..inference.options import Options
from ..inference.permutation import Permutation, Scheme
from ..inference.studentize import Scale, Studentizer
from ..linear.marginal_means import ContrastModel, Sums
from ..ranks.alignment import Alignment
from ..ranks.pairs import PairModel, pair_loadings
from ..ranks.scores import Scores

# What a permutation test computes from rearranged values; or the scores, if pairs rank alone.
Statistics = Callable[[Floats], Sums] | Scores


class Null:
    """The null distribution of one test on one design. `loadings` factors its correlation."""

    def __init__(
        self,
        matrix: DesignMatrix,
        options: Options,
        studentizer: Studentizer,
        loadings: Callable[[], sparse.csr_matrix],
    ) -> None:
        self._matrix, self._options = matrix, options
        self._studentizer, self._loadings = studentizer, loadings

    @cached_property
    def maximum(self) -> Maximum:
        """The large-sample distribution of the most extreme statistic."""
        family = self._options.family
        if self._options.dist == "range":
            equal = np.full((2 * len(family), 1), math.sqrt(0.5))
            return Maximum(pair_loadings(*family.pairs, equal, family.n_groups), family, True)
        return Maximum(self._loadings(), family, self._options.direction == 0)

    @property
    def scheme(self) -> Scheme:
        """How a permutation test rearranges the rows."""
        matrix, options = self._matrix, self._options
        return Scheme(matrix.layout, *matrix.strata, options.n_resamples, options.seed)

    def of(self, values: Floats, sums: Sums, statistics: Statistics) -> Reference:
        """Apply it to `sums`, which are the `statistics` of `values`."""
        if self._options.dist != "permutation":
            return Asymptotic(self.maximum, self._studentizer, sums)
        family = self._options.family
        return Permutation(self.scheme, family, self._studentizer, values, sums, statistics)


@dataclass(frozen=True)
class Fit:
    """What a method makes of a batch of responses. A subclass adds what its method needs."""

    y: Floats
    alignment: Alignment
    sums: Sums

    def row(self, k: int) -> Any:
        """Take one data set of the batch."""
        return self.take(slice(k, k + 1))

    def take(self, rows: slice | Ints) -> Any:
        """Take some data sets of the batch."""
        parts = {name: _take(part, rows) for name, part in vars(self).items() if name != "sums"}
        return replace(self, sums=self.sums.part(rows), **parts)


def _take(part: Any, rows: slice | Ints) -> Any:
    if isinstance(part, tuple):
        return type(part)(*(_take(item, rows) for item in part))
    if isinstance(part, list):
        return [_take(item, rows) for item in part]
    # What all data sets share has one row.
    return part if part is None or len(part) == 1 else part[rows]


class Estimates(NamedTuple):
    """One row for each contrast."""

    effect: Floats
    sd: Floats
    limits: Floats


class Method(ABC):
    """One test on one design, ready for any batch of responses in layout order."""

    name: ClassVar[str]
    summary: ClassVar[str]
    scale: ClassVar[Scale] = "separate"
    # Whether the tests share one scale and its degrees of freedom.
    has_one_scale: bool = True
    # What the method ranks by; None if it does not rank.
    scores: Scores | None
    # Why the default took this method, if it is not the first choice.
    reason = ""

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        if problem := self.cannot(matrix, options):
            call = "method='joint'" if options.equal_var is False else SAFE_CALL
            has_options = (
                options.align or options.scores != "wilcoxon" or options.dist == "permutation"
            )
            rest = ", without align=, scores= and dist=" if has_options else ""
            raise ValueError(f"method={self.name!r} {problem}. Use {call}, or method='ls'{rest}.")
        # The model as the user gave it, and as this method arranges it.
        self.given, self.matrix = matrix, self.arrange(matrix)
        self.design, self.layout = self.matrix.design, self.matrix.layout
        self.options = self.complete(options)
        self.studentizer = Studentizer(self.scale, options.direction, self.uses_t)
        self.null = Null(self.matrix, self.options, self.studentizer, self.loadings)

    @classmethod
    def cannot(cls, matrix: DesignMatrix, options: Options) -> str | None:
        """Say which of the options is beyond the method, if any is."""
        return None

    def arrange(self, matrix: DesignMatrix) -> DesignMatrix:
        """Choose the rows' groups."""
        return matrix

    def complete(self, options: Options) -> Options:
        """Fill in the defaults, and refuse or ignore what the method does not take."""
        return replace(options, adjust=options.adjust or "single-step", dist=options.dist or "t")

    @abstractmethod
    def fit(self, y: Floats) -> Fit:
        """Align the responses, and compute the contrasts' sums."""

    @abstractmethod
    def estimator(self, fit: Any, null: Reference) -> Callable[[float], Estimates]:
        """Give one data set's effects and two-sided limits, as a function of the level."""

    @abstractmethod
    def sums(self, values: Floats) -> Sums:
        """Compute the contrasts' sums from values that are aligned already."""

    @property
    def statistics(self) -> Statistics:
        """What a permutation test computes from rearranged aligned values."""
        return self.sums

    @cached_property
    def model(self) -> PairModel | ContrastModel:
        """The regression that gives the contrasts."""
        return ContrastModel(self.matrix.means, self.options.family.weights)

    @property
    def uses_t(self) -> bool:
        """Whether the degrees of freedom count."""
        return self.options.dist != "normal"

    @property
    def names(self) -> list[str]:
        """The comparisons, as "first - second"."""
        return contrast_names(self.given.design, self.options.family)

    def loadings(self, fit: Any = None) -> sparse.csr_matrix:
        """Factor the correlation of one data set's statistics, or that of the design."""
        return self.model.loadings()

    def reference(self, fit: Any) -> Reference:
        """Give the null distribution of one data set's tests."""
        return self.null.of(fit.alignment.values[0], fit.sums, self.statistics)
