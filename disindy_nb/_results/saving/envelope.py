"""The members that all versions of the format share: its name, its version and a checksum."""

import hashlib
import json
from typing import Any, NoReturn

from ..._errors import DisindyError
from ..._version import __version__
from ..record import Record
from .files import read_file, resolve_path, write_atomically
from .migration import migrate_result
from .schema import decode_record, decode_symmetry, encode_record
from .validation import FormatError, require

FORMAT = "disindy-result"
VERSION = 3
_MAX_VALUE_COUNT = 12_000_000  # bounds the memory for parsing


def save_record(record: Record, path: object) -> None:
    write_atomically(resolve_path(path), f"{_format_json(encode_document(record))}\n".encode())


def load_record(path: object) -> Record:
    file = resolve_path(path)
    try:
        return decode_document(_parse_document(read_file(file), str(file)), str(file))
    except (FormatError, RecursionError) as error:
        reason = error if isinstance(error, FormatError) else "it is nested too deeply"
        raise DisindyError(
            f"{file} is damaged: {reason}. Restore it from a copy, or discover and save again."
        ) from None


def encode_document(record: Record) -> dict[str, Any]:
    members = encode_record(record)
    envelope = {"format": FORMAT, "version": VERSION, "package_version": __version__}
    return envelope | {"checksum": compute_checksum(members), "result": members}


def decode_document(document: dict[str, Any], name: str) -> Record:
    version, members = document.get("version"), document.get("result")
    if not isinstance(version, int | float) or version % 1 or version < 1:
        raise FormatError("version must be a positive integer")
    if version > VERSION:
        raise DisindyError(
            f"{name} is in version {version} of the format, from a newer disindy_nb. This "
            f"release, {__version__}, reads up to version {VERSION}. Upgrade it to open the file."
        )
    if not isinstance(members, dict):
        raise FormatError("result must be an object")
    is_intact = document.get("checksum") == compute_checksum(members)
    require(is_intact, "its contents do not match their checksum")
    symmetry = decode_symmetry(members)
    if version < VERSION:
        members = migrate_result(members, int(version), symmetry)
    return decode_record(members, symmetry)


def compute_checksum(members: object) -> str:
    """Hash the values only, so that other tools may reformat the file or write 1.0 as 1."""
    normalized = json.loads(json.dumps(members), parse_int=float)
    text = json.dumps(normalized, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def _parse_document(content: bytes, name: str) -> dict[str, Any]:
    require(content.strip(), "it is empty")
    if any(FORMAT.encode(encoding) in content for encoding in ("utf-8", "utf-16-le")):
        value_count = sum(map(content.count, b",[{"))
        require(value_count <= _MAX_VALUE_COUNT, "it holds more values than any result")
        try:
            document = json.loads(content, parse_constant=_reject_constant)
        except ValueError:
            raise FormatError("it is cut short, or is not valid JSON") from None
        if isinstance(document, dict) and document.get("format") == FORMAT:
            return document
    raise DisindyError(
        f"{name} is not a saved result. dn.load_result opens what Result.save or "
        "disindy --output wrote, and dn.load reads data."
    )


def _reject_constant(name: str) -> NoReturn:
    raise ValueError(name)


def _format_json(value: object, indent: str = "") -> str:
    """Return JSON with one line per member and per row of a matrix."""
    inner = f"{indent} "
    if isinstance(value, dict) and value:
        lines = (f"{inner}{json.dumps(k)}: {_format_json(v, inner)}" for k, v in value.items())
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, list | dict) for item in value):
        return "[\n" + ",\n".join(inner + _format_json(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
