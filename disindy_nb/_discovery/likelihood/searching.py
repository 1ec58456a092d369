"""`discover` for a time series: another estimator proposes equations, and the likelihood ranks."""

from collections.abc import Sequence
from dataclasses import replace

from ..._effort import doing, renew
from ..._errors import DisindyError
from ..._estimators.collocation import CollocationEstimator
from ..._estimators.model_fit import ModelFit
from ..._selection.residuals import follows_samples, leaves_only_noise
from ..._selection.score import ScoredFit, rank_fits
from ..._selection.search import ModelSearch, SparseFit
from ..estimate import Estimate
from ..problem import Problem
from ..scarce.selecting import build_libraries, list_orders
from ..specification import specify
from .problem_setup import build_estimator, generate_starts
from .proposal import add_forecast_errors, fit_proposal, is_expressible
from .ranking import build_ranked_estimate
from .spaces import build_space, get_space

_UNUSED_NOISE_OPTIONS = "noise_model and sigma did not enter these coefficients. dn.fit uses them."


def search_series(problem: Problem, proposal: Estimate | None) -> Estimate:
    """Return the likeliest equations, or the `proposal` if the likelihood cannot improve it."""
    if proposal and not is_expressible(proposal):
        return _keep_proposal(problem, proposal)
    estimator = build_estimator(problem, 1)
    renew()
    with doing("the likelihood of the samples"):
        fits = fit_proposal(estimator, proposal) if proposal else []
        proposed, is_complete = fits[0] if fits else None, True
        if not (proposed and proposed is _find_best(fits) and _ends_search(proposed)):
            is_complete = _search_libraries(problem, estimator, fits)
    best = _find_best(fits)
    if proposal and proposed and not (best and _replaces_proposal(problem, best, proposed)):
        return _keep_proposal(problem, add_forecast_errors(proposal, proposed))
    if best is None:
        raise DisindyError("No equation has a finite solution near these data. Add samples.")
    estimate = build_ranked_estimate(problem, rank_fits(fits), proposal, proposed)
    if leaves_only_noise(best.fit) and not any(family.has_rivals for family in estimate.families):
        return estimate  # what was left untried could not have done better
    untried = proposal.untried if proposal else ()
    return replace(estimate, untried=untried + ("further sets of terms",) * (not is_complete))


def _find_best(fits: Sequence[ScoredFit[ModelFit]]) -> ScoredFit[ModelFit] | None:
    return next((scored for scored, _ in rank_fits(fits)), None)


def _ends_search(proposed: ScoredFit[ModelFit]) -> bool:
    """An equation with inner constants must still compete with the polynomials."""
    return isinstance(proposed, SparseFit) and leaves_only_noise(proposed.fit)


def _replaces_proposal(
    problem: Problem, best: ScoredFit[ModelFit], proposed: ScoredFit[ModelFit]
) -> bool:
    """Return True if the result comes from the likelihood.

    Under a discrepancy the weak form keeps a proposal that follows the samples, since its criterion
    is the more reluctant to add terms for the small effects that precise measurements show.
    """
    if not isinstance(best, SparseFit):
        return False
    if problem.options.has_noise_options or (
        leaves_only_noise(best.fit) and not best.fit.has_force
    ):
        return True
    return follows_samples(best.fit) and not follows_samples(proposed.fit)


def _keep_proposal(problem: Problem, proposal: Estimate) -> Estimate:
    return replace(
        proposal,
        notes=proposal.notes + (_UNUSED_NOISE_OPTIONS,) * problem.options.has_noise_options,
    )


def _search_libraries(
    problem: Problem, estimator: CollocationEstimator, fits: list[ScoredFit[ModelFit]]
) -> bool:
    """Append the fits of a search at each order in time. Return False if one reached its limit."""

    def is_followed() -> bool:
        return (best := _find_best(fits)) is not None and follows_samples(best.fit)

    is_complete, errors = True, []
    for symmetry, order in list_orders(problem):
        try:
            specification = specify(symmetry, order, problem.options.terms, {})
            space = build_space(symmetry, build_libraries(specification, problem.options))
        except DisindyError as error:
            errors.append(error)
            continue
        sparse_fits = (scored for scored in fits if isinstance(scored, SparseFit))
        known = [fit for fit in sparse_fits if get_space(fit).libraries == space.libraries]
        for start in generate_starts(estimator, space.base, is_followed):
            search = ModelSearch(estimator, known[0].space if known else space, known)
            search.fit_supports(tuple(group.required for group in space.groups), start)
            is_complete &= search.run()
            fits += [sparse for sparse in search.fits if sparse not in known]
        # One field may lack its rate as a state, so it must leave only noise to end the search.
        is_solved = leaves_only_noise if len(space.base.fields) == 1 else follows_samples
        best = _find_best(fits)
        if (
            best
            and is_solved(best.fit)
            and max(best.fit.trajectory.dynamics.orders.values()) <= order
        ):
            break
    if not fits:
        raise errors[0]
    return is_complete
