"""Making runs whole: empty frames are dropped, small holes filled and masked regions left out."""

import re
from dataclasses import dataclass
from math import isfinite
from operator import add

import numpy as np
from numpy.typing import NDArray

from .axes import Floats, index_run
from .boxes import cover_with_boxes
from .interpolation import fill
from .lazy import fetched
from .names import counted
from .observations import Run

_EMPTY_BELOW = 0.3
# What loggers and archives write for a missing value: nines, a type's end, or something vast.
_MARK = re.compile(r"-?999+(\.9+)?|-?3276[78]|65535|-?(1|9\.9+\d*|3\.40\d*)e\+[1-9]\d")
_MARK_DISTANCE = 2  # times the range of the other values


@dataclass(frozen=True)
class Mended:
    """Counts of grid points. They add up over windows, with ``+`` or ``sum``.

    Of those that are `left_out`, so many are `wasted`: they had been measured.
    """

    filled: int = 0
    left_out: int = 0
    total: int = 0
    marked: int = 0
    wasted: int = 0

    def __add__(self, other: "Mended") -> "Mended":
        return Mended(*map(add, vars(self).values(), vars(other).values()))

    def __radd__(self, other: int) -> "Mended":
        return self if other == 0 else NotImplemented

    def notes(self, where: str = "") -> tuple[str, ...]:
        """What was done, in sentences for the user that end in `where`."""
        notes = []
        if self.marked:
            notes.append(f"Took {counted(self.marked, 'value')} such as -9999 as marks of holes")
        if self.filled:
            notes.append(
                f"Filled {self._format_count(self.filled)} with missing values by interpolation"
            )
        if self.left_out:
            notes.append(f"Left out {self._format_count(self.left_out)} in or near missing values")
        return tuple(f"{note}{where}." for note in notes)

    def _format_count(self, count: int) -> str:
        percent = 100 * count / self.total
        return f"{counted(count, 'point')} ({percent:.{2 if percent < 10 else 3}g}%)"


@dataclass(frozen=True, eq=False)
class Filled:
    """A float64 `run` without its empty frames, and with its small holes filled.

    Of its `total` points, so many had been `measured`, and so many values `marked` as holes.
    `missing` says where it lacked a value, unless it lacked none.
    """

    run: Run
    total: int
    measured: int
    marked: int = 0
    missing: NDArray[np.bool_] | None = None

    @classmethod
    def of(cls, run: Run) -> "Filled":
        fields = tuple(np.ascontiguousarray(fetched(u, np.float64)) for u in run.fields)
        run, total = Run(run.axes, fields), fields[0].size
        if not total or not any(may_be_a_hole(x) for u in fields for x in (u.min(), u.max())):
            return cls(run, total, total)
        fields, counts = zip(*map(without_marks, run.fields), strict=True)
        run = Run(run.axes, fields)
        if (measured := total - int(_get_missing_mask(run).sum())) == total:
            return cls(run, total, total)
        run = _drop_empty_frames(run)
        fields = tuple(fill(values, run.axes) for values in run.fields)
        return cls(Run(run.axes, fields), total, measured, sum(counts), _get_missing_mask(run))

    def parts(self, min_shape: tuple[int, ...]) -> tuple[list[Run], Mended]:
        """See `mend`."""
        run, missing, total = self.run, self.missing, self.total
        if missing is None:
            return [run], Mended(total=total)
        boxes = cover_with_boxes(~_get_missing_mask(run), min_shape)
        covered_count = sum(missing[box].size for box in boxes)
        filled = sum(int(missing[box].sum()) for box in boxes)
        counts = Mended(
            filled,
            total - covered_count,
            total,
            self.marked,
            self.measured - (covered_count - filled),
        )
        return [run.window(box) for box in boxes], counts


def mend(run: Run, min_shape: tuple[int, ...]) -> tuple[list[Run], Mended]:
    """Disjoint float64 parts of a run that have no NaN or infinite value.

    A run without holes comes back whole, whatever its size. Otherwise each part has at least
    ``min_shape`` points along each axis, and there may be none.
    """
    return Filled.of(run).parts(min_shape)


def may_be_a_hole(extreme: float) -> bool:
    """Values plainly have no holes if this holds for neither their least nor their largest."""
    return not isfinite(extreme) or bool(_MARK.fullmatch(f"{extreme:.7g}"))


def without_marks(values: Floats) -> tuple[Floats, int]:
    """The values with NaN for a mark such as -9999 that lies far from the rest, and their count."""
    for extreme in (np.fmin, np.fmax) if values.size else ():
        mark = extreme.reduce(values, axis=None)
        if _MARK.fullmatch(f"{mark:.7g}"):
            others = values[(values != mark) & np.isfinite(values)]
            value_range = np.ptp(others) if others.size else 0
            if not others.size or np.abs(others - mark).min() > _MARK_DISTANCE * value_range:
                return np.where(values == mark, np.nan, values), int((values == mark).sum())
    return values, 0


def _get_missing_mask(run: Run) -> NDArray[np.bool_]:
    return np.asarray(np.any([~np.isfinite(values) for values in run.fields], axis=0))


def _drop_empty_frames(run: Run) -> Run:
    """Drop frames and columns that lack most of what the usual one has."""
    missing = _get_missing_mask(run)
    for position in range(missing.ndim):
        if not missing.size:
            break
        fractions = missing.mean(axis=tuple(i for i in range(missing.ndim) if i != position))
        median_fraction = np.median(fractions[fractions < 1]) if fractions.min() < 1 else 0
        indices = np.flatnonzero(1 - fractions > _EMPTY_BELOW * (1 - median_fraction))
        if len(indices) < len(fractions):
            run, missing = index_run(run, position, indices), missing.take(indices, position)
    return run
