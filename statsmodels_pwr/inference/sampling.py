"""
Normal tails of the maximum of ``A @ z``, over many sets of rows, by quasi-Monte Carlo.

`TailSample` has a small relative error everywhere, and `body_sf` a small
absolute error. Both share one sample among all sets, and use fixed seeds.
"""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial

import numpy as np
from scipy import sparse, special
from scipy.interpolate import CubicSpline
from scipy.stats import qmc

from .._typing import Bools, Floats
from .curves import grid, marginal_sf

_KNOTS = np.array([0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 6, 7.5, 9])
_TAIL_DRAWS = 2**12
_BLOCK, _CONTROLLED_BLOCK = 2**13, 2**10
_MIN_BLOCKS, _MAX_DRAWS, _MOST_DRAWN = 8, 2**22, 2**25
_TARGET_ERROR = 3e-4
_BINS_PER_UNIT, _REACH = 128, 8
_LEVELS = 2**14
_STRIP = 128

_Plan = list[tuple[bool, list[int]]]


@cache
def _quantiles() -> Floats:
    """Tabulate the normal quantiles: looking them up is ten times faster than computing them."""
    return special.ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS).astype(np.float32)


def _normals(dimension: int, count: int, seed: int) -> Iterator[Floats]:
    """Yield blocks of quasi-random standard normals, one column a draw, in one buffer."""
    engine = qmc.Sobol(dimension, seed=seed)
    quantiles = _quantiles()
    levels = np.empty((count, dimension), dtype=np.intp)
    block = np.empty((count, dimension), dtype=np.float32)
    while True:
        np.multiply(engine.random(count), _LEVELS, out=levels, casting="unsafe")
        yield quantiles.take(levels, out=block, mode="wrap").T


def _operator(loadings: sparse.csr_matrix, count: int) -> Callable[[Floats], Floats]:
    """Multiply `count` draws by the loadings, in the faster form, into one buffer."""
    single = loadings.astype(np.float32)
    product = np.empty((single.shape[0], count), dtype=np.float32)
    if single.nnz >= 0.03 * np.prod(single.shape):
        return partial(np.matmul, single.toarray(), out=product)

    def multiply(z: Floats) -> Floats:
        # In strips that stay in the cache.
        for k in range(0, count, _STRIP):
            product[:, k : k + _STRIP] = single @ z[:, k : k + _STRIP]
        return product

    return multiply


def _plan(members: Bools) -> _Plan:
    """List each set's rows: only its new ones, if it builds on the set before."""
    builds = np.append(False, ~(members[:-1] > members[1:]).any(axis=1))
    new = members & ~(np.roll(members, 1, axis=0) & builds[:, None])
    return [(bool(b), np.flatnonzero(row).tolist()) for b, row in zip(builds, new, strict=True)]


def _running(values: np.ndarray, plan: _Plan, combine: np.ufunc) -> Iterator[np.ndarray]:
    """Combine the rows of each set in turn, into one buffer."""
    result = np.empty_like(values[0])
    for builds, rows in plan:
        if len(rows) == len(values):
            yield combine.reduce(values, axis=0, out=result)
            continue
        if not builds:
            result[:] = values[rows[0]]
        for row in rows:
            combine(result, values[row], out=result)
        yield result


