"""Arrays without dimension names: which are fields, and which axis each dimension lies along."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ..._errors import DisindyError
from ..._hints import format_option
from ..lazy import AnyVariable
from ..limits import check_memory, check_shape
from ..names import (
    COMPONENTS,
    MAX_STATES,
    RUNS,
    SPACE,
    STEP_NAME,
    find_name,
    format_list,
    format_shape,
    get_basename,
    name_components,
    role,
)
from ..notes import add_notes
from ..options import LoadOptions, Spacing
from ..variables import Arrays, wrap_array
from .column_table import is_monotonic
from .labelled import relabel_dataset

# The cost of an axis, by its origin. Of the assignments that fit, the cheapest is taken.
GIVEN, MESHGRID, NAMED, ALIAS, GIVEN_STEP, STEP, UNNAMED = 0, 1, 2, 3, 4, 8, 20

_MAX_TRIALS = 100_000


@dataclass(frozen=True, eq=False)
class Axis:
    """Coordinates that may belong to a dimension.

    ``mesh`` is the shape of the meshgrid that they came from and their place in it.
    """

    name: str
    stored_as: str
    values: NDArray[Any] | Spacing
    cost: int
    unit: str = ""
    mesh: tuple[tuple[int, ...], int] | None = None

    def fits(self, size: int) -> bool:
        return isinstance(self.values, Spacing) or len(self.values) == size

    def __str__(self) -> str:
        if isinstance(self.values, Spacing):
            return f"{self.stored_as} (any length)"
        return f"{self.stored_as} ({len(self.values)})"


class NoMatch(DisindyError):
    """The array lies on none of the axes, so it may be no field at all."""


@dataclass(frozen=True)
class _Field:
    variable: AnyVariable
    axes: list[Axis | str]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(axis if isinstance(axis, str) else axis.name for axis in self.axes)


def assemble_arrays(arrays: Arrays, options: LoadOptions) -> xr.Dataset:
    """The fields among the arrays, on their axes, with those on fewer axes as coordinates."""
    for name, variable in arrays.items():
        check_shape(name, variable.shape)
    arrays = {
        name: array for name, array in arrays.items() if array.size and array.dtype.kind in "iufcmM"
    }
    try:
        chosen = [find_name(old, arrays, "array") for old in options.fields.values()]
    except DisindyError as unknown:
        # A name may be that of a field which only assembling makes, such as a component.
        try:
            data = assemble_arrays(arrays, replace(options, fields={}))
            return relabel_dataset(data, LoadOptions(fields=options.fields))
        except DisindyError:
            raise unknown from None
    axes = _build_user_axes(arrays, options)
    taken = {*chosen, *(axis.stored_as for axis in axes)}
    others = {name: array for name, array in arrays.items() if name not in taken}
    user_axes = {axis.name for axis in axes}
    axes += [axis for axis in _find_axes(others, "t" in user_axes) if axis.name not in user_axes]
    fields = _match_fields(arrays, chosen or _list_field_candidates(arrays, axes), axes, options)
    beside = {} if chosen else _find_inputs(others, fields)
    if chosen:
        pairs = zip(chosen, options.fields.items(), strict=True)
        names = {
            old: get_basename(old) if new == requested else new for old, (new, requested) in pairs
        }
    else:
        names = _shorten_names(list(fields))
    remaining = {name: array for name, array in arrays.items() if not chosen and name not in beside}
    data = _build_dataset(fields, names, remaining)
    for name, field in beside.items():
        if (key := get_basename(name)) not in data.variables:
            data.coords[key] = (field.dims, field.variable.to_numpy(), field.variable.attrs)
    split = [name for name, field in fields.items() if COMPONENTS in field.axes]
    if split and not options.dims:
        dims = fields[split[0]].dims
        scalar_names = {names[name] for name in fields if name not in split}
        made = format_list(name for name in data if name not in scalar_names)
        note = f"The short dimension of {format_list(split)} is read as the fields {made}"
        if len(space := [dim for dim in dims if role(dim) in SPACE]) > 1:
            note += f", and its axes of space as {format_list(space)}, in that order."
        elif RUNS in dims:
            note += "."
        else:
            as_runs = ", ".join(RUNS if dim == COMPONENTS else dim for dim in dims)
            note += f". If it counts runs, use {options.format_hint('dims', as_runs)}."
        data = add_notes(data, note)
    return data


def _build_user_axes(arrays: Arrays, options: LoadOptions) -> list[Axis]:
    axes = []
    for name, value in options.coords.items():
        dim = "t" if role(name) == "t" and (name != "T" or "t" not in options.coords) else name
        if isinstance(value, Spacing):
            axes.append(Axis(dim, name, value, GIVEN_STEP))
            continue
        stored = find_name(value, arrays, "array") if isinstance(value, str) else name
        variable = arrays[stored] if isinstance(value, str) else wrap_array(value)
        if variable.size == 1 and isinstance(value, str):
            axes.append(
                Axis(dim, stored, Spacing(step=float(variable.values.item().real)), GIVEN_STEP)
            )
        elif line := extract_axis_values(
            variable.squeeze() if variable.size > 1 else wrap_array(variable.data.ravel())
        ):
            axes.append(Axis(dim, stored, line[0], GIVEN, variable.attrs.get("units", ""), line[1]))
        else:
            raise DisindyError(
                f"{stored} has the shape {format_shape(variable.shape)}, and is neither a vector "
                "nor a meshgrid. Give scattered points or a curved grid as a list of points: "
                "vectors of one length for every axis and field, or a table."
            )
    return axes


def _find_axes(arrays: Arrays, timed: bool) -> list[Axis]:
    axes = [axis for name, array in arrays.items() if (axis := _infer_axis(name, array))]
    vectors = [axis for axis in axes if axis.cost != STEP]
    # Beside another time, a vector T is a temperature. Beside its axis, a step is the solver's.
    if timed or any(axis.name == "t" and get_basename(axis.stored_as) != "T" for axis in vectors):
        axes = [axis for axis in axes if get_basename(axis.stored_as) != "T" or axis.mesh]
    named = {axis.name for axis in vectors}
    return [axis for axis in axes if axis.cost != STEP or axis.name not in named]


def _infer_axis(name: str, stored: AnyVariable) -> Axis | None:
    """Return the axis that an array could be."""
    variable, unit = stored.squeeze(), stored.attrs.get("units", "")
    if variable.ndim == 0:
        step = STEP_NAME.fullmatch(get_basename(name))
        if step and variable.dtype.kind in "iuf" and (size := float(variable.values)) > 0:
            return Axis((step[1] or step[2]).lower(), name, Spacing(step=size), STEP, unit)
        return None
    meaning = "t" if variable.dtype.kind in "mM" else role(name)
    if (
        meaning == RUNS
        or (variable.ndim > 1 and not meaning)
        or not (line := extract_axis_values(variable))
    ):
        return None
    values, mesh = line
    if meaning:
        cost = MESHGRID if mesh else NAMED if get_basename(name) == meaning else ALIAS
        return Axis(meaning, name, values, cost, unit, mesh)
    return Axis(get_basename(name), name, values, UNNAMED, unit) if is_monotonic(values) else None


def extract_axis_values(
    variable: AnyVariable,
) -> tuple[NDArray[Any], tuple[tuple[int, ...], int] | None] | None:
    """Return the values of a vector, or of a meshgrid along the one dimension where it varies."""
    check_memory("An axis", 8 * max(variable.shape, default=0))
    if variable.ndim == 1:
        return variable.to_numpy(), None
    for position, dim in enumerate(variable.dims):
        ends = {other: size - 1 for other, size in variable.sizes.items() if other != dim}
        keys = ({other: int(at * end) for other, end in ends.items()} for at in (0, 0.4, 1))
        first, *others = (variable.isel(key).to_numpy() for key in keys)
        tolerance = 1e-9 * np.abs(first - first[0]).max()
        if first[0] != first[-1] and (np.abs(np.array(others) - first) <= tolerance).all():
            return first, (variable.shape, position)
    return None


def _list_field_candidates(arrays: Arrays, axes: list[Axis]) -> list[str]:
    """Arrays that could be fields. Without any of several dimensions, these are time series."""
    coordinates = {axis.stored_as for axis in axes if axis.mesh or axis.name == "t"}
    ranks = {
        name: array.squeeze().ndim for name, array in arrays.items() if name not in coordinates
    }
    names = [name for name, rank in ranks.items() if rank > 1]
    series = [name for name, rank in ranks.items() if rank == 1]
    times = [axis for axis in axes if axis.name == "t"]
    longest = max((arrays[name].size for name in series), default=0)
    names = [name for name in names if arrays[name].size >= longest] or names
    if names and max(arrays[name].size for name in names) > longest:
        return names
    names = [
        name
        for name in series
        if arrays[name].size == longest or _fits_an_axis(times, arrays[name])
    ]
    if not names:
        raise DisindyError(
            "There is no field, which is an array of numbers beside its axes. The arrays are: "
            f"{format_list(arrays)}."
        )
    return names


def _fits_an_axis(axes: list[Axis], variable: AnyVariable) -> bool:
    return any(not isinstance(axis.values, Spacing) and axis.fits(variable.size) for axis in axes)


def _match_fields(
    arrays: Arrays, names: list[str], axes: list[Axis], options: LoadOptions
) -> dict[str, _Field]:
    """Return the arrays that lie on the axes. The largest must, as must all that the user chose."""
    fields: dict[str, _Field] = {}
    by_size = sorted(names, key=lambda name: -arrays[name].size)
    largest = 0
    failure = None
    axes = [axis for axis in axes if axis.stored_as not in names or axis.cost == GIVEN]
    for name in by_size:
        counted = int(RUNS in arrays[name].dims)
        has_all_dims = len(options.dims) == arrays[name].ndim - counted
        if has_all_dims and fields and options.dims[-1:] == (COMPONENTS,):
            has_all_dims = arrays[name].shape[-1] > 1  # unless it is a scalar beside a vector
        variable = arrays[name] if has_all_dims else arrays[name].squeeze()
        if fields and not options.fields and variable.size < largest:
            break
        if options.fields and fields and variable.ndim == 1:
            _check_unique_axis(name, variable.size, next(iter(fields.values())))
        try:
            matched = _get_vector_axes(variable, fields, options) or _match_axes(
                name, variable.shape[counted:], axes, options
            )
            fields[name] = _Field(variable, [*[RUNS] * counted, *matched])
            sizes = zip(variable.shape, fields[name].axes, strict=True)
            largest = math.prod(size for size, axis in sizes if axis != COMPONENTS)
        except NoMatch as error:
            if options.fields and (partial_field := _match_axis_subset(variable, fields)):
                fields[name] = partial_field
                continue
            failure = failure or DisindyError(str(error))
            if options.fields:
                raise failure from None
            # A smaller array on axes of any length is more likely a table of parameters.
            axes = [axis for axis in axes if not isinstance(axis.values, Spacing)]
    # Beside a pressure, a velocity with a dimension for its components must not be passed over.
    if failure and (not fields or _is_vector_beside(arrays[by_size[0]], fields)):
        raise failure
    if failure is None and not (options.fields and options.from_file):
        _check_rectangular(fields, options)
    return {name: fields[name] for name in names if name in fields}


def _find_inputs(arrays: Arrays, fields: dict[str, _Field]) -> dict[str, _Field]:
    """Return the arrays that lack some of the fields' dimensions, as a coefficient K(x) does."""
    axes = (axis for field in fields.values() for axis in field.axes if isinstance(axis, Axis))
    used = {*fields, *(axis.stored_as for axis in axes)}
    spare = {
        name: array
        for name, array in arrays.items()
        if name not in used and not role(name) and array.size > 1 and array.dtype.kind in "iuf"
    }
    return {
        name: field for name, array in spare.items() if (field := _match_axis_subset(array, fields))
    }


