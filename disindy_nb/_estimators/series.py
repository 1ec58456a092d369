"""The samples of a time series, by field, as the collocation estimator reads them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from .._data import Observations, fetched
from .._errors import DisindyError
from .._features.bases import Array

type IndexArray = NDArray[np.intp]
type Mask = NDArray[np.bool_]
type InputFunction = Callable[[Array, int], Array]
"""Maps times and a derivative order to one input in one run. Order -1 is an antiderivative."""

type KnownSigmas = Mapping[str, list[Array]]
"""Maps the name of a field to the standard deviations of its rows, by run."""

_INPUT_SPLINE_DEGREE = 5
_JUMP_DURATION = 1e-9  # as a fraction of the run


@dataclass(frozen=True, eq=False)
class Measurements:
    """The finite samples of one field, sorted by run and then by time. Times may repeat.

    `known_sigma` holds each sample's standard deviation, if the user gave it.
    """

    runs: IndexArray
    times: Array
    values: Array
    known_sigma: Array | None = None

    @cached_property
    def scale(self) -> float:
        """The standard deviation of the values, or their magnitude if they are all equal."""
        return float(self.values.std()) or abs(float(self.values[0])) or 1.0

    @cached_property
    def mean(self) -> float:
        return float(self.values.mean())

    @cached_property
    def intervals(self) -> Array:
        """The time since the previous sample, or 0 for the first sample of a run."""
        is_same_run = np.diff(self.runs, prepend=-1) == 0
        return np.asarray(np.diff(self.times, prepend=self.times[0]) * is_same_run)

    @cached_property
    def median_interval(self) -> float:
        positive = self.intervals[self.intervals > 0]
        return float(np.median(positive)) if positive.size else 1.0


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """The measured `fields` by their index in the jet, and the `inputs` of each run by name.

    `run_times` holds the distinct times of each run at which some field was measured.
    """

    fields: Mapping[int, Measurements]
    inputs: Mapping[str, tuple[InputFunction, ...]]
    run_times: tuple[Array, ...]

    @property
    def sample_count(self) -> int:
        return sum(len(field.values) for field in self.fields.values())


def build_time_series(observations: Observations, known_sigmas: KnownSigmas) -> TimeSeries:
    """Collect the finite samples of `observations`, which must have one independent variable."""
    field_count = len(observations.dependent) - len(observations.inputs)
    fields: dict[int, Measurements] = {}
    inputs: dict[str, tuple[InputFunction, ...]] = {}
    run_times = [run.axes[0] for run in observations.runs]
    runs = np.repeat(np.arange(len(run_times)), [len(times) for times in run_times])
    times = np.concatenate(run_times)
    for index, name in enumerate(observations.dependent):
        run_values = [fetched(run.fields[index], np.float64) for run in observations.runs]
        if index >= field_count:
            pairs = zip(run_times, run_values, strict=True)
            inputs[name] = tuple(_interpolate_input(name, *pair) for pair in pairs)
            continue
        values = np.concatenate(run_values)
        rows = np.flatnonzero(np.isfinite(values))
        if not rows.size:
            raise DisindyError(f"The field {name} has no finite value.")
        rows = rows[np.lexsort((times[rows], runs[rows]))]
        sigma = None
        if name in known_sigmas:
            sigma = np.concatenate(known_sigmas[name])[rows]
            if not (is_valid := np.isfinite(sigma) & (sigma > 0)).all():
                raise DisindyError(
                    f"sigma for {name} must be positive at every sample, but is "
                    f"{sigma[~is_valid][0]:g} at {observations.independent[0]} = "
                    f"{times[rows][~is_valid][0]:g}."
                )
        fields[index] = Measurements(runs[rows], times[rows], values[rows], sigma)
    boundaries = range(1, len(run_times))
    by_field = (np.split(x.times, np.searchsorted(x.runs, boundaries)) for x in fields.values())
    measured_times = (np.unique(np.concatenate(parts)) for parts in zip(*by_field, strict=True))
    return TimeSeries(fields, inputs, tuple(measured_times))


def _interpolate_input(name: str, times: Array, values: Array) -> InputFunction:
    """Return a spline, which is linear for a mostly constant input so that its jumps don't ring."""
    is_finite = np.isfinite(values)
    if not is_finite.any():
        raise DisindyError(f"The input {name} has no finite value in one of the runs.")
    times, values = times[is_finite], values[is_finite]
    if np.ptp(values) == 0 or np.ptp(times) == 0:
        return lambda points, order: (
            values[-1] * (points - times[0] if order < 0 else np.full(points.shape, not order))
        )
    # Where the first and the last row of one time differ, the input jumps just before that time.
    origin = times[0]
    knots, firsts, counts = np.unique(times - origin, return_index=True, return_counts=True)
    before, after = values[firsts], values[firsts + counts - 1]
    jumps = np.flatnonzero(before != after)
    times = np.insert(knots, jumps, knots[jumps] - _JUMP_DURATION * knots[-1])
    values = np.insert(after, jumps, before[jumps])
    is_stepwise = jumps.size or np.median(abs(np.diff(values))) == 0
    degree = 1 if is_stepwise or len(times) <= _INPUT_SPLINE_DEGREE else _INPUT_SPLINE_DEGREE
    spline = make_interp_spline(times, values, degree)
    antiderivative = spline.antiderivative()

    def evaluate_input(points: Array, order: int) -> Array:
        inside = (points - origin).clip(times[0], times[-1])
        if order >= 0:
            return np.asarray(spline(inside, order))
        return np.asarray(antiderivative(inside) + (points - origin - inside) * spline(inside))

    return evaluate_input
