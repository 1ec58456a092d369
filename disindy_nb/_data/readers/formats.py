"""Detecting a file's format from its first bytes."""

import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

from ..._errors import DisindyError

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SUPPORTED = (
    "MATLAB, Octave, NumPy, NetCDF, HDF5, Zarr, Parquet, CSV, Excel, TIFF, PNG, JPEG and video "
    "files can be read"
)


@dataclass(frozen=True)
class FileFormat:
    """A format that `module` reads. `signature` is a pattern for the start of its files."""

    module: str
    description: str
    suffixes: str
    signature: bytes = b"(?!)"
    has_groups: bool = True


_MATLAB = FileFormat("matlab", "a MATLAB file", ".mat", rb"MATLAB [57]")
_MATLAB_73 = FileFormat("matlab", "a MATLAB v7.3 file", ".mat .h5 .hdf5")
_OCTAVE = FileFormat("octave", "an Octave file", ".mat .txt .h5 .hdf5 .hdf", rb"# Created by Oct")
_HDF5 = FileFormat("hdf5", "an HDF5 file", ".h5 .hdf5 .hdf .nc .nc4 .cdf")
_NPZ = FileFormat("numpy_files", "a NumPy archive", ".npz", has_groups=False)
_XLSX = FileFormat("excel", "an Excel workbook", ".xlsx .xlsm .xls")
_ZARR = FileFormat("zarr_store", "a Zarr store", ".zarr")
# Instruments often name their text .xls, so that a double click opens Excel.
_TEXT = FileFormat("text", "text", ".csv .tsv .txt .xls", has_groups=False)
_FORMATS = (
    *(_MATLAB, _MATLAB_73, _OCTAVE, _HDF5, _NPZ, _XLSX, _ZARR, _TEXT),
    FileFormat("numpy_files", "a NumPy array", ".npy", rb"\x93NUMPY", has_groups=False),
    FileFormat("netcdf", "a NetCDF file", ".nc .cdf .nc4", rb"CDF[\x01\x02\x05]"),
    FileFormat("excel", "an Excel 97 or encrypted workbook", ".xls .xlsx", rb"\xd0\xcf\x11\xe0"),
    FileFormat("dataframes", "a Parquet table", ".parquet", rb"PAR1", has_groups=False),
    FileFormat("tiff", "a TIFF file", ".tif .tiff", rb"II[*+]\0|MM\0[*+]"),
    FileFormat(
        "video",
        "a video or an animation",
        ".mp4 .mov .avi .mkv .webm .gif .png",
        rb"....(ftyp(?!hei|mif1|avif)|moov|mdat|wide\0)|RIFF....AVI |\x1aE\xdf\xa3|GIF8[79]a"
        rb"|\x89PNG((?!IDAT).)*acTL",
        has_groups=False,
    ),
    FileFormat(
        "still_images",
        "an image",
        ".png .jpg .jpeg .bmp .pgm .ppm",
        rb"\x89PNG|\xff\xd8\xff|BM....\0\0\0\0|P[2356]\s+(#[^\n]*\s+)*\d+\s+\d+\s+(255|\d{4,5})\s",
        has_groups=False,
    ),
)
_SUFFIXES = {suffix for file_format in _FORMATS for suffix in file_format.suffixes.split()}

