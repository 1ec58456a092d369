"""Reads `noise_model` and `sigma`, and binds them to the fields of the data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf
from numbers import Real

import numpy as np
import xarray as xr

from .._data import Observations, Run, fetched, observe
from .._data.names import identifier
from .._errors import DisindyError
from .._estimators.noise import NOISE_FAMILIES, is_family_valid
from .._estimators.optimization import FamiliesByField
from .._estimators.series import KnownSigmas, TimeSeries
from .._features.bases import Array
from .._hints import format_name
from .._symbolic import Symmetry
from .._symbolic.source import listed
from .options import FitOptions, Named

_SUPPORTS = {"lognormal": "positive values", "poisson": "counts, which are integers from 0"}


def add_noise_options(options: FitOptions, noise_model: object, sigma: object) -> FitOptions:
    """Validate the keywords. Each is one value, a dict by field, or text such as "u=0.1, v=0.2"."""
    families = _parse_pairs(noise_model)
    for _, family in families:
        if family not in ("auto", *NOISE_FAMILIES):
            choices = ", ".join(map(repr, ("auto", *NOISE_FAMILIES)))
            raise DisindyError(
                f"{format_name('noise_model')} must be one of {choices}, not {family!r}."
            )
    for _, text in (sigmas := _parse_pairs(sigma)):
        if (number := _parse_number(text)) is not None and not 0 < number < inf:
            raise DisindyError(f"sigma must be a positive number or a column's name, not {text}.")
    families = tuple(pair for pair in families if pair[1] != "auto")
    return replace(options, noise_model=families, sigma=sigmas)


def drop_sigma_columns(datasets: Sequence[xr.Dataset], options: FitOptions) -> list[xr.Dataset]:
    """Return the data without the columns that `options.sigma` names, since those are no fields."""
    return [dataset.drop_vars(_find_columns(dataset, options).values()) for dataset in datasets]


def observe_with_sigmas(
    symmetry: Symmetry, datasets: Sequence[xr.Dataset], options: FitOptions
) -> tuple[Observations, KnownSigmas]:
    """Bind the data to `symmetry`, and return the known standard deviations of each field's rows.

    Columns of deviations are read as further inputs, so that they stay aligned with the rows.
    """
    aliases = {
        text: f"sigmacolumn{k}" for k, text in enumerate(_find_columns(datasets[0], options))
    }
    renamed = (
        dataset.rename({name: aliases[k] for k, name in _find_columns(dataset, options).items()})
        for dataset in datasets
    )
    independent, dependent, inputs = (
        tuple(map(str, names))
        for names in (symmetry.independent, symmetry.dependent, symmetry.inputs)
    )
    columns = tuple(aliases.values())
    observed = observe([*renamed], independent, dependent, inputs + columns)
    field_count = len(observed.dependent) - len(columns)
    runs = tuple(Run(run.axes, run.fields[:field_count]) for run in observed.runs)
    observations = replace(
        observed, dependent=observed.dependent[:field_count], inputs=inputs, runs=runs
    )

    def read_sigma(text: str, run: Run) -> Array:
        if text in aliases:
            return fetched(run.fields[observed.dependent.index(aliases[text])], np.float64)
        return np.full(len(run.axes[0]), float(text))

    sigmas = _expand_keys(options.sigma, observations, "sigma").items()
    return observations, {k: [read_sigma(text, run) for run in observed.runs] for k, text in sigmas}


def list_noise_families(
    options: FitOptions, observations: Observations, series: TimeSeries
) -> FamiliesByField:
    """Return the noise families that the estimator may choose from, for each field."""
    requested, families = _expand_keys(options.noise_model, observations, "noise_model"), {}
    for index, samples in series.fields.items():
        name, has_sigma = observations.dependent[index], samples.known_sigma is not None
        if has_sigma and name in requested:
            raise DisindyError(f"{name} has both sigma and noise_model. Give one of them.")
        family = "constant" if has_sigma else requested.get(name)
        families[index] = tuple(
            f for f in NOISE_FAMILIES if family in (None, f) and is_family_valid(f, samples.values)
        )
        if family and not families[index]:
            raise DisindyError(
                f"noise_model {family!r} needs {_SUPPORTS[family]}, but {name} has other values. "
                "Use 'proportional' or 'auto'."
            )
    return families


def _parse_pairs(option: object) -> tuple[Named, ...]:
    option = "" if option is None else option
    values = option.values() if isinstance(option, Mapping) else [option]
    if not all(isinstance(value, str | Real) for value in values):
        raise DisindyError(
            "noise_model and sigma take a text or a number, or a dict of those by field. Put "
            "standard deviations that vary in a column of the data, and give its name."
        )
    if isinstance(option, Mapping):
        return tuple((str(name), str(value)) for name, value in option.items())
    pairs = (item.rpartition("=") for item in str(option).split(",") if item.strip())
    return tuple((name.strip() or None, value.strip()) for name, _, value in pairs)


def _parse_number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _find_columns(dataset: xr.Dataset, options: FitOptions) -> dict[str, str]:
    """Map each column that `options.sigma` names to its variable in `dataset`."""
    texts = (text for _, text in options.sigma if _parse_number(text) is None)
    return {text: _find_name(text, dataset.data_vars, "sigma names the column") for text in texts}


def _expand_keys(
    pairs: Sequence[Named], observations: Observations, keyword: str
) -> dict[str, str]:
    """Return the value for each field. A pair without a field holds for all of the others."""
    names = [name for name in observations.dependent if name not in observations.inputs]
    values = {name: value for key, value in pairs if key is None for name in names}
    context = f"{keyword} names the field"
    return values | {_find_name(key, names, context): value for key, value in pairs if key}


def _find_name(requested: str, names: Iterable[object], context: str) -> str:
    """Match `requested` to one of `names`, ignoring units and punctuation as equations do."""
    texts = [str(name) for name in names]
    matches = [name for name in texts if identifier(name) == identifier(requested)]
    if not matches:
        raise DisindyError(f"{context} {requested!r}, but the data have {listed(texts)}.")
    return requested if requested in matches else matches[0]
