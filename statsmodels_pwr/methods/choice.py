"""Choose the method and the variance, where the call leaves them open."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints
from ..design.matrix import DesignMatrix
from ..inference.options import Options
from ..linear.numerics import median
from ..ranks.joint_fit import JointFit, fit_least_squares
from ..ranks.tied_responses import is_tied_scale
from . import METHODS
from .aligned_ranks import SMALLEST_GROUP
from .base import Method
from .paper_tests import Pooled
from .regression import Joint, LeastSquares, Regression

# By the number of pairs: the `max_t_ratio` at which ranking them alone keeps 0.85 of the power of
# Tukey's test under normal errors. Checked by benchmarks/default.py.
_PAIRS = (3, 6, 10, 15, 21, 28, 45, 190, 4950)
_NEEDED_RATIO = (1.07, 1.15, 1.22, 1.27, 1.5, 1.7, 2.2, 3.2, 4.5)
# How much more is needed for the share of rows that nuisance terms use up (the same).
_COST_OF_BLOCKS = 0.6
_USUAL_LEVEL = 0.05
# The share of a pair's contrast that the nuisance terms leave.
_HALF = 0.5
# The paper's test is left if it understates a difference's variance by this factor
# (benchmarks/spreads.py).
_UNDERSTATED = 1.4


class Fallback(NamedTuple):
    """A method that a response may call for, in place of the one that the design chose."""

    method: Regression
    # Flags the responses of a batch, given in the user's order, that do.
    is_called_for: Callable[[Floats], Bools]


class Plan(NamedTuple):
    """The method that the design chose, and its fallbacks in order of precedence."""

    method: Method
    fallbacks: tuple[Fallback, ...] = ()

    def split(self, y: Floats) -> Iterator[tuple[Method, Ints]]:
        """Give each method that some of a batch of responses take, with their positions."""
        left = np.arange(len(y))
        for method, is_called_for in self.fallbacks:
            if len(left) and (flags := is_called_for(y[left])).any():
                yield method, left[flags]
                left = left[~flags]
        if len(left):
            yield self.method, left


def named(name: str, matrix: DesignMatrix, options: Options) -> Plan:
    """Set up the method that a call names."""
    method = METHODS[name]
    if options.equal_var == "auto" and not method.fits_all_rows:
        raise ValueError(
            f"method={name!r} assumes equal spreads, so it does not take equal_var='auto'. "
            "Leave out method=, align= and scores=, or use method='joint'."
        )
    if method is LeastSquares and len(matrix.design.categories) > 2:
        raise ValueError(
            f"The response {matrix.design.response_name!r} holds ordered categories, which have "
            "no means. Use a rank method or method='ordinal', or convert it to numbers."
        )
    return Plan(method(matrix, _with_variance(options, True)))


def choose(matrix: DesignMatrix, options: Options, *, names_ranks: bool) -> Plan:
    """Take the paper's test wherever it works, or the call `names_ranks` in its terms."""
    if names_ranks or options.dist == "permutation":
        return named(Pooled.name, matrix, options)
    if reason := _needs_regression(matrix, options):
        return _unless_tied(_joint(matrix, _with_variance(options, "auto"), reason))
    names_test = bool(options.dist or options.adjust == "single-step")
    is_kept = names_test and options.equal_var != "auto"
    options = _with_variance(options, True if names_test else "auto")
    if options.equal_var is False:
        reason = "ranking each pair alone assumes equal spreads"
    elif Pooled.cannot(matrix, options):
        reason = "these comparisons are not pairs that can be ranked alone"
    elif (pooled := Pooled(matrix, options)).pair_problem:
        reason = "some pairs cannot be ranked on their own"
    elif is_kept:
        return Plan(pooled)
    elif not (reason := _weakness(pooled)):
        return _unless_misled(pooled, options)
    return Plan(_joint(matrix, options, reason))


def _needs_regression(matrix: DesignMatrix, options: Options) -> str:
    """Name what no option of the paper's test could bring within its reach."""
    reasons = {
        "the rows lie in clusters": matrix.design.clusters is not None,
        "slopes are compared": matrix.design.grid.slope is not None,
        "the test has a margin": options.margin is not None,
        "the contrasts are polynomial": options.family.kind.startswith("polynomial"),
    }
    return next((reason for reason, applies in reasons.items() if applies), "")


