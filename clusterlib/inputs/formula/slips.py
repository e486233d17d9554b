"""Formulas that do not say what their writer meant.

Outside I(), the operators build terms and do no arithmetic: x^2 is x, and x - z leaves z out.

Inside it, a condition may lack its brackets, as in I(female & kids > 0). R and Stata compare first,
and Python applies & and | first. formulaic drops the brackets that Python does not need, so such a
condition has to be found in the formula as it was typed.
"""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import ASTNode, Term, Token

from clusterlib.basics.backticks import hidden, shown
from clusterlib.basics.errors import InputError, listing

Node: TypeAlias = ASTNode | Token


def _written(node: Node) -> str:
    """A piece of a formula as Python arithmetic."""
    if isinstance(node, Token):
        return node.token
    symbol = node.operator.symbol.replace("^", "**").replace(":", "*")
    parts = [f"({_written(a)})" if isinstance(a, ASTNode) else _written(a) for a in node.args]
    return symbol + parts[0] if len(parts) == 1 else f" {symbol} ".join(parts)


def _terms(node: Node) -> list[Term]:
    terms: Any = node.to_terms()
    return list(terms)


def _has_number(node: Node) -> bool:
    """In a sum, 0 and 1 are about the intercept."""
    if isinstance(node, Token):
        return node.kind is Token.Kind.VALUE
    parts = [part for part in node.args if getattr(part, "token", "") not in ("0", "1")]
    return node.operator.symbol in ("+", "-") and any(map(_has_number, parts))


def _not_arithmetic(node: Node, consequence: str) -> InputError:
    return InputError(
        f"A formula does arithmetic only inside I(), so {consequence}. Write I({_written(node)})."
    )


@dataclass
class Slips:
    """What is certainly a slip is refused. What may be one goes into `doubts`, and `ratios` has
    the a and b of each a/b, which is in doubt if they turn out to be measurements. `readings` has
    the conditions that Python and R may read differently, and `quoted` the names for which the tree
    has stand-ins."""

    doubts: list[str] = field(default_factory=list)
    ratios: list[tuple[str, str]] = field(default_factory=list)
    readings: list[tuple[str, str]] = field(default_factory=list)
    quoted: dict[str, str] = field(default_factory=dict)

    def inspect(self, tree: Node | None) -> None:
        try:
            self._inspect(tree)
        except InputError as error:
            raise InputError(shown(str(error), self.quoted)) from None
        self.doubts = [shown(doubt, self.quoted) for doubt in self.doubts]

    def _inspect(self, tree: Node | None) -> None:
        if not isinstance(tree, ASTNode) or tree.operator.symbol != "~" or len(tree.args) != 2:
            return
        outcome, regressors = tree.args
        if isinstance(outcome, ASTNode) and outcome.operator.symbol != ":":
            raise _not_arithmetic(outcome, "this is not one outcome to the left of '~'")
        self._visit(outcome)
        self._visit(regressors)

    def _visit(self, node: Node) -> None:
        if isinstance(node, Token):
            return
        for argument in node.args:
            self._visit(argument)
        match node.operator.symbol, node.args:
            case ".", _:
                raise InputError(
                    "A '.' would make regressors of labels and weights too. Name the columns, as "
                    "in 'y ~ ' + ' + '.join(columns)."
                )
            case "^" | "**", [base, _] if len(_terms(base)) == 1:
                raise _not_arithmetic(node, "a power of one term is that term again")
            case "*" | "/" | ":", [left, right] if _has_number(left) or _has_number(right):
                raise _not_arithmetic(node, "a number cannot be a term")
            case "*" | ":", [left, right]:
                self._product(node, _terms(left), _terms(right))
            case "/", [Token() as left, Token() as right]:
                a, b = (self.quoted.get(side.token, side.token) for side in (left, right))
                self.ratios.append((a, b))
            case "-", [*left, right]:
                self._removal([term for part in left for term in _terms(part)], right)

    def _product(self, node: ASTNode, left: list[Term], right: list[Term]) -> None:
        first, second = ({f.expr for term in side for f in term.factors} for side in (left, right))
        twice = sorted(first & second - {"1"})
        if twice and len(left) == len(right) == 1:
            raise _not_arithmetic(node, f"{twice[0]} times itself is {twice[0]} again")
        if twice:
            self.doubts.append(
                f"In a formula, {listing(twice)} times itself is not a square. For one, add "
                f"I({twice[0]}**2)."
            )

    def _removal(self, present: list[Term], removed: Node) -> None:
        absent = [str(term) for term in _terms(removed) if term not in present and term != "1"]
        if absent:
            self.doubts.append(
                f"A minus removes a term from a formula, and {listing(absent)} is not there to be "
                f"removed. To subtract it, write I(... - {_written(removed)})."
            )


def two_readings(formula: str) -> Iterator[tuple[str, str]]:
    """Each such condition as it stands, and with the brackets that R and Stata imply.

    >>> list(two_readings("y ~ I(female & kids > 0) + I((flags & 4) > 0)"))
    [('female & kids > 0', '(female != 0) & (kids > 0)')]
    """
    plain, quoted = hidden(formula)
    for code in (t.token.strip() for t in tokenize(plain) if t.kind is Token.Kind.PYTHON):
        for node in ast.walk(ast.parse(code, mode="eval")):
            if isinstance(node, ast.Compare) and _lacks_brackets(node):
                typed = ast.get_source_segment(code, node) or ""
                words = ast.parse(
                    f"({typed.replace('&', ' and ').replace('|', ' or ')})", mode="eval"
                )
                if not any(map(_compares_numbers, ast.walk(words))):  # or else bits are meant
                    yield shown(typed, quoted), shown(ast.unparse(_bracketed(words.body)), quoted)


def _lacks_brackets(node: ast.Compare) -> bool:
    def joins(side: ast.expr) -> bool:
        return isinstance(side, ast.BinOp) and isinstance(side.op, ast.BitAnd | ast.BitOr)

    *middle, last = node.comparators
    return (
        (joins(node.left) and node.left.col_offset == node.col_offset)
        or (joins(last) and last.end_col_offset == node.end_col_offset)
        or any(map(joins, middle))
    )


def _compares_numbers(node: ast.AST) -> bool:
    is_comparison = isinstance(node, ast.Compare)
    return is_comparison and not any(isinstance(part, ast.Name) for part in ast.walk(node))


def _bracketed(node: ast.expr) -> ast.expr:
    if isinstance(node, ast.BoolOp):
        operator = ast.BitAnd() if isinstance(node.op, ast.And) else ast.BitOr()
        return reduce(lambda a, b: ast.BinOp(a, operator, b), map(_bracketed, node.values))
    if isinstance(node, ast.Compare):
        return node
    return ast.Compare(node, [ast.NotEq()], [ast.Constant(0)])
