"""Warn of clusters that the call did not declare, if a column of the table gives them away."""

from collections.abc import Hashable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from .._typing import Floats, Ints
from ..design.build import as_code
from ..design.clusters import as_clusters, written_within_groups
from ..design.spec import Design
from ..findings.analysis import Analysis
from ..linear.layout import is_nested
from ..ranks.scores import rank_spans
from ..reading.unused_columns import SUBJECTS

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
# The least variance of crossed cells over that of rows. Less is a large table's slight interaction.
_LEAST_SHARE = 0.1


class _Evidence(NamedTuple):
    pvalue: float
    # About the log of the likelihood ratio, which picks the column that explains most.
    strength: float
    # The column, and the factors with which it makes the clusters.
    columns: list[Hashable]


class _Sample(NamedTuple):
    """The sampled rows of a design."""

    design: Design
    ranks: Floats
    response: Floats
    # The codes of the groups and of the formula's other factors.
    groups: Ints
    factors: dict[str, Ints]
    # The model's residual degrees of freedom, over its rows.
    free_share: float


def undeclared_clusters(analysis: Analysis) -> Iterator[str]:
    """Test the ranks of the residuals for the effects of each column's cells."""
    design, layout = analysis.design, analysis.method.layout
    table = design.unused_columns
    if design.clusters is not None or table is None or not table.codes:
        return
    rows = layout.restore(np.arange(layout.nobs))[table.rows]
    sample = _Sample(
        design,
        ranks=_ranks_in_groups(
            analysis.method.partial_residuals(analysis.fit)[rows], layout.groups[rows]
        ),
        response=design.response[table.rows],
        groups=design.groups.codes[table.rows],
        factors={factor.name: factor.codes[table.rows] for factor in design.nuisance.factors},
        free_share=analysis.method.matrix.full.df_resid / layout.nobs,
    )
    found = [test for column in table.codes.items() for test in _tests(sample, *column) if test]
    level = min(_LEVEL, _FAMILY_LEVEL / max(len(found), 1))
    if clear := [evidence for evidence in found if evidence.pvalue < level]:
        best = max(clear, key=lambda evidence: evidence.strength)
        # If a subject's effect also differs by group, its rows in each group are the clusters.
        finer = [test for test in clear if test.columns[0] == best.columns[0]]
        yield _message(design, max(finer, key=lambda test: len(test.columns)).columns)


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


def _tests(sample: _Sample, name: Hashable, codes: Ints) -> Iterator[_Evidence | None]:
    """Test a column within a factor that it is nested in, or else its cells with the groups."""
    design, ranks, count = sample.design, sample.ranks, int(codes.max()) + 1
    terms, is_term = design.model_terms, str(name) in sample.factors
    assert terms is not None
    for parent in (sample.groups, *sample.factors.values()):
        if (parent.max() + 1 < count or parent is sample.groups) and is_nested(codes, parent):
            # A trend is that of a covariate, such as the age that the groups were cut from.
            null, used = _explained(ranks, parent)
            x = codes - (np.bincount(parent, codes) / np.maximum(np.bincount(parent), 1))[parent]
            yield _f_test(sample, [name], codes, null + (x @ ranks) ** 2 / (x @ x or 1), used + 1)
            return
    if count < _LEAST_CROSSING or _is_covariate(design, name) or is_nested(codes, sample.response):
        return
    if not is_term and SUBJECTS.search(str(name)):
        yield _f_test(sample, [name], codes, 0.0, 1)
    partners = {tuple(terms.group_codes): sample.groups}
    if is_term:
        # In a split plot, the whole plots need not be those of the compared factor.
        others = (other for other in design.nuisance.averaged_over if other != str(name))
        partners |= {(other,): sample.factors[other] for other in others}
    for names, partner in partners.items():
        yield _crossed(sample, [name, *names], codes, partner)


def _crossed(
    sample: _Sample, columns: list[Hashable], codes: Ints, other: Ints
) -> _Evidence | None:
    """Test the cells of two factors after the effects of both."""
    width, (null, used) = int(other.max()) + 1, _explained(sample.ranks, codes)
    test = partial(_f_test, sample, columns, codes * width + other, used=used + width - 1)
    found = test(null=null)
    if found is None or found.pvalue >= _LEVEL:
        return found
    # Only now is it worth fitting both together.
    return test(null=null + _added_by(sample.ranks, codes, other), least=_LEAST_SHARE)


def _f_test(
    sample: _Sample, columns: list[Hashable], cells: Ints, null: float, used: int, least: float = 0
) -> _Evidence | None:
    """Test what the cells add to a `null` sum of squares, which has `used` some df."""
    ranks, (explained, filled) = sample.ranks, _explained(sample.ranks, cells)
    between, within, gain = filled - used, len(ranks) - filled, explained - null
    if str(columns[0]) in sample.factors:
        # The formula's other terms have taken their share from within the cells alone.
        within = min(within, round(len(ranks) * sample.free_share) - between)
    enough = len(ranks) ** 2 / len(sample.design.response) * (1 - 1 / _LEAST_ROWS)
    if min(between, within) < _LEAST_DF or within < enough or gain <= 0:
        return None
    left = max(float(ranks @ ranks) - explained, 1e-12 * explained)
    f = gain / between / (left / within)
    if (f - 1) * filled < least * len(ranks) and least:
        return None
    strength = len(ranks) * np.log1p(gain / left) - between
    return _Evidence(float(special.fdtrc(between, within, f)), strength, columns)


def _explained(ranks: Floats, cells: Ints) -> tuple[float, int]:
    """Give the sum of squares between the cells, and their number."""
    sizes, sums = np.bincount(cells), np.bincount(cells, ranks)
    return float(sums @ (sums / np.maximum(sizes, 1))), int(np.count_nonzero(sizes))


def _added_by(ranks: Floats, codes: Ints, groups: Ints) -> float:
    """Give the sum of squares that some groups add to a column."""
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


def _message(design: Design, columns: list[Hashable]) -> str:
    terms, name = design.model_terms, columns[0]
    assert terms is not None
    rest = ""
    if len(columns) > 1:
        if str(name) not in (factor.name for factor in design.nuisance.factors):
            term = f"C({as_code(name)})"
            rest = f" If {name!r} is the same block or subject in every group, add + {term}."
        rest += (
            f" If {name!r} is a treatment or a covariate, it is the interaction that is missing."
        )
    elif _is_covariate(design, name):
        code = next(source.code for source in terms.sources if source.name == str(name))
        kept = [text for text, names in terms.terms.items() if code not in names]
        rest = f" Its labels are no covariate, so use: {terms.formula(kept)}"
    return (
        f"Rows that share {' and '.join(map(repr, columns))} are clearly alike, but are taken as "
        "independent, so p-values may be far off. If they are one patient, plot or litter, pass "
        f"cluster={columns if len(columns) > 1 else name!r}.{rest}"
    )
