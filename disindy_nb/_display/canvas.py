"""Figures without pyplot, in colours that suit light and dark pages and colour-blind readers."""

from io import BytesIO
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

INK = "#808080"  # stands out equally from white and from near black
COLOURS = ("#1f8ad1", "#d55e00", "#009e73", "#cc79a7", "#b08a00")  # after Okabe and Ito
MARKERS = ("o", "s", "^", "D", "v")
PIXELS_PER_INCH = 96
SHARPNESS = 2


class Picture(Figure):
    """A figure that a notebook shows even when no matplotlib backend is active."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return png(self), {"width": width_of(self)}


def picture(width: float, height: float) -> Picture:
    """A transparent figure of so many inches."""
    dpi = PIXELS_PER_INCH * SHARPNESS
    figure = Picture((width, height), dpi=dpi, facecolor="none", layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def width_of(figure: Figure) -> int:
    """In the page's pixels."""
    return round(figure.get_figwidth() * PIXELS_PER_INCH)


def png(figure: Figure, *, has_palette: bool = False) -> bytes:
    """Return the figure as a PNG. A palette reduces its size to about a third."""
    buffer = BytesIO()
    figure.savefig(buffer, format="png", dpi=figure.dpi, facecolor="none")
    if has_palette:
        image, buffer = Image.open(buffer).quantize(256), BytesIO()
        image.save(buffer, format="png")
    return buffer.getvalue()


def lettering(size: float = 10) -> dict[str, Any]:
    """For text that may hold users' names, which must not be read as mathematics."""
    return {"color": INK, "fontsize": size, "parse_math": False, "usetex": False}


def dress(axes: Axes, across: str = "", up: str = "", title: str = "") -> None:
    axes.set_facecolor("none")
    axes.grid(False)
    axes.set_xlabel(across, **lettering())
    axes.set_ylabel(up, **lettering())
    axes.set_title(title, **lettering())
    axes.tick_params(which="both", colors=INK, labelsize=9)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set(color=INK, fontsize=9)
    for side, spine in axes.spines.items():
        spine.set(edgecolor=INK, visible=side not in ("top", "right"))


def legend(axes: Axes, **options: Any) -> None:
    for text in axes.legend(frameon=False, fontsize=9, **options).get_texts():
        text.set(**lettering(9))
