"""PNG, JPEG, BMP and Netpbm images, through imageio."""

import warnings
from pathlib import Path

import numpy as np
import xarray as xr

from ..._errors import DisindyError
from ..._extras import import_extra
from ..contents import RawImage
from ..limits import MAX_FRAME_PIXELS, check_frame
from ..options import LoadOptions
from .colour import COLOUR, split_channels


def read_file(path: Path, options: LoadOptions) -> RawImage:
    imageio = import_extra("imageio.v3", "Reading an image")
    from PIL import Image

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            # imageio decodes the pixels to get their shape, so Pillow reads the header.
            with Image.open(path) as header:
                check_frame(header.height, header.width)
            pixels = imageio.imread(path, plugin="pillow", index=0)
    except Image.DecompressionBombError:
        raise DisindyError(
            f"The image is past the limit of {MAX_FRAME_PIXELS:,} pixels. Crop or bin it."
        ) from None
    if pixels.shape[2:] == (2,):  # grey and alpha
        pixels = pixels[..., 0]
    pixels = pixels.astype(np.uint8) if pixels.dtype == bool else pixels
    variable = xr.Variable(("y", "x", COLOUR)[: pixels.ndim], pixels)
    return RawImage(split_channels(variable, options))
