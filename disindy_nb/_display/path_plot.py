"""The error of the best equations against their number of terms."""

from collections.abc import Sequence
from io import BytesIO
from typing import Any, cast

import numpy as np
from matplotlib.image import imsave
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from .._results.alternatives import Alternative
from .._results.result import Result
from .canvas import COLOURS, SHARPNESS, dress, picture, width_of

_FLOOR = 1e-16
_CROWDED = 16  # terms, past which the axis is compressed


class PathPlot:
    """Draws the `path` of one group of equations once, so that marking a point on it is quick.

    The axes also cover `results`, which include those at the ends of the threshold's slider.
    """

    def __init__(self, path: Sequence[Alternative], results: Sequence[Result]) -> None:
        has_several_groups = len(results[0]._estimate.families) > 1
        figure = picture(2.55, 2.3) if has_several_groups else picture(3.9, 2.8)
        self.path, self.width, self._axes = path, width_of(figure), figure.add_subplot()
        sizes, residuals = zip(*((a.size, max(a.residual, _FLOOR)) for a in path), strict=True)
        self._axes.plot(sizes, residuals, "o-", color=COLOURS[0], markersize=4)
        for result in results:
            self._axes.plot(*points(result, path[0].fields), linestyle="none")
        style: dict[str, Any] = {"markersize": 12, "fillstyle": "none", "markeredgewidth": 2}
        (self._ring,) = self._axes.plot([], [], "o", color=COLOURS[1], clip_on=False, **style)
        self._scale()
        title = f"best equations for {path[0].library.lead_names}"
        dress(self._axes, "number of terms", "residual", title)
        self._canvas = cast(Any, figure.canvas)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def render(self, result: Result) -> bytes:
        """Return a PNG with a ring at the equations of `result`."""
        self._canvas.restore_region(self._background)
        self._ring.set_data(*points(result, self.path[0].fields))
        self._axes.draw_artist(self._ring)
        buffer, pixels = BytesIO(), np.asarray(self._canvas.buffer_rgba())
        imsave(buffer, pixels, format="png", origin="upper", pil_kwargs={"compress_level": 1})
        return buffer.getvalue()

    def locate(self, alternative: Alternative) -> tuple[float, float]:
        """Return the offset of a point from the image's top left corner, in CSS pixels."""
        x, y = self._axes.transData.transform((alternative.size, max(alternative.residual, _FLOOR)))
        return x / SHARPNESS, (self._axes.figure.bbox.height - y) / SHARPNESS

    def _scale(self) -> None:
        axes = self._axes
        axes.set_yscale("log")
        axes.margins(y=0.1)
        low, high = axes.get_ylim()
        high = max(high, 1.3 * axes.dataLim.y1)
        axes.set_ylim(min(low, high / 30), high)  # a narrow range would make small gains look large
        if high < 300 * low:
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        axes.yaxis.set_minor_formatter(NullFormatter())
        most = axes.dataLim.x1
        if most <= _CROWDED:
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            return
        axes.set_xscale("symlog", linthresh=10, linscale=2)
        ticks = [n for n in (0, 2, 4, 6, 8, 10, 20, 50, 200, 1000) if n <= most]
        axes.set_xticks(ticks, map(str, ticks))
        axes.set_xlim(-0.4, 1.2 * most)


def points(result: Result, fields: str | None = None) -> tuple[list[int], list[float]]:
    """Return the size and the residual of each group of equations, or of that of `fields`."""
    fits = [pair for pair in result._fits if fields in (None, pair[0].library.field_names)]
    fits = [] if result._estimate.statement else fits
    terms = [len(s.library.numbers(fit.coefficients)) for s, fit in fits]
    return terms, [max(fit.relative_residual, _FLOOR) for _, fit in fits]
