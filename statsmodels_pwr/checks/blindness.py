"""Warn of a test that could hardly reject a pair, however far apart its groups were."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._typing import Floats
from ..inference.adjust import BY_MAXIMUM, from_raw
from ..inference.curves import marginal_sf
from ..inference.permutation import Permutation, batch_size

if TYPE_CHECKING:
    from ..methods.base import Fit, Method

_TRIALS = 32
# In standard deviations of the errors.
_FAR = 100


def blind_test(method: Method, fit: Fit) -> Iterator[str]:
    """Try the weakest pair on made-up data, in which one of its groups is far from all others."""
    options = method.options
    divisor = 1 if options.adjust in BY_MAXIMUM else len(options.family)
    if options.dist == "permutation" and (options.n_resamples + 1) * options.alpha < divisor:
        yield (
            f"With n_resamples={options.n_resamples}, this test can hardly reject at "
            f"alpha={options.alpha:g}, whatever the data. Raise it, or use method='joint'."
        )
    elif (pair := method.weakest()) is not None and np.median(_trial(method, pair)) > options.alpha:
        what = "permutation test" if options.dist == "permutation" else "test"
        yield (
            f"In this design, the {what} of method={method.name!r} cannot reject "
            f"{method.names[pair]} at alpha={options.alpha:g}, or hardly can, even with one "
            "group far from all others. So a large p-value is no sign that groups are alike. "
            "Use method='joint'."
        )


def _trial(method: Method, pair: int) -> Floats:
    """Give the pair's adjusted p-values on the made-up data sets."""
    layout, full, options = method.layout, method.geometry.full, method.options
    noise = np.random.default_rng(0).normal(size=(min(_TRIALS, batch_size(layout)), layout.nobs))
    shift = _FAR * (options.direction or 1) * (layout.groups == options.family.pairs[0][pair])
    values = noise - full.predict(full.fit(noise)) + shift
    sums, studentizer = method.sums(values), method.studentizer
    statistic, _, df = studentizer.whole(sums)
    t = studentizer.orient(statistic[:, pair])
    if options.dist == "permutation":
        k = int(np.argsort(t)[len(t) // 2])
        null = method.reference(values[k], sums.part(slice(k, k + 1)), method.statistics)
        assert isinstance(null, Permutation)
        if options.adjust not in BY_MAXIMUM:
            # At best, all the far group's pairs are rejected together.
            share = (options.family.weights[:, options.family.pairs[0][pair]] != 0).mean()
            factor = 1 / share if "fdr" in options.adjust.lower() else len(options.family)
            return np.array([null.alone(pair) * factor])
        alone = 0.0 if options.adjust == "single-step" else null.alone(pair)
        return np.array([max(null.single_step()[pair], alone)])
    if options.adjust in BY_MAXIMUM:
        return method.maximum.sf(t, df[:, pair])
    raw = marginal_sf(*studentizer.alone(sums), options.direction == 0)
    return np.array([from_raw(row, options.adjust, options.alpha)[pair] for row in raw])
