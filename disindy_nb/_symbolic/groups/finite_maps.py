"""Finite symmetries, such as x → −x: their action on a jet, and the group that they generate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy

from ..calculus import expand, total
from ..jet import Index, Jet
from ..limits import MAX_GROUP
from ..notation.printing import latex, to_text
from ..sampling import Number, Point, mp
from .algebra import close
from .generator import Generator


@dataclass(frozen=True, repr=False)
class FiniteMap:
    """A change of the variables that comes back to the start after some repeats, as x → −x does.

    Get one from the `maps` of a `Symmetry`. ``str`` gives the text that declares it. Called on a
    sympy expression, it puts in the image of each variable and of each derivative.

    >>> import sympy
    >>> import disindy_nb as dn
    >>> (mirror,) = dn.symmetry("(x, u) -> (-x, -u)").maps
    >>> mirror(sympy.Symbol("u_x")), mirror(sympy.Symbol("u_xx"))
    (u_x, -u_xx)
    """

    _images: tuple[tuple[sympy.Symbol, sympy.Expr], ...]
    _jet: Jet

    @classmethod
    def _of(cls, images: Mapping[sympy.Symbol, sympy.Expr], jet: Jet) -> "FiniteMap":
        pairs = ((z, expand(images.get(z, z))) for z in jet.independent + jet.dependent)
        return cls(tuple((z, image) for z, image in pairs if image != z), jet)

    def __call__(self, expression: sympy.Expr) -> sympy.Expr:
        return expand(expression.xreplace({z: _image(self, z) for z in expression.free_symbols}))

    def __str__(self) -> str:
        sides = zip(*self._images, strict=True)
        texts = (", ".join(to_text(z, self._jet, decimals=True) for z in side) for side in sides)
        return " -> ".join(f"({text})" if len(self._images) > 1 else text for text in texts)

    def __repr__(self) -> str:
        return f"<FiniteMap {self}>"

    def latex(self) -> str:
        r"""LaTeX for mathematics mode, such as ``x \mapsto -x``."""
        sides = zip(*self._images, strict=True)
        texts = (", ".join(latex(z, self._jet) for z in side) for side in sides)
        return r" \mapsto ".join(f"({text})" if len(self._images) > 1 else text for text in texts)

    @cached_property
    def _slopes(self) -> sympy.Matrix:
        """The Jacobian matrix, over the independent variables and then the fields."""
        variables, images = self._jet.independent + self._jet.dependent, dict(self._images)
        return sympy.Matrix([[images.get(z, z).coeff(y) for y in variables] for z in variables])

    @cached_property
    def _inverse_slopes(self) -> sympy.Matrix:
        return self._slopes.inv().applyfunc(lambda entry: expand(sympy.radsimp(entry)))

    def _conjugate(self, v: Generator) -> Generator:
        """The generator of: apply the map, flow along `v`, and undo the map."""
        variables = self._jet.independent + self._jet.dependent
        rates = self._inverse_slopes * sympy.Matrix([self(v.coefficients[z]) for z in variables])
        return Generator._of(dict(zip(variables, map(expand, rates), strict=True)), self._jet)


Transformation = Generator | FiniteMap
"""Either kind of symmetry. Each turns an equation F = 0 into what must vanish where F does."""


@lru_cache(maxsize=16384)
def _image(own: FiniteMap, symbol: sympy.Symbol) -> sympy.Expr:
    if (place := own._jet.locate(symbol)) is None or not any(place[1]):
        return dict(own._images).get(symbol, symbol)
    return _derivative_image(own, *place)


def _derivative_image(own: FiniteMap, field: int, index: Index) -> sympy.Expr:
    """The chain rule: with new coordinates X = A x, the derivative ∂/∂X_i is Σ (A⁻¹)_ki ∂/∂x_k."""
    jet, axis = own._jet, next(i for i, count in enumerate(index) if count)
    lower = _image(own, jet.symbol(field, tuple(n - (i == axis) for i, n in enumerate(index))))
    weights = own._inverse_slopes[: len(index), axis]
    return expand(sympy.Add(*(w * total(lower, jet, k) for k, w in enumerate(weights) if w)))


def group_order(maps: Sequence[FiniteMap]) -> int | None:
    """How many different maps these give when they are composed, or None above `MAX_GROUP`.

    That is the number of places to which they take one generic point. The maps must keep volumes.
    """
    jet, start = maps[0]._jet, Point(1)
    variables = jet.independent + jet.dependent
    place = {z: k for k, z in enumerate(variables)}

    def terms(image: sympy.Expr) -> list[tuple[int, Number]]:
        """The weight of each variable, and last the constant, which multiplies a 1."""
        offset = image.xreplace(dict.fromkeys(variables, sympy.S.Zero))
        return [
            *((place[z], start(image.coeff(z))) for z in image.free_symbols),
            (-1, start(offset)),
        ]

    def key(point: Sequence[Number]) -> tuple[tuple[float, int], ...]:
        return tuple((float(mantissa), exponent) for mantissa, exponent in map(mp.frexp, point))

    tables = [{place[z]: terms(image) for z, image in own._images} for own in maps]
    orbit = [[*map(start, variables), mp.one]]
    seen = {key(orbit[0])}
    for point in orbit:
        for table in tables:
            moved = list(point)
            for k, row in table.items():
                moved[k] = mp.fdot((weight, point[j]) for j, weight in row)
            if (own := key(moved)) not in seen:
                seen.add(own)
                orbit.append(moved)
        if len(orbit) > MAX_GROUP:
            return None
    return len(orbit)


def implied_generators(
    generators: Sequence[Generator], maps: Sequence[FiniteMap], constants: Sequence[sympy.Symbol]
) -> list[tuple[FiniteMap, Generator, Generator]]:
    """The generators that the maps make of the others, as x ↔ y makes d_y of d_x, if they are new.

    Each comes after the map and the generator that gave it.
    """
    every, implied = list(generators), []
    for v in every:
        for own in maps:
            image = own._conjugate(v)
            opposite = Generator._of({z: -rate for z, rate in image._terms}, image._jet)
            if image in every or opposite in every:
                continue
            if image not in close([*close(every, constants).basis, image], constants).dropped:
                every.append(image)
                implied.append((own, v, image))
    return implied
