"""One method applied to the data."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._messages import rows_named
from .._typing import Floats
from ..checks.overlap import hardly_overlap
from ..design.estimability import check_aligned
from ..inference.adjust import BY_MAXIMUM, Reference, from_raw
from ..linear.medians import median
from ..ranks.align import subtract
from ..ranks.discrete import is_coarse
from ..ranks.pairs import PairModel, check_pairs
from ..ranks.superiority import Chances, chances
from .base import Description, Estimates, Fit, Method
from .joint import Joint
from .regression import AdjustedMeans, Regression


class Tests(NamedTuple):
    """The statistics, one for each contrast, and what they are made of."""

    statistic: Floats
    score_diff: Floats
    score_se: Floats
    scale: float | Floats
    df_denom: float | Floats
    distribution: str


class Analysis:
    """The findings, each computed when first needed, unless it was loaded from storage."""

    def __init__(self, method: Method) -> None:
        self.method, self.design = method, method.given.design
        self.known_estimates: dict[float, Estimates] = {}
        self.known_chances: dict[float, Estimates] = {}

    @cached_property
    def fit(self) -> Fit:
        """The method's fit of the response."""
        design = self.method.design
        fit = self.method.fit(design.response[self.method.layout.order][None])
        check_aligned(design, fit.alignment.values)
        return fit

    @cached_property
    def _reference(self) -> Reference:
        return self.method.null(self.fit)

    @cached_property
    def _estimator(self) -> Callable[[float], Estimates]:
        return self.method.estimator(self.fit, self._reference)

    def _per_family(self, values: Floats) -> float | Floats:
        return float(values[0]) if self.method.has_one_scale else values.copy()

    @cached_property
    def tests(self) -> Tests:
        """The statistics, on the scale of the whole family."""
        method, sums, unit = self.method, self.fit.sums, self.method.model.unit_error
        (statistic,), (variance,), (df,) = method.studentizer.whole(sums)
        error = np.sqrt(np.where(variance > 0, variance, 1.0)) * unit
        scale, name = self._per_family(variance), "t" if method.uses_t else "norm"
        return Tests(statistic, sums.s[0] * unit, error, scale, self._per_family(df), name)

    @cached_property
    def pvalue(self) -> Floats:
        """The adjusted p-values."""
        return self.method.pvalues(self._reference, self.fit.sums, self.method.options.alpha)

    def pvalues(self, alpha: float) -> Floats:
        """Give the adjusted p-values for a level, on which two-stage methods depend."""
        options = self.method.options
        if options.adjust in BY_MAXIMUM or alpha == options.alpha:
            return self.pvalue
        return from_raw(self.pvalue_raw, options.adjust, alpha)

    @cached_property
    def pvalue_raw(self) -> Floats:
        """The p-value of each contrast alone."""
        return self._reference.raw()

    @cached_property
    def critical_value(self) -> float | Floats:
        """The single-step critical value."""
        return self._per_family(self._reference.critical_value(self.method.options.alpha))

    @cached_property
    def aligned(self) -> Floats:
        """The aligned response, in the user's order."""
        alignment, grid = self.fit.alignment, self.method.design.grid
        aligned = self.method.layout.restore((alignment.values + alignment.centre)[0])
        if grid.codes is None:
            return aligned
        # Each row belongs at its own stratum's point of the grid.
        return aligned + (grid.offsets @ alignment.slopes[0])[grid.codes, self.design.groups.codes]

    @cached_property
    def slopes(self) -> Floats:
        """The slopes of the alignment."""
        alignment = self.fit.alignment
        return self.method.design.nuisance.join_slopes(alignment.slopes[0], alignment.blocks[0])

    @cached_property
    def description(self) -> Description:
        """The method's part of the summary."""
        method, described = self.method, self.method.describe(self.fit)
        covariates, family = method.design.nuisance.covariates, method.options.family
        first, second = (side % method.layout.n_groups for side in family.pairs)
        apart = family.is_pair & hardly_overlap(covariates, method.layout, first, second)
        if apart.any():
            described.notes.append(
                f"The covariates hardly overlap in {rows_named(method.names, apart)}, so the "
                "comparison there rests on the fitted line."
            )
        return described

    @cached_property
    def regression(self) -> tuple[Regression, Fit]:
        """The fit that gives means and tests of terms: the method's own, or else the joint one."""
        method = self.method
        if isinstance(method, Regression):
            return method, self.fit
        options = replace(method.options, align="", scores="wilcoxon", dist="", adjust="")
        joint = Joint(method.given, options)
        return joint, joint.fit(self.design.response[joint.layout.order][None])

    @property
    def whole(self) -> tuple[Method, Fit]:
        """The fit for tests of the groups as a whole, which a split into cells cannot give."""
        return (
            (self.method, self.fit) if self.method.matrix is self.method.given else self.regression
        )

    @cached_property
    def means(self) -> AdjustedMeans:
        """The adjusted means. Those that the design does not determine are NaN."""
        method, fit = self.regression
        means = method.matrix.means
        is_known = means.are_estimable(np.eye(len(means.groups)))
        return AdjustedMeans(*(np.where(is_known, part, np.nan) for part in method.means(fit)))

    def estimates(self, alpha: float) -> Estimates:
        """Give the effects, with limits at level `alpha`."""
        if alpha not in self.known_estimates:
            self.known_estimates[alpha] = found = self._estimator(alpha)
            if direction := self.method.options.direction:
                found.limits[:, 1 if direction > 0 else 0] = direction * np.inf
        return self.known_estimates[alpha]

    @cached_property
    def _chances(self) -> Chances:
        method, cells = self.method, self.method.given.cells
        if cells is None or not method.options.family.is_pair.all():
            raise ValueError(
                "superiority() is for pairs of groups that have rows of their own. Leave out "
                "contrasts that are not pairs, and strata that do not split the rows."
            )
        check_pairs(cells.layout, len(method.options.family))
        layout, nuisance = cells.layout, cells.design.nuisance
        # Slopes fitted without the groups have taken up part of the groups' differences.
        fit = self.regression[1] if method.options.align == "reduced" else self.fit
        slopes, error = fit.alignment.slopes, median(fit.alignment.tolerance)
        if not nuisance.group_slopes.any():
            slopes = np.where(nuisance.interactions, 0.0, slopes)
        y = method.layout.restore(self.fit.y[0])[layout.order][None]
        aligned = subtract(layout, y, median(y), slopes, np.zeros((1, layout.n_blocks)), error)
        partners = [
            f.codes[layout.order] for f in nuisance.factors if f.name in nuisance.averaged_over
        ]
        return chances(PairModel(layout, *method.options.family.pairs), aligned.values[0], partners)

    def superiority(self, alpha: float) -> Estimates:
        """Give the probabilities of superiority, with limits at level `alpha`."""
        if alpha not in self.known_chances:
            found = self._chances
            limits = found.limits(self.method.maximum.isf(alpha, np.array([np.inf])))
            if direction := self.method.options.direction:
                limits[:, 1 if direction > 0 else 0] = 1 if direction > 0 else 0
            self.known_chances[alpha] = Estimates(found.probability, found.std_err, limits)
        return self.known_chances[alpha]

    @cached_property
    def is_too_coarse(self) -> bool:
        """Whether the response has so few values that the effects of ranks say little."""
        if self.method.scores is None:
            return False
        return bool(self.design.categories) or is_coarse(self.fit.y[0], self.method.layout)

    @cached_property
    def shows_superiority(self) -> bool:
        """Whether probabilities should stand in for the shifts, and can."""
        try:
            return self.is_too_coarse and bool(np.isfinite(self._chances.probability).all())
        except ValueError:
            return False
