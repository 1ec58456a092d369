"""The options of ``load``, which come as Python objects or as the text of a flag."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._errors import DisindyError
from .._hints import LOAD_CALL, format_load_hint, format_name, format_option
from .names import RUNS


@dataclass(frozen=True)
class Spacing:
    """An even axis whose length the data decide: it has a step, or a last value."""

    first: float = 0.0
    step: float | None = None
    last: float = 0.0

    def values(self, size: int) -> NDArray[np.float64]:
        if self.step is None:
            return np.linspace(self.first, self.last, size)
        return self.first + self.step * np.arange(size, dtype=np.float64)


@dataclass(frozen=True)
class LoadOptions:
    """Parsed options. ``fields`` maps new names to the file's; so do strings in ``coords``."""

    fields: Mapping[str, str] = field(default_factory=dict)
    dims: tuple[str, ...] = ()
    coords: Mapping[str, str | Spacing | NDArray[Any]] = field(default_factory=dict)
    runs: slice | tuple[int, ...] | None = None
    ranges: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    group: str | None = None
    decimal: str | None = None
    lazy: bool | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    is_frame: bool = False  # in a sequence of files, where a bare matrix is an image
    from_file: bool = True
    call: str = LOAD_CALL
    printable_coords: Mapping[str, object] = field(default_factory=dict)

    @property
    def named_coords(self) -> dict[str, str]:
        """The entries of ``coords`` that name an array or a column, and give no values."""
        return {name: value for name, value in self.coords.items() if isinstance(value, str)}

    def format_hint(self, option: str, value: str) -> str:
        """Return the call that would resolve an error. New ``coords`` join those already given."""
        if option == "coords":
            pairs = {**self.printable_coords, **_split_pairs(value, option, value)}
            value = ", ".join(f"{name}={raw_value}" for name, raw_value in pairs.items())
        return format_load_hint(self.call, **{option: value})


FROM_ARRAYS = LoadOptions(from_file=False, call="dn.dataset(...")
FROM_OBJECT = LoadOptions(from_file=False, call="dn.load(data")


def parse_dims(raw_value: Any) -> tuple[str, ...]:
    if raw_value is None:
        return ()
    names = (
        re.findall(r"[^,\s]+", raw_value)
        if isinstance(raw_value, str)
        else _split_items(raw_value, "dims")
    )
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise DisindyError(
            f"Give distinct names, as in {format_option('dims', 't, x')}, not {raw_value!r}."
        )
    return tuple(names)


def parse_fields(raw_value: Any) -> dict[str, str]:
    if isinstance(raw_value, Mapping):
        return {str(new): str(old) for new, old in raw_value.items()}
    pairs = [str(item).partition("=") for item in _split_items(raw_value, "fields")]
    return {new.strip(): (old or new).strip() for new, _, old in pairs}


def parse_coords(raw_value: Any) -> dict[str, str | Spacing | NDArray[Any]]:
    pairs = _split_pairs(raw_value, "coords", "t=0.01, x=-8:8")
    for name, value in pairs.items():
        if isinstance(value, list | tuple) and name == RUNS and {*map(type, value)} == {str}:
            pairs[name] = " + ".join(value)  # the columns that label the runs
    return {name: parse_axis(name, value) for name, value in pairs.items()}


def get_printable_coords(raw_value: Any) -> dict[str, object]:
    """Return the coordinates that a message can repeat, as arrays cannot be."""
    pairs = _split_pairs(raw_value, "coords", "t=0.01, x=-8:8")
    return {name: value for name, value in pairs.items() if isinstance(value, str | Real)}


def parse_axis(name: str, raw_value: Any) -> str | Spacing | NDArray[Any]:
    """Values, a step, ``"first:last"``, or the name of an array in the file."""
    if isinstance(raw_value, str):
        try:
            numbers = [float(part) for part in raw_value.split(":")]
        except ValueError:
            return raw_value
    elif isinstance(raw_value, Real):
        numbers = [float(raw_value)]
    else:
        values = convert_to_array(name, raw_value)
        if values.ndim:
            return values
        return parse_axis(name, str(values))
    if np.isfinite(numbers).all():
        if len(numbers) == 1 and numbers[0] != 0:
            return Spacing(step=numbers[0])
        if len(numbers) == 2 and numbers[0] != numbers[1]:
            return Spacing(first=numbers[0], last=numbers[1])
    raise DisindyError(
        f"{name}={raw_value} gives no axis. Give its step, as in {name}=0.01, or its first and "
        f"last values, as in {name}=0:10."
    )


