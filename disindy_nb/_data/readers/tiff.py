"""TIFF images and stacks, with the calibration that ImageJ and OME-TIFF record."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from ..._errors import DisindyError
from ..._extras import import_extra
from ..contents import Calibration, RawImage
from ..limits import check_frame, check_shape, check_written
from ..names import COMPONENTS, MAX_STATES, find_name, format_list, role
from ..options import LoadOptions
from ..variables import open_frames
from .colour import COLOUR, split_channels
from .conventions import unpack_variable

_DIMS = {"T": "t", "Z": "z", "Y": "y", "X": "x", "C": COMPONENTS, "S": COLOUR}
_UNITS = {"micron": "µm", "microns": "µm", "um": "µm", "\\u00B5m": "µm", "sec": "s", "msec": "ms"}


def read_file(path: Path, options: LoadOptions) -> RawImage:
    tifffile = import_extra("tifffile", "Reading a TIFF file")
    with tifffile.TiffFile(path) as tiff:
        # Frames that were appended one by one each declare a series, unless that is ignored.
        kind = "generic" if len(tiff.series) > 1 and not tiff.is_ome else None
        all_series = tiff.series(kind=kind, squeeze=True)
        series_index = _select_series(all_series, options)
        series = all_series[series_index]
        _check_series(path, tiff, series)
        frame_shape = series.keyframe.shape
        stack_shape = series.shape[: series.ndim - len(frame_shape)]
        if series.dataoffset is None:
            read_frames = partial(_decode_pages, path, kind, series_index)
        else:
            dtype = series.dtype.newbyteorder(tiff.byteorder)
            read_frames = partial(_read_contiguous, path, series.dataoffset, frame_shape, dtype)
        pixels = open_frames(read_frames, stack_shape, frame_shape, series.dtype)
        imagej = tiff.imagej_metadata or {}
        calibration, channel_names = _read_imagej_calibration(imagej, series.keyframe), ()
        if series.kind == "ome":
            images = ElementTree.fromstring(tiff.ome_metadata).findall("{*}Image/{*}Pixels")
            calibration = _read_ome_calibration(images[series_index])
            channel_names = _read_channel_names(images[series_index])
        pixels.dims = _name_dims(series.axes, series.shape, calibration, options)
    if imagej.get("cf") == 0:  # a linear calibration of the values, as signed integers have
        packing = {"add_offset": np.float32(imagej["c0"]), "scale_factor": np.float32(imagej["c1"])}
        pixels = unpack_variable(pixels, packing)
    return RawImage(split_channels(pixels, options, channel_names), calibration)


def _select_series(all_series: Any, options: LoadOptions) -> int:
    """Return the index that ``group`` gives, or that of the only series that is no thumbnail."""
    if options.group is not None:
        return int(find_name(options.group, map(str, range(len(all_series))), "series"))
    max_size = max(series.size for series in all_series)
    indices = [i for i, series in enumerate(all_series) if series.size > max_size / 20]
    if len(indices) > 1:
        raise DisindyError(
            f"The file holds the image series {format_list(indices)}. Choose one, as in "
            f"{options.format_hint('group', str(indices[0]))}."
        )
    return indices[0]


def _check_series(path: Path, tiff: Any, series: Any) -> None:
    """Raise if the series is past a limit, lacks pages, or needs a codec that is not installed."""
    page, file_size = series.keyframe, path.stat().st_size
    check_frame(page.imagedepth * page.imagelength, page.imagewidth)
    check_shape("The stack", series.shape)
    if not series.is_multifile:
        check_written("The stack", series.nbytes, lambda: file_size / series.nbytes)
    # tifffile only logs a broken chain of pages, and continues with those that it reached.
    handle, layout = tiff.filehandle, tiff.tiff
    handle.seek(tiff.pages.next_page_offset)
    is_cut = handle.read(layout.offsetsize) != bytes(layout.offsetsize)
    if series.dataoffset is None:
        is_cut = is_cut or any(page is None for page in series)
    else:
        is_cut = is_cut or series.dataoffset + series.nbytes > file_size
    if is_cut or (tiff.imagej_metadata or {}).get("images", 1) > series.size / page.size:
        raise DisindyError("Frames are missing, so the file is truncated. Copy or export it again.")
    if page.compression != 1:
        import_extra("imagecodecs", "Reading a compressed TIFF file")


def _name_dims(
    axes: str, shape: tuple[int, ...], calibration: Calibration, options: LoadOptions
) -> tuple[str, ...]:
    """Translate tifffile's `axes`. Without T, the outermost is time, or a volume's z, or channels.

    ImageJ labels the frames of a plain stack as slices, and tifffile labels them as channels.
    """
    dims = [_DIMS.get(axis, f"dim_{i}") for i, axis in enumerate(axes)]
    if len(options.dims) == len(axes):  # `dims` renames every axis that is not certain
        return tuple(dim if dim in ("t", "y", "x") else f"dim_{i}" for i, dim in enumerate(dims))
    if COLOUR in dims and shape[dims.index(COLOUR)] not in (3, 4):
        dims[dims.index(COLOUR)] = COMPONENTS
    is_timed = "t" in map(role, (*calibration, *options.coords))
    is_volume = dims[0] == "z" and (options.is_frame or "z" in (*calibration, *options.coords))
    are_channels = dims[0] in (COMPONENTS, COLOUR) and shape[0] <= MAX_STATES
    if "t" not in dims and dims[0] != "y" and (is_timed or not (is_volume or are_channels)):
        dims[0] = "t"
    return tuple(dims)


def _read_imagej_calibration(metadata: dict[str, Any], page: Any) -> Calibration:
    """The key ``fps`` is not used: it is the speed of ImageJ's animation, not of the camera."""
    steps = {"t": (metadata.get("finterval"), metadata.get("tunit", "s"))}
    if (unit := metadata.get("unit", "pixel")) not in ("pixel", "pixels"):
        steps["z"] = (metadata.get("spacing"), metadata.get("zunit", unit))
        steps["y"] = (1 / page.resolution[1], metadata.get("yunit", unit))
        steps["x"] = (1 / page.resolution[0], unit)
    return {dim: (step, _UNITS.get(unit, unit)) for dim, (step, unit) in steps.items() if step}


