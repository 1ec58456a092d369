"""Writes a file atomically, and reads a file of bounded size."""

import os
import shutil
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from ..._errors import DisindyError

MAX_BYTES = 128 * 2**20


def resolve_path(given: object) -> Path:
    name = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(name, str) or not name or "\0" in name:
        raise DisindyError(f'Give the path of a file, such as "result.json", not {given!r:.60}.')
    return Path(os.path.expanduser(name))


def write_atomically(path: Path, content: bytes) -> None:
    """Write beside `path` and then rename, so that a failure leaves the old file as it was."""
    if len(content) > MAX_BYTES:
        raise DisindyError(
            f"The result would take {len(content) / 2**20:.0f} MiB, and the limit is "
            f"{MAX_BYTES // 2**20} MiB. Discover again with a lower degree."
        )
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not (os.path.isfile(target) and os.access(target, os.W_OK)):
        raise DisindyError(f"Cannot write {path}, which is no writable file. Give another name.")
    temporary_path = target.with_name(f".{uuid4().hex}.part")
    try:
        with open(temporary_path, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, temporary_path)
        os.replace(temporary_path, target)
    except OSError as error:
        raise DisindyError(
            f"Could not write {path}: {error.strerror or error}. Nothing was changed. Name a "
            "file in a folder that exists, is writable and has room."
        ) from None
    finally:
        with suppress(OSError):
            temporary_path.unlink()


def read_file(path: Path) -> bytes:
    if not os.path.isfile(path):
        raise DisindyError(f"There is no file {path}. Give the path that Result.save wrote.")
    try:
        if path.stat().st_size <= MAX_BYTES:
            return path.read_bytes()
    except OSError as error:
        raise DisindyError(f"Could not read {path}: {error.strerror or error}.") from None
    raise DisindyError(
        f"{path} is larger than any saved result, which takes at most {MAX_BYTES // 2**20} MiB. "
        "If it holds data, read it with dn.load."
    )
