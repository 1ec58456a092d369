"""Inputs: measured quantities that enter the equations and obey none.

An input may lack dimensions that the fields have. It is then the same all along them.
"""

import difflib
from collections.abc import Sequence
from numbers import Real

import numpy as np
import xarray as xr

from .._errors import DisindyError
from .._hints import format_option
from .binding import fields_of, grid_of, match_names
from .lazy import AnyVariable, is_truly_complex
from .names import RUNS, format_list, identifier, role

INPUTS = "inputs"  # the attribute in which a forecast lists what it took from the data


def set_apart(
    data: xr.Dataset, inputs: Sequence[str], notes: list[str]
) -> tuple[xr.Dataset, list[AnyVariable]]:
    """Return the data without their `inputs`, and those.

    An input is a variable, a coordinate or a numeric attribute. Where it is a dimension, as in a
    sweep over a parameter, that dimension counts runs.
    """
    if not inputs:
        return data, []
    data = with_attributes(data, inputs)
    sources = sources_of(data, inputs)
    for name, source in sources.items():
        if source != name:
            notes.append(f"The input {source} is read as {name}.")
        if source in data.dims:
            data = _convert_to_runs(data, source)
    remaining = data.drop_vars(sources.values())
    if not any(variable.size > 1 for variable in remaining.data_vars.values()):
        raise DisindyError(
            f"With {format_list(inputs)} taken as given, the data hold no field to find an "
            "equation for. Name fewer inputs."
        )
    grid = grid_of(remaining, fields_of(remaining))
    return remaining, [
        _validate_input(name, data.variables[sources[name]], grid) for name in inputs
    ]


def with_attributes(data: xr.Dataset, inputs: Sequence[str]) -> xr.Dataset:
    """The data with a variable for each input that they hold as a number among their attributes."""
    numbers = {k: v for k, v in data.attrs.items() if isinstance(v, Real) and k in inputs}
    return data.assign({k: v for k, v in numbers.items() if k not in data.variables})


def sources_of(data: xr.Dataset, inputs: Sequence[str]) -> dict[str, str]:
    """Return the variable that stands for each input."""
    sources = match_names(inputs, [str(name) for name in data.variables])
    if missing := [name for name in inputs if name not in sources]:
        raise DisindyError(_describe_missing_input(data, missing[0]))
    return sources


def describe_unused_variables(data: xr.Dataset) -> list[str]:
    """A note on the variables that are no fields, since they lack some of the dimensions."""
    fields = fields_of(data)
    grid = grid_of(data, fields)
    names = [
        str(name)
        for name, variable in data.variables.items()
        if name not in (*fields, *data.dims)
        and not role(str(name))
        and variable.dtype.kind in "iufb"
        and variable.size > 1
        and all(dim in grid or role(str(dim)) == RUNS for dim in variable.dims)
    ]
    if not names:
        return []
    lacking = [dim for dim in grid if any(dim not in data[name].dims for name in names)]
    reason = (
        f"for not varying along {format_list(lacking)}" if lacking else "for being true or false"
    )
    return [
        f"Left out {format_list(names)}, {reason}. If that drives the system, or is a known "
        f"coefficient, give {format_option('inputs', ', '.join(map(identifier, names[:6])))}."
    ]


def _describe_missing_input(data: xr.Dataset, name: str) -> str:
    names = [str(variable) for variable in data.variables if role(str(variable)) != "t"]
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean {identifier(close[0])!r}?" if close else ""
    return (
        f"The input {name} is not in the data, which hold {format_list(names)}.{hint} Name one of "
        f"those, or add it, as in data.assign({name}=values)."
    )


def _convert_to_runs(data: xr.Dataset, dim: str) -> xr.Dataset:
    if role(dim) == "t":
        raise DisindyError(f"{dim} is the data's time, so it cannot be an input. Leave it out.")
    taken = {*data.dims, *data.variables}
    runs = next(name for name in (RUNS, "run", "trial", "member", "batch") if name not in taken)
    return data.swap_dims({dim: runs})


def _validate_input(name: str, variable: AnyVariable, grid: Sequence[str]) -> AnyVariable:
    variable = variable.squeeze()
    if other := [str(d) for d in variable.dims if d not in grid and role(str(d)) != RUNS]:
        raise DisindyError(
            f"The input {name} varies along {format_list(other)}, but the fields lie on "
            f"{format_list(grid)}. Interpolate it to their grid, as with data.interp, or give each "
            "of its components a name of its own."
        )
    if variable.dtype.kind not in "biufc" or _is_complex(variable):
        raise DisindyError(
            f"The input {name} does not hold real numbers. Convert it, as to 0 and 1 for a switch, "
            "or give the two parts of a complex one as two inputs."
        )
    return variable.real if variable.dtype.kind == "c" else variable


def _is_complex(variable: AnyVariable) -> bool:
    return variable.dtype.kind == "c" and is_truly_complex(np.atleast_1d(variable.to_numpy()))
