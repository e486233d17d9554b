"""Finding the table among a file's rows: its header, and what lies around it and is not data."""

import re
from collections.abc import Sequence
from itertools import takewhile
from statistics import median

import pandas as pd

from clusterlib.basics.display.progress import progress
from clusterlib.basics.errors import InputError, listing, warn
from clusterlib.inputs.columns.column_types import MISSING

from .cells import is_number, is_total

Row = list[object]  # text, or whatever a spreadsheet's cells hold
# Rows that are not empty, by their number in the file, counted from 1.
Rows = dict[int, Row]

LOOKED_AT = 100
_NOTE = re.compile(r"(?i)(notes?|sources?)\b|[*\u2020\u00a9]")


def numbered(rows: Sequence[Sequence[object]]) -> Rows:
    stripped = (
        [c.strip() if isinstance(c, str) else c for c in row] for row in progress(rows, "Rows")
    )
    return {n: row for n, row in enumerate(stripped, 1) if any(cell != "" for cell in row)}


def _filled(row: Row) -> list[int]:
    return [j for j, cell in enumerate(row) if cell != ""]


def header_row(rows: Rows, header: int | None) -> int:
    """The number of the row with the names.

    The first row that is as long as most and nearly as full is no title. If it has words above
    columns of numbers it is the header. If not, it may be data under a header with gaps.
    """
    if header is not None:
        if header + 1 not in rows:
            raise InputError(f"header={header} is an empty row, or beyond the last.")
        return header + 1
    if len(rows) < 2:
        raise InputError("it needs a header and at least one row of data.")
    head = dict(list(rows.items())[:LOOKED_AT])
    counts = {n: len(_filled(row)) for n, row in head.items()}
    length = median(len(row) for row in head.values())
    enough = max(min(2, max(counts.values())), median(counts.values()) - 1)
    full = (n for n, row in head.items() if counts[n] >= enough and len(row) >= length)
    top, second = next(full, min(head)), next(full, None)
    if second and top + 1 not in head and _has_words_above_numbers(head, second):
        top = second  # the first was a title after all, set off by an empty row
    if _has_words_above_numbers(head, top):
        return top
    if _are_years(head[top], [row for n, row in head.items() if n > top]):
        return top
    if top - 1 in head and _has_names_with_gaps(head[top - 1], head[top]):
        return top - 1
    if values := [cell for cell in _above_numbers(head, top) if is_number(cell)]:
        _doubt_numbers_as_names(top, head[top], values)
    return top


def _above_numbers(rows: Rows, n: int) -> Row:
    """The cells of row n that stand above columns of numbers."""
    below = [row for other, row in rows.items() if other > n] or [rows[n]]
    return [rows[n][j] for j in _filled(rows[n]) if _mostly_numbers(below, j)]


def _has_words_above_numbers(rows: Rows, n: int) -> bool:
    return not all(is_number(cell) or cell in MISSING for cell in _above_numbers(rows, n))


def _mostly_numbers(rows: list[Row], j: int) -> bool:
    cells = [row[j] for row in rows if j < len(row) and row[j] not in MISSING]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _is_year(cell: object) -> bool:
    return bool(re.fullmatch(r"(1[789]|2[01])\d\d", str(cell)))


def _are_years(row: Row, below: list[Row]) -> bool:
    """Whether its numbers are the years of a wide table, which no row below repeats."""
    places = [j for j in _filled(row) if is_number(row[j])]
    under = [other[j] for other in below for j in places if j < len(other)]
    years = all(_is_year(row[j]) for j in places) and not all(map(_is_year, under))
    return bool(places) and years and len(places) < len(_filled(row))


def _has_names_with_gaps(row: Row, data: Row) -> bool:
    """Unlike a title, a header reaches the last columns, or leaves room for them."""
    places, last = _filled(row), _filled(data)[-1]
    reaches = places[-1] >= last - (len(row) < len(data)) and places != [0]
    has_room = len(places) > 1 and len(row) >= len(data)
    return (reaches or has_room) and not any(is_number(row[j]) for j in places)


def _doubt_numbers_as_names(top: int, row: Row, values: Row) -> None:
    way_out = f"If they are names, give header={top - 1}. If not, add a row of names."
    if all(is_number(row[j]) for j in _filled(row)):
        raise InputError(f"row {top} holds only numbers, where the names should be. {way_out}")
    order = pd.to_numeric(pd.Series(values, dtype=object), errors="coerce")
    if len(values) < 2 or not (order.is_monotonic_increasing and order.is_unique):
        raise InputError(f"row {top} has {listing(values)}, where the names should be. {way_out}")
    warn(f"Row {top} was taken for the header, although it has {listing(values)}. {way_out}")


