"""Makes a Lie algebra of the declared generators: drops dependent ones and adds brackets."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import sympy

from ..sampling import Point, Span, rank
from .generator import Generator

# Past this many added brackets, or one this deep or long, the algebra is taken not to close.
_ADDED, _DEPTH, _LENGTH = 12, 4, 400


@dataclass(frozen=True)
class Algebra:
    """A basis, not prolonged, and how it came about.

    Where brackets keep giving new generators, `finite` is False and the basis stops once they no
    longer enlarge the orbits on the jet, which leaves the invariants the same.
    """

    basis: tuple[Generator, ...]
    dropped: tuple[Generator, ...]
    added: tuple[tuple[Generator, Generator, Generator], ...]
    finite: bool


def close(
    generators: Sequence[Generator], constants: Sequence[sympy.Symbol], is_infinite: bool = False
) -> Algebra:
    """Return the algebra that `generators` generate, for generic values of the `constants`.

    If it `is_infinite`, only brackets that enlarge the orbits on the jet are added.
    """
    shared = {constant: Point(0)(constant) for constant in constants}
    points = [Point(seed, shared) for seed in range(1, len(generators) + _ADDED + 4)]
    span = Span()

    def is_new(v: Generator) -> bool:
        """Judged by one random combination of the coefficients at each point."""
        mixed = sympy.Add(*(rate * sympy.Symbol(f"∂{z}") for z, rate in v._terms))
        return span.grow({i: x for i, point in enumerate(points) if (x := point(mixed))})

    new = [is_new(v) for v in generators]
    basis = [v for v, kept in zip(generators, new, strict=True) if kept]
    dropped = tuple(v for v, kept in zip(generators, new, strict=True) if not kept)
    added: list[tuple[Generator, Generator, Generator]] = []
    brackets = _brackets(basis)
    for v, w, commutator, depth in () if is_infinite else brackets:
        if is_new(commutator):
            basis.append(commutator)
            added.append((v, w, commutator))
            if len(added) > _ADDED or depth > _DEPTH or len(str(commutator)) > _LENGTH:
                break
    else:
        if not is_infinite:
            return Algebra(tuple(basis), dropped, tuple(added), finite=True)
    orbit = Span()
    for v in basis:
        orbit.grow(points[0].vector(v._prolong()._rates))
    while len(orbit) < len(basis[0]._jet.coordinates) and (found := next(brackets, None)):
        if orbit.grow(points[0].vector(found[2]._prolong()._rates)):
            basis.append(found[2])
            added.append(found[:3])
    return Algebra(tuple(basis), dropped, tuple(added), finite=False)


def _brackets(basis: list[Generator]) -> Iterator[tuple[Generator, Generator, Generator, int]]:
    """The brackets of the first members with every member, and their depth, as `basis` grows.

    By the Jacobi identity these span all other brackets.
    """
    declared, done, depth = len(basis), 0, 0
    while done < len(basis):
        pairs = [
            (v, w) for j, w in enumerate(basis) if j >= done for v in basis[: min(j, declared)]
        ]
        done, depth = len(basis), depth + 1
        yield from ((v, w, v._bracket(w), depth) for v, w in pairs)


def orbit_dimension(generators: Sequence[Generator]) -> int:
    """The generic rank of the prolonged generators on their jet."""
    point = Point(1)
    return rank(point.vector(v._prolong()._rates) for v in generators)
