"""Let patsy choose the columns that code each term."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from .._limits import MAX_COLUMNS
from .._typing import Floats
from ..reading.levels import Factor
from ..reading.variables import Variable

Term = tuple[Variable, ...]


class Column(NamedTuple):
    """A product of factors, by their value at each level, and covariates, by a row's number."""

    term: Term
    name: str
    parts: dict[Variable, Any]


def term_text(term: Term) -> str:
    """Write a term as patsy names it."""
    return ":".join(variable.expression.text for variable in term)


def code_terms(
    terms: list[Term], coded: dict[Variable, Factor], compared: set[Variable]
) -> Iterator[Column]:
    """Describe the columns of all terms but the intercept, in patsy's order."""
    info, variables = _patsy_design(terms, coded, compared)
    for described, subterms in list(info.term_codings.items())[1:]:
        term = tuple(variables[lookup] for lookup in described.factors)
        names = iter(info.column_names[info.term_slices[described]])
        for subterm in subterms:
            # The first factor varies fastest.
            lookups, matrices = subterm.factors[::-1], subterm.contrast_matrices
            choices = [
                matrices[f].matrix.T if f in matrices else range(info.factor_infos[f].num_columns)
                for f in lookups
            ]
            for parts in itertools.product(*choices):
                owners = (variables[lookup] for lookup in lookups)
                yield Column(term, next(names), dict(zip(owners, parts, strict=True)))


def main_effect(variable: Variable, factor: Factor) -> tuple[list[str], Floats]:
    """Give the names and the contrast matrix of a factor on its own."""
    columns = list(code_terms([(variable,)], {variable: factor}, set()))
    matrix = np.reshape([column.parts[variable] for column in columns], (-1, len(factor.levels)))
    return [column.name for column in columns], matrix.T


def spans_levels(variable: Variable, factor: Factor) -> bool:
    """Whether a factor's contrast lets every level have an effect of its own."""
    count = len(factor.levels)
    if variable.contrast is None or count > MAX_COLUMNS:
        return variable.contrast is None
    full = np.column_stack([np.ones(count), main_effect(variable, factor)[1]])
    return full.shape[1] == count == np.linalg.matrix_rank(full)


def _hashable(contrast: Any) -> Any:
    if not isinstance(contrast, np.ndarray | list | pd.DataFrame):
        return contrast
    matrix = np.atleast_2d(np.asarray(contrast, dtype=float).T).T
    return patsy.ContrastMatrix(matrix, [f"[custom{k}]" for k in range(matrix.shape[1])])


def _patsy_design(
    terms: list[Term], coded: dict[Variable, Factor], compared: set[Variable]
) -> tuple[Any, dict[Any, Variable]]:
    """Let patsy choose the coding, from one stand-in row: it would loop over ours."""
    lookups, stand_in = {}, dict[str, Any]()
    for variable in set(itertools.chain(*terms)):
        text = variable.expression.text
        if variable.numbers is not None:
            lookups[variable] = patsy.LookupFactor(text)
            stand_in[text] = np.zeros((1, len(variable.numbers)))
        else:
            # Groups are compared in full, so their contrast cannot matter.
            contrast = None if variable in compared else _hashable(variable.contrast)
            lookups[variable] = patsy.LookupFactor(text, True, contrast, coded[variable].levels)
            stand_in[text] = [0]
    described = [
        patsy.INTERCEPT,
        *(patsy.Term([lookups[v] for v in term]) for term in terms),
    ]
    try:
        (info,) = patsy.design_matrix_builders(
            [described], lambda: [stand_in], patsy.EvalEnvironment([])
        )
    except Exception as error:
        custom = [v.expression.text for v in lookups if v.contrast is not None]
        raise ValueError(
            f"The contrast in {', '.join(sorted(custom))} does not fit the levels that "
            f"occur in the data: {error}. The tests do not depend on it, so leave it out."
        ) from error
    return info, {lookup: variable for variable, lookup in lookups.items()}
