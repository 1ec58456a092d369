import html
import re

import pytest
from nbconvert.filters.strings import clean_html

import disindy_nb as dn
from disindy_nb._display.markup import math
from disindy_nb._symbolic import Formula


def text_in(page):
    return html.unescape(re.sub("<[^>]*>", "", page))


@pytest.fixture(scope="module")
def data():
    return dn.examples.burgers(trajectories=1, noise=0.01)


@pytest.mark.parametrize(
    "make",
    [
        lambda data: dn.symmetry("d_x; d_t; t*d_x + d_u"),
        lambda data: dn.symmetry("order: 3; -u*d_x + x*d_u"),
        lambda data: dn.discover(data, "d_x; d_t; c*t*d_x + d_u", threshold=0),
        lambda data: dn.find_symmetry(data),
        lambda data: dn.paper.table3("burgers", runs=1),
    ],
    ids=["derivation", "long derivation", "result", "evidence", "experiment"],
)
def test_a_sanitising_export_prints_no_tag_and_loses_no_text(make, data, monkeypatch):
    monkeypatch.delenv("VSCODE_PID", raising=False)
    page = make(data)._repr_mimebundle_()["text/html"]
    assert text_in(clean_html(page)) == text_in(page)


@pytest.mark.parametrize(
    "terms",
    [
        ["u_{t} ", "= - a ", "+ b ", "- c"],
        [r"- \frac{a + b}{c - d} ", r"+ \left(e - f\right)^{-2} ", r"- 3 \times 10^{-7}"],
        [r"\left|a - b\right| ", r"+ \sin(c + d) ", r"- \left\{e + f\right\}"],
        [r"\begin{aligned} a &= b + c \end{aligned}"],
    ],
)
def test_a_long_formula_breaks_between_its_outermost_terms(terms):
    def pieces(text):
        page = html.unescape(math(Formula(text, "".join(terms))))
        return re.findall(r"\$\{\\displaystyle (?:\{\})?(.*?)\}\$", page)

    assert pieces("long " * 20) == terms
    assert pieces("short") == ["".join(terms)]
