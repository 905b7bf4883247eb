"""Make the same comparisons by other methods, to show whether a finding depends on the method."""

from dataclasses import replace
from functools import partial

from .._messages import unless_refused
from .._typing import Floats
from ..findings.analysis import Analysis, analyse
from ..inference.adjust import BY_MAXIMUM
from ..methods.choice import Plan, paper_test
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
    plans = [unless_refused(lambda: paper_test(method.given, options))] * (method.name != "pwr_w")
    for kind in (Joint,) if design.categories else (Joint, LeastSquares):
        if kind.name != method.name and (
            other := unless_refused(partial(kind, method.given, options))
        ):
            plans.append(Plan(other))
    found = {plan.method: analyse(plan) for plan in plans if plan}
    return {
        _LABELS[other.name]: part.pvalue
        for other, part in found.items()
        # The response may have called for another method.
        if part.method is other and not any(low_power(part))
    }
