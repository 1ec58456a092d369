"""`discover` and `fit` for a series that a white random force drives."""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import sympy

from ..._errors import DisindyError
from ..._estimators.dynamics import Dynamics
from ..._estimators.kalman import KalmanEstimator, KalmanFit
from ..._estimators.mesh import build_mesh
from ..._estimators.series import build_time_series
from ..._regression.nonlinear.model import ParametricModel, Unknown
from ..._selection.innovations import summarize_fit, summarize_force
from ..._selection.score import ScoredFit, rank_fits
from ..._selection.search import CandidateGroup, ModelSearch, SparseFit
from ..estimate import Estimate
from ..problem import Problem
from ..scarce.selecting import build_libraries, list_orders
from ..specification import specify
from .diffusion import list_covariances
from .ranking import build_ranked_estimate
from .roughness import list_forced_orders
from .spaces import DEGREE_PENALTY, LibrarySpace, build_space, get_space

MAX_COMPONENTS = 6
"""Of the state. The filter's work grows with their cube."""

_MIN_SAMPLES = 300  # with fewer, the tests of the innovations have too little power
_MAX_SCREENED_TIMES = 20_000  # of each run
_SCREENING_FITS = 3
_MAX_SCREENED_PREDICTABILITY = 0.5
_START_COUNT = 3


def build_kalman_estimator(problem: Problem) -> KalmanEstimator:
    return KalmanEstimator(
        build_mesh(build_time_series(problem.observations, problem.known_sigmas))
    )


def search_stochastic(problem: Problem) -> Estimate | None:
    """Return the likeliest drift and diffusion, or None unless the data need a large force."""
    observations = problem.observations
    field_count = len(observations.dependent) - len(observations.inputs)
    sample_count = field_count * sum(run.shape[0] for run in observations.runs)
    has_other_noise = any(family != "constant" for _, family in problem.options.noise_model)
    if sample_count < _MIN_SAMPLES or field_count > MAX_COMPONENTS or has_other_noise:
        return None
    truncated_runs = tuple(run.window((slice(_MAX_SCREENED_TIMES),)) for run in observations.runs)
    estimator = build_kalman_estimator(
        Problem(replace(observations, runs=truncated_runs), problem.symmetry, problem.options)
    )
    if estimator.mesh.series.sample_count < _MIN_SAMPLES or not (
        orders := list_forced_orders(estimator)
    ):
        return None
    if problem.known_sigmas or max(run.shape[0] for run in observations.runs) > _MAX_SCREENED_TIMES:
        estimator = build_kalman_estimator(problem)

    fits: list[SparseFit[KalmanFit]] = []
    for symmetry, order in list_orders(problem):
        if order not in orders or order * field_count > MAX_COMPONENTS:
            continue
        try:
            specification = specify(symmetry, order, problem.options.terms, {})
            space = _add_diffusion(
                build_space(symmetry, build_libraries(specification, problem.options))
            )
        except DisindyError:
            continue
        fits += _search_space(estimator, space)
        best_forces = [summarize_force(scored.fit) for scored, _ in rank_fits(fits)[:1]]
        # Inertia in several fields would leave much memory, and is costly to search for.
        limit = _MAX_SCREENED_PREDICTABILITY / 2 * (field_count > 1)
        if any(force.predictability <= limit for force in best_forces):
            break
    if not (ranking := rank_fits(fits)):
        return None
    force = summarize_force(ranking[0][0].fit)
    if not force.is_large or force.predictability > _MAX_SCREENED_PREDICTABILITY:
        return None
    # The search has tried every common term, unless the symmetry excluded some.
    symmetry = get_space(ranking[0][0]).symmetry
    is_restricted = bool(symmetry.maps) or any(
        v(u) != 0 for v in symmetry.generators for u in symmetry.dependent
    )
    force = summarize_fit(ranking[0][0].fit, is_restricted)
    return replace(build_ranked_estimate(problem, ranking, None, None), force=force)


