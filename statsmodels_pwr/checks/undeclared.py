"""Warn of clusters that the call did not declare, if a column of the table gives them away."""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Floats, Ints
from ..design.clusters import as_clusters, written_within_groups
from ..design.spec import Design
from ..findings.analysis import Analysis
from ..linear.cells import is_nested
from ..ranks.ties import rank_spans

# benchmarks/cluster_warnings.py supports these.
# The level for one column, and for all of them together.
_LEVEL = 0.001
_FAMILY_LEVEL = 0.004
# Cells must have this many rows on average, before any sampling.
_LEAST_ROWS = 1.5
# With fewer levels, a column that crosses the groups is a factor, such as sex or visit.
_LEAST_CROSSING = 5
# The least degrees of freedom between the cells, and within them.
_LEAST_DF = 3


class _Evidence(NamedTuple):
    pvalue: float
    # About the log of the likelihood ratio, which picks the column that explains most.
    strength: float
    column: Hashable
    crosses: bool


def undeclared_clusters(analysis: Analysis) -> Iterator[str]:
    """Test the ranks of the residuals for the effects of each column's cells."""
    design, layout = analysis.design, analysis.method.layout
    table = design.bystanders
    if design.clusters is not None or table is None or not table.codes:
        return
    groups = design.groups.codes[table.rows]
    rows = layout.restore(np.arange(layout.nobs))[table.rows]
    ranks = _ranks_in_groups(analysis.fit.alignment.values[0, rows], layout.groups[rows])
    factors = [groups, *(factor.codes[table.rows] for factor in design.nuisance.factors)]
    tried = [_test(design, name, codes, factors, ranks) for name, codes in table.codes.items()]
    found = [evidence for evidence in tried if evidence]
    level = min(_LEVEL, _FAMILY_LEVEL / max(len(found), 1))
    if clear := [evidence for evidence in found if evidence.pvalue < level]:
        yield _message(design, max(clear, key=lambda evidence: evidence.strength))


def nested_factor(analysis: Analysis) -> Iterator[str]:
    """Question a factor of many levels that is written within the groups, as subjects are."""
    design = analysis.design
    if design.clusters is None and (factor := written_within_groups(design)) is not None:
        yield (
            f"{factor.name!r} is nested in {design.groups.name!r} as a fixed term, so the tests "
            f"hold for these levels of it alone. {as_clusters(design, factor)}"
        )


def _ranks_in_groups(values: Floats, groups: Ints) -> Floats:
    """Give centred midranks as shares, so that all groups have one spread."""
    keys = rank_spans(values[None])[1] + groups * float(len(values))
    _, (below,), through = rank_spans(keys)
    sizes = np.bincount(groups)
    middle = below + 0.5 if through is None else (below + through[0]) / 2
    return (middle - (np.cumsum(sizes) - sizes)[groups]) / sizes[groups] - 0.5


def _test(
    design: Design, name: Hashable, codes: Ints, factors: list[Ints], ranks: Floats
) -> _Evidence | None:
    """Test a column within the factor that it is nested in, or else its cells with the groups."""
    groups, count = factors[0], int(codes.max()) + 1
    parent = next((factor for factor in factors if is_nested(codes, factor)), None)
    if parent is not None:
        cells, (null, used) = codes, _explained(ranks, parent)
    elif count >= _LEAST_CROSSING and not _is_covariate(design, name):
        cells, (null, used) = codes * len(design.groups.levels) + groups, _explained(ranks, codes)
        used += len(design.groups.levels) - 1
    else:
        return None
    explained, filled = _explained(ranks, cells)
    between, within, left = filled - used, len(ranks) - filled, float(ranks @ ranks) - explained
    least = len(ranks) ** 2 / len(design.response) * (1 - 1 / _LEAST_ROWS)
    if min(between, within) < _LEAST_DF or within < least or explained <= null:
        return None
    left = max(left, 1e-12 * explained)
    pvalue = special.fdtrc(between, within, (explained - null) / between / (left / within))
    if pvalue < _LEVEL and parent is None:
        # Only now is it worth fitting the column and the groups together.
        null += _groups_after(ranks, codes, groups)
        pvalue = special.fdtrc(between, within, max(explained - null, 0) / between / left * within)
    strength = len(ranks) * np.log1p(max(explained - null, 0) / left) - between
    return _Evidence(float(pvalue), strength, name, parent is None)


def _explained(ranks: Floats, cells: Ints) -> tuple[float, int]:
    """Give the sum of squares between the cells, and their number."""
    sizes, sums = np.bincount(cells), np.bincount(cells, ranks)
    return float(sums @ (sums / np.maximum(sizes, 1))), int(np.count_nonzero(sizes))


def _groups_after(ranks: Floats, codes: Ints, groups: Ints) -> float:
    """Give the sum of squares that the groups add to a column."""
    width = int(groups.max()) + 1
    counts = np.bincount(codes * width + groups, minlength=(codes.max() + 1) * width)
    counts = counts.reshape(-1, width)
    shares = counts / counts.sum(axis=1, keepdims=True)
    totals = np.bincount(groups, ranks) - np.bincount(codes, ranks) @ shares
    information = np.diag(counts.sum(axis=0)) - counts.T @ shares
    return float(totals @ np.linalg.pinv(information, 1e-10, hermitian=True) @ totals)


def _is_covariate(design: Design, name: Hashable) -> bool:
    terms = design.model_terms
    return terms is not None and any(source.name == str(name) for source in terms.sources)


def _message(design: Design, evidence: _Evidence) -> str:
    terms, name = design.model_terms, evidence.column
    assert terms is not None
    shared, cluster, rest = repr(name), repr(name), ""
    if evidence.crosses:
        columns = [name, *terms.group_codes]
        shared, cluster = " and ".join(map(repr, columns)), repr(columns)
        rest = (
            f" If {name!r} is a factor of the study, add its interaction with the groups instead."
        )
    elif _is_covariate(design, name):
        code = next(source.code for source in terms.sources if source.name == str(name))
        kept = [text for text, names in terms.terms.items() if code not in names]
        rest = f" Its labels are no covariate, so use: {terms.formula(kept)}"
    return (
        f"Rows that share {shared} are clearly alike, but are taken as independent, so p-values "
        f"may be far too small. If they are one patient, plot or litter, pass cluster={cluster}."
        f"{rest}"
    )
