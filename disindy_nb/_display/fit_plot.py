"""The plot of the result page: the data, the solution of the equations and the residuals."""

from dataclasses import replace
from math import ceil, prod

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline

from .._data import Observations, Run, gather
from .._data.scattered import build_points
from .._discovery.declaring import observe_for
from .._errors import DisindyError
from .._features.bases import Array
from .._results.constants import equations_by_run
from .._results.result import Result
from .canvas import COLOURS, INK, PIXELS_PER_INCH, dress, legend, lettering, picture, png, width_of
from .field_plots import check_run_index, data_plot, forecast_plot, which_run
from .forcing_plot import plot_forcing
from .markup import illustration
from .panels import count_readable_samples, labelled
from .residual_plot import residual_plot
from .sample_plots import draw_hidden_state, plot_reconstruction, samples_plot

_MAX_SERIES_SAMPLES = 2000
_MAX_DRAWN_FIELDS = 4
_MAX_RECONSTRUCTED_FIELDS = 6  # a larger system is integrated from its first sample instead
_MAX_FORECAST_VALUES = 200_000
_MIN_FORECAST_STEPS = 16
_DIVERGENCE = 0.3  # the forecast's error in one time slice, relative to the field's deviation


def plot_fit(result: Result, data: object = None, *, run: int = 0) -> Figure:
    """Plot the data, the solution of a result's equations and the residuals.

    This is the figure of the result page. For a time series or for scattered points, the solution
    is that of `Result.reconstruct`, with fitted initial values. For a field on a grid, it is that
    of `Result.simulate`. Of a long record, the first part is plotted. If the equations cannot be
    integrated, their two sides are compared instead. Hidden states get panels of their own. For a
    random force, the figure shows drift, diffusion, distribution and autocorrelation.

    Parameters
    ----------
    result : Result
        From `discover`, `fit` or `load_result`.
    data : optional
        As for `discover`. By default, the data to which `result` was fitted. It is required if
        those exceed two million values, or if `result` was loaded from a file.
    run : int, default 0
        The index of the run, from 0.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import disindy_nb as dn
    >>> result = dn.discover(dn.examples.hopf(noise=0.05), "d_t")
    >>> dn.plot_fit(result, run=1).savefig("fit.pdf")
    """
    observations = _select_data(result, data)
    check_run_index(run, len(observations.runs))
    if result.diffusion and result.equations:
        return plot_forcing(_to_datasets(observations), result)
    selected = replace(observations, runs=(observations.runs[run],))
    caption = which_run(observations, run)
    if len(observations.independent) == 1:
        return _plot_series(result, observations, run, caption)
    is_sparse = observations.is_scattered or result._estimate.is_joint
    try:
        if not result.equations:
            figure = samples_plot(selected) if is_sparse else data_plot(selected)
        elif is_sparse:
            figure = plot_reconstruction([_to_dataset(selected)] * (run + 1), result, run=run)
        else:
            figure = _plot_field(result, selected, run)
    except DisindyError as error:
        figure = samples_plot(selected) if is_sparse else data_plot(selected)
        _add_caption(figure, _describe_failure(error))
    _add_caption(figure, caption)
    return figure


def embed_figure(figure: Figure) -> str:
    """Return the figure of `plot_fit` as HTML."""
    height = round(figure.get_figheight() * PIXELS_PER_INCH)
    description = "The data, the solution of the equations and the residuals"
    return illustration(png(figure, has_palette=True), width_of(figure), height, description)


def observe_measured(result: Result, data: object) -> Observations:
    """Bind `data` to the variables of `result`, except its hidden states."""
    if result._model:
        return result._bind_model(data).problem.observations
    return observe_for(result.symmetry, gather(data))


def _select_data(result: Result, data: object) -> Observations:
    if not isinstance(result, Result):
        raise DisindyError(f"result must be a Result, not {type(result).__name__}.")
    if data is not None:
        return observe_measured(result, data)
    retained = result._provenance.retained_data
    if retained is None or not retained.runs:
        raise DisindyError(
            "This result holds no data, because it was loaded from a file or its data are large. "
            "Pass them too, as in dn.plot_fit(result, data)."
        )
    return retained


