"""The infinitesimal criterion: F = 0 admits v when pr v[F] = 0 wherever F = 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from ..._errors import DisindyError
from .. import bounded_algorithms as bounded
from ..calculus import derive, expand, total
from ..jet import Jet
from ..notation.printing import to_text
from ..sampling import is_zero
from .finite_maps import FiniteMap, Transformation
from .generator import Generator
from .remainders import Remainders


@dataclass(frozen=True)
class Violation:
    """A generator v that an equation F = 0 does not admit, from `Symmetry.violations`.

    `equation` is F, and `remainder` is what is left of pr v[F] on its solutions. For a finite map,
    it is what is left of the image of F. ``str`` says so in a sentence.

    >>> import disindy_nb as dn
    >>> (violation,) = dn.symmetry("galilean").violations("u_t + 6*u*u_x = 0")
    >>> violation.generator, violation.remainder
    (<Generator t*d_x + d_u>, 5*u_x)
    """

    generator: Transformation
    equation: sympy.Expr
    remainder: sympy.Expr

    def __str__(self) -> str:
        jet = self.generator._jet
        equation, remainder = (to_text(e, jet) for e in (self.equation, self.remainder))
        return f"{equation} = 0 does not admit {self.generator}: the remainder is {remainder}"


def violations(
    equations: Sequence[sympy.Expr],
    generators: Sequence[Generator],
    free: Sequence[sympy.Symbol],
    jet: Jet,
    maps: Sequence[FiniteMap] = (),
) -> tuple[Violation, ...]:
    """The failures that are left once the `free` constants are chosen as well as they can be."""
    # Floats go through the algebra as symbols, so that round-off can be told from a small term.
    floats = {f: sympy.Dummy() for e in equations for f in e.atoms(sympy.Float)}
    system = [_of_full_rank(equation.xreplace(floats), jet) for equation in equations]
    numbers = {dummy: value for value, dummy in floats.items()}
    solved, unsolved = _solve(_with_consequences(system, jet), jet)
    every: list[Transformation] = [*generators, *maps]
    cases = [(v, i) for v in every for i in range(len(system))]
    left = [v(system[i]).xreplace(solved) for v, i in cases]
    named = {symbol for equation in equations for symbol in equation.free_symbols}
    remainders = Remainders(left, unsolved, numbers, jet)
    shown = remainders.failures([c for c in free if c not in named], generators)
    return tuple(Violation(cases[k][0], equations[cases[k][1]], rest) for k, rest in shown.items())


def compute_remainders(
    equations: Sequence[sympy.Expr], generators: Sequence[Generator], jet: Jet
) -> list[list[sympy.Expr]]:
    """Return pr v[F] on the solutions of `equations`, indexed by generator v and equation F."""
    solved, unsolved = _solve(_with_consequences([*equations], jet), jet)
    if unsolved:
        raise DisindyError(
            f"The equation {to_text(unsolved[0], jet)} = 0 is linear in none of its derivatives. "
            "Solve it for one of them."
        )
    return [[v(equation).xreplace(solved) for equation in equations] for v in generators]


def get_order(expression: sympy.Expr, jet: Jet) -> int:
    """Return the highest order of a derivative in `expression`."""
    places = filter(None, map(jet.locate, expression.free_symbols))
    return max((sum(index) for _, index in places), default=0)


def _with_consequences(system: list[sympy.Expr], jet: Jet) -> list[sympy.Expr]:
    """The system, and the derivatives of its lower equations up to the order of the highest."""
    top = max((get_order(equation, jet) for equation in system), default=0)
    every = list(system)
    for equation in system:
        layer = [(equation, 0)]
        for _ in range(top - get_order(equation, jet)):
            axes = range(len(jet.independent))
            layer = [(total(e, jet, axis), axis) for e, first in layer for axis in axes[first:]]
            every += [e for e, _ in layer]
    return every


def _solve(
    system: list[sympy.Expr], jet: Jet
) -> tuple[dict[sympy.Symbol, sympy.Expr], list[sympy.Expr]]:
    """Solve each equation for a derivative that it is linear in. Also gives those with none."""
    solved: dict[sympy.Symbol, sympy.Expr] = {}
    unsolved: list[sympy.Expr] = []
    for equation in system:
        equation = equation.xreplace(solved)
        if is_zero(equation):
            continue
        if (found := _leader(equation, jet)) is None:
            unsolved.append(equation)
        else:
            solved = {z: value.xreplace(found) for z, value in solved.items()} | found
    return solved, [equation.xreplace(solved) for equation in unsolved]


def _of_full_rank(equation: sympy.Expr, jet: Jet) -> sympy.Expr:
    """The same solutions with no repeated factor, with which any generator would pass."""
    highest = _ranked(equation, jet)[:1]
    if not derive(equation, dict.fromkeys(highest, sympy.S.One)).has(*highest):
        return equation
    factors = sympy.Mul.make_args(bounded.factor(sympy.together(equation).as_numer_denom()[0]))
    bases = (f.base if f.is_Pow and f.exp.is_positive else f for f in factors)
    return expand(sympy.Mul(*bases))


def _ranked(equation: sympy.Expr, jet: Jet) -> list[sympy.Symbol]:
    """The fields and derivatives in an equation: time derivatives first, then by falling order."""

    def standing(z: sympy.Symbol) -> tuple[int, int, str]:
        index = (jet.locate(z) or (0, ()))[1]
        return -(0 if jet.time is None else index[jet.time]), -sum(index), z.name

    return sorted(filter(jet.locate, equation.free_symbols), key=standing)


def _leader(equation: sympy.Expr, jet: Jet) -> dict[sympy.Symbol, sympy.Expr] | None:
    for z in _ranked(equation, jet):
        slope = expand(derive(equation, {z: sympy.S.One}))
        if not slope.has(z) and not is_zero(slope):
            return {z: -equation.xreplace({z: sympy.S.Zero}) / slope}
    return None
