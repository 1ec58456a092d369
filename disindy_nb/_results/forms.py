"""A result's equations, written in the invariants of its symmetry."""

from contextlib import suppress
from functools import lru_cache

import sympy

from .._errors import DisindyError
from .._regression.library import Library
from .._symbolic import Symmetry
from .._symbolic.library import Candidate, Family, InvariantForm, in_invariants
from .._symbolic.limits import OverBudget, within
from .result import Result

_CALLS = 3_000_000  # this form is an extra, and not worth a long wait


def invariant_forms(result: Result) -> tuple[InvariantForm, ...]:
    """The forms that exist and say more than the equations do. There may be none."""
    if len(result.symmetry.dependent) > 1 or result._estimate.statement:
        return ()
    symmetry = result._estimate.with_constants()
    forms = (
        _form(symmetry, family.library, fit.support, tuple(fit.values.tolist()))
        for family, fit in result._fits
    )
    return tuple(form for form in forms if form is not None)


@lru_cache(maxsize=512)
def _form(
    symmetry: Symmetry, library: Library, support: tuple[int, ...], values: tuple[float, ...]
) -> InvariantForm | None:
    """The columns that stand for free constants go back among the forced terms, as symbols."""
    if not _has_invariants(symmetry):
        return None
    shares = zip(library.constants, library.columns, strict=False)
    forced = sympy.Add(library.forced[0], *(constant * column[0] for constant, column in shares))
    fitted = {k: c for k, c in zip(support, values, strict=True) if k >= len(library.constants)}
    candidates = tuple(Candidate(library.columns[k], library.degrees[k], False) for k in fitted)
    family = Family(library.fields, library.leads, (sympy.expand(forced),), candidates)
    with suppress(DisindyError, OverBudget):
        return within(_CALLS, lambda: in_invariants(symmetry, family, [*fitted.values()]))
    return None


@lru_cache(maxsize=64)
def _has_invariants(symmetry: Symmetry) -> bool:
    """Remembers a failure, which a symmetry does not, so that it is paid for once."""
    with suppress(DisindyError, OverBudget):
        return bool(within(_CALLS, lambda: symmetry.invariants))
    return False
