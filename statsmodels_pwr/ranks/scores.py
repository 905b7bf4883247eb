"""Centred rank scores, ``phi(k / (n + 1))``, averaged over ties."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._typing import Floats, Ints
from .ties import rank_spans

# A name, a function, or the cumulated scores for each sample size.
Kind = str | Callable[..., Any] | dict[int, Floats]

NAMED: dict[str, Callable[[Floats], Floats]] = {
    "wilcoxon": lambda u: u,
    "normal": ndtri,
    "sign": lambda u: np.sign(u - 0.5),
    "savage": lambda u: -np.log1p(-u),
}


class Scores:
    """
    One kind of score, for samples of the given sizes.

    A user's function is tabulated at once and not kept, so results pickle.
    """

    def __init__(self, kind: Kind, sizes: Iterable[int]) -> None:
        if callable(kind):
            kind = {n: _cumulate(_tabulate(kind, n)) for n in set(sizes)}
        self.definition = kind
        self.name = kind if isinstance(kind, str) else "custom"
        self.is_linear = self.name == "wilcoxon"
        self._tables = {} if isinstance(kind, str) else kind

    def _table(self, n: int) -> Floats:
        if n not in self._tables:
            self._tables[n] = _cumulate(NAMED[self.name](np.arange(1, n + 1) / (n + 1)))
        return self._tables[n]

    def between(self, below: Ints, through: Ints, n: int) -> Floats:
        """Average the scores of ranks ``below + 1`` to `through` in a sample of `n`."""
        if self.is_linear:
            scores = np.add(below, through).astype(float)
            scores -= n
            scores *= 0.5 / (n + 1)
            return scores
        table = self._table(n)
        return (table.take(through) - table.take(below)) / (through - below)

    def of(self, values: Floats, order: Ints | None = None) -> Floats:
        """Score each batch row as one sample."""
        _, below, through = rank_spans(values, order)
        return self.between(below, below + 1 if through is None else through, values.shape[1])


def _cumulate(scores: Floats) -> Floats:
    table = np.concatenate([[0.0], np.cumsum(scores - scores.mean())])
    # Exactly zero, so that a sample that is all one tie scores exactly zero.
    table[-1] = 0.0
    return table


def _tabulate(function: Callable[..., Any], n: int) -> Floats:
    points = np.arange(1, n + 1) / (n + 1)
    try:
        scores = np.asarray(function(points.copy()), dtype=float)
    except (TypeError, ValueError):
        scores = np.array([function(point) for point in points.tolist()], dtype=float)
    if scores.shape != points.shape or not np.isfinite(scores).all():
        raise ValueError("The scores function must give one finite number for each u in (0, 1).")
    spread = scores[-1] - scores[0]
    if spread <= 0 or (np.diff(scores) < -1e-12 * spread).any():
        raise ValueError(
            "The scores function must rise with u, and never fall: otherwise the sign of "
            "a statistic would not say which group is higher."
        )
    return scores
