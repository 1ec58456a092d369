"""Chooses what to recommend when an equation lacks terms, from the cause of the misfit."""

from typing import NamedTuple

from ..._hints import CallChange, format_load_hint, format_name, format_option
from ..verdict import NextStep
from .examined import Examined

SYMBOLIC_SEARCH_HINT = "Try another seed, or give the search more functions and evaluations."
WEAK_FORM_STEP = NextStep("Use the weak form", CallChange({"method": "weak"}))
AUTOMATIC_THRESHOLD_STEP = NextStep(
    "Select the terms automatically", CallChange({"threshold": None})
)
DEFAULT_REGRESSOR_STEP = NextStep("Use the default regression", CallChange({"regressor": None}))
_DISCOVER_STEP = NextStep("Search for the terms", CallChange(switches_to_discover=True))
_ANGLE_FUNCTIONS = ("sin", "cos", "tan")


class Hint(NamedTuple):
    """One sentence of advice, and the change to the call that follows it, if there is one."""

    text: str
    next_step: NextStep | None = None


def choose_misfit_hint(examined: Examined) -> Hint:
    """Return the advice for an equation that leaves more than noise."""
    family = examined.family
    if family.findings:
        return _choose_written_equation_hint(examined)
    if any(f.violation and f.violation.is_certain for f in examined.estimate.families):
        return Hint("Correct the symmetry first.")
    if family.objections:
        return Hint("Correct the required or excluded terms first.")
    if examined.chooser == "user":
        return Hint("The original result has the automatically selected terms.")
    if examined.chooser == "formula":
        return Hint(SYMBOLIC_SEARCH_HINT)
    if examined.chooser == "regressor":
        text = "Reduce the regressor's penalty or threshold, or enlarge its library."
        return Hint(text, DEFAULT_REGRESSOR_STEP)
    if family.weak_moments is not None:
        threshold = f", and omit {format_name('threshold')}" if examined.is_thresholded else ""
        change = CallChange({"method": "weak", "threshold": None})
        text = f"Use {format_option('method', 'weak')}, which tolerates noise{threshold}."
        return Hint(text, NextStep(WEAK_FORM_STEP.description, change))
    if examined.is_thresholded and examined.chooser == "threshold":
        return Hint(f"Lower {format_name('threshold')} or omit it.", AUTOMATIC_THRESHOLD_STEP)
    return choose_library_hint(examined)


def choose_library_hint(examined: Examined) -> Hint:
    """Return the advice for a search whose library holds no adequate equation."""
    library, jet = examined.library, examined.library.jet
    terms = format_name("terms")
    if examined.family.has_given_degree:
        step = NextStep("Search all degrees and functions", CallChange({"degree": None}))
        return Hint(f"Raise or omit {format_name('degree')}, or add candidates with {terms}.", step)
    advice = [f"Add the functions that you expect with {terms}"]
    if examined.estimate.is_joint:
        advice[0] += " (sparse data are searched for polynomials only)"
        if len(jet.independent) == 1 < len(jet.unknowns):
            advice.append(f"if a column is a position, use {format_load_hint(dims='t, x')}")
    elif jet.kind == "evolution" and len(jet.independent) > 1:
        advice.append("add 'jet: full' to the symmetry to allow u_tt and mixed derivatives")
    if len(advice) < 2 or len(jet.independent) > 1:
        advice.append("check for random forcing or an unmeasured variable")
    if examined.family.has_equation or len(jet.unknowns) == len(library.fields):
        return Hint(f"{', or '.join(advice)}.")
    inputs = ", ".join([*map(str, jet.inputs), library.field_names])
    return Hint(
        f"If {library.field_names} is controlled externally, declare it with "
        f"{format_option('inputs', inputs)}; otherwise add candidates with {terms}.",
        NextStep(f"Treat {library.field_names} as an input", CallChange({"inputs": inputs})),
    )


def _choose_written_equation_hint(examined: Examined) -> Hint:
    fields = examined.library.jet.dependent
    has_angle = any(
        type(function).__name__ in _ANGLE_FUNCTIONS and function.has(*fields)
        for rhs in examined.library.forced
        for function in rhs.find(lambda part: part.is_Function)
    )
    angles = " and that angles are in radians" if has_angle else ""
    return Hint(
        f"Check the signs of its terms{angles}, and whether a term or an input is missing.",
        _DISCOVER_STEP,
    )
