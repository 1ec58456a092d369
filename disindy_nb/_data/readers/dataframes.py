"""pandas objects as tables, and Parquet files through them."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._extras import import_extra
from ..contents import RawTable
from ..limits import check_memory
from ..names import SPACE, role
from ..options import LoadOptions
from .cells import parse_columns
from .header import parse_position


def read_file(path: Path, options: LoadOptions) -> RawTable:
    parquet = import_extra("pyarrow.parquet", "Reading a Parquet file")
    with parquet.ParquetFile(path) as file:
        cells = file.metadata.num_rows * file.metadata.num_columns
        check_memory("The table", 3 * 8 * cells)  # as Arrow's table, as a frame and as a grid
        return read_dataframe(file.read().to_pandas())


def read_dataframe(source: Any) -> RawTable:
    """A DataFrame or Series. Its index is a column, unless it only counts the rows."""
    frame = source.to_frame(source.name or "u") if isinstance(source, pd.Series) else source
    frame = _convert_periods(frame)
    timed = any(role(str(name)) == "t" for name in frame.columns)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    elif not timed and frame.index.dtype.kind in "fmM":
        frame = frame.rename_axis(_infer_index_name(frame)).reset_index()
    labels = [_format_label(name) for name in frame.columns]
    # Columns that are named as an axis are positions along it, even if they are 0, 1, 2, ...
    if (axis := role(str(frame.columns.name))) in ("t", *SPACE) and all(
        map(str.isdigit, labels[1:])
    ):
        labels = [f"{axis}={label}" if label.isdigit() else label for label in labels]
    frame = frame.set_axis(range(len(labels)), axis=1).set_axis(range(1, len(frame) + 1))
    texts = {key: column for key, column in frame.items() if column.dtype.kind not in "iufcmM"}
    converted = parse_columns(texts, None)
    columns = [converted[key] if key in texts else _convert_column(frame[key]) for key in frame]
    return RawTable(labels, columns)


def _convert_periods(frame: pd.DataFrame) -> pd.DataFrame:
    """Replace a `PeriodIndex` by dates, or by a count where the periods differ in length."""
    if not isinstance(index := frame.index, pd.PeriodIndex):
        return frame
    if index.freqstr.lstrip("0123456789")[0] not in "MQY":
        return frame.set_axis(index.to_timestamp())
    starts = index.to_timestamp()
    if "Y" in index.freqstr.partition("-")[0]:
        return frame.set_axis(pd.Index(index.year, name="t [year]"))
    months = 12 * starts.year + starts.month
    return frame.set_axis(pd.Index(months - months.min(), name="t [month]"))


def _format_label(name: object) -> str:
    """Columns under several levels of names are written as a file's groups are."""
    return ": ".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def _infer_index_name(frame: pd.DataFrame) -> str:
    """An index without a name is time, unless the columns may be times as well."""
    if sum(bool(parse_position(str(name))) for name in frame.columns) < 2:
        return "t"
    across = role(str(frame.columns.name))
    return "x" if across == "t" else "t" if across in SPACE else "index"


def _convert_column(column: "pd.Series[Any]") -> NDArray[Any]:
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return np.asarray(column.dt.tz_convert(None))
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return column.to_numpy(np.float64, na_value=np.nan)
