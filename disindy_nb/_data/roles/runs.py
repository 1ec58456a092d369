"""Choosing among runs, and putting runs with different grids into one dataset."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._errors import DisindyError
from ..._hints import format_load_hint
from .. import limits
from ..names import RUNS, role
from ..notes import PADDED
from ..options import LoadOptions

_MAX_PADDING = 20  # times the size of the runs themselves


def get_run_indices(count: int, options: LoadOptions) -> NDArray[np.intp]:
    """Return the positions, among `count` runs, of those that the user asked for."""
    requested = slice(None) if options.runs is None else options.runs
    try:
        chosen = np.arange(count)[requested if isinstance(requested, slice) else list(requested)]
    except (IndexError, TypeError, ValueError):
        chosen = np.arange(0)
    if not len(chosen):
        raise DisindyError(
            f"runs asks for a run that is not there. The data hold {count}, counted from 0, as in "
            f"{options.format_hint('runs', f'0:{count}')}."
        )
    return chosen


def pad_runs(runs: Sequence[xr.Dataset]) -> xr.Dataset:
    """Runs on the union of their grids, with NaN where a run has no point."""
    if len({(frozenset(run.dims), frozenset(run.data_vars)) for run in runs}) > 1:
        raise DisindyError(
            "The runs differ in their fields or axes. Read one at a time, as in "
            f"{format_load_hint(group='NAME')}, and pass the list to discover."
        )
    size = 8 * len(runs) * len(runs[0].data_vars)
    for dim in runs[0].dims:
        size *= len(np.unique(np.concatenate([run[dim].to_numpy() for run in runs])))
    hint = (
        f"Select a few, as in {format_load_hint(runs='0:4')}, or load them one at a time and "
        "pass the list to discover."
    )
    limits.check_memory("One grid for all the runs", size, hint)
    if size > max(limits.LAZY_BYTES, _MAX_PADDING * sum(run.nbytes for run in runs)):
        raise DisindyError(
            f"The {len(runs)} runs lie on different grids, and one grid for all would take "
            f"{size / 2**30:,.1f} GiB. {hint}"
        )
    # A coordinate that is no axis, such as a coefficient K(x), may differ between the runs.
    shared = set.intersection(*({*run.coords} - {*run.dims} for run in runs))
    coefficients = [name for name in shared if runs[0][name].ndim and not role(str(name))]
    runs = [run.reset_coords(coefficients) for run in runs]
    data = xr.concat(runs, RUNS, data_vars="all", coords="minimal", compat="override", join="outer")
    data = data.set_coords(coefficients)
    ragged = any(run.sizes[dim] != data.sizes[dim] for run in runs for dim in run.dims)
    return data.assign_attrs({PADDED: 1}) if ragged else data
