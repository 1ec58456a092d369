"""Applies one small matrix per axis to a block, sharing the work between derivatives."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import islice, permutations
from math import prod

import torch
from torch import Tensor

from .._symbolic.jet import Index

_MOVE = 10  # multiplications that take as long as moving one value through memory


def along(values: Tensor, matrix: Tensor, axis: int) -> Tensor:
    """`matrix` applied to one axis of `values`, whose first dimension counts runs.

    Values of length one along that axis are constant along it.
    """
    shape = values.shape
    before, size, after = shape[: axis + 1], shape[axis + 1], shape[axis + 2 :]
    if size == 1:
        matrix = matrix.sum(dim=1, keepdim=True)
    if after:
        count = prod(before)
        result = torch.bmm(matrix.expand(count, -1, -1), values.reshape(count, size, prod(after)))
    else:
        result = values.reshape(-1, size) @ matrix.T
    return result.view(*before, matrix.shape[0], *after)


def derivatives(
    values: Tensor, matrices: Sequence[Tensor], indices: Sequence[Index], plain: Sequence[int] = ()
) -> list[Tensor]:
    """For each index, `values` with ``matrices[axis][index[axis]]`` applied to every axis.

    Along the `plain` axes, the first matrix is the identity.
    """
    counts = tuple(matrix.shape[1] for matrix in matrices)
    order = _cheapest_order(tuple(values.shape[1 : len(counts) + 1]), counts, tuple(indices))
    done: dict[Index, Tensor] = {(): values}
    for depth, axis in enumerate(order):
        keys = {tuple(index[a] for a in order[: depth + 1]) for index in indices}
        done = {
            key: done[key[:-1]]
            if axis in plain and not key[-1]
            else along(done[key[:-1]], matrices[axis][key[-1]], axis)
            for key in keys
        }
    return [done[tuple(index[axis] for axis in order)] for index in indices]


@lru_cache(maxsize=1024)
def _cheapest_order(sizes: Index, counts: Index, indices: tuple[Index, ...]) -> Index:
    """The order in which to take each axis from its size to its count."""

    def cost(order: Index) -> int:
        shape, total = list(sizes), 0
        for depth, axis in enumerate(order):
            branches = len({tuple(index[a] for a in order[: depth + 1]) for index in indices})
            read = prod(shape)
            shape[axis] = counts[axis]
            total += branches * (read * counts[axis] + _MOVE * (read + prod(shape)))
        return total

    return min(islice(permutations(range(len(sizes))), 120), key=cost)


def outer(vectors: Sequence[Tensor]) -> Tensor:
    """The outer product over the last dimension of each of `vectors`; leading ones are shared."""
    lead = vectors[0].shape[:-1]
    total = vectors[0]
    for vector in vectors[1:]:
        total = (total[..., :, None] * vector[..., None, :]).reshape(*lead, -1)
    return total.reshape(*lead, *(vector.shape[-1] for vector in vectors))


def coordinates(axes: Sequence[Tensor], names: Sequence[str]) -> dict[str, Tensor]:
    """Each run's coordinates by name, shaped to broadcast against the block."""
    return {
        name: axis.reshape(len(axis), *(-1 if i == j else 1 for j in range(len(axes))))
        for i, (name, axis) in enumerate(zip(names, axes, strict=True))
    }


def filled(value: Tensor | float, like: Tensor) -> Tensor:
    """A number, or a tensor that broadcasts, in the shape of `like`."""
    return torch.as_tensor(value, dtype=like.dtype, device=like.device).expand(like.shape)
