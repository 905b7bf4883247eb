"""Refuse designs in which a comparison cannot be made, and say why."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._limits import check_size
from .._messages import listing
from .._typing import Floats
from ..linear.layout import Layout
from ..linear.model import LinearModel
from .spec import Design


def check_cells(design: Design) -> None:
    """Refuse more combinations of groups and blocks than memory can hold."""
    nuisance = design.nuisance
    if nuisance.blocks is not None:
        factor, groups = nuisance.blocks.factor, len(design.groups.levels)
        what = (
            f"A cell for each of {groups} groups and {len(factor.levels):,} {factor.name!r} levels"
        )
        cure = "Check that it is not an ID, or use coarser blocks."
        check_size(groups * len(factor.levels), len(nuisance.columns), what, cure)


def check_connected(design: Design, layout: Layout) -> None:
    """Refuse blocks that split the groups into sets that never meet."""
    blocks = design.nuisance.blocks
    if blocks is None:
        return
    present = (layout.counts > 0).astype(float)
    count, label = connected_components(sparse.csr_matrix(present @ present.T))
    if count > 1:
        name, levels = blocks.factor.name, design.groups.levels
        apart = levels[int(np.argmax(label != label[0]))]
        raise ValueError(
            f"{name!r} determines the group: no level of it links {levels[0]!r} with "
            f"{apart!r}, so their difference cannot be told from its effect. Drop "
            f"{name!r} from the model. If it is nested in the groups, or holds repeated "
            "measures, reduce the data to one row for each of its levels."
        )


def check_separable(design: Design, reduced: LinearModel, full: LinearModel) -> None:
    """Refuse nuisance columns that, together, tell the groups apart or fit every row."""
    nuisance, group = design.nuisance, design.groups.name
    if len(full.kept) >= len(reduced.kept):
        if full.df_resid < 1:
            raise _no_residual(design)
        return
    if nuisance.empty_cell is not None:
        raise ValueError(
            f"The cell with {nuisance.empty_cell} is empty, so the levels of {group!r} "
            "cannot be compared there, or averaged over it. Drop the interaction, leave out that "
            "level with subset=, or compare the filled cells by passing a list of the factors "
            "as group=."
        )
    term = nuisance.column_terms[np.setdiff1d(reduced.kept, full.kept)[0]]
    if full.df_resid < 1:
        raise _no_residual(design)
    raise ValueError(
        f"The term {term} determines the group: it is constant within levels of {group!r}, "
        "or nested in them, alone or with other terms. Their effects cannot be told "
        f"apart, so drop {term} from the model."
    )


def _no_residual(design: Design) -> ValueError:
    terms = listing([design.groups.name, *design.nuisance.terms])
    return ValueError(
        f"The {len(design.response)} rows leave no residual degrees of freedom after "
        f"fitting {terms}. Drop a term or an interaction, or check for an ID column."
    )


def check_aligned(design: Design, aligned: Floats) -> None:
    """Refuse a response of which alignment leaves nothing."""
    if aligned.min() == aligned.max():
        raise ValueError(
            f"The response {design.response_name!r} is constant once "
            f"{', '.join(design.nuisance.terms)} is taken out, so the groups cannot differ. "
            "Check that no term repeats the response."
        )
