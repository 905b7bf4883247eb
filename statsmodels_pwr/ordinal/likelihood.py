"""
The penalized likelihood of ``P(Y >= y[j] | x) = expit(a[j] + x b)``, and its maximum.

Parameters are rows of ``(a, b)``, one for each problem of a batch. The intercepts ``a`` start and
end with an infinite one, so that a row of level j lies between ``hi = a[j] + x b`` and
``lo = a[j + 1] + x b``. A response with fewer levels than others repeats its last.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import linalg, sparse
from scipy.special import logit

from .._typing import Bools, Floats, Ints
from ..linear.layout import EPS
from ..linear.ols import LinearModel

T = TypeVar("T", bound=tuple)
# Infinity, except that 0 times it is 0.
_ENDLESS = 1e100
# Keeps a step solvable where the likelihood is flat.
_RIDGE = 1e-12
# In squared standard errors: the length of the last step. The error of a root or a limit is of
# second order in it, so a fit with a constraint may stop sooner.
_TOLERANCE, _CONSTRAINED_TOLERANCE = 1e-9, 1e-6
_MOST_STEPS, _MOST_HALVINGS = 100, 60
# The steps that reuse the information of a nearby fit. With 50 groups, that is 3 times as fast.
_CHORD_STEPS = 12


def centred_basis(model: LinearModel) -> tuple[Floats, Floats]:
    """Give orthonormal rows that span the centred columns, and each parameter's coordinates."""
    columns = model.predict(np.eye(model.layout.nobs - model.df_resid))
    columns -= columns.mean(axis=1, keepdims=True)
    gram = columns @ columns.T
    # Once centred, the last block's column repeats the others.
    inverse = np.linalg.inv(np.linalg.cholesky(gram[:-1, :-1]))
    return inverse @ columns[:-1], gram[:, :-1] @ inverse.T


def level_codes(y: Floats) -> Ints:
    """Give the distinct values of each batch row the numbers 0, 1, and so on."""
    order, codes = np.argsort(y, axis=1), np.empty(y.shape, dtype=np.intp)
    ordered = np.take_along_axis(y, order, axis=1)
    is_new = np.diff(ordered, axis=1, prepend=ordered[:, :1]) > 0
    np.put_along_axis(codes, order, is_new.cumsum(axis=1), axis=1)
    return codes


def take(batch: T, rows: Ints | Bools) -> T:
    """Take some problems from a record of arrays."""
    return type(batch)(*(part[rows] for part in batch))


def dot(a: Floats, b: Floats) -> Floats:
    """Multiply along the last axis."""
    return np.einsum("...k,...k->...", a, b)


class Point(NamedTuple):
    """Parameters, with the objective and its gradient there."""

    params: Floats
    loglike: Floats
    score: Floats


class Information(NamedTuple):
    """Minus the Hessian, ``[[T, C], [C', B]]``, with its tridiagonal block ``T`` eliminated."""

    # The diagonal of T and the one below it: (batch, 2, intercepts).
    bands: Floats
    # ``T^-1 C``, and the covariance of b, ``(B - C' T^-1 C)^-1``.
    eliminated: Floats
    covariance: Floats

    def solve(self, right: Floats) -> Floats:
        """Multiply by the inverse. One information can serve a whole batch."""
        width = self.bands.shape[2]
        a, b = right[:, :width, None], right[:, width:, None]
        b = self.covariance @ (b - self.eliminated.swapaxes(1, 2) @ a)
        return np.concatenate([_solve_bands(self.bands, a) - self.eliminated @ b, b], axis=1)[
            ..., 0
        ]

    def part(self, rows: Ints) -> "Information":
        """Take that of some problems, unless all share it."""
        return self if len(self.bands) == 1 else take(self, rows)


def _solve_bands(bands: Floats, right: Floats) -> Floats:
    """Solve a batch of tridiagonal systems as one."""
    joined = np.broadcast_to(bands, (len(right), *bands.shape[1:])).swapaxes(0, 1).reshape(2, -1)
    flat = right.reshape(joined.shape[1], right.shape[2])
    return linalg.solveh_banded(joined, flat, lower=True, check_finite=False).reshape(right.shape)


