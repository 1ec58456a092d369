"""Everyday jobs in a real JupyterLab, and the static output on a page without MathJax."""

import re
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import disindy_nb as dn
from tests.notebook import lab

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.skipif(not lab.chromium(), reason="install Chromium to run this test")

QUICK_START = Path(__file__).parents[2] / "notebooks/1-quick-start.ipynb"
SETUP = """%load_ext disindy_nb
import disindy_nb as dn
data = dn.examples.burgers(trajectories=1, noise=0.01)"""
GALILEAN = "%%symmetry galilean\nd_x; d_t; t*d_x + d_u"
DISCOVER = 'result = %discover data --symmetry "d_t; d_x"'
BURGERS = re.compile(r"u_t = -\S+u\*u_x \+ \S+u_xx")


def assert_typeset(page):
    lab.wait_for_formulas(page)
    assert page.locator("mjx-merror, [data-mjx-error], .jp-mod-error").count() == 0
    for output in page.locator(".jp-OutputArea").all():
        assert not re.search(r"\$|\\[a-z]+|_\{|Error", output.inner_text())


def typeset_letters(formula):
    """MathJax draws a letter as an element whose class holds its code."""
    return formula.locator("mjx-c").evaluate_all("all => all.map(one => one.className).join()")


def test_the_quick_start_in_jupyterlab(tmp_path):
    with lab.notebook(tmp_path, lab.cells_of(QUICK_START), height=2800) as page:
        derivation = page.locator(".widget-vbox", has_text="Derivation")
        for step in (1, 2, 3):
            derivation.get_by_role("button", name="Next").click()
            expect(derivation).to_contain_text(f"step {step} of 3")
            expect(derivation.locator("img")).to_be_visible()
            assert_typeset(page)
        expect(derivation).to_contain_text("21 → 15")

        tuning = page.locator(".widget-vbox", has_text="Tuning")
        equation = tuning.locator(".dn-main")
        expect(equation.locator(".dn-math")).to_have_attribute("title", re.compile("u_xxx"))
        assert_typeset(page)
        before = typeset_letters(equation)
        tuning.locator(".noUi-handle").focus()
        for _ in range(30):
            page.keyboard.press("ArrowRight")
        expect(tuning).to_contain_text("poor-fit")
        assert_typeset(page)
        assert typeset_letters(equation) not in ("", before)

        lab.command(page, "notebook:run-all-cells")
        expect(tuning).not_to_contain_text("poor-fit")
        expect(page.locator(".dn-main")).to_have_count(2)
        assert_typeset(page)


def value_of(page, expression):
    """Asks the kernel, which answers only after all that the widgets have sent."""
    script = """async (asked) => {
        const kernel = window.jupyterapp.shell.currentWidget.sessionContext.session.kernel;
        const reply = await kernel.requestExecute({code: "", user_expressions: {asked}}).done;
        return reply.content.user_expressions.asked.data["text/plain"];
    }"""
    return page.evaluate(script, expression)


def assert_ring_around(picture, point):
    """The ring that the kernel draws at the current equation is where the click was."""
    picture.evaluate("one => one.decode()")
    pixels = np.asarray(Image.open(BytesIO(picture.screenshot())).convert("RGB"), dtype=int)
    down, across = np.nonzero(np.abs(pixels - (0xD5, 0x5E, 0x00)).sum(axis=2) < 60)
    frame, spot = picture.bounding_box(), point.bounding_box()
    x, y = (spot[k] + spot[size] / 2 - frame[k] for k, size in (("x", "width"), ("y", "height")))
    near = np.hypot(across - x, down - y) < 16
    assert (across[near].mean(), down[near].mean()) == pytest.approx((x, y), abs=3)


def test_a_given_threshold_and_a_click_on_the_path(tmp_path):
    with lab.notebook(tmp_path, [SETUP, f"{DISCOVER} --threshold 0.010234"]) as page:
        tuning = page.locator(".dn-panel")
        expect(tuning.get_by_label("Threshold")).to_have_value("0.010234")
        assert_typeset(page)
        assert value_of(page, "result_tuned is result") == "True"
        tuning.get_by_text("Explore:").click()
        for degree in ("1", "2"):
            tuning.get_by_label("Degree").select_option(degree)
            expect(tuning).to_contain_text(f"--degree {degree} --threshold 0.010234")
            assert value_of(page, "result_tuned.threshold") == "0.010234"

        tuning.get_by_label("Threshold").fill("0")
        page.keyboard.press("Enter")
        expect(tuning.locator("pre")).to_have_text(re.compile(r"--threshold 0\.0$"))
        assert value_of(page, "result_tuned.threshold") == "0.0"

        point = tuning.locator(".dn-point").nth(1)
        point.click()
        expect(tuning.locator("pre")).to_contain_text("with_terms")
        assert value_of(page, "len(result_tuned.coefficients)") == "1"
        assert_ring_around(page.locator(".dn-panel img").first, point)


