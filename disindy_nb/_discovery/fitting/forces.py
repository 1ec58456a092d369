"""Separates the terms with white_noise(t) from the drift of written equations."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import sympy

from ..._errors import DisindyError
from ..._features.plan import Column
from ..._regression.nonlinear.model import slope
from ..._symbolic.time_functions import list_white_noise


def split_random_forces(sides: Sequence[sympy.Expr]) -> tuple[Column, Column]:
    """Return the drifts, and the covariance of forces that are independent between equations."""
    if not (calls := list_white_noise(*sides)):
        return tuple(sides), ()
    force = sympy.Dummy()
    amplitudes = [slope(side.xreplace({calls[0]: force}), force) for side in sides]
    if any(amplitude.has(force) for amplitude in amplitudes):
        raise DisindyError(
            f"{calls[0]} may only be multiplied by a factor, as in s*u*{calls[0]}. It has no "
            "power, and stands in no function."
        )
    covariance = tuple(
        amplitudes[row] ** 2 * int(row == column)
        for row, column in combinations_with_replacement(range(len(sides)), 2)
    )
    return tuple(side.xreplace({calls[0]: sympy.S.Zero}) for side in sides), covariance
