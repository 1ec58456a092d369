"""Turns a ranking of fits into an estimate: the best equations, their path and their rivals."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy
from scipy.special import stdtrit

from ..._estimators.gauss_newton import TOLERANCE
from ..._estimators.least_squares import invert_gram
from ..._features.bases import Array
from ..._features.plan import Column
from ..._regression.fit import solve
from ..._regression.moments import Support
from ..._selection.residuals import find_explained_fields, measure_discrepancy
from ..._selection.score import ScoredFit
from ..._selection.search import SparseFit
from ..._selection.subsets import search_subsets
from ..._symbolic import to_text
from ..estimate import Estimate, FamilyFit
from ..overtones import WITH_OVERTONES
from ..problem import Problem
from ..series import series_in
from ..statement import Interval
from .spaces import LibrarySpace, format_equations, get_space, list_libraries, list_terms
from .summary import build_estimate, build_moments

_CONFIDENCE = 0.99  # the probability of the selected terms below which their rivals are reported
_MIN_ODDS = 0.001  # of an alternative that is listed, against the best model
_MAX_RIVALS = 3
_MAX_PATH_GROWTH = 3


def build_ranked_estimate(
    problem: Problem,
    ranking: Sequence[tuple[ScoredFit[Any], float]],
    proposal: Estimate | None,
    proposed: ScoredFit[Any] | None,
) -> Estimate:
    """Return the estimate of the first of `ranking`. `proposed` is the fit of the `proposal`."""
    probabilities = _merge_duplicates(ranking)
    best = next(iter(probabilities))
    space, terms = get_space(best), list_terms(best)
    rivals = [other for other in probabilities if not list_terms(other) >= terms]
    is_likeliest = all(rival.fit.score > best.fit.score + TOLERANCE for rival in rivals)
    # Equally likely forms of a hidden state differ only by its convention.
    if (is_likeliest or space.base.hidden) and sum(
        probabilities[rival] for rival in rivals
    ) < 1 - _CONFIDENCE:
        rivals = []
    families = _build_families(best, rivals[:_MAX_RIVALS], problem.options.degree is not None)

    # What the proposal found out beyond its library carries over as long as its terms do.
    notes: tuple[str, ...] = ()
    is_same_space = isinstance(proposed, SparseFit) and proposed.space is space
    is_confirmed = (
        isinstance(proposed, SparseFit) and is_same_space and list_terms(proposed) == terms
    )
    for index, family in enumerate(families):
        outside_rivals = [*family.outside_rivals]
        if proposal and is_same_space:
            family = replace(family, forms=proposal.families[index].forms)
        if proposal and is_confirmed and not proposal.is_joint:
            weak, notes = proposal.families[index], proposal.model_notes
            family = replace(
                family, tests_symmetry=weak.tests_symmetry, nuisance_error=weak.nuisance_error
            )
            outside_rivals += [text for text in weak.outside_rivals if text != WITH_OVERTONES]
        elif series := series_in(family.library, solve(family.moments, family.selected)):
            outside_rivals.append(f"one with another function in place of the {series.members}")
        if proposal and not is_confirmed and not index:
            # The likelihood has fitted the proposed function, but not those that rival it.
            curved = (weak for weak in proposal.families if weak.forms.constants)
            outside_rivals += [text for weak in curved for text in weak.outside_rivals]
        families[index] = replace(family, outside_rivals=tuple(outside_rivals))
    if not problem.is_declared and not notes:
        generators = "; ".join(map(str, space.symmetry.generators)) or "none"
        notes = (f"No symmetry was given. The fit assumed {generators}.",)
    estimate = build_estimate(problem, space.symmetry, best.fit, families, notes)
    alternatives = tuple((format_equations(fit), p) for fit, p in probabilities.items())
    return replace(estimate, alternatives=alternatives, model_constants=_list_model_constants(best))


def _list_model_constants(best: SparseFit[Any]) -> dict[str, Interval]:
    """Return the constants that are no coefficient of the equations, with their intervals."""
    fit, space = best.fit, get_space(best)
    names = {k: c.name for k, c in enumerate(space.base.constants) if not c.is_nuisance}
    if space.base.covariance:
        chosen = best.supports[-1]
        for index, column in enumerate(chosen, len(fit.values) - len(chosen)):
            names[index] = _name_diffusion_term(space, space.groups[-1].columns[column])
    if not names:
        return {}
    variances = invert_gram(fit.linearize_terms(len(fit.values), [])[:, :-1]).diagonal()
    half_widths = stdtrit(max(1, fit.sample_dof), 0.975) * np.sqrt(fit.temperature * variances)
    table = (fit.values[:, None] + np.outer(half_widths, [0, -1, 1])).tolist()
    return {name: tuple(table[index]) for index, name in names.items()}


def _name_diffusion_term(space: LibrarySpace, column: Column) -> str:
    """Return a name such as "var(u): u^2", from the first entry of the covariance in `column`."""
    base = space.base
    pairs = combinations_with_replacement((base.jet.dependent[k] for k in base.fields), 2)
    entries = zip(pairs, column[len(base.fields) :], strict=True)
    (first, second), term = next(entry for entry in entries if entry[1] != 0)
    name = f"var({first})" if first == second else f"cov({first}, {second})"
    return name if term == 1 else f"{name}: {to_text(term, base.jet)}"


def _merge_duplicates(
    ranking: Sequence[tuple[ScoredFit[Any], float]],
) -> dict[SparseFit[Any], float]:
    """Keep the best fit of each set of terms, and normalise the probabilities again."""
    unique: dict[object, tuple[SparseFit[Any], float]] = {}
    for scored, probability in ranking:
        if isinstance(scored, SparseFit) and probability > _MIN_ODDS * ranking[0][1]:
            unique.setdefault(list_terms(scored), (scored, probability))
    total = sum(probability for _, probability in unique.values())
    return {sparse: probability / total for sparse, probability in unique.values()}


def _build_families(
    best: SparseFit[Any], rivals: Sequence[SparseFit[Any]], has_given_degree: bool
) -> list[FamilyFit]:
    space, rhs = get_space(best), best.fit.right_sides
    scalings = [
        tuple(side if index in group.equations else sympy.S.Zero for index, side in enumerate(rhs))
        for group in space.groups[: len(space.libraries)]
    ]
    errors = measure_discrepancy(best.fit)
    explained = find_explained_fields(best.fit, errors)
    count = len(space.libraries)  # a rival with the same drift differs in its random force
    outside_rivals = tuple(
        format_equations(rival)
        for rival in rivals
        if rival.space is not space or rival.supports[:count] == best.supports[:count]
    )
    families, libraries = [], list_libraries(best, best.fit.values)
    for index, regression in zip(
        range(len(scalings)), best.linearize_groups(scalings), strict=False
    ):
        group, selected = space.groups[index], best.supports[index]
        column_count = len(group.columns)
        coefficients = best.coefficients[space.offsets[index] :][:column_count]
        regression = regression[:, [*range(column_count), column_count + index, -1]]
        measured = [equation for equation in group.equations if equation < len(errors)]
        supports = (rival.supports[index] for rival in rivals if rival.space is space)
        families.append(
            FamilyFit(
                library=libraries[index],
                moments=build_moments(best.fit, regression, coefficients),
                path=_trace_path(regression, coefficients, selected, group.required),
                selected=selected,
                has_equation=all(explained[equation] for equation in measured),
                needs_equation=True,
                has_given_degree=has_given_degree,
                nuisance_error=0.0,
                rivals=tuple(dict.fromkeys(support for support in supports if support != selected)),
                outside_rivals=() if index else outside_rivals,
                forecast_error=float(errors[measured].max(initial=0)),
            )
        )
    return families


def _trace_path(
    regression: Array, coefficients: Array, selected: Support, required: Support
) -> tuple[Support, ...]:
    """Return the best support of each size, to first order about the selected one."""
    columns = regression[:, :-2]
    target = regression[:, -1] - columns @ coefficients
    sums = search_subsets(columns, target, selected, required, len(selected) + _MAX_PATH_GROWTH)
    by_size = {
        len(support): support for support in sorted(sums, key=sums.__getitem__, reverse=True)
    }
    return tuple(support for _, support in sorted((by_size | {len(selected): selected}).items()))
