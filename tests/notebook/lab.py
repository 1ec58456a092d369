"""Drives a real JupyterLab in Chromium, for the browser test and for the README's screenshot."""

import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import nbformat

PATIENCE = 240  # seconds, for a busy machine
_NAME = "notebook.ipynb"
_KERNEL_IS_IDLE = """() => window.jupyterapp?.shell.currentWidget
    ?.sessionContext?.session?.kernel?.status === 'idle'"""
_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none", "scrollPastEnd": False},
}


def chromium():
    """The path of the browser, or None."""
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def browser_page(width=1100, height=1400, scale=1):
    from playwright.sync_api import expect, sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium())
        size = {"width": width, "height": height}
        page = browser.new_page(viewport=size, device_scale_factor=scale)
        page.set_default_timeout(1000 * PATIENCE)
        expect.set_options(timeout=1000 * PATIENCE)
        try:
            yield page
        finally:
            browser.close()


def cells_of(path):
    """The cells of a notebook, without the stored outputs that could pass for new ones."""
    cells = nbformat.read(path, as_version=4).cells
    for cell in cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return cells


@contextmanager
def notebook(folder, cells, *, run=True, **size):
    """A page on which `cells` have been `run`, in a JupyterLab that serves `folder`.

    A cell is the text of a code cell, or one from `cells_of`.
    """
    made = [nbformat.v4.new_code_cell(c) if isinstance(c, str) else c for c in cells]
    document = nbformat.v4.new_notebook(cells=made)
    document.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(document, Path(folder) / _NAME)
    with _server(Path(folder)) as (address, token), browser_page(**size) as page:
        page.goto(f"{address}doc/tree/{_NAME}?token={token}")
        wait_until_idle(page)
        if page.evaluate("!window.jupyterapp.shell.leftCollapsed"):
            command(page, "application:toggle-left-area")
        if run:
            command(page, "notebook:run-all-cells")
        yield page


def wait_until_idle(page):
    page.wait_for_function(_KERNEL_IS_IDLE)


def command(page, name, **arguments):
    """Run one of JupyterLab's commands, and wait for it."""
    script = "async ([name, given]) => { await window.jupyterapp.commands.execute(name, given) }"
    page.evaluate(script, [name, arguments])


def wait_for_formulas(page):
    """Until MathJax has typeset every formula on the page."""
    page.wait_for_selector("mjx-container")
    waiting = ".dn-math > span:not(:has(mjx-container))"
    page.wait_for_function("waiting => !document.querySelector(waiting)", arg=waiting)


def unfold(page):
    """Open everything that an output has folded away."""
    closed = page.locator(".dn-fold[aria-expanded=false]")
    closed.evaluate_all("all => all.forEach(one => one.click())")


@contextmanager
def _server(folder):
    """On loopback, with settings of its own, so that it leaves the user's Jupyter alone."""
    home, token = folder / ".jupyter", secrets.token_hex()
    for name, values in _SETTINGS.items():
        file = home / "lab/user-settings/@jupyterlab" / f"{name}.jupyterlab-settings"
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(values))
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    environment = {**os.environ, **dict.fromkeys(own, str(home)), "JUPYTER_TOKEN": token}
    options = [
        "--no-browser",
        "--allow-root",
        "--ip=127.0.0.1",
        "--LabApp.expose_app_in_browser=True",
        "--LabApp.extension_manager=readonly",
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    ]
    log = home / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=output,
        )
    try:
        yield _address(server, home, log), token
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()


def _address(server, home, log):
    deadline = time.monotonic() + PATIENCE
    while server.poll() is None and time.monotonic() < deadline:
        if "is running at" in log.read_text():
            for file in home.glob("jpserver-*.json"):
                with suppress(json.JSONDecodeError):  # it may not be written in full yet
                    return json.loads(file.read_text())["url"]
        time.sleep(0.2)
    raise RuntimeError(f"JupyterLab did not start:\n{log.read_text()}")
