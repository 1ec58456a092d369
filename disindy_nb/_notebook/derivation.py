"""The widget that steps through a derivation."""

from contextlib import suppress

import ipywidgets as widgets

from .._display.symmetry import start_page, step_page
from .._errors import DisindyError
from .._symbolic import Symmetry
from .panel import Panel, fill, image, line_of


class DerivationWidget(Panel):
    """It opens before the first step, where there is no picture and so no need of matplotlib."""

    def __init__(self, symmetry: Symmetry) -> None:
        super().__init__("The derivation, step by step")
        self.layout.max_width = "1250px"  # room for the picture beside the formulas
        self._symmetry = symmetry
        self._steps = symmetry.derivation.steps
        self._number = 0
        self._pictures: dict[int, tuple[bytes | None, int]] = {}
        self._back = widgets.Button(description="Back", layout={"width": "80px"})
        self._next = widgets.Button(description="Next", layout={"width": "80px"})
        self._title = widgets.HTML()
        self._page = widgets.HTMLMath(layout={"flex": "1 1 680px", "max_width": "100%"})
        self._image = image()
        self._watch(self._back, lambda: self._turn_to(self._number - 1))
        self._watch(self._next, lambda: self._turn_to(self._number + 1))
        self.children = [
            line_of(self._back, self._next, self._title),
            self._status,
            line_of(self._page, self._image, align="flex-start"),
        ]
        self._turn_to(0)

    def _turn_to(self, number: int) -> None:
        last = len(self._steps) + len(self._symmetry.derivation._maps)
        number = min(max(number, 0), last)
        if number not in self._pictures:
            self._pictures[number] = self._picture(number)
        page = step_page(self._symmetry, number) if number else start_page(self._symmetry)
        self._number = number
        self._back.disabled, self._next.disabled = number == 0, number == last
        place = f"step {number} of {last}" if number else "the start"
        self._title.value = f"<b>Derivation</b>: {place}"
        fill(self._image, *self._pictures[number])
        self._page.value = page

    def _picture(self, number: int) -> tuple[bytes | None, int]:
        if 0 < number <= len(self._steps) and self._steps[number - 1].generators:
            from .._display.canvas import png, width_of
            from .._display.flow_plot import flow_plot

            with suppress(DisindyError):  # a function that numpy lacks
                if figure := flow_plot(self._steps[number - 1].generators[0]):
                    return png(figure), width_of(figure)
        return None, 0
