"""What the widgets have in common: callbacks that report their errors, and closing in full."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import ipywidgets as widgets

from .._display.markup import card, dim, prose, row, warning
from .._errors import DisindyError
from .._interrupts import safe_interrupts


class Panel(widgets.VBox):  # type: ignore[misc]
    """A framed widget, with a line for progress and errors that subclasses place."""

    def __init__(self, summary: str) -> None:
        frame = {"border": "1px solid rgba(128, 128, 128, .35)", "padding": "8px 12px"}
        super().__init__(layout={**frame, "max_width": "900px"})
        self.add_class("dn-panel")
        self._summary = summary
        self._silent = False
        self._status = widgets.HTML()
        self._controls: list[Any] = []

    def __repr__(self) -> str:
        return f"({self._summary}: run this cell in Jupyter to use it)"

    def close(self) -> None:
        """Close everything inside too, which would otherwise live as long as the kernel."""
        parts = list(_parts(self))
        super().close()
        close_all(parts)

    def _watch(self, control: Any, action: Callable[[], None], trait: str = "value") -> None:
        self._controls.append(control)
        if isinstance(control, widgets.Button):
            control.on_click(lambda _: self._attempt(action))
        else:
            control.observe(lambda _: self._attempt(action), trait)

    def _attempt(self, action: Callable[[], None]) -> None:
        """Jupyter would send a callback's error to a log that nobody reads."""
        if self._silent or self.comm is None:
            return
        self._status.value = ""
        try:
            with safe_interrupts():
                action()
        except KeyboardInterrupt:
            self._fail("Interrupted", "Nothing has changed.")
        except DisindyError as error:
            self._fail("Error", error)
        except Exception as error:
            self._fail(type(error).__name__, error)

    def _fail(self, label: str, message: object) -> None:
        self._status.value = card(warning(label, message, level="error"))

    @contextmanager
    def _silently(self) -> Iterator[None]:
        """Set controls without running their callbacks."""
        before, self._silent = self._silent, True
        try:
            yield
        finally:
            self._silent = before

    @contextmanager
    def _working(self, task: str) -> Iterator[None]:
        """Show progress, and take no input meanwhile."""
        live = [one for one in self._controls if not getattr(one, "disabled", True)]
        try:
            self._status.value = card(row("<progress></progress>&ensp;", dim(prose(f"{task}…"))))
            for control in live:
                control.disabled = True
            yield
        finally:
            self._status.value = ""
            for control in live:
                control.disabled = False


def line_of(*children: Any, align: str = "center") -> Any:
    """Side by side, or below one another in a narrow window."""
    layout = {"flex_flow": "row wrap", "align_items": align, "grid_gap": "2px 14px"}
    return widgets.HBox(children, layout=layout)


def image() -> Any:
    """Hidden until `fill` gives it a picture."""
    layout = {"display": "none", "max_width": "100%", "object_fit": "contain", "flex": "none"}
    return widgets.Image(format="png", layout=layout)


def fill(frame: Any, png: bytes | None, width: int = 0) -> None:
    if png:
        frame.value, frame.layout.width = png, f"{width}px"
    frame.layout.display = None if png else "none"


def close_all(some: Iterable[Any]) -> None:
    """Close these widgets, and everything inside them."""
    for widget in some:
        parts = list(_parts(widget))
        widget.unobserve_all()
        widget.close()
        close_all(parts)


def _parts(widget: Any) -> Iterator[Any]:
    own = (getattr(widget, name, None) for name in ("layout", "style"))
    parts = (*getattr(widget, "children", ()), *own)
    return (part for part in parts if isinstance(part, widgets.Widget))
