"""Symbolic regression over the invariants: a search proposes laws, and the weak form decides."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
import sympy

from .. import _cutoffs as cutoffs
from .._discovery.estimate import Chooser, Estimate, FamilyFit, Override
from .._discovery.problem import Problem
from .._discovery.refit import refit
from .._discovery.selection import Selection
from .._features.subsample import Subsample
from .._regression.criterion import explains, is_an_equation
from .._symbolic.calculus import TooLongError, distributed
from .comparison import Comparison, FittedLaw, Law, compare_laws, refitted_laws, size_of_law
from .formulas import Formula
from .points import evaluated, sample_points
from .proposals import propose
from .targets import InvariantRegression, in_invariants

_POINTS = 1000
_AT_ONCE = 5


def refit_symbolically(regressor: Any, problem: Problem, selection: Selection) -> Estimate:
    """The default estimate, with the equations that `regressor` finds in the invariants.

    Its constants are refitted in the weak form, whichever method gave the search its points.
    """
    if selection.simpler:  # a formula may do at the lower order what took a series
        selection = Selection(selection.simpler, selection.trace)
    options, reader = problem.options, selection.model.reader
    default = refit(replace(problem, options=replace(options, method="weak")), selection)
    points = sample_points(problem.observations, reader.jet, options.method, _POINTS)
    families, notes = [], list[str]()
    for family in default.families:
        if family.moments.lead_changes:
            posed = in_invariants(family, default.with_constants())
            found = _searched(reader.subsample, family, posed, points, regressor, options.seed)
            family, notes = _with_winner(family, found), [*notes, *_on_constants(found)]
        families.append(family)
    note = (
        f"{options.regressor} searched the invariants. The weak form refitted its formulas"
        f"{' on a part of the data' * (not reader.is_whole)}, and chose among them and the "
        "polynomial terms. The intervals take the formula as given, and the search is random, "
        "so see whether another seed agrees."
    )
    return replace(default, families=tuple(families), notes=(*default.notes, note, *notes))


def _searched(
    subsample: Subsample,
    family: FamilyFit,
    posed: InvariantRegression,
    points: pd.DataFrame,
    regressor: Any,
    seed: int,
) -> Comparison:
    """Large laws are slow to refit, so they wait until the small ones have failed."""
    entries: list[FittedLaw] = []
    for own in posed.by_order(family.library.jet):
        waiting = sorted(_laws(own, points, regressor, seed), key=size_of_law)
        while True:
            entries += refitted_laws(subsample, family, waiting[:_AT_ONCE])
            comparison, waiting = compare_laws(subsample, family, entries), waiting[_AT_ONCE:]
            if comparison.is_settled:
                waiting = [
                    law
                    for law in waiting
                    if size_of_law(law) < size_of_law(comparison.law) + cutoffs.NEAR_SIZE
                ]
            if not waiting:
                break
        if comparison.is_settled:
            break
    return comparison


def _laws(posed: InvariantRegression, points: pd.DataFrame, regressor: Any, seed: int) -> list[Law]:
    """The columns of each candidate. With several targets, the others keep their best formula."""
    meanings = {sympy.Symbol(f"eta{k}"): eta for k, eta in enumerate(posed.inputs, start=1)}
    inputs = {name: evaluated(eta, points) for name, eta in meanings.items()}
    proposals = [
        propose(regressor, inputs, evaluated(target, points), seed) for target in posed.targets
    ]

    def columns(formulas: Sequence[Formula]) -> Law:
        return posed.invariant_part(
            tuple(distributed(part * term.xreplace(meanings)) for part in carrier)
            for formula, carrier in zip(formulas, posed.carriers, strict=True)
            for term in formula
        )

    best, laws = [own[0] for own in proposals], []
    for j, own in enumerate(proposals):
        for formula in own:
            with suppress(TooLongError):
                laws.append(columns([*best[:j], formula, *best[j + 1 :]]))
                if posed.maps:  # they may make the other equations of this one
                    laws.append(columns([formula if k == j else () for k in range(len(best))]))
    return list(dict.fromkeys(filter(None, laws)))


def _with_winner(default: FamilyFit, comparison: Comparison) -> FamilyFit:
    """What was found of the polynomial fit stands, unless a formula has done away with it."""
    fit = comparison.winner
    if comparison.beats_polynomial and explains(fit):
        default = replace(default, violation=None, rivals=(), outside_rivals=(), disagreement=None)
    by: Chooser = "formula" if comparison.beats_polynomial else "regressor"
    return replace(
        default,
        library=comparison.library,
        moments=fit.moments,
        path=comparison.path,
        selected=fit.support,
        override=Override(by, fit.support),
        has_equation=is_an_equation(fit),
        needs_equation=True,
        nuisance_error=max(default.nuisance_error, comparison.nuisance_error),
        rivals=(*default.rivals, *(rival.support for rival in comparison.rivals)),
    )


def _on_constants(comparison: Comparison) -> list[str]:
    if not comparison.margins or not is_an_equation(comparison.winner):
        return []
    listed = ", ".join(f"{x:.4g} ± {margin:.2g}" for x, margin in comparison.margins)
    return [f"The constants within the terms, with their 95% margins, are {listed}."]
