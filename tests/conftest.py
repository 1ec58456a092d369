import os
from pathlib import Path

import pytest

# Without this, MKL sums in an order that depends on memory alignment, so two identical fits can
# differ in the last bit. It must be set before torch is imported.
os.environ.setdefault("MKL_CBWR", "AUTO")


@pytest.fixture(autouse=True)
def no_progress_line(monkeypatch):
    """Whether it appears depends on the machine's load. test_budget.py tests it by itself."""
    monkeypatch.setattr("disindy_nb._effort._PATIENCE", float("inf"))


@pytest.fixture(scope="session")
def public_file():
    """Finds a public data file. Skips without DISINDY_PUBLIC_DATA, and fails on a missing file."""
    folder = os.environ.get("DISINDY_PUBLIC_DATA")
    if not folder:
        pytest.skip("set DISINDY_PUBLIC_DATA to the folder of public files to run this test")

    def find(name):
        path = Path(folder) / name
        assert path.is_file(), f"{path} is missing"
        return path

    return find
