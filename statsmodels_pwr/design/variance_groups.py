"""The sets of rows that may each have a spread of their own."""

import numpy as np

from .._typing import Floats
from ..linear.cells import cross_codes
from ..linear.layout import Layout, run_sums
from ..linear.medians import medians_of
from .spec import Design


class VarianceGroups:
    """The groups or, if they are compared within levels of other factors, their cells."""

    def __init__(self, design: Design, layout: Layout) -> None:
        nuisance, groups = design.nuisance, design.groups
        names = design.grid.strata[0].keys() & nuisance.averaged_over
        held = [factor for factor in nuisance.factors if factor.name in names]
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
        """Sum the last axis within units."""
        return run_sums(values.take(self._order, axis=-1), self.sizes)

    def by_row(self, values: Floats) -> Floats:
        """Spread one value a unit over the rows."""
        return values.take(self._codes, axis=-1)

    def medians(self, values: Floats) -> Floats:
        """Take the median of the last axis within units."""
        return medians_of(values, self.rows)
