"""Building xarray variables from arrays, in memory or on disk, and splitting them into components.

An array on disk holds a path and no open file, so it can be pickled.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from .lazy import AnyVariable
from .names import RUNS

Arrays = Mapping[str, AnyVariable]
Key = tuple[Any, ...]
FrameReader = Callable[[NDArray[np.intp]], Iterable[Any]]


def wrap_array(values: Any, unit: object = "") -> AnyVariable:
    """An array, in memory or not, whose dimensions have no meaning yet."""
    attrs = {"units": unit} if unit and isinstance(unit, str) else {}
    return xr.Variable([f"dim_{i}" for i in range(len(values.shape))], values, attrs)


def split_components(
    name: str, variable: AnyVariable, axes: Sequence[str], space: Sequence[str]
) -> dict[str, AnyVariable]:
    """A vector or tensor as fields such as ``velocity_x``. Dimensions not in `axes` index it."""
    sizes = {dim: size for dim, size in variable.sizes.items() if dim not in axes}
    suffixes = name_component_suffixes(list(sizes.values()), space)
    return {
        name + suffix: variable.isel(dict(zip(sizes, index, strict=True)))
        for suffix, index in zip(suffixes, np.ndindex(*sizes.values()), strict=True)
    }


def name_component_suffixes(shape: Sequence[int], space: Sequence[str]) -> list[str]:
    """``_x`` or ``_xy`` for each component. Those beyond the axes of space are numbered."""

    def get_direction(position: int, size: int) -> str:
        return space[position] if position < len(space) <= size else str(position + 1)

    return [
        "_" * bool(index) + "".join(map(get_direction, index, shape))
        for index in np.ndindex(*shape)
    ]


class _LazyBackend(BackendArray):
    def __init__(self, fetch: Callable[[Key], Any], shape: tuple[int, ...], dtype: Any) -> None:
        self.fetch, self.shape, self.dtype = fetch, shape, np.dtype(dtype).newbyteorder("=")

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.OUTER_1VECTOR
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: Key) -> NDArray[Any]:
        # With slices in place of integers, every library indexes alike.
        single = tuple(i for i, part in enumerate(key) if isinstance(part, int | np.integer))
        key = tuple(slice(part, part + 1) if i in single else part for i, part in enumerate(key))
        return np.asarray(self.fetch(key), dtype=self.dtype).squeeze(single)


def open_lazy_array(
    fetch: Callable[[Key], Any], shape: tuple[int, ...], dtype: Any, unit: object = ""
) -> AnyVariable:
    """A variable whose values come from ``fetch``, which takes slices and at most one list."""
    return wrap_array(indexing.LazilyIndexedArray(_LazyBackend(fetch, shape, dtype)), unit)


def open_frames(
    read_frames: FrameReader, stack_shape: tuple[int, ...], frame_shape: tuple[int, ...], dtype: Any
) -> AnyVariable:
    """Return a lazy stack. `read_frames` yields the frames at flat indices into `stack_shape`."""
    fetch = partial(_read_frames, read_frames, stack_shape, frame_shape, dtype)
    return open_lazy_array(fetch, (*stack_shape, *frame_shape), dtype)


def _read_frames(
    read_frames: FrameReader,
    stack_shape: tuple[int, ...],
    frame_shape: tuple[int, ...],
    dtype: Any,
    key: Key,
) -> NDArray[Any]:
    stack_key, frame_key = key[: len(stack_shape)], key[len(stack_shape) :]
    indices = np.arange(math.prod(stack_shape)).reshape(stack_shape)[stack_key]
    window_shape = np.broadcast_to(0, frame_shape)[frame_key].shape
    values = np.empty((indices.size, *window_shape), dtype)
    for position, frame in enumerate(read_frames(indices.ravel()) if values.size else ()):
        values[position] = np.asarray(frame[frame_key])
    return values.reshape((*indices.shape, *window_shape))


def stack_runs(runs: Sequence[AnyVariable]) -> AnyVariable:
    """Return variables of one shape as one lazy variable, whose first dimension counts them."""
    dtype = np.result_type(*{run.dtype for run in runs})
    variable = open_frames(partial(map, runs.__getitem__), (len(runs),), runs[0].shape, dtype)
    variable.dims, variable.attrs = (RUNS, *runs[0].dims), runs[0].attrs
    return variable