def parse_runs(raw_value: Any) -> slice | tuple[int, ...] | None:
    if raw_value is None or isinstance(raw_value, slice):
        return raw_value
    try:
        if isinstance(raw_value, str) and ":" in raw_value:
            parts = [int(part) if part.strip() else None for part in raw_value.split(":")]
            return slice(*parts)
        items = [raw_value] if isinstance(raw_value, Real) else _split_items(raw_value, "runs")
        return tuple(int(str(item)) for item in items)
    except (TypeError, ValueError):
        raise DisindyError(
            f"Runs are counted from 0, as in {format_option('runs', '0, 2')} or "
            f"{format_option('runs', '0:10')}, not {raw_value!r}."
        ) from None


def parse_ranges(raw_value: Any) -> dict[str, tuple[Any, Any]]:
    ranges = {}
    for name, value in _split_pairs(raw_value, "ranges", "t=0:5, x=-1:1").items():
        if isinstance(value, str):
            ends = [end.strip() or None for end in value.split(".." if ".." in value else ":")]
        elif isinstance(value, slice) and value.step is None:
            ends = [value.start, value.stop]
        else:
            ends = list(value) if isinstance(value, tuple | list) else []
        if len(ends) != 2:
            raise DisindyError(
                f"A range has two ends, as in {format_option('ranges', f'{name}=0:5')}, not "
                f"{value!r}. Between times of day, write .. in place of the colon."
            )
        ranges[name] = (ends[0], ends[1])
    return ranges


def parse_units(raw_value: Any) -> dict[str, str]:
    units = _split_pairs(raw_value, "units", "t=s, x=mm")
    if not all(isinstance(unit, str) and unit.strip() for unit in units.values()):
        raise DisindyError(
            f"Each unit is text, as in {format_option('units', 't=s')}, not {raw_value!r}."
        )
    return units


def parse_decimal(raw_value: Any) -> str | None:
    if not (raw_value is None or (isinstance(raw_value, str) and raw_value in (".", ","))):
        raise DisindyError(f'{format_name("decimal")} is "." or ",", not {raw_value!r}.')
    return None if raw_value is None else str(raw_value)


def parse_lazy(raw_value: Any) -> bool | None:
    meanings = {"none": None, "auto": None, "true": True, "yes": True, "1": True}
    meanings |= {"false": False, "no": False, "0": False}
    if str(raw_value).lower() not in meanings:
        raise DisindyError(f"lazy is True, False or None, not {raw_value!r}.")
    return meanings[str(raw_value).lower()]


def convert_to_array(name: str, raw_value: Any) -> NDArray[Any]:
    """Numbers or dates from an array, a torch tensor, a masked array or nested lists."""
    if hasattr(raw_value, "detach") and hasattr(raw_value, "cpu"):
        tensor = raw_value.detach().cpu().resolve_conj().resolve_neg()
        raw_value = (tensor.float() if "bfloat" in str(tensor.dtype) else tensor).numpy()
    if isinstance(raw_value, np.ma.MaskedArray) and raw_value.dtype.kind in "iufc":
        raw_value = np.where(np.ma.getmaskarray(raw_value), np.nan, raw_value.data)
    try:
        values = np.asarray(raw_value)
        if values.dtype.kind == "O":
            values = _convert_objects(values)
    except (TypeError, ValueError):
        values = np.array("")
    if values.dtype.kind == "b":
        raise DisindyError(
            f"{name} holds True and False, which have no derivatives. Give the measured values."
        )
    if values.dtype.kind not in "iufcmM":
        raise DisindyError(
            f"{name} is not an array of numbers with one shape. For runs of different lengths, "
            "make a dataset of each and give discover the list."
        )
    return values


def _convert_objects(values: NDArray[Any]) -> NDArray[Any]:
    import pandas as pd

    if values.ndim == 1 and values.size and hasattr(values[0], "year"):
        return pd.to_datetime(values, utc=True).tz_localize(None).to_numpy()
    return values.astype(np.float64)


def _split_items(raw_value: Any, option: str) -> list[Any]:
    if raw_value is None:
        return []
    if isinstance(raw_value, str):
        return [item.strip() for item in re.split(r"[,;](?![^(]*\))", raw_value) if item.strip()]
    try:
        return list(raw_value)
    except TypeError:
        raise DisindyError(f"{option} takes text or a list, not {raw_value!r}.") from None


def _split_pairs(raw_value: Any, option: str, example: str) -> dict[str, Any]:
    if isinstance(raw_value, Mapping):
        return {str(name): value for name, value in raw_value.items()}
    pairs = [str(item).partition("=") for item in _split_items(raw_value, option)]
    if not all(name.strip() and value.strip() for name, _, value in pairs):
        raise DisindyError(
            f"Write {option} as in {format_option(option, example)}, not {raw_value!r}."
        )
    return {name.strip(): value.strip() for name, _, value in pairs}
