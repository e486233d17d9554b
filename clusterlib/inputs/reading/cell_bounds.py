"""Where each cell lies among a text file's bytes, which shows what pandas has made of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clusterlib.basics.arrays import Array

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
    """The spellings in the rows after the `skipped` ones, or None unless each has `width` cells."""
    marks, padded = [], np.zeros(width, dtype=bool)
    for piece in _whole_rows(file):
        codes = np.frombuffer(b"\n" + piece, dtype=np.uint8)
        is_end = (codes == ord(sep)) | (codes == _NEWLINE)
        ends = np.flatnonzero(is_end)
        if b'"' in piece:
            ends = ends[np.searchsorted(np.flatnonzero(codes == _QUOTE), ends) % 2 == 0]
        lengths, last, closes_row = np.diff(ends), codes[ends[1:] - 1], codes[ends[1:]] == _NEWLINE
        # An empty line is no row, and a run of spaces is one separator.
        is_blank = lengths == 1 + (last == _RETURN)
        is_cell = ~(is_blank & (sep == " " or closes_row & np.append(True, closes_row[:-1])))
        if skipped:
            is_cell &= np.cumsum(closes_row) - closes_row >= skipped
            skipped = max(0, skipped - int(closes_row.sum()))
        closes_row = closes_row[is_cell]
        if closes_row.sum() * width != len(closes_row) or not closes_row[width - 1 :: width].all():
            return None
        marks.append((lengths.astype(np.uint16) << 8 | last)[is_cell].reshape(-1, width))
        starts = (is_end | (codes <= _QUOTE))[:-2]
        zeros = starts & (codes[1:-1] == _ZERO) & (codes[2:] - _ZERO < 10)
        if len(cells := np.searchsorted(ends, np.flatnonzero(zeros), "right") - 1):
            padded[(np.cumsum(is_cell) - 1)[cells[is_cell[cells]]] % width] = True
    return Spellings(np.concatenate(marks), padded)


def _whole_rows(file: Path) -> Iterator[bytes]:
    """Pieces that stay in the processor's cache. None ends inside quotation marks."""
    with file.open("rb") as opened:
        while piece := opened.read(2**18) + opened.readline():
            for _ in range(1000):  # beyond which a mark is taken to be a stray one
                if piece.count(b'"') % 2 == 0:
                    break
                piece += opened.readline()
            piece = piece if b"\n" in piece else piece.replace(b"\r", b"\n")
            yield piece if piece.endswith(b"\n") else piece + b"\n"
