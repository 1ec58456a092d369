"""Pictures of data, and of forecasts beside them."""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from .._data import Observations, gather, observe, variables_of
from .._data.inputs import INPUTS, set_apart
from .._data.scattered import outline
from .._errors import DisindyError
from .equations import percent
from .panels import Section, Subplot, labelled, side_by_side

_MOST_COLUMNS = 3


def data_plot(observations: Observations) -> Figure:
    """Every field and input of the first run."""
    run = observations.runs[0]
    view = Section.of(run, observations)
    panels = [
        Subplot(labelled(name, observations), view.cut(field))
        for name, field in zip(observations.dependent, run.fields, strict=True)
    ]
    rows = [panels[k : k + _MOST_COLUMNS] for k in range(0, len(panels), _MOST_COLUMNS)]
    return side_by_side(view, rows, which_run(observations, 0), shared=False)


def plot_forecast(data: object, forecast: object, *, run: int = 0) -> Figure:
    """Plot the data, their forecast and its error, with one row per field.

    The error's title gives ‖forecast − data‖ / ‖data‖. With two or more dimensions of space, the
    last time is plotted. A long oscillating series gets an enlarged panel. An ensemble is plotted
    as its median with a band from 5% to 95%.

    Parameters
    ----------
    data
        As for `discover`. Data that were not used in the fit are the stronger test.
    forecast : xarray.Dataset
        ``result.simulate(data)``.
    run : int, default 0
        The index of the run, from 0.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import disindy_nb as dn
    >>> result = dn.discover(dn.examples.burgers(), "d_t; d_x; t*d_x + d_u")
    >>> unseen = dn.examples.burgers(trajectories=1, seed=1)
    >>> figure = dn.plot_forecast(unseen, result.simulate(unseen))
    """
    ensemble = forecast if isinstance(forecast, xr.Dataset) and "sample" in forecast.dims else None
    if ensemble is not None:
        forecast = ensemble.median("sample", keep_attrs=True)
    datasets, forecasts = gather(data), gather(forecast)
    inputs = tuple(filter(None, str(forecasts[0].attrs.get(INPUTS, "")).split(", ")))
    independent, dependent = variables_of([set_apart(forecasts[0], inputs, [])[0]])
    measured_names = variables_of([outline(datasets[0])])[1]
    # A forecast also has the hidden states.
    dependent = tuple(name for name in dependent if name in measured_names) or dependent
    names = independent, dependent, inputs
    limits = (
        [ensemble.quantile(q, "sample").drop_vars("quantile") for q in (0.05, 0.95)]
        if ensemble is not None
        else []
    )
    return forecast_plot(
        observe(datasets, *names),
        observe(forecasts, *names),
        run,
        label="median, 5% to 95%" if limits else "forecast",
        quantiles=[observe([limit], *names) for limit in limits],
    )


def check_run_index(run: object, run_count: int) -> None:
    if not isinstance(run, Integral) or not 0 <= int(run) < run_count:
        raise DisindyError(f"run must be an integer from 0 to {run_count - 1}, not {run!r}.")


def forecast_plot(
    data: Observations,
    forecast: Observations,
    run: int = 0,
    *,
    label: str = "forecast",
    difference_label: str = "error",
    quantiles: Sequence[Observations] = (),
) -> Figure:
    check_run_index(run, min(len(data.runs), len(forecast.runs)))
    measured, predicted = data.runs[run], forecast.runs[run]
    pairs = zip(measured.axes, predicted.axes, strict=True)
    if measured.shape != predicted.shape or not all(np.allclose(*pair, atol=0) for pair in pairs):
        raise DisindyError(
            "The forecast is not on the grid of these data. Pass the data that it was made from, "
            "as in dn.plot_forecast(data, result.simulate(data))."
        )
    view, rows = Section.of(measured, data), []
    for name, *fields in zip(data.dependent, measured.fields, predicted.fields, strict=True):
        if name in data.inputs:
            continue
        index = data.dependent.index(name)
        limits = [view.cut(limit.runs[run].fields[index]) for limit in quantiles] or None
        actual, predicted_values = map(view.cut, fields)
        title, difference = labelled(name, data), predicted_values - actual
        rows.append(
            [
                Subplot(f"{title}: data", actual),
                Subplot(f"{title}: {label}", predicted_values, quantiles=limits),
                Subplot(f"{difference_label}: {share(difference, actual)}", difference, True),
            ]
        )
    return side_by_side(view, rows, which_run(data, run))


def share(part: np.ndarray, whole: np.ndarray) -> str:
    """The ratio of root mean squares, where both are known."""
    known = np.isfinite(part)
    size = np.linalg.norm(whole[known])
    return percent(float(np.linalg.norm(part[known]) / size)) if size else "unknown"


def which_run(observations: Observations, run: int) -> str:
    """Return the index and the name of `run`, or "" if it is the only one."""
    names = observations.run_names
    if names:
        return f"run {run} ({names[run]})"
    return f"run {run}" if len(observations.runs) > 1 else ""
