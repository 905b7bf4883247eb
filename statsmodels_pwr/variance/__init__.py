"""The variance of a regression's estimates: one class for each kind, behind `base.Variance`."""

from ..design.matrix import DesignMatrix
from .base import Variance
from .clustered import RandomInterceptVariance
from .moderated import ModeratedVariances
from .pooled import PooledVariance
from .sandwich import BlendedVariance, SandwichVariance
from .separate import SeparateVariances

_INDEPENDENT: dict[bool | str, type[Variance]] = {
    True: PooledVariance,
    False: SeparateVariances,
    "auto": ModeratedVariances,
}
_CLUSTERED: dict[bool | str, type[Variance]] = {
    True: RandomInterceptVariance,
    False: SandwichVariance,
    "auto": BlendedVariance,
}


def variance_for(matrix: DesignMatrix, equal_var: bool | str) -> Variance:
    """Set up the variance that a design and the option ask for."""
    return (_INDEPENDENT if matrix.design.clusters is None else _CLUSTERED)[equal_var](matrix)
