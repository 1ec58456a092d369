"""Formulas, and sentences with formulas in them, as plain text and as LaTeX."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from string import Formatter

import sympy

from ..groups.generator import Generator
from ..jet import Jet
from ..notation.names import GREEK
from ..notation.printing import latex, to_text

_MOST_LISTED = 6


@dataclass(frozen=True)
class Formula:
    """A line of mathematics. ``str`` gives plain text and `latex` gives LaTeX without dollars."""

    _text: str
    _latex: str

    def __str__(self) -> str:
        return self._text

    def latex(self) -> str:
        """LaTeX for mathematics mode."""
        return self._latex


type Mathematics = Formula | Generator | sympy.Basic


@lru_cache(maxsize=4096, typed=True)
def formula_of(value: Mathematics, jet: Jet | None) -> Formula:
    if isinstance(value, Formula | Generator):
        return Formula(str(value), value.latex())
    return Formula(to_text(value, jet, decimals=True), latex(value, jet))


@dataclass(frozen=True)
class Prose:
    """Sentences, as a run of words and formulas. Adding two puts a blank between them."""

    parts: tuple[str | Formula, ...] = ()

    def __add__(self, other: "Prose") -> "Prose":
        blank = (" ",) if self.parts and other.parts else ()
        return Prose((*self.parts, *blank, *other.parts))

    def __str__(self) -> str:
        return "".join(map(str, self.parts))

    def latex(self) -> str:
        """LaTeX for a paragraph."""
        return "".join(
            f"${part.latex()}$" if isinstance(part, Formula) else _escaped(part)
            for part in self.parts
        )


NOTHING = Prose()


def words(*sentences: str) -> Prose:
    """Sentences without formulas."""
    return Prose((" ".join(sentences),))


def say(template: str, jet: Jet, **values: Mathematics | list[Mathematics]) -> Prose:
    """`template` with a formula for each ``{name}``. A list reads as "x, y and z"."""
    parts: list[str | Formula] = []
    for text, name, _, _ in Formatter().parse(template):
        parts.append(text)
        if name:
            value = values[name]
            parts += _listed(value if isinstance(value, list) else [value], jet)
    return Prose(tuple(parts))


def _listed(values: list[Mathematics], jet: Jet) -> Iterable[str | Formula]:
    items: list[str | Formula] = [formula_of(value, jet) for value in values]
    if len(items) > _MOST_LISTED:
        items[_MOST_LISTED - 2 :] = [f"{len(items) - _MOST_LISTED + 2} more"]
    for place, item in enumerate(items):
        yield "" if place == 0 else " and " if place == len(items) - 1 else ", "
        yield item


def _escaped(text: str) -> str:
    special = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}"}
    special |= {letter: f"$\\{name}$" for letter, name in GREEK.items()}
    return "".join(special.get(c, f"\\{c}" if c in "_{}$&#%" else c) for c in text)
