"""The probability of superiority, from a method's own alignment."""

import numpy as np

from ..design.variance_groups import interacting_factors
from ..linear.medians import median
from ..methods.base import Fit, Method
from ..ranks.align import subtract
from ..ranks.pairs import PairModel, check_pairs
from ..ranks.superiority import Chances, chances


def superiority(method: Method, fit: Fit) -> Chances:
    """Estimate each pair's probability, with the slopes of a `fit` that holds the groups."""
    if method.design.clusters is not None:
        raise ValueError(
            "superiority() takes the rows as independent, so it cannot allow for clusters. Report "
            "the effects, or analyse one row for each cluster."
        )
    cells, family = method.given.cells, method.options.family
    if cells is None or not family.is_pair.all():
        raise ValueError(
            "superiority() is for pairs of groups that have rows of their own. Leave out "
            "contrasts that are not pairs, strata that do not split the rows, and slope=."
        )
    check_pairs(cells.layout, len(family))
    layout, nuisance = cells.layout, cells.design.nuisance
    slopes, error = fit.alignment.slopes, median(fit.alignment.tolerance)
    if not nuisance.group_slopes.any():
        slopes = np.where(nuisance.interactions, 0.0, slopes)
    y = cells.design.response[layout.order][None]
    aligned = subtract(layout, y, median(y), slopes, np.zeros((1, layout.n_blocks)), error)
    partners = [factor.codes[layout.order] for factor in interacting_factors(cells.design)]
    return chances(PairModel(layout, *family.pairs), aligned.values[0], partners)
