"""
What the benchmarks share.

With ``--tiny``, a script runs all of its code on next to no data, and writes nothing. That shows
in seconds whether it still works, and its figures mean nothing.
"""

import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from joblib import Parallel

RESULTS = Path(__file__).parents[1] / "docs" / "results"
T = TypeVar("T")

if "--tiny" in sys.argv:
    sys.argv.remove("--tiny")
    # So that worker processes know it too.
    os.environ["PWR_TINY"] = "1"
TINY = "PWR_TINY" in os.environ


def sized(full: T, tiny: T) -> T:
    """Choose a count, such as that of the data sets, by the mode."""
    return tiny if TINY else full


def some(items: Iterable[T], count: int = 2) -> list[T]:
    """Give all designs or, in the tiny mode, `count` of them, evenly spaced."""
    found = list(items)
    return found[:: -(-len(found) // count)] if TINY else found


def run(jobs: Iterable[Any]) -> list[Any]:
    """Run joblib's delayed calls on two cores or, in the tiny mode, in this process."""
    return Parallel(n_jobs=sized(2, 1))(jobs)


def publish(name: str | None, table: pd.DataFrame, *, show: bool = True) -> None:
    """Print a table and, if it has a name, write it where the manual includes it."""
    if show:
        print(table.to_string(index=False), end="\n\n", flush=True)
    if name is not None and not TINY:
        RESULTS.mkdir(exist_ok=True)
        table.to_csv(RESULTS / f"{name}.csv", index=False)


def confounded(rng: np.random.Generator, groups: np.ndarray) -> np.ndarray:
    """Draw a skewed covariate that grows with the group."""
    return rng.lognormal(size=len(groups)) * (0.5 + groups)