def _match_axis_subset(variable: AnyVariable, fields: dict[str, _Field]) -> _Field | None:
    """Return the array on fewer axes than the fields have, if its lengths identify them."""
    if not fields:
        return None
    field = max(fields.values(), key=lambda candidate: candidate.variable.ndim)
    variable = variable.squeeze()
    pairs = zip(field.axes, field.variable.shape, strict=True)
    grid = [(axis, size) for axis, size in pairs if axis != COMPONENTS]
    choices = [[axis for axis, size in grid if size == length] for length in variable.shape]
    is_clear = {*map(len, choices)} <= {1} and len({*variable.shape}) == variable.ndim
    if variable.ndim >= len(grid) or not is_clear:
        return None
    return _Field(variable, [axis for (axis,) in choices])


def _check_unique_axis(name: str, length: int, field: _Field) -> None:
    pairs = zip(field.dims, field.variable.shape, strict=True)
    fitting = [dim for dim, size in pairs if size == length]
    if len(fitting) > 1:
        raise DisindyError(
            f"{name} has {length} values, as {format_list(fitting)} both have, so it is not clear "
            "along which it lies. Add it to the dataset, as in "
            f'data.assign({name}=("{fitting[-1]}", values)).'
        )


def _get_vector_axes(
    variable: AnyVariable, fields: dict[str, _Field], options: LoadOptions
) -> list[Axis | str]:
    """The axes of a vector field, for a scalar field of the same shape but for the components."""
    for field in fields.values():
        is_vector = not options.dims and field.axes[-1] == COMPONENTS
        if is_vector and field.variable.shape[:-1] == variable.shape:
            return [axis for axis in field.axes[:-1] if axis != RUNS]
    return []


