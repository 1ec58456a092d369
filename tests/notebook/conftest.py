import sys

import numpy as np
import pytest
import xarray as xr
from IPython.core.displayhook import DisplayHook
from IPython.core.displaypub import DisplayPublisher
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from tests.notebook.cells import Cells


@pytest.fixture(scope="session")
def drifting():
    """An exact solution of u_t = -0.5 u_x + 0.1 u_xx, with a little noise."""
    t, x = np.linspace(0, 2, 48)[:, None], np.linspace(0, 2 * np.pi, 64, endpoint=False)
    u = sum(np.exp(-0.1 * k**2 * t) * np.sin(k * (x - 0.5 * t) + k**2) / k for k in range(1, 6))
    u = u + 1e-4 * np.random.default_rng(0).standard_normal(u.shape)
    return xr.Dataset({"u": (("t", "x"), u)}, {"t": t[:, 0], "x": x})


@pytest.fixture(scope="session")
def _shell():
    config = Config({"HistoryManager": {"enabled": False}})
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # the shell replaces it
        yield InteractiveShell.instance(config=config)
        InteractiveShell.clear_instance()


@pytest.fixture
def cells(_shell, drifting, tmp_path, monkeypatch):
    """A real shell with the extension loaded, `data` defined, and an empty working folder."""
    cells = Cells(_shell)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(DisplayPublisher, "publish", lambda _, data, **__: cells.shown.append(data))
    monkeypatch.setattr(DisplayHook, "write_format_data", lambda _, d, m: cells.shown.append(d))
    monkeypatch.setattr("disindy_nb._display.result.render_plot", lambda result: "")  # for speed
    _shell.config.pop("DisindyMagics", None)
    _shell.user_ns["data"], before = drifting, set(_shell.user_ns)
    cells.run("%reload_ext disindy_nb")
    yield cells
    for name in set(_shell.user_ns) - before:
        del _shell.user_ns[name]
