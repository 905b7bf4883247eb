"""A paragraph of method and results, for a paper."""

import re
from collections.abc import Iterator

import numpy as np

from .._messages import in_prose
from ..checks.assumptions import assumption_lines
from ..findings import anova
from ..findings.description import known_test
from ..methods.effect_scales import MEANS
from ..reading.response import LIMITS
from . import frames
from .finding import MOST_LISTED, where_adjusted
from .record import Record, comparisons_record
from .summary import compared, decisive, in_signs, in_units, printed_effects

_ADJUSTMENTS = {
    "closed": "closed testing",
    "single-step": "the single-step method of the largest statistic",
    "step-down": "the step-down method of the largest statistic",
    "bonferroni": "Bonferroni's method",
    "holm": "Holm's method",
    "sidak": "Šidák's method",
    "fdr_bh": "Benjamini and Hochberg's method, for the false discovery rate",
    "fdr_by": "Benjamini and Yekutieli's method, for the false discovery rate",
}


def _p(p: float, alpha: float) -> str:
    """Write a p-value as the APA does, with the digits that keep it on its side of `alpha`."""
    if p < 0.001 <= alpha or p > 0.999:
        return "p < .001" if p < 0.001 else "p > .999"
    return "p = " + decisive(p, alpha).removeprefix("0")


def _df(df: float) -> str:
    return f"{df:.1f}".removesuffix(".0")


def _f(f: float, q: float, df: float) -> str:
    return f"χ²({q:.0f}) = {f * q:.2f}" if np.isinf(df) else f"F({q:.0f}, {_df(df)}) = {f:.2f}"


def write_up(view: frames.View) -> str:
    """Describe the method and the results in one paragraph."""
    record = comparisons_record(view)
    parts = _method(view, record), _terms(view), _means(view), _comparisons(view, record)
    sentences = [sentence for part in parts for sentence in part]
    if doubts := [check.doubt for check in assumption_lines(view.analysis).values() if check.doubt]:
        sentences.append(f"Checks suggested that {'; and that '.join(doubts)}.")
    text = re.sub(r"\b(p [=<]) 0\.", r"\1 .", " ".join(sentences))
    # A reader of the paper knows no formula.
    return re.sub(r"(?<![\w.])C\((\w+)\)", r"\1", text)


def _method(view: frames.View, record: Record) -> Iterator[str]:
    method, design, lines = view.analysis.method, record.design, record.method.lines
    outcome, options, (what, *how) = design.outcome, method.options, compared(design, record.family)
    size = f"N = {design.nobs:,}"
    if outcome.events is not None:
        size += f", with {outcome.events.sum():,} events"
    elif outcome.units is not None:
        size += f" trials in {outcome.counted_rows:,} sets"
    if design.n_dropped:
        size += f", after {design.n_dropped:,} with missing values were left out"
    subject = method.effects.subject.format(method.outcome).rpartition(" ")[0]
    others = [term for term, kind in design.nuisance.terms.items() if kind != "interaction"]
    others += ["interactions"] * (len(others) < len(design.nuisance.terms))
    terms = f", adjusting for {in_prose(others)}," if others else ""
    how = [what, *how] if design.grid.slope else how[len(design.groups.levels) == 2 :]
    yield (
        f"We compared {subject} between the {len(design.groups.levels)} levels of "
        f"{design.groups.name} ({'; '.join([size, *how])}){terms} by {method.prose}."
    )
    if outcome.kind == LIMITS:
        tied = lines["Detection limits"].replace(" are ", " were ").replace(" is ", " was ")
        yield f"Because of detection limits, {tied}."
    if method.fits_all_rows and record.method.effects is not method.effects:
        yield "For these data, that fit equalled least squares."
    elif not method.fits_all_rows and options.scores != "wilcoxon":
        yield f"The scores were: {lines['Scores']}."
    if design.clusters is not None:
        yield f"The rows lay in {design.clusters.codes.max() + 1:,} clusters."
    if "Variance" in lines:
        yield f"The variance was {lines['Variance'].replace(' (auto)', '')}."
    elif method.fits_all_rows and not method.effects.is_ratio:
        yield {
            True: "Equal variances were assumed.",
            False: "Equal variances were not assumed.",
            "auto": "Variances were pooled only as far as the data showed them to agree.",
        }[options.equal_var]
    if options.dist == "permutation":
        yield f"P-values came from {lines['Distribution']}."
    if record.direction or record.margin:
        yield f"The null hypothesis was {in_signs(record)}."
    if options.adjust == "none":
        yield "P-values and intervals were not adjusted for multiple comparisons."
    elif len(record.family) > 1:
        known = known_test(method)
        by = f"by {known or _ADJUSTMENTS.get(options.adjust, options.adjust)}".replace(
            "by as", "as"
        )
        source = "Bonferroni's method" if record.is_equivalence else "their joint distribution"
        yield f"P-values were adjusted for {len(record.family)} comparisons {by}."
        yield f"The intervals are simultaneous, by {source}."


