"""How a dataset was read, kept in attributes that survive ``to_netcdf``."""

import xarray as xr

NOTES = "disindy_notes"
PADDED = "disindy_padded"  # NaN stands where a run has no point
CHOSEN = "disindy_chosen"  # the reader has applied the option runs itself
AS_ONE_FIELD = "To read them as one field along x"


def get_notes(data: xr.Dataset) -> list[str]:
    return str(data.attrs.get(NOTES, "")).splitlines()


def offer_of_an_axis(data: xr.Dataset) -> str:
    """The note on how to read a series of columns as one field, or "" if there is no series."""
    return next((note for note in get_notes(data) if AS_ONE_FIELD in note), "")


def add_notes(data: xr.Dataset, *notes: str) -> xr.Dataset:
    """Return the same data, with more sentences for the user."""
    if not notes:
        return data
    return data.assign_attrs({NOTES: "\n".join(dict.fromkeys([*get_notes(data), *notes]))})
