"""Names the generators that a better, unrestricted equation breaks."""

from dataclasses import dataclass

import sympy

from ..._regression.criterion import explains
from ..._regression.reweighting import Regression
from ..._symbolic import Generator, Symmetry, Transformation
from ..._symbolic.interface import declaration_of, free_constants, generator_of
from ..._symbolic.parsing.units import Units
from .equations import uncertain_equations
from .wald import WaldTest, parts_of, wald_test


@dataclass(frozen=True)
class Rejection:
    """The `generators` that the data reject, and the better `equation` that breaks them, as text.

    If one would hold with another constant, `mended` has it with that constant's name. Unless
    it `is_certain`, the evidence is in the range where `check_symmetry` is undecided.
    """

    generators: tuple[str, ...]
    equation: str
    mended: tuple[str, str] | None
    is_certain: bool


def violation_of(symmetry: Symmetry, unrestricted: Regression) -> Rejection | None:
    """The generators and maps that fail the Wald test on an equation free to break them."""
    library, fit = unrestricted.library, unrestricted.fit
    equations = uncertain_equations([(library, fit)])
    tests: dict[Transformation, WaldTest] = {
        v: wald_test(equations, [*parts_of(v, symmetry).values()]) for v in symmetry.generators
    }
    tests |= {own: wald_test(equations, [own]) for own in symmetry.maps}
    violated = [v for v, test in tests.items() if test.is_violated]
    if not (rejected := violated or [v for v, test in tests.items() if test.is_rejected]):
        if (geometry := declaration_of(symmetry).geometry) is None:
            return None
        # The generators hold, so it is the geometry that excludes the terms of the better equation.
        equation = library.written(fit.coefficients)
        return Rejection((f"geometry: {geometry.name}",), equation, None, explains(fit))
    used = {*symmetry.parameters, *map(str, library.jet.coordinates)}
    constant = next(name for name in ("c", "k", "a", "b", "c0") if name not in used or name == "c0")
    mended = None
    for generator in () if free_constants(symmetry) else rejected:
        if not isinstance(generator, Generator):
            continue
        (variable, rate), *rest = generator.coefficients.items()
        parts = [generator_of(rates, library.jet) for rates in (dict(rest), {variable: rate})]
        test = wald_test(equations, parts) if rest else None
        if test and not test.is_rejected:
            rates = {variable: sympy.Symbol(constant) * rate, **dict(rest)}
            mended = str(generator_of(rates, library.jet)), constant
    names = tuple(map(str, rejected))
    declared, shown = declaration_of(symmetry), unrestricted
    if any(v in declared.unit_scalings for v in rejected):
        shown = _restrict_to_one_constant(declared.units, unrestricted)
    return Rejection(names, shown.library.written(shown.fit.coefficients), mended, bool(violated))


def _restrict_to_one_constant(units: Units, unrestricted: Regression) -> Regression:
    """Return the best regression whose dimensional coefficients all have one unit.

    Return `unrestricted` if no such regression explains the data.
    """
    library = unrestricted.library
    column_units = [
        {
            units.compute_coefficient_unit(library.leads[equation], term, library.jet)
            for equation, term in library.terms_of(index)
        }
        - {1}
        for index in range(len(library.columns))
    ]
    used_units = {unit for index in unrestricted.fit.support for unit in column_units[index]}
    restricted = (
        unrestricted.narrowed([k for k, needed in enumerate(column_units) if needed <= {unit}])
        for unit in sorted(used_units, key=str)
    )
    adequate = (regression for regression in restricted if explains(regression.fit))
    return min(adequate, key=lambda regression: len(regression.fit.support), default=unrestricted)
