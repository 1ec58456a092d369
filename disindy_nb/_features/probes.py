"""The probes: a coarse subset of the grid, on which noise is followed into the rows.

The test functions are smooth, so sums over the probes stand for sums over all points.
"""

from functools import cached_property, lru_cache, reduce
from math import prod

import numpy as np
import torch
from torch import Tensor

from .. import _cutoffs as cutoffs
from .._symbolic.evaluate import evaluator
from .._symbolic.weak import covariance_name
from .bases import Array, Places, Tests
from .inputs import repeats_in
from .jumps import jump_variance
from .parts import Sites
from .piece import Piece, variance_at
from .plan import Plan
from .separable import filled, outer

_PROBES = 4000  # in a block, where more than the fewest can be afforded
_GRAM_PROBES = 4096


class Probes:
    """The test functions, the smoothed fields and their noise at the probes of one piece."""

    def __init__(self, piece: Piece) -> None:
        self.piece, keep = piece, piece.keep
        self.places = _places(piece.tests, len(piece.fields[0]))
        self.points = [tuple(chosen.tolist()) for chosen in self.places]
        tests, overlaps = [], []
        for own, chosen, step in zip(piece.tests, self.points, piece.steps, strict=True):
            scale = step ** -np.arange(len(own.matrices), dtype=float)
            tests.append(keep(_at_probes(own, chosen) * scale[:, None, None]))
            overlaps.append(keep(own.overlaps * np.outer(scale, scale)[:, :, None]))
        self.tests = tuple(tests)
        """Per axis, [derivative, probe, mode]"""
        self.overlaps = tuple(overlaps)
        """Per axis, [derivative, derivative, mode]"""
        self.repeats = repeats_in(piece.block)
        """For each input, the sizes of the dimensions along which it repeats, with its noise."""
        plain = {str(field): (field, (0,) * len(tests)) for field in range(len(piece.fields))}
        self.levels = keep(torch.stack([*piece.smoothed(plain, self.points).values()]))
        """[field, run, *probes]"""
        self.measured = keep(
            np.stack([u[np.ix_(np.arange(len(u)), *self.places)] for u in piece.block.fields])
        )
        pairs = zip(self.levels, piece.noise, strict=True)
        self.variances = torch.stack([filled(variance_at(u, n, False), u) for u, n in pairs])

    @cached_property
    def jumps(self) -> Tensor | None:
        """[field, run, *probes]: more variance near shocks, whose place in a cell is unknown."""
        piece, counts = self.piece, [len(chosen) for chosen in self.places]
        if not any(noise.has_jumps for noise in piece.noise):
            return None
        pairs = zip(piece.block.fields, piece.noise, strict=True)
        return piece.keep(
            np.stack([jump_variance(u, n.spread, n.variance, counts) for u, n in pairs])
        )

    @cached_property
    def sample(self) -> tuple[Tensor, Tensor]:
        """The numbers of some probes, and their weights in a mean under the test functions."""
        cover = outer([(tests[0] ** 2).sum(dim=1) for tests in self.tests]).flatten()
        total = self.levels[0].numel()
        chosen = torch.arange(min(total, _GRAM_PROBES), device=cover.device)
        if total > _GRAM_PROBES:
            chosen = (chosen.double() * 0.6180339887498949 % 1 * total).long()
        cover = cover[chosen % len(cover)]
        return chosen, cover / cover.sum()

    @cached_property
    def sites(self) -> Sites:
        piece, keep, levels = self.piece, self.piece.keep, self.levels
        rotations, places = [], []
        for axis, (tests, chosen) in enumerate(zip(piece.tests, self.places, strict=True)):
            points, rotation = tests.localised
            nearest = np.searchsorted((chosen[1:] + chosen[:-1]) / 2, points)
            levels = levels.index_select(axis + 2, torch.from_numpy(nearest).to(levels.device))
            rotations.append(keep(rotation))
            places.append(keep(piece.block.axes[axis][:, chosen[nearest]]))
        wavenumbers = tuple(keep(tests.wavenumbers) for tests in piece.tests)
        squares = reduce(np.add.outer, (tests.wavenumbers**2 for tests in piece.tests))
        errors = keep(cutoffs.TRUNCATION_ERROR * squares)
        return Sites(tuple(rotations), tuple(places), levels, wavenumbers, errors, piece.block.runs)


class Factors:
    """The factors of a plan at the probes.

    Their mean products need only a sample of the probes. At all of them, a factor is computed
    only if noise reaches a fitted equation through it.
    """

    def __init__(self, plan: Plan, probes: Probes) -> None:
        self.plan, self.probes = plan, probes
        piece = probes.piece
        axes = [piece.keep(x[:, at]) for x, at in zip(piece.block.axes, probes.places, strict=True)]
        slopes = {name: (field, index) for name, field, index in plan.smoothed if any(index)}
        values = piece.known(plan, axes)
        values |= {k: piece.keep(v) for k, v in piece.smoothed(slopes, probes.points).items()}
        # With half the noise's variance left in, a factor's mean square also covers the part of a
        # product's noise that is quadratic in the data's.
        rough = probes.levels + (probes.measured - probes.levels) * 0.5**0.5
        for symbol, own, variance in zip(
            plan.jet.dependent, rough, probes.variances / 2, strict=True
        ):
            values |= {symbol.name: own, covariance_name(symbol, symbol): variance}
        self._values = values
        self._known: dict[int, Tensor] = {}

    def at_probes(self, number: int) -> Tensor:
        """[run, *probes]"""
        if number not in self._known:
            factor = evaluator(self.plan.factors[number])(self._values, torch)
            factor = filled(factor, self.probes.levels[0]).nan_to_num(0.0, 0.0, 0.0)
            weights = self.probes.piece.run_weights
            self._known[number] = factor if weights is None else factor * weights
        return self._known[number]

    @cached_property
    def sampled(self) -> Tensor:
        """[factor, probe of the sample]"""
        like, (chosen, _) = self.probes.levels[0], self.probes.sample

        def taken(values: Tensor) -> Tensor:
            return values.expand(like.shape).flatten()[chosen] if values.ndim else values

        values = {name: taken(own) for name, own in self._values.items()}
        first = taken(like)
        factors = [filled(evaluator(h)(values, torch), first) for h in self.plan.factors]
        stacked, weights = torch.stack(factors).nan_to_num_(0, 0, 0), self.probes.piece.run_weights
        return stacked if weights is None else stacked * taken(weights)


@lru_cache(maxsize=32)
def _at_probes(tests: Tests, probes: tuple[int, ...]) -> Array:
    """[derivative, probe, mode], scaled to the sums of squares that they have over all points."""
    values = np.ascontiguousarray(tests.matrices[:, :, probes].transpose(0, 2, 1))
    whole = np.einsum("kkm->km", tests.overlaps)
    return np.asarray(values * np.sqrt(whole / ((values**2).sum(axis=1) + 1e-300))[:, None])


def _places(every: list[Tests], runs: int) -> list[Places]:
    shapes = [tests.matrices.shape[1:] for tests in every]
    density = (_PROBES / runs / prod(modes + 4 for modes, _ in shapes)) ** (1 / len(shapes))
    least = 1.3 if len(shapes) <= 2 else 1.0  # over more axes the errors average out
    counts = [min(size, int(max(least, density) * (modes + 4))) for modes, size in shapes]
    return [
        ((np.arange(count) + 0.5) * size / count).astype(int)
        for count, (_, size) in zip(counts, shapes, strict=True)
    ]
