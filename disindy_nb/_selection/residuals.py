"""Tests of what a fitted model leaves, in the measured quantity and over the whole record."""

from math import log

import numpy as np

from .._estimators.interface import LikelihoodFit
from .._estimators.model_fit import ModelFit
from .._estimators.noise import NoiseModel
from .._estimators.series import IndexArray
from .._features.bases import Array
from .score import TERM_PENALTY

NEGLIGIBLE_DISCREPANCY = 1e-3
"""Effect size below which a discrepancy is not reported. ODE solvers leave as much."""

MAX_APPROXIMATE_DISCREPANCY = 0.1
"""Effect size above which an equation does not follow the data, even over one time scale."""

_MAX_DISCREPANCY = 0.7  # the equation then explains under half of the variance of the change
_MIN_RELATIVE_DIFFERENCE = 0.05  # effect size from which parts of a record count as different
_PERIODICITY_LEVEL = 1e-4  # of Fisher's test for a line in the periodogram


def measure_discrepancy(fit: LikelihoodFit) -> Array:
    """For each equation, the relative error of its forecast over the field's time scale.

    That is the fraction of the state's change that the force supplies. A significant line in the
    spectrum of the residuals counts too, by its amplitude relative to the fitted field's, and so
    does their excess over a known standard deviation. Where the force is part of the model, it is
    0.
    """
    if not isinstance(fit, ModelFit):
        return np.zeros(len(fit.model.fields))
    trajectory = fit.trajectory
    changes = trajectory.states - trajectory.states[trajectory.mesh.previous]
    forced, total = (
        trajectory.mesh.steps @ fit.average_rates(increments) ** 2
        for increments in (trajectory.defects, changes)
    )
    discrepancies = np.sqrt(forced / (total + 1e-300)) * fit.has_force
    if fit.model.hidden:  # a field that relaxes towards a hidden state soon forgets its force
        discrepancies /= 1 + trajectory.estimate_relaxation_rates() * fit.time_scales
    arguments = fit.noise_models, trajectory.get_fitted_values(), fit.compute_innovations()
    excesses = [
        noise.slow_sigma * (ratio - 1) ** 0.5 / noise.samples.scale
        for noise, ratio in zip(fit.noise_models, fit.overdispersions, strict=True)
    ]
    periodicities = list(map(_measure_periodicity, *arguments))
    return np.asarray(np.max([discrepancies, periodicities, excesses], axis=0))


def _measure_periodicity(noise: NoiseModel, fitted: Array, innovations: Array) -> float:
    """Return the relative amplitude of the strongest line that passes Fisher's test in any run."""
    starts, amplitude = np.flatnonzero(np.diff(noise.samples.runs)) + 1, 0.0
    residuals = (noise.samples.values - fitted) * ~noise.is_outlier
    for run in np.split(np.array([innovations, residuals]), starts, axis=1):
        powers = abs(np.fft.rfft(run[0])[1 : (run.shape[1] + 1) // 2]) ** 2
        fraction = powers.max(initial=0) / (powers.sum() + 1e-300)
        if (
            len(powers)
            and len(fitted) / 2 * (1 - fraction) ** (len(powers) - 1) < _PERIODICITY_LEVEL
        ):
            amplitude = max(amplitude, fraction**0.5 * run[1].std() / (fitted.std() + 1e-300))
    return float(amplitude)


def find_explained_fields(fit: LikelihoodFit, discrepancies: Array) -> list[bool]:
    """For each equation, whether it explains its field's change, and beats a constant."""
    if not isinstance(fit, ModelFit):
        return [True] * len(discrepancies)
    explained = []
    for noise, fitted, discrepancy in zip(
        fit.noise_models, fit.trajectory.get_fitted_values(), discrepancies, strict=True
    ):
        runs, values = (
            noise.samples.runs[~noise.is_outlier],
            noise.samples.values[~noise.is_outlier],
        )
        means = np.bincount(runs, values) / np.bincount(runs).clip(min=1)
        before, after = (
            float(np.square(values - x).sum()) + len(values) * (1e-9 * noise.samples.scale) ** 2
            for x in (means[runs], fitted[~noise.is_outlier])
        )
        gain = len(values) * log(before / after)
        explained.append(bool(gain > TERM_PENALTY and discrepancy < _MAX_DISCREPANCY))
    return explained


def leaves_only_noise(fit: LikelihoodFit) -> bool:
    return follows_samples(fit, NEGLIGIBLE_DISCREPANCY)


def follows_samples(
    fit: LikelihoodFit, max_discrepancy: float = MAX_APPROXIMATE_DISCREPANCY
) -> bool:
    """Return True if `fit` explains every field, with a discrepancy below `max_discrepancy`."""
    if not np.isfinite(fit.score):
        return False
    errors = measure_discrepancy(fit)
    return bool(errors.max() < max_discrepancy and all(find_explained_fields(fit, errors)))


def fit_partition(fit: ModelFit, labels: IndexArray) -> Array | None:
    """[part, constant]: the constants of each part of the record, if the parts clearly differ.

    `labels` numbers the part of each node. The parts differ if constants of their own are worth
    their prior, explain most of the force, and differ by a relevant fraction.
    """
    part_count = int(labels.max()) + 1
    tangents = [
        fit.trajectory.tangents * (labels == part)[:, None, None] for part in range(part_count)
    ]
    root = fit.linearize(np.dstack(tangents))
    norms = np.linalg.norm(root[:, :-1], axis=0) + 1e-300
    changes = -np.linalg.lstsq(root[:, :-1] / norms, root[:, -1], 1e-9)[0] / norms
    gain = float(np.square(root[:, :-1] @ changes).sum())
    penalty = 2 * (part_count - 1) * len(fit.values) + TERM_PENALTY
    if gain < max(penalty * fit.temperature, fit.force_dof.sum() / 2):
        return None
    values = fit.values + changes.reshape(part_count, -1)
    is_large = np.ptp(values, axis=0) > _MIN_RELATIVE_DIFFERENCE * abs(fit.values)
    return np.asarray(values) if is_large.any() else None
