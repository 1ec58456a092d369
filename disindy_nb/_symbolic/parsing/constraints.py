"""Constraints: relations C = 0 among the fields and their derivatives in space."""

import re
from collections.abc import Sequence
from dataclasses import replace

import sympy

from ..calculus import expand, total
from ..jet import Jet
from ..notation.printing import ordered_terms
from ..source import Source, listed
from .equation_parser import residual_of
from .scope import Scope


def read_constraints(sources: Sequence[Source], scope: Scope) -> tuple[sympy.Expr, ...]:
    """The equations of a ``constraints:`` header, each as an expression that vanishes."""
    jet, found = scope.jet, []
    assert jet is not None
    for piece in (piece for source in sources for piece in source.split(",")):
        constraint = expand(residual_of(piece, replace(scope, open=True)))
        held = {z: place for z in constraint.free_symbols if (place := jet.locate(z))}
        if not any(field < len(jet.unknowns) for field, _ in held.values()):
            raise piece.error(
                f"A constraint relates the fields, which are {listed(jet.unknowns)}. "
                'Write one as in "constraints: u_x + v_y = 0".'
            )
        for z, (_, index) in sorted(held.items(), key=str):
            if jet.time is not None and index[jet.time]:
                raise piece.error(
                    f"A constraint has no time derivative, but this one contains {z}. Remove it: "
                    "equations of motion are found from the data."
                )
        axes = "|".join(re.escape(x.name) for x in jet.independent)
        for name in sorted(map(str, constraint.free_symbols.difference(held))):
            if re.fullmatch(f".+_({axes})+", name):
                raise piece.error(
                    f"'{name}' is not a derivative of a field. The fields are "
                    f"{listed(jet.dependent)}."
                )
        left, right = as_equation(constraint, jet).args
        found.append(left - right)
    return tuple(dict.fromkeys(found))


def as_equation(constraint: sympy.Expr, jet: Jet) -> sympy.Eq:
    """With the constant on the right, and a plus before the first term on the left."""
    constant, rest = constraint.as_independent(
        *filter(jet.locate, constraint.free_symbols), as_Add=True
    )
    first = min(ordered_terms(rest, jet), key=lambda term: _place_of(term, jet))
    sign = -1 if first.could_extract_minus_sign() else 1
    return sympy.Eq(sign * rest, -sign * constant, evaluate=False)


def _place_of(term: sympy.Expr, jet: Jet) -> list[tuple[int, int]]:
    places = filter(None, map(jet.locate, term.free_symbols))
    return sorted((sum(index), field) for field, index in places)


def fields_in(expression: sympy.Expr, jet: Jet) -> set[int]:
    """The fields that `expression` holds, with or without derivatives."""
    return {place[0] for place in map(jet.locate, expression.free_symbols) if place}


def constraint_force(
    constraint: sympy.Expr, multiplier: sympy.Symbol, field: int, jet: Jet
) -> sympy.Expr:
    """The force on a field by which a Lagrange multiplier p enforces C = 0: δ(p C)/δu.

    For u_x + v_y = 0 that is −p_x on u and −p_y on v.
    """
    force = sympy.S.Zero
    for z in constraint.free_symbols:
        if (place := jet.locate(z)) and place[0] == field:
            part = multiplier * constraint.diff(z)
            for axis in (axis for axis, count in enumerate(place[1]) for _ in range(count)):
                part = -total(part, jet, axis)
            force += part
    return expand(force)
