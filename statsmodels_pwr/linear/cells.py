"""Cross factors into cells."""

import numpy as np

from .._typing import Ints


def cross_codes(codes: list[np.ndarray]) -> Ints:
    """Give each combination of codes that occurs a number, in sorted order."""
    cells = codes[0]
    for column in codes[1:]:
        cells = np.unique(cells * (int(column.max()) + 1) + column, return_inverse=True)[1]
    return cells


def is_nested(inner: Ints, outer: np.ndarray) -> bool:
    """Tell whether each level of `inner` lies within one of `outer`."""
    parent = np.empty(int(inner.max()) + 1, dtype=outer.dtype)
    # The first rows settle most cases.
    for rows in (slice(1000), slice(None)):
        parent[inner[rows]] = outer[rows]
        if (parent[inner[rows]] != outer[rows]).any():
            return False
    return True
