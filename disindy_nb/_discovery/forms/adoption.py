"""When to look for a law beyond polynomials, whether to adopt it, and what else fits as well."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np
import sympy

from ... import _cutoffs as cutoffs
from ..._effort import doing
from ..._errors import DisindyError
from ..._features.plan import Column
from ..._regression.consistency import Consistency
from ..._regression.criterion import explains, improves, is_an_equation, is_poor, penalty_of
from ..._regression.fit import solve
from ..._regression.reweighting import Regression
from ..._regression.rivals import is_saturated
from ..._symbolic.interface import jet_of, without_maps
from ..._symbolic.library.finite_maps import symmetrised
from ..artefacts import without_artefacts
from ..model import FamilyModel, Model
from ..series import longest_series, series_in
from ..sources import usual_libraries, with_common_terms
from .law import Law
from .places import places_in
from .refitting import RefittedLaw, refitted
from .search import search
from .shapes import OF_COORDINATE_PAIRS, SHAPES
from .sketched import SketchedFamily
from .writing import Embedding, written

_MOST_FAILURES = 2  # among the families of a model, after which the others are not searched
_MOST_REFITS = 2
_MOST_RIVALS = 3
_FACTORIAL_DECAY = 0.3  # (3!/5!) / (1!/3!): the second ratio of the sine's series over the first


def find_forms(model: Model) -> Model:
    """Where a polynomial leaves something or looks like a series, try other functions."""
    if not _is_worth_a_search(model):
        return model
    families, failures = list(model.families), 0
    for k, (family, check) in enumerate(zip(model.families, model.checks, strict=True)):
        if failures < _MOST_FAILURES and _falls_short(model, family, check):
            taken = {name for each in families for name in each.forms.names}
            task = f"functions other than polynomials for {family.symmetric.library.lead_names}"
            with doing(task, is_optional=True), suppress(DisindyError), np.errstate(all="ignore"):
                families[k] = _searched(model, family, taken)
            failures += not explains(families[k].symmetric.fit)
    return model.with_families(families)


def _is_worth_a_search(model: Model) -> bool:
    """Another regressor makes its own choice, and smoothing cannot follow a shock.

    And no function of an oscillating field gives its rate.
    """
    setting, time = model.setting, jet_of(model.setting.symmetry).time or 0
    if not setting.seeks_forms or model.options.regressor or model.subsample.scales.has_jumps:
        return False
    shifted = (
        setting.symmetry.independent[time] in v.coefficients for v in setting.symmetry.generators
    )
    return bool(model.physical) or setting.lead_order > 1 or not any(shifted)


def _falls_short(model: Model, family: FamilyModel, check: Consistency | None) -> bool:
    moments = family.symmetric.moments
    if family.is_given or not moments.lead_changes or moments.grid_error > cutoffs.NEARLY_CLOSED:
        return False
    best = without_artefacts(family.best, model.subsample.scales)[0]
    fit = check.judged if check and family.preferred is None else best.fit
    is_uneven = family.preferred is None and check is not None and check.disagreement is not None
    is_long = longest_series(best.library, best.fit) > cutoffs.SERIES_MEMBERS
    may_imitate = is_long or series_in(best.library, best.fit) or is_saturated(best.fit)
    if is_poor(fit):  # with a given degree, other laws can only be rivals of a good fit
        return model.options.degree is None
    return is_an_equation(fit) and (is_uneven or bool(may_imitate) or _may_be_truncated(family))


def _may_be_truncated(family: FamilyModel) -> bool:
    """Return True if two terms could start a power series whose third term would go undetected.

    The third coefficient is extrapolated from the first two, and compared with its standard error
    in the unrestricted regression. That error is large where the two terms can absorb the third,
    as when two runs of an oscillator fix little more than their two periods.
    """
    symmetric, unrestricted = family.symmetric, family.unrestricted
    indices = {column: k for k, column in enumerate(unrestricted.library.columns)}
    values = {symmetric.library.columns[k]: x for k, x in symmetric.fit.coefficients.items()}
    if len(symmetric.library.leads) > 1 or not values.keys() <= indices.keys():
        return False
    for (first,), (second,) in permutations(values, 2):
        variable, exponent = (second / first).as_base_exp()
        third = (second**2 / first,)
        is_series = variable.is_Symbol and exponent.is_positive and not first.is_number
        is_offset = variable in symmetric.library.steady  # its powers expand about the mean, not 0
        if is_series and not is_offset and third in indices and third not in values:
            support = tuple(sorted(indices[column] for column in (*values, third)))
            variance = solve(unrestricted.moments, support).covariance().diagonal()
            expected = _FACTORIAL_DECAY * values[second,] ** 2 / values[first,]
            if expected**2 < cutoffs.SIGNIFICANT_TERM * variance[support.index(indices[third])]:
                return True
    return False


def _searched(model: Model, family: FamilyModel, taken: set[str]) -> FamilyModel:
    library, fit = family.symmetric.library, family.symmetric.fit
    sketched, embedded = _sketched(model, family.symmetric)
    laws = _distinct(sketched, search(sketched, fit.support))
    taken |= {
        *map(str, library.jet.coordinates),
        *model.setting.symmetry.parameters,
        *model.constants,
    }
    write = partial(written, sketched=sketched, library=library, embedded=embedded, taken=taken)
    unrestricted = partial(with_common_terms, model.specification)

    def refit(law: Law) -> RefittedLaw | None:
        return refitted(model.subsample, library, write(sketched.refined(law)), unrestricted)

    if not model.options.degree and (found := [*_preferred(laws, refit, family)]):
        best, law = found[-1] if explains(found[-1][1].own.fit) else found[0]
        kept = tuple(k for k in best.plain if k in law.own.fit.support)
        shown = sketched.fitted(Law(kept, best.forms))
        tried = {shown.kind, best.kind, found[0][0].kind}
        others = [each for each in laws if each.kind not in tried]
        rivals = (write(each).text(library) for each in _rivals(shown, others))
        return FamilyModel(law.own, law.unrestricted, forms=law.forms, rivals=tuple(rivals))
    if not explains(fit):  # it has a warning of its own
        return family
    others = _rivals(sketched.fitted(Law(fit.support)), [law for law in laws if law.forms])
    return replace(family, rivals=tuple(write(each).text(library) for each in others))


def _preferred(
    laws: list[Law], refit: Callable[[Law], RefittedLaw | None], before: FamilyModel
) -> Iterator[tuple[Law, RefittedLaw]]:
    """The cheapest `laws` that beat the polynomial, until one explains the data.

    The sketch only ranks them roughly. A law whose constants are not determined leaves the list.
    """
    waiting = list(laws)
    for _ in range(_MOST_REFITS):
        if not waiting or not (best := waiting.pop(0)).forms:
            return
        if (law := refit(best)) is None:
            laws.remove(best)  # one of its forms may only follow the noise, so fewer come next
            waiting.sort(key=lambda other: not 0 < len(other.forms) < len(best.forms))
            continue
        if not _is_preferred(law, best.size, before):
            return
        yield best, law
        if explains(law.own.fit):
            return


def _sketched(model: Model, polynomial: Regression) -> tuple[SketchedFamily, Embedding]:
    """Finite maps are imposed afterwards, so one of the equations that they mix is searched."""
    specification, library = model.specification, polynomial.library
    symmetry, free = without_maps(specification.symmetry), library
    if maps := specification.symmetry.maps:
        every = usual_libraries(replace(specification, symmetry=symmetry))
        free = next(each for each in every if library.leads[0] in each.leads)
    at = [library.leads.index(lead) for lead in free.leads]

    def part(column: Column) -> Column:
        return tuple(column[equation] for equation in at)

    def embedded(column: Column) -> Column:
        own = dict(zip(at, column, strict=True))
        whole = tuple(own.get(equation, sympy.S.Zero) for equation in range(len(library.leads)))
        return (
            (symmetrised(whole, library.leads, maps) or (sympy.S.Zero,) * len(whole))
            if maps
            else whole
        )

    searched = replace(
        library,
        fields=free.fields,
        leads=free.leads,
        forced=part(library.forced),
        columns=tuple(map(part, library.columns)),
    )
    jet, levels = jet_of(symmetry), specification.variation.levels
    idle = [F for F, count in zip(jet.inputs, levels, strict=True) if count is not None]
    used = [searched.columns[k] for k in polynomial.fit.support]
    places = places_in(symmetry, free, [*used, searched.forced], idle)
    sides = searched.sides(polynomial.fit.coefficients)
    is_close = polynomial.fit.discrepancy < cutoffs.FAR_OFF
    return SketchedFamily(model.subsample, searched, places, sides, is_close), embedded


def _distinct(sketched: SketchedFamily, laws: list[Law]) -> list[Law]:
    """The cheapest laws, each written in its plainest way: u/(K + u) is also 1 - K/(K + u).

    One that is about as plain and leaves far less is the law itself, which the other imitates.
    """
    near = (law for law in laws if law.cost < laws[0].cost + cutoffs.NEAR_SIZE)
    polished = [sketched.fitted(law, tolerance=1e-12) for law in near]
    kept: list[Law] = []
    for law in sorted(polished, key=lambda law: (round(law.size, 6), _rank(law))):
        twin = next((other for other in kept if sketched.are_the_same(law, other)), None)
        if twin is None:
            kept.append(law)
        elif _is_about_as_plain(law, twin) and _leaves_far_less(law, twin):
            kept[kept.index(twin)] = law
    return sorted(kept, key=lambda law: law.cost)


def _rank(law: Law) -> list[int]:
    shapes = [*SHAPES, *OF_COORDINATE_PAIRS]
    return [shapes.index(form.shape) for form in law.forms if form.shape]


def _rivals(law: Law, others: list[Law]) -> list[Law]:
    """Those that fit as well with no more constants, and larger ones that leave far less.

    A law with one more constant will often hold `law` as a special case, and so is no rival.
    """
    margin = cutoffs.RIVAL_MARGIN / cutoffs.SIGNIFICANT_TERM

    def is_rival(other: Law) -> bool:
        if _is_about_as_plain(other, law):
            return other.misfit + min(other.size, law.size) < law.cost + margin
        return _leaves_far_less(other, law)

    return [other for other in others if is_rival(other)][:_MOST_RIVALS]


def _is_about_as_plain(law: Law, other: Law) -> bool:
    """Whether it is larger by less than it takes to set a simple number free."""
    fitted, simple = cutoffs.CONSTANT_SIZE
    return round(law.size - other.size, 6) < round(fitted - simple, 6)


def _leaves_far_less(law: Law, other: Law) -> bool:
    return law.squares * cutoffs.CONVINCING**2 < other.squares


def _is_preferred(law: RefittedLaw, size: float, before: FamilyModel) -> bool:
    """By the usual criterion. Some function always helps, so it must also finish the job."""
    fit, polynomial = law.own.fit, law.polynomial.fit
    if max(fit.support, default=-1) < len(law.polynomial.library.columns) or not is_an_equation(
        fit
    ):
        return False
    if fit.discrepancy > cutoffs.NEARLY_CLOSED:
        return False
    penalty = penalty_of(polynomial, law.polynomial.library.penalties) / cutoffs.SIGNIFICANT_TERM
    more = size - len(polynomial.support) - penalty
    is_convincing = fit.discrepancy <= before.best.fit.discrepancy / cutoffs.CONVINCING
    if more <= 0:
        is_sound = before.preferred is None or explains(fit) or is_convincing
        return is_sound and not improves(polynomial, fit, -more)
    return improves(fit, polynomial, more) and (explains(fit) or is_convincing)
