"""Test whether the covariates act as the formula says, and warn where it matters."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from .._limits import MAX_VALUES
from .._messages import listing, rows_named
from .._typing import Bools, Floats
from ..design.spec import Covariate, Design
from ..inference.curves import marginal_isf
from ..linear.means import Means
from ..linear.model import LinearModel

if TYPE_CHECKING:
    from ..methods.base import Fit, Method

_KNOTS = 6
_EDGES = (0.1, 0.3, 0.5, 0.7, 0.9)
# A covariate whose balance is rejected at this level can carry a bend into the comparisons.
_IMBALANCED = 0.1
# The chance of a false alarm: for a change that is clear, and for one that undoes a finding.
_CLEAR, _UNDOING = 0.008, 0.07
# A change counts from this many standard errors, and this share of the effect.
_MATERIAL, _SHARE = 0.2, 0.08
_LEAST_DF = 10


class Flexible(NamedTuple):
    """A covariate's flexible version: its columns in the user's order, and its term."""

    source: Covariate
    columns: Floats
    term: str


def flexible(source: Covariate) -> Flexible:
    """Give a natural spline with patsy's knots or, for a few values, a level for each."""
    x, distinct = source.values, np.unique(source.values)
    if len(distinct) <= _KNOTS:
        columns, term = 1.0 * (x == distinct[1:, None]), f"C({source.code})"
    else:
        knots = np.quantile(distinct, np.linspace(0, 1, _KNOTS))
        columns = CubicSpline(knots, np.eye(_KNOTS)[:, 1:], bc_type="natural")(x).T
        term = f"cr({source.code}, df={_KNOTS - 1}, constraints='center')"
    return Flexible(source, columns - columns.mean(axis=1, keepdims=True), term)


def widened(design: Design, extra: list[Flexible]) -> Design:
    """Add flexible versions of some covariates, with the means' design rows as they were."""
    nuisance, added = design.nuisance, np.concatenate([part.columns for part in extra])
    count = len(added)
    flags = {
        name: np.append(getattr(nuisance, name), np.zeros(count, dtype=bool))
        for name in ("interactions", "group_slopes", "indicators")
    }
    terms = [part.term for part in extra for _ in part.columns]
    wider = replace(
        nuisance,
        columns=np.concatenate([nuisance.columns, added]),
        offsets=np.append(nuisance.offsets, _noise(extra)),
        names=nuisance.names + terms,
        column_terms=nuisance.column_terms + terms,
        **flags,  # type: ignore[arg-type]
    )
    offsets = np.pad(design.grid.offsets, [(0, 0), (0, 0), (0, count)])
    return replace(design, nuisance=wider, grid=replace(design.grid, offsets=offsets))


def _noise(extra: list[Flexible]) -> Floats:
    """Size each column's rounding error, which grows with the covariate's distance from 0."""
    sizes = [100 * (1 + np.abs(p.source.values).max() / np.ptp(p.source.values)) for p in extra]
    return np.repeat(sizes, [len(part.columns) for part in extra])


def bent_covariate(method: Method, fit: Fit) -> Iterator[str]:
    """Name the covariates whose flexible version clearly changes a comparison."""
    model_terms = method.design.model_terms
    if model_terms is None:
        return
    related = [s for s in model_terms.sources if np.ptp(s.values) > 0 and _is_related(s, method)]
    changed = np.zeros(len(method.options.family), dtype=bool)
    possible, extra = [], []
    for part in map(flexible, related):
        if (found := _changed(method, fit, part, len(related))) is not None:
            possible.append(part)
            changed |= found
            extra += [part] if found.any() else []
    biased, is_slight = method.broken_ties(fit)
    name, cause, cure = method.design.response_name, "", ""
    if biased.any():
        extra = extra or possible
        cause = (
            f" {name!r} has many ties, and aligning breaks them in a way that favours one group."
        )
        cure = " Or pass align=0, which keeps the ties." if is_slight else ""
    if not extra:
        return
    # A straight line that also stands in an interaction must stay.
    plain = {part.source.code for part in extra}
    plain -= {name for names in model_terms.terms.values() if len(names) > 1 for name in names}
    terms = [term for term in model_terms.terms if term not in plain] + [
        part.term for part in extra
    ]
    yield (
        f"The groups differ in {listing(part.source.name for part in extra)}, whose effect is not "
        f"the straight line or curve that the formula gives it.{cause} That moves "
        f"{rows_named(method.names, changed | biased)}, and can make false findings.{cure} Use: "
        f"{model_terms.formula(terms)}"
    )


