"""Columns whose positions are in the comments above them, as in OpenFOAM's probe files."""

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import DisindyError
from ..contents import RawTable
from ..names import SPACE, counted, name_components
from ..options import LoadOptions
from .layout import has_content

_NUMBER = r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?"
_PROBE = re.compile(rf"#\s*Probe\s+\d+\s*\(\s*({_NUMBER})\s+({_NUMBER})\s+({_NUMBER})\s*\)")
_COORDINATE = re.compile(rf"#\s*([xyz])((?:\s+{_NUMBER})+)\s*")
_NOT_FOUND = 1e299  # OpenFOAM writes -1e300 for a probe outside the mesh


def parse_probe_positions(lines: Sequence[str]) -> NDArray[np.float64] | None:
    """A row (x, y, z) for each probe, from a comment for each probe or for each coordinate."""
    comments = list(itertools.takewhile(lambda line: not has_content(line), lines))
    if points := [point.groups() for line in comments if (point := _PROBE.match(line))]:
        return np.array(points, dtype=np.float64)
    rows = {
        match[1]: match[2].split() for line in comments if (match := _COORDINATE.fullmatch(line))
    }
    if len(rows) == len(SPACE) and len({*map(len, rows.values())}) == 1:
        return np.array([rows[name] for name in SPACE], dtype=np.float64).T
    return None


def build_probe_table(
    positions: NDArray[np.float64], columns: Sequence[NDArray[Any]], options: LoadOptions
) -> RawTable:
    """The columns are time, and then the value or the components at each probe in turn."""
    time, *measured = columns
    count, extra = divmod(len(measured), len(positions))
    if extra or not count or any(column.dtype.kind not in "iuf" for column in columns):
        raise DisindyError(
            f"The comments place {counted(len(positions), 'probe')}, but the rows have "
            f"{counted(len(measured), 'value')} after the time. Export the file again."
        )
    values = np.array(measured, dtype=np.float64).reshape(len(positions), count, len(time))
    values[np.abs(values) > _NOT_FOUND] = np.nan
    names = name_components(count)
    axes, note = ({}, "") if options.dims == ("t",) else _infer_axes(positions)
    if axes:
        long = {"t": np.tile(time, len(positions))}
        long |= {name: np.repeat(along, len(time)) for name, along in axes.items()}
        long |= {name: values[:, i].ravel() for i, name in enumerate(names)}
    else:
        numbers = [str(n) for n in range(len(positions))] if len(positions) > 1 else [""]
        long = {"t": time} | {
            f"{name}{'_' * (count > 3)}{number}": values[probe, i]
            for probe, number in enumerate(numbers)
            for i, name in enumerate(names)
        }
    return RawTable([*long], [*long.values()], axes=["t", *axes], notes=[note] if note else [])


def _infer_axes(positions: NDArray[np.float64]) -> tuple[dict[str, NDArray[np.float64]], str]:
    """Each probe's coordinates, where they lie on a grid or a line, and a note on how they do."""
    varying = {
        name: values for name, values in zip(SPACE, positions.T, strict=True) if np.ptp(values)
    }
    points = len(np.unique(positions, axis=0))
    if len(positions) == 1:
        return {}, ""
    if points > 2 and len(varying) > 1:
        offsets = positions - positions[0]
        singular_values, directions = np.linalg.svd(offsets, full_matrices=False)[1:]
        if singular_values[1] < 1e-4 * singular_values[0]:
            distance = offsets @ directions[0]
            note = "The probes lie on a slanted line, and x is the distance along it."
            return {"x": distance * np.sign(distance[-1] or 1)}, note
    if points > 2 and points > 0.7 * np.prod(
        [len(np.unique(values)) for values in varying.values()]
    ):
        return varying, "The places of the probes are those that the file's comments give."
    return {}, "The probes lie on no line or grid, so each is read as a field of its own."
