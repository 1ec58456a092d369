"""Where candidate terms come from: the protocol, and the sources that there are.

To add a kind of term, write a `TermSource` and put it in one of the lists at the end.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, combinations_with_replacement
from math import inf
from typing import Protocol

import sympy

from .._errors import DisindyError
from .._features.plan import Column
from .._regression.library import Library
from .._regression.moments import Support
from .._symbolic.interface import declaration_of, varied
from .._symbolic.library.build import right_hand_variables
from .specification import Specification

USUAL_DEGREE = 3
MOST_COLUMNS = 240
_OUTSIDE = 3  # the degree, for its penalty, of a column that may break the symmetry
_MAX_SERIES_DEGREE = 5  # of the powers that stand in for a function such as a sine
_INPUT_EXPONENTS = (-2, -1, -sympy.S.Half, sympy.S.Half)

Candidates = Iterable[tuple[Column, int]]
"""Columns, each with the degree by which the complexity prior prices it."""


class TermSource(Protocol):
    """Offers more candidates for one family of equations."""

    def __call__(self, specification: Specification, library: Library, used: Support) -> Candidates:
        """Candidates for the left sides of `library`, whose best equation so far has `used`.

        Those that the library has are passed over. A source with nothing to offer may raise a
        `DisindyError`.
        """


def extended(
    specification: Specification,
    library: Library,
    sources: Sequence[TermSource],
    used: Support = (),
    most: float = inf,
) -> Library:
    """`library` with the candidates of each source that leaves it at `most` so many."""
    grown = library
    for source in sources:
        with suppress(DisindyError):
            more = specification.variation.extended(grown, source(specification, library, used))
            grown = more if len(more.columns) <= most else grown
    return grown


def usual_libraries(specification: Specification) -> tuple[Library, ...]:
    """Polynomials of the highest degree up to 3 that is not too large, and the `USUAL` sources."""
    libraries = _polynomials(specification, usual_degree(specification))
    return tuple(extended(specification, library, USUAL) for library in libraries)


def usual_degree(specification: Specification) -> int:
    degree = 1
    with suppress(DisindyError):
        while degree < USUAL_DEGREE and all(
            len(own.columns) <= MOST_COLUMNS for own in _polynomials(specification, degree + 1)
        ):
            degree += 1
    return degree


def withheld(specification: Specification, degree: int) -> dict[Column, Library]:
    """By their left sides, the polynomials of a `degree` at which they were too many to offer."""
    with suppress(DisindyError):
        if usual_degree(specification) < degree:
            return {own.leads: own for own in _polynomials(specification, degree)}
    return {}


def _polynomials(specification: Specification, degree: int) -> tuple[Library, ...]:
    graded = len(specification.symmetry.independent) > 1 or specification.lead_order > 2
    return specification.libraries(degree, 0, graded)


def widened(specification: Specification, library: Library, used: Support) -> Library:
    """`library` with the rarer terms that keep the symmetry, as far as they fit."""
    return extended(specification, library, WIDER, used, MOST_COLUMNS)


def unrestricted(specification: Specification, library: Library, used: Support) -> Library:
    """`library` with the terms that dropping generators would allow."""
    return extended(specification, library, FORBIDDEN, used)


@lru_cache(maxsize=256)
def with_common_terms(specification: Specification, library: Library) -> Library:
    """`library` with the cheapest of the forbidden terms, which every fit is checked against."""
    return extended(specification, library, [common_terms])


@dataclass(frozen=True)
class SymmetricPolynomials:
    """The symmetry's own candidates up to a `degree` in the fields, and one in the coordinates.

    They are offered only if fields times axes are at `most` so many.
    """

    degree: int
    coordinates: int
    most: float = inf

    def __call__(self, specification: Specification, library: Library, used: Support) -> Candidates:
        if len(library.jet.dependent) * len(library.jet.independent) <= self.most:
            for other in specification.libraries(self.degree, self.coordinates):
                if other.leads == library.leads:
                    yield from zip(other.columns, other.degrees, strict=True)


def common_terms(specification: Specification, library: Library, used: Support) -> Candidates:
    """Linear terms, low powers of the fields, advection, and the forced terms set free."""
    fields, variables = library.jet.dependent, _variables(library)
    slopes = [symbol for symbol, order in variables if order == 1]
    powers = [*_products(fields, USUAL_DEGREE if len(fields) < 4 else 2)]
    powers += _extend_cubic_terms(library)
    flows = [u * slope for u in fields for slope in slopes]
    if len(fields) == 1:
        flows += [fields[0] ** 2 * slope for slope in slopes]
    elif len(slopes) > 2:
        flows = []
    terms = [*(symbol for symbol, _ in variables), *powers, *flows]
    if len(terms) * len(library.leads) > MOST_COLUMNS:
        terms = [term for term in terms if term.is_Atom]
    return _outside([library.forced, *_placed(library, terms)])


def _extend_cubic_terms(library: Library) -> Iterator[sympy.Expr]:
    """Yield the fourth and fifth powers of each cubed field, which test whether a series ends.

    They keep the factor of inputs that the cube needs under a scaling, such as g/L.
    """
    jet = library.jet
    for term, *other_parts in library.columns:
        power = term.as_independent(*jet.inputs, as_Add=False)[0]
        if not other_parts and power.is_Pow and power.exp == 3 and power.base in jet.unknowns:
            yield from (term * power.base**n for n in (1, 2))


def all_monomials(specification: Specification, library: Library, used: Support) -> Candidates:
    """Products whose orders sum to at most the jet's, of the highest degree that fits."""
    products: list[tuple[tuple[sympy.Symbol, int], ...]] = [()]
    for size in range(1, USUAL_DEGREE + 1):
        every = combinations_with_replacement(_variables(library), size)
        more = [own for own in every if sum(order for _, order in own) <= library.jet.order]
        if size > 1 and len(products + more) * len(library.leads) > MOST_COLUMNS:
            break
        products += more
    return _outside(_placed(library, [sympy.Mul(*(z for z, _ in own)) for own in products]))


