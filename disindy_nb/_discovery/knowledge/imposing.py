"""Imposes the user's claims on a model, and finds those that the data reject.

The order and the library are chosen with the required terms as mere candidates, so that a wrong
claim cannot push the search to a higher order. The claims are imposed on the winner.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import sqrt

from ... import _cutoffs as cutoffs
from ..._errors import DisindyError
from ..._regression.criterion import is_an_equation
from ..._regression.library import Library
from ..._regression.reweighting import Regression, regress
from ..._symbolic import to_text
from ..._symbolic.interface import jet_of
from ..model import FamilyModel, Model
from ..objection import Objection
from ..sources import usual_libraries, widened
from ..specification import Specification
from ..variation import Variation
from .claims import Claim, claims_of
from .libraries import restricted, terms_in


def offer_required_terms(model: Model) -> Model:
    """Make the required terms candidates, and refuse a setting in which a claim cannot hold."""
    specification = model.specification
    if not (claims := claims_of(model.options, specification.symmetry)):
        return model
    texts, refusals = list(model.options.terms), []
    for claim in (claim for claim in claims if not claim.is_excluded):
        try:
            replace(specification, terms=(claim.term,)).families(1, 0)
            texts.append(to_text(claim.term, jet_of(specification.symmetry)))
        except DisindyError as refusal:  # it may still be part of a candidate, as u_xx of Δu
            refusals.append((claim, refusal))
    options = replace(model.options, terms=tuple(dict.fromkeys(texts)))
    offered = model if options == model.options else replace(model, options=options)
    for library in _every_library(offered.specification):
        for claim, reason in refusals:
            if claim.field in library.fields and not _holds(library, claim):
                raise claim.source.error(str(reason))
        restricted(library, claims)
    return offered


def with_claims(model: Model) -> Model:
    """The model refitted under `require` and `exclude`."""
    claims = claims_of(model.options, model.specification.symmetry)
    return model.with_families(
        [
            _imposed(model, family, own) if own and not family.is_given else family
            for family in model.families
            for own in [[c for c in claims if c.field in family.symmetric.library.fields]]
        ]
    )


def _imposed(model: Model, family: FamilyModel, claims: Sequence[Claim]) -> FamilyModel:
    """All the libraries share their weights, so that their equations compare."""
    free = _with_required(model.specification, family.symmetric.library, claims)
    wider = free
    if model.options.degree is None and any(claim.is_excluded for claim in claims):
        wider = widened(model.specification, free, family.symmetric.fit.support)
    unfixed = [c if c.is_excluded else replace(c, is_fixed=False) for c in claims]
    unexcluded = [claim for claim in claims if not claim.is_excluded]
    pairs = ((free, claims), (wider, claims), (free, unfixed), (free, unexcluded))
    libraries = tuple(restricted(*pair) for pair in pairs)
    ((own, wide, with_values_free, with_terms_free),) = regress(model.subsample, [libraries])
    if wide.beats(own) and wide.fit.discrepancy <= own.fit.discrepancy / cutoffs.CONVINCING:
        own = wide
    objections = (
        *_to_values(own, with_values_free, unexcluded),
        *_to_exclusions(own, with_terms_free, claims),
    )
    return replace(family, symmetric=own, objections=objections)


def _to_values(own: Regression, free: Regression, claims: Sequence[Claim]) -> Iterator[Objection]:
    """Wald tests of the given coefficients. A value may be rounded, if no term makes up for it."""
    library, fit = free.library, free.fit
    if not is_an_equation(fit):
        return
    found = library.numbers(fit.coefficients)
    needs_more = len(own.library.numbers(own.fit.coefficients)) > len(found)
    for claim in (claim for claim in claims if claim.is_fixed):
        for term, value in terms_in(library, claim).items():
            (weights,) = library.weights([term], fit.support)
            error = sqrt(abs(weights @ fit.covariance().numpy() @ weights))
            rounding = 1e-9 if needs_more else cutoffs.GRID_ERROR
            if abs(found.get(term, 0.0) - value) > cutoffs.TEST_SIGMAS * error + rounding * abs(
                value
            ):
                yield Objection(claim.keyword, library.written(fit.coefficients))
                break


def _to_exclusions(
    own: Regression, free: Regression, claims: Sequence[Claim]
) -> Iterator[Objection]:
    """A term that only fits as well is rightly excluded: that is how a user settles a rivalry."""
    excluded = [claim for claim in claims if claim.is_excluded]
    if excluded and is_an_equation(free.fit) and free.beats(own):
        found = free.library.numbers(free.fit.coefficients)
        for claim in excluded:
            if found.keys() & terms_in(free.library, claim):
                yield Objection(claim.keyword, free.library.written(free.fit.coefficients))


def _every_library(specification: Specification) -> tuple[Library, ...]:
    """With the terms that the inputs cannot show, since the user may know better."""
    return usual_libraries(replace(specification, variation=Variation()))


def _holds(library: Library, claim: Claim) -> bool:
    columns = map(library.terms_of, range(len(library.columns)))
    return terms_in(library, claim).keys() <= {*library.forced_terms}.union(*columns)


def _with_required(
    specification: Specification, library: Library, claims: Sequence[Claim]
) -> Library:
    """A degree or a constraint may have taken a required term out of `library`."""
    for claim in claims:
        if not claim.is_excluded and not _holds(library, claim):
            (whole,) = (one for one in _every_library(specification) if one.leads == library.leads)
            wanted = terms_in(library, claim).keys()
            places = (k for k in range(len(whole.columns)) if wanted & whole.terms_of(k).keys())
            library = library.extended((whole.columns[k], 0) for k in places)
    return library
