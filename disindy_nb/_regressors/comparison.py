"""Refits candidate laws in the weak form, and keeps the smallest that the data ask for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import sympy

from .. import _cutoffs as cutoffs
from .._discovery.estimate import FamilyFit
from .._errors import DisindyError
from .._features.plan import Column
from .._features.subsample import Subsample
from .._regression.criterion import improves, is_an_equation, is_poor, matches
from .._regression.fit import Fit, solve
from .._regression.library import Library
from .._regression.moments import Support
from .._regression.nonlinear import refit_constants, substituted
from .._regression.reweighting import Regression, regress_once
from .._symbolic.limits import OverBudget, within
from .formulas import Shape, constants_in, shape_of, size_of

_PLAIN_TERM = 1 + cutoffs.SYMBOL_SIZE  # the size of one variable with its coefficient
_CALLS = 4_000_000

Law = tuple[Column, ...]
"""The columns of a right-hand side. Each float within them is a constant to be fitted."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """`library` holds the columns of the polynomial library and of every law.

    `rivals` fit as well as the `winner`, whose own columns are `law`. `better` are laws with terms
    of the library that could replace it. `margins` has each constant within the winner's terms
    with its 95% margin. Those leave its coefficients the relative margin `nuisance_error`.
    """

    library: Library
    winner: Fit
    law: Law
    path: tuple[Support, ...]
    rivals: tuple[Fit, ...]
    better: tuple[Law, ...]
    beats_polynomial: bool
    margins: tuple[tuple[float, float], ...]
    nuisance_error: float

    @property
    def is_settled(self) -> bool:
        """Whether the winner leaves nothing for a further search to explain."""
        return is_an_equation(self.winner) and self.winner.discrepancy < cutoffs.GRID_ERROR


@dataclass(frozen=True)
class FittedLaw:
    """A law whose constants have been refitted, with their margins and its nuisance error."""

    law: Law
    margins: tuple[tuple[float, float], ...] = ()
    nuisance_error: float = 0.0


def size_of_law(law: Law) -> float:
    return size_of(tuple(next(filter(None, column)) for column in law))


def refitted_laws(subsample: Subsample, default: FamilyFit, laws: Sequence[Law]) -> list[FittedLaw]:
    """The laws refitted, but for any that is too intricate to follow noise through."""
    bare, entries = default.library.narrowed(range(len(default.library.constants))), []
    for law in laws:
        with suppress(DisindyError, OverBudget):
            entries.append(within(_CALLS, partial(_refitted, subsample, bare, law)))
    return entries


def compare_laws(
    subsample: Subsample, default: FamilyFit, entries: Sequence[FittedLaw]
) -> Comparison:
    comparison = _compared(subsample, default, entries)
    if not comparison.better:
        return comparison
    return _compared(
        subsample, default, [*entries, *refitted_laws(subsample, default, comparison.better)]
    )


def _compared(subsample: Subsample, default: FamilyFit, entries: Sequence[FittedLaw]) -> Comparison:
    """The polynomial library stands beside the laws, to show any pattern in what they leave."""
    count = len(default.library.constants)
    library = _with(default.library, [column for entry in entries for column in entry.law])
    regression = regress_once(subsample, library)

    def law_of(fit: Fit) -> Law:
        return tuple(library.columns[k] for k in fit.support if k >= count)

    def size(fit: Fit) -> float:
        return size_of_law(law_of(fit))

    def shape(fit: Fit) -> Shape:
        return shape_of(sympy.Tuple(*column) for column in law_of(fit))

    def beats(fit: Fit, other: Fit) -> bool:
        more = (size(fit) - size(other)) / _PLAIN_TERM
        is_exact = 0 < other.discrepancy < cutoffs.GRID_ERROR and not shape(other) <= shape(fit)
        return not is_exact and improves(fit, other, max(cutoffs.LEAST_SIZE_STEP, more))

    def replaces(fit: Fit) -> bool:
        """Values at points hide small terms from the search, and the library may supply those."""
        if is_poor(fit) or (size(fit) > size(winner) + 2 * _PLAIN_TERM and fit is not polynomial):
            return False
        return beats(fit, winner) or (size(fit) < size(winner) and matches(fit, winner))

    fits: dict[Support, FittedLaw] = {}
    for entry in entries or [FittedLaw(())]:
        fits.setdefault(_needed(regression, _places(library, entry.law)), entry)
    ranked = sorted(
        (solve(regression.moments, own) for own in fits), key=lambda f: (size(f), f.objective)
    )
    winner = ranked[0]
    for fit in ranked[1:]:
        winner = fit if beats(fit, winner) else winner
    polynomial = solve(regression.moments, default.chosen)
    others = {shape(fit): fit for fit in (*ranked, polynomial) if not shape(winner) <= shape(fit)}
    completed = regression.search.extending(winner, 2)
    better = dict.fromkeys(map(law_of, filter(replaces, (polynomial, regression.fit, *completed))))
    worst_first = sorted(ranked, key=lambda fit: -fit.objective)
    best_of_length = {len(fit.support): fit for fit in (*worst_first, winner)}
    entry, kept = fits[winner.support], [library.columns[k] for k in winner.support]
    held = {1.0, *(abs(float(x)) for column in kept for x in constants_in(column))}
    return Comparison(
        library=library,
        winner=winner,
        law=law_of(winner),
        path=tuple(best_of_length[length].support for length in sorted(best_of_length)),
        rivals=tuple(
            f
            for f in others.values()
            if size(f) < size(winner) + cutoffs.LEAST_SIZE_STEP and matches(f, winner)
        ),
        better=tuple(better),
        beats_polynomial=shape(winner) != shape(polynomial) and not matches(polynomial, winner),
        margins=tuple((abs(x), margin) for x, margin in entry.margins if abs(x) in held),
        nuisance_error=entry.nuisance_error,
    )


def _refitted(subsample: Subsample, bare: Library, law: Law) -> FittedLaw:
    floats = constants_in(part for column in law for part in column)
    names = {x: sympy.Symbol(f"constant{k}") for k, x in enumerate(floats)}
    general = _with(bare, [tuple(part.xreplace(names) for part in column) for column in law])
    found = refit_constants(subsample, general, {name: float(x) for x, name in names.items()})
    if not found.margins:
        return FittedLaw(law)
    fitted = substituted(general, {name: _number(x) for name, x in found.values.items()})
    margins = tuple((x, found.margins[name]) for name, x in found.values.items())
    return FittedLaw(fitted.columns[len(bare.columns) :], margins, found.nuisance_error)


def _needed(regression: Regression, support: Support) -> Support:
    """`support` without the columns that the data do not need."""
    kept = regression.narrowed(support).fit.support if support else ()
    return tuple(support[k] for k in kept)


def _with(library: Library, columns: Sequence[Column]) -> Library:
    return library.extended((column, 1) for column in columns)


def _places(library: Library, law: Law) -> Support:
    """The columns of `law` in `library`, after those that stand for the generators' constants."""
    own = {*law, *(tuple(-part for part in column) for column in law)}
    return tuple(k for k, c in enumerate(library.columns) if k < len(library.constants) or c in own)


def _number(value: float) -> sympy.Expr:
    return sympy.Integer(int(value)) if abs(value) == 1 else sympy.Float(value)
