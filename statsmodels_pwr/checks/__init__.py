"""Warnings. Each check reads a finished analysis, and no method imports them."""

from collections.abc import Iterator

from ..findings.analysis import Analysis
from ..methods.aligned_ranks import AlignedRanks
from . import aligned, cluster_variance, degenerate
from .curvature import bent_covariate
from .margins import lopsided_range
from .power import low_power
from .spreads import no_spread, unequal_spreads
from .undeclared_clusters import nested_factor, undeclared_clusters

_OF_ALL_METHODS = (
    degenerate.left_out,
    lopsided_range,
    low_power,
    degenerate.unconverged,
    degenerate.collapsed_scale,
    degenerate.perfect_fits,
)
# These trust that the rows are independent, or that their clusters are known.
_OF_THE_MODEL = (
    bent_covariate,
    unequal_spreads,
    no_spread,
    cluster_variance.size_bias,
    cluster_variance.misfit_intercept,
)
_OF_ALIGNED_RANKS = (
    aligned.shrunk_scale,
    aligned.small_groups,
    aligned.robust_small_blocks,
    aligned.thin_interactions,
)


def warnings_for(analysis: Analysis) -> Iterator[str]:
    """Give every warning that applies."""
    own = _OF_ALIGNED_RANKS if isinstance(analysis.method, AlignedRanks) else ()
    undeclared = [*nested_factor(analysis)] or [*undeclared_clusters(analysis)]
    yield from undeclared
    for check in (*own, *_OF_ALL_METHODS, *(() if undeclared else _OF_THE_MODEL)):
        yield from check(analysis)
