"""Warnings. Each check reads a finished analysis, and no method imports them."""

from collections.abc import Iterator

from ..findings.analysis import Analysis
from ..methods.aligned import AlignedRanks
from . import aligned, degenerate
from .blindness import blind_test
from .curvature import bent_covariate
from .spreads import no_spread, unequal_spreads

_OF_ALL_METHODS = (
    blind_test,
    bent_covariate,
    degenerate.unconverged,
    degenerate.collapsed_scale,
    degenerate.perfect_fits,
    unequal_spreads,
    no_spread,
)
_OF_ALIGNED_RANKS = (
    aligned.shrunk_scale,
    aligned.small_groups,
    aligned.robust_small_blocks,
    aligned.thin_interactions,
)


def cautions(analysis: Analysis) -> Iterator[str]:
    """Give every warning that applies."""
    own = _OF_ALIGNED_RANKS if isinstance(analysis.method, AlignedRanks) else ()
    for check in (*own, *_OF_ALL_METHODS):
        yield from check(analysis)
