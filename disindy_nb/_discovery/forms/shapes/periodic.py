"""Sines and cosines: a pendulum, coupled phases, a periodic force or medium."""

from dataclasses import replace

import numpy as np
import sympy

from ...._features.bases import Array
from .shape import Z2, Reach, Shape, ShapeConstant, Z

_OF_ANGLES = tuple(map(sympy.Rational, ("1/2", 1, 2, 3)))
_PER_WAVE = 3  # starts, for each further wave over the argument's range
_MAX_PRODUCT_WAVES = 6  # along each argument, since the starts of the two factors multiply


def _frequencies(reach: Reach) -> Array:
    """From a part of one wave to as many as are resolved, and those of an angle in radians."""
    waves = np.r_[0.15, np.arange(1, _PER_WAVE * max(2, reach.waves)) / _PER_WAVE]
    frequencies = 2 * np.pi * waves / reach.span
    may_be_an_angle = bool(frequencies[0] / 10 < 1 < 2 * frequencies[-1])
    return np.append(frequencies, [1.0, 2.0] * may_be_an_angle)


_omega, _phi = sympy.symbols("omega phi")
_QUARTER = sympy.pi / 2

SINE = Shape(
    sympy.sin(_omega * Z + _phi),
    (
        ShapeConstant(_omega, _frequencies, _OF_ANGLES, is_positive=True),
        ShapeConstant(
            _phi, lambda _: np.arange(4) * np.pi / 4, (-_QUARTER, 0 * Z, _QUARTER), np.pi
        ),
    ),
    comes_in_pairs=True,
)


def _list_product_frequencies(reach: Reach | None) -> Array:
    assert reach is not None
    return _frequencies(replace(reach, waves=min(reach.waves, _MAX_PRODUCT_WAVES)))


_k, _psi = sympy.symbols("k psi")
_PRODUCT_PHASE = replace(SINE.constants[1], starts=lambda _: (0.0, np.pi / 2))

STANDING_WAVE = Shape(
    SINE.formula * sympy.sin(_k * Z2 + _psi),
    (
        replace(SINE.constants[0], starts=_list_product_frequencies),
        _PRODUCT_PHASE,
        ShapeConstant(
            _k, lambda reach: _list_product_frequencies(reach.second), _OF_ANGLES, is_positive=True
        ),
        replace(_PRODUCT_PHASE, symbol=_psi),
    ),
    rarity=1.0,
)
