"""From bytes to text: by the byte-order mark, as UTF-8, or by a guess that is made aloud."""

import codecs
from pathlib import Path

from clusterlib.basics.errors import InputError, warn

_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp932 gb18030 cp949 cp950".split()  # noqa: SIM905


def start_in_utf8(file: Path) -> str | None:
    """The first lines of a file, if they are UTF-8."""
    with file.open("rb") as opened:
        start = opened.read(200_000)
    try:
        text = codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return None
    return None if "\0" in text else text.lstrip("\ufeff")


def _code_page(raw: bytes, line: int) -> str:
    """A guess, made aloud, for text whose first byte that is not UTF-8 is in `line`."""
    from charset_normalizer import from_bytes

    unusual = b"\n".join(row for row in raw.splitlines() if not row.isascii())
    as_utf8 = unusual.decode(errors="replace")
    damaged = sum(not c.isascii() for c in as_utf8) > 2 * as_utf8.count("\ufffd")
    matches = list(from_bytes(unusual, cp_isolation=_CODE_PAGES, threshold=1))
    if damaged or not matches or b"\0" in raw:
        raise InputError(f"line {line} is not UTF-8 text. Mend it, or give encoding=.")
    best = matches[0]
    close = {
        name for m in matches if m.chaos <= best.chaos + 0.1 for name in m.could_be_from_charset
    }
    latin = any(alphabet.startswith("Latin") for alphabet in best.alphabets)
    guess = "cp1252" if latin and "cp1252" in close else best.encoding
    example = unusual.decode(guess).splitlines()[0][:60]
    warn(f"The file was read as {guess}: {example!r}. If that looks wrong, give encoding=.")
    return guess


def decoded(raw: bytes, encoding: str | None) -> str:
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