def _is_related(source: Covariate, method: Method) -> bool:
    """Test a covariate's balance among the groups, by classes of its values."""
    x, groups = source.values, method.design.groups.codes
    classes = np.zeros(len(x), dtype=np.int8)
    for edge in np.unique(np.quantile(x, _EDGES, method="lower")):
        classes += x > edge
    count, width = method.layout.n_groups, len(_EDGES) + 1
    table = np.bincount(groups * width + classes, minlength=count * width).reshape(count, width)
    table = table[:, table.any(axis=0)]
    if table.shape[1] < 2:
        return True
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / len(x)
    overall = ((table - expected) ** 2 / expected).sum()
    ranks = np.cumsum(table.sum(axis=0)) - table.sum(axis=0) / 2 - len(x) / 2
    shift = (
        ((table @ ranks) ** 2 / table.sum(axis=1)).sum() / (table.sum(axis=0) @ ranks**2) * len(x)
    )
    df = np.array([table.shape[1] - 1, 1]) * (count - 1)
    return bool(special.chdtrc(df, [overall, shift]).min() < _IMBALANCED)


def _changed(method: Method, fit: Fit, part: Flexible, tries: int) -> Bools | None:
    """
    Flag the comparisons that `part` changes; None if it adds nothing that can be fitted.

    This is Hausman's test, on the method's own scores of its residuals.
    """
    matrix, layout, family = method.matrix, method.layout, method.options.family
    added = part.columns.take(layout.order, axis=1)
    if layout.nobs * (2 * len(layout.x) + len(added) + 4) > MAX_VALUES:
        return None
    wider = layout.with_columns(
        np.concatenate([layout.x, added]), np.append(layout.offsets, _noise([part]))
    )
    model = LinearModel(wider, with_groups=True)
    if not _LEAST_DF <= model.df_resid < matrix.full.df_resid:
        return None
    offsets = np.pad(matrix.design.grid.offsets, [(0, 0), (0, 0), (0, len(added))])
    means = Means(model, offsets, matrix.design.nuisance.block_weights)
    scores, weights = method.residual_scores(fit), family.weights
    params = model.fit(scores)
    fitted, straight = model.predict(params), matrix.full.fit(scores)
    variance = ((scores - fitted) ** 2).sum() / model.df_resid
    before, after = (
        ((weights @ m.covariance) * weights).sum(axis=1) for m in (matrix.means, means)
    )
    change = weights @ (means.of(params) - matrix.means.of(straight))[0]
    if variance <= 0:
        return None
    clarity = np.abs(change) / np.sqrt(variance * np.maximum(after - before, 1e-9 * before))
    moved = change / np.sqrt(variance * before)

    def beyond(level: float, count: int) -> Floats:
        return marginal_isf(level / count, np.array(model.df_resid), two_sided=True)

    # The changes have no more dimensions than the columns that make them.
    count = tries * min(len(family), 3 * len(added))
    statistic = method.studentizer.whole(fit.sums)[0][0]
    needed = beyond(method.options.alpha, len(family))
    is_undone = (np.abs(statistic) > beyond(method.options.alpha, 1)) & (statistic * moved < 0)
    is_undone &= np.abs(statistic + moved) < needed * np.sqrt(after / before)
    df = matrix.full.df_resid - model.df_resid
    f = ((fitted - matrix.full.predict(straight)) ** 2).sum() / df / variance
    is_bent = tries * special.fdtrc(df, model.df_resid, f) < _UNDOING
    is_undone &= is_bent | (clarity > beyond(_UNDOING, count))
    is_clear = is_undone | (clarity > beyond(_CLEAR, count))
    return (
        is_clear
        & (np.abs(moved) > np.maximum(_MATERIAL, _SHARE * np.abs(statistic)))
        & means.are_estimable(weights)
    )
