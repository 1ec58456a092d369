"""Points out text that is valid, but may not say what its writer meant.

Any undeclared name is a constant to be fitted, so a slip of the pen gives no error: it gives
another group.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches

import sympy

from ..notation.names import FUNCTIONS, LETTER_COMMANDS, canonical
from ..source import Source, did_you_mean

# Cyrillic and Greek letters that a PDF may hold in place of the Latin ones that they look like.
_LOOKALIKES = str.maketrans("аеорсухтυνχρ", "aeopcyxtuvxp")
_AXES = ("t", "x", "y", "z")


@dataclass
class Reading:
    """What one reading of a text has met: the names `used`, and the undeclared `constants`.

    Both go by canonical name.
    """

    used: set[str] = field(default_factory=set)
    constants: dict[str, sympy.Symbol] = field(default_factory=dict)
    _lines: dict[str, int] = field(default_factory=dict)

    def remark(self, where: Source, message: str) -> None:
        """Keep a message, with the first line to which it applies."""
        self._lines.setdefault(message, where.line_number)

    def remarks(self, parameters: Iterable[str]) -> tuple[str, ...]:
        """The messages so far, and one for each of the declared `parameters` that was not used."""
        found = [f"Line {line}: {message}" for message, line in self._lines.items()]
        fitted = [constant.name for constant in self.constants.values()]
        for name in parameters:
            if canonical(name) not in self.used:
                found.append(
                    f"The parameter {name} is declared, but no generator uses it."
                    + did_you_mean(name, fitted)
                )
        return tuple(found)


def doubt_about(name: str, where: Source, variables: Sequence[str], typeset: bool) -> str | None:
    """Why the undeclared `name` may not have been meant as a constant, if there is a reason."""
    if reason := _reason(name, where, variables, typeset):
        return (
            f"'{name}' is read as a constant to be fitted. {reason} "
            f'If it is a constant, declare it with "parameters: {name}".'
        )
    return None


def _reason(name: str, where: Source, variables: Sequence[str], typeset: bool) -> str | None:
    if name == "i":
        return "It is not the imaginary unit, since fields are real."
    if name == "e":
        return "For the exponential, write exp(t) or e^t."
    if name.lower() in ("f", "g", "h") and where.whole.plain.startswith("(", where.end):
        return "It multiplies the bracket after it: arbitrary functions take only variables."
    if alike := _alike(name, variables):
        return f"It resembles the variable {alike}."
    if name in _AXES:
        return 'If it is a variable, add it to "independent:" or "dependent:".'
    power = re.fullmatch(r"(\D+)([2-9])", name)
    if power and power[1] in variables:
        return f"For a power of the variable {power[1]}, write {power[1]}^{power[2]}."
    # Elsewhere nu names a Greek letter. In LaTeX that is \nu, and nu is n times u.
    lacks_backslash = "\\partial" in where.whole.plain and not where.text.startswith("\\")
    if (name not in LETTER_COMMANDS or lacks_backslash) and (held := _held(name, variables)):
        return f"It contains the variable {held[0]}: did you mean {held[1]}?"
    if typeset and name not in LETTER_COMMANDS and re.fullmatch("[A-Za-z]{3,}", name):
        return "If it is a word of the text around the formulas, remove it."
    return None


def _alike(name: str, variables: Sequence[str]) -> str | None:
    """The variable from which `name` differs by case, by script or by a slip in a long word."""

    def shape(word: str) -> str:
        return unicodedata.normalize("NFKC", word).lower().translate(_LOOKALIKES)

    same = [z for z in variables if shape(z) == shape(name)]
    words = [z for z in variables if len(z) > 3]
    return next(iter(same or get_close_matches(name, words, n=1, cutoff=0.85)), None)


def _held(name: str, variables: Sequence[str]) -> tuple[str, str] | None:
    """A variable at either end of `name` if the rest is no word, and how to write what is meant."""
    if name in variables:  # the rest of a name such as ctx
        return name, name
    for z in variables:
        front, back = name.removesuffix(z), name.removeprefix(z)
        if front in ("d", "D", "d_", "D_"):
            return z, f"d_{z}"
        if front != name and front in FUNCTIONS:
            return z, f"{front}({z})"
        if front != name and _is_symbol(front):
            return z, f"{front}*{z}"
        if back != name and _is_symbol(back):
            return z, f"{z}*{back}"
        if front != name and (inner := _held(front, variables)):
            return z, f"{inner[1]}*{z}"
    return None


def _is_symbol(name: str) -> bool:
    """Whether `name` is one letter, Latin or Greek, perhaps with a number."""
    letter = re.sub(r"\d+$", "", canonical(name))
    return (len(letter) == 1 and letter.isalpha()) or letter in LETTER_COMMANDS
