"""Cylindrical and spherical coordinates, as the reduction of a rotation-invariant problem.

Invariants and libraries are computed in Cartesian coordinates, under the rotations and the declared
generators. They are then evaluated on the positive x axis, where x = r, with each Cartesian
derivative replaced by the chain rule: u_xx + u_yy becomes u_rr + u_r/r + u_θθ/r².
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import combinations

import sympy

from ..._errors import DisindyError
from ..calculus import Rates, derive, expand, total
from ..jet import Index, Jet
from ..notation.names import canonical
from ..source import listed
from .generator import Generator

GEOMETRIES = {"cylindrical": 2, "spherical": 3}
"""The number of Cartesian coordinates that the rotations of each geometry act on."""

_RADIUS_NAMES = ("r", "rho", "radius")
_ANGLE_NAMES = ("theta", "phi", "angle", "azimuth")
_CARTESIAN_NAMES = (("x", "y", "z"), ("X", "Y", "Z"), ("x1", "x2", "x3"), ("xi1", "xi2", "xi3"))


@dataclass(frozen=True)
class Geometry:
    """The geometry `name` on `jet`. `cartesian_axes` replace `radius` and `angle`."""

    name: str
    jet: Jet
    radius: sympy.Symbol
    angle: sympy.Symbol | None
    cartesian_axes: tuple[sympy.Symbol, ...]

    @cached_property
    def cartesian_jet(self) -> Jet:
        jet = self.jet
        axes = [x for x in jet.independent if x != self.angle]
        radius_index = axes.index(self.radius)
        axes[radius_index : radius_index + 1] = self.cartesian_axes
        time = None if jet.time is None else axes.index(jet.independent[jet.time])
        return replace(jet, independent=tuple(axes), time=time)

    def adapt_generators(self, generators: Sequence[Rates]) -> list[Rates]:
        """Return `generators` without a shift of the radius, and with the shift of the angle."""
        adapted = [rates for rates in generators if not self.is_radial_shift(rates)]
        if self.angle is not None and {self.angle: sympy.S.One} not in adapted:
            adapted.append({self.angle: sympy.S.One})
        return adapted

    def is_radial_shift(self, rates: Rates) -> bool:
        return rates.keys() == {self.radius} and bool(rates[self.radius].is_number)

    def lift_generators(self, generators: Sequence[Generator]) -> list[Rates]:
        """Return the rotations and `generators` in Cartesian coordinates."""
        rotations: list[Rates] = [{x: -y, y: x} for x, y in combinations(self.cartesian_axes, 2)]
        lifted = [self._lift_generator(generator) for generator in generators]
        return [*(rates for rates in lifted if rates not in rotations), *rotations]

    def _lift_generator(self, generator: Generator) -> Rates:
        axes, coefficients = self.cartesian_axes, generator.coefficients
        rates = {z: x for z, x in coefficients.items() if z not in (self.radius, self.angle)}
        rates |= {x: x * coefficients[self.radius] / self.radius for x in axes}
        if self.angle is not None:
            rates[axes[0]] -= axes[1] * coefficients[self.angle]
            rates[axes[1]] += axes[0] * coefficients[self.angle]
        distance = {self.radius: sympy.sqrt(sympy.Add(*(x**2 for x in axes)))}
        rates = {z: expand(expand(rate).xreplace(distance)) for z, rate in rates.items()}
        if any(not x.is_polynomial(*axes) or self.angle in x.free_symbols for x in rates.values()):
            raise DisindyError(
                f"{generator} is not supported in the {self.name} geometry. In Cartesian "
                "coordinates, a generator must be polynomial and commute with the rotations, as "
                f"{self.radius}*d_{self.radius} does."
            )
        return {z: rate for z, rate in rates.items() if rate != 0}

    def list_laplacians(self) -> list[sympy.Expr]:
        """Return each field's Laplacian along `cartesian_axes`, in the coordinates of `jet`."""
        jet = self.cartesian_jet
        indices = [jet.step(jet.independent.index(x), 2) for x in self.cartesian_axes]
        return [
            self.reduce_expression(sympy.Add(*(jet.symbol(field, index) for index in indices)))
            for field in range(len(jet.unknowns))
        ]

    def reduce_expression(self, expression: sympy.Expr) -> sympy.Expr:
        """Return a rotation-invariant Cartesian `expression` in the coordinates of `jet`."""
        locations = {z: self.cartesian_jet.locate(z) for z in expression.free_symbols}
        derivatives = {z: _apply_chain_rule(self, *at) for z, at in locations.items() if at}
        first_axis, *other_axes = self.cartesian_axes
        on_axis = {first_axis: self.radius} | dict.fromkeys(other_axes, sympy.S.Zero)
        return expand(expression.xreplace(derivatives).xreplace(on_axis))


@lru_cache(maxsize=4096)
def _apply_chain_rule(geometry: Geometry, field: int, index: Index) -> sympy.Expr:
    """Return a Cartesian derivative in terms of curvilinear ones and of the Cartesian point."""
    jet, radius = geometry.jet, geometry.radius
    if not any(index):
        return jet.dependent[field]
    axis = next(k for k, count in enumerate(index) if count)
    lower = _apply_chain_rule(geometry, field, tuple(n - (k == axis) for k, n in enumerate(index)))
    x = geometry.cartesian_jet.independent[axis]
    if x not in geometry.cartesian_axes:
        return expand(total(lower, jet, jet.independent.index(x)))
    gradient = {radius: x / radius}
    if geometry.angle is not None:
        first, second = geometry.cartesian_axes
        gradient[geometry.angle] = (-second if x == first else first) / radius**2
    terms = (dq * total(lower, jet, jet.independent.index(q)) for q, dq in gradient.items())
    return expand(sympy.Add(derive(lower, {x: sympy.S.One}), *terms))


def build_geometry(name: str, jet: Jet, constants: Sequence[str] = ()) -> Geometry:
    """Assign the space variables of `jet` their roles, and name the Cartesian coordinates."""
    space = [x for axis, x in enumerate(jet.independent) if axis != jet.time]
    angles = [x for x in space if canonical(x.name).lower() in _ANGLE_NAMES]
    lengths = [x for x in space if x not in angles]
    max_angles, max_lengths = (1, 2) if name == "cylindrical" else (0, 1)
    if not 0 < len(lengths) <= max_lengths or len(angles) > max_angles:
        raise DisindyError(
            f"The {name} geometry does not fit the space variables ({listed(space)}). A spherical "
            "one takes a radius alone, and a cylindrical one may add an angle and an axial "
            'coordinate, as in "independent: t, r, theta, z".'
        )
    radii = [x for x in lengths if canonical(x.name).lower() in _RADIUS_NAMES]
    radius, *other_radii = radii or [x for x in lengths if x.name.lower() != "z"] or lengths
    if other_radii:
        raise DisindyError(
            f"Either of {listed(lengths)} could be the radius. Name the radius r, or the axial "
            "coordinate z. For a Cartesian grid, declare 'rotation' in place of the geometry."
        )
    used_names = {*constants, *map(str, jet.independent + jet.dependent)}
    choices = (names[: GEOMETRIES[name]] for names in _CARTESIAN_NAMES)
    names = next(names for names in choices if used_names.isdisjoint(names))
    return Geometry(name, jet, radius, next(iter(angles), None), tuple(map(sympy.Symbol, names)))
