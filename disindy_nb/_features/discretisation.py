"""How data become the rows of a regression: the protocol, and the two ways that there are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from .._effort import TERM, spend
from .._symbolic import Jet
from .blocks import Block
from .central import central_statistics
from .parts import PartSums, Probe, total
from .plan import Column, Plan, compile_plan
from .spectrum import Spectrum
from .statistics import Statistics, merge
from .weak import weak_features
from .weighting import WeakRows

Families = tuple[tuple[Column, ...], ...]
"""The columns of each family of equations, with its left sides first."""


class Rows(Protocol):
    """The rows of one family on some of the data, with a model of the noise in them."""

    def statistics(self, residual: Tensor | None) -> Statistics:
        """The rows' statistics, weighted for the equation whose columns `residual` combines.

        The noise in a residual depends on the equation. Before there is one, `residual` is None.
        """

    def parts(self, probe: Probe) -> PartSums | None:
        """An equation's sums over parts of the data, unless these rows cannot judge a fit."""


class Discretisation(Protocol):
    """A way to turn blocks of data into rows. It must pickle, to reach the workers of a cluster."""

    def plan(self, jet: Jet, families: Families) -> Plan:
        """The symbolic work, which is done once for all the blocks."""

    def rows(self, plan: Plan, block: Block, device: torch.device) -> Sequence[Rows]:
        """The rows of each family on one block."""


@dataclass(frozen=True)
class WeakForm:
    """A row for each test function φ, in which a term f has the entry ∫ φ f.

    `floors` is the least noise variance of each field, so that an empty block cannot outweigh the
    rest. A low-pass `cutoff` keeps only the test functions that hold that share of the power.
    Correlated noise has a `spectrum`.
    """

    floors: tuple[float, ...]
    cutoff: float | None = None
    spectrum: Spectrum | None = None

    def plan(self, jet: Jet, families: Families) -> Plan:
        for part in dict.fromkeys(part for family in families for own in family for part in own):
            spend(2 * TERM * (len(part.args) if part.is_Add else 1), once=(jet, part))
        return compile_plan(jet, families)

    def rows(self, plan: Plan, block: Block, device: torch.device) -> Sequence[Rows]:
        pieces = weak_features(plan, block, device, self.cutoff)
        return [
            StackedRows([WeakRows(group, piece, self.floors, self.spectrum) for piece in pieces])
            for group in plan.groups
        ]


class CentralDifferences:
    """A row for each inner point, as in the paper. The rows count as exact and independent."""

    def plan(self, jet: Jet, families: Families) -> Plan:
        return compile_plan(jet, families, weak=False)

    def rows(self, plan: Plan, block: Block, device: torch.device) -> Sequence[Rows]:
        return [_UnweightedRows(each) for each in central_statistics(plan, block, device)]


@dataclass(frozen=True, eq=False)
class StackedRows:
    """Sets of rows with independent noise, as one."""

    sets: Sequence[Rows]

    def statistics(self, residual: Tensor | None) -> Statistics:
        return merge([part.statistics(residual) for part in self.sets])

    def parts(self, probe: Probe) -> PartSums | None:
        return total([part.parts(probe) for part in self.sets])


@dataclass(frozen=True, eq=False)
class _UnweightedRows:
    reduced: Statistics

    def statistics(self, residual: Tensor | None) -> Statistics:
        return self.reduced

    def parts(self, probe: Probe) -> None:
        return None
