"""Which of a dataset's dimensions and fields the declared variables stand for."""

from collections.abc import Collection, Iterable, Sequence

import xarray as xr

from .._errors import DisindyError
from .._hints import format_load_hint, format_option
from .lazy import AnyVariable, is_truly_complex, transpose_view
from .names import RUNS, SPACE, format_list, identifier, role
from .notes import AS_ONE_FIELD, offer_of_an_axis

# A field's name, and "real", "imag" or "" for all of it.
Part = tuple[str, str]

_MAX_LISTED_NAMES = 6


def variables_of(datasets: Sequence[xr.Dataset]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The independent and dependent names that declarations have by default, for these data."""
    data = datasets[0]
    fields = fields_of(data)
    independent = tuple(dict.fromkeys(["t", *axis_letters(data, grid_of(data, fields)).values()]))
    dependent: list[str] = []
    for name in fields:
        word = identifier(name)
        if _is_complex(data, name):
            words = ["u", "v"] if len(fields) == 1 else [f"{word}re", f"{word}im"]
        else:
            words = [word]
        for word in words:
            taken = (*independent, *dependent)
            spare = (f"{word}{number}" for number in range(1, len(taken) + 2))
            dependent.append(next(free for free in (word, *spare) if free not in taken))
    return independent, tuple(dependent)


def check_field_names(data: xr.Dataset, dependent: Collection[str]) -> None:
    """Refuse a field that is to go by its own name, where that is the name of a function."""
    # Not at the top: reading a file needs no sympy.
    from .._symbolic.notation.names import FUNCTIONS

    fields = fields_of(data)
    if clashing := [name for name in fields if identifier(name) in {*dependent} & {*FUNCTIONS}]:
        renamed = {name: f"{identifier(name)}Signal" for name in clashing}
        pairs = ", ".join(f"{renamed[name]}={name}" if name in renamed else name for name in fields)
        raise DisindyError(
            f"The field {clashing[0]} has the name of a function, so an equation could not tell "
            f"the two apart. Rename it, as in {format_load_hint(fields=pairs)}."
        )


def has_time(data: xr.Dataset) -> bool:
    """Return True if one of the dimensions of the fields can be taken for time."""
    return "t" in axis_letters(data, grid_of(data, fields_of(data))).values()


def fields_of(data: xr.Dataset) -> list[str]:
    """Return the numeric variables that span the most dimensions. Bounds and constants do not."""
    variables = data.variables
    bounds = {str(variable.attrs.get("bounds")) for variable in variables.values()}
    grids = {
        str(name): _get_grid_dims(variables[name])
        for name in data.data_vars
        if variables[name].dtype.kind in "iufc" and name not in bounds
    }
    if not any(grids.values()):
        raise DisindyError(
            "The data hold no field: an array of numbers with more than one point is needed. "
            f"They hold {format_list(variables)}."
        )
    ranks = {
        name: (len(dims), sum(dim in variables for dim in dims)) for name, dims in grids.items()
    }
    return [name for name, rank in ranks.items() if rank == max(ranks.values())]


def _get_grid_dims(variable: AnyVariable) -> list[str]:
    sizes = zip(map(str, variable.dims), variable.shape, strict=True)
    return [dim for dim, size in sizes if size != 1 and role(dim) != RUNS]


def grid_of(data: xr.Dataset, fields: Sequence[str]) -> list[str]:
    return _get_grid_dims(data.variables[fields[0]])


def find_time_dim(data: xr.Dataset, dims: Sequence[str]) -> str | None:
    """Return the dimension that is time, by its name, its dates or its CF attributes."""
    if "t" in dims:
        return "t"
    for dim in dims:
        if role(dim) == "t":
            return dim
    for dim in dims:
        axis = data.variables.get(dim)
        if axis is not None and (axis.dtype.kind in "mM" or str(axis.attrs.get("axis")) == "T"):
            return dim
    return None


def axis_letters(data: xr.Dataset, dims: Sequence[str]) -> dict[str, str]:
    """A letter for each dimension, in the order of t, x, y, z."""
    time = find_time_dim(data, dims)
    unknown = [dim for dim in dims if role(dim) not in SPACE]
    if time is None and len(unknown) == 1:
        time = unknown[0]
    letters = {} if time is None else {time: "t"}
    for dim in sorted(set(dims) - {time}, key=lambda dim: (len(dim) > 1, not role(dim), dim)):
        preferred = role(dim) or (dim if len(dim) == 1 and dim.isalpha() else None)
        free = (
            letter
            for letter in (preferred, *"xyzwsrqp")
            if letter and letter not in ("t", *letters.values())
        )
        letters[dim] = next(free, identifier(dim))
    ranks = {letter: rank for rank, letter in enumerate(("t", *SPACE))}
    return dict(sorted(letters.items(), key=lambda pair: (ranks.get(pair[1], 4), pair[1])))


def bind_axes(
    data: xr.Dataset, dims: Sequence[str], independent: Sequence[str], notes: list[str]
) -> tuple[str, ...]:
    """Return the dimension for each independent variable."""
    if bare := [dim for dim in dims if dim not in data.variables]:
        raise DisindyError(_describe_missing_coordinates(data, bare[0]))
    letters = axis_letters(data, dims)
    bound = match_names(independent, dims)
    for dim, letter in letters.items():
        if letter in independent and letter not in bound and dim not in bound.values():
            bound[letter] = dim
    names = [name for name in independent if name not in bound]
    spare = [dim for dim in letters if dim not in bound.values()]
    if names and spare and names[0] == independent[0] and letters[spare[0]] == "t":
        bound[names.pop(0)] = spare.pop(0)
    if len(names) == len(spare) == 1 and "t" not in (names[0], letters[spare[0]]):
        bound[names.pop()] = spare.pop()
    single = [str(dim) for dim, size in data.sizes.items() if size == 1]
    single += [str(name) for name, coordinate in data.coords.items() if coordinate.ndim == 0]
    if (
        names
        and not spare
        and (time := find_time_dim(data, single))
        and "t" not in letters.values()
    ):
        raise DisindyError(
            f"The data have a single value of {time}, and several are needed. For a forecast, add "
            f"the times to fill, as in data.reindex({time}=times) on a slice data.isel({time}=[0])."
        )
    if names or spare:
        raise DisindyError(_describe_axis_mismatch(data, independent, letters, names, spare))
    notes += [
        f"The axis {dim} is read as {name}."
        for name, dim in bound.items()
        if name not in (dim, role(dim))
    ]
    return tuple(bound[name] for name in independent)


def _describe_missing_coordinates(data: xr.Dataset, dim: str) -> str:
    along = {str(name) for name, variable in data.variables.items() if dim in variable.dims}
    space_names = sorted(name for name in along.difference(fields_of(data)) if role(name) in SPACE)
    if len(space_names) > 1:
        return (
            f"{format_list(space_names)} vary together along {dim}, as on a curved grid or at "
            "scattered points. Give discover the table data.to_dataframe().reset_index() with the "
            "axes and fields alone or, if the points form a grid, "
            f"data.set_index({dim}={space_names})."
        )
    return (
        f"The dimension {dim} has no coordinates, so its spacing is unknown. Give them, as in "
        f"{format_load_hint(coords=f'{dim}=0.01')} or data.assign_coords({dim}=values). If it "
        f"counts runs, use {format_option('coords', f'{RUNS}={dim}')} or "
        f'data.rename({dim}="trajectory").'
    )


def _describe_axis_mismatch(
    data: xr.Dataset,
    independent: Sequence[str],
    letters: dict[str, str],
    names: list[str],
    spare: list[str],
) -> str:
    message = (
        f"The independent variables are {format_list(independent)}, but the data vary along "
        f'{format_list(letters)}. Declare "independent: {", ".join(letters.values())}"'
    )
    if len(names) == len(spare):
        pairs = ", ".join(f"{name}={dim}" for name, dim in zip(names, spare, strict=True))
        return f"{message}, or say which is which, as in {format_load_hint(coords=pairs)}."
    if spare:
        hint = format_load_hint(coords=f"{RUNS}={spare[-1]}")
        return (
            f"{message}. If {spare[-1]} counts runs, use {hint} or "
            f'data.rename({spare[-1]}="trajectory").'
        )
    message = f"{message}, or give data with several points along {format_list(names)}."
    if offer := offer_of_an_axis(data):
        return f"{message} {offer}"
    if "t" in names and letters and "t" not in letters.values():
        dim = next(iter(letters))
        message += f" If {dim} is time, use {format_load_hint(coords=f't={dim}')}."
    return message


def bind_fields(data: xr.Dataset, dependent: Sequence[str], notes: list[str]) -> list[Part]:
    """Return the field, or the part of a complex one, for each dependent variable."""
    fields = fields_of(data)
    parts: dict[str, Part] = {}
    for name in fields:
        if _is_complex(data, name):
            parts |= {f"{name} re": (name, "real"), f"{name} im": (name, "imag")}
        else:
            parts[name] = (name, "real" if data.variables[name].dtype.kind == "c" else "")
    bound = match_names(dependent, parts)
    if len(bound) < len(dependent):
        bound = _match_stems(dependent, parts) or bound
    if len(bound) < len(dependent):
        names = [name for name in dependent if name not in bound]
        spare = [key for key in parts if key not in bound.values()]
        sources = {parts[key][0] for key in spare}
        if len(names) == len(spare) and len(sources) == 1 and (len(spare) == 2 or not bound):
            bound |= dict(zip(names, spare, strict=True))
        else:
            bound = _match_default_names(data, dependent, parts)
    chosen = [parts[bound[name]] for name in dependent]
    for name, (field, part) in zip(dependent, chosen, strict=True):
        if field not in parts:
            side = "real" if part == "real" else "imaginary"
            notes.append(f"{name} is the {side} part of {field}.")
        elif name != field:
            notes.append(f"The field {field} is read as {name}.")
    if unused := [name for name in fields if name not in dict(chosen)]:
        notes.append(f"Not used, as the declaration does not name them: {format_list(unused)}.")
    return chosen


def _match_default_names(
    data: xr.Dataset, dependent: Sequence[str], parts: dict[str, Part]
) -> dict[str, str]:
    defaults = dict(zip(variables_of([data])[1], parts, strict=True))
    fields = fields_of(data)
    if set(dependent) == set(defaults):
        return defaults
    declare = f'"dependent: {", ".join(defaults)}"'
    if len(fields) == 1 and len(parts) == 2:
        raise DisindyError(
            f"{fields[0]} is complex, so it needs two dependent variables, real part first, and "
            f"not {format_list(dependent)}. Declare {declare}."
        )
    if len(parts) < len(dependent):
        raise DisindyError(
            f"The dependent variables are {format_list(dependent)}, but the data hold only "
            f"{format_list(fields)}. Declare {declare}, or give data with every field."
        )
    names = [name for name in dependent if name not in fields]
    spare = [name for name in fields if name not in dependent]
    pairs = ", ".join(
        [name for name in dependent if name in fields]
        + [f"{new}={old}" for new, old in zip(names, spare, strict=False)]
    )
    candidates = format_list(fields, max_count=_MAX_LISTED_NAMES)
    start = f"Several fields could be {format_list(dependent)}: {candidates}."
    choose = f"Choose, as in {format_load_hint(fields=pairs)}"
    if (offer := offer_of_an_axis(data)) or len(defaults) > _MAX_LISTED_NAMES:
        offer = offer or f"{AS_ONE_FIELD}, head each column with its position, as in x=0.5."
        raise DisindyError(f"{start} {offer} {choose}, if they are separate.")
    raise DisindyError(f"{start} {choose}, or declare them all with {declare}.")


def match_names(requested: Iterable[str], names: Iterable[str]) -> dict[str, str]:
    """Match exact names first, then names that differ in punctuation, then in case."""
    bound: dict[str, str] = {}
    for spelling in (str, identifier, lambda name: identifier(name).lower()):
        for name in requested:
            free = [candidate for candidate in names if candidate not in bound.values()]
            matches = [candidate for candidate in free if spelling(candidate) == spelling(name)]
            if name not in bound and len(matches) == 1:
                bound[name] = matches[0]
    return bound


def _match_stems(requested: Sequence[str], names: Collection[str]) -> dict[str, str]:
    """Match u and p to U_star and p_star, provided that this pairs off every name."""
    stems = {name.split("_")[0].lower(): name for name in names}
    if len(stems) < len(names) or sorted(stems) != sorted(name.lower() for name in requested):
        return {}
    return {name: stems[name.lower()] for name in requested}


def _is_complex(data: xr.Dataset, name: str) -> bool:
    variable = data.variables[name]
    if variable.dtype.kind != "c":
        return False
    dims = tuple(sorted(map(str, variable.dims), key=lambda dim: (role(dim) != "t", dim)))
    return is_truly_complex(transpose_view(variable, dims))
