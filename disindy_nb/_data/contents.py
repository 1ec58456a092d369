"""What a reader returns: a file's values, before any of them is taken for an axis or a field.

Formats that name their dimensions give an `xarray.Dataset` instead of one of these classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from .lazy import AnyVariable
from .names import find_name, role
from .variables import Arrays

# A struct is a dict, a cell or an array of structs a list, and what holds no numbers None.
Tree = dict[str, "Tree"] | list["Tree"] | AnyVariable | None
# For each calibrated axis of an image: its step or its values, and their unit.
Calibration = dict[str, tuple[Any, str]]


@dataclass(frozen=True)
class RawTable:
    """Columns under `labels`, which may be empty or repeated, and may end in a unit.

    `preamble` is the text around the table. Where the header is repeated, `sections` numbers the
    header that each row is under. `axes` are the labels of the axes, if the format defines them.
    """

    labels: Sequence[str]
    columns: Sequence[NDArray[Any]]
    preamble: Sequence[str] = ()
    sections: NDArray[Any] | None = None
    axes: Sequence[str] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class RawArrays:
    """Arrays under names such as ``results/u``. `dims` is their layout, if the format has one."""

    arrays: Arrays
    dims: tuple[str, ...] = ()
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Workspace:
    """The variables of MATLAB or Octave."""

    tree: Tree


@dataclass(frozen=True)
class RawImage:
    """The channels of an image or a stack, whose dimensions are named but have no coordinates."""

    fields: Arrays
    calibration: Calibration = field(default_factory=dict)


type Contents = RawTable | RawArrays | RawImage | Workspace | xr.Dataset


def select_group(arrays: Arrays, group: str | None) -> Arrays:
    """A group's arrays, with the axes of the groups around it."""
    if group is None or not group.strip("/"):
        return arrays
    parts = [name.split("/") for name in arrays]
    groups = dict.fromkeys(
        "/".join(variable[:i]) for variable in parts for i in range(1, len(variable))
    )
    prefix = find_name(group.strip("/"), groups, "group") + "/"
    around = {
        name: variable
        for name, variable in arrays.items()
        if role(name) and prefix.startswith(name[: name.rfind("/") + 1])
    }
    inside = {
        name[len(prefix) :]: variable
        for name, variable in arrays.items()
        if name.startswith(prefix)
    }
    covered = {role(name) for name in inside}
    return {
        name: variable for name, variable in around.items() if role(name) not in covered
    } | inside
