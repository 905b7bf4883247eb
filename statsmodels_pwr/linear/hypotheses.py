"""Linear hypotheses: that the fitted values have no part in some subspace of the model."""

from typing import NamedTuple, Protocol

import numpy as np

from .._limits import check_size, fits
from .._typing import Floats
from .ols import LinearModel

# Contrasts of slopes are known to about 1e-10, so what is this much shorter repeats the others.
_DEPENDENT = 1e-7
# No seed that a user would take: a covariate drawn from the same one would be one of our draws.
_SEED = int.from_bytes(b"nested hypotheses", "big")


class Hypothesis(Protocol):
    """A subspace of the model's columns."""

    @property
    def df(self) -> int:
        """Its dimension."""

    @property
    def larger(self) -> LinearModel:
        """The model within which it is tested."""

    def sum_of_squares(self, fitted: Floats) -> Floats:
        """Give the squared length of each batch row's projection on it."""

    @property
    def has_room(self) -> bool:
        """Whether its `basis` would fit in memory."""

    def basis(self) -> Floats:
        """Give orthonormal rows that span it."""

    def leverages(self) -> Floats:
        """Give the diagonal of the projection on it."""


class Nested(NamedTuple):
    """What the `larger` model adds to the `null` one."""

    null: LinearModel
    larger: LinearModel

    @property
    def df(self) -> int:
        """The number of parameters added."""
        return self.null.df_resid - self.larger.df_resid

    def sum_of_squares(self, fitted: Floats) -> Floats:
        """Give the extra sum of squares."""
        null, larger = (model.predict(model.fit(fitted)) for model in self)
        return ((larger - null) ** 2).sum(axis=1)

    def leverages(self) -> Floats:
        """Give the leverage that each row gains."""
        return self.larger.leverages() - self.null.leverages()

    @property
    def has_room(self) -> bool:
        """Whether a basis would fit in memory."""
        return fits(self.null.layout.nobs, 2 * self.df)

    def basis(self) -> Floats:
        """Orthonormalize random members of the subspace."""
        null, larger = self
        rows = null.layout.nobs
        check_size(rows, 2 * self.df, "The test of this term", "Pass equal_var=True.")
        noise = np.random.default_rng(_SEED).normal(size=(self.df, rows))
        draws = larger.predict(larger.solve(noise))
        return np.linalg.qr((draws - null.predict(null.solve(draws))).T)[0].T


class Contrasts(NamedTuple):
    """The span of some contrasts' weights on the rows."""

    rows: Floats
    larger: LinearModel
    has_room: bool = True

    @classmethod
    def of(cls, model: LinearModel, representers: Floats) -> "Contrasts":
        """Span them from parameters whose fitted values are those weights."""
        check_size(model.layout.nobs, 2 * len(representers), "The test of these contrasts")
        _, lengths, rows = np.linalg.svd(model.predict(representers), full_matrices=False)
        return cls(rows[lengths > _DEPENDENT * lengths.max(initial=0)], model)

    @property
    def df(self) -> int:
        """The number of independent contrasts."""
        return len(self.rows)

    def sum_of_squares(self, fitted: Floats) -> Floats:
        """Give the contrasts' sum of squares."""
        return ((fitted @ self.rows.T) ** 2).sum(axis=1)

    def leverages(self) -> Floats:
        """Give each row's share in the contrasts."""
        return (self.rows**2).sum(axis=0)

    def basis(self) -> Floats:
        """Give the orthonormal rows."""
        return self.rows
