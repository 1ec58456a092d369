"""Solves equations for their highest time derivatives, so that they can be integrated."""

from collections.abc import Sequence

import sympy

from .._errors import DisindyError
from .._symbolic.calculus import derive
from .._symbolic.jet import Jet
from .._symbolic.source import listed


def explicit(equations: Sequence[sympy.Eq], jet: Jet) -> tuple[sympy.Eq, ...]:
    """The same equations with one highest time derivative on each left side, and none on the right.

    They must be linear in those derivatives, as the equations of mechanics are in the
    accelerations. Mixed derivatives such as u_txx stay on the right.
    """
    highest = _highest(equations, jet)
    is_solved = all(one.lhs in highest and not one.rhs.has(*highest) for one in equations)
    if is_solved or len(highest) != len(equations):
        return tuple(equations)
    residuals = [one.lhs - one.rhs for one in equations]
    mass = sympy.Matrix([[derive(each, {z: sympy.S.One}) for z in highest] for each in residuals])
    if mass.has(*highest) or (determinant := mass.det("berkowitz")) == 0:
        raise DisindyError(
            f"The equations cannot be solved for {listed(highest)}, so they cannot be integrated. "
            "Write them so that they are linear in their highest time derivatives."
        )
    forces = [-each.xreplace(dict.fromkeys(highest, sympy.S.Zero)) for each in residuals]
    # By Cramer's rule, term by term, so that the integrator can tell which terms are linear.
    inverse, found = mass.adjugate("berkowitz") / determinant, []
    for row, derivative in enumerate(highest):
        pairs = zip(inverse.row(row), forces, strict=True)
        terms = (factor * term for factor, force in pairs for term in sympy.Add.make_args(force))
        found.append(sympy.Eq(derivative, sympy.Add(*terms), evaluate=False))
    return tuple(found)


def _highest(equations: Sequence[sympy.Eq], jet: Jet) -> list[sympy.Symbol]:
    if jet.time is None:
        return []
    places = sorted(at for one in equations for s in one.free_symbols if (at := jet.locate(s)))
    pure = ((a, i) for a, i in places if a < len(jet.unknowns) and 0 < i[jet.time] == sum(i))
    return [jet.symbol(field, index) for field, index in dict(pure).items()]
