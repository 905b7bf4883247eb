"""Choose the null distribution that the options ask for."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from .._typing import Floats
from ..design.matrix import DesignMatrix
from ..linear.sums import Sums
from ..ranks.pairs import pair_loadings
from ..ranks.scores import Scores
from .adjust import Reference
from .asymptotic import Asymptotic
from .maximum import Maximum
from .options import Options
from .permutation import Permutation, Scheme
from .studentize import Studentizer

# What a permutation test computes from rearranged values; or the scores, if pairs rank alone.
Statistics = Callable[[Floats], Sums] | Scores


class Null:
    """The null distribution of one test on one design. `loadings` factors its correlation."""

    def __init__(
        self,
        matrix: DesignMatrix,
        options: Options,
        studentizer: Studentizer,
        loadings: Callable[[], sparse.csr_matrix],
    ) -> None:
        self._matrix, self._options = matrix, options
        self._studentizer, self._loadings = studentizer, loadings

    @cached_property
    def maximum(self) -> Maximum:
        """The large-sample distribution of the most extreme statistic."""
        family = self._options.family
        if self._options.dist == "range":
            equal = np.full((2 * len(family), 1), math.sqrt(0.5))
            return Maximum(pair_loadings(*family.pairs, equal, family.n_groups), family, True)
        return Maximum(self._loadings(), family, self._options.direction == 0)

    @property
    def scheme(self) -> Scheme:
        """How a permutation test rearranges the rows."""
        matrix, options = self._matrix, self._options
        return Scheme(matrix.layout, *matrix.strata, options.n_resamples, options.seed)

    def of(self, values: Floats, sums: Sums, statistics: Statistics) -> Reference:
        """Apply it to `sums`, which are the `statistics` of `values`."""
        if self._options.dist != "permutation":
            return Asymptotic(self.maximum, self._studentizer, sums)
        family = self._options.family
        return Permutation(self.scheme, family, self._studentizer, values, sums, statistics)
