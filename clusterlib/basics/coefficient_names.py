"""Finding a coefficient by its name, however its levels are spelt."""

import re
from collections.abc import Iterable
from functools import lru_cache

from .errors import InputError, listing, unknown

# A level in brackets, with or without formulaic's "T." before it and a float's ".0" after it.
_LEVEL = re.compile(r"\[(?:T\.)?([^][]*?)(?:(?<=\d)\.0)?\]")


def _plain(name: str) -> str:
    """Without spaces or backticks, and with each level bare: C(t)[T.1988.0] is C(t)[1988]."""
    return _LEVEL.sub(r"[\1]", "".join(name.split())).replace("`", "")


def spellings(name: str) -> str:
    """A regular expression for the ways to write a name."""
    pattern = ""
    for i, piece in enumerate(_LEVEL.split(name)):
        words = r"\s*".join(map(re.escape, piece.split(" ")))
        pattern += rf"\[(?:T\.)?{words}(?:\.0)?\]" if i % 2 else words
    return pattern


def position(name: str, names: tuple[str, ...]) -> int:
    """Where a coefficient stands among the fitted ones. A term may name its only coefficient.

    >>> position("C(year)[T.1988]", ("Intercept", "C(year)[T.1988.0]"))
    1
    """
    if name in names:
        return names.index(name)
    matches = [j for j, other in enumerate(names) if _plain(other) == _plain(str(name))]
    in_term = [] if matches else of_term(name, names)
    if len(in_term) > 1:
        several = listing(names[j] for j in in_term)
        raise InputError(f"{name!r} has {len(in_term)} coefficients. Name one of them: {several}.")
    matches += in_term
    if len(matches) != 1:
        raise unknown("coefficient", name, names)
    return matches[0]


@lru_cache(maxsize=4096)  # a simulation tests one hypothesis thousands of times
def _term(name: str) -> list[str]:
    """A coefficient's factors without their levels, in any order."""
    return sorted(_LEVEL.sub("", "".join(name.split())).replace("`", "").split(":"))


def of_term(term: str, names: tuple[str, ...]) -> list[int]:
    """Where the coefficients of a term stand. Nowhere, if it names a coefficient or a level."""
    if term in names or _LEVEL.search(str(term)):
        return []
    return [j for j, name in enumerate(names) if _term(name) == _term(str(term))]


def positions(wanted: str | Iterable[str], names: tuple[str, ...]) -> list[int]:
    """Where some coefficients stand. The name of a term stands for all of its coefficients.

    >>> positions("C(year)", ("Intercept", "C(year)[T.1988]", "C(year)[T.1989]", "x"))
    [1, 2]
    """
    found: list[int] = []
    is_several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    for name in wanted if is_several else [str(wanted)]:
        found += of_term(name, names) or [position(name, names)]
    if not found or len(set(found)) < len(found):
        raise InputError(f"Name at least one coefficient, and none twice, not {wanted!r}.")
    return found
