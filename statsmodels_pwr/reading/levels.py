"""Code the levels of a factor, and find the level that a user names."""

import datetime
import unicodedata
from collections.abc import Hashable, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from .._limits import check_group_count
from .._messages import listing, unknown, warn
from .factor import Factor
from .rounding import mend

_TIMES = (datetime.date, np.datetime64)


def factorize(
    column: pd.Series, name: str, order: Sequence[Hashable] | None = None, *, is_group: bool = False
) -> Factor:
    """Code the levels that occur: in `order`, else a Categorical's, else sorted."""
    try:
        codes, uniques = pd.factorize(column)
    except TypeError as error:
        raise TypeError(f"The levels of {name!r} must be hashable: {error}.") from None
    values = np.asarray(uniques)
    if values.dtype.kind == "f":
        mended, merged = np.unique(mend(column.to_numpy(values.dtype)), return_inverse=True)
        # Unless some must merge, the levels stay the user's own values.
        if len(mended) < len(values) or values.dtype.itemsize < 8:
            codes, uniques = merged, mended
    if is_group:
        check_group_count(name, len(uniques))
    levels = [_builtin(level) for level in uniques.tolist()]
    if order is None and isinstance(column.dtype, pd.CategoricalDtype):
        order = column.cat.categories.tolist()
    ranking = _sorting(levels) if order is None else _ordering(levels, order, name)
    levels = [levels[k] for k in ranking]
    _warn_of_lookalikes(levels, name)
    is_text = any(isinstance(level, str) for level in levels)
    return Factor(name, np.argsort(ranking)[codes], tuple(levels), is_text and order is None)


def find_level(factor: Factor, value: Any, what: str) -> int:
    """Find the position of a level; that of a cell may be given by its label."""
    key = tuple(value) if isinstance(value, list) else value
    if not isinstance(key, Hashable):
        raise TypeError(f"Expected {what} as one level of {factor.name!r}, got {value!r}.")
    (position,) = positions(factor.levels, [key])
    if position is None and isinstance(factor.levels[0], tuple) and key in factor.labels:
        position = factor.labels.index(key)
    if position is None:
        raise unknown(what, value, factor.levels)
    return position


def positions(levels: Sequence[Hashable], values: Sequence[Hashable]) -> list[int | None]:
    """Match values with levels: exactly, or else as they would print."""
    exact = {level: k for k, level in enumerate(levels)}
    found = [exact.get(_builtin(value)) for value in values]
    if None not in found:
        return found
    loose = {_loosely(level): k for k, level in enumerate(levels)}
    if len(loose) < len(levels):
        return found
    return [loose.get(_loosely(v)) if k is None else k for v, k in zip(values, found, strict=True)]


def _loosely(level: Any) -> Hashable:
    """Drop what depends on the dtype: the last digits of a float, and the class of a date."""
    if isinstance(level, tuple):
        return tuple(map(_loosely, level))
    if isinstance(level, float | np.floating) and not float(level).is_integer():
        return float(np.float32(level)) if abs(float(level)) < 1e38 else level
    return pd.Timestamp(level) if isinstance(level, _TIMES) else _builtin(level)


def _builtin(level: Any) -> Hashable:
    if isinstance(level, np.floating):
        return float(str(level))
    return level.item() if isinstance(level, np.integer | np.bool_ | np.str_) else level


def _sorting(levels: list[Any]) -> list[int]:
    def by_type(k: int) -> tuple[str, Any]:
        level = levels[k]
        if isinstance(level, Real):
            return "", level
        # Sets compare by inclusion, which is no order at all.
        text = sorted(map(str, level)) if isinstance(level, frozenset) else level
        return type(level).__name__, str(text)

    places = sorted(range(len(levels)), key=by_type)
    try:
        return sorted(places, key=levels.__getitem__)
    except TypeError:
        return places


def _ordering(levels: list[Hashable], order: Sequence[Hashable], name: str) -> list[int]:
    listed = list(dict.fromkeys(k for k in positions(levels, order) if k is not None))
    if len(listed) < len(levels):
        stray = [levels[k] for k in sorted(set(range(len(levels))) - set(listed))]
        raise ValueError(
            f"{name!r} holds {listing(stray)}, which levels= does not list. Add them, "
            "or leave their rows out with subset=."
        )
    return listed


def _warn_of_lookalikes(levels: list[Hashable], name: str) -> None:
    alike: dict[str, list[Hashable]] = {}
    for level in levels:
        text = str(level)
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text)
            text = "".join(char for char in text if unicodedata.category(char) != "Cf")
        alike.setdefault(" ".join(text.split()).casefold(), []).append(level)
    twins = [level for same in alike.values() if len(same) > 1 for level in same]
    if twins:
        warn(
            f"{name!r} has levels that differ only by case, spaces, Unicode spelling or type: "
            f"{listing(twins)}. They are kept apart. If they are the same, clean the "
            "column, for example with .str.normalize('NFKC').str.strip().str.lower()."
        )
    if "" in alike:
        warn(
            f"{name!r} has a blank level, which counts as a level like any other. If it "
            "means missing, replace it with None."
        )
