"""The methods, each one class behind `base.Method`. Nothing else asks which one runs."""

from .art import RankTransform
from .base import Method
from .joint import Joint
from .least_squares import LeastSquares
from .pairwise import Pairwise, Pooled, SteelDwass

METHODS: dict[str, type[Method]] = {
    method.name: method
    for method in (Pooled, Joint, Pairwise, SteelDwass, RankTransform, LeastSquares)
}
