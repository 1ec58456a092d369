"""The generators that are searched: a rate along one variable each, to be combined linearly."""

from collections.abc import Iterable, Sequence
from itertools import combinations_with_replacement

import numpy as np
import sympy

from .._errors import DisindyError
from .._features.bases import Array
from .._hints import format_option
from .._symbolic import Generator, Jet, Symmetry, parse_expression
from .._symbolic.calculus import expand
from .._symbolic.interface import generator_of, jet_of
from .._symbolic.library.build import right_hand_variables
from .._symbolic.sampling import Point, Span
from .._symbolic.weak import monomials
from .sample import Origin

MAX_PIECES = 300

Piece = tuple[sympy.Symbol, sympy.Expr]
"""A variable and its rate."""


def pieces_of(jet: Jet, degree: int, functions: Sequence[sympy.Expr]) -> list[Piece]:
    """Monomials times `functions`, along each variable, in the order that reads best as pivots."""
    variables = jet.independent + jet.dependent
    powers = [
        sympy.Mul(*chosen)
        for size in range(degree + 1)
        for chosen in combinations_with_replacement(variables, size)
    ]
    if (count := len(powers) * (1 + len(functions)) * len(variables)) > MAX_PIECES:
        raise DisindyError(
            f"That would search {count} generators, and the limit is {MAX_PIECES}. "
            "Lower the degree, or give fewer functions."
        )
    rates = _independent(f * power for f in (sympy.S.One, *functions) for power in powers)

    def standing(piece: Piece) -> int:
        z, rate = piece
        plain = [rate == z, rate == 1 and z in jet.dependent, rate.is_Symbol, rate == 1, True]
        return plain.index(True)

    def keeps_roles(z: sympy.Symbol, rate: sympy.Expr) -> bool:
        """A changed input can make up for any change of the fields, which is no symmetry of use."""
        return rate.free_symbols <= {*jet.inputs} if z in jet.inputs else not rate.has(*jet.inputs)

    pieces = ((z, rate) for z in variables for rate in rates if keeps_roles(z, rate))
    return sorted(pieces, key=standing)


def combined(pieces: Sequence[Piece], weights: Iterable[sympy.Expr], jet: Jet) -> Generator:
    rates: dict[sympy.Symbol, sympy.Expr] = {}
    for (z, rate), weight in zip(pieces, weights, strict=True):
        rates[z] = rates.get(z, sympy.S.Zero) + weight * rate
    return generator_of(rates, jet)


def unmoved(pieces: Sequence[Piece], origin: Origin, jet: Jet) -> Array:
    """The matrix that takes a generator of the variables less `origin` to one of the variables."""
    place = {piece: k for k, piece in enumerate(pieces)}
    back = {z: z - centre for z, centre in origin.items()}
    matrix = np.zeros((len(pieces), len(pieces)))
    for k, (z, rate) in enumerate(pieces):
        parts = monomials(expand(rate.xreplace(back)), jet) if rate.has(*back) else {rate: 1}
        for term, weight in parts.items():
            matrix[place[z, term], k] = float(weight)
    return matrix


def terms_with(functions: Sequence[sympy.Expr], jet: Jet) -> list[sympy.Expr]:
    """Generators that hold a function come from equations that do: each times the plain terms."""
    lead = jet.step(jet.time or 0, 1 if jet.time is not None else jet.order)
    variables = right_hand_variables(jet, lead)
    flows = [u * symbol for u in jet.dependent for symbol, order in variables if order < 2]
    plain = [sympy.S.One, *(symbol for symbol, _ in variables), *flows]
    return list(dict.fromkeys(f * term for f in functions for term in plain))


def _independent(rates: Iterable[sympy.Expr]) -> list[sympy.Expr]:
    """Without those that the earlier ones span, as sin² and 1 span cos²."""
    distinct = list(dict.fromkeys(rates))
    if all(rate.is_polynomial() for rate in distinct):
        return distinct
    points, span = [Point(seed) for seed in range(1, len(distinct) + 4)], Span()
    return [r for r in distinct if span.grow({k: p(r) for k, p in enumerate(points)})]


def parse_functions(texts: Sequence[str], frame: Symmetry) -> list[sympy.Expr]:
    """Return the distinct terms of the functions in `texts`, without their numeric factors."""
    terms = []
    for text in texts:
        try:
            function = parse_expression(text, frame)
        except DisindyError as error:
            example = format_option("parameters", "t0 = 50")
            advice = f"A constant in a function needs a value, as in {example}."
            raise DisindyError(f"{error}\n{advice}") from None
        if others := function.free_symbols - {*frame.independent, *jet_of(frame).dependent}:
            raise DisindyError(
                f"The function {text} contains {min(map(str, others))}. A point symmetry depends "
                "only on the variables and the fields. Give each constant a value in parameters."
            )
        terms += [term.as_coeff_Mul()[1] for term in sympy.Add.make_args(expand(function))]
    return [function for function in dict.fromkeys(terms) if not function.is_number]
