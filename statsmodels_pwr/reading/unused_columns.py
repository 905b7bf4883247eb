"""
Sample the columns that the formula does not use: they can show clusters that were not declared.

Nothing here may fail a call, and its time must not grow with the table.
"""

import re
import zlib
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Ints
from .expressions import Rows

# Up to this many rows, all are looked at.
_ALL_ROWS = 2000
# Beyond, this many times the root of their number: enough for hundreds of pairs of one cluster.
_ROWS_PER_ROOT = 20
# The most columns, which keeps the time within a tenth of a call (benchmarks/speed.py).
_MOST_COLUMNS = 24
# Names of the columns that are looked at first.
SUBJECTS = re.compile(
    r"(^|[\W_])id$|(?-i:[a-z]I[Dd]$)|subj|patient|particip|person|animal|litter|cage|cluster|school",
    re.IGNORECASE,
)
# The rows whose values tell one table from another.
_MARKED_ROWS = 8


class UnusedColumns(NamedTuple):
    """What is kept of the table. No value can be read back from it."""

    # The sampled rows, among those analysed; and on them, each column of labels that repeat.
    rows: Ints
    codes: dict[Hashable, Ints]
    # For each column, a checksum of its value in each of the first rows.
    checksums: dict[Hashable, list[int]]


def sample_unused_columns(rows: Rows, response: set[Hashable]) -> UnusedColumns:
    """Code the columns that may label clusters, which the `response` columns cannot."""
    table, count = rows.table, len(rows.positions)
    sample = np.arange(count)
    if count > _ALL_ROWS:
        size = min(max(int(_ROWS_PER_ROOT * count**0.5), _ALL_ROWS), count) - _MARKED_ROWS
        rest = np.random.default_rng(0).choice(count - _MARKED_ROWS, size, replace=False)
        sample = np.append(np.arange(_MARKED_ROWS), _MARKED_ROWS + np.sort(rest))
    names = table.names
    if len(names) > _MOST_COLUMNS:
        names = sorted(names, key=lambda name: not SUBJECTS.search(str(name)))[:_MOST_COLUMNS]
    found, positions = UnusedColumns(sample, {}, {}), rows.positions[sample]
    for name in names:
        try:
            values = table.peek(name, positions)
            first = values[:_MARKED_ROWS].tolist()
            found.checksums[name] = [_checksum(value) for value in first]
            if name not in response and (codes := _label_codes(values, first)) is not None:
                found.codes[name] = codes
        except Exception:
            continue
    return found


def _checksum(value: Any) -> int:
    if isinstance(value, int | float):
        # Whatever the dtype: a gap turns whole numbers into floats.
        return zlib.crc32(b"%.5g" % value if value == value else b"")
    return zlib.crc32(value.encode(errors="replace") if isinstance(value, str) else b"")


def _label_codes(values: Any, first: list[Any]) -> Ints | None:
    """Code labels or whole numbers, if some repeat. Numbers keep their order."""
    if any(isinstance(value, float) and not value.is_integer() for value in first):
        return None
    codes, labels = pd.factorize(values, sort=values.dtype.kind in "iuf")
    if not 2 < len(labels) < len(codes) or (labels.dtype.kind == "f" and (labels % 1).any()):
        return None
    # A row without a label is a cluster of its own.
    gaps = np.flatnonzero(codes < 0)
    codes[gaps] = len(labels) + np.arange(len(gaps))
    return codes.astype(np.int32)
