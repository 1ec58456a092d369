"""Finds constants at which the library changes, such as a scaling's exponents.

For most of their values no polynomial equation exists, so they cannot be searched for. Instead
the equation is fitted without their generators, and the criterion is solved for them.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
import sympy
from scipy.optimize import least_squares

from ..._errors import DisindyError
from ..._features.bases import Array
from ..._regression.criterion import explains
from ..._regression.reweighting import regress_each
from ..._symbolic import Generator, Symmetry
from ..._symbolic.evaluate import evaluator
from ..._symbolic.interface import free_constants, jet_of, varied
from ..._symbolic.weak import monomials
from ..model import Model
from ..sources import usual_libraries


def fit_exponents(model: Model) -> Model:
    """Fix the constants of the scalings at values that the data's equation admits, if any do."""
    symmetry = model.specification.symmetry
    free = free_constants(symmetry)
    scalings = [v for v in symmetry.generators if free and _is_open_scaling(v.coefficients, free)]
    if not scalings:
        return model
    rest = varied(symmetry, [v for v in symmetry.generators if v not in scalings])
    with suppress(DisindyError):
        libraries = usual_libraries(replace(model.specification, symmetry=rest))
        found = regress_each(model.subsample, libraries) if libraries else []
        equations = [e for own in found if explains(own.fit) for e in own.equations]
        if equations and (values := _solved(varied(symmetry, scalings), equations)):
            return model.with_constants(values)
    return model


def _is_open_scaling(
    rates: Mapping[sympy.Symbol, sympy.Expr], free: Sequence[sympy.Symbol]
) -> bool:
    ratios = [rate / variable for variable, rate in rates.items()]
    constant = all(ratio.free_symbols <= set(free) for ratio in ratios)
    return constant and any(ratio.has(*free) for ratio in ratios)


def _solved(scalings: Symmetry, equations: Sequence[sympy.Eq]) -> dict[str, float]:
    """Each term must scale as the lead does. A constant that this leaves open is near 1."""
    conditions = [
        sympy.expand(v(term) / term - v(equation.lhs) / equation.lhs)
        for v in scalings.generators
        for equation in equations
        for term in monomials(equation.rhs, jet_of(scalings))
    ]
    names = sorted({s.name for v in scalings.generators for s in _constants(v, scalings)})
    if any({s.name for s in each.free_symbols} - set(names) for each in conditions):
        return {}

    def mismatch(values: Array, pull: float) -> Array:
        named = dict(zip(names, values, strict=True))
        return np.append([evaluator(each)(named, np) for each in conditions], pull * (values - 1))

    found = least_squares(mismatch, np.ones(len(names)), args=(1e-5,), xtol=1e-14, gtol=1e-14).x
    simple = np.array([float(Fraction(value).limit_denominator(200)) for value in found])
    exact = np.abs(mismatch(simple, 0.0)).max() < 1e-12
    return dict(zip(names, simple.tolist(), strict=True)) if exact else {}


def _constants(generator: Generator, symmetry: Symmetry) -> set[sympy.Symbol]:
    return {
        s
        for s in free_constants(symmetry)
        for rate in generator.coefficients.values()
        if rate.has(s)
    }
