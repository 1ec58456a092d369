"""Invariants of higher order from those of a lower one, by invariant differentiation.

With as many invariants as there are variables taken as new variables, the derivative of any other
invariant by them is invariant too. It is a quotient of two Jacobians of total derivatives. On an
evolution jet the group maps each time slice to another, so the space variables alone will do.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import sympy

from ..calculus import total
from ..derivation.formulas import Formula, words
from ..derivation.steps import Step
from ..jet import Jet
from ..sampling import Point, Span, is_zero
from .forms import compact
from .stage import in_order, standing
from .verification import gradient

_FORMULA = Formula("η = D(I, J, …)/D(K, J, …)", r"\eta = \frac{D(I, J, \dots)}{D(K, J, \dots)}")


def raised(known: Sequence[sympy.Expr], jet: Jet, wanted: int) -> Step | None:
    """The step from the `known` invariants of a lower order to the `wanted` number on `jet`."""
    point, span, found = Point(1), Span(), list(known)
    for invariant in known:
        span.grow(gradient(invariant, jet, point))
    for order in range(max((standing(i, jet)[1] for i in known), default=jet.order), jet.order):
        for candidate in _derivatives(list(found), order, jet):
            if len(found) < wanted and span.grow(gradient(candidate, jet, point)):
                found.append(candidate)
    if len(found) < wanted:
        return None
    return Step(
        generators=(),
        prolongations=(),
        method="invariant differentiation",
        equations=(_FORMULA,),
        constants=(),
        before=tuple(known),
        after=in_order(found, jet),
        singular=(),
        _explanation=words(
            "The previous steps give the invariants of a lower order. The derivative of one "
            "invariant by another is an invariant too, so the higher orders are quotients of "
            "Jacobian determinants of known invariants I, J and K."
        ),
        _jet=jet,
    )


def _derivatives(known: list[sympy.Expr], order: int, jet: Jet) -> Iterator[sympy.Expr]:
    """The derivatives of the invariants of one order by the shortest invariants."""
    sliced = jet.kind == "evolution"
    axes = [axis for axis in range(len(jet.independent)) if not (sliced and axis == jet.time)]
    usable = sorted((i for i in known if not (sliced and standing(i, jet)[0])), key=sympy.count_ops)
    rows = {i: [compact(total(i, jet, axis)) for axis in axes] for i in usable}
    for variables in combinations(usable, len(axes)):
        if not is_zero(below := _determinant([rows[i] for i in variables])):
            for top in (i for i in usable if i not in variables and standing(i, jet)[1] == order):
                for replaced in variables:
                    yield (
                        _determinant([rows[top if i == replaced else i] for i in variables]) / below
                    )
            return


def _determinant(rows: list[list[sympy.Expr]]) -> sympy.Expr:
    """By the first row, and not multiplied out."""
    if not rows:
        return sympy.S.One
    minors = ([row[:j] + row[j + 1 :] for row in rows[1:]] for j in range(len(rows)))
    return sympy.Add(*((-1) ** j * rows[0][j] * _determinant(m) for j, m in enumerate(minors)))
