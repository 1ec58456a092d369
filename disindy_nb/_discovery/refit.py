"""The third step: fit the selected libraries to all of the data, and gather what casts doubt."""

from dataclasses import replace

import sympy

from .. import _cutoffs as cutoffs
from .._errors import DisindyError
from .._features.discretisation import CentralDifferences
from .._hints import format_load_hint
from .._regression.consistency import Consistency
from .._regression.criterion import is_an_equation
from .._regression.nonlinear.linearised import Linearised
from .._regression.reweighting import Regression, regress_on_all
from .._regression.rivals import find_rivals, unforced_rivals
from .._symbolic import to_text
from .._symbolic.source import listed
from .artefacts import without_artefacts
from .disagreement import disagreement_in
from .estimate import Estimate, FamilyFit
from .inputs import notes_on_inputs
from .maps import is_a_map
from .model import FamilyModel, Model
from .overtones import WITH_OVERTONES, misses_overtones
from .problem import Problem
from .reach import could_show_violation
from .restrictions.violation import Rejection
from .selection import Selection


def refit(problem: Problem, selection: Selection) -> Estimate:
    """One pass over the data in the weak form, and one more for any other method."""
    model = selection.model
    reader, subsample = model.reader, model.subsample
    settled = [family.symmetric for family in model.families]
    is_hopeless = all(own.fit.discrepancy >= cutoffs.NO_EQUATION for own in settled)
    if reader.is_whole or is_hopeless:  # more data would only show the misfit more clearly
        checked = list(zip(settled, model.checks, strict=True))
    else:
        needed = [family.symmetric for family in model.families if not family.is_given]
        on_all = regress_on_all(reader, subsample.discretisation, needed)
        checked = [dict(zip(needed, on_all, strict=True)).get(own, (own, None)) for own in settled]
    families, plain, notes = [], [], []
    for family, (whole, check), violation in zip(
        model.families, checked, model.violations, strict=True
    ):
        regression, on_artefacts = without_artefacts(whole, subsample.scales)
        plain.append(regression)
        families.append(
            _checked(_family_fit(model, family, regression, violation), check, model, family)
        )
        notes += [*_on_poles(whole), *_on_family(family, regression, on_artefacts)]
    if problem.options.method == "central":
        pairs = zip(families, regress_on_all(reader, CentralDifferences(), plain), strict=True)
        families = [
            replace(f, moments=own.moments, weak_moments=f.moments) for f, (own, _) in pairs
        ]
    first = next((k for k, family in enumerate(families) if family.has_equation), None)
    if first is not None and selection.rivals and not any(f.has_rivals for f in families):
        families[first] = replace(families[first], outside_rivals=selection.rivals)
    if first is not None and misses_overtones(model):
        others = (WITH_OVERTONES, *families[first].outside_rivals)
        families[first] = replace(families[first], outside_rivals=others)
    data_notes = (*reader.notes(subsample.outliers), *_on_noise(model))
    model_notes = (*notes_on_inputs(model), *notes, *selection.notes)
    names = map(str, model.setting.symmetry.dependent)
    return Estimate(
        symmetry=model.setting.symmetry,
        families=tuple(families),
        constants=model.constants,
        notes=(*data_notes, *model_notes),
        model_notes=model_notes,
        constraints=model.constraints,
        broken_constraints=model.broken_constraints,
        delays=reader.delays,
        is_map=not model.is_sound and is_a_map(subsample),
        ranges=dict(zip(names, subsample.ranges, strict=False)),
        untried=selection.untried,
    )


def _family_fit(
    model: Model, family: FamilyModel, regression: Regression, violation: Rejection | None
) -> FamilyFit:
    has_equation = is_an_equation(regression.fit) and not family.is_given
    found = FamilyFit(
        library=regression.library,
        moments=regression.moments,
        path=tuple(fit.support for fit in regression.path),
        selected=regression.fit.support,
        has_equation=has_equation,
        needs_equation=not family.is_given,
        has_given_degree=model.options.degree is not None,
        nuisance_error=model.nuisance_error,
        violation=violation,
        objections=family.objections,
        forms=family.forms,
    )
    if violation or regression.chosen or not has_equation:
        return found
    has_claims = model.options.require or model.options.exclude
    rivals = find_rivals(regression, family.symmetric, model.subsample.scales)
    outside = unforced_rivals(family.symmetric, family.unrestricted)
    return replace(
        found,
        rivals=tuple(rival.support for rival in rivals),
        outside_rivals=() if has_claims else (*family.rivals, *outside),
    )


def _checked(
    found: FamilyFit, check: Consistency | None, model: Model, family: FamilyModel
) -> FamilyFit:
    """With what the parts of the data say on the coefficients, and their bands on the grid."""
    if check is None or family.is_given:
        return found
    return replace(
        found,
        moments=replace(found.moments, grid_error=check.grid_error),
        is_checked=True,
        tests_symmetry=not model.subsample.is_a_clock and could_show_violation(family),
        disagreement=disagreement_in(check, family.symmetric.library, model.subsample.partition),
    )


def _on_noise(model: Model) -> list[str]:
    if (spectrum := model.setting.spectrum) is None:
        return []
    pairs = zip(spectrum.lengths, model.setting.symmetry.independent, strict=True)
    spans = [f"about {length:.2g} points along {axis}" for length, axis in pairs if length > 0.5]
    kind = f"correlated over {listed(spans)}" if spans else "stronger than it seems between points"
    return [f"The noise is {kind}. The fit and its intervals allow for that."]


def _on_family(
    family: FamilyModel, regression: Regression, on_artefacts: tuple[str, ...]
) -> list[str]:
    if family.is_given:
        return list(family.notes)
    if not is_an_equation(regression.fit):
        return []
    return [*family.notes, *on_artefacts]


def _on_poles(regression: Regression) -> list[str]:
    """A column that is infinite inside the data has become zero, which must not pass unsaid."""
    library, rows = regression.library, regression.moments.rows
    if regression.moments.lead_squares == 0 or isinstance(library, Linearised):
        return []

    def poles(column: tuple[sympy.Expr, ...]) -> list[str]:
        coordinates = library.jet.coordinates
        return [to_text(p, library.jet) for p in column if not p.is_polynomial(*coordinates)]

    empty = (rows.candidates == 0).all(dim=0).nonzero().flatten().tolist()
    forced = [] if rows.forced.any() else poles(library.forced)
    forced += [p for k in empty if k < len(library.constants) for p in poles(library.columns[k])]
    hint = f"Select one side of the pole with {format_load_hint(ranges=...)}."
    if forced:
        raise DisindyError(
            f"The symmetry forces {forced[0]}, which is infinite in the data. {hint}"
        )
    lost = dict.fromkeys(pole for k in empty for pole in poles(library.columns[k]))
    return [f"Left out {', '.join(lost)} as infinite in the data. {hint}"] if lost else []
