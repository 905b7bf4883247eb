"""
Rao and Scott's design effect, for clusters and unequal spreads.

``D = CR2(u'r) / sum(u^2 w)``, for a contrast's least-squares weights ``u`` on the rows, and each
row's residual ``r`` and information ``w``. A group at the floor adds nothing to either side.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Bools, Floats, Ints
from ..design.matrix import DesignMatrix
from ..linear.layout import run_sums
from ..linear.mixed_model import TwoLevelModel
from ..variance.cr2 import CR2, Moments, Sandwich, moments
from .likelihood import dot
from .profile import chunks

# Keeps D above 0 where the residuals cancel exactly.
_LEAST = 1e-9
# Near separation, the residuals' variance falls short of the model's. Between these shares of it,
# the least D rises from 0 to 1 (benchmarks/ordinal.py).
_COLLAPSING = (0.6, 0.8)


class Covariances(NamedTuple):
    """Of the residuals' least-squares coordinates: (batch, columns, columns)."""

    sandwich: Floats
    # If the rows are independent and the model holds.
    model: Floats
    # What the residuals cannot show, and so the least that counts.
    least: Floats


class DesignEffect:
    """The design's part. Without clusters, each row is one."""

    def __init__(self, matrix: DesignMatrix) -> None:
        self._cells = matrix.cell_codes
        self._model = model = (
            matrix.two_level
            if matrix.design.clusters is not None
            else TwoLevelModel(matrix.full, np.arange(matrix.layout.nobs))
        )
        self._cr2 = CR2(model)
        self._basis = matrix.full.predict(model.params(np.eye(model.rank)))
        self._design = self._sandwich(np.zeros((1, model.nobs)))

    def _sandwich(self, resid: Floats) -> Sandwich:
        model, batch = self._model, len(resid)
        root = np.broadcast_to(np.eye(model.rank), (batch, model.rank, model.rank))
        sizes = np.tile([float(size_class.size) for size_class in model.classes], (batch, 1))
        return self._cr2.of(root, sizes, *model.split(resid))

    def covariances(self, codes: Ints, r: Floats, w: Floats) -> Covariances:
        """Sum up a batch of fits."""
        model, basis, found = self._model, self._basis, []
        shown = dot(r, r) / model.model.df_resid / np.maximum(w.mean(axis=1), 1e-300)
        unseen = np.interp(shown, _COLLAPSING, (1, 0))[:, None, None]
        for k in chunks(len(r), basis):
            scores = self._sandwich(r[k] - r[k] @ basis.T @ basis).scores.swapaxes(1, 2)
            weighted = basis * np.sqrt(w[k])[:, None]
            # Cells that are all one value count as if the rows of a cluster were copies.
            constant = weighted * self._is_constant(codes[k])[:, None]
            copies = run_sums(constant.take(model.order, axis=2), model.sizes)
            least = _squared(copies) + unseen[k] * _squared(weighted - constant)
            found.append([_squared(scores), _squared(weighted), least])
        return Covariances(*map(np.concatenate, zip(*found, strict=True)))

    def _is_constant(self, codes: Ints) -> Bools:
        """Flag the rows of cells that are all one value. They show no variance, but may have it."""
        cells, sizes = self._cells, np.bincount(self._cells)
        order = np.argsort(cells, kind="stable")
        first = order[np.cumsum(sizes) - sizes]
        differing = run_sums(1.0 * (codes != codes[:, first[cells]])[:, order], sizes)
        return (differing == 0)[:, cells]

    def coordinates(self, representers: Floats) -> Floats:
        """Give those of the estimates whose weights ``u`` these parameters predict."""
        return self._model.coordinates(representers)

    def directions(self, representers: Floats) -> Floats:
        """Give the `coordinates` a length of 1."""
        found = self.coordinates(representers)
        return found / np.maximum(np.linalg.norm(found, axis=-1, keepdims=True), 1e-300)

    def moments(self, directions: Floats) -> Moments:
        """Give Bell and McCaffrey's for sets of orthonormal directions: (sets, q, columns)."""
        mean, df = moments(self._design, directions[None])
        return Moments(mean[0], np.clip(df[0], 1, self._model.model.df_resid))


def _squared(roots: Floats) -> Floats:
    return roots @ roots.swapaxes(1, 2)


def of_contrasts(covariances: Covariances, directions: Floats, expected: Moments) -> Floats:
    """Give D for each direction: (batch, directions)."""
    sandwich, model, least = (dot(directions @ part, directions) for part in covariances)
    model = np.maximum(model, 1e-300)
    # What clusters that fit themselves cannot show, the model supplies.
    found = sandwich / model + 1 - expected.mean[:, 0, 0]
    return np.maximum(found, np.maximum(least / model, _LEAST))


def of_term(covariances: Covariances, directions: Floats, expected: Moments) -> Floats:
    """Give the matrix that takes the place of D for several directions: (batch, q, q)."""
    sandwich, model, least = (directions @ part @ directions.T for part in covariances)
    values, axes = np.linalg.eigh(model)
    whiten = (axes / np.sqrt(np.maximum(values, 1e-300))[:, None]) @ axes.swapaxes(1, 2)
    eye = np.eye(len(directions))
    found, least = whiten @ sandwich @ whiten + eye - expected.mean, whiten @ least @ whiten
    is_low = np.einsum("bqq->b", found - least) < 0
    return np.where(is_low[:, None, None], least, found) + _LEAST * eye
