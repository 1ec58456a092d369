"""Finds the minima of -2 log likelihood of one written model, with no starting values."""

from dataclasses import replace
from math import inf

import numpy as np

from ..._estimators.collocation import CollocationEstimator
from ..._estimators.dynamics import get_history_symbol
from ..._estimators.model_fit import ModelFit
from ..._estimators.starts import StartSearch
from ..._features.blocks import Block
from ..._regression.nonlinear.model import ParametricModel, Unknown
from ..._regression.nonlinear.projection import projection_of
from ..._regression.nonlinear.starts import minima
from ..._selection.residuals import follows_samples, leaves_only_noise
from ..._selection.score import TERM_PENALTY, ScoredFit, rank_fits
from ..fitting.domain import check_domain
from .problem_setup import generate_starts

_MIN_GRID_POINTS = 200  # of each run, on the even grid on which starting values are sought
_SAME_MINIMUM = 0.1  # relative distance within which a start would only repeat a fit
_MAX_ROUNDS = 3  # of draws, for a model with hidden states that leaves more than noise
_MAX_STIFF_SAMPLES = 2000
_HISTORY_SIZES = (4, 8)  # Chebyshev coefficients of a state before its run starts
_HISTORY_PENALTY = 4.0  # prior, in -2 log probability, of one such coefficient
_MAX_SOLUTION_ERROR = 0.5  # relative to the field. Beyond that, a solution has lost the phase
_SCORE_MARGIN = 15.0


def find_minima(
    estimator: CollocationEstimator, model: ParametricModel
) -> list[ScoredFit[ModelFit]]:
    if model.is_partially_observed:
        return _search_by_integration(estimator, model, _MAX_ROUNDS)
    fits = _search_by_regression(estimator, model)
    # Rates of a stiff model are not resolved by the samples, so no regression finds them.
    if (
        len(model.fields) > 1
        and not any(follows_samples(scored.fit) for scored in fits)
        and estimator.series.sample_count <= _MAX_STIFF_SAMPLES
    ):
        fits += _search_by_integration(estimator, model, 1)
    return fits


def select_reported_fit(estimator: CollocationEstimator, likeliest: ModelFit) -> ModelFit:
    """Return the fit whose constants are shown.

    A force acts only on measured fields. Where the discrepancy may lie in a hidden state, it would
    bias the constants, so those of the closest exact solution are shown, with widened intervals.
    """
    if not (likeliest.model.hidden and likeliest.has_force):
        return likeliest
    exact = estimator.fit_solution(likeliest)
    pairs = (
        zip(exact.noise_models, exact.trajectory.get_fitted_values(), strict=True) if exact else ()
    )
    errors = [(noise.samples.values - x).std() / noise.samples.scale for noise, x in pairs]
    return exact if exact and max(errors) < _MAX_SOLUTION_ERROR else likeliest


def fit_history(
    estimator: CollocationEstimator, scored: ScoredFit[ModelFit]
) -> ScoredFit[ModelFit]:
    """Let each delayed variable vary before its run starts, as far as that improves the score.

    Otherwise it has its first value there.
    """
    model, is_first = scored.fit.model, scored.fit.trajectory.mesh.is_first
    runs = range(is_first.sum()) if is_first.sum() > 1 else [None]
    for size in _HISTORY_SIZES if model.delays else ():
        history = tuple(
            Unknown(get_history_symbol(index, degree), run=run)
            for index in range(len(model.delays))
            for degree in range(size)
            for run in runs
        )
        known = dict(zip(scored.fit.model.constants, scored.fit.values, strict=True))
        extended = replace(model, constants=tuple(dict.fromkeys(model.constants + history)))
        values = np.array([known.get(constant, 0.0) for constant in extended.constants])
        added_count = len(extended.constants) - len(known)
        complexity = scored.complexity + (_HISTORY_PENALTY - TERM_PENALTY) * added_count
        fit = estimator.fit_model(extended, values, scored.fit)
        candidate = replace(scored, fit=fit, complexity=complexity)
        if rank_fits([scored, candidate])[0][0] is scored:
            break
        scored = candidate
    return scored


def _search_by_integration(
    estimator: CollocationEstimator, model: ParametricModel, max_rounds: int
) -> list[ScoredFit[ModelFit]]:
    """Repeat the search for starts until a fit leaves only noise, or a round finds nothing new."""
    search, fits = StartSearch(estimator.build_start(model)), list[ScoredFit[ModelFit]]()
    tried: list[np.ndarray] = []
    for round_index in range(max_rounds):
        previous = min((scored.fit.score for scored in fits), default=inf)
        for start in search.generate_starts(is_given=not round_index, is_pulled=round_index != 1):
            if not any(np.allclose(start.values, values, _SAME_MINIMUM, 0) for values in tried):
                tried.append(start.values)
                start = estimator.select_noise_models(start)
                max_score = min((scored.fit.score for scored in fits), default=inf) + _SCORE_MARGIN
                fit = estimator.fit_model(
                    model, start.values, start, inf if model.delays else max_score
                )
                fits.append(ScoredFit(fit))
        if not (ranking := rank_fits(fits)):
            continue
        best = ranking[0][0]
        if best.fit.model == model and best.fit.score < previous:
            best = fit_history(estimator, best)
            fits += [best] * (best not in fits)
        if (best.fit.score > previous - 1 and follows_samples(best.fit)) or leaves_only_noise(
            best.fit
        ):
            break
    return fits


def _search_by_regression(
    estimator: CollocationEstimator, model: ParametricModel
) -> list[ScoredFit[ModelFit]]:
    """Fit `model` from the starting values that the weak form finds on each start's states."""
    fits: list[ScoredFit[ModelFit]] = []

    def fit_from(start: ModelFit) -> None:
        blocks = _resample_evenly(start)
        projection = projection_of(model, blocks)
        is_linear = start.trajectory.dynamics.is_explicit and model.is_linear.all()
        starting_values = start.values[None] if is_linear else minima(projection)
        for values in starting_values.clip(*model.bounds):
            if start.score == inf or not np.allclose(values, start.values, _SAME_MINIMUM, 0):
                fits.append(ScoredFit(estimator.fit_model(model, values, start)))
        if not is_solved():
            check_domain(projection, blocks, np.vstack([starting_values, start.values])[0])

    def is_solved() -> bool:
        return any(follows_samples(scored.fit) for scored in fits)

    for start in generate_starts(estimator, model, is_solved):
        fit_from(start)
    if not is_solved():  # the best fit's states are smoothed under a better noise model
        for scored, _ in rank_fits(fits)[:1]:
            fit_from(scored.fit)
    return fits


def _resample_evenly(start: ModelFit) -> list[Block]:
    mesh, states = start.trajectory.mesh, start.trajectory.states
    blocks = []
    for run in np.unique(mesh.runs).tolist():
        times = mesh.times[is_in_run := mesh.runs == run]
        if len(times) < 2:
            continue
        grid = np.linspace(times[0], times[-1], max(_MIN_GRID_POINTS, len(times)))
        dynamics = start.trajectory.dynamics
        observed = dict(
            zip(dynamics.orders, states[is_in_run][:, dynamics.observed].T, strict=True)
        )
        fields = [np.interp(grid, times, observed[field]) for field in sorted(observed)]
        fields += [functions[run](grid, 0) for functions in mesh.series.inputs.values()]
        blocks.append(Block((grid[None],), tuple(values[None] for values in fields), (run,)))
    return blocks
