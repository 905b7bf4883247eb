"""
Turn pandas' labels into plain values and back, so that a pickle needs no pyarrow or pytz.

Such a label becomes a dict with the key ``"$"``, which names its kind.
"""

import datetime
from typing import Any

import numpy as np
import pandas as pd

KIND = "$"


def _zone(value: Any) -> str | float | None:
    """Give a time zone's name or, failing that, its offset in seconds."""
    if (zone := value.tzinfo) is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name or (value[0] if isinstance(value, pd.Index) else value).utcoffset().total_seconds()


def _in_zone(times: Any, zone: str | float | None) -> Any:
    if zone is None:
        return times
    fixed = None if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))
    return times.tz_localize("UTC").tz_convert(fixed or zone)


def _dump_index(index: pd.Index) -> dict[str, Any]:
    parts: dict[str, Any]
    if isinstance(index, pd.RangeIndex):
        parts = {KIND: "range", "values": (index.start, index.stop, index.step)}
    elif isinstance(index, pd.MultiIndex):
        levels, codes = list(map(_dump_index, index.levels)), list(map(np.array, index.codes))
        parts = {KIND: "levels", "values": levels, "codes": codes}
    elif isinstance(index, pd.CategoricalIndex):
        parts = {KIND: "categories", "values": _dump_index(index.categories)}
        parts |= {"codes": np.array(index.codes), "ordered": bool(index.ordered)}
    elif isinstance(index, pd.DatetimeIndex):
        times = index if index.tz is None else index.tz_convert(None)
        parts = {KIND: "times", "values": times.to_numpy(), "zone": _zone(index)}
    else:
        is_numpy = isinstance(index.dtype, np.dtype) and index.dtype != object
        values = index.to_numpy() if is_numpy else index.to_numpy(object)
        is_plain = is_numpy or pd.api.types.infer_dtype(values, skipna=False) == "string"
        parts = {KIND: "index", "values": values if is_plain else list(map(dump_label, values))}
        # Nullable text does not print its storage.
        dtype = str(index.dtype)
        parts["dtype"] = f"string[{index.dtype.storage}]" if dtype == "string" else dtype
    return parts | {"names": list(map(dump_label, index.names))}


def dump_label(value: Any) -> Any:
    """Make a label or an index plain. Any other value stays as it is."""
    if isinstance(value, pd.Index):
        return _dump_index(value)
    if type(value) is tuple:
        return tuple(map(dump_label, value))
    if value is pd.NA or value is pd.NaT:
        return {KIND: "missing", "is_time": value is pd.NaT}
    if isinstance(value, pd.Timestamp) or (isinstance(value, datetime.datetime) and value.tzinfo):
        return {KIND: "time", "values": pd.Timestamp(value).to_datetime64(), "zone": _zone(value)}
    if isinstance(value, pd.Timedelta):
        return {KIND: "duration", "values": value.to_timedelta64()}
    if isinstance(value, pd.Period):
        return {KIND: "period", "values": value.ordinal, "freq": value.freqstr}
    if isinstance(value, pd.Interval):
        ends = dump_label((value.left, value.right))
        return {KIND: "interval", "values": ends, "closed": value.closed}
    return value


def _load_values(state: dict[str, Any]) -> pd.Index:
    values = state["values"]
    if isinstance(values, list):
        values = pd.Index(list(map(load_label, values)), dtype=object, tupleize_cols=False)
    try:
        return pd.Index(values, dtype=state["dtype"])
    except (TypeError, ValueError, ImportError, NameError, NotImplementedError):
        # The type needs a library that is not here.
        return pd.Index(list(values), tupleize_cols=False)


def load_label(state: Any) -> Any:
    """Invert `dump_label`."""
    if type(state) is tuple:
        return tuple(map(load_label, state))
    if not isinstance(state, dict) or KIND not in state:
        return state
    values = state.get("values")
    found = {
        "missing": lambda: pd.NaT if state["is_time"] else pd.NA,
        "time": lambda: _in_zone(pd.Timestamp(values), state["zone"]),
        "duration": lambda: pd.Timedelta(values),
        "period": lambda: pd.Period(ordinal=values, freq=state["freq"]),
        "interval": lambda: pd.Interval(*load_label(values), closed=state["closed"]),
        "range": lambda: pd.RangeIndex(*state["values"]),
        "levels": lambda: pd.MultiIndex(list(map(load_label, state["values"])), state["codes"]),
        "categories": lambda: pd.CategoricalIndex(
            pd.Categorical.from_codes(state["codes"], load_label(values), state["ordered"])
        ),
        "times": lambda: _in_zone(pd.DatetimeIndex(values), state["zone"]),
        "index": lambda: _load_values(state),
    }[state[KIND]]()
    return found.set_names(list(map(load_label, state["names"]))) if "names" in state else found
