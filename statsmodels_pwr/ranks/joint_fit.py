"""
The joint fit: Wilcoxon rank regression with smoothed ranks, on all rows at once.

``docs/joint.rst`` gives the formulas. This file chooses the width and locates the residuals, and
`joint_solver` solves the equations.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints
from ..design.matrix import VarianceGroups
from ..linear.layout import EPS
from ..linear.numerics import huber_location
from ..linear.ols import LinearModel
from .alignment import MAD_OF_NORMAL, typical_size
from .joint_solver import (
    TOLERANCE,
    Problem,
    descend,
    put_rows,
    rough_start,
    row_dot,
    search_scale,
    take_rows,
)
from .tied_responses import pile_share

# How close the fitted values come to the solution, as a share of the scale.
ACCURACY = 30 * TOLERANCE
# From this many rows, a rough start pays (docs/performance.rst). It changes no result.
_MANY_ROWS = 50_000
# With unequal spreads, the least width in scales of the widest group.
_WIDTH_OVER_WIDEST = 2.0
# The least width for residuals in steps; see test_close_to_tukey_where_ranks_cannot_gain.
_WIDTH_FOR_STEPS = 4.0
# A floor or ceiling gets that width too, gradually between these shares of the rows, so that the
# effect does not jump (benchmarks/tied_scales.py).
_PILE = (0.15, 0.35)
# Fitted effects blur the steps, unless this share of the rows is left as degrees of freedom.
_DF_SHARE_FOR_STEPS = 0.85
# With no more degrees of freedom than this, steps cannot be told from chance.
_DF_FOR_STEPS = 80
# Where to look for steps, in radians a scale: they find steps of about 0.5 to 4 scales.
_FREQUENCIES = np.arange(1.5, 13, 0.5, dtype=np.float32)
# The least rise of the characteristic function that counts as steps, however many the rows.
_LEAST_RISE = 0.1
# About how many quantiles of the residuals stand for them in the search for steps.
_QUANTILES = 2048


# In a tiny study, estimating the ranks' variance costs more power than they gain. So the width is
# at least this over the cells times the degrees of freedom (benchmarks/default.py).
_TINY_STUDY = 42

# These three set the coverage of the means in benchmarks/follow_up.py.
# The second width over the first.
_WIDER = 2.5
# The step back to no blur, over what a straight line would give.
_BACK = 1.4
# The longest step, in differences between the two estimates.
_MOST_BACK = 1.5


class JointFit(NamedTuple):
    """One row for each response. Where `collapsed`, the fit is that of least squares."""

    params: Floats
    resid: Floats
    # The smoothed, centred ranks `a` and their derivatives `w`.
    ranks: Floats
    density: Floats
    scale: Floats
    collapsed: Bools
    # The width, in scales, by which to locate the residuals; 0 for their median.
    centring: Floats
    # Whether the equations were solved, or the scale was shown to collapse.
    converged: Bools


def smoothing_width(cell_sizes: Ints, smallest: int, df: int) -> float:
    """
    Choose the width over the scale: ``1 + 2 G log(G) / N`` for G cells and N rows, or more.

    ``docs/joint.rst`` tabulates the cases; `smallest` is the fewest rows behind a compared mean.
    """
    cells = len(cell_sizes)
    usual = 1 + 2 * cells * np.log(cells) / cell_sizes.sum()
    # Of two rows, neither can be told to be the outlier; of three or four, only barely.
    for_cells = 9.0 if smallest <= 2 else 2.3 if smallest <= 4 else 0.0
    return float(max(usual, for_cells, _TINY_STUDY / (cells * df)))


def fit_joint(
    model: LinearModel, y: Floats, centre: Floats, width: float, units: VarianceGroups | None
) -> JointFit:
    """
    Solve ``Z'a = 0`` for the smoothed ranks a of `y`, from which its `centre` was taken.

    The fit is repeated at a larger `width` if the residuals are in steps, or if one of the `units`,
    which then have spreads of their own, is wide.
    """
    found = _solve(model, y, centre, np.full((len(y), 1), width))
    needed = np.zeros((len(y), 1))
    if width < _WIDTH_FOR_STEPS and model.df_resid > max(
        _DF_SHARE_FOR_STEPS * y.shape[1], _DF_FOR_STEPS
    ):
        # A pile shows as steps only by chance, and a narrow fit would cling to it.
        for_pile = np.interp(pile_share(y), _PILE, (0, _WIDTH_FOR_STEPS))[:, None]
        needed = np.where(for_pile > width, for_pile, 0)
        needed[_has_steps(found)] = _WIDTH_FOR_STEPS
    if units is not None:
        # A group far wider than the width is judged by its signs, on a density too noisy to use.
        spreads = units.medians(np.abs(found.resid)).max(axis=1, keepdims=True) / MAD_OF_NORMAL
        widest = _WIDTH_OVER_WIDEST * spreads / np.where(found.scale > 0, found.scale, np.inf)
        needed = np.maximum(needed, np.maximum(widest, width))
    if (rows := ~found.collapsed & (needed[:, 0] > width)).any():
        put_rows(found, rows, _solve(model, y[rows], centre[rows], needed[rows]))
    found.centring[:] = needed
    return found


def _has_steps(fit: JointFit) -> Bools:
    """
    Flag residuals that cluster at even steps, as those of a rating scale do.

    Where a step is close to the width, ranks answer small and large shifts differently, and
    the error rate drifts. Steps show as a rise in the characteristic function.
    """
    n = fit.resid.shape[1]
    shown = np.sort(fit.resid, axis=1)[:, :: max(n // _QUANTILES, 1)]
    scaled = np.clip(shown / np.where(fit.scale > 0, fit.scale, 1), -1e3, 1e3).astype(np.float32)
    waves = (frequency * scaled for frequency in _FREQUENCIES)
    size = np.array([np.hypot(np.cos(x).mean(axis=1), np.sin(x).mean(axis=1)) for x in waves])
    rise = (size - np.minimum.accumulate(size)).max(axis=0)
    return rise > max(3 / np.sqrt(n), _LEAST_RISE)


def _solve(model: LinearModel, y: Floats, centre: Floats, width: Floats) -> JointFit:
    problem = Problem(y, width, floor=256 * EPS * (typical_size(y) + np.abs(centre)))
    start = rough_start(model, problem) if y.shape[1] >= _MANY_ROWS else model.solve(y)
    solved = descend(model, problem, start)
    if (rows := ~solved.converged).any():
        put_rows(
            solved, rows, search_scale(model, take_rows(problem, rows), take_rows(solved, rows))
        )
    found = JointFit(**solved._asdict(), centring=np.zeros((len(y), 1)))
    if (rows := found.collapsed).any():
        put_rows(found, rows, fit_least_squares(model, y[rows]))
    return found


def fit_least_squares(model: LinearModel, y: Floats) -> JointFit:
    """Fit with an infinite width."""
    params = model.fit(y)
    resid, flags, none = y - model.predict(params), np.ones(len(y), bool), np.zeros((len(y), 1))
    return JointFit(params, resid, resid, np.ones(y.shape), none, flags, none.copy(), flags.copy())


def squared_tau(fit: JointFit, df: int) -> Floats:
    """
    Estimate ``tau^2 = (K / W)^2 sum(a^2) / df``, which replaces the residual mean square.

    a holds the smoothed ranks, and W is the mean of their derivatives w. Huber's correction for p
    parameters in N rows is ``K = 1 + (p / N) var(w) / W^2``.
    """
    n, typical = fit.ranks.shape[1], fit.density.mean(axis=1, keepdims=True)
    correction = 1 + (1 - df / n) * fit.density.var(axis=1, keepdims=True) / typical**2
    return (correction / typical) ** 2 * row_dot(fit.ranks, fit.ranks) / df


class Centre(NamedTuple):
    """A location, with each row's influence on it, and its derivative by each row's residual."""

    value: float
    influence: Floats
    sensitivity: Floats


def locate(fit: JointFit, df: int) -> Centre:
    """
    Estimate the median of one fit's errors, by a smoothed median of its residuals.

    With m(v) Huber's location at the width v, it is ``m(v) + back (m(v) - m(2.5 v))``;
    ``docs/joint.rst`` gives v and the factor.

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
    value = huber_location(resid[None], np.full((1, 1), width)).item()
    # Tied residuals can lie at just the width, and rounding must not split them.
    is_near = np.abs(resid - value) <= width * (1 + ACCURACY)
    count = max(is_near.sum(), 1)
    return Centre(value, np.clip(resid - value, -width, width) / count, is_near / count)
