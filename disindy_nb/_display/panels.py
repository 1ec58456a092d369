"""Fields side by side: curves over one variable, and colour maps over two."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from .._data import Observations, Run
from .canvas import COLOURS, INK, Picture, dress, legend, lettering, picture

_MOST_CELLS, _MOST_POINTS = 512, 20_000  # along an axis of a map, and of a curve
_MOST_BANDS = 4
_MAX_CROSSINGS, _ZOOMED_CROSSINGS, _MIN_ZOOMED_SAMPLES = 40, 20, 100
_BANDED = LinearSegmentedColormap.from_list(
    "banded",
    [
        ((1 + bands / _MOST_BANDS) / 2, colour)
        for bands, colour in (
            (-_MOST_BANDS, "#053061"),
            (-1.5, "#6bacd1"),
            (-1, "#d9d9d9"),
            (1, "#d9d9d9"),
            (1.5, "#e58368"),
            (_MOST_BANDS, "#67001f"),
        )
    ],
)


@dataclass(frozen=True)
class Subplot:
    """A `difference` has a scale of its own, centred on zero, and may have a `band` of noise."""

    title: str
    values: Any
    difference: bool = False
    band: Any = None
    quantiles: Any = None
    """The lower and upper limits of an ensemble whose median is `values`."""


@dataclass(frozen=True, eq=False)
class Section:
    """The part of a grid that is drawn: at most two axes, thinned to what a screen can show."""

    index: tuple[int | slice, ...]
    axes: tuple[Any, ...]
    labels: tuple[str, ...]
    place: str
    is_space: bool

    @classmethod
    def of(cls, run: Run, observations: Observations, *, at_end: bool = True) -> "Section":
        """With more than two axes: a slice through the middle, or if `at_end` at the last time."""
        names, drawn = observations.independent, drawn_axes(observations)
        most = _MOST_POINTS if len(names) == 1 else _MOST_CELLS
        index: list[int | slice] = [size // 2 for size in run.shape]
        if at_end:
            index[0] = -1
        for k in drawn:
            index[k] = slice(None, None, ceil(run.shape[k] / most))
        held = [k for k in range(len(names)) if k not in drawn]
        return cls(
            tuple(index),
            tuple(run.axes[k][index[k]] for k in drawn),
            tuple(labelled(names[k], observations) for k in drawn),
            ", ".join(f"{names[k]} = {run.axes[k][index[k]]:.4g}" for k in held),
            all(names[k] != "t" for k in drawn),
        )

    def cut(self, field: Any) -> Any:
        """Reads no more of a lazy field than is drawn."""
        return np.asarray(field[self.index], dtype=float)


def drawn_axes(observations: Observations) -> range:
    """All of them, or of more than two the first two in space."""
    names = observations.independent
    timed = len(names) > 2 and names[0] == "t"
    return range(len(names))[timed : timed + 2]


def labelled(name: str, observations: Observations) -> str:
    return f"{name} ({observations.units[name]})" if name in observations.units else name


def count_readable_samples(series: Sequence[Any]) -> int:
    """Return how many leading samples of `series` fit in one panel without merging into a block.

    Oscillations are counted as crossings of the band of half a deviation around the mean.
    """
    counts = []
    for values in (np.asarray(field, float) for field in series):
        indices = np.flatnonzero(np.isfinite(values))
        centred = values[indices] - (values[indices].mean() if indices.size else 0)
        is_outside = np.abs(centred) > (centred.std() / 2 if indices.size else 0)
        crossings = indices[is_outside][1:][np.diff(np.sign(centred[is_outside])) != 0]
        is_dense = len(crossings) > _MAX_CROSSINGS
        count = max(crossings[_ZOOMED_CROSSINGS], _MIN_ZOOMED_SAMPLES) if is_dense else len(values)
        counts.append(min(int(count), len(values)))
    return max(counts) if max(counts) < len(values) else min(counts)


def side_by_side(
    view: Section, rows: Sequence[Sequence[Subplot]], caption: str, *, shared: bool = True
) -> Picture:
    """If `shared`, the panels of a row have one scale, but for the differences."""
    draw = _curves if len(view.axes) == 1 else _maps
    figure = draw(view, rows, shared)
    if caption := "; ".join(filter(None, [view.place and f"at {view.place}", caption])):
        figure.supxlabel(caption, **lettering(9))
    return figure


def _curves(view: Section, rows: Sequence[Sequence[Subplot]], shared: bool) -> Picture:
    """Curves that are to be compared lie on one another, with their difference beside them."""
    groups = [[list(row[:-1]), [row[-1]]] for row in rows]
    if not shared:
        groups = [[[panel]] for row in rows for panel in row]
    sample_count = count_readable_samples([cells[0][0].values for cells in groups])
    windows = [slice(None), *[slice(sample_count)] * (sample_count < len(view.axes[0]))]
    figure = picture(8.4, 0.6 + 1.6 * len(groups) * len(windows))
    grid = figure.subplots(len(groups) * len(windows), len(groups[0]), squeeze=False)
    for line, (cells, window) in zip(grid, product(groups, windows), strict=True):
        for axes, panels in zip(line, cells, strict=True):
            _draw_curves(axes, view, panels, window)
            if window.stop:
                axes.set_title("the shaded part, enlarged", **lettering())
            elif len(windows) > 1:
                axes.axvspan(*view.axes[0][[0, sample_count]], color=INK, alpha=0.2, lw=0, zorder=4)
            axes.set_xlabel(view.labels[0] if axes in grid[-1] else "", **lettering())
    return figure


def _maps(view: Section, rows: Sequence[Sequence[Subplot]], shared: bool) -> Picture:
    columns = max(map(len, rows))
    figure = picture(min(8.4, 1.6 + 3.2 * columns), 0.4 + 2.2 * len(rows))
    figure.set_layout_engine("compressed")
    grid = figure.subplots(len(rows), columns, squeeze=False, sharex=True, sharey=True)
    for line, panels in zip(grid, rows, strict=True):
        alike = [panel for panel in panels if shared and not panel.difference]
        for axes, panel in zip(line, panels, strict=False):
            limits = _limits([panel] if panel.difference else [panel, *alike], panel.difference)
            _map(axes, view, panel, limits, not any(panel is other for other in alike[:-1]))
        for axes in line[len(panels) :]:
            axes.set_visible(False)
    return figure


def _limits(panels: Sequence[Subplot], centred: bool) -> tuple[float, float]:
    values = np.concatenate([panel.values[np.isfinite(panel.values)] for panel in panels])
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    if centred:
        low, high = -max(-low, high), max(-low, high)
    return (low, high) if high > low else (low - 1, high + 1)


def _draw_curves(axes: Axes, view: Section, panels: Sequence[Subplot], window: slice) -> None:
    times = view.axes[0][window]
    for index, panel in enumerate(panels):
        colour, style = COLOURS[2 if panel.difference else index], "--" if index else "-"
        width = 1.2 if panel.band is None else 0.6
        axes.plot(times, panel.values[window], style, color=colour, lw=width, label=panel.title)
        if panel.quantiles is not None:
            low, high = (limit[window] for limit in panel.quantiles)
            axes.fill_between(times, low, high, color=colour, alpha=0.2, lw=0)
        if panel.band is not None:
            band = panel.band[window]
            axes.fill_between(times, -band, band, color=INK, alpha=0.2, lw=0)
            axes.plot(times, band, times, -band, color=INK, lw=1, zorder=3)
    axes.ticklabel_format(axis="y", scilimits=(-3, 4))
    if len(panels) > 1:
        dress(axes)
        if not window.stop:
            legend(axes, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)
    elif panels[0].difference:
        dress(axes, title=panels[0].title)
    else:
        dress(axes, up=panels[0].title)


def _map(axes: Axes, view: Section, panel: Subplot, limits: tuple[float, float], key: bool) -> None:
    values, colours = panel.values, colormaps["RdBu_r" if panel.difference else "viridis"]
    if panel.band is not None:
        values, colours, limits = values / panel.band, _BANDED, (-_MOST_BANDS, _MOST_BANDS)
    mesh = axes.pcolormesh(
        *view.axes, values.T, cmap=colours, clim=limits, shading="nearest", rasterized=True
    )
    dress(axes, view.labels[0], view.labels[1], panel.title)
    axes.label_outer()
    width, height = map(np.ptp, view.axes)
    if view.is_space and width / 3 < height < 2 * width:  # so that a circle is round
        axes.set_aspect("equal")
    if key:
        bar = axes.figure.colorbar(mesh, ax=axes, pad=0.02, format="%.3g")
        if panel.band is not None:
            bar.set_label("in units of the band", **lettering(8))
        bar.ax.tick_params(colors=INK, labelsize=8)
        bar.ax.spines["outline"].set_visible(False)
