import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def a(anorexia):
    return anorexia.set_axis(["g", "x", "y"], axis=1).astype({"g": object})


@pytest.fixture
def d():
    """Twenty rows a dose. The response rises by 1 a dose and by 0.3 a year."""
    rng = np.random.default_rng(0)
    dose = np.repeat(np.arange(3), 20)
    age = np.concatenate([rng.permutation(20) for _ in range(3)]) + 20.0
    g = pd.Series(np.array(["low", "medium", "high"])[dose], dtype=object)
    y = np.round(dose + 0.3 * age + rng.normal(scale=0.5, size=60), 1)
    return pd.DataFrame({"g": g, "age": age, "y": y})
