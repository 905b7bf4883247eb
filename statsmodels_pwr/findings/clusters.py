"""Say how the clusters were read."""

import numpy as np

from ..design.spec import Design
from ..linear.cells import cross_codes, is_nested
from ..reading.factor import Factor


def cluster_lines(design: Design) -> dict[str, str]:
    """Give their number and sizes, and the factors that vary between and within them."""
    if design.clusters is None:
        return {}
    sizes = np.bincount(design.clusters.codes)
    rows = f"{sizes.min():,}" + (f" to {sizes.max():,}" if np.ptp(sizes) else "")
    within = [factor.name for factor in _varying(design)]
    between = [factor.name for factor in _factors(design) if factor.name not in within]
    sides = {"between clusters": between, "within clusters": within}
    roles = [f"{', '.join(names)} {where}" for where, names in sides.items() if names]
    return {
        "Clusters": f"{len(sizes):,} of {design.clusters.name}, with {rows} rows each",
        "Factors vary": "; ".join(roles),
    }


def cluster_notes(design: Design) -> list[str]:
    """Say how to tell the package that labels start anew in each group."""
    clusters, varying = design.clusters, _varying(design)
    if clusters is None or not varying:
        return []
    # A factor that would leave clusters of several rows is the likeliest to reuse labels.
    rows = len(clusters.codes)
    splitting = [f for f in varying if cross_codes([clusters.codes, f.codes]).max() + 1 < rows]
    if splitting:
        name = splitting[0].name
        cure = "give each cluster a label of its own"
        if clusters.columns:
            cure = f"pass cluster={[*clusters.columns, name]!r}"
    else:
        name, cure = varying[0].name, "the rows are independent: leave out cluster="
        if name not in _compared_names(design):
            return []
    return [
        f"A label of {clusters.name} is read as one cluster across the levels of {name}, as in a "
        f"crossover. If the labels start anew in each {name}, {cure}."
    ]


def _compared_names(design: Design) -> list[str]:
    return list(design.model_terms.group_codes) if design.model_terms else []


def _factors(design: Design) -> list[Factor]:
    """List the compared factors, then the others."""
    assert design.model_terms is not None
    groups = design.groups.codes
    compared = [Factor(n, codes[groups], ()) for n, codes in design.model_terms.group_codes.items()]
    return compared + design.nuisance.factors


def _varying(design: Design) -> list[Factor]:
    if design.clusters is None:
        return []
    return [f for f in _factors(design) if not is_nested(design.clusters.codes, f.codes)]
