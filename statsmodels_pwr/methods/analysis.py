"""One method applied to the data."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._messages import rows_named
from .._typing import Floats
from ..checks.overlap import hardly_overlap
from ..design.estimability import check_aligned
from ..inference.adjust import BY_MAXIMUM, Reference, from_raw
from .base import Description, Estimates, Fit, Method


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
        self.method = method
        self.known_estimates: dict[float, Estimates] = {}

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
        return self.method.estimator(self.fit)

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
        alignment = self.fit.alignment
        return self.method.layout.restore((alignment.values + alignment.centre)[0])

    @cached_property
    def slopes(self) -> Floats:
        """The slopes of the alignment."""
        alignment = self.fit.alignment
        return self.method.design.nuisance.join_slopes(alignment.slopes[0], alignment.blocks[0])

    @cached_property
    def description(self) -> Description:
        """The method's part of the summary."""
        method, described = self.method, self.method.describe(self.fit)
        covariates, pairs = method.design.nuisance.covariates, method.options.family.pairs
        if len(covariates) and (apart := hardly_overlap(covariates, method.layout, *pairs)).any():
            described.notes.append(
                f"The covariates hardly overlap in {rows_named(method.names, apart)}, so the "
                "comparison there rests on the fitted line."
            )
        return described

    def estimates(self, alpha: float) -> Estimates:
        """Give the effects, with limits at level `alpha`."""
        if alpha not in self.known_estimates:
            self.known_estimates[alpha] = found = self._estimator(alpha)
            if direction := self.method.options.direction:
                found.limits[:, 1 if direction > 0 else 0] = direction * np.inf
        return self.known_estimates[alpha]
