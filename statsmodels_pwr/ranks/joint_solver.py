"""
Solve the joint fit's equations, for the smoothed ranks and for Huber's scale (``docs/joint.rst``).

`descend` steps down the gradient, at one sort a step. It is slow when nearly as many rows are
outliers or ties as the scale can bear, and `search_scale` then takes over. At a fixed scale the fit
is a convex problem. What remains is one equation: the scale of that fit's residuals must be the
fixed one. Both sides are piecewise close to linear, which suits the secant method.
"""

from typing import NamedTuple, TypeVar

import numpy as np

from .._typing import Bools, Floats, Ints
from ..linear.layout import EPS, Layout
from ..linear.numerics import median
from ..linear.ols import LinearModel
from .scores import sort_rows

# The mean of min(z^2, 4) for a standard normal z.
_CLIPPED_VARIANCE = 0.920537
# A guard only: the steps end as soon as they clip the same values twice.
_MAX_NEWTON_STEPS = 100
# Points in the table of ranks. It only gives a start, so no result depends on it.
_TABLE_POINTS = 2**15
# How many widths the table spans on each side of the median.
_TABLE_SPAN = 8


# The ranks' regression on the design counts as zero below this share of the scale.
TOLERANCE = 1e-9
# A search over scales needs each fit to be closer than the answer it seeks.
_FIXED_TOLERANCE = TOLERANCE / 10
# Most harsh data sets need under 30 steps; those past this limit go to `search_scale`.
_MAX_STEPS = 100
# Below this curvature a step is reweighted, not lengthened; see the test of a wild outlier.
_FLAT = 0.02
# From this many blocks, each takes a step of its own; see the test of many small blocks.
_MANY_BLOCKS = 100
# They do so once the gradient is this share of the width: no block is then left far astray.
_NEAR = 0.1
# The most that a block's step may grow by. At 2 it could cycle, as an overshoot halves it.
_GROWTH = 1.5
# The rough start's most steps, and the share of the width at which it stops. Both affect only
# the time, which benchmarks/speed.py measures at a million rows.
_ROUGH_STEPS = 5
_ROUGH_TOLERANCE = 1e-7

Batch = TypeVar("Batch", bound=tuple)


# The most that one trial may multiply or divide the scale by, so that each fit has a near start.
_STRIDE = 4.0
# Enough to stride over all 16 digits, and then to close in. See tests/ranks/test_joint.py.
_MAX_TRIALS = 80


def huber_scale(deviations: Floats, df: float, start: Floats) -> Floats:
    """Solve ``sum(min(d^2, 4 s^2)) = 0.920537 df s^2`` for each row of deviations d."""
    n, squares = deviations.shape[1], deviations**2
    variance, last = start**2, None
    # Newton's method. The left side is concave in s^2, so it closes in from above.
    for _ in range(_MAX_NEWTON_STEPS):
        is_kept = squares <= 4 * variance
        clipped = n - np.count_nonzero(is_kept, axis=1)[:, None]
        if last is not None and (clipped == last).all():
            break
        room, last = _CLIPPED_VARIANCE * df - 4 * clipped, clipped
        total = np.einsum("bn,bn->b", squares, is_kept)[:, None]
        variance = np.divide(total, room, out=np.full(total.shape, np.inf), where=room > 0)
    return np.sqrt(variance)


