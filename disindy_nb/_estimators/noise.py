"""Models of the measurement noise of one field, and their estimation from residuals.

A sample y of the true value z has the standardised residual r = (g(y) - g(z)) / s. The family sets
the transform g and how the standard deviation s depends on z. Consecutive r may form an
autoregression of order up to 2. An isolated sample may be an outlier, which is uniform over the
range of the field.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, log, pi, prod
from typing import Literal, get_args

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import gammaln

from .._features.bases import Array
from .series import Mask, Measurements

type NoiseFamily = Literal["constant", "proportional", "lognormal", "poisson"]
NOISE_FAMILIES: tuple[NoiseFamily, ...] = get_args(NoiseFamily.__value__)

NOISE_PARAMETER_PENALTY = 7.0
"""Prior, in -2 log probability, of a family other than constant, and of autocorrelation."""

_OUTLIER_PROBABILITY = 1e-3
_MAX_OUTLIER_FRACTION = 0.1  # more are not outliers but the noise itself
_MIN_RELATIVE_SIGMA = 1e-4  # data without noise count as measured to this fraction of their scale
_PROPORTIONAL_FLOORS = (1e-6, 0.01, 0.03, 0.1, 0.3)  # as fractions of the largest magnitude
_MIN_POISSON_MEAN = 0.01
_MEDIAN_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """The noise of `samples` about the `fitted` values, which fix the standard deviations.

    With m the largest magnitude of the samples, the standard deviation of each family is

    - constant: `sigma`, or the samples' own if they have one;
    - proportional: `sigma` sqrt(z^2 + (`floor` m)^2);
    - lognormal: `sigma`, for log y;
    - poisson: sqrt(z).

    `correlations` are the partial autocorrelations, from lag 1 on, among samples of which each
    `is_linked` with the one before it.
    """

    samples: Measurements
    fitted: Array
    sigma: float
    is_outlier: Mask
    is_linked: Mask
    family: NoiseFamily = "constant"
    floor: float = 0.0
    correlations: tuple[float, ...] = ()

    @property
    def kind(self) -> tuple[str, float, int]:
        """What `select_noise_model` chooses, and `refit` keeps."""
        return self.family, self.floor, len(self.correlations)

    @property
    def penalty(self) -> float:
        return NOISE_PARAMETER_PENALTY * ((self.family != "constant") + len(self.correlations))

    @property
    def has_free_sigma(self) -> bool:
        return self.family != "poisson" and self.samples.known_sigma is None

    @property
    def is_measurable(self) -> bool:
        """False for data without noise, whose residuals say nothing about the family."""
        return not self.has_free_sigma or self.sigma > self.min_sigma

    @property
    def min_sigma(self) -> float:
        return _MIN_RELATIVE_SIGMA * (self.samples.scale if self.family == "constant" else 1)

    @cached_property
    def deviations(self) -> Array:
        """The standard deviation s of each transformed sample."""
        if self.samples.known_sigma is not None:
            return self.samples.known_sigma
        if self.family == "poisson":
            return np.sqrt(self.fitted.clip(min=_MIN_POISSON_MEAN))
        if self.family == "proportional":
            floor = self.floor * float(abs(self.samples.values).max())
            return np.asarray(self.sigma * np.sqrt(self.fitted**2 + floor**2))
        return np.full(len(self.fitted), self.sigma)

    @cached_property
    def whitening(self) -> Array:
        """[lag, sample]: the weight of the residual so many samples earlier in each innovation.

        This is Levinson's recursion, stopped for each sample where its chain of links ends.
        """
        weights = np.zeros((1 + len(self.correlations), len(self.fitted)))
        weights[0] = ~self.is_outlier
        for lag, correlation in enumerate(self.correlations, start=1):
            reflection = correlation * self._find_chains(lag)
            weights[: lag + 1] -= reflection * weights[lag::-1]
            weights /= np.sqrt(1 - reflection**2)
        return weights

    @cached_property
    def slow_sigma(self) -> float:
        """The typical standard deviation of white noise that has as much power at low frequency."""
        gain = prod((1 + c) / (1 - c) for c in self.correlations) ** 0.5
        return float(gain * np.median(1 / self.standardize(self.fitted)[1]))

    def standardize(self, fitted: Array) -> tuple[Array, Array]:
        """Return the standardised residuals at `fitted`, and minus their derivatives by it."""
        values = self.samples.values
        if self.family != "lognormal":
            return (values - fitted) / self.deviations, 1 / self.deviations
        # Far below every sample the logarithm continues linearly, so trial steps stay finite.
        positive = fitted.clip(min=float(values.min()) / 100)
        residuals = np.log(values / positive) + 1 - fitted / positive
        return residuals / self.sigma, 1 / (self.sigma * positive)

    def whiten(self, residuals: Array) -> Array:
        """Map standardised `residuals` [sample, ...] to independent innovations."""
        weights = self.whitening.reshape(*self.whitening.shape, *[1] * (residuals.ndim - 1))
        innovations = weights[0] * residuals
        for lag in range(1, len(weights)):
            innovations[lag:] += weights[lag, lag:] * residuals[:-lag]
        return np.asarray(innovations)

    def compute_deviance(self, fitted: Array) -> float:
        """Return -2 log p(samples | fitted), with the Jacobian of the transform."""
        is_inlier = ~self.is_outlier
        deviances = self._compute_sample_deviances(fitted)[is_inlier]
        if self.correlations:
            residuals = self.standardize(fitted)[0]
            deviances += (self.whiten(residuals) ** 2 - residuals**2)[is_inlier]
            deviances -= 2 * np.log(self.whitening[0, is_inlier])
        return float(deviances.sum() + self.is_outlier.sum() * self._outlier_deviance)

    def refit(
        self, fitted: Array, fitted_dof: float, order: int = 0, max_correlation: float = 0.0
    ) -> "NoiseModel":
        """Estimate the outliers, `sigma` and an autoregression of this `order` about `fitted`.

        `fitted_dof` is the number of degrees of freedom that the fit took from these samples. No
        partial autocorrelation exceeds `max_correlation` in magnitude.
        """
        model = replace(self, fitted=fitted, correlations=())
        if model.has_free_sigma:
            shrinkage = (max(len(fitted) - fitted_dof, 1) / len(fitted)) ** 0.5
            median = float(np.median(abs(model.standardize(fitted)[0])))
            model = model._scale_sigma(_MEDIAN_TO_SIGMA * median / shrinkage)
        model = replace(model, is_outlier=model._find_outliers())._estimate_sigma(fitted_dof)
        if model.is_outlier.any():  # the median is a rough estimate, so classify them again
            model = replace(model, is_outlier=model._find_outliers())._estimate_sigma(fitted_dof)
        if not order:
            return model

        # Burg's method. The fit has removed `fitted_dof` slow modes from the residuals, each with
        # the noise's power at zero frequency, so those are added back.
        forward = backward = model.standardize(fitted)[0]
        slow_power = fitted_dof * prod((1 + c) / (1 - c) for c in self.correlations)
        slow_power *= (self.sigma / model.sigma) ** 2 if self.correlations else 1
        for lag in range(1, order + 1):
            backward, is_used = np.roll(backward, 1), model._find_chains(lag)
            power = float((forward**2 + backward**2) @ is_used) / 2 + slow_power + 1e-300
            ratio = (float((forward * backward) @ is_used) + slow_power) / power
            correlation = min(max(ratio, -max_correlation), max_correlation)
            forward, backward = forward - correlation * backward, backward - correlation * forward
            slow_power *= (1 - correlation) ** 2
            model = replace(model, correlations=(*model.correlations, correlation))
        return model._estimate_sigma(fitted_dof)

    def measure_change(self, previous: "NoiseModel") -> float:
        """Return about how much -2 log likelihood the update from `previous` gains."""
        if len(self.correlations) != len(previous.correlations):
            return inf
        new, old = (m.whitening * m.standardize(self.fitted)[1] for m in (self, previous))
        changes = (new - old) / (new[0] + old[0] + 1e-300)
        return 4 * float(np.square(changes).sum())

    def describe(self) -> str:
        """Return the family and its parameters as a phrase."""
        phrases = {
            "constant": f"constant, with a standard deviation of {self.sigma:.2g}",
            "proportional": f"proportional, with a standard deviation of {self.sigma:.1%}",
            "lognormal": f"log-normal, with a standard deviation of {self.sigma:.2g} in the log",
            "poisson": "that of Poisson counts",
        }
        if not self.is_measurable:
            return f"below {_MIN_RELATIVE_SIGMA:.2%} of the signal, and counts as that much"
        is_given = self.samples.known_sigma is not None
        phrase = "as given by sigma" if is_given else phrases[self.family]
        if self.correlations:
            phrase += (
                f" and a correlation of {self.correlations[0]:.2f} between consecutive samples"
            )
        if outlier_count := int(self.is_outlier.sum()):
            phrase += f", apart from {outlier_count} outlier{'s' * (outlier_count > 1)}"
        return phrase

    @property
    def _outlier_deviance(self) -> float:
        extent = float(np.ptp(self.samples.values)) or self.samples.scale
        return 2 * log(extent / _OUTLIER_PROBABILITY)

    def _find_chains(self, length: int) -> Mask:
        """Mark the samples that are linked, through inliers, to so many samples before them."""
        is_link = self.is_linked & ~self.is_outlier & ~np.roll(self.is_outlier, 1)
        return np.asarray(np.all([np.roll(is_link, lag) for lag in range(length)], axis=0))

    def _estimate_sigma(self, fitted_dof: float) -> "NoiseModel":
        if not self.has_free_sigma:
            return self
        innovations = self.whiten(self.standardize(self.fitted)[0])
        dof = max((~self.is_outlier).sum() - fitted_dof, 1)
        return self._scale_sigma(float(np.linalg.norm(innovations)) / dof**0.5)

    def _scale_sigma(self, ratio: float) -> "NoiseModel":
        return replace(self, sigma=max(self.sigma * ratio, self.min_sigma))

    def _compute_sample_deviances(self, fitted: Array) -> Array:
        """Return -2 log p of each sample, as an inlier and without correlation."""
        values = self.samples.values
        if self.family == "poisson":
            means = fitted.clip(min=1e-12)
            return np.asarray(2 * (abs(fitted) - values * np.log(means) + gammaln(values + 1)))
        widths = self.deviations * (values if self.family == "lognormal" else 1)
        return np.asarray(self.standardize(fitted)[0] ** 2 + np.log(2 * pi * widths**2))

    def _find_outliers(self) -> Mask:
        """Mark samples that are likelier as outliers, also relative to their neighbours.

        Three or more deviating samples in a row are misfit of the equation, and are not marked.
        """
        is_outlier = self._compute_sample_deviances(self.fitted) > self._outlier_deviance
        if is_outlier.any():
            residuals = self.standardize(self.fitted)[0]
            is_outlier &= abs(median_filter(residuals, 5, mode="mirror")) < abs(residuals) / 3
        return np.asarray(is_outlier & (is_outlier.mean() <= _MAX_OUTLIER_FRACTION))


def is_family_valid(family: NoiseFamily, values: Array) -> bool:
    """Return True if `values` lie in the support of `family`."""
    if family == "poisson":
        return bool((values >= 0).all() and (values == values.round()).all())
    return family != "lognormal" or bool((values > 0).all())


def select_noise_model(
    current: NoiseModel,
    fitted: Array,
    fitted_dof: float,
    families: tuple[NoiseFamily, ...],
    max_order: int,
    max_correlation: float,
) -> NoiseModel:
    """Return the best-scoring noise model about `fitted`, as `NoiseModel.refit` estimates them."""

    def compute_score(model: NoiseModel) -> float:
        return model.compute_deviance(fitted) + model.penalty

    def fit_families() -> Iterator[NoiseModel]:
        # A sample that is exactly zero was rounded, so it must not have an unbounded density.
        magnitudes = abs(current.samples.values)
        resolution = 0 if magnitudes.min() else np.unique(magnitudes)[:2].max()
        floors = [x for x in _PROPORTIONAL_FLOORS[:-1] if x * magnitudes.max() >= resolution]
        for family in families:
            for floor in (
                (*floors, _PROPORTIONAL_FLOORS[-1]) if family == "proportional" else (0.0,)
            ):
                model = replace(current, family=family, floor=floor).refit(fitted, fitted_dof)
                yield model
                if not model.is_measurable:
                    return

    independent = min(fit_families(), key=compute_score)
    if not (independent.has_free_sigma and independent.is_measurable):
        return independent
    orders = range(1, max_order + 1)
    correlated = (independent.refit(fitted, fitted_dof, n, max_correlation) for n in orders)
    return min([independent, *correlated], key=compute_score)
