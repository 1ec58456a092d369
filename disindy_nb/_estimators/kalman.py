"""Maximum likelihood for equations with a white random force, from a filter's innovations.

Each innovation e of variance S adds e^2/S + log(2 pi S) to the deviance. Fisher scoring minimises
the sum, as least squares on the two rows e/sqrt(S) and (1 - e^2/S)/sqrt(2). Their derivatives are
de/sqrt(S) and d log(S)/sqrt(2). The noise variance and the exposure of each field are fitted with
the constants. See docs/method.md.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from math import inf, pi
from typing import Any

import numpy as np
import sympy
from numpy.linalg import LinAlgError

from .._features.bases import Array
from .._features.plan import Column
from .._regression.nonlinear.model import ParametricModel, slope
from .._regression.nonlinear.scales import draw_constants, move_within_bounds
from .._symbolic.evaluate import evaluator
from .dynamics import Dynamics
from .gauss_newton import TOLERANCE
from .least_squares import project_out, solve_bounded
from .mesh import Mesh
from .model_fit import FORCE_PENALTY, PRIOR_WIDTH
from .moment_filter import FilterInput, MomentFilter, Parameters, Segments, cut_segments
from .smoothing import interpolate_field

_MAX_ITERATIONS = 15
_MAX_FITS = 24  # in one search
_BURN_IN = (6, 20)  # samples: the fewest and the most
_MAX_PHASE = 0.55  # the fastest rate times one Runge-Kutta step
_MAX_SUBSTEPS = 6
_BATCH_SIZE = 20_000  # variants times segments
_PROBE_COUNT = 400  # nodes at which terms are compared
_DIFFERENCE = 1e-6
_RANK_TOLERANCE = 1e-5  # above the error of the differences
_MAX_NEGATIVE_FRACTION = 0.05  # of the probes, which noise can move out of the domain
_DRAW_COUNT = 96
_DRAW_SEGMENTS = 32


@dataclass(frozen=True, eq=False)
class KalmanFit:
    """The constants `values` of a model, with its fields' noise variances and exposures."""

    estimator: "KalmanEstimator"
    dynamics: Dynamics
    values: Array
    noise_variances: Array
    exposures: Array
    deviance: float = inf
    has_converged: bool = False
    temperature: float = 1.0

    @property
    def model(self) -> ParametricModel:
        return self.dynamics.model

    @property
    def score(self) -> float:
        return self.deviance + FORCE_PENALTY

    @property
    def sample_count(self) -> int:
        return self.estimator.mesh.series.sample_count

    @property
    def sample_dof(self) -> int:
        run_count = int(self.estimator.mesh.is_first.sum())
        return self.sample_count - len(self.dynamics.symbols) * run_count

    @property
    def right_sides(self) -> Column:
        return self.dynamics.rhs

    @property
    def parameters(self) -> Array:
        return np.concatenate([self.values, self.noise_variances, self.exposures])

    @cached_property
    def innovations(self) -> Array:
        """[field, node]: standardised, and NaN where there is none or a run has just started."""
        return self.estimator.compute_innovations(self)

    def move_to(self, parameters: Array) -> "KalmanFit":
        count = len(self.values)
        values, variances, exposures = np.split(parameters, [count, count + len(self.exposures)])
        return KalmanFit(self.estimator, self.dynamics, values, variances, exposures)

    def linearize_terms(self, constant_count: int, columns: Sequence[Column]) -> Array:
        return self.estimator.linearize_terms(self, constant_count, columns)

    def describe_method(self) -> str:
        names = [self.model.jet.dependent[field] for field in self.model.fields]
        sentences = [
            f"A Kalman filter gave the likelihood of the {self.sample_count:,} samples. The random "
            "force is white, in Itô's convention."
        ]
        for name, variance in zip(names, self.noise_variances, strict=True):
            if variance > 0:
                sentences.append(
                    f"The noise of {name} has a standard deviation of {variance**0.5:.2g}."
                )
        return " ".join(sentences)

    def measure_ranges(self) -> dict[str, tuple[float, float]]:
        fields, jet = self.estimator.mesh.series.fields.items(), self.model.jet
        return {
            jet.dependent[k].name: (float(x.values.min()), float(x.values.max())) for k, x in fields
        }


