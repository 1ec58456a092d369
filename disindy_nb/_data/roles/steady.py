"""Tables of a steady field, which have axes of space and no time, as PIV software exports them."""

import math
import re

import numpy as np
import pandas as pd

from ..._errors import DisindyError
from ..limits import MIN_GRID_DENSITY
from ..names import SPACE, counted, identifier, is_duration, role, split_unit
from ..options import LoadOptions
from ..readers.header import parse_position
from .column_table import Column, Pairs, is_mentioned, is_monotonic, is_time

# Columns that qualify a vector: nonzero if it is invalid, positive if it is valid, or a score.
_INVALID_FLAG = re.compile(r"flags?|mask(ed)?|invalid")
_VALID_FLAG = re.compile(r"(is)?valid|chc|typevector|vectortype")
_SCORE = re.compile(r"sig2noise|s2n|snr")


def find_steady_axes(pairs: Pairs, has_time_step: bool, options: LoadOptions) -> list[str]:
    """Return the names of the axes if the table is of a steady field, and otherwise none.

    The axes must form a grid. A single one must be the first column, since it could be a field.
    """
    if options.dims:
        is_steady = all(role(dim) in SPACE for dim in options.dims)
        columns = [split_unit(label)[0] for label, _ in pairs if role(label) in options.dims]
        return columns if is_steady and len(columns) == len(options.dims) else []
    is_timed = "t" in map(role, options.coords)
    if "t" in map(role, options.named_coords) or any(
        is_time(label, column) or is_duration(split_unit(label)[1]) or parse_position(label)
        for label, column in pairs
    ):
        return []
    axes = [pair for pair in pairs if role(pair[0]) in SPACE and pair[1].dtype.kind in "iuf"]
    varying = [column for _, column in axes if len(pd.unique(column)) > 1]
    is_profile = len(varying) == 1 and varying[0] is pairs[0][1] and is_monotonic(varying[0])
    is_profile = is_profile and not (has_time_step or is_timed)
    if len(axes) == len(pairs) or not (is_profile or is_grid(varying)):
        return []
    if is_timed:
        raise DisindyError(
            "The rows are the points of one snapshot, which has no time. Leave t out of coords, or "
            "give the directory that holds a file for each time."
        )
    return [split_unit(label)[0] for label, _ in axes]


def is_grid(columns: list[Column]) -> bool:
    """Return True if two or more `columns` list distinct points that fill much of their grid."""
    if len(columns) < 2 or pd.MultiIndex.from_arrays(columns).has_duplicates:
        return False
    sizes = [len(pd.unique(column)) for column in columns]
    return max(sizes) < len(columns[0]) >= MIN_GRID_DENSITY * math.prod(sizes)


def apply_quality_flags(pairs: Pairs, options: LoadOptions, notes: list[str]) -> Pairs:
    """Replace flagged vectors by NaN, and drop the flags and scores that ``fields`` omits."""
    data_pairs, is_invalid = [], np.zeros(len(pairs[0][1]), bool)
    for label, column in pairs:
        name = identifier(label).lower()
        if column.dtype.kind not in "iuf" or is_mentioned(label, options):
            data_pairs.append((label, column))
        elif _INVALID_FLAG.fullmatch(name) or _VALID_FLAG.fullmatch(name):
            is_flagged = column <= 0 if _VALID_FLAG.fullmatch(name) else np.abs(column) > 0
            is_invalid |= is_flagged
            if hole_count := int(is_flagged.sum()):
                notes.append(f"The column {label} marks {counted(hole_count, 'hole')}.")
        elif not _SCORE.fullmatch(name):
            data_pairs.append((label, column))
    return [
        (label, column)
        if role(label) in SPACE or column.dtype.kind not in "iuf"
        else (label, np.where(is_invalid, np.nan, column))
        for label, column in data_pairs
    ]
