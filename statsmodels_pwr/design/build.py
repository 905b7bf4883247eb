"""The one path from the user's columns to a checked design."""

from collections.abc import Hashable, Mapping
from typing import Any

import pandas as pd

from .._messages import unknown
from .._typing import Bools
from .columns import is_missing
from .expressions import Expression
from .groups import choose_groups, code_group, cross
from .nuisance import build_nuisance
from .spec import Design
from .table import Table
from .terms import classify
from .variables import read_response, read_variable


def build_design(
    table: Table,
    expressions: list[Expression],
    terms: list[tuple[Expression, ...]],
    variables: Mapping[str, Any],
    *,
    group: Any,
    subset: Any,
    missing: str,
) -> Design:
    """
    Drop incomplete rows, evaluate the terms, and split off the groups.

    `expressions` holds the response, then the other factors in written order.
    `variables` supplies the inputs that the table lacks.
    """
    if not isinstance(missing, str) or missing not in ("drop", "raise"):
        raise unknown("missing", missing, ["drop", "raise"])
    names = dict.fromkeys(name for e in expressions for name in e.inputs.values())
    columns = {
        name: table.column(name)
        if name in table.names
        else table.conform(variables[str(name)], name)
        for name in names
    }
    chosen = table.rows(subset)
    keep = _complete_rows(columns, chosen, missing)
    dropped = {}
    if not keep.all():
        dropped = {name: column[chosen & ~keep] for name, column in columns.items()}
        columns = {name: c[keep].reset_index(drop=True) for name, c in columns.items()}

    index = table.index[keep]
    values = {
        e: read_variable(e, e.evaluate(columns, index), keep, table.index) for e in expressions
    }
    response, is_ordinal = read_response(values[expressions[0]])
    model = [tuple(values[e] for e in term) for term in terms]
    factors = [values[e] for e in expressions[1:]]
    compared = {v: code_group(v, dropped) for v in choose_groups(factors, model, group)}
    groups = cross(list(compared.values()))
    # The same column may be written twice, as in C(g, Sum) + g:x.
    by_source = {v.expression.source: factor for v, factor in compared.items()}
    for variable in factors:
        source = variable.expression.source
        if variable.numbers is None and source is not None and source in by_source:
            compared.setdefault(variable, by_source[source])
    return Design(
        response=response,
        response_name=expressions[0].name,
        is_ordinal=is_ordinal,
        groups=groups,
        nuisance=build_nuisance(classify(model, compared, groups)),
        index=index,
        n_dropped=int(chosen.sum() - keep.sum()),
    )


def _complete_rows(columns: dict[Hashable, pd.Series], chosen: Bools, missing: str) -> Bools:
    keep, counts = chosen.copy(), []
    for name, column in columns.items():
        absent = is_missing(column) & chosen
        keep &= ~absent
        if absent.any():
            counts.append(f"{name!r} ({absent.sum()} of {chosen.sum()} rows)")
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
