"""Delimited text: its encoding, its separator, and the choice between two ways to parse it."""

import csv
import re
from collections import Counter
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path

import pandas as pd

from clusterlib.basics.errors import InputError

from .cells import is_number, typed_table
from .encoding import decoded, start_in_utf8
from .layout import LOOKED_AT, table_of
from .options import Options
from .regular import csv_rows, regular_table


def read_text(file: Path, scratch: Path, options: Options) -> pd.DataFrame:
    """pandas parses a regular table. Any other is taken row by row, to name its faults."""
    sep, encoding = {r"\s+": " ", r"\t": "\t"}.get(options.sep or "", options.sep), options.encoding
    if sep and len(sep) != 1:
        raise InputError(rf"sep= must be one character, or '\s+' for any spaces, not {sep!r}.")

    # Most files need no preparation, and are not even copied.
    head = None if encoding else start_in_utf8(file)
    if head and not _declares_separator(head) and (mark := sep or _separator(head)) != " ":
        with suppress(UnicodeDecodeError):
            if (table := regular_table(file, mark, options)) is not None:
                return table

    text = decoded(file.read_bytes(), encoding)
    if _declares_separator(text):
        sep, text = sep or text[4], text[5:]
    sep = sep or _separator(text[:200_000])
    if sep == " ":
        text = "\n".join(line.strip() for line in re.split(r"\r\n?|\n", text.replace("\t", " ")))
    (prepared := scratch / "prepared.txt").write_bytes(text.encode())
    if (table := regular_table(prepared, sep, options)) is not None:
        return table
    return typed_table(table_of(_all_rows(text, sep), options.header), options, sep)


def _declares_separator(text: str) -> bool:
    """Whether the text opens with a line that names its separator, as Excel allows: sep=;"""
    return text[:4].lower() == "sep="


def _all_rows(text: str, sep: str) -> list[list[str]]:
    rows = list(csv_rows(text, sep))
    if any(cell.count("\n") > 1 and cell.count(sep) > 1 for row in rows for cell in row):
        list(csv_rows(text, sep, strict=True))  # a quote that is never closed swallows the rest
    return rows


def _separator(head: str) -> str:
    """The mark that cuts most rows into one number of cells."""

    def regularity(mark: str) -> int:
        lengths: Counter[int] = Counter()
        with suppress(csv.Error):  # with the wrong mark, a quote may never close
            lengths.update(len(row) for row in islice(csv_rows(head, mark), LOOKED_AT) if row[1:])
        return max(lengths.values(), default=0)

    best = max("\t;|,", key=regularity)
    return " " if _has_spaces_between_columns(head, best) else best


def _has_spaces_between_columns(head: str, rival: str) -> bool:
    """Whether words, with no rival mark among them, stand above rows of as many cells."""
    lines = [line.strip() for line in head.splitlines()[:LOOKED_AT] if line.strip()]
    rows = [next(csv_rows(line.replace("\t", " "), " ")) for line in lines]

    def is_data(i: int) -> bool:
        """Whether the line has a number, and any rival mark in it is a decimal comma or stands for
        a space."""
        cells = rows[i]
        has_tabbed_label = "\t" in lines[i] and not is_number(cells[0])
        only_decimals = all(is_number(cell) for cell in cells if rival in cell)
        return only_decimals and any(map(is_number, cells)) and not has_tabbed_label

    for i, (upper, lower) in enumerate(pairwise(lines[:20])):
        if rival in upper and upper.count(rival) == lower.count(rival):
            return False
        names, below = rows[i], range(i + 1, len(rows))
        if rival not in upper and len(names) > 1 and not all(map(is_number, names)):
            fits = [is_data(j) and len(rows[j]) - len(names) in (0, 1) for j in below]
            if fits[0] and 2 * sum(fits) >= len(fits):
                return True
    return False
