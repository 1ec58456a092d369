"""Pieces of the user's text that remember where they stand, so that errors can point at them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches

from .._errors import DisindyError
from .notation import typeset

_SHOWN = 60


@dataclass(frozen=True, eq=False)
class _Text:
    """The text as it was `written`, and in `plain` spelling with the `origins` of its characters.

    `label` stands before a line of it in an error. None stands for the number of that line.
    """

    written: str
    plain: str
    origins: Sequence[int]
    label: str | None


@dataclass(frozen=True)
class Source:
    """The characters from `start` to `end` of a text, once its typesetting is taken off."""

    whole: _Text
    start: int
    end: int

    @classmethod
    def of(cls, line: str, label: str = "") -> "Source":
        """One formula."""
        typeset.check_backslashes(line)
        return cls._of(re.sub(r"\s", " ", line), typeset.FORMULA, label)

    @classmethod
    def of_lines(cls, text: str) -> "Source":
        """Numbered lines, without their comments."""
        typeset.check_backslashes(text)
        return cls._of("\n".join(text.splitlines()), typeset.DOCUMENT, None)

    @classmethod
    def _of(cls, written: str, rules: Iterable[typeset.Rule], label: str | None) -> "Source":
        plain, origins = typeset.rewritten(written, rules)
        return cls(_Text(written, plain, origins, label), 0, len(plain)).part(0)

    @property
    def spaced(self) -> str:
        """The piece with its line breaks and wide gaps."""
        return self.whole.plain[self.start : self.end]

    @property
    def text(self) -> str:
        """The piece on one line."""
        return re.sub(r"\s", " ", self.spaced)

    @property
    def written(self) -> str:
        """The piece as the user wrote it."""
        origins = self.whole.origins
        return self.whole.written[origins[self.start] : origins[self.end]]

    @property
    def line_number(self) -> int:
        return self.whole.written.count("\n", 0, self.whole.origins[self.start]) + 1

    @property
    def is_typeset(self) -> bool:
        """Whether this looks pasted from LaTeX or a PDF, where no sign stands between factors."""
        written = self.written
        return "*" not in written and ("\\" in written or not written.isascii())

    def part(self, start: int, end: int | None = None) -> "Source":
        """A slice of this piece, without the blanks around it."""
        last = self.end if end is None else min(self.start + end, self.end)
        first = min(self.start + start, last)
        text = self.whole.plain[first:last]
        first += len(text) - len(text.lstrip())
        return Source(self.whole, first, first + len(text.strip()))

    def blank(self, start: int, end: int) -> "Source":
        """Return this piece with spaces in place of the characters from `start` to `end`."""
        plain, offset = self.whole.plain, self.start
        plain = plain[: offset + start] + " " * (end - start) + plain[offset + end :]
        return replace(self, whole=replace(self.whole, plain=plain))

    def through(self, later: "Source") -> "Source":
        """From the start of this piece to the end of a later one."""
        return replace(self, end=later.end)

    def gap_to(self, later: "Source") -> str:
        """What stands between this piece and a later one."""
        return self.whole.plain[self.end : later.start]

    def split(self, separators: str) -> Iterator["Source"]:
        """The non-empty pieces between separators that stand outside brackets."""
        depth = start = 0
        for i, letter in enumerate(self.spaced):
            depth += (letter in "([{") - (letter in ")]}")
            if letter in separators and depth <= 0:
                if (piece := self.part(start, i)).text:
                    yield piece
                start = i + 1
        if (piece := self.part(start)).text:
            yield piece

    def check_decimal_comma(self) -> None:
        """Raise if a comma outside brackets joins two digits, as in ``0,5*d_u``."""
        for match in re.finditer(r"(?<![\w.^])(\d+),(\d+)", self.text):
            prefix = self.text[: match.start()]
            if sum(map(prefix.count, "([{")) == sum(map(prefix.count, ")]}")):
                raise self.part(*match.span()).error(
                    f"Is the comma in {match[0]} a decimal point? If so, write "
                    f"{match[1]}.{match[2]}. If it separates two items, put a space after it."
                )

    def error(self, message: str) -> DisindyError:
        """An error that shows the line as written, carets under this piece, and `message`."""
        before = self.whole.written[: self.whole.origins[self.start]].rpartition("\n")[2]
        after = self.whole.written[self.whole.origins[self.start] :].partition("\n")[0]
        width = min(len(self.written.partition("\n")[0].rstrip()), _SHOWN)
        label = f"line {self.line_number}: " if self.whole.label is None else self.whole.label
        lead = label + ("... " if len(before) > _SHOWN else "") + before[-_SHOWN:]
        tail = " ..." if len(after) > width + _SHOWN else ""
        line = re.sub(r"\s", " ", f"{lead}{after[: width + _SHOWN]}{tail}")
        return DisindyError(f"{line}\n{' ' * len(lead)}{'^' * max(1, width)}\n{message}")


def listed(items: Iterable[object]) -> str:
    """Items as prose: "t, x and u"."""
    words = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or "none"


def did_you_mean(word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """A sentence that offers the nearest known word, with a leading blank, or nothing."""
    by_case = {name.lower(): name for name in known}
    close = get_close_matches(word.lower()[:50], by_case, n=1, cutoff=likeness)
    return f" Did you mean '{by_case[close[0]]}'?" if close else ""
