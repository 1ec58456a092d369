"""A piece of a block on the device, with its test functions and the splines that smooth it."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from .._effort import CALL, FLOP, VALUE, spend
from .._symbolic.jet import Index
from .bases import Array, Points, Smoother, Tests, smoother, smoother_at, test_functions
from .blocks import Block
from .device import factor_device, sender, to_tensor
from .layout import Resolution
from .plan import Plan
from .separable import along, coordinates, derivatives, outer
from .survey import Noise, run_weights


class Piece:
    """It serves every plan with the variables and the orders of the one that it was made for.

    `send` puts an array where the features are computed, and `keep` where their statistics are.
    """

    def __init__(
        self,
        plan: Plan,
        block: Block,
        layout: Resolution,
        noise: tuple[Noise, ...],
        device: torch.device,
        is_single: bool,
    ) -> None:
        spend(_work_of(block, layout))
        self.block, self.layout, self.noise, self.is_single = block, layout, noise, is_single
        self.send = sender(device, block, is_single)
        self.keep = partial(to_tensor, device=factor_device(device), dtype=torch.float64)
        self.grids, self.steps = block.grids, block.steps
        self.fields = [self.send(values) for values in block.fields]
        self.tests: list[Tests] = list(map(test_functions, self.grids, layout.modes, plan.orders))
        self.smoothers: list[Smoother] = []
        self.prepare_for(plan)
        # A spline with a coefficient for each point interpolates, so the data can stand for it.
        self._whole = [a for a, grid in enumerate(self.grids) if layout.knots[a] == grid.size]
        fits = {
            a: self.send(own.fit) for a, own in enumerate(self.smoothers) if a not in self._whole
        }
        self._splines = [_spline(values, fits) for values in self.fields]
        weights = run_weights(block.fields, self.grids, noise)
        shape = (-1, *[1] * len(self.grids))
        self.run_weights = None if weights is None else self.keep(weights.reshape(shape))

    def prepare_for(self, plan: Plan) -> None:
        """Its factors may need higher derivatives of the same splines."""
        highest = [*map(max, zip(*(index for *_, index in plan.smoothed), strict=True))]
        if highest != [len(own.values) - 1 for own in self.smoothers]:
            self.smoothers = list(map(smoother, self.grids, self.layout.knots, highest))

    def known(self, plan: Plan, axes: Sequence[Tensor]) -> dict[str, Tensor]:
        """The coordinates, and then the constants within the terms, by name."""
        constants = {name: axes[0].new_tensor(x) for name, x in plan.constants.items()}
        return coordinates(axes, [x.name for x in plan.jet.independent]) | constants

    def axes_at(self, points: Sequence[Points]) -> list[Array]:
        """[run, point]: the coordinates of some points along each axis."""
        found = []
        for axis, own in zip(self.block.axes, points, strict=True):
            share, below = np.modf(own)
            low, high = (axis.take(below.astype(int) + k, 1, mode="clip") for k in (0, 1))
            found.append(low + share * (high - low))
        return found

    def smoothed(
        self, wanted: Mapping[str, tuple[int, Index]], points: Sequence[Points]
    ) -> dict[str, Tensor]:
        """Derivatives of the splines at some points, given the field and the index of each name."""
        matrices = []
        for axis, each in enumerate(map(smoother_at, self.grids, self.smoothers, points)):
            count = 1 + max((index[axis] for _, index in wanted.values()), default=0)
            scale = self.steps[axis] ** -np.arange(count, dtype=float)
            at_points = each.values[:count] * scale[:, None, None]
            matrices.append(self.send(at_points @ each.fit if axis in self._whole else at_points))
        plain = [axis for axis in self._whole if len(points[axis]) == self.grids[axis].size]
        found: dict[str, Tensor] = {}
        for field, spline in enumerate(self._splines):
            if own := {name: i for name, (a, i) in sorted(wanted.items()) if a == field}:
                values = derivatives(spline, matrices, list(own.values()), plain)
                found.update(zip(own, values, strict=True))
        return found

    def covariance(
        self, field: int, first: Index, second: Index, points: Sequence[Points]
    ) -> Tensor:
        """That of the noise in two derivatives of a field's spline."""
        smoothers = map(smoother_at, self.grids, self.smoothers, points)
        each_axis = zip(smoothers, first, second, self.steps, strict=True)
        vectors = [own.covariances[j, k] * step ** -(j + k) for own, j, k, step in each_axis]
        vectors[0] = vectors[0] * self.noise[field].variance
        return outer([self.send(vector) for vector in vectors])


def _work_of(block: Block, layout: Resolution) -> float:
    """That of the test functions and the smoothers, and of the fields' splines."""
    sizes = block.fields[0].shape[1:]
    bases = sum(size * count for size, count in zip(sizes, layout.knots, strict=True))
    each_value = 4 * VALUE + 2 * FLOP * min(layout.knots)
    return 100 * CALL + 200 * VALUE * bases + each_value * block.points * len(block.fields)


def _spline(values: Tensor, fits: Mapping[int, Tensor]) -> Tensor:
    """The coefficients. The axis that shrinks most goes first."""
    for axis in sorted(fits, key=lambda axis: len(fits[axis]) / fits[axis].shape[1]):
        values = along(values, fits[axis], axis)
    return values


def variance_at(values: Tensor, noise: Noise, is_noisy: bool) -> Tensor | float:
    """The noise's variance where a field has these values, as measured or else smoothed."""
    if noise.profile is None:
        return noise.variance
    constant, linear, square = noise.profile
    centred = values - noise.centre
    profile = constant + centred * (linear + square * centred)
    if is_noisy:  # the square of a noisy value is too large by the variance
        return noise.variance * profile / (1 + max(0.0, square) * noise.variance)
    return noise.variance * profile.clamp(min=0.02)
