"""Views of fields that read nothing until they are asked for values."""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._errors import DisindyError

type AnyVariable = xr.Variable[Any, Any]

# Solvers that work in Fourier space leave an imaginary part of up to about 1e-5 of the real one.
ROUND_OFF = 1e-4


@dataclass(frozen=True, eq=False)
class LazyField:
    """Part of a variable on disk, with its dimensions in another order.

    xarray can transpose lazily too, but then builds index arrays as large as the data.
    """

    variable: AnyVariable
    dims: tuple[str, ...]
    picks: tuple[range | NDArray[np.intp], ...]
    part: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(pick) for pick in self.picks)

    @property
    def ndim(self) -> int:
        return len(self.picks)

    @property
    def dtype(self) -> np.dtype[Any]:
        empty = np.empty(0, self.variable.dtype)
        return (empty.real if self.part else empty).dtype

    @property
    def real(self) -> "LazyField":
        return replace(self, part="real")

    @property
    def imag(self) -> "LazyField":
        return replace(self, part="imag")

    def __getitem__(self, key: Any) -> "LazyField":
        """Take a slice or an array of positions for each leading dimension."""
        key = key if isinstance(key, tuple) else (key,)
        picks = [
            pick[part] if isinstance(part, slice) else np.asarray(pick)[part]
            for pick, part in zip(self.picks, key, strict=False)
        ]
        return replace(self, picks=(*picks, *self.picks[len(key) :]))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if 0 in self.shape:
            return np.empty(self.shape, dtype or self.dtype)
        plans = [_plan_read(pick) for pick in self.picks]
        stored = self.variable.isel(
            {dim: read for dim, (read, _) in zip(self.dims, plans, strict=True)}
        )
        values = stored.to_numpy().transpose([stored.dims.index(dim) for dim in self.dims])
        for position, (_, arrange) in enumerate(plans):
            values = values[(slice(None),) * position + (arrange,)]
        return np.asarray(getattr(values, self.part) if self.part else values, dtype=dtype)


def _plan_read(pick: range | NDArray[np.intp]) -> tuple[Any, Any]:
    """What to read, in ascending order, and how to arrange it afterwards."""
    if isinstance(pick, range):
        low, high = sorted((pick[0], pick[-1]))
        return slice(low, high + 1, abs(pick.step)), slice(None, None, 1 if pick.step > 0 else -1)
    return np.unique(pick, return_inverse=True)


def is_in_memory(variable: AnyVariable) -> bool:
    """Return True if `variable` wraps a numpy array, without reading any of its values.

    Empty slices of a numpy array are views of one base array. A file backend allocates each anew.
    """
    if variable.chunks is not None:
        return False
    if variable.ndim == 0 or isinstance(variable, xr.IndexVariable):
        return True
    first, second = (variable[(slice(0),) * variable.ndim].to_numpy().base for _ in range(2))
    return first is not None and first is second


def transpose_view(variable: AnyVariable, dims: tuple[str, ...]) -> Any:
    """A view of the variable's values, with its dimensions in the order given."""
    order = [variable.dims.index(dim) for dim in dims]
    if is_in_memory(variable):
        return np.asarray(variable.data).transpose(order)
    if variable.chunks is not None:
        return variable.data.transpose(order)
    return LazyField(variable, dims, tuple(range(variable.shape[i]) for i in order))


def fetched(values: Any, dtype: Any = None) -> NDArray[Any]:
    """Return the values in memory. Damage to a lazily opened file shows only now."""
    try:
        return np.asarray(values, dtype=dtype)
    except (OSError, KeyError, RuntimeError, ValueError, zlib.error) as error:
        raise DisindyError(
            f"The data could not be read ({error}). The file may be damaged, or was moved or "
            "changed after it was opened. Load it again, or a fresh copy of it."
        ) from error


def sample_values(values: Any) -> NDArray[Any]:
    """A few thousand values, from five frames of the first dimension or more of a series."""
    counts = [1024] if values.ndim == 1 else [5] + [int(1024 ** (1 / (values.ndim - 1)))] * 31
    box = tuple(
        slice(None, None, max(1, (size - 1) // max(1, count - 1)))
        for size, count in zip(values.shape, counts, strict=False)
    )
    return fetched(values[box])


def is_truly_complex(values: Any) -> bool:
    """Return True if the imaginary part is more than round-off, judging by a sample."""
    if values.dtype.kind != "c":
        return False
    some = sample_values(values)
    some = some[np.isfinite(some)]
    return bool(np.abs(some.imag).max(initial=0) > ROUND_OFF * np.abs(some.real).max(initial=0))
