"""`fit` for a time series: the maximum-likelihood constants of the user's equations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import chain
from math import ceil, inf

import numpy as np
import sympy

from ... import _cutoffs as cutoffs
from ..._errors import DisindyError
from ..._estimators.interface import Estimator, LikelihoodFit
from ..._estimators.model_fit import ModelFit
from ..._features.bases import Array
from ..._hints import format_option
from ..._regression.fit import solve
from ..._regression.moments import Moments
from ..._regression.nonlinear.linearised import Linearised, linearised
from ..._regression.nonlinear.model import ParametricModel
from ..._regression.nonlinear.refit import dependent_constants
from ..._regression.nonlinear.solution import find_idle_constants
from ..._selection.innovations import summarize_fit
from ..._selection.intervals import compute_profile_intervals
from ..._selection.residuals import (
    NEGLIGIBLE_DISCREPANCY,
    find_explained_fields,
    fit_partition,
    leaves_only_noise,
    measure_discrepancy,
)
from ..._selection.score import ScoredFit, rank_fits
from ..._selection.search import CandidateGroup, ModelSearch, ModelSpace
from ..._symbolic.source import listed
from ..disagreement import Disagreement, build_run_disagreement
from ..estimate import Estimate, FamilyFit
from ..fitting.findings import build_findings
from ..fitting.missing import describe_missing_terms, with_candidates
from ..problem import Problem
from ..specification import Specification
from ..statement import ConstantFindings, MissingTerms, Statement
from .minima import find_minima, select_reported_fit
from .problem_setup import build_estimator
from .random_effects import summarize_random_effects
from .stochastic import build_kalman_estimator, find_stochastic_minima
from .summary import build_estimate, build_moments

_MAX_MISSING_TERM_FITS = 4
_MAX_EFFECT = 1e6  # of a finite interval on the states, in units of their scales
# Relative: round-off, or else the last defects of hidden states and the filter's differences.
_TANGENT_ERRORS = (1e-7, 1e-5)
_MAX_RUN_GROUPS = 6
_MIN_PROBABILITY = 0.01  # of a second minimum that is reported


def fit_series(problem: Problem, model: ParametricModel, statement: Statement) -> Estimate:
    """Fit all of the equations together, as one family."""
    estimator = build_estimator(problem, len(model.constants), model)
    likeliest, other_values = _select_minima(model, find_minima(estimator, model))
    fit = select_reported_fit(estimator, likeliest)

    def compute_intervals(covariance: Array, half_widths: Array) -> Array:
        # A constant that acts only where nothing was measured has a finite width by round-off.
        effects = abs(fit.trajectory.tangents / fit.scales[:, None]).sum(axis=(0, 1))
        half_widths = np.where(half_widths > _MAX_EFFECT / (effects + 1e-300), inf, half_widths)
        return compute_profile_intervals(estimator, fit, covariance, half_widths)

    family, findings, covariance = _build_family(fit, other_values, compute_intervals)
    errors = measure_discrepancy(likeliest)
    has_equation, error = all(find_explained_fields(fit, errors)), float(errors.max())
    is_inexact = error > NEGLIGIBLE_DISCREPANCY
    disagreement, missing = _compare_runs(likeliest) if likeliest.has_force else None, None
    is_clean = not any(noise.is_measurable for noise in fit.noise_models)
    is_complete = (is_clean or model.is_partially_observed) and leaves_only_noise(likeliest)
    if has_equation and not (findings.beyond_bounds or disagreement):
        if fit.trajectory.dynamics.is_explicit and not is_complete:
            missing = _find_missing_terms(problem, estimator, likeliest, findings)
        disagreement = _compare_periods(likeliest) if is_inexact and not missing else None
    findings = replace(
        findings,
        missing=missing,
        has_converged=fit.has_converged or is_inexact,
        random_effects=summarize_random_effects(fit, covariance),
    )
    family = replace(
        family,
        has_equation=has_equation,
        disagreement=disagreement,
        findings=findings,
        forecast_error=error,
    )
    estimate = build_estimate(problem, problem.symmetry, fit, [family], statement.notes)
    return replace(estimate, statement=statement, log_likelihood=-likeliest.deviance / 2)


def fit_stochastic(problem: Problem, model: ParametricModel, statement: Statement) -> Estimate:
    """Fit equations with a random force. So many samples make the likelihood nearly quadratic."""
    build_estimator(problem, len(model.constants))  # checks the number of samples
    estimator = build_kalman_estimator(problem)
    fit, other_values = _select_minima(model, find_stochastic_minima(estimator, model))

    def compute_intervals(_: Array, half_widths: Array) -> Array:
        ends = fit.values[:, None] + np.outer(half_widths, [-1, 1])
        return ends.clip(*(bound[:, None] for bound in fit.model.bounds))

    family, findings, _ = _build_family(fit, other_values, compute_intervals)
    missing = (
        _find_missing_terms(problem, estimator, fit, findings) if fit.dynamics.is_explicit else None
    )
    findings = replace(findings, missing=missing, has_converged=fit.has_converged)
    estimate = build_estimate(
        problem, problem.symmetry, fit, [replace(family, findings=findings)], statement.notes
    )
    return replace(estimate, statement=statement, force=summarize_fit(fit, not missing))


def maximize_likelihood(problem: Problem, model: ParametricModel) -> LikelihoodFit:
    """Return the best fit of `model`, with no intervals or diagnostics."""
    estimator = build_estimator(problem, len(model.constants), model)
    if model.covariance:
        fits = find_stochastic_minima(build_kalman_estimator(problem), model)
        stochastic_fit, _ = _select_minima(model, fits)
        return stochastic_fit
    return _select_minima(model, find_minima(estimator, model))[0]


def linearize_fit(fit: LikelihoodFit) -> tuple[Linearised, Moments]:
    """Return the library whose coefficients are the constants of `fit`, and its moments."""
    count = len(fit.values)
    moments = build_moments(fit, fit.linearize_terms(count, [fit.right_sides]), fit.values)
    curvature = tuple(fit.values - solve(moments, tuple(range(count))).values.numpy())
    return replace(linearised(fit.model, fit.values), curvature=curvature), moments


def _build_family(
    fit: LikelihoodFit, other_values: Array, compute_intervals: Callable[[Array, Array], Array]
) -> tuple[FamilyFit, ConstantFindings, Array]:
    """Return the family of `fit`, the findings on its constants, and their covariance.

    `compute_intervals` takes that covariance and the half-widths of the quadratic intervals.
    """
    model, support = fit.model, tuple(range(len(fit.values)))
    library, moments = linearize_fit(fit)
    quadratic = solve(moments, support)

    # Constants that the data do not determine are held, so that the others get their intervals.
    tolerance = _TANGENT_ERRORS[bool(model.hidden or model.covariance)]
    dependent_groups, held = dependent_constants(quadratic, tolerance)
    free = [index for index in support if index not in held]
    reduced = replace(quadratic, support=tuple(free))
    covariance, half_widths = np.zeros((len(support), len(support))), np.full(len(support), inf)
    covariance[np.ix_(free, free)] = reduced.covariance().numpy()
    half_widths[free] = reduced.margins()
    half_widths[[*chain(*dependent_groups), *find_idle_constants(library, quadratic)]] = inf
    intervals = compute_intervals(covariance, half_widths)

    is_at_bound = (fit.values == model.bounds[0]) | (fit.values == model.bounds[1])
    pulls = abs(np.array(library.curvature)) / np.sqrt(abs(covariance.diagonal()) + 1e-300)
    beyond_bounds = np.flatnonzero(is_at_bound & (pulls > cutoffs.SCREEN_SIGMAS)).tolist()
    outside = {
        index: float(value)
        for index, value in enumerate(other_values)
        if not intervals[index, 0] <= value <= intervals[index, 1]
    }
    findings = build_findings(
        library, quadratic, intervals, dependent_groups, beyond_bounds, outside
    )
    family = FamilyFit(
        library=library,
        moments=moments,
        path=(support,),
        selected=support,
        has_equation=True,
        needs_equation=True,
        has_given_degree=False,
        nuisance_error=0.0,
    )
    return family, findings, covariance


def _select_minima[F: LikelihoodFit](
    model: ParametricModel, fits: Sequence[ScoredFit[F]]
) -> tuple[F, Array]:
    """Return the best fit, and the constants of another minimum that is probable too, if any.

    Of two that are equally probable, the one whose first differing constant is larger is the best.
    """
    if not (ranking := rank_fits(fits)):
        raise DisindyError(
            f"The equation for {listed(model.leads)} has no finite solution near these data, or "
            "more unknowns than they have values. Check its form, or give "
            f"{format_option('starts')} for its constants."
        )
    best, probability = ranking[0]
    for other, other_probability in ranking[1:]:
        if other.fit.model != best.fit.model or other_probability < _MIN_PROBABILITY:
            continue
        if len(
            differing := np.flatnonzero(~np.isclose(other.fit.values, best.fit.values, 0.02, 0))
        ):
            is_larger = other.fit.values[differing[0]] > best.fit.values[differing[0]]
            if is_larger and other_probability > probability / 2:
                best, other = other, best
            return best.fit, other.fit.values
    return best.fit, np.zeros(0)


def _find_missing_terms[F: LikelihoodFit](
    problem: Problem, estimator: Estimator[F], fit: F, findings: ConstantFindings
) -> MissingTerms | None:
    """Search the common terms for any that improve the score of explicit equations."""
    model, first = fit.model, len(fit.values)
    intervals = np.array(list(findings.intervals.values()))
    library = linearised(model, fit.values)
    extended_library = with_candidates(Specification(problem.symmetry, 1), library)
    no_force = (sympy.S.Zero,) * len(model.covariance)
    group = CandidateGroup(
        tuple(range(len(model.fields))),
        tuple(column + no_force for column in extended_library.columns[first:]),
        extended_library.penalties[first:],
    )
    search = ModelSearch(estimator, ModelSpace(model, (group,)))
    search.add_fit(fit, ((),))
    search.run(2 if model.hidden else 1 + _MAX_MISSING_TERM_FITS)
    (support,), values = search.best.supports, search.best.fit.values
    # Terms in hidden states can imitate much, so they count only if they explain everything.
    if not support or (model.hidden and not leaves_only_noise(search.best.fit)):
        return None
    added = {first + k: float(value) for k, value in zip(support, values[first:], strict=True)}
    return describe_missing_terms(extended_library, added, model, values[:first], intervals)


def _compare_runs(fit: ModelFit) -> Disagreement | None:
    """Test whether the runs need constants of their own, unless some have those already."""
    runs, model = fit.trajectory.mesh.runs, fit.model
    run_count = int(runs.max()) + 1
    group_size = ceil(run_count / _MAX_RUN_GROUPS)
    if run_count == 1 or model.runs != (None,) or model.random_effects:
        return None
    if (values := fit_partition(fit, runs // group_size)) is None:
        return None
    groups = (range(run_count)[k : k + group_size] for k in range(0, run_count, group_size))
    return build_run_disagreement(groups, _format_rows(model, values))


def _compare_periods(fit: ModelFit) -> Disagreement | None:
    """Test whether the thirds of the record need constants of their own."""
    times, model = fit.trajectory.mesh.times, fit.model
    low, high = np.quantile(times, [1 / 3, 2 / 3])
    if (values := fit_partition(fit, np.digitize(times, [low, high]))) is None:
        return None
    t = model.jet.independent[0].name
    thirds = f"{t} < {low:.3g}", f"{low:.3g} < {t} < {high:.3g}", f"{t} > {high:.3g}"
    return Disagreement(t, thirds[: len(values)], _format_rows(model, values))


def _format_rows(model: ParametricModel, values: Array) -> tuple[str, ...]:
    return tuple(
        ", ".join(f"{c.name} = {x:.3g}" for c, x in zip(model.constants, row, strict=True))
        for row in values
    )
