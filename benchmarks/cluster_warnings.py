"""
Count how often the warnings about clusters sound, where they should and where they should not.

Run ``python benchmarks/cluster_warnings.py``.
"""

import warnings

import numpy as np
import pandas as pd
from clusters import Study
from common import publish
from designs import ERRORS, Test
from joblib import Parallel, delayed

from statsmodels_pwr import PairwiseRank
from statsmodels_pwr.checks.cluster_variance import misfit_intercept, size_bias
from statsmodels_pwr.checks.undeclared_clusters import undeclared_clusters
from statsmodels_pwr.findings.analysis import Analysis

TABLES, SETS = 50, 40


def idle(rows: int, kind: str) -> list[object]:
    """Simulate independent rows in three groups of unequal spread, with ten idle columns."""
    rng, g, warned = np.random.default_rng(rows), np.arange(rows) % 3, []
    for _ in range(TABLES):
        levels = rng.integers(2, rows // 2, 10)
        # Half of them cross the groups, and half are nested in them.
        table = {
            f"k{k}": rng.integers(n, size=rows) + k % 2 * g * rows for k, n in enumerate(levels)
        }
        table |= {"y": rng.normal(size=rows), "x": rng.normal(size=rows), "g": g}
        test = Test(PairwiseRank.from_formula("y ~ C(g) + x", table), method="joint")
        fits = test.fits(ERRORS[kind](rng, (SETS, rows)) * (1 + g))
        warned += [any(undeclared_clusters(Analysis(test.method, fit))) for fit in fits]
    return ["undeclared", f"{rows} independent rows, {kind}", np.mean(warned), np.nan, np.nan]


def _counted(name: str, case: str, test: Test, y: np.ndarray, check: object) -> list[object]:
    warned = np.array([any(check(Analysis(test.method, fit))) for fit in test.fits(y)])
    false = test.any(y)
    return [name, case, warned.mean(), false.mean(), (false & ~warned).mean()]


def undeclared(study: Study) -> list[object]:
    """Analyse clustered rows as if they were independent."""
    frame = study.frame()
    test = Test(PairwiseRank.from_formula(f"y ~ {study.right}", frame), method="joint")
    case = f"{study.kind}, {' x '.join(map(str, study[1:]))}"
    return _counted(
        "undeclared", case, test, study.noise(frame, "normal", 1000), undeclared_clusters
    )


def unequal_sizes(count: int, small: int, large: int, kind: str, icc: float) -> list[object]:
    """Compare a group of small clusters with one of large ones."""
    c, rng = (
        np.repeat(np.arange(2 * count), np.repeat([small, large], count)),
        np.random.default_rng(0),
    )
    y = ERRORS[kind](rng, (1000, 2 * count))[:, c] * np.sqrt(icc / (1 - icc))
    y += ERRORS[kind](rng, (1000, len(c)))
    test = Test(PairwiseRank(y[0], c // count, cluster=c))
    return _counted(
        "sizes",
        f"{count} clusters of {small} against {large}, {kind}, icc {icc}",
        test,
        y,
        size_bias,
    )


def own_trends(study: Study) -> list[object]:
    """Compare the visits by the mixed model."""
    frame = study.frame()
    model = PairwiseRank.from_formula(f"y ~ {study.right}", frame, "t", cluster="c")
    case, y = f"{study.kind}, {' x '.join(map(str, study[1:]))}", study.noise(frame, "normal", 500)
    return _counted("intercept", case, Test(model, method="ls", adjust="holm"), y, misfit_intercept)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    jobs = [
        delayed(idle)(rows, kind)
        for rows in (30, 300)
        for kind in ("normal", "lognormal", "five-point")
    ]
    studies = [
        Study("visits with dropouts", 2, 25, 4),
        Study("litters", 3, 6, 19),
        Study("split plot", 3, 6, 4),
    ]
    jobs += map(delayed(undeclared), studies)
    sizes = [(50, 1, 4, "normal", 0.5)]
    sizes += [
        (n, *pair, "lognormal", icc)
        for n, *pair in [(50, 1, 4), (200, 1, 4), (100, 3, 9)]
        for icc in (0.1, 0.5)
    ]
    jobs += [delayed(unequal_sizes)(*case) for case in sizes]
    jobs += map(delayed(own_trends), [Study("own trends", 2, 25, 4), studies[0]])
    columns = ["Warning", "Case", "Sounds", "FWER", "FWER without a warning"]
    publish(
        "cluster_warnings",
        pd.DataFrame(Parallel(n_jobs=2)(jobs), columns=columns).round(3).fillna("n/a"),
    )
