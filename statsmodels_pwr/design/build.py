"""The one path from typed columns to a checked design."""

from typing import Any

import pandas as pd

from .._arguments import choice
from ..reading.arrays import read_arrays
from ..reading.factor import Factor
from ..reading.frame import ModelFrame, read_frame
from ..reading.variables import Variable
from .clusters import build_clusters
from .grid import build_grid, reference_grid
from .groups import choose_groups, code_group, cross, question_blocks
from .model_terms import build_model_terms
from .nuisance import build_nuisance, dense_columns
from .reach import check_reach
from .roles import classify
from .slopes import check_slopes, differentiated, with_slope_axis
from .spec import Design
from .strata import Request, read_axes, read_strata, warn_of_same_answers


def build_design(frame: ModelFrame, group: Any, request: Request) -> Design:
    """Split the groups off from the other terms, and lay out the grid of means."""
    weights = _weights(request.weights)
    axes = with_slope_axis(request.slope, read_axes(request, frame.variables), frame)
    held = {variable for axis in axes for variable in axis.variables}
    compared, groups = _groups(frame, group, held)
    model = classify(frame.terms, compared, groups, held)
    clusters = build_clusters(frame, model)
    if request.slope is not None:
        check_slopes(request.slope, axes, model, frame.response.text)
    columns = {name: frame.rows.take(own) for name, own in frame.columns.items()} if axes else {}
    strata = read_strata(axes, model, columns)
    warn_of_same_answers(axes, model, frame.response.text)
    dense, keys = dense_columns(model), [axis.name for axis in axes if axis.makes_strata]
    reference = reference_grid(model, dense, strata, weights)
    check_reach(model, dense, reference, axes)
    grid = build_grid(model, reference, strata, keys, weights)
    if request.slope is not None:
        grid = differentiated(grid, request.slope, axes, strata, model, dense, columns)
    return Design(
        response=frame.y,
        response_name=frame.response.name,
        categories=frame.categories,
        groups=groups,
        nuisance=build_nuisance(model, dense, reference, held),
        index=frame.rows.index.copy(),
        n_dropped=len(frame.chosen.positions) - len(frame.y),
        grid=grid,
        model_terms=build_model_terms(
            model, reference, frame.response.text, frame.columns, frame.rows
        ),
        clusters=clusters,
    )


def _weights(weights: Any) -> str:
    if not isinstance(weights, str):
        raise TypeError(
            "Expected weights as 'equal' or 'proportional', for averaging over other factors. "
            "Weights for rows are not supported."
        )
    return choice("weights", weights, ("equal", "proportional"))


def _groups(
    frame: ModelFrame, group: Any, held: set[Variable]
) -> tuple[dict[Variable, Factor], Factor]:
    """Code each compared variable, and the groups that they make together."""
    compared = {}
    for variable in choose_groups(frame.variables, frame.terms, group, held):
        column = frame.columns.get(variable.expression.source)
        chosen = None if column is None else frame.chosen.take(column)
        compared[variable] = code_group(variable, chosen, column)
    groups = cross(list(compared.values()))
    # The same column may be written twice, as in C(g, Sum) + g:x.
    by_source = {v.expression.source: factor for v, factor in compared.items()}
    for variable in frame.variables:
        source = variable.expression.source
        if variable.numbers is None and source is not None and source in by_source:
            compared.setdefault(variable, by_source[source])
    question_blocks(frame.variables, groups)
    return compared, groups


def design_from_arrays(endog: Any, groups: Any, exog: Any, missing: str, cluster: Any) -> Design:
    """Build the additive design of the groups and each column of `exog`."""
    formula = read_arrays(endog, groups, exog)
    if isinstance(cluster, str):
        raise TypeError("Expected cluster as one label for each row, since there is no table.")
    if isinstance(cluster, pd.DataFrame):
        cluster = cluster.groupby(list(cluster), observed=True).ngroup().where(lambda k: k >= 0)
    return build_design(
        read_frame(formula, None, missing, cluster), formula.expressions[1].name, Request()
    )
