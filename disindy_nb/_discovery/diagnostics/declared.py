"""Doubts on what the user declared: a symmetry, constraints, terms or a whole equation."""

from collections.abc import Iterable, Iterator

import sympy

from ..._hints import CallChange
from ..._symbolic import Symmetry, parse_expression, to_text
from ..._symbolic.interface import declaration_of, get_map_conflicts, jet_of, varied
from ..._symbolic.source import listed
from ..._symbolic.weak import monomials
from ..knowledge.doubts import doubts_on_claims
from ..restrictions.violation import Rejection
from ..verdict import Doubt, NextStep
from .constants import doubts_on
from .examined import Examined


def violated_symmetry(examined: Examined) -> Iterator[Doubt]:
    """An equation that breaks some generators fits clearly better."""
    if (violation := examined.family.violation) is None:
        return
    if not violation.is_certain:
        yield Doubt(
            "ambiguous",
            f"the data may lack the symmetry {listed(violation.generators)}",
            f"The data may lack the symmetry {listed(violation.generators)}: they fit "
            f"{violation.equation} better, but its extra terms are uncertain. Add runs, or reduce "
            "the noise.",
        )
        return
    generators, symmetry = listed(violation.generators), examined.estimate.symmetry
    pronoun = "it" if len(violation.generators) == 1 else "them"
    remedy, replacement = f"Remove {pronoun}, since any subgroup remains valid.", None
    if violation.mended is not None:
        replacement, constant = violation.mended
        remedy = f"To fit the constant {constant}, write {replacement} instead."
    if violation.generators[0].startswith("geometry"):
        remedy = "Declare another geometry, or omit the symmetry to have one selected."
    if missing := _describe_missing_constants(symmetry, violation):
        remedy, replacement = f"{missing}; add the missing one as an input with its unit.", None
    yield Doubt(
        "symmetry-violated",
        f"the data do not have the symmetry {generators}",
        f"The data do not have the symmetry {generators}, so its library lacks terms: "
        f"{violation.equation} fits significantly better. {remedy}",
        next_step=None if missing else _build_symmetry_step(examined, replacement),
    )


def _build_symmetry_step(examined: Examined, replacement: str | None) -> NextStep | None:
    """Return the step that removes every rejected generator, and adds their `replacement`."""
    symmetry = examined.estimate.symmetry
    violations = (family.violation for family in examined.estimate.families)
    rejected = {text for v in violations if v and v.is_certain for text in v.generators}
    generators = [generator for generator in symmetry.generators if str(generator) not in rejected]
    maps = [finite_map for finite_map in symmetry.maps if str(finite_map) not in rejected]
    if len(generators) + len(maps) == len(symmetry.generators) + len(symmetry.maps):
        return None
    subgroup = varied(symmetry, generators=generators, jet=jet_of(symmetry).kind, maps=maps)
    text = "; ".join([*subgroup.text.splitlines(), *filter(None, [replacement])])
    description = "Fit the generator's constant" if replacement else "Remove the rejected symmetry"
    return NextStep(description, CallChange({"symmetry": text}))


def _describe_missing_constants(symmetry: Symmetry, violation: Rejection) -> str:
    """Return a clause on the dimensional coefficients of `violation.equation`, or ""."""
    declared, jet = declaration_of(symmetry), jet_of(symmetry)
    if {*map(str, declared.unit_scalings)}.isdisjoint(violation.generators):
        return ""
    terms_by_unit: dict[sympy.Expr, sympy.Expr] = {}
    for equation in violation.equation.split(" and "):
        lhs, rhs = (parse_expression(side, symmetry) for side in equation.split(" = "))
        for term in monomials(rhs, jet):
            terms_by_unit.setdefault(declared.units.compute_coefficient_unit(lhs, term, jet), term)
    needs = [
        f"{to_text(unit)} for the term {to_text(term, jet)}"
        for unit, term in terms_by_unit.items()
        if unit != 1
    ]
    if not needs:
        return ""
    return f"That equation needs a constant with the dimension {listed(needs)}"


def check_map_conflicts(examined: Examined) -> Iterator[Doubt]:
    """A declared map and a generator together exclude the equation of some field."""
    for message in get_map_conflicts(examined.estimate.symmetry):
        yield Doubt("no-equation", "the symmetry excludes the equation of a field", message)


def broken_constraints(examined: Examined) -> Iterator[Doubt]:
    """A declared constraint leaves much more than the noise and the grid explain."""
    for text in examined.estimate.broken_constraints:
        yield Doubt(
            "symmetry-violated",
            f"the data violate the constraint {text}",
            f"The data violate the constraint {text}, so it was not used. Check its signs and "
            "units, replace a number by a named constant to fit it, or remove the constraint.",
        )


def doubtful_constants(examined: Examined) -> Iterable[Doubt]:
    """The data leave the constants of the user's equation open, or ask for another term."""
    findings = examined.family.findings
    return doubts_on(findings, examined.leads) if findings else ()


def rejected_claims(examined: Examined) -> Iterable[Doubt]:
    """The data speak against what the user required or excluded."""
    return doubts_on_claims(examined.family, examined.corrected)
