"""Step 2 of `load`: decide which of a file's values are axes, fields and runs."""

from dataclasses import replace

import xarray as xr

from ..contents import Contents, RawArrays, RawImage, RawTable, Workspace
from ..notes import add_notes
from ..options import LoadOptions
from .groups import assemble_groups
from .images import assemble_image
from .labelled import relabel_dataset
from .pivot import pivot_vectors
from .tables import assemble_table
from .workspace import assemble_workspace


def assign_roles(contents: Contents, options: LoadOptions) -> xr.Dataset:
    """Return the fields on named dimensions, with `fields`, `dims` and `coords` applied."""
    match contents:
        case RawTable():
            return add_notes(assemble_table(contents, options), *contents.notes)
        case RawArrays(arrays) if options.is_frame and [a.ndim for a in arrays.values()] == [2]:
            [(name, pixels)] = arrays.items()
            pixels.dims = options.dims or ("y", "x")
            return assemble_image(RawImage({name: pixels}), options)
        case RawArrays():
            options = replace(options, dims=options.dims or contents.dims)
            data = add_notes(assemble_groups(contents.arrays, options), *contents.notes)
        case RawImage():
            return assemble_image(contents, options)
        case Workspace():
            data = assemble_workspace(contents.tree, options)
        case _:
            data = relabel_dataset(contents, options)
    return pivot_vectors(data, options) if options.from_file else data
