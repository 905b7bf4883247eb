"""The limits of size, which keep a call within 4 GB. Each is checked before its arrays exist."""

from ._messages import design_error

MAX_GROUPS = 100
# Over all strata.
MAX_MEANS, MAX_COMPARISONS = 500, 4950
MAX_TERMS = 2000
# Each trial of cbind() becomes a row.
MAX_TRIALS = 2_000_000
MAX_COLUMNS = 2000
# The most numbers in one array, of which a fit holds several.
MAX_VALUES = 40_000_000
# A fit with clusters holds more of them (benchmarks/limits.py).
MAX_CLUSTERED = 25_000_000
# So does a likelihood. One of Newton's steps costs rows x columns^2.
MAX_LIKELIHOOD, MAX_NEWTON_STEP = 20_000_000, 4e9
# The response, its ranks and their like take as much room as this many columns.
_OVERHEAD = 4


def fits(rows: int, columns: int, limit: int = MAX_VALUES) -> bool:
    """Tell whether a dense matrix is within the limit."""
    return rows * (columns + _OVERHEAD) <= limit


def check_size(
    rows: int, columns: int = 0, what: str = "The analysis", cure: str = "", limit: int = MAX_VALUES
) -> None:
    """Refuse a dense matrix that would not fit."""
    if not fits(rows, columns, limit):
        raise design_error(
            f"{what} needs {rows:,} rows"
            + (f" of {columns:,} columns" if columns else "")
            + f", and the limit is {limit:,} for rows x (columns + {_OVERHEAD}). "
            + (cure or "Use fewer rows or terms.")
        )


def check_group_count(name: str, count: int) -> None:
    """Refuse too many groups."""
    if count > MAX_GROUPS:
        raise ValueError(
            f"{name!r} has {count:,} levels, and at most {MAX_GROUPS} groups can be compared. "
            "If it is an ID, a block or a covariate, name the factor to compare with "
            "group=."
        )
