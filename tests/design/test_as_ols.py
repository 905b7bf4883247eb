"""
Random tables and formulas are read as ``smf.ols`` reads them.

Set ``PWR_EXAMPLES`` to draw more than the usual number.
"""

import os

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from statsmodels_pwr import pairwise_rank_test

from ..helpers import ignore_cautions

ROWS, WEIGHTS, BINS = 60, np.array([1.0, 7.0, 2.0]), [-0.5, 0.5]
FLOATS = ["float64", "float32", "Float64", "Float32", "float64[pyarrow]", object]
INTEGERS = ["int64", "int8", "uint8", "Int8", "UInt64", "int16[pyarrow]", object]
TEXTS = [object, "string", "category", "string[pyarrow]"]
RESPONSES = ["y", "I(y - x)", "np.log(y + 50)", "I(k - site + y)"]
TERMS = [
    "x", "k", "s", "flag", "C(site)", "x:k", "x:s", "I(x ** 2)", "I(k ** 3)", "I(site - k)",
    "np.log(k + 1)", "np.sqrt(k)", "center(k)", "C(k > 40)", "I(site.astype(str) == '1')",
    "I(WEIGHTS[site])", "C(s.isna())", "I(x.fillna(0))", "C(np.digitize(z, BINS))", "I(~flag)",
    "C(site, Sum)", "s * flag", "C(site + 10 * flag)", "outside", "I(z * outside)", "Q('z')",
]  # fmt: skip


def plain_frame(rng):
    y, x, z = rng.normal(size=(3, ROWS)).round(2)
    frame = pd.DataFrame({"y": y, "x": x, "z": z, "k": rng.integers(100, size=ROWS)})
    frame["site"], frame["flag"] = rng.integers(3, size=ROWS), rng.random(ROWS) < 0.5
    for name, levels in (("g", list("abc")), ("s", list("uv"))):
        frame[name] = pd.Series(rng.permutation(np.resize(levels, ROWS)), dtype=object)
    return frame


@ignore_cautions
@settings(max_examples=int(os.environ.get("PWR_EXAMPLES", 150)))
@given(
    seed=st.integers(0, 10**6),
    dtypes=st.fixed_dictionaries(
        {name: st.sampled_from(FLOATS) for name in "yx"}
        | {name: st.sampled_from(INTEGERS) for name in ("k", "site")}
        | {name: st.sampled_from(TEXTS) for name in "gs"}
        | {"flag": st.sampled_from([bool, "boolean", "bool[pyarrow]", object])}
    ),
    holes=st.sets(st.sampled_from("yxgs")),
    library=st.sampled_from(["pandas", "dict", "polars", "arrow"]),
    index=st.sampled_from(["range", "shuffled", "text", "dates", "levels", "repeats"]),
    subset=st.sampled_from([None, "series", "array", "labels", "resample"]),
    response=st.sampled_from(RESPONSES),
    terms=st.lists(st.sampled_from(TERMS), max_size=3, unique=True),
)
def test_same_rows_effects_and_df(seed, dtypes, holes, library, index, subset, response, terms):
    rng = np.random.default_rng(seed)
    plain = plain_frame(rng)
    for name in sorted(holes):
        plain.loc[rng.choice(ROWS, 3), name] = np.nan
    order = rng.permutation(ROWS)
    plain.index = {
        "range": plain.index,
        "shuffled": order,
        "text": [f"r{k}" for k in order],
        "dates": pd.to_datetime(order, unit="D"),
        "levels": pd.MultiIndex.from_arrays(np.divmod(order, 7)),
        "repeats": order // 2,
    }[index]
    outside = pd.Series(rng.normal(size=ROWS), plain.index)
    typed = plain.astype(dtypes)
    arrow = pa.table({name: pa.array(column, from_pandas=True) for name, column in typed.items()})
    data = {
        "pandas": typed,
        "dict": {name: column.tolist() for name, column in typed.items()},
        "polars": pl.DataFrame(arrow.to_pydict()),
        "arrow": arrow,
    }[library]

    mask = plain.z > -1
    rows = rng.integers(ROWS, size=ROWS) if subset == "resample" else np.flatnonzero(mask)
    labels = plain.index[rows] if library == "pandas" else rows
    if library == "pandas" and index == "repeats" and subset in ("labels", "resample"):
        subset, rows = "array", np.flatnonzero(mask)
    chosen = {None: None, "series": mask, "array": mask.to_numpy()}.get(subset, labels)
    formula = " + ".join([f"{response} ~ C(g)", *terms])

    res = pairwise_rank_test(formula, data, subset=chosen, method="ls", control="a", adjust="b")
    # statsmodels gets the plain dtypes, as it overflows in small ones and fails on others.
    same = plain.assign(outside=outside.to_numpy()).reset_index(drop=True)
    fit = smf.ols(formula, same if subset is None else same.iloc[rows].reset_index()).fit()
    assert (res.nobs, res.df_denom) == (fit.nobs, fit.df_resid)
    assert_allclose(res.effect, fit.params[["C(g)[T.b]", "C(g)[T.c]"]], atol=1e-6)
