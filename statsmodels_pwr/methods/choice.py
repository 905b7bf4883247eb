"""Choose the method and the variance, where the call leaves them open."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from .._messages import USUAL_LEVEL
from .._typing import Bools, Floats, Ints
from ..design.matrix import DesignMatrix
from ..inference.options import Options
from ..linear.numerics import median
from ..ranks.joint_fit import JointFit, fit_least_squares
from ..ranks.tied_responses import is_tied_scale
from ..reading.response import TRIALS
from ..variance import ModeratedVariances, RowSandwich
from ..variance.pooled import Variances
from . import NATURAL, method_for
from .aligned_ranks import SMALLEST_GROUP, AlignedFit
from .base import Fit, Method
from .paper_tests import Pooled
from .regression import Joint, LeastSquares, Regression

# By the number of pairs: the `max_t_ratio` at which ranking them alone keeps 0.85 of the power of
# Tukey's test under normal errors. Checked by benchmarks/default.py.
_PAIRS = (3, 6, 10, 15, 21, 28, 45, 190, 4950)
_NEEDED_RATIO = (1.07, 1.15, 1.22, 1.27, 1.5, 1.7, 2.2, 3.2, 4.5)
# How much more is needed for the share of rows that nuisance terms use up (benchmarks/default.py).
_COST_OF_BLOCKS = 0.6
# The share of a pair's contrast that the nuisance terms leave.
_HALF = 0.5
# The paper's test is left if it understates a difference's variance by this factor, as it can
# only where one group has this many times the rows of another (benchmarks/spreads.py).
UNDERSTATED = 1.4
# And if the sandwich over rows has more than this share (benchmarks/fans.py).
_FAN = 0.5


class Fallback(NamedTuple):
    """A method that a response may call for, in place of the one that the design chose."""

    method: Regression
    # Flags the responses of a batch, given in the user's order, that do.
    is_called_for: Callable[[Floats], Bools]


class Plan(NamedTuple):
    """The method that the design chose, and its fallbacks in order of precedence."""

    method: Method
    fallbacks: tuple[Fallback, ...] = ()
    # The last of them, for which only the method's own fit can call.
    if_ties_break: Regression | None = None

    def fits(self, y: Floats) -> Iterator[tuple[Method, Ints, Fit]]:
        """Give each method that some of a batch of responses take, with their places and fit."""
        left = np.arange(len(y))
        for method, is_called_for in self.fallbacks:
            if len(left) and (flags := is_called_for(y[left])).any():
                yield method, left[flags], method.fitted(y[left[flags]])
                left = left[~flags]
        if not len(left):
            return
        fit = self.method.fitted(y[left])
        if other := self.if_ties_break:
            flags = np.logical_or.reduce(cast(AlignedFit, fit).broken_ties, axis=1)
            if flags.any():
                yield other, left[flags], other.fitted(y[left[flags]])
                left, fit = left[~flags], fit.take(np.flatnonzero(~flags))
        if len(left):
            yield self.method, left, fit


def named(name: str, matrix: DesignMatrix, options: Options) -> Plan:
    """Set up the method that a call names."""
    kind = matrix.design.outcome.kind
    method = method_for(name, kind)
    if options.equal_var == "auto" and not method.fits_all_rows:
        raise ValueError(
            f"method={name!r} assumes equal spreads, so it does not take equal_var='auto'. "
            "Leave out method=, align= and scores=, or use method='joint'."
        )
    # A margin is in steps between the categories, and so takes them as evenly spaced.
    if method is LeastSquares and len(matrix.design.categories) > 2 and options.margin is None:
        raise ValueError(
            f"The response {matrix.design.response_name!r} holds ordered categories, which have "
            "no means. Use a rank method or method='ordinal', or convert it to numbers."
        )
    # The trials of one row may be alike.
    variance = "auto" if kind == TRIALS else method.default_variance
    return Plan(method(matrix, _with_variance(options, variance)))


def choose(matrix: DesignMatrix, options: Options, *, names_ranks: bool) -> Plan:
    """
    Take the paper's test, unless there is a reason to leave it. The first that applies counts.

    ``docs/choosing.rst`` repeats the reasons in this order.
    """
    if plan := _implied(matrix, options, names_ranks=names_ranks):
        return plan
    design, automatic = matrix.design, _with_variance(options, "auto")

    # 1. The question is beyond the paper's test.
    for reason, applies in {
        "the rows lie in clusters": design.clusters is not None,
        "slopes are compared": design.grid.slope is not None,
        "the test has a margin": options.margin is not None,
        "the contrasts are polynomial": options.family.kind.startswith("polynomial"),
    }.items():
        if applies:
            return _joint_or_means(_joint(matrix, automatic, reason))
    names_test = bool(options.dist or options.adjust == "single-step")
    insists = names_test and options.equal_var != "auto"
    options = _with_variance(options, True) if names_test else automatic

    def joint(reason: str) -> Joint:
        return _joint(matrix, options, reason)

    if options.equal_var is False:
        return Plan(joint("ranking each pair alone assumes equal spreads"))
    if Pooled.cannot(matrix, options):
        return Plan(joint("these comparisons are not pairs that can be ranked alone"))
    if (pooled := Pooled(matrix, options)).pair_problem:
        return Plan(joint("some pairs cannot be ranked on their own"))
    if insists:
        return Plan(pooled)

    # 2. The design leaves it too little power.
    if reason := _lack_of_power(pooled):
        return Plan(joint(reason))

    # 3. The response would mislead it.
    return _with_fallbacks(pooled, options)


def _with_fallbacks(pooled: Pooled, options: Options) -> Plan:
    matrix, is_automatic, fallbacks = pooled.given, options.equal_var == "auto", []
    if is_automatic and matrix.weighs_rows_unevenly:
        joint = _joint(matrix, options, "the spread follows a term that interacts with the groups")
        fallbacks.append(Fallback(joint, partial(_has_fan, joint)))
    if is_automatic and _is_unbalanced(pooled, UNDERSTATED):
        joint = _joint(matrix, options, "a smaller group is more spread out than a larger one")
        fallbacks.append(Fallback(joint, partial(_is_understated, pooled, joint)))
    reason = "aligning could break the response's ties in favour of one group"
    last = _joint(matrix, options, reason) if len(pooled.layout.x) else None
    return Plan(pooled, tuple(fallbacks), last)


def paper_test(matrix: DesignMatrix, options: Options) -> Plan | None:
    """Plan the paper's test whatever its power, unless the question is beyond it."""
    if Pooled.cannot(matrix, options) or matrix.has_thin_cells:
        return None
    options = replace(options, equal_var="auto")
    pooled = Pooled(matrix, options)
    return None if pooled.pair_problem else _with_fallbacks(pooled, options)


