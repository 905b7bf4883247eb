"""Spot habits from R and from spreadsheets, and say what to write here."""

import json
import re

import numpy as np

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
_RANDOM = re.compile(
    r"\s*\+?\s*(?:(?<![\w.)\]])\([\w\s+]*\|\|?(?P<lmer>[\w\s/:.]+)\)"
    r"|\bError\((?P<aov>(?:[^()]|\([^()]*\))+)\))"
)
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
    _refuse_random_effects(formula)
    for pattern, hint in _SYNTAX.items():
        if re.search(pattern, QUOTED.sub("", formula)):
            raise ValueError(hint)


def _refuse_random_effects(formula: str) -> None:
    """Turn lme4's random effects and aov's strata into the call that works here."""
    # In I((a | b)), the bar is Python's.
    found = [m for m in _RANDOM.finditer(formula) if _depth(formula[: m.start()]) == 0]
    if not found:
        return
    parts = [(match["lmer"] or match["aov"]).strip() for match in found]
    rest = re.sub(r"~\s*\+", "~", _RANDOM.sub("", formula)).strip()
    names = [[name.strip() for name in re.split("[/:]", part)] for part in parts]
    start = "Random effects and Error() strata are not supported in the formula."
    if found[0]["aov"] and "/" in parts[0]:
        # In aov, what follows the slash may be the rows themselves, or whole plots.
        outer, inner = names[0][0], re.split(r"[*+]", names[0][1].strip("()"))[0].strip()
        raise ValueError(
            f"{start} If {outer} is a subject with one row for each {inner}, pass "
            f"cluster={outer!r} and use: {rest}\nIf it is a block of whole plots, pass "
            f"cluster={[outer, inner]!r} and use: {rest} + C({outer})"
        )
    # The innermost level makes the clusters, and those above it are blocks.
    columns = names[-1] if len(names) == 1 else max(names[::-1], key=len)
    blocks = [part for part, units in zip(parts, names, strict=True) if units is not columns]
    blocks += columns[:1] if len(found) == 1 and "/" in parts[0] else []
    above = "".join(f" + C({name})" for name in blocks)
    cluster = columns[0] if len(columns) == 1 else columns
    raise ValueError(f"{start} Pass cluster={cluster!r}, and use: {rest}{above}")


def _depth(code: str) -> int:
    bare = QUOTED.sub("", code)
    return bare.count("(") - bare.count(")")


def unknown_function(name: str) -> ValueError:
    """Make the error for a function that is not defined."""
    hint = f"Did you mean np.{name}?" if hasattr(np, name) else "Define it first."
    return ValueError(f"Unknown function {name!r} in the formula. {_FUNCTIONS.get(name, hint)}")
