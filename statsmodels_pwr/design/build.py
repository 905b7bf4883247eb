"""The one path from the user's columns to a checked design."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._arguments import choice
from .._messages import unknown
from .._typing import Bools
from .columns import is_missing
from .expressions import Expression, Rows
from .grid import build_grid, reference_grid
from .groups import choose_groups, code_group, cross, question_blocks
from .limits import check_size
from .nuisance import build_nuisance, dense_columns
from .outline import build_outline
from .spec import Design
from .strata import Request, read_axes, read_strata, warn_of_same_answers
from .table import Table
from .terms import classify
from .variables import read_response, read_variable, value_columns, values_at


def build_design(
    table: Table,
    expressions: list[Expression],
    terms: list[tuple[Expression, ...]],
    variables: Mapping[str, Any],
    *,
    group: Any,
    subset: Any,
    missing: str,
    request: Request,
) -> Design:
    """
    Drop incomplete rows, evaluate the terms, and split off the groups.

    `expressions` holds the response, then the other factors in written order.
    `variables` supplies the inputs that the table lacks.
    """
    if not isinstance(missing, str) or missing not in ("drop", "raise"):
        raise unknown("missing", missing, ["drop", "raise"])
    if not isinstance(request.weights, str):
        raise TypeError(
            "Expected weights as 'equal' or 'proportional', for averaging over other factors. "
            "Weights for rows are not supported."
        )
    weights = choice("weights", request.weights, ("equal", "proportional"))
    names = dict.fromkeys(name for e in expressions for name in e.inputs.values())
    columns = {
        name: table.column(name)
        if name in table.names
        else table.conform(variables[str(name)], name)
        for name in names
    }
    chosen = Rows(table, table.rows(subset))
    plain = [e for e in expressions[1:] if e.code is None and not e.is_coded]
    check_size(len(chosen.positions), sum(columns[e.source].dtype.kind in "iuf" for e in plain))
    # Code that fills in missing values must see them. The rest runs on complete rows.
    early = {e: _with_gaps(e, columns, chosen) for e in expressions if e.filled}
    early = {e: value for e, value in early.items() if value is not None}
    kept = _complete(_gaps(expressions, early, columns, chosen), len(chosen.positions), missing)
    rows = Rows(table, chosen.positions[kept])
    values = {
        e: read_variable(e, early[e], chosen, kept)
        if e in early
        else read_variable(e, e.evaluate(columns, rows), rows, None)
        for e in expressions
    }
    response, categories = read_response(values[expressions[0]])
    written = [tuple(values[e] for e in term) for term in terms]
    factors = [values[e] for e in expressions[1:]]
    axes = read_axes(request, factors)
    held = {variable for axis in axes for variable in axis.variables}
    compared = {}
    for variable in choose_groups(factors, written, group, held):
        whole = columns.get(variable.expression.source)
        compared[variable] = code_group(
            variable, None if whole is None else chosen.take(whole), whole
        )
    groups = cross(list(compared.values()))
    # The same column may be written twice, as in C(g, Sum) + g:x.
    by_source = {v.expression.source: factor for v, factor in compared.items()}
    for variable in factors:
        source = variable.expression.source
        if variable.numbers is None and source is not None and source in by_source:
            compared.setdefault(variable, by_source[source])
    question_blocks(factors, groups)
    model = classify(written, compared, groups, held)

    analysed = {name: rows.take(column) for name, column in columns.items()} if axes else {}
    strata = read_strata(
        axes, model, analysed, lambda v, at: values_at(v.expression, columns, rows, at)
    )
    warn_of_same_answers(axes, model, expressions[0].text)
    dense, keys = dense_columns(model), [axis.name for axis in axes if axis.makes_strata]
    reference = reference_grid(model, dense, strata, weights)
    return Design(
        response=response,
        response_name=expressions[0].name,
        categories=categories,
        groups=groups,
        nuisance=build_nuisance(model, dense, reference, held),
        index=rows.index.copy(),
        n_dropped=int((~kept).sum()),
        grid=build_grid(model, reference, strata, keys, weights),
        outline=build_outline(model, reference, expressions[0].text, columns, rows),
    )


def _with_gaps(expression: Expression, columns: dict[Hashable, pd.Series], rows: Rows) -> Any:
    """Evaluate code on incomplete rows too; None if they stop it, or spoil the other rows."""
    absent = np.any([is_missing(columns[name]) for name in expression.inputs.values()], axis=0)
    try:
        value = expression.evaluate(columns, rows)
    except ValueError:
        return None
    return None if (_lost(expression, value, rows) & ~absent[rows.positions]).any() else value


def _lost(expression: Expression, value: Any, rows: Rows) -> Bools:
    """Flag the rows for which code gave a missing value."""
    return np.any([is_missing(part) for part in value_columns(expression, value, rows)], axis=0)


def _gaps(
    expressions: list[Expression],
    early: dict[Expression, Any],
    columns: dict[Hashable, pd.Series],
    rows: Rows,
) -> dict[Hashable, Bools]:
    """Find the rows in which each input is missing, and stays so."""
    absent = {name: is_missing(column)[rows.positions] for name, column in columns.items()}
    filled = {e: e.filled if e in early else set() for e in expressions}
    gaps = {n: absent[n] for e in expressions for n in e.inputs.values() if n not in filled[e]}
    for expression, value in early.items():
        left = _lost(expression, value, rows)
        gaps[expression.text] = left & np.any([absent[name] for name in expression.filled], axis=0)
    return gaps


def _complete(gaps: dict[Hashable, Bools], count: int, missing: str) -> Bools:
    keep, counts = np.ones(count, dtype=bool), []
    for name, absent in gaps.items():
        keep &= ~absent
        if absent.any():
            counts.append(f"{name!r} ({absent.sum()} of {count} rows)")
    if counts and missing == "raise":
        raise ValueError(
            f"Values are missing in {', '.join(counts)}. Fill them in, or pass "
            "missing='drop' to leave those rows out."
        )
    if not keep.any():
        cause = f"values are missing in {', '.join(counts)}"
        raise ValueError(
            f"No rows are left to analyse: {cause if counts else 'the data or subset is empty'}."
        )
    return keep
