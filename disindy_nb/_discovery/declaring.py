"""Reads a symmetry that is given as text in the variables of the data."""

import re
from collections.abc import Sequence
from itertools import chain, product

import numpy as np
import xarray as xr

from .._data import Observations, has_time, observe, variables_of
from .._data.binding import axis_letters, check_field_names, fields_of, grid_of
from .._data.inputs import set_apart
from .._data.names import SPACE, format_list, identifier, role
from .._data.notes import offer_of_an_axis
from .._data.scattered import outline, with_fields_as_axes
from .._errors import DisindyError
from .._symbolic import Symmetry, declare
from .._symbolic.group import Names, with_inputs
from .._symbolic.interface import declaration_of
from .._symbolic.notation.names import GREEK, canonical
from .._symbolic.parsing import headers
from .._symbolic.parsing.grammar import is_name, names_in, partials_in
from .._symbolic.source import Source

_MAX_ANGLE_SPAN = 3 * np.pi  # one turn, and room for ghost cells


def symmetry_for(
    given: object, datasets: Sequence[xr.Dataset], terms: Sequence[str] = (), inputs: Names = None
) -> Symmetry:
    """`given` with these `inputs`, or its text read with the data's variables as the defaults."""
    if isinstance(given, Symmetry):
        return with_inputs(given, inputs)
    if not isinstance(given, str):
        raise DisindyError(
            'The symmetry must be a Symmetry or its text, such as "d_t; d_x", '
            f"not {type(given).__name__}."
        )
    lines, generators = headers.split(given)
    known = headers.inputs(lines["inputs"] + headers.keyword("inputs", inputs))
    candidates = [Source.of(term) for term in terms]
    first = with_fields_as_axes(datasets[0], _axes_in(lines["independent"], candidates))
    datasets = [set_apart(outline(first), known, [])[0]]
    independent, dependent = variables_of(datasets)
    text = _joined(*chain(*lines.values()), *generators, *candidates)
    if not has_time(datasets[0]) and not _mentions(text, "t"):
        independent = independent[1:]
    unnamed = len(dependent) == 1 and not _mentions(text, dependent[0]) and "u" not in known
    if unnamed and (_mentions(text, "u") or len(independent) > 1):
        dependent = ("u",)  # files give a lone field storage names, such as usol
    if (
        {*_axes_in([], candidates)} - {*independent}
        and not any(_mentions(text, name) for name in dependent)
        and (offer := offer_of_an_axis(datasets[0]))
    ):
        raise DisindyError(
            f"The equation has spatial derivatives, but the data have no such axis. {offer}"
        )
    if not lines["dependent"]:
        check_field_names(datasets[0], dependent)
    if not lines["independent"]:
        used = _joined(*generators, *lines["invariants"], *lines["constraints"], *candidates)
        declared = _joined(*lines["parameters"], *lines["dependent"])
        taken = " ".join([declared, *dependent, *known])
        if lines["geometry"]:  # the names of the axes decide which is the radius or an angle
            dims = map(str, grid_of(datasets[0], fields_of(datasets[0])))
            used = " ; ".join([used, *(identifier(dim) for dim in dims if role(dim) is None)])
        independent = _as_written(independent, datasets[0], used, taken)
        if not lines["geometry"]:
            _check_axes_exist(generators, independent, taken, datasets[0])
    return declare(
        given,
        default_independent=independent,
        default_dependent=dependent,
        used_elsewhere=names_in(_joined(*candidates)),
        inputs=inputs,
        default_units=_collect_units(first, datasets[0], dependent),
    )


def _check_axes_exist(
    generators: Sequence[Source], axes: Sequence[str], other_names: str, data: xr.Dataset
) -> None:
    """Raise if one of the `generators` acts along an axis of space that `data` lack."""
    for generator, axis in product(generators, SPACE):
        is_missing = axis not in axes and not _mentions(other_names, axis)
        if is_missing and axis in partials_in(_joined(generator)):
            offer = offer_of_an_axis(data) if axis == "x" else ""
            raise generator.error(
                f"This acts along {axis}, but the data vary only along {format_list(axes)}. "
                + (offer or f"Remove the generators with d_{axis} from the symmetry.")
            )


