"""From a table's columns to a dataset, whether they came from text, a DataFrame or Parquet."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd
import xarray as xr

from ..._errors import DisindyError
from ..contents import RawTable
from ..names import RUNS, format_list, get_split, identifier, role
from ..notes import add_notes
from ..options import LoadOptions
from ..readers.cells import is_value
from ..readers.header import parse_position
from ..readers.settings import read_settings
from . import columns as cleanup
from .column_table import Column, Pairs, build_table, is_time
from .headerless import assemble_matrix, name_columns
from .pivot import ConflictingRows, pivot_table
from .steady import apply_quality_flags, find_steady_axes
from .wide import assemble_wide_or_long


def assemble_table(table: RawTable, options: LoadOptions) -> xr.Dataset:
    """Return the dataset in a table, after settling its header, its time and its counters."""
    pairs, sections = list(zip(table.labels, table.columns, strict=True)), table.sections
    if table.axes:
        return pivot_table(build_table(pairs), options, table.axes)
    notes: list[str] = []
    pairs = _drop_empty_columns(pairs, notes)
    pairs, stated = cleanup.extract_settings(pairs, options, notes)
    settings = read_settings([*stated, *table.preamble], options.decimal)
    if not any(table.labels):
        columns = [column for _, column in pairs]
        if (matrix := assemble_matrix(columns, options)) is not None:
            return matrix
        if len(options.dims) == len(columns) > 1:  # a name for every column, in place of a header
            pairs, options = (
                list(zip(options.dims, columns, strict=True)),
                replace(options, dims=()),
            )
        else:
            pairs = name_columns(columns, settings, sections, options, notes)
    pairs = cleanup.merge_column_groups(pairs, options, notes)
    if axes := find_steady_axes(pairs, settings.step is not None, options):
        pairs = apply_quality_flags(cleanup.drop_counters(pairs, options, notes), options, notes)
        return add_notes(pivot_table(build_table(pairs), options, axes), *notes)
    pairs = cleanup.ensure_time_column(pairs, settings, sections, options, notes)
    if any(is_time(*pair) for pair in pairs) or "t" in map(role, options.coords):
        pairs = cleanup.drop_counters(pairs, options, notes)
    pairs = cleanup.apply_preamble_units(pairs, settings.units)
    data = _split_sections(pairs, sections, options, notes)
    return add_notes(data, *notes, *_describe_splits(data, options))


def _split_sections(
    pairs: Pairs, sections: Column | None, options: LoadOptions, notes: list[str]
) -> xr.Dataset:
    """Read the `sections` under a repeated header as one table, or as runs if they conflict."""
    if sections is None or len(sections) != len(pairs[0][1]) or RUNS in dict(pairs):
        return assemble_wide_or_long(pairs, options)
    with suppress(ConflictingRows):
        data = assemble_wide_or_long(pairs, options)
        if all(index.is_unique for index in data.indexes.values()):
            return data
    notes.append("Time starts again under each header, so the tables are separate runs.")
    return assemble_wide_or_long([*pairs, (RUNS, sections)], options)


def _drop_empty_columns(pairs: Pairs, notes: list[str]) -> Pairs:
    """Drop empty columns, except those of a wide table, which are positions without data."""
    filled = [is_value(label) or not pd.isna(column).all() for label, column in pairs]
    empty = [label for (label, _), full in zip(pairs, filled, strict=True) if label and not full]
    data_pairs = [pair for pair, full in zip(pairs, filled, strict=True) if full]
    if not data_pairs:
        raise DisindyError("The table is empty.")
    times = [column for label, column in data_pairs if role(label) == "t"]
    only_axes = all(role(label) for label, _ in data_pairs) and len(times) == 1
    if empty and only_axes and (len(data_pairs) == 1 or len(pd.unique(times[0])) < len(times[0])):
        raise DisindyError(f"The column {empty[0]} is empty. Fill it, or remove it.")
    if empty := [label for label in dict.fromkeys(empty) if not parse_position(label)]:
        notes.append(f"Skipped empty columns: {format_list(empty)}.")
    return data_pairs


def _describe_splits(data: xr.Dataset, options: LoadOptions) -> list[str]:
    """Columns such as uEst and uVal share their rows, but come from different experiments."""
    sets: dict[str, list[str]] = {}
    for name in map(str, data.data_vars):
        if get_split(name):
            sets.setdefault(get_split(name), []).append(identifier(name))
    if len(sets) < 2 or options.fields:
        return []
    first, second, *_ = sets.values()
    return [
        f"By their names, {format_list(first)} were not measured together with "
        f"{format_list(second)}. If so, read one set, as in "
        f"{options.format_hint('fields', ', '.join(first))}."
    ]
