"""Formats whose cells have types. Other libraries read them, and no number is reread as text."""

import importlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..design.errors import InputError, listing
from .cells import typed_table
from .layout import table_of

Sheet = str | int | None


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[Path, Sheet, str | None], pd.DataFrame]


def _package(name: str, format_name: str) -> Any:
    try:
        return importlib.import_module(name.replace("-", "_"))
    except ImportError:
        raise InputError(f"{format_name} files need another package: pip install {name}") from None


def _chosen(tables: dict[str, pd.DataFrame], sheet: Sheet, what: str) -> pd.DataFrame:
    if sheet is None and len(tables) == 1:
        return next(iter(tables.values()))
    if isinstance(sheet, str) and sheet in tables:
        return tables[sheet]
    raise InputError(f"it has {len(tables)} {what} ({listing(tables)}). Choose one with sheet=.")


def read_sheet(
    file: Path, kind: str, sheet: Sheet, decimal: str | None, header: int | None
) -> pd.DataFrame:
    engine = "calamine" if find_spec("python_calamine") else "openpyxl"
    if kind != ".xlsx":
        _package("python-calamine", f"Spreadsheet ({kind})")
    options = {"header": None, "dtype": object, "na_filter": False, "engine": engine}
    with file.open("rb") as opened:  # with no name to go by, the readers look at the contents
        sheets = pd.read_excel(opened, None if sheet is None else [sheet], **options)
    filled = {name: cells for name, cells in sheets.items() if cells.size}
    cells = _chosen(filled, None, "sheets with data")
    rows = cells.where(cells.notna(), "").to_numpy().tolist()
    return typed_table(table_of(rows, header), decimal, sep=None)


def _stata(file: Path, sheet: Sheet, encoding: str | None) -> pd.DataFrame:
    frame = pd.read_stata(file, convert_categoricals=False).infer_objects()  # pandas 2 needs it
    if dates := list(frame.select_dtypes("datetime")):
        stored = pd.read_stata(file, convert_categoricals=False, convert_dates=False, columns=dates)
        for name in dates:  # pandas makes a date of a variable that Stata shows as a year
            if frame[name].dt.year.astype(float).equals(stored[name].astype(float)):
                frame[name] = stored[name]
    return frame


def _through_readstat(name: str, function: str) -> Format:
    def read(file: Path, sheet: Sheet, encoding: str | None) -> pd.DataFrame:
        reader = getattr(_package("pyreadstat", name), function)
        options = {"encoding": encoding} if encoding else {}
        return reader(str(file), dates_as_pandas_datetime=True, **options)[0]

    return Format(name, read)


def _through_arrow(name: str, reader: Callable[[Path], pd.DataFrame]) -> Format:
    def read(file: Path, sheet: Sheet, encoding: str | None) -> pd.DataFrame:
        if not (name == "Parquet" and find_spec("fastparquet")):
            _package("pyarrow", name)
        return reader(file)

    return Format(name, read)


def _r_numbers(values: Any) -> Any:
    """R's NA is a NaN that makes arithmetic complain."""
    return np.where(pd.isna(values), np.nan, np.ma.filled(values.astype(float), np.nan))


def _r_times(values: Any, attributes: Any) -> pd.DatetimeIndex:
    times = pd.to_datetime(_r_numbers(values), unit="s", utc=True)
    return times.tz_convert(str(attributes.get("tzone", [""])[0]) or "UTC")


def _r(file: Path, sheet: Sheet, encoding: str | None) -> pd.DataFrame:
    rdata = _package("rdata", "R")
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    classes["Date"] = lambda days, _: pd.to_datetime(_r_numbers(days), unit="D")
    classes["POSIXct"] = _r_times
    with warnings.catch_warnings():  # a tibble is read as the data frame that it also is
        warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding")
        parsed = rdata.parser.parse_file(file)
        found = rdata.conversion.convert(parsed, classes, default_encoding=encoding)
    objects = found if isinstance(found, dict) else {file.stem: found}
    frames = {str(name): v for name, v in objects.items() if isinstance(v, pd.DataFrame)}
    frame = _chosen(frames, sheet, "data frames").rename(columns=str)
    numbered = pd.api.types.is_integer_dtype(frame.index)
    return frame.reset_index(drop=True) if numbered else frame.rename_axis("rownames").reset_index()


FORMATS = {
    ".dta": Format("Stata", _stata),
    ".sav": _through_readstat("SPSS", "read_sav"),
    ".zsav": _through_readstat("SPSS", "read_sav"),
    ".por": _through_readstat("SPSS", "read_por"),
    ".sas7bdat": _through_readstat("SAS", "read_sas7bdat"),
    ".xpt": _through_readstat("SAS", "read_xport"),
    **dict.fromkeys([".rds", ".rda", ".rdata"], Format("R", _r)),
    **dict.fromkeys([".parquet", ".pq"], _through_arrow("Parquet", pd.read_parquet)),
    **dict.fromkeys([".feather", ".arrow"], _through_arrow("Feather", pd.read_feather)),
}
SIGNATURES = {
    b"PK\x03\x04": ".xlsx",
    b"\xd0\xcf\x11\xe0": ".xls",
    b"<stata_dta>": ".dta",
    b"$FL2@": ".sav",
    b"PAR1\x15": ".parquet",
}
UNREADABLE = {
    **dict.fromkeys([".json", ".jsonl"], "JSON has no one layout for a table. Use pd.read_json."),
    **dict.fromkeys(
        [".pkl", ".pickle"], "a pickle can run code. If it is yours, use pd.read_pickle."
    ),
    **dict.fromkeys([".7z", ".rar", ".tar", ".tgz", ".zst"], "it is an archive. Unpack it first."),
    ".numbers": "it is a Numbers file. Export it as .xlsx or .csv.",
}
