"""Generators that hold arbitrary functions, such as f(t)*d_x + f'(t)*d_u.

Such a generator is linear in f, and its prolongation at a point depends on finitely many Taylor
coefficients of f. Monomials up to that order take every value of those coefficients, so whatever
is invariant under the monomial members is invariant for every f.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement, permutations

import sympy

from ..calculus import Rates, derive, expand
from ..jet import Jet
from ..notation.names import FUNCTIONS, LETTER_COMMANDS, FunctionSymbol, plain_name, underscored
from ..sampling import is_zero
from ..source import Source
from .grammar import WORD
from .remarks import Reading
from .scope import Scope

_CALL = re.compile(rf"(?<![^\W\d]|[\\∂])({WORD})('*) *\(([^()]*)\)")
_MAX_DERIVATIVE_ORDER = 6


def declare_functions(sources: Sequence[Source], scope: Scope) -> tuple[list[Source], Scope]:
    """Return `sources` without the argument lists of arbitrary functions, and a scope for those.

    An undeclared short name followed by variables in parentheses is an arbitrary function.
    """
    calls = [(source, match) for source in sources for match in _CALL.finditer(source.text)]
    stripped = {source: source for source in sources}
    # Shorter names first, so that xf(t) is split once f is known.
    for source, match in sorted(calls, key=lambda call: len(call[1][1])):
        word, location = underscored(plain_name(match[1])), source.part(*match.span())
        arguments = tuple(scope.known(plain_name(name)) for name in match[3].split(","))
        if word in FUNCTIONS or re.match("d_|partial", word):
            continue
        has_variables = {*arguments} <= {*scope.variables} and len({*arguments}) == len(arguments)
        trial_scope = replace(scope, typeset=source.is_typeset, reading=Reading())
        if has_variables and (name := _get_new_name(word, arguments, trial_scope, location)):
            scope = replace(scope, names={**scope.names, **_list_spellings(name, arguments)})
            trial_scope = replace(trial_scope, names=scope.names)
        if isinstance(function := trial_scope.factors(word, location)[-1], FunctionSymbol):
            if function.arguments != arguments:
                raise location.error(
                    f"{function} is an arbitrary function. Give it the same variables as "
                    "arguments throughout, or write * before a factor in parentheses."
                )
            stripped[source] = stripped[source].blank(match.end(2), match.end())
    return [stripped[source] for source in sources], scope


def _get_new_name(
    word: str, arguments: Sequence[sympy.Symbol], scope: Scope, location: Source
) -> str | None:
    """Return the function name that `word` ends in, or None if it is known or a misspelt word."""
    factor = scope.factors(word, location)[-1]
    if not factor.is_Symbol or isinstance(factor, FunctionSymbol):
        return None
    name = str(factor.name)
    stem, _, subscript = name.rpartition("_")
    if stem and re.fullmatch(f"(?:{'|'.join(z.name for z in arguments)})+", subscript):
        name = stem
    is_word = len(name) > 2 and name.isalpha() and name not in LETTER_COMMANDS
    return None if is_word or scope.known(name) is not None else name


def _list_spellings(name: str, arguments: Sequence[sympy.Symbol]) -> dict[str, sympy.Expr]:
    """Return the symbol for each spelling of a function and its derivatives: f, f', f_t, f_tx."""
    spellings: dict[str, sympy.Expr] = {}
    for order in range(_MAX_DERIVATIVE_ORDER + 1):
        for variables in combinations_with_replacement(arguments, order):
            symbol = FunctionSymbol.create(name, arguments, variables)
            for ordering in {*permutations(variables)}:
                spellings[f"{name}_{''.join(map(str, ordering))}".rstrip("_")] = symbol
            if len(arguments) == 1:
                spellings[name + "'" * order] = symbol
    return spellings


def find_functions(rates: Rates) -> set[FunctionSymbol]:
    """Return the arbitrary functions and their derivatives that occur in `rates`."""
    return {symbol for rate in rates.values() for symbol in rate.atoms(FunctionSymbol)}


def check_linearity(rates: Rates, source: Source) -> None:
    """Raise unless `rates` are linear in their arbitrary functions."""
    functions = find_functions(rates)
    derivatives = (derive(rate, {f: sympy.S.One}) for rate in rates.values() for f in functions)
    if any(derivative.has(*functions) for derivative in derivatives):
        raise source.error(
            "A generator must be linear in its arbitrary functions and their derivatives. "
            "Give a product or a power of them a new name."
        )


def expand_family(rates: Rates, jet: Jet) -> Iterator[Rates]:
    """Yield members of the family `rates` that impose on `jet` what the whole family does."""
    functions = find_functions(rates)
    zeros = dict.fromkeys(functions, sympy.S.Zero)
    substitutions = [zeros]
    for name in sorted({f.function_name for f in functions}):
        derivatives = [f for f in functions if f.function_name == name]
        arguments = derivatives[0].arguments
        is_temporal = jet.kind == "evolution" and arguments == (jet.independent[jet.time or 0],)
        max_degree = max(len(f.derivative_variables) for f in derivatives)
        max_degree += 1 if is_temporal else jet.order
        for degree in range(max_degree + 1):
            for factors in combinations_with_replacement(arguments, degree):
                monomial = sympy.Mul(*factors)
                substitutions.append(zeros | {f: f.evaluate(monomial) for f in derivatives})
    for substitution in substitutions:
        member = {z: expand(rate.xreplace(substitution)) for z, rate in rates.items()}
        if member := {z: rate for z, rate in member.items() if not is_zero(rate)}:
            yield member