def _is_vector_beside(variable: AnyVariable, fields: dict[str, _Field]) -> bool:
    """Return True if the array has the fields' shape, and one more dimension of length 2 or 3."""
    grid = next(iter(fields.values())).variable.shape
    return any(sorted(variable.squeeze().shape) == sorted((*grid, count)) for count in (2, 3))


def _check_rectangular(fields: dict[str, _Field], options: LoadOptions) -> None:
    curved = [
        name for name, field in fields.items() if role(name) in SPACE and field.variable.ndim > 1
    ]
    if curved and len(fields) > len(curved):
        names = ", ".join(fields)
        hint = options.format_hint("fields", names) if options.from_file else "another name"
        raise DisindyError(
            f"{format_list(curved)} looks like a coordinate, but is no meshgrid. Interpolate the "
            f"data to a rectangular grid; if it is a field, say so with {hint}."
        )


def _shorten_names(names: list[str]) -> dict[str, str]:
    leaves = [get_basename(name) for name in names]
    return {
        name: short if leaves.count(short) == 1 else name.replace("/", "_")
        for name, short in zip(names, leaves, strict=True)
    }


def _build_dataset(fields: dict[str, _Field], names: dict[str, str], arrays: Arrays) -> xr.Dataset:
    variables: dict[str, AnyVariable] = {}
    coords, notes = {}, []
    used = set(fields)
    scalar_names = [names[name] for name, field in fields.items() if COMPONENTS not in field.axes]
    alone = len(scalar_names) == len(fields) - 1 and not set(scalar_names) & set(name_components(3))
    for name, field in fields.items():
        for axis, size in zip(field.axes, field.variable.shape, strict=True):
            if isinstance(axis, str):
                continue
            used.add(axis.stored_as)
            if isinstance(axis.values, Spacing):
                if axis.stored_as != axis.name:
                    notes.append(f"{axis.name} starts at 0, with the step {axis.stored_as}.")
                axis = replace(axis, values=axis.values.values(size))
            points = np.asarray(axis.values)
            if points.dtype == np.float16:  # pandas has no such index
                points = points.astype(np.float32)
            coords[axis.name] = (axis.name, points, {"units": axis.unit} if axis.unit else {})
        variable = field.variable.copy(deep=False)
        variable.dims = field.dims
        variables |= _split_fields(names[name], variable, alone)
    others = [
        name for name, array in arrays.items() if name not in used and array.squeeze().ndim > 1
    ]
    if others := [name for name in others if not role(name)]:
        notes.append(f"Skipped arrays on another grid: {format_list(others)}.")
    try:
        return add_notes(xr.Dataset(variables, coords), *notes)
    except ValueError:
        shapes = [
            f"{name} is {format_shape(field.variable.shape)}" for name, field in fields.items()
        ]
        raise DisindyError(
            f"The fields need one shape, and names other than the axes': {format_list(shapes)}."
        ) from None


