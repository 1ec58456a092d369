"""One `%discover` line, which can be run, varied and written out again."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from .._errors import DisindyError
from .._flags import DISCOVER, FIT, LOAD, SHARED, CommandLine, Flag, among, keywords
from .._hints import CallChange, activate_front_end, format_literal
from .._symbolic import Symmetry
from .line import Names, Quoted, spelled

if TYPE_CHECKING:
    from .._results.result import Result

Adoption = list[str] | dict[str, list[str]] | str
"""Terms for ``Result.with_terms``, or a string of equations for ``fit``."""


@dataclass(frozen=True, eq=False)
class Request:
    """`data` and `options` are for ``discover``; `words` and `flags` are how they were typed.

    `adopted` is the `Adoption` that the user has selected since.
    """

    data: tuple[Any, ...]
    options: Mapping[str, Any]
    words: tuple[str, ...]
    flags: tuple[tuple[str, str], ...]
    adopted: Any = None

    @classmethod
    def read(
        cls, words: Sequence[str], given: Sequence[tuple[Flag, str]], names: Names
    ) -> "Request":
        if not words:
            raise DisindyError(
                "Give a file or a variable, as in: %discover kdv.mat --symmetry galilean. "
                "%discover? lists the options."
            )
        given = [(flag, word) for flag, word in given if flag in SHARED]
        values = keywords(given, names.value)
        data = _loaded(names.data(words), among(LOAD, values))
        flags = tuple((flag.name, word) for flag, word in given)
        request = cls(data, among(DISCOVER, values), tuple(words), flags)
        request._check_symmetry(names)
        return request

    def run(self) -> "Result":
        from .._pipeline import discover

        with activate_front_end(self.command_line):
            return discover(list(self.data), **self.options)

    def fit_adopted(self) -> "Result":
        """Fit the `adopted` equations, which the library of the search does not contain."""
        from .._fitting import fit

        with activate_front_end(CommandLine((*FIT, *LOAD))):
            return fit(list(self.data), self.adopted, **among(FIT, self.options))

    @property
    def command_line(self) -> CommandLine:
        options = tuple((name, spelled(word)) for name, word in self.flags)
        return CommandLine(SHARED, "%discover", tuple(map(spelled, self.words)), options)

    def varied(self, **changes: Any) -> "Request":
        """A new search with other options. None removes one, and a symmetry is one line of text."""
        new = {name: value for name, value in changes.items() if value is not None}
        options = {name: value for name, value in self.options.items() if name not in changes}
        flags = [(name, word) for name, word in self.flags if name not in changes]
        flags += [(name, _word(name, value)) for name, value in new.items()]
        return replace(self, options=options | new, flags=tuple(flags), adopted=None)

    def adopting(self, terms: Adoption) -> "Request":
        """Terms by field leave the other fields as they are. Otherwise no threshold is left."""
        if isinstance(terms, dict):
            earlier = self.adopted if isinstance(self.adopted, dict) else {}
            return replace(self, adopted=earlier | terms)
        return replace(self.varied(threshold=None), adopted=terms)

    def code(self) -> str:
        """What to paste into a cell."""
        equations = self.adopted if isinstance(self.adopted, str) else ""
        line = str(self.command_line.format_call(CallChange(equations=equations)))
        if self.adopted is None or equations:
            return line
        return f"searched = {line};\nsearched.with_terms({format_literal(self.adopted)})"

    def _check_symmetry(self, names: Names) -> None:
        """A bare word that is neither a variable nor a declaration is most likely a misspelling."""
        from .._data import gather
        from .._discovery.declaring import symmetry_for

        word, given = dict(self.flags).get("symmetry", ""), self.options.get("symmetry")
        if type(word) is not str or not word.isidentifier() or word in names.variables:
            return
        datasets = gather(list(self.data))
        try:
            symmetry_for(given, datasets, inputs=self.options.get("inputs"))
        except DisindyError as error:
            groups = Names({k: v for k, v in names.variables.items() if isinstance(v, Symmetry)})
            remedy = f" Run its %%symmetry cell first. Nor is it a declaration:\n{error}"
            raise groups.unknown(word, remedy) from None


def _word(name: str, value: object) -> str:
    """An option as it would be typed."""
    if isinstance(value, list):
        return Quoted(", ".join(value))
    return Quoted(value) if name == "symmetry" else str(value)


def _loaded(items: Sequence[Any], options: Mapping[str, Any]) -> tuple[Any, ...]:
    from .._data import load

    with activate_front_end(CommandLine(LOAD)):
        return tuple(
            load(item, **options) if options or isinstance(item, str | os.PathLike) else item
            for item in items
        )
