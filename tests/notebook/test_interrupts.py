import importlib
import signal
import sys
import time

import pytest

import disindy_nb as dn
from disindy_nb._notebook.request import Request
from tests.notebook.cells import control, text_of

LINE = 'r = %discover data --symmetry "order: 2; d_t; d_x"'


def interrupt(*_, **__):
    signal.raise_signal(signal.SIGINT)


@pytest.fixture(autouse=True)
def interruptible():
    """A process that a shell started in the background ignores interrupts, unlike a kernel."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def interrupted_module(tmp_path, monkeypatch):
    """The name of a module that is interrupted halfway through its import."""
    source = "import signal\nsignal.raise_signal(signal.SIGINT)\nis_whole = True"
    (tmp_path / "halfway.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    yield "halfway"
    sys.modules.pop("halfway", None)


@pytest.mark.parametrize(
    "source", [LINE, "r = %find_symmetry data", "r = dn.discover(data, 'd_t')"]
)
def test_an_interrupt_takes_one_line_and_changes_nothing(cells, monkeypatch, capsys, source):
    cells.variables.update(r="mine", dn=dn)
    before = signal.getsignal(signal.SIGINT)
    with monkeypatch.context() as patch:
        patch.setattr("torch.linalg.qr", interrupt)
        assert isinstance(cells.shell.run_cell(source).error_in_exec, KeyboardInterrupt)
    assert len(capsys.readouterr().out.strip().splitlines()) == 1
    assert cells.variables["r"] == "mine"
    assert signal.getsignal(signal.SIGINT) is before
    cells.run(source)


def test_the_users_own_code_keeps_its_traceback(cells, capsys, interrupted_module):
    cells.shell.run_cell(f"import {interrupted_module}")
    assert "Traceback" in capsys.readouterr().out
    assert interrupted_module not in sys.modules


def test_an_interrupt_waits_for_an_import_in_a_magic(cells, monkeypatch, interrupted_module):
    def work_until_interrupted(request):
        importlib.import_module(interrupted_module)
        for _ in range(3000):
            time.sleep(0.01)

    monkeypatch.setattr(Request, "run", work_until_interrupted)
    assert isinstance(cells.shell.run_cell(LINE).error_in_exec, KeyboardInterrupt)
    assert sys.modules[interrupted_module].is_whole


def test_an_interrupt_waits_for_an_import_in_a_widget(cells, monkeypatch, interrupted_module):
    widget, run = cells.widget(LINE), Request.run
    monkeypatch.setattr(Request, "run", lambda r: __import__(interrupted_module) and run(r))
    control(widget, "Degree").value = 1
    assert "Interrupted" in text_of(widget)
    assert sys.modules[interrupted_module].is_whole


def test_an_interrupt_waits_for_the_import_of_a_public_name(monkeypatch, interrupted_module):
    monkeypatch.setitem(dn._HOMES, "is_whole", interrupted_module)
    with pytest.raises(KeyboardInterrupt):
        _ = dn.is_whole
    assert sys.modules[interrupted_module].is_whole