class KalmanEstimator:
    """Fits models with a random force to the series of `mesh`. Replicates count by their mean."""

    max_fits = _MAX_FITS

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, fields = mesh, mesh.series.fields
        self.positions = {field: interpolate_field(mesh, field, 1, 1)[:, 0] for field in fields}
        self.time_scales = {
            field: mesh.measure_time_scale(x) for field, x in self.positions.items()
        }
        self._interval = min(samples.median_interval for samples in fields.values())
        self._burn_in = int(np.clip(max(self.time_scales.values()) / self._interval, *_BURN_IN))
        self._segments = cut_segments(mesh, self._burn_in, 2.01 * self._interval)
        self._probes = np.linspace(0, len(mesh.times) - 1, _PROBE_COUNT).astype(np.intp)
        self._inputs: dict[object, tuple[FilterInput, dict[str, Array]]] = {}

    def measure_changes(self, field: int, lag: float) -> Array:
        """Return the change of `field` over `lag` before each node, or NaN early in a run."""
        mesh, values = self.mesh, self.positions[field]
        is_early = mesh.times - mesh.times[mesh.run_starts] < lag
        return np.where(is_early, np.nan, values - mesh.delay_values(values, lag))

    @np.errstate(all="ignore")
    def build_start(self, model: ParametricModel) -> KalmanFit:
        """Return the fit with no drift, whose force alone gives each field its observed changes."""
        dynamics, intensities, noise_variances = Dynamics(model), [], []
        for field, order in dynamics.orders.items():
            lag, samples = self.time_scales[field], self.mesh.series.fields[field]
            intensities.append(
                np.nanmean(self.measure_changes(field, lag) ** 2) / lag ** (2 * order - 1)
            )
            differences = np.diff(samples.values, 4)
            noise_variances.append(np.median(differences**2) / 70 * (samples.known_sigma is None))
        pairs = combinations_with_replacement(range(len(intensities)), 2)
        covariance = tuple(sympy.Float(intensities[i] * (i == j)) for i, j in pairs)
        sides = tuple(rhs * 0 for rhs in dynamics.rhs)
        leads = tuple(model.jet.symbol(field, (order,)) for field, order in dynamics.orders.items())
        undriven = ParametricModel(model.jet, model.fields, leads, sides, (), covariance=covariance)
        zeros = np.zeros(len(intensities))
        return KalmanFit(self, Dynamics(undriven), np.zeros(0), np.array(noise_variances), zeros)

    @np.errstate(all="ignore")
    def draw_starts(self, model: ParametricModel, start: KalmanFit, count: int) -> Array:
        """Return the `count` likeliest of some draws of the constants, for a written model."""
        dynamics, random = Dynamics(model), np.random.default_rng(0)
        variables = self._get_input(dynamics)[1]
        rates = (1 / self.time_scales[field] for field in model.fields)
        leads = [
            dynamics.symbols[k] * rate for k, rate in zip(dynamics.highest, rates, strict=True)
        ]
        forces = [
            pair for pair in zip(start.model.covariance, model.covariance, strict=True) if all(pair)
        ]
        targets, sides = zip(*zip(leads, dynamics.rhs, strict=True), *forces, strict=True)
        balances = ParametricModel(model.jet, (), targets, sides, model.constants)

        def sample(expression: sympy.Expr) -> Array:
            return np.broadcast_to(evaluator(expression)(variables, np), _PROBE_COUNT)

        draws = draw_constants(balances, sample, 10.0, _DRAW_COUNT, random)
        draws = draws[:, [model.symbols.index(constant.symbol) for constant in model.constants]]
        draws = move_within_bounds(draws, *model.bounds, random)
        for index, constant in enumerate(model.constants):
            if constant.start is not None:
                draws[:, index] = constant.start
        fit = replace(start, dynamics=dynamics, values=draws[0])
        variants = np.hstack([draws, np.tile(fit.parameters[len(fit.values) :], (len(draws), 1))])
        segments = next(self._segments.split(_DRAW_SEGMENTS))
        errors, variances, _ = next(self._run_filter(fit, variants, self._interval / 2, segments))
        deviances = np.nan_to_num((errors**2 / variances + np.log(variances)).sum(axis=0), nan=inf)
        return np.unique(draws[np.argsort(deviances)[:count]], axis=0)

    @np.errstate(all="ignore")
    def fit_model(
        self, model: ParametricModel, values: Array, start: KalmanFit, max_score: float = inf
    ) -> KalmanFit:
        """Fit `model`. Constants whose `values` are zero start by projection of `start`."""
        fit = KalmanFit(self, Dynamics(model), values, start.noise_variances, start.exposures)
        try:
            best = self._maximize_likelihood(self._project_start(fit, start), max_score)
        except LinAlgError:
            return fit
        # The filter clips a negative variance, which must not switch the force off in places.
        fractions = (self.evaluate_probes(best, model.variances) < 0).mean(axis=0)
        return fit if ((fractions > _MAX_NEGATIVE_FRACTION) & (fractions < 1)).any() else best

    def _maximize_likelihood(self, fit: KalmanFit, max_score: float) -> KalmanFit:
        """Apply Fisher scoring, with a shorter step wherever the deviance rises."""
        best, trial, length, max_step = fit, fit, 1.0, inf
        change = 0 * fit.parameters
        for iteration in range(_MAX_ITERATIONS):
            # Later on the step only shrinks, so that the deviance becomes a fixed function.
            max_step = min(self._find_max_step(trial), max_step if iteration > 3 else inf)
            deviance, root = self._linearize_likelihood(trial, max_step)
            if not deviance < best.deviance + TOLERANCE:
                if best.deviance == inf or (length := length / 4) < 1e-3:
                    break
                trial = best.move_to(best.parameters + length * change)
                continue
            best, length = replace(trial, deviance=deviance), min(1.0, 2 * length)
            rows, bounds = np.roll(root, 1, axis=1), self._get_bounds(fit)
            change = solve_bounded(rows, best.parameters, bounds, np.less(*bounds), _RANK_TOLERANCE)
            gain = float(np.square(rows[:, 0]).sum() - np.square(rows @ [1, *change]).sum())
            trial = best.move_to((best.parameters + length * change).clip(*bounds))
            if gain < TOLERANCE and length == 1:
                return replace(trial, deviance=deviance - gain, has_converged=True)
            if best.score - 2 * gain > max_score and gain < 0.01 * best.sample_count:
                return replace(best, deviance=deviance - gain)
        return best

    @np.errstate(all="ignore")
    def linearize_terms(
        self, fit: KalmanFit, constant_count: int, columns: Sequence[Column]
    ) -> Array:
        """See `LikelihoodFit`. A column may go on with an entry for each of the covariance.

        A column of the fitted model is differentiated exactly. Any other counts as constant within
        the filter's memory: its derivative is that of an offset, times the term's value.
        """
        entries, parameter_count = (*fit.dynamics.rhs, *fit.model.covariance), len(fit.parameters)
        columns = [column + (sympy.S.Zero,) * (len(entries) - len(column)) for column in columns]
        exact = {
            tuple(slope(entry, constant.symbol) for entry in entries): index
            for index, constant in enumerate(fit.model.constants)
            if constant.run is None
        }
        added = [column for column in columns if column not in exact]
        root = self._linearize_likelihood(fit, self._find_max_step(fit), added)[1]
        indices = [exact[c] if c in exact else parameter_count + added.index(c) for c in columns]
        is_noise_free = np.less(*self._get_bounds(fit))[len(fit.values) :]
        nuisance = root[:, len(fit.values) + np.flatnonzero(is_noise_free)]
        kept = project_out(
            root[:, [*range(constant_count), *indices, -1]], nuisance, _RANK_TOLERANCE
        )
        padding = np.zeros((kept.shape[1],) * 2)
        upper = np.linalg.qr(np.vstack([kept, padding]), mode="r")
        upper[-1, -1] = fit.sample_count**0.5  # one row's worth for each sample
        return np.asarray(upper)

    @np.errstate(all="ignore")
    def linearize_parts(self, fit: KalmanFit, part_count: int) -> list[Array]:
        """Return the rows [constants, residual] of consecutive parts of the record.

        The noise variances and the exposures are profiled out of each part.
        """
        size, count, parts = -(-self._segments.nodes.shape[1] // part_count), len(fit.values), []
        for segments in self._segments.split(size):
            root = self._linearize_likelihood(fit, self._find_max_step(fit), (), segments)[1]
            parts.append(
                project_out(root[:, [*range(count), -1]], root[:, count:-1], _RANK_TOLERANCE)
            )
        return parts

    def compute_innovations(self, fit: KalmanFit) -> Array:
        data, segments = self._get_input(fit.dynamics)[0], self._segments
        table = np.full(data.samples.shape, np.nan)
        batches = self._run_filter(fit, fit.parameters[None], self._find_max_step(fit), segments)
        for errors, variances, (fields, nodes, _) in batches:
            table[fields, nodes] = errors[:, 0] / np.sqrt(variances[:, 0])
        table[
            :, np.arange(table.shape[1]) - self.mesh.run_starts < max(fit.dynamics.orders.values())
        ] = np.nan
        return table

    def evaluate_probes(self, fit: KalmanFit, expressions: Sequence[sympy.Expr]) -> Array:
        """[probe, expression]: the values at states that are spread over the data."""
        variables = self._get_input(fit.dynamics)[1]
        variables = variables | self._name_constants(fit, fit.values, self._probes)
        with np.errstate(all="ignore"):
            values = [
                np.broadcast_to(evaluator(x)(variables, np), _PROBE_COUNT) for x in expressions
            ]
        return np.nan_to_num(np.reshape(values, (len(values), _PROBE_COUNT)).T, posinf=0, neginf=0)

    def compute_jacobians(self, fit: KalmanFit) -> Array:
        """[probe, rate, component]"""
        dynamics, size = fit.dynamics, len(fit.dynamics.symbols)
        slopes = [slope(rhs, symbol) for rhs in dynamics.rhs for symbol in dynamics.symbols]
        jacobians = np.zeros((_PROBE_COUNT, size, size))
        jacobians[:, dynamics.lower, dynamics.lower + 1] = 1
        jacobians[:, dynamics.highest] = self.evaluate_probes(fit, slopes).reshape(
            _PROBE_COUNT, -1, size
        )
        return jacobians

    def _find_max_step(self, fit: KalmanFit) -> float:
        rates = abs(np.linalg.eigvals(self.compute_jacobians(fit)[::4])).max(axis=1)
        rate = float(np.quantile(rates, 0.95)) + 1e-300
        return max(_MAX_PHASE / rate, self._interval / _MAX_SUBSTEPS)

    def _get_bounds(self, fit: KalmanFit) -> tuple[Array, Array]:
        fields = (self.mesh.series.fields[field] for field in fit.model.fields)
        noise_limits = [inf if samples.known_sigma is None else 0 for samples in fields]
        low, high = fit.model.bounds
        count = len(noise_limits)
        return np.append(low, np.zeros(2 * count)), np.concatenate(
            [high, noise_limits, np.ones(count)]
        )

    def _tabulate_slopes(self, fit: KalmanFit, references: Array) -> Array:
        """[probe and entry, constant]: the slopes of drift and covariance, over `references`."""
        entries = (*fit.dynamics.rhs, *fit.model.covariance)
        slopes = [slope(entry, c.symbol) for entry in entries for c in fit.model.constants]
        table = self.evaluate_probes(fit, slopes).reshape(_PROBE_COUNT, len(entries), -1)
        return np.asarray((table / references[:, None]).reshape(_PROBE_COUNT * len(entries), -1))

    def _measure_references(self, fit: KalmanFit) -> Array:
        """Return a typical magnitude of each drift, and then of each entry of the covariance."""
        variances = self._get_input(fit.dynamics)[0].prior_variances[fit.dynamics.highest]
        time_scales = np.array([self.time_scales[field] for field in fit.model.fields])
        amplitudes = np.sqrt(variances / time_scales)
        products = np.outer(amplitudes, amplitudes)[np.triu_indices(len(amplitudes))]
        return np.concatenate([np.sqrt(variances) / time_scales, products])

    def _project_start(self, fit: KalmanFit, start: KalmanFit) -> KalmanFit:
        references = self._measure_references(fit)
        own, target = (
            self.evaluate_probes(each, (*each.dynamics.rhs, *each.model.covariance))
            for each in (fit, start)
        )
        rows = np.column_stack(
            [((own - target) / references).ravel(), self._tabulate_slopes(fit, references)]
        )
        change = solve_bounded(rows, fit.values, fit.model.bounds, fit.values == 0)
        return replace(fit, values=fit.values + change)

    def _linearize_likelihood(
        self,
        fit: KalmanFit,
        max_step: float,
        columns: Sequence[Column] = (),
        segments: Segments | None = None,
    ) -> tuple[float, Array]:
        """Return the deviance, and the triangular factor of [derivatives, residual]."""
        references, parameters = self._measure_references(fit), fit.parameters
        magnitudes = np.sqrt(
            np.square(self._tabulate_slopes(fit, references)).sum(axis=0) / _PROBE_COUNT
        )
        scales = np.where(magnitudes > 0, 1 / magnitudes, 1)
        scales = np.where(
            fit.model.is_linear | (fit.values == 0), scales, scales.clip(max=1e3 * abs(fit.values))
        )
        priors = self._get_input(fit.dynamics)[0].prior_variances[fit.dynamics.observed]
        noise_scales = fit.noise_variances + 1e-5 * priors
        scales = np.concatenate(
            [
                scales,
                noise_scales,
                np.ones(len(priors)),
                references[: len(references) * bool(columns)],
            ]
        )
        differences = _DIFFERENCE * scales
        variants = np.pad(parameters, (0, len(scales) - len(parameters)))
        variants = variants + np.vstack([0 * differences, np.diag(differences)])
        deviance, roots = self._compute_prior_offset(fit), []
        for errors, variances, (_, nodes, states) in self._run_filter(
            fit, variants, max_step, segments or self._segments
        ):
            squares, deviations = errors[:, 0] ** 2 / variances[:, 0], np.sqrt(variances[:, :1])
            deviance += float(squares.sum() + np.log(2 * pi * variances[:, 0]).sum())
            slopes = np.array([
                (errors[:, 1:] - errors[:, :1]) / deviations,
                (variances[:, 1:] / variances[:, :1] - 1) / 2**0.5,
            ]) / differences  # fmt: skip
            table = np.zeros((2, len(nodes), len(parameters) + len(columns) + 1))
            table[..., : len(parameters)] = slopes[..., : len(parameters)]
            table[..., -1] = errors[:, 0] / deviations[:, 0], (1 - squares) / 2**0.5
            variables = self._name_variables(fit, nodes, states) if columns else {}
            for index, column in enumerate(columns, len(parameters)):
                for entry, term in enumerate(column, len(parameters)):
                    if term != 0:
                        table[..., index] += slopes[..., entry] * np.nan_to_num(
                            evaluator(term)(variables, np)
                        )
            if not np.isfinite(table).all():
                return inf, np.eye(table.shape[2])
            roots.append(np.linalg.qr(table.reshape(-1, table.shape[2]), mode="r"))
        return deviance, np.linalg.qr(np.vstack(roots), mode="r")

    def _compute_prior_offset(self, fit: KalmanFit) -> float:
        """Return what the deviance would gain under collocation's wider prior on initial rates."""
        variances, fields = (
            self._get_input(fit.dynamics)[0].prior_variances,
            self.mesh.series.fields,
        )
        ratios = [
            (PRIOR_WIDTH * fields[field].scale / fields[field].median_interval) ** 2 / variance
            for (field, order), variance in zip(fit.dynamics.layout, variances, strict=True)
            if order
        ]
        return float(self.mesh.is_first.sum() * np.log(ratios).sum())

    def _run_filter(
        self, fit: KalmanFit, variants: Array, max_step: float, segments: Segments
    ) -> Iterator[tuple[Array, Array, tuple[Any, Any, Array]]]:
        """Yield the innovations [sample, variant] of each batch, their variances, and their origin.

        That is the field, the node and the predicted state [sample, component].
        """
        data, moment_filter = self._get_input(fit.dynamics)[0], MomentFilter(fit.dynamics)
        ends = np.cumsum([len(fit.values), len(fit.exposures), len(fit.exposures)])
        _, noise, exposures, offsets = np.split(variants.T[..., None], ends)
        for batch in segments.split(max(1, _BATCH_SIZE // len(variants))):
            constants = self._name_constants(fit, variants[:, None], batch.nodes[0])
            parameters = Parameters(constants, noise, exposures, offsets if len(offsets) else None)
            output = moment_filter.run(data, batch, parameters, max_step)
            is_used = np.isfinite(data.samples[:, batch.nodes]) & batch.is_counted
            fields, positions, columns = np.nonzero(is_used)
            errors, variances = (x[positions, fields, :, columns] for x in output[:2])
            yield (
                errors,
                variances,
                (fields, batch.nodes[positions, columns], output.states[positions, :, columns]),
            )

    def _name_constants(self, fit: KalmanFit, values: Array, nodes: Any) -> dict[str, Array]:
        """Map each constant's name to its `values` [..., constant] in the runs of `nodes`."""
        model = fit.model
        if len(model.runs) == 1:
            return model.named(values, model.runs[0])
        indices = np.array([model.places(run) for run in model.runs])[self.mesh.runs[nodes]]
        rows = values if values.ndim == 1 else values[:, 0]
        return {symbol.name: rows[..., indices[:, k]] for k, symbol in enumerate(model.symbols)}

    def _name_variables(self, fit: KalmanFit, nodes: Any, states: Array) -> dict[str, Array]:
        known = self._get_input(fit.dynamics)[0].known
        return {
            **self._name_constants(fit, fit.values, nodes),
            **{name: (x[nodes] + x[self.mesh.previous[nodes]]) / 2 for name, x in known.items()},
            **{symbol.name: x for symbol, x in zip(fit.dynamics.symbols, states.T, strict=True)},
        }

    def _get_input(self, dynamics: Dynamics) -> tuple[FilterInput, dict[str, Array]]:
        """Return what the filter reads, and rough values of the variables at the probes."""
        mesh, jet = self.mesh, dynamics.model.jet
        if (key := (jet, dynamics.layout)) in self._inputs:
            return self._inputs[key]
        samples, known_variances, counts, states = [], [], [], []
        for field, order in dynamics.orders.items():
            measured, nodes = mesh.series.fields[field], mesh.sample_nodes[field]
            counts.append(np.bincount(nodes, minlength=len(mesh.times)))
            samples.append(np.where(counts[-1], self.positions[field], np.nan))
            known_variances.append(np.zeros(len(mesh.times)))
            known_variances[-1][nodes] = (
                0 if measured.known_sigma is None else measured.known_sigma**2
            )
            lag, values = self.time_scales[field] / 2, self.positions[field]
            for _ in range(order):
                states.append(values)
                is_early = mesh.times - mesh.times[mesh.run_starts] < lag
                values = (values - mesh.delay_values(values, lag)) / lag * ~is_early
        known = mesh.get_inputs(jet, False) | {jet.independent[0].name: mesh.times}
        intervals = [mesh.series.fields[field].median_interval for field in dynamics.orders]
        data = FilterInput(
            np.array(samples),
            np.array(known_variances),
            np.clip(counts, 1, None),
            known,
            np.array(intervals),
            np.mean(states, axis=1),
            np.var(states, axis=1) + 1e-300,
        )
        variables = known | {s.name: x for s, x in zip(dynamics.symbols, states, strict=True)}
        self._inputs[key] = data, {name: x[self._probes] for name, x in variables.items()}
        return self._inputs[key]
