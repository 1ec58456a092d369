"""The last step: the reasons not to believe a result. Each `Diagnostic` looks for one.

They need no data, so they run again for any threshold, regressor or adopted equation. To add one,
write a function and put it in `DIAGNOSTICS`.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol

from ..._data import Observations
from ..._data.names import format_list
from ..._regression.fit import Fit
from ..estimate import Estimate, FamilyFit
from ..verdict import Diagnosis, Doubt, Standing, decide_verdict, restore_doubt
from .chosen import (
    approximating_formula,
    biased_coefficients,
    needless_terms,
    no_better_than_chance,
    omitted_terms,
)
from .declared import (
    broken_constraints,
    check_map_conflicts,
    doubtful_constants,
    rejected_claims,
    violated_symmetry,
)
from .examined import Examined
from .forecast_error import check_forecast_error
from .law import (
    discrete_map,
    misfit,
    no_equation,
    patchwork,
    rivals,
    runs_differ,
    too_few_samples,
    too_many_terms,
)
from .random_force import check_missing_state, check_random_force
from .whole_result import MAX_LISTED_NAMES, check_search_budget, check_separate_records

_MOST_IN_FULL = 3


class Diagnostic(Protocol):
    """Looks for one reason to doubt an equation."""

    def __call__(self, examined: Examined) -> Iterable[Doubt]:
        """A doubt whose message names the cause and the remedy, or nothing."""


def diagnose(
    estimate: Estimate,
    fits: Sequence[tuple[FamilyFit, Fit]],
    is_thresholded: bool = False,
    data: Observations | None = None,
) -> Diagnosis:
    """The verdict on `fits`, which are those that are shown of the estimate's families."""
    shown, found = dict(fits), list[tuple[FamilyFit, Doubt]]()
    for family in estimate.families:
        fit = shown.get(family, family.automatic)
        examined = Examined(estimate, family, fit, is_thresholded, data)
        for diagnostic in DIAGNOSTICS if family.has_equation else WITHOUT_EQUATION:
            found += ((family, doubt) for doubt in diagnostic(examined))
    doubts = [*map(restore_doubt, estimate.warnings), *_abridged(found)]
    doubts[:0] = *check_random_force(estimate), *check_missing_state(estimate)
    if any(doubt.allows != "approximate" for doubt in doubts):
        doubts[:0] = check_separate_records(estimate)
    doubts += check_search_budget(estimate)
    equation_count = sum(len(family.library.leads) for family, _ in fits)
    return decide_verdict(
        doubts, equation_count, estimate.statement is None, estimate.force is not None
    )


def _abridged(found: Sequence[tuple[FamilyFit, Doubt]]) -> Iterator[Doubt]:
    """Past the first few families with one kind of doubt, the others are only named."""
    kinds: dict[tuple[str, Standing], dict[FamilyFit, Doubt]] = {}
    for family, doubt in found:
        alike = kinds.setdefault((doubt.code, doubt.allows), {})
        alike.setdefault(family, doubt)
        if [*alike].index(family) < _MOST_IN_FULL:
            yield doubt
    for alike in kinds.values():
        if others := [*alike][_MOST_IN_FULL:]:
            names = format_list((family.library.lead_names for family in others), MAX_LISTED_NAMES)
            doubt = alike[others[0]]
            yield replace(doubt, message=f"The warning {doubt.code} also applies to {names}.")


WITHOUT_EQUATION: list[Diagnostic] = [
    discrete_map,
    rejected_claims,
    violated_symmetry,
    check_map_conflicts,
    runs_differ,
    no_equation,
    too_few_samples,
]
"""For a family that has no equation. The others get all of the `DIAGNOSTICS`."""

DIAGNOSTICS: list[Diagnostic] = [
    discrete_map,
    rejected_claims,
    violated_symmetry,
    check_map_conflicts,
    broken_constraints,
    runs_differ,
    rivals,
    misfit,
    check_forecast_error,
    too_many_terms,
    patchwork,
    too_few_samples,
    no_better_than_chance,
    approximating_formula,
    omitted_terms,
    biased_coefficients,
    needless_terms,
    doubtful_constants,
]
