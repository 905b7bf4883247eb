"""
Record what a release does, for ``test_release.py`` to hold every later one to.

The files beside this one come from commit 7bf4205. To make them, put that commit on
``PYTHONPATH`` and run this script under the oldest supported numpy and pandas, whose
pickles all later versions open.
"""

import inspect
import json
import pickle
import warnings
from pathlib import Path

import numpy as np

import statsmodels_pwr as pwr

HERE = Path(__file__).parent
ANOREXIA = "anorexia", "weight_after ~ C(treatment) + weight_before"
BARLEY = "barley", "yield_1932 ~ C(variety) + yield_1931 + C(location)"
PULMONARY = "pulmonary", "reactivity ~ C(lung_function)"
QUADE = "quade", "y ~ C(group) + x1 + x2"
ADDITIVE = "cabbages", "vitamin_c ~ C(date) + head_weight + C(cultivar)"
FACTORIAL = "cabbages", "vitamin_c ~ C(date) * C(cultivar, Sum) + head_weight"
SLOPES = "cabbages", "np.log(vitamin_c) ~ C(date) * head_weight"
CELLS = "cabbages", "vitamin_c ~ C(date):C(cultivar) + bs(head_weight, 4)"
PENGUINS = "penguins", "body_mass_g ~ species + sex + C(year) + bill_depth_mm"
METHODS = ["pwr_w", "pwr", "sdcf", "art", "ls"]
PUBLISHED = {"align": "reduced", "adjust": "single-step"}

CALLS = [
    *((*a, {"method": m}) for a in (ANOREXIA, BARLEY, FACTORIAL, PENGUINS) for m in METHODS),
    *((*a, {}) for a in (ANOREXIA, PULMONARY, ADDITIVE)),
    *((*a, PUBLISHED) for a in (ANOREXIA, BARLEY, QUADE)),
    *((*a, {"method": m}) for a in (SLOPES, CELLS) for m in ("pwr_w", "ls")),
    (*PULMONARY, {"adjust": "single-step", "alternative": "greater", "dist": "normal"}),
    (*PULMONARY, {"method": "sdcf"}),
    (*PULMONARY, {"method": "sdcf", "dist": "permutation", "control": 2, "rng": 3}),
    (*PULMONARY, {"method": "pwr_w", "dist": "permutation", "n_resamples": 999}),
    (*BARLEY, {"method": "pwr_w", "align": "hybrid", "adjust": "step-down", "control": "M"}),
    (*BARLEY, {"method": "ls", "dist": "range", "alpha": 0.1}),
    (*QUADE, {"method": "art", "dist": "permutation", "n_resamples": 499}),
    (*QUADE, {"method": "pwr_w", "align": [0.5, 2], "adjust": "holm"}),
    (*ANOREXIA, {"method": "pwr_w", "scores": "normal", "adjust": "fdr_bh", "align": "ols"}),
    (*ANOREXIA, {"method": "pwr", "scores": "savage", "alternative": "less", "control": "FT"}),
    (*ANOREXIA, {"method": "art", "scores": "sign", "adjust": "closed", "align": 0}),
]
STUDY = {"covariates": 1, "procedures": ["published", *METHODS], "n_reps": 500, "rng": 1}


def fit(name, formula, options):
    return pwr.pairwise_rank_test(formula, pwr.datasets.load(name), **options)


def figures(res):
    """Everything numeric that a result shows, as plain lists."""
    names = "statistic pvalue pvalue_raw effect sd score_diff score_se scale df_denom"
    found = {name: getattr(res, name) for name in f"{names} critical_value nobs".split()}
    found |= {
        "limits": res.conf_int(),
        "corr": res.corr[0],
        "aligned": res.aligned[:5],
        "align_params": res.align_params,
        "group_table": res.group_table(),
        "overall_test": res.overall_test().fvalue,
    }
    return {name: np.asarray(value, dtype=float).tolist() for name, value in found.items()}


def labels(res):
    return {
        "c_names": res.c_names,
        "slopes": list(res.align_params.index),
        "reject": res.reject.tolist(),
        "distribution": res.distribution,
    }


def surface():
    """The public names, the arguments of each callable, and the columns of each table."""
    res, table = fit(*ANOREXIA, {}), pwr.simulate([0, 1], 10, n_reps=2)
    owners = {"package": pwr, "datasets": pwr.datasets, "model": res.model, "results": res}
    names = {
        key: getattr(owner, "__all__", [n for n in dir(owner) if not n.startswith("_")])
        for key, owner in owners.items()
    }
    members = {f"{key}.{n}": getattr(owners[key], n) for key in owners for n in names[key]}
    members["table.plot_power"] = table.plot_power
    arguments = {
        name: [[p.name, p.kind.name] for p in inspect.signature(member).parameters.values()]
        for name, member in members.items()
        if inspect.isroutine(member) or member is pwr.PairwiseRank
    }
    tables = {"frame": res.summary_frame(), "groups": res.group_table(), "simulate": table}
    columns = {name: list(frame.columns) for name, frame in tables.items()}
    return {"names": names, "arguments": arguments, "columns": columns}


def main():
    warnings.simplefilter("ignore", pwr.PairwiseRankWarning)
    fits = [fit(*call) for call in CALLS]
    # Pickled both before and after the effects were computed.
    fresh = [pickle.dumps(res, 4) for res in fits]
    results = [{"figures": figures(res), "labels": labels(res)} for res in fits]
    table = pwr.simulate([0, 0, 1], 12, **STUDY)
    summary = fits[0].summary()
    stored = {
        "fresh": fresh[:15] + fresh[20:],
        "used": fits[:5],
        "model": fits[5].model,
        "summary": summary,
        "table": table,
    }
    (HERE / "format_1.pickle").write_bytes(pickle.dumps(stored, 4))
    record = {
        "surface": surface(),
        "results": results,
        "summary": str(summary),
        "table": table.to_dict("list"),
    }
    (HERE / "record.json").write_text(json.dumps(record) + "\n")


if __name__ == "__main__":
    main()
