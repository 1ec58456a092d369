"""A system on a bounded grid as ordinary differential equations: the method of lines."""

from collections.abc import Callable
from math import prod

import numpy as np
import sympy
from scipy import sparse
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import splu

from .outcome import ForecastGrid
from .posedness import frequencies, starting_slopes
from .stencils import derivative, product, reach, roughness
from .system import Array, Entries, Slot, System


def edge_mask(system: System, grid: ForecastGrid) -> Array:
    """The points whose values come from the data: as few as a centred stencil needs."""
    edge = np.zeros(grid.shape, bool)
    for place, (order, periodic) in enumerate(zip(system.orders, grid.periodic, strict=True)):
        if order and not periodic:
            lines = np.moveaxis(edge, place, 0)
            lines[: reach(order)] = lines[-reach(order) :] = True
    return edge


class Lines:
    """The rates of one member's inner points, given its `edges` by (time, field, point)."""

    def __init__(self, system: System, grid: ForecastGrid, start: Array, edges: Array) -> None:
        self.grid, self.size = grid, system.components
        edge = edge_mask(system, grid).ravel()
        self.edge, self.inner = np.flatnonzero(edge), np.flatnonzero(~edge)
        self.start = start.reshape(self.size, -1)[:, self.inner].ravel()
        self.whole = system
        self.fluxes = [_flux(system, term) for _, term in system.terms]
        self.explicit = system.only(
            flux is None and not ((slot := system.slot_of(term)) and slot.rate)
            for flux, (_, term) in zip(self.fluxes, system.terms, strict=True)
        )
        mesh = np.meshgrid(*grid.axes, indexing="ij")
        self.points = {x: m.ravel()[self.inner] for x, m in zip(system.space, mesh, strict=True)}
        indices = {slot.orders for slot in system.used.values()}
        self.matrices = {index: self._derivative(index) for index in indices}
        self.boundary = self._boundary(edges)
        self.damping = self._damping(starting_slopes(system, grid, start[None]))
        self.mass = {key: c[0] for key, c in system.linear().items() if key[1].rate}
        self.solver = None
        if self.mass:
            inertia = sparse.eye_array(len(self.start)) - self._assemble(self.mass)
            self.solver = splu(sparse.csc_array(inertia))

    def state(self, t: float, y: Array) -> Array:
        """Every component at every point."""
        if not len(self.edge):
            return y.reshape(self.size, -1)
        state = np.empty((self.size, prod(self.grid.shape)))
        state[:, self.inner], state[:, self.edge] = y.reshape(self.size, -1), self.boundary(t, 0)
        return state

    def rates(self, t: float, y: Array) -> Array:
        state = self.state(t, y)
        rates = np.empty((self.size, len(self.inner)))
        values = self._values(self.explicit, t, state)
        for row, total in enumerate(self.explicit.rates(values, self.explicit.coefficients[0], np)):
            rates[row] = total
        for (row, _), factor, flux in zip(
            self.whole.terms, self.whole.coefficients[0], self.fluxes, strict=True
        ):
            if flux is not None:
                slot, power = flux
                rates[row] += (
                    factor / power * (self.matrices[slot.orders] @ state[slot.component] ** power)
                )
        if self.damping is not None:
            rates -= (self.damping @ state.T).T
        if self.solver is None:
            return rates.ravel()
        if len(self.edge):
            moving = self.boundary(t, 1)
            for (row, slot), factor in self.mass.items():
                rates[row] += factor * (
                    self.matrices[slot.orders][:, self.edge] @ moving[slot.component]
                )
        return np.asarray(self.solver.solve(rates.ravel()))

    def jacobian(self, t: float, y: Array) -> sparse.csc_array:
        values = self._values(self.whole, t, self.state(t, y))
        slopes = self.whole.slopes(values, self.whole.coefficients[0], np)
        matrix = self._assemble({key: s for key, s in slopes.items() if not key[1].rate})
        if self.damping is not None:
            matrix = matrix - sparse.block_diag([self.damping[:, self.inner]] * self.size)
        return sparse.csc_array(matrix)

    def _values(self, system: System, t: float, state: Array) -> dict[str, Array]:
        values = {system.time: np.asarray(self.grid.origin + t), **self.points}
        for name, given in system.driven(t).items():
            values[name] = np.broadcast_to(given, self.grid.shape).ravel()[self.inner]
        for name, (component, index, _) in system.used.items():
            field = state[component]
            values[name] = self.matrices[index] @ field if any(index) else field[self.inner]
        return values

    def _assemble(self, entries: Entries) -> sparse.csr_array:
        count = len(self.inner)
        blocks = [[sparse.csr_array((count, count))] * self.size for _ in range(self.size)]
        for (row, slot), factor in entries.items():
            weights = np.nan_to_num(np.broadcast_to(factor, count), posinf=0, neginf=0)
            block = sparse.diags_array(weights) @ self.matrices[slot.orders][:, self.inner]
            blocks[row][slot.component] = blocks[row][slot.component] + block
        return sparse.csr_array(sparse.block_array(blocks))

    def _derivative(self, index: tuple[int, ...]) -> sparse.csr_array:
        extra = 3 if len(index) < 3 else 2
        lines = zip(self.grid.axes, index, self.grid.periodic, strict=True)
        return product([derivative(*line, extra) for line in lines])[self.inner]

    def _boundary(self, edges: Array) -> Callable[[float, int], Array]:
        """A time derivative of every component on the edge."""
        times, second = self.grid.times, list(self.whole.second_order)
        if not len(self.edge):
            return lambda t, order: np.empty((self.size, 0))
        spline = make_interp_spline(times, edges, 5 if len(times) > 5 else min(len(times) - 1, 3))
        if not second:
            return lambda t, order: np.asarray(spline(t, order))
        return lambda t, order: np.vstack([spline(t, order), spline(t, order + 1)[second]])

    def _damping(self, slopes: Entries) -> sparse.csr_array | None:
        """Absorbs the grid-scale waves that edges shed, at the rate at which they oscillate."""
        parts = []
        for place, axis in enumerate(self.grid.axes):
            order = self.whole.orders[place]
            if not order or (width := min(order + 4, len(axis) - 1)) <= order:
                continue
            rough = roughness(axis, width, self.grid.periodic[place])
            spacing = np.resize((axis[width:] - axis[:-width]) / width, rough.shape[0])
            if not (rates := frequencies(slopes, self.size, place, 2 / spacing)).any():
                continue
            matrices = [sparse.eye_array(size) for size in self.grid.shape]
            matrices[place] = rough.T @ sparse.diags_array(0.1 * rates) @ rough
            parts.append(product(matrices)[self.inner])
        return sum(parts[1:], parts[0]) if parts else None


def _flux(system: System, term: sympy.Expr) -> tuple[Slot, int] | None:
    """For u^p u_x, the slot of u_x and p + 1: as (u^(p+1))_x it moves shocks at the right speed."""
    powers = {system.slot_of(base): power for base, power in term.as_powers_dict().items()}
    if len(powers) == 2 and None not in powers:
        for slot, power in powers.items():
            if slot is not None and sum(slot.orders) == 1 and power == 1:
                other = powers.get(Slot(slot.component, (0,) * len(slot.orders)), 0)
                if other in range(1, 10):
                    return slot, int(other) + 1
    return None
