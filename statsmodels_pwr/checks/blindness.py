"""Warn of a test that could hardly reject a pair, however far apart its groups were."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..inference.adjust import BY_MAXIMUM
from ..inference.decisions import Decider
from ..inference.permutation import Permutation, batch_size

if TYPE_CHECKING:
    from ..methods.base import Fit, Method

_TRIALS = 32
# In standard deviations of the errors.
_FAR = 100
# A test that misses so plain a difference more often than this can hardly find one.
_MISSED = 0.2
# A pair that the single step rejects at alpha over this needs no stepwise trial.
_ROOM = 4


def blind_test(method: Method, fit: Fit) -> Iterator[str]:
    """Try the weakest pair on made-up data, in which one of its groups is far from all others."""
    options = method.options
    divisor = 1 if options.adjust in BY_MAXIMUM else len(options.family)
    if options.dist == "permutation" and (options.n_resamples + 1) * options.alpha < divisor:
        yield (
            f"With n_resamples={options.n_resamples}, this test can hardly reject at "
            f"alpha={options.alpha:g}, whatever the data. Raise it, or use method='joint'."
        )
    elif (pair := method.weakest()) is not None and _misses(method, pair):
        what = "permutation test" if options.dist == "permutation" else "test"
        yield (
            f"In this design, the {what} of method={method.name!r} cannot reject "
            f"{method.names[pair]} at alpha={options.alpha:g}, or hardly can, even with one "
            "group far from all others. So a large p-value is no sign that groups are alike. "
            "Use method='joint'."
        )


def _misses(method: Method, pair: int) -> bool:
    """Tell whether the test too often fails to reject the pair on the made-up data sets."""
    layout, full, options = method.layout, method.matrix.full, method.options
    noise = np.random.default_rng(0).normal(size=(min(_TRIALS, batch_size(layout)), layout.nobs))
    far = options.family.pairs[0][pair]
    # Aligned values keep the groups' chance differences.
    params = full.fit(noise)
    values = noise - full.predict(params) + layout.by_group(full.coefficients(params).groups)
    values += _FAR * (options.direction or 1) * (layout.groups == far)
    sums, studentizer = method.sums(values), method.studentizer
    if options.dist != "permutation":
        decider = partial(Decider, method.maximum, studentizer, options.family, method.model.df)
        tests = [(options.adjust, options.alpha)]
        if options.adjust in ("closed", "step-down"):
            # These are costly, and find what the single step finds with room to spare.
            tests.insert(0, ("single-step", options.alpha / _ROOM))
        return all(decider(*test)(sums)[:, pair].mean() < 1 - _MISSED for test in tests)
    # Permuting is slow, so one data set speaks for those with a smaller statistic.
    t = studentizer.orient(studentizer.whole(sums)[0][:, pair])
    k = int(np.argsort(t)[int(_MISSED * len(t))])
    null = method.reference(values[k], sums.part(slice(k, k + 1)), method.statistics)
    assert isinstance(null, Permutation)
    if options.adjust not in BY_MAXIMUM:
        # At best, all the far group's pairs are rejected together.
        share = (options.family.weights[:, far] != 0).mean()
        factor = 1 / share if "fdr" in options.adjust.lower() else len(options.family)
        return null.alone(pair) * factor > options.alpha
    alone = 0.0 if options.adjust == "single-step" else null.alone(pair)
    return bool(max(null.single_step()[pair], alone) > options.alpha)
