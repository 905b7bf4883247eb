"""
Judge every adjustment with every kind of margin and family, where only some hypotheses are true.

Run ``python benchmarks/margins.py``.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
from common import publish, sized, some
from designs import Design, Test

from statsmodels_pwr import PairwiseRankWarning

GROUPS, MARGIN, SETS = 4, 5, sized(10_000, 4)
PLAIN = Design(GROUPS, 20, "covariate")
# The design, and the model's and the fit's options.
FAMILIES = {
    "all pairs": (PLAIN, {}, {}),
    "control": (PLAIN, {}, {"control": 0}),
    "chosen pairs": (PLAIN, {}, {"contrasts": [(0, 1), (1, 2), (0, 2), (2, 3)]}),
    "consecutive": (PLAIN, {}, {"contrasts": "consecutive"}),
    "mean": (PLAIN, {}, {"contrasts": "mean"}),
    "all pairs in 2 strata": (Design(GROUPS, 20, "x 2 levels"), {"by": "half"}, {}),
}
MARGINS = {
    "superiority": {"alternative": "greater", "margin": MARGIN},
    "non-inferiority": {"alternative": "greater", "margin": -MARGIN},
    "two-sided": {"margin": MARGIN},
    "equivalence": {"alternative": "equivalence", "margin": MARGIN},
}
# Whatever Bonferroni, Sidak, Holm or Hochberg reject, one of the last two rejects too.
ADJUSTMENTS = ["single-step", "step-down", "closed", "holm-sidak", "hommel"]
TESTS = {f"ls, {name}": {"method": "ls", "adjust": name} for name in ADJUSTMENTS}
TESTS |= {"default": {}, "default, closed": {"adjust": "closed"}}


def hardest_means(test: Test) -> list[tuple[np.ndarray, np.ndarray]]:
    """
    Put as many effects on the margin as can be, with no hypothesis false and with some.

    Give each choice's group means, and flag its true hypotheses.
    """
    options = test.method.options
    means = MARGIN * np.array(list(product(range(-2, 3), repeat=GROUPS)), dtype=float)
    effects = np.tile(means, options.family.n_strata) @ options.family.weights.T
    excess = test.method.studentizer.orient(options.margin.excess(effects)).round(9)
    on_margin, has_false = (excess == 0).sum(axis=1), (excess > 0).any(axis=1)
    best = [(on_margin * kind).argmax() for kind in (~has_false, has_false) if kind.any()]
    return [(means[k], excess[k] <= 0) for k in best]


def error_rates(family: str, margin: str) -> dict[str, object]:
    """Estimate each test's FWER, at the worse of the `hardest_means`."""
    design, grid, contrasts = FAMILIES[family]
    model, g = design.model(**grid), design.frame()["g"].to_numpy()
    row: dict[str, object] = {"Family": family, "Margin": margin}
    errors = np.random.default_rng(0).normal(size=(SETS, len(g)))
    for name, options in TESTS.items():
        test = Test(model, **contrasts, **MARGINS[margin], **options)
        row[name] = max(
            test(means[g] + errors)[:, is_true].any(axis=1).mean()
            for means, is_true in hardest_means(test)
        )
    return row


if __name__ == "__main__":
    warnings.simplefilter("ignore", PairwiseRankWarning)
    table = pd.DataFrame([error_rates(*case) for case in some(product(FAMILIES, MARGINS))])
    publish(None, table.round(3))
    worst = table.drop(columns="Family").groupby("Margin", sort=False).max()
    publish("margins", worst.T.rename_axis("Test").round(3).reset_index())
