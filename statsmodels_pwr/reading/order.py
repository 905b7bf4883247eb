"""Tell an order that someone chose from one that only the alphabet gave."""

import re
from collections.abc import Hashable, Sequence
from itertools import pairwise

import pandas as pd

from .columns import kind_of

# Common scales whose alphabetical order is the right one.
_RIGHT_BY_CHANCE = [
    {"no", "yes"},
    {"false", "true"},
    {"absent", "present"},
    {"negative", "positive"},
    {"mild", "moderate", "severe"},
]
# A letter or a Roman numeral, as in "grade B" and "stage III".
_SERIAL = re.compile(r"\b(?:[^\W\d]|[IVX]+)\b")
_NUMBER = re.compile(r"-?\d*\.?\d+")


def is_alphabetical(column: pd.Series, levels: Sequence[Hashable]) -> bool:
    """Whether a column's text levels stand in no order but the alphabet's."""
    if not any(isinstance(level, str) for level in levels):
        return False
    if kind_of(column) != "category":
        return True
    labels = [category for category in column.cat.categories if isinstance(category, str)]
    if labels not in (sorted(labels), sorted(labels, key=str.casefold)):
        return False
    # ordered=True alone sorts the labels too, as does Stata's encode.
    return not (column.cat.ordered and _bear_out_order(labels))


def _bear_out_order(labels: list[str]) -> bool:
    """Whether sorted labels are numbered or lettered in turn, or are a known scale."""
    numbers = [float(found[0]) for label in labels if (found := _NUMBER.search(label))]
    if len(numbers) > 1:
        return all(low < high for low, high in pairwise(numbers))
    words = {label.strip().casefold() for label in labels}
    is_lettered = len({_SERIAL.sub("", label) for label in labels}) == 1
    return is_lettered or any(words <= scale for scale in _RIGHT_BY_CHANCE)
