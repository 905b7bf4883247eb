"""Remove the nuisance terms from the response."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from .._typing import Bools, Floats, Ints
from ..linear.layout import EPS, Layout
from ..linear.numerics import median
from ..linear.ols import LinearModel
from .scores import snap

# Huber's constant for 95% efficiency under normal errors, as in statsmodels' RLM.
HUBER = 1.345
MAD_OF_NORMAL = float(ndtri(0.75))
# The limit that the method page states for the reweighted steps.
_MAX_STEPS = 200
# A step below this share of the scale ends the fit: close enough to tell ties from rounding.
_CONVERGED = 1e-12
# With this many rows for each parameter, the curvature is the same in all directions.
_ROWS_FOR_NEWTON = 1000
# Newton's steps go on while each is at most this share of the last; reweighting does about as well.
_NEWTON_GAIN = 0.25


class Alignment(NamedTuple):
    """Aligned values less `centre`, equal where only rounding set them apart."""

    values: Floats
    centre: Floats
    tolerance: Floats
    slopes: Floats
    blocks: Floats
    # What sorts each batch row of the values, if aligning has found it.
    order: Ints | None = None

    def without(self, locations: Floats, layout: Layout) -> "Alignment":
        """Subtract one location a group, keeping the ties that rounding would break."""
        slack = layout.group_medians(self.tolerance[0]) + EPS * np.abs(locations)
        tolerance = self.tolerance + layout.by_group(slack)
        values = self.values - layout.by_group(locations)
        order = np.argsort(values, axis=1)
        return self._replace(values=snap(values, tolerance, order), order=order)

    def with_rows(self, rows: Bools, other: "Alignment") -> "Alignment":
        """Overwrite some batch rows with those of `other`."""
        for whole, part in zip(self[:-1], other[:-1], strict=True):
            whole[rows] = part
        return self._replace(order=None)

    def order_in_groups(self, layout: Layout) -> Ints:
        """Sort one data set's rows by group, then by value."""
        (order,) = np.argsort(self.values, axis=1) if self.order is None else self.order
        return order.take(np.argsort(layout.groups.take(order), kind="stable"))


def align_fixed(layout: Layout, y: Floats, slopes: Floats, blocks: Floats) -> Alignment:
    """Align with given slopes and block effects."""
    if not layout.has_nuisance:
        # Nothing is computed, so only equal values tie.
        return Alignment(y, np.zeros((len(y), 1)), 2 * EPS * np.abs(y), slopes, blocks)
    return subtract(
        layout, y, median(y), slopes, layout.centre_blocks(blocks), np.zeros((len(y), 1))
    )


def align_fitted(
    model: LinearModel,
    y: Floats,
    *,
    robust: bool,
    averaged: tuple[LinearModel, Bools] | None = None,
) -> Alignment:
    """
    Align with the slopes of a least-squares or Huber fit.

    `averaged` is a model and its columns, to refit by least squares. In a small block,
    Huber's weights depend on the fitted group effects, whose noise so passes into
    the ranks and inflates the error rate. A block mean has no such feedback.
    """
    if not model.layout.has_nuisance:
        return align_fixed(model.layout, y, np.zeros((1, 0)), np.zeros((1, 1)))
    centre = median(y)
    centred = y - centre
    params = model.fit(centred)
    error = 32 * EPS * np.abs(centred).mean(axis=1, keepdims=True)
    if robust:
        huber, huber_error, usable = _huber(model, centred, params)
        params[usable], error[usable] = huber[usable], huber_error[usable]
    slopes, _, blocks = model.coefficients(params)
    blocks = model.layout.centre_blocks(blocks)
    if averaged is not None:
        resid = centred - model.predict(params)
        factors, columns = averaged
        extra = factors.coefficients(factors.fit(resid))
        slopes[:, columns] += extra.slopes
        # The median, so that one wild block does not move all the others.
        blocks += extra.blocks - median(extra.blocks)
        if columns.any():
            error += 32 * EPS * np.abs(resid).mean(axis=1, keepdims=True)
    return subtract(model.layout, y, centre, slopes, blocks, error)


