"""The paper's methods, each as regressions on the terms that it allows."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb

import sympy

from .._discovery.specification import Specification
from .._errors import DisindyError
from .._features.plan import Column
from .._regression.library import Library
from .._symbolic import Symmetry
from .._symbolic.library.build import right_hand_variables
from .._symbolic.weak import monomials

NAMES = {
    "sindy": "SINDy",
    "equivsindy-r": "EquivSINDy-r",
    "equivsindy-c": "EquivSINDy-c",
    "di-sindy": "DI-SINDy",
}
_MOST_TERMS = 400


@dataclass(frozen=True)
class Method:
    """One of `NAMES`, the degree of its library, and EquivSINDy-r's λ."""

    kind: str
    degree: int
    penalty: float = 0.0

    @property
    def name(self) -> str:
        return NAMES[self.kind] + f" λ={self.penalty:g}" * (self.kind == "equivsindy-r")


@dataclass(frozen=True)
class Loss:
    """Minimise the mean of Σ weight · (line[0] − w · line[1:])² over the data and the `lines`.

    w holds the coefficients of the columns of `library`.
    """

    library: Library
    lines: tuple[tuple[float, Column], ...]


@lru_cache(maxsize=128)
def regressions(symmetry: Symmetry, method: Method, order: int) -> tuple[Loss, ...]:
    """One regression for each set of equations that share their coefficients."""
    specification = Specification(symmetry, order)
    linear = specification.libraries(1, 0, graded=False)
    if method.kind == "di-sindy":
        libraries = specification.of_degree(method.degree)
        return tuple(Loss(own, _residuals(own, _clock(own))) for own in libraries)
    clocks = {field: _clock(library) for library in linear for field in library.fields}
    plain = [
        _plain(library, field, lead, method.degree, clocks[field])
        for library in linear
        for field, lead in zip(library.fields, library.leads, strict=True)
    ]
    if method.kind == "equivsindy-c":
        libraries = specification.libraries(method.degree, 0, graded=False)
        allowed = [_within(library, plain, method.degree) for library in libraries]
        return tuple(Loss(own, _residuals(own, clocks[own.fields[0]])) for own in allowed)
    return tuple(_penalised(own, clocks[own.fields[0]], symmetry, method.penalty) for own in plain)


def _clock(library: Library) -> sympy.Expr:
    """What the paper multiplies the left side by, such as exp(-t/t0) for nKdV, and otherwise 1.

    It undoes a function of the coordinates that the symmetry puts in front of every term.
    """
    factors = {
        term.as_independent(*library.jet.independent, as_Add=False)[1]
        for column in (library.forced, *library.columns)
        for part in column
        for term in monomials(part, library.jet)
    }
    return 1 / factors.pop() if len(factors) == 1 else sympy.S.One


def _plain(
    family: Library, field: int, lead: sympy.Symbol, degree: int, clock: sympy.Expr
) -> Library:
    """SINDy's library: every product of up to `degree` of the fields and their derivatives."""
    jet = family.jet
    _, index = jet.locate(lead) or (field, ())
    variables = [symbol for symbol, _ in right_hand_variables(jet, index)]
    if (count := comb(len(variables) + degree, degree)) > _MOST_TERMS:
        raise DisindyError(
            f"SINDy's library of degree {degree} would have {count:,} terms, and {_MOST_TERMS} is "
            "the limit. Lower the degree or the symmetry's order."
        )
    products = [p for n in range(degree + 1) for p in combinations_with_replacement(variables, n)]
    columns = tuple((sympy.Mul(*product) / clock,) for product in products)
    return Library(jet, (field,), (lead,), (sympy.S.Zero,), columns, tuple(map(len, products)))


def _within(library: Library, plain: Sequence[Library], degree: int) -> Library:
    """The part of the criterion's null space that lies in SINDy's library."""
    known = {own.fields[0]: {term for (term,) in own.columns} for own in plain}

    def is_inside(column: Column) -> bool:
        pairs = zip(library.fields, column, strict=True)
        return all(set(monomials(part, library.jet)) <= known[field] for field, part in pairs)

    if not is_inside(library.forced):
        raise DisindyError(
            f"The symmetry forces {', '.join(map(str, library.forced))}, which SINDy's library of "
            f"degree {degree} lacks, so EquivSINDy-c has no equation to choose from. Raise the "
            "degree, or use 'di-sindy'."
        )
    return library.narrowed([k for k, column in enumerate(library.columns) if is_inside(column)])


def _residuals(library: Library, clock: sympy.Expr) -> tuple[tuple[float, Column], ...]:
    lines = (
        (lead - forced, *(column[equation] for column in library.columns))
        for equation, (lead, forced) in enumerate(zip(library.leads, library.forced, strict=True))
    )
    return tuple((1.0, tuple(sympy.expand(clock * part) for part in line)) for line in lines)


def _penalised(library: Library, clock: sympy.Expr, symmetry: Symmetry, penalty: float) -> Loss:
    """The residual F is linear in w, so pr v[F] is too: one more line for each generator."""
    ((_, line),) = lines = _residuals(library, clock)
    moved = [tuple(map(v, line)) for v in symmetry.generators if penalty]
    return Loss(library, (*lines, *((penalty, each) for each in moved if any(each))))
