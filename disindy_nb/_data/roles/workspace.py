"""What the structs and cell arrays of MATLAB and Octave mean: axes, fields or runs."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np
import xarray as xr

from ..._errors import DisindyError
from ..contents import Tree, select_group
from ..lazy import AnyVariable
from ..names import (
    MAX_STATES,
    RUNS,
    SPACE,
    STEP_NAME,
    format_list,
    get_basename,
    get_split,
    name_components,
    role,
)
from ..notes import add_notes
from ..options import LoadOptions
from .groups import assemble_groups

Named = dict[str, AnyVariable]
Cells = dict[str, list[AnyVariable]]


def assemble_workspace(tree: Tree, options: LoadOptions) -> xr.Dataset:
    notes: list[str] = []
    if not options.dims and not options.named_coords:
        tree = _convert_ode_solutions(tree, notes)
    members = dict(_flatten_tree(tree, ""))
    arrays = {name: member for name, member in members.items() if isinstance(member, xr.Variable)}
    cells = {name: member for name, member in members.items() if isinstance(member, list)}
    options = _take_axes(arrays, cells, options, notes)
    _take_pairs(arrays, cells, options, notes)
    _keep_one_length(arrays, cells, options, notes)
    options = _take_fields(arrays, cells, options, notes)
    return add_notes(assemble_groups(select_group(arrays, options.group), options), *notes)


def _convert_ode_solutions(tree: Tree, notes: list[str]) -> Tree:
    """The struct that ode45 and its kin return has time in x, and a row of y for each field."""
    if isinstance(tree, list):
        return [_convert_ode_solutions(member, notes) for member in tree]
    if not isinstance(tree, dict):
        return tree
    x, y = tree.get("x"), tree.get("y")
    if (
        isinstance(x, xr.Variable)
        and isinstance(y, xr.Variable)
        and ("solver" in tree and "t" not in map(role, tree) and (x.size,) == y.shape[1:])
    ):
        names = name_components(len(y))
        notes.append(f"The solver's x is read as t, and the rows of its y as {format_list(names)}.")
        return {"t": x, **{name: y[row] for row, name in enumerate(names)}}
    return {name: _convert_ode_solutions(member, notes) for name, member in tree.items()}


def _flatten_tree(tree: Tree, name: str) -> Iterator[tuple[str, AnyVariable | list[AnyVariable]]]:
    """Arrays and cells of arrays, under names such as ``results/u``."""
    if isinstance(tree, xr.Variable):
        yield name, tree
    elif isinstance(tree, dict):
        for key, inner in tree.items():
            yield from _flatten_tree(inner, f"{name}/{key}" if name else key)
    elif tree and all(isinstance(member, xr.Variable) for member in tree):
        yield name, cast(list[AnyVariable], tree)
    elif tree:
        for number, inner in enumerate(tree, start=1):
            yield from _flatten_tree(inner, f"{name}/{number}")


def _take_axes(arrays: Named, cells: Cells, options: LoadOptions, notes: list[str]) -> LoadOptions:
    """Finds a cell of vectors whose lengths are the shape of a field, and names them."""
    if any(role(name) == "t" and array.size > 1 for name, array in arrays.items()):
        return options
    shapes = {
        array.squeeze().shape for array in (*arrays.values(), *(cell[0] for cell in cells.values()))
    }
    for name, cell in cells.items():
        vectors = all(array.squeeze().ndim == 1 for array in cell)
        if vectors and 1 < len(cell) <= 4 and tuple(array.size for array in cell) in shapes:
            dims = tuple(dim for dim in options.dims if dim != RUNS)
            if len(dims) != len(cell):
                dims = (*SPACE[: len(cell) - 1], "t")
                other = options.format_hint("dims", ", ".join(("t", *dims[:-1])))
                notes.append(
                    f"The axes in the cell {name} have no names, and are read as "
                    f"{format_list(dims)}, with time last. If time is first, use {other}."
                )
            coords = {dim: f"{name}/{i + 1}" for i, dim in enumerate(dims)}
            arrays.update(zip(coords.values(), cells.pop(name), strict=True))
            return replace(options, dims=options.dims or dims, coords={**coords, **options.coords})
    return options


def _take_pairs(arrays: Named, cells: Cells, options: LoadOptions, notes: list[str]) -> None:
    """Where nothing else gives the time, cells may hold it beside the values: ``{t, x}``."""
    vectors = [name for name, array in arrays.items() if array.size > 2]
    has_step = any(STEP_NAME.fullmatch(get_basename(name)) for name in arrays)
    if has_step or "t" in map(role, (*vectors, *cells, *options.coords)):
        return
    for name, cell in list(cells.items()):
        if pairs := _find_time_value_pairs(cell):
            del cells[name]
            for number, (time, values) in enumerate(pairs, start=1):
                run = f"{name}/{number}" if len(pairs) > 1 else name
                arrays.update({f"{run}/t": time, f"{run}/u": values})
            notes.append(f"The cell {name.partition('/')[0]} is read as pairs of times and values.")


def _find_time_value_pairs(cell: list[AnyVariable]) -> list[tuple[AnyVariable, AnyVariable]]:
    """The (times, values) in a cell with two columns, with two rows, or of matrices ``[t, x]``."""
    readings = []
    if len(cell) % 2 == 0:
        half = len(cell) // 2
        readings += [(cell[:half], cell[half:]), (cell[::2], cell[1::2])]
    if all(array.ndim == 2 and 1 < array.shape[1] <= MAX_STATES + 1 < len(array) for array in cell):
        readings.append(([array[:, 0] for array in cell], [array[:, 1:] for array in cell]))
    possible = [
        list(zip(times, values, strict=True))
        for times, values in readings
        if all(map(_is_time_vector, times, values))
    ]

    def measure_unevenness(pairs: list[tuple[AnyVariable, AnyVariable]]) -> float:
        steps = (np.diff(time.to_numpy().ravel()) for time, _ in pairs)
        return sum(float(np.ptp(array) / array.mean()) for array in steps)

    # Values may rise as steadily as times do, but hardly as evenly.
    return min(possible, key=measure_unevenness, default=[])


def _is_time_vector(time: AnyVariable, values: AnyVariable) -> bool:
    if time.squeeze().ndim != 1 or time.size not in values.shape or time.dtype.kind == "c":
        return False
    moments = time.to_numpy().ravel()
    return time.size > 2 and bool((moments[1:] > moments[:-1]).all())


def _keep_one_length(arrays: Named, cells: Cells, options: LoadOptions, notes: list[str]) -> None:
    """Cells of different lengths hold different runs, so their members are not simultaneous."""
    largest = max(
        (array.size for array in itertools.chain(arrays.values(), *cells.values())), default=0
    )
    timed = {len(cell) for name, cell in cells.items() if role(name) == "t"}
    measured = {
        name: cell
        for name, cell in cells.items()
        if role(name) != "t"
        and max(array.size for array in cell) > largest / 20
        and (len(cell) > 1 or len(cell) in timed)
    }
    requested = [
        name for name in measured if {name, get_basename(name)} & {*options.fields.values()}
    ]
    if len({len(cell) for cell in measured.values()}) < 2 or (options.fields and not requested):
        return
    fullest = max(measured, key=lambda name: sum(array.size for array in measured[name]))
    lengths = {len(cells[name]) for name in requested or [fullest]}
    if len(lengths) > 1 and lengths & timed:
        raise DisindyError(
            f"The cells {format_list(requested)} differ in length, so they hold different runs. "
            f"Read one at a time, as in {options.format_hint('fields', requested[0])}, and give "
            "discover the list."
        )
    dropped = {len(cell) for cell in measured.values()} - lengths
    others = [name for name, cell in measured.items() if len(cell) in dropped]
    for name in [name for name, cell in cells.items() if len(cell) in dropped]:
        if name in others or role(name) == "t":
            del cells[name]
    if not requested:
        notes.append(
            f"Skipped {format_list(others)}, since cells of another length than {fullest} hold "
            f"other runs. Read them with {options.format_hint('fields', others[0])}."
        )


def _take_fields(
    arrays: Named, cells: Cells, options: LoadOptions, notes: list[str]
) -> LoadOptions:
    """The other cells hold fields, unless something shows that their members are runs."""
    timed = {len(cell) for name, cell in cells.items() if role(name) == "t"}
    largest = max((member.size for cell in cells.values() for member in cell), default=0)
    full = [
        name
        for name, cell in cells.items()
        if max(member.size for member in cell) == largest and role(name) != "t"
    ]
    fields = dict(options.fields)
    for name, cell in cells.items():
        unequal = name in full and len({member.squeeze().shape for member in cell}) > 1
        is_declared = RUNS in options.dims and name in full
        if len(cell) == 1:
            arrays[name] = cell[0]
        elif len(cell) in timed or is_declared or unequal or get_split(get_basename(name)):
            arrays.update(
                {f"run{i + 1}/{get_basename(name)}": member for i, member in enumerate(cell)}
            )
        else:
            names = name_components(len(cell))
            if full != [name] or role(name) or set(names) & set(arrays):
                names = [f"{name}{i + 1}" for i in range(len(cell))]
            arrays.update(zip(names, cell, strict=True))
            if fields.pop(name, None):
                fields |= {member: member for member in names}
            if name in full and largest >= max(member.size for member in arrays.values()):
                dims = ", ".join((RUNS, *options.dims))
                notes.append(
                    f"The cell {name} is read as the fields {format_list(names)}. If it holds "
                    f"runs, use {options.format_hint('dims', dims)}."
                )
    return replace(options, fields=fields)
