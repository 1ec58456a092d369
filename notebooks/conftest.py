"""Keeps widgets out of nbval's comparison, as refresh.py keeps them out of the stored outputs.

Progress bars are disabled, because they appear only when a cell is slow, and no pattern in
sanitize.cfg can remove a whole output.

A cell with a tag such as ``needs-pyoperon`` is skipped where that package is not installed.
"""

import os

import pytest

from disindy_nb._extras import is_installed
from notebooks.refresh import lasting


def pytest_itemcollected(item):
    if compare := getattr(item, "compare_outputs", None):
        os.environ["TQDM_DISABLE"] = "1"  # inherited by the kernels
        item.compare_outputs = lambda new, stored: compare(lasting(new), lasting(stored))
        for tag in item.cell.metadata.get("tags", ()):
            package = tag.removeprefix("needs-")
            if package != tag and not is_installed(package):
                item.add_marker(pytest.mark.skip(reason=f"{package} is not installed"))
