"""Takes data apart into runs, and puts forecasts of those runs together in the same layout."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from .._data import gather, observe
from .._data.axes import as_numbers
from .._data.binding import bind_axes, bind_fields, fields_of, grid_of
from .._data.inputs import INPUTS, set_apart, sources_of, with_attributes
from .._data.lazy import AnyVariable
from .._data.observations import require_grid
from .._data.scattered import is_scattered
from .._errors import DisindyError
from .._symbolic.jet import Jet


class Arrangement:
    """How some data hold the variables of a jet."""

    def __init__(self, data: object, jet: Jet) -> None:
        independent = tuple(x.name for x in jet.independent)
        dependent = tuple(u.name for u in jet.unknowns)
        inputs = tuple(u.name for u in jet.inputs)
        datasets = gather(data)
        require_grid(any(map(is_scattered, datasets)))
        whole = _joined([with_attributes(one, inputs) for one in datasets])
        self.input_names = inputs
        self.inputs = whole[list(sources_of(whole, inputs).values())]
        self.data, given = set_apart(whole, inputs, [])
        source = self.data
        # An input that was a dimension now counts runs, under another name.
        lost = (
            dim for dim in whole.dims if dim in self.inputs.variables and dim not in source.dims
        )
        self.renamed = dict(
            zip([d for d in source.dims if d not in whole.dims], lost, strict=False)
        )
        first, *others = fields_of(source)
        if source[first].dtype.kind == "c" and not others and len(dependent) == 2:
            # Split here, since a real start with nothing after it would be read as a real field.
            self.parts = [(first, "real"), (first, "imag")]
            halves = dict(zip(dependent, (source[first].real, source[first].imag), strict=True))
            halves = {u: half.assign_attrs(source[first].attrs) for u, half in halves.items()}
            source = xr.Dataset(halves, attrs=source.attrs)
        else:
            self.parts = bind_fields(source, dependent, [])
        observations = observe(
            [source.assign(dict(zip(inputs, given, strict=True)))], independent, dependent, inputs
        )
        self.runs, self.units = observations.runs, observations.units
        names = [name for name, _ in self.parts]
        self.dims = bind_axes(self.data, grid_of(self.data, names), independent, [])
        self.others = {
            str(dim): size
            for name in names
            for dim, size in self.data[name].sizes.items()
            if dim not in self.dims
        }

    def dataset(self, runs: Sequence[Any]) -> xr.Dataset:
        """From an array by (member, field, axes...) for each run. Members come first."""
        placed = [
            self._placed(values, run.axes) for values, run in zip(runs, self.runs, strict=True)
        ]
        values = np.stack(placed, axis=2)
        values = values.reshape(*values.shape[:2], *self.others.values(), *values.shape[3:])
        fields: dict[str, Any] = {}
        for (name, part), field in zip(self.parts, values.swapaxes(0, 1), strict=True):
            fields[name] = fields.get(name, 0) + (1j * field if part == "imag" else field)
        dims = ("member", *self.others, *self.dims)
        arrays = {
            name: xr.Variable(dims, field, self.data[name].attrs).transpose(
                "member", ..., *map(str, self.data[name].dims)
            )
            for name, field in fields.items()
        }
        made = xr.Dataset(arrays, coords=self.data[list(fields)].coords)
        if not (inputs := self.input_names):
            return made
        made = made.rename(self.renamed).merge(self.inputs, compat="override", join="override")
        return made.assign_attrs({INPUTS: ", ".join(inputs)})

    def per_run(self, values: Any) -> AnyVariable:
        """From an array by (member, run)."""
        return xr.Variable(("member", *self.others), values.reshape(-1, *self.others.values()))

    def _placed(self, values: Any, axes: Sequence[Any]) -> Any:
        """Undo the sorting of a run's axes, and the removal of repeats and padding."""
        for place, (dim, axis) in enumerate(zip(self.dims, axes, strict=True), start=2):
            recorded = as_numbers(dim, self.data[dim].values)[0]
            if np.array_equal(recorded, axis):
                continue
            position = np.interp(recorded, axis, np.arange(len(axis)))
            nearest = np.rint(position).astype(int)
            values = values.take(nearest, place)
            absent = np.abs(recorded - axis[nearest]) > 0.25 * np.diff(axis).min()
            np.moveaxis(values, place, 0)[absent] = np.nan
        return values


def _joined(datasets: Sequence[xr.Dataset]) -> xr.Dataset:
    if len(datasets) == 1:
        return datasets[0]
    stated: dict[Hashable, str] = {}
    for name, variable in (pair for data in datasets for pair in data.variables.items()):
        if (unit := variable.attrs.get("units")) and stated.setdefault(name, unit) != unit:
            raise DisindyError(
                f"{name} is in {stated[name]} in one of these data and in {unit} in another. "
                "Convert them to one unit."
            )
    try:
        joined = xr.concat(datasets, "trajectory", data_vars="all", join="exact").copy()
    except ValueError:
        raise DisindyError(
            "These data differ in their grids or fields, so their forecasts do not fit in one "
            "dataset. Forecast them one at a time, as in [result.simulate(d) for d in data]."
        ) from None
    for name, unit in stated.items():
        joined.variables[name].attrs["units"] = unit
    return joined
