"""`read`: unpack a file if it is compressed, choose its reader, and make its types plain."""

from __future__ import annotations

import bz2
import gzip
import lzma
import os
import shutil
import tempfile
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api import types

from clusterlib.basics.errors import InputError, listing

from .formats import FORMATS, SIGNATURES, SPREADSHEET, UNREADABLE
from .options import Options
from .text import read_text

_COMPRESSED: dict[str, Any] = {".gz": gzip, ".bz2": bz2, ".xz": lzma}
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
# Floats hold every whole number up to this one.
_EXACT = 2**53


def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header: int | None = None,
    na_values: Any = None,
) -> pd.DataFrame:
    r"""Open a table in text, a spreadsheet, or a Stata, SPSS, SAS, R, Parquet or Feather file.

    Any of them may be compressed. A cell that has a type keeps its value, and labelled numbers stay
    numbers. In text, the encoding, the separator, the decimal mark and the header are detected.
    Titles and empty rows are skipped, marks such as ".", ".." and ":" are missing among numbers,
    and labels with leading zeros stay text, as do dates that are not year-month-day. Where a file
    is ambiguous, a warning or an error names the option that settles it.

    An option that the file's format cannot use is refused.

    Parameters
    ----------
    path : str or path
        The file.
    sheet : str or int, optional
        One of a workbook's sheets, or of an R file's data frames.
    encoding : str, optional
        A text file's encoding, such as "cp1252". By default it is detected, as are the next three.
    sep : str, optional
        The separator of the columns.
    decimal : {".", ","}, optional
        The decimal mark.
    header : int, optional
        The row that holds the columns' names, counted from 0 as in pandas, empty rows included.
    na_values : object, optional
        Further marks for a missing value, as in pandas: one, a list, or a dict by column.

    Returns
    -------
    DataFrame
        The table, with the same kinds of column whichever format it came from.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import clusterlib as cl
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "wages.csv")
    ...     _ = file.write_text("Wages\n\ncounty;wage\n007;1,5\n010;.\n", encoding="utf-16")
    ...     cl.read(file).to_dict("list")
    {'county': ['007', '010'], 'wage': [1.5, nan]}
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read takes the path of a file, not {type(path).__name__}.")
    path = Path(path).expanduser()
    options, format_ = Options(sheet, encoding, sep, decimal, header, na_values), None
    try:
        with tempfile.TemporaryDirectory() as scratch:
            file = _unpacked(path, Path(scratch))
            kind = _kind(file)
            if format_ := SPREADSHEET if kind in _WORKBOOKS else FORMATS.get(kind):
                options.require_only(format_.takes, format_.name)
                table = format_.read(file, options)
            else:
                options.require_only(("encoding", "sep", "decimal", "header"), "text")
                table = read_text(file, Path(scratch), options)
            return with_plain_types(options.without_marks(table))
    except (Warning, MemoryError):  # the caller has made warnings errors
        raise
    except InputError as error:
        raise InputError(f"Cannot read {path.name}: {error}") from None
    except Exception as error:  # each reader has its own errors for a damaged file
        doubt = ""
        if isinstance(error, UnicodeError):
            doubt = " Name its encoding with encoding=."
        elif format_ and not isinstance(error, ImportError | PermissionError):
            doubt = f" Is it a whole {format_.name} file? It may have been cut off."
        raise InputError(f"Cannot read {path.name}: {str(error).rstrip('.')}.{doubt}") from error


def _suffix(name: str) -> str:
    """R calls a workspace just .RData, which to pathlib has no suffix."""
    return Path(f"_{name}").suffix.lower()


def _unpacked(path: Path, scratch: Path) -> Path:
    suffix = path.suffix.lower()
    if suffix in _COMPRESSED:
        source, name = _COMPRESSED[suffix].open(path), path.stem
    elif suffix == ".zip":
        with zipfile.ZipFile(path) as archive:
            member = _only_file(archive)
            source, name = archive.open(member), PurePosixPath(member).name
    else:
        return path
    file = scratch / f"unpacked{_suffix(name)}"
    with source, file.open("wb") as target:
        shutil.copyfileobj(source, target)
    return file


def _only_file(archive: zipfile.ZipFile) -> str:
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    names = [name for name in names if not PurePosixPath(name).name.startswith(".")] or names
    if len(names) != 1:
        raise InputError(f"the zip archive has {len(names)} files ({listing(names)}). Unpack it.")
    return names[0]


def _kind(file: Path) -> str:
    """The suffix, unless the first bytes show that it misleads."""
    suffix = _suffix(file.name)
    with file.open("rb") as opened:
        start = opened.read(64)
    if suffix in UNREADABLE:
        raise InputError(UNREADABLE[suffix])
    if suffix in FORMATS:
        return suffix
    if start.lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<html", b"<!doctype", b"<?xml")):
        raise InputError("it is a web page or XML. Open it in a spreadsheet, and save it as .xlsx.")
    if start.startswith(b"\x1f\x8b"):
        raise InputError("it is compressed with gzip. Add .gz to its name.")
    shown = next((kind for sign, kind in SIGNATURES.items() if start.startswith(sign)), "")
    return suffix if shown == ".xlsx" and suffix in (".xlsb", ".ods") else shown


def with_plain_types(table: pd.DataFrame) -> pd.DataFrame:
    """Stata's one-byte integers overflow, and comparisons of R's text give no plain True or False.

    >>> with_plain_types(pd.DataFrame({"a": pd.array([1, None], "Int8")}))["a"].tolist()
    [1.0, nan]
    """
    for name, values in list(table.items()):
        if (plain := _plain(values)) is not values:
            table[name] = plain
    return table


def _plain(values: pd.Series) -> pd.Series:
    if values.dtype in (np.int64, np.float64, bool, "str") or values.dtype.kind in "Mm":
        return (
            values.mask(values == "") if values.dtype == "str" and (values == "").any() else values
        )
    kind, has_gaps = types.infer_dtype(values), values.hasnans
    if kind == "boolean":
        return values.astype("boolean" if has_gaps else bool)
    if kind == "integer" and values.dropna().abs().max() < (_EXACT if has_gaps else 2**63):
        return values.astype("Int64").astype(float if has_gaps else np.int64)
    if kind == "floating":
        return values.astype("Float64").astype(float)
    if kind == "string":
        text = values.astype(object)
        return text.where(text.notna() & text.fillna("").ne(""), np.nan).infer_objects()
    return pd.to_datetime(values) if kind == "date" else values
