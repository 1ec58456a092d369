"""Tab completion of the magics' options, their values, variables and files."""

import glob
import os
import re
from collections.abc import Mapping
from typing import Any

from IPython.core import completer

from .._symbolic import Symmetry
from .find_magic import FIND_PARSER
from .fit_magic import FIT_PARSER
from .magics import DISCOVER_PARSER, SYMMETRY_PARSER

_IDENTIFIER = "disindy_nb.magics"
_PARSERS = {
    parser.prog: parser for parser in (DISCOVER_PARSER, FIND_PARSER, FIT_PARSER, SYMMETRY_PARSER)
}
_MAGIC = re.compile(rf"\s*(?:[\w.]+\s*=\s*)?({'|'.join(_PARSERS)})\s(.*)")
_TYPED = re.compile(r""""[^"]*"?|'[^']*'?|(?:\\ |\S)+|$""")  # a word, perhaps in an open quote
_DATA = ("Dataset", "DataArray", "DataFrame")


def install_completion(shell: Any) -> None:
    def matcher(context: Any) -> Any:
        typed, words = suggestions(context.text_until_cursor, shell.user_ns)
        found = [completer.SimpleCompletion(word, type=kind) for word, kind in words.items()]
        answer = {"completions": found, "suppress": bool(found)}
        return answer | ({"matched_fragment": typed} if found else {})

    matchers = shell.Completer.custom_matchers
    matchers[:] = [m for m in matchers if getattr(m, "matcher_identifier", "") != _IDENTIFIER]
    matchers.append(completer.context_matcher(identifier=_IDENTIFIER, priority=100)(matcher))


def suggestions(line: str, variables: Mapping[str, Any]) -> tuple[str, dict[str, str]]:
    """The unfinished word at the end of `line`, and the words that it could become, by kind."""
    if (match := _MAGIC.fullmatch(line)) is None:
        return "", {}
    parser = _PARSERS[match[1]]
    flags, (*earlier, typed) = parser.flags, _TYPED.findall(match[2])
    if earlier and match[2].endswith(earlier[-1]):
        typed = earlier.pop()
    before = earlier[-1] if earlier else ""
    public = {name: value for name, value in variables.items() if not name.startswith("_")}
    files: list[str] = []
    if typed.startswith("-"):
        words = list(flags)
    elif before == "--symmetry":
        words = [name for name, value in public.items() if isinstance(value, Symmetry)]
    elif before == "--regressor":
        words = [name for name, value in public.items() if hasattr(type(value), "fit")]
        words.append("symbolic")
    elif before in flags and flags[before].value:
        words = list(flags[before].choices)
    elif parser is SYMMETRY_PARSER or (parser is FIT_PARSER and not earlier):
        words = []
    else:
        words, files = [name for name, value in public.items() if _is_data(value)], _files(typed)
    kinds = {word: "param" for word in words if word.startswith(typed)}
    return typed, kinds | dict.fromkeys(files, "path")


def _files(typed: str) -> list[str]:
    """Spelled as `typed` is: after an opening quote, or with a backslash before each blank."""
    quoted = typed.startswith(("'", '"'))
    start = os.path.expanduser(typed[1:] if quoted else typed.replace("\\ ", " "))
    paths = sorted(glob.glob(f"{glob.escape(start)}*"))
    ends = [path[len(start) :] + "/" * os.path.isdir(path) for path in paths]
    return [typed + (end if quoted else end.replace(" ", "\\ ")) for end in ends]


def _is_data(value: object) -> bool:
    return type(value).__name__ in _DATA or isinstance(value, os.PathLike)
