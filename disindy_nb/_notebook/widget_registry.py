"""Puts outputs under a cell: each once, the widget last, and none left over from an earlier run."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from IPython.display import display

from .._interrupts import safe_interrupts
from .cell_analysis import CellAnalyzer
from .notice import NOTICE, notice


class WidgetRegistry:
    """Remembers the widgets of each cell, and closes them when that cell runs again.

    While a cell runs, it also keeps interrupts safe for the package's Python functions.
    """

    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self._cell: str | None = None
        self._open: dict[str | None, list[Any]] = {}
        self._waiting: list[Any] = []
        self._interrupts = ExitStack()
        self.analyzer = CellAnalyzer(shell)
        shell.ast_transformers.append(self.analyzer)
        self._hooks: dict[str, Callable[..., None]] = {
            "pre_run_cell": self._before,
            "post_run_cell": self._after,
        }
        for event, hook in self._hooks.items():
            shell.events.register(event, hook)

    @property
    def is_rich(self) -> bool:
        """False in a terminal."""
        return "text/html" in self._shell.display_formatter.active_types

    @property
    def widgets(self) -> list[Any]:
        return [widget for some in self._open.values() for widget in some]

    def show(self, widget: Any, *, after_echo: bool = False) -> None:
        self._open.setdefault(self._cell, []).append(widget)
        if after_echo:
            self._waiting.append(widget)
        else:
            self._display(widget)

    def retire(self) -> None:
        self._shell.ast_transformers.remove(self.analyzer)
        self._interrupts.close()
        for event, hook in self._hooks.items():
            self._shell.events.unregister(event, hook)

    def _display(self, widget: Any) -> None:
        if hasattr(self._shell, "kernel"):
            display(notice(repr(widget)), raw=True, metadata={NOTICE: True})
        display(widget)

    def _before(self, info: Any) -> None:
        self._interrupts.enter_context(safe_interrupts())
        self.analyzer.clear()
        self._cell = getattr(info, "cell_id", None) or info.raw_cell
        for widget in self._open.pop(self._cell, ()):
            widget.close()

    def _after(self, outcome: Any) -> None:
        with suppress(KeyboardInterrupt):  # one that was waiting has nothing left to stop
            self._interrupts.close()
        while self._waiting:
            self._display(self._waiting.pop(0))
