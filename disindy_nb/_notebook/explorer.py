"""The path and the alternatives of a result, where a click adopts an equation."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as widgets

from .._display.equations import percent
from .._display.markup import card, dim, prose, row
from .._display.path_plot import PathPlot
from .._display.result import render_competitor
from .._display.result_content import describe_competitors, format_probability
from .._results.alternatives import Alternative
from .._results.competitors import Competitor, list_competitors
from .._results.result import Result
from .panel import close_all, fill, image, line_of
from .request import Adoption

_POINT_DIAMETER = 14  # in pixels, of the button that lies on a point of the path
_POINT_STYLE = (
    "<style>.jupyter-button.dn-point {padding: 0; border-radius: 50%; background: none} "
    ".jupyter-button.dn-point:hover {background: rgba(128, 128, 128, .35)}</style>"
)


class Explorer:
    """`path` and `alternatives` are containers to lay out. A click calls `adopt`."""

    def __init__(self, adopt: Callable[[Adoption], None]) -> None:
        self._adopt = adopt
        self._plots: list[tuple[PathPlot, Any]] = []
        self._panels = line_of(align="flex-start")
        hint = widgets.HTML(_POINT_STYLE + card(row(dim("Click a point to adopt its equation."))))
        self.path = widgets.VBox([self._panels, hint], layout={"max_width": "100%"})
        self.alternatives = widgets.VBox()
        self._buttons: list[tuple[Competitor, Any]] = []

    def reset(self, result: Result, extremes: Sequence[Result]) -> None:
        """Show the options of a new search. The axes also cover the results `extremes`."""
        earlier = [*self._panels.children, *self.alternatives.children]
        paths: dict[str, list[Alternative]] = {}
        for alternative in result._alternatives:
            if alternative.kind == "path":
                paths.setdefault(alternative.fields, []).append(alternative)
        self._plots = [(PathPlot(path, [result, *extremes]), image()) for path in paths.values()]
        self._panels.children = [self._build_panel(*pair) for pair in self._plots]
        self.path.layout.display = None if paths else "none"
        competitors = list_competitors(result._estimate, result._fits)
        self._buttons = [
            (
                competitor,
                self._build_button(competitor.adoption, competitor.text, description="Adopt"),
            )
            for competitor in competitors
            if competitor.adoption is not None
        ]
        rows = [self._build_row(result, *pair) for pair in self._buttons]
        if rows:
            rows.insert(0, widgets.HTML(card(row(dim(prose(describe_competitors(result)))))))
        self.alternatives.children = rows
        close_all(earlier)

    def mark(self, result: Result) -> None:
        """Highlight `result`, which comes from the same search."""
        for plot, frame in self._plots:
            fill(frame, plot.render(result), plot.width)
        for competitor, button in self._buttons:
            button.description = "Adopted" if competitor.matches(result.equations) else "Adopt"

    def _build_button(self, adoption: Adoption, tooltip: str, **options: Any) -> Any:
        button = widgets.Button(tooltip=tooltip, **options)
        button.on_click(lambda _: self._adopt(adoption))
        return button

    def _build_panel(self, plot: PathPlot, frame: Any) -> Any:
        """Return the image with an invisible button on each point, all in one grid cell."""
        frame.layout.grid_area, buttons = "1 / 1", []
        size = dict.fromkeys(("width", "height"), f"{_POINT_DIAMETER}px")
        for alternative in plot.path:
            left, top = (offset - _POINT_DIAMETER / 2 for offset in plot.locate(alternative))
            layout = {**size, "grid_area": "1 / 1", "margin": f"{top:.1f}px 0 0 {left:.1f}px"}
            tooltip = f"{alternative.text} (residual {percent(alternative.residual)})"
            button = self._build_button(alternative.terms, tooltip, layout=layout)
            buttons.append(button.add_class("dn-point"))
        return widgets.GridBox([frame, *buttons], layout={"flex": "none"})

    def _build_row(self, result: Result, competitor: Competitor, button: Any) -> Any:
        button.layout.width, button.layout.flex = "90px", "none"
        equations = card(row(render_competitor(result, competitor)))
        children = [button, widgets.HTMLMath(equations, layout={"flex": "1 1 0"})]
        if probability := format_probability(competitor.probability):
            children.insert(1, widgets.Label(probability, layout={"width": "4em", "flex": "none"}))
        return widgets.HBox(children, layout={"align_items": "center", "grid_gap": "10px"})
