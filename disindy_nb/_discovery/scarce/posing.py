"""The splines on which a problem's equations are fitted, and the data that are too few for any."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import ceil, log10, prod

import numpy as np
import sympy

from ... import _cutoffs as cutoffs
from ..._data import Observations
from ..._data.names import counted
from ..._errors import DisindyError
from ..._features.scarce.fields import SplineFields, grid_for
from ..._features.scarce.samples import Samples, samples_of
from ..._features.scarce.smoother import Process
from ..._features.scarce.stretch import Stretch, longest_stretch
from ..._regression.joint import JointFit
from ..._symbolic import Jet, Symmetry
from ..._symbolic.source import listed
from ..estimate import Estimate, FamilyFit

MOST_VALUES = 2_000_000
_MOST_AXES = 3  # the coarsest spline in four takes minutes and gigabytes

STIFFNESSES = (1.0, 30.0, 1000.0)
"""The weights of the equations, from one that lets a poor start move to one at which they hold."""


@dataclass(frozen=True, eq=False)
class ScarceData:
    """Some `observations`, and the `stretch` of them that is fitted. Mostly that is all of them."""

    observations: Observations
    stretch: Stretch

    @classmethod
    def of(cls, observations: Observations, jet: Jet, is_for_search: bool = False) -> "ScarceData":
        if len(axes := observations.independent) > _MOST_AXES:
            raise DisindyError(
                f"These data are no dense grid, and have the coordinates {listed(axes)}. Such data "
                f"can be fitted in at most {_MOST_AXES}. Give a plane through them, or a grid with "
                "more points along each axis."
            )
        return cls(observations, longest_stretch(samples_of(observations), jet.time, is_for_search))

    @property
    def samples(self) -> Samples:
        return self.stretch.samples

    @property
    def processes(self) -> list[Process]:
        return self.stretch.processes

    @property
    def variable(self) -> str:
        """The coordinate along which the stretch runs."""
        return self.observations.independent[self.stretch.axis]

    @property
    def where(self) -> str:
        stretch, samples = self.stretch, self.samples
        if samples.runs > 1:
            start, end = (100 * own for own in (stretch.skipped, stretch.skipped + stretch.share))
            return f"{start:.3g}% to {end:.3g}% of the runs' range of {self.variable}"
        low, high = samples.lows[stretch.axis, 0], samples.highs[stretch.axis, 0]
        digits = 4 + ceil(log10(max(abs(low), abs(high), high - low) / (high - low)))
        return f"{low:.{digits}g} < {self.variable} < {high:.{digits}g}"

    def ends(self) -> list["ScarceData"]:
        return [replace(self, stretch=end) for end in self.stretch.ends()]

    def check_count(self, constants: int) -> None:
        """Each run needs an initial value of each field and, along each axis of space, a slope."""
        samples = self.samples
        starts = samples.runs * len(samples.fields) * prod([2] * (len(samples.lows) - 1))
        if samples.count <= starts + constants:
            raise DisindyError(
                f"The data have {counted(samples.count, 'value')}, which is too few: at least "
                f"{counted(constants, 'constant')} and {counted(starts, 'initial value')} are "
                "unknown. Add sensors, sample at a higher rate, or record for longer."
            )

    def fields(self, jet: Jet, terms: Iterable[sympy.Expr]) -> SplineFields:
        """Splines that have the derivatives in `terms`."""
        places = filter(None, map(jet.locate, sympy.Tuple(*terms).free_symbols))
        orders = tuple(map(max, zip(jet.step(0, 0), *(index for _, index in places), strict=True)))
        noise = np.maximum([own.noise for own in self.processes], cutoffs.LEAST_SAMPLE_NOISE**2)
        grid = grid_for(self.samples, self.processes, orders, jet.time)
        return SplineFields(grid, self.processes, noise, len(jet.unknowns))

    def estimate(
        self, symmetry: Symmetry, families: Iterable[FamilyFit], unseen: float, *notes: str
    ) -> Estimate:
        note = (
            "The data are too scarce for the weak form, so the fields and their equations were "
            f"fitted together to the {counted(self.samples.count, 'sample')}."
        )
        if self.stretch.share < 1:
            note += f" The record is too long for one fit, so only {self.where} was used."
        ranges = {}
        for u, own, process in zip(
            symmetry.dependent, self.samples.fields, self.processes, strict=False
        ):
            spill = own.spread * np.sqrt(2 * np.log(len(own.values)) * process.noise)
            ends = (
                min(own.values.min() + spill, own.centre),
                max(own.values.max() - spill, own.centre),
            )
            ranges[u.name] = float(ends[0]), float(ends[1])
        return Estimate(symmetry, tuple(families), {}, (note, *notes), ranges=ranges, unseen=unseen)


def reweighted(fields: SplineFields, fit: JointFit) -> SplineFields:
    """With the noise that `fit` shows in each field, if the smoother's was far from that."""
    counts = np.array([len(own.values) for own in fields.grid.samples.fields])
    spare = max(1.0, fields.count - fit.freedom - len(fit.values)) / fields.count
    noise = np.maximum(fields.noise * fit.squares / counts / spare, cutoffs.LEAST_SAMPLE_NOISE**2)
    noise[fields.unknowns :] = fields.noise[fields.unknowns :]
    is_off = np.abs(np.log(noise / fields.noise)).max() > np.log(cutoffs.SAME_WEIGHTS[1])
    return fields.with_noise(noise) if is_off and np.isfinite(noise).all() else fields
