"""The spread of each random effect, and its value in each run, with their intervals."""

import numpy as np
from scipy.special import chdtri

from ..._estimators.model_fit import ModelFit
from ..._features.bases import Array
from ..._selection.intervals import NORMAL_QUANTILE
from ..statement import RandomEffect

_SAMPLE_COUNT = 200  # for the variance of the runs' effects


def summarize_random_effects(fit: ModelFit, covariance: Array) -> tuple[RandomEffect, ...]:
    """Return the random effects of `fit`, whose constants have this `covariance`."""
    trajectory, model = fit.trajectory, fit.model
    if not model.random_effects:
        return ()
    system, is_first = fit.build_system(), trajectory.mesh.is_first
    components = slice(len(trajectory.dynamics.layout), None)
    draws = system.sample_states(_SAMPLE_COUNT, np.random.default_rng(0))[is_first, components]
    steps = system.solve(trajectory.constraints, trajectory.tangents).state_steps
    effects, run_count = [], int(is_first.sum())
    for index, (symbol, _) in enumerate(model.random_effects):
        position = [constant.symbol for constant in model.constants].index(symbol)
        slopes = steps[is_first, components, 1:][:, index]  # of the logarithm in each run
        slopes[:, position] += 1 / fit.values[position]
        variances = draws[:, index].var(axis=1) + np.vecdot(slopes @ covariance, slopes)
        logs = trajectory.states[is_first, components][:, index, None]
        logs = logs + np.outer(NORMAL_QUANTILE * np.sqrt(abs(variances)), [0, -1, 1])
        run_values = fit.values[position] * np.exp(logs.clip(max=700))
        run_values[:, 1:].sort(axis=1)

        # A run's effect is measured with some variance, and only the total is chi-square.
        variance, shrinkage = fit.effect_variances[index], fit.effect_dof[index] / run_count
        total = variance / max(shrinkage, 1e-12)
        ends = total * (run_count - 1) / chdtri(run_count - 1, [0.025, 0.975]) - (total - variance)
        low, high = np.sqrt(ends.clip(min=0)).tolist()
        spread = float(variance**0.5), low, high
        effects.append(RandomEffect(symbol.name, spread, tuple(map(tuple, run_values.tolist()))))
    return tuple(effects)
