"""Warnings. Each check reads a finished analysis, and no method imports them."""

from collections.abc import Iterator

from ..findings.analysis import Analysis
from .cluster_variance import misfit_intercept, size_bias
from .covariates import bent_covariate
from .power import low_power
from .spreads import no_spread, unequal_spreads
from .undeclared_clusters import nested_factor, undeclared_clusters

_OF_SHIFTS = (unequal_spreads, no_spread, size_bias, misfit_intercept)


def warnings_for(analysis: Analysis) -> Iterator[str]:
    """Give every warning that applies."""
    method = analysis.method
    undeclared = [*nested_factor(analysis)] or [*undeclared_clusters(analysis)]
    yield from undeclared
    yield from method.warnings(analysis.fit)
    yield from low_power(analysis)
    # The others trust that the rows are independent, or that their clusters are known.
    if not undeclared:
        for check in (bent_covariate, *(_OF_SHIFTS if method.is_shift else ())):
            yield from check(analysis)
