"""Say what a method did to one data set."""

from typing import Any, NamedTuple

import numpy as np

from .._messages import SAFE_CALL, rows_named
from .._typing import Bools, Floats, Ints
from ..design.clusters import cluster_lines, cluster_notes
from ..inference.adjust import BY_MAXIMUM
from ..inference.tail_curves import marginal_sf
from ..linear.layout import Layout
from ..linear.marginal_means import Sums
from ..methods.aligned_ranks import AlignedRanks
from ..methods.base import Fit, Method
from ..methods.paper_tests import RankTransform
from ..methods.regression import Regression, RegressionFit

_ALIGNMENTS = {
    "robust": "robust (Huber fit with the groups in the model)",
    "hybrid": "hybrid (robust slopes; means for blocks)",
    "ols": "ols (least squares with the groups in the model)",
    "reduced": "reduced (least squares without the groups)",
    "given": "slopes given by the user",
}
_SCORES = {"wilcoxon": "Wilcoxon", "normal": "normal (van der Waerden)", "savage": "Savage"}


# In standard deviations within groups. Two normal curves this far apart share a fifth.
_APART = 2.5
# The chance of saying so of any pair that only chance set apart.
_CLEAR = 0.01


class Description(NamedTuple):
    """A method's part of the summary."""

    kind: str
    lines: dict[str, str]
    effects: str
    notes: list[str]
    # The option that makes tests, intervals and effects agree throughout.
    agreeing: str


def describe(method: Method, fit: Fit) -> Description:
    """Gather the method's lines, and the notes on its fit."""
    described, family = _describe(method, fit), method.options.family
    first, second = (side % method.layout.n_groups for side in family.pairs)
    covariates = method.design.nuisance.covariates
    apart = family.is_pair & hardly_overlap(covariates, method.layout, first, second)
    if apart.any() and method.design.grid.slope is None:
        described.notes.append(
            f"The covariates hardly overlap in {rows_named(method.names, apart)}, so the "
            "comparison there rests on the fitted line."
        )
    described.notes.extend(cluster_notes(method.design))
    described.notes.extend(filter(None, [left_out_note(method)]))
    return described


def left_out_note(method: Method) -> str | None:
    """Name the comparisons that the design cannot estimate."""
    dropped, cell = method.options.family.dropped, method.design.nuisance.empty_cell
    if not dropped:
        return None
    cause = f"the cell with {cell} is empty" if cell else "a covariate does not vary there"
    return f"The design cannot estimate {rows_named(dropped, dropped, 12)}: {cause}."


def _describe(method: Method, fit: Any) -> Description:
    if isinstance(method, Regression):
        return _least_squares(method, fit) if method.scores is None else _joint(method, fit)
    assert isinstance(method, AlignedRanks)
    return _transformed(method, fit) if isinstance(method, RankTransform) else _aligned(method, fit)


def _least_squares(method: Regression, fit: RegressionFit) -> Description:
    lines = _lines(method, fit, "none", "none") | method.variance.describe(fit.estimate)
    effects = "differences of adjusted means"
    return Description("Least-Squares", lines, effects, [], "adjust='single-step'")


def _joint(method: Regression, fit: RegressionFit) -> Description:
    scores = "Wilcoxon, smoothed"
    if fit.solution.collapsed[0]:
        scores = "none: the response is mostly one value, so least squares stands in"
    elif fit.solution.density.min() == 1:
        scores += ", so widely that for these data the fit equals least squares"
    lines = _lines(method, fit, scores, "by the same fit") | method.variance.describe(fit.estimate)
    return Description("Rank", lines, "shifts", [], "adjust='single-step'")


def _aligned(method: AlignedRanks, fit: Fit) -> Description:
    alignment, name = _ALIGNMENTS[method.options.align], method.scores.name
    is_aligned = fit.alignment.slopes.any() or fit.alignment.blocks.any()
    if method.layout.n_blocks == 1 and not method.layout.x.any():
        alignment = "none"
    elif method.options.may_keep_ties and not is_aligned:
        alignment = "none, to keep the response's ties; the scores are adjusted"
    lines = _lines(method, fit, _SCORES.get(name, name), alignment)
    return Description("Rank", lines, "shifts", [], SAFE_CALL)


def _transformed(method: RankTransform, fit: Fit) -> Description:
    described = _aligned(method, fit)
    if method.pair_problem:
        note = "Effects and intervals are by least squares: a pair cannot be ranked alone here."
        return described._replace(effects="differences of adjusted means", notes=[note])
    note = "Effects and intervals rank each pair alone; the tests rank all groups."
    return described._replace(notes=[note])


def _lines(method: Method, fit: Fit, scores: str, alignment: str) -> dict[str, str]:
    is_permuted = method.options.dist == "permutation"
    return {
        **cluster_lines(method.design),
        "Method": f"{method.name} ({method.summary})",
        **({"Chosen because": method.reason} if method.reason else {}),
        "Scores": scores,
        "Alignment": alignment if method.design.nuisance.terms else "none",
        "Adjustment": method.options.adjust,
        "Distribution": _permutations(method) if is_permuted else _distribution(method, fit.sums),
    }


def _permutations(method: Method) -> str:
    scheme = method.null.scheme
    count, is_all = scheme.size()
    where = " within blocks" if scheme.strata.any() else ""
    text = f"all {count:,} arrangements" if is_all else f"{count:,} random arrangements"
    if not scheme.is_exact:
        return f"permutation of residuals{where} (approximate), {text}"
    return f"permutation{where} ({'exact' if is_all else 'Monte Carlo'}), {text}"


def _distribution(method: Method, sums: Sums) -> str:
    options = method.options
    if options.adjust in BY_MAXIMUM and len(options.family) > 1:
        name, df = f"multivariate {options.dist}", method.studentizer.in_family(sums)[2]
    else:
        name, df = options.dist, method.studentizer.alone(sums)[1]
    name = "studentized range" if options.dist == "range" else name
    if not method.uses_t:
        return name
    low, high = (f"{value:.1f}".removesuffix(".0") for value in (df.min(), df.max()))
    return f"{name}, df = {low}" + ("" if low == high else f" to {high}")


def hardly_overlap(covariates: Floats, layout: Layout, first: Ints, second: Ints) -> Bools:
    """Flag the pairs that a covariate, given in the user's order, clearly sets apart."""
    x, df = covariates.take(layout.order, axis=1), layout.nobs - layout.n_groups
    if not len(x):
        return np.zeros(len(first), dtype=bool)
    means = layout.group_means(x)
    spread = np.sqrt(((x - layout.by_group(means)) ** 2).sum(axis=1, keepdims=True) / df)
    distance = np.abs(means[:, first] - means[:, second]) / np.where(spread > 0, spread, np.inf)
    t = distance / np.sqrt(1 / layout.sizes[first] + 1 / layout.sizes[second])
    # Tiny groups lie apart by chance.
    is_clear = len(first) * marginal_sf(t, df, two_sided=True) < _CLEAR
    return np.logical_or.reduce((distance > _APART) & is_clear)
