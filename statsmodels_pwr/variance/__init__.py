"""The variance of a regression's estimates: one class for each kind, behind `base.Variance`."""

from ..design.matrix import DesignMatrix
from .clustered import BlendedVariance, RandomInterceptVariance, SandwichVariance
from .heteroscedastic import ModeratedVariances, SeparateVariances
from .pooled import PooledVariance, Variance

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
