"""Pickles of every released format open whole."""

import pickle
import pickletools
from operator import attrgetter, methodcaller
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from statsmodels_pwr import PairwiseRank, pairwise_rank_test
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
