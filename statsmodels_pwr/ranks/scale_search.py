"""
Solve the joint fit where its scale and its parameters drag each other along too slowly.

That happens when nearly as many rows are outliers or ties as the scale can bear. At a held scale
the fit is a convex problem. What remains is one equation: the scale of that fit's residuals must
be the scale that was held. Both sides are piecewise close to linear, which suits the secant method.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..linear.model import LinearModel
from .descent import Iterate, Problem, descend, evaluate, put_rows, take_rows

# The most that one trial may multiply or divide the scale by, so that each fit has a near start.
_STRIDE = 4.0
# Enough to stride over all 16 digits, and then to close in. See tests/ranks/test_joint.py.
_MAX_TRIALS = 80


class _Trial(NamedTuple):
    """A held scale, the fit there, and by how much its residuals' scale exceeds the held one."""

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
        fit = descend(model, problem, start, held=scale)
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
