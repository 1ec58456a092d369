"""The reasons not to believe the constants of an equation that the user wrote."""

from collections.abc import Iterator
from math import inf, isfinite

from ..._hints import format_name, format_option
from ..._symbolic.source import listed
from ..statement import ConstantFindings
from ..verdict import Doubt


def doubts_on(found: ConstantFindings, leads: str) -> Iterator[Doubt]:
    """`leads` names the left sides of the equations."""
    for names in found.inseparable:
        state = names[-1].removesuffix("(0)")
        fixed = format_option(
            "parameters" if state == names[-1] else "initial_values", f"{state} = ..."
        )
        remedy = f"Fix {names[-1]} with {fixed}, or add runs that cover a wider range."
        if len(names) == 1:
            reason = f"the data do not determine {names[0]}"
            bound = _describe_bound(*found.intervals.get(names[0], (-inf, inf)))
            yield Doubt(
                "ambiguous", reason, f"The data do not determine {names[0]}{bound}. {remedy}"
            )
            continue
        yield Doubt(
            "ambiguous",
            f"the data cannot separate {listed(names)}",
            f"The data cannot separate {listed(names)}, and determine only a combination of them. "
            f"{remedy}",
        )
    if found.idle:
        yield Doubt(
            "ambiguous",
            f"the term with {listed(found.idle)} is not statistically significant",
            f"The data do not determine {listed(found.idle)}, because the fit is equally good "
            "without that term. Remove the term, or add runs in which it is larger.",
        )
    if not (found.has_converged or found.inseparable or found.idle):
        yield Doubt(
            "ambiguous",
            "the fit of the constants did not converge",
            f"The fit of the constants in the equation for {leads} did not converge. Give "
            f"{format_name('starts')} or {format_name('bounds')}, or fix some constants with "
            f"{format_name('parameters')}.",
        )
    for first, second in found.exchangeable:
        yield Doubt(
            "ambiguous",
            f"{first} and {second} can be exchanged",
            f"{first} and {second} can be exchanged without changing the fit. Select one "
            f"assignment with {format_name('bounds')}, or measure another state.",
        )
    if found.other_values and not found.exchangeable:
        others = listed(f"{name} = {value:.4g}" for name, value in found.other_values)
        yield Doubt(
            "ambiguous",
            "other values of the constants fit as well",
            f"The data fit as well with {others}. Select one solution with "
            f"{format_name('bounds')}.",
        )
    for name in found.beyond_bounds:
        yield Doubt(
            "poor-fit",
            f"the best value of {name} lies outside its bounds",
            f"{name} stops at its bound, and the fit is significantly better beyond it. Widen the "
            "bound, or check the signs in the equation.",
        )
    if missing := found.missing:
        effect = "keeps the constants within their intervals"
        if missing.shift:
            effect = f"moves {listed(missing.shift)} outside the stated intervals"
        yield Doubt(
            "poor-fit",
            "a term appears to be missing" if missing.shift else "a small term may be missing",
            f"The fit is significantly better with {missing.text}, which {effect}. Add that term "
            "with a new constant, and fit again.",
            "undecided" if missing.shift else "approximate",
        )


def _describe_bound(low: float, high: float) -> str:
    """Return a clause on the finite end of an interval that is open on one side, or ""."""
    if isfinite(low) == isfinite(high):
        return ""
    return f", except that it is {f'above {low:.3g}' if isfinite(low) else f'below {high:.3g}'}"
