"""Run several procedures on the same simulated responses, and count their errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._typing import Bools, Floats
from ..linear.layout import EPS
from ..methods.base import Method
from ..methods.choice import Plan
from ..model import prepare
from .deciding import Procedure
from .study import Study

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
        self._tests: list[tuple[Procedure, int, list[int]]] = []
        for k, given in enumerate(procedures):
            shared: dict[str, tuple[Plan, list[int]]] = {}
            for level, alpha in enumerate(alphas):
                plan = prepare(study.matrix, {**given, "alpha": alpha})
                shared.setdefault(plan.method.name, (plan, []))[1].append(level)
            for plan, levels in shared.values():
                self._tests.append((Procedure(plan, [alphas[j] for j in levels]), k, levels))
        self._means = means

    def run(self, seed: np.random.SeedSequence, replicates: int) -> Floats:
        """Sum each measure and its square over a batch: (2, procedures, levels, measures)."""
        y = self._study.draw(np.random.default_rng(seed), replicates)
        totals = np.empty((2, *self._shape, len(MEASURES)))
        for procedure, k, levels in self._tests:
            is_false = self._is_false(procedure.plan.method)
            for level, rejected in zip(levels, procedure(y), strict=True):
                outcomes = _outcomes(rejected, is_false)
                totals[:, k, level] = outcomes.sum(axis=1), (outcomes**2).sum(axis=1)
        return totals

    def _is_false(self, method: Method) -> Bools:
        """Flag the null hypotheses that the true means break."""
        weights, margin = method.options.family.weights, method.options.margin
        effect = weights @ self._means
        rounding = 32 * EPS * (np.abs(weights) @ np.abs(self._means))
        return method.studentizer.orient(margin.excess(effect) if margin else effect) > rounding


def _outcomes(rejected: Bools, is_false: Bools) -> Floats:
    """Give each replicate's measures; NaN where no hypothesis is of the kind needed."""
    outcomes = np.full((len(MEASURES), len(rejected)), np.nan)
    if not is_false.all():
        outcomes[0] = rejected[:, ~is_false].any(axis=1)
    if is_false.any():
        outcomes[1:] = rejected[:, is_false].any(axis=1), rejected[:, is_false].mean(axis=1)
    return outcomes
