"""Runs notebooks and stores their outputs: python notebooks/refresh.py [NOTEBOOK or FOLDER ...]

Without arguments it runs them all. A notebook in which a cell fails is left as it was.
"""

import argparse
import base64
import io
import os
import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from PIL import Image

from disindy_nb._notebook.notice import NOTICE

WIDGET = "application/vnd.jupyter.widget-view+json"
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def lasting(outputs):
    """The outputs without widgets, which mean nothing without their kernel."""
    return [
        output
        for output in outputs
        if WIDGET not in output.get("data", {}) and NOTICE not in output.get("metadata", {})
    ]


def notebooks_in(path):
    found = sorted(path.rglob("*.ipynb")) if path.is_dir() else [path]
    return [one for one in found if ".ipynb_checkpoints" not in one.parts]


def refresh(path):
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        kernel_name="python3",
        resources={"metadata": {"path": str(path.parent)}},
        record_timing=False,
        store_widget_state=False,
        coalesce_streams=True,
    ).execute(env={**os.environ, "TQDM_DISABLE": "1"})
    notebook.metadata = nbformat.from_dict(METADATA)
    for cell in notebook.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
        if cell.cell_type == "code":
            cell.outputs = lasting(cell.outputs)
            for output in cell.outputs:
                if "image/png" in output.get("data", {}):
                    output.data["image/png"] = _smaller(output.data["image/png"])
    nbformat.write(notebook, path)


def _smaller(encoded):
    """A PNG with a palette, which takes about a third of the space."""
    image = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA")
    buffer = io.BytesIO()
    image.quantize(256).save(buffer, format="png", optimize=True)
    return min(encoded, base64.b64encode(buffer.getvalue()).decode(), key=len)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path, default=[Path(__file__).parent])
    failed = False
    for path in (one for given in parser.parse_args().paths for one in notebooks_in(given)):
        start = time.perf_counter()
        try:
            refresh(path)
            print(f"{path}: {time.perf_counter() - start:.0f} s, {path.stat().st_size // 1000} kB")
        except (CellExecutionError, OSError) as error:
            print(f"{path} was not changed: {error}", file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
