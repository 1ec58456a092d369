"""Keeps the threads of numpy and scipy out of the way of torch's."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from threading import current_thread, main_thread

from threadpoolctl import ThreadpoolController


@contextmanager
def only_torch_in_parallel() -> Iterator[None]:
    """Within this, the BLAS that numpy and scipy bring along runs on one thread.

    Their matrices are small here. But after each call their threads keep spinning, on the cores
    that torch's need, which makes a search half again as slow.
    """
    if current_thread() is not main_thread():  # overlapping limits would never be undone
        yield
        return
    with _bundled().limit(limits=1):
        yield


@cache
def _bundled() -> ThreadpoolController:
    """A BLAS of the system may be torch's too, and is left alone."""
    every = ThreadpoolController()
    paths = (Path(pool["filepath"]) for pool in every.info())
    own = [str(p) for p in paths if any(n.startswith(("numpy", "scipy")) for n in p.parts[-3:-1])]
    return every.select(filepath=own)