def _to_datasets(observations: Observations) -> list[xr.Dataset]:
    return [_to_dataset(replace(observations, runs=(run,))) for run in observations.runs]


def _to_dataset(observations: Observations) -> xr.Dataset:
    """Return the first run, with the names that the equations use."""
    run, dims = observations.runs[0], observations.independent
    attrs = {name: {"units": unit} for name, unit in observations.units.items()}
    axes = {name: (axis, attrs.get(name)) for name, axis in zip(dims, run.axes, strict=True)}
    pairs = zip(observations.dependent, run.fields, strict=True)
    fields = {name: (np.asarray(values), attrs.get(name)) for name, values in pairs}
    if observations.is_scattered and len(dims) > 1:
        return build_points(axes, fields)
    return xr.Dataset(
        {name: (dims, *field) for name, field in fields.items()},
        {name: (name, *axis) for name, axis in axes.items()},
    )


def _add_caption(figure: Figure, text: str) -> None:
    if caption := "; ".join(filter(None, [text, figure.get_supxlabel()])):
        figure.supxlabel(caption, wrap=True, **lettering(9))


def _describe_failure(error: DisindyError) -> str:
    return f"no solution is drawn: {str(error).partition('. ')[0]}"


def _plot_series(result: Result, data: Observations, run_index: int, caption: str) -> Figure:
    full_run = data.runs[run_index]
    (all_times,), field_count = full_run.axes, len(data.dependent) - len(data.inputs)
    sample_count = count_readable_samples(full_run.fields[:field_count])
    run = full_run.window((slice(0, sample_count, ceil(sample_count / _MAX_SERIES_SAMPLES)),))
    solution, notes = None, [caption]
    try:
        if result.equations and result._model:  # its delays and events need whole runs
            solution = result.reconstruct(_to_datasets(data), run=run_index)
        elif result.equations:
            solution = _solve_series(result, replace(data, runs=(run,)), run_index)
    except DisindyError as error:
        notes.append(_describe_failure(error))
    names = data.dependent[: min(field_count, _MAX_DRAWN_FIELDS)]
    if len(names) < field_count:
        notes.append(f"the first {len(names)} of {field_count} fields")
    has_overview = sample_count < len(all_times)
    hidden_names = result.hidden_states[:_MAX_DRAWN_FIELDS] if solution is not None else ()
    heights = [0.8] * has_overview + [2.0 if len(names) == 1 else 1.25] * len(names)
    heights += [1.25] * len(hidden_names)
    if solution is not None and has_overview:
        solution = solution.sel({data.independent[0]: slice(None, run.axes[0][-1])})
    figure = picture(8.4, 0.6 + sum(heights))
    grid = figure.add_gridspec(len(heights), 2, height_ratios=heights, width_ratios=(3, 2))
    time_label = labelled(data.independent[0], data)
    if has_overview:
        overview = figure.add_subplot(grid[0, :])
        stride = slice(None, None, ceil(len(all_times) / (10 * _MAX_SERIES_SAMPLES)))
        overview.plot(all_times[stride], np.asarray(full_run.fields[0][stride]), color=INK, lw=0.5)
        overview.axvspan(*run.axes[0][[0, -1]], color=COLOURS[0], alpha=0.25, lw=0)
        overview.margins(x=0.01)
        dress(overview, up=names[0], title="whole record; the shaded part is enlarged below")
    for index, name in enumerate(names):
        row, samples = index + has_overview, np.asarray(run.fields[index], float)
        has_curve = solution is not None and name in solution
        axes = figure.add_subplot(grid[row, 0] if has_curve else grid[row, :])
        x_label = time_label if name == names[-1] else ""
        _draw_samples(axes, run.axes[0], samples, "data")
        dress(axes, x_label, labelled(name, data))
        if solution is not None and has_curve:
            times, values = solution[solution[name].dims[0]].values, solution[name].values
            axes.plot(times, values, color=COLOURS[1], lw=1.2, label="solution", zorder=3)
            residuals = samples - CubicSpline(times, values, extrapolate=False)(run.axes[0])
            _draw_residuals(figure.add_subplot(grid[row, 1]), run.axes[0], residuals, x_label)
        if index == 0:
            legend(axes, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)
    for row, name in enumerate(hidden_names, start=has_overview + len(names)):
        assert solution is not None
        rows = np.array([solution[f"{name}{suffix}"].values for suffix in ("", "_low", "_high")])
        times = solution[data.independent[0]].values
        draw_hidden_state(figure.add_subplot(grid[row, 0]), name, times, rows, time_label)
    _add_caption(figure, "; ".join(filter(None, notes)))
    return figure