def column_names(top: int, cells: Row) -> list[str]:
    names = pd.Series([str(cell) for cell in cells])
    if (twice := names[names.duplicated() & names.ne("")]).size:
        raise InputError(f"row {top} names a column twice: {listing(twice)}.")
    return [name or f"Unnamed: {j}" for j, name in enumerate(names)]


def _legend(body: Rows, names: Row) -> list[int]:
    """The rows below the table, from the first that cannot be data with missing numbers.

    Such a row is too short, or calls itself a note, or is a lone word under a column of numbers.
    After an empty row it is enough that it has few cells, or words under numbers.
    """

    def may_be_text(n: int) -> bool:  # a note's line may be just a year
        return len(_filled(body[n])) == 1 or not any(map(is_number, body[n]))

    width, foot = _filled(names)[-1] + 1, list(takewhile(may_be_text, reversed(body)))[::-1]
    data = [row for n, row in body.items() if n < foot[0]] if foot else []
    numeric = [j for j in range(width) if _mostly_numbers(data, j)]
    for i, n in enumerate(foot if numeric or width > 2 else ()):
        row, filled = body[n], _filled(body[n])
        if any(map(is_number, row)):
            continue
        has_words = any(row[j] not in MISSING for j in numeric if j < len(row))
        is_lone, is_sparse = len(filled) == 1, len(filled) < min(3, width)
        if (
            (len(row) < width and (has_words or is_sparse))
            or (n - 1 not in body and n > min(body) and (has_words or is_sparse))
            or (is_lone and (has_words or _NOTE.match(str(row[filled[0]]))))
        ):
            return foot[i:]
    return []


def _without_extras(body: Rows, names: Row) -> Rows:
    """Drop repeated headers and, at the foot of the table, notes and a total. In doubt, keep."""
    first, last = _filled(names)[0], _filled(names)[-1]
    first = min(first, *(_filled(row)[0] for row in list(body.values())[:LOOKED_AT]))
    extras = {n for n, row in body.items() if row[: last + 1] == names[: last + 1]}
    extras |= set(_legend(body, names))
    rest = [n for n in body if n not in extras]
    totals = list(takewhile(lambda n: any(map(is_total, body[n][first:][:1])), reversed(rest)))
    # Among subtotals, or in a table that has a category "Total", the last one is like the others.
    if totals and len({body[n][first] for n in totals}) == len(totals):
        above = (cell for n in rest[: -len(totals)] for cell in body[n] if isinstance(cell, str))
        extras |= set() if any(map(is_total, set(above))) else set(totals)
    if extras:
        warn(f"Skipped row {listing(sorted(extras))}: a repeated header, a note or a total.")
    rest = [n for n in rest if n not in extras]
    if rest and _filled(row := body[rest[-1]]) == [first] and last - first > 1:
        warn(f"The last row has only {row[first]!r}, and was kept. If it is a note, drop it.")
    return {n: body[n] for n in rest}


def _has_row_names(body: Rows, names: Row) -> bool:
    """R's write.table starts each row with its name, and gives that column no header."""
    longer = all(len(row) == len(names) + 1 for row in body.values())
    last_is_used = any(row[-1] != "" for row in body.values())
    distinct = len({row[0] for row in body.values()}) == len(body)
    return longer and last_is_used and distinct and names[-1] != ""


def table_of(cells: Sequence[Sequence[object]], header: int | None) -> pd.DataFrame:
    """The cells below the header, as they are, under their names."""
    rows = numbered(cells)
    top = header_row(rows, header)
    names, body = rows[top], {n: row for n, row in rows.items() if n > top}
    if not body:
        raise InputError("it needs a header and at least one row of data.")
    if _has_row_names(body, names):
        warn("The header is one cell short, so the first column was taken for R's row names.")
        names = ["", *names]
    body, width = _without_extras(body, names), _filled(names)[-1] + 1
    for j in range(width, len(names)):  # an unnamed column, if most rows use it
        if 2 * sum(row[j : j + 1] not in ([], [""]) for row in body.values()) > len(body):
            width = j + 1
    if ragged := [n for n, row in body.items() if len(row) < width or _filled(row[width:])]:
        raise InputError(f"row {listing(ragged)} does not have the header's {width} cells.")
    table = pd.DataFrame([row[:width] for row in body.values()], columns=range(width), dtype=object)
    used = [j for j in range(width) if names[j] != "" or table[j].ne("").any()]
    return table.set_axis(column_names(top, names[:width]), axis=1).iloc[:, used]
