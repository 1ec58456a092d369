"""The widget under a fit: plots of its residual and its forecast."""

from collections.abc import Sequence
from functools import partial

import ipywidgets as widgets

from .._hints import activate_front_end
from .._results.result import Result
from .panel import Panel
from .views import View, views


class InspectionWidget(Panel):
    """A fit has no terms to choose, so nothing here changes the result."""

    def __init__(self, data: Sequence[object], result: Result) -> None:
        super().__init__("The pictures of the fit")
        self._data, self._result, self._views = data, result, views()
        del self._views["Fit"]  # the static output has it
        self._tabs = widgets.Tab([view.box for view in self._views.values()])
        self._fold = widgets.Accordion([self._tabs], selected_index=None)
        self._fold.set_title(0, "Explore: residual and forecast")
        for place, (title, view) in enumerate(self._views.items()):
            self._tabs.set_title(place, title)
            self._watch(view.button, partial(self._draw, view))
        for control in (self._tabs, self._fold):
            self._watch(control, self._open_tab, "selected_index")
        self.children = [self._fold, self._status]

    def close(self) -> None:
        """Let go of the data as well."""
        super().close()
        self._data = ()

    def _open_tab(self) -> None:
        """A forecast may take long, so it waits for its button."""
        title, view = list(self._views.items())[self._tabs.selected_index or 0]
        if title != "Forecast" and not view.is_drawn:
            self._draw(view)

    def _draw(self, view: View) -> None:
        with self._working(view.task), activate_front_end(self._result._provenance.front_end):
            view.draw(self._data, self._result)
