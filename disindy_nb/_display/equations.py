"""Fitted equations and numbers, with a fixed count of digits."""

from math import floor, isfinite, log10

import sympy

from .._results.precision import DEFAULT_DIGITS
from .._symbolic import Formula, Jet
from .._symbolic.notation.printing import ordered_terms
from .markup import formula, math

DIGITS = DEFAULT_DIGITS
_NARROW = 1e-5  # below this share, digits differ from one machine to the next


def number(value: float, digits: int = DIGITS) -> Formula:
    """Trailing zeros stay, since 6.000 was measured and 6 was not."""
    mantissa, _, exponent = f"{value + 0.0:#.{digits}g}".partition("e")
    mantissa = mantissa.removesuffix(".")
    if not exponent:
        return Formula(mantissa, mantissa)
    return Formula(f"{mantissa}e{exponent}", rf"{mantissa} \times 10^{{{int(exponent)}}}")


def interval(low: float, high: float) -> str:
    """Both ends, down to the decimal place that tells them apart."""
    size, width = max(abs(low), abs(high)), high - low
    if not (isfinite(width) and width > 0):
        return "fixed by the symmetry" if width == 0 else "unknown"
    if width < 2 * _NARROW * size:
        return f"within {percent(_NARROW)}"
    place = min(floor(log10(width)) - 1, floor(log10(size)) - DIGITS + 1)
    digits = (max(floor(log10(abs(end) or size)) - place + 1, 1) for end in (low, high))
    return " to ".join(str(number(end, n)) for end, n in zip((low, high), digits, strict=True))


def percent(share: float) -> str:
    return "under 0.001%" if share < _NARROW else f"{float(f'{100 * share:.2g}'):g}%"


def round_numbers(expression: sympy.Expr, digits: int = DIGITS) -> sympy.Expr:
    """`expression` with the constants inside it cut to `digits`, long fractions included."""
    long = [x for x in expression.atoms(sympy.Rational) if abs(x.p) > 1 and x.q > 10**DIGITS]
    numbers = [*expression.atoms(sympy.Float), *long]
    return expression.xreplace({x: sympy.Float(f"{float(x):.{digits}g}", digits) for x in numbers})


def equation(left: sympy.Expr, right: sympy.Expr, jet: Jet, digits: int = DIGITS) -> Formula:
    return _joined(_format_summands(left, right, jet, digits))


def equation_html(left: sympy.Expr, right: sympy.Expr, jet: Jet) -> str:
    return math(equation(left, right, jet))


def _joined(pieces: list[Formula]) -> Formula:
    return Formula(" ".join(map(str, pieces)), " ".join(piece.latex() for piece in pieces))


def _format_summands(left: sympy.Expr, right: sympy.Expr, jet: Jet, digits: int) -> list[Formula]:
    """The left side with the first term, then each further term with its sign."""
    lead = formula(left, jet)
    pieces: list[Formula] = []
    for term in ordered_terms(right, jet):
        negative = bool(term.as_coeff_Mul()[0] < 0)
        size = _format_term(-term if negative else term, jet, digits)
        sign = ("- " if negative else "+ ") if pieces else f"= {'-' * negative}"
        pieces.append(Formula(f"{sign}{size}", f"{sign}{size.latex()}"))
    return [_joined([lead, pieces[0]]), *pieces[1:]]


def _format_term(term: sympy.Expr, jet: Jet, digits: int) -> Formula:
    coefficient, rest = term.as_coeff_Mul()
    if not coefficient.is_Float:
        return formula(round_numbers(term, digits), jet)
    size, factor = number(float(coefficient), digits), formula(round_numbers(rest, digits), jet)
    if rest == 1:
        return size
    if rest.is_Add:
        factor = Formula(f"({factor})", rf"\left({factor.latex()}\right)")
    return Formula(f"{size}*{factor}", rf"{size.latex()}\,{factor.latex()}")
