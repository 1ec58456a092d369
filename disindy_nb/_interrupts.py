"""Interrupts that wait for an import to end, and that a notebook reports in one line.

Python forgets a package whose import was interrupted, but keeps the submodules that had loaded.
torch, scipy and pandas then cannot be imported again until the process restarts.
"""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_SECONDS = 0.05


@contextmanager
def safe_interrupts() -> Iterator[None]:
    """Within this, an interrupt that meets an import by this package is raised after it."""
    previous = signal.getsignal(signal.SIGINT)
    if not callable(previous) or threading.current_thread() is not threading.main_thread():
        yield
        return
    retry: threading.Timer | None = None

    def handle(number: int, frame: FrameType | None) -> None:
        nonlocal retry
        if retry is not None:
            retry.cancel()
        retry, modules = None, _modules_since_entry(frame)
        if any(name.startswith(("importlib._bootstrap", "_frozen_importlib")) for name in modules):
            retry = threading.Timer(_RETRY_SECONDS, _thread.interrupt_main)
            retry.start()
            return
        try:
            previous(number, frame)
        except KeyboardInterrupt as interrupt:
            if modules:
                _make_brief(interrupt)
            raise

    signal.signal(signal.SIGINT, handle)
    try:
        try:
            yield
        finally:
            try:
                if (waiting := retry) is not None:
                    waiting.cancel()
                    waiting.join()
                    signal.raise_signal(signal.SIGINT)
            finally:
                if signal.getsignal(signal.SIGINT) is handle:
                    signal.signal(signal.SIGINT, previous)
    except KeyboardInterrupt as interrupt:
        _make_brief(interrupt)
        raise


def _modules_since_entry(frame: FrameType | None) -> list[str]:
    """The modules of the running frames, from where the user's code called this package."""
    names: list[str] = []
    while frame is not None:
        names.insert(0, str(frame.f_globals.get("__name__")))
        frame = frame.f_back
    own = (k for k, name in enumerate(names) if name.partition(".")[0] == __package__)
    return names[next(own, len(names)) :]


def _make_brief(interrupt: KeyboardInterrupt) -> None:
    """IPython shows these lines in place of a traceback."""
    line = "KeyboardInterrupt: Interrupted. The kernel is ready, and needs no restart."
    vars(interrupt)["_render_traceback_"] = lambda: [line]
