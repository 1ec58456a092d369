"""One model with its states, noise models and random forces."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, repeat
from math import inf, log

import numpy as np
from scipy.special import chdtrc

from .._data.names import counted
from .._features.bases import Array
from .._features.plan import Column
from .._regression.nonlinear.model import ParametricModel
from .linear_system import SaddlePointSystem
from .noise import NoiseModel
from .trajectory import Trajectory

FORCE_PENALTY = 10.0
"""Prior, in -2 log probability, of a random force. Each equation adds 2 for its intensity."""

_DISPERSION_LEVEL = 1e-3  # of the chi-square test of known standard deviations
PRIOR_WIDTH = 10.0  # of the initial state, in units of each component's scale


@dataclass(frozen=True, eq=False)
class ModelFit:
    """A `trajectory` with the noise model of each field, and the intensity of each force.

    `deviance` is -2 log likelihood with the states integrated out. `force_dof` is the effective
    number of degrees of freedom that each force takes from the samples. In each of
    the `time_scales`, a field changes by about its standard deviation. `effect_variances` are those
    of the model's random effects, which take `effect_dof` degrees of freedom. A fit
    `is_misspecified` if its noise stands for a discrepancy too.
    """

    trajectory: Trajectory
    noise_models: tuple[NoiseModel, ...]
    intensities: Array
    force_dof: Array
    time_scales: Array
    deviance: float = inf
    has_converged: bool = False
    is_misspecified: bool = False
    effect_variances: Array = field(default_factory=lambda: np.zeros(0))
    effect_dof: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def model(self) -> ParametricModel:
        return self.trajectory.dynamics.model

    @property
    def values(self) -> Array:
        return self.trajectory.values

    @property
    def has_force(self) -> bool:
        return bool(self.intensities.any())

    @property
    def score(self) -> float:
        """The deviance plus the priors of the noise model and the force, but not of the terms."""
        force_penalty = self.has_force * (FORCE_PENALTY + 2 * len(self.intensities))
        return self.deviance + force_penalty + sum(noise.penalty for noise in self.noise_models)

    @property
    def sample_count(self) -> int:
        return self.trajectory.mesh.series.sample_count

    @property
    def right_sides(self) -> Column:
        return self.trajectory.dynamics.rhs

    @property
    def sample_dof(self) -> int:
        """The number of samples, less that of the initial values of all runs."""
        mesh, free_count = self.trajectory.mesh, len(self.trajectory.dynamics.free_components)
        return mesh.series.sample_count - free_count * int(mesh.is_first.sum())

    @cached_property
    def overdispersions(self) -> Array:
        """For each field, the residuals' variance over the known one, or 1 if they agree."""
        sample_count = self.trajectory.mesh.series.sample_count
        spare_fraction = (self.sample_dof - len(self.values)) / sample_count
        ratios = np.ones(len(self.noise_models))
        for index, innovations in enumerate(self.compute_innovations()):
            dof = max(len(innovations) * spare_fraction - self.force_dof[index], 1)
            is_tested, chi_square = (
                not self.noise_models[index].has_free_sigma,
                innovations @ innovations,
            )
            if is_tested and chdtrc(dof, chi_square) < _DISPERSION_LEVEL:
                ratios[index] = chi_square / dof
        return ratios

    @cached_property
    def temperature(self) -> float:
        """The factor by which the likelihood overstates the evidence under a discrepancy.

        It takes the force and the innovations as white. If either is smooth, it holds fewer
        independent values than it has degrees of freedom, and the factor is the ratio of the two.
        Without a force, it is the factor by which the residuals exceed a known variance.
        """
        trajectory = self.trajectory
        if not (self.has_force or self.is_misspecified):
            return float(self.overdispersions.max())
        has_step = trajectory.mesh.steps > 0
        forces = trajectory.defects[has_step][:, trajectory.dynamics.highest].T
        forces = forces / np.sqrt(trajectory.mesh.steps[has_step])
        innovations = self.compute_innovations()
        ratios = (
            sum(dofs) / (sum(map(min, dofs, map(_count_independent_values, series))) + 1e-300)
            for series, dofs in ((forces, self.force_dof), (innovations, [*map(len, innovations)]))
        )
        return float(max(1.0, *ratios))

    @property
    def has_fast_force(self) -> bool:
        """True if some force varies as fast as noise may, in under half the signal's time scale."""
        duration = self.trajectory.mesh.elapsed[-1]
        return bool((self.force_dof > 2 * duration / self.time_scales).any())

    @property
    def noise_persistence(self) -> float:
        """The longest correlation time of the noise, as a fraction of its limit."""
        pairs = zip(self.noise_models, self.max_correlations, strict=True)
        firsts = [(c, limit) for noise, limit in pairs for c in noise.correlations[:1] if c > 0]
        return max((log(limit) / log(c) for c, limit in firsts), default=0.0)

    @cached_property
    def max_correlations(self) -> Array:
        """For each field, the correlation of consecutive samples from which noise is misfit.

        Noise decorrelates in under half the time in which the signal changes, and in under half
        the model's response time, since the response to a random force would look the same.
        """
        intervals = np.array([noise.samples.median_interval for noise in self.noise_models])
        rates = np.maximum(1 / self.time_scales, self.trajectory.estimate_response_rate())
        return np.asarray(np.exp(-2 * intervals * rates)).clip(1e-9, 1 - 1e-9)

    def average_rates(self, increments: Array, with_hidden: bool = False) -> Array:
        """[node, equation, ...]: smooth the rates of `increments` [node, component, ...] in time.

        Only the component whose rate an equation gives is used. The window spans a few of the
        field's time scales, and is smooth enough to remove the derivatives of faster noise.
        """
        mesh, dynamics, averages = self.trajectory.mesh, self.trajectory.dynamics, []
        widths = chain(self.time_scales, repeat(self.time_scales.min()))
        components = dynamics.equation_components if with_hidden else dynamics.highest
        for component, width in zip(components, widths, strict=False):
            taper = np.sin(np.pi / 2 * (mesh.edge_distances / width).clip(max=1)) ** 2
            sums = (increments[:, component].T * taper).T
            for _ in range(1 + dynamics.layout[component][1]):
                totals = np.cumsum(sums, axis=0)
                rates = (totals - mesh.delay_values(totals, width)) / width
                sums = (rates.T * mesh.steps).T
            averages.append(rates)
        return np.stack(averages, axis=1)

    @cached_property
    def scales(self) -> Array:
        """For each component, its field's scale over the sampling interval to its order.

        That of a hidden state is its largest magnitude, and that of a random effect is 1.
        """
        fields, layout = self.trajectory.mesh.series.fields, self.trajectory.dynamics.layout
        scales = np.ones(len(self.trajectory.dynamics.symbols))
        for component, (index, order) in enumerate(layout):
            if index in fields:
                scales[component] = fields[index].scale / fields[index].median_interval ** order
            else:
                scales[component] = abs(self.trajectory.states[:, component]).max() or 1.0
        return scales

    @cached_property
    def variances(self) -> Array:
        """[node, component]: the variance of each defect, and the prior's at the first nodes.

        The force acts on the highest derivative of each measured field. Each integration adds the
        factor h^2/12. Hidden states follow their equations exactly.
        """
        dynamics, mesh = self.trajectory.dynamics, self.trajectory.mesh
        steps, orders = mesh.steps[:, None], [*dynamics.orders.values()]
        depths = np.array([order - 1 - k for order in orders for k in range(order)])
        variances, priors = np.zeros(self.trajectory.states.shape), np.zeros(len(self.scales))
        variances[:, : len(depths)] = (
            np.repeat(self.intensities, orders) * steps * (steps**2 / 12) ** depths
        )
        free = dynamics.free_components
        priors[free] = (PRIOR_WIDTH * self.scales[free]) ** 2
        priors[len(dynamics.layout) :] = self.effect_variances
        variances[mesh.is_first] = priors
        return variances

    def remove_force(self) -> "ModelFit":
        """Return this fit with zero intensities, as the start of an exact solution."""
        return replace(self, intensities=0 * self.intensities, force_dof=0 * self.force_dof)

    def build_system(self) -> SaddlePointSystem:
        return SaddlePointSystem(self.trajectory, self.noise_models, self.variances, self.scales)

    def compute_innovations(self, trajectory: Trajectory | None = None) -> list[Array]:
        """Return each field's whitened residuals, for the states of `trajectory` or of this fit."""
        pairs = zip(
            self.noise_models, (trajectory or self.trajectory).get_fitted_values(), strict=True
        )
        return [noise.whiten(noise.standardize(fitted)[0]) for noise, fitted in pairs]

    def sum_squared_innovations(self, trajectory: Trajectory) -> float:
        return sum(float(x @ x) for x in self.compute_innovations(trajectory))

    def linearize(self, tangents: Array) -> Array:
        """Return an upper triangle R such that |R [*c, 1]|^2 is the objective after a change c.

        `tangents` [node, component, column] are the derivatives of the defects by c. The states
        are profiled out, so R'R is the Gram matrix of -2 log likelihood about this fit.
        """
        with np.errstate(all="ignore"):
            rows = self.build_system().solve(self.trajectory.constraints, tangents).rows
        padding = np.zeros((max(0, rows.shape[1] - len(rows)), rows.shape[1]))
        return np.asarray(np.linalg.qr(np.vstack([np.roll(rows, -1, axis=1), padding]), mode="r"))

    def linearize_terms(self, constant_count: int, columns: Sequence[Column]) -> Array:
        tangents = self.trajectory.tangents[..., :constant_count]
        return self.linearize(np.dstack([tangents, self.trajectory.differentiate(columns)]))

    def describe_method(self) -> str:
        noise_notes = (
            f" The noise of {name} is {noise.describe()}."
            for name, noise in zip(self.measure_ranges(), self.noise_models, strict=True)
        )
        samples = counted(self.sample_count, "sample")
        return f"The states and their equations were fitted together to the {samples}." + "".join(
            noise_notes
        )

    def measure_ranges(self) -> dict[str, tuple[float, float]]:
        pairs = zip(self.model.fields, self.trajectory.get_fitted_values(), strict=False)
        return {
            self.model.jet.dependent[k].name: (float(x.min()), float(x.max())) for k, x in pairs
        }


def _count_independent_values(series: Array) -> float:
    """Return 4 (sum P)^2 / sum P^2 of the periodogram P, which is the length for white noise."""
    powers = abs(np.fft.rfft(series / (abs(series).max() + 1e-300))) ** 2
    return float(4 * powers.sum() ** 2 / (powers @ powers + 1e-300))
