"""The library in a cylindrical or spherical geometry: the Cartesian one, reduced."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy

from ..groups.geometry import Geometry
from .basis import Entry
from .criterion import Vector, place
from .family import Family
from .linear import combine, dependencies
from .ring import ONE
from .search import Search


@dataclass(frozen=True)
class ReducedSearch(Search):
    """Takes the forced terms and the candidates from `cartesian_family`."""

    geometry: Geometry
    cartesian_family: Family

    @cached_property
    def forced(self) -> Vector | None:
        return self._reduce_column(self.cartesian_family.forced)

    def candidates(self) -> list[Entry]:
        """Return the reduced candidates, without those that earlier ones span."""
        entries = [
            Entry(self._reduce_column(candidate.parts), candidate.degree)
            for candidate in self.cartesian_family.candidates
        ]
        redundant = dependencies([entry.vector for entry in entries])
        return [entry for index, entry in enumerate(entries) if index not in redundant]

    def _reduce_column(self, column: Sequence[sympy.Expr]) -> Vector:
        reduced = [self.geometry.reduce_expression(component) for component in column]
        if any(component.has(sympy.zoo, sympy.nan) for component in reduced):
            return {}
        ring = self.criterion.ring
        return combine((ONE, place(ring.read(x), row)) for row, x in enumerate(reduced))
