"""Find where data are beyond the proportional-odds model. benchmarks/ordinal.py sets the limits."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from .._typing import Bools, Floats, Ints
from ..design.matrix import VarianceGroups
from .maximizer import dot, maximize
from .ordinal import OrdinalLikelihood
from .profile import Profile

# The quantiles at which the response is cut in two, to compare the odds ratios there.
_CUTS = (0.2, 0.5, 0.8)
# They are unlike from this factor between them, at this familywise level.
_UNLIKE, _CLEARLY_UNLIKE = 2.0, 0.01
# So many rows show that factor, so no more are fitted.
_SAMPLE = 10_000
# Between these shares of the penalty, a bounded effect hardly moves, and a separated group by
# log(100). This much allows for a separated cell that is averaged with many others.
_FADING, _GROWING = (1e-3, 1e-5), 0.2


def at_one_end(groups: VarianceGroups, codes: Ints) -> Bools:
    """Flag the groups whose rows all have the lowest response, or all the highest."""
    totals = groups.sums(1.0 * codes)
    return (totals == 0) | (totals == groups.sizes * codes.max())


def unbounded(model: OrdinalLikelihood, params: Floats, contrasts: Floats) -> Bools:
    """Flag the contrasts that only the penalty keeps finite: they go on growing as it fades."""
    effects = []
    for share in _FADING:
        weaker = model.with_penalty(share)
        params = maximize(weaker, weaker.at(params))[0].params
        effects.append(contrasts @ params[0, model.width :])
    return np.abs(effects[1] - effects[0]) > _GROWING


class UnlikeOdds(NamedTuple):
    """The contrasts whose odds ratios differ between cuts, and the two levels that show it best."""

    contrasts: Bools
    levels: Ints


def unlike_odds(
    model: OrdinalLikelihood, params: Floats, contrasts: Floats, design_effect: Floats
) -> UnlikeOdds | None:
    """Compare logistic regressions of one response at a few cuts, as Brant (1990) does."""
    rows = slice(None, None, -(-len(model.h) // _SAMPLE))
    x, codes = np.ascontiguousarray(model.x[:, rows]), model.codes[0, rows]
    shares = np.bincount(codes).cumsum()[:-1] / len(codes)
    cuts = np.unique([np.abs(shares - q).argmin() + 1 for q in _CUTS] if len(shares) else [])
    if len(cuts) < 2 or codes.min() >= cuts[0]:
        return None
    binary = OrdinalLikelihood(x, model.h[rows], 1 * (codes >= cuts[:, None]))
    b = np.delete(maximize(binary, binary.start())[0].params, [0, 2], axis=1)
    z, contrasts = np.insert(x, 0, 1, axis=0), np.pad(contrasts, [(0, 0), (1, 0)])
    p = expit(b @ z)
    inverses = [np.linalg.pinv((z * (q * (1 - q))) @ z.T, hermitian=True) for q in p]

    def covariance(j: int, k: int) -> Floats:
        meat = (z * (np.minimum(p[j], p[k]) - p[j] * p[k])) @ z.T
        return dot(contrasts @ inverses[j] @ meat, contrasts @ inverses[k])

    own = [dot(contrasts @ inverse, contrasts) for inverse in inverses]
    pairs = np.transpose(np.triu_indices(len(cuts), 1))
    variance = np.array([own[j] + own[k] - 2 * covariance(j, k) for j, k in pairs])
    change = np.abs((b[pairs[:, 0]] - b[pairs[:, 1]]) @ contrasts.T)
    t = change / np.sqrt(np.where(variance > 0, variance * np.maximum(design_effect, 1), np.inf))
    is_unlike = (t > -ndtri(_CLEARLY_UNLIKE / t.size / 2)) & (change > np.log(_UNLIKE))
    if is_unlike.any():
        # An infinite odds ratio is the same at every cut.
        is_unlike &= ~unbounded(model, params, contrasts[:, 1:])
    clearest = (t * is_unlike).max(axis=1).argmax()
    return UnlikeOdds(is_unlike[clearest], cuts[pairs[clearest]]) if is_unlike.any() else None


def largest_root(model: OrdinalLikelihood, contrast: Floats, cells: Ints, direction: int) -> Floats:
    """Deal one data set's responses out to the `cells` as best suits a contrast, and test it."""
    (observed,), signs = model.codes, [direction] if direction else [1, -1]
    weights = (np.bincount(cells, contrast @ model.x).round(9) / np.bincount(cells))[cells]
    codes = np.empty((len(signs), len(cells)), dtype=np.intp)
    for row, sign in zip(codes, signs, strict=True):
        # Within a cell, the rows keep their order.
        row[np.lexsort((observed, sign * weights))] = np.sort(observed)
    best = OrdinalLikelihood(model.x, model.h, codes)
    roots = Profile.of(best, contrast[None]).roots(0)[0]
    return np.abs(roots).max(axis=0)
