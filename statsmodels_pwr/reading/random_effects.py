"""Turn the random effects of lme4, and the strata of aov, into the call that works here."""

import re

from .hints import QUOTED

_RANDOM = re.compile(
    r"\s*\+?\s*(?:(?<![\w.)\]])\([\w\s+]*\|\|?(?P<lmer>[\w\s/:.]+)\)"
    r"|\bError\((?P<aov>(?:[^()]|\([^()]*\))+)\))"
)


def refuse_random_effects(formula: str) -> None:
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
