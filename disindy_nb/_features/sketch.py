"""A small, noise-blind copy of the weak form, on which thousands of constants can be tried.

The fields are smoothed once and kept at just enough points to resolve the bulk of their power.
A term is then evaluated there for a whole batch of values of its constants, and integrated against
the test functions. Nothing corrects for noise, so a sketch only finds where a fit should start.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from itertools import product
from math import ceil, prod

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .._symbolic import Jet
from .._symbolic.calculus import derive
from .._symbolic.evaluate import Evaluator, evaluator
from .._symbolic.jet import Index
from .._symbolic.weak import weak_form, within_domain
from .bases import Array, smoother, test_functions, thinned
from .blocks import Block
from .layout import Resolution, lay_out
from .outliers import cleaned

POINTS = 4000  # in a sketch, unless one piece of one run needs more
_FEW_RUNS = 4  # a fine sketch gives up faint modes, and not runs, until there are so many
_OVERSIZE = 3  # times its points, from which it gives up runs, and then the edges of a run
_MOST_PIECES = 16  # each has a grid of its own, so that it takes a call of its own for every term
_ENDS = 0.02  # of the values: a spline's derivatives are wild at the edges, where no row looks
_POINTS_PER_ROW = 10
_LEAST_POINTS, _LEAST_KNOTS = 24, 8  # along an axis that is cut short


@dataclass(frozen=True, eq=False)
class SketchedPiece:
    """`values` by name, as [run, *points]. `tests` per axis, as [derivative, mode, point].

    `overlaps` per axis, as [derivative, derivative, mode], is the covariance that unit noise gives
    two integrals.
    """

    values: Mapping[str, Array]
    shape: tuple[int, ...]
    tests: tuple[Array, ...]
    overlaps: tuple[Array, ...]

    def integral(self, integrand: Array, moved: Index) -> Array:
        """[batch, row] from [batch, run, *points]."""
        (*others, last), batch = map(np.ndarray.__getitem__, self.tests, moved), len(integrand)
        done, modes = integrand.reshape(-1, last.shape[1]) @ last.T, len(last)
        for tests in reversed(others):
            done, modes = tests @ done.reshape(-1, tests.shape[1], modes), modes * len(tests)
        return np.asarray(done.reshape(batch, -1))


@dataclass(frozen=True, eq=False)
class Sketch:
    """Some pieces of the data, whose rows follow one another."""

    jet: Jet
    pieces: tuple[SketchedPiece, ...]
    _known: dict[sympy.Expr, Array] = field(default_factory=dict)

    @property
    def points(self) -> int:
        return sum(prod(piece.shape) for piece in self.pieces)

    @property
    def modes(self) -> int:
        """The most test functions along any axis of one run, at least."""
        return max(len(tests[0]) * piece.shape[0] for piece in self.pieces for tests in piece.tests)

    def rows(self, term: sympy.Expr, constants: Mapping[str, Array]) -> Array:
        """[batch, row], given each constant as [batch]. A term without any has a batch of one.

        Where the term is undefined or infinite it counts as zero.
        """
        if term in self._known:
            return self._known[term]
        own = {s.name: constants[s.name] for s in term.free_symbols if s.name in constants}
        rows = np.concatenate([self._on(piece, term, own) for piece in self.pieces], axis=1)
        if not own:
            self._known[term] = rows
        return rows

    def gain(self, index: Index, other: Index | None = None) -> Array:
        """[row]: the variance that unit noise gives a derivative, or the covariance of two."""
        pairs = list(zip(index, other or index, strict=True))
        along = ([own[j] for own, j in zip(p.overlaps, pairs, strict=True)] for p in self.pieces)
        every = zip(along, self.pieces, strict=True)
        each = (reduce(np.multiply.outer, own, np.ones(p.shape[0])) for own, p in every)
        return np.concatenate([gains.ravel() for gains in each])

    def variances(self, residual: sympy.Expr, noise: Sequence[float]) -> Array:
        """[row]: the variance of a `residual` with known coefficients, from the fields' `noise`."""
        places = {z: at for z in residual.free_symbols if (at := self.jet.locate(z))}
        slopes = {
            z: np.nan_to_num(self.sampled(derive(residual, {z: sympy.S.One}))) for z in places
        }
        slopes = {z: own.clip(*np.quantile(own, (_ENDS, 1 - _ENDS))) for z, own in slopes.items()}
        total = 0 * self.gain(self.jet.step(0, 0))
        for a, b in product(sorted(places, key=str), repeat=2):
            if (field := places[a][0]) == places[b][0]:
                share = 1 if a == b else 1 - cutoffs.UNCANCELLED_NOISE
                strength = share * noise[field] * np.mean(slopes[a] * slopes[b])
                total += strength * self.gain(places[a][1], places[b][1])
        return total

    def sampled(
        self, expression: sympy.Expr, constants: Mapping[str, float] | None = None
    ) -> Array:
        """The values of `expression` at all of the points."""
        each = zip(self.by_piece(expression, constants), self.pieces, strict=True)
        return np.concatenate([np.broadcast_to(values, p.shape).ravel() for values, p in each])

    def by_piece(
        self, expression: sympy.Expr, constants: Mapping[str, float] | None = None
    ) -> list[Array]:
        """The same for each piece, as arrays that broadcast to its shape."""
        numbers = {name: np.float64(x) for name, x in (constants or {}).items()}
        with np.errstate(all="ignore"):
            each = [(evaluator(expression)({**p.values, **numbers}, np), p) for p in self.pieces]
        return [np.array(values, ndmin=len(p.shape)) for values, p in each]

    def _on(self, piece: SketchedPiece, term: sympy.Expr, constants: Mapping[str, Array]) -> Array:
        spread = {name: x.reshape(-1, *[1] * len(piece.shape)) for name, x in constants.items()}
        shape = (max(map(len, spread.values()), default=1), *piece.shape)
        parts = []
        for compute, moved, weight in _atoms(term, self.jet):
            values = np.broadcast_to(compute({**piece.values, **spread}, np), shape)
            parts.append(weight * piece.integral(np.where(np.isfinite(values), values, 0), moved))
        return reduce(np.add, parts)


