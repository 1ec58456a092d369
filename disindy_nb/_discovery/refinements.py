"""The steps that take a model from a bare setting to chosen terms, in the order of `REFINEMENTS`.

Each is a function from a model to a better one. One that does not apply returns the model itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from .. import _cutoffs as cutoffs
from .._effort import doing
from .._errors import DisindyError
from .._regression.criterion import gained_share, improves, is_an_equation, leaves_something
from .._regression.fit import Fit
from .._regression.library import Library
from .._regression.reweighting import Regression, Start, regress
from .._symbolic.source import listed
from .artefacts import without_artefacts
from .conservation import with_ties
from .constants.added import fit_added_constants
from .constants.exponents import fit_exponents
from .constants.linear import share_constants
from .constants.shaping import fit_inner_constants
from .constraints.finding import find_constraints
from .constraints.given import recognise_determined_fields, recognise_pressures
from .constraints.reduction import reduce_libraries
from .derivatives import with_rare_derivatives
from .disagreement import for_differing_runs
from .forms.adoption import find_forms
from .inputs import settle_inputs
from .knowledge.imposing import offer_required_terms
from .model import FamilyModel, Model
from .series import series_in
from .sources import unrestricted, widened, with_common_terms

Refinement = Callable[[Model], Model]


def fit_usual_library(model: Model) -> Model:
    """Regress on the symmetry's usual terms, with the commonest forbidden ones beside them."""
    return _fitted_on(model, model.usual_libraries)


def admit_rare_derivatives(model: Model) -> Model:
    """Offer mixed derivatives such as u_txx, and the rates of inputs, if the data call for them."""
    libraries = [family.symmetric.library for family in model.families]
    wider = [with_rare_derivatives(model, library) for library in libraries]
    return model if wider == libraries else _fitted_on(model, wider)


def tie_derivatives(model: Model) -> Model:
    """Give one coefficient to terms that together are one derivative, if the data favour that."""
    tied = [with_ties(family.symmetric, model.subsample) for family in model.families]
    libraries, starts = zip(*tied, strict=True)
    return _fitted_on(model, libraries, starts) if any(starts) else model


def let_runs_differ(model: Model) -> Model:
    """Choose the terms that explain each run, if they do so only with coefficients of its own."""
    partition = model.subsample.partition
    pairs = ((f, for_differing_runs(f.symmetric, partition)) for f in model.families)
    return model.with_families([replace(f, symmetric=own) if own.chosen else f for f, own in pairs])


def widen_library(model: Model) -> Model:
    """Where something is left, try rarer terms, and test the symmetry against forbidden ones."""
    wanting = {f: f.symmetric.library for f in model.families if _needs_more(f)}
    with doing("products of three variables", is_optional=True):
        wanting.update(zip(wanting, model.with_products([*wanting.values()], 3), strict=True))
    wider = {}
    for family, library in sorted(wanting.items(), key=lambda own: own[0].best.fit.discrepancy):
        is_optional = not _rejects_symmetry(family.unrestricted, family.symmetric)
        with doing(f"less common terms for {library.lead_names}", is_optional):
            wider[family] = _widened(model, family, library)
    return model.with_families([wider.get(family, family) for family in model.families])


def use_given_degree(model: Model) -> Model:
    """Refit on the library of the user's degree. The symmetry was tested on the usual one."""
    if (degree := model.options.degree) is None:
        return model
    specification = model.specification
    given = {library.leads: library for library in specification.of_degree(degree)}
    kept = [family for family in model.families if family.symmetric.library.leads in given]
    if not kept:
        leads = listed([lead for f in model.families for lead in f.symmetric.library.leads])
        raise DisindyError(f"Degree {degree} allows no equation for {leads}. Leave the degree out.")
    usual = [family.symmetric.library for family in kept]
    competitors = [(given[each.leads], with_common_terms(specification, each)) for each in usual]
    pairs = zip(kept, regress(model.subsample, competitors), strict=True)
    return model.with_families([replace(family, symmetric=own) for family, (own, _) in pairs])


REFINEMENTS: list[Refinement] = [
    fit_added_constants,
    fit_exponents,
    fit_inner_constants,
    offer_required_terms,
    settle_inputs,
    fit_usual_library,
    admit_rare_derivatives,
    tie_derivatives,
    let_runs_differ,
    find_constraints,
    recognise_pressures,
    recognise_determined_fields,
    widen_library,
    use_given_degree,
    reduce_libraries,
    find_forms,
    share_constants,
]


def _fitted_on(
    model: Model, libraries: Sequence[Library], starts: Sequence[Start | None] = ()
) -> Model:
    competitors = [(each, with_common_terms(model.specification, each)) for each in libraries]
    found = regress(model.subsample, competitors, starts)
    return model.with_families([FamilyModel(symmetric, free) for symmetric, free in found])


def _needs_more(family: FamilyModel) -> bool:
    if family.is_given or family.symmetric.chosen:
        return False
    own = family.symmetric
    leaves_much = leaves_something(own.fit) and own.moments.lead_changes
    may_imitate = series_in(own.library, own.fit) is not None
    return leaves_much or may_imitate or _rejects_symmetry(family.unrestricted, own)


def _widened(model: Model, family: FamilyModel, library: Library) -> FamilyModel:
    first, subsample = family.symmetric, model.subsample
    wider = widened(model.specification, library, first.fit.support)
    wider = model.without_solved(wider)
    widest = model.without_solved(unrestricted(model.specification, wider, first.fit.support))
    ((symmetric, wide, free),) = regress(subsample, [(first.library, wider, widest)])
    if symmetric.fit.discrepancy < first.fit.discrepancy / cutoffs.CONVINCING:
        family = FamilyModel(symmetric, free)  # the wider search led to better weights
    is_wider = wide.library != symmetric.library
    if is_wider and wide.beats(symmetric) and _is_convincing(wide.fit, symmetric.fit):
        family, symmetric = FamilyModel(wide, free), wide
    if not _rejects_symmetry(free, symmetric):
        return family
    # Powers of x only imitate a coefficient that varies, so one more of them may be needed.
    near = (fit for fit in free.path if 0 <= len(fit.support) - len(free.fit.support) <= 1)
    if (better := next((f for f in near if _is_convincing(f, symmetric.fit)), None)) is None:
        return family
    free = replace(free, chosen=better)
    if subsample.is_a_clock and free.holds_time:
        return family
    plain, notes = without_artefacts(free, subsample.scales)
    allowed = [k for k, c in enumerate(plain.library.columns) if c in symmetric.library.columns]
    if notes and set(plain.fit.support) <= set(allowed):  # only the solver broke the symmetry
        return replace(family, symmetric=plain.narrowed(allowed), notes=notes)
    return replace(family, preferred=free)


def _rejects_symmetry(free: Regression, symmetric: Regression) -> bool:
    """Whether the criterion prefers the regression that may use forbidden terms."""
    if symmetric.fit.relative_residual < cutoffs.IDENTITY:
        return False
    if not (free.beats(symmetric) and is_an_equation(free.fit)):
        return False
    # Data from a solver break any symmetry a little, so a small violation has to be a stark one.
    is_strong = gained_share(free.fit, symmetric.fit) > cutoffs.STRONG_VIOLATION
    return is_strong or improves(free.fit, symmetric.fit, terms=2)


def _is_convincing(fit: Fit, other: Fit) -> bool:
    """Among so many odd terms some will always help, so they must finish the job."""
    return fit.discrepancy <= other.discrepancy / cutoffs.CONVINCING
