"""The generators that equations admit, in echelon form, with constants refitted and rounded."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import floor, lcm, log10

import numpy as np
import sympy
from scipy.linalg import null_space

from .. import _cutoffs as cutoffs
from .._discovery.restrictions.equations import UncertainEquations
from .._discovery.restrictions.remainders import CriterionMatrix
from .._discovery.restrictions.tableau import Pivot, Tableau, eliminate, first_largest
from .._features.bases import Array
from .._symbolic import Jet
from .ansatz import Piece, combined, unmoved
from .sample import Origin

_NEWTON_STEPS = 8
_SOLVED = 1e-12


@dataclass(frozen=True)
class Weight:
    """A generator's weight on one piece. It is an estimate if its interval has a width."""

    piece: Piece
    rounded: sympy.Expr
    value: float
    margin: float


@dataclass(frozen=True)
class Direction:
    """A generator, and how many standard errors its largest remainder is from zero.

    `resolution` is the share by which a remainder's terms could fail to cancel unnoticed.
    """

    weights: tuple[Weight, ...]
    sigma: float
    resolution: float

    @property
    def pieces(self) -> list[Piece]:
        return [weight.piece for weight in self.weights]


def solve_criterion(
    equations: UncertainEquations, pieces: Sequence[Piece], origin: Origin, jet: Jet
) -> tuple[list[Direction], list[Direction]]:
    """A basis of the generators that the equations admit, and one of the rest."""
    space = _NullSpace(equations, pieces, origin, jet)
    table, split = space.table(None), space.split
    sigmas, resolutions = table.sigmas()[:split], table.resolutions()[:split]
    fit = _Refit(space)
    fit.impose_criterion()
    estimates = {at: fit.estimate(at) for at in space.entries(table)}
    for at, interval in sorted(estimates.items(), key=lambda item: _precision(*item[1])):
        fit.round(at, *interval)
    admitted = []
    for column, factor in space.factors.items():
        weights = (
            Weight(pieces[at[0] - split], fit.exact(at), value * factor, margin * abs(factor))
            for at, (value, margin) in estimates.items()
            if at[1] == column and fit.exact(at)
        )
        worst = sigmas[:, column].max(initial=0), resolutions[:, column].max(initial=0)
        admitted.append(Direction(tuple(weights), *worst))
    return admitted, space.refuted


class _NullSpace:
    """The elimination, decided once at the fitted coefficients and repeated at any others."""

    def __init__(
        self, equations: UncertainEquations, pieces: Sequence[Piece], origin: Origin, jet: Jet
    ) -> None:
        self.equations, self.pieces, self.back = equations, pieces, unmoved(pieces, origin, jet)
        self.remainders = CriterionMatrix(
            equations, [combined([p], [sympy.S.One], jet) for p in pieces]
        )
        table = self.remainders.table(equations.duals())
        self.split = table.split
        steps = eliminate(table)
        self.pivots = [pivot for pivot, _ in steps]
        self.free = sorted(set(range(len(pieces))) - {column for _, column in self.pivots})
        table.transform(self.back)
        self.leaders = self._echelon(table)
        self.refuted = [self._refuted(table, column, sigma) for (_, column), sigma in steps]
        self.factors = {column: self._factor(table, row, column) for row, column in self.leaders}

    def table(self, deviates: Array | None) -> Tableau:
        table = self.remainders.table(self.equations.duals(deviates))
        for done, pivot in enumerate(self.pivots, start=1):
            table.clear(pivot, self.free + [column for _, column in self.pivots[done:]])
        table.transform(self.back)
        for leader in self.leaders:
            table.clear(leader, self.free)
        return table

    def entries(self, table: Tableau, weights: bool = True) -> list[Pivot]:
        """Where the admitted generators have weights, or else remainders."""
        places = ((int(row), k) for k in self.free for row in np.flatnonzero(table.sizes[:, k]))
        return [place for place in places if (place[0] >= self.split) == weights]

    def _echelon(self, table: Tableau) -> list[Pivot]:
        leaders: list[Pivot] = []
        left = list(self.free)
        for row in range(self.split, len(table.sizes)):
            sigmas = Tableau(table.duals[row, left], table.sizes[row, left]).sigmas()
            if sigmas.max(initial=0) > cutoffs.GENERATOR_SIGMAS:
                leaders.append((row, left.pop(first_largest(sigmas))))
                table.clear(leaders[-1], list(range(len(self.pieces))))
        return leaders

    def _factor(self, table: Tableau, row: int, column: int) -> int:
        """What makes the exact weights whole, and a rotation turn anticlockwise."""
        weights = table.duals[self.split :, column]
        exact = (_simple(value, 24) for value, *slopes in weights if not any(slopes))
        whole = lcm(*(number.q for number in exact if number is not None))
        z, rate = self.pieces[row - self.split]
        mirrored = (rate, z) in self.pieces and weights[self.pieces.index((rate, z)), 0] < 0
        return -whole if mirrored else whole

    def _refuted(self, table: Tableau, column: int, sigma: float) -> Direction:
        part = Tableau(table.duals[self.split :, column], table.sizes[self.split :, column])
        rows = np.flatnonzero(
            part.sigmas() > min(cutoffs.GENERATOR_SIGMAS, part.sigmas().max() / 2)
        )
        values = part.duals[rows, 0] / part.duals[rows[0], 0]
        values *= lcm(*(number.q for x in values if (number := _simple(x, 4))))
        weights = (
            Weight(self.pieces[int(row)], _simple(x, 4) or sympy.Rational(f"{x:.3g}"), x, 0.0)
            for row, x in zip(rows, values, strict=True)
        )
        return Direction(tuple(weights), sigma, 0.0)


