"""The one pass over all of the data: each block becomes statistics, which merge in a tree."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import torch

from .._data import Mended, Run, fetched, may_be_a_hole, mend
from .._effort import create_progress_bar
from .blocks import BLOCK_POINTS, Block, with_peers
from .device import CPU, choose_device, factor_device, shared
from .memory import within_memory
from .statistics import Statistics, merge
from .windows import Slab, batches, blocks_of, tasks_of

Reduce = Callable[[Block, torch.device], list[Statistics]]
"""Turns a block into the statistics of each family."""

_BRANCHES = 8


@dataclass(frozen=True, eq=False)
class Total:
    """The statistics of each family, unless no block was whole, and what was mended."""

    statistics: list[Statistics]
    mended: Mended

    def to(self, device: torch.device) -> "Total":
        return Total([each.to(device) for each in self.statistics], self.mended)


def reduce_blocks(
    blocks: Sequence[Block], reduce: Reduce, device: torch.device
) -> list[Statistics]:
    def work(pieces: Sequence[Block]) -> list[Statistics]:
        return _merged([reduce(piece, device) for piece in pieces])

    return _merged([within_memory(work, [block], device) for block in blocks])


def sweep(
    slabs: Sequence[Slab],
    fewest: tuple[int, ...],
    reduce: Reduce,
    device: torch.device,
    worker_device: str | None = None,
) -> Total:
    """Reduce every slab: on the workers of a dask client if one is active, and otherwise here.

    Arrays that are in memory stay here, since sending them costs more than reducing them. Each
    worker takes its own fastest device unless `worker_device` names one. The total is on `device`.
    """
    tasks = tasks_of(slabs)
    progress = partial(create_progress_bar, total=len(tasks), desc="Reading", unit="slab", delay=2)
    client = _active_client()
    if client is None or any(isinstance(u, np.ndarray) for s in slabs for u in s.run.fields):
        work = partial(_reduce_slabs, fewest, reduce, device)
        return _tree([work(task, _fields(task)) for task in progress(tasks)], _joined)

    from dask.delayed import delayed
    from distributed import as_completed

    work = partial(_reduce_slabs_on_worker, fewest, reduce, worker_device)
    leaves = client.compute([delayed(partial(work, _bare(task)))(_fields(task)) for task in tasks])
    root = _tree(leaves, lambda parts: client.submit(_joined, parts))
    for leaf in progress(as_completed(leaves)):
        if leaf.status == "error":
            leaf.result()
    total: Total = root.result()
    return total.to(factor_device(device))


def _reduce_slabs_on_worker(
    fewest: tuple[int, ...], reduce: Reduce, device: str | None, *task: Any
) -> Total:
    """The total comes back on the CPU, which the client and every other worker have."""
    return _reduce_slabs(fewest, reduce, choose_device(device), *task).to(CPU)


def _active_client() -> Any:
    """Whoever has a client has imported its module, so this never pays for the import."""
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].default_client()
    except ValueError:
        return None


def _fields(slabs: Sequence[Slab]) -> list[tuple[Any, ...]]:
    return [slab.run.fields for slab in slabs]


def _bare(slabs: Sequence[Slab]) -> list[Slab]:
    """Without their fields, which travel apart so that dask sees and schedules them."""
    return [replace(slab, run=Run(slab.run.axes, ())) for slab in slabs]


def _reduce_slabs(
    fewest: tuple[int, ...],
    reduce: Reduce,
    device: torch.device,
    slabs: Sequence[Slab],
    fields: Sequence[tuple[Any, ...]],
) -> Total:
    windows = [
        (*mended, slab.number)
        for slab, own in zip(slabs, fields, strict=True)
        for mended in _mended(replace(slab, run=Run(slab.run.axes, own)), fewest)
    ]
    blocks = []
    for batch in batches(windows, (count.total for _, count, _ in windows), BLOCK_POINTS // 4):
        blocks += blocks_of([(piece, n) for pieces, _, n in batch for piece in pieces], fewest)
    pending, statistics = with_peers(blocks)[::-1], []
    while pending:  # a block takes its integrals with it when it goes
        statistics.append(reduce_blocks([pending.pop()], reduce, device))
    return Total(_merged(statistics), sum((count for _, count, _ in windows), Mended()))


def _mended(slab: Slab, fewest: tuple[int, ...]) -> list[tuple[list[Run], Mended]]:
    """Each window in whole parts. Those of a slab without holes are not even copied."""
    run = Run(slab.run.axes, tuple(fetched(u, np.float64) for u in slab.run.fields))
    windows = replace(slab, run=run).windows
    if slab.is_whole or is_known_whole(run):
        return [([window], Mended(total=prod(window.shape))) for window in windows]
    return [mend(window, fewest) for window in windows]


def is_known_whole(run: Run) -> bool:
    """Whether a run is in memory as it will be used, and plainly has no holes.

    It is read once, in the order of its memory and by all cores. Slab by slab, that would take
    several times as long.
    """
    for values in run.fields:
        if not isinstance(values, np.ndarray) or values.dtype != np.float64:
            return False
        ordered = values.transpose(np.argsort(-np.abs(values.strides), kind="stable"))
        step = max(1, BLOCK_POINTS * len(ordered) // ordered.size)
        for start in range(0, len(ordered), step):
            ends = torch.aminmax(shared(ordered[start : start + step]))
            if any(may_be_a_hole(float(end)) for end in ends):
                return False
    return True


def _tree[T](parts: list[T], join: Callable[[list[T]], T]) -> T:
    while len(parts) > 1:
        parts = [join(parts[k : k + _BRANCHES]) for k in range(0, len(parts), _BRANCHES)]
    return parts[0]


def _joined(totals: list[Total]) -> Total:
    return Total(_merged([t.statistics for t in totals]), sum((t.mended for t in totals), Mended()))


def _merged(parts: Sequence[list[Statistics]]) -> list[Statistics]:
    return [merge(same) for same in zip(*filter(None, parts), strict=True)]
