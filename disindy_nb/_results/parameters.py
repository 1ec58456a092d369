"""Collects every fitted number of a result, with its 95% interval and its unit."""

from collections.abc import Iterator
from math import nan
from typing import Literal, NamedTuple

import sympy

from .._symbolic import parse_in, to_text
from .._symbolic.interface import jet_of
from .constants import fitted_constants
from .record import Record
from .units import compute_coefficient_unit, infer_constant_units

PARAMETER_COLUMNS = ["name", "equation", "value", "low", "high", "unit"]


class Parameter(NamedTuple):
    """The coefficient of the term `expression` in the equation for `lhs`, or a named constant.

    `kind` is "constant" for a constant of an equation given to `fit`, "inner" for one inside the
    function `container`, and "generator" for one of a generator or of a term given in `terms=`.
    """

    kind: Literal["coefficient", "constant", "inner", "generator"]
    name: str
    expression: sympy.Expr
    value: float
    low: float
    high: float
    unit: str = ""
    lhs: sympy.Expr | None = None
    run_index: int | None = None
    container: sympy.Expr | None = None

    def to_row(self) -> tuple[str, str, float, float, float, str]:
        """Return the values of `PARAMETER_COLUMNS`."""
        equation = "" if self.lhs is None else str(self.lhs)
        return self.name, equation, self.value, self.low, self.high, self.unit


def collect_parameters(record: Record) -> list[Parameter]:
    """Return the constants of a result of `fit`, or else the coefficients and then constants."""
    if record.estimate.statement:
        return list(_collect_written_constants(record))
    inner = list(_collect_inner_constants(record))
    for name, interval in record.estimate.model_constants.items():
        inner.append(Parameter("constant", name, sympy.Symbol(name), *interval))
    inner_names = {parameter.name for parameter in inner}
    others = (p for p in _collect_generator_constants(record) if p.name not in inner_names)
    return [*_collect_coefficients(record), *inner, *others]


def _collect_written_constants(record: Record) -> Iterator[Parameter]:
    statement, jet = record.estimate.statement, jet_of(record.estimate.symmetry)
    assert statement is not None
    sums = [(*lhs, *rhs) for lhs, rhs in statement.equations]
    units = infer_constant_units(sums, statement.symbols, jet, dict(record.provenance.units))
    for symbol, run_index, name, *numbers in fitted_constants(record.estimate):
        value, low, high = map(float, numbers)
        unit = units.get(symbol, "")
        yield Parameter("constant", name, symbol, value, low, high, unit, run_index=run_index)


def _collect_coefficients(record: Record) -> Iterator[Parameter]:
    jet, units = jet_of(record.estimate.symmetry), dict(record.provenance.units)
    expressions = {}
    for equation in record.shown.equations:
        field = jet.dependent[(jet.locate(equation.lhs) or (0,))[0]].name
        for summand in sympy.Add.make_args(equation.rhs):
            term = summand.as_coeff_Mul()[1]
            expressions[field, to_text(term, jet)] = equation.lhs, term
    for field, text, value, low, high in record.shown.rows:
        lhs, term = expressions.get((field, text), (sympy.Symbol(field), sympy.Symbol(text)))
        unit = compute_coefficient_unit(lhs, term, jet, units) if units else ""
        yield Parameter("coefficient", text, term, value, float(low), float(high), unit, lhs)


def _collect_inner_constants(record: Record) -> Iterator[Parameter]:
    jet, units = jet_of(record.estimate.symmetry), dict(record.provenance.units)
    constants = [c for family, _ in record.shown.fits for c in family.forms.constants]
    names = [c.name for family in record.estimate.families for c in family.forms.constants]
    displayed_terms = {row.term for row in record.shown.rows}
    for constant in constants:
        if displayed_terms.isdisjoint(constant.terms):
            continue
        symbol, value, half_width = sympy.Symbol(constant.name), constant.value, constant.margin
        container = parse_in(constant.within, [*map(str, jet.coordinates), *names])
        symbols = [*map(sympy.Symbol, dict.fromkeys(names))]
        unit = infer_constant_units([(container,)], symbols, jet, units).get(symbol, "")
        low, high = value - half_width, value + half_width
        yield Parameter("inner", constant.name, symbol, value, low, high, unit, container=container)


def _collect_generator_constants(record: Record) -> Iterator[Parameter]:
    """The interval is NaN unless the constant alone determines a fitted coefficient."""
    for name, value in record.shown.parameters:
        symbol, half_width = sympy.Symbol(name), nan
        for family, fit in record.shown.fits:
            for column, coefficient in enumerate(family.library.constants):
                if coefficient.free_symbols == {symbol} and column in fit.support:
                    derivative = abs(complex(coefficient.diff(symbol).subs(symbol, value)))
                    margin = float(
                        family.corrected(fit.support).margins()[fit.support.index(column)]
                    )
                    half_width = margin / derivative if derivative else nan
        yield Parameter("generator", name, symbol, value, value - half_width, value + half_width)
