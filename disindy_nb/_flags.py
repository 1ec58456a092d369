"""The flags that the magics and the command line share. Nothing heavy is imported here."""

import argparse
import glob
import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn

from ._errors import DisindyError
from ._hints import CallChange, FrontEnd


@dataclass(frozen=True)
class Flag:
    """The keyword `name` as ``--name VALUE``. A flag without a `value` is a switch."""

    name: str
    value: str | None
    help: str
    read: Callable[[str], Any] = str
    choices: tuple[str, ...] = ()
    repeats: bool = False

    @property
    def spelling(self) -> str:
        return "--" + self.name.replace("_", "-")

    def converted(self, text: str) -> Any:
        try:
            return self.read(text)
        except ValueError:
            kind = "a whole number" if self.read is int else "a number"
            raise DisindyError(f"{self.spelling} takes {kind}, not {text!r}.") from None


def _lines(text: str) -> str:
    r"""A typed \n breaks the line, unless it starts the name of a Greek letter."""
    return re.sub(r"\\n(?!u(?![a-z]))", "\n", text)


def _terms(text: str) -> list[str]:
    """Splits at commas and semicolons outside round brackets."""
    depth, terms = 0, [""]
    for letter in text.strip().removeprefix("[").removesuffix("]"):
        depth += (letter == "(") - (letter == ")")
        if letter in ",;" and depth == 0:
            terms.append("")
        else:
            terms[-1] += letter
    return [term for term in (term.strip(" '\"") for term in terms) if term]


def _by_field(text: str) -> list[str]:
    """A field and a colon hold for the terms after them, as in ``v: u, u^3``."""
    owner, terms = "", []
    for piece in _terms(text):
        named, colon, term = piece.rpartition(":")
        owner = f"{named.strip()}: " if colon else owner
        terms.append(owner + term.strip())
    return terms


def _read_events(path: str) -> object:
    import pandas as pd

    try:
        with open(os.path.expanduser(path), "rb") as file:
            return pd.read_csv(file)
    except (OSError, ValueError) as error:
        raise DisindyError(f"--events could not read {path!r} as a CSV table: {error}") from None


SYMMETRY = Flag(
    "symmetry",
    "TEXT",
    'the generators and any header lines, as in "d_t; d_x; c*t*d_x + d_u"; without it, a '
    "symmetry is found from the data",
    _lines,
)
INPUTS = Flag("inputs", "NAMES", 'measured quantities that obey no equation, as in "F, w"')
_DEVICE = Flag(
    "device",
    "NAME",
    "cpu, cuda or mps; by default a GPU for large data",
    str,
    ("cpu", "cuda", "mps"),
)
_NOISE = (
    Flag(
        "noise_model",
        "TEXT",
        'constant, proportional, lognormal or poisson, or by field as in "u=poisson"; by default '
        "it is chosen automatically",
    ),
    Flag("sigma", "TEXT", 'known standard deviations, as in "u=0.1" or from a column, "G=G_std"'),
)
DISCOVER = (
    SYMMETRY,
    INPUTS,
    Flag(
        "threshold", "X", "drop coefficients below X; by default it is chosen automatically", float
    ),
    Flag("degree", "N", "the library's highest degree; by default it is chosen automatically", int),
    Flag("terms", "TEXT", 'more candidates, as in "sin(u), cos(u)"', _terms, repeats=True),
    Flag(
        "require",
        "TEXT",
        'terms to keep, as in "u_xx, -9.81*sin(u)"; "v: u" names a field',
        _by_field,
        repeats=True,
    ),
    Flag(
        "exclude",
        "TEXT",
        'terms to leave out, as in "1, u_xxxx"; "v: u" names a field',
        _by_field,
        repeats=True,
    ),
    *_NOISE,
    Flag("method", "NAME", "weak (the default) or central", choices=("weak", "central")),
    Flag("regressor", "NAME", "a scikit-learn estimator to fit with, or symbolic for a search"),
    _DEVICE,
    Flag("seed", "N", "for a regressor that draws random numbers", int),
)
FIT = (
    INPUTS,
    Flag("parameters", "TEXT", 'constants with known values, as in "g = 9.81"'),
    Flag("starts", "TEXT", 'where to start, as in "w = 40"; by default it is chosen automatically'),
    Flag("bounds", "TEXT", 'limits on constants, as in "K > 0, 1 < n < 4"'),
    Flag("per_run", "NAMES", "the constants that have a value in each run"),
    Flag("initial_values", "TEXT", 'known initial states, as in "S=762, A=dose"'),
    Flag("events", "TABLE", "a CSV file or a variable with times and doses", _read_events),
    Flag("random_effects", "NAMES", "the constants that vary between runs about a mean"),
    *_NOISE,
    _DEVICE,
)
LOAD = (
    Flag("fields", "TEXT", 'the fields to keep, as in "u, v"; "u=usol" also renames'),
    Flag("dims", "TEXT", 'the dimensions in the order of the stored array, as in "x, t"'),
    Flag("coords", "TEXT", 'axes that the file lacks or names oddly, as in "t=0.01, x=-8:8"'),
    Flag("runs", "TEXT", 'the runs to keep, counted from 0, as in "0, 2" or "0:10"'),
    Flag("ranges", "TEXT", 'the coordinates to keep, as in "t=0:5, x=-1:"'),
    Flag("group", "NAME", "the HDF5, NetCDF or Zarr group, MATLAB struct, sheet or TIFF series"),
    Flag("decimal", "MARK", 'the decimal mark of a table, "." or ","'),
    Flag("lazy", "WHEN", "leave fields on disk: yes, no or auto", choices=("yes", "no", "auto")),
    Flag("units", "TEXT", 'units for a file that states none, as in "t=s, x=mm"'),
)
SHARED = (*DISCOVER, *LOAD)
REPORT = Flag("report", "FILE", "also write a self-contained HTML report")


