"""The variance of a regression's estimates: one class for each kind, behind `base.Variance`."""

from ..design.matrix import DesignMatrix
from .base import Variance
from .moderated import ModeratedVariances
from .pooled import PooledVariance
from .separate import SeparateVariances

_KINDS: dict[bool | str, type[Variance]] = {
    True: PooledVariance,
    False: SeparateVariances,
    "auto": ModeratedVariances,
}


def variance_for(matrix: DesignMatrix, equal_var: bool | str) -> Variance:
    """Set up the variance that a design and the option ask for."""
    return _KINDS[equal_var](matrix)