def _split_fields(name: str, variable: AnyVariable, alone: bool) -> dict[str, AnyVariable]:
    """A field for each component. They are u, v and w if the array is `alone` in having any."""
    if COMPONENTS not in variable.dims:
        return {name: variable}
    count = variable.sizes[COMPONENTS]
    names = name_components(count) if alone else [f"{name}{i + 1}" for i in range(count)]
    return {field_name: variable.isel({COMPONENTS: i}) for i, field_name in enumerate(names)}


def _match_axes(
    name: str, shape: tuple[int, ...], axes: Sequence[Axis], options: LoadOptions
) -> list[Axis | str]:
    """An axis for each dimension, or just a name for those that count runs or fields."""
    if options.dims:
        return _match_named_dims(name, shape, axes, options)
    if _holds_states(shape, axes):
        times = [axis for axis in axes if axis.name == "t"]
        time = _match_axes(name, (max(shape),), times, options)
        return [*time, COMPONENTS] if shape[0] > shape[1] else [COMPONENTS, *time]
    if valid := _list_assignments(shape, axes):
        return _select_assignment(name, shape, valid, options)
    if not _holds_vectors(shape):
        raise NoMatch(_describe_mismatch(name, shape, axes, options))
    if not (valid := _list_assignments(shape[:-1], axes)):
        raise NoMatch(_describe_mismatch(name, shape[:-1], axes, options, (COMPONENTS,)))
    # Components follow the order of the axes, so that steps in space are taken as x, y, z.
    valid = [trial for trial in valid if _are_steps_ordered(trial)] or valid
    return [*_select_assignment(name, shape, valid, options), COMPONENTS]


