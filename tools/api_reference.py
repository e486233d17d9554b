"""The pages of the API reference: docstrings, arranged and completed by docs/api.toml."""

import inspect
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from public_api import result_of

import clusterlib as cl
from clusterlib.basics.shipped import NOTEBOOKS
from clusterlib.inference.fit import FOR_THE_LIBRARY

TASKS = tomllib.loads((Path(__file__).parents[1] / "docs" / "api.toml").read_text("utf-8"))
SHARED_ARGUMENTS = TASKS.pop("arguments")
ENTRIES = {name: entry for entries in TASKS.values() for name, entry in entries.items()}
INTRODUCTION = """# API reference

Every name is reached as `cl.name`, after `import clusterlib as cl`. Start with `cl.ols` and
`cl.diagnose`. The [conventions](../docs/conventions.md) give the small-sample factors, and
[`aliases.py`](../clusterlib/basics/aliases.py) says what types such as `Data` and `Columns` allow.
"""


def _arguments(name: str, item: Any) -> list[str]:
    """A line for each argument that the docstring does not list. A missing one is a KeyError."""
    is_error = inspect.isclass(item) and issubclass(item, Exception)
    if is_error or item in (cl.Fit, cl.simulate.Study):
        return []  # the library makes these, and its users do not
    known = SHARED_ARGUMENTS | ENTRIES[name.partition(".")[0]].get("arguments", {})
    listed = " ".join(re.findall(r"^([\w, ]+)\n    \S", inspect.getdoc(item) or "", re.M))
    wanted = [a for a in inspect.signature(item).parameters if a not in re.findall(r"\w+", listed)]
    return [f"   :param {argument}: {known[argument]}" for argument in wanted]


def _result(item: Any) -> list[str]:
    """The class that a test or a diagnostic returns, which has no public name of its own."""
    result = result_of(item)
    if result in (None, cl.Fit, cl.simulate.Study):
        return []
    return [
        "",
        f".. autoclass:: {result.__module__}.{result.__name__}()",
        "   :members:",
        "   :undoc-members:",
    ]


def _autodoc(name: str, item: Any) -> Iterator[str]:
    if inspect.ismodule(item):
        for member in item.__all__:
            yield from _autodoc(f"{name}.{member}", getattr(item, member))
    elif inspect.isclass(item):
        hidden = (
            FOR_THE_LIBRARY if item is cl.Fit else ("parameters", "cv1_factor", "labels", "values")
        )
        yield f".. autoclass:: clusterlib.{name}{'()' * (item is cl.Fit)}"
        yield from ["   :undoc-members:"] if item is cl.Fit else []
        yield from ["   :members:", f"   :exclude-members: {', '.join(hidden)}", ""]
        yield from [*_arguments(name, item), ""]
    elif callable(item):
        yield from [f".. autofunction:: clusterlib.{name}", ""]
        yield from [*_arguments(name, item), *_result(item), ""]


def _derivation(entry: dict[str, Any]) -> str:
    if "derived" not in entry:
        return ""
    prefix, anchor = entry["derived"].split("#")
    (notebook,) = (name for name in NOTEBOOKS if name.startswith(prefix))
    words = f"notebook {int(prefix)}" if prefix.isdigit() else f"appendix {prefix}"
    return f"[{words}](../notebooks/{notebook}.ipynb#{anchor})"


def _task_page(task: str) -> str:
    lines = [f"# {task}"]
    for name, entry in TASKS[task].items():
        taught = f" Taught in {link}." if (link := _derivation(entry)) else ""
        lines += ["", f"## {name}", "", f"{entry['use']}.{taught}", ""]
        if "source" in entry:
            lines.append(f"It is written to be read: [`{entry['source']}`](../{entry['source']}).")
        else:
            lines += ["```{eval-rst}", *_autodoc(name, getattr(cl, name)), "```"]
    return "\n".join(lines)


def pages() -> dict[str, str]:
    """The index and a page for each task, by file name."""
    if unplaced := set(cl.__all__) ^ set(ENTRIES):
        raise KeyError(f"docs/api.toml and clusterlib.__all__ differ in {sorted(unplaced)}.")
    files = {task: task.lower().replace(" ", "-") + ".md" for task in TASKS}
    index = [INTRODUCTION]
    for task, entries in TASKS.items():
        index += [f"## {task}", "", "| Name | Use | Taught in |", "|---|---|---|"]
        for name, entry in entries.items():
            link = f"[`{name}`]({files[task]}#{name.lower()})"
            index.append(f"| {link} | {entry['use']} | {_derivation(entry)} |")
        index.append("")
    index += ["```{toctree}", ":hidden:", "", *files.values(), "```"]
    return {"index.md": "\n".join(index)} | {files[task]: _task_page(task) for task in TASKS}
