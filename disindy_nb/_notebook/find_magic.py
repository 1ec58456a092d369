"""`%find_symmetry`. It reads its line, calls the public function and shows that."""

from collections import ChainMap
from typing import Any

from IPython.core.magic import Magics, line_magic, magics_class, needs_local_scope, no_var_expand
from IPython.display import display

from .._errors import DisindyError
from .._flags import DISCOVER, INPUTS, LOAD, SYMMETRY, CommandLine, Flag, Parser, among, keywords
from .._hints import activate_front_end
from .._interrupts import safe_interrupts
from .line import Names, words_of
from .request import Request

_TERMS, _DEVICE = (next(f for f in DISCOVER if f.name == name) for name in ("terms", "device"))
_SEARCH = (
    INPUTS,
    Flag(
        "degree", "N", "the generators' highest degree in the variables; by default 1 for data", int
    ),
    Flag(
        "functions",
        "TEXT",
        'more functions for the generators, as in "exp(t/t0), exp(-t/t0)"',
        _TERMS.read,
        repeats=True,
    ),
    Flag("parameters", "TEXT", 'the constants in those functions, as in "t0 = 50"'),
    Flag(
        "terms", "TEXT", 'terms that the equation may hold, as in "sin(u)"', _TERMS.read, (), True
    ),
    Flag("order", "N", "the highest derivative; by default the data choose", int),
    _DEVICE,
)
_TEST = Flag("symmetry", "TEXT", "a symmetry to test in place of a search", SYMMETRY.read)

FIND_PARSER = Parser(
    {"the search": _SEARCH, "testing": (_TEST,), "reading a file": LOAD},
    prog="%find_symmetry",
    usage="%%find_symmetry DATA [DATA ...] [options]",
    add_help=False,
    description="""Find the symmetry of DATA, show the evidence and return the Symmetry.

DATA is a file, a pattern such as runs/*.nc, or a variable. With --symmetry, each
generator of that symmetry gets a verdict, and the Evidence is returned. DATA may
also be an equation, whose generators are then found exactly.

  %find_symmetry "u_t = -u*u_x + u_xx"
  found = %find_symmetry kdv.mat
  %find_symmetry data --functions "exp(t/t0), exp(-t/t0)" --parameters "t0 = 50"
  %find_symmetry kdv.mat --symmetry galilean

A semicolon at the end hides all output.""",
)


@magics_class
class FindMagics(Magics):
    """`settings` are the other magics, which hold what ``%config`` sets."""

    def __init__(self, shell: Any, settings: Any) -> None:
        super().__init__(shell=shell)
        self._shell, self._settings = shell, settings
        shell.configurables.remove(self)

    @no_var_expand
    @needs_local_scope
    @line_magic
    @safe_interrupts()
    def find_symmetry(self, line: str, local_ns: dict[str, Any] | None = None) -> Any:
        words, quiet = words_of(line)
        names = Names(ChainMap(local_ns or {}, self._shell.user_ns))
        plain, given = names.with_symmetry(*FIND_PARSER.split(words), _TEST)
        if not plain:
            raise DisindyError(
                "Give a file or a variable, as in: %find_symmetry kdv.mat. "
                "%find_symmetry? lists the options."
            )
        use = self._settings.registry.analyzer.take_use("find_symmetry", line)
        shared = [(SYMMETRY if f is _TEST else f, w) for f, w in given if f in (*LOAD, _TEST)]
        data, symmetry = _read_arguments(plain, shared, names)
        options = {"device": self._settings.device or None}
        options |= among(_SEARCH, keywords([p for p in given if p[0] in _SEARCH], names.value))
        with activate_front_end(CommandLine((*_SEARCH, *LOAD))):
            answer = _run(data, symmetry, options)
        if not quiet and not use.is_echoed:
            display(answer)
        return None if quiet and use.is_echoed else answer

    find_symmetry.__doc__ = FIND_PARSER.format_help()


def _read_arguments(
    words: list[str], flags: list[tuple[Flag, str]], names: Names
) -> tuple[list[Any], Any]:
    """Return the datasets or the equations that `words` name, and the symmetry to test, if any."""
    from .._detection.equation_symmetry import is_equation

    is_unquoted_equation = "=" in words and is_equation(" ".join(words))
    values = [" ".join(words)] if is_unquoted_equation else words
    if not is_equation(values):
        values = names.data(words)
    if not is_equation(values):
        request = Request.read(words, flags, names)
        return list(request.data), request.options.get("symmetry")
    if flags:
        raise DisindyError(
            f"{flags[0][0].spelling} applies to data. To test a written equation, use "
            "symmetry.admits(equation)."
        )
    return [str(value) if isinstance(value, str) else value for value in values], None


def _run(data: list[Any], symmetry: Any, options: dict[str, Any]) -> Any:
    from .._detection import check_symmetry, find_symmetry

    if symmetry is None:
        return find_symmetry(data, **options)
    if extra := options.keys() - {"inputs", "terms", "device"}:
        raise DisindyError(
            f"--{min(extra)} shapes a search, and --symmetry tests. Drop one of them."
        )
    return check_symmetry(data, symmetry, **options)
