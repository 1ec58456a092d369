"""One damped Gauss-Newton step in the states and the constants, at fixed noise and forces."""

from dataclasses import dataclass

import numpy as np

from .._features.bases import Array
from .._regression.nonlinear.model import ParametricModel
from .least_squares import solve_bounded
from .linear_system import SaddlePointSystem
from .model_fit import ModelFit
from .series import Mask
from .trajectory import Trajectory

TOLERANCE = 0.3
"""A change of -2 log likelihood below this counts as convergence."""

_STEP_LENGTHS = 0.5 ** np.arange(8)
_DAMPINGS = (0.0, 0.3, 10.0, 300.0, 1e5)


@dataclass(frozen=True, eq=False)
class NewtonStep:
    """The `trajectory` after the fraction `length` of a step, which is 0 if none was a descent.

    `objective` is the sum of the squares of its weighted residuals. The step `has_converged` if
    the objective is the one that the linearised `system` predicted.
    `predicted_states` solve that system. `latent_squares` is the part of its objective for each
    force and then each random effect. `damped_gain` is the descent, if the step had to be damped.
    `log_jacobian` is log |det| of the defects' derivative by the states that they lead to.
    """

    trajectory: Trajectory
    objective: float
    length: float
    has_converged: bool
    system: SaddlePointSystem
    predicted_states: Array
    latent_squares: Array
    damped_gain: float
    log_jacobian: float


@np.errstate(all="ignore")
def take_step(fit: ModelFit, is_free: Mask) -> NewtonStep:
    """Move the states and the constants that are free. Raises `LinAlgError` if that is singular."""
    current, system = fit.trajectory, fit.build_system()
    solution = system.solve(current.constraints, current.tangents)
    is_free = is_free & np.less(*fit.model.bounds)
    full_change = solve_bounded(solution.rows, fit.values, fit.model.bounds, is_free)
    rows, state_step, multipliers = (array @ np.append(1, full_change) for array in solution)
    predicted = float(rows @ rows)

    # The merit is the objective, with each squared defect continued linearly from a slope that
    # exceeds its multiplier. Where the variance is zero, that is an exact penalty function.
    max_slopes = 1.5 * abs(multipliers) + 0.1 * abs(multipliers).mean(axis=0)

    def compute_merit(trajectory: Trajectory) -> float:
        defects = abs(trajectory.constraints)
        slopes = np.fmin(defects / fit.variances, max_slopes)
        penalty = float((slopes * (2 * defects - slopes * fit.variances)).sum())
        return penalty + fit.sum_squared_innovations(trajectory)

    # Hidden states and stiffness leave some combinations of constants nearly free, and damping
    # holds those.
    is_ill_conditioned = fit.model.is_partially_observed or current.mesh.response_rates is not None
    dampings = _DAMPINGS if is_ill_conditioned else _DAMPINGS[:1]
    trials = [*((x, 1.0) for x in dampings), *((dampings[-1], x) for x in _STEP_LENGTHS[1:])]
    accepted, accepted_length, change = current, 0.0, full_change
    merit = initial_merit = compute_merit(current)
    for damping, length in trials:
        if damping and length == 1:
            change = _solve_damped(solution.rows, fit, is_free, damping)
            rows, state_step, multipliers = (array @ np.append(1, change) for array in solution)
            predicted = float(rows @ rows)
        values = _move_constants(fit.model, fit.values, length * change)
        trial = Trajectory(
            current.dynamics, current.mesh, current.states + length * state_step, values
        )
        trial_merit = compute_merit(trial)
        if is_ill_conditioned and not trial_merit < predicted + TOLERANCE:
            # The second-order correction removes the defects that a curved valley leaves.
            errors = trial.constraints - (1 - length) * current.constraints
            errors -= length * fit.variances * multipliers
            corrected_states = trial.states + system.solve_defects(np.nan_to_num(errors))
            corrected = Trajectory(current.dynamics, current.mesh, corrected_states, values)
            if (corrected_merit := compute_merit(corrected)) < trial_merit:
                trial, trial_merit = corrected, corrected_merit
        if trial_merit < merit + TOLERANCE / 10:
            accepted, accepted_length, merit = trial, float(length), trial_merit
            break
    has_converged = abs(merit - predicted) < TOLERANCE + 1e-6 * predicted
    squares, is_first = multipliers**2 * fit.variances, current.mesh.is_first
    force_squares = np.add.reduceat(squares[~is_first].sum(axis=0), current.dynamics.observed)
    effect_squares = squares[is_first, len(current.dynamics.layout) :].sum(axis=0)
    return NewtonStep(
        trajectory=accepted,
        objective=predicted if has_converged else merit,
        length=accepted_length,
        has_converged=has_converged,
        system=system,
        predicted_states=current.states + state_step,
        latent_squares=np.concatenate([force_squares, effect_squares]),
        damped_gain=0.0 if change is full_change else initial_merit - merit,
        log_jacobian=float(np.linalg.slogdet(current.jacobians[1])[1].sum()),
    )


def _solve_damped(rows: Array, fit: ModelFit, is_free: Mask, damping: float) -> Array:
    """Add `damping` times the squared relative change of each constant to the objective."""
    scales = np.maximum(
        abs(fit.values), 1 / (np.linalg.norm(rows[:, 1:], axis=0) + 1e-150) * (fit.values == 0)
    )
    penalty = np.column_stack([np.zeros(len(scales)), np.diag(damping**0.5 / scales)])
    return solve_bounded(np.vstack([rows, penalty]), fit.values, fit.model.bounds, is_free)


def _move_constants(model: ParametricModel, values: Array, change: Array) -> Array:
    """Apply `change`, in the logarithm where the model is nonlinear and the sign is not at stake.

    Products such as A exp(-E/T) then move along their valley, which is straight in log A.
    """
    moved = values + change
    if model.is_partially_observed or not model.is_linear.all():
        is_inside = (moved > model.bounds[0]) & (moved < model.bounds[1])
        is_relative = is_inside & (abs(change) < 2 * abs(values))
        moved = np.where(is_relative, values * np.exp(change / values), moved)
    return np.asarray(moved.clip(*model.bounds))
