"""
Measure the error of sampled single-step p-values.

Run ``python benchmarks/accuracy.py``. Balanced layouts have an exact answer, the
studentized range. Other designs are checked against 2**25 plain random draws,
whose own standard error is under 0.0001.
"""

import numpy as np
import pandas as pd
from common import confounded, publish, run, sized, some
from joblib import delayed

from statsmodels_pwr import PairwiseRank
from statsmodels_pwr.inference.tail_curves import Curves, grid, range_sf

BATCHES, BATCH = sized(2**11, 2), 2**14
T = np.concatenate([np.linspace(0.1, 9, 180), np.geomspace(9.1, 200, 60)])


def distribution(
    groups: int, nuisance: str, alternative: str = "two-sided", method: str = "pwr_w"
) -> tuple:
    """Give the package's distribution of the maximum for a design, and its correlation."""
    rng = np.random.default_rng(0)
    sizes = np.full(groups, 12) if nuisance == "balanced" else rng.integers(10, 40, groups)
    g = np.repeat(np.arange(groups), sizes)
    exog = pd.DataFrame(index=range(len(g)))
    if "covariate" in nuisance:
        exog["x"] = confounded(rng, g)
    if "blocks" in nuisance:
        exog["b"] = pd.Categorical(rng.integers(0, 6, len(g)))
    y = np.concatenate([rng.permutation(np.linspace(0, 1, size)) for size in sizes])
    res = PairwiseRank(y, g, exog).fit(method, adjust="bonferroni", alternative=alternative)
    # Only the private object can be asked about any statistic.
    return res._analysis.method.null.maximum, res.corr


def against_range(groups: int) -> dict[str, str]:
    """Force a balanced layout through the sampler."""
    maximum, _ = distribution(groups, "balanced")
    maximum._imbalance = np.inf
    exact = Curves(range_sf(grid(True), groups)[None], np.array([groups**2]), True)
    df = np.repeat([5, 50, np.inf], len(T))
    got, expected = (
        maximum.sf(np.tile(T, 3), df),
        exact.sf(np.tile(T, 3), df, np.zeros((len(df), 1), int)),
    )
    small = (expected < 0.01) & (expected > 1e-12)
    return {
        "Design": f"{groups} groups, balanced",
        "Absolute error": f"{np.abs(got - expected).max():.4f}",
        "Relative error, p < 0.01": f"{np.abs(got[small] / expected[small] - 1).max():.1%}",
    }


def against_draws(groups: int, nuisance: str, alternative: str) -> dict[str, str]:
    """Compare with plain simulation, down to the p-values that it can resolve."""
    maximum, corr = distribution(groups, nuisance, alternative)
    values, vectors = np.linalg.eigh(corr)
    root = (vectors[:, values > 1e-10] * np.sqrt(values[values > 1e-10])).astype(np.float32)
    rng, t = np.random.default_rng(1), T[:180]
    beyond = np.zeros(len(t))
    for _ in range(BATCHES):
        z = root @ rng.standard_normal((root.shape[1], BATCH), dtype=np.float32)
        top = np.sort((np.abs(z) if alternative == "two-sided" else z).max(axis=0))
        beyond += len(top) - np.searchsorted(top, t)
    got, expected = maximum.sf(t, np.full(len(t), np.inf)), beyond / (BATCHES * BATCH)
    small = (expected < 0.01) & (expected > 0.001)
    return {
        "Design": f"{groups} unequal groups, {nuisance}, {alternative}",
        "Absolute error": f"{np.abs(got - expected).max():.4f}",
        "Relative error, p < 0.01": f"{np.abs(got[small] / expected[small] - 1).max():.1%}",
    }


if __name__ == "__main__":
    jobs = [delayed(against_range)(groups) for groups in some((3, 6, 12, 20, 50, 100), 1)]
    jobs += [
        delayed(against_draws)(*design)
        for design in some(
            [
                (3, "covariate", "two-sided"),
                (5, "covariate", "greater"),
                (6, "covariate", "two-sided"),
                (8, "covariate and blocks", "two-sided"),
                (12, "covariate and blocks", "greater"),
                (20, "covariate", "two-sided"),
            ]
        )
    ]
    publish("accuracy", pd.DataFrame(run(jobs)))
