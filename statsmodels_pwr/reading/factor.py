"""A categorical variable, as codes and levels."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._typing import Floats, Ints


@dataclass(frozen=True)
class Factor:
    """A categorical variable in which every level occurs."""

    name: str
    codes: Ints
    levels: tuple[Hashable, ...]
    # Whether the levels are text, in no order but the alphabet's.
    is_alphabetical: bool = False

    @property
    def index(self) -> pd.Index:
        """The levels as the index of a table."""
        return pd.Index(list(self.levels), name=self.name, tupleize_cols=False)

    def by_level(self, values: np.ndarray) -> Floats:
        """Take one of each level's `values`, along the last axis."""
        taken = np.empty((*values.shape[:-1], len(self.levels)))
        taken[..., self.codes] = values
        return taken

    @property
    def labels(self) -> list[str]:
        """The levels as text, all different."""
        labels = [
            ":".join(map(str, level)) if isinstance(level, tuple) else str(level)
            for level in self.levels
        ]
        if len(set(labels)) < len(labels):
            return [repr(level) for level in self.levels]
        return labels