def smoothed_ranks(ordered: Floats, width: Floats) -> tuple[Floats, Floats]:
    """
    Give ``a[k] = mean(clip(r[k] - r, -width, width))`` for the sorted values r, and ``w[k]``.

    That is the share of the differences that are not clipped, and so the derivative of ``a[k]``.
    """
    batch, n = ordered.shape
    # Gaps beyond the width all count alike. Closing them up keeps outliers out of the sums.
    x = np.zeros((batch, n))
    gaps = np.diff(ordered, axis=1)
    gaps /= width
    np.cumsum(np.minimum(gaps, 2, out=gaps), axis=1, out=x[:, 1:])
    x -= x[:, [n // 2]]
    # Laid end to end, the rows need only one search.
    line = (x + (np.ptp(x[:, [0, -1]]) + 2) * np.arange(batch)[:, None]).ravel()
    above = np.searchsorted(line, line + 1, side="right")
    below = np.cumsum(np.bincount(above, minlength=line.size + 1)[:-1])
    sums = np.zeros((batch, n + 1))
    np.cumsum(x, axis=1, out=sums[:, 1:])
    row = np.arange(batch)[:, None]
    above, below = above.reshape(batch, n) + row, below.reshape(batch, n) + row
    near = above - below
    ranks = near * x - sums.take(above) + sums.take(below)
    ranks += above + below - (2 * (n + 1) * row + n)
    ranks *= width / n
    return ranks, near / n


def tabulated_ranks(values: Floats, ordered: Floats, width: float) -> tuple[Floats, float]:
    """
    Approximate the smoothed ranks of one row of `values` by interpolation, without an argsort.

    `ordered` holds them sorted, and both are centred. Also returns their mean density.
    """
    n, half_width = len(ordered), _TABLE_SPAN * width
    points, spacing = np.linspace(-half_width, half_width, _TABLE_POINTS, retstep=True)
    low, high = np.searchsorted(ordered, [points - width, points + width])
    sums = np.append(0, np.cumsum(ordered[low[0] : high[-1]]))
    near = (high - low) * points - sums[high - low[0]] + sums[low - low[0]]
    table = (near + width * (low + high - n)) / n
    place = np.clip((values + half_width) / spacing, 0, _TABLE_POINTS - 1.001)
    index = place.astype(np.intp)
    place -= index
    place *= np.diff(table).take(index)
    place += table.take(index)
    return place, (high - low).take(index[::64]).mean() / n


def row_dot(a: Floats, b: Floats) -> Floats:
    """Take the inner product of each pair of batch rows, as a column."""
    return np.einsum("bn,bn->b", a, b)[:, None]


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
    """The last move, and the downhill slope before it; for each parameter, if blockwise."""

    moved: Floats
    slope: Floats

    def curvature(self, ranks: Floats) -> Floats:
        return (self.slope - row_dot(self.moved, ranks)) / row_dot(self.moved, self.moved)


class _Gradient(NamedTuple):
    """The regression of the ranks on the design, and the width `h` at which they were taken."""

    params: Floats
    fitted: Floats
    h: Floats


def take_rows(batch: Batch, rows: Bools | Ints) -> Batch:
    """Take some batch rows from each field of a named tuple."""
    return type(batch)(*(field[rows] for field in batch))


def put_rows(batch: Batch, rows: Bools | Ints, part: Batch) -> None:
    """Overwrite some batch rows in each field of a named tuple."""
    for field, new in zip(batch, part, strict=True):
        field[rows] = new


def descend(
    model: LinearModel, problem: Problem, params: Floats, fixed: Floats | None = None
) -> Iterate:
    """
    Step from `params`, dropping each response from the batch once it is solved.

    The width follows the residuals' own scale, unless a scale is `fixed`.
    """
    live, last, found = np.arange(len(params)), None, None
    scale, take_step = np.full((len(params), 1), np.inf), _common_step
    for count in range(1, _MAX_STEPS + 1):
        now, gradient = evaluate(
            model, problem, params, scale, None if fixed is None else fixed[live]
        )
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
        if take_step is _common_step and _suits_blocks(model, gradient):
            take_step, last = _blockwise_step, None
        step, last = take_step(model, now, gradient, last)
        params, scale = now.params + step, now.scale
    assert found is not None
    return found


def evaluate(
    model: LinearModel, problem: Problem, params: Floats, guess: Floats, fixed: Floats | None = None
) -> tuple[Iterate, _Gradient]:
    """Compute the scale, from a `guess`, and the ranks; judge whether they solve the equations."""
    params, resid, order, ordered = _centred_residuals(model, problem.y, params)
    scale = huber_scale(ordered, model.df_resid, guess)
    collapsed = scale <= problem.floor
    if fixed is None:
        h, tolerance = problem.width * np.where(collapsed, 1, scale), TOLERANCE * scale
    else:
        h, tolerance = problem.width * fixed, _FIXED_TOLERANCE * fixed
    ranks, density = (_unsorted(part, order) for part in smoothed_ranks(ordered, h))
    direction = model.solve(ranks)
    fitted = model.predict(direction)
    rounding = problem.floor / 64 + EPS * np.abs(params).max(axis=1, keepdims=True)
    is_level = np.abs(fitted).max(axis=1, keepdims=True) <= tolerance + rounding
    converged = (collapsed | is_level)[:, 0]
    now = Iterate(params, resid, ranks, density, scale, collapsed[:, 0], converged)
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


def _common_step(
    model: LinearModel, now: Iterate, gradient: _Gradient, last: _Step | None
) -> tuple[Floats, _Step]:
    """Take Barzilai and Borwein's length: one over the curvature along the `last` step."""
    curvature = (
        now.density.mean(axis=1, keepdims=True) if last is None else last.curvature(now.ranks)
    )
    is_far = curvature[:, 0] < _FLAT
    length = 1 / np.clip(curvature, _FLAT, 1)
    step, moved = length * gradient.params, length * gradient.fitted
    if is_far.any():
        # Rows far beyond the width, as after a wild outlier, need steps of their own size.
        h = gradient.h[is_far]
        weights = h / np.maximum(np.abs(now.resid[is_far]), h)
        step[is_far] = model.step(now.ranks[is_far] / weights, weights)
        moved[is_far] = model.predict(step[is_far])
    return step, _Step(moved, row_dot(moved, now.ranks))


def _suits_blocks(model: LinearModel, gradient: _Gradient) -> bool:
    is_many = model.layout.n_blocks >= _MANY_BLOCKS
    return is_many and bool((np.abs(gradient.fitted) < _NEAR * gradient.h).all())


def _blockwise_step(
    model: LinearModel, now: Iterate, gradient: _Gradient, last: _Step | None
) -> tuple[Floats, _Step]:
    """
    Take Newton's length for each block on its own, and one length for the other parameters.

    A small block whose rows all lie in the tails has almost no curvature, so no one length suits
    all blocks. Each block's effect is nearly a problem of its own, though.
    """
    layout, first = model.layout, now.params.shape[1] - model.layout.n_blocks
    slope = np.hstack([gradient.params[:, :first], _block_means(layout, now.ranks)])
    newton = slope / now.density.mean(axis=1, keepdims=True)
    limit = (
        gradient.h
        if last is None
        else np.maximum(_GROWTH * np.abs(last.moved[:, first:]), gradient.h)
    )
    newton[:, first:] = np.clip(slope[:, first:] / _block_means(layout, now.density), -limit, limit)
    moved = newton if last is None else _safeguarded(newton, slope, last)
    # The other parameters must leave the blocks' means where they are.
    step = moved.copy()
    step[:, first:] = 0
    step[:, first:] = moved[:, first:] - _block_means(layout, model.predict(step))
    return step, _Step(moved, slope)


def _block_means(layout: Layout, values: Floats) -> Floats:
    return layout.cell_sums(values).sum(axis=1) / layout.counts.sum(axis=0)


def _safeguarded(newton: Floats, slope: Floats, last: _Step) -> Floats:
    """Lengthen each parameter's step where the last hardly helped; halve it after an overshoot."""
    remaining = np.divide(slope, last.slope, out=np.zeros(slope.shape), where=last.slope != 0)
    length, before = np.abs(newton), np.abs(last.moved)
    secant = before * remaining / np.maximum(1 - remaining, np.abs(remaining) / _GROWTH + EPS)
    length = np.where(remaining > 0.5, np.maximum(length, secant), length)
    length = np.where(remaining < 0, np.minimum(length, before / 2), length)
    return np.sign(slope) * length


def rough_start(model: LinearModel, problem: Problem) -> Floats:
    """Come close to the solution with ranks read off a table, which is quicker on many rows."""
    params, n = model.solve(problem.y), problem.y.shape[1]
    for start, y, width in zip(params[:, None], problem.y, problem.width[:, 0], strict=True):
        scale = np.full((1, 1), np.inf)
        for _ in range(_ROUGH_STEPS):
            resid = y - model.predict(start)[0]
            ordered = np.sort(resid)
            middle = ordered[(n - 1) // 2 : n // 2 + 1].mean()
            ordered -= middle
            resid -= middle
            scale = huber_scale(ordered[None], model.df_resid, scale)
            if (h := width * scale[0, 0]) == 0:
                break
            ranks, density = tabulated_ranks(resid, ordered, h)
            change = model.solve(ranks[None]) / density
            start += change
            if np.abs(model.predict(change)).max() < _ROUGH_TOLERANCE * h:
                break
    return params


def _unsorted(values: Floats, order: Ints) -> Floats:
    restored = np.empty(values.shape)
    restored.ravel()[order] = values
    return restored


class _Trial(NamedTuple):
    """A fixed scale, the fit there, and by how much its residuals' scale exceeds the fixed one."""

    scale: Floats
    params: Floats
    excess: Floats


class _Bracket(NamedTuple):
    """The last scales that were too small and too large; 0 and infinity before there are any."""

    low: Floats
    high: Floats

    def narrowed(self, trial: _Trial) -> "_Bracket":
        is_low = trial.excess > 0
        return _Bracket(
            np.where(is_low, trial.scale, self.low), np.where(is_low, self.high, trial.scale)
        )


def search_scale(model: LinearModel, problem: Problem, found: Iterate) -> Iterate:
    """Carry on from the unsolved fits in `found`, and overwrite them."""
    live, scale, start = np.arange(len(found.scale)), found.scale.copy(), found.params
    bracket, last = _Bracket(np.zeros(scale.shape), np.full(scale.shape, np.inf)), None
    for _ in range(_MAX_TRIALS):
        fit = descend(model, problem, start, fixed=scale)
        trial = _Trial(scale, fit.params, fit.scale - scale)
        now = _judge(model, problem, trial, last)
        put_rows(found, live, now)
        if now.converged.all():
            break
        bracket = bracket.narrowed(trial)
        scale = _next_scale(trial, last, bracket)
        start = _extrapolate(trial, last, scale)
        rest = ~now.converged
        live, scale, start = live[rest], scale[rest], start[rest]
        problem, bracket = take_rows(problem, rest), take_rows(bracket, rest)
        last = take_rows(trial, rest)
    return found


def _judge(model: LinearModel, problem: Problem, trial: _Trial, last: _Trial | None) -> Iterate:
    """Test the trial by the equations themselves, and test where the trials lead at scale 0."""
    now, _ = evaluate(model, problem, trial.params, trial.scale)
    if last is not None:
        limit, _ = evaluate(model, problem, _extrapolate(trial, last, 0), trial.scale)
        is_falling = ((trial.excess < 0) & (last.excess < 0))[:, 0]
        rows = limit.collapsed & is_falling & ~now.converged
        put_rows(now, rows, take_rows(limit, rows))
    return now


def _next_scale(trial: _Trial, last: _Trial | None, bracket: _Bracket) -> Floats:
    """Take the secant's root if it lies in the bracket; else bisect, or stride to an open end."""
    if last is None:
        return trial.scale + trial.excess
    with np.errstate(divide="ignore", invalid="ignore"):
        secant = trial.scale - trial.excess * (trial.scale - last.scale) / (
            trial.excess - last.excess
        )
    is_inside = (bracket.low < secant) & (secant < bracket.high)
    middle = np.where(bracket.low > 0, (bracket.low + bracket.high) / 2, 0)
    return np.clip(
        np.where(is_inside, secant, middle), trial.scale / _STRIDE, trial.scale * _STRIDE
    )


def _extrapolate(trial: _Trial, last: _Trial | None, scale: Floats | float) -> Floats:
    """Predict the fit at `scale`; exactly, if the same differences are clipped all the way."""
    if last is None:
        return trial.params
    span = trial.scale - last.scale
    share = np.divide(scale - trial.scale, span, out=np.zeros(span.shape), where=span != 0)
    return trial.params + share * (trial.params - last.params)
