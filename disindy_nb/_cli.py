"""The ``disindy`` command. It imports nothing heavy until it has work to do."""

import json
import os
import pkgutil
import shlex
import sys
from collections.abc import Sequence
from math import isfinite
from typing import TYPE_CHECKING, Any

from ._errors import DisindyError
from ._flags import (
    DISCOVER,
    FIT,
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
    with_symmetry,
)
from ._hints import activate_front_end
from ._version import __version__

if TYPE_CHECKING:
    from ._results.result import Result

FOUND, BAD_INPUT, DOUBTFUL, NO_EQUATION, INTERRUPTED = 0, 2, 3, 4, 130

_EQUATIONS = Flag("fit", "TEXT", "fit the constants of these equations, with ; between them")
_FIT = (_EQUATIONS, *(flag for flag in FIT if flag not in DISCOVER))
_SAVE = Flag("output", "FILE", "also save the result, for dn.load_result")
_OUTPUT = (
    Flag("json", None, "print the result as JSON"),
    _SAVE,
    REPORT,
    Flag("version", None, "print the version"),
    Flag("help", None, "print this help"),
)
_DESCRIPTION = """Find the differential equation behind the data in FILE. Several files are runs
of one experiment.

examples:
  disindy kdv.mat --symmetry "d_t; d_x; c*t*d_x + d_u"
  disindy kdv.mat --fit "u_t + a*u*u_x + b*u_xxx = 0\""""
_EPILOG = f"""--regressor takes symbolic, or a class such as sklearn.linear_model.LassoCV.

exit status:
  {FOUND}  an equation, without warnings
  {BAD_INPUT}  bad input
  {DOUBTFUL}  an equation, with warnings
  {NO_EQUATION}  no equation"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        return _run(sys.argv[1:] if arguments is None else arguments)
    except DisindyError as error:
        message = str(error)
        print(f"disindy:{chr(10) if chr(10) in message else ' '}{message}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("disindy: Interrupted.", file=sys.stderr)
        return INTERRUPTED


def _run(arguments: Sequence[str]) -> int:
    parser = Parser(
        {
            "discovery": DISCOVER,
            "your own equation": _FIT,
            "reading the file": LOAD,
            "output": _OUTPUT,
        },
        prog="disindy",
        usage="disindy FILE [FILE ...] [--symmetry TEXT | --fit TEXT] [options]",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        add_help=False,
    )
    files, given = parser.split(["--help" if word == "-h" else word for word in arguments])
    files, given = with_symmetry(files, given, SYMMETRY)
    values = keywords(given)
    if "help" in values or "version" in values:
        _print(parser.format_help().rstrip() if "help" in values else f"disindy {__version__}")
        return FOUND
    if not files:
        raise DisindyError(f"Give a data file, as in: {parser.usage}. See disindy --help.")
    output = validate_output_path(_SAVE, values["output"], files) if "output" in values else None
    if report := values.get("report"):
        report = validate_output_path(REPORT, report, [*files, output])
    _check_one_task(values)
    if "regressor" in values:
        values["regressor"] = _regressor(values["regressor"])
    options = tuple((flag.name, shlex.quote(text)) for flag, text in given if flag not in _OUTPUT)
    command = CommandLine((*SHARED, *_FIT), "disindy", tuple(map(shlex.quote, files)), options)
    with activate_front_end(command):
        result = _computed(files, values)
    _print(_as_json(result) if "json" in values else _as_text(result))
    if output is not None:
        result.save(output)
    if report:
        from ._display.report import write_report

        write_report(result, report)
    return NO_EQUATION if not result.equations else DOUBTFUL if result.warnings else FOUND


def _check_one_task(values: dict[str, Any]) -> None:
    if "fit" not in values:
        if idle := next((flag for flag in _FIT if flag.name in values), None):
            raise DisindyError(f'{idle.spelling} goes with an equation, as in --fit "u_t = -k*u".')
    elif idle := next((f for f in DISCOVER if f not in FIT and f.name in values), None):
        raise DisindyError(
            f"{idle.spelling} shapes a search, and --fit makes none. Drop one of them."
        )


def _computed(files: Sequence[str], values: dict[str, Any]) -> "Result":
    from ._data import load

    data = [load(file, **among(LOAD, values)) for file in files]
    from ._fitting import fit  # torch is slow to load, so bad files go first
    from ._pipeline import discover

    if "fit" in values:
        return fit(data, values["fit"], **among(FIT, values))
    return discover(data, **among(DISCOVER, values))


def _regressor(name: str) -> object:
    if name == "symbolic":
        return name
    remedy = "--regressor takes symbolic, or a class such as sklearn.linear_model.LassoCV."
    try:
        kind = pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise DisindyError(f"Could not import {name!r} ({error}). {remedy}") from None
    if not (isinstance(kind, type) and hasattr(kind, "fit")):
        raise DisindyError(f"{name} is not a class with a fit method. {remedy}")
    try:
        return kind()
    except TypeError:
        raise DisindyError(f"{name} needs arguments. Pass it to dn.discover in Python.") from None


def _as_text(result: "Result") -> str:
    from ._display.result_text import as_text

    return as_text(result)


def _as_json(result: "Result") -> str:
    from ._display.reach import absent_terms
    from ._symbolic import to_text
    from ._symbolic.interface import jet_of

    jet = jet_of(result.symmetry)
    report = {
        "verdict": result.verdict,
        "reason": result._diagnosis.reason,
        "version": __version__,
        "equations": [to_text(equation, jet) for equation in result.equations],
        "constraints": [to_text(each, jet) for each in result.constraints],
        "latex": result.latex(),
        "coefficients": result.coefficients.to_dict("records"),
        "parameter_table": result.parameter_table.to_dict("records"),
        "parameters": result.parameters,
        "intervals": result.intervals,
        "curves": {k: own.reset_index().to_dict("list") for k, own in result.curves.items()},
        "residual": result.residual,
        "ranges": result._estimate.ranges,
        "absent": [
            {"left": to_text(own.lead, jet), "term": to_text(own.term, jet), "below": own.bound}
            for own in absent_terms(result)
        ],
        "threshold": result.threshold,
        "warnings": [{"code": w.code, "message": w.message} for w in result.warnings],
        "symmetry": result.symmetry.text,
        "data": result._provenance.description,
        "units": dict(result._provenance.units),
        "notes": result.notes,
    }
    return json.dumps(_finite(report), indent=2)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def _print(text: str) -> None:
    """Survives a terminal that lacks a character, and a reader such as head that leaves early."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
