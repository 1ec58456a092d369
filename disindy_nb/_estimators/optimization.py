"""Maximises the marginal likelihood of one model on one mesh."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

import numpy as np

from .._features.bases import Array
from .gauss_newton import TOLERANCE, NewtonStep, take_step
from .linear_system import SaddlePointSystem
from .model_fit import ModelFit
from .noise import NoiseFamily, NoiseModel, select_noise_model

type FamiliesByField = Mapping[int, tuple[NoiseFamily, ...]]

MAX_ITERATIONS = 40
_SELECTION_ITERATIONS = 4  # after which the noise family is fixed, so that the iteration converges
_MAX_AUTOREGRESSION_ORDER = 2
_MAX_LOG_CHANGE = 5.0  # of an intensity in one iteration
_LOG_DIFFERENCE = 0.02


def optimize_fit(
    fit: ModelFit,
    max_score: float = inf,
    families: FamiliesByField | None = None,
    tolerance: float = TOLERANCE,
) -> ModelFit:
    """Alternate Gauss-Newton steps with updates of the noise models and the forces' intensities.

    Noise models are selected among `families`, if those are given. The iteration is abandoned if
    five more steps like the last would not bring the score below `max_score`.
    """
    is_free = np.ones(len(fit.values), bool)
    force_count, last_score = len(fit.intensities), inf
    exponents, last_changes = np.ones((2, force_count + len(fit.effect_variances))) * [[1], [0]]
    run_count = int(fit.trajectory.mesh.is_first.sum())
    for iteration in range(1, MAX_ITERATIONS + 1):
        step = take_step(fit, is_free)
        latent_dof = _count_latent_dof(fit, step.system)
        fit = replace(
            fit,
            trajectory=step.trajectory,
            force_dof=latent_dof[:force_count],
            effect_dof=latent_dof[force_count:],
            deviance=_compute_deviance(fit, step),
        )

        is_selecting = iteration <= _SELECTION_ITERATIONS
        noise_models = _update_noise_models(fit, step, families if is_selecting else None)

        # MacKay's update of each log variance, over-relaxed while it keeps its direction. The
        # population value of a random effect takes the degrees of freedom of one run.
        residual_dof = np.concatenate([fit.force_dof, fit.effect_dof * (1 - 1 / run_count)])
        changes = np.log(step.latent_squares / (residual_dof + 1e-12) + 1e-12).clip(
            -_MAX_LOG_CHANGE, _MAX_LOG_CHANGE
        )
        changes[force_count:] *= run_count > 1
        exponents = np.where(changes * last_changes > 0, 2 * exponents, exponents / 4).clip(1, 16)
        exponents[force_count:] = 1
        if fit.has_force and step.length < 1 and not step.has_converged:
            # The linearisation failed. A stronger force keeps the states near the samples.
            noise_models, exponents = fit.noise_models, np.ones(len(changes))
            changes = 1.0 * (np.arange(len(changes)) < force_count)
        factors = np.exp((exponents * changes).clip(-_MAX_LOG_CHANGE, _MAX_LOG_CHANGE))

        gain = float(latent_dof @ np.minimum(changes**2, abs(changes))) + step.damped_gain
        gain += sum(map(NoiseModel.measure_change, noise_models, fit.noise_models))
        is_stationary = gain < tolerance and (step.has_converged or not step.length)
        is_abandoned = iteration > 2 and fit.score - 5 * abs(last_score - fit.score) > max_score
        if is_stationary or is_abandoned or iteration == MAX_ITERATIONS:
            break
        last_changes, last_score = changes, fit.score
        fit = _scale_variances(replace(fit, noise_models=noise_models), factors)
    return replace(fit, has_converged=step.has_converged and not is_abandoned)


def _compute_deviance(fit: ModelFit, step: NewtonStep) -> float:
    """Laplace's approximation of -2 log likelihood, with the states integrated out."""
    deviance = step.objective - fit.sum_squared_innovations(step.trajectory)
    fitted_values = step.trajectory.get_fitted_values()
    deviance += sum(map(NoiseModel.compute_deviance, fit.noise_models, fitted_values))
    deviance += step.system.log_determinant - 2 * step.log_jacobian
    return deviance if np.isfinite(deviance) else inf


def _scale_variances(fit: ModelFit, factors: Array) -> ModelFit:
    """Multiply the forces' intensities, and then the random effects' variances, by `factors`."""
    by_force, by_effect = np.split(factors, [len(fit.intensities)])
    return replace(
        fit,
        intensities=by_force * fit.intensities,
        effect_variances=by_effect * fit.effect_variances,
    )


def _count_latent_dof(fit: ModelFit, system: SaddlePointSystem) -> Array:
    """Differentiate the log determinant by the logarithm of each variance of `_scale_variances`."""
    dof = np.zeros(len(variances := np.concatenate([fit.intensities, fit.effect_variances])))
    for index in np.flatnonzero(variances):
        scaled = _scale_variances(fit, np.exp(_LOG_DIFFERENCE * (np.arange(len(dof)) == index)))
        dof[index] = system.compute_log_determinant(scaled.variances) - system.log_determinant
    return dof.clip(min=0) / _LOG_DIFFERENCE


def _update_noise_models(
    fit: ModelFit, step: NewtonStep, families: FamiliesByField | None
) -> tuple[NoiseModel, ...]:
    mesh, dynamics, updated = fit.trajectory.mesh, fit.trajectory.dynamics, []
    # The constants of each run, such as its hidden initial values, are fitted to its samples alone.
    run_dof = (
        fit.effect_dof.sum()
        + sum(c.run is not None for c in fit.model.constants) * fit.model.is_partially_observed
    )
    fitted_values = fit.trajectory.get_fitted_values(step.predicted_states)
    for index, (field, order) in enumerate(dynamics.orders.items()):
        noise = replace(fit.noise_models[index], is_linked=mesh.find_links(field))
        fitted, limit = fitted_values[index], float(fit.max_correlations[index])
        free_count = sum(dynamics.layout[k][0] == field for k in dynamics.free_components)
        dof = free_count * mesh.is_first.sum() + fit.force_dof[index]
        dof += run_dof * len(fitted) / mesh.series.sample_count
        if families is None:
            updated.append(noise.refit(fitted, dof, len(noise.correlations), limit))
        else:
            # Noise must be able to be as smooth as a force makes the field, or that would win.
            max_order = min(order, _MAX_AUTOREGRESSION_ORDER)
            updated.append(
                select_noise_model(noise, fitted, dof, families[field], max_order, limit)
            )
    return tuple(updated)
