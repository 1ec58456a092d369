"""Exponentials, Arrhenius factors, logarithms, and smooth steps."""

import numpy as np
import sympy

from .shape import Shape, ShapeConstant, Z, scale

_k, _E, _z0 = sympy.symbols("k E z0")
_GROWTH = np.geomspace(0.5, 16, 6)  # of the exponent, over the argument's range
_STEEPNESS = ShapeConstant(_k, lambda reach: np.geomspace(3, 60, 4) / reach.span, is_positive=True)
_MIDDLE = ShapeConstant(
    _z0, lambda reach: [*reach.within(6), *[0.0] * reach.changes_sign], (sympy.S.Zero,)
)

EXPONENTIAL = Shape(
    sympy.exp(_k * Z),
    (ShapeConstant(_k, lambda reach: np.r_[_GROWTH, -_GROWTH] / reach.span),),
    comes_in_pairs=True,
)
ARRHENIUS = Shape(sympy.exp(-_E / Z), (scale("E", 0.2, 40, 9),), needs_positive=True)
LOGARITHM = Shape(sympy.log(Z), needs_positive=True)
LOGISTIC = Shape(
    1 / (1 + sympy.exp(_k * (Z - _z0))),
    (ShapeConstant(_k, lambda reach: np.outer((1, -1), _STEEPNESS.starts(reach)).ravel()), _MIDDLE),
)
TANH = Shape(sympy.tanh(_k * (Z - _z0)), (_STEEPNESS, _MIDDLE))