def row_variances(sketches: Sequence[Sketch], lead: sympy.Expr, side: sympy.Expr) -> Array:
    """[row]: the variance that unit noise gives `lead` less `side`, whatever their coefficients.

    Each order of derivative is taken to bring as much as the lead does, where the signal is.
    """
    jet = sketches[0].jet
    own, others = ({at[1] for s in e.free_symbols if (at := jet.locate(s))} for e in (lead, side))
    indices = sorted({jet.step(0, 0), *own, *others})
    power = np.concatenate([sketch.rows(lead, {})[0] for sketch in sketches]) ** 2 + 1e-300
    gains = np.array([np.concatenate([s.gain(index) for s in sketches]) for index in indices])
    # The mean of 1/gain favours the smooth rows, in which the left side is signal and not noise.
    power /= gains.prod(axis=0) ** (1 / len(gains))
    typical = gains @ power
    highest = indices.index(max(own, key=sum, default=indices[0]))
    return np.asarray((gains / typical[:, None]).sum(axis=0) * typical[highest])


def sketch_of(
    blocks: Sequence[Block],
    jet: Jet,
    terms: Sequence[sympy.Expr],
    points: float = POINTS,
    is_fine: bool = False,
) -> Sketch:
    """A sketch of about so many `points`, spread over the `blocks`, that can integrate `terms`.

    One that `is_fine` keeps the faint modes too, by which one function is told from another.
    """
    places = {s.name: at for term in terms for s in term.free_symbols if (at := jet.locate(s))}
    atoms = [atom for term in terms for atom, _ in weak_form(term, jet)]
    places |= {s.name: at for a in atoms for s in a.integrand.free_symbols if (at := jet.locate(s))}
    places |= {u.name: (number, jet.step(0, 0)) for number, u in enumerate(jet.dependent)}
    orders = tuple(max(1, *along) for along in zip(*(at[1] for at in places.values()), strict=True))
    share = points / min(_FEW_RUNS, sum(len(block.runs) for block in blocks))
    laid = [pair for block in blocks for pair in _laid_out(block, share if is_fine else None)]
    laid = laid[:: ceil(len(laid) / _MOST_PIECES)]
    every = [(k, run) for k, (piece, _) in enumerate(laid) for run in range(len(piece.fields[0]))]
    total = sum(piece.points / prod(layout.strides) for piece, layout in laid)
    kept = every[:: ceil(total / points / (_OVERSIZE if is_fine else 1))]
    pieces = (
        _sketched(piece, layout, runs, jet, places, orders)
        for k, (piece, layout) in enumerate(laid)
        if (runs := [run for own, run in kept if own == k])
    )
    return Sketch(jet, tuple(pieces))


