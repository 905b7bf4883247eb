"""Classify the terms of a model by their relation to the groups."""

import itertools
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from .coding import Term, spans_levels
from .columns import factorize
from .spec import Factor
from .variables import Variable


class Model(NamedTuple):
    """The terms, and the role of each variable in them."""

    terms: list[Term]
    groups: Factor
    # The codes of every categorical variable.
    factors: dict[Variable, Factor]
    compared: set[Variable]
    # The compared variables, and those in interactions that only recode them.
    own: set[Variable]
    covariates: dict[Variable, Floats]
    absorbed: Variable | None

    @property
    def nuisance_terms(self) -> list[Term]:
        """The terms that hold more than the groups."""
        return [term for term in self.terms if not self.compared.issuperset(term)]

    @property
    def interactions(self) -> list[Term]:
        """The nuisance terms that involve the groups."""
        return [term for term in self.nuisance_terms if self.own.intersection(term)]


def classify(terms: list[Term], compared: dict[Variable, Factor], groups: Factor) -> Model:
    """Give each variable its role."""
    others = [v for v in dict.fromkeys(itertools.chain(*terms)) if v not in compared]
    factors = {
        v: factorize(v.column, v.expression.name, v.levels) for v in others if v.numbers is None
    }
    own = set(compared)
    for v in others:
        values = factors[v].codes[None] if v.numbers is None else v.numbers
        if any(v in term and len(term) > 1 for term in terms) and _follows(values, groups):
            own.add(v)
    covariates = {v: v.numbers for v in others if v.numbers is not None and v not in own}
    if not any(compared.keys() & term and not covariates.keys() & term for term in terms):
        text = next(iter(compared)).expression.text
        raise ValueError(
            f"{text} appears only with a covariate, so the groups have no level of their "
            f"own. Add the term {text}, or use * in place of :."
        )
    absorbed = _choose_absorbed(terms, factors)
    return Model(terms, groups, factors | compared, set(compared), own, covariates, absorbed)


def _follows(values: np.ndarray, groups: Factor) -> bool:
    """Whether a variable only recodes the groups, as a dose does its arm."""
    per_group = groups.by_level(values)
    return bool(np.ptp(per_group, axis=1).any() and (per_group[:, groups.codes] == values).all())


def _choose_absorbed(terms: list[Term], factors: dict[Variable, Factor]) -> Variable | None:
    """Find the largest factor that is only a main effect, with all its contrasts."""
    additive = [
        variable
        for variable, factor in factors.items()
        if [term for term in terms if variable in term] == [(variable,)]
        and spans_levels(variable, factor)
    ]
    return max(additive, key=lambda variable: len(factors[variable].levels), default=None)
