"""The part of the data that a symmetry is found from, measured from an origin close to it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from math import floor, log10

import numpy as np
import sympy

from .. import _cutoffs as cutoffs
from .._data import Observations, Run
from .._discovery.problem import Problem
from .._features.bases import Array
from .._symbolic.interface import jet_of

_MOST_POINTS = 2**20

Origin = dict[sympy.Symbol, sympy.Expr]
"""What was subtracted from each variable that lies far from zero."""


@dataclass(frozen=True, eq=False)
class Sample:
    """`is_all` says that `observations` are the user's, whole and unmoved."""

    observations: Observations
    origin: Origin
    is_all: bool


def take_sample(problem: Problem, fixed: Collection[sympy.Symbol] = ()) -> Sample:
    """Windows spread over large data, or all of small data. `fixed` variables keep their zero."""
    observations, jet = problem.observations, jet_of(problem.symmetry)
    reader = problem.reader(jet)
    runs = [
        Run(tuple(axis[k] for axis in block.axes), tuple(u[k] for u in block.fields))
        for block in reader.subsample.blocks
        for k in range(len(block.fields[0]))
    ]
    kept = _thinned(runs)
    variables = jet.independent + jet.dependent
    columns = zip(*(run.axes + run.fields for run in kept), strict=True)
    centres = {z: _centre(parts) for z, parts in zip(variables, columns, strict=True)}
    origin = {z: centre for z, centre in centres.items() if centre and z not in fixed}
    if reader.is_whole and len(kept) == len(runs) and not origin:
        return Sample(observations, {}, is_all=True)

    def moved(names: Sequence[sympy.Symbol], arrays: Sequence[Array]) -> tuple[Array, ...]:
        return tuple(a - float(origin.get(z, 0)) for z, a in zip(names, arrays, strict=True))

    own = (Run(moved(jet.independent, r.axes), moved(jet.dependent, r.fields)) for r in kept)
    return Sample(replace(observations, runs=tuple(own)), origin, is_all=False)


def _thinned(runs: list[Run]) -> list[Run]:
    """Evenly spaced runs with about the most points, but never too few to differ."""
    points = sum(run.fields[0].size for run in runs)
    count = min(len(runs), max(4, len(runs) * _MOST_POINTS // points))
    return [runs[k * len(runs) // count] for k in range(count)]


def _centre(parts: Sequence[Array]) -> sympy.Expr:
    """A round number near the mean if that is far from zero, and otherwise zero."""
    values = np.concatenate([part.ravel()[:: 1 + part.size // 10_007] for part in parts])
    mean, spread = float(values.mean()), float(values.std())
    if not 0 < cutoffs.FAR_SPREADS * spread < abs(mean):
        return sympy.S.Zero
    step = sympy.Integer(10) ** floor(log10(spread))
    return round(mean / float(step)) * step
