"""Choose the default method from the design and the options, never from the response."""

import numpy as np

from ..design.matrix import DesignMatrix
from ..inference.options import Options
from .aligned import SMALLEST_GROUP
from .base import Method
from .joint import Joint
from .pairwise import Pooled

# By the number of pairs: the reach at which ranking them alone keeps 0.85 of the power of
# Tukey's test under normal errors. Checked by benchmarks/default.py.
_PAIRS = (3, 6, 10, 15, 21, 28, 45, 190, 4950)
_REACH = (1.07, 1.15, 1.22, 1.27, 1.5, 1.7, 2.2, 3.2, 4.5)
# How much more reach is needed for the share of rows that nuisance terms use up (the same).
_COST_OF_BLOCKS = 0.6
_USUAL_LEVEL = 0.05
# The share of a pair's contrast that the nuisance terms leave.
_HALF = 0.5


def choose(matrix: DesignMatrix, options: Options, *, names_ranks: bool) -> Method:
    """Take the paper's test wherever it works, or the call `names_ranks` in its terms."""
    if names_ranks or options.dist == "permutation":
        return Pooled(matrix, options)
    if not options.equal_var:
        reason = "ranking each pair alone assumes equal spreads"
    elif Pooled.cannot(matrix, options):
        reason = "these comparisons are not pairs that can be ranked alone"
    elif (pooled := Pooled(matrix, options)).pair_problem:
        reason = "some pairs cannot be ranked on their own"
    elif options.dist or options.adjust == "single-step" or not (reason := _weakness(pooled)):
        return pooled
    joint = Joint(matrix, options)
    joint.reason = reason
    return joint


def _weakness(pooled: Pooled) -> str:
    """Say why ranking each pair alone would not do here, if it would not."""
    matrix, layout, options = pooled.matrix, pooled.layout, pooled.options
    if layout.sizes.min() < SMALLEST_GROUP:
        return "the groups are too small to rank each pair alone"
    if matrix.has_thin_cells:
        return "the interaction leaves too few rows to rank pairs alone"
    needed = np.interp(np.log(len(options.family)), np.log(_PAIRS), _REACH)
    needed *= 1 + _COST_OF_BLOCKS * (1 - (matrix.reduced.df_resid + 1) / layout.nobs)
    if pooled.reach(min(options.alpha, _USUAL_LEVEL)).min() >= needed:
        return ""
    model = pooled.pair_model
    kept = model.unit_error**2 / (1 / layout.sizes[model.first] + 1 / layout.sizes[model.second])
    if kept.min() < _HALF and len(pooled.design.nuisance.covariates):
        return "some pairs overlap too little to be ranked alone"
    return "ranking each pair alone has too little power here"
