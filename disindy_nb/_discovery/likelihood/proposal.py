"""Fits the equations that the weak form or the joint fit proposed, by their likelihood."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import sympy

from ..._errors import DisindyError
from ..._estimators.collocation import CollocationEstimator
from ..._estimators.dynamics import Dynamics
from ..._estimators.model_fit import ModelFit
from ..._features.bases import Array
from ..._regression.nonlinear.model import ParametricModel, Unknown
from ..._selection.residuals import follows_samples, leaves_only_noise, measure_discrepancy
from ..._selection.score import ScoredFit
from ..._selection.search import ModelSearch
from ..estimate import Estimate
from .problem_setup import generate_starts
from .spaces import build_space


def is_expressible(proposal: Estimate) -> bool:
    """Return False if `proposal` explains the data by something that a `ModelSpace` lacks."""
    causes = (
        family.violation or family.objections or family.forms.bands or not family.needs_equation
        for family in proposal.families
    )
    runs_differ = any(f.disagreement and not f.disagreement.variable for f in proposal.families)
    relations = proposal.constraints or proposal.broken_constraints
    return not (proposal.is_map or proposal.constants or relations or runs_differ or any(causes))


def fit_proposal(
    estimator: CollocationEstimator, proposal: Estimate, with_neighbors: bool = True
) -> list[ScoredFit[ModelFit]]:
    """Return the fit of the proposed equations, and then those of their rivals and neighbours.

    Equations with constants within their terms have no neighbours, and give no `SparseFit`.
    """
    space = build_space(proposal.symmetry, [family.library for family in proposal.families])
    supports = tuple(family.selected for family in proposal.families)
    inner_values = [c.value for family in proposal.families for c in family.forms.constants]
    model, values = _free_inner_constants(space.build_model(supports), inner_values)
    try:
        Dynamics(model)
    except DisindyError:  # as where one field's highest derivative is squared in another equation
        return []
    fits: list[ScoredFit[ModelFit]] = []
    for start in generate_starts(estimator, model, lambda: follows_samples(fits[0].fit)):
        fit = estimator.fit_model(model, values, start)
        fits.append(ScoredFit(fit, space.compute_complexity(supports)))
    fit = (scored := min(fits, key=lambda other: other.fit.score)).fit
    if inner_values or not with_neighbors:
        return [scored]
    search = ModelSearch(estimator, space)
    search.add_fit(fit, supports)
    with suppress(DisindyError):  # a neighbour may be such an equation too
        for index, family in enumerate(proposal.families if leaves_only_noise(fit) else ()):
            for rival in family.rivals:
                search.fit_supports((*supports[:index], rival, *supports[index + 1 :]), fit)
        if follows_samples(fit):
            search.run()
    return [*search.fits]


def add_forecast_errors(proposal: Estimate, proposed: ScoredFit[ModelFit]) -> Estimate:
    """Return `proposal` with what the likelihood fit of its equations leaves."""
    if not np.isfinite(proposed.fit.score):
        return proposal
    errors = dict(zip(proposed.fit.model.fields, measure_discrepancy(proposed.fit), strict=True))
    families = (
        replace(family, forecast_error=float(max(errors[f] for f in family.library.fields)))
        for family in proposal.families
    )
    return replace(proposal, families=tuple(families))


def _free_inner_constants(
    model: ParametricModel, inner_values: list[float]
) -> tuple[ParametricModel, Array]:
    """Replace the fitted numbers within functions by constants. Return starting values for all."""
    symbols: dict[sympy.Expr, sympy.Symbol] = {}

    def is_fitted(part: sympy.Expr) -> bool:
        if not (part.is_Number and inner_values):
            return False
        is_listed = np.isclose(abs(float(part)), np.abs(inner_values), 1e-3, 0).any()
        return bool((is_listed and abs(part) not in (1, 2, 3)) or part.is_Float or part.q > 4)

    def substitute(number: sympy.Expr) -> sympy.Expr:
        symbol = symbols.setdefault(abs(number), sympy.Symbol(f"inner'{len(symbols)}"))
        return sympy.sign(number) * symbol

    def is_function(part: sympy.Expr) -> bool:
        return part.is_Function or (part.is_Pow and not part.is_polynomial())

    functions = {part for side in model.sides for part in side.find(is_function)}
    replacements = {part: part.replace(is_fitted, substitute) for part in sympy.ordered(functions)}
    sides = tuple(side.xreplace(replacements) for side in model.sides)
    values = np.array([0.0] * len(model.constants) + [float(number) for number in symbols])
    constants = (*model.constants, *map(Unknown, symbols.values()))
    return replace(model, sides=sides, constants=constants), values
