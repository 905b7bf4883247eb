"""The sums from which every test statistic is made."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints


class Sums(NamedTuple):
    """For each pair: the unit contrast ``s``, residual sum of squares, and its df."""

    s: Floats
    rss: Floats
    df: Floats

    def part(self, rows: slice | Ints) -> "Sums":
        """Take some of the batch rows."""
        return Sums(self.s[rows], self.rss[rows], self.df if self.df.ndim == 1 else self.df[rows])


def clean_sums(s: Floats, rss: Floats, df: Floats, noise: Floats) -> Sums:
    """Set to zero what is only rounding error, so that perfect fits can be seen."""
    is_perfect = rss <= noise
    s = np.where(is_perfect & (s**2 <= noise), 0.0, s)
    return Sums(s, np.where(is_perfect, 0.0, rss), df)
