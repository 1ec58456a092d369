"""Reads `require` and `exclude` into claims about single equations."""

import re
from dataclasses import dataclass
from itertools import combinations

import sympy

from ..._errors import DisindyError
from ..._hints import format_option
from ..._symbolic import Symmetry, to_text
from ..._symbolic.calculus import distributed
from ..._symbolic.interface import declaration_of, free_constants, jet_of
from ..._symbolic.parsing.expression_parser import parse
from ..._symbolic.source import Source, did_you_mean, listed
from ..._symbolic.weak import monomials
from ..options import FitOptions, Named

# A sign or a number in front gives the coefficient. The 1 of "1", "1/u" or "1 - u" does not.
_COEFFICIENT = re.compile(r"[-+−–]|(?!1$)[\d.]+([eE][-+]?\d+)?\s*($|[*·×(\\]|[^\W\d])")


@dataclass(frozen=True)
class Claim:
    """The equation of `field` holds `term`, which the user wrote as `source`.

    `weights` has each monomial of the term. They are its coefficients if it `is_fixed`, which for
    an excluded term are zero, and otherwise they count only relative to each other. `lead` is the
    left side, if the user named one.
    """

    field: int
    lead: sympy.Symbol | None
    term: sympy.Expr
    weights: dict[sympy.Expr, float]
    is_fixed: bool
    source: Source

    @property
    def is_excluded(self) -> bool:
        return not any(self.weights.values())

    @property
    def keyword(self) -> str:
        """As the user would write it in a call."""
        return f'{"exclude" if self.is_excluded else "require"}="{self.source.written}"'


def claims_of(options: FitOptions, symmetry: Symmetry) -> list[Claim]:
    """A claim for each term and each equation that it is meant for. None contradicts another."""
    claims = [
        *(claim for named in options.require for claim in _read(named, "require", symmetry)),
        *(claim for named in options.exclude for claim in _read(named, "exclude", symmetry)),
    ]
    for first, second in combinations(claims, 2):
        shared = first.weights.keys() & second.weights.keys() if first.field == second.field else ()
        for term in sorted(shared, key=str):
            name = to_text(term, jet_of(symmetry))
            if first.is_excluded != second.is_excluded:
                raise second.source.error(f"{name} is both required and excluded. Keep one.")
            if (first.is_fixed, first.weights[term]) != (second.is_fixed, second.weights[term]):
                raise second.source.error(
                    f"{name} is already required, as {first.source.written}. Keep one of them."
                )
    return claims


def _read(named: Named, keyword: str, symmetry: Symmetry) -> list[Claim]:
    owner, text = named
    jet, source = jet_of(symmetry), Source.of(text, f"{keyword}: ")
    term = distributed(parse(source, declaration_of(symmetry).scope()))
    if unknown := [c for c in free_constants(symmetry) if term.has(c)]:
        raise source.error(f"{unknown[0]} has no value. Give the term without it, or a number.")
    if not (weights := {key: float(x) for key, x in monomials(term, jet).items()}):
        raise source.error(f"This is zero. To omit a term, use {format_option('exclude', '...')}.")
    is_fixed = bool(_COEFFICIENT.match(source.text)) or 1.0 not in map(abs, weights.values())
    if keyword == "exclude":
        weights, is_fixed = dict.fromkeys(weights, 0.0), True
    if len(weights) == 1:
        (term,) = weights
    if owner is None:
        return [Claim(k, None, term, weights, is_fixed, source) for k in range(len(jet.unknowns))]
    place = jet.locate(sympy.Symbol(owner))
    if place is None or place[0] >= len(jet.unknowns):
        names = [u.name for u in jet.unknowns]
        problem = "is an input, and has no equation" if place else "is no field"
        raise DisindyError(
            f"{keyword} is given for {owner!r}, which {problem}.{did_you_mean(owner, names)} "
            f"There are equations for {listed(names)}."
        )
    lead = jet.symbol(*place) if any(place[1]) else None
    return [Claim(place[0], lead, term, weights, is_fixed, source)]
