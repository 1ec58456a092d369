"""The CF conventions: marks of missing values, packed integers, and the unit of time.

They are applied here and not by xarray, which ignores valid ranges and default fill values, and
whose unit of time depends on its version and on whether cftime is installed.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ..lazy import AnyVariable
from ..variables import Key, open_lazy_array

PACKING = (
    *("_FillValue", "missing_value", "valid_range", "valid_min", "valid_max"),
    *("scale_factor", "add_offset", "_Unsigned"),
)

# What the NetCDF library leaves where nothing was written. Bytes have no such value.
_DEFAULT_FILLS = {
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
    "i2": -(2**15) + 1,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
_SINCE = re.compile(r"\s*(\w+)\s+since\s+(\d+)(.*)", re.IGNORECASE)
_USUAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_DATED_YEARS = range(1678, 2262)  # those that numpy's dates in nanoseconds can hold


@dataclass(frozen=True)
class _Packing:
    """``value = scale * stored + offset``, unless what is stored is a mark or out of range."""

    raw: AnyVariable
    stored_as: np.dtype[Any]
    marks: NDArray[Any]
    valid: tuple[Any, Any]
    scale: Any
    offset: Any

    def __call__(self, key: Key) -> NDArray[Any]:
        raw = self.raw[key].to_numpy().astype(self.stored_as, copy=False)
        missing = np.isin(raw, self.marks) | (raw < self.valid[0]) | (raw > self.valid[1])
        values = raw if (self.scale, self.offset) == (1, 0) else self.scale * raw + self.offset
        return np.where(missing, np.nan, values)


def unpack_variable(
    raw: AnyVariable, attrs: Mapping[Any, Any], default_fill: bool = False
) -> AnyVariable:
    """Return the values that `raw` stands for by its attributes, with NaN where one is missing.

    Nothing is read. With `default_fill`, NetCDF's own mark counts where none is declared.
    """
    if raw.dtype.kind not in "iuf":
        return raw
    packing_attrs = {name: _parse_attribute(attrs.get(name)) for name in PACKING}
    if default_fill and not packing_attrs["_FillValue"].size:
        packing_attrs["_FillValue"] = _parse_attribute(_DEFAULT_FILLS.get(raw.dtype.str[1:]))
    ends = packing_attrs["valid_range"]
    low, high = (
        (ends[:1], ends[1:])
        if ends.size == 2
        else (packing_attrs["valid_min"], packing_attrs["valid_max"])
    )
    kind = raw.dtype
    if kind.kind == "i" and _is_unsigned(kind, attrs, low, high):
        kind = np.dtype(f"u{kind.itemsize}")
    elif not any(numbers.size for numbers in packing_attrs.values()):
        return raw
    scale = float(next(iter(packing_attrs["scale_factor"]), 1))
    offset = float(next(iter(packing_attrs["add_offset"]), 0))

    def cast_to_stored(numbers: NDArray[Any]) -> NDArray[Any]:
        """In the array's own type, so that float32 and unsigned values compare as written."""
        with np.errstate(over="ignore"):
            return (
                numbers.astype(kind) if kind.kind == "f" or numbers.dtype == raw.dtype else numbers
            )

    def convert_limit(numbers: NDArray[Any], otherwise: float) -> Any:
        if not numbers.size:
            return otherwise
        # Against the conventions, some files give the range of packed integers after unpacking.
        if numbers.dtype.kind == "f" and kind.kind != "f" and scale > 0:
            return np.rint((numbers[0] - offset) / scale)
        return cast_to_stored(numbers)[0]

    marks = np.array(
        [
            *cast_to_stored(packing_attrs["_FillValue"]),
            *cast_to_stored(packing_attrs["missing_value"]),
        ]
    )
    packing = _Packing(
        raw, kind, marks, (convert_limit(low, -np.inf), convert_limit(high, np.inf)), scale, offset
    )
    factors = [
        packing_attrs[name].dtype
        for name in ("scale_factor", "add_offset")
        if packing_attrs[name].size
    ]
    variable = open_lazy_array(packing, raw.shape, np.result_type(kind, np.float32, *factors))
    variable.dims = raw.dims
    variable.attrs = {name: value for name, value in raw.attrs.items() if name not in PACKING}
    variable.encoding = {
        name: value for name, value in raw.encoding.items() if name in ("chunksizes", "chunks")
    }
    return variable


