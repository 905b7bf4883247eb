"""Run several procedures on the same simulated responses, and count their errors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from .._typing import Bools, Floats
from ..findings.analysis import pvalues
from ..inference.adjust import BY_MAXIMUM, from_raw
from ..inference.asymptotic import SeparateScales
from ..inference.curves import marginal_sf
from ..inference.decisions import Decider
from ..linear.layout import EPS
from ..methods.base import Fit, Method
from ..model import prepare
from .study import Study

Decide = Callable[[Fit], Bools]

MEASURES = ("fwer", "minimal_power", "proportional_power")


class Trial:
    """The procedures of one study, with all that can be prepared before any draw."""

    def __init__(
        self,
        study: Study,
        means: Floats,
        procedures: list[Mapping[str, Any]],
        alphas: list[float],
    ) -> None:
        self._study, self._shape = study, (len(procedures), len(alphas))
        # The default's choice can depend on the level. Levels that agree share one fit.
        self._tests: list[tuple[Method, list[tuple[int, int, Decide]]]] = []
        for k, given in enumerate(procedures):
            shared: dict[str, tuple[Method, list]] = {}
            for level, alpha in enumerate(alphas):
                method = prepare(study.matrix, {**given, "alpha": alpha})
                method, levels = shared.setdefault(method.name, (method, []))
                levels.append((k, level, decider(method, alpha)))
            self._tests += shared.values()
        self._means = means

    def run(self, seed: np.random.SeedSequence, replicates: int) -> Floats:
        """Sum each measure and its square over a batch: (2, procedures, levels, measures)."""
        y = self._study.draw(np.random.default_rng(seed), replicates)
        totals = np.empty((2, *self._shape, len(MEASURES)))
        for method, levels in self._tests:
            fit = method.fit(y)
            weights = method.options.family.weights
            rounding = 32 * EPS * (np.abs(weights) @ np.abs(self._means))
            is_false = method.studentizer.orient(weights @ self._means) > rounding
            for k, level, decide in levels:
                outcomes = _outcomes(decide(fit), is_false)
                totals[:, k, level] = outcomes.sum(axis=1), (outcomes**2).sum(axis=1)
        return totals


def decider(method: Method, alpha: float) -> Decide:
    """Give the function that flags the comparisons that a batch of fits rejects."""
    family, adjust = method.options.family, method.options.adjust
    if method.options.dist == "permutation":
        return partial(_one_by_one, method, alpha)
    if not method.options.equal_var:
        return partial(_between_bounds, method, alpha)
    batched = Decider(
        method.null.maximum, method.studentizer, family, method.model.df, adjust, alpha
    )
    return partial(_at_once, batched)


def _at_once(batched: Decider, fit: Fit) -> Bools:
    return batched(fit.sums)


def _between_bounds(method: Method, alpha: float, batch: Fit) -> Bools:
    """Decide where each data set has its own correlation: by bounds, or else by its p-values."""
    adjust, count = method.options.adjust, len(method.options.family)
    raw = marginal_sf(*method.studentizer.alone(batch.sums), method.options.direction == 0)
    if adjust not in BY_MAXIMUM:
        return np.array([from_raw(row, adjust, alpha) for row in raw]) <= alpha
    rejected = raw * count <= alpha
    for k in np.flatnonzero((~rejected & (raw <= alpha)).any(axis=1)):
        fit = batch.row(int(k))
        null = method.reference(fit)
        if adjust == "single-step" and isinstance(null, SeparateScales):
            rejected[k] = null.rough() <= alpha
        else:
            rejected[k] = pvalues(method, null, fit, alpha) <= alpha
    return rejected


def _one_by_one(method: Method, alpha: float, batch: Fit) -> Bools:
    fits = map(batch.row, range(len(batch.y)))
    return np.array([pvalues(method, method.reference(fit), fit, alpha) for fit in fits]) <= alpha


def _outcomes(rejected: Bools, is_false: Bools) -> Floats:
    """Give each replicate's measures; NaN where no hypothesis is of the kind needed."""
    outcomes = np.full((len(MEASURES), len(rejected)), np.nan)
    if not is_false.all():
        outcomes[0] = rejected[:, ~is_false].any(axis=1)
    if is_false.any():
        outcomes[1:] = rejected[:, is_false].any(axis=1), rejected[:, is_false].mean(axis=1)
    return outcomes
