"""Derives the units of coefficients and constants from those of the fields and axes.

A unit is represented by its logarithm, a linear form in one symbol per base unit, so that
dimensional analysis reduces to linear equations. ``[u]`` denotes a unit of u that the data omit.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import sympy

from .._symbolic import Jet

_FACTOR = re.compile(r"\s*([/*·.]?)\s*(?:([^\W\d]+|[°%][^\W\d]*)(?:\^|\*\*)?([-+]?\d+)?|1(?!\d))")
_SUPERSCRIPTS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")


def compute_coefficient_unit(
    lhs: sympy.Expr, term: sympy.Expr, jet: Jet, units: Mapping[str, str]
) -> str:
    """Return the unit of c in ``lhs = c*term``."""
    analysis = _UnitSolver(jet, units, ())
    return analysis.format_unit(analysis.compute_unit(lhs) - analysis.compute_unit(term))


def infer_constant_units(
    sums: Iterable[Sequence[sympy.Expr]],
    constants: Sequence[sympy.Symbol],
    jet: Jet,
    units: Mapping[str, str],
) -> dict[sympy.Symbol, str]:
    """Return the unit of each of `constants` that follows from the terms of each of `sums`
    having one unit. The result is empty if the data have no `units`."""
    if not units:
        return {}
    analysis = _UnitSolver(jet, units, constants)
    for first, *others in sums:
        reference = analysis.compute_unit(first)
        for term in (term for other in others for term in sympy.Add.make_args(other)):
            if not (term.is_number or first.is_number):
                analysis.equate(analysis.compute_unit(term), reference)
    solved = {symbol: analysis.substitute(unit) for symbol, unit in analysis.unknowns.items()}
    return {c: analysis.format_unit(u) for c, u in solved.items() if not u.atoms(sympy.Dummy)}


class _UnitSolver:
    """Solves for the units of `constants` by elimination. Inconsistent relations are ignored,
    because a literal number may carry a unit."""

    def __init__(
        self, jet: Jet, units: Mapping[str, str], constants: Sequence[sympy.Symbol]
    ) -> None:
        self.jet, self.units = jet, units
        self.unknowns = {constant: sympy.Dummy() for constant in constants}
        self.solutions: list[tuple[sympy.Dummy, sympy.Expr]] = []

    def compute_unit(self, expression: sympy.Expr) -> sympy.Expr:
        if expression.is_number:
            return sympy.S.Zero
        if expression.is_Symbol:
            return self._compute_symbol_unit(expression)
        if expression.is_Mul:
            return sympy.Add(*map(self.compute_unit, expression.args))
        if expression.is_Add:
            return self._compute_sum_unit(expression.args)
        if isinstance(expression, sympy.Abs):
            return self.compute_unit(expression.args[0])
        if expression.is_Pow and expression.exp.is_number:
            exponent = sympy.Rational(float(expression.exp)).limit_denominator(100)
            return exponent * self.compute_unit(expression.base)
        if expression.is_Pow:
            self.equate(self.compute_unit(expression.exp), sympy.S.Zero)
            base_unit = self.substitute(self.compute_unit(expression.base))
            return sympy.S.Zero if base_unit == 0 else sympy.Dummy()
        for argument in expression.args:
            if argument.has(*self.unknowns):
                unit = self.compute_unit(argument)
                if not isinstance(expression, sympy.sign):
                    self.equate(unit, sympy.S.Zero)
        return sympy.S.Zero

    def _compute_sum_unit(self, terms: Sequence[sympy.Expr]) -> sympy.Expr:
        """Equate the units of `terms`. Of the literal numbers, only ±1 is dimensionless."""
        informative = [term for term in terms if not term.is_number or abs(term) == 1]
        informative.sort(key=lambda term: -len(term.free_symbols))
        first, *others = [*map(self.compute_unit, informative)] or [sympy.S.Zero]
        for unit in others:
            self.equate(unit, first)
        return first

    def substitute(self, unit: sympy.Expr) -> sympy.Expr:
        for unknown, solution in self.solutions:
            unit = unit.xreplace({unknown: solution})
        return sympy.expand(unit)

    def format_unit(self, unit: sympy.Expr) -> str:
        """Return text such as ``m^2/s``, with the unit of time last among the known units."""
        jet = self.jet
        time_unit = (
            sympy.S.Zero if jet.time is None else self._parse_unit(jet.independent[jet.time].name)
        )
        exponents = sympy.expand(unit).as_coefficients_dict()
        bases = sorted(
            unit.free_symbols & exponents.keys(),
            key=lambda base: (base.name.startswith("["), time_unit.has(base), base.name),
        )
        above = [_format_power(b.name, exponents[b]) for b in bases if exponents[b] > 0]
        below = [_format_power(b.name, -exponents[b]) for b in bases if exponents[b] < 0]
        top, bottom = " ".join(above) or "1", " ".join(below)
        return f"{top}/({bottom})" if len(below) > 1 else f"{top}/{bottom}" if below else top

    def equate(self, first: sympy.Expr, second: sympy.Expr) -> None:
        difference = self.substitute(first - second)
        if unknowns := difference.atoms(sympy.Dummy):
            unknown = max(unknowns, key=lambda dummy: dummy.dummy_index)
            self.solutions.append((unknown, unknown - difference / difference.coeff(unknown)))

    def _compute_symbol_unit(self, symbol: sympy.Symbol) -> sympy.Expr:
        if symbol in self.unknowns:
            return self.unknowns[symbol]
        field, orders = self.jet.locate(symbol) or (None, ())
        unit = self._parse_unit(symbol.name if field is None else self.jet.dependent[field].name)
        axes = zip(self.jet.independent, orders, strict=False)
        return unit - sympy.Add(*(order * self._parse_unit(axis.name) for axis, order in axes))

    def _parse_unit(self, variable: str) -> sympy.Expr:
        """Parse products such as ``m s-1`` and ``kg/m^3``. Other text is one base unit."""
        text = self.units.get(variable, "").partition(" since ")[0].strip()
        if not text:
            return sympy.Symbol(f"[{variable}]")
        ascii_text = text.translate(_SUPERSCRIPTS)
        if _FACTOR.sub("", ascii_text):
            return sympy.Symbol(f"({text})")
        return sympy.Add(
            *(
                (-1 if operator == "/" else 1) * int(power or 1) * sympy.Symbol(base)
                for operator, base, power in _FACTOR.findall(ascii_text)
                if base
            )
        )


def _format_power(base: str, exponent: sympy.Rational) -> str:
    if exponent == 1:
        return base
    return f"{base}^{exponent}" if exponent.is_Integer else f"{base}^({exponent})"
