"""Pickles of every released format open whole, and hold only what the call used."""

import io
import pickle
import pickletools
from operator import attrgetter, methodcaller
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

from statsmodels_pwr import PairwiseRank, ancova, combine, datasets, pairwise_rank_test
from statsmodels_pwr.methods.aligned_ranks import AlignedRanks

from .helpers import BARLEY, assert_same, ignore_cautions


@ignore_cautions
def test_format_1(barley):
    # Written under the oldest supported numpy and pandas, before any effect was computed.
    stored = pickle.loads((Path(__file__).parent / "stored" / "format_1.pickle").read_bytes())
    res = pairwise_rank_test(BARLEY, barley, control="S", scores=lambda u: u**2)
    assert_allclose([stored.statistic, stored.effect], [res.statistic, res.effect])
    # The stored p-values come from the sampler of that release.
    assert_allclose(stored.pvalue, res.pvalue, atol=0.001)
    assert stored.align_params.to_dict() == pytest.approx(res.align_params.to_dict())
    assert stored.model.formula == BARLEY
    assert_same(stored.model.fit("ls"), res.model.fit("ls"))


def test_no_private_class_is_stored(barley):
    res = pairwise_rank_test(BARLEY, barley)
    res.summary()
    names = {str(argument) for _, argument, _ in pickletools.genops(pickle.dumps(res))}
    ours = {name for name in names if name.startswith(("statsmodels_pwr", "patsy"))}
    assert ours == {"statsmodels_pwr.model", "statsmodels_pwr.results"}


def test_a_later_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade the package"):
        PairwiseRank.__new__(PairwiseRank).__setstate__({"format": 99})


def test_a_loaded_result_shows_what_was_found(barley, monkeypatch):
    res = pairwise_rank_test(BARLEY, barley, method="art")
    stored = pickle.dumps(res)
    # As if a later release computed something else.
    monkeypatch.delattr(AlignedRanks, "_align")
    loaded = pickle.loads(stored)
    assert str(loaded) == str(res)
    assert loaded.critical_value == res.critical_value
    for show in (attrgetter("aligned"), attrgetter("align_params"), methodcaller("letters")):
        assert show(loaded).equals(show(res))


@ignore_cautions
def test_new_questions_of_format_1(barley):
    stored = pickle.loads((Path(__file__).parent / "stored" / "format_1.pickle").read_bytes())
    res = pairwise_rank_test(BARLEY, barley, control="S", scores=lambda u: u**2)
    assert_allclose(stored.adjusted_means(), res.adjusted_means())
    assert_allclose(stored.superiority(), res.superiority())
    with pytest.raises(ValueError, match="Build the model again"):
        stored.anova_table()


def contents(thing):
    """List a pickle's values. Its bytes would also tell which equal objects are the same one."""
    stored = pickle.dumps(thing, protocol=4)
    codes = pickletools.genops(stored)
    return {
        repr(value) for code, value, _ in codes if "GET" not in code.name and code.name != "FRAME"
    }


def everything(data, formula, options):
    res = pairwise_rank_test(formula, data, **options)
    res.adjusted_means()
    both = combine({"first": res, "again": res})
    return [res, res.model, res.summary(), res.summary_frame(), both, both.summary()]


@ignore_cautions
@pytest.mark.parametrize(
    ("table", "formula", "options"),
    [
        (pd.DataFrame, "score ~ treatment + baseline", {}),
        (pd.DataFrame, "score ~ treatment * center(baseline)", {"at": {"baseline": [10, 30]}}),
        (pd.DataFrame, "score ~ treatment * visit", {"slope": "visit", "cluster": "patient"}),
        (dict, "np.sqrt(score) ~ treatment * C(visit)", {"by": "visit", "method": "ls"}),
        (pl.DataFrame, "score ~ treatment + bs(baseline, 4)", {"margin": 1}),
    ],
)
def test_unused_columns_leave_no_trace(table, formula, options):
    data = datasets.load("depression").dropna()
    columns = {name: data[name].tolist() for name in data}
    used = {name: values for name, values in columns.items() if name in f"{formula} {options}"}
    # The names show clusters, and so draw a warning.
    secrets = {"name": [f"Ann {k}" for k in data.patient], "salary": (7919 * data.patient).tolist()}
    wide, narrow = (everything(table(c), formula, options) for c in (secrets | columns, used))
    for with_them, without in zip(wide, narrow, strict=True):
        assert contents(with_them) == contents(without)


@pytest.mark.parametrize("dtype", [object, "category", "string[pyarrow]"])
@pytest.mark.parametrize("keys", [["name"], ["name", "location"]])
def test_rows_that_were_left_out_leave_no_label(barley, keys, dtype):
    names = pd.Series(["Withdrawn", *(f"Plot {k}" for k in range(29))], dtype=dtype)
    data = barley.assign(name=names).set_index(keys, drop=False)
    res = pairwise_rank_test(BARLEY, data, subset=np.arange(30) > 0, method="ls")
    assert b"Withdrawn" not in (stored := pickle.dumps(res))
    assert list(pickle.loads(stored).aligned.index) == list(data.index[1:])


def test_format_3_sheds_its_unused_columns():
    old = (Path(__file__).parent / "released" / "format_3.pickle").read_bytes()
    loaded = pickle.loads(old)
    loaded["fresh"] = [pickle.loads(res) for res in loaded["fresh"]]
    # No stored call uses this column of the depression data.
    assert b"drug" in old
    assert b"drug" not in pickle.dumps(loaded)


DAYS = pd.date_range("2021-03-20", periods=72, tz="Europe/Berlin")
INDEXES = [
    pd.Index([f"row {k}" for k in range(72)], name="row"),
    pd.Index([f"row {k}" for k in range(72)], dtype="string[pyarrow]"),
    DAYS,
    DAYS.tz_localize(None).to_period("D"),
    pd.interval_range(0, 72),
    pd.CategoricalIndex(list("abc") * 24, ordered=True),
    pd.MultiIndex.from_arrays([DAYS, ["a", None] * 36], names=["day", None]),
]


@pytest.mark.parametrize("index", INDEXES, ids=lambda index: type(index).__name__)
@pytest.mark.filterwarnings("ignore::statsmodels_pwr.PairwiseRankWarning")
def test_a_pickle_holds_plain_values_and_arrays_alone(anorexia, index):
    data = anorexia.assign(day=DAYS[np.arange(72) % 2], dose=pd.cut(np.arange(72) % 3, 3)).set_axis(
        index
    )
    res = ancova("weight_after ~ dose * C(day) + weight_before", data.rename(columns=str), by="day")
    modules = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module.partition(".")[0])
            return super().find_class(module, name)

    loaded = Recorder(io.BytesIO(pickle.dumps(res))).load()
    assert modules <= {"numpy", "statsmodels_pwr"}
    pd.testing.assert_series_equal(loaded.resid, res.resid, check_freq=False)
    pd.testing.assert_frame_equal(loaded.adjusted_means(), res.adjusted_means())
    assert str(loaded) == str(res)
