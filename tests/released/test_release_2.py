"""Programs and pickles of the release at commit 2e7ad79 keep working. Do not edit to pass."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from statsmodels_pwr import simulate

from ..helpers import ignore_cautions
from . import record, record_2, test_release

pytestmark = ignore_cautions
RECORD = json.loads((record.HERE / "record_2.json").read_text())
CASES = list(zip(record_2.CALLS, RECORD["results"], strict=True))


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((record.HERE / "format_2.pickle").read_bytes())


def assert_as_released(res, options, expected):
    labels = dict(expected["labels"])
    assert res.method == labels.pop("method")
    test_release.assert_as_released(res, expected | {"labels": labels})
    for name, got in record_2.follow_ups(res, options).items():
        if (then := expected["follow_ups"][name]) is None:
            continue
        if name == "superiority":
            # Its limits rest on a sampled critical value.
            assert_allclose(got, then, atol=0.001, rtol=0)
            got, then = np.array(got)[:, :2], np.array(then)[:, :2]
        assert_allclose(got, then, rtol=1e-5, atol=1e-8, err_msg=name)


def test_names_arguments_and_columns():
    now, then = record.surface(), RECORD["surface"]
    for owner, names in then["names"].items():
        assert set(names) <= set(now["names"][owner])
    for name, arguments in then["arguments"].items():
        positional = [a for a in arguments if a[1] == "POSITIONAL_OR_KEYWORD"]
        assert now["arguments"][name][: len(positional)] == positional
        assert all(argument in now["arguments"][name] for argument in arguments)
    assert record_2.columns() == RECORD["columns"]


@pytest.mark.parametrize(("call", "expected"), CASES, ids=[str(call) for call, _ in CASES])
def test_results(call, expected):
    assert_as_released(record.fit(*call), call[2], expected)


def test_simulation():
    table = simulate([0, 0, 1.5], [6, 12, 12], **record_2.STUDY)
    # Two data sets in 500 may lie within the sampling error of the critical value.
    pd.testing.assert_frame_equal(
        pd.DataFrame(table), pd.DataFrame(RECORD["table"]), atol=0.0041, rtol=0
    )


@pytest.mark.parametrize("k", range(len(CASES) - 1))
def test_stored_results(stored, k):
    res, ((*_, options), then) = pickle.loads(stored["fresh"][k]), CASES[k]
    assert res.pvalue.tolist() == then["figures"]["pvalue"]
    assert str(res.summary().tables[1]) == then["table"]
    assert_as_released(res, options, then)
    assert_as_released(pickle.loads(pickle.dumps(res)), options, then)


def test_a_stored_default_keeps_its_variance(stored):
    assert_as_released(stored["default"], {}, RECORD["results"][15])


def test_stored_model(stored):
    for (*_, options), expected in CASES[18:23]:
        options = {name: value for name, value in options.items() if name != "by"}
        assert_as_released(stored["model"].fit(**options), options, expected)


def test_stored_summary(stored):
    assert str(stored["summary"]) == RECORD["summary"]
