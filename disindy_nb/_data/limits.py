"""Limits on size, checked against what a file declares before anything is allocated."""

import math
import os
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from .._errors import DisindyError
from .names import format_shape

LAZY_BYTES = 512 * 2**20
MEMORY_BYTES = 16 * 2**30
TABLE_BYTES = 2 * 2**30
MAX_VALUE_COUNT = 10**12
MAX_AXIS_LENGTH = 10**8
MAX_FRAME_PIXELS = 10**8
MAX_ARRAY_COUNT = 200_000
MIN_GRID_DENSITY = 0.2  # points that fill less of their grid than this are scattered


def check_shape(name: str, shape: Iterable[int]) -> None:
    """Refuse a shape too large even to open lazily."""
    shape = tuple(shape)
    if math.prod(shape) > MAX_VALUE_COUNT or max(shape, default=0) > MAX_AXIS_LENGTH:
        raise DisindyError(
            f"{name} declares {format_shape(shape)} values, past the limit of {MAX_AXIS_LENGTH:,} "
            f"along an axis and {MAX_VALUE_COUNT:.0e} in all. If the file is not damaged, split it."
        )


def check_frame(height: int, width: int) -> None:
    """Raise if one frame, which is always decoded whole, has too many pixels."""
    if height * width > MAX_FRAME_PIXELS:
        raise DisindyError(
            f"A frame of {format_shape((height, width))} is past the limit of "
            f"{MAX_FRAME_PIXELS:,} pixels. Crop or bin it."
        )


def check_written(name: str, size: int, get_stored_fraction: Callable[[], float]) -> None:
    """Refuse a large array of which the file stores next to nothing, as reading would not end.

    `get_stored_fraction` returns stored over declared bytes. Real data never compress to 1e-4.
    """
    if size > 4 * LAZY_BYTES and get_stored_fraction() < 1e-4:
        raise DisindyError(
            f"{name} declares {size / 2**30:,.0f} GiB, past the limit of what this file could "
            "hold: it was never written, or the file is truncated. Export it again."
        )


def check_memory(name: str, size: int, hint: str = "") -> None:
    """Refuse to read ``size`` bytes at once when that is past the limit or cannot fit."""
    limit = min(MEMORY_BYTES, *_get_memory_limits())
    if size > limit:
        hint = hint or "Save it as NetCDF, HDF5, Zarr or MATLAB v7.3, which open lazily."
        raise DisindyError(
            f"{name} needs {size / 2**30:,.1f} GiB of memory, past the limit of "
            f"{limit / 2**30:.1f} GiB here. {hint}"
        )


def check_table(size: int, name: str = "The table") -> None:
    """Refuse text of ``size`` bytes if it is past the limit, or parsing it cannot fit."""
    hint = "Save the grid as NetCDF or HDF5, which are smaller and open lazily."
    if size > TABLE_BYTES:
        raise DisindyError(f"{name} is past the limit of {TABLE_BYTES >> 30} GiB. {hint}")
    check_memory(f"Parsing {name.lower()}", 6 * size, hint)


def _get_memory_limits() -> list[int]:
    caps = [MEMORY_BYTES]
    if sys.platform != "win32":
        import resource

        caps.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
        caps += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
        container = Path("/sys/fs/cgroup/memory.max")
        if os.access(container, os.R_OK) and (text := container.read_text().strip()).isdigit():
            caps.append(int(text))
    return [cap for cap in caps if cap > 0]
