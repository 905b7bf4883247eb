"""
What a pickled model or result holds: its inputs and findings, as plain values.

The fields are named here, and no private class is stored, so the code behind them is
free to change. To change a field, raise `FORMAT` and convert the older states.
"""

from typing import Any

import numpy as np

from .design.matrix import DesignMatrix
from .design.spec import Blocks, Clusters, Covariate, Design, Grid, ModelTerms, Nuisance
from .findings.analysis import Analysis, Tests
from .inference.families import Family
from .inference.margins import Margin
from .inference.options import Options
from .methods import METHODS
from .methods.base import AdjustedMeans, Description, Estimates
from .reading.levels import Factor

FORMAT = 4

State = dict[str, Any]

_FIELDS: dict[type, str] = {
    Design: "response response_name categories groups nuisance index n_dropped grid model_terms "
    "clusters",
    Clusters: "columns codes",
    Grid: "strata keys weights offsets sizes codes slope derivatives",
    ModelTerms: "response terms group_codes absorbed sources factor_parts has_covariate at_values "
    "centres covariate_rows",
    Covariate: "name code values rows",
    Factor: "name codes levels is_alphabetical",
    Blocks: "factor names position contrast",
    Nuisance: "columns offsets names column_terms interactions group_slopes indicators covariates "
    "covariate_offsets terms blocks block_weights factors averaged_over at_means empty_cell",
    Options: "family direction scores align slopes adjust dist alpha n_resamples seed "
    "equal_var may_keep_ties margin",
    Margin: "low high",
    Family: "weights control kind names n_strata kept dropped",
    Analysis: "tests pvalue pvalue_raw critical_value aligned slopes description means "
    "is_too_coarse exports_superiority shows_superiority",
    AdjustedMeans: "estimate std_err df bounds",
    Tests: "statistic score_diff score_se scale df_denom distribution own_df",
    Description: "kind lines effects notes agreeing",
    Estimates: "effect sd limits",
}
# The fields that hold a record, or a list of them.
_RECORDS: dict[str, type] = {
    "groups": Factor, "factor": Factor, "factors": Factor, "blocks": Blocks, "nuisance": Nuisance,
    "family": Family, "tests": Tests, "description": Description, "grid": Grid,
    "model_terms": ModelTerms, "sources": Covariate, "means": AdjustedMeans,
    "margin": Margin, "clusters": Clusters,
}  # fmt: skip


def _dump(value: Any) -> Any:
    if isinstance(value, list):
        return [_dump(item) for item in value]
    if type(value) not in _FIELDS:
        return value
    return {name: _dump(getattr(value, name)) for name in _FIELDS[type(value)].split()}


def _load(kind: type | None, value: Any) -> Any:
    if kind is None or value is None:
        return value
    if isinstance(value, list):
        return [_load(kind, item) for item in value]
    # A field that an older format lacks takes its default.
    names = value.keys() & _FIELDS[kind].split()
    return kind(**{name: _load(_RECORDS.get(name), value[name]) for name in names})


def dump_design(design: Design) -> State:
    """Turn a design into plain values."""
    return {"format": FORMAT, "design": _dump(design)}


def load_design(state: State) -> Design:
    """Invert `dump_design`. A result's model is loaded first, so this check serves both."""
    if state["format"] > FORMAT:
        raise ValueError(
            f"This object was stored in format {state['format']}, and this release of "
            f"statsmodels-pwr reads up to format {FORMAT}. Upgrade the package."
        )
    design = state["design"]
    for migrate in _MIGRATIONS[state["format"] - 1 :]:
        design = migrate(design)
    return _load(Design, design)


def _design_from_format_1(design: State) -> State:
    count = int(design["response"].max()) + 1 if design["is_ordinal"] else 0
    blocks = design["nuisance"]["blocks"]
    levels = len(blocks["factor"]["levels"]) if blocks else 1
    nuisance = design["nuisance"] | {"block_weights": np.full(levels, 1 / levels)}
    grid = _dump(Grid.plain(np.bincount(design["groups"]["codes"]), len(nuisance["columns"])))
    categories = [str(code) for code in range(count)]
    return design | {"categories": categories, "nuisance": nuisance, "grid": grid, "outline": None}


def _design_from_format_2(design: State) -> State:
    terms = design["outline"]
    return design | {"model_terms": terms and terms | {"has_covariate": terms["loads"]}}


def _design_from_format_3(design: State) -> State:
    """Rename two fields. What format 3 held of unused columns is not among ours, and is shed."""
    terms, nuisance = design["model_terms"], design["nuisance"]
    return design | {
        "model_terms": terms and terms | {"at_values": terms["held"]},
        "nuisance": nuisance | {"at_means": nuisance["held_at"]},
    }


_MIGRATIONS = (_design_from_format_1, _design_from_format_2, _design_from_format_3)


def dump_analysis(analysis: Analysis, alpha: float) -> State:
    """Compute all that a summary shows, so that no later release mixes in its own figures."""
    method = analysis.method
    analysis.estimates(alpha)
    if analysis.exports_superiority:
        analysis.superiority(alpha)
    return {
        "format": FORMAT,
        "method": method.name,
        "options": _dump(method.options),
        "found": _dump(analysis),
        "estimates": {alpha: _dump(found) for alpha, found in analysis.known_estimates.items()},
        "chances": {alpha: _dump(found) for alpha, found in analysis.known_superiority.items()},
    }


def load_analysis(state: State, matrix: DesignMatrix) -> Analysis:
    """Invert `dump_analysis`."""
    state = _from_format_1(state) if state["format"] == 1 else state
    analysis = Analysis(METHODS[state["method"]](matrix, _load(Options, state["options"])))
    for name, value in state["found"].items():
        setattr(analysis, name, _load(_RECORDS.get(name), value))
    if state["found"].get("shows_superiority"):
        # Before format 4, the summary showed all that was exported.
        analysis.exports_superiority = True
    for alpha, found in state["estimates"].items():
        analysis.known_estimates[alpha] = _load(Estimates, found)
    for alpha, found in state["chances"].items():
        analysis.known_superiority[alpha] = _load(Estimates, found)
    return analysis


def _from_format_1(state: State) -> State:
    """Format 1 lacks the statistics. A named method keeps its results, so they are recomputed."""
    options, names = state["options"], ("effect", "sd", "limits")
    family = _dump(Family.of_pairs(**options["family"]))
    return {
        "method": options["method"],
        "options": options | {"family": family, "scores": state["scores"], "equal_var": True},
        "found": {name: value for name, value in state["found"].items() if name != "reject"},
        "estimates": {a: dict(zip(names, e, strict=True)) for a, e in state["estimates"].items()},
        "chances": {},
    }
