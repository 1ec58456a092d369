"""The pieces that every piece of HTML is made of. Users' text enters through `prose` alone.

JupyterLab's HTML export sanitises by default. It drops attributes silently, but prints as text
every tag other than a few: div, span, b, i, code, pre, table, tr, td and lists. So only those
tags are used, and all styles are inline. Colours are inherited or translucent, to suit any theme.
"""

import html
import os
import re
import sys
from base64 import b64encode
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import sympy

from .._symbolic import Formula, Jet
from .._symbolic.derivation.formulas import formula_of

_MOST_LETTERS = 1500  # of a term, or a tenth of a formula; typesetting more stalls the browser
_UNBROKEN = 40  # letters of a formula, and of a table's cell, that always stay on one line
_RULE = "1px solid rgba(128, 128, 128, .25)"

# Many systems hide scroll bars, so a shadow marks each edge that has more behind it. Two covers in
# the page's colour scroll with the content, and hide the shadows once it is at its end.
_EDGES = ", ".join(
    f"linear-gradient(to {away}, {colours}) {side} / {width} 110% no-repeat {attachment}"
    for colours, width, attachment in (
        ("var(--dn-background, var(--jp-layout-color0)) 50%, transparent", "32px", "local"),
        ("rgba(128, 128, 128, .6), transparent", "14px", "scroll"),
    )
    for side, away in (("left", "right"), ("right", "left"))
)
_SCROLLING = "overflow-x: auto; overflow-y: hidden; background: var(--dn-edges)"
_CARD = (
    "display: grid; grid-template-columns: minmax(0, 1fr); line-height: 1.5; "
    "overflow-wrap: break-word; color: var(--jp-content-font-color1, inherit); "
    f"--dn-edges: {_EDGES}"
)
# Shows the plain text of a formula, for as long as nothing has typeset it.
_PLAIN_FORMULAS = (
    "<style>.dn-math:not(:has(mjx-container, [class*=MathJax], .katex)) "
    "{&::before {content: attr(title)} & > span {display: none !important}}</style>"
)
# Sanitisers remove this handler, and with it the style that hides the content, so nothing is lost.
_TOGGLE = (
    "const open = this.ariaExpanded != 'true'; this.ariaExpanded = open; "
    "this.firstChild.textContent = open ? '▾' : '▸'; "
    "this.nextSibling.style.contentVisibility = open ? 'visible' : 'hidden'"
)
_LATEX_TOKEN = re.compile(r"\\[a-zA-Z]+|\\.|.", re.DOTALL)
_OPENING = ("{", "(", "[", r"\left", r"\begin")
_CLOSING = ("}", ")", "]", r"\right", r"\end")
_MESSAGE_COLOURS = {"note": "86, 180, 233", "warning": "230, 159, 0", "error": "213, 94, 0"}

_FormulaRenderer = Callable[[Formula, tuple[str, ...]], str]
_FORMULA_RENDERER: ContextVar[_FormulaRenderer | None] = ContextVar("renderer", default=None)


@contextmanager
def use_formula_renderer(renderer: _FormulaRenderer) -> Iterator[None]:
    """Within this block, `math` passes each formula and its LaTeX terms to `renderer`."""
    token = _FORMULA_RENDERER.set(renderer)
    try:
        yield
    finally:
        _FORMULA_RENDERER.reset(token)


def card(*parts: str) -> str:
    """A whole output. It never grows wider than the room that it is given."""
    sheet = _PLAIN_FORMULAS if _may_not_typeset() else ""
    return f'<div class="dn" style="{_CARD}">{sheet}<div>{"".join(parts)}</div></div>'


def _may_not_typeset() -> bool:
    """VS Code and Colab show HTML, but may leave the LaTeX in it as it is."""
    return "VSCODE_PID" in os.environ or "google.colab" in sys.modules


def prose(text: object) -> str:
    """Text that neither the browser nor MathJax interprets. MathJax reads no tag's two sides."""
    return re.sub(r"[$\\]", r"<span>\g<0></span>", html.escape(str(text), quote=False))


