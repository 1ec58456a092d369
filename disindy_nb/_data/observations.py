"""Data as the numerics take them: runs on grids, in the order of a symmetry's variables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import NeedsDenseGrid


@dataclass(frozen=True, eq=False)
class Run:
    """One independent run.

    Axes ascend strictly, and one that is even but for rounding has been made exactly even. Each
    field has one dimension per axis, in their order. It is a numpy array, or a lazy one that
    can be sliced and passed to ``numpy.asarray``; it is real, and may hold NaN.
    """

    axes: tuple[NDArray[np.float64], ...]
    fields: tuple[Any, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    def window(self, box: tuple[slice, ...]) -> "Run":
        """A part of this run. Nothing is read or copied."""
        axes = tuple(axis[part] for axis, part in zip(self.axes, box, strict=True))
        return Run(axes, tuple(values[box] for values in self.fields))


@dataclass(frozen=True, eq=False)
class Observations:
    """Runs bound to named variables, with what the user should know of how they were read.

    `dependent` names the fields of a run, as in a jet: the `inputs` are the last of them.
    """

    independent: tuple[str, ...]
    dependent: tuple[str, ...]
    runs: tuple[Run, ...]
    source: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    is_scattered: bool = False
    """Whether each run is a list of points, of which every axis and field has one value each.

    A series with replicates is such a list. Its only axis is sorted, and has repeated values.
    """
    run_names: tuple[str, ...] = ()
    """A label for each run, from a column or from the file names. Empty if there are none."""

    @property
    def run_labels(self) -> tuple[str, ...]:
        """The names of the runs, or else their indices as text."""
        return self.run_names or tuple(map(str, range(len(self.runs))))

    @property
    def size(self) -> int:
        """The number of values of all the fields."""
        return sum(prod(u.shape) for run in self.runs for u in run.fields)


def require_grid(is_scattered: bool) -> None:
    if is_scattered:
        raise NeedsDenseGrid(
            "This needs data on a grid, and these points are scattered. dn.discover and dn.fit "
            "take up to two million of them with the default method and regressor, and "
            "result.reconstruct(data) then puts them on a grid."
        )
