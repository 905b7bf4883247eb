"""
The joint fit: Wilcoxon rank regression with smoothed ranks, on all rows at once.

The method page gives the formulas. A step costs one sort.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints
from ..design.variance_groups import VarianceGroups
from ..linear.layout import EPS
from ..linear.medians import median
from ..linear.model import LinearModel
from .align import MAD_OF_NORMAL, typical_size
from .ties import sort_rows

# The mean of min(z^2, 4) for a standard normal z.
_NORMAL = 0.920537
_CONVERGED = 1e-9
# How close the fitted values come to the solution, as a share of the scale.
ACCURACY = 30 * _CONVERGED
_BOLD_STEPS, _MAX_STEPS = 100, 600
_FLAT = 0.02
_OVER_WIDEST = 2.0
_MANY_ROWS, _WARM_STEPS, _WARM_ENOUGH, _TABLE, _TABLE_REACH = 50_000, 5, 1e-7, 2**15, 8
# The width for residuals in steps. They show only if many rows share few parameters.
_OVER_STEPS, _STEPS_SHOW, _FEW_TO_SHOW = 4.0, 0.85, 80
_FREQUENCIES = np.arange(1.5, 13, 0.5, dtype=np.float32)


class JointFit(NamedTuple):
    """One row for each response. Where `collapsed`, the fit is that of least squares."""

    params: Floats
    resid: Floats
    # The smoothed, centred ranks `a` and their derivatives `w`.
    ranks: Floats
    density: Floats
    scale: Floats
    collapsed: Bools
    # The width, in scales, by which to locate the residuals; 0 for their median.
    centring: Floats


class _Step(NamedTuple):
    """How a step moved the fitted values, and how hard the ranks pushed them that way."""

    moved: Floats
    push: Floats

    def curvature(self, ranks: Floats) -> Floats:
        return (self.push - _dot(self.moved, ranks)) / _dot(self.moved, self.moved)


def smoothing_width(cell_sizes: Ints, smallest: int, df: int) -> float:
    """Choose the width, in scales, given the `smallest` compared group. The rule is empirical."""
    cells = len(cell_sizes)
    usual = 1 + 2 * cells * np.log(cells) / cell_sizes.sum()
    # Of two rows, neither can be told to be the outlier; of three or four, only barely.
    for_cells = 9.0 if smallest <= 2 else 2.3 if smallest <= 4 else 0.0
    # In a tiny study, estimating the ranks' variance costs more power than they gain.
    return float(max(usual, for_cells, 42 / (cells * df)))


def fit_joint(
    model: LinearModel, y: Floats, centre: Floats, width: float, units: VarianceGroups | None
) -> JointFit:
    """Fit `y` less its `centre`, over `width` scales or more. The `units` may differ in spread."""
    found = _iterate(model, y, centre, np.full((len(y), 1), width))
    needed = np.zeros((len(y), 1))
    if width < _OVER_STEPS and model.df_resid > max(_STEPS_SHOW * y.shape[1], _FEW_TO_SHOW):
        needed[_has_steps(found)] = _OVER_STEPS
    if units is not None:
        # A group far wider than the width is judged by its signs, on a density too noisy to use.
        spreads = units.medians(np.abs(found.resid)).max(axis=1, keepdims=True) / MAD_OF_NORMAL
        widest = _OVER_WIDEST * spreads / np.where(found.scale > 0, found.scale, np.inf)
        needed = np.maximum(needed, np.maximum(widest, width))
    if (rows := ~found.collapsed & (needed[:, 0] > width)).any():
        for whole, part in zip(
            found, _iterate(model, y[rows], centre[rows], needed[rows]), strict=True
        ):
            whole[rows] = part
    found.centring[:] = needed
    return found


def _has_steps(fit: JointFit) -> Bools:
    """
    Flag residuals that cluster at even steps, as those of a rating scale do.

    Where a step is close to the width, ranks answer small and large shifts differently, and
    the error rate drifts. Steps show as a rise in the characteristic function.
    """
    n = fit.resid.shape[1]
    shown = np.sort(fit.resid, axis=1)[:, :: max(n // 2048, 1)]
    scaled = np.clip(shown / np.where(fit.scale > 0, fit.scale, 1), -1e3, 1e3).astype(np.float32)
    waves = (frequency * scaled for frequency in _FREQUENCIES)
    size = np.array([np.hypot(np.cos(x).mean(axis=1), np.sin(x).mean(axis=1)) for x in waves])
    rise = (size - np.minimum.accumulate(size)).max(axis=0)
    return rise > max(3 / np.sqrt(n), 0.1)


def _iterate(model: LinearModel, y: Floats, centre: Floats, width: Floats) -> JointFit:
    n = y.shape[1]
    floor = 256 * EPS * (typical_size(y) + np.abs(centre))
    params = _warm_start(model, y, width) if n >= _MANY_ROWS else model.solve(y)
    blank: list[np.ndarray] = [np.empty(shape) for shape in [params.shape, *[y.shape] * 3]]
    found = JointFit._make(
        [*blank, np.empty((len(y), 1)), np.zeros(len(y), dtype=bool), np.zeros((len(y), 1))]
    )
    live, rest = np.arange(len(y)), y
    scale = halfway = np.full((len(y), 1), np.inf)
    last = None
    for count in range(1, _MAX_STEPS + 1):
        resid = rest - model.predict(params)
        order, ordered = sort_rows(resid)
        # Ranks leave the intercept free. Drifting, it would cost the residuals their digits.
        middle = median(ordered[:, (n - 1) // 2 : n // 2 + 1])
        params[:, -model.layout.n_blocks :] += middle
        resid -= middle
        ordered -= middle
        scale = _huber_scale(ordered, model.df_resid, scale)
        collapsed = scale <= floor[live]
        if count == _MAX_STEPS // 2:
            halfway[live] = scale
        elif count == _MAX_STEPS:
            # Still shrinking by a steady factor, so its limit is zero.
            collapsed |= scale < 0.99 * halfway[live]
        h = width[live] * np.where(collapsed, 1, scale)
        sorted_ranks, density = smoothed_ranks(ordered, h)
        ranks = _unsorted(sorted_ranks, order)

        step = model.solve(ranks)
        moved = model.predict(step)
        is_still = np.abs(moved).max(axis=1, keepdims=True) <= _CONVERGED * scale + floor[live] / 64
        done = (collapsed | is_still)[:, 0] | (count == _MAX_STEPS)
        if done.any():
            parts = params, resid, ranks, _unsorted(density, order), scale, collapsed[:, 0]
            for whole, part in zip(found, parts, strict=False):
                whole[live[done]] = part[done]
            if done.all():
                break

        # Barzilai and Borwein's length: one over the curvature along the last step.
        curvature = density.mean(axis=1, keepdims=True) if last is None else last.curvature(ranks)
        is_far = (curvature[:, 0] < _FLAT) & ~done
        if count > _BOLD_STEPS:
            curvature = density.max(axis=1, keepdims=True)
        length = 1 / np.clip(curvature, _FLAT, 1)
        step *= length
        moved *= length
        if is_far.any():
            # Rows far beyond the width, as after a wild outlier, need steps of their own size.
            weights = h[is_far] / np.maximum(np.abs(resid[is_far]), h[is_far])
            step[is_far] = model.step(ranks[is_far] / weights, weights)
            moved[is_far] = model.predict(step[is_far])
        params, last = params + step, _Step(moved, _dot(moved, ranks))
        if done.any():
            live, rest, params, scale = (part[~done] for part in (live, rest, params, scale))
            last = _Step(*(part[~done] for part in last))

    if (rows := found.collapsed).any():
        for whole, part in zip(found, fit_least_squares(model, y[rows]), strict=True):
            whole[rows] = part
    return found


def fit_least_squares(model: LinearModel, y: Floats) -> JointFit:
    """Fit with an infinite width."""
    params = model.fit(y)
    resid, flags, none = y - model.predict(params), np.ones(len(y), bool), np.zeros((len(y), 1))
    return JointFit(params, resid, resid, np.ones(y.shape), none, flags, none)


def _warm_start(model: LinearModel, y: Floats, widths: Floats) -> Floats:
    """Come close to the solution with ranks read off a table, which spares sorting the rows."""
    params, n = model.solve(y), y.shape[1]
    for own, row, width in zip(params[:, None], y[:, None], widths[:, 0], strict=True):
        scale = np.full((1, 1), np.inf)
        for _ in range(_WARM_STEPS):
            resid = row - model.predict(own)
            ordered = np.sort(resid, axis=1)
            middle = ordered[0, (n - 1) // 2 : n // 2 + 1].mean()
            ordered -= middle
            scale = _huber_scale(ordered, model.df_resid, scale)
            h = width * scale[0, 0]
            points, step = np.linspace(-_TABLE_REACH * h, _TABLE_REACH * h, _TABLE, retstep=True)
            low, high = np.searchsorted(ordered[0], [points - h, points + h])
            if step == 0:
                break
            sums = np.append(0, np.cumsum(ordered[0, low[0] : high[-1]]))
            near = (high - low) * points - sums[high - low[0]] + sums[low - low[0]]
            table = (near + h * (low + high - n)) / n
            place = np.clip((resid - (middle + points[0])) / step, 0, _TABLE - 1.001)
            index = place.astype(np.intp)
            place -= index
            place *= np.diff(table).take(index)
            place += table.take(index)
            change = model.solve(place) * (n / (high - low).take(index[0, ::64]).mean())
            own += change
            if np.abs(model.predict(change)).max() < _WARM_ENOUGH * h:
                break
    return params


def _unsorted(values: Floats, order: Ints) -> Floats:
    restored = np.empty(values.shape)
    restored.ravel()[order] = values
    return restored


def _dot(a: Floats, b: Floats) -> Floats:
    return np.einsum("bn,bn->b", a, b)[:, None]


def _huber_scale(deviations: Floats, df: int, start: Floats) -> Floats:
    """Solve ``sum(min(d^2, 4 s^2)) = 0.920537 df s^2`` for each row of deviations d."""
    n, squares = deviations.shape[1], deviations**2
    variance, last = start**2, None
    # Newton's method. The left side is concave in s^2, so it closes in from above.
    for _ in range(100):
        is_kept = squares <= 4 * variance
        clipped = n - np.count_nonzero(is_kept, axis=1)[:, None]
        if last is not None and (clipped == last).all():
            break
        room, last = _NORMAL * df - 4 * clipped, clipped
        total = np.einsum("bn,bn->b", squares, is_kept)[:, None]
        variance = np.divide(total, room, out=np.full(total.shape, np.inf), where=room > 0)
    return np.sqrt(variance)


def smoothed_ranks(ordered: Floats, width: Floats) -> tuple[Floats, Floats]:
    """For each sorted value, average its differences clipped at `width`, and count the others."""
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


def squared_tau(fit: JointFit, df: int) -> Floats:
    """Estimate the variance that takes the place of the residual mean square."""
    n, typical = fit.ranks.shape[1], fit.density.mean(axis=1, keepdims=True)
    correction = 1 + (1 - df / n) * fit.density.var(axis=1, keepdims=True) / typical**2
    return (correction / typical) ** 2 * _dot(fit.ranks, fit.ranks) / df
