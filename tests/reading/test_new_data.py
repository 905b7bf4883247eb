"""`at` applies the formula's code to new values, as a prediction does."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose

from statsmodels_pwr import pairwise_rank_test

from ..helpers import ignore_cautions

pytestmark = ignore_cautions


def effects_at(formula, data, x):
    return pairwise_rank_test(formula, data, at={"x": x}, method="ls", control="Cont").effect


def predicted(formula, data, new):
    fit = smf.ols(formula, data).fit()
    cbt, control, ft = (fit.predict(new.assign(g=g)).mean() for g in ("CBT", "Cont", "FT"))
    return [cbt - control, ft - control]


@pytest.mark.parametrize(
    "term",
    [
        "center(x.fillna(82))",
        "standardize(x.fillna(82))",
        "bs(x.fillna(82), 4)",
        "cr(x.fillna(82), 3)",
        "center(x.fillna(x.mean()))",
        "center(x.ffill())",
        "I(center(x.fillna(82)) * z)",
    ],
)
def test_transforms_keep_what_they_learned(a, term):
    a = a.assign(y=a.y.mask(a.x > 87), x=a.x.mask(a.index == 3), z=2 + np.sin(a.index))
    formula = f"y ~ C(g) * {term}"
    expected = predicted(formula, a, a[a.y.notna()].assign(x=80.0))
    assert_allclose(effects_at(formula, a, 80), expected)


@pytest.mark.parametrize("term", ["I(x**2)", "np.log(x)", "I(x / 3 - 1)"])
def test_one_dropped_row(a, term):
    """With the held row added, the data are as long as the table."""
    a.loc[5, "y"] = np.nan
    formula = f"y ~ C(g) * {term}"
    assert_allclose(effects_at(formula, a, 80), predicted(formula, a, a.assign(x=80.0)))


@pytest.mark.parametrize("term", ["np.log(x)", "I(x - 80)", "center(x)", "bs(x, 3)"])
def test_narrow_floats(a, term):
    formula = f"y ~ C(g) * {term}"
    expected = predicted(formula, a, a.assign(x=80.1))
    # float32 holds the weights to about 4e-6.
    assert_allclose(effects_at(formula, a.astype({"x": "f4"}), 80.1), expected, atol=1e-4)


@pytest.mark.parametrize("term", ["I(x - x.iloc[0])", "I(x / x.max())"])
def test_a_fixed_row_is_a_fixed_number(a, term):
    expected = predicted("y ~ C(g) * x", a, a.assign(x=80.0))
    assert_allclose(effects_at(f"y ~ C(g) * {term}", a, 80), expected)


@pytest.mark.parametrize("x", [0, 80, 87.3])
@pytest.mark.parametrize(
    "term",
    [
        "x.cumsum()",
        "x.shift().fillna(82)",
        "x.shift(-1).fillna(82)",
        "x.diff().fillna(0)",
        "x.cummax()",
        "x.rolling(3, min_periods=1).mean()",
        "x.groupby(k).cumsum()",
        "C(x.shift().fillna(82) > 82)",
        "I(x - x.mean())",
    ],
)
def test_code_that_looks_at_other_rows_is_refused(a, term, x):
    with pytest.raises(ValueError, match="depends on the other rows"):
        effects_at(f"y ~ C(g) * {term}", a.assign(k=a.index % 4), x)


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("sign", ["+", "*"])
def test_far_values_are_right_or_refused(a, degree, sign):
    powers = " + ".join(f"I(x**{k + 1})" for k in range(degree))
    formula, refused = f"y ~ C(g) {sign} ({powers})", []
    fits = {g: Polynomial.fit(rows.x, rows.y, degree) for g, rows in a.groupby("g")}
    parallel = predicted(f"y ~ C(g) + ({powers})", a.assign(x=a.x - 80), a.assign(x=0.0))
    for x in [*10.0 ** np.arange(2, 17), 8000]:
        try:
            found = effects_at(formula, a, x)
        except ValueError as error:
            assert "so far outside the data" in str(error), x
            refused.append(x)
            continue
        own = [fits[g](x) - fits["Cont"](x) for g in ("CBT", "FT")]
        assert_allclose(found, own if sign == "*" else parallel, rtol=1e-4, err_msg=str(x))
    assert 8000 < min(refused) <= {1: 1e12, 2: 1e7, 3: 1e5}[degree]


def test_data_on_a_large_offset_are_not_far(a):
    moved = effects_at("y ~ C(g) * x", a.assign(x=np.round(10 * a.x) + 1e12), 1e12 + 800)
    assert_allclose(moved, predicted("y ~ C(g) * x", a, a.assign(x=80.0)), rtol=1e-4)
