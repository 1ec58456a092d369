"""What a result could not have seen: values beyond its data, and terms below its resolution."""

from math import ceil, floor, isfinite, log10

import sympy

from .._discovery.reach import nearest_absent
from .._regression.omitted import OmittedTerm
from .._results.result import Result
from .._symbolic import Formula
from .._symbolic.interface import jet_of
from .equations import number, round_numbers
from .markup import formula

_MOST_SHOWN = 6


def reach(result: Result) -> dict[str, list[Formula]]:
    """The lines that there are, by their labels."""
    lines = {"Range of the data": _ranges(result), "Upper bounds on omitted terms": _bounds(result)}
    return {label: own for label, own in lines.items() if own and result.equations}


def _ranges(result: Result) -> list[Formula]:
    """Of each field, as in ``-1.2 < u < 3.4``."""
    found = []
    for name, ends in list(result._estimate.ranges.items())[:_MOST_SHOWN]:
        field = formula(sympy.Symbol(name), jet_of(result.symmetry))
        low, high = _ends(*ends)
        found.append(
            Formula(
                f"{low} < {field} < {high}", f"{low.latex()} < {field.latex()} < {high.latex()}"
            )
        )
    return found


def _ends(low: float, high: float) -> tuple[Formula, Formula]:
    """Both to about a hundredth of the range."""
    if not high > low:
        return number(low), number(high)
    place = floor(log10(high - low)) - 1
    ends = (round(end, -place) for end in (low, high))
    first, second = (number(x, max(1, floor(log10(abs(x))) - place + 1) if x else 1) for x in ends)
    return first, second


def absent_terms(result: Result) -> list[OmittedTerm]:
    """Only beside an equation that is believed, since the bounds take its terms as right."""
    if result._estimate.statement or result.verdict not in ("supported", "approximate"):
        return []
    share = max(1, _MOST_SHOWN // len(result._fits))
    found = (term for family, fit in result._fits for term in nearest_absent(family, fit)[:share])
    return [term for term in found if isfinite(term.bound) and term.bound > 0]


def _bounds(result: Result) -> list[Formula]:
    jet, found = jet_of(result.symmetry), []
    for absent in absent_terms(result)[:_MOST_SHOWN]:
        unsigned = -absent.term if absent.term.could_extract_minus_sign() else absent.term
        term, size = formula(round_numbers(unsigned), jet), number(_rounded_up(absent.bound), 1)
        if unsigned.is_Add:
            term = Formula(f"({term})", f"({term.latex()})")
        text, latex = f"{size}*{term}", rf"{size.latex()}\, {term.latex()}"
        if absent.term == 1:
            text, latex = str(size), size.latex()
        if len(result.equations) > 1:
            lead = formula(absent.lead, jet)
            text, latex = f"{text} in {lead}", rf"{latex} \text{{ in }} {lead.latex()}"
        found.append(Formula(text, latex))
    return found


def _rounded_up(size: float) -> float:
    unit = 10.0 ** floor(log10(size))
    return ceil(size / unit) * unit
