"""`fit` on scarce data: starts from the smoother's fields, and then the joint fit."""

from dataclasses import replace
from math import inf

import numpy as np

from ..._errors import DisindyError
from ..._features.bases import Array
from ..._features.blocks import Block
from ..._features.scarce.fields import SplineFields
from ..._hints import format_option
from ..._regression.criterion import is_an_equation
from ..._regression.fit import Fit, solve
from ..._regression.joint import JointFit, Linearisation, descended, fit_at
from ..._regression.nonlinear.linearised import linearised
from ..._regression.nonlinear.model import ParametricModel
from ..._regression.nonlinear.projection import projection_of
from ..._regression.nonlinear.refit import dependent_constants
from ..._regression.nonlinear.starts import minima
from ..._symbolic.source import listed
from ..disagreement import Disagreement
from ..estimate import Estimate, FamilyFit
from ..problem import Problem
from ..statement import ConstantFindings, Statement
from .drift import Drift, drift_of
from .moments import moments_at, root_of
from .posing import STIFFNESSES, ScarceData, reweighted

_STEPS = 25
_FEWEST_POINTS = 24  # along an axis of the grid on which starts are sought


def fit_jointly(problem: Problem, model: ParametricModel, statement: Statement) -> Estimate:
    """All of the equations are one family, since they share their fields."""
    data = ScarceData.of(problem.observations, model.jet)
    data.check_count(len(model.constants))
    fields, fit = joint_fit(data, model)
    linear = Linearisation(fields, fit)
    root, count = (
        root_of(linear.profiled(np.vstack([linear.rows(model.leads), linear.tangents]))[0]),
        len(fit.values),
    )
    residual, lead, tangents = root[:, 0], root[:, 1], root[:, 2:]
    forced = lead - residual - tangents @ fit.values
    moments = moments_at(fields, fit, np.c_[lead, forced, tangents], residual, model.fields)
    own = solve(moments, support := tuple(range(count)))
    library = linearised(model, fit.values)
    drift = drift_of(data, fields, fit)
    family = FamilyFit(
        library=replace(library, curvature=tuple(fit.values - own.values.numpy())),
        moments=moments,
        path=(support,),
        selected=support,
        has_equation=is_an_equation(own),
        needs_equation=True,
        has_given_degree=False,
        nuisance_error=0.0,
        disagreement=_drifting(model, drift) if drift else None,
        findings=_findings(fit, own),
    )
    return replace(
        data.estimate(
            problem.symmetry, [family], fields.unseen(fit.coefficients), *statement.notes
        ),
        statement=statement,
    )


def joint_fit(data: ScarceData, model: ParametricModel) -> tuple[SplineFields, JointFit]:
    """The best constants and fields, under the noise that the fit shows in each field."""
    fields = data.fields(model.jet, (*model.leads, *model.sides))
    starts = (fit_at(fields, model, own, fields.smoothed, 1.0) for own in _starts(fields, model))
    fits = [descended(fields, start, STIFFNESSES, _STEPS) for start in starts]
    if not fits or (fit := min(fits, key=lambda own: own.chi_square)).chi_square == inf:
        raise DisindyError(
            f"The equation for {listed(model.leads)} has no finite solution near these data. Check "
            f"its form, or give {format_option('starts')} for its constants."
        )
    for _ in range(2):
        if (after := reweighted(fields, fit)) is not fields:
            fields, fit = after, descended(after, fit, STIFFNESSES[1:], _STEPS)
    return fields, fit


def _starts(fields: SplineFields, model: ParametricModel) -> Array:
    """The usual global search, on a grid of the smoother's fields."""
    if not model.constants:
        return np.zeros((1, 0))
    samples, blocks = fields.grid.samples, []
    for run in range(samples.runs):
        ends = zip(samples.lows[:, run], samples.highs[:, run], fields.grid.cells, strict=True)
        axes = [np.linspace(low, high, max(_FEWEST_POINTS, cells)) for low, high, cells in ends]
        values = fields.at(fields.smoothed, run, axes)
        blocks.append(Block(tuple(a[None] for a in axes), tuple(u[None] for u in values), (run,)))
    return minima(projection_of(model, blocks))


def _drifting(model: ParametricModel, drift: Drift) -> Disagreement | None:
    def write(values: Array) -> str:
        every = zip(model.constants, values, drift.differ, strict=True)
        return ", ".join(f"{own.name} = {value:.3g}" for own, value, differs in every if differs)

    return drift.among(slice(None), write)


def _findings(fit: JointFit, own: Fit) -> ConstantFindings:
    names, margins = [constant.name for constant in fit.model.constants], own.margins()
    groups = dependent_constants(own)[0]
    margins[[k for group in groups for k in group]] = inf
    low, high = (
        np.clip(fit.values + sign * margins, *fit.model.bounds).tolist() for sign in (-1, 1)
    )
    return ConstantFindings(
        intervals=dict(zip(names, zip(low, high, strict=True), strict=True)),
        inseparable=tuple(tuple(names[k] for k in group) for group in groups),
        has_converged=fit.has_converged,
    )
