"""The warnings on terms that the user required or excluded."""

from collections.abc import Iterator

from ..._hints import CallChange, format_name, format_option
from ..._regression.criterion import is_poor
from ..._regression.fit import Fit
from ..estimate import FamilyFit
from ..verdict import Doubt, NextStep


def doubts_on_claims(family: FamilyFit, fit: Fit) -> Iterator[Doubt]:
    """Claims that the data reject, and required terms whose interval in `fit` holds zero."""
    for objection in family.objections:
        option, _, quoted_term = objection.claim.partition("=")
        claim, is_value = format_option(option, quoted_term.strip('"')), option == "require"
        remedy = "Check its sign and units, or remove it." if is_value else "Allow the term."
        yield Doubt(
            "poor-fit",
            "the data contradict a required or excluded term",
            f"The data reject {claim}: without it, {objection.equation} fits "
            f"significantly better. {remedy}",
            next_step=NextStep(f"Search without {format_name(option)}", CallChange({option: None})),
        )
    if family.objections or family.findings or is_poor(fit) or not family.library.required:
        return
    margins = dict(zip(fit.support, fit.margins().tolist(), strict=True))
    for k in family.library.required_support:
        if k in margins and abs(value := fit.coefficients[k]) <= margins[k]:
            name = family.library.name_of(k)
            yield Doubt(
                "ambiguous",
                f"the required term {name} is not statistically significant",
                f"The data fit as well without the required term {name}: its coefficient is "
                f"{value:.2g} ± {margins[k]:.2g}. Remove it, or add data in which it is larger.",
            )
