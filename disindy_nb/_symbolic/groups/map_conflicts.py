"""Detects a finite map that, combined with the generators, rules out every evolution equation."""

from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import sympy

from ..jet import Jet
from ..sampling import Point, Span, mp
from ..source import listed
from .algebra import close
from .finite_maps import FiniteMap, implied_generators
from .generator import Generator

_MAX_CORRECTIONS = 40


def find_map_conflicts(
    generators: Sequence[Generator], maps: Sequence[FiniteMap], constants: Sequence[sympy.Symbol]
) -> Iterator[str]:
    """Yield a warning for each map whose implied generators remove a time derivative.

    The warning suggests a corrected map that implies no new generator, if there is one.
    """
    for finite_map in maps:
        if not (implied := implied_generators(generators, [finite_map], constants)):
            continue
        jet, images = finite_map._jet, [image for *_, image in implied]
        missing_before = _find_excluded_time_derivatives(generators, jet, constants)
        missing_after = _find_excluded_time_derivatives([*generators, *images], jet, constants)
        if not (removed := [z for z in missing_after if z not in missing_before]):
            continue
        corrections = islice(_propose_corrections(finite_map), _MAX_CORRECTIONS)
        valid = (m for m in corrections if not implied_generators(generators, [m], constants))
        correction = next(valid, None)
        yield (
            f"The map {finite_map} transforms {implied[0][1]} into {images[0]}, and the two "
            f"together allow no equation for {listed(removed)}. "
            + (f"Did you mean {correction}?" if correction else "Remove the map or the generator.")
        )


def _find_excluded_time_derivatives(
    generators: Sequence[Generator], jet: Jet, constants: Sequence[sympy.Symbol]
) -> list[sympy.Symbol]:
    """Return the first time derivatives for which the invariants allow no equation."""
    if jet.time is None:
        return []
    point, orbit = Point(1), Span()
    for generator in close(generators, constants).basis:
        orbit.grow(point.vector(generator._prolong()._rates))
    rates = (jet.symbol(field, jet.step(jet.time)) for field in range(len(jet.unknowns)))
    return [rate for rate in rates if not orbit.grow({rate: mp.one})]


def _propose_corrections(finite_map: FiniteMap) -> Iterator[FiniteMap]:
    """Yield `finite_map` with sign changes or an exchange of the variables that it leaves fixed."""
    jet, images = finite_map._jet, dict(finite_map._images)
    fields = [u for u in jet.dependent if u not in images]
    axes = [x for x in reversed(jet.independent) if x not in images]
    for count in (1, 2, 3):
        for flipped in combinations([*fields, *axes], count):
            yield FiniteMap._of(images | {z: -z for z in flipped}, jet)
        for u, v in combinations(fields, 2) if count == 1 else ():
            yield FiniteMap._of(images | {u: v, v: u}, jet)
