"""A Gaussian filter for stochastic differential equations, batched over segments and constants.

For dz = f(z) dt + dW, where dW has the covariance G(z) dt in Itô's sense, the mean m and the
covariance P of the state follow, between samples,

    m' = E[f],    P' = E[J] P + P E[J]' + E[G],    with J the Jacobian of f.

The expectations are Gaussian ones, to second order about m, which is exact for a cubic drift. Each
run is cut into segments that overlap by a burn-in, so that all of them advance together.

A sample that averages over an exposure e lacks some high-frequency power. To second order in e,
that lowers the noise variance of a first-order field by G e/6, and gives the position of a
second-order field a random force of the negative intensity -G e^2/12.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import sympy

from .._features.bases import Array
from .._regression.nonlinear.model import slope
from .._symbolic.evaluate import Evaluator, evaluator
from .dynamics import Dynamics
from .mesh import Mesh
from .model_fit import PRIOR_WIDTH
from .series import IndexArray, Mask

_MIN_SEGMENT_LENGTH = 48
_BURN_IN_FRACTION = 0.3
_MIN_RELATIVE_VARIANCE = 1e-14


@dataclass(frozen=True, eq=False)
class Segments:
    """The `nodes` [position, segment] of a mesh. Innovations are used where `is_counted`.

    `steps` lead to each node, and are zero past a segment's end.
    """

    nodes: IndexArray
    steps: Array
    is_active: Mask
    is_counted: Mask

    def split(self, max_count: int) -> Iterator["Segments"]:
        """Yield consecutive groups of at most `max_count` segments."""
        for start in range(0, self.nodes.shape[1], max_count):
            columns = slice(start, start + max_count)
            yield Segments(*(np.ascontiguousarray(x[:, columns]) for x in vars(self).values()))


def cut_segments(mesh: Mesh, burn_in: int, max_step: float) -> Segments:
    """Cut the runs of `mesh`, and start anew after any step that is longer than `max_step`."""
    starts = np.flatnonzero(mesh.is_first | (mesh.steps > max_step))
    ends = np.append(starts[1:], len(mesh.times))
    length = max(_MIN_SEGMENT_LENGTH, round(burn_in / _BURN_IN_FRACTION))
    firsts = [
        np.arange(start, max(end - burn_in, start + 1), length - burn_in)
        for start, end in zip(starts, ends, strict=True)
    ]
    owners = np.repeat(np.arange(len(starts)), [*map(len, firsts)])
    first_nodes = np.concatenate(firsts)
    positions = np.arange(min(length, (ends - starts).max()))[:, None]
    is_active = first_nodes + positions < ends[owners]
    nodes = np.minimum(first_nodes + positions, ends[owners] - 1)
    is_counted = is_active & ((positions >= burn_in) | (first_nodes == starts[owners]))
    return Segments(nodes, mesh.steps[nodes] * is_active * (positions > 0), is_active, is_counted)


class FilterInput(NamedTuple):
    """What the filter reads, by node. The first three members are [field, node].

    A missing sample is NaN. `known` has the time and the inputs by name. `intervals` is each
    field's sampling interval, which bounds the exposure.
    """

    samples: Array
    known_variances: Array
    replicate_counts: Array
    known: dict[str, Array]
    intervals: Array
    prior_means: Array
    prior_variances: Array


class Parameters(NamedTuple):
    """Each array ends in [variant, segment], or broadcasts to that.

    `exposures` are fractions of the sampling interval. `offsets` are added to each equation's
    drift, and then to each entry of the covariance.
    """

    constants: dict[str, Array]
    noise_variances: Array
    exposures: Array
    offsets: Array | None


class FilterOutput(NamedTuple):
    """`innovations` and their `variances` are [position, field, variant, segment].

    `states` [position, component, segment] is the first variant's prediction, half a step back.
    """

    innovations: Array
    variances: Array
    states: Array


class MomentFilter:
    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, symbols = dynamics, tuple(dynamics.symbols)
        self._names = [symbol.name for symbol in symbols]
        rows = dynamics.equation_components.tolist()
        self._pairs = list(combinations_with_replacement(rows, 2))
        self._moment_names = [
            (_get_moment_symbol(i, j).name, i, j)
            for i, j in combinations_with_replacement(range(len(symbols)), 2)
        ]

        def compile_mean(expression: sympy.Expr) -> Evaluator:
            return evaluator(_compute_expectation(expression, symbols))

        self._drifts = [*zip(rows, map(compile_mean, dynamics.rhs), strict=True)]
        self._slopes = [
            (row, column, compile_mean(derivative))
            for row, rhs in zip(rows, dynamics.rhs, strict=True)
            for column, symbol in enumerate(symbols)
            if (derivative := slope(rhs, symbol)) != 0
        ]
        entries = map(dynamics.convert_expression, dynamics.model.covariance)
        self._intensities = [compile_mean(entry) for entry in entries]

    @np.errstate(all="ignore")
    def run(
        self, data: FilterInput, segments: Segments, parameters: Parameters, max_step: float
    ) -> FilterOutput:
        """Filter all `segments`, with Runge-Kutta steps of at most `max_step`."""
        dynamics, size = self._dynamics, len(self._names)
        shape = (parameters.noise_variances.shape[-2], segments.nodes.shape[1])
        moments = np.zeros((1 + size, size, *shape))  # the mean, and then the covariance's rows
        moments[0] = data.prior_means[:, None, None]
        moments[1 + np.arange(size), np.arange(size)] = data.prior_variances[:, None, None]
        innovations = np.zeros((len(segments.nodes), len(dynamics.observed), *shape))
        variances, states = np.ones_like(innovations), np.zeros((len(innovations), size, shape[1]))
        samples = np.where(segments.is_active, data.samples[:, segments.nodes], np.nan)
        is_sampled, samples = np.isfinite(samples), np.nan_to_num(samples)
        # The prior is that of collocation, but a wide one needs a sample to narrow it at once.
        for field, component in enumerate(dynamics.observed):
            moments[1 + component, component] *= np.where(is_sampled[field, 0], PRIOR_WIDTH**2, 1)
        known = {name: values[segments.nodes] for name, values in data.known.items()}
        blurs = (parameters.exposures.T * data.intervals ** np.array([*dynamics.orders.values()])).T
        for position, steps in enumerate(segments.steps):
            ends = [{k: x[p] for k, x in known.items()} for p in (max(position - 1, 0), position)]
            states[position] = moments[0, :, 0] / 2
            count = max(1, int(np.ceil(steps.max() / max_step)))
            for index in range(count):
                fractions = (index + np.array([0, 0.5, 1])) / count
                variables = [
                    parameters.constants | {k: x + s * (ends[1][k] - x) for k, x in ends[0].items()}
                    for s in fractions
                ]
                moments, forces = self._advance(
                    moments, steps / count, variables, parameters, blurs
                )
            states[position] += moments[0, :, 0] / 2
            for field, component in enumerate(dynamics.observed):
                noise = parameters.noise_variances[field]
                noise = noise + data.known_variances[field, segments.nodes[position]]
                noise = noise / data.replicate_counts[field, segments.nodes[position]]
                if position and component == dynamics.highest[field]:
                    noise = noise - forces[field] * blurs[field] / 6
                covariances = moments[1 + component]
                floor = _MIN_RELATIVE_VARIANCE * data.prior_variances[component]
                variances[position, field] = total = np.maximum(
                    covariances[component] + noise, floor
                )
                innovations[position, field] = error = (
                    samples[field, position] - moments[0, component]
                )
                gains = covariances * (is_sampled[field, position] / total)
                moments[0] += gains * error
                moments[1:] -= gains[:, None] * covariances
        return FilterOutput(innovations, variances, states)

    def _advance(
        self,
        moments: Array,
        step: Array,
        variables: list[Any],
        parameters: Parameters,
        blurs: Array,
    ) -> tuple[Array, list[Any]]:
        """Take one classical Runge-Kutta step. Also return each equation's force at its middle."""
        half = step / 2
        first, _ = self._compute_rates(moments, variables[0], parameters, blurs)
        second, _ = self._compute_rates(moments + half * first, variables[1], parameters, blurs)
        third, forces = self._compute_rates(
            moments + half * second, variables[1], parameters, blurs
        )
        fourth, _ = self._compute_rates(moments + step * third, variables[2], parameters, blurs)
        second += third
        first += fourth + 2 * second
        return moments + step / 6 * first, forces

    def _compute_rates(
        self, moments: Array, variables: dict[str, Any], parameters: Parameters, blurs: Array
    ) -> tuple[Array, list[Any]]:
        variables.update(zip(self._names, moments[0], strict=True))
        for name, i, j in self._moment_names:
            variables[name] = moments[1 + i, j]
        rates, offsets, forces = np.zeros_like(moments), parameters.offsets, list[Any]()
        for row in self._dynamics.lower.tolist():
            rates[0, row], rates[1 + row] = moments[0, row + 1], moments[2 + row]
        for index, (row, drift) in enumerate(self._drifts):
            rates[0, row] = (
                drift(variables, np) if offsets is None else drift(variables, np) + offsets[index]
            )
        for row, column, derivative in self._slopes:
            rates[1 + row] += derivative(variables, np) * moments[1 + column]
        rates[1:] += rates[1:].swapaxes(0, 1).copy()
        for index, ((row, column), entry) in enumerate(
            zip(self._pairs, self._intensities, strict=True)
        ):
            intensity = entry(variables, np)
            if offsets is not None:
                intensity = intensity + offsets[len(self._drifts) + index]
            if row == column:
                intensity, field = np.maximum(intensity, 0), len(forces)
                forces.append(intensity)
                if row - 1 == self._dynamics.observed[field]:
                    rates[row, row - 1] -= intensity * blurs[field] / 12
            else:
                rates[1 + column, row] += intensity
            rates[1 + row, column] += intensity
        return rates, forces


def _get_moment_symbol(first: int, second: int) -> sympy.Symbol:
    return sympy.Symbol(f"moment'{first}'{second}")


@lru_cache(maxsize=4096)
def _compute_expectation(expression: sympy.Expr, states: tuple[sympy.Symbol, ...]) -> sympy.Expr:
    """Return `expression` plus half its Hessian times the states' covariance.

    The curvature of a function with a kink or a pole is omitted, as it says nothing on the mean.
    """
    smooth = sympy.Add(*(x for x in sympy.Add.make_args(expression) if not x.has(sympy.Abs)))
    return expression + sympy.Add(
        *(
            slope(slope(smooth, states[i]), states[j]) * _get_moment_symbol(i, j) / (1 + (i == j))
            for i, j in combinations_with_replacement(range(len(states)), 2)
        )
    )
