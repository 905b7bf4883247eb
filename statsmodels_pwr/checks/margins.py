"""Question a margin."""

from collections.abc import Iterator

from ..findings.analysis import Analysis


def lopsided_range(analysis: Analysis) -> Iterator[str]:
    """Say when groups that are equal would not count as equivalent."""
    margin = analysis.method.options.margin
    if margin is not None and margin.is_range and not margin.low <= 0 <= margin.high:
        yield (
            f"The range from {margin.low:g} to {margin.high:g} leaves out 0, so equal groups are "
            "not equivalent. The margin is a difference in the response's units: for ratios under "
            "np.log, give their logarithms, as in margin=np.log([0.8, 1.25])."
        )
