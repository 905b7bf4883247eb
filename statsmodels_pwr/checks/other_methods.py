"""Make the same comparisons by other methods, to show whether a finding depends on the method."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from .._messages import unless_refused
from .._typing import Floats
from ..findings.analysis import Analysis
from ..inference.adjust import BY_MAXIMUM
from ..methods.base import Method
from ..methods.choice import paper_test
from ..methods.regression import Joint, LeastSquares
from .power import low_power

_LABELS = {"pwr_w": "pairwise ranks", "joint": "rank fit", "ls": "least squares"}


def other_pvalues(analysis: Analysis) -> dict[str, Floats]:
    """Give the adjusted p-values of each method that tests the same, and is not blind."""
    method, design, options = analysis.method, analysis.design, analysis.method.options
    if method.effects.is_ratio or design.outcome.kind:
        return {}
    # Ranks would misjudge such a margin.
    if options.margin is not None and analysis.is_tied_scale:
        return {}
    is_default = options.adjust in (("single-step",) if method.fits_all_rows else BY_MAXIMUM)
    adjust = "" if is_default else options.adjust
    options = replace(options, align="", slopes=None, scores="wilcoxon", dist="", adjust=adjust)
    builders: list[Callable[[], Method | None]]
    builders = [partial(paper_test, method.given, options)] * (method.name != "pwr_w")
    builders += [
        partial(kind, method.given, options)
        for kind in (Joint, LeastSquares)
        if kind.name != method.name and not (kind is LeastSquares and design.categories)
    ]
    others = list(map(unless_refused, builders))
    found = {other.name: Analysis(other) for other in others if other is not None}
    return {_LABELS[name]: part.pvalue for name, part in found.items() if not any(low_power(part))}
