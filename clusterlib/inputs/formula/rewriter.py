"""Reading a factor's Python code with `ast`, and rewriting it so that it can be run safely.

Each name becomes `_columns[name]` or `_constants[name]`, and each operation goes through `_call`,
so np.log(x + k) turns into roughly _call(np.log, _call(add, _columns["x"], _constants["k"])).
"""

import ast
import builtins
import inspect
import operator
from collections import ChainMap
from collections.abc import Callable, Mapping
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from clusterlib.basics.backticks import hidden
from clusterlib.basics.errors import InputError, caller, unknown
from clusterlib.inputs.columns.lookup import column

from .arithmetic import bitwise, exclusive_or, negation

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_MISLEADING_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.BitXor: exclusive_or,
    ast.Invert: negation,
    ast.BitAnd: partial(bitwise, operator.and_),
    ast.BitOr: partial(bitwise, operator.or_),
}
# The argument of these methods is a table in which labels are looked up, and not a column.
_LOOKUPS = ("isin", "map", "replace")
_OTHER_DIALECTS = {
    "factor": "C(x)",
    "i": "C(time, Treatment(base)):treated",
    "offset": "offset= as an argument",
    "sqrt": "np.sqrt",
    "ln": "np.log",
}


def visible_names() -> Mapping[str, Any]:
    """The caller's variables, except any, like a matrix named C, that would hide a transform."""
    frame = caller()[0]
    names = {**frame.f_globals, **frame.f_locals} if frame else {}
    for name in TRANSFORMS.keys() & names.keys():
        if not callable(names[name]):
            del names[name]
    return ChainMap(names, TRANSFORMS, vars(builtins))


def _method(name: str) -> Callable[..., Any]:
    return lambda owner, *args, **options: getattr(owner, name)(*args, **options)


HELPERS: dict[str, Any] = {
    "_method": _method,
    **{f"_{kind.__name__}": f for kind, f in (_OPERATORS | _MISLEADING_OPERATORS).items()},
}


def _code(source: str) -> ast.expr:
    return ast.parse(source, mode="eval").body