def _is_unsigned(
    dtype: np.dtype[Any], attrs: Mapping[Any, Any], low: NDArray[Any], high: NDArray[Any]
) -> bool:
    """Return True if `_Unsigned`, or a valid range past the signed `dtype`, says so.

    NetCDF 3 has no unsigned types, so 255 is written as a wider integer or wraps around to -1.
    """
    if "_Unsigned" in attrs:
        return str(attrs["_Unsigned"]).lower().strip("b'") == "true"
    is_unpacked_range = high.dtype.kind == "f" and bool({"scale_factor", "add_offset"} & {*attrs})
    if not high.size or is_unpacked_range or (low < 0).any():
        return False
    wraps_around = low.size and high.dtype == dtype and high[0] < 0
    return bool(wraps_around or np.iinfo(dtype).max < high[0] < 256**dtype.itemsize)


def _parse_attribute(attribute: object) -> NDArray[Any]:
    """An attribute as a vector, which is empty if it holds no numbers."""
    values = np.ravel(np.asarray(attribute))
    if values.dtype.kind in "SU":
        words = re.findall(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?", " ".join(values.astype(str)))
        return np.array(words, dtype=np.float64)
    return values if values.dtype.kind in "iuf" else np.empty(0)


def decode_time(axis: AnyVariable) -> AnyVariable:
    """A vector in units such as "days since 2024-01-01" as dates, where it names real ones.

    On a model's calendar, or too far from today, it keeps its numbers and their unit. So does a
    plain duration in "days", unless the file records that it was saved from a timedelta.
    """
    attrs = dict(axis.attrs)
    units = str(attrs.pop("units", ""))
    if str(attrs.get("dtype")).startswith("timedelta64"):
        return xr.Variable(
            axis.dims, pd.to_timedelta(axis.to_numpy(), _normalize_time_unit(units)).to_numpy()
        )
    if not (since := _SINCE.fullmatch(units)):
        return axis
    unit, year, date_suffix = since.groups()
    if str(attrs.get("calendar", "standard")).lower() in _USUAL_CALENDARS and (
        (dates := _compute_dates(axis.to_numpy(), unit, year, date_suffix)) is not None
    ):
        attrs.pop("calendar", None)
        return xr.Variable(axis.dims, dates, attrs)
    return xr.Variable(
        axis.dims,
        axis.to_numpy(),
        attrs | {"units": unit, "axis": "T", "since": year + date_suffix},
    )


def _compute_dates(
    values: NDArray[Any], unit: str, year: str, date_suffix: str
) -> NDArray[Any] | None:
    if int(year) not in _DATED_YEARS or (np.abs(values) >= 2.0**63).any():
        return None
    try:
        origin = pd.Timestamp(year + date_suffix)
        origin = origin.tz_convert(None) if origin.tzinfo else origin
        # pandas converts floats through nanoseconds, which overflow 292 years from the origin.
        integers = np.nan_to_num(values).astype(np.int64)
        dates = origin + pd.to_timedelta(integers, _normalize_time_unit(unit))
        fractions = pd.to_timedelta(values - integers, _normalize_time_unit(unit))
        return np.asarray(dates.as_unit("ns") + fractions)
    except (ValueError, OverflowError):  # months and years have no fixed length
        return None


def _normalize_time_unit(unit: str) -> Any:
    """A unit of time as pandas spells it."""
    short = {"d": "days", "hrs": "hours", "mins": "minutes", "secs": "seconds"}
    return short.get(unit.lower(), unit.lower())
