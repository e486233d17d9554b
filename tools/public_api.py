"""Print the public names and their arguments as JSON: the API reference and the command line.

tests/reference/released_COMMIT.json is this output for each release.
"""

import argparse
import dataclasses
import inspect
import json
from collections.abc import Iterator
from typing import Any
from unittest import mock

import clusterlib as cl
from clusterlib.covariance.choices.base import Covariance
from clusterlib.inference.fit import FOR_THE_LIBRARY
from clusterlib.workbook.command_line.main import main
from clusterlib.workbook.command_line.own_library import FUNCTIONS


def arguments(item: Any) -> list[str] | None:
    """Each parameter as "kind name" or "kind name=default". None for what is not called."""
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Exception)):
        return None
    return [
        f"{p.kind.name.lower()} {p.replace(annotation=p.empty)}"
        for p in inspect.signature(item).parameters.values()
    ]


def members(cls: type) -> Iterator[tuple[str, Any]]:
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    for name in sorted({*dir(cls), *(field.name for field in fields)} - {*dir(Exception)}):
        if not name.startswith("_"):
            member = getattr(cls, name, None)
            yield name, arguments(member) if inspect.isroutine(member) else None


def offered(cls: type) -> list[str]:
    """A class's methods and properties that are for users, and that the reference lists."""
    if issubclass(cls, Covariance):
        return []  # users only make these
    hidden = {*FOR_THE_LIBRARY, *getattr(cls, "__dataclass_fields__", ()), "chi2", "f"}
    return [name for name, _ in members(cls) if name not in hidden]


def result_of(function: Any) -> Any:
    """The class of the library's own that a function returns, if it does."""
    result = inspect.signature(function, eval_str=True).return_annotation
    return result if getattr(result, "__module__", "").startswith("clusterlib") else None


def library() -> dict[str, Any]:
    exported = {f"clusterlib.{name}": getattr(cl, name) for name in cl.__all__}
    for path, module in list(exported.items()):
        if inspect.ismodule(module):
            names = FUNCTIONS if module is cl.mini else module.__all__
            exported |= {f"{path}.{name}": getattr(module, name) for name in names}
    found, classes = {}, {}
    for path, item in exported.items():
        found[path] = arguments(item)
        if inspect.isclass(item):
            classes[path] = item
        elif callable(item) and (result := result_of(item)):
            classes[f"{result.__module__}.{result.__name__}"] = result
    for path, cls in classes.items():
        found |= {f"{path}.{name}": value for name, value in members(cls)}
    return found


def command_line() -> dict[str, list[str]]:
    """Each command's flags and positional arguments."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        main([])
    commands = parse.call_args.args[0]._subparsers._group_actions[0].choices
    return {
        name: [
            word for action in parser._actions for word in action.option_strings or [action.dest]
        ]
        for name, parser in commands.items()
    }


if __name__ == "__main__":
    print(json.dumps({"library": library(), "commands": command_line()}, indent=1))
