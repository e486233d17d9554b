"""Where each cell lies among a text file's bytes, which shows what pandas has made of it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..basics.arrays import Array, blocks

_NEWLINE, _RETURN, _QUOTE, _ZERO = b'\n\r"0'


@dataclass(frozen=True)
class Spellings:
    """`marks` has a number for each cell, made from its length and its last character. Two ways to
    write one number differ in that. `padded` says for each column if a cell has a leading zero."""

    marks: Array
    padded: Array

    def are_merged(self, j: int, values: Array) -> bool:
        """Whether some number in column j was written in two ways."""
        marks, bits = self.marks[:, j], values.view(np.uint64)
        distinct = _distinct(bits)
        if distinct == len(bits):
            return False
        marks = np.where(np.isnan(values), 0, marks).astype(np.uint64)
        return distinct < _distinct(bits ^ marks * np.uint64(3**40))


def _distinct(values: Array) -> int:
    return int(np.count_nonzero(np.diff(np.sort(values)))) + (len(values) > 0)


def spellings(file: Path, sep: str, skipped: int, width: int) -> Spellings | None:
    """Those of the rows after the `skipped` ones, or None unless each has `width` cells."""
    raw = file.read_bytes()
    if b"\n" not in raw[:200_000]:
        raw = raw.replace(b"\r", b"\n")
    codes = np.frombuffer(b"\n" + raw.rstrip(b"\r\n") + b"\n", dtype=np.uint8)
    ends, zeros, quotes = _places(codes, ord(sep))
    if len(quotes):
        ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
    lengths, last = np.diff(ends), codes[ends[1:] - 1]
    closes_row = codes[ends[1:]] == _NEWLINE
    is_cell = np.cumsum(closes_row) - closes_row >= skipped
    is_blank = lengths == 1 + (last == _RETURN)
    if sep == " ":  # a run of spaces is one separator
        is_cell &= ~is_blank
    else:  # and an empty line is no row
        is_cell &= ~(is_blank & closes_row & np.append(True, closes_row[:-1]))
    closes_row = closes_row[is_cell]
    if closes_row.sum() * width != len(closes_row) or not closes_row[width - 1 :: width].all():
        return None
    with_zero = np.searchsorted(ends, zeros) - 1
    columns = (np.cumsum(is_cell) - 1)[with_zero[is_cell[with_zero]]] % width if len(zeros) else []
    marks = (lengths.astype(np.uint16) << 8 | last)[is_cell].reshape(-1, width)
    return Spellings(marks, np.isin(np.arange(width), columns))


def _places(codes: Array, sep: int) -> list[Array]:
    """Of the separators and the ends of lines, of leading zeros, and of quotation marks."""
    found = []
    for block in blocks(len(codes), 1, 2**17):  # which stays in the processor's cache
        part, size = codes[block.start : block.stop + 2], block.stop - block.start
        is_end = (part == sep) | (part == _NEWLINE)
        starts = (is_end | (part <= _QUOTE))[:-2]
        is_zero = starts & (part[1:-1] == _ZERO) & (part[2:] - _ZERO < 10)
        places = is_end[:size], np.append(False, is_zero), part[:size] == _QUOTE
        found.append([block.start + np.flatnonzero(marked) for marked in places])
    return [np.concatenate(parts) for parts in zip(*found, strict=True)]