_EXPORT_STACK = "Export it as a TIFF stack."
_EXPORT_GRID = "Export it as NetCDF or HDF5."
_EXPORT_TABLE = "Export it as CSV."
_UNPACK = "Unpack it first."
# The signature of each format that is not read, its description, and what to do instead.
_UNSUPPORTED = (
    (
        rb"\x80[\x02-\x05]",
        "a pickle",
        "It can run code, so it is never loaded. Save the arrays with numpy.savez.",
    ),
    (rb"version https://git-lfs", "a Git LFS pointer", 'Run "git lfs pull" to get the data.'),
    (rb"\s*<(?i:!doctype|html)", "a web page", "Download the raw file."),
    (
        rb"\s*(\{|\[[\[{])",
        "JSON",
        "A saved result opens with dn.load_result. For arrays, use dn.dataset(u=array, t=t, x=x).",
    ),
    (rb"Octave-1-", "Octave's own binary format", 'Save it with "save -v7".'),
    (rb"# vtk DataFile|.{0,100}<VTKFile", "a VTK file", _EXPORT_GRID),
    (rb"\x0e\x03\x13\x01", "an HDF4 file", _EXPORT_GRID),
    (rb"GRIB", "a GRIB file", _EXPORT_GRID),
    (rb"SIMPLE  =", "a FITS file", _EXPORT_STACK),
    (rb".{128}DICM", "a DICOM file", _EXPORT_STACK),
    (rb"\xda\xce\xbe\x0a", "a Nikon ND2 file", _EXPORT_STACK),
    (rb"ZISRAWFILE", "a Zeiss CZI file", _EXPORT_STACK),
    (rb"FFF\0", "a FLIR sequence", _EXPORT_STACK),
    (rb"RIFF....WEBP|....ftyp", "a WebP, HEIF or AVIF image", _EXPORT_STACK),
    (rb"RIFF....WAVE", "a WAV file", _EXPORT_TABLE),
    (rb"TDSm", "a TDMS file", _EXPORT_TABLE),
    (rb"SQLite format 3", "an SQLite database", _EXPORT_TABLE),
    (rb"ARROW1", "an Arrow or Feather table", "Export it as Parquet."),
    (rb"PK.{28}mimetypeapplication/vnd\.oasis", "an OpenDocument file", "Export it as .xlsx."),
    (rb"%PDF-", "a PDF document", "Give the file that holds the data."),
    (rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "compressed by bzip2, xz or zstd", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar", "a 7z, RAR or tar archive", _UNPACK),
)


def is_zarr_store(path: Path) -> bool:
    return any((path / name).exists() for name in ("zarr.json", ".zgroup", ".zarray"))


def detect_format(path: Path) -> FileFormat:
    """Return the format of the content. Raise if it is unsupported, or contradicts the suffix."""
    file_format, suffix = _ZARR if path.is_dir() else _match_content(path), path.suffix.lower()
    if suffix in _SUFFIXES and suffix not in (suffixes := file_format.suffixes.split()):
        raise DisindyError(
            f"The file is named {suffix} but holds {file_format.description}, so it is mislabelled "
            f"or damaged. Export it again, or rename it to end in {suffixes[0]}."
        )
    return file_format


def _match_content(path: Path) -> FileFormat:
    if not path.is_file():
        raise DisindyError("This is a pipe or a device. Save the data to a file.")
    with path.open("rb") as file:
        head, suffix = file.read(4104), path.suffix.lower()
    if not head:
        raise DisindyError("The file is empty. Copy or export it again.")
    if any(head.startswith(HDF5_SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096)):
        return _MATLAB_73 if head.startswith(b"MATLAB") else _match_hdf5_content(path)
    for file_format in _FORMATS:
        if re.match(file_format.signature, head, re.DOTALL):
            return file_format
    for signature, description, hint in _UNSUPPORTED:
        if re.match(signature, head, re.DOTALL):
            raise DisindyError(f"This is {description}, which is not supported. {hint}")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _match_zip_content(path)
    # Version 4 has no signature, and some writers of version 5 choose their own.
    if suffix == ".mat" and (0 in head[:4] or head[126:128] in (b"IM", b"MI")):
        return _MATLAB
    if b"\0\0\0\0" not in head and sum(0 < byte < 9 for byte in head) <= len(head) / 100:
        return _TEXT
    if suffix in _SUFFIXES:
        raise DisindyError(f"The content is not that of a {suffix} file: mislabelled or damaged.")
    name = f"The format {suffix}" if suffix else "This binary format"
    raise DisindyError(f"{name} is not supported. {_SUPPORTED}.")


def _match_hdf5_content(path: Path) -> FileFormat:
    import h5py

    with h5py.File(path, "r") as file:
        first = file.get(next(iter(file), "/"))
        return _OCTAVE if first is not None and "OCTAVE_NEW_FORMAT" in first.attrs else _HDF5


def _match_zip_content(path: Path) -> FileFormat:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return _XLSX
    if all(name.endswith(".npy") for name in names):
        return _NPZ
    if any(name.endswith(".pkl") for name in names):
        raise DisindyError(
            "This archive holds a pickle, which is never loaded. If you trust it, load it "
            "yourself and give the tensors to dn.dataset(u=tensor, t=t, x=x)."
        )
    raise DisindyError(f"This is a zip archive. Unpack it first: {_SUPPORTED}.")
