"""Doubts on terms that a threshold, another regressor or the user chose."""

from collections.abc import Iterator

from ... import _cutoffs as cutoffs
from ..._data.names import format_list
from ..._hints import format_name, format_option
from ..._regression.criterion import improves, is_an_equation, is_poor
from ..series import traced_variables
from ..verdict import Doubt
from .examined import Examined
from .hints import (
    AUTOMATIC_THRESHOLD_STEP,
    DEFAULT_REGRESSOR_STEP,
    SYMBOLIC_SEARCH_HINT,
    WEAK_FORM_STEP,
    Hint,
    choose_misfit_hint,
)

_NAMED = 6


def no_better_than_chance(examined: Examined) -> Iterator[Doubt]:
    """The user chose terms for a left side that the data cannot tell from noise."""
    fit = examined.corrected
    if examined.chooser == "user" and not is_an_equation(fit) and not is_poor(fit):
        yield Doubt(
            "poor-fit",
            "the terms are not statistically significant",
            f"These terms explain no significant part of {examined.leads}. "
            f"{choose_misfit_hint(examined).text}",
        )


def approximating_formula(examined: Examined) -> Iterator[Doubt]:
    """A searched formula fits closely, but may only imitate the law."""
    fit = examined.corrected
    if examined.chooser != "formula" or is_poor(fit):
        return
    if fit.discrepancy > cutoffs.GRID_ERROR:
        yield Doubt(
            "poor-fit",
            f"the formula leaves {fit.discrepancy:.1%} of {examined.leads} unexplained",
            f"The formula leaves {fit.discrepancy:.1%} of {examined.leads} unexplained beyond the "
            f"noise, so it may only approximate the true equation. {SYMBOLIC_SEARCH_HINT}",
        )
    elif fit.relative_residual > cutoffs.IDENTITY:
        first = len(examined.library.constants)
        terms = [examined.library.first_part(k) for k in fit.support if k >= first]
        if traced := sorted(map(str, traced_variables(terms))):
            yield Doubt(
                "ambiguous",
                "other formulas would fit as well",
                f"Several terms together approximate one function of {', '.join(traced)}, so other "
                f"formulas would fit equally well but extrapolate differently. "
                f"{SYMBOLIC_SEARCH_HINT}",
            )


def omitted_terms(examined: Examined) -> Iterator[Doubt]:
    """Terms were left out that are real, but too small for their absence to spoil the fit."""
    family, fit = examined.family, examined.corrected
    missing = set(family.selected) - set(fit.support)
    if not missing or is_poor(fit) or fit.support in family.rivals:
        return
    if improves(best := family.corrected(family.selected), fit, len(missing)):
        hint = choose_misfit_hint(examined)
        yield Doubt(
            "poor-fit",
            "significant terms were dropped",
            f"Significant terms were dropped: {examined.written(best)} fits better. {hint.text}",
            next_step=hint.next_step,
        )


def biased_coefficients(examined: Examined) -> Iterator[Doubt]:
    """The coefficients are far from those that the correction for noise gives."""
    fit, corrected, family = examined.fit, examined.corrected, examined.family
    if is_poor(corrected):
        return
    needless, right = _needless(examined), corrected.coefficients
    pairs = ((c, right[k]) for k, c in fit.coefficients.items() if k not in needless)
    if any(abs(value - true) > cutoffs.BIASED_COEFFICIENT * abs(true) for value, true in pairs):
        causes = ["the regressor's penalty"] if examined.chooser == "regressor" else []
        causes.append("noise" if family.weak_moments is None else "central differences")
        hint = Hint(f"Use {format_option('method', 'weak')}.", WEAK_FORM_STEP)
        if family.weak_moments is None:
            hint = Hint(f"Omit {format_name('regressor')}.", DEFAULT_REGRESSOR_STEP)
        yield Doubt(
            "poor-fit",
            "the coefficients are biased",
            f"The coefficients are biased by {' or by '.join(causes)}: the noise-corrected "
            f"estimate for the same terms is {examined.written(corrected)}. {hint.text}",
            next_step=hint.next_step,
        )


def needless_terms(examined: Examined) -> Iterator[Doubt]:
    """Terms were kept that the criterion did not choose and the data do not need."""
    if needless := _needless(examined):
        names = format_list(map(examined.library.name_of, needless), _NAMED)
        hint = {
            "threshold": Hint(
                f"Raise {format_name('threshold')} or omit it.", AUTOMATIC_THRESHOLD_STEP
            ),
            "regressor": Hint("Make the regressor sparser or omit it.", DEFAULT_REGRESSOR_STEP),
        }.get(examined.chooser, Hint("The original result has the automatically selected terms."))
        yield Doubt(
            "ambiguous",
            "some of the terms are not statistically significant",
            f"The data fit {examined.leads} equally well without {names}. {hint.text}",
            next_step=hint.next_step,
        )


def _needless(examined: Examined) -> list[int]:
    """The kept terms that the criterion passed over, and whose Wald test fails."""
    fit, family = examined.corrected, examined.family
    if set(fit.support) <= set(family.selected) or fit.support in family.rivals or is_poor(fit):
        return []
    wald = (fit.values**2 / fit.covariance().diagonal().abs()).tolist()
    weak = (k for k, own in zip(fit.support, wald, strict=True) if own < cutoffs.SIGNIFICANT_TERM)
    return [k for k in weak if k not in family.selected]