def _list_assignments(shape: tuple[int, ...], axes: Sequence[Axis]) -> list[tuple[Axis, ...]]:
    choices = [[axis for axis in axes if axis.fits(size)] for size in shape]
    trials = itertools.islice(itertools.product(*choices), _MAX_TRIALS)
    return [
        trial for trial in trials if _is_consistent(trial, shape) and _is_plausible(trial, axes)
    ]


def _select_assignment(
    name: str, shape: tuple[int, ...], valid: list[tuple[Axis, ...]], options: LoadOptions
) -> list[Axis | str]:
    """Return the assignment of least cost. Raise if it is not unique."""
    tail = [COMPONENTS] * (len(shape) - len(valid[0]))
    min_cost = min(map(_compute_cost, valid))
    best = [trial for trial in valid if _compute_cost(trial) == min_cost]
    orders = list(
        dict.fromkeys(", ".join([*(choice.name for choice in trial), *tail]) for trial in best)
    )
    space_names = sorted({axis.name for trial in best for axis in trial} & set(SPACE))
    spare = len({axis.name for trial in best for axis in trial}) > len(valid[0])
    if spare and len(space_names) > 1 and all(axis.cost < GIVEN_STEP for axis in best[0]):
        raise DisindyError(
            f"{name} is {format_shape(shape)}, and {format_list(space_names)} share a dimension, "
            "as scattered points do. Interpolate the data to a rectangular grid, or name its axes "
            f"with {options.format_hint('dims', orders[0])}."
        )
    if len(orders) > 1:
        raise DisindyError(
            f"{name} is {format_shape(shape)}, so the lengths cannot tell its axes apart and their "
            f"order is ambiguous. Name them in the array's order: "
            f"{options.format_hint('dims', orders[0])} or {format_option('dims', orders[1])}."
        )
    for choice, other in zip(best[0], best[-1], strict=True):
        if choice is not other and not _are_equal(choice, other):
            raise DisindyError(
                f"Both {choice.stored_as} and {other.stored_as} could be the axis {choice.name}. "
                f"Choose with {options.format_hint('coords', f'{choice.name}={choice.stored_as}')}."
            )
    return list(best[0])


def _holds_states(shape: tuple[int, ...], axes: Sequence[Axis]) -> bool:
    """Whether this is what an ODE solver returns: a few values for each time, and no space."""
    named = [axis for axis in axes if axis.cost < UNNAMED]
    return (
        len(shape) == 2
        and min(shape) <= MAX_STATES < max(shape)
        and all(axis.name == "t" for axis in named)
        and any(axis.fits(max(shape)) for axis in named)
    )


def _holds_vectors(shape: tuple[int, ...]) -> bool:
    """Whether the shape is (time, space..., components), with a component for each direction."""
    return len(shape) > 3 and shape[-1] == len(shape) - 2 <= 3


def _are_steps_ordered(trial: Sequence[Axis]) -> bool:
    steps = [axis.name for axis in trial if isinstance(axis.values, Spacing)]
    return steps == sorted(steps)


def _compute_cost(trial: Sequence[Axis]) -> int:
    return sum(axis.cost for axis in trial) + 100 * all(axis.name != "t" for axis in trial)


def _are_equal(axis: Axis, other: Axis) -> bool:
    if isinstance(axis.values, Spacing) or isinstance(other.values, Spacing):
        return repr(axis.values) == repr(other.values)
    return bool((axis.values == other.values).all())


def _is_consistent(trial: Sequence[Axis], shape: tuple[int, ...]) -> bool:
    """Each axis is used once, and those from meshgrids keep the order that they have there."""
    if len({axis.name for axis in trial}) < len(trial):
        return False
    meshes = [(position, axis.mesh) for position, axis in enumerate(trial) if axis.mesh]
    if any(mesh == shape and mesh_dim != position for position, (mesh, mesh_dim) in meshes):
        return False
    return not any(
        mesh == other and shape[i] == shape[j] and mesh_dim >= later
        for (i, (mesh, mesh_dim)), (j, (other, later)) in itertools.combinations(meshes, 2)
    )