def one_fit(matrix: DesignMatrix, options: Options, *, names_ranks: bool) -> Plan:
    """Take one fit of all rows, by the kind of response."""
    if plan := _implied(matrix, options, names_ranks=names_ranks):
        return plan
    design, options = matrix.design, _with_variance(options, "auto")
    if options.margin is None and (design.categories or design.scale_width or design.event):
        return named("ordinal", matrix, options)
    return _joint_or_means(Joint(matrix, options))


def _implied(matrix: DesignMatrix, options: Options, *, names_ranks: bool) -> Plan | None:
    """Take the one method that the response, or an option of the paper's, leaves."""
    if kind := matrix.design.outcome.kind:
        return named(NATURAL[kind][0], matrix, _with_variance(options, "auto"))
    if names_ranks or options.dist == "permutation":
        return named(Pooled.name, matrix, options)
    return None


def _with_variance(options: Options, default: bool | str) -> Options:
    return replace(options, equal_var=default) if options.equal_var == "" else options


def _joint(matrix: DesignMatrix, options: Options, reason: str) -> Joint:
    joint = Joint(matrix, options)
    joint.reason = reason
    return joint


def _joint_or_means(joint: Joint) -> Plan:
    """Test a margin on the means where the response cannot shift, as ranks would misjudge it."""
    if joint.options.margin is None:
        return Plan(joint)
    means = LeastSquares(joint.given, joint.options)
    means.reason = "the response is heavily tied, so the margin is tested on the means"
    if joint.design.categories or joint.design.scale_width:
        return Plan(means)
    return Plan(joint, (Fallback(means, is_tied_scale),))


