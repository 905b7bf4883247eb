"""
Warn of a baseline that is both a covariate and a row.

In that row the covariate fixes the response, so the groups cannot differ. Counted as a visit, it
dilutes every effect, and understates the variance.
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._messages import warn
from .._typing import Bools, Floats, Ints
from ..linear.layout import is_nested
from ..reading.columns import has_numeric_categories, kind_of
from ..reading.expressions import Expression
from ..reading.model_frame import ModelFrame
from ..reading.response import TIMES, TRIALS
from .roles import Model
from .spec import Clusters

# Ratings often equal their baseline. Rows count as repeats if, at the rate of the other rows, so
# many would agree with no more than this chance. tests/design/test_baseline.py tries both sides.
_CHANCE = 1e-6
# Fewer rows say nothing of a rate.
_FEWEST = 8
# Residuals within this share of the response's standard deviation are those of rounded values.
_EXACT = 1e-3


class Repeats(NamedTuple):
    """The rows that repeat the baseline, in words, and how to drop them."""

    rows: str
    cure: str


def question_baseline(frame: ModelFrame, model: Model, clusters: Clusters | None) -> None:
    """Look for a visit, or a row in every cluster, in which the response repeats a covariate."""
    if frame.outcome.kind in (TIMES, TRIALS):
        return
    others = _inputs(frame, [v.expression for v in frame.variables if v not in model.grouping])
    for fact, source, flags in _agreements(frame, model, clusters, others):
        if not _FEWEST <= np.count_nonzero(flags) < len(flags):
            continue
        visits = (_at_one_visit(frame, name, flags) for name in others if name != source)
        found = next(filter(None, visits), None) or _in_every_unit(frame, clusters, source, flags)
        if found:
            warn(
                f"The response {fact} in {found.rows}, as at a baseline visit. The groups cannot "
                f"differ there, so those rows dilute the effects. {found.cure}."
            )
            return


def _inputs(frame: ModelFrame, expressions: list[Expression]) -> list[Hashable]:
    """Name the columns that are used, but for those that code takes apart, such as lists."""
    names = (
        name
        for expression in expressions
        for name in expression.inputs.values()
        if name == expression.source or kind_of(frame.columns[name]) != "text"
    )
    return list(dict.fromkeys(names))


def _agreements(
    frame: ModelFrame, model: Model, clusters: Clusters | None, others: list[Hashable]
) -> Iterator[tuple[str, Hashable, Bools]]:
    """Yield each way to repeat a baseline: in words, its column, and the rows in which it holds."""
    own, y = _inputs(frame, [frame.response]), frame.outcome.values
    for k, name in enumerate(own):
        for other in own[k + 1 :] + [other for other in others if other not in own]:
            pair = frame.columns[name], frame.columns[other]
            if (dtype := _dtype(pair[0])) and dtype is _dtype(pair[1]):
                a, b = (frame.rows.take(part).to_numpy(dtype, na_value=np.nan) for part in pair)
                # A change of 0 at visit 0 does not repeat the visit.
                if len(pd.unique(a[same := a == b])) > 1:
                    yield f"repeats {other!r}", other, same
    if y.min() < 0 < y.max():
        # A change from the baseline, computed beforehand.
        yield "is 0", None, y == 0
    if clusters is None:
        return
    # A baseline that was centred or scaled beforehand.
    baselines = [
        (variable.expression, x[0])
        for variable, x in model.covariates.items()
        if len(x) == 1 and is_nested(clusters.codes, x[0])
    ]
    taken = {name for expression, _ in baselines for name in expression.inputs.values()}
    for name in (name for name in others if baselines and name not in taken):
        visits = _coded(frame, name)[0]
        for expression, x in baselines:
            yield f"repeats {expression.name!r}", expression.source, _on_exact_line(x, y, visits)


def _dtype(column: pd.Series) -> type | None:
    """Give the type as which a column's values are compared; None if they are no outcome."""
    if (kind := kind_of(column)) == "time" or column.dtype.kind == "c":
        return None
    return float if kind in ("number", "boolean") or has_numeric_categories(column) else object


def _coded(frame: ModelFrame, name: Hashable) -> tuple[Ints, pd.Index]:
    return pd.factorize(frame.rows.take(frame.columns[name]), use_na_sentinel=False)


def _on_exact_line(x: Floats, y: Floats, visits: Ints) -> Bools:
    """Flag the rows on the line of y in x that fits one visit best."""
    sizes = np.bincount(visits)
    mean_x, mean_y = (np.bincount(visits, values) / sizes for values in (x, y))
    dx, dy = x - mean_x[visits], y - mean_y[visits]
    xx, xy, yy = (np.bincount(visits, product) for product in (dx * dx, dx * dy, dy * dy))
    r2 = np.divide(xy**2, xx * yy, out=np.zeros(len(xx)), where=(xx * yy > 0) & (sizes >= _FEWEST))
    if r2[k := r2.argmax()] < 1 - _EXACT:
        return np.zeros(len(y), dtype=bool)
    return np.abs(y - mean_y[k] - xy[k] / xx[k] * (x - mean_x[k])) <= _EXACT * y.std()


def _at_one_visit(frame: ModelFrame, name: Hashable, flags: Bools) -> Repeats | None:
    """Find a level of a column whose rows are all flagged."""
    codes, levels = _coded(frame, name)
    sizes, flagged = np.bincount(codes), np.bincount(codes, flags)
    k = np.argmax(sizes * (flagged == sizes))
    # Agreement fades with time, so go by the other level that has the most.
    is_other = (np.arange(len(sizes)) != k) & (sizes >= _FEWEST)
    overall = (flags.sum() - flagged[k] + 1) / (len(flags) - sizes[k] + 2)
    rate = np.max((flagged + 1) / (sizes + 2), where=is_other, initial=overall)
    if flagged[k] < sizes[k] or sizes[k] < _FEWEST or rate ** sizes[k] > _CHANCE:
        return None
    level = levels.tolist()[k]
    code = f"pd.{level!r}" if type(level).__module__.startswith("pandas") else repr(level)
    return Repeats(
        f"all {sizes[k]} rows with {name} = {level}",
        f"Leave them out: data = data[data[{name!r}] != {code}]",
    )


def _in_every_unit(
    frame: ModelFrame, clusters: Clusters | None, source: Hashable, flags: Bools
) -> Repeats | None:
    """Find a flagged row in every cluster, where the formula does not name the visits."""
    if clusters is not None:
        units, unit = clusters.codes, f"cluster of {clusters.name}"
        # A steady rating equals the number of one visit, which is no baseline.
        if source is not None and not is_nested(units, _coded(frame, source)[0]):
            return None
    elif source not in {None, *(v.expression.source for v in frame.variables if v.numbers is None)}:
        # The rows of one patient still share the value of a numeric baseline.
        units, unit = _coded(frame, source)[0], f"value of {source!r}"
    else:
        return None
    sizes, flagged = np.bincount(units), np.bincount(units, flags)
    rate = (flags.sum() - len(sizes) + 1) / (len(flags) - len(sizes) + 2)
    if not flagged.all() or np.prod(1 - (1 - rate) ** sizes) > _CHANCE:
        return None
    return Repeats(f"a row of every {unit}", "Leave out the rows of that visit, with subset=")