def _solve_series(result: Result, data: Observations, run_index: int) -> xr.Dataset:
    dataset = _to_dataset(data)
    if len(result.equations) > _MAX_RECONSTRUCTED_FIELDS and not equations_by_run(result._estimate):
        return result.simulate(dataset, device="cpu")
    return result.reconstruct([dataset] * (run_index + 1), run=run_index)


def _draw_samples(axes: Axes, times: Array, values: Array, label: str | None = None) -> None:
    size = float(np.clip(70 / np.sqrt(len(times)), 2, 5))
    axes.plot(times, values, "o", ms=size, mew=0, color=COLOURS[0], label=label)
    axes.locator_params(axis="x", steps=[1, 2, 5, 10])
    axes.ticklabel_format(axis="y", scilimits=(-3, 4))


def _draw_residuals(axes: Axes, times: Array, residuals: Array, x_label: str) -> None:
    axes.axhline(0, color=INK, lw=0.6)
    _draw_samples(axes, times, residuals)
    finite = residuals[np.isfinite(residuals)]
    rms = np.sqrt(np.mean(finite**2)) if finite.size else np.nan
    dress(axes, x_label, title=f"residual (RMS {rms:.2g})")


def _plot_field(result: Result, data: Observations, run_index: int) -> Figure:
    """Compare the data with a forecast or, if that is costly or fails, the equations' sides."""
    run = data.runs[0]
    step_count = _MAX_FORECAST_VALUES // (prod(run.shape[1:]) * len(run.fields))
    if step_count < _MIN_FORECAST_STEPS:
        return residual_plot(result, data)
    start = _select_first_steps(data, step_count)
    copies = [_to_dataset(start)] * max(1, len(equations_by_run(result._estimate)))
    try:
        forecast = result.simulate(copies if len(copies) > 1 else copies[0], device="cpu")
    except DisindyError:
        return residual_plot(result, data)
    solution = observe_for(result.symmetry, gather(forecast))
    solution = replace(solution, runs=(solution.runs[min(run_index, len(solution.runs) - 1)],))
    note = "the residual includes noise; the solution starts from the first time slice"
    if result.verdict in ("supported", "approximate"):
        accurate_count = _count_accurate_steps(start.runs[0], solution.runs[0])
        if _MIN_FORECAST_STEPS <= accurate_count < start.runs[0].shape[0]:
            start, solution = (_select_first_steps(d, accurate_count) for d in (start, solution))
            note += " and is drawn until it diverges"
    figure = forecast_plot(start, solution, label="solution", difference_label="residual")
    _add_caption(figure, note)
    return figure


def _select_first_steps(data: Observations, step_count: int) -> Observations:
    run = data.runs[0]
    box = (slice(step_count), *[slice(None)] * (len(run.axes) - 1))
    return replace(data, runs=(run.window(box),))


def _count_accurate_steps(measured: Run, predicted: Run) -> int:
    """Return the number of time slices before the error exceeds its start by `_DIVERGENCE`."""
    values = np.asarray(measured.fields[0], float)
    errors = np.nan_to_num(values - np.asarray(predicted.fields[0])).reshape(len(values), -1)
    rms = np.sqrt(np.mean(errors**2, axis=1))
    is_diverged = rms > rms[:2].max() + _DIVERGENCE * np.nanstd(values)
    return int(np.argmax(is_diverged)) if is_diverged.any() else len(values)
