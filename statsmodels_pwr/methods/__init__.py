"""The methods, each one class behind `base.Method`. Nothing else asks which one runs."""

from typing import Any

from .. import _arguments
from ..reading.response import COUNTS, LIMITS, TIMES, TRIALS
from .base import Method
from .cox import Cox
from .paper_tests import Pairwise, Pooled, RankTransform, SteelDwass
from .poisson import Poisson
from .proportional_odds import Ordinal
from .regression import Joint, LeastSquares
from .restricted_means import RestrictedMeans

_CLASSES: tuple[type[Method], ...] = (
    *(Pooled, Joint, Pairwise, SteelDwass, RankTransform, LeastSquares),
    *(Ordinal, Poisson, Cox, RestrictedMeans),
)
METHODS = {method.name: method for method in _CLASSES if method is not RestrictedMeans}
SCALES = {method.effects.name: method.effects for method in _CLASSES}
# The method of each kind of response that has one; and why no other will do.
NATURAL = {
    COUNTS: (
        "poisson",
        "an offset. Leave out method=, for rate ratios; or subtract it from the response",
    ),
    TRIALS: ("ordinal", "events out of trials. Leave out method=, for odds ratios"),
    LIMITS: ("ordinal", "values beyond detection limits. Leave out method=, for odds ratios"),
    TIMES: (
        "cox",
        "censored times. Leave out method=, for hazard ratios; or pass method='ls', for "
        "restricted means",
    ),
}


# Names from a course or another program, each with the call.
_ELSEWHERE = {
    "tukey dunnett anova ols lm": "For least squares, pass method='ls'.",
    "ancova": "Call ancova(), with the same formula; add method='ls' for least squares.",
    "logit logistic binomial polr clm": "For odds ratios, pass method='ordinal'.",
    "logrank log-rank coxph survival km": "Make the response Surv(time, event), for method='cox'.",
    "rmst": "Make the response Surv(time, event), and pass method='ls'.",
    "negbin nb quasipoisson": "Pass method='poisson', which allows for overdispersion.",
    "kruskal dunn wilcoxon quade friedman rank": "For a rank test, leave out method=.",
}


def read_method(name: Any) -> str:
    """Check the name of a method."""
    for names, hint in _ELSEWHERE.items():
        if isinstance(name, str) and name.lower() in names.split():
            raise ValueError(f"Unknown method {name!r}. {hint}")
    return _arguments.choice("method", name, METHODS)


def method_for(name: str, kind: str) -> type[Method]:
    """Find the class of a named method that takes a kind of response."""
    for method in _CLASSES:
        if method.name == name and kind in method.takes:
            return method
    if kind:
        raise ValueError(f"method={name!r} cannot take {NATURAL[kind][1]}.")
    raise ValueError(
        f"method={name!r} needs times and events, as in Surv(time, event) ~ ... If every time ends "
        "in the event, write Surv(time)."
    )
