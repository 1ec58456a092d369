"""In a real JupyterLab and at three widths, no formula overlaps another and none is cut off."""

import pytest

from tests.notebook import lab

expect = pytest.importorskip("playwright.sync_api").expect
pytestmark = pytest.mark.skipif(not lab.chromium(), reason="install Chromium to run this test")

WIDTHS = (700, 1280, 1920)
PAPERS_GROUPS = {
    "galilean": "d_x; d_t; t*d_x + d_u",
    "clocked": "d_x; exp(-t/t0)*d_t; t0*(exp(t/t0) - 1)*d_x + d_u",
    "rotation": "independent: x; order: 1; -u*d_x + x*d_u",
}
NAVIER_STOKES = """independent: t, x, y; dependent: u, v, p
galilean; rotation; d_p; scaling(t=2, x=1, y=1, u=-1, v=-1, p=-2)"""
TABLES = ("dn.paper.table1()", "dn.paper.table2()", "dn.paper.table3('kdv', runs=1)")
LONG_RESULT = 'dn.discover(dn.examples.burgers(1, 0.01), "d_t; d_x", degree=2, threshold=0)'

# What is wrong within an element. A piece is a typeset formula or the cell of a table. It may
# reach beyond a box only if that scrolls sideways and has the shadows that say so.
MEASURE = """async root => {
    await document.fonts.ready;
    await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
    const box = one => one.getBoundingClientRect();
    const name = one => (one.closest('.dn-math')?.title ?? one.textContent).slice(0, 60);
    const found = {overlapping: [], cut: [], scrolling: [], count: 0};
    for (const piece of root.querySelectorAll('mjx-math, td')) {
        let {left, right, top, bottom} = box(piece);
        found.count += 1;
        for (let outer = piece.parentElement; outer; outer = outer.parentElement) {
            const style = getComputedStyle(outer), edge = box(outer);
            const beyond = left < edge.left - 1 || right > edge.right + 1;
            const isOutput = outer.matches('.jp-OutputArea');
            if (style.overflowY != 'visible' && (top < edge.top - 2 || bottom > edge.bottom + 2))
                found.cut.push(name(piece));
            if (beyond && (style.overflowX != 'visible' || isOutput)) {
                const scrolls = style.overflowX == 'auto' && style.backgroundImage != 'none';
                found[scrolls && left >= edge.left - 1 ? 'scrolling' : 'cut'].push(name(piece));
                [left, right] = [edge.left, edge.right];
            }
            if (isOutput) break;
        }
    }
    const shared = (a, b) => [Math.min(a.right, b.right) - Math.max(a.left, b.left),
                              Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top)];
    const compare = (selector, collide) => {
        const all = [...root.querySelectorAll(selector)].map(one => [box(one), one]);
        all.sort((a, b) => a[0].top - b[0].top);
        all.forEach(([a, one], i) => {
            for (let j = i + 1; j < all.length && all[j][0].top < a.bottom; j++)
                if (collide(...shared(a, all[j][0]), a, all[j][0]))
                    found.overlapping.push(`${name(one)} with ${name(all[j][1])}`);
        });
    };
    compare('mjx-math', (across, down) => across > 2 && down > 2);
    // The lines of one formula can overprint too, which only its letters show.
    compare('mjx-mi', (across, down, a, b) => across > 0 && down > 0
        && across * down > 0.6 * Math.min(a.width * a.height, b.width * b.height));
    return found;
}"""


def assert_laid_out(page, element, scrolls_below):
    """At every width. Only a window narrower than `scrolls_below` may need anything to scroll."""
    for width in WIDTHS:
        page.set_viewport_size({"width": width, "height": 1400})
        wait_for_width(page)
        found = element.evaluate(MEASURE)
        assert found["count"]
        assert (found["overlapping"], found["cut"]) == ([], []), width
        assert width < scrolls_below or found["scrolling"] == [], width
        for card in element.locator(".dn").all():
            assert card.bounding_box()["width"] > 450, width


def wait_for_width(page):
    """JupyterLab sizes its panels by script, some time after the window has changed."""
    page.wait_for_function(
        """() => {
            const spare = innerWidth - document.querySelector('.jp-Notebook').offsetWidth;
            return 0 <= spare && spare < 150;
        }"""
    )


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    groups = PAPERS_GROUPS | {"fluid": NAVIER_STOKES}
    cells = [
        "%load_ext disindy_nb\nimport disindy_nb as dn",
        *(f"%%symmetry {name}\n{text}" for name, text in groups.items()),
        LONG_RESULT,
        *TABLES,
    ]
    with lab.notebook(tmp_path_factory.mktemp("layout"), cells) as page:
        expect(output_of(page, TABLES[-1])).to_contain_text("RMSE (all)")
        lab.unfold(page)
        lab.wait_for_formulas(page)
        yield page


def output_of(page, source):
    editor = page.locator(".cm-content", has_text=source)
    return page.locator(".jp-CodeCell", has=editor).locator(".jp-OutputArea")


@pytest.mark.parametrize("name", [*PAPERS_GROUPS, "fluid"])
def test_every_step_of_a_derivation(page, name):
    output = output_of(page, f"%%symmetry {name}")
    widget = output.locator(".widget-vbox", has_text="Derivation")
    expect(widget).to_contain_text("Without a symmetry")
    lab.wait_for_formulas(page)
    scrolls_below = 1280 if name in PAPERS_GROUPS else 1920
    assert_laid_out(page, output, scrolls_below)
    steps = {"rotation": 1, "fluid": 8}.get(name, 3)
    for step in range(1, steps + 1):
        widget.get_by_role("button", name="Next").dispatch_event("click")
        expect(widget.locator(".widget-htmlmath")).to_contain_text(f"Step {step}:")
        lab.wait_for_formulas(page)
        assert_laid_out(page, widget, scrolls_below)
    expect(widget).to_contain_text(f"step {steps} of {steps}")
    assert output.locator("mjx-merror, [data-mjx-error]").count() == 0


@pytest.mark.parametrize("source", TABLES)
def test_the_tables_of_the_paper(page, source):
    assert_laid_out(page, output_of(page, source), scrolls_below=1280)


def test_a_long_equation_wraps(page):
    output = output_of(page, LONG_RESULT)
    assert output.locator(".dn-main").first.locator("mjx-math").count() > 20
    assert_laid_out(page, output, scrolls_below=700)


@pytest.mark.parametrize(
    ("selector", "style", "fault"),
    [
        (".dn-item", "margin-right: -2em", "overlapping"),
        (".dn-row", "overflow: hidden; width: 100px", "cut"),
        (".dn-row", "background: none; width: 100px", "cut"),
        (".dn-row", "height: 10px", "cut"),
    ],
)
def test_the_measure_sees_a_broken_layout(page, selector, style, fault):
    important = "".join(f"{rule} !important;" for rule in style.split(";"))
    sheet = page.add_style_tag(content=f"{selector} {{{important}}}")
    try:
        assert output_of(page, TABLES[0]).evaluate(MEASURE)[fault]
    finally:
        sheet.evaluate("sheet => sheet.remove()")
