"""Values at earlier times, and step functions, on a mesh.

Each evaluation point stands for a cell whose length is its quadrature weight. A discontinuous
function takes its mean over that cell, so the integral over a jump is exact, and continuous in the
time of the jump.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from .._features.bases import Array
from .._symbolic.evaluate import evaluator
from .dynamics import Delay
from .mesh import Mesh
from .series import IndexArray


class Cells(NamedTuple):
    """Points at `offsets` from their `nodes`, each in a cell from `starts` to `ends` about it."""

    nodes: IndexArray
    offsets: Array
    starts: Array
    ends: Array


class PastValues(NamedTuple):
    """A delayed variable is `known` plus the sum of `weights` times its values at `nodes`.

    Both of those have the stencil as their first axis. `history_basis` has the derivative of
    `known` by each coefficient of the history, on its first axis.
    """

    known: Array
    nodes: IndexArray
    weights: Array
    history_basis: Array


def average_step(low: Array, high: Array) -> tuple[Array, Array]:
    """Return the mean of step(x) from `low` to `high`, and its derivative by a shift of both."""
    widths = np.where(low == high, np.inf, high - low)
    means = np.where(low == high, low >= 0, (np.maximum(high, 0) - np.maximum(low, 0)) / widths)
    return means, (np.sign(high) - np.sign(low)) / (2 * widths)


def locate_past(
    mesh: Mesh, delay: Delay, cells: Cells, constants: Mapping[str, Any], stencil_size: int
) -> PastValues:
    """Return how `delay` follows from the states, with Lagrange interpolation between nodes."""
    lag = np.maximum(evaluator(delay.lag)(constants, np), 0)
    first = mesh.run_starts[cells.nodes]
    since_start = mesh.elapsed[cells.nodes] - mesh.elapsed[first] + cells.offsets - lag
    low, high = since_start + cells.starts, since_start + cells.ends
    positions = 2 * np.clip(-since_start / (lag + 1e-300), 0, 1) - 1
    basis = np.moveaxis(chebvander(positions, len(delay.history)), -1, 0)[:-1]
    basis = basis * (1 - average_step(low, high)[0])
    pairs = zip(delay.history, basis, strict=True)
    known = sum((constants[symbol.name] * values for symbol, values in pairs), 0 * since_start)
    if delay.variable.name in mesh.series.inputs:
        origins = mesh.times[first]
        known = known + mesh.average_input(
            delay.variable.name, mesh.runs[cells.nodes], origins + low, origins + high
        )
        shape = (0, *known.shape)
        return PastValues(known, np.zeros(shape, np.intp), np.zeros(shape), basis)

    targets = mesh.elapsed[first] + since_start.clip(min=0)
    base = np.minimum(np.searchsorted(mesh.elapsed, targets, "right") - 1, cells.nodes)
    base = np.where(since_start < 0, first, base)
    lowest, highest = (bounds[base] for bounds in mesh.segment_bounds)
    start = np.maximum(np.minimum(base + 1 - stencil_size // 2, highest + 1 - stencil_size), lowest)
    stencil = np.array([start + k for k in range(stencil_size)])
    is_used, nodes = stencil <= highest, np.minimum(stencil, highest)
    weights, times = is_used * 1.0, mesh.elapsed[nodes]
    for k, other in zip(*np.nonzero(1 - np.eye(stencil_size)), strict=True):
        distances = np.where(is_used[k] & is_used[other], times[k] - times[other], 1)
        weights[k] *= np.where(is_used[other], (targets - times[other]) / distances, 1)
    return PastValues(known, nodes, weights, basis)
