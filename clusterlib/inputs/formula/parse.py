"""Dividing "y ~ x + [p ~ z] | a + b" into its parts, with formulaic's tokens and parser."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Factor, Term, Token

from clusterlib.basics.backticks import hidden, shown
from clusterlib.basics.errors import InputError

from .slips import Slips, two_readings

_LITERAL = re.compile(r"""`[^`]*`|(?<!\w)(?P<text>'[^']*'|"[^"]*")""")


@dataclass(frozen=True, eq=False)
class Parsed:
    """A formula's parts. `instruments` has the exogenous regressors too."""

    outcome: SimpleFormula
    regressors: SimpleFormula
    instruments: SimpleFormula | None
    effects: tuple[str, ...]
    slips: Slips


def parse(text: str) -> Parsed:
    """
    >>> parts = parse("y ~ x + [p ~ z] | state + region^year")
    >>> print(parts.regressors, parts.instruments, parts.effects, sep="; ")
    1 + x + p; 1 + x + z; ('state', 'region:year')
    """
    if not isinstance(text, str):
        raise InputError(f"The formula must be text such as 'y ~ x', not {type(text).__name__}.")
    return _parse(text)


@lru_cache(maxsize=256)
def _parse(text: str) -> Parsed:
    with readable_errors(text):
        model, effects = _split_effects(_LITERAL.sub(_without_brackets, text))
        structural, reduced = _split_instruments(model)
        slips = Slips()
        outcome, regressors = _sides(structural, slips)
        instruments = _sides(reduced, slips)[1] if reduced else None
        slips.readings = list(two_readings(model))
    if instruments is not None and not set(regressors) - set(instruments):
        raise InputError(f"In {text!r}, the endogenous regressor is also among the exogenous ones.")
    return Parsed(outcome, regressors, instruments, effects, slips)


def _without_brackets(match: re.Match[str]) -> str:
    """formulaic counts the brackets in a label such as '(0, 1]'. It does not see their escapes."""
    text = match["text"] or ""
    if all(text.count(opening) == text.count(closing) for opening, closing in ("()", "[]", "{}")):
        return match[0]
    return re.sub(r"[][(){}]", lambda bracket: f"\\x{ord(bracket[0]):x}", text)


def require_parts(text: str, *, effects: bool = False, instruments: bool = False) -> None:
    """Refuse the parts that a model cannot use, and the lack of instruments that it needs."""
    parsed = parse(text)
    if parsed.effects and not effects:
        raise InputError(
            f"This model cannot absorb the effects after the '|' in {text!r}. Put C(...) in the "
            "formula. Clusters and groups are arguments, and do not follow a '|'."
        )
    if instruments and parsed.instruments is None:
        raise InputError(
            f"Write the instruments once, as in 'y ~ x + [p ~ z1 + z2]', not {text!r}."
        )
    if parsed.instruments is not None and not instruments:
        raise InputError(f"The formula {text!r} has instruments. Fit it with cl.iv.")


@contextmanager
def readable_errors(text: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FormulaicError, SyntaxError, ValueError) as error:
        cause = str(error).partition("\n")[0]
        if ")." in text:
            cause += " A chain of methods goes inside I(), as in I((x > 0).astype(int))."
        raise InputError(f"Cannot use the formula {text!r}: {cause}") from error


def _sides(text: str, slips: Slips) -> tuple[SimpleFormula, SimpleFormula]:
    plain, slips.quoted = hidden(text)
    slips.inspect(DefaultFormulaParser().get_ast(plain))
    formula = Formula(plain)
    left, right = getattr(formula, "lhs", None), getattr(formula, "rhs", None)
    if not isinstance(left, SimpleFormula) or not isinstance(right, SimpleFormula):
        raise InputError(f"The formula {text!r} must have the form 'y ~ x + z'.")
    return _named_again(left, slips.quoted), _named_again(right, slips.quoted)


def _named_again(side: SimpleFormula, quoted: dict[str, str]) -> SimpleFormula:
    """The side with the quoted names back in place of their stand-ins."""

    def named(factor: Factor) -> Factor:
        is_name = factor.eval_method is Factor.EvalMethod.LOOKUP
        text = quoted.get(factor.expr, factor.expr) if is_name else shown(factor.expr, quoted)
        return Factor(text, eval_method=factor.eval_method, kind=factor.kind)

    return with_each_factor(side, named) if quoted else side


def with_each_factor(side: SimpleFormula, change: Callable[[Factor], Factor]) -> SimpleFormula:
    terms = dict.fromkeys(Term(map(change, term.factors)) for term in side)
    return SimpleFormula(list(terms), _ordering="none")


def _marks(text: str) -> Iterator[tuple[str, int]]:
    """Each operator and bracket with its place, but for those in Python code or quoted names."""
    for token in tokenize(text):
        if token.kind in (Token.Kind.OPERATOR, Token.Kind.CONTEXT):
            yield token.token[0], token.source_start or 0


def _split_instruments(text: str) -> tuple[str, str | None]:
    """The formula with p in place of [p ~ z], and the one with z in its place."""
    opened, tilde, brackets = [], None, []
    for mark, place in _marks(text):
        if mark == "[":
            opened.append(place)
        elif mark == "~" and opened:
            tilde = place
        elif mark == "]" and opened:
            start = opened.pop()
            if tilde is not None and start < tilde:
                brackets.append((start, tilde, place))
                tilde = None
    if not brackets:
        return text, None
    if len(brackets) > 1:
        raise InputError(
            f"Write the instruments once, as in 'y ~ x + [p + q ~ z1 + z2]', not {text!r}."
        )
    start, tilde, end = brackets[0]
    before, after = text[:start], text[end + 1 :]
    endogenous, excluded = text[start + 1 : tilde], text[tilde + 1 : end]
    return f"{before}({endogenous}){after}", f"{before}({excluded}){after}"


def _split_effects(text: str) -> tuple[str, tuple[str, ...]]:
    """The text before a bar, and the effects after it as `absorb=` takes them."""
    marks = list(_marks(text))
    bar = next((place for mark, place in marks if mark == "|"), None)
    if bar is None:
        return text, ()
    before = [mark for mark, place in marks if place < bar]
    if before.count("(") > before.count(")"):
        raise InputError(
            f"Random effects are not written in the formula, as they are in {text!r}. "
            "Use cl.mixed, with groups= and slopes=."
        )
    misplaced = InputError(
        f"In {text!r}, only columns to absorb may follow the '|', as in 'y ~ x | a + b:c'. "
        "Clusters go in cluster=, and instruments in brackets: 'y ~ x + [p ~ z] | a'."
    )
    effects, (plain, quoted) = [""], hidden(text[bar + 1 :])
    for token in tokenize(plain):
        word = token.token
        if token.kind is Token.Kind.PYTHON:
            word = re.sub(r"^C\(([\w.]+)\)", r"\1", word)
            if "(" in re.sub("\"[^\"]*\"|'[^']*'", "", word):
                raise misplaced
            effects[-1] += word
        elif token.kind is Token.Kind.NAME or word in ("[", "]", ","):
            effects[-1] += word
        elif word in (":", "^", "#", "##"):
            effects[-1] += ":"
        elif word == "+":
            effects.append("")
        else:
            raise misplaced
    if not all(effects):
        raise misplaced
    return text[:bar], tuple(quoted.get(effect) or shown(effect, quoted) for effect in effects)
