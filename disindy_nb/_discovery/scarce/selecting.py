"""`discover` on scarce data: the symmetry's libraries, the joint search, and its estimate."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import inf

from ... import _cutoffs as cutoffs
from ..._effort import allow, doing, renew, take_untried
from ..._errors import DisindyError
from ..._regression.criterion import is_an_equation
from ..._regression.fit import solve
from ..._regression.joint import descended
from ..._regression.library import Library
from ..._regression.moments import Support
from ..._regression.reweighting import Regression
from ..._symbolic import Symmetry
from ..._symbolic.interface import declaration_of, jet_of, varied
from ..disagreement import Disagreement
from ..estimate import Estimate, FamilyFit
from ..knowledge.claims import claims_of
from ..knowledge.libraries import restricted
from ..options import FitOptions
from ..problem import Problem
from ..restrictions.violation import Rejection, violation_of
from ..sources import usual_degree, usual_libraries, with_common_terms
from ..specification import Specification, specify
from .candidates import Contender, JointLibrary
from .drift import Drift, drift_of
from .posing import STIFFNESSES, ScarceData
from .search import JointSearch

_FINAL_STEPS = 10
_MOST_RIVALS = 3
_MOST_CANDIDATES = 800
_ASSUMED = "No symmetry was given, and so few samples cannot show one, so shifts were assumed."


def discover_jointly(problem: Problem, is_optional: bool) -> Estimate:
    """At the first order in time, and at the second if that leaves more than noise."""
    data = _smoothed(problem, is_optional)
    refusals: list[DisindyError] = []
    searches: list[tuple[Symmetry, JointSearch]] = []
    untried: list[str] = []
    data.check_count(1)
    for symmetry, order in list_orders(problem):
        if has_promise := bool(searches) and searches[-1][1].has_promise:
            renew()  # a wrong order may have used it up
        try:
            specification = specify(symmetry, order, problem.options.terms, {})
            with doing(f"equations of order {order} in time, together with their fields"):
                search = _search(data, specification, problem.options)
                search.run(is_optional=bool(searches) and not has_promise)
            searches.append((symmetry, search))
        except DisindyError as refusal:
            refusals.append(refusal)
            continue
        if not (free := search.best(False)).is_poor:
            untried = []  # an order that fell short no longer matters
        untried += take_untried()
        is_one_series = len(symmetry.independent + symmetry.dependent) == 2
        if not free.is_poor or (search.is_near(free.fit) and not is_one_series):
            break
    if not searches:
        raise refusals[0]
    symmetry, search = min(searches, key=lambda pair: _left_by(pair[1]))
    notes = () if problem.is_declared else (_ASSUMED,)
    unseen = search.library.fields.unseen(search.best().fit.coefficients)
    families = _families(data, search, symmetry, problem.options)
    return replace(data.estimate(symmetry, families, unseen, *notes), untried=tuple(untried))


def _smoothed(problem: Problem, is_optional: bool) -> ScarceData:
    take_untried()  # they belong to the weak form
    allow(1)
    with doing("a joint fit of the fields and their equations", is_optional):
        return ScarceData.of(problem.observations, jet_of(problem.symmetry), is_for_search=True)
    raise DisindyError("The budget does not pay for smoothing these data.")


def list_orders(problem: Problem) -> Iterator[tuple[Symmetry, int]]:
    symmetry = problem.symmetry
    if not problem.is_declared:
        symmetry = varied(symmetry, [f"d_{x}" for x in symmetry.independent])
    jet, declared = jet_of(symmetry), declaration_of(symmetry)
    if len(jet.independent) == 1 and not declared.order_declared:
        yield from ((varied(symmetry, order=order), order) for order in (1, 2))
    elif len(jet.independent) == 1 or jet.time is None:
        yield symmetry, jet.order
    elif jet.kind == "full":
        yield from ((symmetry, order) for order in range(1, min(2, jet.order) + 1))
    else:
        is_wide = len(jet.independent) > 2 and not declared.order_declared
        yield (varied(symmetry, order=2) if is_wide else symmetry), 1
        if not declared.jet_declared:
            yield varied(symmetry, order=2, jet="full"), 2


def build_libraries(specification: Specification, options: FitOptions) -> list[Library]:
    """Return the library of each family of fields, under `require` and `exclude`."""
    claims = claims_of(options, specification.symmetry)
    for claim in (claim for claim in claims if not claim.is_excluded):
        with suppress(DisindyError):  # it may still be part of a candidate
            (more := replace(specification, terms=(*specification.terms, claim.term))).families(
                1, 0
            )
            specification = more
    every = _libraries(specification, options.degree)
    if len({field for library in every for field in library.fields}) < len(
        specification.symmetry.dependent
    ):
        raise DisindyError(
            "With so few samples, the constants within a symmetry's terms need values, as in "
            "'parameters: t0 = 50', and every field needs an equation. Or write it down for dn.fit."
        )
    return [restricted(library, claims) for library in every]


def _search(data: ScarceData, specification: Specification, options: FitOptions) -> JointSearch:
    allowed, has_claims = (
        build_libraries(specification, options),
        options.require or options.exclude,
    )
    wider = allowed if has_claims else [with_common_terms(specification, own) for own in allowed]
    terms = (
        part for own in wider for column in (own.leads, own.forced, *own.columns) for part in column
    )
    counts = [len(own.columns) for own in allowed]
    return JointSearch(JointLibrary(data.fields(wider[0].jet, terms), wider, counts))


def _libraries(specification: Specification, degree: int | None) -> tuple[Library, ...]:
    """The candidates of all the fields enter one regression, so many fields get no cubic terms."""

    def count(libraries: tuple[Library, ...]) -> int:
        return sum(len(own.columns) for own in libraries)

    found = specification.of_degree(degree) if degree else usual_libraries(specification)
    if not degree and (count(found) > _MOST_CANDIDATES or usual_degree(specification) < 2):
        found = specification.of_degree(2)
    if count(found) > _MOST_CANDIDATES:
        raise DisindyError(
            f"With so few samples, all of the fields' equations are searched at once. These have "
            f"{count(found):,} candidates, and the limit is {_MOST_CANDIDATES:,}. Give a lower "
            "degree or more of the symmetry, or write the equations down for dn.fit."
        )
    return found


def _left_by(search: JointSearch) -> float:
    """Relative to the fields, with the price of a higher order."""
    fields, best = search.library.fields, search.best()
    order = sum(search.library.families[0].lead_index)
    return float(best.fit.chi_square / fields.signal * cutoffs.ESCALATION**order)


def _families(
    data: ScarceData, search: JointSearch, symmetry: Symmetry, options: FitOptions
) -> Iterator[FamilyFit]:
    """The best equations are fitted once more, until they hold."""
    (best, *others), fields = search.ranked(), search.library.fields
    stiff = descended(fields, best.fit, STIFFNESSES[2:], _FINAL_STEPS)
    final = replace(best, fit=stiff) if stiff.has_converged else best
    if best.cost == inf:
        raise DisindyError(
            "The data have too few values for any equation, since the initial and boundary values "
            "take them all up. Add sensors, sample at a higher rate, or record for longer."
        )
    drift = None if best.is_poor else drift_of(data, fields, final.fit)
    rivals = [other for other in others if _is_rival(search, other, best)]
    for f, (library, moments) in enumerate(
        zip(search.library.families, search.library.moments(final), strict=True)
    ):
        own = Regression(library, moments).narrowed(range(search.library.allowed[f]))
        selected, first = best.supports[f], sum(map(len, best.supports[:f]))
        by_size = {len(c.supports[f]): c.supports[f] for c in reversed([best, *others])}
        texts = {library.written(c.equations[f]): None for c in rivals if c.supports[f] != selected}
        yield FamilyFit(
            library=own.library,
            moments=own.moments,
            path=tuple(by_size[size] for size in sorted(by_size)),
            selected=selected,
            has_equation=is_an_equation(solve(own.moments, selected)),
            needs_equation=True,
            has_given_degree=options.degree is not None,
            nuisance_error=(fields.error / fields.signal) ** 0.5,  # the splines' own error
            disagreement=_drifting(library, selected, first, drift) if drift else None,
            violation=_violation(search, f, library, symmetry),
            outside_rivals=tuple(texts)[:_MOST_RIVALS],
        )


def _drifting(library: Library, support: Support, first: int, drift: Drift) -> Disagreement | None:
    """The coefficients of this family's `support` begin at the `first` of all."""
    return drift.among(
        slice(first, first + len(support)),
        lambda values: library.written(dict(zip(support, values.tolist(), strict=True))),
    )


def _is_rival(search: JointSearch, other: Contender, best: Contender) -> bool:
    """Whether it fits as well for its size, and does more than add terms to the best."""
    margin = cutoffs.RIVAL_MARGIN / cutoffs.SIGNIFICANT_TERM
    adds = all(
        set(ours) <= set(theirs) for ours, theirs in zip(best.supports, other.supports, strict=True)
    )
    return (
        not adds
        and search.cost(other) - min(max(0.0, other.size - best.size), margin)
        < search.cost(best) + margin
    )


def _violation(
    search: JointSearch, family: int, library: Library, symmetry: Symmetry
) -> Rejection | None:
    """If an equation with forbidden terms is better by a term, and itself leaves only noise."""
    free: Contender = search.best(is_restricted=False)
    if search.cost(free) > search.cost(search.best()) - 1 or free.is_poor:
        return None
    moments = search.library.moments(free)[family]
    return violation_of(
        symmetry, Regression(library, moments, chosen=solve(moments, free.supports[family]))
    )
