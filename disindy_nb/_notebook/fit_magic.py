"""`%%fit`. It reads its line, calls the public function and shows that."""

from collections import ChainMap
from typing import Any

from IPython.core.magic import Magics, cell_magic, magics_class, needs_local_scope, no_var_expand
from IPython.display import display

from .._errors import DisindyError
from .._flags import FIT, LOAD, REPORT, CommandLine, Parser, among, keywords
from .._hints import activate_front_end
from .._interrupts import safe_interrupts
from .line import Names, checked_name, spelled, words_of
from .magics import WIDGET, DisindyMagics, prepare_report
from .request import Request

FIT_PARSER = Parser(
    {"the fit": FIT, "reading a file": LOAD, "output": (*WIDGET, REPORT)},
    prog="%%fit",
    usage="%%%%fit NAME DATA [DATA ...] [options]",
    add_help=False,
    description="""Fit the constants of the cell's equations to DATA, and bind the Result to NAME.

Every name that is no axis, field or input is a constant. DATA is a file, a pattern
such as runs/*.nc, or a variable. The options of the fit may also stand in the cell:

  %%fit swing pendulum.csv
  parameters: g = 9.81
  theta_tt = g/L*sin(theta) - c*theta_t

A semicolon at the end of the first line hides all output.""",
)


@magics_class
class FitMagics(Magics):
    """`settings` are the other magics, which hold what ``%config`` sets, and the widgets."""

    def __init__(self, shell: Any, settings: DisindyMagics) -> None:
        super().__init__(shell=shell)
        self._shell, self._settings = shell, settings
        shell.configurables.remove(self)

    @no_var_expand
    @needs_local_scope
    @cell_magic
    @safe_interrupts()
    def fit(self, line: str, cell: str, local_ns: dict[str, Any] | None = None) -> None:
        from .._fitting import fit

        words, quiet = words_of(line)
        names = Names(ChainMap(local_ns or {}, self._shell.user_ns))
        plain, given = FIT_PARSER.split(words)
        if len(plain) < 2:
            raise DisindyError(
                "%%fit takes a name for the result and then the data, as in "
                "%%fit swing pendulum.csv. The equations go on the lines below it."
            )
        name = checked_name(plain[0], "%%fit swing pendulum.csv")
        if name in plain[1:]:
            raise DisindyError(
                f"The result would replace the data in {name}. Give it another name."
            )
        data = list(Request.read(plain[1:], [p for p in given if p[0] in LOAD], names).data)
        values = keywords([pair for pair in given if pair[0] not in LOAD], names.value)
        options: dict[str, Any] = {"device": self._settings.device or None} | among(FIT, values)
        typed = tuple((flag.name, spelled(word)) for flag, word in given if flag in (*FIT, *LOAD))
        arguments = tuple(map(spelled, plain[1:]))
        command = CommandLine((*FIT, *LOAD), f"%%fit {name}", arguments, typed, cell.strip())
        write_requested_report = prepare_report(plain[1:], given, names)
        with activate_front_end(command):
            # Errors count the lines of the cell, whose first is the magic's own.
            result = self._shell.user_ns[name] = fit(data, f"\n{cell}", **options)
        write_requested_report(result)
        if quiet:
            return
        display(result)
        if result.equations and self._settings.wants_widget(values):
            from .inspection import InspectionWidget

            self._settings.registry.show(InspectionWidget(data, result))

    fit.__doc__ = FIT_PARSER.format_help()
