"""The variance of a regression's estimates: one class for each kind, behind `Variance`."""

from ..design.matrix import DesignMatrix
from .clustered import BlendedVariance, RandomInterceptVariance, SandwichVariance
from .heteroscedastic import ModeratedVariances, SeparateVariances
from .pooled import PooledVariance, Variance
from .row_sandwich import RowSandwich

_CLUSTERED: dict[bool | str, type[Variance]] = {
    True: RandomInterceptVariance,
    False: SandwichVariance,
    "auto": BlendedVariance,
}


def variance_for(matrix: DesignMatrix, equal_var: bool | str) -> Variance:
    """Set up the variance that a design and the option ask for."""
    if matrix.design.clusters is not None:
        return _CLUSTERED[equal_var](matrix)
    if equal_var is True:
        return PooledVariance(matrix)
    by_group = ModeratedVariances(matrix) if equal_var else SeparateVariances(matrix)
    if matrix.weighs_rows_unevenly:
        return RowSandwich(matrix, by_group, is_blended=bool(equal_var))
    return by_group
