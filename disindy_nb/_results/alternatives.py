"""The other equations that a result knows of, and how one of them is adopted by its terms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import sympy

from .._discovery.estimate import Estimate, FamilyFit, Override
from .._discovery.options import checked_terms
from .._errors import DisindyError
from .._hints import format_option
from .._regression.fit import Fit, solve
from .._regression.library import Library
from .._regression.moments import Support
from .._symbolic import Symmetry, parse_expression, to_text
from .._symbolic.source import listed
from .record import Fits

Terms = str | Sequence[str] | Mapping[str, str | Sequence[str]]

_Shape = frozenset[str]
"""The terms of a sum without their coefficients, as text."""


@dataclass(frozen=True, eq=False)
class Alternative:
    """An equation on a family's "path", or a "rival" of the chosen one, as `kind` says."""

    kind: str
    library: Library
    fit: Fit
    is_shown: bool

    @property
    def fields(self) -> str:
        return self.library.field_names

    @property
    def size(self) -> int:
        return len(self.library.numbers(self.fit.coefficients))

    @property
    def residual(self) -> float:
        return self.fit.relative_residual

    @cached_property
    def equations(self) -> tuple[sympy.Eq, ...]:
        return self.library.equations(self.fit.coefficients)

    @cached_property
    def text(self) -> str:
        return self.library.written(self.fit.coefficients)

    @property
    def terms(self) -> list[str] | dict[str, list[str]]:
        """What `Result.with_terms` takes to adopt it."""
        library, jet = self.library, self.library.jet
        by_field = {
            jet.dependent[field].name: [
                _text(library, part) for k in self.fit.support if (part := library.columns[k][e])
            ]
            for e, field in enumerate(library.fields)
        }
        return by_field if len(jet.unknowns) > 1 else by_field[library.field_names]


def alternatives_of(estimate: Estimate, fits: Fits) -> Iterator[Alternative]:
    shown = {family: fit.support for family, fit in fits}
    for family in estimate.families:
        for kind, supports in (("path", family.path), ("rival", family.rivals)):
            for support in supports:
                fit = solve(family.moments, support)
                yield Alternative(kind, family.library, fit, shown.get(family) == support)


def adopted(estimate: Estimate, fits: Fits, terms: Terms) -> Estimate:
    """`estimate` with `terms` as the user's choice. Other fields keep the terms of their `fits`."""
    symmetry, shown = estimate.with_constants(), dict(fits)
    names = [symmetry.dependent[a].name for f in estimate.families for a in f.library.fields]
    if not isinstance(terms, Mapping) and len(names) > 1:
        raise DisindyError(
            f"The result has the fields {listed(names)}. Say whose terms these are, as in "
            f"{{{names[0]!r}: {terms!r}}}."
        )
    by_field = terms if isinstance(terms, Mapping) else {names[0]: terms}
    if unknown := [name for name in by_field if name not in names]:
        raise DisindyError(f"The result has no field {unknown[0]!r}. It has {listed(names)}.")
    families = []
    for family in estimate.families:
        fields = (symmetry.dependent[field].name for field in family.library.fields)
        wanted = {e: checked_terms(by_field[u]) for e, u in enumerate(fields) if u in by_field}
        if wanted:
            family = _with_support(family, _support(family.library, wanted, symmetry))
        elif family in shown and shown[family].support != family.chosen:
            family = _with_support(family, shown[family].support)
        families.append(family)
    return replace(estimate, families=tuple(families))


def _with_support(family: FamilyFit, support: Support) -> FamilyFit:
    if family.has_equation and support == family.chosen:
        return family
    is_selected = family.has_equation and support == family.selected
    override = None if is_selected else Override("user", support)
    return replace(family, override=override, has_equation=True)


def _support(library: Library, wanted: Mapping[int, Sequence[str]], symmetry: Symmetry) -> Support:
    """The candidates whose part in each equation of `wanted` is named, whole or term by term."""
    parts = {_text(library, part): part for column in library.columns for part in column if part}

    def shape(text: str) -> _Shape:
        return _shape(library, parts[text] if text in parts else parse_expression(text, symmetry))

    named = {e: {shape(text): text for text in texts} for e, texts in wanted.items()}

    def is_named(column: tuple[sympy.Expr, ...]) -> bool:
        shapes = [(_shape(library, column[e]), named[e]) for e in named if column[e]]
        return bool(shapes) and all(
            whole in given or all(frozenset([term]) in given for term in whole)
            for whole, given in shapes
        )

    support = tuple(
        k
        for k, column in enumerate(library.columns)
        if is_named(column) or column in library.required
    )
    for e, given in named.items():
        columns = (library.forced, *(library.columns[k] for k in support))
        present = {term for column in columns for term in _shape(library, column[e])}
        if missing := [text for own, text in given.items() if not own <= present]:
            offered = [_text(library, column[e]) for column in library.columns if column[e]]
            nearest = get_close_matches(missing[0], offered, 5, 0)
            raise DisindyError(
                f"{missing[0]} is no candidate by itself for {library.leads[e]}. The nearest are "
                f"{listed(nearest)}. To add a term that the symmetry allows, discover again with "
                f"{format_option('terms', missing[:1])}."
            )
    return support


def _text(library: Library, part: sympy.Expr) -> str:
    return to_text(part, library.jet, decimals=True)


def _shape(library: Library, part: sympy.Expr) -> _Shape:
    return frozenset(to_text(term, library.jet) for term in library.monomials(part))
