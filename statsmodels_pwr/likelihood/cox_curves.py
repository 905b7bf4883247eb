"""The chance of passing each time without the event, at each mean of the reference grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Floats
from ..reading.response import median_time
from .cox import CoxLikelihood


@dataclass(frozen=True)
class SurvivalCurves:
    """One data set's ``exp(-H(t) exp(eta))``, averaged over the strata's baselines ``H``."""

    model: CoxLikelihood
    params: Floats
    covariance: Floats
    # For each mean: its weights on b, its design effect, and its degrees of freedom.
    weights: Floats
    design_effect: Floats
    df: Floats
    # Each mean's weights on the strata; and what a stratum adds to its weights on b.
    shares: Floats
    shifts: Floats

    @cached_property
    def _sums(self) -> tuple[Floats, Floats, Floats]:
        """Each event's log step of the baseline, and what `CoxLikelihood.means` needs."""
        sets, ((eta,), (risks,), (totals,)) = self.model.sets, self.model.risks(self.params[None])
        return -np.log(totals) - sets.by_stratum(np.maximum, eta)[sets.events], risks, totals

    @cached_property
    def _events(self) -> tuple[Floats, np.ndarray]:
        sets = self.model.sets
        return sets.times[sets.events], sets.strata[sets.events]

    def _steps(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each mean and event: the step of its hazard, its chance after it, and the drop."""
        sets, strata = self.model.sets, self._events[1]
        base = self._sums[0] + (self.shifts @ self.params)[strata]
        for weights, shares in zip(self.weights, self.shares, strict=True):
            steps = np.exp(np.minimum(base + weights @ self.params, 5))
            hazard = sets.running(sets.on_rows(steps), forward_in_time=True)[sets.events]
            after = shares[strata] * np.exp(-hazard)
            yield steps, after, shares[strata] * np.exp(steps - hazard) - after

    def _expected(self, losses: Floats) -> tuple[Floats, Floats]:
        """Estimate the expected loss, given that of each event, with its standard error."""
        sets, strata, found = self.model.sets, self._events[1], []
        means = self.model.means(self.model.sorted_x, *self._sums[1:])
        for weights, (steps, after, drops) in zip(self.weights, self._steps(), strict=True):
            lost = drops * losses
            later = sets.running(sets.on_rows(lost))[sets.events] - lost
            # The derivative by the logarithm of each step.
            slopes = steps * (after * losses - later)
            of_strata = np.bincount(strata, slopes, len(self.shifts)) @ self.shifts
            gradient = slopes.sum() * weights + of_strata - means @ slopes
            found.append([lost.sum(), slopes @ slopes + gradient @ self.covariance @ gradient])
        estimate, variance = np.transpose(found)
        return estimate, np.sqrt(variance * self.design_effect)

    def at_least(self, value: float) -> tuple[Floats, Floats]:
        """Estimate the chance of passing a time, with its standard error."""
        lost, error = self._expected(1.0 * (self._events[0] <= value))
        return 1 - lost, error

    def areas(self, horizon: float) -> tuple[Floats, Floats]:
        """Estimate the restricted means, with their standard errors."""
        lost, error = self._expected(np.maximum(horizon - self._events[0], 0))
        return horizon - lost, error

    def curves(self, values: Floats) -> Floats:
        """Give the chances alone: (means, values)."""
        order = np.argsort(self._events[0])
        places = np.searchsorted(self._events[0][order], values, side="right")
        return np.array([1 - np.append(0, d[order].cumsum())[places] for *_, d in self._steps()])

    def medians(self, count: int) -> Floats:
        """Give the median of each of `count` groups; NaN if its curve stays above a half."""
        times = np.unique(self._events[0])
        curves = self.curves(times).reshape(-1, count, len(times)).mean(axis=0)
        return np.array([median_time(times, curve) for curve in curves])
