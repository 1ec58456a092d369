"""Reads what is known of the constants: fixed values, starts, bounds, and which differ by run."""

import re
from collections.abc import Iterable, Mapping, Sequence
from math import inf, isinf
from numbers import Real

import sympy

from ..._errors import DisindyError
from ..._hints import format_option
from ..._regression.nonlinear.model import Unknown
from ..._symbolic.notation.names import canonical, plain_name
from ..._symbolic.parsing import headers
from ..._symbolic.parsing.expression_parser import parse
from ..._symbolic.parsing.grammar import is_name
from ..._symbolic.parsing.scope import Scope
from ..._symbolic.source import Source, did_you_mean, listed

Lines = Mapping[str, list[Source]]
"""The text of each option, from its keyword and its header lines."""

_INITIAL_SPREAD = 0.3  # of the logarithm of a constant with a random effect
_COMPARISON = re.compile("[<>]=?|[≤≥]")


def with_keywords(lines: Lines, keywords: Mapping[str, object]) -> Lines:
    """The header `lines`, and each keyword as the line that says the same."""
    given = dict(keywords)
    if isinstance(bounds := given.get("bounds"), Mapping):
        given["bounds"] = [_bounds_text(name, pair) for name, pair in bounds.items()]
    return {name: [*own, *headers.keyword(name, given.get(name))] for name, own in lines.items()}


def constants_of(
    symbols: Sequence[sympy.Symbol], fixed: Iterable[sympy.Symbol], lines: Lines, runs: int
) -> tuple[tuple[Unknown, ...], tuple[tuple[sympy.Symbol, float], ...]]:
    """Return the constants to be estimated in so many `runs`, and their random effects.

    `symbols` include the `fixed` ones.
    """
    known, settled = {canonical(s.name): s for s in symbols}, set(fixed)

    def symbol_at(place: Source, may_be_fixed: bool = False) -> sympy.Symbol:
        name = plain_name(place.text)
        if (symbol := known.get(canonical(name))) is None:
            raise place.error(
                f"'{name}' is not a constant of the equations."
                f"{did_you_mean(name, map(str, symbols))} Theirs are {listed(symbols)}."
            )
        if symbol in settled and not may_be_fixed:
            raise place.error(
                f"{name} is fixed, so it is not fitted. Leave it out of one of the two."
            )
        return symbol

    for piece in _pieces(lines["parameters"]):
        symbol_at(piece.part(0, len(piece.text.partition("=")[0])), may_be_fixed=True)
    bounds = dict.fromkeys(symbols, (-inf, inf))
    for piece in _pieces(lines["bounds"]):
        place, low, high = _bounded(piece)
        symbol = symbol_at(place)
        bounds[symbol] = low, high = max(low, bounds[symbol][0]), min(high, bounds[symbol][1])
        if not low < high:
            raise piece.error(
                f"No value is left for {symbol}. To fix it, use "
                f"{format_option('parameters', f'{symbol} = 1')}."
            )
    starts = {}
    for piece in _pieces(lines["starts"]):
        name, equals, _ = piece.text.partition("=")
        if not equals:
            raise piece.error('Give a start with its value, as in "K = 2".')
        symbol = symbol_at(piece.part(0, len(name)))
        starts[symbol] = _number(piece.part(len(name) + 1))
        if not bounds[symbol][0] <= starts[symbol] <= bounds[symbol][1]:
            raise piece.error(f"This start is outside the bounds of {symbol}. Move it inside.")
    per_run = {symbol_at(piece) for piece in _pieces(lines["per_run"])}
    random_effects = {}
    for piece in _pieces(lines["random_effects"]):
        if (symbol := symbol_at(piece)) in per_run:
            raise piece.error(f"{symbol} is also in per_run. Leave it out of one of the two.")
        if runs < 2:
            raise piece.error(
                "A random effect varies between runs, and the data have one run. Add a column "
                "run, or give a list of data sets."
            )
        random_effects[symbol] = _INITIAL_SPREAD
    constants = tuple(
        Unknown(symbol, *bounds[symbol], starts.get(symbol), run)
        for symbol in symbols
        if symbol not in settled
        for run in (range(runs) if symbol in per_run and runs > 1 else [None])
    )
    return constants, tuple(random_effects.items())


def _pieces(sources: Iterable[Source]) -> list[Source]:
    return [piece for source in sources for piece in source.split(",")]


def _bounded(piece: Source) -> tuple[Source, float, float]:
    """The name in a text such as 0 < K < 5 or K > 0, and its bounds."""
    signs = list(_COMPARISON.finditer(piece.text))
    edges = [0, *(end for sign in signs for end in sign.span()), len(piece.text)]
    parts = [piece.part(*span) for span in zip(edges[::2], edges[1::2], strict=True)]
    rising = {sign[0][0] in "<≤" for sign in signs}
    named = [
        k for k, part in enumerate(parts) if is_name(part.text) and part.text not in ("pi", "π")
    ]
    if len(rising) != 1 or len(parts) > 3 or len(named) != 1 or (len(parts) == 3 and named != [1]):
        raise piece.error('Write bounds as in "K > 0" or "0 < K < 5", with commas between them.')
    name = parts[named[0]]
    parts = parts if rising == {True} else parts[::-1]
    low = -inf if parts[0] is name else _number(parts[0])
    return name, low, inf if parts[-1] is name else _number(parts[-1])


def _number(source: Source) -> float:
    return float(parse(source, Scope()))


def _bounds_text(name: object, pair: object) -> str:
    ends = list(pair) if isinstance(pair, Iterable) and not isinstance(pair, str) else []
    if len(ends) != 2 or not all(end is None or isinstance(end, Real) for end in ends):
        raise DisindyError(
            f"The bounds of {name} are {pair!r}. Give a pair such as (0, 5), with None for an "
            "end that is open."
        )
    low, high = (None if end is None or isinf(end) else repr(float(end)) for end in ends)
    return " < ".join(filter(None, [low, str(name), high])) if low or high else ""
