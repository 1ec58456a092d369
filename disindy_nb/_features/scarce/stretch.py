"""The stretch of a long record that a spline can follow.

A spline over thousands of oscillations would be too dear, and a coarser one takes them for noise.
A part of such a record holds the same law, and a short one shows how much noise there really is.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, pi

import numpy as np

from ... import _cutoffs as cutoffs
from .samples import FieldSamples, Samples
from .smoother import Process, process_of

_FEWEST, _FEWEST_PER_RUN = 2000, 50  # samples that a stretch keeps of the best sampled field
_FEWEST_OF_ANY = 100
_FEWEST_PLACES = 10  # along its axis, since any equation fits a few frames
_MOST_MODES = (3000, 120, 30)  # half waves, over all runs, that a search affords; by the axes
_PARTS = 3


@dataclass(frozen=True, eq=False)
class Stretch:
    """A `share` of the longest run of a `record` along one `axis`, after the share `skipped`.

    The other runs give as long a part, or else all that they have. The smoother starts from the
    priors of a stretch `within` this one, if there is one.
    """

    record: Samples
    axis: int
    share: float = 1.0
    skipped: float = 0.0
    within: "Stretch | None" = None
    _known: dict[int, Process] = field(default_factory=dict, init=False)

    @cached_property
    def samples(self) -> Samples:
        record, axis = self.record, self.axis
        if self.share == 1:
            return record
        lows, highs, fields = record.lows.copy(), record.highs.copy(), []
        lengths = highs[axis] - lows[axis]
        spare = np.maximum(lengths - self.share * lengths.max(), 0)
        before = self.skipped / (1 - self.share)
        lows[axis] += before * spare
        highs[axis] -= (1 - before) * spare
        for own in record.fields:
            at = own.points[axis]
            kept = (lows[axis, own.runs] <= at) & (at <= highs[axis, own.runs])
            fields.append(FieldSamples(own.runs[kept], own.points[:, kept], own.values[kept]))
        return Samples(tuple(fields), lows, highs)

    @property
    def processes(self) -> list[Process]:
        return [*map(self.process, range(len(self.record.fields)))]

    def process(self, field: int) -> Process:
        if field not in self._known:
            near = self.within.process(field) if self.within else None
            self._known[field] = process_of(self.samples, self.samples.fields[field], near)
        return self._known[field]

    def liveliest_part(self) -> "Stretch | None":
        """Of a few equal parts, that in which the fields vary most, if any has enough samples."""
        share = self.share / _PARTS
        parts = (
            replace(self, share=share, skipped=self.skipped + k * share) for k in range(_PARTS)
        )
        full = (part for part in parts if part._has_enough)
        return max(full, key=lambda part: part._variation, default=None)

    def ends(self) -> list["Stretch"]:
        """The first and the last stretch of this length with enough samples, but for this one."""
        starts = (k * self.share for k in range(round(1 / self.share)))
        every = [replace(self, skipped=start, within=None) for start in starts]
        found = (next((s for s in own if s._has_enough), self) for own in (every, every[::-1]))
        return [own for own in found if abs(own.skipped - self.skipped) > self.share / 2]

    def noise(self, field: int) -> float:
        """The variance that the smoother leaves of a field, in the data's units."""
        return self.process(field).noise * self.samples.fields[field].spread ** 2

    def modes(self, field: int) -> float:
        length = (self.samples.highs - self.samples.lows)[self.axis].sum()
        return float(length * self.process(field).wavenumbers[self.axis] / pi)

    @property
    def _has_enough(self) -> bool:
        runs = self.record.runs
        counts = np.array([np.bincount(own.runs, minlength=runs) for own in self.samples.fields])
        totals, wanted = counts.sum(axis=1), max(_FEWEST, _FEWEST_PER_RUN * runs)
        if not counts.any(axis=0).all() or totals.max() < wanted or totals.min() < _FEWEST_OF_ANY:
            return False
        return bool(self.samples.distinct[self.axis] >= _FEWEST_PLACES)

    @property
    def _variation(self) -> float:
        pairs = zip(self.samples.fields, self.record.fields, strict=True)
        return float(sum(own.values.var() / every.spread**2 for own, every in pairs))


def longest_stretch(record: Samples, time: int | None, is_for_search: bool) -> Stretch:
    """The longest of which the smoother misses no signal. A search also needs few enough modes.

    It runs along the `time`, unless another axis has far more places.
    """
    axis = int(record.distinct.argmax())
    if time is not None and 2 * record.distinct[time] > record.distinct[axis]:
        axis = time
    stretches = [Stretch(record, axis)]
    while shorter := stretches[-1].liveliest_part():
        stretches.append(shorter)
    *longer, shortest = stretches
    most = _MOST_MODES[len(record.lows) - 1] if is_for_search else inf
    fields, (of_noise, of_spread) = range(len(record.fields)), cutoffs.FOLLOWED_RECORD

    def follows(own: Stretch, field: int) -> bool:
        spread = own.samples.fields[field].spread
        allowed = of_noise * shortest.noise(field) + (of_spread * spread) ** 2
        return own.noise(field) <= allowed and own.modes(field) <= most

    for own in (replace(own, within=shortest) for own in longer):
        is_far_off = max(map(shortest.modes, fields)) * own.share / shortest.share > _PARTS * most
        if not is_far_off and all(follows(own, field) for field in fields):
            return own
    return shortest
