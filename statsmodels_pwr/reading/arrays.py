"""Read a response, group labels and nuisance columns given as arrays."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .expressions import Expression, Formula
from .table import Table


def read_arrays(endog: Any, groups: Any, exog: Any) -> Formula:
    """Write the additive formula of the groups and each column of `exog`."""
    named = [(_name(endog, "y"), endog), (_name(groups, "group"), groups)]
    if exog is not None:
        named += _exog_columns(exog)
    data: dict[Hashable, Any] = {}
    expressions = []
    for position, (name, values) in enumerate(named):
        while name in data:
            name += "_"
        data[name] = values
        inputs: dict[str, Hashable] = {"values": name}
        expressions.append(Expression(name, inputs, name, is_coded=position == 1, is_written=False))
    terms: list[tuple[Expression, ...]] = [(e,) for e in expressions[1:]]
    return Formula(Table(data), expressions, terms, {})


def _name(values: Any, default: str) -> str:
    name = getattr(values, "name", None)
    return name if isinstance(name, str) and name else default


def _exog_columns(exog: Any) -> list[tuple[str, Any]]:
    if isinstance(exog, pd.DataFrame):
        return [(str(name), column) for name, column in exog.items()]
    if not isinstance(exog, list | tuple | np.ndarray):
        if hasattr(exog, "dtype") or hasattr(exog, "type"):
            return [(_name(exog, "x1"), exog)]
        return [(str(name), exog[name]) for name in Table(exog).names]
    matrix = exog if isinstance(exog, np.ndarray) else np.array(exog, dtype=object)
    if matrix.ndim not in (1, 2):
        raise ValueError(f"Expected exog with 1 or 2 dimensions, got {matrix.ndim}.")
    columns = [matrix] if matrix.ndim == 1 else list(matrix.T)
    return [(f"x{k}", column) for k, column in enumerate(columns, start=1)]
