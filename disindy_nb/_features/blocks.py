"""Cuts runs into blocks that are read one at a time.

The cuts depend on the grid alone, never on how the data are stored, and no test function
crosses one, so blocks need no overlap and their noise is independent.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, product
from math import prod

import numpy as np
from scipy.ndimage import median_filter, percentile_filter

from .. import _cutoffs as cutoffs
from .bases import Array, Grid, mean_step

BLOCK_POINTS = 2**20
_LARGE = 2**17  # points
_SIMILAR_RANGE = 3  # a factor

Box = tuple[slice, ...]
Piece = tuple[Sequence[Array], Sequence[Array], int]
"""Axes, fields, and the number of their run."""


@dataclass(frozen=True)
class Recorded:
    """How to read the record of an input. It acts `delay` steps later, along the axis `time`.

    One that `is_exact` has no noise, however rough it looks.
    """

    time: int | None
    delay: float = 0.0
    is_exact: bool = False


@dataclass(frozen=True, eq=False)
class Block:
    """Pieces of runs with the same grid but for its origin. The first dimension counts them.

    `runs` has the number of the run that each is from. The last of the `fields` are `inputs`.
    Blocks that are surveyed together have the same `peers`, which hold the values of all of them.
    """

    axes: tuple[Array, ...]
    fields: tuple[Array, ...]
    runs: tuple[int, ...]
    inputs: tuple[Recorded, ...] = ()
    peers: tuple["Block", ...] = ()

    @property
    def unknowns(self) -> tuple[Array, ...]:
        return self.fields[: len(self.fields) - len(self.inputs)]

    @cached_property
    def grids(self) -> tuple[Grid, ...]:
        return tuple(Grid.of(axis[0]) for axis in self.axes)

    @property
    def steps(self) -> tuple[float, ...]:
        return tuple(mean_step(axis[0]) for axis in self.axes)

    @property
    def points(self) -> int:
        return self.fields[0].size

    @property
    def is_large(self) -> bool:
        """Whether the time of its features goes into its values, and not into the calls."""
        return self.points >= _LARGE


def glimpse(values: Array) -> Array:
    """About a thousand of the values, evenly spread: enough to tell their size."""
    return values.flat[:: values.size // 1000 + 1]


def with_peers(blocks: Sequence[Block]) -> list[Block]:
    """Parts of the same runs are peers if they have one grid, and each field a similar range.

    So a pulse is not surveyed together with the emptiness around it, which could hide it. Nor is a
    quiet run with a noisy one.
    """
    ranges = {block: np.array([np.ptp(glimpse(u)) for u in block.fields]) for block in blocks}

    def is_similar(one: Block, other: Block) -> bool:
        low, high = np.sort([ranges[one], ranges[other]], axis=0)
        return bool((high <= _SIMILAR_RANGE * low).all())

    by_grid: dict[object, dict[Block, list[Block]]] = {}
    for block in blocks:
        groups = by_grid.setdefault((block.runs, block.grids), {})
        first = next((other for other in groups if is_similar(block, other)), block)
        groups.setdefault(first, []).append(block)
    every = (tuple(peers) for groups in by_grid.values() for peers in groups.values())
    return [replace(block, peers=peers) for peers in every for block in peers]


def between_gaps(axes: Sequence[Array], fewest: Sequence[int]) -> Iterator[Box]:
    """The largest boxes that span no large gap in an axis."""
    return product(*map(_between_gaps, axes, fewest))


def boxes(axes: Sequence[Array], fewest: Sequence[int], points: int) -> list[Box]:
    """Boxes of at most about `points` that cover a grid, and span no large gap in an axis."""
    found: list[Box] = []
    for box in between_gaps(axes, fewest):
        sizes = [part.stop - part.start for part in box]
        counts = [1] * len(sizes)
        while prod(sizes) > points * prod(counts):
            counts[int(np.argmax(np.divide(sizes, counts)))] += 1
        found += product(*(cut(part, count) for part, count in zip(box, counts, strict=True)))
    return found


def cut(part: slice, count: int) -> list[slice]:
    """`count` slices of equal length, which leave fewer than `count` points of `part` unused."""
    size = (part.stop - part.start) // count
    return [slice(part.start + i * size, part.start + (i + 1) * size) for i in range(count)]


def _between_gaps(axis: Array, fewest: int) -> list[slice]:
    steps, gaps, (of_usual, of_long) = np.diff(axis), [], cutoffs.AXIS_GAP
    if (steps > of_usual * steps.min(initial=np.inf)).any():
        usual = median_filter(steps, 11, mode="mirror")
        long = percentile_filter(steps, 90, 101, mode="mirror")  # as random times often have
        gaps = (np.flatnonzero((steps > of_usual * usual) & (steps > of_long * long)) + 1).tolist()
    parts = [slice(a, b) for a, b in pairwise([0, *gaps, len(axis)]) if b - a >= fewest]
    return parts or [slice(0, len(axis))]


def stack(pieces: Sequence[Piece]) -> Iterator[Block]:
    """Group pieces into blocks."""
    alike: dict[object, list[Piece]] = {}
    for axes, fields, run in pieces:
        key = tuple((Grid.of(axis), f"{mean_step(axis):.8e}") for axis in axes)
        alike.setdefault(key, []).append((axes, fields, run))
    for members in alike.values():
        most = max(1, BLOCK_POINTS // sum(values.size for values in members[0][1]))
        for start in range(0, len(members), most):
            every_axes, every_fields, runs = zip(*members[start : start + most], strict=True)
            yield Block(
                tuple(np.stack(same) for same in zip(*every_axes, strict=True)),
                tuple(_stacked(same) for same in zip(*every_fields, strict=True)),
                runs,
            )


def split(block: Block, counts: Sequence[int]) -> Iterator[Block]:
    """`block` with each axis cut into so many parts."""
    if max(counts) == 1:
        yield block
        return
    parts = [cut(slice(0, axis.shape[1]), n) for axis, n in zip(block.axes, counts, strict=True)]
    pieces = stack(
        [
            (
                [axis[run, part] for axis, part in zip(block.axes, box, strict=True)],
                [values[run][box] for values in block.fields],
                block.runs[run],
            )
            for run in range(len(block.fields[0]))
            for box in product(*parts)
        ]
    )
    yield from (replace(piece, inputs=block.inputs) for piece in pieces)


def _stacked(arrays: Sequence[Array]) -> Array:
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays)