def _lack_of_power(pooled: Pooled) -> str:
    """Say why ranking each pair alone would not do here, if it would not."""
    matrix, layout, options = pooled.matrix, pooled.layout, pooled.options
    if layout.sizes.min() < SMALLEST_GROUP:
        return "the groups are too small to rank each pair alone"
    if matrix.has_thin_cells:
        return "the interaction leaves too few rows to rank pairs alone"
    needed = np.interp(np.log(len(options.family)), np.log(_PAIRS), _NEEDED_RATIO)
    needed *= 1 + _COST_OF_BLOCKS * (1 - (matrix.reduced.df_resid + 1) / layout.nobs)
    if pooled.max_t_ratio(min(options.alpha, USUAL_LEVEL)).min() >= needed:
        return ""
    model = pooled.pair_model
    kept = model.unit_error**2 / (1 / layout.sizes[model.first] + 1 / layout.sizes[model.second])
    if kept.min() < _HALF and len(pooled.design.nuisance.covariates):
        return "some pairs overlap too little to be ranked alone"
    return "ranking each pair alone has too little power here"


def _has_fan(joint: Joint, y: Floats) -> Bools:
    fit = fit_least_squares(joint.matrix.full, y.take(joint.layout.order, axis=1))
    return cast(RowSandwich, joint.variance).share(fit)[:, 0] > _FAN


def _is_unbalanced(paper: Method, factor: float) -> bool:
    sizes = paper.layout.sizes[np.array(paper.options.family.pairs)]
    return bool((sizes.max(axis=0) > factor * sizes.min(axis=0)).any())


def _is_understated(pooled: Pooled, joint: Joint, y: Floats) -> Bools:
    ratio = understatement(pooled, joint, y, UNDERSTATED).variance
    return np.logical_or.reduce(ratio > UNDERSTATED, axis=1)


def understatement(paper: Method, joint: Joint, y: Floats, factor: float) -> Variances:
    """
    Give each pair's variance under "auto", over what one of the paper's tests takes it to be.

    Ranks alone can misjudge a handful of skewed rows, and least squares an outlier. So ranks are
    asked only where least squares finds a ratio above `factor`.
    """
    ratio, df = np.ones((2, len(y), len(paper.options.family)))
    if _is_unbalanced(paper, factor):
        y = y.take(joint.layout.order, axis=1)
        centre, auto = median(y), ModeratedVariances(joint.matrix)
        ratio[:], df[:] = _over_pooled(
            paper, auto, fit_least_squares(joint.matrix.full, y - centre)
        )
        if (rows := (ratio > factor).any(axis=1)).any():
            fit = joint.solve((y - centre)[rows], centre[rows])
            ratio[rows], df[rows] = _over_pooled(paper, auto, fit)
    return Variances(ratio, df)


def _over_pooled(paper: Method, auto: ModeratedVariances, fit: JointFit) -> Variances:
    layout, family, estimate = paper.layout, paper.options.family, auto.estimate(fit)
    places = auto.matrix.layout.restore(np.arange(layout.nobs))[layout.order]
    u = layout.group_means(auto.groups.by_row(estimate.variance)[:, places])
    (i, j), n = family.pairs, layout.sizes
    ratio = (n[j] * u[:, i] + n[i] * u[:, j]) / (n[i] * u[:, i] + n[j] * u[:, j])
    return Variances(ratio, auto.of_contrasts(estimate, family.weights).df)
