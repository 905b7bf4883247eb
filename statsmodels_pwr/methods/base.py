"""What every method is, and what all share: from sums of contrasts to p-values."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse
from statsmodels.stats.contrast import ContrastResults

from .._typing import Bools, Floats
from ..checks.assumptions import f_test
from ..design.matrix import DesignMatrix
from ..inference.adjust import BY_MAXIMUM, Reference, Steps, adjusted_pvalues
from ..inference.asymptotic import Asymptotic
from ..inference.contrasts import contrast_names
from ..inference.maximum import Maximum
from ..inference.options import Options
from ..inference.permutation import Permutation, Scheme
from ..inference.studentize import Scale, Studentizer
from ..linear.contrasts import ContrastModel
from ..linear.layout import Layout
from ..linear.sums import Sums
from ..ranks.align import Alignment
from ..ranks.discrete import TieBias
from ..ranks.joint import JointFit
from ..ranks.pairs import PairModel, pair_loadings
from ..ranks.scores import Scores

Caution = Callable[..., Iterable[str]]

_FEW_TO_PERMUTE = 12


class Fit(NamedTuple):
    """What a method makes of a batch of responses."""

    y: Floats
    alignment: Alignment
    sums: Sums
    ties: TieBias | None = None
    joint: JointFit | None = None
    # Each group's variance, if they may differ.
    spreads: Floats | None = None

    def row(self, k: int) -> "Fit":
        """Take one data set of the batch."""

        def take(part: Any) -> Any:
            if isinstance(part, tuple):
                return type(part)(*map(take, part))
            # What all data sets share has one row.
            return part if part is None or len(part) == 1 else part[k : k + 1]

        parts = {name: take(part) for name, part in self._asdict().items() if name != "sums"}
        return Fit(sums=self.sums.part(slice(k, k + 1)), **parts)


class Estimates(NamedTuple):
    """One row for each contrast."""

    effect: Floats
    sd: Floats
    limits: Floats


class Description(NamedTuple):
    """A method's part of the summary."""

    kind: str
    lines: dict[str, str]
    effects: str
    notes: list[str]
    # The option that makes tests, intervals and effects agree throughout.
    agreeing: str


