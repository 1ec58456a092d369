"""Doubts that the equation is the law: what it leaves, its rivals, and parts that disagree."""

from collections.abc import Iterator

from ... import _cutoffs as cutoffs
from ..._data.names import counted
from ..._hints import CallChange, format_load_hint, format_name, format_option
from ..._regression.criterion import is_close, is_poor
from ..._regression.rivals import is_saturated
from ..disagreement import Disagreement, label_parts
from ..reach import nearest_absent
from ..series import retraces_the_record, series_in
from ..verdict import Doubt, NextStep
from .examined import Examined
from .hints import choose_library_hint, choose_misfit_hint

_MAX_QUOTED_ALTERNATIVES = 2
_MAX_QUOTED_PARTS = 3


def no_equation(examined: Examined) -> Iterator[Doubt]:
    """The left side is noise, or the best candidate is too poor to be shown."""
    best, leads = examined.corrected, examined.leads
    if not examined.family.needs_equation:
        return
    if not best.moments.lead_changes:
        yield Doubt(
            "no-equation",
            f"{leads} is indistinguishable from zero or from noise",
            f"No equation was found for {leads}, which is indistinguishable from zero or from "
            "noise. Use a longer record in which the field changes, or reduce the noise.",
        )
        return
    if examined.family.findings:
        reason, hint = f"the given equation does not explain {leads}", choose_misfit_hint(examined)
        message = f"The equation does not explain {leads} for any values of its constants."
        yield Doubt("no-equation", reason, f"{message} {hint.text}", next_step=hint.next_step)
        return
    reason, hint = (
        f"no combination of candidate terms explains {leads}",
        choose_library_hint(examined),
    )
    message = f"No combination of the candidate terms explains {leads}. {hint.text}"
    yield Doubt("no-equation", reason, message, next_step=hint.next_step)
    if is_poor(best):
        message = f"The best candidate leaves {best.discrepancy:.0%} of {leads} unexplained"
        yield Doubt("poor-fit", reason, f"{message} beyond the noise.")


def rivals(examined: Examined) -> Iterator[Doubt]:
    """Other equations fit as well."""
    family = examined.family
    equal = dict.fromkeys(family.rivals)
    if examined.fit.support in equal:
        equal[family.selected] = None
    others = [support for support in equal if support != examined.fit.support]
    texts = [*(examined.written(family.corrected(each)) for each in others), *family.outside_rivals]
    if texts:
        quoted, unquoted = texts[:_MAX_QUOTED_ALTERNATIVES], texts[_MAX_QUOTED_ALTERNATIVES:]
        quoted += [f"and {len(unquoted)} more"] if unquoted else []
        yield Doubt(
            "ambiguous",
            "other equations fit the data about equally well",
            f"Other equations fit the data about equally well: {'; '.join(quoted)}. Add runs with "
            "other initial conditions and amplitudes, or reduce the noise.",
        )


def runs_differ(examined: Examined) -> Iterator[Doubt]:
    """The runs need coefficients of their own."""
    parts, library = examined.family.disagreement, examined.library
    if parts is None or parts.variable is not None:
        return
    if examined.family.findings:
        names = ", ".join(dict.fromkeys(str(c).partition("[")[0] for c in library.constants))
        remedy = (
            f"Fit the constants that differ for each run, as in {format_option('per_run', names)}."
        )
        step = NextStep("Fit the constants for each run", CallChange({"per_run": names}))
    else:
        remedy = (
            f"Fit each run separately, as in {format_load_hint(runs='0')}, or declare the "
            f"quantity in which they differ with {format_name('inputs')}."
        )
        step = NextStep("Fit the first run alone", CallChange(load_options={"runs": "0"}))
    yield Doubt(
        "runs-differ",
        "the runs have different coefficients",
        f"The runs have different coefficients in the equation for {examined.leads}"
        f"{_format_parts(parts, examined)}. {remedy}",
        next_step=step,
    )


def misfit(examined: Examined) -> Iterator[Doubt]:
    """The terms only stand in for the law, or leave more than the noise and the grid explain."""
    fit, family, leads = examined.corrected, examined.family, examined.leads
    parts, has_discrepancy = family.disagreement, is_poor(fit)
    if (parts and parts.variable is None) or fit.support in family.rivals:
        return
    percent = f"{100 * float(f'{fit.discrepancy:.2g}'):g}%"
    reason = f"{percent} of {leads} is unexplained beyond the noise"
    finding = f"The equation leaves {percent} of {leads} unexplained beyond the noise"
    opening = f"{finding}, and the" if has_discrepancy else "The"
    is_searched = examined.chooser != "formula" and not family.findings
    series = series_in(examined.library, fit) if is_searched and not family.outside_rivals else None
    hint = choose_misfit_hint(examined)
    if series and (examined.estimate.is_joint or not series.has_closed_forms):
        yield Doubt(
            "poor-fit" if fit.excess else "ambiguous",
            f"the {series.members} may be a truncated series of another function",
            f"{opening} {series.members} may be a truncated series of a function that the library "
            f"lacks. {series.remedy}",
            next_step=hint.next_step if family.has_given_degree else None,
        )
    elif (family.violation or family.objections) and has_discrepancy:  # the cause has a warning
        yield Doubt("poor-fit", reason, f"{finding}. {hint.text}")
    elif parts and fit.support == family.selected:
        yield Doubt(
            "poor-fit",
            f"the coefficients change with {parts.variable}",
            f"{opening} coefficients change with {parts.variable}, so terms are missing or wrong"
            f"{_format_parts(parts, examined)}. {hint.text}",
            next_step=hint.next_step,
        )
    elif has_discrepancy and _holds_throughout(examined):
        yield Doubt(
            "poor-fit",
            reason,
            f"{finding}, and the intervals include this discrepancy. Random forcing, a weak "
            "unmodelled effect or sensor error could cause it.",
            allows="approximate",
        )
    elif has_discrepancy:
        message = f"{finding}, so terms are missing or wrong. {hint.text}"
        yield Doubt("poor-fit", reason, message, next_step=hint.next_step)


