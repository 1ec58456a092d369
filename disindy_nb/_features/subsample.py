"""The part of the data that stays in memory, on which everything is selected."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import log, sqrt

import numpy as np
import torch

from .. import _cutoffs as cutoffs
from .._effort import FLOP, foresee
from .._symbolic import Jet
from .bases import Array
from .blocks import Block
from .discretisation import Discretisation, Families, Rows, StackedRows, WeakForm
from .layout import rows_of
from .memory import within_memory
from .outliers import cleaned
from .parts import Partition
from .scales import Scales, measure_scales
from .spectrum import Spectrum
from .survey import Noise

_WORK_PER_PAIR = 40 * FLOP  # of columns in one row, over the few passes that settle the weights


@dataclass(eq=False)
class Subsample:
    """All of a small data set, or windows spread over a large one.

    With a low-pass `cutoff`, only the modes that hold that share of the power are used. Within so
    narrow a band even correlated noise is nearly white, though stronger than it seems from point
    to point. Its `spectrum` says how it falls off within the band. The data have so many `runs`.
    """

    blocks: list[Block]
    device: torch.device
    runs: int
    cutoff: float | None = None
    spectrum: Spectrum | None = None

    def low_passed(self, cutoff: float | None, spectrum: Spectrum | None = None) -> "Subsample":
        return replace(self, cutoff=cutoff, spectrum=spectrum)

    @property
    def partition(self) -> Partition:
        return Partition.of(self.blocks, self.scales, self.runs)

    @cached_property
    def scales(self) -> Scales:
        return measure_scales(self.blocks, self.cutoff)

    @property
    def outliers(self) -> int:
        """The number of wild values that are replaced before the rows are formed."""
        return sum(cleaned(block, self.cutoff).outliers for block in self.blocks)

    @property
    def is_a_clock(self) -> bool:
        """Whether the data are one series that only rises or falls, and so tells the time."""
        block, *others = self.blocks
        if others or len(block.axes) > 1 or len(block.fields[0]) > 1:
            return False
        ranks = (values[0].argsort().argsort() for values in block.fields)
        return any(abs(np.corrcoef(r, np.arange(len(r)))[0, 1]) > cutoffs.MONOTONE for r in ranks)

    @property
    def ranges(self) -> list[tuple[float, float]]:
        """The lowest and highest value of each field, less what the noise adds to them."""
        surveyed = [cleaned(block, self.cutoff) for block in self.blocks]
        by_block = [list(map(_range_of, own.block.unknowns, own.survey.noise)) for own in surveyed]
        lows, highs = np.transpose(by_block)
        return list(zip(lows.min(axis=1).tolist(), highs.max(axis=1).tolist(), strict=True))

    @property
    def discretisation(self) -> Discretisation:
        """Selection compares residuals with the noise, so it needs a way that models noise."""
        return WeakForm(self.scales.floors, self.cutoff, self.spectrum)

    def on_rows[T](self, jet: Jet, families: Families, work: Callable[[Sequence[Rows]], T]) -> T:
        """`work` on the rows of each family, in smaller blocks if memory runs out."""

        def on(blocks: list[Block]) -> T:
            if len(blocks) > len(self.blocks):
                self.blocks = blocks
                vars(self).pop("scales", None)
            rows = sum(rows_of(block, cleaned(block, self.cutoff).survey) for block in blocks)
            foresee(_WORK_PER_PAIR * rows * sum(len(own[0]) * len(own) ** 2 for own in families))
            discretisation = self.discretisation
            plan = discretisation.plan(jet, families)
            by_block = [discretisation.rows(plan, block, self.device) for block in blocks]
            return work([StackedRows(parts) for parts in zip(*by_block, strict=True)])

        return within_memory(on, self.blocks, self.device)


def _range_of(values: Array, noise: Noise) -> tuple[float, float]:
    """The largest of n normal deviates is about √(2 log n), so noise adds no more to either end."""
    spill = sqrt(2 * log(values.size) * noise.variance)
    low, high = float(values.min()) + spill, float(values.max()) - spill
    return min(low, noise.centre), max(high, noise.centre)