def _is_plausible(trial: Sequence[Axis], axes: Sequence[Axis]) -> bool:
    """A vector that merely ascends is no axis while one that is named as an axis goes unused."""
    named = {axis.name for axis in axes if axis.cost < UNNAMED}
    used = {axis.name for axis in trial}
    return used <= named or named <= used


def _match_named_dims(
    name: str, shape: tuple[int, ...], axes: Sequence[Axis], options: LoadOptions
) -> list[Axis | str]:
    dims = options.dims
    if len(dims) == len(shape) + 1:  # a scalar field beside a vector field
        dims = tuple(dim for dim in dims if dim != COMPONENTS)
    if len(dims) != len(shape):
        raise NoMatch(
            f"{name} is {format_shape(shape)}, but dims names {format_list(options.dims)}. Give "
            "one name for each dimension, as in "
            f"{options.format_hint('dims', _format_example_dims(len(shape)))}."
        )
    matched: list[Axis | str] = []
    for dim, size in zip(dims, shape, strict=True):
        named = [axis for axis in axes if dim in (axis.name, axis.stored_as)]
        named = named or [axis for axis in axes if axis.name == role(dim)]
        fitting = [axis for axis in named if axis.fits(size)]
        if role(dim) == RUNS or dim == COMPONENTS:
            matched.append(role(dim) or dim)
        elif fitting:
            matched.append(min(fitting, key=lambda axis: axis.cost))
        elif named:
            raise NoMatch(
                f"{name} is {format_shape(shape)}, so dims gives {dim} a length of {size}, which "
                f"does not match {format_list(named)}. Check the order of the names in dims."
            )
        elif size == 1:
            matched.append(dim)
        else:
            raise NoMatch(f"{dim} has no coordinates. {_format_coords_hint(options, [dim])}")
    return matched


def _describe_mismatch(
    name: str,
    shape: tuple[int, ...],
    axes: Sequence[Axis],
    options: LoadOptions,
    tail: tuple[str, ...] = (),
) -> str:
    """The message for an array of this `shape`, before a dimension of components in `tail`."""
    start = f"{name} has the shape {format_shape(shape)}{' with components' if tail else ''}"
    if not axes:
        example = ", ".join((_format_example_dims(len(shape)), *tail))
        return (
            f"{start}, but no axes come with it. Name its dimensions in order with "
            f"{format_option('dims', example)}. "
            f"{_format_coords_hint(options, example.split(', '))}"
        )
    names: list[str] = []
    # As in `_is_plausible`, vectors without the name of an axis count only where no other does.
    max_cost = STEP if any(axis.cost < UNNAMED for axis in axes) else UNNAMED
    for size in shape:
        choice = [axis for axis in axes if axis.fits(size)]
        unused = (axis.name for axis in choice if axis.name not in names and axis.cost <= max_cost)
        names.append(next(unused, RUNS))
    lost = [size for size, dim in zip(shape, names, strict=True) if dim == RUNS] or shape
    lengths = (
        f"length {lost[0]} matches" if len(lost) == 1 else f"lengths {format_list(lost)} match"
    )
    message = f"{start}, and the {lengths} no axis among {format_list(axes)}. "
    absent = [dim for dim in ("t", *SPACE) if dim not in names][: len(lost)]
    message += _format_coords_hint(options, absent or ["x"])
    if names.count(RUNS) == 1 and all(axis.name in names for axis in axes if axis.cost < STEP):
        dims = ", ".join((*names, *tail))
        message += f" If that dimension counts runs, use {options.format_hint('dims', dims)}"
        as_fields = format_option("dims", dims.replace(RUNS, COMPONENTS))
        message += "." if tail else f"; if fields, {as_fields}."
    return message


def _format_coords_hint(options: LoadOptions, names: Sequence[str]) -> str:
    if not options.from_file:
        return f"Give one coordinate for each point, as in dn.dataset(..., {names[0]}=values)."
    steps = ", ".join(f"{name}=0.1" for name in names if name not in (RUNS, COMPONENTS))
    hint = options.format_hint("coords", steps)
    return f"Give the step, first:last or an array's name, as in {hint}."


def _format_example_dims(count: int) -> str:
    names = ["t", *SPACE, RUNS, COMPONENTS]
    return ", ".join(names[:count])
