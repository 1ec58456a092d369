"""Maximum likelihood for ODEs, with the states and the constants fitted together.

The states at the nodes of a mesh are unknowns, and the equations tie them by collocation. They are
integrated out by Laplace's approximation, so every model gives a density of the same samples.

Each model is fitted twice. First a white random force is added to each equation, with an intensity
that maximises the likelihood. That fit converges from rough starts, also for chaos and for many
periods. Then the force is removed, and the noise model is selected. The fit with the better score
is returned, so a force that remains measures the model's discrepancy. See docs/method.md.
"""

from dataclasses import replace
from math import inf

import numpy as np
from numpy.linalg import LinAlgError

from .._features.bases import Array
from .._regression.nonlinear.model import ParametricModel
from .dynamics import Dynamics
from .gauss_newton import take_step
from .least_squares import solve_bounded
from .mesh import Mesh
from .model_fit import ModelFit
from .noise import select_noise_model
from .optimization import MAX_ITERATIONS, FamiliesByField, optimize_fit
from .smoothing import interpolate_field, smooth_field
from .trajectory import Trajectory

_MAX_PERSISTENCE = 0.4  # of noise without a force; slower noise is what a force would cause
_FIT_COUNTS = (5, 30)  # in one search: the fewest and the most
_MAX_FITTED_SAMPLES = 60_000  # summed over the fits of one search
_MAX_REFINEMENTS = 3
_MAX_SPLITS = 8  # of one interval in one refinement
_MIN_NODE_LIMIT = 3000  # a third of that with delays, which lose the banded solver
_MAX_NODES_PER_TIME = 3


