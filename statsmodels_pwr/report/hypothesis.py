"""State the hypothesis, in signs and in words."""

from .record import Record
from .transforms import find_transform

_ALTERNATIVES = {0: "!= {} (two-sided)", 1: "> {} (greater)", -1: "< {} (less)"}


def in_signs(record: Record) -> str:
    """Give the null hypothesis and the alternative."""
    first, second = _sides(record)
    sign = "/" if record.measure.heading == "ratio" else "-"
    effect = f"{first} {sign} {second}" if record.family.is_pair.all() else "contrast"
    low, high = (f"{end:.4g}" for end in record.tested)
    if record.margin is not None and record.margin.is_range:
        return f"{effect} <= {low} or >= {high}, against between them (equivalence)"
    return f"{effect} = {low}, against {_ALTERNATIVES[record.direction].format(low)}"


def in_words(record: Record) -> list[str]:
    """Say what a star claims where there is a margin, so that one of the wrong sign shows."""
    if (margin := record.margin) is None:
        return []
    slope = "'s slope" if record.design.grid.slope else ""
    first, second = (f"the {side}{slope}" for side in _sides(record))
    if not record.family.is_pair.all():
        first, second = "the contrast", "0"
    low, high = record.tested
    if margin.is_range:
        claim = (
            f"{first} is equivalent to {second}: the effect lies between {low:.4g} and {high:.4g}"
        )
    elif not record.direction:
        claim = f"the effect is not {low:.4g}"
    else:
        claim = f"{first} {_one_sided(record, second)}"
    transform = find_transform(record.design.response_name)
    if transform and transform.base and record.measure.heading != "ratio":
        ratios = " to ".join(f"{transform.base**end:.4g}" for end in dict.fromkeys(margin))
        claim += f". As a ratio of {transform.argument}, the margin is {ratios}"
    return [f"A star means that {claim}."]


def _one_sided(record: Record, second: str) -> str:
    assert record.margin is not None
    value, better = record.tested[0], "higher" if record.direction > 0 else "lower"
    side = "above" if record.margin.low > 0 else "below"
    is_superior = (record.margin.low > 0) == (record.direction > 0)
    claim = f"is less than {abs(value):.4g} {side} {second}, if at all"
    if is_superior:
        claim = f"is more than {abs(value):.4g} {side} {second}"
    if record.measure.heading == "ratio":
        claim = f"is {'over' if record.direction > 0 else 'under'} {value:.4g} times {second}"
    kind = "superiority by the margin" if is_superior else "non-inferiority"
    return f"{claim}: {kind}, where {better} is better"


def _sides(record: Record) -> tuple[str, str]:
    return ("first", "second") if record.family.control is None else ("treatment", "control")