def _larger(z: Floats) -> Floats:
    """Give ``expit(|z|)``. With the sign of z, this one exponential gives all that a row needs."""
    return 1 / (1 + np.exp(-np.abs(z)))


def _upper_tail(z: Floats, larger: Floats) -> Floats:
    return 0.5 - np.copysign(larger - 0.5, z)


class Likelihood:
    """
    ``sum(log(expit(hi) - expit(lo))) + sum(h log(expit(eta) expit(-eta))) / 2``, with eta = x b.

    `x` has one row a column, `h` holds the leverages, and `codes` each problem's levels.
    """

    def __init__(self, x: Floats, h: Floats, codes: Ints, width: int | None = None) -> None:
        self.x, self.h, self.codes = x, h, codes
        self.width = width or int(codes.max()) + 2
        self._places = codes + self.width * np.arange(len(codes))[:, None]
        self.counts = self._by_level(None)

    def part(self, rows: Ints) -> "Likelihood":
        """Take some problems; any may be taken several times."""
        return Likelihood(self.x, self.h, self.codes[rows], self.width)

    def start(self) -> Point:
        """Fit the intercepts alone."""
        shares = self.counts[:, ::-1].cumsum(axis=1)[:, ::-1] / self.codes.shape[1]
        intercepts = np.clip(logit(shares), -_ENDLESS, _ENDLESS)
        return self.at(np.pad(intercepts, [(0, 0), (0, len(self.x))]))

    def at(self, params: Floats) -> Point:
        """Evaluate the objective, which is -inf or NaN if the intercepts are out of order."""
        z = self._log_odds(params)
        larger = [_larger(part) for part in z]
        below, above, negative = map(_upper_tail, z, larger)
        log_spans, pushes = self._gaps(params)
        # A row's probability is expit(hi) expit(-lo) (1 - exp(lo - hi)), which does not cancel.
        logs = np.minimum(z[0], 0) + np.minimum(z[1], 0) + np.log(larger[0] * larger[1])
        loglike = logs.sum(axis=1) + dot(self.counts, log_spans)
        loglike += (np.log(larger[2]) - np.abs(z[2]) / 2) @ self.h
        pushes *= self.counts
        of_a = self._by_level(below) + pushes - np.roll(self._by_level(above) + pushes, 1, axis=1)
        of_b = (below - above + self.h * (negative - 0.5)) @ self.x.T
        return Point(params, loglike, np.concatenate([of_a, of_b], axis=1))

    def information(self, params: Floats) -> Information:
        """Give the observed information, in O(rows x columns^2) however many the levels."""
        hi, lo, at_eta = (p * (1 - p) for p in map(_larger, self._log_odds(params)))
        pushes = self._gaps(params)[1]
        stiffness = self.counts * pushes * (1 + pushes)
        diagonal = self._by_level(hi) + stiffness + np.roll(self._by_level(lo) + stiffness, 1, 1)
        bands = np.stack([diagonal * (1 + 4 * EPS) + _RIDGE, -stiffness], axis=1)
        cross = self._columns_by_level(hi) + np.roll(self._columns_by_level(lo), 1, axis=1)
        eliminated = _solve_bands(bands, cross)
        left = (self.x * (hi + lo + self.h * at_eta)[:, None]) @ self.x.T
        left += _RIDGE * np.eye(len(self.x)) - cross.swapaxes(1, 2) @ eliminated
        return Information(bands, eliminated, np.linalg.inv(left))

    def residuals(self, params: Floats) -> tuple[Floats, Floats]:
        """Give each row's ``r = P(Y < y) - P(Y > y)`` and information ``w = f(hi) + f(lo)``."""
        below, above = (_upper_tail(z, _larger(z)) for z in self._log_odds(params)[:2])
        return below - above, below * (1 - below) + above * (1 - above)

    def _log_odds(self, params: Floats) -> tuple[Floats, Floats, Floats]:
        """Give those of ``P(Y >= y)`` and ``P(Y <= y)``, which are hi and -lo; and eta."""
        a, eta = params[:, : self.width].ravel(), params[:, self.width :] @ self.x
        return a.take(self._places) + eta, -a[1:].take(self._places) - eta, eta

    def _gaps(self, params: Floats) -> tuple[Floats, Floats]:
        """Give each level's ``log(1 - exp(lo - hi))``, and its derivative by ``hi``."""
        gaps = -np.diff(params[:, : self.width], axis=1, append=0)
        spans = np.where(self.counts > 0, -np.expm1(-np.maximum(gaps, 0)), 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(spans), np.where(spans > 0, 1 / spans - 1, 0)

    def _by_level(self, values: Floats | None) -> Floats:
        weights = None if values is None else values.ravel()
        sums = np.bincount(self._places.ravel(), weights, len(self.codes) * self.width)
        return sums.reshape(-1, self.width).astype(float, copy=False)

    def _columns_by_level(self, weights: Floats) -> Floats:
        batch, rows = weights.shape
        entries = weights.T.ravel(), self._places.T.ravel(), batch * np.arange(rows + 1)
        sums = sparse.csc_matrix(entries, (batch * self.width, rows)) @ self.x.T
        return sums.reshape(batch, self.width, len(self.x))


class Constraint(NamedTuple):
    """
    Holds one contrast of the parameters in each problem.

    `offset` says where. It is given the problems' numbers and, for a quadratic model of each, the
    best value of the contrast, its variance and the maximum. It returns the distance from the best.
    """

    contrasts: Floats
    offset: Callable[[Ints, Floats, Floats, Floats], Floats]


def maximize(
    model: Likelihood,
    start: Point,
    constraint: Constraint | None = None,
    nearby: Information | None = None,
) -> tuple[Point, Bools]:
    """
    Take Newton's steps on the objective plus a multiple of the constraint, and flag convergence.

    The first steps use the information of a `nearby` fit, if one is given.
    """
    found, point = Point(*map(np.array, start)), start
    live, converged = np.arange(len(start.params)), np.zeros(len(start.params), dtype=bool)
    tolerance = _TOLERANCE if constraint is None else _CONSTRAINED_TOLERANCE
    for count in range(_MOST_STEPS):
        is_chord = nearby is not None and count < _CHORD_STEPS
        information = nearby.part(live) if nearby and is_chord else model.information(point.params)
        step, pull = information.solve(point.score), np.zeros(point.score.shape)
        if constraint is not None:
            contrasts = constraint.contrasts[live]
            direction = information.solve(contrasts)
            best, variance = dot(contrasts, point.params + step), dot(contrasts, direction)
            top = point.loglike + dot(point.score, step) / 2
            multiplier = (constraint.offset(live, best, variance, top) / variance)[:, None]
            step, pull = step + multiplier * direction, multiplier * contrasts
        length = dot(point.score + pull, step)
        converged[live] = is_done = np.abs(length) < tolerance
        found.params[live] = point.params + is_done[:, None] * step
        found.loglike[live] = point.loglike + is_done * (dot(point.score, step) - length / 2)
        if is_done.all():
            break
        if is_done.any():
            rest = np.flatnonzero(~is_done)
            model, point, live = model.part(rest), take(point, rest), live[rest]
            step, pull, length = step[rest], pull[rest], length[rest]
        point = _line_search(model, point, step, length / 10 - dot(pull, step))
    return found._replace(score=np.zeros(found.score.shape)), converged


def _line_search(model: Likelihood, point: Point, step: Floats, needed: Floats) -> Point:
    """Halve each step until the objective gains its share of what is `needed`."""
    trial, share = model.at(point.params + step), 1.0
    least = point.loglike - 1e-13 * np.abs(point.loglike)
    rows = np.flatnonzero(~(trial.loglike >= least + needed))
    for count in range(_MOST_HALVINGS):
        if not len(rows):
            break
        share = share / 2 if count + 1 < _MOST_HALVINGS else 0
        shorter = model.part(rows).at(point.params[rows] + share * step[rows])
        for whole, part in zip(trial, shorter, strict=True):
            whole[rows] = part
        rows = rows[~(shorter.loglike >= least[rows] + share * needed[rows])]
    return trial
