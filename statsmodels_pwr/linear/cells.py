"""Cross factors into cells."""

import numpy as np

from .._typing import Ints


def cross_codes(codes: list[np.ndarray]) -> Ints:
    """Give each combination of codes that occurs a number, in sorted order."""
    cells = codes[0]
    for column in codes[1:]:
        cells = np.unique(cells * (int(column.max()) + 1) + column, return_inverse=True)[1]
    return cells
