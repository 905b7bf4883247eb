"""
Record what commit 2e7ad79 does, for ``test_release_2.py`` to hold every later release to.

Make the files as ``record.py`` says, by ``python -m tests.released.record_2``.
"""

import json
import pickle
import warnings

import numpy as np

import statsmodels_pwr as pwr

from . import record
from .record import ADDITIVE, ANOREXIA, BARLEY, CELLS, FACTORIAL, HERE, PENGUINS, QUADE, SLOPES

ORCHARD = "orchard", "decrease ~ C(treatment) + C(row) + C(column)"
OATS = "oats", "grain ~ C(nitrogen) * C(variety) + C(block)"
TEETH = "teeth", "length ~ C(dose) * C(supplement)"
LINES = "anorexia", "weight_after ~ C(treatment) * weight_before"
RATED = "arthritis", "improved ~ treatment + sex + age"
JOINT, LS, PAPER = {"method": "joint"}, {"method": "ls"}, {"method": "pwr_w"}
OWN = {"equal_var": False}
GAIN = {"gain": {(0.5, "OJ"): 1, (0.5, "VC"): -1, (2, "OJ"): -1, (2, "VC"): 1}}

CALLS = [
    *((*a, JOINT) for a in (ANOREXIA, BARLEY, QUADE, ORCHARD, OATS, SLOPES, CELLS, RATED)),
    *((*a, m | OWN) for a in (ANOREXIA, BARLEY, FACTORIAL) for m in (JOINT, LS)),
    *((*a, {"equal_var": True}) for a in (ANOREXIA, BARLEY, ADDITIVE, RATED)),
    *((*TEETH, m | {"by": "dose"}) for m in (JOINT, LS, PAPER, OWN, LS | OWN)),
    *((*LINES, m | {"at": {"weight_before": [78, 88]}}) for m in (JOINT, LS, JOINT | OWN)),
    *((*TEETH, JOINT | {"contrasts": c}) for c in ("trend", "consecutive", "mean")),
    (*TEETH, JOINT | {"group": ["dose", "supplement"], "contrasts": GAIN}),
    (*TEETH, {"contrasts": "trend", "adjust": "single-step"}),
    (*TEETH, JOINT | {"at": {"supplement": "OJ"}, "adjust": "step-down"}),
    (*ANOREXIA, PAPER | {"contrasts": [("FT", "Cont"), ("CBT", "Cont")]}),
    (*ANOREXIA, JOINT | {"control": "Cont", "alternative": "greater", "alpha": 0.1}),
    (*ANOREXIA, LS | OWN | {"dist": "range"}),
    (*ANOREXIA, OWN | {"adjust": "step-down"}),
    (*ANOREXIA, JOINT | {"dist": "normal", "adjust": "holm"}),
    (*FACTORIAL, LS | {"weights": "proportional", "adjust": "closed"}),
    (*PENGUINS, JOINT),
]
PROCEDURES = {"joint": JOINT, "own": JOINT | OWN, "welch": LS | OWN, "equal": {"equal_var": True}}
STUDY = {"scale": [2, 1, 1], "blocks": 2, "procedures": PROCEDURES, "n_reps": 500, "rng": 1}


def _asked(question):
    try:
        found = question()
    except ValueError:
        return None
    if hasattr(found, "fvalue"):
        found = [found.fvalue, found.df_num, found.df_denom]
    return np.asarray(found, dtype=float).tolist()


def follow_ups(res, options):
    """The answers to further questions; None where one is refused."""
    names = ["adjusted_means", "anova_table", "superiority", "linearity_test"]
    # Under unequal spreads, this release's test of slopes wrongly took them as equal.
    names += ["slopes_test"] if options.get("equal_var", True) else []
    return {name: _asked(getattr(res, name)) for name in names}


def columns():
    res = record.fit(*TEETH, JOINT | {"by": "dose"})
    names = ["summary_frame", "adjusted_means", "anova_table", "superiority", "pvalue_matrix"]
    tables = {name: getattr(res, name)() for name in names}
    return {name: [list(t.index.names), list(t.columns)] for name, t in tables.items()}


def main():
    warnings.simplefilter("ignore", pwr.PairwiseRankWarning)
    fits = [record.fit(*call) for call in CALLS]
    fresh = [pickle.dumps(res, 4) for res in fits[:-1]]
    results = [
        {
            "figures": record.figures(res),
            "labels": record.labels(res) | {"method": res.method},
            "follow_ups": follow_ups(res, call[2]),
            "table": str(res.summary().tables[1]),
        }
        for res, call in zip(fits, CALLS, strict=True)
    ]
    default = record.fit(*BARLEY, {})
    stored = {"fresh": fresh, "default": default, "model": fits[18].model}
    stored["summary"] = default.summary()
    (HERE / "format_2.pickle").write_bytes(pickle.dumps(stored, 4))
    found = {
        "surface": record.surface(),
        "columns": columns(),
        "results": results,
        "summary": str(default.summary()),
        "table": pwr.simulate([0, 0, 1.5], [6, 12, 12], **STUDY).to_dict("list"),
    }
    (HERE / "record_2.json").write_text(json.dumps(found) + "\n")


if __name__ == "__main__":
    main()
