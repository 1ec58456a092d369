"""The pictures in the tuning widget's tabs, each drawn only when it is asked for."""

from collections.abc import Callable, Sequence

import ipywidgets as widgets
from matplotlib.figure import Figure

from .._data import Observations, gather
from .._data.names import RUNS, role
from .._discovery.declaring import observe_for
from .._display.canvas import png, width_of
from .._display.field_plots import forecast_plot, plot_forecast
from .._display.fit_plot import plot_fit
from .._display.markup import card, dim, prose, row
from .._display.residual_plot import residual_plot
from .._display.sample_plots import plot_reconstruction
from .._results.result import Result
from .panel import fill, image, line_of


class View:
    """A picture that gives way to its button once it no longer shows the current equation."""

    def __init__(self, task: str, hint: str, plot: Callable[[Sequence[object], Result], Figure]):
        self.task, self._plot = task, plot
        self.button = widgets.Button(description="Draw")
        self._prompt = line_of(self.button, widgets.HTML(card(row(dim(prose(hint))))))
        self._image = image()
        self.box = widgets.VBox([self._prompt, self._image])
        self.is_drawn = False

    def draw(self, data: Sequence[object], result: Result) -> None:
        figure = self._plot(data, result)
        fill(self._image, png(figure), width_of(figure))
        self._prompt.layout.display, self.is_drawn = "none", True

    def clear(self) -> None:
        fill(self._image, None)
        self._prompt.layout.display, self.is_drawn = None, False


def views() -> dict[str, View]:
    return {
        "Fit": View("Solving the equation", "The data and the current solution.", _plot_fit),
        "Residual": View("Drawing the residual", "For the current equation.", _residual),
        "Forecast": View(
            "Integrating the equation",
            "Integrates the current equation from the start of the first run, and compares.",
            _forecast,
        ),
    }


def _plot_fit(data: Sequence[object], result: Result) -> Figure:
    return plot_fit(result, list(data))


def _residual(data: Sequence[object], result: Result) -> Figure:
    if result._estimate.is_joint or result._model:
        return plot_reconstruction(list(data), result)
    return residual_plot(result, _observed(list(data), result))


def _forecast(data: Sequence[object], result: Result) -> Figure:
    if result._model:
        ensemble = result.simulate(list(data), sample_count=100 if result.diffusion else None)
        return plot_forecast(list(data), ensemble)
    (first,) = gather(result.reconstruct(data[0]) if result._estimate.is_joint else data[0])
    first = first.isel({dim: slice(1) for dim in first.dims if role(str(dim)) == RUNS})
    forecast = result.simulate(first, device=result._options.device)
    return forecast_plot(_observed(first, result), _observed(forecast, result))


def _observed(data: object, result: Result) -> Observations:
    return observe_for(result.symmetry, gather(data))
