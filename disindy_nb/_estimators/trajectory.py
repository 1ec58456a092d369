"""States on a mesh, and their Hermite-Simpson defects.

Over an interval of length h, with the rates f0 and f1 at its ends, the defect is

    z1 - z0 - h (f0 + 4 fm + f1) / 6,    with fm the rate at (z0 + z1)/2 + h (f0 - f1)/8.

It is O(h^5) on an exact solution, and the rule is A-stable. An event is an interval of length zero,
whose defect is z1 - z0 less the amount. For an output y = g(z), the defect is the change of y - g.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from .._features.bases import Array
from .._features.plan import Column
from .._regression.nonlinear.model import slope
from .._symbolic.evaluate import evaluator
from .delays import Cells, PastValues, average_step, locate_past
from .dynamics import Delay, Dynamics
from .mesh import Mesh
from .series import IndexArray

_RESPONSE_NODES = 16
_STENCIL_SIZE = 4  # cubic interpolation of delayed states, as accurate as the rule
_RELATIVE_DIFFERENCE = 1e-6


class Trajectory:
    """The `states` [node, component] on a `mesh`, under the constants `values`."""

    def __init__(self, dynamics: Dynamics, mesh: Mesh, states: Array, values: Array) -> None:
        self.dynamics, self.mesh, self.states, self.values = dynamics, mesh, states, values
        model, steps = dynamics.model, mesh.steps[:, None]
        self.constants: dict[str, Any] = model.named(values, model.runs[0])
        if len(model.runs) > 1:
            run_values = values[[model.places(run) for run in model.runs]][mesh.runs]
            self.constants = dict(zip(self.constants, run_values.T, strict=True))
        self._nodes = _Points(self, states)
        self.rates, self.outputs = self._split_rows(self._nodes.evaluate_sides())
        start_states, start_rates = states[mesh.previous], self.rates[mesh.previous]
        corrections = steps / 8 * mesh.cubic_weights[:, None] * (start_rates - self.rates)
        midpoint_states = (start_states + states) / 2 + corrections
        self._midpoints = _Points(self, midpoint_states, self._nodes)
        total = start_rates + 4 * self._split_rows(self._midpoints.evaluate_sides())[0] + self.rates
        self.defects = states - start_states - steps / 6 * total
        """[node, component], for the interval that ends at each node."""
        self.defects[:, dynamics.outputs] -= self.outputs - self.outputs[mesh.previous]
        for state, amounts in mesh.jumps.items():
            if state in dynamics.symbols:
                self.defects[:, dynamics.symbols.index(state)] -= amounts

    @cached_property
    def constraints(self) -> Array:
        """The defects and, at each run's first node, the state's distance from its prior mean."""
        dynamics, is_first = self.dynamics, self.mesh.is_first
        means = np.zeros_like(self.states)
        means[:, dynamics.observed] = [self.mesh.series.fields[f].mean for f in dynamics.orders]
        means[:, dynamics.outputs] = self.outputs
        for component, value in dynamics.initial_values.items():
            means[:, component] = self._nodes.evaluate(value)
        return np.asarray(np.where(is_first[:, None], self.states - means, self.defects))

    def get_fitted_values(self, states: Array | None = None) -> list[Array]:
        """Return each field at its samples, from these `states` or else the trajectory's own."""
        states = self.states if states is None else states
        pairs = zip(self.dynamics.orders, self.dynamics.observed, strict=True)
        return [states[self.mesh.sample_nodes[field], component] for field, component in pairs]

    def evaluate(self, expression: sympy.Expr) -> Array:
        """Return `expression`, which is in the symbols of the dynamics, at each node."""
        return np.broadcast_to(self._nodes.evaluate(expression), len(self.states))

    @cached_property
    def jacobians(self) -> tuple[Array, Array]:
        """[node, defect, component]: the derivatives by the states at each interval's two ends."""
        (end, by_state), middle = self._split_rows(self._nodes.jacobian), self._middle_jacobian
        start, steps = end[self.mesh.previous], self.mesh.steps[:, None, None]
        identity = np.eye(self.states.shape[1])
        by_start = -identity - steps / 6 * (start + 2 * middle + self._correction_jacobian @ start)
        by_end = identity - steps / 6 * (end + 2 * middle - self._correction_jacobian @ end)
        by_start[:, self.dynamics.outputs] += by_state[self.mesh.previous]
        by_end[:, self.dynamics.outputs] -= by_state
        by_start[self.mesh.is_first] = 0
        effect_count = len(self.dynamics.model.random_effects)
        if effect_count:
            by_end[..., -effect_count:] += self._differentiate_initial_values(
                self.dynamics.symbols[-effect_count:]
            )
        return by_start, by_end

    def generate_couplings(self) -> Iterator[tuple[int, IndexArray, Array]]:
        """Yield the derivatives of the defects by the earlier states that delays refer to.

        Each is a component, the node at which it is read for each defect, and [node, defect].
        """
        mesh, dynamics, steps = self.mesh, self.dynamics, self.mesh.steps[:, None]
        for delay in dynamics.delays:
            if delay.variable not in dynamics.symbols:
                continue
            (end, by_value), (middle, _) = (
                self._split_rows(points.differentiate_sides([delay.symbol])[..., 0])
                for points in (self._nodes, self._midpoints)
            )
            start = end[mesh.previous]
            by_start = -steps / 6 * (start + np.matvec(self._correction_jacobian, start))
            by_end = -steps / 6 * (end - np.matvec(self._correction_jacobian, end))
            by_start[:, dynamics.outputs] += by_value[mesh.previous] * ~mesh.is_first[:, None]
            by_end[:, dynamics.outputs] -= by_value
            for points, indices, derivatives in (
                (self._nodes, mesh.previous, by_start),
                (self._midpoints, slice(None), -4 * steps / 6 * middle),
                (self._nodes, slice(None), by_end),
            ):
                past, component = points.past[delay.symbol], dynamics.symbols.index(delay.variable)
                for nodes, weights in zip(past.nodes, past.weights, strict=True):
                    yield component, nodes[indices], derivatives * weights[indices, None]

    @cached_property
    def tangents(self) -> Array:
        """[node, defect, constant]: the derivatives of the constraints by the model's constants."""
        model = self.dynamics.model
        tangents = self._integrate_changes(
            *(
                points.differentiate_sides(model.symbols)
                for points in (self._nodes, self._midpoints)
            )
        )
        tangents += self._differentiate_initial_values(model.symbols)
        tangents = tangents[..., [model.symbols.index(c.symbol) for c in model.constants]]
        for index, constant in enumerate(model.constants):
            if constant.run is not None:
                tangents[self.mesh.runs != constant.run, :, index] = 0
        return tangents

    def differentiate(self, columns: Sequence[Column]) -> Array:
        """[node, defect, column]: the derivatives by the coefficients of added terms.

        Each column has one term for each equation.
        """
        if self.dynamics.model.is_partially_observed:
            columns = [tuple(map(self.dynamics.convert_expression, column)) for column in columns]
        return self._integrate_changes(
            *(points.evaluate_columns(columns) for points in (self._nodes, self._midpoints))
        )

    def subdivide(self, counts: Any) -> "Trajectory":
        """Return the cubic Hermite interpolant on `Mesh.subdivide` of these `counts`."""
        mesh, ends, fractions = self.mesh.subdivide(counts)
        starts, s = self.mesh.previous[ends], fractions[:, None]
        change, steps = self.states[ends] - self.states[starts], self.mesh.steps[ends, None]
        slopes = (1 - s) * (steps * self.rates[starts] - change) + s * (
            change - steps * self.rates[ends]
        )
        states = (
            self.states[starts]
            + s * change
            + s * (1 - s) * slopes * self.mesh.cubic_weights[ends, None]
        )
        if len(outputs := self.dynamics.outputs):
            offsets = self.states[:, outputs] - self.outputs
            states[:, outputs] = Trajectory(self.dynamics, mesh, states, self.values).outputs
            states[:, outputs] += (1 - s) * offsets[starts] + s * offsets[ends]
        return Trajectory(self.dynamics, mesh, states, self.values)

    def estimate_response_rate(self, quantile: float = 0.5) -> float:
        """Return a `quantile` of `compute_spectral_radii`, over some of the nodes."""
        return float(
            np.quantile(
                self.compute_spectral_radii(1 + len(self.states) // _RESPONSE_NODES), quantile
            )
        )

    def compute_spectral_radii(self, stride: int = 1) -> Array:
        """Return the Jacobian's largest eigenvalue in magnitude, at every `stride`-th node."""
        jacobians = self._split_rows(self._nodes.jacobian[::stride])[0]
        return np.asarray(abs(np.linalg.eigvals(jacobians)).max(axis=1))

    def estimate_relaxation_rates(self) -> Array:
        """Return the median rate at which each measured field of first order damps itself."""
        observed = self.dynamics.observed
        return np.asarray(
            np.median(-self._middle_jacobian[:, observed, observed], axis=0).clip(min=0)
        )

    def estimate_truncation_error(self) -> Array:
        """[node, component]: the local error of the rule, from the defects of the halved intervals.

        Their sum shows the error of the quadrature. Their difference shows that of the midpoint
        state, of which about h J / 4 reaches the end of the interval.
        """
        halved, has_step = self.subdivide(np.full(len(self.states), 2)), self.mesh.steps > 0
        ends = np.cumsum(1 + has_step) - 1
        first, second = halved.defects[halved.mesh.previous[ends]], halved.defects[ends]
        propagated = np.matvec(self._middle_jacobian, first - second)
        quadrature = first + second - self.defects
        errors = abs(quadrature) + self.mesh.steps[:, None] / 4 * abs(propagated)
        # In a stiff interval the state relaxes, so a defect moves it by far less than itself.
        if self.mesh.response_rates is not None:
            is_stiff = self.mesh.cubic_weights < 0.5
            matrices = (
                np.eye(errors.shape[1]) - self.mesh.steps[:, None, None] * self._middle_jacobian
            )
            errors[is_stiff] = abs(
                np.matvec(np.linalg.pinv(matrices[is_stiff]), quadrature[is_stiff])
            )
        return np.asarray(errors * has_step[:, None])

    @cached_property
    def _middle_jacobian(self) -> Array:
        return self._split_rows(self._midpoints.jacobian)[0]

    @cached_property
    def _correction_jacobian(self) -> Array:
        """The derivative of 4 fm by the rate f0, which moves the midpoint state."""
        return (self.mesh.steps * self.mesh.cubic_weights / 2)[
            :, None, None
        ] * self._middle_jacobian

    def _split_rows(self, table: Array) -> tuple[Array, Array]:
        """Return `table` [point, component, ...] with zeros for the outputs, and their rows."""
        outputs = self.dynamics.outputs
        rates = table.copy() if len(outputs) else table
        rates[:, outputs] = 0
        return rates, table[:, outputs]

    def _integrate_changes(self, at_nodes: Array, at_midpoints: Array) -> Array:
        """Map changes [point, component, column] of the right sides to those of the constraints."""
        (end, outputs), mesh = self._split_rows(at_nodes), self.mesh
        start, steps = end[mesh.previous], mesh.steps[:, None, None]
        indirect = self._correction_jacobian @ (start - end)
        changes = -steps / 6 * (start + 4 * at_midpoints + end + indirect)
        earlier = outputs[mesh.previous] * ~mesh.is_first[:, None, None]
        changes[:, self.dynamics.outputs] = earlier - outputs
        return np.asarray(changes)

    def _differentiate_initial_values(self, symbols: Sequence[sympy.Symbol]) -> Array:
        table, is_first = np.zeros((*self.states.shape, len(symbols))), self.mesh.is_first
        for component, value in self.dynamics.initial_values.items():
            for index, symbol in enumerate(symbols):
                table[is_first, component, index] = -self.evaluate(slope(value, symbol))[is_first]
        return table


class _Points:
    """The variables of a trajectory at its nodes or, given those as `nodes`, at its midpoints."""

    def __init__(self, trajectory: Trajectory, states: Array, nodes: "_Points | None" = None):
        dynamics, mesh, at_midpoints = trajectory.dynamics, trajectory.mesh, nodes is not None
        self._dynamics, self._states, jet = dynamics, states, dynamics.model.jet
        self._mesh, self._node_states, self._at_midpoints = mesh, trajectory.states, at_midpoints
        self._variables = {
            **trajectory.constants,
            **{symbol.name: x for symbol, x in zip(dynamics.symbols, states.T, strict=True)},
            jet.independent[0].name: mesh.get_times(at_midpoints),
            **mesh.get_inputs(jet, at_midpoints),
        }
        self.past: dict[sympy.Symbol, PastValues] = {}
        for delay in dynamics.delays:
            values, self.past[delay.symbol] = self._interpolate_past(delay, self._variables)
            self._variables[delay.symbol.name] = values
        self._step_slopes: dict[sympy.Symbol, Array] = {}
        for symbol, argument in dynamics.steps.items():
            at_nodes = np.broadcast_to((nodes or self).evaluate(argument), len(states))
            changes = (at_nodes - at_nodes[mesh.previous]) * (mesh.steps > 0)
            low, high = (self.evaluate(argument) + x for x in self._spread_over_cells(changes))
            self._variables[symbol.name], self._step_slopes[symbol] = average_step(low, high)

    def evaluate(self, expression: sympy.Expr) -> Any:
        return evaluator(expression)(self._variables, np)

    def evaluate_sides(self) -> Array:
        """[point, component]: each component's rate, or the value of an output."""
        dynamics, table = self._dynamics, np.zeros_like(self._states)
        table[:, dynamics.lower] = self._states[:, dynamics.lower + 1]
        for component, rhs in zip(dynamics.equation_components, dynamics.rhs, strict=True):
            table[:, component] = self.evaluate(rhs)
        return table

    @cached_property
    def jacobian(self) -> Array:
        """[point, row of `evaluate_sides`, component]"""
        jacobian, lower = self.differentiate_sides(self._dynamics.symbols), self._dynamics.lower
        jacobian[:, lower, lower + 1] = 1
        return jacobian

    def differentiate_sides(self, symbols: Sequence[sympy.Symbol]) -> Array:
        """[point, component, symbol], with the chain rule through the steps and the delays."""
        dynamics = self._dynamics
        inner = [*(delay.symbol for delay in dynamics.delays), *dynamics.steps]
        columns = [tuple(slope(rhs, s) for rhs in dynamics.rhs) for s in (*symbols, *inner)]
        table = self.evaluate_columns(columns)
        if not inner:
            return table
        slopes = np.zeros((len(table), len(inner), len(symbols)))
        for index, symbol in enumerate(symbols):
            for row, delay in enumerate(dynamics.delays):
                if symbol in delay.history:
                    basis = self.past[delay.symbol].history_basis
                    slopes[:, row, index] = basis[delay.history.index(symbol)]
                elif delay.lag.has(symbol):
                    change = _RELATIVE_DIFFERENCE * (
                        float(np.max(abs(self.evaluate(symbol)))) or 1.0
                    )
                    moved = self._variables | {symbol.name: self.evaluate(symbol) + change}
                    values = self._interpolate_past(delay, moved)[0]
                    slopes[:, row, index] = (values - self.evaluate(delay.symbol)) / change
            for row, (step, argument) in enumerate(dynamics.steps.items(), len(dynamics.delays)):
                total = self.evaluate(slope(argument, symbol)) + sum(
                    self.evaluate(slope(argument, other)) * slopes[:, k, index]
                    for k, other in enumerate(inner[:row])
                )
                slopes[:, row, index] = total * self._step_slopes[step]
        return np.asarray(table[..., : len(symbols)] + table[..., len(symbols) :] @ slopes)

    def evaluate_columns(self, columns: Sequence[Column]) -> Array:
        """[point, rate, column]. A singular value, such as that of log(u) at u = 0, becomes 0."""
        table = np.zeros((*self._states.shape, len(columns)))
        with np.errstate(all="ignore"):
            for index, column in enumerate(columns):
                for component, term in zip(self._dynamics.equation_components, column, strict=True):
                    if term is not sympy.S.Zero:
                        table[:, component, index] = evaluator(term)(self._variables, np)
        table[~np.isfinite(table)] = 0
        return table

    def _spread_over_cells(self, changes: Array) -> tuple[Array, Array]:
        """Return the extent of each cell to both sides, from the `changes` over the intervals."""
        if self._at_midpoints:
            return -changes / 3, changes / 3
        return -changes / 6, np.roll(changes, -1) / 6

    def _interpolate_past(
        self, delay: Delay, variables: dict[str, Any]
    ) -> tuple[Array, PastValues]:
        mesh, symbols = self._mesh, self._dynamics.symbols
        offsets = -mesh.steps / 2 * self._at_midpoints
        cells = Cells(np.arange(len(offsets)), offsets, *self._spread_over_cells(mesh.steps))
        past = locate_past(mesh, delay, cells, variables, _STENCIL_SIZE)
        if delay.variable not in symbols:
            return past.known, past
        values = self._node_states[past.nodes, symbols.index(delay.variable)]
        return past.known + (past.weights * values).sum(axis=0), past
