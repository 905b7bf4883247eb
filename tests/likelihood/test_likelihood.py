"""The kernel without its penalty, against other programs."""

import json
from pathlib import Path

import numpy as np
import patsy
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.discrete.discrete_model import Logit
from statsmodels.miscmodels.ordinal_model import OrderedModel

from statsmodels_pwr import datasets
from statsmodels_pwr.likelihood.maximizer import maximize
from statsmodels_pwr.likelihood.ordinal import OrdinalLikelihood, level_codes
from statsmodels_pwr.likelihood.profile import Profile

# Written by the R script beside it.
PEERS = json.loads((Path(__file__).parents[1] / "r" / "ordinal.json").read_text())["fits"]


def columns(formula, data):
    y, x = patsy.dmatrices(formula, data)
    # R keeps the terms in the formula's order.
    terms = [x.design_info.term_name_slices[term] for term in formula.split(" ~ ")[1].split(" + ")]
    return np.ravel(y), np.asarray(x)[:, np.r_[tuple(terms)]]


def unpenalized(y, x):
    model = OrdinalLikelihood(
        (x - x.mean(axis=0)).T, np.zeros(len(x)), level_codes(np.atleast_2d(y))
    )
    optimum, converged = maximize(model, model.start())
    assert converged.all()
    information = model.information(optimum.params)
    return Profile(model, optimum, information, converged, np.eye(x.shape[1])), optimum.loglike


@pytest.mark.parametrize("peer", PEERS, ids=lambda peer: peer["data"])
def test_equals_orm_and_clm(peer):
    fit, loglike = unpenalized(*columns(peer["formula"], datasets.load(peer["data"])))
    assert_allclose(fit.effect[0], peer["orm"], rtol=1e-7)
    assert_allclose(fit.effect[0], peer["clm"], rtol=1e-7)
    assert_allclose(fit.sd[0], peer["sd"], rtol=1e-6)
    assert_allclose(loglike, peer["loglike"], rtol=1e-9)
    limits = [fit.limits(np.full(fit.sd.shape, z))[0] for z in stats.norm.isf([0.025, 0.975])]
    # clm interpolates its profile.
    assert_allclose(np.transpose(limits), peer["limits"], atol=1e-4)


def test_equals_logit(respiratory):
    y, x = columns("good ~ treatment + baseline + age", respiratory)
    fit, loglike = unpenalized(y, x)
    full, reduced = (Logit(y, np.c_[np.ones(len(y)), z]).fit(disp=0) for z in (x, x[:, 1:]))
    assert_allclose([fit.effect[0], fit.sd[0]], [full.params[1:], full.bse[1:]], rtol=1e-7)
    assert_allclose(loglike, full.llf)
    assert_allclose(fit.roots(0)[0][0, 0] ** 2, 2 * (full.llf - reduced.llf))


def test_equals_ordered_model(arthritis):
    y, x = columns("improved ~ treatment + sex + age", arthritis)
    peer = OrderedModel(y, x, distr="logit").fit(method="newton", disp=0)
    fit, loglike = unpenalized(y, x)
    assert_allclose([fit.effect[0], fit.sd[0]], [peer.params[:3], peer.bse[:3]], rtol=1e-4)
    assert_allclose(loglike, peer.llf)


def test_a_batch_of_unlike_responses_fits_as_each_does_alone():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(60, 2))
    z = x @ [1, -0.5] + rng.logistic(size=(3, 60))
    y = np.array([z[0], z[1] > 0, z[2].round()])
    together = unpenalized(y, x)[0]
    for k, row in enumerate(y):
        alone = unpenalized(row, x)[0]
        assert_allclose(together.effect[k], alone.effect[0], rtol=1e-7)
        assert_allclose(together.roots(0.2)[0][k], alone.roots(0.2)[0][0], rtol=1e-7)
