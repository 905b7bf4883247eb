"""Refuse a permutation test that would take too long, before it starts."""

from .families import Family
from .permutation import Scheme

MAX_WORK = 2e10
MAX_STORED = 5e7
# A Huber fit costs about as much as ranking against this many groups.
_HUBER_PASSES = 200


def check_budget(
    scheme: Scheme,
    family: Family,
    adjust: str,
    *,
    is_shared: bool = False,
    refits_huber: bool = False,
) -> None:
    """Raise past the limits. If `is_shared`, hypotheses reuse their parts' permutations."""
    layout, n_pairs = scheme.layout, len(family)
    # Each pair alone is always tested, besides the sets of the adjustment.
    runs = 2.0 if is_shared else n_pairs + 1.0
    stored = n_pairs
    if adjust == "closed":
        hypotheses = family.closure
        runs += len(hypotheses.parts) / 3 if is_shared else len(hypotheses.sets)
        stored = int(hypotheses.parts.sum())
    elif adjust == "step-down":
        runs += layout.n_groups if is_shared else n_pairs
    passes = layout.n_groups + (_HUBER_PASSES if refits_huber else 0)
    room = min(MAX_WORK / (runs * layout.nobs * passes), MAX_STORED / stored)
    if scheme.n_resamples > room and scheme.size()[0] > room:
        cures = ["dist='t'"]
        if room >= 99:
            cures.append(f"n_resamples={int(room)} or fewer")
        if adjust == "closed":
            cures.append("adjust='step-down'")
        if refits_huber:
            cures.append("align='reduced'")
        raise ValueError(
            f"A {adjust} permutation test of {layout.n_groups} groups and {layout.nobs:,} rows "
            f"with n_resamples={scheme.n_resamples} is past the limit on time and memory. "
            f"Use {', or '.join(cures)}."
        )
