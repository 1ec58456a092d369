"""Cuts runs into windows, and groups those into slabs that are fetched in one go.

The cuts depend on the grid alone, so a result does not depend on how the data are stored.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from math import prod
from operator import itemgetter

import numpy as np

from .._data import Run
from .blocks import Block, Box, between_gaps, boxes, stack

SLAB_VALUES = 2**23


@dataclass(frozen=True, eq=False)
class Slab:
    """A part of a run, not yet read, the boxes of its windows, and the run's number.

    If it `is_whole`, it is known to have no holes.
    """

    run: Run
    boxes: tuple[Box, ...]
    number: int
    is_whole: bool = False

    @property
    def windows(self) -> list[Run]:
        return [self.run.window(box) for box in self.boxes]


def slabs_of(run: Run, number: int, fewest: tuple[int, ...], points: int) -> list[Slab]:
    """Windows of about so many `points`, grouped along as many trailing axes as fit in a slab."""
    cuts = boxes(run.axes, fewest, points)
    for depth in range(len(run.axes) + 1):
        groups = [list(group) for _, group in groupby(cuts, key=itemgetter(slice(depth)))]
        sizes = (prod(part.stop - part.start for part in _around(own)) for own in groups)
        if max(sizes) * len(run.fields) <= SLAB_VALUES:
            break
    return [_slab(run, number, group) for group in groups]


def tasks_of(slabs: Sequence[Slab]) -> list[list[Slab]]:
    """Small slabs go together, so that each task is worth scheduling and shares its survey."""
    return list(batches(slabs, (_values_in(slab.run) for slab in slabs), SLAB_VALUES))


def _values_in(run: Run) -> int:
    return prod(run.shape) * len(run.fields)


def batches[T](items: Sequence[T], sizes: Iterable[int], least: int) -> Iterator[list[T]]:
    """`items` in order, as many at a time as it takes for their `sizes` to reach `least`."""
    batch: list[T] = []
    total = 0
    for item, size in zip(items, sizes, strict=True):
        batch.append(item)
        total += size
        if total >= least:
            yield batch
            batch, total = [], 0
    if batch:
        yield batch


def blocks_of(pieces: Sequence[tuple[Run, int]], fewest: tuple[int, ...]) -> list[Block]:
    """Mended windows, with the numbers of their runs, as blocks.

    Dropped frames may have opened gaps, so they are cut once more.
    """
    parts = [
        (piece.window(box), n) for piece, n in pieces for box in between_gaps(piece.axes, fewest)
    ]
    usable = [(part, n) for part, n in parts if np.greater_equal(part.shape, fewest).all()]
    return list(stack([(part.axes, part.fields, n) for part, n in usable]))


def _around(cuts: Sequence[Box]) -> Box:
    each_axis = zip(*cuts, strict=True)
    return tuple(slice(min(p.start for p in own), max(p.stop for p in own)) for own in each_axis)


def _slab(run: Run, number: int, cuts: Sequence[Box]) -> Slab:
    outer = _around(cuts)
    pairs = (zip(box, outer, strict=True) for box in cuts)
    moved = (tuple(slice(p.start - at.start, p.stop - at.start) for p, at in own) for own in pairs)
    return Slab(run.window(outer), tuple(moved), number)
