"""F tests: that all groups are equal, and of each term of the model, by type II or III."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, cast

import numpy as np
import pandas as pd
from scipy.linalg import helmert
from scipy.special import chdtrc, fdtrc
from statsmodels.stats.contrast import ContrastResults

from .._limits import check_size
from .._typing import Floats
from ..design.estimability import empty_cell
from ..design.matrix import DesignMatrix
from ..design.spec import ModelTerms
from ..inference.families import Family
from ..inference.tail_curves import LARGE_DF, TINY
from ..linear.hypotheses import Contrasts, Hypothesis, Nested
from ..linear.layout import Layout, cross_codes
from ..linear.ols import LinearModel
from ..methods.base import Fit, Method, ModelMethod
from ..methods.effect_scales import MEANS
from ..ranks.joint_fit import squared_tau
from ..ranks.scores import Scores


def overall_test(method: Method, fit: Fit) -> ContrastResults:
    """Test that all groups are equal: in their slopes, if those are compared."""
    matrix = method.matrix
    if method.design.grid.slope is not None:
        return model_test(cast(ModelMethod, method), fit, _equal_slopes(matrix))
    if not matrix.is_separable:
        raise empty_cell(method.design)
    groups = Nested(matrix.reduced, matrix.full)
    if method.fits_all_rows and fit.sums.rss.any():
        return model_test(cast(ModelMethod, method), fit, groups)
    return score_test(method.scores, method.partial_residuals(fit)[None], *groups)


def _equal_slopes(matrix: DesignMatrix) -> Contrasts:
    """State that the groups' slopes are equal, on average over the strata."""
    means, count = matrix.means, matrix.layout.n_groups
    weights = np.tile(np.diff(np.eye(count), axis=0), len(means.groups) // count)
    if not means.are_estimable(weights).all():
        raise ValueError("Some group has no slope of its own here, so they cannot all be tested.")
    return Contrasts.of(matrix.full, weights @ means.representers)


def model_test(method: ModelMethod, fit: Fit, hypothesis: Hypothesis) -> ContrastResults:
    """Test a hypothesis within the model that `method` fitted."""
    (f,), (df,) = method.test(fit, hypothesis)
    return f_result(f, hypothesis.df, df.item())


def score_test(
    kind: Scores | None, values: Floats, null: LinearModel, full: LinearModel
) -> ContrastResults:
    """Compare two models of the scores of `values`, or of the values themselves."""
    scores = values - values.mean() if kind is None else kind.of(values)
    (null_ss,), (full_ss,) = null.residual_ss(scores), full.residual_ss(scores)
    df_num, noise = null.df_resid - full.df_resid, 1e-24 * float((scores**2).sum())
    # As for the pairs, a perfect fit falls back on the variance under the null.
    variance = full_ss / full.df_resid if full_ss > noise else null_ss / null.df_resid
    f = max(null_ss - full_ss, 0) / df_num / variance if null_ss > noise else 0.0
    return f_result(f, df_num, full.df_resid)


def f_result(f: float, df_num: float, df_denom: float) -> ContrastResults:
    """Wrap an F statistic."""
    # scipy's F has no infinite degrees of freedom.
    finite = LARGE_DF if np.isinf(df_denom) else df_denom
    result = ContrastResults(F=float(f), df_num=df_num, df_denom=finite)
    result.df_denom, result.pvalue = df_denom, _pvalue(f, df_num, df_denom)
    return result


def _pvalue(f: float, df_num: float, df_denom: float) -> float:
    """Give that of an F statistic, but never 0."""
    f = max(f, 0)
    tail = chdtrc(df_num, df_num * f) if np.isinf(df_denom) else fdtrc(df_num, df_denom, f)
    return max(float(tail), TINY)


def term_table(
    method: ModelMethod, fit: Fit, terms: Mapping[Any, Hypothesis], *, full: bool = False
) -> pd.DataFrame:
    """Tabulate the test of every term. One that others determine has no degrees of freedom."""
    rows = np.tile([0, method.matrix.full.df_resid, np.nan, np.nan], (len(terms), 1))
    for row, hypothesis in zip(rows, terms.values(), strict=True):
        if hypothesis.df:
            f, df = (part.item() for part in method.test(fit, hypothesis))
            row[:] = hypothesis.df, df, f, _pvalue(f, hypothesis.df, df)
    columns = dict(zip(["df_num", "df_denom", "F", "pvalue"], rows.T, strict=True))
    for name in list(columns)[: 2 if method.is_pooled and not method.effects.is_ratio else 1]:
        columns[name] = columns[name].astype(int)
    table = pd.DataFrame(columns, pd.Index(terms, name="term"))
    return _with_sizes(table, method, fit, terms) if full else table


def _with_sizes(
    table: pd.DataFrame, method: ModelMethod, fit: Any, terms: Mapping[Any, Hypothesis]
) -> pd.DataFrame:
    """Add partial eta squared and the sums of squares, as far as the fit has them."""
    if method.effects.is_ratio or method.design.clusters or method.design.outcome.kind:
        return table
    model, solution = method.matrix.full, fit.solution
    fitted, df = model.predict(solution.params), model.df_resid
    squares = np.array(
        [term.sum_of_squares(fitted)[0] if term.df else np.nan for term in terms.values()]
    )
    residual = df * squared_tau(solution, df).item()
    table["partial_eta_sq"] = squares / (squares + residual)
    if method.effects is not MEANS or not method.is_pooled:
        return table
    table = table.assign(sum_sq=squares, mean_sq=squares / table["df_num"])
    last = {"df_num": df, "sum_sq": residual, "mean_sq": residual / df}
    return pd.concat([table, pd.DataFrame(last, pd.Index(["Residual"], name="term"))])


def simple_effects(method: ModelMethod, fit: Fit) -> pd.DataFrame:
    """Test, in each stratum, that the groups that can be estimated there are equal."""
    matrix, grid, count = method.matrix, method.design.grid, method.layout.n_groups
    if not grid.strata[0]:
        raise ValueError(
            "simple_effects() needs strata. Fit again with by= or at=, and the interaction in the "
            "formula; or see overall_test()."
        )
    pairs, tests = Family.of_pairs(count).weights, {}
    for k, unit in enumerate(np.eye(len(grid.strata))):
        weights = np.kron(unit, pairs)
        weights = weights[matrix.means.are_estimable(weights)]
        # These span the same, and are fewer.
        _, lengths, rows = np.linalg.svd(weights, full_matrices=False)
        tests[k] = Contrasts.of(matrix.full, rows[lengths > 1e-9] @ matrix.means.representers)
    labels = pd.DataFrame(grid.strata, columns=grid.keys or list(grid.strata[0]))
    return term_table(method, fit, tests).set_axis(labels.set_index(list(labels)).index)


def hypotheses(matrix: DesignMatrix, model_terms: ModelTerms, typ: int) -> dict[str, Hypothesis]:
    """State the hypothesis of each term."""
    terms = {text: frozenset(names) for text, names in model_terms.terms.items()}
    compared = frozenset(model_terms.group_codes)
    numeric = {name for term in terms.values() for name in term} - compared
    numeric -= {factor.name for factor in matrix.design.nuisance.factors}
    if not any(term >= compared and numeric.isdisjoint(term) for term in terms.values()):
        # Compared cells have locations of their own, whatever the formula.
        terms[matrix.design.groups.name] = compared
    found: dict[str, Hypothesis] = {}
    strata = matrix.design.outcome.strata
    for text, term in terms.items():
        if strata is not None and term == {strata.name}:
            continue
        others = {name: other for name, other in terms.items() if not other > term and name != text}
        models = (others, others | {text: term})
        found[text] = Nested(
            *(_submodel(matrix, model_terms, chosen, numeric) for chosen in models)
        )
        containing = [other for other in terms.values() if other > term]
        if typ == 3 and containing:
            coded = [centred_columns(matrix, other, set(terms.values())) for other in containing]
            null = _submodel(matrix, model_terms, others, numeric, np.concatenate(coded))
            if null.df_resid - matrix.full.df_resid != found[text].df:
                raise ValueError(
                    f"A type III test of {text} averages over all cells of its interactions, but "
                    "some are empty, or a covariate does not vary in them. Use typ=2."
                )
            found[text] = Nested(null, matrix.full)
    return found


def _submodel(
    matrix: DesignMatrix,
    model_terms: ModelTerms,
    terms: dict[str, frozenset[str]],
    numeric: set[str],
    extra: Floats | None = None,
) -> LinearModel:
    layout, codes = matrix.layout, model_terms.group_codes
    chosen = np.array([text in terms for text in matrix.design.nuisance.column_terms], bool)
    # The columns as the formula has them, before each group's mean was taken out.
    marginal = model_terms.marginal(model_terms.at_values)[:, chosen].T
    x = [layout.x[chosen] + layout.by_group(marginal - marginal[:, :1])]
    spanned = {term.intersection(codes) for term in terms.values() if numeric.isdisjoint(term)}
    with_groups = frozenset(codes) in spanned
    for names in [] if with_groups else filter(None, spanned):
        cells = cross_codes([codes[name] for name in names])
        check_size(layout.nobs, len(layout.x) + int(cells.max()), "The table of terms")
        x.append(layout.by_group(np.eye(cells.max() + 1)[1:, cells]))
    columns = np.concatenate(x if extra is None else [*x, extra])
    offsets = np.append(layout.offsets[chosen], np.abs(columns[chosen.sum() :]).max(axis=1))
    if model_terms.absorbed is None or model_terms.absorbed in terms:
        return LinearModel(layout.with_columns(columns, offsets), with_groups=with_groups)
    unblocked = Layout(layout.groups.astype(np.intp), None, columns, offsets)
    return LinearModel(unblocked, with_groups=with_groups)


def centred_columns(
    matrix: DesignMatrix, term: frozenset[str], terms: set[frozenset[str]]
) -> Floats:
    """Give a term's columns, in layout order. A variable is centred if the rest is a term too."""
    parts = [_part(matrix, name, is_centred=term - {name} in terms) for name in term]
    check_size(
        matrix.layout.nobs, int(np.prod([len(part) for part in parts])), "The table of terms"
    )
    columns = reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), parts)
    return columns.take(matrix.layout.order, axis=1)


def _part(matrix: DesignMatrix, name: str, *, is_centred: bool) -> Floats:
    design, terms = matrix.design, matrix.design.model_terms
    assert terms is not None
    if name in terms.covariate_rows:
        rows = terms.covariate_rows[name]
        shift = terms.centres[rows] - is_centred * terms.at_values[rows]
        return design.nuisance.covariates[rows] + shift[:, None]
    codes = {factor.name: factor.codes for factor in design.nuisance.factors}
    codes |= {
        factor: of_groups[design.groups.codes] for factor, of_groups in terms.group_codes.items()
    }
    if name not in codes:
        raise ValueError(
            f"A type III test cannot average over {name}: it only recodes the groups, or the "
            "release that stored this model did not keep it. Use typ=2, or build the model again."
        )
    count = int(codes[name].max()) + 1
    return (helmert(count) if is_centred else np.eye(count))[:, codes[name]]
