"""Choose the factor to compare, and code its groups."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from .._limits import check_group_count
from .._messages import listing, unknown, warn
from ..reading.columns import as_text, decode, has_numeric_categories, is_missing, native
from ..reading.hints import MELT
from ..reading.levels import Factor, factorize, find_level, positions
from ..reading.misread import (
    FEW_LEVELS,
    as_numbers_hint,
    conversion_hint,
    is_measurement_as_categories,
    refuse_disguised_numbers,
)
from ..reading.variables import Variable

# Whole numbers pass for the codes of groups if each has this many rows on average. A convention,
# as is the next; test_doubtful_formulas in tests/design/test_refusals.py has a case.
_ROWS_PER_CODE = 3
# Fewer values, once in each group, are as likely a covariate as the numbers of blocks.
_FEWEST_BLOCKS = 4
# The most empty cells that a warning names.
_CELLS_SHOWN = 6


def find_factors(given: Any, variables: list[Variable], option: str) -> list[Variable]:
    """Find the factors that an option names."""
    names = list(given) if isinstance(given, list | tuple) else [given]
    chosen = [found for name in names for found in _named(name, variables, option)]
    if not chosen or len(set(chosen)) < len(chosen):
        raise ValueError(f"{option} must name one or more different factors, got {given!r}.")
    return chosen


def choose_groups(
    variables: list[Variable], terms: list[tuple[Variable, ...]], group: Any, fixed: set[Variable]
) -> list[Variable]:
    """Find the factors to compare among `variables`, which are in written order."""
    if group is not None:
        chosen = find_factors(group, variables, "group")
    else:
        free = [variable for variable in variables if variable not in fixed]
        has_factor = any(variable.numbers is None for variable in free)
        chosen = _default(free if has_factor else variables, terms)
    for variable in variables:
        is_named = variable in fixed or (variable in chosen and group is not None)
        if is_named or (variable in chosen and _is_only_factor(variable, variables)):
            continue
        if variable.numbers is None and not variable.expression.is_coded:
            _question_factor(variable, is_compared=variable in chosen)
    return chosen


def _question_factor(variable: Variable, *, is_compared: bool) -> None:
    """Check a factor that the user did not mark with C(): it may be a damaged covariate."""
    expression, column = variable.expression, variable.column
    text, marked = expression.text, expression.as_factor
    or_else = f" If the values are labels, write {marked}."
    refuse_disguised_numbers(column, expression.name, variable.evaluation.rows.table, or_else)
    cure = "Otherwise convert it to a number."
    if is_measurement_as_categories(column) and expression.source is not None:
        doubt = "holds numbers as categories, as a column with value labels does, and each one is"
        cure = as_numbers_hint(expression.source)
    elif is_compared:
        return
    elif variable.kind == "time":
        doubt = "holds dates or times, and each one is"
        cure = cure if expression.source is None else conversion_hint(column, expression.source)
    elif _count_distinct(column) > max(len(column) / 2, FEW_LEVELS):
        doubt = "has a different value in most rows, and each one is"
    else:
        return
    warn(f"{text} {doubt} taken as a level of a factor. If you mean that, write {marked}. {cure}")


def _count_distinct(column: pd.Series) -> int:
    try:
        return int(column.nunique())
    except TypeError:
        # The values are unhashable, which factorize reports properly.
        return 0


def _is_only_factor(variable: Variable, variables: list[Variable]) -> bool:
    """Numbers as text or categories label the groups if nothing else can."""
    if sum(other.numbers is None for other in variables) > 1:
        return False
    if variable.kind != "text":
        return has_numeric_categories(variable.column)
    return 2 * _count_distinct(variable.column) <= len(variable.column)


def _default(variables: list[Variable], terms: list[tuple[Variable, ...]]) -> list[Variable]:
    factors = [variable for variable in variables if variable.numbers is None]
    before = variables[: variables.index(factors[0])] if factors else variables
    codes = [v.expression.text for v in before if _looks_like_codes(v)]
    if not factors:
        written = codes or [variable.expression.text for variable in variables] or ["group"]
        raise ValueError(
            "The formula has no categorical factor to compare: numeric columns are "
            f"covariates. If {written[0]} labels the groups, write C({written[0]})."
            + ("" if codes else f" {MELT}")
        )
    first = factors[0]
    if codes:
        name = first.expression.text if first.expression.source is None else first.expression.source
        warn(
            f"Comparing the levels of {first.expression.name!r}; {codes[0]} is numeric, so "
            f"it is a covariate. To compare its values write C({codes[0]}); otherwise "
            f"pass group={name!r}."
        )
    # Without a main effect, as in C(a):C(b), the cells are the groups.
    shortest = min((term for term in terms if first in term), key=len)
    crossed = [variable for variable in factors if variable in shortest]
    has_main_effect = any(len(term) == 1 and term[0] in crossed for term in terms)
    return [first] if has_main_effect else crossed


def _looks_like_codes(variable: Variable) -> bool:
    if variable.numbers is None or variable.expression.source is None:
        return False
    values = pd.unique(variable.numbers[0])
    few = 1 < len(values) <= min(FEW_LEVELS, len(variable.column) / _ROWS_PER_CODE)
    return few and bool((values == np.round(values)).all())


def question_blocks(variables: list[Variable], groups: Factor) -> None:
    """Warn of a covariate that numbers the rows of every group alike, as blocks do."""
    count = len(groups.codes) // len(groups.levels)
    for variable in variables:
        if (
            variable.numbers is None
            or variable.expression.code is not None
            or count < _FEWEST_BLOCKS
        ):
            continue
        (x, *_), text = variable.numbers, variable.expression.text
        marked = variable.expression.as_factor
        if x.min() in (0, 1) and np.ptp(x) == count - 1 and (x % 1 == 0).all():
            cells = groups.codes * count + (x - x.min()).astype(np.intp)
            if (np.bincount(cells) == 1).all():
                warn(
                    f"Each value of {text} occurs once in every group, as a block's number does, "
                    f"but it is fitted as a straight line. Write {marked} for blocks, or "
                    f"I({text}) if you mean the line."
                )


def _squeezed(text: str) -> str:
    return "".join(text.split()).replace('"', "'")


def _named(name: Any, variables: list[Variable], option: str) -> list[Variable]:
    if not isinstance(name, str | int):
        raise TypeError(
            f"Expected {option} as a name or a list of names, got {type(name).__name__}."
        )
    found = [v for v in variables if v.expression.source == name] or [
        v
        for v in variables
        if _squeezed(str(name)) in (_squeezed(v.expression.text), f"C({v.expression.source})")
        or (v.numbers is None and list(v.expression.inputs.values()) == [name])
    ]
    if not found and ":" in str(name):
        return [v for part in str(name).split(":") for v in _named(part.strip(), variables, option)]
    if not found:
        choices = [v.expression.name for v in variables if v.numbers is None]
        error = unknown(option, name, choices)
        raise ValueError(f"{error} It must be a factor in the formula.")
    factors = [variable for variable in found if variable.numbers is None]
    if not factors:
        text = found[0].expression.text
        cure = f"To compare its values, write C({text})."
        if option == "by":
            cure = f"Write C({text}) in the formula, or choose values with at=."
        raise ValueError(f"{text} is numeric. {cure}")
    return factors[:1]


def code_group(variable: Variable, chosen: pd.Series | None, column: pd.Series | None) -> Factor:
    """Code a compared factor. If it is a `column` of the table, give that and its `chosen` rows."""
    name = variable.expression.name
    factor = factorize(variable.column, name, variable.levels, is_group=True)
    if chosen is not None and len(chosen) > len(variable.column):
        seen = list(native(chosen[~is_missing(chosen)]).unique())
        lost = [v for v, k in zip(seen, positions(factor.levels, seen), strict=True) if k is None]
        if lost:
            warn(
                f"Every row of {name!r} = {listing(pd.Series(lost).tolist())} has a missing value, "
                "so it is left out of the comparisons. Fill in the values, or drop the term that "
                "lacks them."
            )
    # The coding cannot matter, but a misspelt reference may mean a misread column.
    reference = getattr(variable.contrast, "reference", getattr(variable.contrast, "omit", None))
    is_position = isinstance(reference, int) and abs(reference + 0.5) < len(factor.levels)
    if reference is None or is_position:
        return factor
    if column is None or decode(reference) not in set(as_text(column)):
        find_level(factor, reference, "reference level")
    return factor


def cross(factors: list[Factor]) -> Factor:
    """Make the groups: one factor's levels, or the filled cells of several."""
    groups = factors[0]
    if len(factors) > 1:
        name = ":".join(factor.name for factor in factors)
        shape = [len(factor.levels) for factor in factors]
        cell = np.ravel_multi_index([factor.codes for factor in factors], shape)
        filled, codes = np.unique(cell, return_inverse=True)
        check_group_count(name, len(filled))
        levels = [
            tuple(factor.levels[k] for factor, k in zip(factors, at, strict=True))
            for at in zip(*np.unravel_index(filled, shape), strict=True)
        ]
        cells = itertools.product(*(factor.levels for factor in factors))
        empty = list(itertools.islice((c for c in cells if c not in levels), _CELLS_SHOWN))
        if empty:
            warn(
                f"{name} has empty cells, such as {listing(empty)}. Only the filled cells "
                "are compared; check that no rows were lost."
            )
        groups = Factor(name, codes, tuple(levels))
    if len(groups.levels) < 2:
        raise ValueError(
            f"Expected at least two groups, but {groups.name!r} has only "
            f"{listing(groups.levels)}. Check the column, any subset and missing values."
        )
    return groups


def question_single_rows(groups: Factor) -> None:
    """Warn of groups that may be misspelt labels."""
    single = [groups.levels[k] for k in np.flatnonzero(np.bincount(groups.codes) == 1)]
    if single:
        warn(
            f"{groups.name!r} has only one row for {listing(single)}, so those comparisons "
            "say little. Check the label, or leave the row out with subset=."
        )
