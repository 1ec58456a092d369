"""Real powers, roots and quotients, also of a shifted variable or of a sum of squares."""

import numpy as np
import sympy

from .shape import Shape, ShapeConstant, Z, exponent, scale

_K, _n = sympy.symbols("K n")
_GAPS = np.geomspace(0.03, 3, 5)  # between the data and a pole, over the argument's range
_ROOTS = "1/4 1/3 1/2 2/3 3/4 4/3 3/2 5/3 5/2"
_OF_SUMS = "-3 -2 -3/2 -1 -1/2 1/2 3/2"
_OF_POLES = exponent((-2, -1, 0.5), _OF_SUMS)
_REAL = exponent(
    (-12, -7, -4, -2, -1.5, -1, -0.5, 0.33, 0.67, 1.3, 1.7, 2.5, 4, 7),
    f"-13 -7 -6 -5 -4 -3 -5/2 -2 -3/2 -1 -1/2 {_ROOTS} 4 5 6 7",
)

POWER = Shape(Z**_n, (_REAL,), needs_positive=True, comes_in_pairs=True)
MAGNITUDE = Shape(
    sympy.Abs(Z) ** _n, (exponent((0.5, 1, 1.5), f"1 3 {_ROOTS}"),), lambda r: not r.is_positive
)
SIGN = Shape(sympy.sign(Z), suits=lambda reach: reach.changes_sign and not reach.is_coordinate)
POLE_BELOW = Shape(
    (_K + Z) ** _n, (ShapeConstant(_K, lambda r: _GAPS * r.span - r.low), _OF_POLES), rarity=0.4
)
POLE_ABOVE = Shape(
    (_K - Z) ** _n, (ShapeConstant(_K, lambda r: _GAPS * r.span + r.high), _OF_POLES), rarity=0.4
)
SOFTENED = Shape(
    (_K**2 + Z**2) ** _n,
    (scale("K", 0.06, 2, 6), exponent((-1.5, -1, -0.5, 0.5), _OF_SUMS)),
    rarity=0.2,
)
BOUNDED = Shape(
    (_K**2 - Z**2) ** _n, (scale("K", 1.03, 2, 3), exponent((-0.5, 0.5, 1.5), _OF_SUMS)), rarity=1
)
