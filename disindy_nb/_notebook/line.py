"""Reads a magic's line into words, paths and variables, without evaluating any of it."""

import glob
import os
import re
from collections.abc import Mapping, Sequence
from keyword import iskeyword
from typing import Any

from .._errors import DisindyError
from .._flags import Flag, reads_as_symmetry, with_symmetry
from .._symbolic import Symmetry
from .._symbolic.source import did_you_mean

# Unlike a shell's, these quotes count only around a whole word, as in Bob's.mat they do not, and
# a backslash stays, for LaTeX and Windows, unless it precedes a blank or the word's own quote.
_WORD = re.compile(
    r"""(?P<flag>--[\w-]+=)?(?:r?(?P<quote>["'])(?P<quoted>(?:\\(?P=quote)|.)*?)(?P=quote)(?=\s|$)"""
    r"""|(?P<bare>(?:\\ |\S)+))""",
    re.DOTALL,
)
_REFERENCE = re.compile(r"\$([^\W\d][\w.]*)|\$?\{([^\W\d][\w.]*)\}")
_ABSENT = object()


class Quoted(str):
    """A word that stood in quotes, and so never names a variable."""


def words_of(line: str) -> tuple[list[str], bool]:
    """The words before any comment, and whether a semicolon ends them."""
    words: list[str] = []
    quiet = False
    for match in _WORD.finditer(re.sub(r"""(?<=["']);(?=\s*(#[^"']*)?$)""", " ;", line)):
        bare, flag = match["bare"], match["flag"]
        if bare and bare[0] == "#" and not flag:
            break
        if bare and bare[0] in "\"'":
            raise DisindyError(f"The quote that opens {bare} is not closed before a blank.")
        words += [flag[:-1]] if flag else []
        quiet = bool(bare) and bare.endswith(";")
        if bare is None:
            words.append(Quoted(match["quoted"].replace("\\" + match["quote"], match["quote"])))
        else:
            words.append(bare.replace("\\ ", " "))
    if quiet:
        words[-1:] = filter(None, [words[-1].rstrip(";")])
    return words, quiet


def spelled(word: str) -> str:
    """`word` as it must be typed for `words_of` to read it back."""
    if not isinstance(word, Quoted) and re.fullmatch(r"""[^\s"'#;]+""", word):
        return word
    quote = "'" if '"' in word else '"'
    return quote + word.replace(quote, "\\" + quote) + quote


def checked_name(name: str, example: str) -> str:
    if not name.isidentifier() or iskeyword(name):
        raise DisindyError(f"{name!r} cannot name a Python variable. Write, say, {example}.")
    return str(name)


class Names:
    """The variables that a line may mention."""

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self.variables = variables

    def with_symmetry(
        self, plain: list[str], given: list[tuple[Flag, str]], flag: Flag
    ) -> tuple[list[str], list[tuple[Flag, str]]]:
        """Moves a symmetry that stands among the data to its `flag`."""
        return with_symmetry(plain, given, flag, self._holds_symmetry)

    def data(self, words: Sequence[str]) -> list[Any]:
        """A path or a variable's value for each run."""
        if len(words) > 1 and _exists(" ".join(words)):
            return [" ".join(words)]
        found: list[Any] = []
        for word in words:
            value = self._data(word, first=not found)
            found += value if isinstance(value, list | tuple) else [value]
        return found

    def value(self, flag: Flag, word: str) -> Any:
        """``$name`` and ``{name}`` are variables for any flag, and a bare name is for some."""
        value = self._referenced(word)
        if value is _ABSENT and (flag.name in ("symmetry", "regressor") or flag.read is not str):
            value = self._named(word)
            if flag.repeats and not isinstance(value, list | tuple | str | dict):
                value = _ABSENT
        if flag.name in ("require", "exclude") and isinstance(value, dict):
            from .._discovery.options import checked_claims

            value = [f"{owner}: {term}" for owner, term in checked_claims(flag.name, value)]
        if value is _ABSENT and flag.name == "regressor" and word != "symbolic":
            remedy = " --regressor takes the name of one that holds an estimator, or symbolic."
            raise self.unknown(word, remedy)
        if flag.repeats and value is not _ABSENT and not isinstance(value, list | tuple | str):
            raise DisindyError(
                f"{flag.spelling} takes text or a list of texts, which {word} is not."
            )
        value = str(word) if value is _ABSENT else value
        return flag.converted(value) if isinstance(value, str) else value

    def unknown(self, name: str, remedy: str = "") -> DisindyError:
        known = (key for key in self.variables if not key.startswith("_"))
        return DisindyError(f"There is no variable {name!r}.{did_you_mean(name, known)}{remedy}")

    def _holds_symmetry(self, word: str) -> bool | None:
        """None if `word` names no variable."""
        value = self._referenced(word)
        if (value := self._named(word) if value is _ABSENT else value) is _ABSENT:
            return None
        return isinstance(value, Symmetry) or (isinstance(value, str) and reads_as_symmetry(value))

    def _data(self, word: str, first: bool) -> Any:
        if (value := self._referenced(word)) is not _ABSENT:
            return value
        value = self._named(word) if word.isidentifier() or not _exists(word) else _ABSENT
        if value is not _ABSENT:
            return value
        path = str(word) if _exists(word) else _REFERENCE.sub(self._text, word)
        if _exists(path):
            return path
        if matches := sorted(glob.glob(os.path.expanduser(path))):
            return matches
        if not isinstance(word, Quoted) and not re.search(r"\.\w+$|[/\\]", word):
            remedy = " Nor is there such a file."
            if not word.isidentifier():
                remedy += " An expression is not evaluated: assign it to a variable first."
            if not first or not word.isidentifier():
                remedy += " Put quotes around a path or a value that has blanks."
            raise self.unknown(word, remedy)
        return path

    def _referenced(self, word: str) -> Any:
        if (match := _REFERENCE.fullmatch(word)) is None:
            return _ABSENT
        if (value := self._named(match[1] or match[2])) is _ABSENT:
            raise self.unknown(match[1] or match[2])
        return value

    def _text(self, match: re.Match[str]) -> str:
        value = self._named(match[1] or match[2])
        return match[0] if value is _ABSENT else str(value)

    def _named(self, word: str) -> Any:
        """The value of ``name`` or ``name.attribute``."""
        if isinstance(word, Quoted):
            return _ABSENT
        first, *attributes = word.split(".")
        value = self.variables.get(first, _ABSENT)
        for attribute in attributes:
            value = _ABSENT if value is _ABSENT else getattr(value, attribute, _ABSENT)
        return value


def _exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))
