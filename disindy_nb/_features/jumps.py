"""Finds shocks, which a grid places only to within a cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _cutoffs as cutoffs
from .bases import Array


def has_jumps(lines: Array, spread: float, variance: float) -> bool:
    """Whether many lines have a step that is large and no wider than a few points."""
    if lines.shape[1] < 24:
        return False
    (spreads, sigmas), (slack, steepness) = cutoffs.JUMP_SIZE, cutoffs.JUMP_SHARPNESS
    steps, large = np.abs(lines[:, 2:] - lines[:, :-2]), spreads * spread + sigmas * variance**0.5
    if steps.max() <= large:
        return False
    at = steps[:, 4:-4].argmax(axis=1) + 4
    rows = np.arange(len(lines))
    size, across = steps[rows, at], np.abs(lines[rows, at + 5] - lines[rows, at - 3])
    is_sharp = (np.abs(size - across) < slack * size) & (size > steepness * steps.mean(axis=1))
    return bool(((size > large) & is_sharp).mean() > cutoffs.JUMPING_LINES)


def jump_variance(values: Array, spread: float, variance: float, cells: list[int]) -> Array:
    """The squared size of the jumps in `values`, averaged over so many cells along each axis.

    The error of a shock that moves slowly repeats from frame to frame, so this is about ten times
    what rounding its place at random would give.
    """
    total, (spreads, sigmas) = np.zeros_like(values), cutoffs.JUMP_BEND
    for axis in range(1, values.ndim):
        bends = np.moveaxis(np.diff(values, n=2, axis=axis), axis, 0) ** 2
        bends[bends < (spreads * spread + sigmas * variance**0.5) ** 2] = 0
        np.moveaxis(total, axis, 0)[1:-1] += bends / 2
    for axis, count in enumerate(cells, start=1):
        size = values.shape[axis]
        total = np.add.reduceat(total, np.arange(count) * size // count, axis=axis) * count / size
    return total


@dataclass(frozen=True)
class OverCells:
    """numpy or torch as the `module`, for values that are to be integrated over their last `axes`.

    A sign is averaged over the cell around each point, which places its jump within the step.
    """

    module: Any
    axes: int

    def __getattr__(self, name: str) -> Any:
        return getattr(self.module, name)

    def sign(self, values: Any) -> Any:
        change = 1e-30 * abs(values).max()
        for axis in (a for a in range(-min(self.axes, values.ndim), 0) if values.shape[a] > 1):
            slope = (
                np.gradient(values, axis=axis)
                if self.module is np
                else self.module.gradient(values, dim=axis)[0]
            )
            change = change + abs(slope)
        return self.module.nan_to_num(2 * values / change).clip(-1, 1)