class CollocationEstimator:
    """Fits models to the series of `mesh`. `families` lists the noise families of each field.

    A field with a single family starts with that one, and any other with constant noise.
    """

    def __init__(self, mesh: Mesh, families: FamiliesByField) -> None:
        self.series, self._families, self.mesh = mesh.series, families, mesh
        self._smoothed: dict[tuple[int, int], ModelFit] = {}

    @property
    def max_fits(self) -> int:
        return int(np.clip(_MAX_FITTED_SAMPLES // self.series.sample_count, *_FIT_COUNTS))

    @np.errstate(all="ignore")
    def build_start(self, model: ParametricModel, interpolate: bool = False) -> ModelFit:
        """Return states for `model` from the samples alone, with zero for its constants.

        The states are a smoothing spline or, if `interpolate` is true, pass through the samples.
        That serves samples so far apart that a smoother takes the signal for noise. Hidden states
        are zero.
        """
        dynamics, states, noise_models = Dynamics(model), [], []
        for field, order in dynamics.orders.items():
            if (key := (field, order + 1)) not in self._smoothed:
                self._smoothed[key] = smooth_field(self.mesh, model.jet, *key)
            smoothed = self._smoothed[key]
            (noise,), field_states = smoothed.noise_models, smoothed.trajectory.states[:, :order]
            if (family := self._families[field][0]) != "constant":
                noise = replace(noise, family=family, floor=0.1 * (family == "proportional"))
                noise = noise.refit(noise.fitted, smoothed.force_dof[0])
            if interpolate:
                noise = replace(noise, sigma=max(noise.sigma / 10, noise.min_sigma))
                field_states = interpolate_field(self.mesh, field, order)
            states.append(field_states)
            noise_models.append(noise)
        values, zeros = np.zeros(len(model.constants)), np.zeros(len(noise_models))
        all_states = np.zeros((len(self.mesh.times), len(dynamics.symbols)))
        all_states[:, : sum(dynamics.orders.values())] = np.hstack(states)
        trajectory = Trajectory(dynamics, self.mesh, all_states, values)
        time_scales = np.array([self.mesh.measure_time_scale(x[:, 0]) for x in states])
        variances = np.array([spread**2 for _, spread in model.random_effects])
        return ModelFit(
            trajectory, tuple(noise_models), zeros, zeros, time_scales, effect_variances=variances
        )

    @np.errstate(all="ignore")
    def select_noise_models(self, start: ModelFit) -> ModelFit:
        """Return `start` with the family of independent noise that its residuals suggest.

        Under random effects the residuals of a start show the runs' differences instead.
        """
        if start.model.random_effects:
            return start
        pairs = zip(
            start.model.fields,
            start.noise_models,
            start.trajectory.get_fitted_values(),
            strict=False,
        )
        selected = (
            select_noise_model(noise, x, 0, self._families[k], 0, 0) for k, noise, x in pairs
        )
        return replace(
            start, noise_models=tuple(replace(x, is_outlier=x.is_outlier & False) for x in selected)
        )

    @np.errstate(all="ignore")
    def fit_model(
        self, model: ParametricModel, values: Array, start: ModelFit, max_score: float = inf
    ) -> ModelFit:
        """Fit `model` from the constants `values` and the states of `start`.

        The linear constants of explicit equations need no starting values. The iteration stops
        early if the score cannot reach `max_score`. A fit that fails has an infinite deviance.
        """
        best = initial = _initialize_fit(model, values, start)
        try:
            best = forced = optimize_fit(initial, max_score)
            for _ in range(_MAX_REFINEMENTS):
                if not forced.has_converged or (refined := self._refine_mesh(forced)) is forced:
                    break
                best = forced = optimize_fit(refined, max_score)
            exact = optimize_fit(
                forced.remove_force(), min(max_score, forced.score), self._families
            )
            is_valid = exact.has_converged and exact.noise_persistence < 1
            if (
                is_valid
                and exact.score <= forced.score
                and exact.noise_persistence < _MAX_PERSISTENCE
            ):
                best = exact

            # The force is fitted again under other noise models: those that were selected without
            # it, or else correlated ones if it has been following fast noise.
            pairs = zip(exact.noise_models, forced.noise_models, strict=True)
            if is_valid and any(new.kind != old.kind for new, old in pairs):
                other = replace(forced, noise_models=exact.noise_models)
                other = _initialize_fit(model, forced.values, other)
                other = optimize_fit(other, min(max_score, best.score))
            elif best is forced and forced.has_fast_force:
                fields = zip(model.fields, forced.noise_models, strict=False)
                families = {field: (noise.family,) for field, noise in fields}
                other = optimize_fit(initial, min(max_score, best.score), families)
            else:
                return best
            return other if other.score < best.score and other.noise_persistence < 1 else best
        except LinAlgError:
            return best

    @np.errstate(all="ignore")
    def fit_solution(self, forced: ModelFit) -> ModelFit | None:
        """Return the exact solution that comes closest to the samples, if the iteration finds it.

        Its noise is independent, and of the first family that each field allows.
        """
        pairs = zip(forced.model.fields, forced.noise_models, strict=False)
        noise_models = tuple(
            replace(noise, family=self._families[field][0], floor=0.1, correlations=()).refit(
                noise.fitted, 0
            )
            for field, noise in pairs
        )
        try:
            exact = optimize_fit(replace(forced.remove_force(), noise_models=noise_models))
        except LinAlgError:
            return None
        return replace(exact, is_misspecified=True) if exact.has_converged else None

    @np.errstate(all="ignore")
    def fit_profile(self, fit: ModelFit, values: Array, fixed_index: int) -> tuple[float, ModelFit]:
        """Minimise the objective from `values`, with the constant at `fixed_index` held.

        The noise models and the intensities stay those of `fit`. Returns the objective, which is
        infinite on failure, and the new fit.
        """
        start, is_free = fit.trajectory, np.arange(len(values)) != fixed_index
        fit = replace(fit, trajectory=Trajectory(start.dynamics, start.mesh, start.states, values))
        try:
            for _ in range(MAX_ITERATIONS // 2):
                step = take_step(fit, is_free)
                fit = replace(fit, trajectory=step.trajectory)
                if step.has_converged or not step.length:
                    break
        except LinAlgError:
            return inf, fit
        return step.objective, fit

    def _refine_mesh(self, fit: ModelFit) -> ModelFit:
        """Split the intervals whose truncation errors could add up to a standard error."""
        trajectory, mesh = fit.trajectory, fit.trajectory.mesh
        dynamics, relative_errors = trajectory.dynamics, []
        standard_errors = fit.scales.copy()
        for index, noise in enumerate(fit.noise_models):
            error = float(np.square(noise.standardize(noise.fitted)[1]).sum()) ** -0.5
            relative_errors.append(error / abs(noise.samples.values).max())
            first, last = dynamics.observed[index], dynamics.highest[index]
            standard_errors[first : last + 1] = error / fit.time_scales[index] ** np.arange(
                last + 1 - first
            )
        standard_errors[dynamics.highest[-1] + 1 :] *= min(relative_errors)
        standard_errors[dynamics.outputs] = inf
        tolerances = np.outer(mesh.steps / mesh.mean_duration, standard_errors)
        tolerances += 0.1 * np.sqrt(fit.variances)
        ratios = np.nan_to_num(trajectory.estimate_truncation_error() / tolerances).max(axis=1)
        splits = np.ceil(ratios**0.25).clip(1, _MAX_SPLITS) - 1
        node_limit = max(
            _MIN_NODE_LIMIT // (3 if dynamics.delays else 1),
            _MAX_NODES_PER_TIME * len(self.mesh.times),
        )
        splits = np.round(splits * min(1, (node_limit - len(splits)) / max(splits.sum(), 1)))
        if splits.max() <= 0:
            return fit
        return replace(fit, trajectory=trajectory.subdivide(1 + splits.astype(np.intp)))


def _initialize_fit(model: ParametricModel, values: Array, start: ModelFit) -> ModelFit:
    """Regress the linear constants on the states of `start`, and size each force to the rest."""
    mesh, dynamics, states = start.trajectory.mesh, Dynamics(model), start.trajectory.states
    trajectory = Trajectory(dynamics, mesh, states, values)
    rows = start.average_rates(np.dstack([trajectory.defects, trajectory.tangents]), True)
    rows *= np.outer(np.sqrt(mesh.steps), 1 / start.scales[dynamics.equation_components])[..., None]
    # The constants that gave the hidden states are kept, unless they are still to be found.
    is_regressed = model.is_linear & (
        (values == 0) | (not model.is_partially_observed and mesh.response_rates is None)
    )
    if dynamics.is_explicit and np.isfinite(rows).all():
        change = solve_bounded(
            rows.reshape(-1, 1 + len(values)), values, model.bounds, is_regressed
        )
        trajectory = Trajectory(dynamics, mesh, states, values + change)
    forces = start.average_rates(trajectory.defects)
    intensities = mesh.steps @ forces**2 / mesh.elapsed[-1] * start.time_scales
    for index, order in enumerate(dynamics.orders.values()):
        # This gives the force about five degrees of freedom a run, even if the start fits well.
        noise = start.noise_models[index]
        sigma = noise.slow_sigma / start.time_scales[index] ** (order - 1)
        intensities[index] += noise.samples.median_interval * (10 * sigma / mesh.mean_duration) ** 2
    return replace(
        start,
        trajectory=trajectory,
        intensities=intensities,
        force_dof=0 * intensities,
        deviance=inf,
        has_converged=False,
    )