def of_subgroups(specification: Specification, library: Library, used: Support) -> Candidates:
    """Where the generators bring functions of the coordinates, plain terms will not do."""
    symmetry, axes = specification.symmetry, library.jet.independent
    if all(part.is_polynomial(*axes) for column in library.columns for part in column):
        return
    for dropped in symmetry.generators:
        subgroup = varied(symmetry, [v for v in symmetry.generators if v != dropped])
        with suppress(DisindyError):
            for other in Specification(subgroup, specification.lead_order).libraries(2, 0):
                if other.leads == library.leads:
                    yield from _outside(other.columns)


def untied_terms(specification: Specification, library: Library, used: Support) -> Candidates:
    """Where maps make equations share a coefficient, the term in each of them by itself."""
    columns = (library.columns[k] for k in used if specification.symmetry.maps)
    return _outside(
        tuple(part * int(e == own) for e, part in enumerate(column))
        for column in columns
        for own in range(len(column))
    )


def varying_terms(specification: Specification, library: Library, used: Support) -> Candidates:
    """The equation's terms, a source and the fields, each times a coordinate and its square."""
    plain = _placed(library, [sympy.S.One, *library.jet.dependent])
    columns = [library.forced, *(library.columns[k] for k in used), *plain]
    factors = (x**power for x in library.jet.independent for power in (1, 2))
    return _outside(
        tuple(sympy.expand_mul(factor * part) for part in column)
        for factor in factors
        for column in columns
    )


def propose_input_powers(
    specification: Specification, library: Library, used: Support
) -> Candidates:
    """Under dimensional analysis, return simple terms times a power of one input.

    These are the terms of a law that needs a dimensional constant which is no input.
    """
    jet = library.jet
    if not declaration_of(specification.symmetry).unit_scalings:
        return ()
    variables = [z for z, _ in _variables(library) if z not in jet.input_coordinates]
    powers = (u**n for u in jet.unknowns for n in range(_MAX_SERIES_DEGREE + 1))
    terms = dict.fromkeys([*powers, *variables])
    products = (z**n * term for z in jet.inputs for n in _INPUT_EXPONENTS for term in terms)
    return _outside(_placed(library, products))


def _outside(columns: Iterable[Column]) -> Candidates:
    return ((column, _OUTSIDE) for column in columns)


def _placed(library: Library, terms: Iterable[sympy.Expr]) -> Iterator[Column]:
    """Each term in each equation by itself."""
    equations = range(len(library.leads))
    for term in terms:
        yield from (tuple(term * int(e == own) for e in equations) for own in equations)


@lru_cache(maxsize=16)
def _products(symbols: tuple[sympy.Symbol, ...], degree: int) -> tuple[sympy.Expr, ...]:
    every = (combinations_with_replacement(symbols, size) for size in range(degree + 1))
    return tuple(sympy.Mul(*chosen) for chosen in chain(*every))


def _variables(library: Library) -> tuple[tuple[sympy.Symbol, int], ...]:
    return right_hand_variables(library.jet, library.lead_index)


USUAL: list[TermSource] = [SymmetricPolynomials(1, 2)]
"""Joined to every library: linear terms whose coefficients vary where the symmetry lets them."""

WIDER: list[TermSource] = [
    SymmetricPolynomials(USUAL_DEGREE, 2),
    SymmetricPolynomials(1, 4),
    SymmetricPolynomials(5, 0, most=4),
]
"""Tried when the usual library leaves something. Their candidates must keep the symmetry."""

FORBIDDEN: list[TermSource] = [
    common_terms,
    all_monomials,
    of_subgroups,
    untied_terms,
    propose_input_powers,
    varying_terms,
]
"""Terms that may break the symmetry, against which it is tested."""
