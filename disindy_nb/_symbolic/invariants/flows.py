"""Solves a triangular system of ordinary differential equations for its constants."""

import sympy
from sympy.utilities.iterables import strongly_connected_components

from .. import bounded_algorithms as bounded
from ..calculus import Rates, derive, expand
from ..limits import OverBudget
from ..sampling import is_zero
from .forms import compact, lowest_terms
from .quadrature import NoClosedForm, elementary, integral, primitive, propagator

Solution = dict[sympy.Symbol, sympy.Expr]


def solve(
    slopes: Rates, s: sympy.Symbol, start: sympy.Expr | None, names: Solution, nonlinear: bool
) -> Solution:
    """The constants of dz/ds = slopes[z], by their `names`: the values at s = `start`, if given.

    Each block of equations must be linear once the blocks that drive it are solved, or else a
    single separable equation, if `nonlinear` allows that.
    """
    edges = [(z, y) for z, slope in slopes.items() for y in slopes if y in slope.free_symbols]
    paths: Solution = {}
    constants: Solution = {}
    for block in strongly_connected_components((list(slopes), edges)):
        sides = [expand(slopes[z].xreplace(paths)) for z in block]
        matrix = sympy.Matrix([[derive(side, {z: sympy.S.One}) for z in block] for side in sides])
        own = [names[z] for z in block]
        if not matrix.has(*block):
            forcing = sympy.Matrix(sides).xreplace(dict.fromkeys(block, sympy.S.Zero))
            forward, backward = propagator(matrix, s, start)
            drift = (backward * forcing).applyfunc(lambda f: integral(f, s, start))
            path = forward * (sympy.Matrix(own) + drift)
            constant = backward * sympy.Matrix(block) - drift
        elif nonlinear and len(block) == 1:
            path, constant = _separate(sides[0], block[0], own[0], s, start)
        else:
            raise NoClosedForm
        paths |= dict(zip(block, path, strict=True))
        constants |= {w: compact(c.xreplace(constants)) for w, c in zip(own, constant, strict=True)}
    return constants


def _separate(
    side: sympy.Expr, z: sympy.Symbol, w: sympy.Symbol, s: sympy.Symbol, start: sympy.Expr | None
) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """The path and the constant of dz/ds = a(s) h(z)."""
    a, h = bounded.factor(side).as_independent(z, as_Add=False)
    if h.has(s):
        raise NoClosedForm
    clock, elapsed, value = primitive(1 / h, z), integral(a, s, start), sympy.Dummy()
    try:
        inverses = bounded.solve(clock - value, z)
    except (OverBudget, NotImplementedError):
        raise NoClosedForm from None
    for inverse in inverses:
        if not inverse.has(sympy.I) and is_zero(elementary(inverse).xreplace({value: clock}) - z):
            times = clock.xreplace({z: w}) + elapsed, clock - elapsed
            path, constant = (sympy.expand_trig(inverse.xreplace({value: t})) for t in times)
            return [lowest_terms(path)], [lowest_terms(constant)]
    raise NoClosedForm
