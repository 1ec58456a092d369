"""Tables without a header: a matrix of one field, or columns that the options must name."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from ..._errors import DisindyError
from ..._hints import format_option
from ..contents import RawImage
from ..names import MAX_STATES, name_components
from ..notes import add_notes
from ..options import LoadOptions, Spacing
from ..readers.settings import InstrumentSettings
from ..variables import wrap_array
from .arrays import assemble_arrays
from .column_table import Column, Pairs, is_monotonic
from .columns import ensure_time_column, is_even
from .images import assemble_image
from .steady import is_grid


def assemble_matrix(columns: list[Column], options: LoadOptions) -> xr.Dataset | None:
    """Return the table as one field over its rows and columns, or None if it is no such matrix."""
    first, is_wide = columns[0], len(columns) > MAX_STATES
    dims = options.dims
    if options.is_frame and is_wide and not is_grid(columns[:2]):
        pixels = xr.Variable(dims or ("y", "x"), np.column_stack(columns).astype(np.float64))
        return assemble_image(RawImage({"u": pixels}), options)
    if not dims and is_wide and [*options.coords] == ["t"] and not _matches_step(first, options):
        dims = ("x", "t")
    if len(dims) != 2:
        return None
    coords, notes = dict(options.coords), []
    if dims[0] in coords and dims[1] in coords:
        has_axis_column = isinstance(coords[dims[0]], Spacing) and _is_axis_column(columns)
    elif is_monotonic(first) and (is_wide or dims[1] in coords):
        has_axis_column = True
    else:
        return None
    if has_axis_column:
        coords.setdefault(dims[0], first)
        notes.append(
            f"The first column is read as {dims[0]}, and the others as steps of {dims[1]}."
        )
    arrays = {"u": wrap_array(np.column_stack(columns[has_axis_column:]))}
    return add_notes(assemble_arrays(arrays, replace(options, dims=dims, coords=coords)), *notes)


def _matches_step(column: Column, options: LoadOptions) -> bool:
    """Return True unless `column` is a coordinate other than the time that ``coords`` gives."""
    spacing = options.coords["t"]
    if not isinstance(spacing, Spacing) or not is_monotonic(column):
        return True
    return bool(np.allclose(np.diff(column), np.diff(spacing.values(len(column))), 0.05, 0))


def _is_axis_column(columns: list[Column]) -> bool:
    """Return True if the first column is evenly spaced, and does not continue the field."""
    if len(columns) < 3 or not is_monotonic(columns[0]):
        return False
    jumps = np.abs(np.diff(np.array(columns[:3], np.float64), axis=0)).mean(axis=1)
    return is_even(np.abs(np.diff(columns[0]))) and bool(jumps[0] > 3 * jumps[1])


def name_columns(
    columns: list[Column],
    settings: InstrumentSettings,
    sections: Column | None,
    options: LoadOptions,
    notes: list[str],
) -> Pairs:
    """Return the axes that the options or the stated step define, and then the fields."""
    first, axis_names = columns[0], options.dims
    has_step = isinstance(options.coords.get("t"), Spacing | np.ndarray)
    if not axis_names and has_step and not settings.step and 1 < len(columns) <= MAX_STATES:
        axis_names = ("t",) * (_find_clock(columns) is not None)
    if 0 < len(axis_names) < len(columns):
        if axis_names == ("t",) and not is_monotonic(first) and (index := _find_clock(columns)):
            notes.append(f"Column {index + 1} is read as t, since the first is not sorted.")
            columns = [columns[index], *columns[:index], *columns[index + 1 :]]
        axes, columns = list(zip(axis_names, columns, strict=False)), columns[len(axis_names) :]
    elif settings.step:
        distinct = [first, *(column for column in columns if not np.array_equal(column, first))]
        pairs = [("", column) for column in distinct[: len(columns)]]
        time, *fields = ensure_time_column(pairs, settings, sections, options, notes)
        axes, columns = [time], [column for _, column in fields]
    elif has_step and len(columns) <= MAX_STATES:
        axes = []
    elif len(columns) == 1:
        raise DisindyError(
            "The table has no header and no times. Give their step, as in "
            f"{options.format_hint('coords', 't=0.01')}."
        )
    else:
        has_repeats = len(columns) > 2 and len(pd.unique(first)) <= len(first) / 2
        example = "x, y" if is_grid(columns[:2]) else ""
        raise DisindyError(
            "The table has no header. Add one, or name the columns that are axes, as in "
            f"{options.format_hint('dims', 't, x' if has_repeats else 't')}"
            + (f" or, for a steady field, {format_option('dims', example)}" if example else "")
            + ". For a matrix with positions in its first column, give "
            f"{format_option('dims', 'x, t')} and {format_option('coords', 't=0.1')}. For a bare "
            f"matrix, give {format_option('dims', 't, x')} and "
            f"{format_option('coords', 't=0.1, x=0.1')}."
        )
    return [*axes, *zip(name_components(len(columns)), columns, strict=True)]


def _find_clock(columns: list[Column]) -> int | None:
    """Return the index of the column that rises most evenly, among those that never fall."""
    deviations = {}
    for index, column in enumerate(columns):
        if column.dtype.kind in "iufmM" and column[-1] > column[0]:
            progress = (column - column[0]) / (column[-1] - column[0])
            if (np.diff(progress) >= 0).all():
                deviations[index] = np.abs(progress - np.linspace(0, 1, len(column))).max()
    return min(deviations, key=deviations.__getitem__, default=None)
