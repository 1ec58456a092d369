"""The checks that every set of invariants passes before anyone sees it."""

from collections.abc import Sequence

import sympy

from ..groups.generator import Generator
from ..jet import Jet
from ..notation.printing import to_text
from ..sampling import Point, Span, Vector

_SEEDS = (11, 12)


def gradient(expression: sympy.Expr, jet: Jet, point: Point) -> Vector:
    """The derivatives by the jet's coordinates, without those by constants."""
    every = point.gradient(expression)
    return {z: every[z] for z in jet.coordinates if z in every}


def fault(
    invariants: Sequence[sympy.Expr], prolonged: Sequence[Generator], jet: Jet, orbit: int
) -> str | None:
    """What keeps these from being a complete, independent set of invariants, if anything.

    The points are not those that guided the search.
    """
    points = [Point(seed) for seed in _SEEDS]
    for invariant in invariants:
        beyond = invariant.free_symbols.difference(jet.coordinates)
        if outside := sorted(z.name for z in beyond if jet.locate(z)):
            return (
                f"{outside[0]} lies outside the {jet.kind} jet of order {jet.order}. "
                'Raise the order, or use "jet: full".'
            )
        for v in prolonged:
            if any(point.rate(invariant, v._rates) for point in points):
                return (
                    f"{to_text(invariant, jet)} is not invariant: {v._project()} changes it at the "
                    f"rate {to_text(v(invariant), jet)}."
                )
    span = Span()
    for invariant in invariants:
        if not span.grow(gradient(invariant, jet, points[0])):
            return f"{to_text(invariant, jet)} is a function of the invariants before it."
    wanted = len(jet.coordinates) - orbit
    if len(invariants) != wanted:
        return (
            f"A complete set has {wanted} invariants ({len(jet.coordinates)} coordinates minus "
            f"the orbit dimension {orbit}), and there are {len(invariants)}."
        )
    return None
