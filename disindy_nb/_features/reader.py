"""Reads observations block by block: a subsample that stays in memory, then all of the data."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from math import prod
from weakref import WeakKeyDictionary

import numpy as np
import torch

from .. import _cutoffs as cutoffs
from .._data import Filled, Mended, Observations, Run, require_grid
from .._errors import DisindyError, NeedsDenseGrid
from .._hints import format_load_hint
from .._symbolic import Jet
from .blocks import BLOCK_POINTS, Block, Recorded, glimpse
from .discretisation import Discretisation, Families
from .inputs import varying_axes
from .layout import uneven_entries
from .outliers import cleaned
from .parts import Probe
from .plan import Plan
from .statistics import Statistics
from .subsample import Subsample
from .survey import Noise
from .sweep import is_known_whole, reduce_blocks, sweep
from .windows import Slab, blocks_of, slabs_of

_SUBSAMPLE_POINTS = 2 * BLOCK_POINTS
_SWEPT_VALUES = 2 * BLOCK_POINTS  # in a window of the last pass, where each costs 1,000 calls
_MOST_ENTRIES = 10**7  # in the test functions of a subsample's uneven axes, which take seconds
_SMALLEST, _LARGEST = 1e-40, 1e30
_DECADES = 150  # on either side of 1: the square of such a number still fits into a float

_FILLED: WeakKeyDictionary[Run, dict[object, Filled]] = WeakKeyDictionary()


class Reader:
    """The data, cut into blocks that are long enough for the derivatives of `jet`.

    Whatever needs several looks at the data (weights, the library, the test of the symmetry) is
    settled on the `subsample`, so that a fit reads large data in full only once. `is_whole` says
    that the subsample is all there is.
    """

    def __init__(
        self,
        observations: Observations,
        jet: Jet,
        device: torch.device,
        worker_device: str | None = None,
    ) -> None:
        self.jet, self.fewest, self.worker_device = jet, fewest_points(jet), worker_device
        runs = self.runs = _long_enough(observations, self.fewest)
        points = sum(prod(run.shape) for run in runs.values())
        self.is_whole = points * max(1, len(jet.dependent) / 2) <= _SUBSAMPLE_POINTS
        self.inputs = (Recorded(jet.time),) * len(jet.inputs)
        size = BLOCK_POINTS // (1 if self.is_whole else 2)
        blocks = self._first_blocks(size, _SUBSAMPLE_POINTS)
        _check_sizes(blocks, observations.dependent)
        _check_steps(blocks, jet)
        if (entries := _uneven_entries(blocks)) > _MOST_ENTRIES:
            # Well below the limit, since each order in time and each band has its own.
            kept = int(sum(block.points for block in blocks) * _MOST_ENTRIES / entries / 4)
            self.is_whole, size = False, kept // 4
            blocks = self._first_blocks(size, kept * len(jet.dependent))
        elif not self.is_whole:
            size = max(size, _SWEPT_VALUES // len(jet.dependent))
        self._window, self._is_swept = size, False
        self.subsample = Subsample(blocks, device, len(observations.runs))
        self.short_runs = len(observations.runs) - len(runs)

    def with_inputs(self, inputs: Sequence[Recorded]) -> "Reader":
        """The same data, with the inputs read in another way."""
        other, subsample = copy(self), self.subsample
        other.inputs = tuple(inputs)
        blocks = [replace(block, inputs=other.inputs) for block in subsample.blocks]
        other.subsample = replace(subsample, blocks=blocks)
        return other

    @cached_property
    def slabs(self) -> list[Slab]:
        """All of the data, as the last pass reads them."""
        whole = {number: is_known_whole(run) for number, run in self.runs.items()}
        return [replace(slab, is_whole=whole[slab.number]) for slab in self._slabs(self._window)]

    @cached_property
    def input_axes(self) -> tuple[tuple[int, ...], ...]:
        """For each input, the axes along which it varies."""
        return varying_axes(self.subsample.blocks)

    @property
    def input_noise(self) -> tuple[Noise, ...]:
        """For each input, its noise in the block where that is strongest."""
        by_block = (cleaned(block, None).survey.noise for block in self.subsample.blocks)
        by_input = list(zip(*by_block, strict=True))[len(self.jet.unknowns) :]
        return tuple(max(own, key=lambda noise: noise.variance) for own in by_input)

    @property
    def delays(self) -> dict[str, float]:
        """By how many steps the inputs that have a delay act later than they were sampled."""
        pairs = zip(self.jet.inputs, self.inputs, strict=True)
        return {symbol.name: one.delay for symbol, one in pairs if one.delay}

    def statistics(
        self,
        discretisation: Discretisation,
        families: Families,
        probes: Sequence[Probe | None],
    ) -> list[Statistics]:
        """One pass over all of the data, with each family weighted for its probe's residual."""
        plan, device = discretisation.plan(self.jet, families), self.subsample.device
        reduce = partial(_reduce_block, discretisation, plan, probes, self.inputs)
        if self.is_whole:
            return reduce_blocks(self.subsample.blocks, reduce, device)
        total = sweep(self.slabs, self.fewest, reduce, device, self.worker_device)
        self.mended, self._is_swept = total.mended, True
        return total.statistics

    def notes(self, outliers: int) -> list[str]:
        """What was filled, replaced or left out."""
        where = "" if self.is_whole else " in the part of the data that was examined"
        notes = list(self.mended.notes("" if self._is_swept else where))
        if self.short_runs:
            notes.insert(0, f"Left out {self.short_runs} of the runs, which have too few points.")
        if outliers:
            notes.append(f"Replaced {outliers} outlying values by interpolation{where}.")
        return notes

    def _slabs(self, size: int) -> list[Slab]:
        return [s for n, run in self.runs.items() for s in slabs_of(run, n, self.fewest, size)]

    def _first_blocks(self, size: int, most: int) -> list[Block]:
        """Cut the runs into windows of about that `size`, and read up to `most` values."""
        places = [(slab, box) for slab in self._slabs(size) for box in slab.boxes]
        order = np.arange(len(places))
        if not self.is_whole:  # the middle first, then by the golden ratio, to spread them evenly
            order = ((order * 0.6180339887498949 + 0.5) % 1).argsort().argsort()
        pieces, mended = [], Mended()
        for number in order.tolist():
            slab, box = places[number]
            run, window = self.runs[slab.number], slab.run.window(box)
            filled = _filled_once(run, window) if self.is_whole else Filled.of(window)
            whole, counts = filled.parts(self.fewest)
            pieces += [(piece, slab.number) for piece in whole]
            mended += counts
            values = (mended.total - mended.left_out) * len(self.jet.dependent)
            if values >= 0.9 * most and not self.is_whole:
                break
        if not pieces or _are_scraps(mended):
            raise NeedsDenseGrid(
                f"The data have too many missing values: {'hardly any' if pieces else 'no'} whole "
                f"part of {' × '.join(map(str, self.fewest))} points is left. Fill the holes, or "
                f"select a range that has fewer with {format_load_hint(ranges=...)}."
            )
        self.mended = mended
        return [replace(block, inputs=self.inputs) for block in blocks_of(pieces, self.fewest)]


