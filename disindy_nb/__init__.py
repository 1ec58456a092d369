"""Find the differential equation behind measured data, from its symmetry.

Names are imported on first use, so that importing the package is quick and loads no torch.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from . import _rich
from ._errors import DisindyError
from ._interrupts import safe_interrupts as _safe_interrupts
from ._version import __version__

if _TYPE_CHECKING:
    from . import examples, paper
    from ._comparing import compare
    from ._data import dataset, load
    from ._detection import check_symmetry, find_symmetry
    from ._display.field_plots import plot_forecast
    from ._display.fit_plot import plot_fit
    from ._display.report import write_report
    from ._display.sample_plots import plot_reconstruction
    from ._fitting import fit
    from ._pipeline import discover
    from ._results.result import Result, load_result
    from ._symbolic import Symmetry, symmetry
    from ._tables import tables

_HOMES = {
    "Result": "._results.result",
    "Symmetry": "._symbolic",
    "check_symmetry": "._detection",
    "compare": "._comparing",
    "dataset": "._data",
    "discover": "._pipeline",
    "find_symmetry": "._detection",
    "fit": "._fitting",
    "load": "._data",
    "load_result": "._results.result",
    "plot_fit": "._display.fit_plot",
    "plot_forecast": "._display.field_plots",
    "plot_reconstruction": "._display.sample_plots",
    "symmetry": "._symbolic",
    "tables": "._tables",
    "write_report": "._display.report",
}
_MODULES = ("examples", "paper")

__all__ = [
    "DisindyError",
    "Result",
    "Symmetry",
    "__version__",
    "check_symmetry",
    "compare",
    "dataset",
    "discover",
    "examples",
    "find_symmetry",
    "fit",
    "load",
    "load_result",
    "paper",
    "plot_fit",
    "plot_forecast",
    "plot_reconstruction",
    "symmetry",
    "tables",
    "write_report",
]


def _imported(module: str) -> _Any:
    with _safe_interrupts():
        return _import_module(module, __name__)


def __getattr__(name: str) -> _Any:
    if name in _MODULES:
        return _imported(f".{name}")
    if name in _HOMES:
        return getattr(_imported(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


def load_ipython_extension(shell: _Any) -> None:
    """Register the magics. IPython calls this on ``%load_ext disindy_nb``."""
    _imported("._notebook").register(shell)


_rich.install(lambda shown: _imported("._display").mimebundle(shown))
