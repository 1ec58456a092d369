"""The paper's experiments as figures, with a panel for each equation."""

from collections.abc import Iterator
from functools import singledispatch
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from .._errors import DisindyError
from .._paper.forecasts import TRUTH, Forecasts
from .._paper.published import PUBLISHED
from .._paper.sweeps import Sweep
from .._paper.table import Table
from .._paper.trials import CONSTRAINED, DEFAULT, DI_SINDY, PENALISED, SINDY, UNBOOSTED
from .canvas import COLOURS, INK, dress, lettering, picture
from .paper_tables import PAPER, setting

_WIDTH = 8.6
_LINE = 0.055  # the height of a line of small text, as a share of its panel
_BLUE, _RED, _GREEN, _PINK, _GOLD = COLOURS
# Each curve has its markers at other time steps, so that curves that coincide can be told apart.
_CURVES: dict[str, dict[str, Any]] = {
    SINDY.name: {"color": _RED, "marker": "s", "markevery": (4, 24)},
    PENALISED[-1].name: {"color": _GOLD, "linestyle": "--", "marker": "^", "markevery": (10, 24)},
    CONSTRAINED.name: {"color": _PINK, "linestyle": "-.", "marker": "D", "markevery": (16, 24)},
    DI_SINDY.name: {"color": _GREEN, "marker": "o", "markevery": (22, 24)},
    DEFAULT: {"color": _BLUE},
    TRUTH: {"color": INK, "linestyle": ":"},
}
_ADDED = (CONSTRAINED.name, DEFAULT)  # the methods that the published figure lacks
# Hollow markers of different sizes stay visible where rates are equal.
_RATES: dict[str, dict[str, Any]] = {
    SINDY.name: {"color": _RED, "marker": "s", "markersize": 11, "linestyle": "--"},
    DI_SINDY.name: {"color": _GREEN, "marker": "s", "markersize": 7},
    UNBOOSTED: {"color": _PINK, "marker": "o", "markersize": 9, "linestyle": "--"},
    DEFAULT: {"color": _BLUE, "marker": "o", "markersize": 4},
}
_DEEPEST = 1e-5  # how far an axis of errors reaches below the best method, to show the truth


def plot(experiment: Table | Forecasts | Sweep, *, paper_only: bool = False) -> Figure:
    """Plot an experiment, with one panel per equation.

    Parameters
    ----------
    experiment
        The return value of `table3`, `figure3` or a ``success_by_`` function. Forecast errors are
        plotted on a logarithmic axis.
    paper_only : bool, default False
        Plot the forecast errors of the paper's own methods alone, on a linear axis.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import disindy_nb as dn
    >>> figure = dn.paper.plot(dn.paper.table3("burgers", runs=1))
    """
    if not paper_only:
        return _plot(experiment)
    if not isinstance(experiment, Forecasts):
        raise DisindyError("paper_only applies to what figure3 returned. Leave it out here.")
    return _papers_forecasts(experiment)


@singledispatch
def _plot(experiment: object) -> Figure:
    raise DisindyError(
        "plot takes what table3, figure3 or a success_by_ function returned, "
        f"not {type(experiment).__name__}."
    )


@_plot.register
def _table(experiment: Table) -> Figure:
    return _bars(experiment.summary[["success"]].set_axis(["here"], axis=1))


@_plot.register
def _sweep(experiment: Sweep) -> Figure:
    if experiment._variable == "optimizer":
        return _bars(experiment.summary)
    figure, summary = picture(_WIDTH, 1), experiment.summary
    for axes, name in _panels(figure, summary.index.unique("equation"), 2, 2.5):
        for method, rates in summary.loc[name].iterrows():
            axes.plot(rates.to_numpy(), label=method, fillstyle="none", **_RATES[str(method)])
        labels = [setting(experiment, value) for value in summary.columns]
        axes.set_xticks(range(len(labels)), labels)
        _rate_axis(axes, -0.08, 1.08)
        dress(axes, experiment._variable, "success", name)
    return _with_legend(figure, 4)


@_plot.register
def _forecasts(experiment: Forecasts) -> Figure:
    figure, runs = picture(_WIDTH, 1), experiment.runs
    errors = experiment.errors.iloc[:, 1:]  # every forecast starts without error
    for axes, name in _panels(figure, runs["equation"].unique(), 2, 3.4):
        own = runs[runs["equation"] == name]
        for method, rows in own.groupby("method", sort=False):
            _curve(axes, str(method), errors.loc[rows.index])
        axes.set_yscale("log")
        best = np.nanmin(errors.loc[own.index[own["method"] != TRUTH]].mean(axis=1))
        axes.set_ylim(bottom=max(axes.get_ylim()[0], _DEEPEST * best))
        _blow_ups(axes, own[own["blew_up"]], errors, own["run"].nunique())
        dress(axes, "time step", "MSE", name)
    return _with_legend(figure, 3)


