"""From labelled datasets to runs on ascending grids, without reading or copying the fields."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._errors import DisindyError
from .._hints import format_load_hint
from .axes import (
    REPEAT_TOLERANCE,
    as_numbers,
    get_sort_index,
    index_run,
    is_smoother_as_recorded,
    snap_to_lattice,
)
from .binding import bind_axes, bind_fields, grid_of
from .inputs import describe_unused_variables, set_apart
from .lazy import AnyVariable, fetched, transpose_view
from .names import RUNS, counted, format_list, role
from .notes import PADDED, get_notes
from .observations import Observations, Run
from .scattered import extract_runs, is_scattered, outline, with_fields_as_axes


def observe(
    datasets: Sequence[xr.Dataset],
    independent: tuple[str, ...],
    dependent: tuple[str, ...],
    inputs: tuple[str, ...] = (),
) -> Observations:
    """Binds the declared variables to the data, and splits the data into runs.

    The `inputs` follow the `dependent` fields in each run, repeated along the axes that they lack.
    """
    runs: list[Run] = []
    notes: list[str] = []
    units: dict[str, str] = {}
    run_names: list[str] = []
    datasets = [with_fields_as_axes(data, independent, dependent + inputs) for data in datasets]
    any_scattered = any(map(is_scattered, datasets))
    for number, data in enumerate(datasets, start=1):
        try:
            bound = list(_bind_runs(outline(data), independent, dependent, inputs, notes, units))
            if is_scattered(data):
                bound = extract_runs(data, bound[0])
            run_names += _get_run_names(data, len(bound))
            runs += (
                [_flatten_run(run) for run in bound]
                if any_scattered and not is_scattered(data)
                else bound
            )
        except DisindyError as error:
            if len(datasets) == 1:
                raise
            raise DisindyError(f"Item {number} of the data: {error}") from None
    if len(independent) == 1 and any(map(_has_replicates, runs)):
        runs, any_scattered = [_flatten_run(run) for run in runs], True
        notes.append(
            f"Rows with equal {independent[0]} are read as replicates. If they are separate runs, "
            "add a column run. If the clock is coarser than the sampling, give the step, as in "
            f"{format_load_hint(coords=f'{independent[0]}=0.01')}."
        )
    sources = dict.fromkeys(str(data.attrs.get("source", "")) for data in datasets)
    source = format_list(filter(None, sources), max_count=3) if any(sources) else ""
    remarks = tuple(dict.fromkeys(notes))
    has_names = len(runs) == len(set(run_names) - {""}) > 1
    return Observations(
        *(independent, dependent + inputs, tuple(runs), source, units, remarks, inputs),
        is_scattered=any_scattered,
        run_names=tuple(run_names) if has_names else (),
    )


def _get_run_names(data: xr.Dataset, run_count: int) -> list[str]:
    """Return the labels of the runs, unless they are the indices, or else the source's name."""
    for name, coordinate in data.coords.items():
        if role(str(name)) == RUNS and coordinate.size == run_count:
            labels = [str(label) for label in coordinate.values.ravel()]
            if labels != [str(index) for index in range(run_count)]:
                return labels
    return [str(data.attrs.get("source", ""))] * run_count


def _has_replicates(run: Run) -> bool:
    [axis] = run.axes
    return bool((np.diff(axis) <= REPEAT_TOLERANCE * np.ptp(axis)).any())


def _flatten_run(run: Run) -> Run:
    mesh = np.meshgrid(*run.axes, indexing="ij")
    return Run(
        tuple(a.ravel() for a in mesh), tuple(fetched(u, np.float64).ravel() for u in run.fields)
    )


def _bind_runs(
    data: xr.Dataset,
    independent: tuple[str, ...],
    dependent: tuple[str, ...],
    inputs: tuple[str, ...],
    notes: list[str],
    units: dict[str, str],
) -> Iterator[Run]:
    if empty := [dim for dim, size in data.sizes.items() if size == 0]:
        raise DisindyError(f"The data are empty along {format_list(empty)}. Select a wider range.")
    notes += get_notes(data)
    data, input_variables = set_apart(data, inputs, notes)
    notes += describe_unused_variables(data)
    parts = bind_fields(data, dependent, notes)
    fields = [name for name, _ in parts]
    dims = bind_axes(data, _get_shared_grid(data, fields), independent, notes)
    axes = []
    for name, dim in zip(independent, dims, strict=True):
        values, unit = as_numbers(dim, data.variables[dim].values)
        _record_unit(units, name, unit or data.variables[dim].attrs.get("units"))
        if unit and data.variables[dim].dtype.kind != "m":
            notes.append("Dates are counted in seconds from the first, so rates are per second.")
        elif "since" in (attrs := data.variables[dim].attrs):
            notes.append(f"Time is counted in {attrs.get('units')}, as the file counts it.")
        axes.append(values)
    for name, field in zip(dependent, fields, strict=True):
        _record_unit(units, name, data.variables[field].attrs.get("units"))
    for name, variable in zip(inputs, input_variables, strict=True):
        _record_unit(units, name, variable.attrs.get("units"))
    variables = [(data.variables[name], part) for name, part in parts]
    even = None
    for views in _iterate_views(
        [*variables, *((variable, "") for variable in input_variables)], dims
    ):
        run = Run(tuple(axes), views)
        run = _remove_padding(run, len(dependent)) if data.attrs.get(PADDED) else run
        run = _sort_run(run, independent, notes)
        if len(run.axes) == 1 and _has_replicates(run):
            yield run
            continue
        if even is None or data.attrs.get(PADDED):
            even = _snap_axes(run, independent, notes)
        yield Run(even, run.fields)