class TailSample:
    """
    Importance sampling for a union of half-spaces (Owen, Maximov and Chertkov, 2017).

    Each draw is conditioned on one statistic exceeding x, and weighted by one
    over the number that do. For any set, the weighted share of draws in which it
    exceeds x, over the sum of its members' shares, estimates its tail over its
    Bonferroni bound.
    """

    def __init__(self, loadings: sparse.csr_matrix, two_sided: bool) -> None:
        self._two_sided = two_sided
        count, dimension = loadings.shape
        normals = next(_normals(dimension + 2, _TAIL_DRAWS, seed=1))
        uniform = special.ndtr(normals[:2].astype(float))
        # Order and sign the rows by their content, so that group names cannot matter.
        key = loadings @ np.sqrt(np.arange(2.0, dimension + 2))
        sign = np.where(key < 0, -1.0, 1.0) if two_sided else np.ones(count)
        forced = np.argsort((key * sign).round(9))[(uniform[0] * count).astype(np.intp)]
        operator, draws = _operator(loadings, _TAIL_DRAWS), np.arange(_TAIL_DRAWS)
        slope = operator((loadings[forced].toarray().T * sign[forced]).astype(np.float32)).copy()
        rest = operator(normals[2:])
        rest -= slope * (rest[forced, draws] * slope[forced, draws])

        self._hits = np.empty((count, len(_KNOTS), _TAIL_DRAWS // 8), dtype=np.uint8)
        self._weights = np.empty((len(_KNOTS), _TAIL_DRAWS), dtype=np.float32)
        self._shares = np.empty((count, len(_KNOTS)))
        z = np.empty_like(rest)
        for k, x in enumerate(_KNOTS):
            excess = -special.ndtri(uniform[1] * special.ndtr(-x))
            np.multiply(slope, excess.astype(np.float32), out=z)
            z += rest
            hit = (np.abs(z, out=z) if two_sided else z) >= np.float32(x)
            hit[forced, draws] = True
            self._hits[:, k] = np.packbits(hit, axis=1)
            z[:] = hit
            self._weights[k] = 1 / z.sum(axis=0)
            self._shares[:, k] = z @ self._weights[k]

    def sf(self, x: Floats, members: Bools) -> Floats:
        """Estimate each set's tail at `x`."""
        union = np.empty((len(members), len(_KNOTS)))
        for k, bits in enumerate(_running(self._hits, _plan(members), np.bitwise_or)):
            union[k] = np.einsum("kd,kd->k", np.unpackbits(bits, axis=1), self._weights)
        shares = members @ self._shares
        overlap = np.divide(union, shares, out=np.ones_like(union), where=shares > 0)
        ratio = np.exp(CubicSpline(_KNOTS, np.log(overlap), axis=1)(np.maximum(x, 0)))
        bound = members.sum(axis=1)[:, None] * marginal_sf(x, np.inf, self._two_sided)
        return np.minimum(ratio * bound, 1)


def body_sf(
    loadings: sparse.csr_matrix,
    members: Bools,
    focus: Floats,
    two_sided: bool,
    control: sparse.csr_matrix | None = None,
) -> Floats:
    """
    Estimate each set's tail on the `grid` by sampling directions and integrating the radius.

    A set is sampled until its standard error is small at its `focus`, or
    everywhere if that is NaN. So its result does not depend on the other sets.
    With the loadings of a `control`, estimate only the excess over that one's tail,
    which takes far fewer draws if the two are alike.
    """
    dimension, size = loadings.shape[1], _BLOCK if control is None else _CONTROLLED_BLOCK
    # Keeps the draws and the statistics of a block within some hundred megabytes.
    size = min(size, 2 ** int(np.log2(_MOST_DRAWN / max(loadings.shape))))
    low = 0 if two_sided else -_REACH
    n_bins = (_REACH - low) * _BINS_PER_UNIT
    x, kernel = grid(two_sided), _kernel(dimension, two_sided)
    probes = np.flatnonzero(x < 5)[::8]
    probe_kernel = np.ascontiguousarray(kernel[:, probes])
    is_watched = ~(np.abs(x[probes] - focus[:, None]) > 0.15)
    sides = [(1, loadings)] if control is None else [(1, loadings), (-1, control)]

    def prepare(sets: Bools) -> tuple[list[Callable[[Floats], Floats]], _Plan]:
        used = sets.any(axis=0)
        return [_operator(side[used], size) for _, side in sides], _plan(sets[:, used])

    normals = _normals(dimension, size, seed=2)
    counts, drawn = np.zeros((len(members), n_bins)), np.zeros((len(members), 1))
    sums, squares = np.zeros((2, len(members), len(probes)))
    live, (operators, plan) = np.arange(len(members)), prepare(members)
    for done in range(1, _MAX_DRAWS // size + 1):
        z = next(normals)
        z *= _BINS_PER_UNIT * np.sqrt(dimension / np.einsum("kd,kd->d", z, z))
        block = np.zeros((len(live), n_bins))
        for (sign, _), operator in zip(sides, operators, strict=True):
            values = operator(z)
            if two_sided:
                np.abs(values, out=values)
            for k, top in enumerate(_running(values, plan, np.maximum)):
                bins = top if two_sided else np.maximum(top - np.float32(low * _BINS_PER_UNIT), 0)
                block[k] += sign * np.bincount(bins.astype(np.intp), minlength=n_bins)[:n_bins]
        drawn[live] += size
        counts[live] += block
        estimate = block @ probe_kernel / size
        sums[live] += estimate
        squares[live] += estimate**2
        if done >= _MIN_BLOCKS:
            variance = (squares[live] - sums[live] ** 2 / done) / (done * (done - 1))
            is_open = (variance * is_watched[live]).max(axis=1) > _TARGET_ERROR**2
            if not is_open.any():
                break
            if not is_open.all():
                live = live[is_open]
                operators, plan = prepare(members[live])
    return counts @ kernel / drawn


@lru_cache(maxsize=8)
def _kernel(dimension: int, two_sided: bool) -> Floats:
    low = 0 if two_sided else -_REACH
    tops = low + (np.arange((_REACH - low) * _BINS_PER_UNIT) + 0.5) / _BINS_PER_UNIT
    return _radial_kernel(tops, grid(two_sided), dimension)


def _radial_kernel(top: Floats, x: Floats, dimension: int) -> Floats:
    """Compute ``P(top * chi / sqrt(dimension) > x)``, one row for each `top`."""
    radii, step = np.linspace(0, 1 + 10 / np.sqrt(dimension), 4096, retstep=True)
    table = special.chdtrc(dimension, dimension * radii**2)
    # Linear interpolation, without the search that np.interp would make.
    place = np.clip(np.outer(1 / (step * top), x), 0, len(radii) - 1)
    below = place.astype(np.intp)
    place -= below
    place *= np.diff(table, append=0).take(below)
    place += table.take(below)
    place[top < 0] = 1 - place[top < 0]
    return place
