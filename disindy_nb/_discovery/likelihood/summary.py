"""Reduces a fit to what a result keeps: small matrices, ranges and notes, but no data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from ..._data import Observations
from ..._estimators.interface import LikelihoodFit
from ..._estimators.model_fit import ModelFit
from ..._features.bases import Array
from ..._features.reader import fewest_points
from ..._regression.moments import Columns, Moments
from ..._regression.nonlinear.model import ParametricModel
from ..._symbolic import Symmetry
from ..estimate import Estimate, FamilyFit
from ..problem import Problem


def build_moments(fit: LikelihoodFit, regression: Array, coefficients: Array) -> Moments:
    """Express the quadratic model of the likelihood as `Moments`, for thresholds and intervals.

    The columns of `regression` are the residual's derivatives by the `coefficients` of some
    equations and by a factor on their whole right sides, and last the residual. The moments are
    exact for the fitted terms, and first-order approximations for any others.
    """
    upper = np.linalg.qr(regression, mode="r")
    tangents, scaling, residual = upper[:, :-2], upper[:, -2], upper[:, -1].copy()
    rows = np.column_stack([residual - scaling, tangents @ coefficients - scaling, -tangents])
    dof = fit.sample_dof - len(fit.values) + int(np.count_nonzero(coefficients))
    squares = float(residual @ residual) + 1e-300
    noise = torch.zeros(rows.shape[1], rows.shape[1], dtype=torch.float64, device="cpu")
    noise[0, 0] = squares
    # The last row is the part of the residual that no candidate explains.
    whitened = rows * (np.arange(len(rows)) < regression.shape[1] - 1)[:, None]
    return Moments(
        whitened=Columns(torch.from_numpy(whitened)),
        rows=Columns(torch.from_numpy(rows)),
        noise=noise,
        count=max(1, dof),
        freedom=max(dof, rows.shape[1]),
        reference=squares / fit.temperature,
        grid_error=0.0,
    )


def build_estimate(
    problem: Problem,
    symmetry: Symmetry,
    fit: LikelihoodFit,
    families: Sequence[FamilyFit],
    notes: Sequence[str],
) -> Estimate:
    """Return the estimate with the range and the noise model of each field."""
    longest_run = max(len(run.axes[0]) for run in problem.observations.runs)
    is_grid = (
        not problem.observations.is_scattered and longest_run >= fewest_points(fit.model.jet)[0]
    )
    return Estimate(
        symmetry,
        tuple(families),
        constants={},
        notes=(*notes, fit.describe_method()),
        ranges=fit.measure_ranges(),
        unseen=None if is_grid or fit.model.covariance else 0.0,
        log_likelihood=-fit.deviance / 2,
        has_white_noise=not (
            isinstance(fit, ModelFit)
            and any(x.penalty or x.is_outlier.any() for x in fit.noise_models)
        ),
        model=_freeze_model(fit, problem.observations),
    )


def _freeze_model(fit: LikelihoodFit, observations: Observations) -> ParametricModel | None:
    """Return the model with the estimates as its starts, unless its equations describe it."""
    model = replace(fit.model.start_at(fit.values), run_labels=observations.run_labels)
    if not isinstance(fit, ModelFit):
        return model
    if not (model.is_partially_observed or len(fit.trajectory.dynamics.outputs)):
        return None
    symbols, mesh = (symbol for symbol, _ in model.random_effects), fit.trajectory.mesh
    spreads = zip(symbols, np.sqrt(fit.effect_variances).tolist(), strict=True)
    start, *others = {*mesh.times[mesh.is_first].tolist()}
    return replace(model, random_effects=tuple(spreads), start_time=None if others else start)
