"""Opening data files as people really save them."""

import codecs
import csv
import io
from collections import Counter
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import pandas as pd

from ..design.errors import InputError, listing, require_choice, warn

_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_MISSING = r"(?i)|\.[a-z]?|na|n/a|#n/a|nan|null|none|-"
# A number with each decimal mark, and with or without marks between its thousands.
_NUMBER = {
    mark: rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
    r"(?:[eE][-+]?\d+)?"
    for mark, other in (".,", ",.")
}


def read(
    path: Any,
    *,
    sheet: Any = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Stata or Parquet file.

    The encoding, the separator, the decimal mark and the header row are detected. Titles and empty
    rows are skipped, "." is missing, and labels with leading zeros stay text, as do dates that are
    not year-month-day. Stata's labelled values stay numbers. Where a file is ambiguous, a warning
    or an error names the option that settles it.

    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "wages.csv")
    ...     _ = file.write_text("Wages\\n\\ncounty;wage\\n007;1,5\\n010;.\\n", encoding="utf-16")
    ...     read(file).to_dict("list")
    {'county': ['007', '010'], 'wage': [1.5, nan]}
    """
    path = Path(path).expanduser()
    if decimal is not None:
        require_choice("decimal=", decimal, _NUMBER)
    try:
        if path.suffix.lower() == ".dta":
            return pd.read_stata(path, convert_categoricals=False)
        if path.suffix.lower() in (".parquet", ".pq"):
            return pd.read_parquet(path)
        if path.suffix.lower() in (".xlsx", ".xlsm", ".xls", ".ods"):
            return _typed(_cells(_sheet(path, sheet)), decimal, usual=".")
        rows, sep = _split(_decoded(path.read_bytes(), encoding), sep)
        return _typed(_cells(rows), decimal, usual="," if sep == ";" else ".")
    except (OSError, ValueError, LookupError, ImportError, csv.Error, BadZipFile) as error:
        raise InputError(f"Cannot read {path.name}: {error}") from error


def _code_page(raw: bytes, line: int) -> str:
    """A guess, made aloud, for text whose first byte that is not UTF-8 is in `line`."""
    from charset_normalizer import from_bytes

    unusual = b"\n".join(row for row in raw.splitlines() if not row.isascii())
    as_utf8 = unusual.decode(errors="replace")
    damaged = sum(not c.isascii() for c in as_utf8) > 2 * as_utf8.count("\ufffd")
    matches = list(from_bytes(unusual, cp_isolation=_CODE_PAGES, threshold=1))
    if damaged or not matches or b"\0" in raw:
        raise ValueError(f"line {line} is not UTF-8 text. Mend it, or give encoding=.")
    best = matches[0]
    close = {
        name for m in matches if m.chaos <= best.chaos + 0.1 for name in m.could_be_from_charset
    }
    latin = any(alphabet.startswith("Latin") for alphabet in best.alphabets)
    guess = "cp1252" if latin and "cp1252" in close else best.encoding
    example = unusual.decode(guess).splitlines()[0][:60]
    warn(f"The file was read as {guess}: {example!r}. If that looks wrong, give encoding=.")
    return guess


def _decoded(raw: bytes, encoding: str | None) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = encoding or "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = encoding or "utf-16"
    elif raw[:400].count(0) > len(raw[:400]) / 4:
        encoding = encoding or (
            "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
        )
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise
        text = raw.decode(_code_page(raw, raw.count(b"\n", 0, error.start) + 1))
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def _split(text: str, sep: str | None) -> tuple[list[list[str]], str]:
    if text[:4].lower() == "sep=":  # Excel's way to declare it
        sep, text = sep or text[4], text[5:]

    def parsed(part: str, mark: str, strict: bool = False) -> list[list[str]]:
        return list(
            csv.reader(
                io.StringIO(part, newline=""), delimiter=mark, skipinitialspace=True, strict=strict
            )
        )

    def regularity(mark: str) -> int:
        return max(
            Counter(len(row) for row in parsed(text[:100_000], mark) if len(row) > 1).values(),
            default=0,
        )

    sep = sep or max("\t;|,", key=regularity)
    rows = parsed(text, sep)
    if any(cell.count("\n") > 1 and cell.count(sep) > 1 for row in rows for cell in row):
        parsed(text, sep, strict=True)  # a quote that is never closed swallows the rest
    return rows, sep


def _sheet(path: Path, sheet: Any) -> list[list[str]]:
    sheets = pd.read_excel(
        path, None if sheet is None else [sheet], header=None, dtype=str, na_filter=False
    )
    filled = {name: cells for name, cells in sheets.items() if cells.size}
    if len(filled) != 1:
        raise ValueError(
            f"it has {len(filled)} sheets with data ({listing(filled)}). Choose one with sheet=."
        )
    return next(iter(filled.values())).fillna("").to_numpy().tolist()


def _header_row(filled: pd.Series, lengths: pd.Series) -> int:
    """The first row that is as long as most, and nearly as full. A title is neither."""
    enough = max(min(2, filled.max()), filled.median() - 1)
    return int((filled.ge(enough) & lengths.ge(lengths.median())).idxmax())


def _without_extras(body: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """Drop repeated headers and, at the foot of the table, notes and a total."""
    filled = body.ne("")
    note = filled.sum(axis=1).eq(1) & filled.iloc[:, 0] & (len(names) > 2)
    total = body.iloc[:, 0].str.fullmatch(r"(?i)(grand )?totals?:?|sum:?")
    extra = body.eq(names).all(axis=1) | (note | total)[::-1].cummin()[::-1]
    if extra.any():
        warn(f"Skipped row {listing(body.index[extra])}: a repeated header, a note or a total.")
    return body[~extra]


def _cells(rows: list[list[str]]) -> pd.DataFrame:
    """The table of text below the header."""
    lines = {
        n: [cell.strip() for cell in row] for n, row in enumerate(rows, 1) if "".join(row).strip()
    }
    if len(lines) < 2:
        raise ValueError("it needs a header and at least one row of data.")
    lengths = pd.Series({n: len(row) for n, row in lines.items()})
    width = lengths.max()
    grid = pd.DataFrame([row + [""] * (width - len(row)) for row in lines.values()], list(lines))
    top = _header_row(grid.ne("").sum(axis=1), lengths)
    grid = grid.loc[top:, grid.loc[top:].ne("").any()]
    names = grid.loc[top]
    given = names[names != ""]
    if given.str.fullmatch("|".join(_NUMBER.values())).all():
        raise ValueError(f"row {top} holds only numbers, where the names of the columns should be.")
    if given.duplicated().any():
        raise ValueError(f"row {top} names a column twice: {listing(given[given.duplicated()])}.")
    body, last = _without_extras(grid.iloc[1:], names), given.index[-1]
    ragged = lengths[body.index].le(last) | body.loc[:, last + 1 :].ne("").any(axis=1)
    if ragged.any():
        raise ValueError(
            f"row {listing(body.index[ragged])} does not have the header's {last + 1} cells."
        )
    return body.set_axis([names[j] or f"Unnamed: {j}" for j in body], axis=1).reset_index(drop=True)


def _typed(cells: pd.DataFrame, decimal: str | None, usual: str) -> pd.DataFrame:
    """Numbers where a whole column reads as numbers, with the decimal mark that the file shows."""
    readings: dict[str, dict[str, pd.Series]] = {}
    for name, text in cells.items():
        plain = text.str.replace("\u2212", "-").str.replace("[\u00a0\u202f\u2019]", " ", regex=True)
        given = plain[~plain.str.fullmatch(_MISSING)]
        if given.str.fullmatch(r"0\d+|\d{16,}").any() and given.str.fullmatch(r"\d+").all():
            continue  # labels, which as numbers would lose zeros or digits
        readings[name] = {
            mark: pd.to_numeric(
                given.str.replace(rf"[^-+\deE{mark}]", "", regex=True).str.replace(",", ".")
            ).reindex(text.index)
            for mark, pattern in _NUMBER.items()
            if mark == (decimal or mark) and given.str.fullmatch(pattern).all()
        }
    shown = {mark for found in readings.values() if len(found) == 1 for mark in found}
    for name, text in cells.items():
        found = readings.get(name, {})
        if len(found) == 2 and not found["."].equals(found[","]):
            example = text[found["."].ne(found[","]) & found["."].notna()].iloc[0]
            if len(shown) != 1 and not (usual == "." and "." in example):
                raise ValueError(
                    f"{example!r} in column {name!r} has two readings. Give decimal='.' or "
                    "decimal=','."
                )
            found = {mark: found[mark] for mark in (shown if len(shown) == 1 else ".")}
        cells[name] = next(iter(found.values())) if found else _not_numbers(text)
    return cells


def _not_numbers(text: pd.Series) -> pd.Series:
    text = text.mask(text.isin(["", "."]))
    if len(doubtful := text[text.str.fullmatch(_MISSING, na=False)].unique()):
        warn(
            f"Column {text.name!r} has {listing(doubtful)}, kept as text. If that means missing, "
            "replace it."
        )
    numeric = text.dropna().str.fullmatch("|".join(_NUMBER.values()))
    if 0.5 <= numeric.mean() < 1:
        warn(
            f"Column {text.name!r} was kept as text, because of {listing(text.dropna()[~numeric])}."
        )
    if text.dropna().str.fullmatch(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?").all():
        return pd.to_datetime(text, format="ISO8601")
    truth = text.str.lower().map({"true": True, "false": False})
    return truth.astype("boolean") if truth.count() == text.count() else text