class Rewriter(ast.NodeTransformer):
    """`code` is the rewritten text, which reads these `columns` and `constants`. `syntax` has the
    names of the functions, keywords and kinds of operation that were met."""

    def __init__(self, text: str, frame: pd.DataFrame) -> None:
        self.columns: dict[str, pd.Series] = {}
        self.constants: dict[str, Any] = {}
        self.syntax: set[str] = set()
        plain, self.quoted = hidden(text)
        self.frame, self.visible, self.in_lookup = frame, visible_names(), False
        tree = _code(plain)
        if isinstance(tree, ast.Subscript) and self._are_columns(tree.value, tree.slice):
            raise InputError(
                f"For a level and a slope in each group, put {text} after a bar, as in "
                f"'y ~ x | {text}', or in absorb=. To see the slopes, write C(group):variable."
            )
        names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
        self.local = {name.id for name in names if isinstance(name.ctx, ast.Store)}
        self.code = ast.unparse(self.visit(tree))

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Attribute) and self._is_column(dotted := ast.unparse(node)):
            return self._column(dotted, dotted)  # R's hh.size, and not the size of hh
        self.syntax.add(type(node).__name__)
        if isinstance(node, ast.Attribute | ast.Subscript | ast.Call) and self._is_outside(node):
            source = ast.unparse(node)
            try:
                return self._outside(source, eval(source, dict(self.visible)))
            except (LookupError, AttributeError, NameError) as error:
                raise InputError(f"Cannot find {source} for the formula: {error}") from error
        return super().visit(node)

    def _is_column(self, name: str) -> bool:
        return name in self.frame.columns or name in self.frame.index.names

    def _are_columns(self, *nodes: ast.expr) -> bool:
        names = (name for node in nodes for name in ast.unparse(node).strip("()[]").split(", "))
        return all(self._is_column(self.quoted.get(name, name)) for name in names)

    def _is_vector(self, value: Any) -> bool:
        return getattr(value, "shape", None) == (len(self.frame),) and not self.in_lookup

    def _is_outside(self, node: ast.expr) -> bool:
        """Whether this picks something out of one of the caller's objects, as other["z"] does."""
        parts = (n for n in ast.walk(node) if isinstance(n, ast.Name | ast.Attribute))
        names = [self.quoted.get(name, name) for name in map(ast.unparse, parts)]
        if any(self._is_column(name) or name in self.local for name in names):
            return False
        while isinstance(node, ast.Attribute | ast.Subscript | ast.Call):
            node = node.func if isinstance(node, ast.Call) else node.value
        root = self.visible.get(node.id) if isinstance(node, ast.Name) else None
        return not (
            root is None or callable(root) or inspect.ismodule(root) or self._is_vector(root)
        )

    def _column(self, name: str, spec: Any) -> ast.expr:
        self.columns[name] = column(self.frame, spec, "formula").rename(name)
        return _code(f"_columns[{name!r}]")

    def _outside(self, name: str, value: Any) -> ast.expr:
        if self._is_vector(value):  # the caller's own vector must follow the rows too
            return self._column(name, value)
        is_data = isinstance(value, np.ndarray | pd.Series | pd.DataFrame | list | dict | set)
        self.constants[name] = copy(value) if is_data else value  # the caller may edit it later
        if isinstance(value, pd.DataFrame) and len(value) == len(self.frame) and not self.in_lookup:
            return _code(f"_on_rows(_constants[{name!r}])")
        return _code(f"_constants[{name!r}]")

    def visit_Name(self, node: ast.Name) -> ast.expr:
        name = self.quoted.get(node.id, node.id)
        if name in self.local:
            return node
        if self._is_column(name):
            return self._column(name, name)
        if name not in self.visible:
            raise unknown("formula column", name, self.frame.columns)
        return self._outside(name, self.visible[name])

    def visit_Lambda(self, node: ast.Lambda) -> ast.AST:
        before = self.local
        self.local = before | {argument.arg for argument in node.args.args}
        self.generic_visit(node)
        self.local = before
        return node

    def visit_Constant(self, node: ast.Constant) -> ast.expr:
        if isinstance(node.value, str) and not node.value.strip():
            self.syntax.add("blank")
        return node

    def visit_keyword(self, node: ast.keyword) -> ast.AST:
        self.syntax.add(f"{node.arg}=")
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        return self._operation(node, [node.left, node.right])

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        self.generic_visit(node)
        return self._operation(node, [node.operand])

    def _operation(self, node: ast.BinOp | ast.UnaryOp, operands: list[ast.expr]) -> ast.AST:
        self.syntax.add(type(node.op).__name__)
        helper = _code(f"_{type(node.op).__name__}")
        if type(node.op) in _MISLEADING_OPERATORS:
            return ast.Call(helper, operands, [])
        if type(node.op) in _OPERATORS:
            return ast.Call(_code("_call"), [ast.Constant(""), helper, *operands], [])
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        site = ast.Constant(ast.unparse(node))
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str() as name)]):
                return self._column(name, name)
            case ast.Call(func=ast.Attribute(attr=name) as method) if name in _LOOKUPS:
                self.syntax.add(name)
                method.value, before = self.visit(method.value), self.in_lookup
                self.in_lookup = True
                node.args = [self.visit(argument) for argument in node.args]
                node.keywords = [self.visit(keyword) for keyword in node.keywords]
                self.in_lookup = before
                return node
            case ast.Call(func=ast.Attribute(value=owner, attr=name)):
                self.syntax.add(name)
                start = [_code(f"_method({name!r})"), self.visit(owner)]
            case ast.Call(func=ast.Name(id=name)) if name not in self.local:
                self.syntax.add(name)
                start = [self._function(name)]
            case _:
                start = [self.visit(node.func)]
        arguments = [site, *start, *map(self.visit, node.args)]
        return ast.Call(_code("_call"), arguments, [self.visit(k) for k in node.keywords])

    def _function(self, name: str) -> ast.expr:
        if not callable(self.visible.get(name)):
            hint = f" Write {_OTHER_DIALECTS[name]}." if name in _OTHER_DIALECTS else ""
            raise InputError(f"Cannot use the formula: there is no function {name!r}.{hint}")
        return self._outside(name, self.visible[name])
