"""The coefficients that vary with a coordinate, each with its band."""

from collections.abc import Sequence
from math import ceil

import numpy as np

from .._results.curves import ShownCurve
from .._symbolic import Jet, to_text
from .canvas import COLOURS, PIXELS_PER_INCH, Picture, dress, picture, png, width_of
from .equations import number
from .markup import illustration

_ACROSS = 2
_PANEL = (4.0, 2.3)  # inches


def curve_plot(curves: Sequence[ShownCurve], jet: Jet) -> Picture:
    """The axes fit the curves, and cut off a band where it flares at the ends of the data."""
    across, down = min(len(curves), _ACROSS), ceil(len(curves) / _ACROSS)
    figure = picture(_PANEL[0] * across, _PANEL[1] * down)
    for place, curve in enumerate(curves, start=1):
        axes, table = figure.add_subplot(down, across, place), curve.table
        axes.fill_between(table.index, table.low, table.high, color=COLOURS[0], alpha=0.25, lw=0)
        axes.plot(table.index, table.value, color=COLOURS[0])
        room = np.ptp(table.value.to_numpy()) / 4 + 2 * (table.high - table.value).median()
        axes.set_ylim(table.value.min() - room, table.value.max() + room)
        axes.margins(x=0)
        name = f"{number(curve.factor)} {curve.curve}"
        dress(axes, str(table.index.name), name, f"{meaning(curve, jet)},\nwith its 95% band")
    return figure


def curves_html(curves: Sequence[ShownCurve], jet: Jet) -> str:
    if not curves:
        return ""
    figure = curve_plot(curves, jet)
    height = round(figure.get_figheight() * PIXELS_PER_INCH)
    description = " ".join(summary(curve, jet) for curve in curves)
    return illustration(png(figure), width_of(figure), height, description)


def meaning(curve: ShownCurve, jet: Jet) -> str:
    lead, term = to_text(curve.lead, jet), to_text(curve.term, jet)
    return f"The source in {lead}" if curve.term == 1 else f"The coefficient of {term} in {lead}"


def summary(curve: ShownCurve, jet: Jet) -> str:
    """The curve in words."""
    table = curve.table
    low, high, start, end = (
        number(x, 3) for x in (table.value.min(), table.value.max(), *table.index[[0, -1]])
    )
    return (
        f"{meaning(curve, jet)} lies between {low} and {high} for {start} < {table.index.name} < "
        f"{end}, mostly to within {number((table.high - table.value).median(), 1)}."
    )
