"""Test each term of the model after those that do not contain it, or after all others."""

import numpy as np
import pandas as pd

from .._limits import check_size
from .._typing import Floats
from ..design.matrix import DesignMatrix
from ..design.spec import ModelTerms
from ..linear.cells import cross_codes
from ..linear.hypotheses import Hypothesis, Nested
from ..linear.layout import Layout
from ..linear.model import LinearModel
from ..methods.regression import Regression, RegressionFit
from ..variance.pooled import PooledVariance
from .centred import centred_columns
from .f_tests import wald_test


def term_table(
    method: Regression, fit: RegressionFit, terms: dict[str, Hypothesis]
) -> pd.DataFrame:
    """Tabulate the test of every term. One that others determine has no degrees of freedom."""
    rows = {}
    for text, hypothesis in terms.items():
        rows[text] = [0.0, method.matrix.full.df_resid, np.nan, np.nan]
        if hypothesis.df:
            test = wald_test(method, fit, hypothesis)
            rows[text] = [test.df_num, test.df_denom, test.fvalue, test.pvalue]
    columns = ["df_num", "df_denom", "F", "pvalue"]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="term"), columns, float)
    counts = columns[: 2 if isinstance(method.variance, PooledVariance) else 1]
    return table.astype(dict.fromkeys(counts, int))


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
    for text, term in terms.items():
        others = {name: other for name, other in terms.items() if not other > term and name != text}
        models = (others, others | {text: term})
        found[text] = Nested(*(_submodel(matrix, model_terms, own, numeric) for own in models))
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
    marginal = model_terms.marginal(model_terms.held)[:, chosen].T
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
