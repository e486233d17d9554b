"""Conditions without their brackets, such as I(female & kids > 0).

R and Stata compare first, and Python applies & and | first. formulaic drops the brackets that
Python does not need, so such a condition has to be found in the formula as it was typed.
"""

import ast
from collections.abc import Iterator
from functools import reduce

from formulaic.parser.algos.tokenize import tokenize
from formulaic.parser.types import Token

from clusterlib.basics.backticks import hidden, shown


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
