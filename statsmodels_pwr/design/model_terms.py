"""Record the model's terms and covariates as plain values."""

import keyword
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from .._typing import Ints
from ..reading.columns import as_floats, is_missing, kind_of
from ..reading.expressions import Rows
from ..reading.variables import Variable
from .coding import term_text
from .grid import Reference
from .roles import Model
from .spec import Covariate, ModelTerms


def build_model_terms(
    model: Model,
    reference: Reference,
    response: str,
    columns: Mapping[Hashable, pd.Series],
    rows: Rows,
) -> ModelTerms:
    """Describe the model. A column that is written in several ways keeps one name."""
    names = {v: v.expression.text for term in model.terms for v in term}
    names |= {v: factor.name for v, factor in model.factors.items()}
    return ModelTerms(
        response=response,
        terms={term_text(term): [names[v] for v in term] for term in model.terms},
        group_codes={
            names[v]: model.groups.by_level(model.factors[v].codes).astype(np.intp)
            for v in names
            if v in model.compared
        },
        absorbed=None if model.absorbed is None else model.absorbed.expression.text,
        sources=_sources(model, columns, rows),
        factor_parts=reference.factor_parts.mean(axis=0),
        has_covariate=reference.has_covariate,
        held=reference.held.mean(axis=0),
        centres=np.concatenate([[], *(x.mean(axis=1) for x in model.covariates.values())]),
        covariate_rows={v.expression.text: rows for v, rows in _rows(model).items()},
    )


def as_code(name: Hashable) -> str:
    """Write a column's name as a formula needs it."""
    is_plain = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
    return str(name) if is_plain else f"Q({name!r})"


def _rows(model: Model) -> dict[Variable, Ints]:
    """Give each numeric variable's rows among the covariates."""
    ends = np.cumsum([len(x) for x in model.covariates.values()], dtype=int)
    spans = zip(model.covariates.items(), ends, strict=True)
    return {variable: np.arange(end - len(x), end) for (variable, x), end in spans}


def _sources(model: Model, columns: Mapping[Hashable, pd.Series], rows: Rows) -> list[Covariate]:
    """Trace each covariate to its one numeric column; failing that, it stands for itself."""
    found: dict[str, Covariate] = {}
    for variable, own in _rows(model).items():
        expression, numbers = variable.expression, model.covariates[variable]
        name, code, values = expression.text, expression.text, numbers[0]
        inputs = set(expression.inputs.values())
        raw = rows.take(columns[source := inputs.pop()]) if len(inputs) == 1 else None
        if expression.code is None:
            name, code = expression.name, as_code(expression.source)
        elif raw is not None and kind_of(raw) == "number" and not is_missing(raw).any():
            name, code, values = str(source), as_code(source), as_floats(raw, source)
        elif len(numbers) > 1:
            continue
        earlier = found[name].rows if name in found else own[:0]
        if np.isfinite(values).all():
            found[name] = Covariate(name, code, values, np.append(earlier, own))
    return list(found.values())
