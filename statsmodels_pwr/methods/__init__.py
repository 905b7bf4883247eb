"""The methods, each one class behind `base.Method`. Nothing else asks which one runs."""

from .base import Method
from .paper_tests import Pairwise, Pooled, RankTransform, SteelDwass
from .proportional_odds import Ordinal
from .regression import Joint, LeastSquares

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (Pooled, Joint, Pairwise, SteelDwass, RankTransform, LeastSquares, Ordinal)
}
