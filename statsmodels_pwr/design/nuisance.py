"""
Build the nuisance design, ``row - L[group]``.

``L[i]`` is the design row of group i's mean on the reference grid. Subtracting it leaves
the group differences to the group terms, whatever the coding and the interactions.
"""

import math

import numpy as np

from .coding import MAX_COLUMNS, Column, Term, code_terms, main_effect
from .columns import is_two_valued
from .grid import marginal, row_values
from .spec import MAX_VALUES, Blocks, Factor, Nuisance
from .terms import Model
from .variables import Variable


def build_nuisance(model: Model) -> Nuisance:
    """Build all that the terms hold besides the groups."""
    rows, interactions = len(model.groups.codes), model.interactions
    columns = _dense_columns(model)
    values, offsets = np.empty((len(columns), rows)), np.empty(len(columns))
    for k, column in enumerate(columns):
        at = marginal(model, column, _own(model, column))
        row = math.prod(row_values(model, *part) for part in column.parts.items())
        values[k], offsets[k] = row - at[model.groups.codes], np.abs(at).max()

    covariates = np.concatenate([np.empty((0, rows)), *model.covariates.values()])
    means = covariates.mean(axis=1)
    discrete = model.factors.keys() - model.compared
    discrete |= {v for v, x in model.covariates.items() if is_two_valued(x).all()}
    factors = {v: factor for v, factor in model.factors.items() if v not in model.own}
    partners = {v for term in interactions for v in term}
    terms = [column.term for column in columns]
    return Nuisance(
        columns=values,
        offsets=offsets,
        names=[column.name for column in columns],
        column_terms=[_text(term) for term in terms],
        interactions=np.array([term in interactions for term in terms], bool),
        group_slopes=np.array(
            [t in interactions and bool(model.covariates.keys() & t) for t in terms], bool
        ),
        indicators=np.array([discrete.issuperset(t) for t in terms], bool),
        covariates=covariates - means[:, None],
        covariate_offsets=np.abs(means),
        terms={_text(term): _reading(term, model.factors) for term in model.nuisance_terms},
        blocks=None if model.absorbed is None else _blocks(model, model.absorbed, terms),
        factors=sorted(factors.values(), key=lambda factor: factor.name),
        averaged_over=[factor.name for v, factor in factors.items() if v in partners],
        held_at={
            v.expression.name: x.mean(axis=1) for v, x in model.covariates.items() if v in partners
        },
        empty_cell=_empty_cell(interactions, model.factors),
    )


def _own(model: Model, column: Column) -> set[Variable]:
    # A term that only recodes the groups keeps its columns, so that it is refused.
    return model.compared if model.own.issuperset(column.term) else model.own


def _dense_columns(model: Model) -> list[Column]:
    """List the columns to build: not the absorbed factor's, nor those of the groups alone."""
    terms = [term for term in model.nuisance_terms if term != (model.absorbed,)]
    if not terms:
        return []
    rows = len(model.groups.codes)
    for term in terms:
        width = math.prod(
            len(model.factors[v].levels) if v.numbers is None else len(v.numbers) for v in term
        )
        if width > MAX_COLUMNS or width * rows > MAX_VALUES:
            raise ValueError(
                f"{_text(term)} needs about {width:,} columns of {rows:,} rows, which is "
                "too large. Only one factor may have very many levels, and it must be a "
                "main effect with the default coding. Check for an ID column."
            )
    dense = [term for term in model.terms if term != (model.absorbed,)]
    columns = code_terms(dense, model.factors, model.compared)
    return [column for column in columns if not _own(model, column).issuperset(column.parts)]


def _reading(term: Term, coded: dict[Variable, Factor]) -> str:
    variable = term[0]
    if len(term) > 1:
        return "interaction"
    if variable.numbers is None:
        return f"{len(coded[variable].levels)} levels"
    return "linear" if len(variable.numbers) == 1 else f"{len(variable.numbers)} columns"


def _text(term: Term) -> str:
    return ":".join(variable.expression.text for variable in term)


def _blocks(model: Model, variable: Variable, column_terms: list[Term]) -> Blocks:
    before = model.terms[: model.terms.index((variable,))]
    position = sum(t in before and len(t) == 1 and t[0] in model.factors for t in column_terms)
    factor = model.factors[variable]
    if variable.contrast is None:
        names = [f"{variable.expression.text}[T.{level}]" for level in factor.levels[1:]]
        return Blocks(factor, names, position, None)
    names, matrix = main_effect(variable, factor)
    return Blocks(factor, names, position, matrix)


def _empty_cell(terms: list[Term], coded: dict[Variable, Factor]) -> str | None:
    for term in terms:
        factors = [coded[variable] for variable in term if variable in coded]
        if not factors:
            continue
        shape = [len(factor.levels) for factor in factors]
        cell = np.ravel_multi_index([factor.codes for factor in factors], shape)
        counts = np.bincount(cell, minlength=math.prod(shape))
        if not counts.all():
            at = np.unravel_index(counts.argmin(), shape)
            return " and ".join(
                f"{factor.name} = {factor.levels[k]!r}"
                for factor, k in zip(factors, at, strict=True)
            )
    return None
