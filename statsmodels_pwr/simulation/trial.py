"""Run several procedures on the same simulated responses, and count their errors."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, cast

import numpy as np
from scipy.special import ndtri

from .._typing import Bools, Floats
from ..findings.analysis import pvalues
from ..inference.adjust import BY_MAXIMUM, from_raw
from ..inference.decisions import Decider
from ..inference.sampling import batched_sf
from ..inference.tail_curves import marginal_sf
from ..linear.layout import EPS
from ..methods.base import Fit, Method, ModelMethod
from ..methods.choice import Plan
from ..model import prepare
from .study import Study

Decide = Callable[[Any], Bools]


MEASURES = ("fwer", "minimal_power", "proportional_power")


class Procedure:
    """A plan at some levels. The levels share its fits."""

    def __init__(self, plan: Plan, alphas: list[float]) -> None:
        self.plan, self._alphas = plan, alphas
        # A fallback gets its own once a response calls for it.
        self._deciders = {plan.method: [decider(plan.method, alpha) for alpha in alphas]}

    def __call__(self, y: Floats) -> Bools:
        """Flag the rejections of responses in the user's order: (levels, batch, comparisons)."""
        rejected = np.empty((len(self._alphas), len(y), len(self.plan.method.options.family)), bool)
        for method, rows, fit in self.plan.fits(y):
            if method not in self._deciders:
                self._deciders[method] = [decider(method, alpha) for alpha in self._alphas]
            rejected[:, rows] = [decide(fit) for decide in self._deciders[method]]
        return rejected


def decider(method: Method, alpha: float) -> Decide:
    """Give the function that flags the comparisons that a batch of fits rejects."""
    options, df = method.options, method.df_range
    if options.dist == "permutation":
        return partial(_one_by_one, method, alpha)
    if not method.has_design_correlation:
        return partial(_between_bounds, cast(ModelMethod, method), alpha)
    maximum, studentizer = method.null.maximum, method.studentizer
    batched = Decider(maximum, studentizer, options.family, df, options.adjust, alpha)
    return partial(_at_once, batched)


def _at_once(batched: Decider, fit: Fit) -> Bools:
    return batched(fit.sums)


def _between_bounds(method: ModelMethod, alpha: float, batch: Fit) -> Bools:
    """Decide where each data set has its own correlation: by bounds, or else by its p-values."""
    options = method.options
    t, df = method.studentizer.alone(batch.sums)
    raw = marginal_sf(t, df, options.direction == 0)
    if options.adjust not in BY_MAXIMUM:
        return np.array([from_raw(row, options.adjust, alpha) for row in raw]) <= alpha
    rejected = raw * len(options.family) <= alpha
    is_open = ~rejected & (raw <= alpha)
    if not len(rows := np.flatnonzero(is_open.any(axis=1))):
        return rejected
    fit = batch.take(rows)
    if options.adjust != "single-step" or options.dist == "range" or not fit.sums.rss.all():
        rejected[rows] = _one_by_one(method, alpha, fit)
        return rejected
    if not method.has_common_scale:
        t, df = -ndtri(marginal_sf(t, df, two_sided=False)), np.full(t.shape, np.inf)
    loadings = method.model.factor(method.covariance(fit))
    found = batched_sf(loadings, np.where(is_open, t, 0)[rows], df[rows], options.direction == 0)
    rejected[rows] |= found <= alpha
    return rejected


def _one_by_one(method: Method, alpha: float, batch: Fit) -> Bools:
    fits = map(batch.row, range(len(batch.y)))
    return np.array([pvalues(method, method.reference(fit), fit, alpha) for fit in fits]) <= alpha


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
                if given.get("method") in ("poisson", "cox"):
                    raise ValueError(
                        "simulate() draws measurements, and no counts or censored times, so it "
                        f"does not take method={given['method']!r}."
                    )
                plan = prepare(study.matrix, {**given, "alpha": alpha})
                if plan.method.options.margin is not None:
                    plan.method.require("margin in simulate()")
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
