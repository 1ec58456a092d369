"""The equations that one regression chooses from: forced terms plus any sum of candidates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .._features.bases import Array
from .._features.plan import Column
from .._symbolic import Jet, to_text
from .._symbolic.calculus import distributed
from .._symbolic.jet import Index
from .._symbolic.library import Family
from .._symbolic.weak import is_pointwise, monomials, weak_form

Term = tuple[int, sympy.Expr]
"""A term without its coefficient, after the number of its equation in the family."""


@dataclass(frozen=True)
class Library:
    """The equations ``leads = forced + sum(c[k] * columns[k])`` of one family of fields.

    The first columns are forced too, but by constants of the generators that are still unknown:
    `constants` says what each one's coefficient stands for, such as c or 1/c. `degrees` is the
    lowest degree of library that holds each column. `steady` variables hardly vary in the data,
    as a temperature in kelvin, so a term that holds them can pass for the same term without.
    The `required` columns are in every equation. If the columns were picked from far more, each
    has a further `price`, in chi-square.
    """

    jet: Jet
    fields: tuple[int, ...]
    leads: Column
    forced: Column
    columns: tuple[Column, ...]
    degrees: tuple[int, ...]
    constants: tuple[sympy.Expr, ...] = ()
    steady: tuple[sympy.Symbol, ...] = ()
    required: tuple[Column, ...] = ()
    price: float = 0.0

    @property
    def lead_index(self) -> Index:
        """How often the left sides are differentiated along each axis."""
        place = self.jet.locate(self.leads[0])
        assert place is not None
        return place[1]

    @property
    def field_names(self) -> str:
        return ", ".join(self.jet.dependent[field].name for field in self.fields)

    @property
    def lead_names(self) -> str:
        return ", ".join(map(str, self.leads))

    @cached_property
    def required_support(self) -> tuple[int, ...]:
        """Where the required columns stand."""
        return tuple(k for k, column in enumerate(self.columns) if column in self.required)

    def extended(self, candidates: Iterable[tuple[Column, int]]) -> "Library":
        """This library with more columns and their degrees. Those it has keep their places."""
        known = dict(zip(self.columns, self.degrees, strict=True))
        for column, degree in candidates:
            if column not in known and any(column) and _negated(column) not in known:
                known[column] = degree
        return replace(self, columns=tuple(known), degrees=tuple(known.values()))

    def narrowed(self, kept: Sequence[int]) -> "Library":
        """This library with only some columns, given in order."""
        columns = tuple(self.columns[k] for k in kept)
        degrees = tuple(self.degrees[k] for k in kept)
        constants = tuple(self.constants[k] for k in kept if k < len(self.constants))
        return replace(self, columns=columns, degrees=degrees, constants=constants)

    def without(self, symbols: Sequence[sympy.Expr]) -> "Library":
        """This library less the columns that hold any of `symbols`."""
        columns = enumerate(self.columns)
        return self.narrowed([k for k, c in columns if not any(p.has(*symbols) for p in c)])

    def substitute(self, replacements: Mapping[sympy.Symbol, sympy.Expr]) -> "Library":
        """Return this library with `replacements` made in all of its terms."""
        forced, *columns = (
            tuple(term.xreplace(replacements) for term in column)
            for column in (self.forced, *self.columns)
        )
        required = tuple(columns[k] for k in self.required_support)
        return replace(self, forced=forced, columns=tuple(columns), required=required)

    def with_steady(self, steady: tuple[sympy.Symbol, ...]) -> "Library":
        return replace(self, steady=steady) if steady else self

    @cached_property
    def penalties(self) -> tuple[float, ...]:
        """The complexity prior: what each column must lower chi-square by, beyond the plainest."""
        free = len(self.constants)
        own = zip(self.columns[free:], self.degrees[free:], strict=True)
        each = (self.price + _penalty(*pair, self.jet, self.steady) for pair in own)
        return (0.0,) * free + tuple(each)

    @cached_property
    def forced_terms(self) -> dict[Term, sympy.Expr]:
        """The forced coefficient of each (equation, term)."""
        return _terms(self.forced, self.jet)

    def terms_of(self, column: int) -> dict[Term, sympy.Expr]:
        """The weight of each (equation, term) in one column."""
        return _terms(self.columns[column], self.jet)

    def monomials(self, expression: sympy.Expr) -> list[sympy.Expr]:
        """The terms of a sum without their coefficients, as this library writes them."""
        return [term for _, term in _terms((distributed(expression),), self.jet)]

    def first_part(self, column: int) -> sympy.Expr:
        """A column's part in the first equation in which it has one."""
        return next(filter(None, self.columns[column]))

    def name_of(self, column: int) -> str:
        return to_text(self.first_part(column), self.jet)

    def sides(self, coefficients: Mapping[int, float]) -> Column:
        """The right-hand sides as they are, in which terms may still hold unknown constants."""
        return tuple(
            sympy.Add(forced, *(c * self.columns[k][equation] for k, c in coefficients.items()))
            for equation, forced in enumerate(self.forced)
        )

    def terms(self, coefficients: Mapping[int, float]) -> dict[Term, sympy.Expr]:
        """The coefficient of each (equation, term), given the columns'. Forced ones stay exact."""
        forced, total = self.forced_terms, self.numbers(coefficients)
        fitted = {key for column in coefficients for key in self.terms_of(column)}
        return {key: sympy.Float(x) if key in fitted else forced[key] for key, x in total.items()}

    def numbers(self, coefficients: Mapping[int, float]) -> dict[Term, float]:
        """The same as plain floats."""
        total = dict(_numbers(self.forced, self.jet))
        for column, value in coefficients.items():
            for key, weight in _numbers(self.columns[column], self.jet).items():
                total[key] = total.get(key, 0.0) + value * weight
        return {key: value for key, value in total.items() if value}

    def weights(self, terms: Sequence[Term], support: Sequence[int]) -> Array:
        """[term, column]: how the coefficients of `terms` depend on those of the columns."""
        columns = [_numbers(self.columns[k], self.jet) for k in support]
        table = [[column.get(term, 0.0) for column in columns] for term in terms]
        return np.reshape(table, (len(terms), len(support)))

    def equations(self, coefficients: Mapping[int, float]) -> tuple[sympy.Eq, ...]:
        found = self.terms(coefficients).items()
        return tuple(
            sympy.Eq(lead, sympy.Add(*(c * t for (e, t), c in found if e == own)), evaluate=False)
            for own, lead in enumerate(self.leads)
        )

    def written(self, coefficients: Mapping[int, float]) -> str:
        """The equations on one line, with three digits, for a message."""
        return " and ".join(to_text(rounded(e, 3), self.jet) for e in self.equations(coefficients))


