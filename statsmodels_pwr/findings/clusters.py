"""Say how the clusters were read."""

import numpy as np

from ..design.clusters import all_factors, factors_within
from ..design.spec import Design
from ..linear.cells import cross_codes, is_nested


def cluster_lines(design: Design) -> dict[str, str]:
    """Give their number and sizes, and the factors that vary between and within them."""
    if design.clusters is None:
        return {}
    sizes = np.bincount(design.clusters.codes)
    rows = f"{sizes.min():,}" + (f" to {sizes.max():,}" if np.ptp(sizes) else "")
    counts, groups = "", design.groups
    if is_nested(design.clusters.codes, groups.codes):
        own = np.bincount(groups.codes, 1 / sizes[design.clusters.codes]).round().astype(int)
        counts = f" ({', '.join(f'{g}: {n}' for g, n in zip(groups.labels, own, strict=True))})"
    within = [factor.name for factor in factors_within(design)]
    between = [factor.name for factor in all_factors(design) if factor.name not in within]
    sides = {"between clusters": between, "within clusters": within}
    roles = [f"{', '.join(names)} {where}" for where, names in sides.items() if names]
    return {
        "Clusters": f"{len(sizes):,} of {design.clusters.name}, with {rows} rows each{counts}",
        "Factors vary": "; ".join(roles),
    }


def cluster_notes(design: Design) -> list[str]:
    """Say how to tell the package that labels start anew in each group."""
    clusters, varying = design.clusters, factors_within(design)
    # Labels that keep within the groups have not been used twice.
    if clusters is None or is_nested(clusters.codes, design.groups.codes):
        return []
    # A factor that would leave clusters of several rows is the likeliest to reuse labels.
    rows = len(clusters.codes)
    if len(varying) < len(all_factors(design)):
        varying = varying[:1]
    splitting = [f for f in varying if cross_codes([clusters.codes, f.codes]).max() + 1 < rows]
    if splitting:
        name = splitting[0].name
        cure = "give each cluster a label of its own"
        if clusters.columns:
            cure = f"pass cluster={[*clusters.columns, name]!r}"
    else:
        name, cure = varying[0].name, "the rows are independent: leave out cluster="
        if _is_split_plot(design):
            return []
    return [
        f"A label of {clusters.name} is read as one cluster across the levels of {name}, as in a "
        f"crossover. If the labels start anew in each {name}, {cure}."
    ]


def _is_split_plot(design: Design) -> bool:
    """Tell whether a factor between the clusters is crossed with one within them."""
    assert design.model_terms is not None
    crossed = {*design.model_terms.group_codes, *design.nuisance.averaged_over}
    return not crossed <= {factor.name for factor in factors_within(design)}