def _collect_units(
    data: xr.Dataset, outline: xr.Dataset, dependent: Sequence[str]
) -> dict[str, str]:
    """Return the units that `data` state, under each name that a declaration may use."""
    fields = fields_of(outline)
    aliases = axis_letters(outline, grid_of(outline, fields))
    if len(fields) == len(dependent) == 1:
        aliases[fields[0]] = dependent[0]
    return {
        alias: str(variable.attrs["units"])
        for name, variable in data.variables.items()
        if variable.attrs.get("units")
        for alias in (aliases.get(str(name), str(name)), identifier(str(name)))
    }


def observe_for(symmetry: Symmetry, datasets: Sequence[xr.Dataset]) -> Observations:
    """The data, bound to the variables of `symmetry`."""
    roles = (symmetry.independent, symmetry.dependent, symmetry.inputs)
    observations = observe(datasets, *(tuple(map(str, variables)) for variables in roles))
    if (geometry := declaration_of(symmetry).geometry) and geometry.angle is not None:
        axis_index = symmetry.independent.index(geometry.angle)
        span = max(np.ptp(run.axes[axis_index]) for run in observations.runs)
        if span > _MAX_ANGLE_SPAN:
            raise DisindyError(
                f"The angle {geometry.angle} spans {span:.4g}, which is more than 2π. Convert it "
                "to radians."
            )
    return observations


def _axes_in(declared: Sequence[Source], terms: Sequence[Source]) -> list[str]:
    """The axes of space that are declared, or that some term has a derivative by."""
    letters = "".join(re.findall(r"\w_t*([xyz]+)\b", _joined(*terms)))
    return [x for x in SPACE if x in letters or _mentions(_joined(*declared), x)]


def _as_written(
    letters: tuple[str, ...], data: xr.Dataset, text: str, taken: str
) -> tuple[str, ...]:
    """Each axis under the name that `text` has for it. Names in `taken` mean something else."""
    dims = {new: dim for dim, new in axis_letters(data, grid_of(data, fields_of(data))).items()}
    partials = partials_in(text)
    names = []
    for letter in letters:
        own = _spellings(dims.get(letter, letter))
        own += [name for name in partials if canonical(name) in map(canonical, own)]
        # A reader may have shortened the file's "time" to t already.
        own += [name for name in partials if len(name) > 1 and role(name) == letter]
        if letter != "t" and len({*letters} - {"t"}) == 1 and not _mentions(text, letter):
            own += ["x"] if "x" in partials else []
        free = (name for name in own if name not in letters and not _mentions(taken, name))
        name = next((name for name in free if _mentions(text, name)), letter)
        if name != letter and _mentions(text.replace(name, " "), letter):
            if name in partials and not _mentions(taken, letter):
                raise DisindyError(
                    f"Both {name} and {letter} stand for the data's axis "
                    f"{dims.get(letter, letter)}. Write one of them throughout."
                )
            name = name if name in partials else letter
        names.append(name)
    return tuple(names)


def _spellings(dim: str) -> list[str]:
    greek = [one for pair in GREEK.items() if dim in pair for one in pair]
    return [name for name in (dim, identifier(dim), *greek) if is_name(name)]


def _joined(*pieces: Source) -> str:
    """The pieces in plain spelling, with no labels, comments or typesetting left in them."""
    return " ; ".join(re.sub(r"_\{ *(\w+) *\}", r"_\1", piece.text) for piece in pieces)


def _mentions(text: str, name: str) -> bool:
    if name in partials_in(text):
        return True
    return re.search(rf"(?<![^\W\d_]){re.escape(name)}(?![^\W_])", text) is not None
