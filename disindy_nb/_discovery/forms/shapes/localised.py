"""A pulse in time, or a source or a defect in space."""

import numpy as np
import sympy

from .shape import Shape, ShapeConstant, Z

_z0, _w = sympy.symbols("z0 w")

GAUSSIAN = Shape(
    sympy.exp(-((Z - _z0) ** 2) / _w**2),
    (
        ShapeConstant(_z0, lambda reach: reach.within(24), (sympy.S.Zero,)),
        ShapeConstant(_w, lambda reach: reach.span * np.geomspace(0.025, 0.3, 4), is_positive=True),
    ),
    lambda reach: reach.is_coordinate,
)