def _reduce_block(
    discretisation: Discretisation,
    plan: Plan,
    probes: Sequence[Probe | None],
    inputs: tuple[Recorded, ...],
    block: Block,
    device: torch.device,
) -> list[Statistics]:
    block = block if block.inputs == inputs else replace(block, inputs=inputs)
    by_family = zip(discretisation.rows(plan, block, device), probes, strict=True)
    return [
        replace(rows.statistics(probe.residual), parts=rows.parts(probe))
        if probe
        else rows.statistics(None)
        for rows, probe in by_family
    ]


def _filled_once(run: Run, window: Run) -> Filled:
    """Each order in time has a reader of its own, but they share the windows of a `run`."""
    known, place = _FILLED.setdefault(run, {}), (window.shape, *(x[0] for x in window.axes))
    if place not in known:
        known[place] = Filled.of(window)
    return known[place]


def _are_scraps(mended: Mended) -> bool:
    """Whether the whole parts are too little to speak for the data. Any law fits a scrap."""
    used, (fewest, ratio) = mended.total - mended.left_out - mended.filled, cutoffs.SCRAPS
    return used < fewest and ratio * used < mended.wasted


def _uneven_entries(blocks: list[Block]) -> float:
    """No two pieces of an uneven axis share their test functions, which then take all the time."""
    uneven = [block for block in blocks if any(grid.uneven for grid in block.grids)]
    return sum(uneven_entries(block, cleaned(block, None).survey) for block in uneven)


def fewest_points(jet: Jet) -> tuple[int, ...]:
    """How many points each axis needs for the derivatives that `jet` has along it."""
    return tuple(2 * max(orders) + 4 for orders in zip(*jet.indices, strict=True))


def _check_sizes(blocks: list[Block], names: tuple[str, ...]) -> None:
    for name, *parts in zip(names, *(block.fields for block in blocks), strict=True):
        size = max(np.abs(glimpse(part)).max() for part in parts)
        if size > _LARGEST or 0 < size < _SMALLEST:
            raise DisindyError(
                f"{name} is about {size:.0e} in size, so its powers would overflow or vanish. "
                f"Give it in a unit that brings it between {_SMALLEST:.0e} and {_LARGEST:.0e}."
            )


def _check_steps(blocks: list[Block], jet: Jet) -> None:
    """The noise's variance in a derivative of order n goes with the step to the power -2n."""
    orders = (max(1, *along) for along in zip(*jet.indices, strict=True))
    for axis, order, *steps in zip(
        jet.independent, orders, *(b.steps for b in blocks), strict=True
    ):
        least = -(_DECADES // order)
        if odd := [step for step in steps if not 10.0**least <= step <= 10.0**_DECADES]:
            raise DisindyError(
                f"{axis} has steps of about {odd[0]:.0e}, so its powers or the derivatives along "
                "it would overflow. Give it in a unit that brings them closer to 1."
            )


def _long_enough(observations: Observations, fewest: tuple[int, ...]) -> dict[int, Run]:
    require_grid(observations.is_scattered)
    every = enumerate(observations.runs)
    runs = {n: run for n, run in every if np.greater_equal(run.shape, fewest).all()}
    if runs:
        return runs
    sizes = zip(observations.independent, observations.runs[0].shape, fewest, strict=True)
    name, size, needed = next(each for each in sizes if each[1] < each[2])
    order = (needed - 4) // 2
    raise NeedsDenseGrid(
        f"The data have {size} points along {name}, and derivatives of order {order} need at "
        f"least {needed}. Sample {name} at more points"
        + (", or lower the symmetry's order." if order > 1 else ".")
    )
