"""The axes of an image or a stack: from its calibration, from ``coords``, or in pixels."""

from dataclasses import replace

import numpy as np
import xarray as xr

from ..contents import RawImage
from ..names import FRAME_UNIT, PIXEL_UNIT, SPACE, format_list
from ..notes import add_notes
from ..options import LoadOptions, Spacing
from .labelled import apply_dims, relabel_dataset


def assemble_image(image: RawImage, options: LoadOptions) -> xr.Dataset:
    """Return the fields over y and x. An axis without a step counts pixels or frames."""
    data, steps = apply_dims(xr.Dataset(image.fields), options), dict(image.calibration)
    for source, target in ("xy", "yx"):
        if source in steps:
            steps.setdefault(target, steps[source])
    for dim, size in data.sizes.items():
        if dim in ("t", *SPACE):
            step, unit = steps.get(str(dim), (1.0, FRAME_UNIT if dim == "t" else PIXEL_UNIT))
            values = step if np.ndim(step) else step * np.arange(size)
            data.coords[dim] = (dim, values, {"units": unit})
    data = relabel_dataset(data, _keep_aspect_ratio(data, options))
    uncalibrated = [
        str(dim)
        for dim, axis in data.coords.items()
        if axis.attrs.get("units") in (FRAME_UNIT, PIXEL_UNIT)
    ]
    if not uncalibrated:
        return data
    hint = options.format_hint("coords", ", ".join(f"{dim}=0.1" for dim in uncalibrated))
    return add_notes(
        data,
        f"No step is recorded for {format_list(uncalibrated)}, so rates are per pixel or frame. "
        f"Give the steps, as in {hint}.",
    )


def _keep_aspect_ratio(data: xr.Dataset, options: LoadOptions) -> LoadOptions:
    """Extend a spacing that ``coords`` gives for only one of x and y to the other."""
    for source, target in ("xy", "yx") if {"x", "y"} <= {*data.dims} else ():
        spacing = options.coords.get(source)
        if isinstance(spacing, Spacing) and target not in options.coords and data[source].size > 1:
            scale = abs(np.diff(spacing.values(data[source].size))[0] / data[source].values[1])
            return replace(options, coords={**options.coords, target: scale * data[target].values})
    return options
