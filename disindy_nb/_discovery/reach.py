"""What the data could not have shown: terms too small to see, and a symmetry that went untested."""

import sympy

from .. import _cutoffs as cutoffs
from .._regression.fit import Fit
from .._regression.library import Library
from .._regression.omitted import OmittedTerm, omitted_terms
from .estimate import FamilyFit
from .model import FamilyModel

_NEAREST = 3  # of the absent terms of each family


def nearest_absent(family: FamilyFit, fit: Fit) -> list[OmittedTerm]:
    """The plainest candidates that the equation lacks, each with a bound on its coefficient."""
    library, moments = family.library, family.weak_moments or family.moments
    absent = (
        k for k in range(len(library.constants), len(library.columns)) if k not in fit.support
    )
    return omitted_terms(library, moments, fit.support, _plainest(library, list(absent)))


def could_show_violation(family: FamilyModel) -> bool:
    """Whether the plainest forbidden terms would have stood out, had they been large."""
    own, free = family.symmetric, family.unrestricted
    if own.fit.hidden_discrepancy > cutoffs.BLUNT_TEST:
        return False
    places = {column: k for k, column in enumerate(free.library.columns)}
    kept = [places.get(own.library.columns[k], -1) for k in own.fit.support]
    if -1 in kept:  # the library was rewritten after the two were fitted side by side
        return True
    forbidden = [k for column, k in places.items() if column not in own.library.columns]
    tried = omitted_terms(
        free.library, free.moments, tuple(sorted(kept)), _plainest(free.library, forbidden)
    )
    return all(cutoffs.GENERATOR_SIGMAS * term.error < cutoffs.POWERLESS_TEST for term in tried)


def _plainest(library: Library, candidates: list[int]) -> list[int]:
    """By their length, and then by their complexity prior. A constant counts as long."""

    def rank(k: int) -> tuple[int, float]:
        part = library.first_part(k)
        return len(sympy.Add.make_args(part)) + part.is_number, library.penalties[k]

    return sorted(candidates, key=rank)[:_NEAREST]
