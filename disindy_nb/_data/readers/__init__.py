"""Step 1 of `load`: read a format. A format's library is imported only when a file needs it."""

import gzip
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from ..._errors import DisindyError
from .. import limits
from ..contents import Contents
from ..options import LoadOptions
from .formats import detect_format


def read_file(path: Path, options: LoadOptions) -> Contents:
    """Return the file's values, left on disk where the format allows."""
    file_format = detect_format(path)
    if options.group is not None and not file_format.has_groups:
        raise DisindyError(
            f"This is {file_format.description}, which has no groups. Leave out group."
        )
    contents: Contents = import_module(f".{file_format.module}", __name__).read_file(path, options)
    return contents


@contextmanager
def unpack_gzip(path: Path) -> Iterator[Path]:
    """Yield `path`, or a temporary unpacked copy if it is in gzip, with or without ``.gz``."""
    if not _is_gzip(path):
        yield path
        return
    # Counting the bytes first is several times faster than writing them up to the limit.
    with gzip.open(path) as source:
        limits.check_table(source.seek(limits.TABLE_BYTES + 1), "The unpacked file")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as directory:
        unpacked_path = Path(directory) / (path.stem if path.suffix.lower() == ".gz" else path.name)
        with gzip.open(path) as source, unpacked_path.open("wb") as target:
            shutil.copyfileobj(source, target)
        if _is_gzip(unpacked_path):
            raise DisindyError("The file is compressed twice. Unpack it first.")
        yield unpacked_path


def _is_gzip(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"
