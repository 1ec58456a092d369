"""Sums of one equation's residual over parts of the data, and over bands of modes.

A test function spans a whole block, so its row belongs to no place. But the weighted rows have
nearly independent noise of equal size, and keep it under any rotation. One rotation makes each row
local: that to the eigenvectors of the position, along every axis. Those rows are then sorted into
parts by where they lie, by the field's value there, and by their run.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log2
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from .. import _cutoffs as cutoffs
from .bases import Array
from .blocks import Block
from .scales import Scales
from .separable import along

THIRDS = 3
_MOST_GROUPS = 48  # of runs; beyond that, neighbours share a part
_BANDS, _PER_OCTAVE = 36, 2

Expected = tuple[Tensor, Tensor]


@dataclass(frozen=True)
class Partition:
    """`edges` cut each axis, and then each field's values, in three. There are so many `runs`."""

    edges: tuple[tuple[float, float], ...]
    runs: int

    @staticmethod
    def of(blocks: Sequence[Block], scales: Scales, runs: int) -> "Partition":
        edges = []
        for same in zip(*(block.axes for block in blocks), strict=True):
            low, high = min(x.min() for x in same), max(x.max() for x in same)
            edges.append((float(2 * low + high) / 3, float(low + 2 * high) / 3))
        fields = zip(scales.centres[len(edges) :], scales.spreads[len(edges) :], strict=True)
        return Partition((*edges, *((c - s / 2, c + s / 2) for c, s in fields)), runs)

    @property
    def groups(self) -> int:
        return min(self.runs, _MOST_GROUPS)

    def group_of(self, run: int) -> int:
        return run * self.groups // self.runs


class Probe(NamedTuple):
    """What to sum: the `residual` and some `terms`, each as a combination of the columns."""

    residual: Tensor
    terms: Tensor
    partition: Partition


class Sites(NamedTuple):
    """Where the local rows of a block lie."""

    rotations: tuple[Tensor, ...]
    """Per axis, [site, mode]"""
    places: tuple[Tensor, ...]
    """Per axis, [run, site]"""
    levels: Tensor
    """[field, run, *sites]"""
    wavenumbers: tuple[Tensor, ...]
    """Per axis, [mode], in radians per step of the grid."""
    truncation_errors: Tensor
    """[*modes]: the relative error of a central difference for each."""
    runs: tuple[int, ...]


class Bands(NamedTuple):
    """Sums over the rows in each band, from the smoothest on."""

    rows: Array
    squares: Array
    """Of the residual."""
    noise: Array
    """What the noise would make those."""
    forcing: Array
    """What a white random force of unit strength would."""
    lead: Array
    """The squares of the left side."""
    grid: Array
    """Those of the error that central differences would make in it."""
    wavenumbers: Array
    """The squares of the wavenumbers."""


@dataclass(frozen=True, eq=False)
class PartSums:
    """Parts are the thirds of each axis, those of the field's values, and the groups of runs.

    Sums from different blocks add up.
    """

    grams: Tensor
    """[part, column, column], of the residual and then the terms."""
    counts: Tensor
    """[part]"""
    leveraged: Tensor
    """[part]: the squares of the residual, each times those of the terms in its row."""
    spectrum: Tensor
    """[axis, sum, band]: `Bands` along each axis, and last along all together."""
    strong: Tensor
    """[sum]: the same for the rows in which the left side far exceeds the residual."""

    def __add__(self, other: "PartSums") -> "PartSums":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return PartSums(*(ours + theirs for ours, theirs in pairs))

    def to(self, device: torch.device) -> "PartSums":
        return PartSums(*(each.to(device) for each in vars(self).values()))


def total(every: Sequence[PartSums | None]) -> PartSums | None:
    present = [each for each in every if each is not None]
    return sum(present[1:], present[0]) if present else None


def pooled_bands(families: Sequence[PartSums]) -> list[Bands]:
    """The bands along each axis, over the equations of several families."""
    tables = np.sum([family.spectrum[:-1].numpy() for family in families], axis=0)
    return [Bands(*table) for table in tables]


def part_sums(
    rows: Tensor,
    lead: Tensor,
    expected: Expected,
    fields: Sequence[int],
    sites: Sites,
    cut: Partition,
) -> PartSums:
    """From weighted `rows` [column, equation, run, *modes] of the residual and then the terms.

    `lead` is the left side in the same rows, and `expected` the residual's square under the noise
    and under a random force. Each equation is one for its entry in `fields`.
    """
    local = rows.flatten(0, 2)
    for axis, rotation in enumerate(sites.rotations):
        local = along(local, rotation, axis)
    local = local.reshape(len(rows), -1).T
    products = (local[:, :, None] * local[:, None]).flatten(1)
    leveraged = products[:, :1] * local[:, 1:].square().sum(dim=1, keepdim=True)
    entries = torch.cat([products, leveraged, torch.ones_like(leveraged)], dim=1)
    sums = entries.new_zeros(THIRDS * (len(sites.places) + 1) + cut.groups, entries.shape[1])
    for labels in _labels(sites, fields, cut):
        sums.index_add_(0, labels.expand(lead.shape).flatten(), entries)
    grams = sums[:, :-2].reshape(-1, len(rows), len(rows))
    spectrum = _spectrum(rows[0].square(), lead.square(), expected, sites)
    return PartSums(grams, sums[:, -1], sums[:, -2], *spectrum)


def _labels(sites: Sites, fields: Sequence[int], cut: Partition) -> list[Tensor]:
    """For each way to cut the data, the part of every local row."""
    axes = len(sites.places)

    def third(values: Tensor, variable: int) -> Tensor:
        low, high = cut.edges[variable]
        return (values > low).long() + (values > high).long()

    labels = [
        third(places, axis).reshape(len(places), *_lying_along(axis, axes)) + THIRDS * axis
        for axis, places in enumerate(sites.places)
    ]
    by_value = torch.stack([third(sites.levels[field], axes + field) for field in fields])
    groups = by_value.new_tensor([cut.group_of(run) for run in sites.runs]).reshape(-1, *[1] * axes)
    return [*labels, by_value + THIRDS * axes, groups + THIRDS * (axes + 1)]


def _spectrum(
    squares: Tensor, lead: Tensor, expected: Expected, sites: Sites
) -> tuple[Tensor, Tensor]:
    wavenumbers, axes = sites.wavenumbers, len(sites.wavenumbers)
    each = [k.square().reshape(_lying_along(axis, axes)) for axis, k in enumerate(wavenumbers)]
    whole = torch.stack(torch.broadcast_tensors(*each)).sum(dim=0)
    grid = lead * sites.truncation_errors**2
    by_row = torch.stack(torch.broadcast_tensors(lead.new_ones(()), squares, *expected, lead, grid))
    strong = (by_row * (lead > cutoffs.STRONG_ROW * squares.mean())).flatten(1).sum(dim=1)
    by_mode = by_row.sum(dim=(1, 2))
    spectrum = lead.new_zeros(axes + 1, len(Bands._fields), _BANDS)
    for table, own in zip(spectrum, (*each, whole), strict=True):
        band = _BANDS - 1 + _PER_OCTAVE * (own.log2() / 2 - log2(torch.pi))
        band = band.clamp(0, _BANDS - 1).long().expand(whole.shape).flatten()
        table.index_add_(1, band, torch.cat([by_mode, by_mode[:1] * own]).flatten(1))
    return spectrum, torch.cat([strong, strong.new_zeros(1)])


def _lying_along(axis: int, axes: int) -> tuple[int, ...]:
    return tuple(-1 if other == axis else 1 for other in range(axes))
