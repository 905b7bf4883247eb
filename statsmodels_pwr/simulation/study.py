"""The design of a simulated study, and the responses drawn from it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import wrap_non_picklable_objects

from .._arguments import choice, count
from .._limits import check_size
from .._typing import Floats, Ints
from ..design.build import design_from_arrays
from ..design.matrix import DesignMatrix

Sampler = Callable[[np.random.Generator, tuple[int, int]], Any]

# Each has median 0, so that a scale does not move a group.
_ERRORS: dict[str, Sampler] = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "lognormal": lambda rng, size: rng.lognormal(size=size) - 1,
    "cauchy": lambda rng, size: rng.standard_cauchy(size),
    "exponential": lambda rng, size: rng.standard_exponential(size) - np.log(2),
    "laplace": lambda rng, size: rng.laplace(size=size),
    "t3": lambda rng, size: rng.standard_t(3, size),
    "uniform": lambda rng, size: rng.uniform(-1, 1, size),
}


def numbers(name: str, values: Any, length: int | None = None) -> Floats:
    """Check finite numbers; one number stands for `length` equal ones."""
    try:
        array = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise TypeError(f"Expected numbers for {name}, got {values!r}.") from None
    if array.ndim != 1 or not np.isfinite(array).all():
        raise ValueError(f"Expected a list of finite numbers for {name}, got {values!r}.")
    if length is not None and len(array) not in (1, length):
        raise ValueError(f"Expected 1 or {length} values for {name}, got {len(array)}.")
    return array if length is None else np.resize(array, length)


def _from_scipy(distribution: Any, rng: np.random.Generator, size: tuple[int, int]) -> Any:
    if hasattr(distribution, "rvs"):
        draws = distribution.rvs(size=size, random_state=rng)
    else:
        draws = distribution.sample(size, rng=rng)
    if not hasattr(distribution, "median"):
        return draws
    # A mean of 0 shows that the user has chosen the centre.
    middle = distribution.median()
    return draws if abs(distribution.mean()) <= 1e-9 * abs(middle) else draws - middle


def _called(name: str, form: str, function: Callable[..., Any], *arguments: Any) -> Floats:
    try:
        return np.asarray(function(*arguments), dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"Could not draw {name}: {error}. A function must have the form {form}, and a "
            "scipy distribution needs its parameters, as in stats.t(3)."
        ) from error


def sampler(errors: Any) -> Sampler:
    """Turn a name, a scipy distribution or a function into a function."""
    if hasattr(errors, "rvs") or (hasattr(errors, "sample") and hasattr(errors, "cdf")):
        return partial(_from_scipy, errors)
    function = errors if callable(errors) else _ERRORS[choice("errors", errors, _ERRORS)]
    # The multiprocessing back end cannot send a lambda on its own.
    return wrap_non_picklable_objects(function, keep_wrapper=True)


class Study:
    """Fixed groups, covariates and blocks, with random errors."""

    def __init__(
        self,
        means: Floats,
        sizes: Ints,
        *,
        covariates: Any,
        slopes: Any,
        blocks: int | bool | None,
        errors: Sampler,
        scale: Floats,
        cluster_size: int,
        icc: float,
        rng: np.random.Generator,
    ) -> None:
        groups = np.repeat(np.arange(len(means)), sizes * cluster_size)
        x = _covariates(covariates, groups, rng)
        exog = pd.DataFrame(x, columns=[f"x{k + 1}" for k in range(x.shape[1])])
        if blocks is not None and blocks is not False:
            place = np.concatenate([np.arange(size) for size in sizes]).repeat(cluster_size)
            exog["block"] = pd.Categorical(
                place if blocks is True else place % count("blocks", blocks)
            )
        # Any response that varies will do: only the design is kept.
        rows = np.arange(len(groups))
        cluster = rows // cluster_size if cluster_size > 1 else None
        design = design_from_arrays(rows, groups, exog, "raise", cluster, None)
        self._cluster_size, self._icc = cluster_size, icc
        self.matrix = DesignMatrix(design)
        self._expected = means[groups] + x @ numbers("slopes", slopes, x.shape[1])
        self._errors, self._scale = errors, scale[groups]

    def draw(self, rng: np.random.Generator, replicates: int) -> Floats:
        """Draw responses."""
        rows, size = len(self._expected), self._cluster_size
        errors = self._draw(rng, (replicates, rows))
        if size > 1:
            shared = self._draw(rng, (replicates, rows // size)).repeat(size, axis=1)
            errors = np.sqrt(1 - self._icc) * errors + np.sqrt(self._icc) * shared
        return self._expected + self._scale * errors

    def _draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        errors = _called("errors", "f(rng, size)", self._errors, rng, shape)
        if errors.shape != shape or not np.isfinite(errors).all():
            raise ValueError(
                f"Expected errors(rng, size) to give finite numbers of shape {shape}, got "
                f"{np.isfinite(errors).sum()} finite ones in shape {errors.shape}."
            )
        return errors


def _covariates(covariates: Any, groups: Ints, rng: np.random.Generator) -> Floats:
    if covariates is None or (np.isscalar(covariates) and covariates == 0):
        return np.empty((len(groups), 0))
    if np.isscalar(covariates):
        check_size(len(groups), count("covariates", covariates), "The study")
        return rng.standard_normal((len(groups), count("covariates", covariates)))
    if callable(covariates):
        covariates = _called("covariates", "f(rng, groups)", covariates, rng, groups.copy())
    x = np.array(covariates, dtype=float, ndmin=1)
    if not np.isfinite(x).all():
        raise ValueError("Expected finite covariates, but some are missing or infinite.")
    if x.ndim > 2 or len(x) != len(groups):
        raise ValueError(f"Expected covariates with {len(groups)} rows, got shape {x.shape}.")
    return x.reshape(len(groups), -1)