def subtract(
    layout: Layout, y: Floats, centre: Floats, slopes: Floats, blocks: Floats, fit_error: Floats
) -> Alignment:
    """Align with fitted values that are known to within `fit_error`."""
    values = y - centre - np.dot(slopes, layout.x)
    # Each row's own magnitudes, so that one outlier does not tie the rest.
    size = np.abs(y) + np.abs(centre) / 8
    size += np.dot(np.abs(slopes), np.abs(layout.x) + layout.offsets[:, None])
    if layout.n_blocks > 1:
        effects = blocks[:, layout.blocks]
        values -= effects
        size += np.abs(effects)
    tolerance = 2 * EPS * size + fit_error
    order = np.argsort(values, axis=1)
    return Alignment(snap(values, tolerance, order), centre, tolerance, slopes, blocks, order)


def _huber(model: LinearModel, y: Floats, start: Floats) -> tuple[Floats, Floats, Bools]:
    """
    Iterate as statsmodels' RLM does, for a batch, and on to full convergence.

    Returns the parameters, a bound on the error of the fitted values, and
    whether the MAD stayed above zero.
    """
    params = start.copy()
    if y.shape[1] >= _ROWS_FOR_NEWTON * params.shape[1]:
        params = np.concatenate([_newton(model, y[[k]], start[[k]]) for k in range(len(y))])
    error, usable = np.zeros((len(y), 1)), np.ones(len(y), dtype=bool)
    # The second bound keeps every weight above zero.
    floor = np.maximum(64 * EPS * typical_size(y), 1e-150)
    live = np.arange(len(y))
    fitted = model.predict(params)
    halfway = np.zeros((len(y), 1))
    for count in range(1, _MAX_STEPS + 1):
        resid = y - fitted
        size = np.abs(resid)
        scale = median(size) / MAD_OF_NORMAL
        collapsed = scale <= floor[live]
        if count == _MAX_STEPS // 2:
            halfway[live] = scale
        elif count == _MAX_STEPS:
            # Still shrinking by a steady factor, so its limit is zero.
            collapsed |= scale < halfway[live] / 2
        bend = HUBER * np.maximum(scale, floor[live])
        weights = np.divide(bend, np.maximum(size, bend, out=size), out=size)
        params[live] += model.step(resid, weights)
        previous, fitted = fitted, model.predict(params[live])
        moved = np.abs(np.subtract(fitted, previous, out=previous)).max(axis=1, keepdims=True)
        rounding = 8 * EPS * np.abs(params[live]).max(axis=1, keepdims=True)
        done = (collapsed | (moved <= _CONVERGED * scale + rounding))[:, 0]
        done |= count == _MAX_STEPS
        if done.any():
            typical = (weights[done] * np.abs(y[done])).mean(axis=1, keepdims=True)
            error[live[done]] = 100 * _CONVERGED * scale[done] + 32 * EPS * typical
            usable[live[done]] = ~collapsed[done, 0]
            live, y, fitted = live[~done], y[~done], fitted[~done]
        if not len(live):
            break
    return params, error, usable


def _newton(model: LinearModel, y: Floats, params: Floats) -> Floats:
    """Approach Huber's fit of one large data set, faster than by reweighting."""
    resid, last = y - model.predict(params), np.inf
    while True:
        size = np.abs(resid)
        bend = HUBER * median(size).item() / MAD_OF_NORMAL
        curvature = np.count_nonzero(size <= bend) / size.size
        step = model.solve(np.clip(resid, -bend, bend, out=size)) / curvature
        moved = model.predict(step)
        length = max(moved.max(), -moved.min())
        if not length < _NEWTON_GAIN * last:
            return params
        params, last = params + step, length
        if length <= _CONVERGED * bend:
            return params
        resid -= moved


def typical_size(centred: Floats) -> Floats:
    """Find a size of the values that neither outliers nor many zeros can distort."""
    size = np.abs(centred)
    smallest = np.where(size > 0, size, np.inf).min(axis=1, keepdims=True)
    return np.maximum(median(size), np.where(np.isfinite(smallest), smallest, 1.0))
