"""Code an interaction so that it averages to 0 over the reference grid, as type III tests need."""

from functools import reduce

import numpy as np
from scipy.linalg import helmert

from .._limits import check_size
from .._typing import Floats
from ..design.matrix import DesignMatrix


def centred_columns(
    matrix: DesignMatrix, term: frozenset[str], terms: set[frozenset[str]]
) -> Floats:
    """Give a term's columns, in layout order. A variable is centred if the rest is a term too."""
    parts = [_part(matrix, name, is_centred=term - {name} in terms) for name in term]
    check_size(
        matrix.layout.nobs, int(np.prod([len(part) for part in parts])), "The table of terms"
    )
    columns = reduce(lambda a, b: (a[:, None] * b).reshape(-1, a.shape[1]), parts)
    return columns.take(matrix.layout.order, axis=1)


def _part(matrix: DesignMatrix, name: str, *, is_centred: bool) -> Floats:
    design, terms = matrix.design, matrix.design.model_terms
    assert terms is not None
    if name in terms.covariate_rows:
        rows = terms.covariate_rows[name]
        shift = terms.centres[rows] - is_centred * terms.held[rows]
        return design.nuisance.covariates[rows] + shift[:, None]
    codes = {factor.name: factor.codes for factor in design.nuisance.factors}
    codes |= {factor: own[design.groups.codes] for factor, own in terms.group_codes.items()}
    if name not in codes:
        raise ValueError(
            f"A type III test cannot average over {name}: it only recodes the groups, or the "
            "release that stored this model did not keep it. Use typ=2, or build the model again."
        )
    count = int(codes[name].max()) + 1
    return (helmert(count) if is_centred else np.eye(count))[:, codes[name]]
