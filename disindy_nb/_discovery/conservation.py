"""Ties terms that together are one derivative, such as u u_xx + u_x² = (u²/2)_xx.

Apart, each needs smoothed derivatives, and a search that adds one term at a time can miss them.
Together they need none, and they cost one coefficient.
"""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import sympy
from sympy.polys.matrices import DomainMatrix

from .. import _cutoffs as cutoffs
from .._features.plan import Column
from .._features.subsample import Subsample
from .._regression.criterion import is_an_equation, leaves_something
from .._regression.fit import Fit, solve
from .._regression.library import Library
from .._regression.reweighting import Regression, Start, regress
from .._symbolic.weak import is_pointwise, weak_form

Tie = dict[int, sympy.Rational]
"""The weights of some columns. The last of them is in no other tie."""


def with_ties(regression: Regression, subsample: Subsample) -> tuple[Library, Start | None]:
    """The library in a basis that holds the ties which the data favour, and their equation.

    The tied terms get weights of their own. Those that suit an equation without derivatives count
    the fine modes in full, where the noise of a diffusion term would drown it.
    """
    library, fit = regression.library, regression.fit
    rough, ties = _ties(library)
    if not ties or (rough.isdisjoint(fit.support) and not leaves_something(fit)):
        return library, None
    kept = [k for k in range(len(library.columns)) if k not in rough or k in ties]
    pointwise = _rebased(library, tuple(ties)).narrowed(kept)
    dense = solve(regression.moments.recombined(ties).narrowed(kept), tuple(range(len(kept))))
    ((tied,),) = regress(subsample, [(pointwise,)], [_start(pointwise, dense)])
    used = tuple(kept[k] for k in tied.fit.support if kept[k] in ties)
    is_shorter = len(tied.fit.support) < len(fit.support)
    allowed = cutoffs.TIED_GROWTH if is_shorter else 1 / cutoffs.CONVINCING
    is_better = tied.fit.discrepancy < allowed * fit.discrepancy + is_shorter * cutoffs.GRID_ERROR
    if used and is_better and is_an_equation(tied.fit):
        return _rebased(library, used), _start(pointwise, tied.fit)
    return library, None


def _start(library: Library, fit: Fit) -> Start:
    return {library.columns[k]: value for k, value in fit.coefficients.items()}


@lru_cache(maxsize=256)
def _rebased(library: Library, places: tuple[int, ...]) -> Library:
    """`library` with the columns at `places` replaced by their ties, which span the same."""
    _, ties = _ties(library)

    def summed(tie: Tie) -> Column:
        parts = zip(
            *([w * part for part in library.columns[k]] for k, w in tie.items()), strict=True
        )
        return tuple(sympy.Add(*same) for same in parts)

    columns = (summed(ties[k]) if k in places else own for k, own in enumerate(library.columns))
    return replace(library, columns=tuple(columns))


@lru_cache(maxsize=256)
def _ties(library: Library) -> tuple[frozenset[int], dict[int, Tie]]:
    """The columns that need smoothed derivatives, and the sums of them that need none."""
    rows: dict[object, dict[int, object]] = {}
    for k in range(len(library.constants), len(library.columns)):
        for equation, part in enumerate(library.columns[k]):
            for atom, weight in weak_form(part, library.jet):
                exact = Fraction(weight).limit_denominator(10**6)
                if exact and not is_pointwise(atom.integrand, library.jet):
                    rows.setdefault((equation, atom), {})[k] = sympy.QQ(*exact.as_integer_ratio())
    rough = frozenset(k for row in rows.values() for k in row)
    if not rough:
        return rough, {}
    shape = len(rows), len(library.columns)
    echelon, pivots = DomainMatrix(dict(enumerate(rows.values())), shape, sympy.QQ).rref()
    entries = echelon.to_Matrix().todok()
    ties = {}
    for free in sorted(rough.difference(pivots)):
        tie = {k: -entries[row, free] for row, k in enumerate(pivots) if (row, free) in entries}
        tie[free] = sympy.S.One
        least = min(map(abs, tie.values()))  # so that a threshold bounds every term's coefficient
        ties[free] = {k: weight / least for k, weight in tie.items()}
    return rough, ties
