"""Short accounts of observations, for people and for saved results."""

import hashlib

import numpy as np

from .axes import Floats
from .lazy import sample_values
from .names import counted, format_list, format_shape
from .observations import Observations

_SAMPLED_RUNS = 8


def describe(observations: Observations) -> tuple[str, ...]:
    """Plain lines: the fields and their sizes, then each axis. Notes are not among them."""
    runs, units = observations.runs, observations.units
    labels = [
        f"{name} ({units[name]})" if name in units else name for name in observations.dependent
    ]
    first_input = len(labels) - len(observations.inputs)
    fields, inputs = labels[:first_input], labels[first_input:]
    shapes = format_list(dict.fromkeys(format_shape(run.shape) for run in runs), max_count=3)
    if observations.is_scattered:
        shapes = f"{sum(run.shape[0] for run in runs):,} scattered"
    head = f"{format_list(fields)} on {shapes} points"
    if len(runs) > 1:
        head += f", {counted(len(runs), 'run')}"
    if inputs:
        head += f", with {format_list(inputs)} given"
    if observations.source:
        head += f", from {observations.source}"
    lines = [head]
    for position, name in enumerate(observations.independent):
        axes = [run.axes[position] for run in runs]
        axes = list(map(np.unique, axes)) if observations.is_scattered else axes
        lines.append(f"{name}: {_describe_axis(axes, units.get(name, ''))}")
    return tuple(lines)


def _describe_axis(axes: list[Floats], unit: str) -> str:
    unit = f" {unit}" if unit else ""
    min_length, max_length = min(map(len, axes)), max(map(len, axes))
    count = (
        counted(max_length, "point")
        if min_length == max_length
        else f"{min_length:,} to {max_length:,} points"
    )
    low, high = min(axis[0] for axis in axes), max(axis[-1] for axis in axes)
    digits = 4 + int(np.log10(max(1, abs(low) / (high - low)))) if high > low else 4
    text = f"{count} from {low:.{digits}g} to {high:.{digits}g}{unit}"
    steps = np.concatenate([np.diff(axis) for axis in axes])
    if not len(steps):
        return text
    if np.ptp(steps) <= 1e-4 * steps.min():
        return f"{text}, step {steps.mean():.4g}{unit}"
    return f"{text}, steps from {steps.min():.4g} to {steps.max():.4g}{unit}"


def fingerprint(observations: Observations) -> str:
    """A hash of the shapes, the axes and a fixed sample of values. It tells data sets apart, but
    does not notice a change to a few values."""
    digest = hashlib.sha256()
    runs = observations.runs
    digest.update(repr([run.shape for run in runs]).encode())
    for run in runs[:: -(-len(runs) // _SAMPLED_RUNS)]:
        for values in (*run.axes, *run.fields):
            # Single precision hides the last bits, which differ between machines.
            with np.errstate(over="ignore"):
                some = sample_values(values).astype("<f4") + np.float32(0)
            digest.update(np.where(np.isfinite(some), some, np.float32("inf")).tobytes())
    return digest.hexdigest()[:16]
