"""The one place that chooses the estimator for a problem."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np
from numpy.linalg import LinAlgError

from .._data import fetched
from .._errors import DisindyError
from .._estimators.dynamics import Dynamics
from .._regression.nonlinear.model import ParametricModel
from .diagnostics import diagnose
from .estimate import Estimate
from .fitting.estimating import estimate_constants
from .likelihood.extensions import extend_estimate
from .likelihood.fitting import fit_series, fit_stochastic
from .likelihood.searching import search_series
from .likelihood.stochastic import MAX_COMPONENTS, search_stochastic
from .problem import Problem
from .scarce.fitting import fit_jointly
from .scarce.route import by_the_right_method
from .scarce.selecting import discover_jointly
from .statement import Statement

_MAX_FIELDS = 10  # the work of the collocation estimator grows with their cube
_MAX_STATES = 40  # where no other estimator applies
_MAX_FITTED_VALUES = 200_000
_MAX_SEARCHED_VALUES = 20_000


def estimate_written_model(
    problem: Problem, model: ParametricModel, statement: Statement
) -> Estimate:
    """Fit the constants of `model`: by the likelihood for a series, and else in the weak form."""
    if model.covariance:
        _require_markov_series(problem, model)
        with _report_singular_systems():
            return fit_stochastic(problem, model, statement)
    if model.is_partially_observed:
        _require_series(problem, model)
    if model.is_partially_observed or _select_likelihood(
        problem, _MAX_FITTED_VALUES, _find_model_obstacle(model)
    ):
        with _report_singular_systems():
            return fit_series(problem, model, statement)
    return by_the_right_method(
        problem.observations,
        lambda: estimate_constants(problem, model, statement),
        lambda is_optional: fit_jointly(problem, model, statement),
    )


def search_equations(problem: Problem, search_weak_form: Callable[[], Estimate]) -> Estimate:
    """Search for terms. For a series, the weak form only proposes them to the likelihood."""
    is_default = problem.options.regressor is None and problem.options.method == "weak"
    obstacle = None if is_default else "the default method and regressor"
    uses_likelihood = _select_likelihood(problem, _MAX_SEARCHED_VALUES, obstacle)
    if not is_default:
        return search_weak_form()
    if len(problem.observations.independent) > 1:
        return _search_deterministic(problem, search_weak_form, uses_likelihood)
    stochastic = None
    with suppress(LinAlgError):
        stochastic = search_stochastic(problem)
    force = stochastic.force if stochastic else None
    if (
        stochastic
        and force
        and (force.has_missing_terms or not (force.has_memory or force.has_jumps))
    ):
        return stochastic
    estimate = _search_deterministic(problem, search_weak_form, uses_likelihood)
    if stochastic is None:
        return extend_estimate(problem, estimate)
    is_followed = diagnose(estimate, estimate.fits).verdict in ("supported", "approximate")
    return estimate if is_followed else stochastic


def _search_deterministic(
    problem: Problem, search_weak_form: Callable[[], Estimate], uses_likelihood: bool
) -> Estimate:
    joint = partial(discover_jointly, problem)
    if not uses_likelihood:
        return by_the_right_method(problem.observations, search_weak_form, joint)
    proposal = None
    if not problem.observations.is_scattered:  # neither of those estimators takes replicates
        with suppress(LinAlgError):
            proposal = by_the_right_method(problem.observations, search_weak_form, joint)
    with _report_singular_systems():
        return search_series(problem, proposal)


@contextmanager
def _report_singular_systems() -> Iterator[None]:
    try:
        yield
    except LinAlgError as error:
        raise DisindyError(
            "The likelihood of these samples overflows or is singular. Give the fields, the times "
            "and sigma in units that bring them closer to 1."
        ) from error


def _select_likelihood(problem: Problem, max_values: int, obstacle: str | None) -> bool:
    """Return True if the collocation estimator applies. Raise if noise options need it in vain.

    It takes inputs as exact. The weak form allows for their noise and timing, so it keeps a series
    with inputs that vary, unless there are noise options or replicates.
    """
    observations = problem.observations
    field_count = len(observations.dependent) - len(observations.inputs)
    if len(observations.independent) > 1:
        obstacle = "a time series, and these data have several coordinates"
    elif field_count > _MAX_FIELDS or observations.size > max_values:
        obstacle = f"at most {_MAX_FIELDS} fields and {max_values:,} values"
    if obstacle and problem.options.has_noise_options:
        raise DisindyError(f"noise_model and sigma need {obstacle}. Leave them out.")
    if obstacle or problem.options.has_noise_options or observations.is_scattered:
        return not obstacle
    inputs = (fetched(x) for run in observations.runs for x in run.fields[field_count:])
    return all(len(np.unique(values[np.isfinite(values)])) == 1 for values in inputs)


def _require_series(problem: Problem, model: ParametricModel) -> None:
    """Raise unless the collocation estimator can fit `model`, since no other estimator can."""
    subject = "Hidden states, delays, initial_values, events and random_effects need"
    if len(problem.observations.independent) > 1:
        raise DisindyError(f"{subject} a time series, and these data have several coordinates.")
    if len(model.fields) > _MAX_STATES or problem.observations.size > _MAX_FITTED_VALUES:
        raise DisindyError(
            f"{subject} at most {_MAX_STATES} equations and {_MAX_FITTED_VALUES:,} values."
        )
    Dynamics(model)


def _require_markov_series(problem: Problem, model: ParametricModel) -> None:
    """Raise unless the Kalman estimator can fit `model`."""
    if len(problem.observations.independent) > 1:
        raise DisindyError("white_noise needs a time series. Fields in space are not supported.")
    dynamics = Dynamics(model)
    if model.is_partially_observed or len(dynamics.outputs) or not dynamics.is_explicit:
        raise DisindyError(
            "With white_noise, each equation must be solved for the highest derivative of a "
            "measured field. Hidden states, delays, step, initial_values, events and "
            "random_effects are not supported beside it."
        )
    if max(dynamics.orders.values()) > 2 or len(dynamics.symbols) > 2 * MAX_COMPONENTS:
        raise DisindyError(
            "With white_noise, equations are of order 1 or 2, and their orders sum to at most "
            f"{2 * MAX_COMPONENTS}."
        )
    if any(family != "constant" for _, family in problem.options.noise_model):
        raise DisindyError(
            "With white_noise, the measurement noise is constant, or given by sigma."
        )


def _find_model_obstacle(model: ParametricModel) -> str | None:
    try:
        if len(model.jet.independent) == 1:
            Dynamics(model)
    except DisindyError:
        return "equations that can be solved for their highest derivatives"
    return None
