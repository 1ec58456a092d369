"""Delays and white noise, which an expression holds as applied sympy functions of time."""

import sympy
from sympy.core.function import AppliedUndef

WHITE_NOISE = "white_noise"


def apply_delay(variable: sympy.Symbol, time: sympy.Expr) -> sympy.Expr:
    """Return `variable` at the earlier `time`, as in u(t - tau)."""
    return sympy.Function(variable.name)(time)


def list_delays(*expressions: sympy.Expr) -> list[sympy.Expr]:
    """Return the distinct delayed variables in `expressions`, in a reproducible order."""
    applied = sympy.Tuple(*expressions).atoms(AppliedUndef)
    return sorted((call for call in applied if call.name != WHITE_NOISE), key=str)


def list_white_noise(*expressions: sympy.Expr) -> list[sympy.Expr]:
    applied = sympy.Tuple(*expressions).atoms(AppliedUndef)
    return [call for call in applied if call.name == WHITE_NOISE]