def _terms(view: frames.View) -> Iterator[str]:
    """Give the tests of the highest terms that hold the groups, if the method has them."""
    analysis, terms = view.analysis, view.analysis.design.model_terms
    if not analysis.method.fits_all_rows or terms is None or analysis.method.options.margin:
        return
    method, fit = analysis.model_fit
    try:
        hypotheses = anova.hypotheses(method.matrix, terms, 2)
        held = {name: set(terms.terms.get(name, terms.group_codes)) for name in hypotheses}
        hypotheses = {
            name: hypothesis
            for name, hypothesis in hypotheses.items()
            if hypothesis.df
            and held[name] & terms.group_codes.keys()
            and not any(other > held[name] for other in held.values())
        }
        table = anova.term_table(method, fit, hypotheses, full=True)
    except ValueError:
        return
    for name, row in table.dropna(subset="pvalue").iterrows():
        size = f"{row.get('partial_eta_sq', np.nan):.2f}".removeprefix("0")
        size = f", partial η² {'=' if method.effects is MEANS else '≈'} {size}" * (size != "nan")
        kind = "interaction" if len(terms.terms.get(str(name), ())) > 1 else "effect of"
        test = _f(row["F"], row["df_num"], row["df_denom"])
        yield (
            f"The {kind} {name} was {'not ' * bool(row['pvalue'] > view.alpha)}significant, "
            f"{test}, {_p(row['pvalue'], view.alpha)}{size}."
        )


def _means(view: frames.View) -> Iterator[str]:
    analysis, design = view.analysis, view.analysis.design
    has_means = len(design.categories) < 3 and design.outcome.kind != LIMITS
    if not (has_means and analysis.method.fits_all_rows) or analysis.method.caveat_of_means:
        return
    if design.grid.slope is not None or design.grid.sizes.size > MOST_LISTED:
        return
    if np.isnan((means := analysis.means).estimate).any():
        return
    method, fit = analysis.model_fit
    values = np.array([means.estimate, *means.limits(view.alpha)])
    texts = in_units(values, 3, np.median(values[2] - values[1]))
    names = design.mean_names if design.grid.keys else design.group_names
    items = [
        f"{value} in {name} ({view.confidence} CI [{low}, {high}])"
        for name, value, low, high in zip(names, *texts, strict=True)
    ]
    levels = "adjusted " * bool(design.nuisance.terms) + method.levels(fit)
    yield f"The {levels} were {in_prose(items)}."
    yield from filter(None, [where_adjusted(design).replace(" are ", " were ", 1)])


def _comparisons(view: frames.View, record: Record) -> Iterator[str]:
    frame, tests = record.frame, view.analysis.tests
    effect, *_, lower, upper = printed_effects(record, record.shown, 3)
    has_statistic = (
        view.analysis.method.fits_all_rows and view.analysis.method.options.dist != "permutation"
    )
    name = "estimate" if record.measure.heading == "effect" else record.measure.heading

    def described(k: int) -> str:
        symbol = f"t({_df(tests.df[k])})" if np.isfinite(tests.df[k]) else "z"
        return (
            f"{record.labels[k]} ({name} {effect[k]}, "
            + f"{record.confidence} CI [{lower[k]}, {upper[k]}], "
            + f"{symbol} = {tests.statistic[k]:.2f}, " * has_statistic
            + f"{_p(frame['pvalue_adj'].iloc[k], view.alpha)})"
        )

    yield record.measure.note
    for is_found in (True, False):
        rows = np.flatnonzero(frame["reject"] == is_found)
        is_listed = len(rows if is_found else frame) <= MOST_LISTED
        where = (
            in_prose(map(described, rows.tolist()))
            if is_listed and len(rows)
            else f"{len(rows)} of the {len(frame)} comparisons"
        )
        if len(rows):
            yield f"{record.claim} was {'' if is_found else 'not '}shown in {where}."
