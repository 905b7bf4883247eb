"""The finding in a sentence, and where it holds."""

from collections.abc import Iterator

import numpy as np

from .._messages import in_prose
from ..design.spec import Design, short_values
from ..findings.analysis import Analysis
from ..findings.transforms import transform_of
from . import frames
from .record import Record

# Beyond this many, comparisons or means are counted and not listed.
MOST_LISTED = 10


def finding(view: frames.View, record: Record) -> str:
    """Say what the comparisons show, and no more."""
    found, design = np.flatnonzero(record.frame["reject"]), record.design
    is_short = len(found) <= MOST_LISTED
    if not len(found):
        text = _nothing_shown(record)
    elif is_short and record.family.is_pair.all() and record.margin is None:
        text = _higher(view.analysis, record)
        if view.back_transform:
            text = text.replace(design.response_name, transform_of(design.response_name).argument)
    else:
        where = (
            in_prose(np.array(record.labels)[found]) if is_short else f"{len(found)} comparisons"
        )
        text = f"{record.claim} is shown in {where}."
    return " ".join([text, *_scope(view.analysis)])


def _nothing_shown(record: Record) -> str:
    if record.margin:
        return f"{record.claim} is not shown in any comparison."
    name, what = record.design.groups.name, "No contrast is shown to differ from 0"
    if record.family.control is not None:
        what = f"No level of {name} is shown to differ from the control"
    elif record.family.is_pair.all():
        what = f"No difference is shown in any compared pair of {name}"
    what += " in the tested direction" * bool(record.direction)
    return f"{what}. That does not show that they are alike: see the intervals."


def _scope(analysis: Analysis) -> Iterator[str]:
    """Say where a finding holds, if the groups may differ otherwise elsewhere."""
    nuisance, grid = analysis.design.nuisance, analysis.design.grid
    if grid.slope is not None:
        return
    fixed = {name: value for name, value in grid.strata[0].items() if name not in grid.keys}
    places = [f"{name} = {short_values([value])[0]}" for name, value in fixed.items()]
    if places := places + [f"the mean of {name}" for name in nuisance.at_means]:
        yield f"This is at {in_prose(places)}."
    if averaged := [name for name in nuisance.averaged_over if name not in grid.strata[0]]:
        yield f"This is an average over {in_prose(averaged)}; for each level, pass by=."
    if analysis.slopes_note:
        yield "This is an average, as the slopes differ."


def where_adjusted(design: Design) -> str:
    """Say how the other terms stand in the adjusted means."""
    terms, fixed, parts = design.model_terms, design.grid.strata[0], []
    if terms is None or design.grid.slope is not None:
        return ""
    free = {row for source in terms.sources if source.name not in fixed for row in source.rows}
    if names := [name for name, rows in terms.covariate_rows.items() if rows[0] in free]:
        parts.append(f"at the mean of {in_prose(names)}")
    if names := [factor.name for factor in design.nuisance.factors if factor.name not in fixed]:
        parts.append(f"averaged over {in_prose(names)} with {design.grid.weights} weights")
    return f"Adjusted values are {', '.join(parts)}." if parts else ""


def _higher(analysis: Analysis, record: Record) -> str:
    design, family, method = record.design, record.family, analysis.method
    labels, strata = design.group_names, design.grid.short_labels
    lower: dict[tuple[int, int], list[str]] = {}
    for k in np.flatnonzero(record.frame["reject"]):
        pair = [side[k] % len(labels) for side in family.pairs]
        high, low = pair if analysis.tests.statistic[k] > 0 else pair[::-1]
        lower.setdefault((family.strata[k], high), []).append(labels[low])
    higher: dict[tuple[int, str], list[str]] = {}
    for (s, high), others in sorted(lower.items()):
        higher.setdefault((s, in_prose(others)), []).append(labels[high])
    clauses = [
        f"in {in_prose(highs)} than in {others}" + f" (at {strata[s]})" * bool(strata[s])
        for (s, others), highs in higher.items()
    ]
    subject = method.effects.subject.format(method.outcome)
    if (slope := design.grid.slope) is not None:
        subject = f"the slope in {slope} is"
    start = "After adjustment, " if design.nuisance.terms else "The tests show that "
    return f"{start}{subject} higher {'; and '.join(clauses)}."
