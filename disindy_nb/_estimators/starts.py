"""Starting values for a model whose states are not all measured.

Constants are drawn by dimensional analysis, and the model is integrated for all draws at once on a
coarse mesh. Measured states are pulled towards their samples, so that an oscillation stays in
phase. The best draws descend by Levenberg-Marquardt. Collocation then refines the distinct minima.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import sympy
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from .._features.bases import Array
from .._regression.nonlinear.model import ParametricModel, Unknown
from .._regression.nonlinear.scales import Sampler, draw_constants, move_within_bounds
from .integration import Integrator
from .mesh import GRADING_LEVELS, Mesh
from .model_fit import ModelFit
from .series import IndexArray, Mask
from .smoothing import interpolate_field
from .trajectory import Trajectory

_DRAW_COUNT = 768
_RATE_COUNT = 4
_DESCENT_STAGES = ((48, 6), (20, 8), (8, 25))  # so many best starts take so many steps
_MAX_POSITIONS = 150  # coarse nodes of one run
_MAX_NODES = 400  # of all runs
_MIN_POSITIONS = 40
_MAX_LOG_STEP = 2.0
_DIFFERENCE = 1e-6
_SAME_MINIMUM = 0.05  # relative distance
_CLOSE_COST = 1.3  # ratio to the best cost within which the coarse mesh cannot rank two minima
_SAME_COST = 0.995
_MAX_MINIMA = 3
_STALLED_STEPS = 5


class StartSearch:
    """Searches constants for the model of `smoothed`, which has the smoothed samples."""

    def __init__(self, smoothed: ModelFit) -> None:
        self._smoothed, self._model = smoothed, smoothed.model
        self._dynamics, full_mesh = smoothed.trajectory.dynamics, smoothed.trajectory.mesh
        self._random, self._is_pulled = np.random.default_rng(0), True
        self._least_costs = {True: np.inf, False: np.inf}
        self._is_free = np.less(*self._model.bounds)
        sample_counts = np.array(
            [
                np.bincount(x, minlength=len(full_mesh.times))
                for x in full_mesh.sample_nodes.values()
            ]
        )
        self._nodes, stride = self._coarsen_mesh(sample_counts.any(axis=0))
        self._mesh = full_mesh.select_nodes(self._nodes)
        self._full_targets = smoothed.trajectory.states.copy()
        self._is_sampled = np.zeros((len(full_mesh.times), len(sample_counts)), bool)
        for index, field in enumerate(self._dynamics.orders):
            means = interpolate_field(full_mesh, field, 1, 1)[:, 0]
            # Kept samples stand for their neighbours too, unless a run or an event lies between.
            is_same = maximum_filter1d(full_mesh.segment_bounds[0], stride) == minimum_filter1d(
                full_mesh.segment_bounds[0], stride
            )
            means = np.where(is_same, uniform_filter1d(means, stride), means)
            self._full_targets[:, self._dynamics.observed[index]] = means
            self._is_sampled[full_mesh.sample_nodes[field], index] = True
        if stride > 1:
            self._is_sampled[:] = sample_counts.any(axis=0)[:, None]
        self._targets = self._full_targets[self._nodes]
        self._gains = self._compute_gains(self._mesh, self._is_sampled[self._nodes])
        self._weights = self._compute_weights()

    def generate_starts(self, is_given: bool, is_pulled: bool) -> Iterator[ModelFit]:
        """Yield a start for each of the best minima, if they are lower than those of earlier calls.

        If `is_given`, the user's starts are kept. Unless `is_pulled`, the states ignore the
        samples, which suits a record that starts below its noise.
        """
        self._is_pulled = is_pulled
        self._gains = self._compute_gains(self._mesh, self._is_sampled[self._nodes])
        draws = self._draw_values(is_given)
        costs = np.square(self._compute_residuals(draws[:, None])).sum(axis=(1, 2))
        values = draws[np.argsort(costs, kind="stable")]
        # A constant keeps its sign, unless its draw has some negative constant already.
        asinh_scales = (
            abs(values) * np.where((values < 0).any(axis=1, keepdims=True), 0.3, 1e-9) + 1e-300
        )
        asinh_scales[values == 0] = np.median(abs(self._draw_values(False)), axis=0)[
            np.nonzero(values == 0)[1]
        ]
        for stage, (count, step_count) in enumerate(_DESCENT_STAGES):
            values, asinh_scales = values[:count], asinh_scales[:count]
            if stage == len(_DESCENT_STAGES) - 1:
                swapped = self._swap_constants(values[0])
                values, asinh_scales = (
                    np.vstack([values, swapped]),
                    np.vstack([asinh_scales, 1e-9 * abs(swapped) + 1e-300]),
                )
            values, costs = self._descend(values, asinh_scales, step_count)
            # Among equal minima, such as mirror images, the one with the fewest signs comes first.
            order = np.argsort(costs * 1.02 ** (values < 0).sum(axis=1), kind="stable")
            values, asinh_scales, costs = values[order], asinh_scales[order], costs[order]
        minima: list[Array] = []
        is_close = (costs <= _CLOSE_COST * costs[0]) & (
            costs < _SAME_COST * self._least_costs[is_pulled]
        )
        self._least_costs[is_pulled] = min(self._least_costs[is_pulled], costs[0])
        # An exchange of two constants comes before any other point of a flat valley.
        distances = abs(
            np.sort(np.log(abs(values) + 1e-300)) - np.sort(np.log(abs(values[0]) + 1e-300))
        )
        order = np.argsort(distances.max(axis=1) > _SAME_MINIMUM, kind="stable")
        for row in values[order][is_close[order]]:
            if not any(np.allclose(abs(row), abs(other), _SAME_MINIMUM, 0) for other in minima):
                minima.append(row)
        count = _MAX_MINIMA - (np.ptp(costs[: len(minima) + 1]) < (1 - _SAME_COST) * costs[0])
        yield from map(self.build_start, map(self._fill_other_runs, minima[:count]))

    def build_start(self, values: Array) -> ModelFit:
        """Return the states that the constants `values` give on the full mesh."""
        mesh, dynamics = self._smoothed.trajectory.mesh, self._dynamics
        gains = self._compute_gains(mesh, self._is_sampled)
        states = Integrator(dynamics, mesh, values[None, None]).integrate(self._full_targets, gains)
        states = np.nan_to_num(states[:, 0, :, 0], posinf=0, neginf=0)
        states += gains * (self._full_targets - states)
        with np.errstate(all="ignore"):
            radii = Trajectory(dynamics, mesh, states, values).compute_spectral_radii()
        mesh = replace(mesh, response_rates=np.maximum(radii, radii[mesh.previous]))
        return replace(self._smoothed, trajectory=Trajectory(dynamics, mesh, states, values))

    def _coarsen_mesh(self, is_sampled: Mask) -> tuple[IndexArray, int]:
        """Return about four nodes for each time scale, from the start of a few of the runs.

        They include every sample of some odd stride, which is returned too.
        """
        mesh, max_step = self._smoothed.trajectory.mesh, self._smoothed.time_scales.min() / 4
        starts, interval = (
            np.flatnonzero(mesh.is_first),
            np.median(np.diff(mesh.elapsed[is_sampled])),
        )
        max_stride = min(
            max_step / (interval + 1e-300), is_sampled.sum() / len(starts) / _MIN_POSITIONS
        )
        stride = 1 + 2 * int(max(0, float(max_stride) - 1) / 2)
        is_kept = is_sampled & (np.cumsum(is_sampled) % stride == 0)
        is_kept |= ~is_sampled & (
            np.diff(mesh.elapsed // min(max_step, mesh.mean_duration / _MIN_POSITIONS), prepend=0)
            > 0
        )
        positions = np.arange(len(mesh.times)) - mesh.segment_bounds[0]
        is_kept |= np.roll(positions == 0, -1) | (
            (positions <= GRADING_LEVELS) & (positions % 2 == 0)
        )
        kept_counts = np.cumsum(is_kept)
        is_kept &= kept_counts - kept_counts[mesh.run_starts] < _MAX_POSITIONS
        run_count = max(1, min(len(starts), int(_MAX_NODES * len(starts) / is_kept.sum())))
        chosen = starts[np.linspace(0, len(starts) - 1, run_count).round().astype(int)]
        return np.flatnonzero(is_kept & np.isin(mesh.run_starts, chosen)), stride

    def _compute_gains(self, mesh: Mesh, is_sampled: Mask) -> Array:
        """[node, component]: pull each measured state to its samples within about a time scale."""
        gains = np.zeros((len(mesh.times), len(self._dynamics.symbols)))
        for index, component in enumerate(self._dynamics.observed):
            nodes = np.flatnonzero(is_sampled[:, index])
            intervals = np.diff(mesh.elapsed[nodes], prepend=0)
            gains[nodes, component] = (intervals / self._smoothed.time_scales[index]).clip(max=0.5)
        gains[:, self._dynamics.outputs] = 0
        return gains * self._is_pulled

    def _compute_weights(self) -> Array:
        """[node, field]: between constant and proportional noise, so small values count too."""
        values = self._targets[:, self._dynamics.observed]
        sigmas = np.array([noise.slow_sigma for noise in self._smoothed.noise_models])
        floors = np.maximum(np.quantile(abs(values), 0.3, axis=0), 1e-6 * abs(values).max(axis=0))
        is_positive = (values >= 0).all(axis=0)
        floors = np.where(is_positive, floors, np.maximum(abs(values).max(axis=0), sigmas))
        weights = self._is_sampled[self._nodes] / np.hypot(values, floors + 1e-300)
        variances = np.square(weights * (values - values.mean(axis=0))).sum(axis=0)
        return np.asarray(
            weights / np.sqrt(variances / (weights > 0).sum(axis=0).clip(min=1) + 1e-12).clip(max=1)
        )

    def _compute_residuals(self, values: Array) -> Array:
        """[copy, residual, variant] for `values` [copy, variant, constant], compressed if large."""
        observed = self._dynamics.observed
        states = Integrator(self._dynamics, self._mesh, values).integrate(
            self._targets, self._gains
        )
        nodes, fields = np.nonzero(self._weights)
        components = np.array(observed)[fields]
        with np.errstate(all="ignore"):
            residuals = states[nodes, :, components] - self._targets[nodes, components, None, None]
            residuals = np.arcsinh(residuals * self._weights[nodes, fields, None, None])
        return np.nan_to_num(residuals, nan=1e3, posinf=1e3, neginf=1e3).swapaxes(0, 1)

    def _descend(self, values: Array, asinh_scales: Array, step_count: int) -> tuple[Array, Array]:
        """Minimise in asinh(value/scale), which is logarithmic in values far above their scale."""
        runs = {None, *self._mesh.runs.tolist()}
        is_used = np.array([constant.run in runs for constant in self._model.constants])
        free = np.flatnonzero(self._is_free & is_used)
        offsets = _DIFFERENCE * np.eye(len(is_used) + 1, len(is_used), -1)[[0, *(free + 1)]]
        (low, high), identity = (
            (np.arcsinh(x / asinh_scales) for x in self._model.bounds),
            np.eye(len(free)),
        )
        points = trials = np.arcsinh(values / asinh_scales)
        costs, dampings = np.full(len(values), np.inf), np.full(len(values), 1.0)
        grams = np.zeros((len(values), 1 + len(free), 1 + len(free)))
        history = []
        for _ in range(1 + step_count):
            table = self._compute_residuals(
                asinh_scales[:, None] * np.sinh(trials[:, None] + offsets)
            )
            table[..., 1:] = ((table[..., 1:] - table[..., :1]) / _DIFFERENCE).clip(-1e4, 1e4)
            new_grams = table.swapaxes(1, 2) @ table
            is_better = new_grams[:, 0, 0] < costs
            points = np.where(is_better[:, None], trials, points)
            grams[is_better], dampings = (
                new_grams[is_better],
                dampings * np.where(is_better, 0.15, 8),
            )
            costs = grams[:, 0, 0].copy()
            history.append(costs)
            is_stalled = costs > _SAME_COST * history[-_STALLED_STEPS:][0]
            if len(history) > _STALLED_STEPS and is_stalled[costs <= 10 * costs.min()].all():
                break
            matrices = grams[:, 1:, 1:] + (0.1 * dampings * costs + 1e-12)[:, None, None] * identity
            steps = -np.matvec(np.linalg.pinv(matrices, hermitian=True), grams[:, 1:, 0])
            steps /= (abs(steps).max(axis=1, keepdims=True, initial=0) / _MAX_LOG_STEP).clip(min=1)
            trials = points.copy()
            trials[:, free] += steps
            trials = trials.clip(low, high)
        return (asinh_scales * np.sinh(points)).clip(*self._model.bounds), costs

    def _swap_constants(self, values: Array) -> Array:
        """Return `values` with the pairs of shared constants exchanged that are closest in size."""
        shared = [
            k for k, c in enumerate(self._model.constants) if c.run is None and self._is_free[k]
        ]
        logs = np.log(abs(values) + 1e-300)
        pairs = sorted(combinations(shared, 2), key=lambda pair: np.ptp(logs[[*pair]]))
        swapped = np.tile(values, (len(pairs), 1))
        for row, (first, second) in zip(swapped, pairs, strict=True):
            row[[first, second]] = row[[second, first]]
        return swapped[: 2 * _DESCENT_STAGES[-1][0]].clip(*self._model.bounds)

    def _fill_other_runs(self, values: Array) -> Array:
        """Give the runs that the coarse mesh omits the constants of its first run."""
        model, runs, values = self._model, self._mesh.runs.tolist(), values.copy()
        for run in set(model.runs) - {None, *runs}:
            indices = np.array(model.places(run))
            is_free = self._is_free[indices]
            values[indices[is_free]] = values[model.places(runs[0])][is_free]
        return values

    def _draw_values(self, is_given: bool) -> Array:
        """[draw, constant]. Most draws are positive, as rates and amounts are."""
        model, random = self._model, self._random
        # Times that are spaced over decades call for rates over as many.
        intervals = np.concatenate(
            [x.intervals[x.intervals > 0] for x in self._mesh.series.fields.values()]
        )
        slowest = 1 / float(np.median(self._smoothed.time_scales))
        rates = np.geomspace(
            slowest, max(slowest, 0.003 / intervals.min(initial=np.inf)), _RATE_COUNT
        )
        draws = np.vstack(
            [
                draw_constants(
                    *_pose_balances(self._smoothed, rate),
                    _DRAW_COUNT // _RATE_COUNT * int(count),
                    random,
                )
                for rate, count in zip(*np.unique(rates, return_counts=True), strict=True)
            ]
        )
        draws = draws[:, [model.symbols.index(constant.symbol) for constant in model.constants]]
        draws *= np.exp(
            random.choice([0, 0, 1, 3], (len(draws), 1)) * random.normal(size=draws.shape)
        )
        draws = np.where(random.random((len(draws), 1)) < 0.7, abs(draws), draws)
        draws = move_within_bounds(draws, *model.bounds, random)
        for index, constant in enumerate(model.constants):
            if constant.start is not None and (is_given or not self._is_free[index]):
                draws[:, index] = constant.start
        return draws


def _pose_balances(
    smoothed: ModelFit, typical_rate: float
) -> tuple[ParametricModel, Sampler, float]:
    """Return equations whose terms should be of like size, with hidden states as constants."""
    trajectory, model = smoothed.trajectory, smoothed.model
    dynamics, jet = trajectory.dynamics, model.jet
    rate = sympy.Float(typical_rate)
    hidden = {
        symbol: jet.dependent[field] * rate**order
        for symbol, (field, order) in zip(dynamics.symbols, dynamics.layout, strict=False)
        if field in model.hidden
    }
    simplified = hidden | dict.fromkeys(dynamics.steps, sympy.S.One)
    simplified |= dict.fromkeys(dynamics.symbols[len(dynamics.layout) :], sympy.S.Zero)
    simplified |= {d.symbol: hidden.get(d.variable, d.variable) for d in dynamics.delays}
    balances = [
        (dynamics.symbols[component] * (1 if component in dynamics.outputs else rate), rhs)
        for component, rhs in zip(dynamics.equation_components, dynamics.rhs, strict=True)
    ]
    balances += [(dynamics.symbols[k], value) for k, value in dynamics.initial_values.items()]
    balances += [(event.state, sympy.Float(event.amount)) for event in model.events[:1]]
    balances += [(1 / rate, delay.lag) for delay in dynamics.delays]
    balances += [(d.variable, symbol) for d in dynamics.delays for symbol in d.history]
    balances += [(argument, sympy.S.Zero) for argument in dynamics.steps.values()]

    def simplify_side(side: sympy.Expr) -> sympy.Expr:
        side = side.xreplace(simplified).replace(sympy.Max, sympy.Add).replace(sympy.Min, sympy.Add)
        return side.replace(sympy.sign, lambda _: sympy.S.One)

    leads, sides = zip(*(map(simplify_side, pair) for pair in balances), strict=True)
    symbols = (*model.symbols, *(jet.dependent[field] for field in model.hidden))
    equations = ParametricModel(jet, (), leads, sides, tuple(map(Unknown, symbols)))
    wave_count = float(trajectory.mesh.mean_duration * rate)
    return equations, trajectory.evaluate, wave_count
