"""The times at which the states are unknowns: the sample times, and nodes between them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import sympy

from .._features.bases import Array
from .._regression.nonlinear.model import Event
from .._symbolic import Jet
from .series import IndexArray, Mask, TimeSeries

_MAX_GAP_SPLITS = 32
GRADING_LEVELS = 8
_MAX_STIFFNESS = 10.0  # rate times step, from which an interval counts as stiff
_TIME_RESOLUTION = 1e-9  # as a fraction of a run
_MAX_LINK_NODES = 4  # correlated samples are at most so many nodes apart, to bound the bandwidth


@dataclass(frozen=True, eq=False)
class Mesh:
    """The nodes of all runs in one sequence. `sample_nodes` has each sample's node, by field.

    The time of an event has two nodes, and `jumps` has each state's amount at the second one.
    `response_rates` has the model's fastest rate in each interval, if that has been estimated.
    """

    series: TimeSeries
    times: Array
    runs: IndexArray
    sample_nodes: dict[int, IndexArray]
    jumps: dict[sympy.Symbol, Array] = field(default_factory=dict)
    response_rates: Array | None = None
    _inputs: dict[tuple[int, bool], dict[str, Array]] = field(default_factory=dict)

    @cached_property
    def is_first(self) -> Mask:
        """True at the first node of each run."""
        return np.asarray(np.diff(self.runs, prepend=-1) != 0)

    @cached_property
    def previous(self) -> IndexArray:
        """The index of the preceding node. The first node of a run precedes itself."""
        return np.arange(len(self.times)) - ~self.is_first

    @cached_property
    def run_starts(self) -> IndexArray:
        """The first node of each node's run."""
        return np.flatnonzero(self.is_first)[np.cumsum(self.is_first) - 1]

    @cached_property
    def segment_bounds(self) -> tuple[IndexArray, IndexArray]:
        """The first and the last node of each node's segment, within which there is no event."""
        starts, ordinals = np.flatnonzero(self.steps == 0), np.cumsum(self.steps == 0) - 1
        return starts[ordinals], np.append(starts[1:], len(self.times))[ordinals] - 1

    @cached_property
    def steps(self) -> Array:
        """The length of the interval that ends at each node."""
        return np.asarray(self.times - self.times[self.previous])

    @cached_property
    def cubic_weights(self) -> Array:
        """For each interval, 1 if the state is a cubic there, and near 0 if it is a straight line.

        A cubic takes its slopes from the rates, whose errors a stiff model amplifies enormously.
        """
        if self.response_rates is None:
            return np.ones(len(self.times))
        return np.asarray(
            1 / (1 + (self.steps * self.response_rates / _MAX_STIFFNESS).clip(max=1e6) ** 4)
        )

    @cached_property
    def elapsed(self) -> Array:
        """The time since the start, if the runs followed each other without a pause."""
        return np.cumsum(self.steps)

    @cached_property
    def mean_duration(self) -> float:
        return float(self.elapsed[-1] / self.is_first.sum())

    @cached_property
    def edge_distances(self) -> Array:
        """The distance of each interval's midpoint from the nearer end of its run."""
        starts = np.flatnonzero(self.is_first)
        ordinals, midpoints = np.cumsum(self.is_first) - 1, self.get_times(at_midpoints=True)
        first, last = (self.times[nodes][ordinals] for nodes in (starts, np.roll(starts, -1) - 1))
        return np.asarray(np.minimum(midpoints - first, last - midpoints))

    def delay_values(self, values: Array, lag: float) -> Array:
        """Interpolate `values` [node, ...] linearly, at `lag` before each node."""
        positions = np.interp(self.elapsed - lag, self.elapsed, np.arange(len(self.times)))
        before = np.floor(positions).astype(np.intp)
        changes = values[np.ceil(positions).astype(np.intp)] - values[before]
        return np.asarray(values[before] + (changes.T * (positions - before)).T)

    def measure_time_scale(self, values: Array) -> float:
        """Return the lag over which `values` change by their standard deviation, on average.

        It is at most a quarter of a run.
        """
        weights, longest = self.steps / self.elapsed[-1], self.mean_duration / 4
        variance = weights @ (values - weights @ values) ** 2
        for lag in longest * 1.25 ** np.arange(-int(np.log(len(values)) / np.log(1.25)), 0):
            within_run = weights * (self.delay_values(self.runs * 1.0, lag) == self.runs)
            if (
                within_run @ (values - self.delay_values(values, lag)) ** 2
                > variance * within_run.sum()
            ):
                return float(lag)
        return longest

    def find_links(self, field: int) -> Mask:
        """Mark the samples of `field` whose noise may be correlated with that of the one before."""
        is_near = np.diff(self.sample_nodes[field], prepend=0) <= _MAX_LINK_NODES
        return np.asarray(is_near & (np.diff(self.series.fields[field].runs, prepend=-1) == 0))

    def get_times(self, at_midpoints: bool) -> Array:
        return self.times - self.steps / 2 if at_midpoints else self.times

    def get_inputs(self, jet: Jet, at_midpoints: bool) -> dict[str, Array]:
        """Return the inputs and their derivatives up to the order of `jet`, by name."""
        if (key := (jet.order, at_midpoints)) not in self._inputs:
            times = self.get_times(at_midpoints)
            self._inputs[key] = {
                jet.symbol(index, (order,)).name: self._evaluate_input(
                    u.name, self.runs, times, order
                )
                for index, u in enumerate(jet.dependent)
                if u.name in self.series.inputs
                for order in range(jet.order + 1)
            }
        return self._inputs[key]

    def average_input(self, name: str, runs: IndexArray, low: Array, high: Array) -> Array:
        """Return the mean of an input between the times `low` and `high`."""
        start, end = (self._evaluate_input(name, runs, times, -1) for times in (low, high))
        is_point = high - low <= _TIME_RESOLUTION * self.mean_duration
        means = (end - start) / np.where(is_point, 1, high - low)
        return np.where(is_point, self._evaluate_input(name, runs, high, 0), means)

    def _evaluate_input(self, name: str, runs: IndexArray, times: Array, order: int) -> Array:
        flat_runs, values = np.broadcast_to(runs, times.shape).ravel(), np.empty(times.size)
        order_by_run = np.argsort(flat_runs, kind="stable")
        for indices in np.split(order_by_run, np.flatnonzero(np.diff(flat_runs[order_by_run])) + 1):
            function = self.series.inputs[name][flat_runs[indices[0]]]
            values[indices] = function(times.flat[indices], order)
        return values.reshape(times.shape)

    def find_nodes(self, run: int, times: Array) -> IndexArray:
        """Return the last node of `run` at or before each of `times`."""
        first, end = np.searchsorted(self.runs, [run, run + 1])
        return np.asarray(first + np.searchsorted(self.times[first:end], times, "right") - 1)

    def select_nodes(self, nodes: IndexArray) -> "Mesh":
        """Return the mesh of these `nodes`, without samples."""
        jumps = {state: amounts[nodes] for state, amounts in self.jumps.items()}
        return Mesh(self.series, self.times[nodes], self.runs[nodes], {}, jumps)

    def grade_starts(self) -> "Mesh":
        """Halve the first interval of each run, and that after each event, again and again.

        Fast transients start there.
        """
        mesh = self
        for _ in range(GRADING_LEVELS):
            mesh = mesh.subdivide(1 + np.roll(mesh.steps == 0, 1))[0]
        return mesh

    def subdivide(self, counts: IndexArray) -> tuple["Mesh", IndexArray, Array]:
        """Split the interval that ends at each node into `counts` equal parts.

        Returns the new mesh and, for each of its nodes, the old node that ends its interval and its
        position in that interval as a fraction.
        """
        counts = np.where(self.steps == 0, 1, counts)
        old_nodes = np.cumsum(counts) - 1
        parents = np.repeat(np.arange(len(counts)), counts)
        remaining = (old_nodes[parents] - np.arange(len(parents))) / counts[parents]
        times = self.times[parents] - remaining * self.steps[parents]
        sample_nodes = {index: old_nodes[nodes] for index, nodes in self.sample_nodes.items()}
        jumps = {state: amounts[parents] for state, amounts in self.jumps.items()}
        rates = None if self.response_rates is None else self.response_rates[parents]
        mesh = Mesh(self.series, times, self.runs[parents], sample_nodes, jumps, rates)
        return mesh, parents, 1 - remaining


