"""Warn of a test of a term that a few far rows decide."""

from collections.abc import Iterator

from scipy import stats

from ..findings.analysis import Analysis
from ..linear.hypotheses import Hypothesis

# benchmarks/follow_up.py supports these.
# One row's leverage in the term, from which the test leans on the shape of that row's error.
_FAR = 0.15
# The level at which the errors count as not normal. Under normal errors, leverage does no harm.
_NOT_NORMAL = 0.01
# With fewer rows, every row has a large share, and the fit is close to least squares.
_FEW_ROWS = 4


def far_rows(analysis: Analysis, name: str, hypothesis: Hypothesis, pvalue: float) -> Iterator[str]:
    """Name the row with the most leverage in a finding of the rank fit."""
    method, fit = analysis.regression
    if method.scores is None or not pvalue <= max(method.options.alpha, 0.05):
        return
    leverages = hypothesis.leverages()
    row, (resid,) = int(leverages.argmax()), fit.solution.resid
    is_far = leverages[row] > max(_FAR, _FEW_ROWS * leverages.mean())
    if is_far and stats.jarque_bera(resid).pvalue < _NOT_NORMAL:
        label = analysis.design.index[[method.layout.order[row]]].tolist()[0]
        yield (
            f"A few rows far out in a covariate, above all row {label!r}, decide the test of "
            f"{name}. As the errors are skewed or hold outliers, its p-value may be too small. "
            "Check those rows, or transform the covariate, for example by np.log."
        )