def _laid_out(block: Block, points: float | None) -> list[tuple[Block, Resolution]]:
    """In the widest band that takes at most so many `points` for a run, or else in the bulk."""
    clean, found, _ = cleaned(block, None)
    if points is None:
        return list(lay_out(clean, replace(found, visible=found.bulk)))
    for band in np.geomspace(found.visible, found.bulk, 4).round().astype(int).tolist():
        laid = list(lay_out(clean, replace(found, visible=tuple(band))))
        size = max(piece.points / len(piece.runs) / prod(own.strides) for piece, own in laid)
        if size <= points:
            break
    share = min(1.0, _OVERSIZE * points / size) ** (1 / len(band))
    return [_middle(piece, layout, share, points / _POINTS_PER_ROW) for piece, layout in laid]


def _middle(
    block: Block, layout: Resolution, share: float, rows: float
) -> tuple[Block, Resolution]:
    """That `share` of each axis, with about so many of the smoothest `rows` at most."""
    sizes = block.fields[0].shape[1:]
    kept = [max(min(n, _LEAST_POINTS), int(share * n)) for n in sizes]
    box = tuple(slice((n - k) // 2, (n + k) // 2) for n, k in zip(sizes, kept, strict=True))
    axes = tuple(axis[:, part] for axis, part in zip(block.axes, box, strict=True))
    window = replace(block, axes=axes, fields=tuple(u[(slice(None), *box)] for u in block.fields))
    modes, knots = (np.multiply(own, kept) / sizes for own in (layout.modes, layout.knots))
    modes *= min(1.0, rows / modes.prod()) ** (1 / len(modes))
    fewer = np.ceil(modes.clip(min=2)), np.ceil(knots.clip(min=_LEAST_KNOTS).clip(max=layout.knots))
    tests, splines = (tuple(own.astype(int).tolist()) for own in fewer)
    return window, replace(layout, modes=tests, knots=splines)


def _sketched(
    block: Block,
    layout: Resolution,
    runs: list[int],
    jet: Jet,
    places: Mapping[str, tuple[int, Index]],
    orders: Index,
) -> SketchedPiece:
    values, tests, overlaps, splines = {}, [], [], []
    for k, (grid, step, order) in enumerate(zip(block.grids, block.steps, orders, strict=True)):
        stride, scale = layout.strides[k], step ** -np.arange(order + 1.0)[:, None, None]
        whole = test_functions(grid, layout.modes[k], order)
        tests.append(thinned(grid, whole, stride) * scale)
        overlaps.append(whole.overlaps * scale * scale[None, :, 0])
        spline = smoother(grid, layout.knots[k], order)
        splines.append((spline.fit, spline.values[:, ::stride] * scale))
        others = [1 + other for other in range(len(orders)) if other != k]
        values[jet.independent[k].name] = np.expand_dims(block.axes[k][runs, ::stride], others)
    coefficients = [_along_all(u[runs], [fit for fit, _ in splines]) for u in block.fields]
    for name, (number, index) in places.items():
        matrices = [at[order] for (_, at), order in zip(splines, index, strict=True)]
        values[name] = _along_all(coefficients[number], matrices)
    return SketchedPiece(values, values[jet.dependent[0].name].shape, tuple(tests), tuple(overlaps))


def _along_all(values: Array, matrices: Sequence[Array]) -> Array:
    """Each matrix applied to its axis. The first dimension of `values` counts runs."""
    return reduce(lambda done, matrix: np.tensordot(done, matrix, (1, 1)), matrices, values)


@lru_cache(maxsize=4096)
def _atoms(term: sympy.Expr, jet: Jet) -> list[tuple[Evaluator, Index, float]]:
    form = weak_form(term, jet)
    return [(evaluator(within_domain(a.integrand)), a.moved, weight) for a, weight in form]