def _with_variance(options: Options, default: bool | str) -> Options:
    return replace(options, equal_var=default) if options.equal_var == "" else options


def _joint(matrix: DesignMatrix, options: Options, reason: str) -> Joint:
    joint = Joint(matrix, options)
    joint.reason = reason
    return joint


def _unless_tied(joint: Joint) -> Plan:
    """Test a margin on the means where the response cannot shift, as ranks would misjudge it."""
    if joint.options.margin is None:
        return Plan(joint)
    means = LeastSquares(joint.given, joint.options)
    means.reason = "the response is heavily tied, so the margin is tested on the means"
    if joint.design.categories:
        return Plan(means)
    return Plan(joint, (Fallback(means, is_tied_scale),))


def _unless_misled(pooled: Pooled, options: Options) -> Plan:
    """Prepare the joint fit, if the design lets spreads or ties mislead the paper's test."""
    sizes, fallbacks = pooled.layout.sizes[np.array(options.family.pairs)], []
    if options.equal_var == "auto" and (sizes.max(axis=0) > _UNDERSTATED * sizes.min(axis=0)).any():
        reason = "a smaller group is more spread out than a larger one"
        joint = _joint(pooled.given, options, reason)
        fallbacks.append(Fallback(joint, partial(_has_wider_group, pooled, joint)))
    if len(pooled.layout.x):
        reason = "aligning could break the response's ties in favour of one group"
        joint = _joint(pooled.given, options, reason)
        fallbacks.append(Fallback(joint, partial(_has_broken_ties, pooled)))
    return Plan(pooled, tuple(fallbacks))


def _has_broken_ties(pooled: Pooled, y: Floats) -> Bools:
    y = y.take(pooled.layout.order, axis=1)
    # This spares a continuous response a second fit.
    if (flags := pooled.ties.is_exposed(y)).any():
        flags[flags.copy()] = pooled.ties.broken(pooled.fit(y[flags])).any(axis=1)
    return flags


def _has_wider_group(pooled: Pooled, joint: Joint, y: Floats) -> Bools:
    y = y.take(joint.layout.order, axis=1)
    centre = median(y)
    # Ranks alone can misjudge a handful of skewed rows, and least squares an outlier.
    flags = _is_understated(pooled, joint, fit_least_squares(joint.matrix.full, y - centre))
    if flags.any():
        y, centre = y[flags], centre[flags]
        flags[flags.copy()] = _is_understated(pooled, joint, joint.solve(y - centre, centre))
    return flags


def _is_understated(pooled: Pooled, joint: Joint, fit: JointFit) -> Bools:
    layout = pooled.layout
    by_row = joint.matrix.variance_groups.by_row(joint.variance.estimate(fit).variance)
    u = layout.group_means(by_row[:, joint.layout.restore(np.arange(layout.nobs))[layout.order]])
    (i, j), n = pooled.options.family.pairs, layout.sizes
    # The variance of each difference, over what pooling the pair would take it to be.
    ratio = (n[j] * u[:, i] + n[i] * u[:, j]) / (n[i] * u[:, i] + n[j] * u[:, j])
    return np.logical_or.reduce(ratio > _UNDERSTATED, axis=1)


def _weakness(pooled: Pooled) -> str:
    """Say why ranking each pair alone would not do here, if it would not."""
    matrix, layout, options = pooled.matrix, pooled.layout, pooled.options
    if layout.sizes.min() < SMALLEST_GROUP:
        return "the groups are too small to rank each pair alone"
    if matrix.has_thin_cells:
        return "the interaction leaves too few rows to rank pairs alone"
    needed = np.interp(np.log(len(options.family)), np.log(_PAIRS), _NEEDED_RATIO)
    needed *= 1 + _COST_OF_BLOCKS * (1 - (matrix.reduced.df_resid + 1) / layout.nobs)
    if pooled.max_t_ratio(min(options.alpha, _USUAL_LEVEL)).min() >= needed:
        return ""
    model = pooled.pair_model
    kept = model.unit_error**2 / (1 / layout.sizes[model.first] + 1 / layout.sizes[model.second])
    if kept.min() < _HALF and len(pooled.design.nuisance.covariates):
        return "some pairs overlap too little to be ranked alone"
    return "ranking each pair alone has too little power here"
