"""Locate the residuals of a joint fit, as ranks fix only differences."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from .._typing import Floats
from .joint import JointFit, squared_tau

# These three set the coverage of the means in benchmarks/follow_up.py.
# The second width over the first.
_WIDER = 2.5
# The step back to no blur, over what a straight line would give.
_BACK = 1.4
# The longest step, in differences between the two estimates.
_MOST_BACK = 1.5


class Centre(NamedTuple):
    """A location, with each row's share in its error, and in its response to a shift."""

    value: float
    influence: Floats
    sensitivity: Floats


def locate(fit: JointFit, df: int) -> Centre:
    """
    Estimate the median of one fit's errors, by a smoothed median of its residuals.

    Residuals in steps have no stable median, and those of unequal groups no common one:
    they are located by the fit's own width, and those of least squares by their mean.
    """
    (resid,), n = fit.resid, fit.resid.shape[1]
    if fit.collapsed[0]:
        return Centre(0.0, resid / n, np.full(n, 1 / n))
    # Narrower in larger studies, so that the estimate closes in on the median.
    width = (fit.centring[0, 0] or n**-0.2) * fit.scale[0, 0]
    width = max(width, float(np.quantile(np.abs(resid), 0.8 * n**-0.2)))
    narrow = _huber(resid, width)
    if fit.centring[0, 0]:
        return narrow
    # Smoothing, and the fit's own noise, blur skewed errors and so move their median towards the
    # mean. A wider window shows how fast, and the estimate steps back to no blur.
    wide = _huber(resid, _WIDER * width)
    blur = width**2 / 3 + squared_tau(fit, df)[0, 0] * (n - df - 1) / n
    back = min(_BACK * blur / ((_WIDER**2 - 1) * width**2 / 3), _MOST_BACK)
    return Centre(
        narrow.value + back * (narrow.value - wide.value),
        narrow.influence + back * (narrow.influence - wide.influence),
        narrow.sensitivity,
    )


def _huber(resid: Floats, width: float) -> Centre:
    value = optimize.brentq(
        lambda m: np.clip(resid - m, -width, width).sum(), -2 * width, 2 * width, xtol=1e-12 * width
    )
    is_near = np.abs(resid - value) <= width
    count = max(is_near.sum(), 1)
    return Centre(value, np.clip(resid - value, -width, width) / count, is_near / count)
