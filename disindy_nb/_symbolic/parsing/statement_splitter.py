r"""Finds where each generator begins and ends in a list, as people and papers write one.

    X_1 = ∂x,  X_2 = ∂t  and  X_3 = t∂x + ∂u.   (12)

Commas, semicolons, line breaks, wide gaps and labels separate generators. A line may also run on
into the next, and brackets may enclose the whole list.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import accumulate, pairwise
from string import ascii_lowercase

from ..limits import MAX_NESTING
from ..notation.typeset import BREAK, GAP, find_prose_words
from ..source import Source
from .grammar import PARTIAL, partials_in

_D = r"(?:∂|\\partial)"
_MINUS = ("-", "−", "–")
_OPERATOR = r"[+*/^=·×⋅]|\\cdot|\\times"
_ENDS_IN_DERIVATIVE = re.compile(rf"(?:{PARTIAL})[ )\]}}]*$")
_EQUATION_NUMBER = re.compile(r"(?:^|(?<=\s))\([A-Z]?\.?[1-9]\d*(?:\.\d+)*[a-d]?\)$")
_DESCRIPTION = re.compile(r"(?<=\s)\(([A-Za-z][A-Za-z '-]*)\)$")
_ITEM_MARK = re.compile(r"\(?(\w+)[.)] +(?=\S)")
_LETTERS = list(ascii_lowercase)
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"]
BOTH_WAYS = r"<[-−–]+>|[↔⟷⇄⇆]|\\(?:long)?leftrightarrow(?![A-Za-z])"
ARROW = (
    rf"{BOTH_WAYS}|\|?[-−–]+>|(?<!\w)7→|[→↦⟶⟼]|\\(?:to|(?:long)?(?:mapsto|rightarrow))(?![A-Za-z])"
)
"""The arrow of a finite map. A PDF gives ↦ as 7→."""
_ACCENT = re.compile(r"\\(?:wide)?(?:hat|tilde|bar|vec)")


def has_derivative(text: str) -> bool:
    return re.search(f"d_|{_D}", text) is not None


def has_arrow(text: str) -> bool:
    return re.search(ARROW, text) is not None


def statements(source: Source, headers: Collection[str] = ()) -> list[Source]:
    """The parts between semicolons and line breaks, with lines that run on put together.

    A line that opens with one of `headers` stands alone.
    """

    def joined(line: Source, below: Source) -> bool:
        openings = (re.split("[:=]", one.text)[0].strip().lower() for one in (line, below))
        return not any(opening in headers for opening in openings) and _runs_on(line, below)

    return _merged(_unnumbered(list(source.split(";" + BREAK))), joined)


def generators_in(statement: Source, depth: int = 0) -> Iterator[Source]:
    """The generators and maps of one of the `statements`, without their labels."""
    for item in map(_strip_trailing_text, _items(statement)):
        if has_arrow(item.text):
            yield from _maps_in(item)
            continue
        for piece in _labelled(item) or _merged(item.split(GAP), _spans_gap):
            inside = _inside(piece) if depth < MAX_NESTING else None
            if inside is None:
                yield piece
            else:
                yield from (g for s in statements(inside) for g in generators_in(s, depth + 1))


def _items(statement: Source) -> list[Source]:
    """The parts between commas, unless those belong to one map, as in ``x, u -> -x, -u``."""
    left, *right = re.split(ARROW, statement.text)
    is_one_map = len(right) == 1 and left.count(",") == right[0].count(",")
    return (
        [statement]
        if is_one_map and not has_derivative(statement.text)
        else [*statement.split(",")]
    )


def _maps_in(item: Source) -> Iterator[Source]:
    """The maps and generators that wide gaps part, without labels such as ``P:``."""

    def is_unfinished(left: Source, right: Source) -> bool:
        is_whole = has_derivative(left.text) or re.search(rf"(?:{ARROW}) *\S", left.text)
        starts_anew = has_derivative(right.text) or re.search(rf"\S *(?:{ARROW})", right.text)
        return not (is_whole and starts_anew)

    for piece in _merged(item.split(GAP), is_unfinished):
        yield list(piece.split("=:"))[-1]


def _merged(
    pieces: Iterable[Source], belong_together: Callable[[Source, Source], bool]
) -> list[Source]:
    merged: list[Source] = []
    for piece in pieces:
        if merged and belong_together(merged[-1], piece):
            merged[-1] = merged[-1].through(piece)
        else:
            merged.append(piece)
    return merged


def _runs_on(line: Source, below: Source) -> bool:
    """Whether `below` goes on with the last generator of `line`.

    For a `below` that starts with a minus, see `_is_subtracted`.
    """
    if ";" in line.gap_to(below) or line.text.endswith((",", ".")):
        return False
    if re.search(rf"(?:{_OPERATOR}|[-−–]|{_D})$", line.text) or re.match(_OPERATOR, below.text):
        return True
    if re.match(rf"{_D} *(?:{_D}|$)", below.text):  # a PDF gives a fraction as two lines
        return not _ENDS_IN_DERIVATIVE.search(line.text)
    return below.text.startswith(_MINUS) and _is_subtracted(line, below)


def _is_subtracted(line: Source, below: Source) -> bool:
    """Return True if the minus that starts `below` is a binary operator and not a leading sign.

    It is in pasted text below a labelled generator. Otherwise `below` must be able to continue
    `line`, and be pasted or have a space after the minus. A `line` that starts with "- " is a
    bullet. Joining is the safe error, since the sum of two generators spans a subgroup.
    """
    *_, last_item = line.split(",")
    written = line.part(len(line.text) - 1).through(below.part(0, 1)).written
    is_pasted = "\\\\" in written or not below.text.startswith("-")
    if "=" in last_item.text and is_pasted:
        return True
    if line.text.startswith("- ") or not _may_continue(last_item, next(below.split(","))):
        return False
    return below.text[1:2] == " " or (is_pasted and not _is_translation(last_item))


def _may_continue(generator: Source, continuation: Source) -> bool:
    """Return True if `continuation` has only derivatives that `generator` lacks."""
    variables = {*partials_in(generator.text)}
    has_new_variables = variables.isdisjoint(partials_in(continuation.text))
    return bool(variables) and has_new_variables and not has_arrow(continuation.text)


def _is_translation(generator: Source) -> bool:
    return re.fullmatch(PARTIAL, generator.text) is not None


def find_possible_continuations(generators: Sequence[Source]) -> Iterator[Source]:
    """Yield the `generators` that start a line with a minus and could continue the line above."""
    for above, below in pairwise(generators):
        gap = above.gap_to(below)
        is_next_line = BREAK in gap and not gap.strip() and below.text.startswith(_MINUS)
        if is_next_line and _may_continue(above, below) and not _is_translation(above):
            yield below


def _spans_gap(left: Source, right: Source) -> bool:
    r"""Whether a wide gap lies within a generator, as in ``t \quad ∂x \quad - u∂u``.

    A minus that touches its term, as in ``∂t \quad -u∂x``, is the sign of a new generator.
    """
    goes_on = re.match(rf"{_OPERATOR}|[-−–](?:\s|$)", right.text)
    is_continued_line = BREAK in left.gap_to(right) and right.text.startswith(_MINUS)
    return bool(goes_on) or is_continued_line or not _ENDS_IN_DERIVATIVE.search(left.text)


def _unnumbered(lines: list[Source]) -> list[Source]:
    """The lines without the marks of a numbered list, such as 1. 2. 3. or (a) (b) (c)."""
    marks = {line: mark for line in lines if (mark := _ITEM_MARK.match(line.text))}
    given = [mark[1] for mark in marks.values()]
    numbers = [str(n) for n in range(1, len(given) + 1)]
    if len(given) < 2 or given not in (numbers, _LETTERS[: len(given)], _ROMAN[: len(given)]):
        return lines
    return [line.part(marks[line].end()) if line in marks else line for line in lines]


def _strip_trailing_text(item: Source) -> Source:
    """Remove a trailing equation number, full stop and description such as (Galilean boost)."""
    if number := _EQUATION_NUMBER.search(item.text):
        rest = item.part(0, number.start())
        if not rest.text or (item.is_typeset and _ENDS_IN_DERIVATIVE.search(rest.text.rstrip("."))):
            item = rest
    item = item.part(0, len(item.text.removesuffix(".")))
    if (match := _DESCRIPTION.search(item.text)) and find_prose_words(match[1]):
        formula = item.part(0, match.start())
        is_complete = _ENDS_IN_DERIVATIVE.search(formula.text) or has_arrow(formula.text)
        if not formula.text.endswith(("*", "-")) and is_complete:
            # In typed text, a single word in parentheses is a constant factor.
            return formula if item.is_typeset or " " in match[1] else item
    return item


def _labelled(item: Source) -> list[Source]:
    """What follows each label in ``v1 = ∂x v2 = ∂t``, or nothing if there is no label."""
    pieces = list(item.split("=:"))
    if len(pieces) < 2:
        return []
    # A slip such as "v1 = dx" gets a better message later.
    may_hold_derivative = re.search(r"(?<![^\W\d])[dD]|\\\w+ *\{", pieces[-1].text)
    if not has_derivative(item.text) and not may_hold_derivative:
        raise item.error(_suggest_for_assignment(item, pieces[0].text, pieces[-1].text))
    if not has_derivative(pieces[0].text) or re.fullmatch(r"\w+", pieces[0].text):
        del pieces[0]
    bodies = []
    for piece in pieces[:-1]:  # each ends in the label of the next
        *words, label = piece.split(f" {GAP}{BREAK}")
        if has_derivative(label.text):
            raise piece.error(
                "Only a label such as v1 belongs before '='. Write each generator once, as in "
                "v1 = t*d_x + d_u."
            )
        if words and _ACCENT.fullmatch(words[-1].text):
            words.pop()
        if words:  # there are none between the two labels of "Boost: v3 = ..."
            bodies.append(_strip_trailing_text(words[0].through(words[-1])))
    return [*bodies, pieces[-1]]


def _suggest_for_assignment(item: Source, lhs: str, rhs: str) -> str:
    """Return the hint for ``lhs = rhs``, which may be meant as a constant or as a map."""
    variables = re.sub(rf"{_ACCENT.pattern}|['′{{}}]", "", lhs).strip()
    if variables != lhs or "," in lhs or re.search(rf"(?<!\w){re.escape(lhs)}(?!\w)", rhs):
        return f'To declare a finite map, write it with an arrow: "{variables} -> {rhs}".'
    return f'To fix a constant, write "parameters: {item.text}".'


def _inside(piece: Source) -> Source | None:
    """The list within ``{∂x, ∂t}`` or ``span(∂x, ∂t)``, or None if `piece` is no such thing."""
    found = re.fullmatch(r"(?i:span(?:_\w+|_\{[^{}]*\})?)? *([({\[])(.*)([)}\]])", piece.text)
    if not found or found[1] + found[3] not in ("()", "[]", "{}") or not has_derivative(found[2]):
        return None
    depths = list(accumulate((letter in "([{") - (letter in ")]}") for letter in found[2]))
    encloses = min(depths) >= 0 == depths[-1]  # unlike the brackets of (1 + t)*(d_x + d_u)
    return piece.part(*found.span(2)) if encloses else None
