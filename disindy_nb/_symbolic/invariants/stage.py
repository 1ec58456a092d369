"""The state of the search, which every method takes and gives back with fewer generators."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import count

import sympy

from ..calculus import Rates
from ..derivation import calculations as worked
from ..derivation.formulas import NOTHING, Formula, Mathematics, Prose, say
from ..derivation.steps import Step
from ..groups.generator import Generator
from ..jet import Jet
from ..notation.printing import leading_term
from ..sampling import Point, is_zero, rank
from .forms import compact

Standing = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Motion:
    """How a generator moves the coordinates that are left."""

    origin: Generator
    rates: Rates


@dataclass(frozen=True)
class Stage:
    """Coordinates with their `meaning` in the jet, and the `motions` that are still to be used.

    The group's invariants are the functions of these coordinates that no motion changes.
    """

    jet: Jet
    constants: tuple[sympy.Symbol, ...]
    meaning: Mapping[sympy.Symbol, sympy.Expr]
    motions: tuple[Motion, ...]
    steps: tuple[Step, ...] = ()

    @cached_property
    def standing(self) -> dict[sympy.Symbol, Standing]:
        return {z: standing(meaning, self.jet) for z, meaning in self.meaning.items()}

    @cached_property
    def coordinates(self) -> list[sympy.Symbol]:
        """From the plainest to those with time derivatives."""
        return sorted(self.meaning, key=self.standing.__getitem__)

    def depends(self, expression: sympy.Expr) -> set[sympy.Symbol]:
        return {z for z in expression.free_symbols if z in self.meaning}

    def weights(self, motion: Motion) -> dict[sympy.Symbol, sympy.Expr] | None:
        """The weight of each coordinate if `motion` is a scaling, else None."""
        weights = {}
        for z, rate in motion.rates.items():
            weights[z] = sympy.Add(*(term / z for term in sympy.Add.make_args(rate)))
            if self.depends(weights[z]):
                return None
        return weights

    def equation(self, direction: Rates) -> Formula:
        """The condition that η does not change along `direction`."""
        return worked.condition(direction, self.unknown, self.jet)

    @cached_property
    def unknown(self) -> sympy.Symbol:
        return worked.unknown_for(self.jet, self.constants)

    def say(self, template: str, **values: Mathematics | list[Mathematics]) -> Prose:
        """A sentence of an explanation, in which ``{eta}`` is the invariant that is sought."""
        return say(template, self.jet, eta=self.unknown, **values)

    def names(self) -> Iterator[sympy.Symbol]:
        """Short names that are not taken."""
        given = (name for step in self.steps for name, _ in step.constants)
        taken = {*self.jet.coordinates, *self.constants, *self.meaning, *given}
        return (w for i in count(1) if (w := sympy.Symbol(f"w{i}")) not in taken)

    def after(
        self,
        used: Sequence[Motion],
        method: str,
        equations: Iterable[Formula],
        coordinates: Mapping[sympy.Symbol, sympy.Expr],
        motions: Iterable[Motion],
        explanation: Prose,
        conditions: Iterable[Formula] = (),
    ) -> "Stage":
        """The next stage, whose `coordinates` are given in terms of the present ones.

        `conditions` say in the present coordinates that η is invariant, and `equations` are what
        the method solves. The two may be the same.
        """
        meaning = {
            w: self.meaning[w] if w == value else compact(value.xreplace(self.meaning))
            for w, value in coordinates.items()
        }
        # A new coordinate takes the sign that it will have in the result.
        new = [w for w in meaning if w not in self.meaning]
        turned = {w for w in new if _is_negative(meaning[w], self.jet)}
        meaning |= {w: _negated(meaning[w], self.jet) for w in turned}
        origins = tuple(dict.fromkeys(motion.origin for motion in used))
        step = Step(
            generators=origins,
            prolongations=tuple(v._prolong() for v in origins),
            method=method,
            equations=tuple(equations),
            constants=tuple((w, meaning[w]) for w in new),
            before=in_order(self.meaning.values(), self.jet),
            after=in_order(meaning.values(), self.jet),
            singular=(),
            _explanation=explanation,
            _jet=self.jet,
            _conditions=tuple(conditions),
            _dropped=self._dropped_terms(origins),
            _earlier=tuple((w, value) for w, value in self.meaning.items() if w != value),
        )
        left = (Motion(m.origin, without_zeros(_reflected(m.rates, turned))) for m in motions)
        moving = tuple(motion for motion in left if motion.rates)
        return replace(self, meaning=meaning, motions=moving, steps=(*self.steps, step))

    def _dropped_terms(self, generators: Sequence[Generator]) -> Prose:
        """Why the generators' terms along variables that are gone play no part."""
        left = {z for value in self.meaning.values() for z in value.free_symbols}
        moved = {z for v in generators for z in v.coefficients}
        gone = [z for z in self.jet.coordinates if z in moved - left]
        if not gone:
            return NOTHING
        terms = "The term in {partials} is" if len(gone) == 1 else "The terms in {partials} are"
        return self.say(
            terms + " omitted, since {eta} is independent of {gone}.",
            partials=[Generator._of({z: sympy.S.One}, self.jet) for z in gone],
            gone=gone,
        )


