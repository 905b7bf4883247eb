"""The notes under a summary. Each is printed only where it applies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._messages import rows_named
from .record import Record

# In standard errors. Smaller misfits among three effects cannot change a reading.
_MISFIT = 0.5


def footnotes(record: Record) -> list[str]:
    """Say how to read the table."""
    design, alpha = record.design, record.alpha
    rate = "false discovery rate" if "fdr" in record.adjust.lower() else "familywise level"
    units = "steps between the categories" if design.categories else "the units"
    notes = [
        f"* Rejected at {rate} {alpha:g}. Intervals have {100 * (1 - alpha):.10g}% joint "
        "confidence.",
        f"Effects are {record.method.effects}, in {units} of {design.response_name}.",
    ]
    if design.nuisance.factors:
        notes.append("To compare another factor of the formula, name it with group=.")
    return [*notes, *record.method.notes, *_disagreements(record), *_limits(record)]


def _disagreements(record: Record) -> Iterator[str]:
    frame, found = record.frame, []
    holds_zero = (frame["ci_lower"] <= 0) & (frame["ci_upper"] >= 0)
    if (rows := frame["reject"] & holds_zero).any():
        cause = f"intervals are single-step, and {record.adjust} testing finds more"
        if record.adjust == "single-step":
            cause = "intervals have a scale of their own"
        found.append(
            f"A star stands beside an interval that holds 0 in {rows_named(frame.index, rows)}: "
            f"{cause}."
        )
    if (rows := ~frame["reject"] & ~holds_zero).any():
        found.append(
            f"An interval leaves out 0 without a star in {rows_named(frame.index, rows)}. Go by "
            "P adj."
        )
    if (rows := _worst_triangle(frame)).any():
        found.append(
            f"The effects of {rows_named(frame.index, rows)} do not add up, as each pair is "
            "ranked alone."
        )
    yield from found
    if found:
        yield f"With {record.method.agreeing}, the table agrees throughout."


def _worst_triangle(frame: pd.DataFrame) -> np.ndarray:
    """Flag the three pairs whose effects are furthest from adding up, if that is far."""
    codes, levels = pd.factorize(pd.concat([frame["group1"], frame["group2"]]))
    first, second = codes.reshape(2, -1)
    effect, error = np.full((2, len(levels), len(levels)), np.nan)
    effect[first, second], effect[second, first] = frame["effect"], -frame["effect"]
    error[first, second] = error[second, first] = frame["std_err"]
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
            "effect. With method='joint', every limit is finite."
        )
    if ((record.frame["std_err"] == 0) & ~record.is_unbounded).any():
        yield "A standard error of 0 comes from heavy ties. Report the interval instead."
