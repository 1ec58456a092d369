"""Notices an equation that may only be the start of a series for something outside its library.

Such a series can come closer to the data than their noise, so the residual does not give it away.
Its members do: each corrects the one before, by a further power of a variable or by two further
derivatives, and is smaller by about the same ratio. A polynomial law differs in that it ends. The
data show that only if the next member, at the size that the ratio suggests, would have been seen.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import permutations

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .._regression.criterion import is_poor
from .._regression.fit import Fit
from .._regression.library import Library, Term
from .._symbolic import Jet

_OWN_TERMS = "Add the function that you expect as a candidate term, or omit any given degree."


@dataclass(frozen=True)
class Series:
    """The `terms`, from the lowest on, are its `members`, such as "powers of u"."""

    terms: tuple[Term, ...]
    members: str
    remedy: str

    @property
    def has_closed_forms(self) -> bool:
        """Two powers begin the series of many common functions, which the search then names."""
        return self.remedy is _OWN_TERMS and len(self.terms) < cutoffs.SERIES_MEMBERS


def series_in(library: Library, fit: Fit) -> Series | None:
    """The longest series of an equation whose end the data do not show."""
    columns = {
        term: k
        for k in fit.support
        if k >= len(library.constants) and k not in library.required_support
        for term in library.terms_of(k)
    }
    every = _series_among(tuple(library.numbers(fit.coefficients)), library.jet)
    return next((each for each in every if _may_go_on(each, columns, fit)), None)


def longest_series(library: Library, fit: Fit) -> int:
    """Its number of members beside a constant, whether or not the data show that it ends."""
    every = _series_among(tuple(library.numbers(fit.coefficients)), library.jet)
    return max((sum(term != 1 for _, term in series.terms) for series in every), default=0)


def traced_variables(terms: Sequence[sympy.Expr]) -> set[sympy.Symbol]:
    """Those in which several terms, not all polynomial, together trace a single curve."""
    found = set()
    for term, other in permutations(terms, 2):
        curved = sympy.Mul(*(f for f in sympy.Mul.make_args(term) if not f.is_polynomial()))
        if (term / other).free_symbols <= curved.free_symbols:
            found |= curved.free_symbols
    return found


def retraces_the_record(library: Library, fit: Fit) -> bool:
    """Whether an ODE has several functions of time and no field, as a Fourier series does."""
    time, *space = library.jet.independent
    if space:
        return False
    sides: dict[int, list[sympy.Expr]] = defaultdict(list)
    for equation, term in library.numbers(fit.coefficients):
        sides[equation].append(term)
    return any(
        sum(not term.is_polynomial(time) for term in terms) > 1
        and not any(library.jet.locate(z) for term in terms for z in term.free_symbols)
        for terms in sides.values()
    )


def _may_go_on(series: Series, columns: dict[Term, int], fit: Fit) -> bool:
    """Whether the next member could hide in the residual. A forced member has no column.

    A first correction is so often the law itself that its successor need only have been
    significant. After more members it must have stood out by its size alone.
    """
    own = [columns.get(term) for term in series.terms]
    if own[-1] is None or len(set(own)) < len(own):
        return False
    is_long = len(own) >= cutoffs.SERIES_MEMBERS
    if is_long and is_poor(fit):
        return True
    following = fit.contribution(own[-1]) * _next_ratio(_sizes(own, fit))
    if is_long:
        return bool(following < cutoffs.CONVINCING * fit.hidden_discrepancy)
    return bool(following**2 * fit.signal < cutoffs.SIGNIFICANT_TERM * fit.squares / fit.spare_rows)


def _sizes(members: Sequence[int | None], fit: Fit) -> list[float]:
    """What each member adds to those before it, relative to the left side, from the last on."""
    fitted = [k for k in members if k is not None]
    upper = np.linalg.qr(fit.moments.rows.of(fitted).numpy()).R
    added = np.abs(upper @ [fit.coefficients[k] for k in fitted]) / fit.signal**0.5 + 1e-300
    by_column = dict(zip(fitted, added.tolist(), strict=False))
    return [1.0 if k is None else by_column.get(k, 1e-300) for k in reversed(members)]


def _next_ratio(sizes: Sequence[float]) -> float:
    """The mean ratio since the largest member, or less if the ratios fall, as with factorials."""
    steps = max(1, sizes.index(max(sizes)))
    mean = float(min(1.0, sizes[0] / sizes[steps]) ** (1 / steps))
    return min(mean, (sizes[0] / sizes[1]) ** 2 * sizes[2] / sizes[1]) if steps > 1 else mean


@lru_cache(maxsize=256)
def _series_among(terms: tuple[Term, ...], jet: Jet) -> list[Series]:
    found = [*_powers(terms, jet), *_derivatives(terms, jet)]
    return sorted(found, key=lambda series: -len(series.terms))


def _powers(terms: Sequence[Term], jet: Jet) -> Iterator[Series]:
    for z in sorted({z for _, term in terms for z in term.free_symbols}, key=str):
        by_rest: dict[Term, dict[int, Term]] = defaultdict(dict)
        for equation, term in terms:
            rest, power = term.as_coeff_exponent(z)
            if power.is_Integer and power >= 0 and not rest.has(z):
                by_rest[equation, rest][int(power)] = equation, term
        for (_, rest), members in by_rest.items():
            if rest == 1 and not {1, 2} <= members.keys():
                members.pop(0, None)  # an offset, which only moves the origin
            if len(members) > 1:
                yield Series(
                    tuple(members[n] for n in sorted(members)), f"powers of {z}", _OWN_TERMS
                )


def _derivatives(terms: Sequence[Term], jet: Jet) -> Iterator[Series]:
    """Products of the same fields whose numbers of derivatives are all even or all odd."""
    alike: dict[tuple[int, sympy.Expr, int], dict[int, Term]] = defaultdict(dict)
    for equation, term in terms:
        places = {z: at for z in term.free_symbols if (at := jet.locate(z))}
        if term.is_polynomial(*places):
            order = sum(sum(index) * sympy.degree(term, z) for z, (_, index) in places.items())
            plain = term.xreplace({z: jet.dependent[field] for z, (field, _) in places.items()})
            alike[equation, plain, order % 2].setdefault(int(order), (equation, term))
    remedy = (
        "The equation may be nonlocal or the data blurred; for mixed derivatives, add 'jet: full' "
        "to the symmetry."
    )
    for (_, plain, _), members in alike.items():
        if len(members) > 1 + (0 in members):  # diffusion is no correction to a reaction
            fields = ", ".join(sorted(map(str, plain.free_symbols & set(jet.dependent))))
            chain = tuple(members[n] for n in sorted(members))
            yield Series(chain, f"derivatives of {fields}", remedy)
