"""Tests and limits of contrasts ``L b``, from the profile of the penalized likelihood."""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from .._typing import Bools, Floats, Ints
from .likelihood import Constraint, Information, Likelihood, Point, dot, maximize, take

# Wald's statistic stands in below this bound on the objective's third derivative, per standard
# error. That is from about 3,000 rows a group. benchmarks/ordinal.py measures the difference.
_QUADRATIC = 0.025
# Within this many standard errors of the estimate, the drop would be mostly rounding error.
_NEAR = 1e-3
# The numbers in a working array: one for each row, which should stay in the cache; and in all.
_CACHED, _LARGEST = 2**14, 2**22


def chunks(count: int, x: Floats) -> Iterator[Ints]:
    """Split the numbers of some problems on the columns `x` into batches that are quick to fit."""
    step = max(min(_CACHED // x.shape[1], _LARGEST // max(x.size, 1)), 1)
    return (np.arange(k, min(k + step, count)) for k in range(0, count, step))


class Profile:
    """The `contrasts` in a batch of fits. Arrays are shaped (batch, contrasts)."""

    def __init__(
        self, model: Likelihood, optimum: Point, information: Information, contrasts: Floats
    ) -> None:
        self._model, self._optimum, self._information = model, optimum, information
        self._contrasts, self._directions = contrasts, contrasts @ information.covariance
        self.effect: Floats = optimum.params[:, model.width :] @ contrasts.T
        self.sd: Floats = np.sqrt(np.abs(dot(self._directions, contrasts)))

    @cached_property
    def is_quadratic(self) -> Bools:
        """Flag where ``sum(w |d eta|^3)`` is small, for a move of one standard error."""
        x, weights = self._model.x, self._model.residuals(self._optimum.params)[1]
        cubes = np.empty(self.sd.shape)
        for part in chunks(len(self._contrasts), x):
            moves = np.abs(self._directions[:, part] / self.sd[:, part, None] @ x)
            cubes[:, part] = dot(moves * moves * moves, (weights + self._model.h / 4)[:, None])
        return cubes < _QUADRATIC

    def roots(self, value: Floats | float) -> tuple[Floats, Bools]:
        """Give ``sign(L b - value) sqrt(2 drop)``, and flag the data sets whose fits converged."""
        roots, converged = (self.effect - value) / self.sd, np.ones(self.sd.shape, dtype=bool)
        values = np.broadcast_to(value, roots.shape)
        for (k, j), held, is_solved in self._refits(roots, lambda at, best, *_: values[at] - best):
            drop = np.maximum(self._optimum.loglike[k] - held.loglike, 0)
            roots[k, j], converged[k, j] = np.sign(roots[k, j]) * np.sqrt(2 * drop), is_solved
        return roots, np.logical_and.reduce(converged, axis=1)

    def limits(self, roots: Floats) -> Floats:
        """Find the values at which the signed root is `roots`, as Venzon and Moolgavkar do."""
        limits = self.effect - roots * self.sd
        target = self._optimum.loglike[:, None] - roots**2 / 2

        def offset(at: tuple[Ints, Ints], _: Floats, variance: Floats, top: Floats) -> Floats:
            return -np.sign(roots[at]) * np.sqrt(2 * np.maximum(variance * (top - target[at]), 0))

        for (k, j), held, is_solved in self._refits(roots, offset):
            found = dot(held.params[:, self._model.width :], self._contrasts[j])
            limits[k, j] = np.where(is_solved, found, -np.inf * roots[k, j])
        return limits

    def _refits(
        self, z: Floats, offset: Callable[..., Floats]
    ) -> Iterator[tuple[tuple[Ints, Ints], Point, Bools]]:
        """Fit with each contrast held about `z` standard errors away, unless Wald will do."""
        sets, numbers = np.nonzero(~self.is_quadratic & (np.abs(z) > _NEAR))
        for part in chunks(len(sets), self._model.x):
            k, j = sets[part], numbers[part]
            constraint = Constraint(
                np.pad(self._contrasts[j], [(0, 0), (self._model.width, 0)]),
                lambda live, *quadratic, k=k, j=j: offset((k[live], j[live]), *quadratic),
            )
            start, nearby = take(self._optimum, k), self._information.part(k)
            yield (k, j), *maximize(self._model.part(k), start, constraint, nearby)
