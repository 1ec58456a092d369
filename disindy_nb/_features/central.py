"""The paper's features: compact central differences of second order at each inner point."""

from math import factorial

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from .._symbolic.evaluate import evaluator
from .bases import Array
from .blocks import Block
from .device import factor_device, sender
from .inputs import as_applied
from .plan import Plan
from .separable import coordinates, filled
from .statistics import Statistics, merge, triangle

_ROWS_AT_ONCE = 2**16


def central_values(plan: Plan, block: Block, device: torch.device) -> dict[str, Tensor]:
    """The coordinates, fields and derivatives that `plan` uses, by name, at the inner points."""
    send = sender(device, block)
    highest = map(max, zip(*(index for *_, index in plan.smoothed), strict=True))
    margins = [(order + 1) // 2 for order in highest]
    axes = [
        send(axis[:, margin : axis.shape[1] - margin])
        for axis, margin in zip(block.axes, margins, strict=True)
    ]
    values = coordinates(axes, [symbol.name for symbol in plan.jet.independent])
    fields = [send(field) for field in block.unknowns + as_applied(block)]
    positions = [grid.positions * step for grid, step in zip(block.grids, block.steps, strict=True)]
    for name, field, index in plan.smoothed:
        values[name] = fields[field]
        for axis, order in enumerate(index):
            values[name] = _difference(
                values[name], positions[axis], axis + 1, order, margins[axis]
            )
    return values


def central_statistics(plan: Plan, block: Block, device: torch.device) -> list[Statistics]:
    """The statistics of each group of a plan that was compiled without the weak form."""
    values = central_values(plan, block, device)
    like = values[plan.jet.dependent[0].name]
    names = list(values)
    flat = [filled(values[name], like).flatten().split(_ROWS_AT_ONCE) for name in names]
    home = factor_device(device)
    mixes = [torch.from_numpy(group.mix).to(home) for group in plan.groups]
    parts: list[list[Statistics]] = [[] for _ in mixes]
    for chunk in zip(*flat, strict=True):
        named = dict(zip(names, chunk, strict=True))
        atoms = [filled(evaluator(g.expression)(named, torch), chunk[0]) for g in plan.integrands]
        stacked = torch.stack(atoms).to(home).double().nan_to_num_(0.0, 0.0, 0.0).T
        for own, mix, group in zip(parts, mixes, plan.groups, strict=True):
            upper = triangle((stacked[:, torch.from_numpy(group.atoms)] @ mix).flatten(0, 1))
            own.append(Statistics(upper, torch.zeros_like(upper), None, len(mix) * len(stacked)))
    return [merge(own) for own in parts]


def _difference(values: Tensor, positions: Array, dim: int, order: int, margin: int) -> Tensor:
    """The narrowest centred stencil for `order`, at the points `margin` or more from the ends."""
    size = len(positions) - 2 * margin
    if order == 0:
        return values.narrow(dim, margin, size)
    reach = (order + 1) // 2
    nodes = sliding_window_view(positions, 2 * reach + 1)[margin - reach :][:size]
    scale = (nodes[:, -1:] - nodes[:, :1]) / (2 * reach)
    powers = ((nodes - nodes[:, reach, None]) / scale)[:, None] ** np.arange(2 * reach + 1)[:, None]
    weights = np.linalg.inv(powers)[:, :, order] * factorial(order) / scale**order
    shape = (size, *[1] * (values.ndim - dim - 1))
    total = torch.zeros_like(values.narrow(dim, margin, size))
    for offset, weight in enumerate(weights.T):
        shifted = values.narrow(dim, margin - reach + offset, size)
        total.addcmul_(shifted, values.new_tensor(weight.copy()).reshape(shape))
    return total