Method = Callable[[Stage], Iterator[Stage]]
"""Gives the stages that it can reach, the most promising first, or none."""


def _is_negative(expression: sympy.Expr, jet: Jet) -> bool:
    """Whether the highest term of a sum has a minus. For a product, that of an odd count."""
    if expression.is_Mul:
        return sum(_is_negative(factor, jet) for factor in expression.args) % 2 == 1
    if expression.is_Pow:
        return bool(expression.exp.is_odd) and _is_negative(expression.base, jet)
    lead = leading_term(expression, jet) if expression.is_Add else expression
    return bool(lead.as_coeff_Mul()[0] < 0)


def _negated(expression: sympy.Expr, jet: Jet) -> sympy.Expr:
    """Minus an expression that `_is_negative`, with the sign taken into the factor that is so."""
    factors = list(sympy.Mul.make_args(expression))
    place = next(i for i, factor in enumerate(factors) if _is_negative(factor, jet))
    base, exponent = factors[place].as_base_exp()
    factors[place] = (-base) ** exponent
    return sympy.Mul(*factors)


def _reflected(rates: Rates, turned: set[sympy.Symbol]) -> Rates:
    """The same direction once each of the coordinates `turned` has changed its sign."""
    signs = {w: -w for w in turned}
    return {z: (-rate if z in turned else rate).xreplace(signs) for z, rate in rates.items()}


def without_zeros(rates: Rates) -> Rates:
    return {z: rate for z, rate in rates.items() if not is_zero(rate)}


def generic_rank(directions: Iterable[Rates], among: Iterable[sympy.Symbol]) -> int:
    """The rank of `directions` on some of the coordinates."""
    point, among = Point(1), set(among)
    return rank(point.vector({z: r for z, r in v.items() if z in among}) for v in directions)


@lru_cache(maxsize=4096)
def standing(expression: sympy.Expr, jet: Jet) -> Standing:
    """The count of time derivatives, the order and the position of the highest coordinate."""
    found, symbols = [(0, -1, -1)], expression.free_symbols
    for position, z in enumerate(jet.coordinates):
        if z in symbols:
            place = jet.locate(z)
            in_time = place[1][jet.time] if place and jet.time is not None else 0
            found.append((in_time, sum(place[1]) if place else -1, position))
    return max(found)


def in_order(expressions: Iterable[sympy.Expr], jet: Jet) -> tuple[sympy.Expr, ...]:
    """The order of the jet's coordinates, with each expression at its highest one."""

    def key(expression: sympy.Expr) -> tuple[int, int, int]:
        in_time, order, position = standing(expression, jet)
        return order, -in_time, position if expression.is_Symbol else len(jet.coordinates)

    return tuple(sorted(expressions, key=key))
