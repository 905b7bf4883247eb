"""
Measure the peak memory of calls at the limits of size, and how soon larger ones are refused.

Run ``python benchmarks/limits.py``. Each call has a fresh process; its peak includes the data.
"""

import json
import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
from common import publish, sized, some

from statsmodels_pwr import pairwise_rank_test

# Groups, rows, covariates, levels of the absorbed factor and of a second one, and the method.
CASES = [
    (3, 8_000_000, 1, 1, 1, "pwr_w"),
    (3, 8_000_000, 1, 1, 1, "joint"),
    (5, 1_000_000, 36, 1, 1, "pwr_w"),
    (5, 200_000, 0, 1500, 197, "joint"),
    (100, 200_000, 0, 2000, 1, "pwr_w"),
    (5, 1_000_000, 11, 1, 1, "clusters"),
    (5, 1_000_000, 16, 1, 1, "clusters"),
    (3, 2_400_000, 1, 1, 1, "ordinal"),
    (5, 800_000, 16, 1, 1, "ordinal"),
    (5, 1_000_000, 16, 1, 1, "ordinal"),
    (5, 200_000, 0, 1500, 1000, "joint"),
    (5, 1_000_000, 37, 1, 1, "joint"),
]


def measure(groups: int, rows: int, covariates: int, a: int, b: int, method: str) -> dict:
    """Run one case in this process."""
    warnings.simplefilter("ignore")
    rows, a, b = sized((rows, a, b), (rows // 500, min(a, 5), min(b, 3)))
    rng, k = np.random.default_rng(0), np.arange(rows)
    data = {f"x{j}": rng.normal(size=rows) for j in range(covariates)}
    right = ["C(g)", *data] + [f"C({name})" for name, n in (("a", a), ("b", b)) if n > 1]
    data |= {"y": rng.normal(size=rows), "g": k % groups}
    if a > 1:
        data |= {"a": k // groups % a, "b": rng.integers(b, size=rows)}
    # Clusters of 5 rows, each within a group.
    options = {"cluster": k % (rows // 5)} if method == "clusters" else {"method": method}
    start, outcome = time.perf_counter(), "summary"
    try:
        str(pairwise_rank_test(f"y ~ {' + '.join(right)}", data, **options).summary())
    except ValueError:
        outcome = "refused"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    row = {"Groups": groups, "Rows": f"{rows:,}", "Covariates": covariates, "Method": method}
    row["Other factors' levels"] = " and ".join(f"{n:,}" for n in (a, b) if n > 1) or "none"
    row |= {"Outcome": outcome, "Seconds": f"{time.perf_counter() - start:.2g}"}
    return row | {"Process GB": f"{peak / (2**30 if sys.platform == 'darwin' else 2**20):.1f}"}


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(*CASES[int(sys.argv[1])])))
    else:
        commands = ([sys.executable, __file__, str(k)] for k in some(range(len(CASES))))
        publish("limits", pd.DataFrame([json.loads(subprocess.check_output(c)) for c in commands]))
