"""Read single columns from any supported table, and choose its rows."""

from collections.abc import Hashable, Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from .._messages import listing
from .._typing import Ints
from .columns import restore_zeros

_LABELLED = (pd.Series, pd.DataFrame, Mapping)


def as_series(values: Any, name: Hashable) -> pd.Series:
    """Turn one column of any library into a Series, keeping its values' types."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    if isinstance(values, pd.Series):
        if isinstance(values.dtype, pd.SparseDtype):
            return values.sparse.to_dense()
        if hasattr(getattr(values.dtype, "pyarrow_dtype", None), "ordered"):
            # An Arrow dictionary, which pandas does not treat as categorical.
            return values.array.__arrow_array__().to_pandas().set_axis(values.index)
        return values
    values = nw.from_native(values, series_only=True, pass_through=True)
    if isinstance(values, nw.Series):
        if not values.implementation.is_pyarrow():
            return _from_narwhals(values)
        values = values.to_native()
    if hasattr(values, "to_pandas") and not hasattr(values, "columns"):
        # Arrow converts itself: through narwhals, a dictionary's nulls turn into labels.
        return values.to_pandas(integer_object_nulls=True)
    if isinstance(values, np.ndarray) and values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if isinstance(values, str | bytes | set) or not hasattr(values, "__len__"):
        raise TypeError(f"Expected a column of values for {name!r}, got {type(values).__name__}.")
    if getattr(values, "ndim", 1) != 1:
        raise ValueError(f"Expected one column for {name!r}, got shape {values.shape}.")
    # Inference would turn [1, 2, None] into floats, and so change the labels.
    return pd.Series(values, dtype=object if isinstance(values, list | tuple) else None)


def _from_narwhals(values: nw.Series) -> pd.Series:
    has_gaps = values.null_count() and (values.dtype.is_integer() or values.dtype == nw.Boolean)
    if has_gaps or values.dtype in (nw.Int128, nw.UInt128):
        return pd.Series(values.to_list(), dtype=object)
    # Not to_pandas, which would need pyarrow.
    if values.dtype == nw.Enum:
        levels = list(values.to_native().dtype.categories)
        return pd.Series(pd.Categorical(values.to_list(), levels, ordered=True))
    series = pd.Series(values.to_numpy())
    if zone := getattr(values.dtype, "time_zone", None):
        # numpy has no zones, and gives the times in UTC.
        return series.dt.tz_localize("UTC").dt.tz_convert(zone)
    return series


class Table:
    """Columns by name. A column that nobody asks for is never touched."""

    def __init__(self, data: Any) -> None:
        self._labels: pd.Index | None = None
        self._columns: dict[Hashable, pd.Series] = {}
        # Unknown for a dict, until a column has been read.
        self.length: int | None = None
        if isinstance(data, pd.DataFrame):
            self._labels = data.index
            names = data.columns
        elif isinstance(data, Mapping):
            names = data
        elif type(data).__module__.startswith("pyarrow") and hasattr(data, "column_names"):
            # narwhals would refuse repeated names, even of columns that are not used.
            names = data.column_names
        else:
            native, data = data, nw.from_native(data, pass_through=True)
            if not isinstance(data, nw.DataFrame):
                hint = " Collect it first." if isinstance(data, nw.LazyFrame) else ""
                raise TypeError(
                    "Expected data as a pandas or polars DataFrame, a pyarrow Table or a "
                    f"dict of columns, got {type(native).__name__}.{hint}"
                )
            names = data.columns
        self._data = data
        # No formula can name pd.NA, and comparing with it is an error.
        self.names: list[Hashable] = [name for name in names if name is not pd.NA]

    @property
    def has_labels(self) -> bool:
        """Whether rows are matched by label. Otherwise they go by position."""
        return self._labels is not None

    @property
    def index(self) -> pd.Index:
        """The row labels, known once a column has been read."""
        return pd.RangeIndex(self.length or 0) if self._labels is None else self._labels

    def column(self, name: Hashable) -> pd.Series:
        """Read a column of the table."""
        if self.names.count(name) > 1:
            raise ValueError(f"Several columns are named {name!r}. Rename or drop one.")
        if name not in self._columns:
            values = self._data[name]
            if self._labels is None and isinstance(values, _LABELLED):
                self._labels = as_series(values, name).index
            self._columns[name] = self.conform(values, name)
        return self._columns[name]

    def peek(self, name: Hashable, positions: Ints) -> Any:
        """Give some values of a column as an array, without reading or checking the rest."""
        if name in self._columns:
            values = self._columns[name]
        elif isinstance(values := self._data[name], nw.Series):
            values, positions = values[positions].to_native(), np.arange(len(positions))
        elif len(values) != self.length:
            raise ValueError(f"Expected {self.length} values for {name!r}, got {len(values)}.")
        elif isinstance(values, list | tuple):
            return np.array([values[k] for k in positions], dtype=object)
        elif not isinstance(values, pd.Series):
            values, positions = values.take(positions), np.arange(len(positions))
        values = values if isinstance(values, pd.Series) else as_series(values, name)
        # pandas warns that `values` will change for periods and dates with a zone.
        is_numpy = isinstance(values.dtype, np.dtype)
        return (values.to_numpy() if is_numpy else values.array).take(positions)

    def first_rows(self, count: int) -> list[tuple[Any, ...]]:
        """Give the cells of the first rows of a DataFrame, as they stood in its file."""
        if isinstance(self._data, nw.DataFrame):
            return self._data.head(count).rows()
        if not isinstance(self._data, pd.DataFrame):
            return []
        # read_csv puts the cells for which the header has no name in the index.
        head = self._data.head(count)
        head = head if head.index.dtype.kind == "i" else head.reset_index(allow_duplicates=True)
        return list(head.itertuples(index=False, name=None))

    def conform(self, values: Any, name: Hashable) -> pd.Series:
        """Check that values line up with the rows, and label them by position."""
        series = as_series(values, name)
        if self.length is None:
            self.length = len(series)
            if isinstance(values, _LABELLED) and self._labels is None:
                self._labels = series.index
        if len(series) != self.length:
            raise ValueError(f"Expected {self.length} values for {name!r}, got {len(series)}.")
        if (
            self.has_labels
            and isinstance(values, _LABELLED)
            and not series.index.equals(self.index)
        ):
            raise ValueError(
                f"The index of {name!r} differs from that of the other data, so its "
                "rows cannot be matched. Reindex it, or put it in the same DataFrame."
            )
        return restore_zeros(series).set_axis(pd.RangeIndex(len(series)))

    def rows(self, subset: Any) -> Ints:
        """Turn a mask or a collection of row labels into positions, in the table's order."""
        index = self.index
        if subset is None:
            return np.arange(len(index))
        chosen = as_series(
            list(subset) if isinstance(subset, set | pd.MultiIndex) else subset, "subset"
        )
        if pd.api.types.infer_dtype(chosen, skipna=True) != "boolean":
            return self._labelled(pd.Index(chosen.tolist()))
        if self.has_labels and isinstance(subset, _LABELLED) and not chosen.index.equals(index):
            if not (chosen.index.is_unique and index.isin(chosen.index).all()):
                raise ValueError("The index of the subset mask does not match the data's.")
            chosen = chosen.reindex(index)
        if len(chosen) != len(index):
            raise ValueError(f"Expected a subset mask of {len(index)} values, got {len(chosen)}.")
        return np.flatnonzero(chosen.astype("boolean").to_numpy(dtype=bool, na_value=False))

    def _labelled(self, labels: pd.Index) -> Ints:
        index = self.index
        if labels.nlevels < index.nlevels:
            # As .loc does, go by the outer levels.
            index = index.droplevel(list(range(labels.nlevels, index.nlevels)))
        # A MultiIndex refuses to be compared with labels of another shape.
        labels, index = labels.to_flat_index(), index.to_flat_index()
        if len(absent := labels[~labels.isin(index)]):
            raise ValueError(f"subset holds labels that are not in the index: {listing(absent)}.")
        # Zeros and ones, one a row, would select the rows labelled 0 and 1.
        if len(labels) == len(index) > 2 and labels.isin([0, 1]).all():
            raise ValueError("subset holds a 0 or a 1 for each row. For a mask, pass booleans.")
        if index.is_unique and len(labels):
            return np.sort(index.get_indexer_for(labels))
        rows = np.flatnonzero(index.isin(labels))
        # Each label once, or once for each of its rows, can only mean those rows.
        if (
            not labels.is_unique
            and not (labels.value_counts().sub(index[rows].value_counts()) == 0).all()
        ):
            raise ValueError(
                "Both subset and the index repeat labels, so it is unclear which rows are meant. "
                "Pass a boolean mask, or reset the index."
            )
        return rows
