"""Names of common finite symmetries, such as mirror and exchange. They only expand to maps."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy

from ..calculus import Rates
from ..jet import Jet
from ..notation.names import plain_name
from ..source import Source, listed
from .scope import Scope

Images = dict[sympy.Symbol, sympy.Expr]
_Unit = tuple[sympy.Symbol, ...]


@dataclass(frozen=True)
class _MapCall:
    """One use of a name. `units` are the variables in its brackets, alone or in groups.

    `velocities` has the field that a boost along each axis shifts.
    """

    source: Source
    jet: Jet
    units: tuple[_Unit, ...]
    velocities: dict[sympy.Symbol, sympy.Symbol]

    @property
    def named(self) -> list[sympy.Symbol]:
        return [z for unit in self.units for z in unit]

    @property
    def space(self) -> list[sympy.Symbol]:
        axes = [x for k, x in enumerate(self.jet.independent) if k != self.jet.time]
        if not axes:
            raise self.source.error(
                "There is no space to reflect. Name the variables that change sign, as in "
                f"sign({self.jet.dependent[0]})."
            )
        return axes

    def flipping(self, variables: Sequence[sympy.Symbol]) -> Images:
        """A velocity changes sign with its axis."""
        carried = [self.velocities[x] for x in variables if x in self.velocities]
        return {z: -z for z in (*variables, *carried)}

    def alike(self) -> Sequence[_Unit]:
        units = self.units or [(u,) for u in self.jet.unknowns]
        if len(units) < 2 or len(set(map(len, units))) > 1:
            raise self.source.error(
                "Name two or more variables, as in exchange(u, v), or groups of one size, as in "
                "exchange((x1, v1), (x2, v2))."
            )
        return units


def _mirror(call: _MapCall) -> list[Images]:
    return [call.flipping(call.named)] if call.named else [call.flipping([x]) for x in call.space]


def _parity(call: _MapCall) -> list[Images]:
    return [call.flipping([*call.space, *call.named])]


def _sign(call: _MapCall) -> list[Images]:
    return [{z: -z for z in call.named or call.jet.dependent}]


def _time_reversal(call: _MapCall) -> list[Images]:
    if call.jet.time is None:
        raise call.source.error('There is no time to reverse. Add it, as in "independent: t, x".')
    time = call.jet.independent[call.jet.time]
    return [{z: -z for z in (time, *call.velocities.values(), *call.named)}]


def _rotated(units: Sequence[_Unit]) -> Images:
    pairs = zip(units, [*units[1:], units[0]], strict=True)
    return {z: image for unit, after in pairs for z, image in zip(unit, after, strict=True)}


def _cycle(call: _MapCall) -> list[Images]:
    return [_rotated(call.alike())]


def _exchange(call: _MapCall) -> list[Images]:
    """One swap and one cycle give every permutation."""
    return [_rotated(call.alike()[:2]), *_cycle(call)]


MAPS: dict[str, Callable[[_MapCall], list[Images]]] = {
    "mirror": _mirror,
    "reflection": _mirror,
    "parity": _parity,
    "sign": _sign,
    "time_reversal": _time_reversal,
    "exchange": _exchange,
    "cycle": _cycle,
}


def map_name(source: Source) -> tuple[str, Source] | None:
    """The name of the maps in `source`, singular or plural, and what its brackets hold."""
    match = re.fullmatch(
        r"([A-Za-z]+(?:[ _-][A-Za-z]+)?) *(?:\(((?:[^()]|\([^()]*\))*)\))?", source.text
    )
    if match and (name := re.sub("[ -]", "_", match[1].lower()).removesuffix("s")) in MAPS:
        return name, source.part(*match.span(2)) if match[2] else source.part(0, 0)
    return None


def named_maps(source: Source, scope: Scope, generators: Sequence[Rates]) -> list[Images]:
    """The maps that `source` names, or none."""
    if (found := map_name(source)) is None:
        return []
    assert scope.jet is not None
    (name, inside), seen = found, set[sympy.Symbol]()

    def variable(piece: Source) -> sympy.Symbol:
        if (z := scope.known(plain_name(piece.text))) not in scope.variables or z in seen:
            raise piece.error(f"Name each variable once, out of {listed(scope.variables)}.")
        seen.add(z)
        return z

    items = (p.part(1, len(p.text) - 1) if p.text[0] == "(" else p for p in inside.split(","))
    units = tuple(tuple(map(variable, item.split(","))) for item in items)
    return MAPS[name](_MapCall(source, scope.jet, units, _velocities(generators, scope.jet)))


def _velocities(generators: Sequence[Rates], jet: Jet) -> dict[sympy.Symbol, sympy.Symbol]:
    """From the generators that move one axis at a rate that holds time, and shift one field."""
    found = {}
    for v in generators if jet.time is not None else ():
        axes, fields = ([z for z in v if z in own] for own in (jet.independent, jet.dependent))
        if len(axes) == len(fields) == 1 and not v[fields[0]].has(*jet.dependent):
            time = jet.independent[jet.time or 0]
            if axes[0] != time and v[axes[0]].has(time):
                found[axes[0]] = fields[0]
    return found
