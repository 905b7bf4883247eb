"""Solve the joint fit's equations by steps down the gradient. A step costs one sort."""

from typing import NamedTuple, TypeVar

import numpy as np

from .._typing import Bools, Floats, Ints
from ..linear.medians import median
from ..linear.model import LinearModel
from .smoothed import huber_scale, row_dot, smoothed_ranks, tabulated_ranks
from .ties import sort_rows

# The ranks' regression on the design counts as zero below this share of the scale.
TOLERANCE = 1e-9
_BOLD_STEPS = 100
_MAX_STEPS = 600
# Below this curvature a step is reweighted, not lengthened; see the test of a wild outlier.
_FLAT = 0.02
# The rough start's most steps, and the share of the width at which it stops. Both affect only
# the time, which benchmarks/speed.py measures at a million rows.
_ROUGH_STEPS = 5
_ROUGH_TOLERANCE = 1e-7

Batch = TypeVar("Batch", bound=tuple)


class Problem(NamedTuple):
    """Centred responses, their widths in scales, and the scales that are only rounding error."""

    y: Floats
    width: Floats
    floor: Floats


class Iterate(NamedTuple):
    """Parameters with what follows from them, one row for each response."""

    params: Floats
    resid: Floats
    ranks: Floats
    density: Floats
    scale: Floats
    collapsed: Bools
    converged: Bools


class _Step(NamedTuple):
    """How a step moved the fitted values, and the ranks' inner product with that move."""

    moved: Floats
    slope: Floats

    def curvature(self, ranks: Floats) -> Floats:
        return (self.slope - row_dot(self.moved, ranks)) / row_dot(self.moved, self.moved)


def take_rows(batch: Batch, rows: Bools | Ints) -> Batch:
    """Take some batch rows from each field of a named tuple."""
    return type(batch)(*(field[rows] for field in batch))


def put_rows(batch: Batch, rows: Bools | Ints, part: Batch) -> None:
    """Overwrite some batch rows in each field of a named tuple."""
    for field, new in zip(batch, part, strict=True):
        field[rows] = new


def descend(model: LinearModel, problem: Problem, params: Floats) -> Iterate:
    """Step from `params`, dropping each response from the batch once it is solved."""
    live, last, found = np.arange(len(params)), None, None
    scale = halfway = np.full((len(params), 1), np.inf)
    for count in range(1, _MAX_STEPS + 1):
        now, gradient = _evaluate(model, problem, params, scale)
        if count == _MAX_STEPS // 2:
            halfway[live] = now.scale
        elif count == _MAX_STEPS:
            # Still shrinking by a steady factor, so its limit is zero.
            now.collapsed[:] |= (now.scale < 0.99 * halfway[live])[:, 0]
        done = now.converged | (count == _MAX_STEPS)
        if found is None:
            found = now
        elif done.any():
            put_rows(found, live[done], take_rows(now, done))
        if done.all():
            break
        if done.any():
            live, problem, now = live[~done], take_rows(problem, ~done), take_rows(now, ~done)
            gradient, last = take_rows(gradient, ~done), last and take_rows(last, ~done)
        step, last = _next_step(model, now, gradient, last, count > _BOLD_STEPS)
        params, scale = now.params + step, now.scale
    assert found is not None
    return found


class _Gradient(NamedTuple):
    """The regression of the ranks on the design, and the width `h` at which they were taken."""

    params: Floats
    fitted: Floats
    h: Floats


def _evaluate(
    model: LinearModel, problem: Problem, params: Floats, last_scale: Floats
) -> tuple[Iterate, _Gradient]:
    """Compute the scale and the ranks at `params`, and judge whether they solve the equations."""
    params, resid, order, ordered = _centred_residuals(model, problem.y, params)
    scale = huber_scale(ordered, model.df_resid, last_scale)
    collapsed = scale <= problem.floor
    h = problem.width * np.where(collapsed, 1, scale)
    ranks, density = (_unsorted(part, order) for part in smoothed_ranks(ordered, h))
    direction = model.solve(ranks)
    fitted = model.predict(direction)
    is_level = np.abs(fitted).max(axis=1, keepdims=True) <= TOLERANCE * scale + problem.floor / 64
    now = Iterate(
        params, resid, ranks, density, scale, collapsed[:, 0], (collapsed | is_level)[:, 0]
    )
    return now, _Gradient(direction, fitted, h)


def _centred_residuals(
    model: LinearModel, y: Floats, params: Floats
) -> tuple[Floats, Floats, Ints, Floats]:
    """Give parameters whose residuals have median 0, and those: as they are, ordered and sorted."""
    n, resid = y.shape[1], y - model.predict(params)
    order, ordered = sort_rows(resid)
    # Ranks leave the intercept free. Drifting, it would cost the residuals their digits.
    middle = median(ordered[:, (n - 1) // 2 : n // 2 + 1])
    params = params.copy()
    params[:, -model.layout.n_blocks :] += middle
    resid -= middle
    ordered -= middle
    return params, resid, order, ordered


def _next_step(
    model: LinearModel, now: Iterate, gradient: _Gradient, last: _Step | None, is_timid: bool
) -> tuple[Floats, _Step]:
    """Take Barzilai and Borwein's length: one over the curvature along the `last` step."""
    curvature = (
        now.density.mean(axis=1, keepdims=True) if last is None else last.curvature(now.ranks)
    )
    is_far = curvature[:, 0] < _FLAT
    if is_timid:
        curvature = now.density.max(axis=1, keepdims=True)
    length = 1 / np.clip(curvature, _FLAT, 1)
    step, moved = length * gradient.params, length * gradient.fitted
    if is_far.any():
        # Rows far beyond the width, as after a wild outlier, need steps of their own size.
        h = gradient.h[is_far]
        weights = h / np.maximum(np.abs(now.resid[is_far]), h)
        step[is_far] = model.step(now.ranks[is_far] / weights, weights)
        moved[is_far] = model.predict(step[is_far])
    return step, _Step(moved, row_dot(moved, now.ranks))


def rough_start(model: LinearModel, problem: Problem) -> Floats:
    """Come close to the solution with ranks read off a table, which is quicker on many rows."""
    params, n = model.solve(problem.y), problem.y.shape[1]
    for own, y, width in zip(params[:, None], problem.y, problem.width[:, 0], strict=True):
        scale = np.full((1, 1), np.inf)
        for _ in range(_ROUGH_STEPS):
            resid = y - model.predict(own)[0]
            ordered = np.sort(resid)
            middle = ordered[(n - 1) // 2 : n // 2 + 1].mean()
            ordered -= middle
            resid -= middle
            scale = huber_scale(ordered[None], model.df_resid, scale)
            if (h := width * scale[0, 0]) == 0:
                break
            ranks, density = tabulated_ranks(resid, ordered, h)
            change = model.solve(ranks[None]) / density
            own += change
            if np.abs(model.predict(change)).max() < _ROUGH_TOLERANCE * h:
                break
    return params


def _unsorted(values: Floats, order: Ints) -> Floats:
    restored = np.empty(values.shape)
    restored.ravel()[order] = values
    return restored