def _get_shared_grid(data: xr.Dataset, fields: list[str]) -> list[str]:
    dims = grid_of(data, fields)
    for name in fields[1:]:
        if set(other := grid_of(data, [name])) != set(dims):
            raise DisindyError(
                f"{fields[0]} lies on {format_list(dims)}, but {name} on {format_list(other)}. "
                f"Interpolate them to one grid, or choose one with {format_load_hint(fields=name)}."
            )
    return dims


def _record_unit(units: dict[str, str], name: str, unit: object) -> None:
    if isinstance(unit, str) and unit.strip() and units.setdefault(name, unit) != unit:
        raise DisindyError(
            f"{name} is in {unit} here, but in {units[name]} before. Convert the runs to one unit."
        )


def _iterate_views(
    parts: list[tuple[AnyVariable, str]], dims: tuple[str, ...]
) -> Iterator[tuple[Any, ...]]:
    """The fields of each run, given their variables and which part of a complex one is meant."""
    variables = [variable for variable, _ in parts]
    grid = {dim: variables[0].sizes[dim] for dim in dims}
    others = {dim: n for array in variables for dim, n in array.sizes.items() if dim not in dims}
    assert all(size == 1 or role(str(dim)) == RUNS for dim, size in others.items())
    for position in np.ndindex(*others.values()):
        where = dict(zip(others, position, strict=True))
        views = [
            _broadcast_to_grid(array.isel(where, missing_dims="ignore") if where else array, grid)
            for array in variables
        ]
        yield tuple(
            getattr(view, part) if part else view
            for view, (_, part) in zip(views, parts, strict=True)
        )


def _broadcast_to_grid(variable: AnyVariable, grid: dict[str, int]) -> Any:
    """A view of the variable on the whole grid. One that lacks an axis is read, and not copied."""
    dims = tuple(dim for dim in grid if dim in variable.dims)
    if len(dims) == len(grid):
        return transpose_view(variable, dims)
    shape = [size if dim in dims else 1 for dim, size in grid.items()]
    values = fetched(transpose_view(variable, dims), np.float64)
    return np.broadcast_to(values.reshape(shape), tuple(grid.values()))


def _remove_padding(run: Run, fields: int) -> Run:
    """Undo the padding that put runs with different grids into one dataset."""
    present = np.any([~np.isnan(np.asarray(field)) for field in run.fields[:fields]], axis=0)
    for position in range(present.ndim):
        keep_mask = present.any(axis=tuple(i for i in range(present.ndim) if i != position))
        if keep_mask.any() and not keep_mask.all():
            run = index_run(run, position, np.flatnonzero(keep_mask))
    return run


def _sort_run(run: Run, names: tuple[str, ...], notes: list[str]) -> Run:
    for position, name in enumerate(names):
        size = run.shape[position]
        same = partial(_are_frames_equal, run, position)
        index = get_sort_index(name, run.axes[position], same, allow_replicates=len(names) == 1)
        if not isinstance(index, slice) or index.step:
            run = index_run(run, position, index)
        if run.shape[position] < size:
            repeats = counted(size - run.shape[position], "repeated value")
            notes.append(f"Merged {repeats} of {name}, with equal data.")
    return run


def _are_frames_equal(run: Run, position: int, first: int, second: int) -> bool:
    pairs = [fetched(field) for field in index_run(run, position, np.array([first, second])).fields]
    return all(
        np.allclose(pair.take(0, position), pair.take(1, position), 1e-9, 0, equal_nan=True)
        for pair in pairs
    )


def _snap_axes(run: Run, names: tuple[str, ...], notes: list[str]) -> tuple[Any, ...]:
    axes = []
    for position, (name, recorded) in enumerate(zip(names, run.axes, strict=True)):
        even = snap_to_lattice(recorded)
        if len(even) > 2 and np.abs(even - recorded).max() > 0.01 * np.diff(even).min():
            # Frames 0, 3, 7, 10 may be rounded times or exact ones. Only the field can tell.
            if is_smoother_as_recorded(run, position, even):
                even = recorded
            else:
                notes.append(f"{name} is taken as evenly spaced: its recorded values look rounded.")
        axes.append(even)
    return tuple(axes)