@dataclass(frozen=True, eq=False)
class CommandLine(FrontEnd):
    """A magic or a shell command that accepts `flags`, as it was typed.

    `arguments` and the values of `options` include their quotes. `body` is a cell magic's cell.
    """

    flags: Sequence[Flag]
    program: str = ""
    arguments: tuple[str, ...] = ()
    options: tuple[tuple[str, str], ...] = ()
    body: str = ""

    def format_name(self, name: str) -> str:
        return next((flag.spelling for flag in self.flags if flag.name == name), name)

    def format_option(self, name: str, value: object) -> str:
        flag = next((flag for flag in self.flags if flag.name == name), None)
        if flag is None:
            return super().format_option(name, value)
        return f"{flag.spelling} {_format_value(flag, value)}"

    def format_load_options(self, call: str, options: Mapping[str, object]) -> str:
        return " ".join(self.format_option(*option) for option in options.items())

    def format_call(self, change: CallChange) -> str | None:
        program, body, options = self.program, self.body, self.options
        if not program or (change.load_options and len(self.arguments) > 1):
            return None
        if "runs" in change.load_options and "runs" in dict(options):
            return None  # the indices would refer to the earlier selection
        if change.switches_to_discover:
            program, body = "%discover" if program.startswith("%") else program, ""
            shared_names = {flag.name for flag in SHARED}
            options = tuple(option for option in options if option[0] in shared_names)
        changes = {**change.load_options, **change.options}
        if change.equations:
            fit_names = {flag.name for flag in (*FIT, *LOAD)}
            options = tuple(option for option in options if option[0] in fit_names)
            if program.startswith("%"):
                program, body = "%%fit result", change.equations.replace("; ", "\n")
            else:
                changes["fit"] = change.equations
        words = [program, *self.arguments]
        words += (f"{self.format_name(k)} {text}" for k, text in options if k not in changes)
        words += (self.format_option(k, v) for k, v in changes.items() if v is not None)
        return "\n".join(filter(None, [" ".join(words), body]))


