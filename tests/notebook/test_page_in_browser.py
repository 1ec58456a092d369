"""The result page in a real JupyterLab: untrusted, live, in the dark theme and after a reload."""

from io import BytesIO

import nbformat
import numpy as np
import pytest
from PIL import Image

import disindy_nb as dn
from tests.notebook import lab
from tests.notebook.test_browser import assert_ring_around, value_of
from tests.notebook.test_layout import MEASURE, output_of

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.skipif(not lab.chromium(), reason="install Chromium to run this test")

SETUP = """%load_ext disindy_nb
import numpy as np
import disindy_nb as dn
from disindy_nb import _effort
_effort._PATIENCE = 0
t = np.linspace(0, 3.6, 10)
noise = 0.03 * np.random.default_rng(0).normal(size=10)
growth = dn.dataset(Yeast=1 / (1 + 9 * np.exp(-2 * t)) + noise, t=t)
orbits = dn.examples.lorenz(1, noise=0.01)"""
GROWTH = 'few = %discover growth "order: 1; d_t"'
LORENZ = "chaos = %discover orbits d_t"


def build_stored_cell(source, value):
    output = nbformat.v4.new_output("display_data", value._repr_mimebundle_())
    return nbformat.v4.new_code_cell(source, outputs=[output])


def capture_pixels(element):
    return np.asarray(Image.open(BytesIO(element.screenshot())).convert("RGB"), dtype=int)


def test_page_in_jupyterlab(tmp_path):
    result = dn.discover(dn.examples.hopf(1, noise=0.02), "d_t")
    tables = {"# 2": dn.paper.table2(), "# 3": dn.paper.table3("burgers", runs=1)}
    cells = [build_stored_cell(*pair) for pair in {"# stored": result, **tables}.items()]
    cells += [SETUP, GROWTH, LORENZ]
    with lab.notebook(tmp_path, cells, run=False, width=1280, height=3200) as page:
        lab.wait_for_formulas(page)
        page.screenshot(path=tmp_path / "untrusted.png")
        for source in tables:
            layout = output_of(page, source).evaluate(MEASURE)
            assert (layout["cut"], layout["scrolling"]) == ([], [])

        lab.command(page, "notebook:run-all-cells")
        growth, lorenz = output_of(page, GROWTH), output_of(page, LORENZ)
        expect(growth.locator(".dn-figure")).to_be_visible()
        expect(lorenz.get_by_text("Explore:")).to_be_visible()
        growth.get_by_role("button", name="Adopt").first.click()
        expect(growth.get_by_role("button", name="Adopted")).to_be_visible()
        assert value_of(page, "few_tuned.equations == few.equations") == "False"

        lorenz.get_by_text("Explore:").click()
        panel = lorenz.locator(".widget-gridbox").nth(2)
        point = panel.locator(".dn-point").nth(1)
        point.click()
        expect(lorenz.locator("pre").last).to_contain_text('with_terms({"z": [')
        assert value_of(page, "list(chaos_tuned.coefficients.field)") == str([*"xxyyyz"])
        assert_ring_around(panel.locator("img"), point)
        lab.wait_for_formulas(page)
        page.screenshot(path=tmp_path / "live.png")

        lab.command(page, "apputils:change-theme", theme="JupyterLab Dark")
        page.wait_for_selector("body[data-jp-theme-light=false]", state="attached")
        page.locator("#jupyterlab-splash").wait_for(state="detached")
        pixels = capture_pixels(lorenz.locator(".dn-panel .dn-row:has(table)"))
        lorenz.screenshot(path=tmp_path / "dark.png")
        assert np.ptp(pixels[2], axis=0).max() <= 3

        lab.command(page, "docmanager:save")
        stored = nbformat.read(tmp_path / "notebook.ipynb", as_version=4).cells[-1].outputs
        widgets = [output for output in stored if "widget-view" in str([*output.get("data", ())])]
        assert len(widgets) == 1  # the tuning widget, and no progress bar
        assert all(output.get("name") != "stderr" for output in stored)
