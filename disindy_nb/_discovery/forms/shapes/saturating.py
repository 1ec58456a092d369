"""Hill's activation and repression, of which Michaelis and Menten's is one, and Haldane's law."""

import sympy

from .shape import Shape, Z, exponent, scale

_K, _J, _n = sympy.symbols("K J n")
_HILL = scale("K", 0.04, 1.3, 7), exponent((1, 2, 4), "1 2 3 4 5 6 8 10")

ACTIVATION = Shape(Z**_n / (_K**_n + Z**_n), _HILL, needs_positive=True)
REPRESSION = Shape(1 / (_K**_n + Z**_n), _HILL, needs_positive=True)
INHIBITION = Shape(
    Z / (_K + Z + Z**2 / _J),
    (scale("K", 0.03, 1, 4), scale("J", 0.1, 1, 3)),
    needs_positive=True,
    rarity=0.4,
)
