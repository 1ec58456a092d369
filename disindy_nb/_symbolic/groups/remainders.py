"""Decides whether the remainders of the criterion vanish, allowing for round-off and constants."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sympy

from ..._errors import DisindyError
from ..calculus import expand
from ..jet import Jet
from ..limits import Singular
from ..sampling import Number, Point, mp
from .generator import Generator

ROUND_OFF = 1e-9
_EXACT = 1e-25
_SEEDS = (1, 2, 3)
Values = dict[sympy.Symbol, Number]


class Remainders:
    """Expressions to be tested where the `unsolved` equations hold.

    Like terms are compared with each other only, so a term of 1e-12 is not lost beside one of 1.
    `numbers` are the floats that symbols stand in for.
    """

    def __init__(
        self,
        remainders: Sequence[sympy.Expr],
        unsolved: Sequence[sympy.Expr],
        numbers: Mapping[sympy.Symbol, sympy.Float],
        jet: Jet,
    ) -> None:
        self._numbers, self._jet = numbers, jet
        self._tolerance = ROUND_OFF if numbers else _EXACT
        self._remainders = [expand(remainder) for remainder in remainders]
        symbols = {s for e in (*self._remainders, *unsolved) for s in e.free_symbols}
        shared = {s: Point(0)(numbers.get(s, s)) for s in symbols if not self._moves(s)}
        kinks = {f for e in self._remainders for f in e.atoms(sympy.Abs, sympy.sign)}
        signed = [s for kink in kinks for s in kink.free_symbols if self._moves(s)]
        self._samples = [  # both sides of an absolute value have to be seen
            shared
            | {s: Point(seed)(s) * reach for s in signed}
            | self._solution(unsolved, shared, seed)
            for seed, reach in zip(_SEEDS, (1, -10, 10), strict=True)
        ]
        tied = {s for equation in unsolved for s in equation.free_symbols}
        self._groups = [self._like_terms(remainder, tied) for remainder in self._remainders]

    def failures(
        self, free: Sequence[sympy.Symbol], generators: Sequence[Generator]
    ) -> dict[int, sympy.Expr]:
        """The remainders that do not vanish, by position, for the best values of `free`."""
        best = self._failing({})
        for values in self._choices([g for gs in best.values() for g in gs], free):
            try:
                alive = all(Point(1, values).vector(v._rates) for v in generators if v._terms)
                failing = self._failing(values)
            except Singular:
                continue
            if alive and sum(map(len, failing.values())) < sum(map(len, best.values())):
                best = failing
            if not any(g.has(*free) for groups in best.values() for g in groups):
                break
        return {k: sympy.Add(*groups).xreplace(self._numbers) for k, groups in best.items()}

    def _moves(self, symbol: sympy.Symbol) -> bool:
        return symbol in self._jet.independent or self._jet.locate(symbol) is not None

    def _like_terms(self, remainder: sympy.Expr, tied: set[sympy.Symbol]) -> list[sympy.Expr]:
        """Sums that must vanish separately: the coefficients of the plainly occurring symbols."""
        terms = sympy.Add.make_args(remainder)
        factors = {factor for term in terms for factor in sympy.Mul.make_args(term)}
        for factor in factors:
            base, power = factor.as_base_exp()
            if not (base.is_Symbol and power.is_Rational):
                tied = tied | factor.free_symbols
        plain = [s for s in remainder.free_symbols - tied if self._moves(s)]
        groups: dict[sympy.Expr, list[sympy.Expr]] = {}
        for term in terms:
            groups.setdefault(term.as_independent(*plain, as_Add=False)[1], []).append(term)
        return [sympy.Add(*group) for group in groups.values()]

    def _points(self, values: Values) -> list[Point]:
        return [Point(s, sample | values) for s, sample in zip(_SEEDS, self._samples, strict=True)]

    def _failing(self, values: Values) -> dict[int, list[sympy.Expr]]:
        points = self._points(values)
        failing = {
            k: [g for g in groups if any(abs(p(g)) > self._tolerance * _size(g, p) for p in points)]
            for k, groups in enumerate(self._groups)
        }
        return {k: groups for k, groups in failing.items() if groups}

    def _choices(self, groups: list[sympy.Expr], free: Sequence[sympy.Symbol]) -> Iterator[Values]:
        """Real values of the constants that make `groups` small, from several starts."""
        groups = [group for group in groups if group.has(*free)]
        unknown = [c for c in free if any(group.has(c) for group in groups)]
        seen = {abs(Point(0)(n)) for g in groups for n in g.xreplace(self._numbers).atoms() if n}
        scales = [mp.one, *sorted(seen - {1})[:6]] if unknown else []
        for start in (
            sign * scale**power for scale in scales for power in (1, -1) for sign in (1, -1)
        ):
            try:
                yield self._descend(groups, dict.fromkeys(unknown, start))
            except (Singular, np.linalg.LinAlgError):
                continue

    def _descend(self, groups: list[sympy.Expr], values: Values) -> Values:
        """Gauss-Newton steps. They are solved in floats, and repeated to full precision."""
        weights = [1 / (_size(g, p) or 1) for p in self._points(values) for g in groups]
        for _ in range(40):
            rows = [(g, p) for p in self._points(values) for g in groups]
            table = [
                [w * p(g), *(w * p.gradient(g).get(c, 0) for c in values)]
                for w, (g, p) in zip(weights, rows, strict=True)
            ]
            steps = [step.real for step in _newton_step(table)]
            pairs = list(zip(values.items(), steps, strict=True))
            values = {c: x + d if abs(x + d) > 1e-13 * abs(x) else mp.zero for (c, x), d in pairs}
            if all(abs(d) <= 1e-32 * abs(x) for (_, x), d in pairs):
                break
        return values

    def _solution(self, equations: Sequence[sympy.Expr], shared: Values, seed: int) -> Values:
        """A point, complex if need be, on equations that are linear in no derivative."""
        unknown = sorted({s for e in equations for s in e.free_symbols if self._moves(s)}, key=str)
        if not unknown:
            return {}
        for attempt in range(8):
            start, turn = Point(seed + 10 * attempt), Point(-seed)
            values = {z: start(z) + (mp.j * turn(z) if attempt % 2 else 0) for z in unknown}
            try:
                for _ in range(60):
                    p = Point(seed, shared | values)
                    if not any(map(p, equations)):
                        return values
                    table = [[p(e), *(p.gradient(e).get(z, 0) for z in unknown)] for e in equations]
                    steps = _newton_step(table)
                    values = {z: values[z] + d for z, d in zip(unknown, steps, strict=True)}
            except (Singular, np.linalg.LinAlgError):
                continue
        raise DisindyError(
            "No solution of the equation was found to test the symmetry on. "
            "Solve it for one of its derivatives."
        )


def _size(group: sympy.Expr, point: Point) -> Number:
    return mp.fsum(abs(point(term)) for term in sympy.Add.make_args(group))


def _newton_step(table: list[list[Number]]) -> list[Number]:
    """The least-squares step for rows of a residual followed by its gradient."""
    rows = np.array([[complex(entry) for entry in row] for row in table])
    if not (np.abs(rows) < 1e150).all():
        raise Singular
    scale = np.abs(rows[:, 1:]).max(axis=0)
    scale[scale < 1e-150] = 1
    system = rows if rows.imag.any() else rows.real
    step = np.linalg.lstsq(system[:, 1:] / scale, -system[:, 0])[0] / scale
    return [mp.convert(entry) for entry in step.tolist()]
