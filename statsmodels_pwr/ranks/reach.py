"""How far the statistic of a pair ranked alone can go, by the design alone."""

import numpy as np

from .._typing import Floats
from .pairs import PairModel

# The standard deviation of Wilcoxon scores within one of two equal groups that lie apart.
_WITHIN = 48**-0.5
# The chance of a tie on a rating scale. Aligning sorts tied rows by their covariates.
_TIES = 0.3


def reach(model: PairModel, free_share: float, critical: float) -> Floats:
    """
    Give each pair's ``s`` when its groups are far apart, over the pooled interval's threshold.

    Near 1 or below, intervals are infinite and the test is close to blind. `free_share` is
    the share of all degrees of freedom that the nuisance terms leave.
    """
    first, second = model.layout.sizes[model.first], model.layout.sizes[model.second]
    rows, df, weight = first + second, np.maximum(model.df, 0), 1 / first + 1 / second
    s = rows / (2 * (rows + 1)) * model.unit_error / weight
    # What the contrast has within the groups meets their scores by chance or, with ties, by order.
    within = np.sqrt(np.maximum(1 - model.unit_error**2 / weight, 0))
    s -= _WITHIN * within * np.maximum(1, _TIES * np.sqrt(rows))
    # Aligning has already moved the scores' variance out of the nuisance directions.
    total = (df + 1) / free_share * (rows - 1) / (12 * (rows + 1))
    return s / (critical * np.sqrt(total.sum() / (df.sum() + critical**2)))
