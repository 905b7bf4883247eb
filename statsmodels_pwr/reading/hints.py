"""Spot habits from R and from spreadsheets, and say what to write here."""

import json
import re
from typing import Any

import numpy as np

from .._messages import unknown

QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
MELT = (
    "If each group has a column of its own, stack them first: "
    "data.melt(value_vars=[those columns], var_name='group', value_name='y')."
)
COMBINE = (
    "For several responses, fit each with its own formula, and make them one family with "
    "combine({'first': res1, 'second': res2})."
)
_FUNCTIONS = {
    "cbind": COMBINE,
    **dict.fromkeys(["c", "factor", "ordered"], "Mark a factor with C()."),
    "poly": "For poly(x, 2), write x + I(x**2).",
    "ns": "For a natural spline, write cr(x, df=4).",
    "s": "For a smooth curve, write cr(x, df=4).",
    "ifelse": "Write np.where().",
    "cut": "Import pandas as pd, and write pd.cut().",
    "relevel": "To compare with one level, pass control=.",
    "interaction": "For the cells of two factors, write C(a):C(b).",
    "offset": "Subtract an offset from the response, as in I(y - x).",
}
_SYNTAX = {
    r"\bas\.(factor|ordered|character)\(": "For R's as.factor(x), write C(x).",
    r"\bas\.(numeric|integer)\(": "For R's as.numeric(x), write x.astype(float).",
    r"\^\s*\(?[-\d.]": "In Python, a power is not ^ but **: write I(x**2), or (a + b)**2.",
    r"^\s*\d[^~]*/[^~]*~": "Put arithmetic inside I(), as in 'I(1 / y) ~ C(group)'.",
    r"~[^(]*\w\s*\|\s*\w": "For R's group | block, write C(group) + C(block).",
    r"%in%": "For b %in% a, write C(a):C(b).",
    r"[~+]\s*\.\s*($|[-+])": "A dot does not stand for the other columns. Name each term.",
    r"\w\$\w": "For R's data$x, write just x.",
}


def quoted(name: str) -> str:
    """Write a column's name inside Q()."""
    return f"Q({json.dumps(name, ensure_ascii=False)})"


def refuse_r_syntax(formula: str) -> None:
    """Refuse what Python would misread, or not read at all."""
    for pattern, hint in _SYNTAX.items():
        if re.search(pattern, QUOTED.sub("", formula)):
            raise ValueError(hint)


def unknown_function(name: str) -> ValueError:
    """Make the error for a function that is not defined."""
    hint = f"Did you mean np.{name}?" if hasattr(np, name) else "Define it first."
    return ValueError(f"Unknown function {name!r} in the formula. {_FUNCTIONS.get(name, hint)}")


def unknown_option(name: str, value: Any, options: list[str]) -> TypeError:
    """Make the error for a keyword that is none of the `options`."""
    if name == "back_transform":
        return TypeError("back_transform is an option of the results, as in summary().")
    return TypeError(str(unknown("option", name, options)))
