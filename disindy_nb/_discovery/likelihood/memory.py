"""Finds the signal that best explains what a polynomial law leaves of the smoothed rates.

The signals stand for what the measured states may lack: a delayed variable, a low-pass filtered
monomial as a hidden state, or the true value behind a lagging sensor. They only give starts.
"""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Literal

import numpy as np
import sympy
from scipy.signal import lfilter

from ..._estimators.least_squares import project_out
from ..._estimators.model_fit import ModelFit
from ..._features.bases import Array
from .spaces import LibrarySpace

_LAG_COUNT = 60
_MAX_LAG = 8.0  # time scales
_SKIPPED_FRACTION = 0.15  # of each run, in which the past is unknown. No delay is longer
_MIN_LAG = 0.3  # time scales. A shorter memory of a field only imitates its derivative
_FILTER_TIMES = np.geomspace(_MIN_LAG, 30, 9)
_SENSOR_TIME = 0.25  # time scales


@dataclass(frozen=True, eq=False)
class MemorySignal:
    """`source`, delayed or filtered over `duration`, with its `values` [node, derivative].

    Times `multiplier`, it enters the equation with the index `equation`, and leaves the fraction
    `ratio` of the squares that the polynomials leave. A lagging sensor has no multiplier.
    """

    kind: Literal["delay", "hidden", "sensor"]
    source: sympy.Expr
    duration: float
    ratio: float
    values: Array
    equation: int = 0
    multiplier: sympy.Expr = sympy.S.One
    varies_at_start: bool = True
    """False for a source that is constant early in each run, and so presumably before it."""


def average_rows(smoothed: ModelFit, increments: Array) -> Array:
    """[row, equation, ...]: the rates of `increments`, averaged over half a time scale."""
    mesh, widths = smoothed.trajectory.mesh, smoothed.time_scales / 2
    rates = replace(smoothed, time_scales=widths).average_rates(increments, with_hidden=True)
    is_used = mesh.times - mesh.times[mesh.run_starts] > _SKIPPED_FRACTION * mesh.mean_duration
    return np.asarray((rates.T * np.sqrt(mesh.steps)).T[is_used])


@np.errstate(all="ignore")
def scan_memory(smoothed: ModelFit, space: LibrarySpace, with_hidden: bool) -> list[MemorySignal]:
    """Return the best delay and, if `with_hidden`, the best filter of each source."""
    trajectory, mesh, jet = smoothed.trajectory, smoothed.trajectory.mesh, space.base.jet
    rows = average_rows(
        smoothed, np.dstack([trajectory.defects, trajectory.differentiate(space.columns)])
    )
    time_scale = float(smoothed.time_scales.min())
    sources: list[tuple[Literal["delay", "hidden"], sympy.Expr, Array, Array]] = []
    max_lag = min(_MAX_LAG * time_scale, _SKIPPED_FRACTION * mesh.mean_duration)
    for variable in jet.dependent:
        lags = np.linspace(_MIN_LAG * time_scale * (variable in jet.unknowns), max_lag, _LAG_COUNT)
        values = trajectory.evaluate(variable)
        sources.append(
            ("delay", variable, lags, np.array([mesh.delay_values(values, x) for x in lags]))
        )
    for pair in (
        combinations_with_replacement((*jet.dependent, sympy.S.One), 2) if with_hidden else ()
    ):
        if (monomial := sympy.Mul(*pair)) != 1:
            durations = time_scale * _FILTER_TIMES
            sources.append(
                ("hidden", monomial, durations, _filter_runs(smoothed, monomial, durations))
            )
    multipliers = (sympy.S.One, *jet.unknowns)
    factors = np.array([trajectory.evaluate(multiplier) for multiplier in multipliers])

    signals = []
    for kind, source, durations, table in sources:
        columns = _integrate_values(
            smoothed, (table[:, None] * factors).reshape(-1, table.shape[1]).T
        )
        gains, coefficients, totals = [], [], []
        for equation in range(rows.shape[1]):
            remainder = project_out(
                np.column_stack([rows[:, equation, 0], columns[:, equation]]), rows[:, equation, 1:]
            )
            products, norms = remainder[:, 0] @ remainder, np.square(remainder).sum(axis=0) + 1e-300
            coefficients.append(products[1:] / norms[1:])
            gains.append(products[1:] * coefficients[-1] / np.square(rows[:, equation, 0]).sum())
            totals.append(norms[0] / np.square(rows[:, equation, 0]).sum())
        # A short memory imitates a derivative, and that gain falls as the memory grows.
        scores = np.nan_to_num(gains).reshape(len(gains), len(durations), -1)
        if source in jet.unknowns and (kind == "delay" or len(jet.unknowns) == 1):
            is_falling = np.diff(scores, axis=1, append=0) <= 0
            scores = scores * ~np.logical_and.accumulate(is_falling, axis=1)
        if not scores.any():
            continue
        equation, index, multiplier = map(int, np.unravel_index(scores.argmax(), scores.shape))
        best = index * len(multipliers) + multiplier
        ratio = float(1 - gains[equation][best] / totals[equation])
        values = table[index, :, None] * coefficients[equation][best]
        is_early = mesh.times - mesh.times[mesh.run_starts] < durations[index]
        early = trajectory.evaluate(source)
        varies_at_start = bool((early != early[mesh.run_starts])[is_early].any())
        signals.append(
            MemorySignal(
                kind,
                source,
                float(durations[index]),
                ratio,
                values,
                equation,
                multipliers[multiplier],
                varies_at_start,
            )
        )
    return signals


def propose_sensor_lag(smoothed: ModelFit) -> MemorySignal:
    """Return y + tau y_t and its rate, where `smoothed` has y and its first two derivatives.

    A lag is mostly a shift in time, which the rates do not show, so tau is only a guess.
    """
    states, duration = smoothed.trajectory.states, _SENSOR_TIME * float(smoothed.time_scales[0])
    field = smoothed.model.jet.dependent[0]
    return MemorySignal("sensor", field, duration, 1.0, states[:, :2] + duration * states[:, 1:])


def _integrate_values(smoothed: ModelFit, values: Array) -> Array:
    """[row, equation, column]: `average_rows` of terms with these `values` [node, column]."""
    trajectory, mesh = smoothed.trajectory, smoothed.trajectory.mesh
    increments = mesh.steps[:, None] * (values + values[mesh.previous]) / 2
    return average_rows(
        smoothed, np.broadcast_to(increments[:, None], (*trajectory.states.shape, values.shape[1]))
    )


def _filter_runs(smoothed: ModelFit, source: sympy.Expr, durations: Array) -> Array:
    """[duration, node]: the solution of w_t = (source - w)/duration from the mean of `source`."""
    mesh, values = smoothed.trajectory.mesh, smoothed.trajectory.evaluate(source)
    table = np.zeros((len(durations), len(values)))
    for nodes in np.split(np.arange(len(values)), np.flatnonzero(mesh.is_first)[1:]):
        grid, step = np.linspace(
            mesh.times[nodes[0]], mesh.times[nodes[-1]], max(2, len(nodes)), retstep=True
        )
        deviations = np.interp(grid, mesh.times[nodes], values[nodes]) - values.mean()
        for row, decay in zip(table, np.exp(-step / durations), strict=True):
            filtered = lfilter([(1 - decay) / 2] * 2, [1, -decay], deviations)
            row[nodes] = values.mean() + np.interp(mesh.times[nodes], grid, filtered)
    return table
