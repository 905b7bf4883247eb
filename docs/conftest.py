"""Run the manual's examples in a scratch folder, and without a screen."""

from pathlib import Path

import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """Keep what they save out of the checkout."""
    monkeypatch.chdir(tmp_path)
