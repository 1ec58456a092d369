"""Parses units, and turns their base dimensions into scaling generators (Buckingham's theorem)."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy

from ..calculus import Rates
from ..jet import Jet
from ..notation.names import plain_name
from ..notation.printing import to_text
from ..source import Source, listed
from .expression_parser import parse
from .scope import Scope

Dimension = dict[str, sympy.Expr]
"""The nonzero exponent of each base unit, such as {"m": 1, "s": -2}."""

_BASE_UNITS = {
    "mass": "kg",
    "length": "m",
    "time": "s",
    "current": "A",
    "temperature": "K",
    "amount_of_substance": "mol",
    "luminous_intensity": "cd",
}
_SPELLINGS = (
    (r"(?:°|\bdeg(?:rees?)?)[ _]?(?:[CFK]|[Cc]elsius)\b|\b(?:[Cc]elsius|Kelvin)\b", "K"),
    (r"%", "percent"),
    (r"°", "deg"),
    (r"\bsec\b", "s"),
    (r"\bmin\b", "minute"),
    (r"\bhr\b", "hour"),
    (r"\bd\b", "day"),
    (r"\byr\b", "year"),
    (r"\b([munµμ]?)M\b", r"(\1mol/L)"),
    (r"[\u03a9\u2126]", "ohm"),
    (r"[\u00c5\u212b]", "angstrom"),
    (r"[µμ](?=[A-Za-z])", "u"),
    (r"(?<=[A-Za-z])(-?\d+)", r"^(\1)"),  # as in "m s-1"
)
_EQUIVALENT_UNITS = {
    **dict.fromkeys(("dimensionless", "ppm", "ppb", "pH"), ("percent",)),
    **dict.fromkeys(("in", "angstrom"), ("meter",)),
    **dict.fromkeys(("lb", "Da"), ("gram",)),
    **dict.fromkeys(("eV", "cal", "Nm"), ("joule",)),
    **dict.fromkeys(("rpm", "fps"), ("hertz",)),
    "P": ("pascal", "second"),
}
"""For units that sympy lacks, the factors of a product with the same dimension."""
_PREFIXED_UNIT = r"[fpnumcdhkMGT]([mgsAKLlNJWVFCHTSP]|mol|Pa|Hz|ohm|bar|rad|Wb|eV|cal|Da)"
_AMBIGUOUS_QUOTIENT = r"/ *[^\s/*·()]+ +[^\s/*·^]"


@dataclass(frozen=True)
class Units:
    """The unit of each variable that has one, as a product of powers of named units."""

    entries: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = ()

    def format_entries(self) -> list[str]:
        return [f"{variable} = {to_text(unit)}" for variable, unit in self.entries]

    def find_missing(self, jet: Jet) -> list[sympy.Symbol]:
        """Return the variables of `jet` that have no unit."""
        return [z for z in jet.independent + jet.dependent if z not in dict(self.entries)]

    def build_scalings(self) -> list[Rates]:
        """Return one generator for each base dimension."""
        dimensions = {variable: compute_dimension(unit) for variable, unit in self.entries}
        base_units = dict.fromkeys(base for exponents in dimensions.values() for base in exponents)
        return [
            {z: exponents[base] * z for z, exponents in dimensions.items() if base in exponents}
            for base in base_units
        ]

    def compute_coefficient_unit(self, lhs: sympy.Expr, term: sympy.Expr, jet: Jet) -> sympy.Expr:
        """Return the unit, in base units, that c must have in ``lhs = c*term``."""
        base_units = {z: _build_base_unit(compute_dimension(unit)) for z, unit in self.entries}

        def compute_unit(expression: sympy.Expr) -> sympy.Expr:
            if expression.is_Symbol and (location := jet.locate(expression)):
                orders = zip(jet.independent, location[1], strict=True)
                denominator = sympy.Mul(*(compute_unit(x) ** order for x, order in orders))
                return base_units.get(jet.dependent[location[0]], sympy.S.One) / denominator
            if expression.is_Add or isinstance(expression, sympy.Abs):
                return compute_unit(expression.args[0])
            if expression.is_Mul:
                return sympy.Mul(*map(compute_unit, expression.args))
            if expression.is_Pow:
                return compute_unit(expression.base) ** sympy.nsimplify(expression.exp)
            return base_units.get(expression, sympy.S.One)

        return compute_unit(lhs) / compute_unit(term)


def parse_units(sources: Sequence[Source], scope: Scope, defaults: Mapping[str, str]) -> Units:
    """Parse the ``units:`` lines. `defaults` hold for the variables that those leave out."""
    units: dict[sympy.Symbol, sympy.Expr] = {}
    for item in (item for source in sources for item in source.split(",")):
        name, separator, text = item.text.partition("=")
        variable = scope.known(plain_name(name))
        if not separator or variable not in scope.variables or variable in units:
            raise item.error(
                f'Give each of {listed(scope.variables)} one unit, as in "t = s". A constant with '
                'a unit, such as g, is an input: add it to the data and to "inputs:".'
            )
        units[variable] = _parse_unit(text, item, scope)
    for variable in scope.variables:
        if variable not in units and (default := defaults.get(variable.name)):
            location = Source.of(default, f"The data's unit of {variable}: ")
            units[variable] = _parse_unit(default, location, scope)
    return Units(tuple((z, units[z]) for z in scope.variables if z in units))


def _parse_unit(text: str, location: Source, scope: Scope) -> sympy.Expr:
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    if not text.strip():
        raise location.error("The unit is missing. Write % as percent, since % starts a comment.")
    if re.search(_AMBIGUOUS_QUOTIENT, text):
        raise location.error("The denominator is ambiguous. Put it in parentheses, as in W/(m K).")
    unit = parse(Source.of(text, "units: "), Scope(open=True))
    powers = _list_powers(unit)
    if unit == 0 or not all(base.is_Symbol and exponent.is_Rational for base, exponent in powers):
        raise location.error("A unit is a product of powers, such as kg*m/s^2, or 1.")
    for base, _ in powers:
        if _look_up_unit(base.name) is None:
            scope.reading.remark(
                location, f"'{base}' is no known unit, so it is a base dimension of its own."
            )
    return unit


def _list_powers(unit: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    factors = sympy.Mul.make_args(sympy.expand_power_base(unit, force=True))
    powers = (sympy.powdenest(factor, force=True) for factor in factors if not factor.is_number)
    return [power.as_base_exp() for power in powers]


def _build_base_unit(dimension: Dimension) -> sympy.Expr:
    return sympy.Mul(*(sympy.Symbol(base, positive=True) ** n for base, n in dimension.items()))


def compute_dimension(unit: sympy.Expr) -> Dimension:
    """Return the exponents of the base units in `unit`. An unknown name is its own base unit."""
    dimension: Dimension = {}
    for base, exponent in _list_powers(unit):
        known = _look_up_unit(base.name)
        for name, power in [(base.name, sympy.S.One)] if known is None else known:
            dimension[name] = dimension.get(name, 0) + exponent * power
    return {name: exponent for name, exponent in dimension.items() if exponent != 0}


@lru_cache(maxsize=256)
def _look_up_unit(name: str) -> Iterable[tuple[str, sympy.Expr]] | None:
    """Return the base units and exponents of sympy's unit `name`, which may have an SI prefix."""
    from sympy.physics import units  # takes 0.3 s to import
    from sympy.physics.units.quantities import PhysicalConstant
    from sympy.physics.units.systems import SI

    if name in _EQUIVALENT_UNITS:
        return tuple(pair for unit in _EQUIVALENT_UNITS[name] for pair in _look_up_unit(unit) or ())
    quantity = getattr(units, name, None)
    if isinstance(quantity, units.Quantity) and not isinstance(quantity, PhysicalConstant):
        system, dimension = SI.get_dimension_system(), SI.get_quantity_dimension(quantity)
        exponents = system.get_dimensional_dependencies(dimension).items()
        pairs = ((_BASE_UNITS.get(str(base.name)), sympy.S.One * n) for base, n in exponents)
        return tuple((base, n) for base, n in pairs if base is not None)
    match = re.fullmatch(_PREFIXED_UNIT, name)
    return _look_up_unit(match[1]) if match else None
