r"""Takes the typesetting off mathematics that was pasted from LaTeX or from a PDF.

Fonts, spacing, sizes of brackets and environments carry no meaning, and are rewritten away, so that
the grammar has one spelling of each thing to read. Two kinds of space survive, because they may
separate the items of a list: a line break, and a wide gap such as ``\qquad``.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby

from ..._errors import DisindyError
from .names import FUNCTIONS, LETTER_COMMANDS

BREAK, GAP = "\n", "\t"
Rule = tuple[str, str | Callable[[re.Match[str]], str]]
"""A regular expression and its replacement."""


def _commands(names: str) -> str:
    return rf"\\(?:{'|'.join(names.split())})(?![A-Za-z])"


def _balanced(depth: int) -> str:
    """Text whose braces match, nested up to `depth`."""
    return r"[^{}]*" if depth == 0 else rf"(?:[^{{}}]|\{{{_balanced(depth - 1)}\}})*"


_BALANCED = _balanced(4)
_TOKEN = r"\\[A-Za-z]+(?![A-Za-z])|[^\W_]|∂"  # what LaTeX takes as an argument without braces
_FONTS = _commands(
    "mathrm mathit mathbf mathsf mathtt mathcal mathscr mathfrak mathbb mathnormal boldsymbol bm "
    "pmb operatorname mathop text textrm textit textbf textnormal textup emph mbox hbox ensuremath"
)
_INVISIBLE = _commands(
    "displaystyle textstyle scriptstyle rm it bf sf cal nonumber notag limits nolimits allowbreak "
    "hline noindent thinspace medspace thickspace negthinspace enspace eqno"
)
_TEXT = _commands("text textrm textit textbf textnormal textup emph mbox hbox")
_END_OF_CELL = (
    r"(?:[ )]|\\[ ,;]|\\right\))*(?:[&,;.$\n]|\Z|\\[]\\]|"
    + _commands("quad qquad end label tag nonumber notag")
    + ")"
)
_SIGNS = {
    **dict.fromkeys("‐‑‒—―", "−"),
    **dict.fromkeys("∕⁄÷", "/"),
    **dict.fromkeys("∗∙", "·"),
    **dict.fromkeys("\u2061\u2062\u2063", " "),  # the invisible operators of MathML
    **dict.fromkeys("\u00ad\u200b\u200c\u200d\u2060\ufeff", ""),
    **dict.fromkeys("\u2001\u2003", GAP),
    **dict.fromkeys("⟨\u2329\u3008", "{"),
    **dict.fromkeys("⟩\u232a\u3009", "}"),
    **dict.fromkeys("≡≔", "="),
    **{letter: letter for letter in "ℓℏ"},  # other symbols than l and h, whatever Unicode says
    "∣": "|",
    "√": r" \sqrt ",
    "∆": "Δ",
}


def _form(character: str) -> str:
    """How Unicode says that a character is a form of another: "<font>", "<super>" and so on."""
    return unicodedata.decomposition(character).partition(" ")[0]


def _ordinary(found: re.Match[str]) -> str:
    """A run of characters beyond ASCII in ordinary ones: 𝑡 is t, ½ is (1/2) and ⁻² is ^(−2)."""
    parts = []
    for raised, run in groupby(found[0], lambda character: _form(character) == "<super>"):
        characters = "".join(run)
        if raised:
            parts.append(f"^({unicodedata.normalize('NFKC', characters)})")
        else:
            parts.extend(map(_ordinary_character, characters))
    return "".join(parts)


def _ordinary_character(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    plain = unicodedata.normalize("NFKC", character)
    if _form(character) == "<fraction>":
        return f" ({plain.replace('⁄', '/')}) "
    if _form(character) in ("<font>", "<wide>", "<small>"):
        return plain
    return " " if character.isspace() else character


def _on_one_line(found: re.Match[str]) -> str:
    """Within mathematics, LaTeX does not break a line where the source does."""
    return re.sub(r"\n(?=\s*-)", " ", found[0]).replace(BREAK, GAP)


def find_prose_words(text: str) -> list[str]:
    """Return the words of four or more letters that name no function and no Greek letter."""
    words = re.findall(r"(?<![\\\w])[A-Za-z]{4,}(?!\w)", text)
    return [word for word in words if word not in {*FUNCTIONS, *LETTER_COMMANDS, "span"}]


def _remove_text_label(match: re.Match[str]) -> str:
    r"""Remove a ``\text{...}`` that is two of: prose, in parentheses, at the end of an item."""
    content = match["content"].strip()
    is_isolated = re.match(_END_OF_CELL, match.string[match.end() :]) is not None
    is_enclosed = re.fullmatch(r"\(.{2,}\)", content) is not None
    cue_count = is_isolated + is_enclosed + bool(find_prose_words(content))
    return " " if cue_count > 1 else match[0]


FORMULA: tuple[Rule, ...] = (
    (r"[^\x00-\x7f]+", _ordinary),
    # Space
    (r"\\\\\*?(?:\[[-\d. ]+[a-z]{2}\])?|" + _commands("newline cr par item"), BREAK),
    (r"\\&", " and "),
    (r"\{,\}", ","),
    (r"[$&]+|\\[][()]|\\hspace\*?\{[^{}]*\}|" + _commands("quad qquad hfill"), GAP),
    (r"~|\\[,;:!>\s]|" + _INVISIBLE, " "),
    (rf"\\(?:label|tag\*?|[hv]?phantom)\s*\{{{_BALANCED}\}}", " "),
    # Brackets. One that spans an environment usually has no partner.
    (r"(?:\\left\s*)?\\\{\s*(?=\\begin)(?![^\0]*\\\})", " "),
    (r"\A((?:(?!\\\{)[^\0])*\\end\{\w+\}\s*)(?:\\right\s*)?\\\}", r"\1"),
    (_commands("left right middle [bB]igg?[lrm]?") + r"(?:\s*\.)?", " "),
    (r"\\\{|" + _commands("lbrace langle"), "{"),
    (r"\\\}|" + _commands("rbrace rangle"), "}"),
    (_commands("lbrack"), "["),
    (_commands("rbrack"), "]"),
    (_commands("[lr]?vert"), "|"),
    (r"\|([^|\n]+)\|", r" abs(\1)"),
    (r"\\begin\{(?:array|tabular|align(?:ed)?at|IEEEeqnarray)\*?\}(?:\[\w\])?\{[^{}]*\}", BREAK),
    (r"\\(?:begin|end)\{[A-Za-z]+\*?\}(?:\[[tbc]\])?", BREAK),
    # Fonts, and braces that group nothing
    (rf"(?<![_^]){_FONTS}\s*\{{([^{{}}]*)\}}", r" \1 "),
    (_FONTS, ""),
    (rf"\{{\s*(and|span|{'|'.join(FUNCTIONS)})\s*\}}", r" \1 "),
    (r"\{\s*(\\?[^\W_]+|∂)\s*\}(?=\s*_)", r" \1"),
    (r"(?<=[=+-])\s*\{\}|\{\}(?=\s*[=+-])", " "),
    (r"(?<![ \t])[ \t]+_[ \t]*|_[ \t]+", "_"),
    # Commands with several spellings
    (_commands("equiv coloneqq"), "="),
    (_commands("ast"), "·"),
    (_commands("[dtc]frac nicefrac"), r"\\frac"),
    (rf"\{{({_BALANCED})\\over(?![a-z])({_BALANCED})\}}", r"{\\frac{\1}{\2}}"),
    (rf"(\\(?:frac|sqrt))(?![A-Za-z])\s*({_TOKEN})", r"\1{\2}"),
    (rf"(\\frac\s*\{{{_BALANCED}\}})\s*({_TOKEN})", r"\1{\2}"),
    (rf"\\sqrt\s*\[([^][]+)\]\s*(\{{{_BALANCED}\}}|{_TOKEN})", r"{{\2}^{1/(\1)}}"),
    (rf"\\(?!a(?:rc)?tan2)(?:{'|'.join(FUNCTIONS)})(?=\d)", r"\g<0> "),
)
"""The rules for any expression, in the order in which they apply."""

DOCUMENT: tuple[Rule, ...] = (
    (r"(?<!\\)[#%].*", ""),
    (r"\t", " "),
    (r"(?m)^[ \t]*•", " "),
    (rf"(?:\\left)?\(\s*{_TEXT}\s*\{{({_BALANCED})\}}\s*(?:\\right)?\)", r"\\text{(\1)}"),
    (rf"(?<![_^*/+=-])(?<![_^]\{{){_TEXT}\s*\{{(?P<content>{_BALANCED})\}}", _remove_text_label),
    (r"[′’″‴]", lambda match: "'" * {"″": 2, "‴": 3}.get(match[0], 1)),
    (r"\^\s*(?:\{(?:\s*\\prime)+\s*\}|\\prime)", lambda match: "'" * match[0].count("prime")),
    (r"(?<=\w)\^\{\((\d)\)\}(?=\()", lambda match: "'" * int(match[1])),
    (
        rf"\\(d+)ot(?![A-Za-z])\s*(?:\{{\s*({_TOKEN})\s*\}}|({_TOKEN}))",
        lambda match: f" {match[2] or match[3]}" + "'" * len(match[1]),
    ),
    (r"<=+>|[⇔⟺]|" + _commands("Leftrightarrow Longleftrightarrow iff"), "<->"),
    (r"=+>|[⇒⟹]|" + _commands("Rightarrow Longrightarrow implies"), "->"),
    # The partial derivative operator of the packages physics, derivative, diffcoeff and esdiff
    (
        _commands("pdv partialderivative diffp pderiv") + r"\*?(?:\s*\{\s*\})?\s*"
        rf"\{{({_BALANCED})\}}(?!\s*\{{)",
        r"\\partial_{\1}",
    ),
    (r"\$\$[^$]*\$\$|\$[^$]*\$|(?<!\\)\\\[[^\0]*?\\\]", _on_one_line),
    (r"\\begin\{([A-Za-z]+\*?)\}[^\0]*?\\end\{\1\}", _on_one_line),
    (r"(?<=\S)\$+\s+\$+(?=\S)", BREAK),
    (r"<([^<>]*,[^<>]*)>", r"{\1}"),
    *FORMULA,
    (r"(?<![^\s,])and(?!\S)|(?<=[^\d\s.])[ \t]*\.(?!\S)", ","),
)
"""The rules for a list over several lines, which may hold comments, "and" and full stops."""

# Python turns the \f of "\frac" into a control character, unless the string is a raw one.
_ESCAPED = re.compile(r"[\a\x08\f\v](?=[a-z])|\t(?=heta|imes|ext|frac)|\r(?=ight|ho)")


def check_backslashes(text: str) -> None:
    """Refuse LaTeX whose backslashes Python has taken for escapes."""
    if found := _ESCAPED.search(text):
        escape = "abfvtr"["\a\b\f\v\t\r".index(found[0])]
        command = re.split("[^a-z]", text[found.end() :], maxsplit=1)[0]
        raise DisindyError(
            f"Python has read the start of \\{escape}{command} as a control character. "
            'Put an r before the opening quote, as in r"\\frac{1}{2}".'
        )


def rewritten(text: str, rules: Iterable[Rule]) -> tuple[str, Sequence[int]]:
    """The text after `rules`, and where each of its characters, and its end, stood in `text`."""
    origins: Sequence[int] = range(len(text) + 1)
    for pattern, replacement in rules:
        parts: list[str] = []
        moved: list[int] = []
        done = 0
        for found in re.finditer(pattern, text):
            new = replacement(found) if callable(replacement) else found.expand(replacement)
            parts += [text[done : found.start()], new]
            moved += origins[done : found.start()]
            moved += (origins[found.start() + i] for i in _aligned(found[0], new))
            done = found.end()
        if parts:
            text, origins = "".join([*parts, text[done:]]), [*moved, *origins[done:]]
    return text, origins


def _aligned(old: str, new: str) -> Iterable[int]:
    """For each character of `new`, the place in `old` that it stands for."""
    if len(old) == len(new):
        return range(len(new))
    same = next((i for i, letter in enumerate(new) if letter != old[i : i + 1]), len(new))
    return (i if i <= same else max(same, len(old) - len(new) + i) for i in range(len(new)))
