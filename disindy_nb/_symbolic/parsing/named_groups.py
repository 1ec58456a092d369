"""Names of common groups. They only expand to generators: nothing is known of their invariants."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import sympy

from ..calculus import Rates
from ..jet import Jet
from ..notation.names import plain_name
from ..source import Source, listed
from .expression_parser import parse
from .scope import Scope
from .units import Units

_ONE = sympy.S.One
_VELOCITIES = ("u", "v", "w", "vel", "velocity")


@dataclass(frozen=True)
class _Call:
    """One use of a name: the variables in its brackets, with the values given to them."""

    source: Source
    jet: Jet
    values: dict[sympy.Symbol, sympy.Expr | None]
    carried: tuple[sympy.Symbol, ...]
    units: Units

    @property
    def axes(self) -> list[sympy.Symbol]:
        return [z for z in self.values if z in self.jet.independent]

    @property
    def fields(self) -> list[sympy.Symbol]:
        return [z for z in self.values if z in self.jet.dependent]

    @property
    def space(self) -> list[sympy.Symbol]:
        named = self.axes or self.jet.independent
        return [x for x in named if self.jet.independent.index(x) != self.jet.time]

    def time(self) -> sympy.Symbol:
        if self.jet.time is None or not self.space:
            raise self.source.error('A boost needs time and space. Add "independent: t, x".')
        return self.jet.independent[self.jet.time]

    def vector(self, default: Sequence[sympy.Symbol]) -> Sequence[sympy.Symbol]:
        """The fields that are the components of a vector in space, or none."""
        if self.fields and len(self.fields) != len(self.space):
            raise self.source.error(f"Name one field for each of {listed(self.space)}, or none.")
        return self.fields or (default if len(default) == len(self.space) else ())


def _translations(call: _Call) -> list[Rates]:
    return [{z: _ONE} for z in call.values or call.jet.independent]


def _velocity(call: _Call) -> Sequence[sympy.Symbol]:
    """The fields that a boost shifts: those in its brackets, or those named as a velocity is."""
    fields, count = call.jet.unknowns, len(call.space)
    if call.fields or len(fields) < count or not count:
        return call.vector(())
    if len(fields) == 1:
        return fields
    by_name = {u.name.lower().replace("_", ""): u for u in fields}
    spellings = [[f"{stem}{x}".lower() for x in call.space] for stem in _VELOCITIES]
    spellings += [[f"{stem}{i + 1}" for i in range(count)] for stem in _VELOCITIES]
    if count == 1:
        spellings += [[stem] for stem in _VELOCITIES]
    else:
        spellings += [list(letters) for letters in combinations("uvw", count)]
    found = [[by_name[n] for n in names] for names in spellings if set(names) <= by_name.keys()]
    if len(found) == 1:
        return found[0]
    example = ", ".join(map(str, found[0] if found else fields[-count:]))
    raise call.source.error(
        f"It is not clear which of {listed(fields)} a boost shifts. Name the velocity, as in "
        f"galilean({example}), with one field for each of {listed(call.space)}. If there is none, "
        f"write the generators out, as in {call.time()}*d_{call.space[0]}."
    )


def _galilean(call: _Call) -> list[Rates]:
    t, velocity = call.time(), _velocity(call)
    shifts: list[Rates] = [{z: _ONE} for z in (t, *call.space)]
    return shifts + [
        {x: t, **({velocity[i]: _ONE} if velocity else {})} for i, x in enumerate(call.space)
    ]


def _lorentz(call: _Call) -> list[Rates]:
    return [{call.time(): x, x: call.time()} for x in call.space or [call.time()]]


def _turn(a: sympy.Symbol, b: sympy.Symbol) -> Rates:
    return {a: -b, b: a}


def _rotation(call: _Call) -> list[Rates]:
    variables = list(call.values or call.jet.independent + call.jet.unknowns)
    if len(variables) == 2 or len(call.values) == 3:
        return [_turn(a, b) for a, b in combinations(variables, 2)]
    if len(call.space) < 2:
        raise call.source.error(
            'A rotation needs two space variables. Add "independent: t, x, y", '
            "or name its plane, as in rotation(x, u)."
        )
    space, vector = call.space, call.vector(call.carried)
    return [
        {**_turn(space[i], space[j]), **(_turn(vector[i], vector[j]) if vector else {})}
        for i, j in combinations(range(len(space)), 2)
    ]


def _phase(call: _Call) -> list[Rates]:
    fields = list(call.values or call.jet.unknowns)
    if len(fields) % 2 or call.axes:
        raise call.source.error(
            "A phase rotation acts on a real and an imaginary part. Declare both, as in "
            '"dependent: u, v", or name them, as in phase(u, v).'
        )
    pairs = zip(fields[::2], fields[1::2], strict=True)
    return [{z: rate for pair in pairs for z, rate in _turn(*pair).items()}]


def _scaling(call: _Call) -> list[Rates]:
    if call.values:
        return [{z: z * (_ONE if w is None else w) for z, w in call.values.items()}]
    unit = call.space or call.jet.independent
    variables = call.jet.independent + call.jet.dependent
    weights = {z: _ONE if z in unit else sympy.Symbol(f"weight_{z}") for z in variables}
    weights |= {velocity: 1 - weights[call.time()] for velocity in call.carried}
    return [{z: weight * z for z, weight in weights.items()}]


def _build_dimensional(call: _Call) -> list[Rates]:
    if call.values:
        raise call.source.error("'dimensional' acts on all variables. Remove the parentheses.")
    if missing := call.units.find_missing(call.jet):
        raise call.source.error(
            f"Dimensional analysis needs a unit for {listed(missing)}. Add a line such as "
            f'"units: {missing[0]} = ...", with a unit such as m/s, or 1 for a pure number.'
        )
    return call.units.build_scalings()


GROUPS: dict[str, Callable[[_Call], list[Rates]]] = {
    "translations": _translations,
    "galilean": _galilean,
    "rotation": _rotation,
    "scaling": _scaling,
    "phase": _phase,
    "lorentz": _lorentz,
    "dimensional": _build_dimensional,
}


def _group(source: Source) -> tuple[str, Source] | None:
    """The name of the group in `source`, singular or plural, and what its brackets hold."""
    if match := re.fullmatch(r"([A-Za-z]+) *(?:\((.*)\))?", source.text):
        for name in GROUPS:
            if match[1].lower().rstrip("s") == name.rstrip("s"):
                return name, source.part(*match.span(2)) if match[2] else source.part(0, 0)
    return None


def _call(source: Source, inside: Source, scope: Scope, units: Units) -> _Call:
    assert scope.jet is not None
    values: dict[sympy.Symbol, sympy.Expr | None] = {}
    for piece in inside.split(","):
        name, equals, _ = piece.text.partition("=")
        variable = scope.known(plain_name(name))
        if variable not in scope.variables or variable in values:
            raise piece.error(f"Name each variable once, out of {listed(scope.variables)}.")
        if equals and not source.text.lower().startswith("scaling"):
            raise piece.error("Only scaling takes values. Write the variable alone.")
        weight = piece.part(len(name) + 1)
        value = parse(weight, replace(scope, generator=False)) if equals else None
        if value is not None and any(map(scope.jet.locate, value.free_symbols)):
            raise weight.error("A weight is a constant. Write this generator out.")
        values[variable] = value
    return _Call(source, scope.jet, values, (), units)


def expand_names(
    sources: Sequence[Source], scope: Scope, units: Units
) -> dict[Source, list[Rates]]:
    """The generators of those `sources` that name a group.

    The velocity of a Galilean group is turned by a rotation that is named beside it, and scaled
    by a scaling as a length over a time.
    """
    named = {s: found for s in sources if (found := _group(s))}
    calls = {s: (name, _call(s, inside, scope, units)) for s, (name, inside) in named.items()}
    boosted = (_velocity(call) for name, call in calls.values() if name == "galilean")
    carried = tuple(next(boosted, ()))
    return {s: GROUPS[name](replace(call, carried=carried)) for s, (name, call) in calls.items()}
