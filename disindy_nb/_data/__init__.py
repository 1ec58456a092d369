"""Readers, checks and generated examples, on xarray."""

from .binding import has_time, variables_of
from .holes import Filled, Mended, may_be_a_hole, mend
from .lazy import fetched
from .load import dataset, gather, load
from .observations import Observations, Run, require_grid
from .observe import observe
from .summary import describe, fingerprint

__all__ = [
    "Filled",
    "Mended",
    "Observations",
    "Run",
    "dataset",
    "describe",
    "fetched",
    "fingerprint",
    "gather",
    "has_time",
    "load",
    "may_be_a_hole",
    "mend",
    "observe",
    "require_grid",
    "variables_of",
]
