"""Turns a symmetry into libraries: the usual one, and those of any degree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy

from .._effort import TERM, cached_with_its_work, spend
from .._errors import DisindyError
from .._regression.library import Library, from_family
from .._symbolic import Symmetry, parse_expression
from .._symbolic.interface import free_constants, jet_of, varied
from .._symbolic.library import Family, build_library
from .variation import Variation


@dataclass(frozen=True)
class Specification:
    """The equations that admit `symmetry` and are solved for derivatives of order `lead_order`.

    `terms` are the user's own candidates, and `variation` says what the inputs can show. A
    lead that `is_mixed` is of first order in time, as u_tx.
    """

    symmetry: Symmetry
    lead_order: int
    terms: tuple[sympy.Expr, ...] = ()
    variation: Variation = field(default_factory=Variation)
    is_mixed: bool = False

    def families(
        self, degree: int, coordinates: int, graded: bool = True, rare: bool = False
    ) -> tuple[Family, ...]:
        """The solutions of the infinitesimal criterion, up to these degrees."""
        return build_library(
            self.symmetry,
            lead_order=self.lead_order,
            degree=degree,
            graded=graded,
            coordinate_degree=coordinates,
            terms=self.terms,
            rare=rare,
            mixed=self.is_mixed,
        )

    def libraries(
        self, degree: int, coordinates: int, graded: bool = True, rare: bool = False
    ) -> tuple[Library, ...]:
        """One library per family. There are none while the terms hold unknown constants."""
        libraries = _libraries(self, degree, coordinates, graded, rare)
        if isinstance(libraries, DisindyError):
            raise DisindyError(*libraries.args)
        return libraries

    def of_degree(self, degree: int) -> tuple[Library, ...]:
        """The libraries of the degree that a user asked for."""
        several = len(jet_of(self.symmetry).dependent) > 1
        return self.libraries(degree, min(degree, 2) if several else 0, graded=False)


def specify(
    symmetry: Symmetry, lead_order: int, terms: Sequence[str], constants: Mapping[str, float]
) -> Specification:
    """The specification with values put in for some `constants`, and the user's terms read."""
    fixed = varied(symmetry, values=constants) if constants else symmetry
    return Specification(fixed, lead_order, tuple(parse_expression(text, fixed) for text in terms))


@cached_with_its_work
def _libraries(
    specification: Specification, degree: int, coordinates: int, graded: bool, rare: bool
) -> tuple[Library, ...] | DisindyError:
    """A refusal is kept too, since each family would ask again."""
    jet, free = jet_of(specification.symmetry), free_constants(specification.symmetry)
    try:
        families = specification.families(degree, coordinates, graded, rare)
    except DisindyError as refusal:
        return DisindyError(*refusal.args)  # without its traceback, whose frames hold the data
    spend(TERM * (20 + max((len(family.candidates) for family in families), default=0) / 2))
    found = [from_family(family, jet, free) for family in families]
    return (
        () if None in found else tuple(map(specification.variation.shown_of, filter(None, found)))
    )
