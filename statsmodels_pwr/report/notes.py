"""The notes under a summary. Each is printed only where it applies."""

from collections.abc import Iterator

import numpy as np

from .._limits import MAX_GROUPS
from .._messages import SAFE_CALL, rows_named
from .._typing import Bools
from .hypothesis import in_words
from .record import Record

# In standard errors. Smaller misfits among three effects cannot change a reading.
_MISFIT = 0.5


def footnotes(record: Record) -> list[str]:
    """Say how to read the table."""
    design, alpha = record.design, record.alpha
    rate = "false discovery rate" if "fdr" in record.adjust.lower() else "familywise level"
    notes = [
        f"* Rejected at {rate} {alpha:g}. Intervals have {record.confidence} joint confidence.",
        *in_words(record),
        record.measure.note,
    ]
    if any(factor.name not in design.grid.strata[0] for factor in design.nuisance.factors):
        notes.append("To compare another factor of the formula, name it with group=.")
    return [*notes, *record.method.notes, *_disagreements(record), *_limits(record)]


def _disagreements(record: Record) -> Iterator[str]:
    names, rejected, found = record.frame.index, record.frame["reject"].to_numpy(), []
    null = "the margin" if record.margin else f"{record.measure.null:g}"
    if (rows := rejected & record.holds_null).any():
        cause = f"intervals are single-step, and {record.adjust} testing finds more"
        if record.adjust == "single-step" or record.measure.null == 0.5:
            cause = "intervals have a scale of their own"
        where = rows_named(names, rows)
        found.append(f"A star stands beside an interval that holds {null} in {where}: {cause}.")
    if (rows := ~rejected & ~record.holds_null).any():
        where = rows_named(names, rows)
        found.append(f"An interval leaves out {null} without a star in {where}. Go by P adj.")
    if record.measure.null == 0.5:
        # No method's tests are those of the probabilities.
        yield from found
        return
    if (rows := _worst_triangle(record)).any():
        where = rows_named(names, rows)
        found.append(f"The effects of {where} do not add up, as each pair is ranked alone.")
    yield from found
    if found:
        yield f"For a table that agrees throughout, run another test: {record.method.agreeing}."


def _worst_triangle(record: Record) -> Bools:
    """Flag the three pairs whose effects are furthest from adding up, if that is far."""
    family, (first, second) = record.family, record.family.pairs
    found, sd, *_ = record.shown
    if record.measure.heading == "ratio":
        found, sd = np.log(found), sd / found
    if (
        record.method.effects != "shifts"
        or not family.is_pair.all()
        or family.n_groups > MAX_GROUPS
    ):
        return np.zeros(len(family), dtype=bool)
    effect, error = np.full((2, family.n_groups, family.n_groups), np.nan)
    effect[first, second], effect[second, first] = found, -found
    error[first, second] = error[second, first] = sd
    misfit = np.abs(effect[:, :, None] + effect[None] - effect[:, None, :])
    unit = (error[:, :, None] + error[None] + error[:, None, :]) / 3
    ratio = np.divide(misfit, unit, out=np.zeros(misfit.shape), where=unit > 0)
    corners = np.unravel_index(ratio.argmax(), ratio.shape)
    return np.isin(first, corners) & np.isin(second, corners) & (ratio.max() > _MISFIT)


def _limits(record: Record) -> Iterator[str]:
    if record.is_unbounded.any():
        causes = "too few rows"
        if len(record.design.nuisance.covariates):
            causes += " or too little overlap in the covariates"
        yield (
            f"An infinite limit means that the pair has {causes} for this test to bound the "
            f"effect. With {SAFE_CALL}, every limit is finite."
        )
    if (record.shown[2] == record.shown[3]).any():
        yield (
            "An interval of no width comes from ties, and is no sign of precision. Report "
            f"superiority(), or use {SAFE_CALL}."
        )
    elif ((record.shown[1] == 0) & ~record.is_unbounded).any():
        yield "A standard error of 0 comes from ties, or groups far apart. Report the interval."