def _add_diffusion(space: LibrarySpace) -> LibrarySpace:
    """Return `space` with a further group of candidates, for the covariance of the force."""
    dynamics, count = Dynamics(space.base), len(space.base.fields)
    forced = tuple(dynamics.symbols[component] for component in dynamics.highest)
    candidates = list_covariances(space.symmetry, tuple(dynamics.symbols), forced)
    if not candidates:
        raise DisindyError("The symmetry admits no polynomial diffusion.")
    no_drift, no_force = (sympy.S.Zero,) * count, (sympy.S.Zero,) * len(candidates[0][0])
    groups = [
        replace(g, columns=tuple(column + no_force for column in g.columns)) for g in space.groups
    ]
    columns = tuple(no_drift + column for column, _ in candidates)
    groups.append(CandidateGroup((), columns, tuple(DEGREE_PENALTY * n for _, n in candidates)))
    return replace(space, base=replace(space.base, covariance=no_force), groups=tuple(groups))


def _search_space(estimator: KalmanEstimator, space: LibrarySpace) -> list[SparseFit[KalmanFit]]:
    """Search from the linear drift, under the variances of the lowest degree."""
    diffusion, count = space.groups[-1], len(space.base.fields)
    has_variance = [
        any(replace(space.base, covariance=c[count:]).variances) for c in diffusion.columns
    ]
    lowest = min(
        x for x, is_used in zip(diffusion.complexities, has_variance, strict=True) if is_used
    )
    variances = tuple(
        k for k, x in enumerate(diffusion.complexities) if x == lowest and has_variance[k]
    )
    linear = (
        tuple(k for k, degree in enumerate(library.degrees) if degree <= 1 or k in group.required)
        for library, group in zip(space.libraries, space.groups, strict=False)
    )
    search = ModelSearch(estimator, space)
    search.fit_supports((*linear, variances), estimator.build_start(space.base))
    if not np.isfinite(search.best.fit.score):
        return []
    for max_fits in (_SCREENING_FITS, None):
        force = summarize_force(search.best.fit)
        if not force.is_large or force.predictability > _MAX_SCREENED_PREDICTABILITY:
            break  # further terms only lower the force, and none removes so much memory
        search.run(max_fits)
    return search.fits


def find_stochastic_minima(
    estimator: KalmanEstimator, model: ParametricModel
) -> list[ScoredFit[KalmanFit]]:
    """Fit a written model from a few starts, and then with correlations between its forces."""
    start = estimator.build_start(model)
    fits = [
        ScoredFit(_prefer_positive(estimator.fit_model(model, values, start)))
        for values in estimator.draw_starts(model, start, _START_COUNT)
    ]
    correlated = _add_correlations(model)
    for scored, _ in rank_fits(fits)[: int(correlated != model)]:
        values = np.pad(scored.fit.values, (0, len(correlated.constants) - len(model.constants)))
        fits.append(ScoredFit(estimator.fit_model(correlated, values, scored.fit)))
    return fits


def _prefer_positive(fit: KalmanFit) -> KalmanFit:
    """Drop the minus of each constant that enters only by its square, as an amplitude does."""
    entries = sympy.Tuple(*fit.model.sides, *fit.model.covariance)
    is_even = [entries.xreplace({c.symbol: -c.symbol}) == entries for c in fit.model.constants]
    is_flipped = is_even & (abs(fit.values) <= fit.model.bounds[1])
    return replace(fit, values=np.where(is_flipped, abs(fit.values), fit.values))


def _add_correlations(model: ParametricModel) -> ParametricModel:
    """Give each pair of forces a constant such as corr(u, v)."""
    names = [model.jet.dependent[field] for field in model.fields]
    pairs = combinations_with_replacement(range(len(names)), 2)
    covariance, constants = list(model.covariance), list(model.constants)
    for index, (i, j) in enumerate(pairs):
        if i != j and (product := model.variances[i] * model.variances[j]) != 0:
            constants.append(Unknown(sympy.Symbol(f"corr({names[i]}, {names[j]})"), -1, 1))
            covariance[index] = constants[-1].symbol * sympy.sqrt(
                sympy.Abs(product, evaluate=False)
            )
    return replace(model, covariance=tuple(covariance), constants=tuple(constants))
