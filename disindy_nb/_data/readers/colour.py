"""The fields of an image: its luminance, its colour channels or its recorded channels."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..lazy import AnyVariable
from ..names import COMPONENTS, name_components
from ..options import LoadOptions
from ..variables import Key, open_lazy_array

COLOUR = "colour"  # the dimension of red, green, blue and perhaps alpha
_COLOUR_INDICES = {"red": 0, "green": 1, "blue": 2, "r": 0, "g": 1, "b": 2}
_LUMA_WEIGHTS = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601


def split_channels(
    pixels: AnyVariable, options: LoadOptions, names: tuple[str, ...] = ()
) -> dict[str, AnyVariable]:
    """Return a field for each index of the dimension ``field``, under `names` if there are any.

    The dimension ``colour`` is reduced to luminance. With ``fields``, its channels are offered too.
    """
    colours = {}
    if COLOUR in pixels.dims:
        if options.fields:
            colours = {name: pixels.isel({COLOUR: i}) for name, i in _COLOUR_INDICES.items()}
        sizes = {dim: size for dim, size in pixels.sizes.items() if dim != COLOUR}
        pixels = open_lazy_array(partial(_read_luminance, pixels), (*sizes.values(),), np.float32)
        pixels.dims = tuple(sizes)
    if COMPONENTS not in pixels.dims:
        return {"u": pixels} | colours
    field_names = names or name_components(pixels.sizes[COMPONENTS])
    return {name: pixels.isel({COMPONENTS: i}) for i, name in enumerate(field_names)}


def _read_luminance(pixels: AnyVariable, key: Key) -> NDArray[Any]:
    axis = pixels.dims.index(COLOUR)
    rgb = np.moveaxis(pixels[(*key[:axis], slice(3), *key[axis:])].to_numpy(), axis, -1)
    # einsum converts in small buffers, where a matrix product would copy all the frames as floats.
    return np.asarray(np.einsum("...c,c", rgb, _LUMA_WEIGHTS, dtype=np.float32, casting="unsafe"))
