"""Spot a measurement that stands in ``C()``, and so is fitted with an effect for each value."""

import re
from numbers import Real

import numpy as np

from ..reading.levels import Factor
from ..reading.misread import FEW_LEVELS
from ..reading.unused_columns import names_unit
from .spec import ModelTerms

# benchmarks/input_warnings.py supports these.
# Blocks are there to hold several rows. Of a measurement's values, this share occur once,
_LONE_SHARE = 0.25
# and this many at least.
_FEWEST_LONE = 4
_BLOCKS = re.compile(r"(block|pair|set|stratum|strata|match|group|year|wave)s?", re.IGNORECASE)


def looks_measured(factor: Factor) -> bool:
    """Tell whether a factor's levels are numbers that fell as they did by chance, not by plan."""
    if not all(isinstance(level, Real) for level in factor.levels):
        return False
    if names_unit(factor.name) or _BLOCKS.fullmatch(factor.name):
        return False
    values, sizes = np.array(factor.levels, dtype=float), np.bincount(factor.codes)
    lone = np.count_nonzero(sizes == 1)
    is_planned = np.bincount(sizes).argmax() == sizes.max() > 1
    if is_planned or (np.diff(values) == 1).all():
        return False
    has_fractions = len(values) > FEW_LEVELS and (values != values.round()).any() and lone > 0
    return bool(has_fractions or lone >= max(_LONE_SHARE * len(values), _FEWEST_LONE))


def as_covariate(factor: Factor, terms: ModelTerms) -> str:
    """Ask whether a factor is a covariate; nothing if it does not look so, or is not in C()."""
    name = re.escape(factor.name)
    marked = re.compile(rf"""(?<![\w.])C\(({name}|Q\(['"]{name}['"]\))\)""")
    right, count = marked.subn(r"\1", " + ".join(terms.terms))
    if not count or not looks_measured(factor):
        return ""
    target = f"data[{factor.name!r}]"
    return (
        f"C() gives each of the {len(factor.levels):,} values of {factor.name!r} an effect of its "
        f"own, in {len(factor.codes):,} rows. If they are labels, make them text: {target} = "
        f"{target}.astype('string'). If it is a covariate, take off C(), and use: "
        f"{terms.formula([right])}"
    )