def _read_ome_calibration(pixels: ElementTree.Element) -> Calibration:
    """The time of each plane, if all are recorded, takes precedence over the nominal interval."""
    keys = {dim: (f"PhysicalSize{dim.upper()}", "µm") for dim in "xyz"}
    calibration: Calibration = {
        dim: (step, pixels.get(f"{key}Unit", unit))
        for dim, (key, unit) in (keys | {"t": ("TimeIncrement", "s")}).items()
        if (step := float(pixels.get(key, 0)))
    }
    planes = pixels.findall("{*}Plane[@TheZ='0'][@TheC='0'][@DeltaT]")
    planes.sort(key=lambda plane: int(plane.attrib["TheT"]))
    times = np.array([float(plane.attrib["DeltaT"]) for plane in planes])
    if len(times) == int(pixels.attrib["SizeT"]) > 1 and (np.diff(times) > 0).all():
        calibration["t"] = (times, planes[0].get("DeltaTUnit", "s"))
    return calibration


def _read_channel_names(pixels: ElementTree.Element) -> Any:
    """Return the names of the channels, or none unless each has its own."""
    names = tuple(channel.get("Name", "") for channel in pixels.findall("{*}Channel"))
    return names if all(names) and len(set(names)) == int(pixels.attrib["SizeC"]) else ()


def _read_contiguous(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], indices: NDArray[np.intp]
) -> Iterator[NDArray[Any]]:
    """Map one frame at a time, so that only the rows in use are read and none stays resident."""
    with path.open("rb") as file:
        for index in indices:
            start = offset + int(index) * math.prod(shape) * dtype.itemsize
            yield np.memmap(file, dtype, "r", start, shape)


def _decode_pages(
    path: Path, kind: str | None, series_index: int, indices: NDArray[np.intp]
) -> Iterator[NDArray[Any]]:
    with import_extra("tifffile", "Reading a TIFF file").TiffFile(path) as tiff:
        series = tiff.series(kind=kind, squeeze=True)[series_index]
        for index in indices:
            yield tiff.asarray(key=int(index), series=series).reshape(series.keyframe.shape)
