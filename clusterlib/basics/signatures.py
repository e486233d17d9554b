"""Signatures that read as they were typed.

`help` and Jupyter would expand an alias such as `Data` into a line of NumPy's and pandas' types. So
a module with public names keeps its annotations as text, by `from __future__ import annotations`.
This file takes the quotation marks off that text.
"""

import inspect
import sys


class _Unquoted(str):
    __repr__ = str.__str__


def unquote_signatures() -> None:
    for name in [name for name in sys.modules if name.startswith("clusterlib.")]:
        for item in vars(sys.modules[name]).values():
            if getattr(item, "__module__", None) == name:
                _unquote(item)


def _unquote(item: object) -> None:
    function = getattr(item, "__func__", item)  # which is inside a classmethod
    if inspect.isclass(item):
        for member in vars(item).values():
            _unquote(member)
    elif inspect.isfunction(function):
        annotations = inspect.unwrap(function).__annotations__
        annotations |= {k: _Unquoted(v) for k, v in annotations.items() if isinstance(v, str)}