def _format_value(flag: Flag, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        value = ", ".join(value)
    if not isinstance(value, str):
        return "..." if value is ... else str(value)
    if value in flag.choices or (flag.name, value) == ("regressor", "symbolic"):
        return value
    return shlex.quote(value) if set(value) & set('"$`!') else f'"{value}"'


class Parser(argparse.ArgumentParser):
    """Declares flags and formats their help. Values stay text, and errors are `DisindyError`."""

    def __init__(self, groups: Mapping[str, Sequence[Flag]], **options: Any) -> None:
        layout = argparse.RawDescriptionHelpFormatter
        super().__init__(allow_abbrev=False, formatter_class=layout, **options)
        self.flags = {flag.spelling: flag for flags in groups.values() for flag in flags}
        for title, flags in groups.items():
            group = self.add_argument_group(title)
            for flag in flags:
                if flag.value is None:
                    group.add_argument(flag.spelling, action="store_true", help=flag.help)
                else:
                    group.add_argument(flag.spelling, metavar=flag.value, help=flag.help)

    def error(self, message: str) -> NoReturn:
        raise DisindyError(message)

    def split(self, words: Sequence[str]) -> tuple[list[str], list[tuple[Flag, str]]]:
        """The plain words, and each flag with its value.

        argparse is not asked, since it takes a value such as ``-v*d_u+u*d_v`` for a flag.
        """
        plain: list[str] = []
        given: list[tuple[Flag, str]] = []
        rest = list(words)
        while rest:
            word = rest.pop(0)
            if word == "--":
                return plain + rest, given
            if not word.startswith("--"):
                self._refuse_keyword(word)
                if plain and given and given[-1][0].repeats:
                    given.append((given[-1][0], word))
                elif re.fullmatch(r"-[a-z]+", word):
                    self._refuse(word)
                else:
                    plain.append(word)
                continue
            spelling, equals, value = word.partition("=")
            flag = self.flags.get(spelling) or self._refuse(spelling)
            if flag.value is None and equals:
                self.error(f"{spelling} takes no value.")
            if flag.value is not None and not equals:
                if not rest or rest[0].startswith("--"):
                    self.error(f"{spelling} needs a value: {flag.help}.")
                value = rest.pop(0)
            given.append((flag, value))
        return plain, given

    def _refuse_keyword(self, word: str) -> None:
        name, equals, _ = word.partition("=")
        flag = self.flags.get("--" + name.replace("_", "-"))
        if equals and flag and not _names_files(word):
            self.error(f"Write {flag.spelling} and then its value: {name}= is for Python.")

    def _refuse(self, spelling: str) -> NoReturn:
        close = get_close_matches(spelling, self.flags, n=1, cutoff=0.7)
        hint = f"Did you mean {close[0]}?" if close else f"There are {', '.join(self.flags)}."
        self.error(f"{spelling} is not an option of {self.prog}. {hint}")


def keywords(
    given: Sequence[tuple[Flag, str]], read: Callable[[Flag, str], Any] = Flag.converted
) -> dict[str, Any]:
    """The values by keyword. A flag that repeats collects its values; of others the last counts."""
    values: dict[str, Any] = {}
    for flag, text in given:
        value: Any = True if flag.value is None else read(flag, text)
        if flag.repeats:
            value = [*values.get(flag.name, ()), *value]
        values[flag.name] = value
    return values


def validate_output_path(flag: Flag, name: str, input_paths: Sequence[object]) -> Path:
    """Return `name` as a path, or raise before any work is done if it must not be written."""
    path = Path(os.path.expanduser(name))
    if os.path.isdir(path) or not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):
        raise DisindyError(f"Cannot write {name!r}. Name a file in a writable directory.")
    inputs = (os.path.expanduser(item) for item in input_paths if isinstance(item, str | Path))
    if os.path.realpath(path) in map(os.path.realpath, inputs):
        raise DisindyError(f"{flag.spelling} would overwrite {name!r}. Give another name.")
    return path


def among(flags: Sequence[Flag], values: Mapping[str, Any]) -> dict[str, Any]:
    return {flag.name: values[flag.name] for flag in flags if flag.name in values}


def with_symmetry(
    plain: list[str],
    given: list[tuple[Flag, str]],
    flag: Flag,
    holds_symmetry: Callable[[str], bool | None] = lambda word: None,
) -> tuple[list[str], list[tuple[Flag, str]]]:
    """Moves a symmetry that stands among the data to its `flag`, unless that is given.

    `holds_symmetry` answers for a word that names a variable, and gives None for any other.
    """
    if any(one is flag for one, _ in given):
        return plain, given
    for place, word in enumerate(plain):
        if holds := holds_symmetry(word):
            return [*plain[:place], *plain[place + 1 :]], [*given, (flag, word)]
        if place and holds is None and reads_as_symmetry(word):
            # Without quotes, a declaration has come apart at its blanks.
            text = word if len(plain) == place + 1 else " ".join(plain[place:])
            return plain[:place], [*given, (flag, text)]
    return plain, given


def reads_as_symmetry(word: str) -> bool:
    """Whether a word that names no file starts a declaration."""
    if _names_files(word) or re.search(r"\.[a-zA-Z]\w*$", word):
        return False
    from ._symbolic.parsing.named_groups import GROUPS
    from ._symbolic.parsing.named_maps import MAPS
    from ._symbolic.parsing.statement_splitter import has_arrow

    start = rf"\s*(?:{'|'.join([*GROUPS, *MAPS])})\b|[a-z]{{2,}}:(?:\s|$)"
    return has_arrow(word) or bool(
        re.match(start, word, re.I) or re.search(r"(?<![a-zA-Z_])d_\w|∂|\\partial", word)
    )


def _names_files(word: str) -> bool:
    path = os.path.expanduser(word)
    return os.path.exists(path) or bool(glob.glob(path))
