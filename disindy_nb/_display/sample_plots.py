"""Pictures of scarce data: the samples, and the fields that an equation gives between them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._data import Observations
from .._discovery.scarce.reconstruction import Reconstruction
from .._features.scarce.samples import FieldSamples, samples_of
from .._results.result import Result
from .canvas import COLOURS, INK, dress, lettering, picture
from .field_plots import share, which_run
from .panels import Section, drawn_axes, labelled

_MOST_DRAWN = 5000  # samples of a field
_SLICE = 0.1  # of the range of an axis that is not drawn: samples within it are shown


def plot_reconstruction(data: object, result: Result, *, run: int = 0) -> Figure:
    """Plot the fields of `Result.reconstruct` with the samples, and the residuals.

    With two or more dimensions of space, the middle time is plotted.

    Parameters
    ----------
    data
        As for `discover`; typically scattered points, a few sensors or a short record.
    result : Result
        From `discover` or `fit`.
    run : int, default 0
        The index of the run, from 0.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import disindy_nb as dn
    >>> table = dn.examples.burgers(1, noise=0.05).to_dataframe().sample(500, random_state=0)
    >>> figure = dn.plot_reconstruction(table, dn.fit(table, "u_t = nu*u_xx - u*u_x"))
    """
    found = result._reconstruction(data, run)
    return _figure(found.grid, found.samples, found, "")


def samples_plot(observations: Observations) -> Figure:
    """The first run's samples alone."""
    first = replace(observations, runs=observations.runs[:1])
    return _figure(first, samples_of(first).fields, None, which_run(observations, 0))


def draw_hidden_state(
    axes: Axes, name: str, times: np.ndarray, rows: np.ndarray, time_label: str
) -> None:
    """`rows` holds the estimate of the state `name`, and the ends of its 95% band."""
    axes.fill_between(times, rows[1], rows[2], color=COLOURS[2], alpha=0.25, lw=0)
    axes.plot(times, rows[0], color=COLOURS[2], lw=1.2)
    dress(axes, time_label, name, "hidden state, with its 95% band")


def _figure(
    names: Observations, fields: Sequence[FieldSamples], found: Reconstruction | None, caption: str
) -> Figure:
    is_series, columns = len(names.independent) == 1, 2 if found else 1
    hidden = found.hidden if found else {}
    row_count = len(fields) + len(hidden)
    figure = picture(
        8.4 if found or is_series else 5.0, 0.5 + (1.7 if is_series else 2.6) * row_count
    )
    grid = figure.subplots(row_count, columns, squeeze=False, sharex=True)
    drawn, view = drawn_axes(names), found and Section.of(found.grid.runs[0], names, at_end=False)
    across, up = [*(labelled(names.independent[k], names) for k in drawn), ""][:2]
    for k, (line, name, own) in enumerate(zip(grid, names.dependent, fields, strict=False)):
        shown = _shown(own, drawn, near_the_middle=bool(found))
        points, title = own.points[drawn][:, shown], labelled(name, names)
        field = view.cut(found.grid.runs[0].fields[k]) if found and view else None
        _panel(line[0], points, own.values[shown], view.axes if view else (), field)
        dress(line[0], across, up, f"{title}: {'solution and ' * bool(found)}samples")
        if found:
            _panel(line[1], points, found.left[k][shown], (), None, is_difference=True)
            size = share(found.left[k], own.values - own.centre)
            dress(line[1], across, up, f"residual: {size}")
    for line, (name, rows) in zip(grid[len(fields) :], hidden.items(), strict=True):
        draw_hidden_state(line[0], name, names.runs[0].axes[0], rows, across)
        line[1].set_visible(False)
    if caption := caption or (f"near {view.place}" if view and view.place else ""):
        figure.supxlabel(caption, **lettering(9))
    return figure


def _shown(field: FieldSamples, drawn: range, near_the_middle: bool) -> np.ndarray:
    is_shown = np.ones(len(field.values), bool)
    for axis in (k for k in range(len(field.points)) if k not in drawn and near_the_middle):
        at = field.points[axis]
        distance = np.abs(at - (at.min() + at.max()) / 2)
        is_shown &= distance <= max(distance.min(), _SLICE * np.ptp(at) / 2)
    places = np.flatnonzero(is_shown)
    return np.sort(np.random.default_rng(0).permutation(places)[:_MOST_DRAWN])


def _panel(
    axes: Axes,
    points: np.ndarray,
    values: np.ndarray,
    grid: Sequence[np.ndarray],
    field: np.ndarray | None,
    is_difference: bool = False,
) -> None:
    size = float(np.clip(6000 / len(values), 2, 22))
    if len(points) == 1:
        if field is not None:
            axes.plot(grid[0], field, color=COLOURS[0])
        if is_difference:
            axes.axhline(0, color=INK, lw=0.6)
        axes.scatter(points[0], values, size, COLOURS[1], zorder=3, linewidths=0)
        return
    most = float(np.abs(values).max())
    low, high = (-most, most) if is_difference else (float(values.min()), float(values.max()))
    colours: dict[str, Any] = {
        "cmap": "coolwarm" if is_difference else "viridis",
        "vmin": low,
        "vmax": high,
    }
    if field is not None:
        axes.pcolormesh(*grid, field.T, shading="gouraud", **colours)
        axes.scatter(points[0], points[1], 1.5 * size, "white", linewidths=0)  # under all the dots
    dots = axes.scatter(points[0], points[1], size, values, linewidths=0, **colours)
    axes.margins(0.01)
    bar = axes.figure.colorbar(dots, ax=axes)
    bar.ax.tick_params(colors=INK, labelsize=9)
    bar.outline.set_visible(False)
