"""Recognises the fields that need no equation: a pressure, and those that constraints determine."""

from collections.abc import Sequence
from dataclasses import replace

import sympy
from scipy.sparse import csr_array
from scipy.sparse.csgraph import structural_rank

from ... import _cutoffs as cutoffs
from ..._regression.criterion import is_an_equation
from ..._symbolic.interface import jet_of
from ..._symbolic.parsing.constraints import constraint_force, fields_in
from ..._symbolic.weak import is_pointwise, monomials
from ..model import FamilyModel, Model, unexplained_by


def recognise_pressures(model: Model) -> Model:
    """Take a field as given if it is the Lagrange multiplier of a constraint."""
    return model.with_families(
        [
            _given(family, "A constraint is enforced by {}, which is taken as given.")
            if any(_enforces(family, each, model.families) for each in model.constraints)
            else family
            for family in model.families
        ]
    )


def recognise_determined_fields(model: Model) -> Model:
    """Take the fields that are far from any equation as given, if the constraints determine them.

    A velocity follows so from its vorticity and its divergence. It depends on them everywhere at
    once, so no local equation gives its rate. Each field needs a constraint of its own, and one
    that couples it to another: a slope such as v = u_x leaves the equation for u as local as ever.
    """
    jet = jet_of(model.setting.symmetry)
    if len(jet.independent) < 3 or any(family.is_given for family in model.families):
        return model
    lost = [f for f in model.families if unexplained_by(f.best.fit) > cutoffs.FAR_OFF]
    fields = [field for family in lost for field in family.symmetric.library.fields]
    held = [fields_in(each, jet) for each in model.constraints if not is_pointwise(each, jet)]
    held = [own for own in held if len(own.intersection(fields)) > 1]
    if not 0 < len(fields) <= len(held) or len(lost) == len(model.families):
        return model
    if structural_rank(csr_array([[k in own for own in held] for k in fields])) < len(fields):
        return model
    note = "The constraints determine {} but for its mean, so it is taken as given."
    return model.with_families([_given(f, note) if f in lost else f for f in model.families])


def _given(family: FamilyModel, note: str) -> FamilyModel:
    return replace(
        family, is_given=True, notes=(note.format(family.symmetric.library.field_names),)
    )


def _enforces(family: FamilyModel, constraint: sympy.Expr, families: Sequence[FamilyModel]) -> bool:
    """Whether a field that the constraint lacks exerts just its force on the fields that it holds.

    Only the terms are compared, since masses and units set their sizes.
    """
    jet, (pressure, *coupled) = family.symmetric.library.jet, family.symmetric.library.fields
    if coupled or pressure in fields_in(constraint, jet):
        return False
    acting: dict[int, set[sympy.Expr]] = {}
    for other in (each.best for each in families if each is not family):
        if is_an_equation(other.fit):
            for equation, term in other.library.numbers(other.fit.coefficients):
                if pressure in fields_in(term, jet):
                    acting.setdefault(other.library.fields[equation], set()).add(term)
    forces = [
        set(monomials(constraint_force(constraint, jet.dependent[pressure], field, jet), jet))
        for field in fields_in(constraint, jet)
    ]
    # A constraint on positions is enforced in the equations of their velocities.
    return sorted(map(_names, acting.values())) == sorted(map(_names, forces))


def _names(terms: set[sympy.Expr]) -> list[str]:
    return sorted(map(str, terms))
