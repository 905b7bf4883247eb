"""Programs and pickles of the release at commit 7bf4205 keep working. Do not edit to pass."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from statsmodels_pwr import simulate

from ..helpers import ignore_cautions
from . import record

pytestmark = ignore_cautions
RECORD = json.loads((record.HERE / "record.json").read_text())
CASES = list(zip(record.CALLS, RECORD["results"], strict=True))


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((record.HERE / "format_1.pickle").read_bytes())


def assert_as_released(res, expected):
    assert record.labels(res) == expected["labels"]
    got, figures = record.figures(res), dict(expected["figures"])
    # These rest on a sampled distribution, whose p-values are promised to 0.001.
    assert_allclose(got["pvalue"], figures.pop("pvalue"), atol=0.001, rtol=0)
    assert_allclose(got["critical_value"], figures.pop("critical_value"), rtol=0.003)
    unit = np.median([sd for sd in figures["sd"] if np.isfinite(sd)] or 0)
    assert_allclose(got["limits"], figures.pop("limits"), atol=0.02 * unit, rtol=0)
    for name, value in figures.items():
        assert_allclose(got[name], value, rtol=1e-6, atol=1e-8, err_msg=name)


def test_names_arguments_and_columns():
    now, then = record.surface(), RECORD["surface"]
    for owner, names in then["names"].items():
        assert set(names) <= set(now["names"][owner])
    for name, arguments in then["arguments"].items():
        positional = [a for a in arguments if a[1] == "POSITIONAL_OR_KEYWORD"]
        assert now["arguments"][name][: len(positional)] == positional
        assert all(argument in now["arguments"][name] for argument in arguments)
    assert now["columns"] == then["columns"]


@pytest.mark.parametrize(("call", "expected"), CASES, ids=[str(call) for call, _ in CASES])
def test_results(call, expected):
    assert_as_released(record.fit(*call), expected)


def test_simulation():
    table = simulate([0, 0, 1], 12, **record.STUDY)
    # Two data sets in 500 may lie within the sampling error of the critical value.
    pd.testing.assert_frame_equal(
        pd.DataFrame(table), pd.DataFrame(RECORD["table"]), atol=0.0041, rtol=0
    )


def test_stored_results(stored):
    fresh = [pickle.loads(one) for one in stored["fresh"]]
    expected = RECORD["results"][:15] + RECORD["results"][20:] + RECORD["results"][:5]
    for res, then in zip(fresh + stored["used"], expected, strict=True):
        assert res.pvalue.tolist() == then["figures"]["pvalue"]
        assert_as_released(res, then)
        assert res.c_names[0] in str(res)
        assert_as_released(pickle.loads(pickle.dumps(res)), then)


def test_stored_model(stored):
    for call, expected in CASES[5:10]:
        assert_as_released(stored["model"].fit(**call[2]), expected)


def test_stored_summary(stored):
    assert str(stored["summary"]) == RECORD["summary"]
    assert "CBT - Cont" in stored["summary"].as_html()


def test_stored_simulation(stored):
    assert stored["table"].to_dict("list") == RECORD["table"]
    assert stored["table"].plot_power().axes
