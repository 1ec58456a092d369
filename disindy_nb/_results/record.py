"""What a result consists of, as plain data. This is what is saved."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import sympy

from .._data import Observations, describe, fingerprint
from .._discovery.estimate import Estimate, FamilyFit
from .._discovery.options import FitOptions
from .._discovery.verdict import Diagnosis
from .._hints import PYTHON, FrontEnd, get_front_end
from .._regression.fit import Fit

MAX_RETAINED_VALUES = 2_000_000

Fits = tuple[tuple[FamilyFit, Fit], ...]
"""The families that have equations, each with the fit that is shown."""


class Coefficient(NamedTuple):
    """A row of `Result.coefficients`."""

    field: str
    term: str
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Provenance:
    """Which data a result came from, and how they were read.

    The last two attributes serve the display, and are not saved: the leading runs of the data,
    and the interface through which the result was requested.
    """

    description: tuple[str, ...]
    notes: tuple[str, ...]
    fingerprint: str
    units: tuple[tuple[str, str], ...]
    retained_data: Observations | None = field(default=None, compare=False)
    front_end: FrontEnd = field(default=PYTHON, compare=False)


def provenance_of(observations: Observations, remarks: tuple[str, ...] = ()) -> Provenance:
    """The `remarks` go before the notes on how the data were read."""
    notes, units = (*remarks, *observations.notes), tuple(observations.units.items())
    description, retained_data = describe(observations), _copy_leading_runs(observations)
    return Provenance(
        description, notes, fingerprint(observations), units, retained_data, get_front_end()
    )


def _copy_leading_runs(observations: Observations) -> Observations:
    """Return the runs that fit into `MAX_RETAINED_VALUES`. Lazy arrays are not read."""
    sizes = np.cumsum([replace(observations, runs=(run,)).size for run in observations.runs])
    runs = (
        replace(
            run, fields=tuple(np.array(u) if isinstance(u, np.ndarray) else u for u in run.fields)
        )
        for run in observations.runs[: np.count_nonzero(sizes <= MAX_RETAINED_VALUES)]
    )
    return replace(observations, runs=tuple(runs))


@dataclass(frozen=True, eq=False)
class Shown:
    """What a result showed when it was saved at the threshold `given`.

    It is shown again as it was, whatever this release would make of the same moments.
    """

    given: float | None
    equations: tuple[sympy.Eq, ...]
    rows: tuple[Coefficient, ...]
    parameters: tuple[tuple[str, float], ...]
    diagnosis: Diagnosis
    residual: float
    threshold: float
    fits: Fits


@dataclass(frozen=True, eq=False)
class Record:
    estimate: Estimate
    options: FitOptions
    provenance: Provenance
    shown: Shown
