"""Vector fields on a jet space: prolongation, brackets and their action on expressions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import MappingProxyType

import sympy

from ..calculus import Rates, derive, expand, total
from ..jet import Index, Jet
from ..notation.printing import latex, ordered_terms, to_text


@dataclass(frozen=True, repr=False)
class Generator:
    """An infinitesimal symmetry v = Σ ξ^i(x, u) ∂/∂x^i + Σ φ_a(x, u) ∂/∂u^a, or its prolongation.

    Get one from the `generators` or `prolongations` of a `Symmetry`. ``str`` gives the text that
    declares it. Called on a sympy expression F it gives pr v[F], the rate at which its flow changes
    F, prolonged as far as F needs. That is zero for an invariant.

    >>> import sympy
    >>> import disindy_nb as dn
    >>> boost = dn.symmetry("t*d_x + d_u").generators[0]
    >>> u, u_t, u_x = sympy.symbols("u u_t u_x")
    >>> boost(u_t), boost(u_t + u*u_x)
    (-u_x, 0)
    """

    _terms: tuple[tuple[sympy.Symbol, sympy.Expr], ...]
    _jet: Jet

    @classmethod
    def _of(cls, rates: Rates, jet: Jet) -> "Generator":
        place = {z: i for i, z in enumerate(jet.coordinates)}
        terms = sorted(rates.items(), key=lambda term: place.get(term[0], len(place)))
        return cls(tuple((z, rate) for z, rate in terms if rate != 0), jet)

    @property
    def coefficients(self) -> Mapping[sympy.Symbol, sympy.Expr]:
        """The coefficient of each variable that moves, by its symbol. Any other's reads as zero.

        >>> import disindy_nb as dn
        >>> dict(dn.symmetry("t*d_x + d_u").prolongations[0].coefficients)
        {x: t, u: 1, u_t: -u_x}
        """
        return MappingProxyType(self._rates)

    def __call__(self, expression: sympy.Expr) -> sympy.Expr:
        return expand(derive(expression, {z: self._rate(z) for z in expression.free_symbols}))

    def __str__(self) -> str:
        return self._written(False, lambda z: f"d_{z}")

    def __repr__(self) -> str:
        return f"<Generator {self}>"

    def latex(self) -> str:
        r"""LaTeX for mathematics mode, such as ``t\,\partial_{x} + \partial_{u}``."""
        return self._written(True, lambda z: rf"\partial_{{{latex(z, self._jet)}}}")

    def _written(self, in_latex: bool, partial: Callable[[sympy.Symbol], str]) -> str:
        """The sum of the terms, with the derivative along each variable as `partial` spells it."""
        text = ""
        for z, rate in self._terms:
            negative = ordered_terms(rate, self._jet)[0].as_coeff_Mul()[0] < 0 and not rate.is_Add
            size = -rate if negative else rate
            if in_latex:
                factor = latex(size, self._jet)
                factor = rf"\left({factor}\right)" if size.is_Add else factor
                term = ("" if size == 1 else rf"{factor}\,") + partial(z)
            else:
                factor = to_text(size, self._jet, decimals=True)
                factor = f"({factor})" if size.is_Add else factor
                term = ("" if size == 1 else f"{factor}*") + partial(z)
            text += (" - " if negative else " + ") + term
        return ("-" if text.startswith(" -") else "") + text[3:] if text else "0"

    @cached_property
    def _rates(self) -> dict[sympy.Symbol, sympy.Expr]:
        return _ZeroFilled(self._terms)

    @cached_property
    def _base(self) -> tuple[sympy.Expr, ...]:
        """The coefficients of the independent variables, then of the fields."""
        return tuple(self._rates[z] for z in self._jet.independent + self._jet.dependent)

    def _rate(self, symbol: sympy.Symbol) -> sympy.Expr:
        place = self._jet.locate(symbol)
        return _prolonged(self._base, self._jet, *place) if place else self._rates[symbol]

    def _prolong(self) -> "Generator":
        return Generator._of({z: self._rate(z) for z in self._jet.coordinates}, self._jet)

    def _project(self) -> "Generator":
        """The generator that this is the prolongation of."""
        variables = self._jet.independent + self._jet.dependent
        return Generator._of(dict(zip(variables, self._base, strict=True)), self._jet)

    def _bracket(self, other: "Generator") -> "Generator":
        return Generator._of(bracket(self._project()._rates, other._project()._rates), self._jet)


class _ZeroFilled(dict[sympy.Symbol, sympy.Expr]):
    def __missing__(self, key: object) -> sympy.Expr:
        return sympy.S.Zero


def bracket(v: Rates, w: Rates) -> dict[sympy.Symbol, sympy.Expr]:
    """The Lie bracket [v, w] of two directions."""
    zero = sympy.S.Zero
    rates = {z: expand(derive(w.get(z, zero), v) - derive(v.get(z, zero), w)) for z in {**v, **w}}
    return {z: rate for z, rate in rates.items() if rate != 0}


@lru_cache(maxsize=16384)
def _prolonged(base: tuple[sympy.Expr, ...], jet: Jet, field: int, index: Index) -> sympy.Expr:
    """The general formula in its recursive form: φ^{J,i} = D_i φ^J − Σ_k u_{J,k} D_i ξ^k."""
    if not any(index):
        return base[len(index) + field]
    axis = max(i for i, n in enumerate(index) if n)
    lower = tuple(n - (i == axis) for i, n in enumerate(index))
    terms = [total(_prolonged(base, jet, field, lower), jet, axis)]
    for k, xi in enumerate(base[: len(index)]):
        neighbour = jet.symbol(field, tuple(n + (i == k) for i, n in enumerate(lower)))
        terms.append(-neighbour * total(xi, jet, axis))
    return expand(sympy.Add(*terms))