def _papers_forecasts(experiment: Forecasts) -> Figure:
    figure, runs = picture(_WIDTH, 1), experiment.runs
    for axes, name in _panels(figure, runs["equation"].unique(), 2, 3.0):
        own = runs[(runs["equation"] == name) & ~runs["method"].isin(_ADDED)]
        for method, rows in own.groupby("method", sort=False):
            _curve(axes, str(method), experiment.errors.loc[rows.index])
        _blow_ups(axes, own[own["blew_up"]], experiment.errors, own["run"].nunique())
        axes.yaxis.set_major_formatter("{x:g}")
        dress(axes, "time step", "MSE", name)
    return _with_legend(figure, 4)


def _curve(axes: Axes, method: str, errors: pd.DataFrame) -> None:
    """The mean of the runs that are still going, and a standard deviation to each side."""
    style, mean, deviation = _CURVES[method], errors.mean(), errors.std(ddof=0)
    axes.plot(mean, label=method, markersize=5, **style)
    low = np.maximum(mean - deviation, errors.min())  # a logarithmic axis has no zero
    axes.fill_between(mean.index, low, mean + deviation, color=style["color"], alpha=0.12, lw=0)


def _blow_ups(axes: Axes, blown: pd.DataFrame, errors: pd.DataFrame, count: int) -> None:
    """Above the curves, a line for each method: a cross when a run is lost, and their number."""
    scale = axes.yaxis.get_transform()
    low, high = scale.transform(np.array(axes.get_ylim()))
    high += (high - low) * 1.3 * _LINE * blown["method"].nunique()
    axes.set_ylim(*scale.inverted().transform(np.array([low, high])))
    for line, (method, rows) in enumerate(blown.groupby("method", sort=False)):
        steps, height = errors.loc[rows.index].isna().idxmax(axis=1), 1 - _LINE * (line + 0.5)
        style = {"color": _CURVES[str(method)]["color"], "transform": axes.get_xaxis_transform()}
        axes.plot(steps, [height] * len(steps), "x", markersize=5, scaley=False, **style)
        text = f"{method}: {len(rows)} of {count} blew up"
        axes.text(len(errors.columns), height, text, ha="right", va="center", fontsize=8, **style)


def _bars(rates: pd.DataFrame) -> Figure:
    """The published rate of each method, then a bar for each column of `rates`."""
    published = pd.Series({key: row.success for key, row in PUBLISHED.items()})
    rates = pd.concat([published.reindex(rates.index).rename(PAPER), rates], axis=1)
    figure, width = picture(_WIDTH, 1), 0.86 / len(rates.columns)
    for axes, name in _panels(figure, rates.index.unique("equation"), 1, 2.6):
        own = rates.loc[[name]].droplevel(0)
        for place, (column, values) in enumerate(own.items()):
            across = np.arange(len(own)) + width * (place - (len(own.columns) - 1) / 2)
            bars = axes.bar(across, values, width, color=(INK, *COLOURS)[place], label=column)
            labels = ["" if np.isnan(x) else f"{100 * x:.0f}" for x in values]
            axes.bar_label(bars, labels, padding=2, **lettering(7))
        axes.set_xticks(range(len(own)), [method.replace(" ", "\n") for method in own.index])
        _rate_axis(axes, 0, 1.12)
        dress(axes, "", "success", name)
    return _with_legend(figure, len(rates.columns))


def _panels(figure: Figure, names: Any, columns: int, height: float) -> Iterator[tuple[Axes, str]]:
    columns = min(columns, len(names))
    rows = ceil(len(names) / columns)
    figure.set_figheight(rows * height + 0.6)
    for place, name in enumerate(names, start=1):
        yield figure.add_subplot(rows, columns, place), name


def _rate_axis(axes: Axes, low: float, high: float) -> None:
    axes.set_ylim(low, high)
    axes.set_yticks([0, 0.25, 0.5, 0.75, 1])
    axes.yaxis.set_major_formatter(PercentFormatter(1))


def _with_legend(figure: Figure, columns: int) -> Figure:
    entries = figure.axes[0].get_legend_handles_labels()
    legend = figure.legend(*entries, loc="outside upper center", ncols=columns, frameon=False)
    for text in legend.get_texts():
        text.set(**lettering(9))
    return figure