def too_many_terms(examined: Examined) -> Iterator[Doubt]:
    """The data have so few independent modes that many sets of as many terms would fit."""
    fit = examined.corrected
    if examined.chooser == "criterion" and not examined.family.findings and is_saturated(fit):
        yield Doubt(
            "ambiguous",
            f"the data have too few independent modes for {len(fit.support)} terms",
            f"The data have too few independent modes to identify {len(fit.support)} terms for "
            f"{examined.leads}. Add runs with other initial conditions and amplitudes.",
        )


def patchwork(examined: Examined) -> Iterator[Doubt]:
    """Enough functions of one field can follow any curve, as the members of a series can."""
    library, fit = examined.library, examined.corrected
    if not examined.family.forms.constants:
        return
    if retraces_the_record(library, fit):
        yield Doubt(
            "ambiguous",
            f"the right-hand side of {examined.leads} depends only on time",
            f"The right-hand side of {examined.leads} depends only on time, so it may merely "
            "interpolate the samples. If the system is autonomous, add d_t to the symmetry.",
        )
    curved = [term for term in map(library.first_part, fit.support) if not term.is_polynomial()]
    for z in library.jet.dependent:
        if (count := sum(term.free_symbols == {z} for term in curved)) >= cutoffs.SERIES_MEMBERS:
            yield Doubt(
                "ambiguous",
                "other functions would fit as well",
                f"{count} terms together approximate one function of {z}, so other terms would fit "
                f"equally well but extrapolate differently. Add the function that you expect with "
                f"{format_name('terms')}.",
            )


def too_few_samples(examined: Examined) -> Iterator[Doubt]:
    """Scarce data leave a coefficient vague, could hide a large term, or settle on no equation."""
    family, fit = examined.family, examined.corrected
    if not examined.estimate.is_joint or not family.needs_equation:
        return
    relative = fit.margins() / fit.values.abs().numpy()
    if family.findings:  # a constant that the user asked for may well be zero
        relative *= (fit.values.abs() * fit.moments.rows.of(fit.support).norm(dim=0)).numpy()
        relative *= cutoffs.SAME_COEFFICIENT / cutoffs.BLUNT_TEST / fit.signal**0.5
    absent = () if family.findings else nearest_absent(family, fit)
    could_hide = any(cutoffs.TEST_SIGMAS * term.error > cutoffs.HIDDEN_TERM for term in absent)
    # Where the samples miss much of a field, another equation may fill it in otherwise.
    is_guessed = not family.findings and (examined.estimate.unseen or 0) > cutoffs.FAR_OFF
    is_vague = is_guessed or could_hide or relative.max(initial=0) > cutoffs.SAME_COEFFICIENT
    if family.has_rivals or (not is_poor(fit) and (is_vague or not family.has_equation)):
        has_space = len(examined.library.jet.independent) > 1
        remedy = "Use more sensors, sample" if has_space else "Sample"
        yield Doubt(
            "ambiguous" if family.has_equation else "no-equation",
            "the samples are too few or too noisy",
            f"The samples are too few or too noisy to identify the equation for {examined.leads}. "
            f"{remedy} more often, add a run, or declare more generators to shrink the library.",
        )


def discrete_map(examined: Examined) -> Iterator[Doubt]:
    """The samples jump by a rule, so that they have no derivatives."""
    if examined.estimate.is_map:
        yield Doubt(
            "poor-fit" if examined.family.has_equation else "no-equation",
            "the data look like a map in discrete time",
            "The data look like a map in discrete time: each sample follows from the previous "
            "ones, but they do not form a smooth curve. If the system is continuous, sample it "
            "more often; otherwise regress each sample on the previous one.",
        )


def _holds_throughout(examined: Examined) -> bool:
    """Whether the terms passed the check on the parts, and each far outweighs what is left."""
    family, fit = examined.family, examined.corrected
    is_tried = family.is_checked and fit.support == family.selected
    return is_tried and is_close(fit, examined.library.required_support)


def _format_parts(parts: Disagreement, examined: Examined) -> str:
    """Return the equations of a few `parts` after a colon, or else their number."""
    if len(parts.parts) > _MAX_QUOTED_PARTS:
        return f" ({counted(len(parts.parts), 'separate fit')})"
    labels = label_parts(parts, examined.data.run_names if examined.data else ())
    pairs = zip(parts.equations, labels, strict=True)
    return ": " + "; ".join(f"{equation} for {label}" for equation, label in pairs)
