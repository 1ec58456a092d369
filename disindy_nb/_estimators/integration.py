"""Integrates many copies of a model at once, forwards in time on a fixed mesh.

The rule is the linearly implicit one of Shampine and Reichelt (1997). It is L-stable, and of second
order for any approximation of the Jacobian, so copies with nearly equal constants share one.
"""

from collections.abc import Mapping
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy

from .._features.bases import Array
from .._regression.nonlinear.model import slope
from .._symbolic.evaluate import evaluator
from .delays import Cells, average_step, locate_past
from .dynamics import Dynamics
from .mesh import Mesh

_IMPLICITNESS = 1 / (2 + 2**0.5)


class Integrator:
    """Integrates `dynamics` on `mesh`, with the constants `values` [copy, variant, constant].

    The variants of a copy share the Jacobian of the first one. All runs advance together.
    """

    def __init__(self, dynamics: Dynamics, mesh: Mesh, values: Array) -> None:
        self._dynamics, self._mesh, model = dynamics, mesh, dynamics.model
        starts = np.flatnonzero(mesh.is_first)
        lengths = np.diff(starts, append=len(mesh.times))
        positions = np.arange(lengths.max())[:, None]
        self._is_active = positions < lengths
        self._nodes = starts + np.minimum(positions, lengths - 1)
        """[position, run]. A run that has ended repeats its last node."""
        runs = (run if len(model.runs) > 1 else model.runs[0] for run in mesh.runs[starts].tolist())
        by_run = np.array([values[..., model.places(run)] for run in runs])
        self._constants = {s.name: by_run[..., k].copy() for k, s in enumerate(model.symbols)}
        self._shape = (len(starts), values.shape[0], len(dynamics.symbols), values.shape[1])
        self._steps = self._arrange_by_run(mesh.steps) * self._is_active[..., None, None]

        # An interval has the mean of each input, so a jump between nodes has the right integral.
        time, at_nodes = model.jet.independent[0].name, mesh.get_inputs(model.jet, False)
        means = {
            name: mesh.average_input(name, mesh.runs, mesh.times - mesh.steps, mesh.times)
            for name in mesh.series.inputs
        }
        self._known = [
            {name: self._arrange_by_run(x) for name, x in variables.items()}
            for variables in (
                at_nodes | {time: mesh.times},
                mesh.get_inputs(model.jet, True) | means | {time: mesh.get_times(True)},
            )
        ]
        nodes, zeros = self._nodes[..., None, None], 0 * self._steps
        half = self._steps / 2
        cells = Cells(nodes, zeros, zeros, zeros), Cells(nodes, -half, -half, half)
        constants = {name: x[None] for name, x in self._constants.items()}
        self._past = [
            [locate_past(mesh, delay, each, constants, 2) for delay in dynamics.delays]
            for each in cells
        ]
        self._slopes = [
            (row, column, evaluator(derivative))
            for row, rhs in zip(dynamics.equation_components, dynamics.rhs, strict=True)
            for column, symbol in enumerate(dynamics.symbols)
            if row not in dynamics.outputs and (derivative := slope(rhs, symbol)) != 0
        ]
        self._sides = [
            (row, evaluator(rhs), row in dynamics.outputs)
            for row, rhs in zip(dynamics.equation_components, dynamics.rhs, strict=True)
        ]
        self._history = np.zeros((len(self._nodes), *self._shape))

    @np.errstate(all="ignore")
    def integrate(
        self,
        targets: Array,
        gains: Array | None = None,
        random: np.random.Generator | None = None,
    ) -> Array:
        """Return the states [node, copy, component, variant], which are NaN after an overflow.

        A run starts at its first row of `targets` [node, component], unless the model gives the
        initial value. After each step the states move towards `targets` by the fractions `gains`,
        and those before that move are returned. `random` draws the model's random force.
        """
        dynamics, shape, history = self._dynamics, self._shape, self._history
        targets = targets[self._nodes][:, :, None, :, None]
        gains = None if gains is None else gains[self._nodes][:, :, None, :, None]
        jumps = np.zeros((len(self._mesh.times), shape[2]))
        for state, amounts in self._mesh.jumps.items():
            jumps[:, dynamics.symbols.index(state)] = amounts
        jumps = (jumps[self._nodes] * self._is_active[..., None])[:, :, None, :, None]
        states, results = np.zeros(shape) + targets[0], np.empty_like(history)
        variables = self._bind_variables(0, states, False)
        for component, value in dynamics.initial_values.items():
            states[:, :, component] = evaluator(value)(variables, np)
        for position, step in enumerate(self._steps[..., None]):
            if position:
                states = states + step * self._compute_slope(position, states, random)
            history[position] = states = states + jumps[position]
            if len(dynamics.outputs):
                variables = self._bind_variables(position, states, False)
                for row, side, is_output in self._sides:
                    if is_output:
                        states[:, :, row] = side(variables, np)
            results[position] = states
            if gains is not None:
                history[position] = states = states + gains[position] * (targets[position] - states)
        return np.asarray(results.swapaxes(0, 1)[self._is_active.T])

    def _arrange_by_run(self, values: Array) -> Array:
        """Map `values` by node to [position, run, 1, 1]."""
        return values[self._nodes][..., None, None]

    def _compute_slope(
        self, position: int, states: Array, random: np.random.Generator | None
    ) -> Array:
        """Return the mean rate over the interval that ends at `position`."""
        step, lower = self._steps[position][..., None], self._dynamics.lower
        self._history[position] = states
        variables = self._bind_variables(position, states, True)
        matrices = np.zeros((*self._shape[:3], self._shape[2], 1))
        matrices[:, :, lower, lower + 1] = 1
        first_variant = {name: x[..., :1] for name, x in variables.items()}
        for row, column, derivative in self._slopes:
            matrices[:, :, row, column] = derivative(first_variant, np)
        matrices[~np.isfinite(matrices)] = 0
        matrices = np.eye(self._shape[2]) - _IMPLICITNESS * step * matrices[..., 0]
        try:
            inverses = np.linalg.inv(matrices)
        except np.linalg.LinAlgError:  # a copy has diverged so far that round-off cancels a pivot
            inverses = np.linalg.pinv(np.nan_to_num(matrices))
        force = 0.0 if random is None else self._draw_force(variables, step, random)
        first = inverses @ (self._compute_rates(states, variables) + force)
        states = states + step / 2 * first
        rates = self._compute_rates(states, self._bind_variables(position, states, True))
        return np.asarray(inverses @ (rates + force - first) + first)

    def _compute_rates(self, states: Array, variables: Mapping[str, Any]) -> Array:
        rates, lower = np.zeros(self._shape), self._dynamics.lower
        if len(lower):
            rates[:, :, lower] = states[:, :, lower + 1]
        for row, side, is_output in self._sides:
            if not is_output:
                rates[:, :, row] = side(variables, np)
        return rates

    def _draw_force(
        self, variables: Mapping[str, Any], step: Array, random: np.random.Generator
    ) -> Array:
        """Return the force's mean over one step, with Itô's amplitude: that at the start."""
        rows, covariance = self._dynamics.equation_components, self._dynamics.model.covariance
        root = np.zeros((len(rows), len(rows), *self._shape[:2], self._shape[3]))
        pairs = combinations_with_replacement(range(len(rows)), 2)
        for (column, row), entry in zip(pairs, covariance, strict=True):  # Cholesky's factor
            rest = evaluator(entry)(variables, np) - (root[row] * root[column]).sum(axis=0)
            pivot = root[column, column] + 1e-300
            root[row, column] = (
                np.sqrt(rest.clip(min=0)) if row == column else rest / pivot * (pivot > 1e-300)
            )
        force = np.zeros(self._shape)
        draws = (root * random.standard_normal(root.shape[1:])).sum(axis=1)
        force[:, :, rows] = np.moveaxis(draws, 0, 2)
        return np.asarray(force / np.sqrt(step + 1e-300) * (step > 0))

    def _bind_variables(self, position: int, states: Array, in_interval: bool) -> dict[str, Any]:
        """Return the variables at a node, or their means over the interval that ends there."""
        dynamics = self._dynamics
        variables = self._constants | {k: x[position] for k, x in self._known[in_interval].items()}
        for component, symbol in enumerate(dynamics.symbols):
            variables[symbol.name] = states[:, :, component]
        for delay, past in zip(dynamics.delays, self._past[in_interval], strict=True):
            values = past.known[position]
            if delay.variable in dynamics.symbols:
                runs, copies, variants = np.ix_(*map(np.arange, states[:, :, 0].shape))
                positions = past.nodes[:, position] - self._nodes[0, :, None, None]
                component = dynamics.symbols.index(delay.variable)
                earlier = self._history[positions, runs, copies, component, variants]
                values = values + (past.weights[:, position] * earlier).sum(axis=0)
            variables[delay.symbol.name] = values
        for symbol, argument in dynamics.steps.items():
            variables[symbol.name] = self._average_step(argument, variables, position, in_interval)
        return variables

    def _average_step(
        self, argument: sympy.Expr, variables: dict[str, Any], position: int, in_interval: bool
    ) -> Array:
        time, half = self._dynamics.model.jet.independent[0].name, self._steps[position] / 2
        ends = (variables[time] + sign * in_interval * half for sign in (-1, 1))
        return average_step(
            *(evaluator(argument)(variables | {time: t}, np) + 0 * t for t in ends)
        )[0]
