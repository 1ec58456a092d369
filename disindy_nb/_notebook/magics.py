"""`%%symmetry` and `%discover`. Each reads its line, calls the public function and shows that."""

from collections import ChainMap
from collections.abc import Callable
from functools import partial
from typing import Any

from IPython.core.magic import (
    Magics,
    cell_magic,
    line_magic,
    magics_class,
    needs_local_scope,
    no_var_expand,
)
from IPython.display import display
from traitlets import Bool, Unicode

from .._errors import DisindyError
from .._flags import (
    DISCOVER,
    INPUTS,
    LOAD,
    REPORT,
    SHARED,
    SYMMETRY,
    CommandLine,
    Flag,
    Parser,
    among,
    keywords,
    validate_output_path,
)
from .._hints import activate_front_end
from .._interrupts import safe_interrupts
from .._symbolic import symmetry
from .line import Names, checked_name, words_of
from .request import Request
from .tuned import Tuned, free_name
from .widget_registry import WidgetRegistry

WIDGET = (
    Flag("no_widget", None, "show the static output alone"),
    Flag("widget", None, "show the widget, even if %%config has turned widgets off"),
)
_TUNED = Flag("tuned", "NAME", "the variable that follows the widget")
_HEADERS = (
    Flag("independent", "NAMES", 'the independent variables; by default "t, x"'),
    Flag("dependent", "NAMES", 'the fields; by default "u"'),
    INPUTS,
    Flag("parameters", "TEXT", 'constants, as in "t0 = 50, c"; one without a value is fitted'),
    Flag("order", "N", "the highest derivative", int),
    Flag("jet", "KIND", "evolution or full", choices=("evolution", "full")),
)

SYMMETRY_PARSER = Parser(
    {"in place of header lines": _HEADERS, "output": WIDGET},
    prog="%%symmetry",
    usage="%%%%symmetry NAME [options]",
    add_help=False,
    description="""Declare a symmetry, bind it to NAME and show how its invariants are derived.

A generator such as t*d_x + d_u says how fast each variable moves: here x at the
rate t, and u at the rate 1. An invariant is a function of the variables and their
derivatives that no generator changes, such as u_t + u*u_x.

The cell holds a generator to a line, after any header lines:

  %%symmetry galilean
  independent: t, x
  dependent: u
  order: 4
  d_x
  d_t
  c*t*d_x + d_u     # c is unknown, so it is fitted""",
)
DISCOVER_PARSER = Parser(
    {"discovery": DISCOVER, "reading a file": LOAD, "output": (*WIDGET, _TUNED, REPORT)},
    prog="%discover",
    usage="%%discover DATA [DATA ...] [--symmetry NAME] [options]",
    add_help=False,
    description="""Find the differential equation behind DATA, show it and return the Result.

It fits u_t = c_1 f_1 + c_2 f_2 + ..., with as few terms f_k as the data need, out
of those that the symmetry allows. Read any warnings before you trust it.

DATA is a file, a pattern such as runs/*.nc, or a variable. --symmetry and
--regressor take a variable's name, and any option takes one as $name.

  result = %discover kdv.mat --symmetry galilean
  result = %discover "my data.nc" --symmetry "d_t; d_x" --ranges t=0:5

What you tune in the widget is in result_tuned, or in tuned if you assigned no
name. A semicolon at the end hides all output.""",
)


def prepare_report(
    data_words: list[str], given: list[tuple[Flag, str]], names: Names
) -> Callable[[Any], None]:
    """Validate any ``--report``, and return a function that writes it for a result."""
    name = keywords([pair for pair in given if pair[0] is REPORT], names.value).get("report")
    if name is None:
        return lambda result: None
    from .._display.report import write_report

    path = validate_output_path(REPORT, str(name), names.data(data_words))
    return partial(write_report, path=path)


def _documented[F: Callable[..., Any]](parser: Parser) -> Callable[[F], F]:
    def document(method: F) -> F:
        method.__doc__ = parser.format_help()
        return method

    return document


@magics_class
class DisindyMagics(Magics):
    """The magics, and their settings for ``%config``."""

    widget = Bool(True, help="Whether a widget follows the static output.").tag(config=True)
    device = Unicode("", help="The device where a line names none: cpu, cuda or mps.").tag(
        config=True
    )

    def __init__(self, shell: Any) -> None:
        super().__init__(shell=shell)
        self._shell = shell
        self.registry = WidgetRegistry(shell)

    def retire(self) -> None:
        """Leave the shell, for a new instance to take over."""
        self.registry.retire()
        self._shell.configurables.remove(self)

    @no_var_expand
    @cell_magic
    @_documented(SYMMETRY_PARSER)
    @safe_interrupts()
    def symmetry(self, line: str, cell: str) -> None:
        words, quiet = words_of(line)
        plain, given = SYMMETRY_PARSER.split(words)
        if len(plain) != 1:
            raise DisindyError(
                "%%symmetry takes one name, as in %%symmetry galilean. The generators go on the "
                "lines below it."
            )
        name = checked_name(plain[0], "%%symmetry galilean")
        values = keywords(given, Names(self._shell.user_ns).value)
        text = f"\n{cell}"  # errors count the lines of the cell, whose first is the magic's own
        group = self._shell.user_ns[name] = symmetry(text, **among(_HEADERS, values))
        if quiet:
            return
        display(group)
        if self.wants_widget(values) and (group.derivation.steps or group.maps):
            from .derivation import DerivationWidget

            self.registry.show(DerivationWidget(group))

    @no_var_expand
    @needs_local_scope
    @line_magic
    @_documented(DISCOVER_PARSER)
    @safe_interrupts()
    def discover(self, line: str, local_ns: dict[str, Any] | None = None) -> Any:
        words, quiet = words_of(line)
        names = Names(ChainMap(local_ns or {}, self._shell.user_ns))
        plain, given = names.with_symmetry(*DISCOVER_PARSER.split(words), SYMMETRY)
        output = keywords([pair for pair in given if pair[0] in (*WIDGET, _TUNED)])
        use = self.registry.analyzer.take_use("discover", line)
        chosen = checked_name(output["tuned"], "--tuned best") if "tuned" in output else None
        with activate_front_end(CommandLine(SHARED)):
            request = Request.read(plain, given, names)
        if self.device and "device" not in request.options:
            request = request.varied(device=self.device)
        write_requested_report = prepare_report(plain, given, names)
        result = request.run()
        write_requested_report(result)
        if quiet:
            return None if use.is_echoed else result
        if not use.is_echoed:
            display(result)
        if self.wants_widget(output):
            from .tuning import TuningWidget

            widget = TuningWidget(request, result, self._tuned(chosen, use.variable))
            self.registry.show(widget, after_echo=use.is_echoed)
        return result

    def wants_widget(self, values: dict[str, Any]) -> bool:
        wanted = "widget" in values or (self.widget and "no_widget" not in values)
        return wanted and self.registry.is_rich

    def _tuned(self, chosen: str | None, assigned: str | None) -> Tuned:
        """``result_tuned`` goes with the latest ``result``, and ``tuned`` stays with the first."""
        variables = self._shell.user_ns
        others = [widget.tuned for widget in self.registry.widgets if hasattr(widget, "tuned")]
        stem, taken = (f"{assigned}_tuned", []) if assigned else ("tuned", others)
        return Tuned(variables, chosen or free_name(stem, variables, taken), others)
