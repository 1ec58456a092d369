"""The fields between their samples: the solution of given equations that comes closest to those."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np
import sympy
import xarray as xr

from ..._data import Observations, Run
from ..._errors import DisindyError
from ..._features.scarce.samples import FieldSamples
from ..._hints import format_load_hint
from ..._regression.nonlinear.model import ParametricModel
from ..._symbolic import Jet
from ..._symbolic.source import listed
from .fitting import joint_fit
from .posing import MOST_VALUES, ScarceData

_POINTS_PER_CELL = 2
_FEWEST_POINTS = (400, 100, 40)  # along each axis, by their number


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """One run on a `grid`, with each field's `samples` and what is `left` of them.

    `hidden` has each hidden state on the grid, and then the ends of its 95% band.
    """

    grid: Observations
    samples: tuple[FieldSamples, ...]
    left: tuple[np.ndarray, ...]
    hidden: dict[str, np.ndarray] = field(default_factory=dict)

    def as_dataset(self) -> xr.Dataset:
        grid, (run,) = self.grid, self.grid.runs
        attrs = {name: {"units": unit} for name, unit in grid.units.items()}
        fields = [*zip(grid.dependent, run.fields, strict=True)]
        for name, rows in self.hidden.items():
            fields += zip((name, f"{name}_low", f"{name}_high"), rows, strict=True)
        axes = zip(grid.independent, run.axes, strict=True)
        return xr.Dataset(
            {name: (grid.independent, u, attrs.get(name)) for name, u in fields},
            {name: (name, axis, attrs.get(name)) for name, axis in axes},
        )


def reconstructed(
    observations: Observations, equations: Sequence[sympy.Eq], jet: Jet, run: int
) -> Reconstruction:
    """`equations` are solved for their highest derivatives, and hold no unknown constant."""
    count = len(observations.runs)
    if not isinstance(run, Integral) or not 0 <= run < count:
        raise DisindyError(f"run must be a whole number from 0 to {count - 1}, not {run!r}.")
    fields = tuple((jet.locate(equation.lhs) or (0,))[0] for equation in equations)
    if lacking := [u for k, u in enumerate(jet.unknowns) if k not in fields]:
        raise DisindyError(
            f"There is no equation for {listed(lacking)}. The result's warnings say why."
        )
    if (own := replace(observations, runs=(observations.runs[run],))).size > MOST_VALUES:
        raise DisindyError(
            f"A reconstruction takes up to {MOST_VALUES:,} values. Select a part of the data, as "
            f"with {format_load_hint(ranges=...)}."
        )
    leads, sides = zip(*(equation.args for equation in equations), strict=True)
    splines, fit = joint_fit(
        data := ScarceData.of(own, jet), ParametricModel(jet, fields, leads, sides, ())
    )
    fewest = _FEWEST_POINTS[len(jet.independent) - 1]
    ends = zip(data.samples.lows[:, 0], data.samples.highs[:, 0], splines.grid.cells, strict=True)
    axes = tuple(np.linspace(a, b, max(fewest, _POINTS_PER_CELL * n)) for a, b, n in ends)
    grid = Run(axes, tuple(splines.at(fit.coefficients, 0, axes)))
    return Reconstruction(
        replace(own, runs=(grid,), is_scattered=False),
        data.samples.fields,
        splines.left(fit.coefficients),
    )
