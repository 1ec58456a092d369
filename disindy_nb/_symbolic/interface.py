"""What the other layers need of a `Symmetry`, beyond what its users do.

These are functions and not members, so that they stay out of the public surface.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy

from .derivation.steps import Step
from .group import Symmetry
from .groups.algebra import Algebra
from .groups.finite_maps import FiniteMap, Transformation
from .groups.generator import Generator
from .jet import Jet
from .parsing.declaration import Declaration


def jet_of(owner: Symmetry | Transformation | Step) -> Jet:
    """The variables and derivatives that a group, a generator or a step of a derivation acts on."""
    return owner._jet


def free_constants(symmetry: Symmetry) -> tuple[sympy.Symbol, ...]:
    """The constants of the generators that have no value, and so are to be fitted."""
    return symmetry._free


def declaration_of(symmetry: Symmetry) -> Declaration:
    """The declaration as it was read, which knows what the user set and what is a default."""
    return symmetry._declaration


def remarks_on(symmetry: Symmetry) -> tuple[str, ...]:
    """What in the declaration looks like a slip, such as a constant that resembles a variable."""
    return symmetry._remarks


def get_map_conflicts(symmetry: Symmetry) -> tuple[str, ...]:
    """Return a warning for each map that, with the generators, excludes a time derivative."""
    return symmetry._conflicts


def algebra_of(symmetry: Symmetry) -> Algebra:
    """The generators closed under brackets, with those that were added or dropped."""
    return symmetry._closure


def without_maps(symmetry: Symmetry) -> Symmetry:
    """The continuous part of the group, with any generators that its finite maps imply."""
    return symmetry._continuous if symmetry.maps else symmetry


def varied(
    symmetry: Symmetry,
    generators: Iterable[Generator | str] | str | None = None,
    order: int | None = None,
    jet: str | None = None,
    values: Mapping[Any, Any] | str | None = None,
    maps: Sequence[FiniteMap] | None = None,
    geometry: str | None = None,
) -> Symmetry:
    """Return `symmetry` with other generators, maps, order, jet, geometry or constant values."""
    return symmetry._replace(generators, order, jet, values, maps, geometry)


def transformations_of(symmetry: Symmetry) -> tuple[Transformation, ...]:
    """The generators and then the finite maps."""
    return (*symmetry.generators, *symmetry.maps)


def map_of(images: Mapping[sympy.Symbol, sympy.Expr], jet: Jet) -> FiniteMap:
    """The finite map that takes some variables to their images, and leaves the others."""
    return FiniteMap._of(images, jet)


def generator_of(rates: Mapping[sympy.Symbol, sympy.Expr], jet: Jet) -> Generator:
    """The generator that moves each variable at its rate."""
    return Generator._of(rates, jet)
