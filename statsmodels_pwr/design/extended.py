"""Add columns to a design, for the tests of its assumptions."""

from dataclasses import replace

import numpy as np

from .._typing import Floats
from .spec import Design


def with_columns(design: Design, added: Floats, sizes: Floats) -> Design:
    """Add columns that are 0 at every mean. Their rounding errors go by their `sizes`."""
    nuisance, count = design.nuisance, len(added)
    flags = {
        name: np.append(getattr(nuisance, name), np.zeros(count, dtype=bool))
        for name in ("interactions", "group_slopes", "indicators")
    }
    wider = replace(
        nuisance,
        columns=np.concatenate([nuisance.columns, added]),
        offsets=np.append(nuisance.offsets, sizes),
        names=nuisance.names + ["added"] * count,
        column_terms=nuisance.column_terms + ["added"] * count,
        **flags,  # type: ignore[arg-type]
    )
    return replace(design, nuisance=wider, grid=design.grid.padded(count))