def latex_prose(text: object) -> str:
    """Text for a LaTeX paragraph."""
    named = {"\\": "backslash", "^": "asciicircum", "~": "asciitilde", "<": "less", ">": "greater"}
    return "".join(
        rf"\text{named[c]}{{}}" if c in named else f"\\{c}" if c in "_{}$&#%" else c
        for c in str(text)
    )


def formula(expression: sympy.Basic, jet: Jet | None) -> Formula:
    return formula_of(expression, jet)


def math(shown: Formula) -> str:
    """A typeset formula. A long one may break before each of its outermost terms."""
    text, source = str(shown), shown.latex()
    terms = _terms(source) if len(text) > _UNBROKEN else [source]
    if renderer := _FORMULA_RENDERER.get():
        return renderer(shown, tuple(terms))
    if max(map(len, terms)) > _MOST_LETTERS or len(source) > _MOST_LETTERS * 10:
        shortened = f"{text[:300]} …" if len(text) > 300 else text
        return f'<span style="white-space: normal">{code(shortened)}</span>'
    # Without the braces MathJax 4 breaks a formula by itself, into lines that overprint.
    style = "display: inline-block; white-space: nowrap; padding: .15em 0"
    pieces = "".join(
        f'<span style="{style}">${{\\displaystyle {html.escape(term, quote=False)}}}$</span>'
        for term in terms
    )
    title = html.escape(text)
    return f'<span class="dn-math" title="{title}" style="white-space: normal">{pieces}</span>'


def _terms(source: str) -> list[str]:
    """Cuts LaTeX before each +, - and = that joins two terms outside all brackets."""
    terms, depth, previous = [""], 0, "="
    for token in _LATEX_TOKEN.findall(source):
        if token in "+-=" and depth == 0 and previous not in "=,+-^_<>":
            terms.append("{}")  # so that the sign keeps the spacing of a binary one
        terms[-1] += token
        if previous not in (r"\left", r"\right"):
            depth += (token in _OPENING) - (token in _CLOSING)
        previous = token.strip() or previous
    return terms


def maths(formulas: Iterable[Formula]) -> str:
    """A list that may break between its formulas."""
    items = [math(one) for one in formulas]
    style = "display: inline-block; baseline-source: first; white-space: nowrap; margin-right: .7em"
    commas = ["," * (place < len(items)) for place in range(1, len(items) + 1)]
    return " ".join(
        f'<span class="dn-item" style="{style}">{item}{comma}</span>'
        for item, comma in zip(items, commas, strict=True)
    )


def code(text: object) -> str:
    style = (
        "white-space: inherit; background-color: rgba(128, 128, 128, 0.15); color: inherit; "
        "padding: .15em .35em; font-family: var(--jp-code-font-family, monospace)"
    )
    return f'<code style="{style}">{prose(text)}</code>'


def pasteable(text: object) -> str:
    """Lines of code, which one click selects."""
    style = (
        "user-select: all; white-space: pre-wrap; margin: .3em 0; padding: .3em .6em; "
        "background-color: rgba(128, 128, 128, 0.15); color: inherit; line-height: 1.5; "
        "font-family: var(--jp-code-font-family, monospace)"
    )
    return f'<pre style="{style}">{prose(text)}</pre>'


def dim(content: str) -> str:
    return f'<span style="opacity: .72">{content}</span>'


def lines(*content: str) -> str:
    """One below the other, in place of ``<br>``. Empty ones are left out."""
    return "".join(f"<div>{line}</div>" for line in content if line)


def row(*content: str, main: bool = False) -> str:
    """A paragraph. What cannot wrap in it scrolls."""
    kind, size = ("dn-row dn-main", "; font-size: 1.25em") if main else ("dn-row", "")
    style = f"margin: .3em 0; padding: .1em 0; {_SCROLLING}{size}"
    return f'<div class="{kind}" style="{style}">{" ".join(content)}</div>'


