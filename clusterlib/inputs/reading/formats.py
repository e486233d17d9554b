"""Formats whose cells have types. Other libraries read them, and no number is reread as text."""

import codecs
import importlib
import re
import warnings
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from clusterlib.basics.errors import InputError, listing
from clusterlib.inputs.columns.column_types import is_text

from .cells import typed_table
from .layout import table_of
from .options import Options

Sheet = str | int | None


@dataclass(frozen=True)
class Format:
    name: str
    read: Callable[[Path, Options], pd.DataFrame]
    takes: tuple[str, ...] = ()


def _package(name: str, format_name: str) -> Any:
    try:
        return importlib.import_module(name.replace("-", "_"))
    except ImportError:
        raise InputError(f"{format_name} files need another package: pip install {name}") from None


def _chosen(tables: dict[Any, Any], sheet: Sheet, what: str) -> Any:
    if sheet is None and len(tables) == 1:
        return next(iter(tables.values()))
    if isinstance(sheet, str) and sheet in tables:
        return tables[sheet]
    raise InputError(f"it has {len(tables)} {what} ({listing(tables)}). Choose one with sheet=.")


def _has_far_cells(file: Path) -> bool:
    """Whether a sheet spans more cells than it has bytes, as one stray cell can make it."""
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(file) as archive:
        for member in archive.infolist():
            with archive.open(member) as opened:
                span = re.search(rb'<dimension ref="([A-Z]+\d+:[A-Z]+\d+)"', opened.read(4096))
            if span and np.prod(range_boundaries(span[1].decode())[2:]) > member.file_size:
                return True
    return False


def _sparse_rows(sheet: Any) -> list[list[object]]:
    """An openpyxl sheet without the columns and the ends of rows that are empty."""
    sheet.reset_dimensions()
    rows = [{j: v for j, v in enumerate(row) if v is not None} for row in sheet.values]
    used = sorted(set().union(*rows))
    return [[row.get(j, "") for j in used] if row else [] for row in rows]


def _sheet(file: Path, options: Options) -> pd.DataFrame:
    is_xlsx = zipfile.is_zipfile(file) and file.suffix.lower() not in (".xlsb", ".ods")
    if not is_xlsx:
        _package("python-calamine", f"Spreadsheet ({file.suffix})")
    is_sparse = is_xlsx and _has_far_cells(file)
    engine = "calamine" if find_spec("python_calamine") and not is_sparse else "openpyxl"
    # With no name to go by, the readers look at the contents.
    with file.open("rb") as opened, pd.ExcelFile(opened, engine) as book:
        names, sheet = book.sheet_names, options.sheet
        if sheet is not None:
            by_place = isinstance(sheet, int | np.integer) and -len(names) <= sheet < len(names)
            names = [names[sheet] if by_place else _chosen({n: n for n in names}, sheet, "sheets")]

        def rows(name: Any) -> list[list[object]]:
            if is_sparse:
                return _sparse_rows(book.book[name])
            cells = pd.read_excel(book, name, header=None, dtype=object, na_filter=False)
            return cells.where(cells.notna(), "").to_numpy().tolist()

        filled = {name: cells for name in names if any(cells := rows(name))}
    cells = _chosen(filled, None, "sheets with data")
    return typed_table(table_of(cells, options.header), options, sep=None)


def _stata(file: Path, options: Options) -> pd.DataFrame:
    frame = pd.read_stata(file, convert_categoricals=False).infer_objects()  # pandas 2 needs it
    if dates := list(frame.select_dtypes("datetime")):
        stored = pd.read_stata(file, convert_categoricals=False, convert_dates=False, columns=dates)
        for name in dates:  # pandas makes a date of a variable that Stata shows as a year
            if frame[name].dt.year.astype(float).equals(stored[name].astype(float)):
                frame[name] = stored[name]
    if options.encoding is None:
        return frame
    # Before version 118 a file does not name its encoding, and pandas takes it for Latin-1.
    with file.open("rb") as opened:
        is_unicode = re.search(rb"<release>1(1[89]|2)", opened.read(64))
    if is_unicode and codecs.lookup(options.encoding).name != "utf-8":
        raise InputError("this version of Stata's format is always UTF-8. Leave out encoding=.")
    for name in [] if is_unicode else [name for name in frame if is_text(frame[name])]:
        frame[name] = frame[name].map(lambda text: text.encode("latin1").decode(options.encoding))
    return frame


def _through_readstat(name: str, function: str) -> Format:
    def read(file: Path, options: Options) -> pd.DataFrame:
        reader = getattr(_package("pyreadstat", name), function)
        given = {"encoding": options.encoding} if options.encoding else {}
        return reader(str(file), dates_as_pandas_datetime=True, **given)[0]

    return Format(name, read, () if function == "read_por" else ("encoding",))


def _through_arrow(name: str, reader: Callable[[Path], pd.DataFrame]) -> Format:
    def read(file: Path, options: Options) -> pd.DataFrame:
        if not (name == "Parquet" and find_spec("fastparquet")):
            _package("pyarrow", name)
        return reader(file)

    return Format(name, read)


def _r(file: Path, options: Options) -> pd.DataFrame:
    _package("rdata", "R")
    from .r_objects import as_table, data_frames

    with warnings.catch_warnings():  # a tibble is read as the data frame that it also is
        harmless = "Missing constructor|Unknown encoding|Unknown file type|Wrong extension"
        warnings.filterwarnings("ignore", harmless)
        frames, encoding = data_frames(file, options.encoding)
        if not frames:
            raise InputError("it holds no data frame. In R, make one with as.data.frame().")
        outermost = {name: frame for name, frame in frames.items() if "$" not in name}
        choices = outermost if outermost and options.sheet is None else frames
        return as_table(_chosen(choices, options.sheet, "data frames"), encoding)


SPREADSHEET = Format("spreadsheet", _sheet, ("sheet", "decimal", "header"))
FORMATS = {
    ".dta": Format("Stata", _stata, ("encoding",)),
    ".sav": _through_readstat("SPSS", "read_sav"),
    ".zsav": _through_readstat("SPSS", "read_sav"),
    ".por": _through_readstat("SPSS", "read_por"),
    ".sas7bdat": _through_readstat("SAS", "read_sas7bdat"),
    ".xpt": _through_readstat("SAS", "read_xport"),
    **dict.fromkeys([".rds", ".rda", ".rdata"], Format("R", _r, ("sheet", "encoding"))),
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
