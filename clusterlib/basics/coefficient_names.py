"""Finding a coefficient or a whole term by its name, however it is spelt."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from .errors import InputError, listing, unknown

# What may be added to a level or left out: formulaic's "T." before it, and a float's ".0" after.
_OPENING, _CLOSING = r"\[(?:T\.)?", r"(?:(?<=\d)\.0)?\]"
_QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""


def _plain(name: str) -> str:
    """The name without spaces or backticks, and with each level bare: C(t)[T.1988.0] is
    C(t)[1988]."""
    name = "".join(name.split()).replace("`", "").replace('"', "'")
    return re.sub(_CLOSING, "]", re.sub(_OPENING, "[", name))


def spellings(name: str) -> str:
    """A regular expression for the ways to write a name."""

    def pattern(piece: str) -> str:
        if re.fullmatch(_OPENING, piece):
            return _OPENING
        if piece in ("]", ".0]"):
            return r"(?:\.0)?\]"
        return r"\s*" if piece == " " else re.escape(piece)

    return "".join(map(pattern, re.split(f"({_OPENING}|{_CLOSING}| )", name)))


def split_outside(text: str, mark: str, whole: str = _QUOTED) -> list[str]:
    """Split at each mark that is not in brackets or quotes, or in what the pattern `whole` matches.

    >>> split_outside("C(t, Treatment(3)):x = 0, z", ",")
    ['C(t, Treatment(3)):x = 0', ' z']
    """
    parts, depth = [""], 0
    for match in re.finditer(f"{whole}|{_QUOTED}|.", text, re.DOTALL):
        token = match[0]
        depth += (token in ("(", "[")) - (token in (")", "]"))
        if token == mark and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _factors(term: str) -> list[str]:
    """A term's factors, sorted, since a:b is b:a."""
    return sorted(map(_plain, split_outside(term, ":")))


def _short_forms(factor: str) -> list[str]:
    """C(t, Treatment(3)) may be called C(t), or t."""
    if not (category := re.fullmatch(r"C\((.*)\)", factor)):
        return [factor]
    variable = split_outside(category[1], ",")[0]
    return [factor, f"C({variable})", variable]


def _variables(factors: Iterable[str]) -> list[str]:
    return sorted(_short_forms(factor)[-1] for factor in factors)


@dataclass(frozen=True)
class Coefficients:
    """The `names` of some coefficients, and for each the formula's term that made it.

    >>> names = "x", "C(age, Sum)[S.[18, 30)]", "C(age, Sum)[S.30+]"
    >>> Coefficients(names, ("x", "C(age, Sum)", "C(age, Sum)")).of_term("C(age)")
    [1, 2]
    """

    names: tuple[str, ...]
    terms: tuple[str, ...]

    @classmethod
    def of(cls, names: tuple[str, ...], terms: Mapping[str, str]) -> "Coefficients":
        """Where no formula made a coefficient, its term is its name without any levels."""
        each = (terms.get(name) or re.sub(r"\[.*?\](?=:|$)", "", name) for name in names)
        return cls(names, tuple(each))

    @cached_property
    def _by_factors(self) -> dict[tuple[str, ...], list[int]]:
        places: dict[str, list[int]] = {}
        for j, term in enumerate(self.terms):
            places.setdefault(term, []).append(j)
        return {tuple(_factors(term)): columns for term, columns in places.items()}

    def of_term(self, term: str) -> list[int]:
        """Where a term's coefficients stand. A category's coding may be left unsaid."""
        wanted = _factors(term)
        if tuple(wanted) in self._by_factors:
            return self._by_factors[tuple(wanted)]

        def abbreviates(factors: tuple[str, ...]) -> bool:
            forms = {form for factor in factors for form in _short_forms(factor)}
            return set(wanted) <= forms and _variables(wanted) == _variables(factors)

        matches = [columns for factors, columns in self._by_factors.items() if abbreviates(factors)]
        return matches[0] if len(matches) == 1 else []

    def position(self, name: str) -> int:
        """Where one coefficient stands. A term may name its only coefficient."""
        names = self.names
        if name in names:
            return names.index(name)
        matches = [j for j, other in enumerate(names) if _plain(other) == _plain(str(name))]
        in_term = [] if matches else self.of_term(str(name))
        if len(in_term) > 1:
            several = listing(names[j] for j in in_term)
            raise InputError(
                f"{name!r} has {len(in_term)} coefficients. Name one of them: {several}."
            )
        if len(matches + in_term) != 1:
            raise unknown("coefficient", name, names)
        return (matches + in_term)[0]
