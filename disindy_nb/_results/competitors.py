"""The models that fit about as well as the selected one, and how each of them is adopted."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from math import nan

import sympy

from .._discovery.estimate import Estimate
from .._errors import DisindyError
from .._symbolic import Jet, parse_in, to_text
from .._symbolic.interface import jet_of
from .._symbolic.notation.printing import ordered_terms
from .._symbolic.parsing.grammar import names_in
from .alternatives import adopted, alternatives_of
from .record import Fits

_MIN_PROBABILITY = 0.01  # of a listed model, unless the result warns of alternatives
_MAX_RANKED_MODELS = 3


@dataclass(frozen=True)
class Competitor:
    """A model other than the selected one. `equations` are those that differ from it.

    `adoption` is the argument of `Result.with_terms` if the library holds the model's terms, and
    otherwise a string of equations for `fit`. It is None if `text` only describes a model.
    """

    text: str
    equations: tuple[sympy.Eq, ...]
    probability: float
    adoption: list[str] | dict[str, list[str]] | str | None

    def matches(self, equations: Sequence[sympy.Eq]) -> bool:
        """Return True if `equations` include this model's, apart from their coefficients."""
        structures = set(map(_get_structure, equations))
        return bool(self.equations) and structures >= set(map(_get_structure, self.equations))


def list_competitors(estimate: Estimate, fits: Fits) -> list[Competitor]:
    """Return the models that the likelihood ranked or the weak form found, best first."""
    probabilities = dict(estimate.alternatives[1:])
    has_rivals = any(family.has_rivals for family in estimate.families)
    ranked = [text for text, p in probabilities.items() if has_rivals or p >= _MIN_PROBABILITY]
    outside = [text for family in estimate.families for text in family.outside_rivals]
    texts = dict.fromkeys([*ranked[:_MAX_RANKED_MODELS], *outside])
    parsed = [
        _parse_competitor(estimate, fits, text, probabilities.get(text, nan)) for text in texts
    ]
    rivals = [
        Competitor(rival.text, rival.equations, nan, rival.terms)
        for rival in (alternatives_of(estimate, fits) if has_rivals else ())
        if rival.kind == "rival" and not any(other.matches(rival.equations) for other in parsed)
    ]
    return [*parsed, *rivals] if probabilities else [*rivals, *parsed]


def _parse_competitor(estimate: Estimate, fits: Fits, text: str, probability: float) -> Competitor:
    try:
        pairs = [[parse_in(s, names_in(s)) for s in eq.split(" = ")] for eq in text.split(" and ")]
        equations = [sympy.Eq(lhs, rhs, evaluate=False) for lhs, rhs in pairs]
    except (DisindyError, ValueError):
        return Competitor(text, (), probability, None)
    jet = jet_of(estimate.symmetry)
    selected = [
        equation
        for family in estimate.families
        if family.has_equation
        for equation in family.library.equations(family.corrected(family.selected).coefficients)
    ]
    fields = {_get_field(equation) for equation in equations}
    structures = set(map(_get_structure, selected))
    differing = tuple(eq for eq in equations if _get_structure(eq) not in structures)
    terms = {
        _get_field(eq): [to_text(t.as_coeff_Mul()[1], jet) for t in ordered_terms(eq.rhs, jet) if t]
        for eq in equations
    }
    adoption = terms if len(jet.unknowns) > 1 else next(iter(terms.values()))
    if not _is_in_library(estimate, fits, equations, terms):
        others = [equation for equation in selected if _get_field(equation) not in fields]
        template = "; ".join(_replace_numbers_by_constants([*equations, *others], jet))
        return Competitor(text, differing or tuple(equations), probability, template)
    return Competitor(text, differing or tuple(equations), probability, adoption)


def _is_in_library(
    estimate: Estimate, fits: Fits, equations: Sequence[sympy.Eq], terms: dict[str, list[str]]
) -> bool:
    lhs_symbols = {lhs for family in estimate.families for lhs in family.library.leads}
    try:
        adopted(estimate, fits, terms)
    except DisindyError:
        return False
    return all(equation.lhs in lhs_symbols for equation in equations)


def _replace_numbers_by_constants(equations: Sequence[sympy.Eq], jet: Jet) -> Iterator[str]:
    symbols = (sympy.Symbol(f"c{index}") for index in count(1))
    constants = (symbol for symbol in symbols if symbol not in jet.coordinates)
    for equation in equations:
        terms = [
            term.xreplace({x: next(constants) for x in sorted(term.atoms(sympy.Float))})
            for term in ordered_terms(equation.rhs, jet)
        ]
        yield f"{equation.lhs} = {to_text(sympy.Add(*terms), jet)}"


def _get_field(equation: sympy.Eq) -> str:
    return str(equation.lhs).partition("_")[0]


def _get_structure(equation: sympy.Eq) -> tuple[sympy.Expr, frozenset[sympy.Expr]]:
    """Return the left-hand side and the terms, with every fitted number replaced by one symbol."""
    terms = (term.as_coeff_Mul()[1] for term in sympy.Add.make_args(equation.rhs) if term)
    number = sympy.Symbol("?")
    return equation.lhs, frozenset(
        term.xreplace(dict.fromkeys(term.atoms(sympy.Float), number)) for term in terms
    )