class Method(ABC):
    """One test on one design, ready for any batch of responses in layout order."""

    name: ClassVar[str]
    summary: ClassVar[str]
    scale: ClassVar[Scale] = "own"
    # Whether the tests share one scale and its degrees of freedom.
    has_one_scale: bool = True
    # A wide group is misjudged once others have this many times its rows.
    outweighed_at: ClassVar[float] = 1.5
    # Whether effects are differences of fitted means, and so add up.
    has_means: ClassVar[bool] = False
    # The scores of the tests of assumptions; None for the values themselves.
    scores: Scores | None
    # Each gives the warnings of one kind, from the method and its fit of one data set.
    cautions: ClassVar[tuple[Caution, ...]]
    # Why the default took this method, if it is not the first choice.
    reason = ""

    def __init__(self, matrix: DesignMatrix, options: Options) -> None:
        if problem := self.cannot(matrix, options):
            raise ValueError(f"method={self.name!r} {problem}. Use method='joint' or method='ls'.")
        # The model as the user gave it, and as this method arranges it.
        self.given, self.matrix = matrix, self.arrange(matrix)
        self.design, self.layout = self.matrix.design, self.matrix.layout
        self.options = self.complete(options)
        self.studentizer = Studentizer(self.scale, options.direction, self.uses_t)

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
    def estimator(self, fit: Fit, null: Reference) -> Callable[[float], Estimates]:
        """Give one data set's effects and two-sided limits, as a function of the level."""

    @abstractmethod
    def describe(self, fit: Fit) -> Description:
        """Say what was done to one data set."""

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

    def loadings(self, fit: Fit) -> sparse.csr_matrix:
        """Factor the correlation of one data set's statistics."""
        return self.model.loadings()

    @cached_property
    def maximum(self) -> Maximum:
        """The large-sample distribution of the most extreme statistic."""
        family = self.options.family
        if self.options.dist == "range":
            equal = np.full((2 * len(family), 1), math.sqrt(0.5))
            return Maximum(pair_loadings(*family.pairs, equal, family.n_groups), family, True)
        return Maximum(self.model.loadings(), family, self.options.direction == 0)

    @property
    def scheme(self) -> Scheme:
        """How a permutation test rearranges the rows."""
        options = self.options
        return Scheme(self.layout, *self.matrix.strata, options.n_resamples, options.seed)

    def reference(
        self, values: Floats, sums: Sums, statistics: Callable[[Floats], Sums] | Scores
    ) -> Reference:
        """Give the null distribution of `sums`, which are the `statistics` of `values`."""
        if self.options.dist != "permutation":
            return Asymptotic(self.maximum, self.studentizer, sums)
        family = self.options.family
        return Permutation(self.scheme, family, self.studentizer, values, sums, statistics)

    def null(self, fit: Fit) -> Reference:
        """Give the null distribution of one data set's tests."""
        return self.reference(fit.alignment.values[0], fit.sums, self.statistics)

    def sums(self, values: Floats) -> Sums:
        """Compute the contrasts' sums from aligned values."""
        return self.fit(values).sums

    @property
    def statistics(self) -> Callable[[Floats], Sums] | Scores:
        """What a permutation test computes from rearranged aligned values."""
        return self.sums

    def weakest(self) -> int | None:
        """Find the comparison that is likeliest to be blind, if any may be."""
        if self.options.dist != "permutation" or self.layout.sizes.min() > _FEW_TO_PERMUTE:
            return None
        return int((np.abs(self.options.family.weights) @ (1 / self.layout.sizes)).argmax())

    def pvalues(self, reference: Reference, sums: Sums, alpha: float) -> Floats:
        """Compute one data set's adjusted p-values."""
        steps = Steps.of(sums, self.studentizer)
        return adjusted_pvalues(reference, steps, self.options.family, self.options.adjust, alpha)

    def residual_scores(self, fit: Fit) -> Floats:
        """Give what the method sees of one data set's errors."""
        locations = self.locations(fit.alignment.values[0], self.layout)
        values = fit.alignment.without(locations, self.layout).values
        return values if self.scores is None else self.scores.of(values)

    def broken_ties(self, fit: Fit) -> tuple[Bools, bool]:
        """Flag the pairs that aligning biases by breaking ties; say if its slopes are slight."""
        return np.zeros(len(self.options.family), dtype=bool), False

    def overall_test(self, fit: Fit) -> ContrastResults:
        """Test that all groups are equal."""
        return f_test(self.scores, fit.alignment.values, self.matrix.reduced, self.matrix.full)

    def locations(self, values: Floats, layout: Layout) -> Floats:
        """Give the centre of each group."""
        return layout.group_medians(values)

    def lines(self, fit: Fit, scores: str, alignment: str) -> dict[str, str]:
        """Fill in the lines of the summary that every method has."""
        return {
            "Method": f"{self.name} ({self.summary})",
            **({"Chosen because": self.reason} if self.reason else {}),
            "Scores": scores,
            "Alignment": alignment if self.design.nuisance.terms else "none",
            "Adjustment": self.options.adjust,
            "Distribution": self._distribution(fit.sums),
        }

    def _distribution(self, sums: Sums) -> str:
        options = self.options
        if options.dist == "permutation":
            count, is_all = self.scheme.size()
            where = " within blocks" if self.scheme.strata.any() else ""
            text = f"all {count:,} arrangements" if is_all else f"{count:,} random arrangements"
            if not self.scheme.is_exact:
                return f"permutation of residuals{where} (approximate), {text}"
            return f"permutation{where} ({'exact' if is_all else 'Monte Carlo'}), {text}"
        if options.adjust in BY_MAXIMUM and len(options.family) > 1:
            name, df = f"multivariate {options.dist}", self.studentizer.whole(sums)[2]
        else:
            name, df = options.dist, self.studentizer.alone(sums)[1]
        name = "studentized range" if options.dist == "range" else name
        if not self.uses_t:
            return name
        low, high = (f"{value:.1f}".removesuffix(".0") for value in (df.min(), df.max()))
        return f"{name}, df = {low}" + ("" if low == high else f" to {high}")
