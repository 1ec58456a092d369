"""Reduces the Cartesian invariants of a rotation group to cylindrical or spherical coordinates."""

from dataclasses import replace

import sympy

from ..derivation.formulas import Formula, formula_of, say
from ..derivation.steps import Derivation, MapStep, Row
from ..groups.criterion import get_order
from ..groups.geometry import Geometry
from ..limits import Singular
from ..sampling import Point, Span
from .polish import singular_set
from .verification import gradient


def reduce_derivation(cartesian: Derivation, geometry: Geometry) -> Derivation:
    """Return `cartesian` with a last step that keeps an independent set of reduced invariants."""
    jet, cartesian_jet = geometry.jet, geometry.cartesian_jet

    def rank_invariant(invariant: sympy.Expr) -> tuple[int, bool, int]:
        has_position = invariant.has(*geometry.cartesian_axes)
        return get_order(invariant, cartesian_jet), has_position, len(str(invariant))

    point, span, reduced = Point(1), Span(), {}
    for invariant in sorted(cartesian.invariants, key=rank_invariant):
        image = geometry.reduce_expression(invariant)
        try:
            if span.grow(gradient(image, jet, point)):
                reduced[invariant] = image
        except Singular:  # its denominator vanishes on symmetric solutions
            continue
    equalities = []
    for invariant, image in reduced.items():
        lhs, rhs = formula_of(invariant, cartesian_jet), formula_of(image, jet)
        if invariant != image:
            equalities.append(Formula(f"{lhs} = {rhs}", f"{lhs.latex()} = {rhs.latex()}"))
    invariants = tuple(reduced.values())
    explanation = say(
        "A function of {coordinates} is a function of the Cartesian coordinates {axes}, in which "
        "{radius} is the distance from the axis or the centre. The chain rule rewrites each "
        "invariant, and those that become functionally dependent are dropped.",
        jet,
        coordinates=[*jet.independent],
        axes=[*cartesian_jet.independent],
        radius=geometry.radius,
    )
    rows = (
        Row("Chain rule", equalities),
        Row("Reduced invariants", [formula_of(invariant, jet) for invariant in invariants]),
    )
    step = MapStep(explanation, rows, f"reduction to {geometry.name} coordinates")
    singular = singular_set(invariants, jet)
    return replace(cartesian, invariants=invariants, singular=singular, _maps=(step,))