class _Refit:
    """The likeliest coefficients at which chosen entries of the table have given values.

    Fixing one constant moves the others, and some follow from those before. So constants are
    rounded in turn, and one equation always admits all of the rounded generators exactly.
    """

    def __init__(self, space: _NullSpace) -> None:
        self.space = space
        self.targets: dict[Pivot, float] = {}
        self.rounded: dict[Pivot, sympy.Expr] = {}
        self.deviates = np.zeros(space.equations.spread.shape[1])
        self.table = space.table(self.deviates)

    def impose_criterion(self) -> None:
        """Make the remainders vanish. Most do so once a few have, and need no constraint."""
        for _ in self.deviates:
            left = self.space.entries(self.table, weights=False)
            worst = max(left, key=lambda at: self._miss(at, 0.0), default=None)
            if worst is None or self._miss(worst, 0.0) < 1e-9:
                return
            self._fix(worst, 0.0)

    def estimate(self, at: Pivot) -> tuple[float, float]:
        """An entry and the half-width of its interval, given those that are fixed."""
        value, slopes = self.table.duals[at][0], self.table.duals[at][1:]
        left = slopes @ null_space(self._slopes()[0]) if self.targets else slopes
        error = float(np.linalg.norm(left))
        return float(value), cutoffs.CONSTANT_SIGMAS * error * (
            error > 1e-6 * float(np.linalg.norm(slopes))
        )

    def round(self, at: Pivot, first: float, first_margin: float) -> None:
        """Fix an entry at the shortest decimal in both its first interval and its present one."""
        value, margin = self.estimate(at)
        if margin and at[1] in self.space.factors:
            factor = self.space.factors[at[1]]
            ends = (
                max(value - margin, first - first_margin),
                min(value + margin, first + first_margin),
            )
            low, high = ends if ends[0] < ends[1] else (value - margin / 10, value + margin / 10)
            short = _shortest(value * factor, *sorted((low * factor, high * factor)))
            if self._fix(at, float(short) / factor):
                self.rounded[at] = short

    def exact(self, at: Pivot) -> sympy.Expr:
        """The final weight."""
        if at in self.rounded:
            return self.rounded[at]
        value = float(self.table.duals[at][0]) * self.space.factors[at[1]]
        if self._miss(at, 0.0) < 1e-9:
            return sympy.S.Zero
        return _simple(value, 10_000) or sympy.Rational(f"{value:.10g}")

    def _miss(self, at: Pivot, target: float) -> float:
        return float(abs(self.table.duals[at][0] - target) / (self.table.sizes[at] + 1e-300))

    def _slopes(self) -> tuple[Array, Array]:
        """The constraints' unit normals, and how far each is from holding."""
        duals = np.array([self.table.duals[at] for at in self.targets])
        lengths = np.linalg.norm(duals[:, 1:], axis=1) + 1e-300
        return duals[:, 1:] / lengths[:, None], (duals[:, 0] - [*self.targets.values()]) / lengths

    def _fix(self, at: Pivot, target: float) -> bool:
        """Constrain an entry, unless that takes a pivot to zero and so undoes the elimination."""
        before = dict(self.targets), self.deviates, self.table
        self.targets[at] = target
        for _ in range(_NEWTON_STEPS):
            if all(self._miss(*fixed) < _SOLVED for fixed in self.targets.items()):
                break
            normals, misses = self._slopes()
            self.deviates = self.deviates - np.linalg.lstsq(normals, misses, rcond=1e-8)[0]
            try:
                self.table = self.space.table(self.deviates)
            except ZeroDivisionError:
                self.targets, self.deviates, self.table = before
                return False
        return True


def _precision(value: float, margin: float) -> tuple[bool, float]:
    """Those that may be zero come first, and then the sharpest."""
    return abs(value) > margin, margin / (abs(value) + 1e-300)


def _shortest(value: float, low: float, high: float) -> sympy.Expr:
    """A short decimal in the interval. A wide one holds some by chance, which are passed over."""
    for plain in (0, 1, -1):
        if low <= plain <= high:
            return sympy.Integer(plain)
    value, width = min(max(value, 0.9 * low + 0.1 * high), 0.1 * low + 0.9 * high), high - low
    for digits in range(1, 17):
        near, spacing = (
            float(f"{value:.{digits}g}"),
            10.0 ** (floor(log10(abs(value))) + 1 - digits),
        )
        if low <= near <= high and (
            width < cutoffs.CHANCE_DECIMAL * spacing or abs(near - value) < width / 12
        ):
            break
    return sympy.Rational(f"{value:.{digits}g}")


def _simple(value: float, largest: int) -> sympy.Expr | None:
    """The fraction with a denominator up to `largest` that `value` is, but for round-off."""
    if value == 0:
        return None
    decades = floor(log10(abs(value))) if largest > 100 else 0
    fraction = Fraction(value / 10.0**decades).limit_denominator(largest)
    if abs(float(fraction) * 10.0**decades - value) > 1e-10 * abs(value):
        return None
    return sympy.Rational(fraction.numerator, fraction.denominator) * sympy.Integer(10) ** decades
