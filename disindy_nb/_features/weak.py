"""Weak-form features of a block: every atom integrated against every test function."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from weakref import WeakKeyDictionary

import numpy as np
import sympy
import torch
from torch import Tensor

from .._effort import CALL, FLOP, VALUE, spend
from .._symbolic.jet import Index
from .._symbolic.weak import covariance_name
from .bases import every, thinned
from .blocks import Block
from .integrands import integrated
from .layout import lay_out
from .outliers import cleaned
from .piece import Piece, variance_at
from .plan import Integrand, Plan
from .precision import single_suffices
from .probes import Factors, Probes


@dataclass(frozen=True, eq=False)
class Features:
    """The rows of a piece, and what is needed to follow noise into them."""

    rows: Tensor
    """[atom, run, *modes]"""
    factors: Factors


_KNOWN: WeakKeyDictionary[Block, tuple[object, list["_Integrals"]]] = WeakKeyDictionary()


def weak_features(
    plan: Plan, block: Block, device: torch.device, cutoff: float | None = None
) -> list[Features]:
    """The features of `block`, in one or more pieces. A low-pass `cutoff` narrows their band.

    A block keeps its integrals while the test functions stay the same. So a wider library costs
    only the terms that it adds.
    """
    key = plan.jet.independent, plan.jet.dependent, plan.orders, device, cutoff
    known, pieces = _KNOWN.pop(block, (None, []))
    clean, found, _ = cleaned(block, cutoff)
    is_single = single_suffices(plan, clean, found.noise)
    if known != key or (pieces[0].piece.is_single and not is_single):
        pieces = [
            _Integrals(Piece(plan, piece, layout, found.noise, device, is_single))
            for piece, layout in lay_out(clean, found)
        ]
    features = [piece.features(plan) for piece in pieces]
    _KNOWN[block] = key, pieces
    return features


class _Integrals:
    """The integrals over one piece that have been asked for so far."""

    def __init__(self, piece: Piece) -> None:
        self.piece = piece
        self._rows: dict[tuple[sympy.Expr, Index], Tensor] = {}

    @cached_property
    def probes(self) -> Probes:
        return Probes(self.piece)

    def features(self, plan: Plan) -> Features:
        """Integrands that hold the plan's constants are always computed anew."""
        piece, known = self.piece, self._rows
        piece.prepare_for(plan)
        new = [
            g
            for g in plan.integrands
            if any((g.expression, moved) not in known for moved in g.moved)
            or (plan.constants and any(s.name in plan.constants for s in g.expression.free_symbols))
        ]
        spend(sum(map(self._work_of, new)))
        found = self._raw_rows(plan, [g for g in new if g.pointwise])
        smoothed = [g for g in new if not g.pointwise]
        for strides in dict.fromkeys(map(self._strides, smoothed)):
            alike = [g for g in smoothed if self._strides(g) == strides]
            found |= self._smoothed_rows(plan, alike, strides)
        for g, rows in found.items():
            known.update(zip(((g.expression, moved) for moved in g.moved), rows, strict=True))
        atoms = [(g.expression, moved) for g in plan.integrands for moved in g.moved]
        stacked = piece.keep(torch.stack([known[atom] for atom in atoms]))
        scales = [self._scale(moved) for _, moved in atoms]
        stacked = stacked * piece.keep(np.reshape(scales, (-1,) + (1,) * (stacked.ndim - 1)))
        if piece.run_weights is not None:
            stacked = stacked * piece.run_weights
        return Features(stacked, Factors(plan, self.probes))

    def _strides(self, g: Integrand) -> tuple[float, ...]:
        layout = self.piece.layout
        return layout.cubic_strides if g.powers and g.powers.degree <= 3 else layout.strides

    def _work_of(self, g: Integrand) -> float:
        points = self.piece.block.points / (1 if g.pointwise else prod(self._strides(g)))
        integral = 2 * FLOP * min(self.piece.layout.modes) * points + 2 * len(g.moved[0]) * CALL
        return (1 + len(g.moved)) * integral + (1 + g.operations) * (VALUE * points + CALL)

    def _raw_rows(self, plan: Plan, integrands: list[Integrand]) -> dict[Integrand, list[Tensor]]:
        if not integrands:
            return {}
        piece = self.piece
        values: dict[str, Tensor | float] = {
            **piece.known(plan, [piece.send(axis) for axis in piece.block.axes])
        }
        for symbol, data, noise in zip(plan.jet.dependent, piece.fields, piece.noise, strict=True):
            values[symbol.name] = data
            values[covariance_name(symbol, symbol)] = variance_at(data, noise, is_noisy=True)
        return integrated(integrands, values, [piece.send(each.matrices) for each in piece.tests])

    def _smoothed_rows(
        self, plan: Plan, integrands: list[Integrand], strides: tuple[float, ...]
    ) -> dict[Integrand, list[Tensor]]:
        piece = self.piece
        wanted = {s.name for g in integrands for part in g.unbiased for s in part.free_symbols}
        points = list(map(every, piece.grids, strides))
        places = {name: (field, index) for name, field, index in plan.smoothed}
        values = piece.known(plan, [*map(piece.send, piece.axes_at(points))])
        values |= piece.smoothed({name: places[name] for name in wanted & places.keys()}, points)
        pairs = {name: pair for name in wanted if len(pair := name.split()) == 2}
        for name, (first, second) in pairs.items():
            values[name] = piece.covariance(*places[first], places[second][1], points)
        matrices = list(map(piece.send, map(thinned, piece.grids, piece.tests, strides)))
        return integrated(integrands, values, matrices)

    def _scale(self, moved: Index) -> float:
        return prod(step**-order for step, order in zip(self.piece.steps, moved, strict=True))
