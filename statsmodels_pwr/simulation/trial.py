"""Run several procedures on the same simulated responses, and count their errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._typing import Bools, Floats
from ..inference.decisions import Decider
from ..methods.base import Method
from ..model import prepare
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
        self._study, self._alphas = study, alphas
        self._methods = [prepare(study.geometry, given) for given in procedures]
        self._deciders = [[_decider(method, alpha) for alpha in alphas] for method in self._methods]
        self._is_false = [
            m.studentizer.orient(m.options.family.weights @ means) > 0 for m in self._methods
        ]

    def run(self, seed: np.random.SeedSequence, replicates: int) -> Floats:
        """Sum each measure and its square over a batch: (2, procedures, levels, measures)."""
        y = self._study.draw(np.random.default_rng(seed), replicates)
        totals = np.empty((2, len(self._methods), len(self._alphas), len(MEASURES)))
        for k, method in enumerate(self._methods):
            fit = method.fit(y)
            for level, decider in enumerate(self._deciders[k]):
                alpha = self._alphas[level]
                rejected = decider(fit.sums) if decider else _one_by_one(method, y, alpha)
                outcomes = _outcomes(rejected, self._is_false[k])
                totals[:, k, level] = outcomes.sum(axis=1), (outcomes**2).sum(axis=1)
        return totals


def _decider(method: Method, alpha: float) -> Decider | None:
    family, adjust = method.options.family, method.options.adjust
    if method.options.dist == "permutation":
        return None
    return Decider(method.maximum, method.studentizer, family, method.model.df, adjust, alpha)


def _one_by_one(method: Method, y: Floats, alpha: float) -> Bools:
    fits = (method.fit(row[None]) for row in y)
    return np.array([method.pvalues(method.null(fit), fit.sums, alpha) for fit in fits]) <= alpha


def _outcomes(rejected: Bools, is_false: Bools) -> Floats:
    """Give each replicate's measures; NaN where no hypothesis is of the kind needed."""
    outcomes = np.full((len(MEASURES), len(rejected)), np.nan)
    if not is_false.all():
        outcomes[0] = rejected[:, ~is_false].any(axis=1)
    if is_false.any():
        outcomes[1:] = rejected[:, is_false].any(axis=1), rejected[:, is_false].mean(axis=1)
    return outcomes
