"""The stored notebooks are clean, and nbval's check of them is a real one."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from nbval.plugin import get_sanitize_patterns

from notebooks.refresh import WIDGET, notebooks_in, refresh

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "notebooks"
LOCAL_PATH = re.compile(
    r"(?<![\w.:/])/(?:home|Users|root|tmp|work|var|opt|usr|mnt)/|site-packages|\b[A-Z]:\\\\Users"
)


@pytest.fixture(params=notebooks_in(FOLDER), ids=lambda path: str(path.relative_to(FOLDER)))
def notebook(request):
    return nbformat.read(request.param, as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def test_every_cell_was_run_in_order(notebook):
    """nbval does not compare a cell that has no execution count."""
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))


def test_no_widget_is_stored(notebook):
    assert "widgets" not in notebook.metadata
    assert not any(WIDGET in output.get("data", {}) for output in outputs(notebook))


def test_only_tagged_cells_raise(notebook):
    for cell in code_cells(notebook):
        raised = any(output.output_type == "error" for output in cell.outputs)
        assert raised == ("raises-exception" in cell.metadata.get("tags", ())), cell.source


def test_no_local_path_is_stored(notebook):
    for output in outputs(notebook):
        output.get("data", {}).pop("image/png", None)
    text = json.dumps(notebook).replace("\\n", " ")
    assert not LOCAL_PATH.findall(text)
    assert f"{ROOT}/" not in text


def sanitized(text):
    for pattern, replacement in get_sanitize_patterns((FOLDER / "sanitize.cfg").read_text()):
        text = re.sub(pattern, replacement, text)
    return text


def test_timings_are_sanitized_and_results_are_not():
    assert sanitized("Wall time: 1.2 s\n") == sanitized("Wall time: 870 ms\n")
    assert sanitized("\rRuns:  10%|#  | 1/10\rRuns: 100%|###| 10/10") == sanitized("\rRuns: 0%| |")
    result = "u_t = -u*u_x - 0.98*u_xxx\nKdV  SINDy  42%  (2.2 ± 0.5)e-1\n| 100% | 3 s |"
    assert sanitized(result) == result


def test_rendering_and_round_off_are_sanitized():
    assert sanitized("url(data:image/png;base64,iVB+/=) 0") == "url(PICTURE) 0"
    assert sanitized("0.01000031") == sanitized("0.01000030") != sanitized("0.01000130")
    assert sanitized("6.000001 to 123.456789") == "6.0000 to 123.45"


def test_nbval_fails_on_a_changed_equation_or_success_rate(tmp_path):
    """A small notebook is stored, two of its outputs are edited, and just those cells fail."""
    folder = tmp_path / "notebooks"
    folder.mkdir()
    for name in ("conftest.py", "refresh.py", "sanitize.cfg"):
        shutil.copy(FOLDER / name, folder)
    sources = [
        "%load_ext disindy_nb",
        "%%symmetry galilean --no-widget\norder: 2\nd_x; d_t; t*d_x + d_u",
        "print(f'Success: {49 / 50:.0%}')",
        "from tqdm.auto import trange\n%time total = sum(trange(1000))\ntotal",
    ]
    cells = [new_code_cell(source) for source in sources]
    cells[2].metadata.tags = ["needs-numpy"]
    cells.append(new_code_cell(sources[2], metadata={"tags": ["needs-an_absent_package"]}))
    path = folder / "small.ipynb"
    nbformat.write(new_notebook(cells=cells), path)
    refresh(path)
    stored = path.read_text(encoding="utf-8")
    assert WIDGET not in stored
    changed = stored.replace("u*u_x", "2*u*u_x").replace("Success: 98%", "Success: 96%")
    path.write_text(changed, encoding="utf-8")

    strict = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", "notebooks/sanitize.cfg"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-rA", "--color=no", *strict, "notebooks"],
        cwd=tmp_path,
        env={name: value for name, value in os.environ.items() if not name.startswith("PYTEST")},
        capture_output=True,
        text=True,
    )
    verdicts = re.findall(r"^(PASSED|FAILED) \S+::Cell (\d)", run.stdout, re.MULTILINE)
    expected = {"0": "PASSED", "1": "FAILED", "2": "FAILED", "3": "PASSED"}
    assert {cell: verdict for verdict, cell in verdicts} == expected, run.stdout
    assert "an_absent_package is not installed" in run.stdout
    assert run.returncode == 1
