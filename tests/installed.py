"""Installs the package outside the checkout, from a wheel and from a git URL, and runs it.

Run ``make test-install``. The environment gets no extras, so a dependency that is used but not
declared fails here. The git URL installs the last commit.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from uv import find_uv_bin

ROOT = Path(__file__).resolve().parents[1]
WRITE_DATA = """
import pathlib, sys, disindy_nb as dn
assert pathlib.Path(dn.__file__).is_relative_to(sys.prefix), dn.__file__
dn.examples.burgers(noise=0.01).to_netcdf("burgers.nc")
"""
CELLS = """%load_ext disindy_nb
result = %discover burgers.nc --symmetry "d_t; d_x; t*d_x + d_u"
print(len(result.coefficients), "terms")
"""


def run_command(directory, *command):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    process = subprocess.run(
        command, cwd=directory, env=environment, capture_output=True, text=True
    )
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{process.stdout}{process.stderr}")
    return process.stdout


def check_main_job(directory, scripts):
    run_command(directory, scripts / "python", "-c", WRITE_DATA)
    arguments = "burgers.nc", "--symmetry", "d_t; d_x", "--json"
    output = run_command(directory, scripts / "disindy", *arguments)
    actual = {row["term"]: row["value"] for row in json.loads(output)["coefficients"]}
    assert actual.keys() == {"u*u_x", "u_xx"}, actual
    assert abs(actual["u*u_x"] + 1) < 0.02 and abs(actual["u_xx"] / 0.01 - 1) < 0.02, actual
    (directory / "cells.ipy").write_text(CELLS)
    assert "2 terms" in run_command(directory, scripts / "ipython", "cells.ipy")


def main():
    uv = find_uv_bin()
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name).resolve()
        scripts = directory / "venv" / "bin"
        run_command(directory, uv, "build", "--python", sys.executable, "-o", directory, ROOT)
        run_command(directory, uv, "venv", "--python", sys.executable, "venv")
        install = (uv, "pip", "install", "--python", scripts / "python")
        for source in (next(directory.glob("*.whl")), f"git+{ROOT.as_uri()}"):
            run_command(directory, *install, "--reinstall-package", "disindy_nb", source)
            check_main_job(directory, scripts)
            print(f"The main job runs after installing {source}")


if __name__ == "__main__":
    main()
