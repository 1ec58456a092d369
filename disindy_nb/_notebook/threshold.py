"""The thresholds that the slider's positions stand for."""

from bisect import bisect_left
from dataclasses import dataclass
from math import log10

from .._display.path_plot import points
from .._errors import DisindyError
from .._results.result import Result

LAST_POSITION = 60
_MOST_DECADES = 14  # on either side of the data's choice; beyond lies round-off
_OVERSHOOT = 2.0
_MOST_TERMS = 36  # more can be neither read nor typeset in time


@dataclass(frozen=True)
class Scale:
    """Even steps of `step` decades, with the `automatic` threshold at the position `centre`.

    The slider holds whole positions. One that held thresholds would be rounded to a step by the
    browser, which sends that back as if the user had moved it.
    """

    automatic: float
    centre: int
    step: float

    @classmethod
    def of(cls, result: Result) -> "Scale | None":
        """Spans the coefficients of the library. None where a threshold means nothing."""
        try:
            choice, whole = result.with_threshold(None), result.with_threshold(0.0)
            sizes = _sizes(choice) + _sizes(whole)
        except DisindyError:
            return None
        if not sizes or result.path.empty:
            return None
        automatic = choice.threshold or _OVERSHOOT * max(sizes)
        below = min(log10(automatic / _lowest(result, automatic, sizes)), _MOST_DECADES)
        above = min(log10(max(automatic, *sizes) * _OVERSHOOT / automatic), _MOST_DECADES)
        step = (below + above) / (LAST_POSITION - 1)
        return cls(automatic, min(int(below / step) + 1, LAST_POSITION - 1), step)

    def threshold(self, position: int) -> float | None:
        """None at the automatic position, and elsewhere a number that is short enough to type."""
        if position == self.centre:
            return None
        return float(f"{self.automatic * 10 ** (self.step * (position - self.centre)):.3g}")

    def position(self, threshold: float | None) -> int:
        """The nearest one."""
        if not threshold:
            return self.centre if threshold is None else 0
        steps = (log10(threshold) - log10(self.automatic)) / self.step
        return round(min(max(self.centre + steps, 0), LAST_POSITION))


def _lowest(result: Result, automatic: float, sizes: list[float]) -> float:
    """Below all of the coefficients, unless that would let in too many terms."""
    ends = sorted(size / _OVERSHOOT for size in (*sizes, automatic) if size <= automatic)

    def is_readable(threshold: float) -> bool:
        return sum(points(result.with_threshold(threshold))[0]) <= _MOST_TERMS

    return ends[min(bisect_left(ends, True, key=is_readable), len(ends) - 1)]


def _sizes(result: Result) -> list[float]:
    """Of the coefficients that a threshold bounds, which those of fitted constants are not."""
    return [
        abs(value)
        for family, fit in result._fits
        for column, value in fit.coefficients.items()
        if column >= len(family.library.constants) and 0 < abs(value) < float("inf")
    ]
