"""The measured values as lists of points, whether or not they came on a grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._data import Observations, fetched
from ..._data.holes import without_marks
from ..._errors import DisindyError
from ..._symbolic.source import listed
from ..bases import Array, Places

_FEW_PLACES, _MARGIN = 32, 1.5
_THIN = 1e-3  # points that spread less across some direction than this lie on a line or a plane


@dataclass(frozen=True, eq=False)
class FieldSamples:
    """The `values` of one field at `points`, which are [axis, sample], in their `runs`."""

    runs: Places
    points: Array
    values: Array

    @cached_property
    def centre(self) -> float:
        return float(self.values.mean())

    @cached_property
    def spread(self) -> float:
        return float(self.values.std()) or abs(self.centre) or 1.0

    @cached_property
    def standardised(self) -> Array:
        return (self.values - self.centre) / self.spread


@dataclass(frozen=True, eq=False)
class Samples:
    """The `fields`, and the box of each run, from `lows` to `highs` as [axis, run]."""

    fields: tuple[FieldSamples, ...]
    lows: Array
    highs: Array

    @property
    def count(self) -> int:
        return sum(len(field.values) for field in self.fields)

    @property
    def runs(self) -> int:
        return int(self.lows.shape[1])

    @cached_property
    def margins(self) -> Array:
        """[axis, 1]: the cells by which a spline reaches beyond the samples on either side.

        Collocation has boundary layers of its own, which must not swallow one of a few sensors.
        """
        return np.where(self.distinct[:, None] < _FEW_PLACES, _MARGIN, 0.0)

    @property
    def has_few_sensors(self) -> bool:
        """Whether some axis of a field in space and time has few places."""
        return len(self.lows) > 1 and bool(self.margins.any())

    @cached_property
    def distinct(self) -> Places:
        """The most values of each coordinate that one run has, about."""
        field = max(self.fields, key=lambda own: len(own.values))
        longest = np.bincount(field.runs).argmax()
        return np.array([len(np.unique(own)) for own in field.points[:, field.runs == longest]])


def samples_of(observations: Observations) -> Samples:
    """All that is not missing. A run that has no extent along some axis says nothing."""
    parts: list[list[tuple[Array, Array]]] = []
    for run in observations.runs:
        mesh = run.axes if observations.is_scattered else np.meshgrid(*run.axes, indexing="ij")
        points = np.array([axis.ravel() for axis in mesh])
        values = [without_marks(fetched(u, np.float64))[0].ravel() for u in run.fields]
        own = [(points[:, np.isfinite(u)], u[np.isfinite(u)]) for u in values]
        known = np.hstack([at for at, _ in own])
        if known.size and np.ptp(known, axis=1).all():
            parts.append(own)
    _check_extent(parts, observations)
    fields = tuple(
        FieldSamples(
            np.repeat(np.arange(len(parts)), [len(u) for _, u in by_run]),
            np.hstack([at for at, _ in by_run]),
            np.concatenate([u for _, u in by_run]),
        )
        for by_run in zip(*parts, strict=True)
    )
    if empty := [
        u for u, own in zip(observations.dependent, fields, strict=True) if not len(own.runs)
    ]:
        raise DisindyError(
            f"Every value of {listed(empty)} is missing. Leave it out of the fields."
        )
    boxes = [np.hstack([at for at, _ in own]) for own in parts]
    return Samples(
        fields, *(np.array([end(box, axis=1) for box in boxes]).T for end in (np.min, np.max))
    )


def _check_extent(parts: list[list[tuple[Array, Array]]], observations: Observations) -> None:
    def is_thin(own: list[tuple[Array, Array]]) -> bool:
        points = np.hstack([at for at, _ in own])
        return len(points) > 1 and np.linalg.eigvalsh(np.corrcoef(points))[0] < _THIN**2

    if all(map(is_thin, parts)):
        axes = observations.independent
        shape = ("at one point", "on one line", "in one plane")[len(axes) - 1]
        raise DisindyError(
            f"The samples lie {shape} in {listed(axes)}, so they do not show how the field changes "
            "across it. Add another sensor or another time, or move the probe back and forth."
        )
