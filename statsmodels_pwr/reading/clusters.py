"""Read `cluster`: columns of the table, or one label for each row."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._messages import unknown
from .._typing import Ints
from .columns import kind_of
from .levels import factorize
from .table import Table

# Up to this many labels of text are searched for look-alikes, which takes a loop over them.
_MOST_CHECKED = 5000


class Labels(str):
    """The name of labels that came as values, and are no column of the table."""


def cluster_columns(table: Table, cluster: Any) -> dict[Hashable, pd.Series]:
    """Give the columns whose combinations are the clusters, on all rows of the table."""
    if cluster is None:
        return {}
    if isinstance(cluster, bool | dict | set) or callable(cluster):
        raise TypeError(
            "Expected cluster as a column, a list of columns, or one label for each row, got "
            f"{type(cluster).__name__}."
        )
    names = [cluster] if np.isscalar(cluster) else cluster
    if not isinstance(names, list | tuple) or _are_labels(names, table):
        return {Labels("cluster"): table.conform(cluster, "cluster")}
    if not names:
        raise ValueError("Expected cluster to name one or more columns, but it is empty.")
    for name in names:
        if name not in table.names:
            raise ValueError(
                f"{unknown('column', name, table.names)} cluster= takes columns of the table, or "
                f"one label for each of its {table.length} rows."
            )
    return {name: table.column(name) for name in names}


def _are_labels(values: list | tuple, table: Table) -> bool:
    return len(values) == table.length and not (len(values) < 4 and set(values) <= set(table.names))


def cluster_codes(column: pd.Series, name: Hashable) -> Ints:
    """Code the labels of one column."""
    try:
        codes, labels = pd.factorize(column)
    except TypeError as error:
        raise TypeError(f"The labels of {name!r} must be hashable: {error}.") from None
    if kind_of(column) == "number" or len(labels) > _MOST_CHECKED:
        return codes
    return factorize(column, str(name)).codes