def build_mesh(series: TimeSeries, events: Sequence[Event] = ()) -> Mesh:
    """Put a node at each sample time, and more in gaps of over twice the median interval.

    A sample at the time of an event follows it. Events after a run's last sample are omitted.
    """
    run_times, run_events, events_by_run = [], [], defaultdict(list)
    for event in events:
        events_by_run[event.run].append(event)
    for run, times in enumerate(series.run_times):
        run_events.append(_align_events(events_by_run[None] + events_by_run[run], times))
        event_times = np.unique([event.time for event in run_events[-1]])
        run_times.append(np.sort(np.concatenate([np.union1d(times, event_times), event_times])))
    runs = np.repeat(np.arange(len(run_times)), [*map(len, run_times)])
    jumps = {event.state: np.zeros(len(runs)) for event in events}
    mesh = Mesh(series, np.concatenate(run_times), runs, {}, jumps)
    for index, samples in series.fields.items():
        by_run = np.split(samples.times, np.searchsorted(samples.runs, range(1, len(run_times))))
        mesh.sample_nodes[index] = np.concatenate([mesh.find_nodes(*x) for x in enumerate(by_run)])
    for run, aligned in enumerate(run_events):
        for event in aligned:
            jumps[event.state][mesh.find_nodes(run, np.array(event.time))] += event.amount
    interval = min(samples.median_interval for samples in series.fields.values())
    counts = np.ceil(mesh.steps / (2 * interval)).clip(1, _MAX_GAP_SPLITS)
    return mesh.subdivide(counts.astype(np.intp))[0]


def _align_events(events: Sequence[Event], times: Array) -> list[Event]:
    """Return the events up to the last of `times`, which absorb a difference by round-off."""
    aligned = []
    for event in events if len(times) else ():
        nearest = times[abs(times - event.time).argmin()]
        is_same = abs(nearest - event.time) <= _TIME_RESOLUTION * np.ptp(times)
        aligned.append(replace(event, time=float(nearest)) if is_same else event)
    return [event for event in aligned if event.time <= times[-1]]
