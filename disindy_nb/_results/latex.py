"""Formats a result's equations as LaTeX, optionally with the 95% intervals of its numbers."""

from collections.abc import Mapping, Sequence
from math import floor, isfinite, log10

import sympy

from .._regression.library import rounded
from .._symbolic import Jet, latex
from .._symbolic.interface import jet_of
from .parameters import Parameter, collect_parameters
from .precision import DEFAULT_DIGITS, MAX_DIGITS, count_required_digits
from .record import Record

_MAX_ASYMMETRY = 1.2  # ratio of the two half-widths up to which an interval is written with ±
_FIXED_POINT_EXPONENTS = range(-3, 6)


def format_latex(record: Record, digits: int | None, uncertainty: bool) -> str:
    """Implement `Result.latex`."""
    jet, required_digits = jet_of(record.estimate.symmetry), digits or count_required_digits(record)
    if uncertainty:
        min_digits = digits or (required_digits if required_digits > DEFAULT_DIGITS else 1)
        rows = _format_uncertain_rows(record, jet, required_digits, min_digits)
    else:
        rows = [
            (latex(equation.lhs, jet), latex(rounded(equation.rhs, required_digits), jet))
            for equation in record.shown.equations
        ]
    amplitudes = record.estimate.model.compute_amplitudes() if record.estimate.model else {}
    if not (uncertainty and record.estimate.statement):  # a written equation has its force
        for index, equation in enumerate(record.shown.equations):
            force = build_force_term(equation, amplitudes)
            if force != 0:
                term = latex(rounded(force, required_digits), jet)
                rows[index] = rows[index][0], join_terms([rows[index][1], term])
    if amplitudes and rows:
        rows[0] = rows[0][0], rf"{rows[0][1]} \quad \text{{(Itô)}}"
    if len(rows) < 2:
        return "".join(f"{lhs} = {rhs}" for lhs, rhs in rows)
    lines = r" \\ ".join(f"{lhs} &= {rhs}" for lhs, rhs in rows)
    return rf"\begin{{aligned}} {lines} \end{{aligned}}"


def build_force_term(equation: sympy.Eq, amplitudes: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """Return the amplitude of the random force in `equation` times the white noise ξ, or 0."""
    field = str(equation.lhs).partition("_")[0]
    noise = sympy.Symbol(f"xi_{field}" if len(amplitudes) > 1 else "xi")
    return amplitudes.get(field, sympy.S.Zero) * noise


def _format_uncertain_rows(
    record: Record, jet: Jet, digits: int, min_digits: int
) -> list[tuple[str, str]]:
    """Return both sides of each equation, and then of each named constant."""
    if not record.shown.equations:
        return []
    parameters, rows = collect_parameters(record), []
    if statement := record.estimate.statement:
        for sides in statement.equations:
            lhs, rhs = (join_terms([latex(term, jet) for term in terms]) for terms in sides)
            rows.append((lhs, rhs))
    else:
        for equation in record.shown.equations:
            coefficients = (parameter for parameter in parameters if parameter.lhs == equation.lhs)
            terms = [_format_term(parameter, jet, digits, min_digits) for parameter in coefficients]
            rows.append((latex(equation.lhs, jet), join_terms(terms)))
    for parameter in parameters:
        if parameter.kind != "coefficient":
            run = "" if parameter.run_index is None else rf"\ (\text{{run {parameter.run_index}}})"
            value = format_estimate(parameter.value, parameter.low, parameter.high, min_digits)
            rows.append((latex(parameter.expression) + run, value))
    return rows


def join_terms(terms: Sequence[str]) -> str:
    """Return the sum of `terms`, which are text or LaTeX and may start with a minus sign."""
    first, *others = terms or ["0"]
    return first + "".join(f" - {t[1:].lstrip()}" if t[0] == "-" else f" + {t}" for t in others)


def _format_term(parameter: Parameter, jet: Jet, digits: int, min_digits: int) -> str:
    value, low, high = parameter.value, parameter.low, parameter.high
    if low == high:
        coefficient = sympy.Integer(value) if value.is_integer() else sympy.Float(value)
        return latex(rounded(coefficient * parameter.expression, digits), jet)
    sign, numbers = ("-", (-value, -high, -low)) if value < 0 else ("", (value, low, high))
    estimate = format_estimate(*numbers, min_digits)
    estimate = estimate if estimate.startswith("(") else f"({estimate})"
    if parameter.expression == 1:
        return sign + estimate
    factor = latex(rounded(parameter.expression, digits), jet)
    factor = rf"\left({factor}\right)" if parameter.expression.is_Add else factor
    return rf"{sign}{estimate}\, {factor}"


def format_estimate(value: float, low: float, high: float, min_digits: int = 1) -> str:
    r"""Return ``value \pm half_width`` with two significant digits in the half-width.

    An asymmetric interval is written as a superscript and a subscript. `value` keeps at least
    `min_digits` significant digits.
    """
    half_widths = (value - low, high - value)
    finite_widths = [width for width in half_widths if isfinite(width) and width > 0]
    if not (finite_widths or any(abs(width) == float("inf") for width in half_widths)):
        return latex(rounded(sympy.Float(value), max(min_digits, DEFAULT_DIGITS)))
    exponent = floor(log10(abs(value) or max(finite_widths, default=1)))
    error_exponent = floor(log10(min(finite_widths))) if finite_widths else exponent - 2
    error_position = max(error_exponent - 1, exponent - MAX_DIGITS + 1)
    value_position = min(error_position, exponent - min_digits + 1)
    scale = 0 if max(exponent, error_exponent) in _FIXED_POINT_EXPONENTS else exponent

    def format_number(number: float, position: int) -> str:
        if not isfinite(number):
            return r"\infty"
        return f"{round(number, -position) / 10.0**scale:.{max(0, scale - position)}f}"

    text = format_number(value, value_position)
    if len(finite_widths) == 2 and max(half_widths) <= _MAX_ASYMMETRY * min(half_widths):
        text += rf" \pm {format_number(max(half_widths), error_position)}"
    else:
        below, above = (format_number(abs(width), error_position) for width in half_widths)
        text += f"^{{+{above}}}_{{-{below}}}"
    return rf"({text}) \times 10^{{{scale}}}" if scale else text