def assert_hints_in_place_of_widgets(page):
    seen = """outputs => outputs.map(one => one.innerText + [...one.querySelectorAll("*")]
        .filter(part => part.checkVisibility())
        .map(part => getComputedStyle(part, "::before").content).join())"""
    page.wait_for_function(
        f"({seen})([...document.querySelectorAll('.jp-OutputArea')])"
        ".filter(text => text.includes('run this cell')).length == 2"
    )
    expect(page.locator(".jupyter-widgets-disconnected *").locator("visible=true")).to_have_count(0)
    expect(page.locator(".dn-main").locator("visible=true")).to_have_count(1)
    assert "model not found" not in page.text_content(".jp-Notebook")


def default_export(page):
    """The page that File > Save and Export > HTML gives, with its dialog left as it is."""
    page.evaluate("() => { window.open = (address) => { window.exported = address } }")
    page.evaluate("void jupyterapp.commands.execute('notebook:export-to-format', {format: 'html'})")
    page.locator(".jp-Dialog .jp-mod-accept").click()
    page.wait_for_function("window.exported")
    assert "sanitize_html=true" in page.evaluate("window.exported")
    return page.evaluate("fetch(window.exported).then(answer => answer.text())")


def test_a_restart_a_reload_and_an_export(tmp_path):
    with lab.notebook(tmp_path, [SETUP, GALILEAN, DISCOVER], height=2000) as page:
        page.locator(".noUi-handle").wait_for()
        lab.wait_until_idle(page)
        lab.command(page, "docmanager:save")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
        assert_hints_in_place_of_widgets(page)
        page.reload()
        lab.wait_until_idle(page)
        assert_hints_in_place_of_widgets(page)
        assert_typeset(page)
        lab.command(page, "notebook:run-all-cells")
        expect(page.locator(".noUi-handle")).to_be_visible()
        expect(page.locator(".jp-Notebook")).not_to_contain_text(
            "run this cell", use_inner_text=True
        )
        lab.wait_until_idle(page)

        exported = default_export(page)
        page = page.context.browser.new_page()
        page.route("**", lambda route: route.abort())  # it would fetch MathJax
        page.set_content(exported)
        shown = "\n".join(page.locator(".jp-OutputArea").all_inner_texts())
        assert not re.search(r"</?[a-z]+|dn-|px", shown)
        assert shown.count("run this cell") == 2
        assert "Residual:" in shown
        expect(page.locator(".jp-OutputArea tr", has_text="95% interval")).to_be_visible()


def test_an_interrupt_while_torch_is_imported(tmp_path):
    """The import is held up halfway until the interrupt has been sent."""
    hold = """
import os, sys, time
class Hold:
    def find_spec(self, name, *_):
        if name == "torch.nn":
            print("importing", flush=True)
            while not os.path.exists("sent"):
                time.sleep(0.05)
sys.meta_path.insert(0, Hold())"""
    with lab.notebook(tmp_path, [SETUP + hold, DISCOVER], run=False) as page:
        page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
        output = page.locator(".jp-CodeCell").nth(1).locator(".jp-OutputArea")
        expect(output).to_contain_text("importing")
        page.evaluate("jupyterapp.shell.currentWidget.sessionContext.session.kernel.interrupt()")
        (tmp_path / "sent").touch()
        error = output.locator("[data-mime-type='application/vnd.jupyter.stderr']")
        expect(error).to_contain_text("KeyboardInterrupt")
        assert len(error.inner_text().strip().splitlines()) == 1
        lab.wait_until_idle(page)
        lab.command(page, "notebook:run-all-cells")
        expect(output.locator(".dn-main .dn-math").first).to_have_attribute("title", BURGERS)


def test_without_mathjax_formulas_read_as_text(monkeypatch):
    monkeypatch.setenv("VSCODE_PID", "1")
    with lab.browser_page() as page:
        page.set_content(dn.symmetry("d_x; d_t; t*d_x + d_u")._repr_mimebundle_()["text/html"])
        assert "$" not in page.inner_text("body")
        script = "all => all.map(one => getComputedStyle(one, '::before').content)"
        assert '"eta_1 = u_t + u*u_x"' in page.locator(".dn-math").evaluate_all(script)
