"""The typical sizes in the data: of the fields, their noise and the grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot, prod

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .._symbolic import Jet
from .._symbolic.evaluate import evaluator
from .blocks import Block
from .outliers import cleaned


@dataclass(frozen=True)
class Scales:
    """`centres` and `spreads` run over the independent variables and then the fields.

    `floors` is the least variance that each field's noise counts as.
    """

    steps: tuple[float, ...]
    centres: tuple[float, ...]
    spreads: tuple[float, ...]
    floors: tuple[float, ...]
    has_jumps: bool

    def steady(self, jet: Jet, spreads: float = cutoffs.STEADY_SPREADS) -> tuple[sympy.Symbol, ...]:
        """The variables that are so many of their spreads away from zero."""
        sizes = zip(jet.independent + jet.dependent, self.centres, self.spreads, strict=True)
        return tuple(symbol for symbol, centre, spread in sizes if abs(centre) > spreads * spread)

    def at_grid_scale(self, term: sympy.Expr, jet: Jet) -> float:
        """The size of `term` where the fields change by their spread from point to point."""
        variables = jet.independent + jet.dependent
        values = dict(zip(map(str, variables), map(hypot, self.centres, self.spreads), strict=True))
        for symbol in term.free_symbols - set(variables):
            field, index = jet.locate(symbol) or (0, ())
            width = prod(step**order for step, order in zip(self.steps, index, strict=True))
            values[symbol.name] = self.spreads[len(index) + field] / width
        with np.errstate(all="ignore"):
            return float(abs(evaluator(term)({k: np.float64(v) for k, v in values.items()}, np)))


def measure_scales(blocks: Sequence[Block], cutoff: float | None) -> Scales:
    """The scales of the largest block's grid, and of the fields pooled over all the blocks."""
    largest = max(blocks, key=lambda block: block.points)
    noises = [cleaned(block, cutoff).survey.noise for block in blocks]
    table = [[(n.centre, n.spread**2, n.variance) for n in by_field] for by_field in noises]
    centres, squares, variances = np.average(table, 0, [block.points for block in blocks]).T
    floors = cutoffs.BLOCK_NOISE_FLOOR * variances
    if cutoff is not None:  # smooth noise hides from differences between neighbours
        floors = np.maximum(variances, cutoffs.SMOOTH_NOISE_FLOOR * squares)
    return Scales(
        steps=largest.steps,
        centres=(*(float(axis.mean()) for axis in largest.axes), *centres.tolist()),
        spreads=(*(float(axis.std()) for axis in largest.axes), *np.sqrt(squares).tolist()),
        floors=tuple(floors.tolist()),
        has_jumps=any(noise.has_jumps for by_field in noises for noise in by_field),
    )
