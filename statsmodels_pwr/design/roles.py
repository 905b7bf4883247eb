"""Classify the terms of a model by their relation to the groups."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from ..linear.layout import cross_codes, is_nested
from ..reading.levels import Factor, factorize
from ..reading.variables import Variable
from .coding import Term, spans_levels

Pairs = set[tuple[Variable, Variable]]


class Model(NamedTuple):
    """The terms, and the role of each variable in them."""

    terms: list[Term]
    groups: Factor
    # The codes of every categorical variable.
    factors: dict[Variable, Factor]
    compared: set[Variable]
    # The compared variables, and those in interactions that only recode them.
    grouping: set[Variable]
    covariates: dict[Variable, Floats]
    absorbed: Variable | None
    # The other factors, in sets whose levels do not all occur together; and (inner, outer).
    linked: list[list[Variable]]
    nested: Pairs

    @property
    def nuisance_terms(self) -> list[Term]:
        """The terms that hold more than the groups."""
        return [term for term in self.terms if not self.compared.issuperset(term)]

    def grouping_in(self, term: Term) -> set[Variable]:
        """Give the variables that keep a group's own value in its mean of a term."""
        # A term that only recodes the groups keeps its columns, so that it is refused.
        return self.compared if self.grouping.issuperset(term) else self.grouping

    @property
    def interactions(self) -> list[Term]:
        """The nuisance terms that involve the groups."""
        return [term for term in self.nuisance_terms if self.grouping.intersection(term)]


def classify(
    terms: list[Term],
    compared: dict[Variable, Factor],
    groups: Factor,
    fixed: set[Variable],
    strata: Variable | None = None,
) -> Model:
    """Give each variable its role. Those that are `fixed` at chosen values need columns."""
    others = [v for v in dict.fromkeys(itertools.chain(*terms)) if v not in compared]
    factors = {
        v: factorize(v.column, v.expression.name, v.levels) for v in others if v.numbers is None
    }
    grouping = set(compared)
    for v in others:
        values = factors[v].codes[None] if v.numbers is None else v.numbers
        if any(v in term and len(term) > 1 for term in terms) and _follows(values, groups):
            grouping.add(v)
    covariates = {v: v.numbers for v in others if v.numbers is not None and v not in grouping}
    if not any(compared.keys() & term and not covariates.keys() & term for term in terms):
        text = next(iter(compared)).expression.text
        raise ValueError(
            f"{text} appears only with a covariate, so the groups have no level of their "
            f"own. Add the term {text}, or use * in place of :."
        )
    linked, nested = _links(
        terms, {v: f for v, f in factors.items() if v not in grouping}, grouping
    )
    bound = {v for members in linked if not fixed.isdisjoint(members) for v in members}
    # Strata need no columns, and no other factor may take their place.
    free = {v: f for v, f in factors.items() if v not in bound and strata in (None, v)}
    absorbed = _choose_absorbed(terms, free)
    coded = factors | compared
    return Model(
        terms, groups, coded, set(compared), grouping, covariates, absorbed, linked, nested
    )


def _links(
    terms: list[Term], factors: dict[Variable, Factor], grouping: set[Variable]
) -> tuple[list[list[Variable]], Pairs]:
    """Find the factors that must be averaged together, as some of their cells do not exist."""
    pairs = itertools.permutations(factors, 2)
    nested = {(a, b) for a, b in pairs if _determines(factors[a], factors[b])}
    links = set(nested)
    used = {v: _terms_using(v, terms, nested) for v in factors}
    partners = {v for v in factors if any(grouping.intersection(term) for term in used[v])}
    for term in terms:
        inside = [v for v in term if v in factors]
        # The weights of what interacts with the groups define the effects, and must stay equal.
        keeps_weights = len(partners.intersection(inside)) > 1 and not grouping.intersection(term)
        if keeps_weights or not _has_empty_cells([factors[v] for v in inside]):
            continue
        for a, b in itertools.permutations(inside, 2):
            links.add((a, b))
            if (b, a) not in nested and _is_written_within(a, b, used, partners):
                nested.add((a, b))
    return _connected(list(factors), links), nested


def _terms_using(variable: Variable, terms: list[Term], nested: Pairs) -> set[Term]:
    """Find the terms that hold a factor, however it is written: each way determines the others."""
    same = {variable} | {b for a, b in nested if a is variable and (b, a) in nested}
    return {term for term in terms if same.intersection(term)}


def _has_empty_cells(factors: list[Factor]) -> bool:
    if len(factors) < 2:
        return False
    filled = cross_codes([factor.codes for factor in factors]).max() + 1
    return filled < math.prod(len(factor.levels) for factor in factors)


def _is_written_within(
    inner: Variable, outer: Variable, used: dict[Variable, set[Term]], partners: set[Variable]
) -> bool:
    """Whether `inner` occurs only with `outer`, or `outer` alone interacts with the groups."""
    return used[inner] < used[outer] or (outer in partners and inner not in partners)


def _connected(variables: list[Variable], links: Pairs) -> list[list[Variable]]:
    """Split variables into the sets that links join, keeping their order."""
    linked = {v: [v] for v in variables}
    for a, b in links:
        merged = [v for v in variables if v in linked[a] or v in linked[b]]
        linked |= dict.fromkeys(merged, merged)
    return [members for v, members in linked.items() if members[0] is v]


def _determines(inner: Factor, outer: Factor) -> bool:
    """Whether each level of `inner` lies within one of `outer`."""
    return len(inner.levels) >= len(outer.levels) > 1 and is_nested(inner.codes, outer.codes)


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