def warning(label: str, message: object, *, level: str = "warning") -> str:
    colour = _MESSAGE_COLOURS[level]
    style = (
        f"border-left: 4px solid rgb({colour}); background-color: rgba({colour}, 0.13); "
        "padding: 5px 10px; margin: 6px 0; max-width: 62em; white-space: pre-wrap"
    )
    return f'<div class="dn-warning" style="{style}"><b>{prose(label)}</b>: {prose(message)}</div>'


def badge(word: str) -> str:
    """A verdict, on a colour that only repeats what the word says."""
    colour = {"supported": "0, 158, 115", "approximate": "86, 180, 233", "undecided": "230, 159, 0"}
    style = (
        f"background-color: rgba({colour.get(word, '128, 128, 128')}, 0.25); "
        "padding: .15em .6em; border-radius: 1em; margin-right: .3em"
    )
    return f'<b class="dn-verdict" style="{style}">{prose(word)}</b>'


def folded(summary: str, *content: str) -> str:
    """As ``<details>``. It lies open in a sanitised export and in an untrusted notebook."""
    return (
        '<div class="dn-fold" role="button" tabindex="0" aria-expanded="false" '
        f'style="cursor: pointer; opacity: .72; margin: .3em 0" onclick="{_TOGGLE}" '
        """onkeydown="if (event.key == 'Enter') this.click()">"""
        f"<span>▸</span> {prose(summary)}</div>"
        f'<div style="content-visibility: hidden; padding-left: 1em">{"".join(content)}</div>'
    )


def illustration(png: bytes, width: int, height: int, description: str) -> str:
    """As ``<img>``, for a picture that repeats what the text says: sanitisers leave it out."""
    style = (
        f"background-image: url(data:image/png;base64,{b64encode(png).decode()}); "
        f"background-size: contain; padding-bottom: {100 * height / width:.2f}%; "
        "print-color-adjust: exact"
    )
    image = f'<div role="img" aria-label="{html.escape(description)}" style="{style}"></div>'
    return f'<div class="dn-figure" style="max-width: {width}px">{image}</div>'


def table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    """Cells are HTML. Without a header, each row's first cell is its label."""
    if not header:
        return "".join(_labelled_row(label, cells) for label, *cells in rows)
    head = [f'<b style="white-space: normal">{prose(name)}</b>' for name in header]
    body = "".join(
        f'<tr style="background: none; border-bottom: {_RULE}">{"".join(map(_cell, cells))}</tr>'
        for cells in (head, *rows)
    )
    style = (
        "border-collapse: collapse; table-layout: auto; margin: 0; font-size: 1em; color: inherit"
    )
    return row(f'<table style="{style}; font-variant-numeric: tabular-nums">{body}</table>')


def _cell(content: str) -> str:
    """A number, an interval or a name stays whole. More may wrap, but not into a narrow strip."""
    visible = re.sub('<span role="math" aria-label="([^"]*)">', r"\1", content)
    letters = len(html.unescape(re.sub("<[^>]*>", "", visible)))
    style = (
        "text-align: left; vertical-align: baseline; padding: .25em 1.1em .25em 0; "
        f"line-height: 1.5; white-space: {'normal' if letters > _UNBROKEN else 'nowrap'}"
    )
    if letters > 3 * _UNBROKEN:
        style += "; min-width: 12em"
    return f'<td style="{style}">{content}</td>'


def _labelled_row(label: str, cells: Sequence[str]) -> str:
    """Where there is no room beside the label, the cells go below it. Each scrolls by itself."""
    style = f"display: flex; flex-wrap: wrap; align-items: baseline; border-bottom: {_RULE}"
    body = "".join(f'<div style="flex: 1 1 24em; {_SCROLLING}">{cell}</div>' for cell in cells)
    return (
        f'<div class="dn-labelled" style="{style}; column-gap: 1em; padding: .3em 0">'
        f'<div style="width: 11em"><b>{label}</b></div>{body}</div>'
    )