def rounded(equation: sympy.Basic, digits: int) -> sympy.Basic:
    """`equation` with its floats cut to so many digits, for reading.

    They are rounded as decimals, since sympy would round to bits first and so round twice.
    """
    floats = {x: sympy.Float(f"{float(x):.{digits}g}", digits) for x in equation.atoms(sympy.Float)}
    with sympy.evaluate(False):
        return equation.xreplace(floats) if floats else equation


def from_family(family: Family, jet: Jet, free: Sequence[sympy.Symbol]) -> Library | None:
    """The library of `family`, or None unless linear coefficients can stand for its constants."""
    if free and any(part.has(*free) for candidate in family.candidates for part in candidate.parts):
        return None
    shares: dict[sympy.Expr, list[sympy.Expr]] = {sympy.S.One: [sympy.S.Zero] * len(family.leads)}
    for (equation, term), coefficient in _terms(family.forced, jet).items():
        if term.has(*free):
            return None
        for piece in sympy.Add.make_args(sympy.expand(coefficient)):
            number, constant = piece.as_independent(*free, as_Add=False) if free else (piece, 1)
            parts = shares.setdefault(sympy.S.One * constant, [sympy.S.Zero] * len(family.leads))
            parts[equation] += number * term
    forced, *columns = map(tuple, shares.values())
    constants = tuple(shares)[1:]
    if constants and sympy.Matrix(constants).jacobian(list(free)).rank() < len(constants):
        return None
    start = Library(
        jet, family.fields, family.leads, forced, tuple(columns), (0,) * len(columns), constants
    )
    return start.extended((candidate.parts, candidate.degree) for candidate in family.candidates)


@lru_cache(maxsize=16384)
def _negated(column: Column) -> Column:
    return tuple(-part for part in column)


@lru_cache(maxsize=16384)
def _terms(column: Column, jet: Jet) -> dict[Term, sympy.Expr]:
    return {
        (equation, _decimal(term, is_inner=True)): _decimal(weight)
        for equation, part in enumerate(column)
        for term, weight in monomials(part, jet).items()
    }


@lru_cache(maxsize=16384)
def _numbers(column: Column, jet: Jet) -> dict[Term, float]:
    return {key: float(weight) for key, weight in _terms(column, jet).items()}


def _decimal(term: sympy.Expr, is_inner: bool = False) -> sympy.Expr:
    """A fitted constant is held as a long fraction, which reads better as a decimal.

    Within a term, so does one such as 283/5, or the 1/4000 in u/(u + 1/4000).
    """

    def is_long(x: sympy.Rational) -> bool:
        return bool(abs(x.p) > 1 and x.q > 100) or (is_inner and abs(x.p) > 10 and x.q > 1)

    long = [*filter(is_long, term.atoms(sympy.Rational))]
    offsets = (x for own in term.atoms(sympy.Add) for x in own.args if x.is_Rational and x.q > 10)
    long += offsets if is_inner else ()
    return term.xreplace({x: sympy.Float(x) for x in long})


@lru_cache(maxsize=16384)
def _penalty(column: Column, degree: int, jet: Jet, steady: tuple[sympy.Symbol, ...]) -> float:
    """Odd terms are many and seldom true, so they need more evidence than plain ones."""
    atoms = [atom for part in column for atom, _ in weak_form(part, jet)]
    powers = (term.as_powers_dict() for _, term in _terms(column, jet))
    counts = {
        "degree": max(0, degree - 1),
        "smoothed": not all(is_pointwise(atom.integrand, jet) for atom in atoms),
        "coordinate": any(part.has(*jet.independent) for part in column),
        "order": max(sum(atom.moved) for atom in atoms),
        "steady": max(sum(abs(float(n)) for x, n in p.items() if x in steady) for p in powers),
    }
    return float(sum(cutoffs.COMPLEXITY[kind] * count for kind, count in counts.items()))
