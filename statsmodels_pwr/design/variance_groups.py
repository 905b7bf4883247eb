"""Which factors split the groups, and the sets of rows that may each have a spread."""

import numpy as np

from .._typing import Floats
from ..linear.cells import cross_codes
from ..linear.layout import Layout, run_sums
from ..linear.medians import medians_of
from ..reading.factor import Factor
from .spec import Design


def interacting_factors(design: Design) -> list[Factor]:
    """List the factors that interact with the groups, and so split them into cells."""
    nuisance = design.nuisance
    return [factor for factor in nuisance.factors if factor.name in nuisance.averaged_over]


def stratifying_factors(design: Design) -> list[Factor]:
    """List the interacting factors that `by` or `at` holds, so that cells are compared."""
    return [f for f in interacting_factors(design) if f.name in design.grid.strata[0]]


class VarianceGroups:
    """The groups or, if they are compared within levels of other factors, their cells."""

    def __init__(self, design: Design, layout: Layout) -> None:
        groups, held = design.groups, stratifying_factors(design)
        codes = (
            cross_codes([f.codes for f in (groups, *held)])[layout.order] if held else layout.groups
        )
        self.sizes = np.bincount(codes)
        self._codes, self._order = codes, np.argsort(codes, kind="stable")
        self.rows = np.split(self._order, np.cumsum(self.sizes)[:-1])
        self.levels = []
        for row in (layout.order[rows[0]] for rows in self.rows):
            level = groups.levels[groups.codes[row]]
            stratum = ", ".join(f"{f.name}={f.levels[f.codes[row]]}" for f in held)
            self.levels.append(f"{level} | {stratum}" if held else level)

    def sums(self, values: Floats) -> Floats:
        """Sum the last axis within each set."""
        return run_sums(values.take(self._order, axis=-1), self.sizes)

    def by_row(self, values: Floats) -> Floats:
        """Spread one value a set over the rows."""
        return values.take(self._codes, axis=-1)

    def medians(self, values: Floats) -> Floats:
        """Take the median of the last axis within each set."""
        return medians_of(values, self.rows)
